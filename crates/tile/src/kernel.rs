//! From a tile's levels to its certain pairs and its left-overs.

use crate::basins::Basins;
use crate::boundaries::Boundaries;
use crate::cells::{Atlas, Cell};
use crate::growth::Growth;
use crate::{Level, Tile, sort};
use pulp::Arch;
use std::time::Instant;
use voxtile_base::{Stage, Tallies};
use voxtile_matrix::{
    Column, Halt, Key, Lease, LeftOvers, Matrix, Outcome, PairSink, Reducer, Room, Seams, Size, set_len,
};

/// The tile stage, with buffers that serve one tile after another.
#[derive(Debug)]
pub struct Kernel<L> {
    arch: Arch,
    /// Which of the three matrices' pairs are wanted.
    wanted: [bool; 3],
    levels: Vec<L>,
    growth: Growth<L>,
    /// The kept cells of each dimension in the filtration's order.
    sorted: [Vec<Cell<L>>; 4],
    spare: Vec<Cell<L>>,
    basins: Basins,
    boundaries: Boundaries,
    /// For each kept edge or square by index: its two rows in a graph, then its column in matrix 1.
    ends: Vec<[u32; 2]>,
    /// Whether each kept square, by index, is no column of matrix 1 here.
    cleared: Vec<bool>,
    leases: [Lease; 2],
    room: Room,
}

impl<L: Level> Kernel<L> {
    /// Three copies of a kept cell, `ends`, `cleared`, its root among the basins, and four columns
    /// in the making that might hold it.
    const CELL_BYTES: usize = 3 * size_of::<Cell<L>>() + 8 + 1 + 4 + 4 * 4;

    /// A kernel for the pairs of the `wanted` dimensions.
    pub fn new(wanted: [bool; 3], room: &Room) -> Self {
        Self {
            arch: Arch::new(),
            wanted,
            levels: Vec::new(),
            growth: Growth::default(),
            sorted: Default::default(),
            spare: Vec::new(),
            basins: Basins::default(),
            boundaries: Boundaries::new(room),
            ends: Vec::new(),
            cleared: Vec::new(),
            leases: [room.lease(), room.lease()],
            room: room.clone(),
        }
    }

    /// The memory that a tile takes before any cell is kept: for each slot its level, its pairs, its
    /// basin, the worth of three edges and a path through two of them.
    pub fn fixed_bytes(tile: &Tile) -> usize {
        tile.slots() * (size_of::<L>() + 6 + 4 + 12 + 8)
    }

    /// Where to put the levels of the next tile, in C order.
    pub fn levels(&mut self, tile: &Tile) -> Result<&mut [L], Halt> {
        self.leases[0].cover(Self::fixed_bytes(tile))?;
        set_len(&mut self.levels, tile.slots());
        Ok(&mut self.levels[tile.margin()..][..tile.voxels()])
    }

    /// Passes on the certain pairs of the tile whose levels have been put in.
    pub fn reduce(
        &mut self,
        tile: &Tile,
        reducer: &mut Reducer,
        sink: &mut impl PairSink,
        tallies: &mut Tallies,
    ) -> Result<LeftOvers, Halt> {
        let clock = &mut Instant::now();
        let atlas = &self.atlas(tile)?;
        self.growth.grow(self.arch, atlas, &self.levels, &mut self.leases[1], Self::CELL_BYTES)?;
        let kept = self.growth.kept.iter().map(Vec::len).sum();
        tallies.count(Stage::Growth, clock, tile.cells(), kept, kept * size_of::<Cell<L>>());

        // Matrix 1 is far quicker once the other two have cleared their cells from it.
        let loops = self.wanted[1];
        let (components, voids) = (self.wanted[0] || loops, (self.wanted[2] || loops) && !tile.shape.contains(&1));
        for (dim, needed) in [components, components, voids || loops, voids].into_iter().enumerate() {
            if needed {
                sort::by_level(&self.growth.kept[dim], &mut self.sorted[dim], &mut self.spare);
            }
        }
        voxtile_matrix::refill(&mut self.cleared, self.growth.kept[2].len(), false);
        let room = &self.room.clone();
        let empty = || Matrix::with_capacity(Size::default(), room);
        let earliest = self.sorted[0].first().map_or(Key::LAST, |vertex| atlas.key(vertex));
        let voids = if voids { self.voids(atlas, reducer, sink) } else { empty() }?;
        let components = if components { self.components(atlas, reducer, sink) } else { empty() }?;
        let loops = if loops { self.loops(atlas, reducer, sink) } else { empty() }?;
        let left = LeftOvers { matrices: [components, loops, voids], earliest };
        tallies.count(Stage::TileReduction, clock, kept, left.cells(), left.bytes());
        Ok(left)
    }

    /// A constant tile keeps cells only at its corners, so its corners alone stand for it.
    fn atlas(&mut self, tile: &Tile) -> Result<Atlas, Halt> {
        let levels = self.levels(tile)?;
        let level = levels[0];
        if levels.chunks(256).any(|chunk| chunk.iter().fold(false, |differs, &other| differs | (other != level))) {
            return Ok(Atlas::new(*tile, [1; 3]));
        }
        let corners = Tile { shape: tile.shape.map(|extent| extent.min(2)), ..*tile };
        self.levels[corners.margin()..][..corners.voxels()].fill(level);
        Ok(Atlas::new(corners, tile.shape.map(|extent| extent - 1)))
    }

    /// Reduces matrix 0, and leaves among the sorted edges only the rows of matrix 1.
    fn components(&mut self, atlas: &Atlas, reducer: &mut Reducer, sink: &mut impl PairSink) -> Result<Matrix, Halt> {
        let ([vertices, edges, ..], strides) = (&mut self.sorted, atlas.tile.strides());
        self.basins.of_vertices(self.arch, &atlas.tile, &self.growth.edges, vertices.len());
        vertices.iter().enumerate().for_each(|(row, vertex)| self.basins.set_row(atlas.corner(vertex).0, row));
        self.basins.shorten(2 * edges.len());
        voxtile_matrix::make_room(&mut self.ends, edges.len());
        self.ends.extend(self.growth.kept[1].iter().map(|edge| {
            let (slot, axis) = atlas.corner(edge);
            // A seam's edge is a column only in the tile before the seam.
            if atlas.seams(edge.name).meets(Seams::LOW) {
                return [0, 0];
            }
            [self.basins.row(slot), self.basins.row(slot + strides[axis])]
        }));

        reducer.begin_graph(vertices.iter().map(|vertex| atlas.seams(vertex.name)), edges.len())?;
        let mut rows = 0;
        for i in 0..edges.len() {
            let edge = edges[i];
            if let Outcome::Certain(row) = reducer.edge(self.ends[edge.index as usize], || atlas.key(&edge))? {
                sink.pivot(0, atlas.key(&vertices[row as usize]), atlas.key(&edge))?;
            } else {
                edges[rows] = edge;
                rows += 1;
            }
        }
        edges.truncate(rows);
        reducer.finish(|row| atlas.key(&vertices[row as usize]))
    }

    /// Reduces matrix 2, and marks the squares that it pairs.
    fn voids(&mut self, atlas: &Atlas, reducer: &mut Reducer, sink: &mut impl PairSink) -> Result<Matrix, Halt> {
        let ([.., squares, cubes], strides) = (&self.sorted, atlas.tile.strides());
        // Row 0 is the outside, and the cubes and stubs follow from the last to enter.
        let rows = cubes.len() + 1;
        let cell = |row: usize| cubes.get(cubes.len() - row);
        let key = |row: u32| cell(row as usize).map_or(Key::OUTSIDE, |cube| atlas.key(cube).reversed());
        self.basins.of_cubes(self.arch, &atlas.tile, &self.growth.cubes, rows);
        for (cube, row) in cubes.iter().rev().zip(1..).filter(|(cube, _)| cube.dim() == 3) {
            self.basins.set_row(atlas.corner(cube).0, row);
        }
        self.basins.shorten(2 * squares.len());
        voxtile_matrix::make_room(&mut self.ends, squares.len());
        self.ends.extend(self.growth.kept[2].iter().map(|square| {
            let (slot, axis) = atlas.corner(square);
            [self.basins.row(slot), self.basins.row(slot - strides[axis])]
        }));

        reducer.begin_graph(
            (0..rows).map(|row| cell(row).map_or(Seams::NONE, |cube| atlas.seams(cube.name))),
            squares.len(),
        )?;
        let mut stubs = cubes.iter().rev().zip(1..).filter(|(cube, _)| cube.dim() == 2).map(|(_, row)| row);
        for square in squares.iter().rev() {
            let mut ends = self.ends[square.index as usize];
            let seams = atlas.seams(square.name);
            if seams != Seams::NONE {
                ends = [ends[0].max(ends[1]), stubs.next().expect("each square on a seam has a stub")];
                // In matrix 1, a seam's square is a column only in the tile before the seam.
                self.cleared[square.index as usize] = seams.meets(Seams::LOW);
            }
            if let Outcome::Certain(row) = reducer.edge(ends, || atlas.key(square).reversed())? {
                self.cleared[square.index as usize] = true;
                sink.pivot(2, key(row), atlas.key(square).reversed())?;
            }
        }
        reducer.finish(key)
    }

    /// Reduces matrix 1.
    fn loops(&mut self, atlas: &Atlas, reducer: &mut Reducer, sink: &mut impl PairSink) -> Result<Matrix, Halt> {
        let [_, edges, squares, _] = &self.sorted;
        self.boundaries.reset(self.arch, &atlas.tile, &self.growth.edges);
        edges.iter().enumerate().for_each(|(row, edge)| self.boundaries.set_row(atlas.corner(edge), row));
        // In the order of names, neighbouring squares find their edges in the cache.
        voxtile_matrix::refill(&mut self.ends, squares.len(), [Column::EMPTY.0; 2]);
        for square in self.growth.kept[2].iter().filter(|square| !self.cleared[square.index as usize]) {
            self.room.control().check()?;
            self.ends[square.index as usize][0] = self.boundaries.of_square(atlas.corner(square))?.0;
        }

        reducer.begin(edges.iter().map(|edge| atlas.seams(edge.name)), squares.len())?;
        for square in squares {
            let rows = self.boundaries.store.rows(Column(self.ends[square.index as usize][0]))?;
            if let Outcome::Certain(row) = reducer.column(rows, || atlas.key(square))? {
                sink.pivot(1, atlas.key(&edges[row as usize]), atlas.key(square))?;
            }
        }
        reducer.finish(|row| atlas.key(&edges[row as usize]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Packing;
    use voxtile_base::Control;

    impl PairSink for Pairs {
        fn pair(&mut self, dim: usize, birth: Key, death: Key) -> voxtile_base::Result<()> {
            self.0.push((dim, birth, death));
            Ok(())
        }
    }

    #[derive(Debug, Default, PartialEq)]
    struct Pairs(Vec<(usize, Key, Key)>);

    fn reduce<L: Level>(arch: Arch, tile: &Tile, levels: &[u64]) -> (Growth<L>, Basins, Pairs, [Size; 3]) {
        let room = Room::new(1 << 30, 1 << 30, &std::env::temp_dir(), &Control::default());
        let (mut kernel, mut pairs) = (Kernel { arch, ..Kernel::new([true; 3], &room) }, Pairs::default());
        kernel.levels(tile).unwrap().iter_mut().zip(levels).for_each(|(level, &wide)| *level = L::truncate(wide));
        let left = kernel.reduce(tile, &mut Reducer::new(&room), &mut pairs, &mut Tallies::default()).unwrap();
        (kernel.growth, kernel.basins, pairs, left.sizes())
    }

    #[test]
    fn the_vector_path_equals_the_portable_one() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut pairs = 0;
        for _ in 0..60 {
            let shape = [random.usize(2..12), random.usize(2..20), random.usize(2..70)];
            let tile =
                Tile { origin: [0; 3], shape, seams: Seams(random.u8(..64)), packing: Packing::new(shape).unwrap() };
            // Levels with ties, and with the top bit set, where signed and unsigned order differ.
            let palette: Vec<u64> = (0..random.usize(2..40)).map(|_| random.u64(..)).collect();
            let levels: Vec<u64> = (0..tile.voxels()).map(|_| palette[random.usize(..palette.len())]).collect();
            let portable = reduce::<u32>(Arch::Scalar, &tile, &levels);
            assert_eq!(reduce::<u32>(Arch::new(), &tile, &levels), portable);
            assert_eq!(reduce::<u64>(Arch::new(), &tile, &levels), reduce::<u64>(Arch::Scalar, &tile, &levels));
            pairs += portable.2.0.len();
        }
        assert!(pairs > 1000);
    }
}

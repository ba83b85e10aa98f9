//! From a tile's levels to its certain pairs and its left-overs.

use crate::acyclic::Acyclic;
use crate::cells::{Atlas, Cell};
use crate::simplifier::{Kept, Simplifier, cube_rows};
use crate::sweep::Sweep;
use crate::{Level, Tile, sort};
use std::time::Instant;
use voxtile_base::{Method, Stage, Tallies};
use voxtile_matrix::{
    Column, Halt, Key, Lease, LeftOvers, Matrix, Outcome, PairSink, Reducer, Room, Seams, Size, Store,
};
use voxtile_matrix::{make_room, refill, set_len};

/// The tile stage, with buffers that serve one tile after another.
pub struct Kernel<L> {
    method: Method,
    simplifier: Box<dyn Simplifier<L>>,
    /// Which of the three matrices' pairs are wanted.
    wanted: [bool; 3],
    levels: Vec<L>,
    kept: Kept<L>,
    /// The kept cells in the filtration's order.
    sorted: Kept<L>,
    spare: Vec<Cell<L>>,
    /// The two rows of each kept edge or square, by index.
    ends: Vec<[u32; 2]>,
    /// Whether each kept square, by index, is no column of matrix 1 here, and else its column.
    cleared: Vec<bool>,
    columns: Vec<Column>,
    store: Store,
    leases: [Lease; 2],
}

impl<L: Level> Kernel<L> {
    /// A kernel for the pairs of the `wanted` dimensions.
    pub fn new(method: Method, wanted: [bool; 3], room: &Room) -> Self {
        Self {
            method,
            simplifier: if method == Method::Acyclic {
                Box::new(Acyclic::new(room.control()))
            } else {
                Box::new(Sweep::default())
            },
            wanted,
            levels: Vec::new(),
            kept: Kept::default(),
            sorted: Kept::default(),
            spare: Vec::new(),
            ends: Vec::new(),
            cleared: Vec::new(),
            columns: Vec::new(),
            store: Store::new(room),
            leases: [room.lease(), room.lease()],
        }
    }

    /// The memory that a tile takes before any cell is kept.
    pub fn fixed_bytes(method: Method, tile: &Tile) -> usize {
        tile.slots() * size_of::<L>()
            + if method == Method::Acyclic { Acyclic::fixed_bytes(tile) } else { Sweep::fixed_bytes(tile) }
    }

    /// Where to put the levels of the next tile, in C order.
    pub fn levels(&mut self, tile: &Tile) -> Result<&mut [L], Halt> {
        self.leases[0].cover(Self::fixed_bytes(self.method, tile))?;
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
        let atlas = &self.simplifier.simplify(tile, &mut self.levels, &mut self.kept, &mut self.leases[1])?;
        let kept = self.kept.iter().map(Vec::len).sum();
        tallies.count(Stage::Growth, clock, tile.cells(), kept, kept * size_of::<Cell<L>>());

        // Matrix 1 is far quicker once the other two have cleared their cells from it.
        let loops = self.wanted[1];
        let (components, voids) = (self.wanted[0] || loops, (self.wanted[2] || loops) && !tile.shape.contains(&1));
        for (dim, needed) in [components, components, voids || loops, voids].into_iter().enumerate() {
            if needed {
                sort::by_level(&self.kept[dim], &mut self.sorted[dim], &mut self.spare);
            }
        }
        refill(&mut self.cleared, self.kept[2].len(), false);
        let room = &reducer.room().clone();
        let empty = || Matrix::with_capacity(Size::default(), room);
        let earliest = self.sorted[0].first().map_or(Key::LAST, |vertex| atlas.key(vertex));
        let voids = if voids { self.voids(atlas, reducer, sink) } else { empty() }?;
        let components = if components { self.components(atlas, reducer, sink) } else { empty() }?;
        let loops = if loops { self.loops(atlas, reducer, sink) } else { empty() }?;
        let left = LeftOvers { matrices: [components, loops, voids], earliest };
        tallies.count(Stage::TileReduction, clock, kept, left.cells(), left.bytes());
        Ok(left)
    }

    /// Reduces matrix 0, and leaves among the sorted edges only the rows of matrix 1.
    fn components(&mut self, atlas: &Atlas, reducer: &mut Reducer, sink: &mut impl PairSink) -> Result<Matrix, Halt> {
        let [vertices, edges, ..] = &mut self.sorted;
        make_room(&mut self.ends, edges.len());
        self.simplifier.edge_ends(atlas, vertices, &self.kept[1], &mut self.ends);
        for (ends, edge) in self.ends.iter_mut().zip(&self.kept[1]) {
            // A seam's edge is a column only in the tile before the seam.
            *ends = if atlas.seams(edge.name).meets(Seams::LOW) { [0, 0] } else { *ends };
        }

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
        let [.., squares, cubes] = &self.sorted;
        make_room(&mut self.ends, squares.len());
        self.simplifier.square_ends(atlas, cubes, &self.kept[2], &mut self.ends);

        let cell = |row: usize| cubes.get(cubes.len() - row);
        let key = |row: u32| cell(row as usize).map_or(Key::OUTSIDE, |cube| atlas.key(cube).reversed());
        reducer.begin_graph(
            (0..cubes.len() + 1).map(|row| cell(row).map_or(Seams::NONE, |cube| atlas.seams(cube.name))),
            squares.len(),
        )?;
        let mut stubs = cube_rows(cubes).filter(|(cube, _)| cube.dim() == 2).map(|(_, row)| row);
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
        let [_, edges, squares, _] = &mut self.sorted;
        refill(&mut self.columns, squares.len(), Column::EMPTY);
        without_cleared(squares, &self.cleared);
        without_cleared(&mut self.kept[2], &self.cleared);
        self.store.clear();
        // In the order of names, neighbouring squares find their edges in the cache.
        self.simplifier.boundaries(atlas, edges, &self.kept[2], &mut self.store, &mut self.columns)?;

        reducer.begin(edges.iter().map(|edge| atlas.seams(edge.name)), squares.len())?;
        // In the filtration's order the columns lie all over memory, so they are fetched ahead.
        squares.iter_mut().for_each(|square| square.index = self.columns[square.index as usize].0);
        for (i, square) in squares.iter().enumerate() {
            squares.get(i + 12).inspect(|later| self.store.prefetch(Column(later.index)));
            let rows = self.store.rows(Column(square.index))?;
            if let Outcome::Certain(row) = reducer.column(rows, || atlas.key(square))? {
                sink.pivot(1, atlas.key(&edges[row as usize]), atlas.key(square))?;
            }
        }
        reducer.finish(|row| atlas.key(&edges[row as usize]))
    }
}

/// As `retain`, but without a branch that cannot be predicted.
fn without_cleared<L: Copy>(squares: &mut Vec<Cell<L>>, cleared: &[bool]) {
    let mut len = 0;
    for i in 0..squares.len() {
        squares[len] = squares[i];
        len += usize::from(!cleared[squares[i].index as usize]);
    }
    squares.truncate(len);
}

//! The default tile stage: acyclic growth that goes on past the voxels that fail the test.

mod basins;
mod boundaries;
mod growth;
mod pairing;
mod passes;
mod table;

use crate::cells::{Atlas, Cell};
use crate::simplifier::{Kept, Simplifier, cube_rows};
use crate::{Level, Tile};
use basins::Basins;
use boundaries::Boundaries;
use growth::Growth;
use pulp::Arch;
use voxtile_base::Result;
use voxtile_matrix::{Column, Halt, Lease, Store};

#[derive(Debug, Default)]
pub struct Sweep {
    arch: Arch,
    growth: Growth,
    basins: Basins,
    boundaries: Boundaries,
}

impl Sweep {
    /// For each slot its pairs, its basin, the marks and worth of its edges, and a queue for them.
    pub fn fixed_bytes(tile: &Tile) -> usize {
        tile.slots() * (6 + 4 + 4 + 16 + 12)
    }
}

impl<L: Level> Simplifier<L> for Sweep {
    fn simplify(
        &mut self,
        tile: &Tile,
        levels: &mut [L],
        kept: &mut Kept<L>,
        lease: &mut Lease,
    ) -> Result<Atlas, Halt> {
        let (own, mut atlas) = (&levels[tile.margin()..][..tile.voxels()], Atlas::new(*tile, [1; 3]));
        let level = own[0];
        // A constant tile keeps cells only at its corners, so its corners alone stand for it.
        if own.chunks(256).all(|chunk| chunk.iter().fold(true, |same, &other| same & (other == level))) {
            let corners = Tile { shape: tile.shape.map(|extent| extent.min(2)), ..*tile };
            levels[corners.margin()..][..corners.voxels()].fill(level);
            atlas = Atlas::new(corners, tile.shape.map(|extent| extent - 1));
        }
        self.growth.grow(self.arch, &atlas, levels, kept, lease)?;
        Ok(atlas)
    }

    fn edge_ends(&mut self, atlas: &Atlas, vertices: &[Cell<L>], edges: &[Cell<L>], ends: &mut Vec<[u32; 2]>) {
        self.basins.of_vertices(self.arch, &atlas.tile, &self.growth.edges, vertices.len());
        vertices.iter().zip(0..).for_each(|(vertex, row)| self.basins.set_row(atlas.corner(vertex).0, row));
        self.basins.shorten(2 * edges.len());
        let strides = atlas.tile.strides();
        let corners = edges.iter().map(|edge| atlas.corner(edge));
        ends.extend(corners.map(|(slot, axis)| [self.basins.row(slot), self.basins.row(slot + strides[axis])]));
    }

    fn square_ends(&mut self, atlas: &Atlas, cubes: &[Cell<L>], squares: &[Cell<L>], ends: &mut Vec<[u32; 2]>) {
        self.basins.of_cubes(self.arch, &atlas.tile, &self.growth.cubes, cubes.len() + 1);
        for (cube, row) in cube_rows(cubes).filter(|(cube, _)| cube.dim() == 3) {
            self.basins.set_row(atlas.corner(cube).0, row);
        }
        self.basins.shorten(2 * squares.len());
        let strides = atlas.tile.strides();
        let corners = squares.iter().map(|square| atlas.corner(square));
        ends.extend(corners.map(|(slot, axis)| [self.basins.row(slot), self.basins.row(slot - strides[axis])]));
    }

    fn boundaries(
        &mut self,
        atlas: &Atlas,
        edges: &[Cell<L>],
        squares: &[Cell<L>],
        store: &mut Store,
        columns: &mut [Column],
    ) -> Result<()> {
        self.boundaries.reset(self.arch, &atlas.tile, &self.growth.edges);
        edges.iter().zip(0..).for_each(|(edge, row)| self.boundaries.set_row(atlas.corner(edge), row));
        for batch in squares.chunks(Boundaries::BATCH) {
            self.boundaries.of_squares(batch.iter().map(|square| atlas.corner(square)), store, |i, column| {
                columns[batch[i].index as usize] = column
            })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Packing, sort};
    use voxtile_base::Control;
    use voxtile_matrix::{Room, Seams};

    /// All that the sweep tells of a tile.
    type Outcome<L> = (Growth, Kept<L>, Vec<[u32; 2]>, Vec<Vec<u32>>);

    fn outcome<L: Level>(arch: Arch, tile: &Tile, levels: &[u64]) -> Outcome<L> {
        let room = Room::new(1 << 30, 1 << 30, &std::env::temp_dir(), &Control::default());
        let (mut sweep, mut kept, mut sorted) = (Sweep { arch, ..Sweep::default() }, Kept::default(), Kept::default());
        let mut levels: Vec<L> = levels.iter().map(|&level| L::truncate(level)).collect();
        let atlas = &sweep.simplify(tile, &mut levels, &mut kept, &mut room.lease()).unwrap();
        (0..4).for_each(|dim| sort::by_level(&kept[dim], &mut sorted[dim], &mut Vec::new()));
        let (mut ends, mut store, mut columns) = (Vec::new(), Store::new(&room), vec![Column::EMPTY; kept[2].len()]);
        sweep.edge_ends(atlas, &sorted[0], &kept[1], &mut ends);
        sweep.square_ends(atlas, &sorted[3], &kept[2], &mut ends);
        sweep.boundaries(atlas, &sorted[1], &kept[2], &mut store, &mut columns).unwrap();
        (sweep.growth, kept, ends, columns.into_iter().map(|column| store.rows(column).unwrap().to_vec()).collect())
    }

    #[test]
    fn the_vector_path_equals_the_portable_one() {
        let (mut random, mut columns) = (fastrand::Rng::with_seed(2), 0);
        for _ in 0..60 {
            let shape = [random.usize(2..12), random.usize(2..20), random.usize(2..70)];
            let tile =
                Tile { origin: [0; 3], shape, seams: Seams(random.u8(..64)), packing: Packing::new(shape).unwrap() };
            // Levels with ties, and with the top bit set, where signed and unsigned order differ.
            let palette: Vec<u64> = (0..random.usize(2..40)).map(|_| random.u64(..)).collect();
            let levels: Vec<u64> = (0..tile.slots()).map(|_| palette[random.usize(..palette.len())]).collect();
            let portable = outcome::<u32>(Arch::Scalar, &tile, &levels);
            assert!(outcome::<u32>(Arch::new(), &tile, &levels) == portable);
            assert!(outcome::<u64>(Arch::new(), &tile, &levels) == outcome::<u64>(Arch::Scalar, &tile, &levels));
            columns += portable.3.len();
        }
        assert!(columns > 1000);
    }
}

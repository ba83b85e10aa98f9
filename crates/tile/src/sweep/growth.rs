//! Acyclic growth: each voxel's cells cancel as far as the table says, and the rest are kept.
//!
//! The test reads only the neighbours' levels, so one sweep settles all levels at once.

use super::pairing::Pairing;
use super::passes;
use super::table::TABLE;
use crate::Level;
use crate::cells::{self, Atlas, Cell};
use crate::simplifier::{Kept, kept_bytes};
use crate::star::{PLACES, Strata, places};
use crate::vectorised;
use pulp::Arch;
use voxtile_matrix::{Halt, Lease, Seams};

/// Voxels taken at a time, so that the passes over them stay in the first-level cache.
const BATCH: usize = 1024;

/// The gradient of a tile.
#[derive(Debug, Default, PartialEq)]
pub struct Growth {
    /// [`Pairing::edges`] of each slot.
    pub edges: Vec<u32>,
    /// [`Pairing::cubes`] of each slot.
    pub cubes: Vec<u16>,
}

impl Growth {
    pub fn grow<L: Level>(
        &mut self,
        arch: Arch,
        atlas: &Atlas,
        levels: &[L],
        kept: &mut Kept<L>,
        lease: &mut Lease,
    ) -> Result<(), Halt> {
        let (tile, table) = (&atlas.tile, &*TABLE);
        let [depth, height, width] = tile.shape;
        with_clear_margins(&mut self.edges, tile.slots(), tile.margin());
        with_clear_margins(&mut self.cubes, tile.slots(), tile.margin());
        kept.iter_mut().for_each(Vec::clear);
        let strata: [Strata; 64] = std::array::from_fn(|faces| Strata::new(faces as u8, tile.seams));
        let by_strata = |star: u32, faces: u8| {
            let strata = strata[usize::from(faces % 64)].cells();
            Pairing(strata.iter().fold(0, |all, stratum| all | table.pairing(star & stratum).0))
        };

        let (mut stars, mut pairings, mut keepers) = ([0; BATCH], [Pairing::default(); BATCH], [(0, 0); BATCH]);
        let (rows, batch_rows) = (depth * height, BATCH / width);
        for first_row in (0..rows).step_by(batch_rows) {
            let (first, len) = (tile.margin() + first_row * width, batch_rows.min(rows - first_row) * width);
            let (stars, pairings) = (&mut stars[..len], &mut pairings[..len]);
            vectorised(
                arch,
                #[inline(always)]
                || passes::lower_stars(tile, levels, first, stars),
            );
            let mut count = 0;
            for (i, (stars, pairings)) in stars.chunks(width).zip(pairings.chunks_mut(width)).enumerate() {
                let (z, y) = ((first_row + i) / height, (first_row + i) % height);
                let (faces, row_name) = (tile.faces(0, z) | tile.faces(1, y), cells::name([z, y, 0]));
                let mut settle = |x: usize, pairing: Pairing| {
                    pairings[x] = pairing;
                    keepers[count % BATCH] = (row_name | cells::name([0, 0, x]), pairing.kept());
                    count += usize::from(pairing.kept() != 0);
                };
                settle(0, by_strata(stars[0], faces | tile.faces(2, 0)));
                if faces == 0 {
                    (1..width - 1).for_each(|x| settle(x, table.pairing(stars[x])));
                } else {
                    (1..width - 1).for_each(|x| settle(x, by_strata(stars[x], faces)));
                }
                if width > 1 {
                    settle(width - 1, by_strata(stars[width - 1], faces | tile.faces(2, width - 1)));
                }
            }
            let (edges, cubes) = (&mut self.edges[first..][..len], &mut self.cubes[first..][..len]);
            vectorised(
                arch,
                #[inline(always)]
                || {
                    edges.iter_mut().zip(&*pairings).for_each(|(edges, pairing)| *edges = pairing.edges());
                    cubes.iter_mut().zip(&*pairings).for_each(|(cubes, pairing)| *cubes = pairing.cubes());
                },
            );
            for &(name, cells) in &keepers[..count] {
                keep(kept, atlas, levels[tile.slot(cells::voxel(name))], name, cells);
            }
            lease.cover(kept_bytes(kept))?;
        }
        Ok(())
    }
}

#[inline]
fn keep<L: Level>(kept: &mut Kept<L>, atlas: &Atlas, level: L, voxel: u32, cells: u32) {
    let mut push = |list: u8, place: usize| {
        let list = &mut kept[usize::from(list % 4)];
        list.push(Cell { level, name: voxel | place as u32, index: list.len() as u32 });
    };
    if atlas.seams(voxel | crate::star::CENTRE as u32) != Seams::NONE {
        let is_stub = |&place: &usize| PLACES[place].dim == 2 && atlas.seams(voxel | place as u32) != Seams::NONE;
        places(cells).filter(is_stub).for_each(|place| push(3, place));
    }
    places(cells).for_each(|place| push(PLACES[place].dim, place));
}

fn with_clear_margins<T: Copy + Default>(array: &mut Vec<T>, len: usize, margin: usize) {
    voxtile_matrix::set_len(array, len);
    array[..margin].fill(T::default());
    array[len - margin..].fill(T::default());
}

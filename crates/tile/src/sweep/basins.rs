//! The kept vertex that each vertex flows down to, or the kept cube that each cube flows up to.

use super::passes;
use crate::Tile;
use crate::vectorised;
use pulp::Arch;
use voxtile_matrix::set_len;

/// A forest over a tile's slots. Its roots follow the slots, one for each row of a matrix.
#[derive(Debug, Default, PartialEq)]
pub struct Basins {
    next: Vec<u32>,
    slots: usize,
}

impl Basins {
    /// Starts on the vertices, for a matrix of `rows`.
    pub fn of_vertices(&mut self, arch: Arch, tile: &Tile, edges: &[u32], rows: usize) {
        let next = self.reset(tile, rows);
        vectorised(
            arch,
            #[inline(always)]
            || passes::vertex_steps(tile, edges, next),
        );
    }

    /// Starts on the cubes. What leaves the tile flows to row 0.
    pub fn of_cubes(&mut self, arch: Arch, tile: &Tile, cubes: &[u16], rows: usize) {
        let next = self.reset(tile, rows);
        vectorised(
            arch,
            #[inline(always)]
            || passes::cube_steps(tile, cubes, next, tile.slots() as u32),
        );
    }

    fn reset(&mut self, tile: &Tile, rows: usize) -> &mut [u32] {
        self.slots = tile.slots();
        set_len(&mut self.next, self.slots + rows);
        let (slots, roots) = self.next.split_at_mut(self.slots);
        roots.iter_mut().zip(slots.len() as u32..).for_each(|(next, root)| *next = root);
        slots
    }

    /// Makes the kept cell at `slot` a row.
    #[inline]
    pub fn set_row(&mut self, slot: usize, row: u32) {
        self.next[slot] = self.slots as u32 + row;
    }

    /// Shortens all paths at once, ahead of this many questions. A pass without branches costs less
    /// than walking the paths one by one, unless few are asked for.
    pub fn shorten(&mut self, questions: usize) {
        if questions * 64 < self.slots {
            return;
        }
        let next = &mut self.next[..];
        for slot in 0..self.slots {
            next[slot] = next[next[slot] as usize];
        }
        for slot in (0..self.slots).rev() {
            next[slot] = next[next[slot] as usize];
        }
    }

    /// The row that the cell at `slot` flows to.
    #[inline]
    pub fn row(&mut self, slot: usize) -> u32 {
        let next = &mut self.next[..];
        let mut at = next[next[next[slot] as usize] as usize] as usize;
        while at < self.slots {
            let further = next[next[at] as usize];
            next[at] = further;
            at = further as usize;
        }
        next[slot] = at as u32;
        (at - self.slots) as u32
    }
}

//! Boundaries of kept squares in terms of kept edges (the Morse boundary).
//!
//! An edge that pairs with a square is worth that square's other three edges. One that pairs with a
//! vertex, or is in a certain pair of dimension 0, is worth nothing.

use super::passes;
use crate::Tile;
use pulp::Arch;
use voxtile_base::Result;
use voxtile_matrix::{Column, Store, set_len};

/// What each edge of a tile is worth, worked out when first asked for.
#[derive(Debug, Default)]
pub struct Boundaries {
    /// For each axis and slot a [`Column`], or the mark that [`passes::edge_turns`] gives.
    worth: Vec<u32>,
    /// For each mark, the offsets in `worth` of the other three edges of the square.
    others: [[u32; 3]; Column::MARKS as usize],
    slots: usize,
    strides: [usize; 3],
    /// Paths can be as long as the tile is large, so they are not followed by recursion.
    stack: Vec<u32>,
    sums: [Vec<u32>; 2],
}

#[inline]
fn is_pending(worth: u32) -> bool {
    worth.wrapping_sub(1) < Column::MARKS - 1
}

impl Boundaries {
    /// Starts on a tile. Kept edges are worth nothing until they are made rows.
    pub fn reset(&mut self, arch: Arch, tile: &Tile, edges: &[u32]) {
        (self.slots, self.strides) = (tile.slots(), tile.strides());
        set_len(&mut self.worth, 3 * self.slots);
        for (axis, turns) in self.worth.chunks_mut(self.slots).enumerate() {
            arch.dispatch(
                #[inline(always)]
                || passes::edge_turns(tile, edges, axis, turns),
            );
            for turn in 0..4 {
                let across = (axis + 1 + turn / 2) % 3;
                let step = if turn % 2 == 1 { self.strides[across] as isize } else { -(self.strides[across] as isize) };
                let side = (across as isize - axis as isize) * self.slots as isize + step.min(0);
                self.others[1 + 4 * axis + turn] =
                    [step, side, side + self.strides[axis] as isize].map(|offset| offset as u32);
            }
        }
    }

    /// Makes the kept edge along `axis` from `slot` a row.
    #[inline]
    pub fn set_row(&mut self, (slot, axis): (usize, usize), row: u32) {
        self.worth[axis * self.slots + slot] = Column::single(row).0;
    }

    /// The boundary of the square across `axis` whose first corner is `slot`.
    #[inline]
    pub fn of_square(&mut self, (slot, axis): (usize, usize), store: &mut Store) -> Result<Column> {
        let (a, b) = ((axis + 1) % 3, (axis + 2) % 3);
        let (along_a, along_b) = (a * self.slots + slot, b * self.slots + slot);
        let edges = [along_a, along_a + self.strides[b], along_b, along_b + self.strides[a]];
        for edge in edges {
            if is_pending(self.worth[edge]) {
                self.work_out(edge as u32, store)?;
            }
        }
        self.sum(edges.map(|edge| self.worth[edge]), store)
    }

    fn work_out(&mut self, mut edge: u32, store: &mut Store) -> Result<()> {
        self.stack.clear();
        loop {
            let others = self.others[(self.worth[edge as usize] % Column::MARKS) as usize]
                .map(|offset| edge.wrapping_add(offset));
            let worth = others.map(|other| self.worth[other as usize]);
            let pending =
                worth.iter().enumerate().fold(0u32, |set, (i, &worth)| set | u32::from(is_pending(worth)) << i);
            if pending != 0 {
                self.stack.push(edge);
                edge = others[pending.trailing_zeros() as usize];
                continue;
            }
            self.worth[edge as usize] = self.sum(worth, store)?.0;
            let Some(waiting) = self.stack.pop() else { return Ok(()) };
            edge = waiting;
        }
    }

    #[inline(always)]
    fn sum<const N: usize>(&mut self, terms: [u32; N], store: &mut Store) -> Result<Column> {
        // Mostly the terms that are not empty are all the same column.
        let greatest = terms.into_iter().fold(0, u32::max);
        if terms.iter().fold(true, |alike, &term| alike & ((term == 0) | (term == greatest))) {
            return Ok(Column(terms.into_iter().fold(0, |sum, term| sum ^ term)));
        }
        self.merge(&terms, store)
    }

    fn merge(&mut self, terms: &[u32], store: &mut Store) -> Result<Column> {
        let [sum, spare] = &mut self.sums;
        sum.clear();
        for &term in terms.iter().filter(|&&term| term != 0) {
            let rows = store.rows(Column(term))?;
            spare.resize(sum.len() + rows.len(), 0);
            let (mut i, mut j, mut len) = (0, 0, 0);
            while i < sum.len() && j < rows.len() {
                let (a, b) = (sum[i], rows[j]);
                spare[len] = a.min(b);
                len += usize::from(a != b);
                i += usize::from(a <= b);
                j += usize::from(b <= a);
            }
            spare.truncate(len);
            spare.extend(sum[i..].iter().chain(&rows[j..]));
            std::mem::swap(sum, spare);
        }
        store.keep(sum)
    }
}

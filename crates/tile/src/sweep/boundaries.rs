//! Boundaries of kept squares in terms of kept edges (the Morse boundary).
//!
//! An edge that pairs with a square is worth that square's other three edges. One that pairs with a
//! vertex, or is in a certain pair of dimension 0, is worth nothing.
//!
//! A depth-first search would mispredict most of its branches. Instead, three passes without any
//! find the edges that a batch of squares needs, sort them topologically, and work them out.

use super::passes;
use crate::{Tile, vectorised};
use pulp::Arch;
use std::hint::select_unpredictable;
use voxtile_base::Result;
use voxtile_matrix::{Column, Store, prefetch, set_len};

/// An edge's mark is 0 if it is worth nothing, and this if it is worth a column.
const KNOWN: u8 = 128;
/// Otherwise it is the edge's turn, from [`passes::edge_turns`], plus this for each of the up to three
/// other squares on it that wait for it.
const WAITING: u8 = 16;

#[inline(always)]
fn is_pending(mark: u8) -> bool {
    mark as i8 > 0
}

/// What each edge of a tile is worth, worked out when first asked for. An edge's number is four times
/// the slot of its first end, plus its axis.
#[derive(Debug, Default)]
pub struct Boundaries {
    /// A byte for each edge, which keeps the first two passes in the cache.
    marks: Vec<u32>,
    /// The [`Column`] of each edge that is [`KNOWN`]. Edge 0 does not exist, and is read for the others.
    worth: Vec<u32>,
    /// For each turn, the offsets to the other three edges of the square.
    others: [[u32; 4]; WAITING as usize],
    /// For each axis, the offsets to the edges of a square across it.
    sides: [[u32; 4]; 3],
    queue: Vec<u32>,
    squares: Vec<[u32; 4]>,
}

impl Boundaries {
    /// Squares taken at a time, so that the three passes find their edges in the cache.
    pub const BATCH: usize = 256;

    /// Starts on a tile. Kept edges are worth nothing until they are made rows.
    pub fn reset(&mut self, arch: Arch, tile: &Tile, edges: &[u32]) {
        set_len(&mut self.marks, tile.slots());
        // Fresh zeros cost nothing until they are touched, and most never are.
        if self.worth.len() < 4 * tile.slots() {
            (self.worth, self.queue) = (Vec::new(), Vec::new());
            (self.worth, self.queue) = (vec![0; 4 * tile.slots()], vec![0; 3 * tile.slots()]);
        }
        vectorised(
            arch,
            #[inline(always)]
            || passes::edge_turns(tile, edges, &mut self.marks),
        );
        let steps = tile.strides().map(|stride| 4 * stride as i32);
        for axis in 0..3 {
            let (a, b) = ((axis + 1) % 3, (axis + 2) % 3);
            self.sides[axis] =
                [a as i32, a as i32 + steps[b], b as i32, b as i32 + steps[a]].map(|offset| offset as u32);
            for (turn, (across, sign)) in [(a, -1), (a, 1), (b, -1), (b, 1)].into_iter().enumerate() {
                let step = sign * steps[across];
                let side = across as i32 - axis as i32 + step.min(0);
                self.others[1 + 4 * axis + turn] = [step, side, side + steps[axis], 0].map(|offset| offset as u32);
            }
        }
    }

    /// Makes the kept edge along `axis` from `slot` a row.
    #[inline]
    pub fn set_row(&mut self, (slot, axis): (usize, usize), row: u32) {
        bytemuck::cast_slice_mut(&mut self.marks)[4 * slot + axis] = KNOWN;
        self.worth[4 * slot + axis] = Column::single(row).0;
    }

    /// Gives `take` the boundary of each square, which is given by its first corner and the axis
    /// across it.
    pub fn of_squares(
        &mut self,
        squares: impl Iterator<Item = (usize, usize)>,
        store: &mut Store,
        mut take: impl FnMut(usize, Column),
    ) -> Result<()> {
        self.squares.clear();
        self.squares.extend(squares.map(|(slot, axis)| self.sides[axis].map(|offset| 4 * slot as u32 + offset)));
        self.spread::<true>(|mark| (mark + WAITING * u8::from(is_pending(mark)), mark.wrapping_sub(1) < WAITING - 1));
        let len = self.spread::<false>(|mark| (mark - WAITING * u8::from(is_pending(mark)), mark / WAITING == 1));

        let (marks, worth): (&mut [u8], _) = (bytemuck::cast_slice_mut(&mut self.marks), &mut self.worth[..]);
        let term = |marks: &[u8], worth: &[u32], edge: u32| {
            Column(worth[select_unpredictable(marks[edge as usize] == KNOWN, edge as usize, 0)])
        };
        for &edge in self.queue[..len].iter().rev() {
            let [a, b, c, _] = self.others[usize::from(marks[edge as usize] % WAITING)];
            let [a, b, c] = [edge.wrapping_add(a), edge.wrapping_add(b), edge.wrapping_add(c)];
            let sum = store.sum([term(marks, worth, a), term(marks, worth, b), term(marks, worth, c)])?;
            marks[edge as usize] = KNOWN * u8::from(sum != Column::EMPTY);
            worth[edge as usize] = sum.0;
        }
        for (i, &[a, b, c, d]) in self.squares.iter().enumerate() {
            take(
                i,
                store.sum([
                    term(marks, worth, a),
                    term(marks, worth, b),
                    term(marks, worth, c),
                    term(marks, worth, d),
                ])?,
            );
        }
        Ok(())
    }

    /// Goes breadth first from the squares. `visit` gives the new mark of an edge that is met, and
    /// whether to queue it. Returns the queue's length.
    #[inline(never)]
    fn spread<const FIRST: bool>(&mut self, visit: impl Fn(u8) -> (u8, bool)) -> usize {
        let (marks, queue, mut len) = (bytemuck::cast_slice_mut(&mut self.marks), &mut self.queue[..], 0);
        let meet = |edge: u32, marks: &mut [u8], queue: &mut [u32], len: &mut usize| {
            if FIRST {
                prefetch(&self.worth, edge as usize);
            }
            let (new, queued) = visit(marks[edge as usize]);
            marks[edge as usize] = new;
            queue[*len] = edge;
            *len += usize::from(queued);
        };
        self.squares.as_flattened().iter().for_each(|&edge| meet(edge, marks, queue, &mut len));
        let mut next = 0;
        while next < len {
            let edge = queue[next];
            let [a, b, c, _] = self.others[usize::from(marks[edge as usize] % WAITING)];
            for offset in [a, b, c] {
                meet(edge.wrapping_add(offset), marks, queue, &mut len);
            }
            next += 1;
        }
        len
    }
}

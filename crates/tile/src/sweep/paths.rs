//! Following gradient paths from cells to the rows that they end in.
//!
//! Paths are short and seldom meet, so walking each anew, many abreast and without a branch, is
//! several times quicker than remembering where they led. Their number has no useful bound, though:
//! once walking has cost too much, [`Paths::sum`] takes over, which visits no cell twice.

use crate::simplifier::NO_ROW;
use crate::{Tile, vectorised};
use pulp::Arch;
use voxtile_base::Result;
use voxtile_matrix::{Column, Store, make_room, refill};

/// Paths end in the cells whose mark has this bit. Mark 0 leads nowhere.
pub const ROW: u8 = 128;
/// The most paths that are walked abreast, and the most ends of one batch.
const ABREAST: usize = 1 << 14;
/// The most starts in a batch, whose paths then stay in the first-level cache.
pub const BATCH: usize = 256;
/// Steps for each slot that cost about as much as visiting every cell once with [`Paths::sum`].
const PATIENCE: usize = 32;

/// For each mark, the steps to the cells that follow, and last how many there are.
type Steps = [[u32; 4]; 256];
/// Each *walker* is a cell's number, below that of its start.
type Walkers = [u32; ABREAST + 4];

/// A flow on numbered cells, without cycles.
#[derive(Debug)]
pub struct Paths {
    /// As many as the next power of two, which spares the walk its bounds check.
    pub marks: Vec<u8>,
    steps: Box<Steps>,
    known: Known,
    /// Bits in a cell's number.
    bits: u32,
    /// Steps that may be walked for each slot of a tile.
    pub patience: usize,
    steps_left: usize,
    /// Those of this step and the next, and those that have ended.
    walkers: [Box<Walkers>; 3],
    stack: Vec<u32>,
}

/// The [`Column`] of each cell whose mark has [`ROW`]. The mark's other bits count such cells in each
/// group of 128, so that the few there are lie close together.
#[derive(Debug, Default)]
struct Known {
    counts: Vec<u8>,
    columns: Vec<u32>,
}

impl Known {
    /// Stores a cell's column, and returns its mark.
    #[inline(always)]
    fn set(&mut self, cell: u32, column: Column, wanted: bool) -> u8 {
        let (group, groups) = (cell as usize / 128, self.counts.len());
        let count = self.counts[group];
        self.columns[usize::from(count) * groups + group] = column.0;
        self.counts[group] = count + u8::from(wanted);
        (ROW | count) * u8::from(wanted)
    }

    #[inline(always)]
    fn get(&self, cell: usize, mark: u8) -> Column {
        Column(self.columns[usize::from(mark % ROW) * self.counts.len() + cell / 128])
    }
}

impl Default for Paths {
    fn default() -> Self {
        let (steps, walkers) = (Box::new([[0; 4]; 256]), [(); 3].map(|()| Box::new([0; ABREAST + 4])));
        Self {
            marks: Vec::new(),
            steps,
            known: Known::default(),
            bits: 0,
            patience: PATIENCE,
            steps_left: 0,
            walkers,
            stack: Vec::new(),
        }
    }
}

impl Paths {
    /// Each slot has three cells, and no path has more than two of them for each slot.
    pub fn bytes(tile: &Tile) -> usize {
        (3 * tile.slots()).next_power_of_two() + tile.slots() * (3 * 4 + 1 + 2 * 4) + 3 * size_of::<Walkers>()
    }

    /// Starts on a flow with three cells in each slot of `tile`. The caller marks those of its voxels.
    pub fn reset(&mut self, tile: &Tile) {
        let len = 3 * tile.slots();
        at_least(&mut self.marks, len.next_power_of_two());
        at_least(&mut self.known.columns, len.next_multiple_of(128));
        refill(&mut self.known.counts, len.div_ceil(128), 0);
        make_room(&mut self.stack, 2 * tile.slots());
        for marks in self.marks[..len].chunks_mut(tile.slots()) {
            marks[..tile.margin()].fill(0);
            marks[tile.margin() + tile.voxels()..].fill(0);
        }
        (self.bits, self.steps_left) = (len.next_power_of_two().ilog2(), self.patience * tile.slots());
    }

    /// Says where the cells with this mark lead.
    pub fn set_steps(&mut self, mark: u8, steps: impl IntoIterator<Item = isize>) {
        let entry = &mut self.steps[usize::from(mark)];
        entry[3] = entry[..3].iter_mut().zip(steps).map(|(slot, step)| *slot = step as u32).count() as u32;
    }

    /// Gives cells their rows. One with [`NO_ROW`] leads nowhere.
    #[inline(always)]
    pub fn set_rows(&mut self, rows: impl Iterator<Item = (u32, u32)>) {
        let (marks, mut known) = (&mut self.marks[..], std::mem::take(&mut self.known));
        rows.for_each(|(cell, row)| marks[cell as usize] = known.set(cell, Column::single(row), row != NO_ROW));
        self.known = known;
    }

    /// The most starts that [`Self::walk`] takes.
    pub fn batch(&self) -> usize {
        BATCH.min(1 << (u32::BITS - self.bits))
    }

    /// Walks all paths from each of `starts`, and gives the start's index and the row of each that
    /// ends in one. `None` if there are too many.
    pub fn walk(&mut self, arch: Arch, starts: &[[u32; 4]]) -> Option<&[[u32; 2]]> {
        let (bits, [walkers, next, ends]) = (self.bits, &mut self.walkers);
        for ((walkers, cells), start) in walkers.as_chunks_mut().0.iter_mut().zip(starts).zip(0u32..) {
            *walkers = cells.map(|cell| start << bits | cell);
        }
        let (mut len, mut ended, mask) = (4 * starts.len(), 0, (1u32 << bits) - 1);
        while len > 0 {
            if self.steps_left < len || (3 * len).max(2 * (ended + len)) >= ABREAST {
                self.steps_left = 0;
                return None;
            }
            self.steps_left -= len;
            (len, ended) =
                vectorised!(arch, advance(&walkers[..len], (&self.marks, mask), &self.steps, next, (ends, ended)));
            std::mem::swap(walkers, next);
        }
        let (found, marks) = (&mut next.as_chunks_mut().0[..ended], &self.marks[..=mask as usize]);
        for (found, &walker) in found.iter_mut().zip(ends.iter()) {
            let cell = (walker & mask) as usize;
            *found = [walker >> bits, self.known.get(cell, marks[cell]).single_or(0)];
        }
        Some(found)
    }

    /// The rows that an odd number of paths from `cells` end in. Once this is used, walking is over.
    pub fn sum(&mut self, cells: [u32; 4], store: &mut Store) -> Result<Column> {
        self.steps_left = 0;
        for start in cells {
            self.stack.extend(Some(start).filter(|&start| matches!(self.marks[start as usize], 1..ROW)));
            while let Some(&cell) = self.stack.last() {
                let steps = self.steps[usize::from(self.marks[cell as usize])];
                let next = steps[..steps[3] as usize].iter().map(|&step| cell.wrapping_add(step));
                if let Some(open) = next.clone().find(|&next| matches!(self.marks[next as usize], 1..ROW)) {
                    self.stack.push(open);
                } else {
                    let sum = store.sum(next.map(|next| self.column(next)))?;
                    self.marks[cell as usize] = self.known.set(cell, sum, sum != Column::EMPTY);
                    self.stack.pop();
                }
            }
        }
        store.sum(cells.into_iter().map(|cell| self.column(cell)))
    }

    fn column(&self, cell: u32) -> Column {
        match self.marks[cell as usize] {
            0 => Column::EMPTY,
            mark => self.known.get(cell as usize, mark),
        }
    }
}

/// Fresh zeros cost nothing until they are touched, and most never are.
fn at_least<T: Clone + Default>(array: &mut Vec<T>, len: usize) {
    if array.len() < len {
        *array = Vec::new();
        *array = vec![T::default(); len];
    }
}

/// Takes every walker one step. Returns how many there are then, and how many have ended.
#[inline(always)]
fn advance(
    walkers: &[u32],
    (marks, mask): (&[u8], u32),
    steps: &Steps,
    next: &mut Walkers,
    (ends, ended): (&mut Walkers, usize),
) -> (usize, usize) {
    let (marks, mut len, mut ended) = (&marks[..=mask as usize], 0, ended % ABREAST);
    for &walker in walkers {
        let mark = marks[(walker & mask) as usize];
        let steps = &steps[usize::from(mark)];
        let (onward, count) = (steps.map(|step| walker.wrapping_add(step)), steps[3] as usize);
        next[len..][..4].copy_from_slice(&onward);
        ends[ended] = walker;
        (len, ended) = ((len + count) % ABREAST, (ended + usize::from(mark >= ROW)) % ABREAST);
    }
    (len, ended)
}

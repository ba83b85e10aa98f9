//! The rows and the columns of neighbouring boxes' matrices in one order.
//!
//! The entries stay where they are, in each matrix's own numbering, until they are read. So a union of unions costs
//! little more than the merging of keys.

use crate::batch::Batch;
use crate::key::{Key, Keys};
use crate::matrix::{LeftOvers, Matrix, Size};
use crate::seams::Seams;
use crate::store::Store;
use std::hint::select_unpredictable;
use voxtile_base::{Control, Halt, Lease, Result, Room, grow_to};

/// One or more matrices, its *parts*, taken together and not reduced. A row on a seam between them counts once.
pub struct Union {
    pub(crate) keys: UnionKeys,
    /// The whole box's seams on which each row lies.
    pub(crate) seams: Vec<Seams>,
    /// Each part's entries, and where its rows start in `numbers`.
    parts: Vec<(Store, u32)>,
    /// The part that each column is from, and the number in the union of each part's rows. A single part needs neither.
    column_parts: Vec<u8>,
    numbers: Vec<u32>,
    _lease: Lease,
}

pub struct UnionKeys {
    rows: Vec<Key>,
    columns: Vec<Key>,
}

impl Keys for UnionKeys {
    #[inline(always)]
    fn row(&self, row: u32) -> Key {
        self.rows[row as usize]
    }

    #[inline(always)]
    fn column(&self, column: u32) -> Key {
        self.columns[column as usize]
    }
}

impl From<Matrix> for Union {
    fn from(Matrix { rows, seams, columns, entries, lease }: Matrix) -> Self {
        let (keys, parts) = (UnionKeys { rows, columns }, vec![(entries, 0)]);
        Self { keys, seams, parts, column_parts: Vec::new(), numbers: Vec::new(), _lease: lease }
    }
}

impl LeftOvers {
    /// The same, as the side of a join.
    pub fn into_unions(self) -> LeftOvers<Union> {
        LeftOvers { matrices: self.matrices.map(Union::from), earliest: self.earliest }
    }
}

impl Union {
    /// The most memory that a union of two matrices takes, if they have this `size` together.
    pub(crate) fn index_bytes(size: Size) -> usize {
        size.index_bytes() + size.rows * size_of::<u32>() + size.columns * size_of::<u8>()
    }

    /// Its rows and columns.
    pub fn size(&self) -> Size {
        Size { rows: self.keys.rows.len(), columns: self.keys.columns.len() }
    }

    /// The union of two neighbours. Their `shared_faces` are no seams of it.
    pub fn of([low, high]: [Self; 2], shared_faces: [Seams; 2], room: &Room) -> Result<Self, Halt> {
        let (size, earlier_numbers) = (low.size().plus(high.size()), low.numbers.len() + high.numbers.len());
        let mut lease = room.lease();
        lease.cover(Self::index_bytes(size) + earlier_numbers * size_of::<u32>())?;

        // A spare number after each side lets the merge write to both without a branch.
        let mut high_start = low.size().rows + 1;
        let (mut numbers, mut seams) = (vec![0; size.rows + 2], Vec::with_capacity(size.rows));
        let (low_numbers, high_numbers) = numbers.split_at_mut(high_start);
        let rows = merge::<true>(&low.keys.rows, &high.keys.rows, |[i, j], from_low| {
            (low_numbers[i], high_numbers[j]) = (seams.len() as u32, seams.len() as u32);
            let outer = |seams: &[Seams], at: usize, shared: Seams| seams.get(at).map_or(0, |own| own.0 & !shared.0);
            let both = (outer(&low.seams, i, shared_faces[0]), outer(&high.seams, j, shared_faces[1]));
            seams.push(Seams(select_unpredictable(from_low, both.0, both.1)));
        });
        if earlier_numbers > 0 {
            let through = |earlier: &[u32], now: &[u32]| match earlier {
                [] => now.to_vec(),
                _ => earlier.iter().map(|&row| now[row as usize]).collect(),
            };
            let sides = [through(&low.numbers, low_numbers), through(&high.numbers, high_numbers)];
            (high_start, numbers) = (sides[0].len(), sides.concat());
        }

        let (mut column_parts, low_parts) = (Vec::with_capacity(size.columns), low.parts.len() as u8);
        let columns = merge::<false>(&low.keys.columns, &high.keys.columns, |[i, j], from_low| {
            let part = |parts: &[u8], at: usize| parts.get(at).copied().unwrap_or(0);
            let both = (part(&low.column_parts, i), low_parts + part(&high.column_parts, j));
            column_parts.push(select_unpredictable(from_low, both.0, both.1));
        });
        let mut parts = low.parts;
        parts.extend(high.parts.into_iter().map(|(entries, start)| (entries, start + high_start as u32)));
        Ok(Self { keys: UnionKeys { rows, columns }, seams, parts, column_parts, numbers, _lease: lease })
    }

    /// Visits the columns of a union of several parts in order, with the union's rows. Each batch comes with the number
    /// of its first column. The entries are freed afterwards.
    #[inline(always)]
    pub(crate) fn each_batch(
        &mut self,
        control: &Control,
        mut visit: impl FnMut(&UnionKeys, &[Seams], u32, &Batch) -> Result<()>,
    ) -> Result<()> {
        let mut parts = std::mem::take(&mut self.parts);
        let mut cursors: Vec<_> = parts.iter_mut().map(|(entries, start)| (entries.cursor(), *start)).collect();
        let (mut batch, mut done) = (Batch::default(), 0);
        while done < self.keys.columns.len() {
            control.check()?;
            batch.clear();
            for &part in &self.column_parts[done..] {
                let (cursor, start) = &mut cursors[usize::from(part)];
                cursor.add_next(&mut batch, *start)?;
                if batch.is_full() {
                    break;
                }
            }
            batch.renumber(&self.numbers);
            visit(&self.keys, &self.seams, done as u32, &batch)?;
            done += batch.lengths.len();
        }
        Ok(())
    }
}

/// Merges two sorted lists. A key that is in both counts once if `UNIQUE`, and else the low side's comes
/// first. At each step, `visit` is given the next index in each list, and whether the low side's key is taken.
#[inline(always)]
fn merge<const UNIQUE: bool>(low: &[Key], high: &[Key], mut visit: impl FnMut([usize; 2], bool)) -> Vec<Key> {
    debug_assert!(low.is_sorted() && high.is_sorted());
    let (mut keys, mut i, mut j) = (Vec::new(), 0, 0);
    grow_to(&mut keys, low.len() + high.len());
    while let (Some(&a), Some(&b)) = (low.get(i), high.get(j)) {
        visit([i, j], a <= b);
        keys.push(select_unpredictable(a <= b, a, b));
        (i, j) = (i + usize::from(a <= b), j + usize::from(if UNIQUE { b <= a } else { b < a }));
    }
    (i..low.len()).for_each(|i| visit([i, j], true));
    (j..high.len()).for_each(|j| visit([i, j], false));
    keys.extend(low[i..].iter().chain(&high[j..]));
    keys
}

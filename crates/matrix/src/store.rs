//! Append-only storage for columns: in memory while there is room, then in a scratch file.

use crate::batch::{Batch, Padded, SHORT};
use crate::column::Column;
use crate::overflow::{Overflow, WORD_BYTES};
use std::hint::select_unpredictable;
use voxtile_base::options::{CROP, DIMS, EPSILON};
use voxtile_base::{Context, Error, Lease, Limit, Result, Room, add_sets, format_size, grow_to, prefetch, vectorised};

/// The place of the first column. The word before it is 0, the length of [`Column::EMPTY`].
const FIRST: u32 = 1;
/// The fewest words that a store allocates.
const LEAST_CAPACITY: usize = 256;
/// What the places on disk that a [`Column`] can name add up to.
static MOST_DISK_BYTES: Limit =
    Limit::new("VOXTILE_TEST_MATRIX_DISK", (Column::SINGLE - Column::ON_DISK) as usize * Overflow::ALIGN * WORD_BYTES);

/// Refuses a matrix that its 32-bit numbers cannot hold.
#[cold]
pub(crate) fn too_large(cause: std::fmt::Arguments) -> Error {
    Error::failed(format_args!("a matrix {cause}; use {CROP}, {DIMS} or {EPSILON} to make less work"))
}

/// Columns, each as its length and then its rows. The rows ascend, except in the *unsorted columns* that a
/// reduction stores for itself.
#[derive(Debug)]
pub struct Store {
    memory: Vec<u32>,
    /// Once there is one, all further columns go to it, so that they stay in order.
    overflow: Option<Box<Overflow>>,
    /// Lends the row of a [`Column::single`] as a slice.
    single: [u32; 1],
    /// The last and the next partial sum in [`Self::sum`].
    sums: [Vec<u32>; 2],
    lease: Lease,
    room: Room,
}

impl Store {
    /// An empty store.
    pub fn new(room: &Room) -> Self {
        let memory = vec![0; FIRST as usize];
        Self {
            memory,
            overflow: None,
            single: [0],
            sums: Default::default(),
            lease: room.column_lease(),
            room: room.clone(),
        }
    }

    /// Forgets every column, and keeps the memory.
    pub fn clear(&mut self) {
        self.memory.truncate(FIRST as usize);
        self.overflow = None;
    }

    /// Bytes stored.
    pub fn bytes(&self) -> usize {
        WORD_BYTES * (self.memory.len() + self.overflow.as_ref().map_or(0, |overflow| overflow.len()))
    }

    /// Makes a column of ascending rows, and stores them if there are several.
    #[inline]
    pub fn keep(&mut self, rows: &[u32]) -> Result<Column> {
        debug_assert!(rows.is_sorted_by(|a, b| a < b));
        match *rows {
            [] => Ok(Column::EMPTY),
            [row] => Ok(Column::single(row)),
            _ => self.append(rows),
        }
    }

    /// Stores the first `len` of `words` as a column. A short one takes a copy of fixed size, and no loop.
    #[inline(always)]
    pub fn append_first(&mut self, words: &[u32], len: usize) -> Result<Column> {
        let at = self.memory.len();
        match words.first_chunk::<SHORT>() {
            Some(short) if len <= SHORT && at + SHORT < self.memory.capacity() && self.overflow.is_none() => {
                self.memory.push(len as u32);
                self.memory.extend_from_slice(short);
                self.memory.truncate(at + 1 + len);
                Ok(Column(at as u32))
            }
            _ => self.append(&words[..len]),
        }
    }

    pub(crate) fn append_batch(&mut self, batch: &Batch) -> Result<()> {
        vectorised!({
            for column in batch.columns() {
                self.append_first(column.words, column.len)?;
            }
            Ok(())
        })
    }

    /// Adds a column to `batch`, with `offset` added to each row, and returns its length.
    #[inline(always)]
    pub(crate) fn add_to(&mut self, column: Column, batch: &mut Batch, offset: u32) -> Result<usize> {
        let column = match self.memory.get(column.0 as usize..) {
            Some([len, words @ ..]) => Padded { words, len: *len as usize },
            _ => self.rows(column).map(|words| Padded { words, len: words.len() })?,
        };
        batch.push(column, offset);
        Ok(column.len)
    }

    /// The sum of columns over Z₂.
    pub fn sum(&mut self, terms: impl Iterator<Item = Column> + Clone) -> Result<Column> {
        let terms = terms.filter(|&term| term != Column::EMPTY);
        if terms.clone().count() < 2 {
            return Ok(terms.last().unwrap_or(Column::EMPTY));
        }
        let [mut sum, mut spare] = std::mem::take(&mut self.sums);
        sum.clear();
        for term in terms {
            add_sets(&sum, self.rows(term)?, &mut spare);
            std::mem::swap(&mut sum, &mut spare);
        }
        let column = self.keep(&sum);
        self.sums = [sum, spare];
        column
    }

    /// Stores a column even if it is empty or a single row, so that a [`Cursor`] comes by it.
    #[inline]
    pub(crate) fn append(&mut self, rows: &[u32]) -> Result<Column> {
        let at = self.memory.len();
        if (at + rows.len() >= self.memory.capacity() || self.overflow.is_some()) && !self.grow(rows.len() + 1) {
            return self.append_on_disk(rows);
        }
        self.memory.push(rows.len() as u32);
        self.memory.extend(rows.iter().copied());
        Ok(Column(at as u32))
    }

    /// Makes room in memory for so many `columns` with so many `entries` in all, if it can.
    pub(crate) fn reserve(&mut self, columns: usize, entries: usize) {
        self.grow(columns + entries + SHORT);
    }

    /// Makes room in memory for `words` more, and tells whether it could.
    #[cold]
    fn grow(&mut self, words: usize) -> bool {
        let capacity = (self.memory.len() + words).max(self.memory.capacity() * 3 / 2).max(LEAST_CAPACITY);
        let granted = self.overflow.is_none()
            && capacity < Column::ON_DISK as usize
            && self.lease.cover(WORD_BYTES * capacity).is_ok();
        if granted {
            grow_to(&mut self.memory, capacity);
        }
        granted
    }

    #[cold]
    fn append_on_disk(&mut self, rows: &[u32]) -> Result<Column> {
        let scratch = self.room.scratch();
        let overflow = match &mut self.overflow {
            Some(overflow) => overflow,
            none => none.insert(Box::default()),
        };
        let slot = overflow.len() / Overflow::ALIGN;
        if overflow.len() * WORD_BYTES >= MOST_DISK_BYTES.get() {
            return Err(too_large(format_args!(
                "has grown past {} on disk",
                format_size(MOST_DISK_BYTES.get() as u64)
            )));
        }
        overflow.append(rows, scratch).writing(scratch)?;
        Ok(Column(Column::ON_DISK + slot as u32))
    }

    /// A column's rows.
    #[inline(always)]
    pub fn rows(&mut self, column: Column) -> Result<&[u32]> {
        if let Some(row) = column.as_single() {
            self.single = [row];
            return Ok(&self.single);
        }
        if column.0 >= Column::ON_DISK {
            return self.rows_on_disk(column);
        }
        let at = column.0 as usize;
        Ok(&self.memory[at + 1..][..self.memory[at] as usize])
    }

    /// A function that starts to fetch a column which [`Self::rows`] may soon be asked for. It does not borrow the store,
    /// and has no effect once that has grown.
    #[inline(always)]
    pub fn prefetcher(&self) -> impl Fn(Column) + use<> {
        let first = self.memory.as_ptr();
        move |column| prefetch(first, select_unpredictable(column.0 < Column::ON_DISK, column.0, 0) as usize)
    }

    #[cold]
    fn rows_on_disk(&mut self, column: Column) -> Result<&[u32]> {
        let overflow = self.overflow.as_mut().expect("a column comes from the store it is read in");
        overflow.read((column.0 - Column::ON_DISK) as usize * Overflow::ALIGN).map_err(|cause| {
            Error::failed(format_args!("{}: cannot read a scratch file back: {cause}", self.room.scratch().display()))
        })
    }

    pub(crate) fn cursor(&mut self) -> Cursor<'_> {
        Cursor { next: FIRST, store: self }
    }
}

/// Reads the columns of a store in the order in which they were appended.
pub(crate) struct Cursor<'a> {
    store: &'a mut Store,
    next: u32,
}

impl Cursor<'_> {
    /// As [`Store::add_to`], for the next column.
    #[inline(always)]
    pub fn add_next(&mut self, batch: &mut Batch, offset: u32) -> Result<()> {
        if self.next as usize == self.store.memory.len() {
            self.next = Column::ON_DISK;
        }
        let words = self.store.add_to(Column(self.next), batch, offset)? + 1;
        self.next += if self.next < Column::ON_DISK { words } else { words.div_ceil(Overflow::ALIGN) } as u32;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxtile_base::Control;

    #[test]
    fn columns_read_back_from_memory_and_from_disk() {
        let columns: Vec<Vec<u32>> = (0..900).map(|n| (n..n + n * n % 1500).collect()).collect();
        for (bytes, on_disk) in [(0, true), (100_000, true), (1 << 30, false)] {
            let mut store = Store::new(&Room::new(0, bytes, &std::env::temp_dir(), &Control::default()));
            let kept: Vec<_> = columns.iter().map(|rows| store.append(rows).unwrap()).collect();
            assert_eq!(store.overflow.is_some(), on_disk);
            for (&column, rows) in kept.iter().zip(&columns).rev() {
                assert_eq!(store.rows(column).unwrap(), rows);
            }
            let (mut cursor, mut batch) = (store.cursor(), Batch::default());
            columns.iter().for_each(|_| cursor.add_next(&mut batch, 0).unwrap());
            assert!(batch.columns().map(Padded::rows).eq(&columns));
        }
    }
}

//! What the readers of all forms share.

use crate::Pair;
use crate::pair::Fields;
use std::fmt::Display;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Error, Result};

/// A file cut into pieces that can be read independently.
pub trait Source: Send + Sync {
    fn pieces(&self) -> usize;

    /// A bound on the number of rows, which is exact unless the file is text.
    fn most_rows(&self) -> u64;

    /// Whether its rows have counts in place of locations.
    fn is_counted(&self) -> bool {
        false
    }

    /// Pushes the pairs of a piece, in order. Without `locations` these may be left out.
    fn read(&self, piece: usize, locations: bool, batch: &mut Batch) -> Result<()>;

    /// The memory that the open file takes.
    fn memory(&self) -> u64 {
        0
    }
}

/// What messages call pairs in memory.
pub const HELD: &str = "the array of pairs";

/// Rows in the caller's memory.
pub struct Held<F> {
    pub count: usize,
    pub is_counted: bool,
    pub row: F,
}

const HELD_PIECE_ROWS: usize = 1 << 16;

impl<F: Fn(usize) -> Fields + Send + Sync> Source for Held<F> {
    fn pieces(&self) -> usize {
        self.count.div_ceil(HELD_PIECE_ROWS)
    }

    fn most_rows(&self) -> u64 {
        self.count as u64
    }

    fn is_counted(&self) -> bool {
        self.is_counted
    }

    fn read(&self, piece: usize, _locations: bool, batch: &mut Batch) -> Result<()> {
        (piece * HELD_PIECE_ROWS..self.count).take(HELD_PIECE_ROWS).try_for_each(|index| {
            let refuse = |fault| Error::input(format_args!("{HELD}: the row at index {index} is no pair: {fault}"));
            batch.push(Pair::from_fields(&(self.row)(index)).map_err(refuse)?)
        })
    }
}

/// Hands pairs on in batches that stay in the cache.
pub struct Batch<'a> {
    pairs: Vec<Pair>,
    visit: &'a mut dyn FnMut(&[Pair]) -> Result<()>,
    /// Tells from their values whether some pairs need their locations. If not, those may be left out.
    pub need_locations: &'a dyn Fn(&[Pair]) -> bool,
}

impl<'a> Batch<'a> {
    const PAIRS: usize = 1 << 10;

    pub fn new(visit: &'a mut dyn FnMut(&[Pair]) -> Result<()>, need_locations: &'a dyn Fn(&[Pair]) -> bool) -> Self {
        Self { pairs: Vec::with_capacity(Self::PAIRS), visit, need_locations }
    }

    #[inline]
    pub fn push(&mut self, pair: Pair) -> Result<()> {
        self.pairs.push(pair);
        if self.pairs.len() < Self::PAIRS { Ok(()) } else { self.flush() }
    }

    /// Hands on a whole batch.
    pub fn pass(&mut self, pairs: &[Pair]) -> Result<()> {
        debug_assert!(self.pairs.is_empty());
        (self.visit)(pairs)
    }

    pub fn flush(&mut self) -> Result<()> {
        (self.visit)(&self.pairs)?;
        self.pairs.clear();
        Ok(())
    }
}

/// An open file that threads read at offsets of their own.
pub struct Input {
    pub path: PathBuf,
    pub file: File,
    pub length: u64,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        // Asked first, since opening a pipe would wait for its writer.
        let metadata = fs::metadata(path).reading(path)?;
        if !metadata.is_file() {
            return Err(Error::in_file(path, "is not a plain file; give the name of a pairs file"));
        }
        Ok(Self { path: path.to_owned(), file: File::open(path).reading(path)?, length: metadata.len() })
    }

    pub fn fill(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        self.file.read_exact_at(bytes, offset).reading(&self.path)
    }

    /// Reads `count` bytes, or fewer at the file's end.
    pub fn bytes(&self, offset: u64, count: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; count.min(self.length.saturating_sub(offset) as usize)];
        self.fill(offset, &mut bytes)?;
        Ok(bytes)
    }

    /// Checks that the file is a header and exactly `rows` rows.
    pub fn expect_rows(&self, header_bytes: usize, rows: u64, row_bytes: usize) -> Result<()> {
        let expected = header_bytes as u128 + u128::from(rows) * row_bytes as u128;
        if expected == u128::from(self.length) {
            return Ok(());
        }
        Err(self.error(format_args!(
            "has {} bytes, but its {rows} pairs take {expected}; it is truncated or damaged, so copy or compute it again",
            self.length
        )))
    }

    pub fn error(&self, message: impl Display) -> Error {
        Error::in_file(&self.path, message)
    }

    /// A fault in the row at `index`, counted from 0.
    pub fn bad_row(&self, index: u64, fault: &str) -> Error {
        self.error(format_args!("row {}: {fault}; the file is damaged, or does not hold pairs", index + 1))
    }
}

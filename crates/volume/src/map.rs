//! Mapped files, and the window that keeps few of their pages resident.

#![allow(unsafe_code)]

use memmap2::{Advice, Mmap, UncheckedAdvice};
use std::fs::{self, File};
use std::io;
use std::ops::{Deref, Range};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use voxtile_base::{Context, Result};

/// One fault maps at most the aligned stretch of this size around it: a page table's worth.
pub const STRETCH: usize = 2 << 20;

/// Stretches that a [`Window`] keeps resident.
pub const STRETCHES: usize = 3;

/// Opens a file that the user gave. A pipe or a device could block for ever, and cannot be mapped.
pub fn open(path: &Path) -> Result<File> {
    if !fs::metadata(path).reading(path)?.is_file() {
        refuse!(path, "is not a plain file; save the data to a file first");
    }
    File::open(path).reading(path)
}

/// Reads `length` bytes at `offset`. A length that a header claims is checked before it is allocated.
pub fn read_at(file: &File, path: &Path, offset: u64, length: u64) -> Result<Vec<u8>> {
    let truncated = || crate::damage(path, format_args!("ends before byte {}", offset.saturating_add(length)));
    if offset > i64::MAX as u64 / 2 || length > 1 << 16 && length > size(file, path)?.saturating_sub(offset) {
        return Err(truncated());
    }
    let mut bytes = vec![0; length as usize];
    match file.read_exact_at(&mut bytes, offset) {
        Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Err(truncated()),
        outcome => outcome.map(|()| bytes).reading(path),
    }
}

pub fn size(file: &File, path: &Path) -> Result<u64> {
    Ok(file.metadata().reading(path)?.len())
}

/// Stored values.
#[derive(Clone)]
pub enum Bytes<'a> {
    Borrowed(&'a [u8]),
    Mapped(Arc<Mmap>),
}

impl Bytes<'_> {
    pub fn map(file: &File, path: &Path) -> Result<Self> {
        // SAFETY: the map is only read, and any bytes are valid. If another process shortens the
        // file meanwhile, this one ends with SIGBUS; no map can guard against that.
        Ok(Self::Mapped(Arc::new(unsafe { Mmap::map(file) }.reading(path)?)))
    }

    /// Starts reading exactly `range` from the disk. A fault alone would read far around it.
    pub fn prefetch(&self, range: Range<usize>) {
        if let Self::Mapped(map) = self {
            let _ = map.advise_range(Advice::WillNeed, range.start, range.len());
        }
    }
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Mapped(map) => map,
        }
    }
}

/// The stretches of one map that a reader has touched. They are given back when there are too many,
/// and on drop.
pub struct Window<'a> {
    bytes: &'a Bytes<'a>,
    touched: Vec<usize>,
}

impl<'a> Window<'a> {
    pub fn new(bytes: &'a Bytes<'a>) -> Self {
        Self { bytes, touched: Vec::new() }
    }

    /// All the bytes, of which only `range`, at most a stretch long, may be read until the next call.
    pub fn touch(&mut self, range: Range<usize>) -> &'a [u8] {
        if let Bytes::Mapped(map) = self.bytes {
            let ends = [range.start, range.end - 1].map(|byte| (map.as_ptr().addr() + byte) / STRETCH);
            let new = |touched: &[usize]| (ends[0]..=ends[1]).filter(|s| !touched.contains(s)).count();
            if self.touched.len() + new(&self.touched) > STRETCHES {
                self.release();
            }
            for stretch in ends {
                if !self.touched.contains(&stretch) {
                    self.touched.push(stretch);
                }
            }
        }
        self.bytes
    }

    fn release(&mut self) {
        let (Bytes::Mapped(map), Some(first), Some(last)) =
            (self.bytes, self.touched.iter().min(), self.touched.iter().max())
        else {
            return;
        };
        let start = (first * STRETCH).saturating_sub(map.as_ptr().addr());
        let end = ((last + 1) * STRETCH - map.as_ptr().addr()).min(map.len());
        // SAFETY: the map is a shared, read-only view of a file, so its pages come back unchanged.
        let _ = unsafe { map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, end - start) };
        self.touched.clear();
    }
}

impl Drop for Window<'_> {
    fn drop(&mut self) {
        self.release();
    }
}

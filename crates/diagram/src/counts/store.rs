//! Lists in an unnamed file.

use super::{List, Point, pack};
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

/// Bytes that are read together, and that are written together.
const READ_BYTES: usize = 16 << 10;
const WRITTEN_BYTES: usize = 128 << 10;

/// A file of packed runs, which goes with the last list that reads it.
pub struct Store {
    file: Arc<File>,
    written: u64,
    waiting: Vec<u8>,
}

impl Store {
    /// An empty one in a folder.
    pub fn new(folder: &Path) -> io::Result<Self> {
        Ok(Self { file: tempfile::tempfile_in(folder)?.into(), written: 0, waiting: Vec::new() })
    }

    /// Where the next run will be.
    pub fn end(&self) -> u64 {
        self.written + self.waiting.len() as u64
    }

    /// Adds a run.
    pub fn push(&mut self, run: &[Point]) -> io::Result<()> {
        pack(run, &mut self.waiting);
        if self.waiting.len() < WRITTEN_BYTES { Ok(()) } else { self.flush() }
    }

    /// Makes all runs readable.
    pub fn flush(&mut self) -> io::Result<()> {
        self.file.write_all_at(&self.waiting, self.written)?;
        self.written += std::mem::take(&mut self.waiting).len() as u64;
        Ok(())
    }

    /// The list whose runs are in these `bytes`.
    pub fn list(&self, bytes: Range<u64>) -> List<'static> {
        assert!(bytes.end <= self.written, "the store is flushed");
        List::packed(BufReader::with_capacity(READ_BYTES, Section(self.file.clone(), bytes)))
    }
}

/// Some bytes of a file that others read too.
struct Section(Arc<File>, Range<u64>);

impl Read for Section {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let Self(file, Range { start, end }) = self;
        let len = out.len().min((*end - *start) as usize);
        file.read_exact_at(&mut out[..len], *start)?;
        *start += len as u64;
        Ok(len)
    }
}

//! The columns of a store that did not fit in memory, in a scratch file. The system's page cache keeps
//! those that are used most.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

pub const WORD_BYTES: usize = size_of::<u32>();

/// Columns, each as its length and then its rows. Places and lengths count words.
#[derive(Debug, Default)]
pub struct Overflow {
    /// Made only when `unwritten` is first full.
    file: Option<File>,
    /// Words in the file.
    written: usize,
    /// Whole columns that follow them.
    unwritten: Vec<u32>,
    /// The words that were read last, from `window_start` on.
    window: Vec<u32>,
    window_start: usize,
}

impl Overflow {
    /// Columns start at multiples of this many words, so that the 30 bits of a place reach 16 GiB.
    pub const ALIGN: usize = 4;
    /// The fewest words that are written, and read, at once.
    const WRITE: usize = 8 << 10;
    const READ: usize = 512;

    pub fn len(&self) -> usize {
        self.written + self.unwritten.len()
    }

    pub fn append(&mut self, rows: &[u32], scratch: &Path) -> std::io::Result<()> {
        self.unwritten.push(rows.len() as u32);
        self.unwritten.extend_from_slice(rows);
        self.unwritten.resize(self.unwritten.len().next_multiple_of(Self::ALIGN), 0);
        if self.unwritten.len() >= Self::WRITE {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(tempfile::tempfile_in(scratch)?),
            };
            file.write_all_at(bytemuck::cast_slice(&self.unwritten), (WORD_BYTES * self.written) as u64)?;
            self.written += self.unwritten.len();
            self.unwritten.clear();
            self.unwritten.shrink_to(2 * Self::WRITE);
        }
        Ok(())
    }

    /// The rows of the column that starts at word `at`.
    pub fn read(&mut self, at: usize) -> std::io::Result<&[u32]> {
        debug_assert!(at.is_multiple_of(Self::ALIGN));
        if let Some(at) = at.checked_sub(self.written) {
            return Ok(&self.unwritten[at + 1..][..self.unwritten[at] as usize]);
        }
        let len = self.words(at, 1)?[0];
        self.words(at + 1, len as usize)
    }

    fn words(&mut self, at: usize, len: usize) -> std::io::Result<&[u32]> {
        if at < self.window_start || at + len > self.window_start + self.window.len() {
            self.window = vec![0; len.max(Self::READ).min(self.written - at)];
            self.window_start = at;
            let file = self.file.as_ref().expect("words have been written");
            file.read_exact_at(bytemuck::cast_slice_mut(&mut self.window), (WORD_BYTES * at) as u64)?;
        }
        Ok(&self.window[at - self.window_start..][..len])
    }
}

//! The part of a store that is on disk. The system's page cache is its cache.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

#[derive(Debug, Default)]
pub struct Far {
    /// Made only when the tail is first full.
    file: Option<File>,
    /// Words in the file.
    written: usize,
    /// Whole columns that follow them.
    tail: Vec<u32>,
    window: Vec<u32>,
    window_start: usize,
}

impl Far {
    /// Columns start at multiples of this many words, so that 30 bits reach 16 GiB.
    pub const ALIGN: usize = 4;
    const TAIL: usize = 8 << 10;
    const WINDOW: usize = 512;

    pub fn len(&self) -> usize {
        self.written + self.tail.len()
    }

    pub fn append(&mut self, rows: &[u32], scratch: &Path) -> std::io::Result<()> {
        self.tail.push(rows.len() as u32);
        self.tail.extend_from_slice(rows);
        self.tail.resize(self.tail.len().next_multiple_of(Self::ALIGN), 0);
        if self.tail.len() >= Self::TAIL {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(tempfile::tempfile_in(scratch)?),
            };
            file.write_all_at(bytemuck::cast_slice(&self.tail), 4 * self.written as u64)?;
            self.written += self.tail.len();
            self.tail.clear();
            self.tail.shrink_to(2 * Self::TAIL);
        }
        Ok(())
    }

    pub fn read(&mut self, at: usize) -> std::io::Result<&[u32]> {
        if let Some(at) = at.checked_sub(self.written) {
            return Ok(&self.tail[at + 1..][..self.tail[at] as usize]);
        }
        let len = self.words(at, 1)?[0];
        self.words(at + 1, len as usize)
    }

    fn words(&mut self, at: usize, len: usize) -> std::io::Result<&[u32]> {
        if at < self.window_start || at + len > self.window_start + self.window.len() {
            self.window = vec![0; len.max(Self::WINDOW).min(self.written - at)];
            self.window_start = at;
            let file = self.file.as_ref().expect("words have been written");
            file.read_exact_at(bytemuck::cast_slice_mut(&mut self.window), 4 * at as u64)?;
        }
        Ok(&self.window[at - self.window_start..][..len])
    }
}

//! Writes a file without emptying it first, since another process may have written the same bytes, and relies on them.

use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

pub struct Overwriting {
    file: File,
    length: u64,
}

impl Overwriting {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self { file: OpenOptions::new().create(true).truncate(false).write(true).open(path)?, length: 0 })
    }

    /// Returns the bytes' offset and length.
    pub fn add(&mut self, bytes: &[u8]) -> io::Result<[u64; 2]> {
        self.file.write_all(bytes)?;
        self.length += bytes.len() as u64;
        Ok([self.length - bytes.len() as u64, bytes.len() as u64])
    }

    pub fn finish(self) -> io::Result<Metadata> {
        if self.file.metadata()?.len() > self.length {
            self.file.set_len(self.length)?;
        }
        self.file.sync_data().and_then(|()| self.file.metadata())
    }
}

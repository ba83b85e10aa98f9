//! Opens and reads input files, with errors that name them.

use crate::stop;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use voxtile_base::{Context, Result};

/// Opens a file that the user gave. A pipe or a device could block for ever, and cannot be mapped.
pub fn open(path: &Path) -> Result<File> {
    stop::check()?;
    if !fs::metadata(path).reading(path)?.is_file() {
        refuse!(path, "is not a plain file; save the data to a file first");
    }
    File::open(path).reading(path)
}

/// Reads `length` bytes at `offset`. A length that a header claims is checked before it is allocated.
pub fn read_at(file: &File, path: &Path, offset: u64, length: u64) -> Result<Vec<u8>> {
    stop::check()?;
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

/// As [`size`], for a file that is not open.
pub fn size_at(path: &Path) -> Result<u64> {
    size(&open(path)?, path)
}

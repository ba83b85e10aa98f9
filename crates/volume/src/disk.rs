//! Opens and reads input files, on a disk or behind a server, with errors that name them.

use crate::stop;
use crate::store::{self, Object};
use std::fs;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::Path;
use voxtile_base::{Context, Result, url};

pub enum File {
    Local(fs::File),
    /// With the offset of the next byte.
    Remote(Box<dyn Object + Sync>, u64),
}

pub fn open(path: &Path) -> Result<File> {
    if !url::is_url(path) {
        return open_local(path).map(File::Local);
    }
    match store::network::open(path)? {
        Some(object) => Ok(File::Remote(Box::new(object), 0)),
        None => refuse!(path, "the server has no such object; check the URL"),
    }
}

/// Opens a file that the user gave. A pipe or a device could block for ever, and cannot be mapped.
pub fn open_local(path: &Path) -> Result<fs::File> {
    stop::check()?;
    if url::is_url(path) {
        refuse!(path, "this format is not read by URL; download the volume, and give its path");
    } else if !fs::metadata(path).reading(path)?.is_file() {
        refuse!(path, "is not a plain file; save the data to a file first");
    }
    fs::File::open(path).reading(path)
}

/// Reads `length` bytes at `offset`. A length that a header claims is checked before it is allocated.
pub fn read_at(file: &File, path: &Path, offset: u64, length: u64) -> Result<Vec<u8>> {
    stop::check()?;
    let truncated = || crate::damage(path, format_args!("ends before byte {}", offset.saturating_add(length)));
    let is_checked = length > 1 << 16 || matches!(file, File::Remote(..));
    if offset > i64::MAX as u64 / 2 || is_checked && length > size(file, path)?.saturating_sub(offset) {
        return Err(truncated());
    }
    match file {
        File::Remote(object, _) => object.read(offset, length),
        File::Local(file) => {
            let mut bytes = vec![0; length as usize];
            match file.read_exact_at(&mut bytes, offset) {
                Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Err(truncated()),
                outcome => outcome.map(|()| bytes).reading(path),
            }
        }
    }
}

pub fn size(file: &File, path: &Path) -> Result<u64> {
    match file {
        File::Local(file) => Ok(file.metadata().reading(path)?.len()),
        File::Remote(object, _) => Ok(object.size()),
    }
}

/// As [`size`], for a file that is not open.
pub fn size_at(path: &Path) -> Result<u64> {
    size(&open(path)?, path)
}

impl Read for File {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Local(file) => file.read(out),
            Self::Remote(object, position) => {
                let length = object.size().saturating_sub(*position).min(out.len() as u64);
                out[..length as usize].copy_from_slice(&object.read(*position, length).map_err(io::Error::other)?);
                *position += length;
                Ok(length as usize)
            }
        }
    }
}

impl Seek for File {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match self {
            Self::Local(file) => file.seek(to),
            Self::Remote(object, position) => {
                let next = match to {
                    SeekFrom::Start(offset) => Some(offset),
                    SeekFrom::Current(steps) => position.checked_add_signed(steps),
                    SeekFrom::End(steps) => object.size().checked_add_signed(steps),
                };
                *position = next.ok_or(io::ErrorKind::InvalidInput)?;
                Ok(*position)
            }
        }
    }
}

//! Where a store's bytes are. The rest of the reader sees only keys and ranges.

use crate::{disk, stop};
use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Result};

/// A tree of objects. A key is the store's own path and the names below it, so that a message can show it.
pub trait Store: Send + Sync {
    fn has(&self, key: &Path) -> bool;

    /// `None` if it was never written.
    fn open(&self, key: &Path) -> Result<Option<Box<dyn Object>>>;

    /// The keys right below `folder`, in any order. There may be millions, so they are not collected.
    fn list<'a>(&'a self, folder: &'a Path) -> Result<Box<dyn Iterator<Item = Result<PathBuf>> + 'a>>;

    fn is_folder(&self, key: &Path) -> bool;

    /// The absolute key of a folder, with links followed.
    fn resolve(&self, folder: &Path) -> Result<PathBuf>;
}

/// The bytes under one key.
pub trait Object {
    fn size(&self) -> u64;

    /// A range within the size.
    fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>>;
}

impl Object for Vec<u8> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        Ok(self[offset as usize..][..length as usize].to_vec())
    }
}

/// The file system.
pub struct Folders;

struct OpenFile {
    file: File,
    path: PathBuf,
    size: u64,
}

impl Store for Folders {
    fn has(&self, key: &Path) -> bool {
        key.is_file()
    }

    fn open(&self, key: &Path) -> Result<Option<Box<dyn Object>>> {
        // A dangling link is an error: it is a chunk that was not fetched, not one that was never written.
        if fs::symlink_metadata(key).is_err_and(|cause| cause.kind() == ErrorKind::NotFound) {
            return Ok(None);
        }
        let file = disk::open(key)?;
        Ok(Some(Box::new(OpenFile { size: disk::size(&file, key)?, path: key.to_owned(), file })))
    }

    fn list<'a>(&'a self, folder: &'a Path) -> Result<Box<dyn Iterator<Item = Result<PathBuf>> + 'a>> {
        let entries = fs::read_dir(folder).reading(folder)?;
        Ok(Box::new(entries.map(move |entry| stop::check().and(Ok(entry.reading(folder)?.path())))))
    }

    fn is_folder(&self, key: &Path) -> bool {
        key.is_dir()
    }

    fn resolve(&self, folder: &Path) -> Result<PathBuf> {
        folder.canonicalize().reading(folder)
    }
}

impl Object for OpenFile {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        disk::read_at(&self.file, &self.path, offset, length)
    }
}

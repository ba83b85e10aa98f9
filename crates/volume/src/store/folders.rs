//! The file system as a store.

use super::{Object, Store};
use crate::{disk, stop};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Result};

pub struct Folders;

struct OpenFile {
    file: disk::File,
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

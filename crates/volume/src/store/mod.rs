//! Where a volume's bytes are: in folders, in a zip file or behind a server. The formats see only keys and ranges.

mod folders;
pub mod network;
mod zipped;

pub use zipped::Zipped;

use std::path::{Path, PathBuf};
use voxtile_base::{Result, url};

/// A tree of objects. A key is the store's own path or URL and the names below it, so that a message can show it.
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

/// The store that a path or a URL leads into.
pub fn of(key: &Path) -> Box<dyn Store> {
    if url::is_url(key) { Box::new(network::Network) } else { Box::new(folders::Folders) }
}

pub fn is_file(key: &Path) -> bool {
    of(key).has(key)
}

pub fn is_folder(key: &Path) -> bool {
    of(key).is_folder(key)
}

/// The bytes under one key.
pub trait Object: Send {
    fn size(&self) -> u64;

    /// A range within the size.
    fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>>;

    /// Likewise, for a range that will be read again and again.
    fn read_index(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        self.read(offset, length)
    }
}

impl Object for Vec<u8> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        Ok(self[offset as usize..][..length as usize].to_vec())
    }
}

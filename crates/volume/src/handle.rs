//! Keeps or reopens input files, so that a volume can have more of them than a process may open at once.

use crate::disk;
use rustix::process::{Resource, geteuid, getrlimit};
use std::collections::VecDeque;
use std::fs::{File, Metadata};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;
use voxtile_base::{Context, Result};

/// The most reopened files that stay open: enough for the slices of one layer of the deepest blocks.
const MOST_RECENT: u64 = 1024;

/// The most recently reopened files, oldest first, each with its handle's number. They stay open because all blocks of
/// a layer need the same slices, and on a network file system each opening is a request to a server.
fn recent() -> MutexGuard<'static, VecDeque<(u64, Arc<File>)>> {
    static RECENT: Mutex<VecDeque<(u64, Arc<File>)>> = Mutex::new(VecDeque::new());
    RECENT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file that is either kept open, or opened again by name when it is needed.
pub struct Handle {
    /// Absolute, since a host program may change its working directory.
    pub path: PathBuf,
    pub length: usize,
    /// Whether the system says which pages are cached. Of another user's file, Linux may claim that all are.
    pub shows_cache: bool,
    kept: Option<Arc<File>>,
    number: u64,
    inode: u64,
    modified: Option<SystemTime>,
}

impl Handle {
    pub fn new(kept: Option<File>, path: &Path, metadata: &Metadata) -> Result<Self> {
        static NUMBERS: AtomicU64 = AtomicU64::new(0);
        Ok(Self {
            path: std::path::absolute(path).reading(path)?,
            length: metadata.len() as usize,
            shows_cache: metadata.uid() == geteuid().as_raw(),
            kept: kept.map(Arc::new),
            number: NUMBERS.fetch_add(1, Relaxed),
            inode: metadata.ino(),
            modified: metadata.modified().ok(),
        })
    }

    pub fn file(&self) -> Result<Arc<File>> {
        let known = || recent().iter().rfind(|(number, _)| *number == self.number).map(|(_, file)| file.clone());
        self.kept.clone().or_else(known).map_or_else(|| self.open_again(), Ok)
    }

    fn open_again(&self) -> Result<Arc<File>> {
        let file = Arc::new(disk::open_local(&self.path)?);
        let now = file.metadata().reading(&self.path)?;
        // The file counts as replaced only if both differ: `touch` changes only the time, and some file systems change
        // only the inode's number.
        let is_another = now.ino() != self.inode && now.modified().ok() != self.modified;
        if is_another || now.len() < self.length as u64 {
            refuse!(&self.path, "has changed since it was opened; run the command again");
        }
        // Most descriptors are left for the rest of the program.
        let most = getrlimit(Resource::Nofile).current.map_or(MOST_RECENT, |limit| MOST_RECENT.min(limit / 3));
        let mut recent = recent();
        if recent.iter().all(|(number, _)| *number != self.number) {
            recent.push_back((self.number, file.clone()));
        }
        let excess = recent.len().saturating_sub(most as usize);
        recent.drain(..excess);
        Ok(file)
    }

    /// Advises the system to start reading `range`.
    #[allow(unused_variables)]
    pub fn will_need(&self, range: Range<usize>) {
        #[cfg(target_os = "linux")]
        if let (Ok(file), Some(length)) = (self.file(), std::num::NonZero::new(range.len() as u64)) {
            let _ = rustix::fs::fadvise(&*file, range.start as u64, Some(length), rustix::fs::Advice::WillNeed);
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        recent().retain(|(number, _)| *number != self.number);
    }
}

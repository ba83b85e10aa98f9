//! A file of the results of passes.

use crate::frames::{Frame, LONGEST_FRAME, unless_damage};
use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use voxtile_base::{Context, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Owner {
    /// This process, which has not named it. Its path is that of its folder.
    Unnamed,
    /// This process.
    Own,
    /// Another process. A thousand shards' files cannot all stay open.
    Other { stays_open: bool },
}

/// A file to which any number of threads append frames. It is made with the first.
pub struct Bin {
    pub path: PathBuf,
    pub owner: Owner,
    file: OnceLock<File>,
    end: AtomicU64,
}

impl Bin {
    pub fn new(path: PathBuf, owner: Owner) -> Self {
        Self { path, owner, file: OnceLock::new(), end: AtomicU64::new(0) }
    }

    fn with_file(&self, work: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
        let file = match (self.file.get(), self.owner) {
            (Some(file), _) => return work(file),
            (_, Owner::Other { stays_open: false }) => return work(&File::open(&self.path)?),
            (_, Owner::Other { .. }) => File::open(&self.path)?,
            (_, Owner::Own) => {
                OpenOptions::new().create(true).truncate(false).read(true).write(true).open(&self.path)?
            }
            // The temporary name in a message would only confuse.
            (_, Owner::Unnamed) => tempfile::tempfile_in(&self.path).map_err(|cause| cause.kind())?,
        };
        // Two threads may race to open it.
        work(self.file.get_or_init(|| file))
    }

    pub fn append(&self, bytes: &[u8]) -> Result<Frame> {
        let len = u32::try_from(bytes.len()).expect("the largest frame is eight tiles' voxels");
        let offset = self.end.fetch_add(len.into(), Relaxed);
        self.with_file(|file| file.write_all_at(bytes, offset)).writing(&self.path)?;
        Ok(Frame(offset, len, crc32fast::hash(bytes)))
    }

    /// Fills `out` from an offset, and returns false if those bytes are gone.
    pub fn read(&self, offset: u64, out: &mut [u8]) -> Result<bool> {
        match self.with_file(|file| file.read_exact_at(out, offset)) {
            Ok(()) => Ok(true),
            Err(cause) => unless_damage(&self.path, cause).map(|()| false),
        }
    }

    /// Advises that nothing up to a frame's end will be read again.
    pub fn pass(&self, frame: &Frame) {
        let _ = self.with_file(|file| {
            voxtile_base::drop_from_cache(file, 0..frame.0 + frame.len() as u64);
            Ok(())
        });
    }

    /// Whether a frame has its checksum.
    pub fn is_intact(&self, frame: &Frame) -> Result<bool> {
        let (mut hasher, mut buffer) = (crc32fast::Hasher::new(), vec![0; frame.len().min(LONGEST_FRAME)]);
        for skipped in (0..frame.len()).step_by(LONGEST_FRAME) {
            let bytes = &mut buffer[..LONGEST_FRAME.min(frame.len() - skipped)];
            if !self.read(frame.0 + skipped as u64, bytes)? {
                return Ok(false);
            }
            hasher.update(bytes);
        }
        Ok(hasher.finalize() == frame.2)
    }
}

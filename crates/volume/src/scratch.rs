//! Scratch files, and checks that long work will have the disk and memory it needs.

use crate::map::Bytes;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Error, Resources, Result, format_size};

/// A file without a name, which the system removes however the process ends.
pub struct Scratch {
    file: File,
    folder: PathBuf,
}

impl Scratch {
    pub fn new(folder: &Path, bytes: u64) -> Result<Self> {
        // The temporary name in the message would only confuse.
        let file = tempfile::tempfile_in(folder).map_err(|cause| io::Error::from(cause.kind())).writing(folder)?;
        check_space(folder, bytes)?;
        Ok(Self { file, folder: folder.to_owned() })
    }

    pub fn write(&self, bytes: &[u8], offset: usize) -> Result<()> {
        self.file.write_all_at(bytes, offset as u64).writing(&self.folder)
    }

    pub fn read(&self, bytes: &mut [u8], offset: usize) -> Result<()> {
        self.file.read_exact_at(bytes, offset as u64).writing(&self.folder)
    }

    pub fn map(self) -> Result<Bytes<'static>> {
        Bytes::map(&self.file, &self.folder)
    }
}

/// Fails unless the file system of `folder` has room for `bytes`, or does not tell.
pub fn check_space(folder: &Path, bytes: u64) -> Result<()> {
    let known = rustix::fs::statvfs(folder).ok().filter(|disk| disk.f_blocks > 0);
    match known.map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize)) {
        Some(free) if free < bytes => {
            let (needed, free) = (format_size(bytes), format_size(free));
            refuse!(
                folder,
                "the volume needs {needed} of disk here, and {free} are free; choose another place or a crop"
            )
        }
        _ => Ok(()),
    }
}

/// How many workers fit in memory if each takes `each` bytes to do `job`.
pub fn workers(resources: Resources, each: u64, job: &str) -> Result<usize> {
    match resources.spare() / each.max(1) {
        0 => {
            let least = format_size(resources.taken.saturating_add(each));
            Err(Error::input(format_args!("too little memory to {job}; give --memory {least} or more")))
        }
        fit => Ok(resources.threads.min(fit as usize)),
    }
}

//! Checks that long work will have the disk and memory it needs.

use crate::{Error, Resources, Result, format_size, message};
use std::path::Path;

/// Bytes free on the file system that holds `folder`, if the system reports them.
pub fn free_bytes(folder: &Path) -> Option<u64> {
    // Some network and user-space file systems report no blocks at all.
    let disk = rustix::fs::statvfs(folder).ok().filter(|disk| disk.f_blocks > 0)?;
    Some(disk.f_bavail.saturating_mul(disk.f_frsize))
}

/// Fails if the file system of `folder` is known to have less free space than `bytes`.
pub fn check_space(folder: &Path, bytes: u64) -> Result<()> {
    if let Some(free) = free_bytes(folder).filter(|&free| free < bytes) {
        let (needed, free) = (format_size(bytes), format_size(free));
        let cause =
            format!("the volume needs {needed} of disk here, and {free} are free; choose another place or a crop");
        return Err(Error::in_file(folder, cause));
    }
    Ok(())
}

/// How many workers fit in memory if each takes `each` bytes to do `job`.
pub fn workers_that_fit(resources: Resources, each: u64, job: &str) -> Result<usize> {
    match resources.spare() / each.max(1) {
        0 => Err(Error::budget(resources.taken.saturating_add(each), |least| {
            message!("too little memory to {job}; give {least} or more")
        })),
        fit => Ok(resources.threads.min(fit as usize)),
    }
}

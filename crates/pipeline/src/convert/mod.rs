//! The job that converts a volume. It has no nodes, only passes: Otsu's range and histogram, the two of the distance
//! along z, the filing of balls, the two of the result's histogram, and the writing.

mod chain;
mod distance;
mod histogram;
mod kind;
mod made;
mod notes;
mod reading;
mod thickness;
mod threshold;

pub use kind::{conversion, layout};

use crate::work::{Folder, names};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

const PREFIX: &str = "voxtile-convert-";

/// The work directory of a conversion for which a folder is `given`. One that exists is taken to be for anybody's
/// scratch files, so each `output` gets a folder within it, unless it is the one that steps are asked for in. It is
/// anybody's too if it `has_other_steps`.
pub fn conversion_folder(given: &Path, output: &Path, is_for_steps: bool, has_other_steps: bool) -> PathBuf {
    let path = std::path::absolute(output).unwrap_or_default();
    let within =
        given.join(format!("{PREFIX}{:08x}", crc32fast::hash(path.components().as_path().as_os_str().as_bytes())));
    let is_own = !has_other_steps
        && Folder::find(given).is_ok_and(|folder| folder.is_some_and(|folder| folder.job.conversion.is_some()));
    if within.exists() || given.exists() && !is_own && !is_for_steps { within } else { given.to_owned() }
}

/// The work directory that a user means by `given`: that folder, or else the only conversion within it.
pub fn find_work(given: &Path) -> PathBuf {
    match names::starting_with(given, PREFIX).as_deref() {
        Ok([only]) if !given.join(names::JOB).exists() => given.join(only),
        _ => given.to_owned(),
    }
}

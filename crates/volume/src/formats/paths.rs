//! The names of files, and the entries of folders.

use crate::codec::Packing;
use crate::store;
use std::path::{Path, PathBuf};
use voxtile_base::{Result, folder_of, url};

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The file's name in lower case.
pub fn lower_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The extension in lower case, before any `.gz` or `.bz2`.
pub fn extension(path: &Path) -> String {
    let inner = if Packing::of_name(path).is_some() { path.with_extension("") } else { path.to_owned() };
    inner.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The sorted entries of a folder.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths: Vec<PathBuf> = store::of(folder).list(folder)?.collect::<Result<_>>()?;
    paths.sort();
    Ok(paths)
}

/// The file at `path`, or else one beside it whose name differs only in case.
pub fn in_any_case(path: &Path) -> Option<PathBuf> {
    if store::is_file(path) {
        return Some(path.to_owned());
    }
    let name = lower_name(path);
    entries(folder_of(path)).ok()?.into_iter().find(|entry| lower_name(entry) == name)
}

pub fn same_file(a: &Path, b: &Path) -> bool {
    url::is_url(a) && a == b || a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

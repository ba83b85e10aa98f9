//! The names of files, and the entries of folders.

use crate::codec::Packing;
use crate::stop;
use std::fs;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Result, folder_of};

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
    let paths = fs::read_dir(folder).reading(folder)?.map(|entry| stop::check().and(Ok(entry.reading(folder)?.path())));
    let mut paths: Vec<PathBuf> = paths.collect::<Result<_>>()?;
    paths.sort();
    Ok(paths)
}

/// The file at `path`, or else one beside it whose name differs only in case.
pub fn in_any_case(path: &Path) -> Option<PathBuf> {
    if path.is_file() {
        return Some(path.to_owned());
    }
    let name = lower_name(path);
    entries(folder_of(path)).ok()?.into_iter().find(|entry| lower_name(entry) == name)
}

pub fn same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

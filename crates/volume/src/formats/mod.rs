//! One module a format, and the choice among them.

mod dense;
pub mod npy;
pub mod raw;

use crate::{ReadOptions, Volume, map};
use std::io::Read;
use std::path::Path;
use voxtile_base::{Context, Result};

/// The longest text header.
const LONGEST_HEADER: usize = 16 << 20;

/// The file's name in lower case.
pub fn lower_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The first `length` bytes of a file, or all of a shorter one.
fn head(path: &Path, length: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    map::open(path)?.take(length as u64).read_to_end(&mut bytes).reading(path)?;
    Ok(bytes)
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let npy = lower_name(path).ends_with(".npy") || head(path, 8)?.starts_with(npy::MAGIC);
    let volume = if npy { npy::open(path, options) } else { raw::open(path, options) }?;
    check_flags(path, options, &volume)?;
    Ok(volume)
}

/// A flag that had no effect must not look as if it had one.
fn check_flags(path: &Path, options: &ReadOptions, volume: &Volume) -> Result<()> {
    let (info, encoding) = (&volume.info, &volume.encoding);
    let ([z, y, x], format) = (info.shape, info.format);
    let overruled = [
        ("--shape", options.shape.is_some_and(|shape| shape != info.shape)),
        ("--dtype", options.dtype.is_some_and(|dtype| dtype != info.dtype)),
        ("--endian", options.big_endian.is_some_and(|big| big != encoding.big_endian && encoding.stored.size() > 1)),
        ("--offset", options.offset.is_some() && format != "raw"),
    ];
    if let Some((flag, _)) = overruled.iter().find(|flag| flag.1) {
        let dtype = info.dtype;
        refuse!(path, "{flag} is for headerless files, and this {format} header says {z},{y},{x} of {dtype}; drop it");
    }
    if options.dataset.is_some() {
        refuse!(path, "a {format} file has no datasets to choose from; drop --dataset");
    }
    Ok(())
}

//! NumPy's `.npy`.

use super::dense::{Surplus, Unnamed};
use super::header::head;
use crate::encoding::{Encoding, Stored};
use crate::stream::Data;
use crate::{ReadOptions, Volume};
use std::path::Path;
use voxtile_base::Result;
use voxtile_base::npy::Header;

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    describe(path)?.open(options)
}

pub fn describe(path: &Path) -> Result<Unnamed> {
    let Header { dtype, fortran, shape, start } = Header::read(path, |length| head(path, length))?;
    let Some(encoding) = encoding(&dtype) else {
        refuse!(path, "the value type {dtype:?} is not a real number; convert the array with astype");
    };
    let data = Data::by_name(path, start as u64);
    Ok(Unnamed { format: "npy", extents: shape, wraps: Vec::new(), encoding, fortran, surplus: Surplus::Noted, data })
}

/// NumPy writes types like `<u2`, but reads `u2`, `<H` and `uint16` too, which other writers use.
fn encoding(descr: &str) -> Option<Encoding> {
    let (order, name) = descr.split_at(usize::from(descr.starts_with(['<', '>', '|', '='])));
    let big_endian = order == ">";
    if let Some(stored) = Stored::named(name, ["uint", "int", "float"]) {
        return Some(Encoding::new(stored, big_endian));
    }
    let mut codes = "?b1 bi1 Bu1 hi2 Hu2 ii4 Iu4 qi8 Qu8 ef2 ff4 df8".split(' ').map(|entry| entry.split_at(1));
    let short = codes.find(|entry| entry.0 == name || name == "bool").map(|entry| entry.1);
    Encoding::from_numpy(&format!("{}{}", if big_endian { '>' } else { '<' }, short.unwrap_or(name)))
}

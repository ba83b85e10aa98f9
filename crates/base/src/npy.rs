//! The header of NumPy's `.npy`. Versions 1 to 3 are read, and version 1 is written.

use crate::{Error, Result};
use std::path::Path;

/// The first bytes of an NPY file.
pub const MAGIC: &[u8] = b"\x93NUMPY";

/// The header of an array in C order with at least two axes. It has 128 bytes for any shape that fits on a disk.
pub fn header(dtype: &str, shape: &[usize]) -> Vec<u8> {
    let shape = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    let fields = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({shape}), }}");
    let width = (fields.len() + 11).next_multiple_of(64) - 11;
    [MAGIC, &[1, 0], &(width as u16 + 1).to_le_bytes(), format!("{fields:width$}\n").as_bytes()].concat()
}

/// What a header says.
pub struct Header {
    /// The type as NumPy names it, like `<u2`.
    pub dtype: String,
    /// Whether the first axis is stored fastest.
    pub fortran: bool,
    /// The extents, in the order of NumPy's axes.
    pub shape: Vec<u64>,
    /// The byte at which the values start.
    pub start: usize,
}

impl Header {
    /// Reads the header of the file at `path`. `head` gives up to so many of its first bytes.
    pub fn read(path: &Path, head: impl Fn(usize) -> Result<Vec<u8>>) -> Result<Self> {
        const TRUNCATED: &str = "the NPY header is truncated; copy the file again";
        let fault = |fault| Error::in_file(path, fault);
        let (first, length) = match head(12)?.strip_prefix(MAGIC) {
            Some(&[1, _, a, b, ..]) => (10, u16::from_le_bytes([a, b]) as usize),
            Some(&[2 | 3, _, a, b, c, d]) => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            Some(&[0 | 4.., ..]) => return Err(fault("is of an unknown NPY version; save it again with numpy.save")),
            Some(_) => return Err(fault(TRUNCATED)),
            None => return Err(fault("does not start with an NPY header; check the file and its extension")),
        };
        if length > 16 << 20 {
            return Err(fault("the NPY header is beyond the limit of 16 MiB; save it with numpy.save"));
        }
        let bytes = head(first + length)?;
        let text = String::from_utf8_lossy(bytes.get(first..first + length).ok_or_else(|| fault(TRUNCATED))?);
        Self::parse(&text.replace('"', "'"), first + length)
            .ok_or_else(|| fault("the NPY header does not describe a plain array of numbers; save one with numpy.save"))
    }

    fn parse(text: &str, start: usize) -> Option<Self> {
        // NumPy allows only these three keys. With a repeated or commented-out one, the first match below would not be
        // the one that NumPy takes.
        if text.matches(':').count() != 3 {
            return None;
        }
        let value = |key: &str| Some(text.split_once(key)?.1.trim_start().strip_prefix(':')?.trim_start());
        let dtype = value("'descr'")?.strip_prefix('\'')?.split_once('\'')?.0;
        let order = value("'fortran_order'")?;
        let fortran = ["False", "True"].iter().position(|word| order.starts_with(word))? == 1;
        let shape = value("'shape'")?.strip_prefix('(')?.split_once(')')?.0.trim();
        // Python 2 wrote an L after a long integer.
        let extents = shape.split_terminator(',').map(|extent| extent.trim().trim_end_matches('L').parse().ok());
        Some(Self { dtype: dtype.to_owned(), fortran, shape: extents.take(1000).collect::<Option<_>>()?, start })
    }
}

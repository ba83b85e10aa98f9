//! The five forms of a pairs file.

pub mod dipha;
pub mod npy;
pub mod parquet;
pub mod text;

use std::path::Path;
use voxtile_base::options::COUNTS;
use voxtile_base::{Error, Result};

/// The form of a pairs file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Text with a header line.
    Csv,
    /// A float64 array of shape (n, 9).
    Npy,
    /// Typed, compressed columns, and the run's options.
    Parquet,
    /// GUDHI's lines of `dim birth death`.
    Pers,
    /// DIPHA's persistence diagram.
    Dipha,
}

impl Form {
    /// Every form.
    pub const ALL: [Self; 5] = [Self::Csv, Self::Npy, Self::Parquet, Self::Pers, Self::Dipha];

    /// The form that a name asks for: by extension, in any case, and CSV for `-`.
    pub fn of(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::Csv);
        }
        let extension = path.extension().unwrap_or_default();
        Self::ALL.into_iter().find(|form| extension.eq_ignore_ascii_case(form.extension())).ok_or_else(|| {
            Error::in_file(path, "not the name of a pairs file; end it in .csv, .npy, .parquet, .pers or .dipha")
        })
    }

    /// The extension, without its dot.
    pub fn extension(self) -> &'static str {
        ["csv", "npy", "parquet", "pers", "dipha"][self as usize]
    }

    /// Whether the form can have a column of counts.
    pub fn has_counts(self) -> bool {
        matches!(self, Self::Csv | Self::Parquet)
    }

    /// Like [`Self::of`], for a result that may be counted.
    pub fn of_output(path: &Path, is_counted: bool) -> Result<Self> {
        match Self::of(path)? {
            form if is_counted && !form.has_counts() => Err(Error::in_file(
                path,
                format_args!("has no place for the result of {COUNTS}; end it in .parquet or .csv"),
            )),
            form => Ok(form),
        }
    }

    /// Whether the form has columns for locations.
    pub fn has_locations(self) -> bool {
        !matches!(self, Self::Pers | Self::Dipha)
    }
}

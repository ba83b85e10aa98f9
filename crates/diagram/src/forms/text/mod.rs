//! The two text forms: CSV and GUDHI's `.pers`.

mod dialect;
mod digits;
mod read;
mod write;

pub use digits::shortest;
pub use read::Reader;
pub use write::{LONGEST_LINE, csv_header, encode};

//! The two text forms: CSV and GUDHI's `.pers`.

mod dialect;
mod digits;
mod plain;
mod read;
mod write;

pub use digits::{grouped, shortest};
pub use read::Reader;
pub use write::{LONGEST_LINE, Spelling, csv_header, encode, encode_row, name_field};

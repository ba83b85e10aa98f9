//! Pairs and rows to lines.

use super::digits;
use crate::{COLUMNS, COUNTED_COLUMNS, Cell, Column, Pair};
use std::ops::BitOrAssign;

/// The most bytes that writing one line may overwrite.
pub const LONGEST_LINE: usize = COLUMNS.len() * (digits::WIDEST + 1);

/// Which values of a CSV file of pairs are all written as reals, like `12.0`: those of a column that holds a fraction or
/// an infinity. Polars and DuckDB take a column's type from its first rows, and then refuse or round the later ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Spelling {
    /// Whether the births are.
    pub real_birth: bool,
    /// Whether the deaths are.
    pub real_death: bool,
}

impl FromIterator<Pair> for Spelling {
    fn from_iter<I: IntoIterator<Item = Pair>>(pairs: I) -> Self {
        pairs.into_iter().fold(Self::default(), |spelling, pair| Self {
            real_birth: spelling.real_birth | !digits::is_integer(pair.birth),
            real_death: spelling.real_death | !digits::is_integer(pair.death),
        })
    }
}

impl BitOrAssign for Spelling {
    fn bitor_assign(&mut self, other: Self) {
        self.real_birth |= other.real_birth;
        self.real_death |= other.real_death;
    }
}

pub fn csv_header(columns: &[&str]) -> Vec<u8> {
    (columns.join(",") + "\n").into_bytes()
}

/// A file's name as a field of CSV, with the comma after it.
pub fn name_field(name: &str) -> Vec<u8> {
    // A spreadsheet would take such a name for a formula, and with the folder it names the same file.
    let name = if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("./{name}") } else { name.into() };
    let (mut csv, mut field) = (csv_core::Writer::new(), vec![0; 2 * name.len() + 3]);
    let (_, _, start) = csv.field(name.as_bytes(), &mut field);
    let (_, rest) = csv.delimiter(&mut field[start..]);
    field.truncate(start + rest);
    field
}

/// Appends a line of so many `FIELDS` for each pair: those of either kind of CSV, or the three of `.pers`.
pub fn encode<const FIELDS: usize>(pairs: &[Pair], single: bool, spelling: Spelling, out: &mut Vec<u8>) {
    const LINES: usize = 32;
    let separator = if FIELDS > 3 { b',' } else { b' ' };
    let mut text = [0; LINES * LONGEST_LINE];
    for pairs in pairs.chunks(LINES) {
        let mut end = 0;
        for pair in pairs {
            end += digits::integer(&mut text[end..], pair.dim.into());
            for (value, point) in [(pair.birth, spelling.real_birth), (pair.death, spelling.real_death)] {
                text[end] = separator;
                end += 1 + digits::value(&mut text[end + 1..], value, single, point);
            }
            if FIELDS == COUNTED_COLUMNS.len() {
                text[end] = separator;
                end += 1 + digits::integer(&mut text[end + 1..], pair.count as i64);
            } else if FIELDS == COLUMNS.len() {
                for location in [&pair.birth_at, &pair.death_at] {
                    for &coordinate in location {
                        text[end] = separator;
                        end += 1 + digits::integer(&mut text[end + 1..], coordinate);
                    }
                }
            }
            text[end] = b'\n';
            end += 1;
        }
        out.extend_from_slice(&text[..end]);
    }
}

/// Appends the CSV line of a table's row.
#[inline]
pub fn encode_row(row: &[f64], columns: &[Column], out: &mut Vec<u8>) {
    let mut end = out.len();
    out.resize(end + row.len() * (digits::WIDEST + 1), 0);
    for (&number, &(_, cell)) in row.iter().zip(columns) {
        end += match cell {
            Cell::Integer | Cell::Whole if number as i64 as f64 == number => {
                digits::integer(&mut out[end..], number as i64)
            }
            _ if number.is_nan() => 0,
            Cell::Flag => digits::copy(&mut out[end..], if number == 0.0 { "False" } else { "True" }),
            _ => digits::value(&mut out[end..], number, cell == Cell::Single, true),
        };
        out[end] = b',';
        end += 1;
    }
    out[end - 1] = b'\n';
    out.truncate(end);
}

//! PHAT's boundary matrices over Z₂, as text or binary, and the file of values beside them.

use crate::direction::Direction;
use crate::native;
use crate::text::Text;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use voxtile_base::options::VALUES;
use voxtile_base::{Context, Error, Result};
use voxtile_complex::{Builder, Cell, Cells, Complex, Field, Sorted, Values};

/// Where a matrix's values are, unless the user says otherwise.
pub fn values_path(matrix: &Path) -> PathBuf {
    matrix.with_added_extension("values")
}

/// The columns read so far, each with the next of the values.
struct Columns {
    builder: Builder,
    values: Vec<f64>,
    count: usize,
}

impl Columns {
    fn push(&mut self, dim: u8, rows: &[Cell]) -> Result<(), &'static str> {
        if !rows.is_sorted_by(|a, b| a < b) {
            return Err("the rows do not ascend; list each once, in ascending order, after the dimension");
        }
        self.builder.push(dim, self.values.get(self.count).copied(), rows.iter().map(|&row| (row, 1)));
        self.count += 1;
        Ok(())
    }

    fn read_text(&mut self, text: &Text) -> Result<()> {
        let mut rows = Vec::new();
        for line in text.lines() {
            let mut words = line.words();
            let dim = line.dim(words.next().unwrap_or_default())?;
            rows.clear();
            for word in words {
                rows.push(line.parse(word, "a row's number from 0")?);
            }
            self.push(dim, &rows).map_err(|cause| line.error(cause))?;
        }
        Ok(())
    }

    fn read_binary(&mut self, bytes: &[u8]) -> Result<(), &'static str> {
        fn next<T: TryFrom<i64>>(bytes: &mut &[u8]) -> Result<T, &'static str> {
            let (number, rest) = bytes.split_first_chunk().ok_or("the file ends early; copy it again")?;
            *bytes = rest;
            i64::from_le_bytes(*number).try_into().map_err(|_| "a number is negative or too large; the file is damaged")
        }
        let (mut rest, mut rows) = (bytes, Vec::new());
        for _ in 0..next::<Cell>(&mut rest)? {
            let dim = next(&mut rest)?;
            rows.clear();
            for _ in 0..next::<Cell>(&mut rest)? {
                rows.push(next(&mut rest)?);
            }
            self.push(dim, &rows)?;
        }
        if rest.is_empty() { Ok(()) } else { Err("the file goes on past its count of columns; it is damaged") }
    }
}

pub fn read(path: &Path, values_path: &Path, rule: Values, direction: Direction) -> Result<Complex> {
    let bytes = fs::read(path).reading(path)?;
    if !values_path.exists() {
        let cause = format_args!("its values are missing; put one for each column in {}", values_path.display());
        return Err(Error::in_file(path, format_args!("{cause}, or name their file with {VALUES}")));
    }
    let values = Text::read(values_path)?;
    let values = values.lines().flat_map(|line| line.words().map(move |word| Ok(direction.turn(line.value(word)?))));
    let mut columns = Columns { builder: Builder::new(Field::Z2), values: values.collect::<Result<_>>()?, count: 0 };
    // A binary file starts with a 64-bit count whose high half is zero. Text never has four zero bytes there.
    let text = (bytes.get(4..8) != Some(&[0; 4])).then(|| Text::decode(path, &bytes));
    match &text {
        Some(text) => columns.read_text(text)?,
        None => columns
            .read_binary(&bytes)
            .map_err(|cause| Error::in_file(path, format_args!("column {}: {cause}", columns.count)))?,
    }
    if columns.values.len() != columns.count {
        let (values, matrix) = (columns.values.len(), path.display());
        let cause = format_args!("holds {values} values, but {matrix} has {} columns; give one each", columns.count);
        return Err(Error::in_file(values_path, cause));
    }
    let name = |cell| match &text {
        Some(text) => native::name("column", cell, text.lines()),
        None => format!("column {cell}"),
    };
    columns.builder.finish(rule, name).map_err(|cause| Error::in_file(path, cause))
}

fn for_each_column(
    sorted: &Sorted<impl Cells>,
    mut write: impl FnMut(u8, &[Cell]) -> io::Result<()>,
) -> io::Result<()> {
    let mut rows = Vec::new();
    sorted.order.iter().try_for_each(|&cell| {
        rows.clear();
        rows.extend(sorted.boundary(cell).map(|(row, _)| row));
        rows.sort_unstable();
        write(sorted.cells.dim(cell), &rows)
    })
}

pub fn write_text(sorted: &Sorted<impl Cells>, out: &mut impl Write) -> io::Result<()> {
    for_each_column(sorted, |dim, rows| {
        write!(out, "{dim}")?;
        rows.iter().try_for_each(|row| write!(out, " {row}"))?;
        writeln!(out)
    })
}

pub fn write_binary(sorted: &Sorted<impl Cells>, out: &mut impl Write) -> io::Result<()> {
    let mut put = |number: u32| out.write_all(&i64::from(number).to_le_bytes());
    put(sorted.order.len() as u32)?;
    for_each_column(sorted, |dim, rows| [dim.into(), rows.len() as u32].iter().chain(rows).try_for_each(|&n| put(n)))
}

pub fn write_values(sorted: &Sorted<impl Cells>, direction: Direction, out: &mut impl Write) -> io::Result<()> {
    sorted.order.iter().try_for_each(|&cell| writeln!(out, "{}", direction.turn(sorted.cells.value(cell))))
}

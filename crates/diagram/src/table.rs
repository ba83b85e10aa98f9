//! A table of numbers, streamed to CSV, Parquet or memory.

use crate::forms::parquet::{Group, MAGIC, Pages, Writer, group_memory};
use crate::forms::text;
use crate::{Form, Provenance};
use parquet::basic::Type as Physical;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use voxtile_base::{Array, Context, Destination, Dtype, Element, Error, ErrorKind, Lineage, OutputFile, Result, Sink};

/// Rows in a row group.
const GROUP: usize = 1 << 17;
/// Bytes of CSV that are written together.
const TEXT_BYTES: usize = 1 << 18;

/// What a column holds in one table. In CSV the first two are written as integers, and the next two as reals, like `12.0`.
/// A NaN is an empty field there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cell {
    /// Integers by their nature, like counts.
    Integer,
    /// Real numbers, which in this table are all whole and finite.
    Whole,
    /// Values of type `f32`, which in text have only that type's digits.
    Single,
    /// Any real numbers.
    Double,
    /// 0 or 1, which in CSV are `False` and `True`.
    Flag,
    /// The index of a file among a table's [names](TableWriter::naming). A buffer gets the index, and a file the name. Such
    /// columns come first.
    Name,
}

impl Cell {
    fn is_integer(self) -> bool {
        matches!(self, Self::Integer | Self::Name)
    }

    /// For values of voxels of this type that are all finite.
    pub fn of_values(dtype: Dtype) -> Self {
        match dtype {
            Dtype::F32 => Self::Single,
            Dtype::F64 => Self::Double,
            _ => Self::Whole,
        }
    }
}

/// A column's name, and what it holds.
pub type Column = (String, Cell);

/// A buffer for a table.
pub trait Rows {
    /// Starts a table with these columns.
    fn begin(&mut self, columns: &[Column]) -> Result<()>;

    /// Adds a row.
    fn push(&mut self, row: &[f64]) -> Result<()>;
}

/// Row by row, as `f64`.
impl Rows for Array {
    fn begin(&mut self, columns: &[Column]) -> Result<()> {
        Self::zeros(Element::REAL, &[0, columns.len()]).map(|empty| *self = empty)
    }

    fn push(&mut self, row: &[f64]) -> Result<()> {
        Self::push(self, row)
    }
}

/// A table in memory: each column's name, and its numbers as `i64` or `f64`.
pub type Table = Vec<(String, Array)>;

impl Rows for Table {
    fn begin(&mut self, columns: &[Column]) -> Result<()> {
        let empty = |(name, cell): &Column| {
            Ok((name.clone(), Array::zeros(if cell.is_integer() { Element::Count } else { Element::REAL }, &[0])?))
        };
        columns.iter().map(empty).collect::<Result<_>>().map(|empty| *self = empty)
    }

    fn push(&mut self, row: &[f64]) -> Result<()> {
        self.iter_mut().zip(row).try_for_each(|((_, column), &number)| match column.element() {
            Element::Count => column.push(&[number as i64]),
            _ => column.push(&[number]),
        })
    }
}

/// Where a table goes.
pub type TableSink<'a> = Sink<'a, dyn Rows>;

enum Out<'a> {
    /// With the field for each name.
    Csv(Vec<Vec<u8>>),
    /// With the notes of the row groups so far.
    Parquet(Writer, Box<Group>, Vec<Vec<u64>>),
    Buffer(&'a mut dyn Rows),
}

/// Writes a table. A file appears whole or not at all.
pub struct TableWriter<'a> {
    columns: Vec<Column>,
    out: Out<'a>,
    /// What is encoded and not yet written.
    bytes: Vec<u8>,
    /// `None` is standard output, or a buffer.
    file: Option<OutputFile>,
    name: &'a Path,
    outlasts_reader: bool,
}

impl<'a> TableWriter<'a> {
    /// The memory that writing so many rows and columns takes.
    pub fn memory(rows: usize, columns: usize) -> u64 {
        // Beside a group's pages, there are the current page and the columns' dictionaries.
        let group = rows.min(GROUP) * (columns + 6) * size_of::<f64>();
        (group + rows.div_ceil(GROUP) * group_memory(columns, columns)) as u64
    }

    /// Checks, before any long work, that a table can go to `sink` and replaces none of `inputs`.
    pub fn check(sink: &TableSink, inputs: &[PathBuf]) -> Result<Option<Destination>> {
        let (&Sink::File { force, .. }, Some(path)) = (sink, sink.path()) else { return Ok(None) };
        if !matches!(Form::of(path), Ok(Form::Csv | Form::Parquet)) {
            return Err(Error::in_file(path, "is not the name of a table; end it in .csv or .parquet"));
        }
        Destination::check(path, force, inputs).map(Some)
    }

    /// Starts a table, after the same check.
    pub fn create(sink: TableSink<'a>, columns: Vec<Column>, inputs: &[PathBuf]) -> Result<Self> {
        let file = Self::check(&sink, inputs)?.map(|destination| destination.create()).transpose()?;
        let name = sink.path().unwrap_or(Path::new("standard output"));
        let (out, bytes) = match sink {
            Sink::Buffer(rows) => {
                rows.begin(&columns)?;
                (Out::Buffer(rows), Vec::new())
            }
            Sink::File { path, .. } if Form::of(path)? == Form::Parquet => {
                let physical = |cell| match cell {
                    Cell::Integer => Physical::INT64,
                    Cell::Name => Physical::BYTE_ARRAY,
                    _ => Physical::DOUBLE,
                };
                let fields = columns.iter().map(|(name, cell)| (name.clone(), physical(*cell))).collect();
                (Out::Parquet(Writer { fields, keys: None }, Box::default(), Vec::new()), MAGIC.to_vec())
            }
            Sink::File { .. } => {
                let names: Vec<_> = columns.iter().map(|(name, _)| name.as_str()).collect();
                (Out::Csv(Vec::new()), text::csv_header(&names))
            }
        };
        Ok(Self { columns, out, bytes, file, name, outlasts_reader: false })
    }

    /// The same table, which records this place and history if its form can.
    pub fn of(mut self, lineage: Lineage) -> Self {
        if let Out::Parquet(writer, ..) = &mut self.out {
            writer.record(Provenance { lineage, ..Provenance::default() });
        }
        self
    }

    /// The same table, whose columns of names have these files.
    pub fn naming(mut self, files: &[PathBuf]) -> Self {
        let names = files.iter().map(|file| file.to_string_lossy());
        match &mut self.out {
            Out::Csv(fields) => *fields = names.map(|name| text::name_field(&name)).collect(),
            Out::Parquet(_, group, _) => group.names = names.map(Into::into).collect(),
            Out::Buffer(_) => {}
        }
        self
    }

    /// The same table, for which it is no error if the reader of standard output goes away.
    pub fn outlasting_its_reader(self) -> Self {
        Self { outlasts_reader: true, ..self }
    }

    /// Adds a row.
    pub fn push(&mut self, row: &[f64]) -> Result<()> {
        debug_assert_eq!(row.len(), self.columns.len());
        match &mut self.out {
            Out::Buffer(rows) => rows.push(row),
            Out::Csv(names) => {
                let named = self.columns.iter().take_while(|column| column.1 == Cell::Name).count();
                row[..named].iter().for_each(|&index| self.bytes.extend(&names[index as usize]));
                text::encode_row(&row[named..], &self.columns[named..], &mut self.bytes);
                if self.bytes.len() < TEXT_BYTES { Ok(()) } else { self.write() }
            }
            Out::Parquet(writer, group, _) => {
                let add = |columns: &mut [Pages], _: &[()]| {
                    for ((column, &number), (_, cell)) in columns.iter_mut().zip(row).zip(&self.columns) {
                        column.page.push(if cell.is_integer() { number as i64 } else { number.to_bits() as i64 });
                    }
                };
                group.push(&writer.fields, &[()], add).map_err(io::Error::other).writing(self.name)?;
                if group.rows < GROUP { Ok(()) } else { self.write() }
            }
        }
    }

    /// Completes the table, and puts its file in place.
    pub fn finish(mut self) -> Result<()> {
        self.write()?;
        if let (Out::Parquet(writer, _, notes), Some(file)) = (&self.out, &mut self.file) {
            let footer = writer.footer(notes).map_err(io::Error::other);
            footer.and_then(|footer| file.write_all(&footer)).writing(self.name)?;
        }
        self.file.map_or(Ok(()), OutputFile::commit)
    }

    /// Writes the rows so far, which ends a row group.
    fn write(&mut self) -> Result<()> {
        match &mut self.out {
            Out::Buffer(_) => return Ok(()),
            Out::Csv(_) => {}
            Out::Parquet(_, group, notes) => {
                notes.push(group.finish(&mut self.bytes).map_err(io::Error::other).writing(self.name)?);
            }
        }
        let written = match &mut self.file {
            Some(file) => file.write_all(&self.bytes),
            None => io::stdout().write_all(&self.bytes).and_then(|()| io::stdout().flush()),
        };
        self.bytes.clear();
        match written.writing(self.name) {
            Err(error) if self.outlasts_reader && error.kind() == ErrorKind::ClosedPipe => Ok(()),
            outcome => outcome,
        }
    }
}

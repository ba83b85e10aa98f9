//! A table of numbers, streamed to CSV, Parquet or memory.

use crate::{Form, shortest};
use parquet::basic::{Compression, Repetition, Type as Physical, ZstdLevel};
use parquet::data_type::{DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use voxtile_base::{Array, Context, Destination, Element, Error, OutputFile, Result, Sink};

/// Rows in a row group.
const GROUP: usize = 1 << 17;
/// Upper bounds on the columns of a table, and on the memory that the footer takes for one column of a group.
const MOST_COLUMNS: usize = 20;
const CHUNK_BYTES: usize = 1 << 10;

/// What a column holds in one table.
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
            Ok((name.clone(), Array::zeros(if *cell == Cell::Integer { Element::Count } else { Element::REAL }, &[0])?))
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
    Csv(BufWriter<Box<dyn Write>>),
    /// The columns of the row group so far.
    Parquet(Box<SerializedFileWriter<File>>, Vec<Vec<f64>>),
    Buffer(&'a mut dyn Rows),
}

/// Writes a table. A file appears whole or not at all.
pub struct TableWriter<'a> {
    columns: Vec<Column>,
    out: Out<'a>,
    file: Option<OutputFile>,
    name: &'a Path,
}

impl<'a> TableWriter<'a> {
    /// The memory that writing so many rows takes.
    pub fn memory(rows: usize) -> u64 {
        // Encoding a column takes a few copies of it.
        (rows.min(GROUP) * (MOST_COLUMNS + 6) * size_of::<f64>() + rows.div_ceil(GROUP) * MOST_COLUMNS * CHUNK_BYTES)
            as u64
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
        let handle = file.as_ref().map(|file| file.file().try_clone()).transpose().writing(name)?;
        let out = match (sink, handle) {
            (Sink::Buffer(rows), _) => {
                rows.begin(&columns)?;
                Out::Buffer(rows)
            }
            (_, Some(handle)) if Form::of(name)? == Form::Parquet => Out::Parquet(
                parquet_writer(handle, &columns).map_err(as_io).writing(name)?.into(),
                vec![Vec::new(); columns.len()],
            ),
            (_, handle) => {
                let out: Box<dyn Write> = handle.map_or(Box::new(io::stdout()), |handle| Box::new(handle));
                let mut out = BufWriter::with_capacity(1 << 18, out);
                let names: Vec<_> = columns.iter().map(|(name, _)| name.as_str()).collect();
                writeln!(out, "{}", names.join(",")).writing(name)?;
                Out::Csv(out)
            }
        };
        Ok(Self { columns, out, file, name })
    }

    /// Adds a row.
    pub fn push(&mut self, row: &[f64]) -> Result<()> {
        match &mut self.out {
            Out::Buffer(rows) => return rows.push(row),
            Out::Csv(out) => (0..row.len()).try_for_each(|i| {
                let text = shortest(row[i], self.columns[i].1 == Cell::Single);
                out.write_all(text.as_bytes())
                    .and_then(|()| out.write_all(if i + 1 == row.len() { b"\n" } else { b"," }))
            }),
            Out::Parquet(writer, group) => {
                group.iter_mut().zip(row).for_each(|(column, &value)| column.push(value));
                if group[0].len() == GROUP { write_group(writer, &self.columns, group).map_err(as_io) } else { Ok(()) }
            }
        }
        .writing(self.name)
    }

    /// Completes the table, and puts its file in place.
    pub fn finish(self) -> Result<()> {
        match self.out {
            Out::Buffer(_) => Ok(()),
            Out::Csv(mut out) => out.flush(),
            Out::Parquet(mut writer, mut group) => write_group(&mut writer, &self.columns, &mut group)
                .and_then(|()| writer.close().map(drop))
                .map_err(as_io),
        }
        .writing(self.name)?;
        self.file.map_or(Ok(()), OutputFile::commit)
    }
}

fn as_io(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(io::Error::other, |cause| *cause),
        other => io::Error::other(other),
    }
}

fn parquet_writer(file: File, columns: &[Column]) -> Result<SerializedFileWriter<File>, ParquetError> {
    let field = |(name, cell): &Column| {
        let field =
            Type::primitive_type_builder(name, if *cell == Cell::Integer { Physical::INT64 } else { Physical::DOUBLE });
        field.with_repetition(Repetition::REQUIRED).build().map(Arc::new)
    };
    let schema =
        Type::group_type_builder("table").with_fields(columns.iter().map(field).collect::<Result<_, _>>()?).build()?;
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_created_by("voxtile".into());
    SerializedFileWriter::new(file, schema.into(), properties.build().into())
}

/// Writes and empties `group`, unless it has no rows.
fn write_group(
    writer: &mut SerializedFileWriter<File>,
    columns: &[Column],
    group: &mut [Vec<f64>],
) -> Result<(), ParquetError> {
    if group[0].is_empty() {
        return Ok(());
    }
    let mut out = writer.next_row_group()?;
    for (values, &(_, cell)) in group.iter_mut().zip(columns) {
        let mut column = out.next_column()?.expect("the schema has the table's columns");
        if cell == Cell::Integer {
            column.typed::<Int64Type>().write_batch(
                &values.iter().map(|&value| value as i64).collect::<Vec<_>>(),
                None,
                None,
            )?;
        } else {
            column.typed::<DoubleType>().write_batch(values, None, None)?;
        }
        column.close()?;
        values.clear();
    }
    out.close().map(drop)
}

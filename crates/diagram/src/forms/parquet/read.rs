//! Reads our Parquet files, and the same columns as pandas or pyarrow write them back.

use super::{GROUP_PAIRS, KEY, Stored, VERSION};
use crate::source::{Batch, Input, Source};
use crate::{COLUMNS, Pair, Provenance};
use parquet::basic::{ConvertedType, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as Decoded};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::serialized_reader::SerializedPageReader;
use std::cell::Cell;
use std::fs::File;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};
use voxtile_base::{Context, Error, Result};

const READ_ROWS: usize = 1 << 11;

pub struct Reader {
    input: Input,
    metadata: ParquetMetaData,
    /// Where each of our columns is among the file's.
    columns: Vec<usize>,
    /// A row group, rows of it, and the rows in the groups before it.
    pieces: Vec<(usize, Range<usize>, u64)>,
}

impl Reader {
    pub fn open(input: Input) -> Result<Self> {
        let metadata = decode(&input, || ParquetMetaDataReader::new().parse_and_finish(&input.file))?;
        let schema = metadata.file_metadata().schema_descr();
        let find = |name: &str| {
            let column = schema.columns().iter().position(|column| column.path().parts() == [name]);
            column.ok_or_else(|| input.error(format_args!("has no column '{name}'; give a result of `voxtile run`")))
        };
        let columns = COLUMNS.into_iter().map(find).collect::<Result<Vec<_>>>()?;
        for (index, column) in columns.iter().map(|&column| schema.column(column)).enumerate() {
            let narrow = !matches!(column.physical_type(), Physical::DOUBLE | Physical::INT64);
            if narrow && matches!(index, 1 | 2) || column.converted_type() == ConvertedType::DECIMAL {
                return Err(input.error(format_args!("'{}' has the wrong type; save it as float64", COLUMNS[index])));
            }
        }
        let total = metadata.file_metadata().num_rows();
        let counts = metadata.row_groups().iter().map(|group| group.num_rows());
        // No writer gets so many rows into a byte, and the list below must stay small.
        let plausible = counts.clone().all(|rows| rows >= 0) && total <= (input.length as i64).saturating_mul(1 << 16);
        if !plausible || counts.clone().map(i128::from).sum::<i128>() != i128::from(total) {
            return Err(damaged(&input, "its counts of rows disagree"));
        }
        if !columns_lie_apart(&metadata, input.length) {
            return Err(damaged(&input, "its columns overlap, or leave the file"));
        }
        let (mut pieces, mut before) = (Vec::new(), 0);
        for (group, rows) in counts.map(|rows| rows as usize).enumerate() {
            let starts = (0..rows).step_by(GROUP_PAIRS);
            pieces.extend(starts.map(|start| (group, start..rows.min(start + GROUP_PAIRS), before)));
            before += rows as u64;
        }
        Ok(Self { input, metadata, columns, pieces })
    }

    pub fn provenance(&self) -> Result<Provenance> {
        let mut keys = self.metadata.file_metadata().key_value_metadata().into_iter().flatten();
        let Some(json) = keys.find(|entry| entry.key == KEY).and_then(|entry| entry.value.as_deref()) else {
            return Ok(Provenance::default());
        };
        let json: serde_json::Value = serde_json::from_str(json).map_err(|cause| damaged(&self.input, cause))?;
        if let Some(version) = json["version"].as_u64().filter(|&version| version > VERSION.into()) {
            return Err(self.input.error(format_args!(
                "has format version {version}, and this voxtile reads up to {VERSION}; install a newer one"
            )));
        }
        let stored: Stored = serde_json::from_value(json).map_err(|cause| damaged(&self.input, cause))?;
        Ok(stored.provenance)
    }

    fn column(&self, file: &Arc<File>, group: usize, column: usize, skip: usize) -> Decoded<Box<dyn Column>> {
        let group = self.metadata.row_group(group);
        let chunk = group.column(column);
        let pages = SerializedPageReader::new(file.clone(), chunk, group.num_rows() as usize, None)?;
        match get_column_reader(chunk.column_descr_ptr(), Box::new(pages)) {
            ColumnReader::Int32ColumnReader(reader) => Typed::after(skip, reader, f64::from),
            ColumnReader::Int64ColumnReader(reader) => Typed::after(skip, reader, |n| n as f64),
            ColumnReader::DoubleColumnReader(reader) => Typed::after(skip, reader, |value| value),
            _ => Err(fault("a column holds neither integers nor doubles")),
        }
    }
}

impl Source for Reader {
    fn pieces(&self) -> usize {
        self.pieces.len()
    }

    fn most_pairs(&self) -> u64 {
        self.metadata.file_metadata().num_rows() as u64
    }

    fn read(&self, piece: usize, locations: bool, batch: &mut Batch) -> Result<()> {
        let (group, range, before) = self.pieces[piece].clone();
        // The parquet crate seeks, so threads cannot share an open file.
        let file = Arc::new(File::open(&self.input.path).reading(&self.input.path)?);
        let wanted = self.columns[..if locations { 9 } else { 3 }].iter();
        let open = || wanted.map(|&column| self.column(&file, group, column, range.start)).collect();
        let mut columns: Vec<_> = decode(&self.input, open)?;
        let mut rows = Vec::new();
        for first in range.clone().step_by(READ_ROWS) {
            rows.resize(READ_ROWS.min(range.end - first), [-1.0; 9]);
            for (index, column) in columns.iter_mut().enumerate() {
                decode(&self.input, || column.fill(index, &mut rows))?;
            }
            for (index, row) in (before + first as u64..).zip(&rows) {
                let pair = if locations { Pair::from_row(row) } else { Pair::from_values(row[0], row[1], row[2]) };
                batch.push(pair.map_err(|fault| self.input.bad_row(index, fault))?)?;
            }
        }
        Ok(())
    }

    fn memory(&self) -> u64 {
        self.metadata.memory_size() as u64
    }
}

/// The footer has no checksum, and a damaged offset could point at another column's valid pages.
fn columns_lie_apart(metadata: &ParquetMetaData, length: u64) -> bool {
    let chunks = metadata.row_groups().iter().filter(|group| group.num_rows() > 0).flat_map(|group| group.columns());
    let mut spans: Vec<_> = chunks
        .map(|chunk| (chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()), chunk.compressed_size()))
        .collect();
    spans.sort_unstable();
    let end =
        spans.iter().try_fold(0, |end, &(start, size)| start.checked_add(size).filter(|_| start >= end && size > 0));
    end.is_some_and(|end| end as u64 <= length)
}

trait Column {
    /// Reads the next values into place `index` of each row.
    fn fill(&mut self, index: usize, rows: &mut [[f64; 9]]) -> Decoded<()>;
}

struct Typed<T: DataType, F> {
    reader: ColumnReaderImpl<T>,
    widen: F,
    values: Vec<T::T>,
    levels: Vec<i16>,
}

impl<T: DataType<T: Copy>, F: Fn(T::T) -> f64 + 'static> Typed<T, F> {
    fn after(skip: usize, mut reader: ColumnReaderImpl<T>, widen: F) -> Decoded<Box<dyn Column>> {
        if reader.skip_records(skip)? != skip {
            return Err(fault("a column ends early"));
        }
        Ok(Box::new(Self { reader, widen, values: Vec::new(), levels: Vec::new() }))
    }
}

impl<T: DataType<T: Copy>, F: Fn(T::T) -> f64> Column for Typed<T, F> {
    fn fill(&mut self, index: usize, rows: &mut [[f64; 9]]) -> Decoded<()> {
        self.values.clear();
        self.levels.clear();
        self.reader.read_records(rows.len(), Some(&mut self.levels), None, &mut self.values)?;
        if self.values.len() != rows.len() {
            return Err(fault(&format!("values are missing from column '{}'", COLUMNS[index])));
        }
        rows.iter_mut().zip(&self.values).for_each(|(row, &value)| row[index] = (self.widen)(value));
        Ok(())
    }
}

fn fault(cause: &str) -> ParquetError {
    ParquetError::General(cause.into())
}

/// Runs the parquet crate, which meets some kinds of damage with a panic.
fn decode<T>(input: &Input, step: impl FnOnce() -> Decoded<T>) -> Result<T> {
    thread_local!(static DECODING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    // Such a panic becomes an error, and is not reported besides. All others still are.
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !DECODING.get() {
                report(info);
            }
        }));
    });
    DECODING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(step)).unwrap_or_else(|_| Err(fault("a page is malformed")));
    DECODING.set(false);
    outcome.map_err(|cause| match cause {
        ParquetError::General(cause) => damaged(input, cause),
        other => damaged(input, other),
    })
}

fn damaged(input: &Input, cause: impl std::fmt::Display) -> Error {
    input.error(format_args!(
        "cannot be read as Parquet ({cause}); if it is truncated or damaged, copy or compute it again"
    ))
}

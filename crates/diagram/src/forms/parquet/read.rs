//! Reads our Parquet files, and the same columns as pandas or pyarrow write them back.

use super::footer::{Footer, fault};
use super::{GROUP_PAIRS, KEY, Stored, VERSION};
use crate::pair::{COUNT, FIELDS, MOST_PAIRS, UNKNOWN};
use crate::source::{Batch, Input, Source};
use crate::{COLUMNS, COUNTED_COLUMNS, Pair, Provenance};
use parquet::basic::{ConvertedType, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as Decoded};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use std::cell::Cell;
use std::fs::File;
use std::ops::{Range, RangeInclusive};
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};
use voxtile_base::{Context, Error, Result, vectorised};

const READ_ROWS: usize = 1 << 9;

pub struct Reader {
    input: Input,
    footer: Footer,
    /// Where each of our columns is among the file's. A counted file has four.
    columns: Vec<usize>,
    /// The counts before each row group, followed by those of the whole file.
    before: Vec<Count>,
}

#[derive(Clone, Copy, Default)]
struct Count {
    rows: u64,
    /// A piece is a row group, or [`GROUP_PAIRS`] rows of a larger one.
    pieces: usize,
}

impl Reader {
    pub fn open(input: Input) -> Result<Self> {
        let footer = decode(&input, || Footer::read(&input.file, input.length))?;
        let schema = footer.metadata.schema_descr();
        let find = |name: &str| {
            let column = schema.columns().iter().position(|column| column.path().parts() == [name]);
            column.ok_or_else(|| input.error(format_args!("has no column '{name}'; give a result of `voxtile run`")))
        };
        let is_counted = find(FIELDS[COUNT]).is_ok() && COLUMNS[3..].iter().all(|name| find(name).is_err());
        let names = if is_counted { &COUNTED_COLUMNS[..] } else { &COLUMNS };
        let columns = names.iter().map(|name| find(name)).collect::<Result<Vec<_>>>()?;
        for (index, column) in columns.iter().map(|&column| schema.column(column)).enumerate() {
            let narrow = !matches!(column.physical_type(), Physical::DOUBLE | Physical::INT64);
            if narrow && matches!(index, 1 | 2) || column.converted_type() == ConvertedType::DECIMAL {
                return Err(input.error(format_args!("'{}' has the wrong type; save it as float64", names[index])));
            }
        }
        let before = decode(&input, || count_groups(&footer, &input))?;
        Ok(Self { input, footer, columns, before })
    }

    pub fn provenance(&self) -> Result<Provenance> {
        let mut keys = self.footer.metadata.key_value_metadata().into_iter().flatten();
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

    fn column(file: &Arc<File>, group: &RowGroupMetaData, column: usize) -> Decoded<Box<dyn Column>> {
        let chunk = group.column(column);
        let pages = SerializedPageReader::new(file.clone(), chunk, group.num_rows() as usize, None)?;
        match get_column_reader(chunk.column_descr_ptr(), Box::new(pages)) {
            ColumnReader::Int32ColumnReader(reader) => Ok(Typed::boxed(reader)),
            ColumnReader::Int64ColumnReader(reader) => Ok(Typed::boxed(reader)),
            ColumnReader::DoubleColumnReader(reader) => Ok(Typed::boxed(reader)),
            _ => Err(fault("a column holds neither integers nor doubles")),
        }
    }

    /// The field of a pair that one of our columns holds.
    fn field(&self, column: usize) -> usize {
        if self.is_counted() && column == 3 { COUNT } else { column }
    }

    /// Fills `pairs` from `some` columns of the rows from `first` on, and tells whether all were valid.
    fn fill(
        &self,
        columns: &mut [Box<dyn Column>],
        some: Range<usize>,
        first: usize,
        pairs: &mut [Pair],
    ) -> Result<bool> {
        let fill = |valid, column: usize| Ok(valid & columns[column].fill(self.field(column), first, pairs)?);
        decode(&self.input, || some.into_iter().try_fold(true, fill))
    }
}

impl Source for Reader {
    fn pieces(&self) -> usize {
        self.before[self.footer.groups()].pieces
    }

    fn most_rows(&self) -> u64 {
        self.before[self.footer.groups()].rows
    }

    fn is_counted(&self) -> bool {
        self.columns.len() == COUNTED_COLUMNS.len()
    }

    fn read(&self, piece: usize, locations: bool, batch: &mut Batch) -> Result<()> {
        let group = self.before.partition_point(|before| before.pieces <= piece) - 1;
        let (before, start) = (self.before[group].rows, (piece - self.before[group].pieces) * GROUP_PAIRS);
        let range = start..((self.before[group + 1].rows - before) as usize).min(start + GROUP_PAIRS);
        let group = decode(&self.input, || self.footer.group(&self.input.file, group))?;
        // The parquet crate seeks, so threads cannot share an open file.
        let file = Arc::new(File::open(&self.input.path).reading(&self.input.path)?);
        let (locations, always) = (locations && !self.is_counted(), 3 + usize::from(self.is_counted()));
        let wanted = self.columns[..if locations { 9 } else { always }].iter();
        let open = || wanted.map(|&column| Self::column(&file, &group, column)).collect();
        let mut columns: Vec<_> = decode(&self.input, open)?;
        let (mut pairs, mut is_located) = (Vec::new(), false);
        for first in range.clone().step_by(READ_ROWS) {
            pairs.resize(READ_ROWS.min(range.end - first), Pair::counted(0, 0.0, 0.0, 1));
            let mut is_valid = self.fill(&mut columns, 0..always, first, &mut pairs)?;
            // Locations are most of the work, and whole pages of them can be skipped.
            let was_located = std::mem::replace(&mut is_located, locations && (batch.need_locations)(&pairs));
            if is_located {
                is_valid &= self.fill(&mut columns, 3..9, first, &mut pairs)?;
            } else if was_located {
                pairs.iter_mut().for_each(|pair| (pair.birth_at, pair.death_at) = (Pair::NOWHERE, Pair::NOWHERE));
            }
            if !pairs.iter().fold(is_valid, |is_valid, pair| is_valid & !(pair.death - pair.birth).is_nan()) {
                for row in 0..pairs.len() {
                    let mut numbers = UNKNOWN;
                    for (index, column) in columns[..if is_located { 9 } else { always }].iter().enumerate() {
                        numbers[self.field(index)] = column.number(row);
                    }
                    Pair::from_fields(&numbers)
                        .map_err(|fault| self.input.bad_row(before + (first + row) as u64, fault))?;
                }
            }
            batch.pass(&pairs)?;
        }
        Ok(())
    }

    fn memory(&self) -> u64 {
        (self.footer.memory + size_of_val(&self.before[..])) as u64
    }
}

/// Checks every row group's description, and returns the counts before each and after the last.
fn count_groups(footer: &Footer, input: &Input) -> Decoded<Vec<Count>> {
    let disagree = || fault("its counts of rows disagree");
    // Refuse over 65,536 rows for each byte of the file: no writer compresses that well.
    let total = u64::try_from(footer.metadata.num_rows()).ok().filter(|&total| total >> 16 <= input.length);
    let total = total.ok_or_else(disagree)?;
    let (mut counts, mut count, mut spans) = (vec![Count::default()], Count::default(), Vec::<Range<i64>>::new());
    for group in 0..footer.groups() {
        let group = footer.group(&input.file, group)?;
        let rows = u64::try_from(group.num_rows()).ok().filter(|&rows| rows <= total - count.rows);
        let rows = rows.ok_or_else(disagree)?;
        count = Count { rows: count.rows + rows, pieces: count.pieces + (rows as usize).div_ceil(GROUP_PAIRS) };
        counts.push(count);
        for chunk in group.columns().iter().filter(|_| rows > 0) {
            let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
            let span = start..start.saturating_add(chunk.compressed_size());
            match spans.last_mut() {
                // Columns usually follow each other, which keeps this list short.
                Some(last) if last.end == start && !last.is_empty() && !span.is_empty() => last.end = span.end,
                _ => spans.push(span),
            }
        }
    }
    if count.rows != total {
        return Err(disagree());
    }
    if !lie_apart(spans, input.length) {
        return Err(fault("its columns overlap, or lie outside the file"));
    }
    counts.shrink_to_fit();
    Ok(counts)
}

/// Whether the columns' byte ranges are disjoint and inside the file. The footer has no checksum, and a damaged offset
/// could point at another column's valid pages.
fn lie_apart(mut spans: Vec<Range<i64>>, length: u64) -> bool {
    spans.sort_unstable_by_key(|span| span.start);
    let end = spans.iter().try_fold(0, |end, span| (span.start >= end && !span.is_empty()).then_some(span.end));
    end.is_some_and(|end| end as u64 <= length)
}

trait Column {
    /// Reads the rows from `first` on into one field of `pairs`, and tells whether that can hold all their values.
    fn fill(&mut self, field: usize, first: usize, pairs: &mut [Pair]) -> Decoded<bool>;

    /// One of the values that were read last.
    fn number(&self, row: usize) -> f64;
}

/// A column's type. Other programs may store whole numbers as doubles, and the reverse.
trait Number: Copy {
    fn real(self) -> f64;
    /// The number if it is whole, or else one that no field takes.
    fn whole(self) -> i64;
}

macro_rules! number {
    ($type:ty) => {
        impl Number for $type {
            fn real(self) -> f64 {
                self as f64
            }

            fn whole(self) -> i64 {
                if self as i64 as Self == self { self as i64 } else { i64::MIN }
            }
        }
    };
}
number!(i32);
number!(i64);
number!(f64);

struct Typed<T: DataType> {
    reader: ColumnReaderImpl<T>,
    /// The rows that have been read or skipped.
    passed: usize,
    values: Vec<T::T>,
    levels: Vec<i16>,
}

impl<T: DataType<T: Number>> Typed<T> {
    fn boxed(reader: ColumnReaderImpl<T>) -> Box<dyn Column> {
        Box::new(Self { reader, passed: 0, values: Vec::new(), levels: Vec::new() })
    }
}

impl<T: DataType<T: Number>> Column for Typed<T> {
    fn fill(&mut self, field: usize, first: usize, pairs: &mut [Pair]) -> Decoded<bool> {
        let skipped = first - std::mem::replace(&mut self.passed, first + pairs.len());
        if self.reader.skip_records(skipped)? != skipped {
            return Err(fault("a column ends early"));
        }
        self.values.clear();
        self.levels.clear();
        self.reader.read_records(pairs.len(), Some(&mut self.levels), None, &mut self.values)?;
        if self.values.len() != pairs.len() {
            return Err(fault(format!("values are missing from column '{}'", FIELDS[field])));
        }
        let rows = pairs.iter_mut().zip(&self.values);
        match field {
            0 => rows.for_each(|(pair, value)| pair.dim = value.whole() as u8),
            1 => rows.for_each(|(pair, value)| pair.birth = value.real()),
            2 => rows.for_each(|(pair, value)| pair.death = value.real()),
            3..6 => rows.for_each(|(pair, value)| pair.birth_at[field - 3] = value.whole()),
            COUNT => rows.for_each(|(pair, value)| pair.count = value.whole() as u64),
            _ => rows.for_each(|(pair, value)| pair.death_at[field - 6] = value.whole()),
        }
        let all_in =
            |range: RangeInclusive<i64>| self.values.iter().fold(true, |all, n| all & range.contains(&n.whole()));
        Ok(match field {
            0 => vectorised!(all_in(0..=u8::MAX.into())),
            1 | 2 => true,
            COUNT => vectorised!(all_in(1..=MOST_PAIRS as i64)),
            _ => vectorised!(all_in(-1..=i64::MAX)),
        })
    }

    fn number(&self, row: usize) -> f64 {
        self.values[row].real()
    }
}

/// Runs the parquet crate, which panics on some kinds of damage.
fn decode<T>(input: &Input, step: impl FnOnce() -> Decoded<T>) -> Result<T> {
    thread_local!(static DECODING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    // Such a panic becomes an error, and its message is not printed. All other panics are still printed.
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

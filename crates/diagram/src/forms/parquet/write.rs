//! Row groups whose bytes do not depend on their place, and the footer that places them.

use super::encodings::{Integer, pack_deltas, split_bytes};
use super::{KEY, Stored, VERSION};
use crate::{COLUMNS, Pair, Provenance};
use parquet::basic::{Compression, Encoding, Repetition, Type as Physical, ZstdLevel};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, KeyValue, ParquetMetaData, ParquetMetaDataWriter, RowGroupMetaData,
};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{SchemaDescriptor, Type};
use std::io::Write;
use std::{array, sync::Arc};
use zstd::zstd_safe::{CCtx, CParameter};

pub const MAGIC: &[u8] = b"PAR1";
pub const GROUP_PAIRS: usize = 1 << 18;
const PAGE_PAIRS: usize = 1 << 14;
/// A note is the number of rows, then each column's size as stored and before compression.
const NOTE_LENGTH: usize = 1 + 2 * COLUMNS.len();

pub struct Writer {
    provenance: Provenance,
    /// Whether locations need 64 bits.
    wide: bool,
}

impl Writer {
    pub fn new(provenance: &Provenance) -> Self {
        let description = provenance.description.as_ref();
        let wide = description.is_none_or(|known| known.shape.iter().any(|&extent| extent > i32::MAX as usize));
        Self { provenance: provenance.clone(), wide }
    }

    fn layout(&self, column: usize) -> (Physical, Encoding) {
        match column {
            1 | 2 => (Physical::DOUBLE, Encoding::BYTE_STREAM_SPLIT),
            3.. if self.wide => (Physical::INT64, Encoding::DELTA_BINARY_PACKED),
            _ => (Physical::INT32, Encoding::DELTA_BINARY_PACKED),
        }
    }

    /// Appends a row group and returns its note. No pairs make no group, and an empty note.
    pub fn row_group(&self, pairs: &[Pair], out: &mut Vec<u8>) -> Result<Vec<u64>> {
        match pairs {
            [] => Ok(Vec::new()),
            _ if self.wide => self.row_group_of::<i64>(pairs, out),
            _ => self.row_group_of::<i32>(pairs, out),
        }
    }

    fn row_group_of<I: Integer>(&self, pairs: &[Pair], out: &mut Vec<u8>) -> Result<Vec<u64>> {
        let mut stored: [_; 9] = array::from_fn(|_| (TrackedWrite::new(Vec::new()), 0));
        let (mut columns, mut encoded, mut context) = (Columns::<I>::default(), Vec::new(), CCtx::create());
        for pairs in pairs.chunks(PAGE_PAIRS) {
            columns.fill(pairs);
            for (column, (sink, plain_size)) in stored.iter_mut().enumerate() {
                let (physical, encoding) = self.layout(column);
                encoded.clear();
                match column {
                    0 => pack_deltas(&columns.dims, &mut encoded),
                    1 | 2 => split_bytes(&columns.values[column - 1], &mut encoded),
                    _ => pack_deltas(&columns.locations[column - 3], &mut encoded),
                }
                // Packed steps hardly compress, so they get a level that barely tries.
                let (part, level) = if physical == Physical::DOUBLE { (pairs.len(), 1) } else { (encoded.len(), -16) };
                let page = Page::DataPage {
                    buf: compress(&encoded, part, level, &mut context)?.into(),
                    num_values: pairs.len() as u32,
                    encoding,
                    def_level_encoding: Encoding::RLE,
                    rep_level_encoding: Encoding::RLE,
                    statistics: None,
                };
                let written = SerializedPageWriter::new(sink).write_page(CompressedPage::new(page, encoded.len()))?;
                *plain_size += written.uncompressed_size as u64;
            }
        }
        let mut note = vec![pairs.len() as u64];
        out.reserve(stored.iter().map(|(sink, _)| sink.bytes_written()).sum());
        for (sink, plain_size) in stored {
            note.extend([sink.bytes_written() as u64, plain_size]);
            out.extend_from_slice(&sink.into_inner()?);
        }
        Ok(note)
    }

    pub fn footer(&self, notes: &[Vec<u64>]) -> Result<Vec<u8>> {
        let schema = Arc::new(self.schema()?);
        let mut offset = MAGIC.len() as i64;
        let mut groups = Vec::with_capacity(notes.len());
        for note in notes.iter().filter(|note| !note.is_empty()) {
            if note.len() != NOTE_LENGTH {
                return Err(ParquetError::General("the record of a row group is damaged".into()));
            }
            let rows = note[0] as i64;
            let group = RowGroupMetaData::builder(schema.clone()).set_num_rows(rows).set_file_offset(offset);
            let mut columns = Vec::with_capacity(COLUMNS.len());
            for (column, &[stored_size, plain_size]) in note[1..].as_chunks().0.iter().enumerate() {
                let chunk = ColumnChunkMetaData::builder(schema.column(column))
                    .set_compression(Compression::ZSTD(ZstdLevel::default()))
                    .set_encodings(vec![self.layout(column).1, Encoding::RLE])
                    .set_num_values(rows)
                    .set_total_compressed_size(stored_size as i64)
                    .set_total_uncompressed_size(plain_size as i64)
                    .set_data_page_offset(offset);
                columns.push(chunk.build()?);
                offset += stored_size as i64;
            }
            let plain_size = columns.iter().map(ColumnChunkMetaData::uncompressed_size).sum();
            groups.push(group.set_total_byte_size(plain_size).set_column_metadata(columns).build()?);
        }
        let stored = Stored { version: VERSION, provenance: self.provenance.clone() };
        let json = serde_json::to_string(&stored).expect("plain data");
        let rows = groups.iter().map(RowGroupMetaData::num_rows).sum();
        let keys = vec![KeyValue::new(KEY.into(), json)];
        let file = FileMetaData::new(2, rows, Some("voxtile".into()), Some(keys), schema, None);
        let mut footer = Vec::new();
        ParquetMetaDataWriter::new(&mut footer, &ParquetMetaData::new(file, groups)).finish()?;
        Ok(footer)
    }

    fn schema(&self) -> Result<SchemaDescriptor> {
        let field = |(column, name)| {
            let field = Type::primitive_type_builder(name, self.layout(column).0);
            field.with_repetition(Repetition::REQUIRED).build().map(Arc::new)
        };
        let fields = COLUMNS.into_iter().enumerate().map(field).collect::<Result<_>>()?;
        Ok(SchemaDescriptor::new(Arc::new(Type::group_type_builder("pairs").with_fields(fields).build()?)))
    }
}

/// The pairs of a page, column by column.
#[derive(Default)]
struct Columns<I> {
    dims: Vec<i32>,
    /// The bits of the doubles.
    values: [Vec<u64>; 2],
    locations: [Vec<I>; 6],
}

impl<I: Integer> Columns<I> {
    fn fill(&mut self, pairs: &[Pair]) {
        fn sized<T: Default + Clone>(column: &mut Vec<T>, length: usize) -> &mut [T] {
            column.resize(length, T::default());
            &mut column[..length]
        }
        let dims = sized(&mut self.dims, pairs.len());
        let [births, deaths] = self.values.each_mut().map(|column| sized(column, pairs.len()));
        let locations = self.locations.each_mut().map(|column| sized(column, pairs.len()));
        for (row, pair) in pairs.iter().enumerate() {
            (dims[row], births[row], deaths[row]) = (pair.dim.into(), pair.birth.to_bits(), pair.death.to_bits());
            for axis in 0..3 {
                locations[axis][row] = I::of(pair.birth_at[axis]);
                locations[3 + axis][row] = I::of(pair.death_at[axis]);
            }
        }
    }
}

/// One zstd frame with a checksum. Each `part` bytes make a block, and so get a code of their own.
fn compress(bytes: &[u8], part: usize, level: i32, context: &mut CCtx<'static>) -> std::io::Result<Vec<u8>> {
    let mut frame = zstd::Encoder::with_context(Vec::new(), context);
    // Short or distant matches are rare here: not seeking them saves a sixth of the time, for 1% of the size.
    for parameter in [CParameter::CompressionLevel(level), CParameter::MinMatch(7), CParameter::HashLog(10)] {
        frame.set_parameter(parameter)?;
    }
    frame.include_checksum(true)?;
    frame.set_pledged_src_size(Some(bytes.len() as u64))?;
    for part in bytes.chunks(part) {
        frame.write_all(part)?;
        frame.flush()?;
    }
    frame.finish()
}

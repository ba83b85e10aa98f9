//! The schema, and the footer that places the row groups.

use super::encodings::{varint, zigzag};
use super::footer::{MAGIC, fault};
use super::group::Field;
use super::outline::{Outline, list_start};
use parquet::basic::{Compression, Encoding, LogicalType, Repetition, Type as Physical, ZstdLevel};
use parquet::errors::Result;
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, KeyValue, ParquetMetaData, ParquetMetaDataWriter, RowGroupMetaData,
};
use parquet::schema::types::{SchemaDescriptor, Type};
use std::sync::Arc;
use voxtile_base::Limit;

/// The rows in a group, unless the file would then have too many groups.
pub const GROUP_PAIRS: usize = 1 << 18;
/// Parquet numbers row groups in 16 signed bits, so some readers refuse a file with more.
pub static MOST_GROUPS: Limit = Limit::new("VOXTILE_TEST_ROW_GROUPS", 1 << 15);
/// The format asks for "APPLICATION version VERSION".
const CREATED_BY: &str = concat!("voxtile version ", env!("CARGO_PKG_VERSION"));

/// A bound on the footer's bytes for one row group: names and tags, and numbers of up to 7 bytes.
const fn group_bytes(columns: usize) -> usize {
    32 + columns * 56
}

/// The memory that a row group takes until the file is complete: its note, a copy while a job resumes, and its part of
/// the footer. So many of the `columns` are `doubles`.
pub const fn group_memory(columns: usize, doubles: usize) -> usize {
    2 * (2 * size_of::<Vec<u64>>() + (3 + 2 * columns + doubles) * size_of::<u64>()) + group_bytes(columns)
}

pub struct Writer {
    pub fields: Vec<Field>,
    /// The file's metadata.
    pub keys: Option<Vec<KeyValue>>,
}

impl Writer {
    fn note_length(&self) -> usize {
        1 + self.fields.iter().map(|field| 2 + usize::from(field.1 == Physical::DOUBLE)).sum::<usize>()
    }

    /// The parquet crate would take some 8 KB for each row group, so it encodes footers of one group each, and their
    /// parts are put together here.
    pub fn footer(&self, notes: &[Vec<u64>]) -> Result<Vec<u8>> {
        let (schema, notes) = (Arc::new(self.schema()?), notes.iter().filter(|note| !note.is_empty()));
        if notes.clone().any(|note| note.len() != self.note_length()) {
            return Err(fault("the record of a row group is damaged"));
        }
        let (empty, Outline { rows, list, .. }) = encode(&schema, self.keys.clone(), Vec::new())?;

        let mut footer = Vec::with_capacity(empty.len() + 32 + notes.clone().count() * group_bytes(self.fields.len()));
        footer.extend(&empty[..rows.start]);
        varint(zigzag(notes.clone().map(|note| note[0] as i64).sum()), &mut footer);
        footer.extend(&empty[rows.end..list.start]);
        footer.extend(list_start(notes.clone().count()));
        let mut offset = MAGIC.len() as i64;
        for note in notes {
            let group = self.group(&schema, note, offset)?;
            offset += group.compressed_size();
            let (single, outline) = encode(&schema, None, vec![group])?;
            footer.extend(&single[outline.groups[0].clone()]);
        }
        footer.extend(&empty[list.end..empty.len() - size_of::<u32>() - MAGIC.len()]);
        footer.extend(u32::try_from(footer.len())?.to_le_bytes());
        footer.extend(MAGIC);
        Ok(footer)
    }

    fn group(&self, schema: &Arc<SchemaDescriptor>, note: &[u64], mut offset: i64) -> Result<RowGroupMetaData> {
        let rows = note[0] as i64;
        let group = RowGroupMetaData::builder(schema.clone()).set_num_rows(rows).set_file_offset(offset);
        let mut sizes = note[1..].iter().map(|&size| size as i64);
        let mut next_size = || sizes.next().expect("the note's length is checked");
        let mut columns = Vec::with_capacity(self.fields.len());
        for column in schema.columns() {
            let is_double = column.physical_type() == Physical::DOUBLE;
            let (stored_size, plain_size) = (next_size(), next_size());
            let dictionary_size = if is_double { next_size() } else { 0 };
            let mut encodings = vec![Encoding::PLAIN, Encoding::RLE];
            let is_integer = !is_double && column.physical_type() != Physical::BYTE_ARRAY;
            encodings.extend(is_integer.then_some(Encoding::DELTA_BINARY_PACKED));
            encodings.extend((dictionary_size > 0).then_some(Encoding::RLE_DICTIONARY));
            let chunk = ColumnChunkMetaData::builder(column.clone())
                .set_compression(Compression::ZSTD(ZstdLevel::default()))
                .set_encodings(encodings)
                .set_num_values(rows)
                .set_total_compressed_size(stored_size)
                .set_total_uncompressed_size(plain_size)
                .set_dictionary_page_offset((dictionary_size > 0).then_some(offset))
                .set_data_page_offset(offset + dictionary_size);
            columns.push(chunk.build()?);
            offset += stored_size;
        }
        let plain_size = columns.iter().map(ColumnChunkMetaData::uncompressed_size).sum();
        group.set_total_byte_size(plain_size).set_column_metadata(columns).build()
    }

    fn schema(&self) -> Result<SchemaDescriptor> {
        let field = |(name, physical): &Field| {
            let text = (*physical == Physical::BYTE_ARRAY).then_some(LogicalType::String);
            Type::primitive_type_builder(name, *physical)
                .with_logical_type(text)
                .with_repetition(Repetition::REQUIRED)
                .build()
                .map(Arc::new)
        };
        let fields = self.fields.iter().map(field).collect::<Result<_>>()?;
        Ok(SchemaDescriptor::new(Arc::new(Type::group_type_builder("schema").with_fields(fields).build()?)))
    }
}

/// The footer of these `groups`, with its length and the magic after it.
fn encode(
    schema: &Arc<SchemaDescriptor>,
    keys: Option<Vec<KeyValue>>,
    groups: Vec<RowGroupMetaData>,
) -> Result<(Vec<u8>, Outline)> {
    let rows = groups.iter().map(RowGroupMetaData::num_rows).sum();
    let file = FileMetaData::new(1, rows, Some(CREATED_BY.into()), keys, schema.clone(), None);
    let mut footer = Vec::new();
    ParquetMetaDataWriter::new(&mut footer, &ParquetMetaData::new(file, groups)).finish()?;
    let outline = Outline::of(&footer[..])?;
    Ok((footer, outline))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_footer_from_parts_is_the_one_that_the_crate_writes_whole() {
        let writer = Writer::for_pairs(&Default::default());
        let schema = Arc::new(writer.schema().unwrap());
        for count in [0, 1, 14, 15, 16, 128, 300] {
            let notes: Vec<Vec<u64>> = (0..count)
                .map(|n| (0..writer.note_length() as u64).map(|i| (1 << 33 >> (n % 30)) + i).collect())
                .collect();
            let mut offset = MAGIC.len() as i64;
            let group = |note: &Vec<u64>| {
                let group = writer.group(&schema, note, offset).unwrap();
                offset += group.compressed_size();
                group
            };
            let (whole, outline) = encode(&schema, writer.keys.clone(), notes.iter().map(group).collect()).unwrap();
            assert!(writer.footer(&notes).unwrap() == whole, "{count} groups");
            assert!(outline.groups.iter().all(|group| group.len() <= group_bytes(writer.fields.len())));
        }
    }
}

//! The schema, and the footer that places the row groups.

use super::group::{NOTE_LENGTH, layout};
use super::{KEY, Stored, VERSION};
use crate::{COLUMNS, Provenance};
use parquet::basic::{Compression, Encoding, Repetition, ZstdLevel};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, KeyValue, ParquetMetaData, ParquetMetaDataWriter, RowGroupMetaData,
};
use parquet::schema::types::{SchemaDescriptor, Type};
use std::sync::Arc;

pub const MAGIC: &[u8] = b"PAR1";
pub const GROUP_PAIRS: usize = 1 << 18;

pub struct Writer {
    provenance: Provenance,
    /// Whether locations need 64 bits.
    pub wide: bool,
}

impl Writer {
    pub fn new(provenance: &Provenance) -> Self {
        let description = provenance.description.as_ref();
        let wide = description.is_none_or(|known| known.shape.iter().any(|&extent| extent > i32::MAX as usize));
        Self { provenance: provenance.clone(), wide }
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
                    .set_encodings(vec![layout(column, self.wide).1, Encoding::RLE])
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
            let field = Type::primitive_type_builder(name, layout(column, self.wide).0);
            field.with_repetition(Repetition::REQUIRED).build().map(Arc::new)
        };
        let fields = COLUMNS.into_iter().enumerate().map(field).collect::<Result<_>>()?;
        Ok(SchemaDescriptor::new(Arc::new(Type::group_type_builder("pairs").with_fields(fields).build()?)))
    }
}

//! A row group, whose bytes do not depend on its place in the file. Rows are encoded a page at a time, while they are
//! in the cache.

use super::encodings::{Dictionary, pack_deltas};
use bytemuck::cast_slice;
use parquet::basic::{Encoding, Type as Physical};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::errors::Result;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use std::io::Write;
use voxtile_base::vectorised;
use zstd::zstd_safe::{CCtx, CParameter};

const PAGE_ROWS: usize = 1 << 14;

/// A column's name and type, which is INT32, INT64, DOUBLE, or BYTE_ARRAY for names.
pub type Field = (String, Physical);

/// A row group that is being encoded. Its buffers are reused for the next.
#[derive(Default)]
pub struct Group {
    pub rows: usize,
    /// What the numbers in a column of names stand for.
    pub names: Vec<String>,
    columns: Vec<Pages>,
    encoded: Vec<u8>,
    context: Option<CCtx<'static>>,
}

/// A column's part of a row group.
pub struct Pages {
    physical: Physical,
    /// The current page: integers, or the bits of doubles.
    pub page: Vec<i64>,
    dictionary: Dictionary,
    stored: Vec<u8>,
    /// The size of the `stored` pages before compression.
    plain_size: u64,
}

impl Group {
    /// Adds `rows`, which `add` deals out to the columns' pages.
    #[inline]
    pub fn push<R>(&mut self, fields: &[Field], mut rows: &[R], mut add: impl FnMut(&mut [Pages], &[R])) -> Result<()> {
        for &(_, physical) in &fields[self.columns.len()..] {
            self.columns.push(Pages {
                physical,
                page: vec![],
                dictionary: Dictionary::default(),
                stored: vec![],
                plain_size: 0,
            });
        }
        while let Some(some @ [_, ..]) = rows.split_off(..rows.len().min(PAGE_ROWS - self.rows % PAGE_ROWS)) {
            add(&mut self.columns, some);
            self.rows += some.len();
            if self.rows.is_multiple_of(PAGE_ROWS) {
                self.end_page()?;
            }
        }
        Ok(())
    }

    /// Appends the group and returns its note: the number of rows, then each column's size as stored and before
    /// compression, and for doubles that of the dictionary as stored. No rows make no group, and an empty note.
    pub fn finish(&mut self, out: &mut Vec<u8>) -> Result<Vec<u64>> {
        if !self.rows.is_multiple_of(PAGE_ROWS) {
            self.end_page()?;
        }
        let (rows @ 1.., Some(context)) = (std::mem::take(&mut self.rows), &mut self.context) else {
            return Ok(Vec::new());
        };
        let mut note = vec![rows as u64];
        for column in &mut self.columns {
            let start = out.len();
            let values = std::mem::take(&mut column.dictionary).values;
            if !values.is_empty() {
                let buf = compress(cast_slice(&values), 1, context)?.into();
                let num_values = values.len() as u32;
                let page = Page::DictionaryPage { buf, num_values, encoding: Encoding::PLAIN, is_sorted: false };
                column.plain_size += write_page(page, size_of_val(&values[..]), out)?;
            }
            let dictionary_size = (out.len() - start) as u64;
            out.extend_from_slice(&std::mem::take(&mut column.stored));
            note.extend([(out.len() - start) as u64, std::mem::take(&mut column.plain_size)]);
            note.extend((column.physical == Physical::DOUBLE).then_some(dictionary_size));
        }
        Ok(note)
    }

    fn end_page(&mut self) -> Result<()> {
        let (encoded, context) = (&mut self.encoded, self.context.get_or_insert_with(CCtx::create));
        for Pages { physical, page, dictionary, stored, plain_size } in &mut self.columns {
            encoded.clear();
            let is_double = *physical == Physical::DOUBLE;
            let is_encoded = vectorised!(if is_double {
                dictionary.encode(cast_slice(page), encoded)
            } else {
                *physical != Physical::BYTE_ARRAY && pack_deltas(page, encoded)
            });
            for name in page.iter().filter(|_| *physical == Physical::BYTE_ARRAY).map(|&n| &self.names[n as usize]) {
                encoded.extend((name.len() as u32).to_le_bytes().iter().chain(name.as_bytes()));
            }
            if !is_encoded && *physical == Physical::INT32 {
                *encoded = page.iter().flat_map(|&n| (n as i32).to_le_bytes()).collect();
            }
            let (encoding, bytes, level) = match (is_encoded, *physical) {
                (true, Physical::DOUBLE) => (Encoding::RLE_DICTIONARY, &encoded[..], 1),
                // Packed differences hardly compress, so they get a very fast level.
                (true, _) => (Encoding::DELTA_BINARY_PACKED, &encoded[..], -200),
                (false, Physical::INT32 | Physical::BYTE_ARRAY) => (Encoding::PLAIN, &encoded[..], 1),
                (false, _) => (Encoding::PLAIN, cast_slice(page), 1),
            };
            let data = Page::DataPage {
                buf: compress(bytes, level, context)?.into(),
                num_values: page.len() as u32,
                encoding,
                def_level_encoding: Encoding::RLE,
                rep_level_encoding: Encoding::RLE,
                statistics: None,
            };
            *plain_size += write_page(data, bytes.len(), stored)?;
            page.clear();
        }
        Ok(())
    }
}

/// Appends a page with its header, and returns the size of both before compression.
fn write_page(page: Page, plain_size: usize, out: &mut Vec<u8>) -> Result<u64> {
    let mut sink = TrackedWrite::new(out);
    let written = SerializedPageWriter::new(&mut sink).write_page(CompressedPage::new(page, plain_size))?;
    sink.flush()?;
    Ok(written.uncompressed_size as u64)
}

/// One zstd frame with a checksum.
fn compress(bytes: &[u8], level: i32, context: &mut CCtx<'static>) -> std::io::Result<Vec<u8>> {
    let mut frame = zstd::Encoder::with_context(Vec::new(), context);
    // Short or distant matches are rare here, so they are not sought.
    for parameter in [CParameter::CompressionLevel(level), CParameter::MinMatch(5), CParameter::HashLog(10)] {
        frame.set_parameter(parameter)?;
    }
    frame.include_checksum(true)?;
    frame.set_pledged_src_size(Some(bytes.len() as u64))?;
    frame.write_all(bytes)?;
    frame.finish()
}

//! The container of TIFF and BigTIFF: a chain of directories of tagged values.

use crate::disk;
use crate::disk::File;
use crate::formats::header::{Binary, LONGEST_HEADER};
use crate::formats::planes::check_count;
use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use voxtile_base::{Result, decode_text};

const RATIONAL: u64 = 5;

pub fn has_magic(start: &[u8]) -> bool {
    matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

pub struct Tiff {
    pub path: Arc<Path>,
    pub length: u64,
    pub big_endian: bool,
    file: File,
    /// Bytes in an offset.
    word: usize,
    first: u64,
}

impl Tiff {
    pub fn open(path: &Path) -> Result<Self> {
        let file = disk::open(path)?;
        let start = disk::read_at(&file, path, 0, 16)?;
        if !has_magic(&start) {
            damaged!(path, "does not start like a TIFF file");
        }
        let header = Binary { bytes: &start, big_endian: start[0] == b'M' };
        let word = if header.unsigned(2, 2) == 42 { 4 } else { 8 };
        let (length, first) = (disk::size(&file, path)?, header.unsigned(word, word));
        Ok(Self { path: path.into(), length, big_endian: header.big_endian, file, word, first })
    }

    pub fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        disk::read_at(&self.file, &self.path, offset, length)
    }

    fn binary<'a>(&self, bytes: &'a [u8]) -> Binary<'a> {
        Binary { bytes, big_endian: self.big_endian }
    }

    pub fn directory(&self, offset: u64) -> Result<Directory<'_>> {
        let (counter, entry) = (if self.word == 4 { 2 } else { 8 }, 4 + 2 * self.word);
        let count = self.binary(&self.read(offset, counter)?).unsigned(0, counter as usize);
        if !(1..=4096).contains(&count) {
            damaged!(&self.path, "the TIFF directory at byte {offset} has {count} entries");
        }
        let mut entries = self.read(offset + counter, count * entry as u64 + self.word as u64)?;
        let next = self.binary(&entries.split_off(count as usize * entry)).unsigned(0, self.word);
        Ok(Directory { tiff: self, offset, entries, next })
    }

    /// The offsets of the chain's directories; there is at least one.
    pub fn chain(&self) -> Result<Vec<u64>> {
        let (mut offsets, mut seen, mut next) = (Vec::new(), HashSet::new(), self.first);
        while next != 0 || offsets.is_empty() {
            if next < 8 || !seen.insert(next) {
                damaged!(&self.path, "the chain of TIFF directories is broken after {} pages", offsets.len());
            }
            offsets.push(next);
            check_count(&self.path, offsets.len())?;
            next = self.directory(next)?.next;
        }
        Ok(offsets)
    }
}

pub struct Directory<'a> {
    pub tiff: &'a Tiff,
    pub offset: u64,
    entries: Vec<u8>,
    next: u64,
}

impl Directory<'_> {
    /// A tag may be repeated; `skipped` of its entries are passed over.
    fn entry(&self, tag: u16, skipped: usize) -> Option<Binary<'_>> {
        let entries = self.entries.chunks(4 + 2 * self.tiff.word).map(|entry| self.tiff.binary(entry));
        entries.filter(|entry| entry.unsigned(0, 2) == u64::from(tag)).nth(skipped)
    }

    /// How many values a tag has.
    pub fn count(&self, tag: u16) -> u64 {
        self.entry(tag, 0).map_or(0, |entry| entry.unsigned(4, self.tiff.word))
    }

    /// A tag's type, the size of one value, and the bytes of all.
    fn field(&self, tag: u16, skipped: usize) -> Result<Option<(u64, usize, Vec<u8>)>> {
        let Some(entry) = self.entry(tag, skipped) else { return Ok(None) };
        let (kind, word) = (entry.unsigned(2, 2), self.tiff.word);
        let size = match kind {
            1 | 2 | 6 | 7 => 1,
            3 | 8 => 2,
            4 | 9 | 11 | 13 => 4,
            RATIONAL | 10 | 12 | 16..=18 => 8,
            _ => damaged!(&self.tiff.path, "TIFF tag {tag} has the unknown type {kind}"),
        };
        let bytes = match (entry.unsigned(4, word) as usize).saturating_mul(size) {
            length if length <= word => entry.bytes[4 + word..][..length].to_vec(),
            length @ ..=LONGEST_HEADER => self.tiff.read(entry.unsigned(4 + word, word), length as u64)?,
            _ => damaged!(&self.tiff.path, "TIFF tag {tag} is beyond the limit of 16 MiB"),
        };
        Ok(Some((kind, size, bytes)))
    }

    /// A tag's whole numbers; none if it is absent.
    pub fn numbers(&self, tag: u16) -> Result<Vec<u64>> {
        match self.field(tag, 0)? {
            None => Ok(Vec::new()),
            Some((2 | RATIONAL | 10..=12, ..)) => damaged!(&self.tiff.path, "TIFF tag {tag} is not a whole number"),
            Some((_, size, bytes)) => Ok(bytes.chunks(size).map(|n| self.tiff.binary(n).unsigned(0, size)).collect()),
        }
    }

    /// A tag's one number, which it may repeat for each sample.
    pub fn number(&self, tag: u16, absent: usize) -> Result<usize> {
        match self.numbers(tag)?[..] {
            [] => Ok(absent),
            [first, ref rest @ ..] if first <= u32::MAX.into() && rest.iter().all(|&other| other == first) => {
                Ok(first as usize)
            }
            _ => refuse!(&self.tiff.path, "TIFF tag {tag} is too large or differs between samples; save it as grey"),
        }
    }

    /// One over a tag's fraction.
    pub fn reciprocal(&self, tag: u16) -> Option<f64> {
        let (_, _, bytes) = self.field(tag, 0).ok()?.filter(|field| field.0 == RATIONAL && field.2.len() == 8)?;
        Some(self.tiff.binary(&bytes).unsigned(4, 4) as f64 / self.tiff.binary(&bytes).unsigned(0, 4) as f64)
    }

    pub fn text(&self, tag: u16) -> Result<String> {
        self.later_text(tag, 0)
    }

    /// The text of a tag that is repeated, after `skipped` others.
    pub fn later_text(&self, tag: u16, skipped: usize) -> Result<String> {
        let bytes = self.field(tag, skipped)?.unwrap_or_default().2;
        Ok(decode_text(bytes.split(|&byte| byte == 0).next().unwrap_or_default()))
    }
}

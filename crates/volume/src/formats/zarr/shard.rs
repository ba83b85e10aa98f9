//! A shard: several chunks, or smaller shards, and an index that says where each is.

use super::codecs::Sharding;
use crate::codec::{self, Codec};
use crate::damage;
use crate::formats::header::Binary;
use crate::store::Object;
use std::iter::zip;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;
use voxtile_base::Result;

const INDEX_ENTRY: u64 = 16;

/// Stored bytes: a part of an object, or of a shard that had to be decoded whole.
#[derive(Clone)]
pub struct Span {
    holder: Rc<dyn Object>,
    offset: u64,
    length: u64,
}

impl Span {
    pub fn whole(object: Box<dyn Object>) -> Self {
        Self { length: object.size(), offset: 0, holder: object.into() }
    }

    fn part(&self, path: &Path, offset: u64, length: u64) -> Result<Self> {
        if offset.saturating_add(length) > self.length {
            damaged!(path, "a shard of {} bytes ends before byte {}", self.length, offset.saturating_add(length));
        }
        Ok(Self { holder: self.holder.clone(), offset: self.offset + offset, length })
    }

    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.length
    }

    /// Its bytes, which are at most `limit`.
    pub fn read(&self, path: &Path, limit: usize, what: &str) -> Result<Vec<u8>> {
        if self.length > limit as u64 {
            damaged!(path, "{} bytes are too many for {what} of this array", self.length);
        }
        self.holder.read(self.offset, self.length)
    }
}

/// Undoes the `codecs`, at no step of which there are more than `limit` bytes.
pub fn decode(path: &Path, stored: Vec<u8>, codecs: &[Codec], limit: usize, what: &str) -> Result<Vec<u8>> {
    let decoded = codecs.iter().rev().try_fold(stored, |bytes, codec| codec.decode(bytes, limit));
    decoded.map_err(|cause| damage(path, format_args!("cannot decode {what}: {cause}")))
}

/// What all shards at one depth of nesting have in common.
pub struct Layout {
    pub sharding: Sharding,
    /// Chunks in a shard, on each axis.
    pub chunks: Vec<u64>,
    /// Chunks in one entry of its index, on each axis.
    chunks_in_entry: Vec<u64>,
    index_bytes: u64,
    /// The most bytes in a shard.
    pub limit: u64,
}

pub struct Shard {
    body: Span,
    index: Vec<u8>,
}

impl Layout {
    /// Shards whose entries have the extents `entry` and at most `entry_limit` bytes.
    pub fn new(sharding: Sharding, entry: &[u64], entry_limit: u64, chunk: &[u64]) -> Self {
        let divide = |outer: &[u64], inner: &[u64]| zip(outer, inner).map(|(a, b)| a / b).collect::<Vec<u64>>();
        let entries: u64 = divide(&sharding.extents, entry).iter().product();
        let index_bytes = entries * INDEX_ENTRY + if sharding.index_checksum { 4 } else { 0 };
        // Compressing what is compressed already adds little.
        let limit = entries.saturating_mul(entry_limit).saturating_add(index_bytes + 4096);
        Self {
            chunks: divide(&sharding.extents, chunk),
            chunks_in_entry: divide(entry, chunk),
            index_bytes,
            limit,
            sharding,
        }
    }

    /// Whether a shard must be decoded whole, and so held in memory.
    pub fn is_whole(&self) -> bool {
        !self.sharding.codecs.is_empty()
    }

    pub fn working_bytes(&self) -> u64 {
        self.index_bytes
            + if self.is_whole() { codec::working_bytes(self.limit as usize, &self.sharding.codecs) } else { 0 }
    }

    pub fn open(&self, path: &Path, mut body: Span) -> Result<Shard> {
        if self.is_whole() {
            let stored = body.read(path, self.limit as usize, "a shard")?;
            let bytes = decode(path, stored, &self.sharding.codecs, self.limit as usize, "a shard")?;
            body = Span::whole(Box::new(bytes));
        }
        let offset = if self.sharding.index_first { 0 } else { body.length.saturating_sub(self.index_bytes) };
        let checksum = self.sharding.index_checksum.then_some(Codec::Crc32c);
        let index = body.part(path, offset, self.index_bytes)?;
        let stored = index.holder.read_index(index.offset, index.length)?;
        Ok(Shard { index: decode(path, stored, checksum.as_slice(), self.index_bytes as usize, "the index")?, body })
    }

    /// The entry that holds the array's `chunk`; `None` if it was never written.
    pub fn entry(&self, path: &Path, shard: &Shard, chunk: &[u64]) -> Result<Option<Span>> {
        let entry = self.sharding.order.iter().fold(0, |entry, &axis| {
            let (all, each) = (self.chunks[axis], self.chunks_in_entry[axis]);
            entry * (all / each) + chunk[axis] % all / each
        });
        let bytes = &shard.index[(entry * INDEX_ENTRY) as usize..];
        let entry = Binary { bytes, big_endian: self.sharding.index_big_endian };
        match (entry.unsigned(0, 8), entry.unsigned(8, 8)) {
            (u64::MAX, u64::MAX) => Ok(None),
            (offset, length) => shard.body.part(path, offset, length).map(Some),
        }
    }
}

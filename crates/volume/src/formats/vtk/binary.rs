//! Random access to the bytes of an array in a `.vti` file.
//!
//! Plain values follow their number of bytes. Compressed ones follow a table: the number of blocks, the decoded
//! size of a block, that of the last (or 0 if it is full), and each block's stored size. Either may be in base64.

use crate::chunks::LARGEST_CHUNK;
use crate::codec::{self, Codec};
use crate::disk::File;
use crate::formats::header::Binary;
use crate::{damage, disk};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use std::path::Path;
use voxtile_base::Result;

/// Values that are not compressed are read in blocks of this many bytes.
const PLAIN_BLOCK: u64 = 96 << 10;

/// Blocks are grouped by this many. Only a group's offset is kept in memory; a block's is summed from the table.
const GROUP: u64 = 256;

/// How all binary arrays of a file are stored.
#[derive(Clone, Copy)]
pub struct Framing {
    pub big_endian: bool,
    /// Bytes in each number before the values.
    pub word: u64,
    pub codec: Option<Codec>,
}

/// Bytes from some place of the file on, as they are or in base64.
#[derive(Clone, Copy)]
pub struct Span {
    start: u64,
    base64: bool,
    /// Bytes at the start that do not count.
    skip: u64,
}

impl Span {
    pub fn raw(start: u64) -> Self {
        Self { start, base64: false, skip: 0 }
    }

    pub fn base64(start: u64) -> Self {
        Self { start, base64: true, skip: 0 }
    }

    /// The span that starts `by` bytes of the file later.
    pub fn moved(self, by: u64) -> Self {
        Self { start: self.start.saturating_add(by), ..self }
    }

    /// Where in the file the first `length` bytes end.
    fn end(self, length: u64) -> u64 {
        let length = self.skip.saturating_add(length);
        self.start.saturating_add(if self.base64 { length.div_ceil(3).saturating_mul(4) } else { length })
    }

    fn read(self, file: &File, path: &Path, offset: u64, length: u64) -> Result<Vec<u8>> {
        let first = self.skip + offset;
        if !self.base64 {
            return disk::read_at(file, path, self.start.saturating_add(first), length);
        }
        // Four letters hold three bytes.
        let (start, spare) = (self.start.saturating_add(first / 3 * 4), (first % 3) as usize);
        let letters = disk::read_at(file, path, start, self.end(offset + length) - start)?;
        match STANDARD.decode(&letters) {
            Ok(mut bytes) if bytes.len() >= spare + length as usize => {
                bytes.truncate(spare + length as usize);
                bytes.drain(..spare);
                Ok(bytes)
            }
            _ if letters.trim_ascii_end().iter().any(u8::is_ascii_whitespace) && !letters.contains(&b'<') => {
                refuse!(path, "its base64 is broken into lines, which VTK does not allow; join them")
            }
            _ => damaged!(path, "the base64 after byte {start} is invalid"),
        }
    }

    /// What follows the first `length` bytes. In base64 it is encoded with them, or anew after their padding.
    fn after(self, file: &File, path: &Path, length: u64) -> Result<Self> {
        let padded = self.base64 && disk::read_at(file, path, self.end(length) - 1, 1)? == b"=";
        Ok(if padded { Self::base64(self.end(length)) } else { Self { skip: length, ..self } })
    }
}

/// The values of one piece of an array.
pub struct Payload {
    pub framing: Framing,
    table: Span,
    values: Span,
    /// Bytes of values, decoded.
    pub bytes: u64,
    /// Decoded bytes in each block but the last.
    pub block: u64,
    /// Where among the stored values each group of blocks starts.
    groups: Vec<u64>,
    /// Where in the file the values end.
    pub end: u64,
}

impl Payload {
    pub fn open(file: &File, path: &Path, table: Span, framing: Framing) -> Result<Self> {
        let mut payload = Self { framing, table, values: table, bytes: 0, block: PLAIN_BLOCK, groups: vec![], end: 0 };
        let (size, first) = (disk::size(file, path)?, payload.words(file, path, 0, 1)?[0]);
        let check = |end: u64| match end <= size {
            true => Ok(end),
            false => damaged!(path, "has {size} bytes, but an array needs {end}"),
        };
        let (mut words, mut stored) = (1, first);
        payload.bytes = first;
        if framing.codec.is_some() {
            let (blocks, sizes) = (first, payload.words(file, path, 1, 2)?);
            let (full, last) = (sizes[0], if sizes[1] == 0 { sizes[0] } else { sizes[1] });
            (words, stored) = (blocks.saturating_add(3), 0);
            check(table.end(words.saturating_mul(framing.word)))?;
            if blocks > 0 && !(1..=full).contains(&last) {
                damaged!(path, "an array has blocks of {full} bytes and a last one of {last}");
            }
            payload.block = if blocks > 1 { full } else { last.max(1) };
            if payload.block > LARGEST_CHUNK {
                refuse!(path, "blocks of {full} bytes are beyond the limit of 4 GiB; save it with smaller ones");
            }
            payload.bytes = blocks.checked_sub(1).map_or(0, |others| others.saturating_mul(full).saturating_add(last));
            for group in (0..blocks).step_by(GROUP as usize) {
                payload.groups.push(stored);
                for length in payload.words(file, path, 3 + group, GROUP.min(blocks - group))? {
                    if !(1..=codec::bound(payload.block as usize) as u64).contains(&length) {
                        damaged!(path, "a block of {} bytes is stored in {length}", payload.block);
                    }
                    stored = stored.saturating_add(length);
                }
            }
        }
        payload.values = table.after(file, path, words * framing.word)?;
        payload.end = check(payload.values.end(stored))?;
        Ok(payload)
    }

    /// `count` of the numbers before the values, from number `first` on.
    fn words(&self, file: &File, path: &Path, first: u64, count: u64) -> Result<Vec<u64>> {
        let Framing { word, big_endian, .. } = self.framing;
        let bytes = &self.table.read(file, path, first * word, count * word)?;
        let number = |index| Binary { bytes, big_endian }.unsigned((index * word) as usize, word as usize);
        Ok((0..count).map(number).collect())
    }

    /// Where in the file the values start, if they can be read in place.
    pub fn plain_start(&self) -> Option<u64> {
        (self.framing.codec.is_none() && !self.values.base64).then(|| self.values.end(0))
    }

    /// The decoded bytes of a block.
    pub fn block(&self, file: &File, path: &Path, index: u64) -> Result<Vec<u8>> {
        let length = self.block.min(self.bytes - index * self.block);
        let Some(codec) = self.framing.codec else { return self.values.read(file, path, index * self.block, length) };
        let sizes = self.words(file, path, 3 + index - index % GROUP, index % GROUP + 1)?;
        let (stored, before) = sizes.split_last().expect("the block's own size was read");
        let offset = self.groups[(index / GROUP) as usize] + before.iter().sum::<u64>();
        let decoded = codec.decode(self.values.read(file, path, offset, *stored)?, length as usize);
        let decoded = decoded.and_then(|bytes| codec::exactly(bytes, length as usize));
        decoded.map_err(|cause| damage(path, format_args!("cannot decode block {index} of the array: {cause}")))
    }
}

//! The version in which each object was first seen. All later answers must have it, so whatever is read through one
//! opening comes from one state of the store.

use super::{id, locked};
use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};
use voxtile_base::options::CROP;
use voxtile_base::{Error, Result};

/// The most objects of one volume: 10,000³ voxels in chunks of 64³.
const MOST_OBJECTS: usize = 1 << 22;

/// An object's memory here, at the moment when the table grows.
pub const BYTES_PER_OBJECT: u64 = 96;

/// The bytes in a [`Sample`].
const SAMPLE: usize = 4 << 10;

#[derive(Clone, Copy, PartialEq)]
pub struct Version {
    /// The checksum of its ETag or time, or 0 if it has neither.
    tag: u32,
    /// `u64::MAX` if it is not known.
    size: u64,
}

impl Version {
    pub fn new(tag: Option<&str>, size: Option<u64>) -> Self {
        // Listings, and servers that compress, write the same tag in other ways.
        let checksum = |tag: &str| {
            crc32c::crc32c(tag.trim_start_matches("W/").trim_matches('"').trim_end_matches("-gzip").as_bytes()).max(1)
        };
        Self { tag: tag.map_or(0, checksum), size: size.unwrap_or(u64::MAX) }
    }

    pub fn tag(self) -> Option<u32> {
        (self.tag != 0).then_some(self.tag)
    }

    pub fn size(self) -> Option<u64> {
        (self.size != u64::MAX).then_some(self.size)
    }

    pub fn with_size(self, size: u64) -> Self {
        Self { size, ..self }
    }
}

/// Some bytes of an object without a tag. Only they can show that it has changed.
#[derive(Clone)]
pub struct Sample {
    pub key: PathBuf,
    pub range: Range<u64>,
    pub checksum: u32,
}

#[derive(Default)]
pub struct Versions {
    /// `None` for an object that is missing.
    pinned: Mutex<HashMap<u64, Option<Version>>>,
    /// The samples, and the number of pieces that they were taken from.
    samples: Mutex<(Vec<Sample>, u64)>,
    change: OnceLock<Error>,
}

impl Versions {
    /// `None` if the object has not been seen, and `Some(None)` if it is missing.
    pub fn get(&self, key: &Path) -> Option<Option<Version>> {
        locked(&self.pinned).get(&id(key)).copied()
    }

    pub fn count(&self) -> usize {
        locked(&self.pinned).len()
    }

    /// Records a version, and fails if the object has been seen in another.
    pub fn pin(&self, key: &Path, seen: Option<Version>) -> Result<()> {
        let mut pinned = locked(&self.pinned);
        // Keys in other styles, and a volume's headers, come on top of its chunks.
        check_count(key, pinned.len() / 5)?;
        match (pinned.entry(id(key)).or_insert(seen), seen) {
            (None, None) => {}
            (Some(first), Some(seen)) if first.tag == seen.tag && first.size().is_none() => *first = seen,
            (Some(first), Some(seen)) if first.tag == seen.tag && seen.size().is_none_or(|size| size == first.size) => {
            }
            _ => return Err(self.changed(key)),
        }
        Ok(())
    }

    /// Records that an object has changed.
    pub fn changed(&self, key: &Path) -> Error {
        let cause = "changed while it was being read; run the same command once it is complete";
        self.change.get_or_init(|| Error::in_file(key, cause)).clone()
    }

    /// Fails if any has.
    pub fn check(&self) -> Result<()> {
        self.change.get().cloned().map_or(Ok(()), Err)
    }

    /// Keeps a sample of the first, second, fourth, eighth … piece of objects without a tag.
    pub fn sample(&self, key: &Path, version: Version, offset: u64, bytes: &[u8]) {
        if version.tag().is_none() {
            let (samples, pieces) = &mut *locked(&self.samples);
            *pieces += 1;
            if pieces.is_power_of_two() {
                let bytes = &bytes[..bytes.len().min(SAMPLE)];
                let range = offset..offset + bytes.len() as u64;
                samples.push(Sample { key: key.to_owned(), range, checksum: crc32c::crc32c(bytes) });
            }
        }
    }

    pub fn samples(&self) -> Vec<Sample> {
        locked(&self.samples).0.clone()
    }
}

/// Refuses to read so many objects at `key`.
pub fn check_count(key: &Path, count: usize) -> Result<()> {
    if count > MOST_OBJECTS {
        refuse!(key, "needs more objects than the limit of {MOST_OBJECTS} for a URL; give a {CROP}, or download it");
    }
    Ok(())
}

//! Fetching ahead of the decoders. The bytes wait in a scratch file, so a connection needs no memory for a chunk, and
//! their number depends neither on the budget nor on the threads.

use super::{CONNECTIONS, Remote, id, in_parallel, locked};
use crate::Scratch;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};
use voxtile_base::Result;

/// Ranges that touch are asked for together, up to this many bytes.
const LONGEST_REQUEST: u64 = 8 << 20;

/// The bytes that are copied at once from an earlier spool.
const COPIED: u64 = 64 << 10;

/// A range of an object, or all of it.
#[derive(Clone, PartialEq)]
pub struct Want {
    pub key: PathBuf,
    pub range: Option<Range<u64>>,
}

/// Bytes that have been fetched. They can be read for as long as somebody holds this.
pub struct Spool {
    file: Scratch,
    /// By an object's id and an offset in it: the length of a piece, and its place in the file.
    pieces: Mutex<BTreeMap<(u64, u64), (u64, usize)>>,
    /// The sizes of the objects that are here whole.
    whole: Mutex<HashMap<u64, u64>>,
    /// Each spool keeps the shards' indexes for the next.
    _indexes: Option<Arc<Spool>>,
}

impl Spool {
    fn new(scratch: &Path, indexes: Option<Arc<Spool>>) -> Result<Arc<Self>> {
        let (pieces, whole) = Default::default();
        Ok(Arc::new(Self { file: Scratch::new(scratch, 0)?, pieces, whole, _indexes: indexes }))
    }

    /// The places and lengths in the file that make up a range, if all of it is here.
    fn find(&self, object: u64, mut range: Range<u64>) -> Option<Vec<(usize, usize)>> {
        let (pieces, mut found) = (locked(&self.pieces), Vec::new());
        while !range.is_empty() {
            let (&(_, start), &(length, place)) = pieces.range((object, 0)..=(object, range.start)).next_back()?;
            let end = Some(range.end.min(start + length)).filter(|&end| end > range.start)?;
            found.push((place + (range.start - start) as usize, (end - range.start) as usize));
            range.start = end;
        }
        Some(found)
    }

    /// The range that it has for a want.
    fn holding(&self, want: &Want) -> Option<Range<u64>> {
        match want.range.clone() {
            None => locked(&self.whole).get(&id(&want.key)).map(|&size| 0..size),
            Some(range) => self.find(id(&want.key), range.clone()).map(|_| range),
        }
    }

    pub(super) fn read(&self, key: &Path, range: Range<u64>) -> Result<Option<Vec<u8>>> {
        let Some(parts) = self.find(id(key), range.clone()) else { return Ok(None) };
        let (mut bytes, mut at) = (vec![0; (range.end - range.start) as usize], 0);
        for (place, length) in parts {
            self.file.read(&mut bytes[at..at + length], place)?;
            at += length;
        }
        Ok(Some(bytes))
    }

    pub(super) fn add(&self, key: &Path, offset: u64, bytes: &[u8]) -> Result<()> {
        let place = self.file.append(bytes)?;
        locked(&self.pieces).insert((id(key), offset), (bytes.len() as u64, place));
        Ok(())
    }
}

/// The spools of one opening that are still held.
#[derive(Default)]
pub struct Spools {
    all: Mutex<Vec<Weak<Spool>>>,
    indexes: Mutex<Weak<Spool>>,
}

impl Spools {
    pub fn held(&self) -> Vec<Arc<Spool>> {
        let mut all = locked(&self.all);
        all.retain(|spool| spool.strong_count() > 0);
        all.iter().filter_map(Weak::upgrade).collect()
    }

    pub fn indexes(&self) -> Option<Arc<Spool>> {
        locked(&self.indexes).upgrade()
    }
}

impl Remote {
    /// Fetches what is `wanted` and not held already. Finding that out may read indexes.
    pub fn fetch(&self, scratch: &Path, wanted: impl FnOnce() -> Result<Vec<Want>>) -> Result<Arc<Spool>> {
        let indexes = self.spools.indexes().map_or_else(|| Spool::new(scratch, None), Ok)?;
        *locked(&self.spools.indexes) = Arc::downgrade(&indexes);
        let mut wants = wanted()?;
        wants.retain(|want| self.versions.get(&want.key) != Some(None));
        let held = self.spools.held();
        if let Some(spool) = held.iter().find(|spool| wants.iter().all(|want| spool.holding(want).is_some())) {
            return Ok(spool.clone());
        }
        let holder = |want: &Want| held.iter().find_map(|spool| Some((spool, spool.holding(want)?)));
        let spool = Spool::new(scratch, Some(indexes))?;
        let take = |want: Want| {
            let Want { key, range } = &want;
            let size = if let Some((earlier, range)) = holder(&want) {
                for start in range.clone().step_by(COPIED as usize) {
                    let bytes = earlier.read(key, start..range.end.min(start + COPIED))?;
                    spool.add(key, start, &bytes.expect("a spool loses nothing"))?;
                }
                Some(range.end)
            } else {
                let mut pieces = Vec::new();
                let sink = &mut |offset, bytes: &[u8]| {
                    pieces.truncate(pieces.partition_point(|&((_, start), _)| start < offset));
                    spool.file.append(bytes).map(|place| pieces.push(((id(key), offset), (bytes.len() as u64, place))))
                };
                let size = self.get(key, range.clone(), sink).map_err(|fault| self.error(key, fault))?;
                locked(&spool.pieces).extend(pieces);
                size
            };
            locked(&spool.whole).extend(size.filter(|_| range.is_none()).map(|size| (id(key), size)));
            Ok(())
        };
        let (old, new) = wants.into_iter().partition(|want| holder(want).is_some());
        in_parallel(merged(new).into_iter().chain(merged(old)), CONNECTIONS, take, |()| {})?;
        locked(&self.spools.all).push(Arc::downgrade(&spool));
        Ok(spool)
    }
}

/// The same bytes in fewer wants.
fn merged(mut wants: Vec<Want>) -> Vec<Want> {
    wants.sort_by_cached_key(|want| (want.key.clone(), want.range.as_ref().map(|range| range.start)));
    wants.dedup_by(|next, last| match (&mut last.range, &next.range) {
        _ if next.key != last.key => false,
        (Some(last), Some(next)) => {
            let joins = next.start < last.end || next.start == last.end && next.end - last.start <= LONGEST_REQUEST;
            last.end = if joins { last.end.max(next.end) } else { last.end };
            joins
        }
        _ => true,
    });
    wants
}

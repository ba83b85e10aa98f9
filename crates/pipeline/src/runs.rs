//! Records that are summed by their keys, on disk.
//!
//! Each item of a pass stores its records as sorted *runs*. An entry's note has three numbers for each of its frames: the
//! kind of its records, and their first and last key. So a range of keys is found without reading the others.

use crate::work::{Entry, Goods, List};
use bytemuck::{Pod, Zeroable};
use std::cmp::Reverse;
use std::sync::Arc;
use voxtile_base::{Control, Limit, Result};

/// The most records that are sorted or summed in memory at once. More would save next to nothing.
pub static MOST_AT_ONCE: Limit = Limit::new("VOXTILE_TEST_SEEDS_AT_ONCE", 1 << 23);

/// Records in a frame.
const BATCH: usize = 1 << 12;

/// The least memory for a [`Merge`].
pub const LEAST_MEMORY: u64 = 2 << 20;

pub trait Record: Pod {
    /// Is less than `u64::MAX`.
    fn key(&self) -> u64;

    /// Adds a record of the same key. The order of such calls must not matter.
    fn absorb(&mut self, other: &Self);
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Count {
    pub key: u64,
    pub count: u64,
}

impl Record for Count {
    fn key(&self) -> u64 {
        self.key
    }

    fn absorb(&mut self, other: &Self) {
        self.count += other.count;
    }
}

/// Sorts records, and leaves one for each key. This sort is quick on runs, and takes half as much memory again.
fn sum<R: Record>(records: &mut Vec<R>) {
    if !records.is_sorted_by_key(R::key) {
        records.sort_by_key(R::key);
    }
    records.dedup_by(|next, kept| {
        let is_same = next.key() == kept.key();
        if is_same {
            kept.absorb(next);
        }
        is_same
    });
}

/// Adds a run of some `kind` to an item's goods, and empties `records`.
pub fn store<R: Record>(list: &List, goods: &mut Goods, kind: u64, records: &mut Vec<R>) -> Result<()> {
    sum(records);
    for batch in records.chunks(BATCH.min(MOST_AT_ONCE.get())) {
        goods.frames.push(list.store(batch)?);
        goods.note.extend([kind, batch[0].key(), batch[batch.len() - 1].key()]);
    }
    records.clear();
    Ok(())
}

/// A frame of a run.
struct Span {
    first: u64,
    last: u64,
    entry: Arc<Entry>,
    frame: usize,
}

/// Gives the sum for each key of a list, in their order. Each round takes the least keys that remain, as many as fit.
pub struct Merge<'a, R> {
    /// The frames that no round has needed yet, with the least first key last, and those that are not used up.
    waiting: Vec<Span>,
    open: Vec<Span>,
    /// The least key of the next round.
    start: u64,
    /// The sums of this round, and how many have been given.
    sums: Vec<R>,
    given: usize,
    most: usize,
    control: &'a Control,
}

impl<'a, R: Record> Merge<'a, R> {
    pub fn new(list: &List, kind: u64, memory: u64, control: &'a Control) -> Result<Self> {
        let mut waiting = Vec::new();
        for entry in list.entries() {
            let note = entry.note()?;
            let frames = note.as_chunks().0.iter().enumerate().filter(|(_, [own, _, _])| *own == kind);
            waiting.extend(frames.map(|(frame, &[_, first, last])| Span { first, last, entry: entry.clone(), frame }));
        }
        waiting.sort_by_key(|span| Reverse(span.first));
        let spare = memory.saturating_sub(2 * size_of_val(&waiting[..]) as u64).max(LEAST_MEMORY) as usize;
        let most = (spare / 2 / size_of::<R>()).min(MOST_AT_ONCE.get()).max(4);
        Ok(Self { waiting, open: Vec::new(), start: 0, sums: Vec::new(), given: 0, most, control })
    }

    fn len(span: &Span) -> usize {
        span.entry.frames()[span.frame].len() / size_of::<R>()
    }

    /// The next sum, which stays the next.
    pub fn peek(&mut self) -> Result<Option<R>> {
        while self.given == self.sums.len() && self.start < u64::MAX {
            self.round()?;
        }
        Ok(self.sums.get(self.given).copied())
    }

    pub fn next(&mut self) -> Result<Option<R>> {
        self.next_if(|_| true)
    }

    /// The next sum, if it `is_wanted`.
    pub fn next_if(&mut self, is_wanted: impl FnOnce(&R) -> bool) -> Result<Option<R>> {
        Ok(self.peek()?.filter(is_wanted).inspect(|_| self.given += 1))
    }

    fn round(&mut self) -> Result<()> {
        let (start, most, mut batch) = (self.start, self.most, Vec::<R>::new());
        self.open.retain(|span| span.last >= start);
        let mut fresh: usize = self.open.iter().filter(|span| span.first >= start).map(Self::len).sum();
        while let Some(span) = self.waiting.pop_if(|span| fresh < most / 2 || span.first <= start) {
            fresh += Self::len(&span);
            self.open.push(span);
        }
        let mut end = self.waiting.last().map_or(u64::MAX, |span| span.first);
        self.sums.clear();
        self.sums.reserve_exact(most.min(self.open.iter().map(Self::len).sum()));
        for span in &self.open {
            if span.first >= end {
                break;
            }
            self.control.check()?;
            span.entry.read_all(span.frame, &mut batch)?;
            for record in &batch {
                self.sums.extend((start..end).contains(&record.key()).then_some(*record));
                if self.sums.len() == most {
                    sum(&mut self.sums);
                    end = self.sums.get(most / 2).map_or(end, R::key);
                    self.sums.truncate(most / 2);
                }
            }
        }
        sum(&mut self.sums);
        (self.start, self.given) = (end, 0);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::work::Shelf;
    use std::collections::BTreeMap;

    #[test]
    fn sums_are_those_of_a_map_however_few_fit() {
        let (mut random, folder, control) =
            (fastrand::Rng::with_seed(1), tempfile::tempdir().unwrap(), Control::default());
        for round in 0..60 {
            let (shelf, mut expected) = (Shelf::temporary(folder.path()), BTreeMap::new());
            let list = shelf.list("counts", "");
            for item in 0..random.usize(..30) {
                let (first, width, mut goods) = (random.u64(..500) * (round % 2), random.u64(1..300), Goods::default());
                let count = |_| Count { key: first + random.u64(..width), count: random.u64(..9) };
                let mut records: Vec<_> = (0..item * 5).map(count).collect();
                records.iter().for_each(|record| *expected.entry(record.key).or_default() += record.count);
                store(&list, &mut goods, 0, &mut records.clone()).unwrap();
                store(&list, &mut goods, 1, &mut records).unwrap();
                list.add(item..item + 1, goods, None, false).unwrap();
            }
            let mut merge = Merge::<Count> { most: random.usize(4..200), ..Merge::new(&list, 1, 0, &control).unwrap() };
            let found = std::iter::from_fn(|| merge.next().unwrap()).map(|sum| (sum.key, sum.count));
            assert_eq!(Vec::from_iter(found), Vec::<(u64, u64)>::from_iter(expected));
        }
    }
}

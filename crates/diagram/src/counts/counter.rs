//! Counts points in a fixed memory.
//!
//! A point first meets a small table of *recent* ones, where nearly all of an 8-bit scan's are found again. Those that it
//! pushes out are gathered and sorted. When too many are distinct they are spilled as a list, and the lists of one *tier* are
//! merged into one of the next.

use super::spread::sort;
use super::{List, Point, Store};
use std::ops::Range;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Control, Limit, Result};

/// The most points that are sorted at once. More would save next to nothing.
static MOST_GATHERED: Limit = Limit::new("VOXTILE_TEST_POINTS_AT_ONCE", 1 << 21);
const MOST_RECENT: usize = 1 << 14;
/// The lists in a full tier.
const FAN_IN: usize = 16;

/// Takes points in any order, and gives them as a [`List`].
pub struct Counter {
    /// A slot whose count is 0 is free.
    recent: Vec<Point>,
    /// Moves a hash down to the number of its slot.
    shift: u32,
    gathered: Vec<Point>,
    most: usize,
    tiers: Vec<(Store, Vec<Range<u64>>)>,
    /// There are at least so many distinct points.
    pub least_distinct: usize,
    scratch: PathBuf,
    control: Control,
}

impl Counter {
    /// What one takes besides the points that it gathers.
    const FIXED_MEMORY: u64 = 3 << 20;
    /// The memory that is worth giving one, at the least and at the most.
    pub const MEMORY: [u64; 2] = [Self::FIXED_MEMORY + (4 << 20), Self::FIXED_MEMORY + (64 << 20)];

    /// One that takes so much `memory`, as does its list, and spills into the folder `scratch`.
    pub fn new(memory: u64, scratch: &Path, control: &Control) -> Self {
        let room = memory.max(Self::MEMORY[0]) - Self::FIXED_MEMORY;
        Self::gathering((room as usize / size_of::<Point>()).min(MOST_GATHERED.get()), scratch, control)
    }

    fn gathering(most: usize, scratch: &Path, control: &Control) -> Self {
        let bits = most.clamp(2, MOST_RECENT).ilog2();
        let (recent, shift) = (bytemuck::zeroed_vec(1 << bits), u64::BITS - bits);
        let (gathered, scratch, control) = (Vec::with_capacity(most), scratch.to_owned(), control.clone());
        Self { recent, shift, gathered, most, tiers: Vec::new(), least_distinct: 0, scratch, control }
    }

    /// Adds a point whose count is not 0.
    #[inline(always)]
    pub fn add(&mut self, point: Point) -> Result<()> {
        let mixed = point.birth ^ point.death.rotate_left(u32::BITS) ^ point.dim;
        let slot = &mut self.recent[(mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize];
        if slot.is_at(&point) {
            slot.count += point.count;
            return Ok(());
        }
        let old = std::mem::replace(slot, point);
        self.gather(old)
    }

    #[inline(always)]
    fn gather(&mut self, point: Point) -> Result<()> {
        if point.count > 0 {
            self.gathered.push(point);
        }
        if self.gathered.len() < self.most { Ok(()) } else { self.make_room() }
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        self.sum();
        if self.gathered.len() > self.most / 2 {
            let mut full = List::held(std::mem::take(&mut self.gathered));
            self.spill(0, &mut full)?;
            self.gathered = full.into_buffer();
            while let Some(tier) = self.tiers.iter().position(|(_, lists)| lists.len() >= FAN_IN) {
                self.promote(tier)?;
            }
        }
        Ok(())
    }

    /// Sorts the gathered points, and leaves one of each.
    fn sum(&mut self) {
        sort(&mut self.gathered);
        self.gathered.dedup_by(|next, kept| {
            let is_same = next.is_at(kept);
            kept.count += next.count * u64::from(is_same);
            is_same
        });
        self.least_distinct = self.least_distinct.max(self.gathered.len());
    }

    fn spill(&mut self, tier: usize, list: &mut List) -> Result<()> {
        if tier == self.tiers.len() {
            self.tiers.push((Store::new(&self.scratch).writing(&self.scratch)?, Vec::new()));
        }
        let (store, lists) = &mut self.tiers[tier];
        let (start, mut len) = (store.end(), 0);
        while let Some(run) = list.next_run().writing(&self.scratch)? {
            len += run.len();
            self.control.check().and(store.push(run).writing(&self.scratch))?;
        }
        store.flush().writing(&self.scratch)?;
        lists.push(start..store.end());
        self.least_distinct = self.least_distinct.max(len);
        Ok(())
    }

    /// Merges the lists of a tier into the next.
    fn promote(&mut self, tier: usize) -> Result<()> {
        let empty = (Store::new(&self.scratch).writing(&self.scratch)?, Vec::new());
        let full = std::mem::replace(&mut self.tiers[tier], empty);
        self.spill(tier + 1, &mut Self::merged(full))
    }

    fn merged((store, lists): (Store, Vec<Range<u64>>)) -> List<'static> {
        List::merged(lists.into_iter().map(|bytes| store.list(bytes)).collect())
    }

    /// All the points. Reading them can fail only in the folder for scratch.
    pub fn finish(mut self) -> Result<List<'static>> {
        std::mem::take(&mut self.recent).into_iter().try_for_each(|point| self.gather(point))?;
        self.sum();
        // The lists of one tier can be open at once.
        for tier in 0..self.tiers.len().saturating_sub(1) {
            self.promote(tier)?;
        }
        Ok(List::merged(self.tiers.pop().map(Self::merged).into_iter().chain([List::held(self.gathered)]).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    #[test]
    fn counts_are_those_of_a_map_however_few_fit() {
        let (mut random, folder) = (fastrand::Rng::with_seed(1), tempfile::tempdir().unwrap());
        for round in 0..40 {
            let most = [4, 50, 3000, 1 << 17][round % 4];
            let (mut counter, mut expected) =
                (Counter::gathering(most, folder.path(), &Control::default()), BTreeMap::new());
            let (width, scale) = (random.u64(1..200), [1, 1 << 56][round / 4 % 2]);
            for _ in 0..random.usize(..(500 * most).min(20_000)) {
                let key @ [dim, birth, death] =
                    [random.u64(..3), random.u64(..width) * scale, random.u64(..width) * scale];
                let count = random.u64(1..4);
                counter.add(Point { dim, birth, death, count }).unwrap();
                *expected.entry(key).or_default() += count;
            }
            assert!(counter.least_distinct <= expected.len());
            let (mut list, mut found) = (counter.finish().unwrap(), Vec::new());
            while let Some(run) = list.next_run().unwrap() {
                assert!(found.len().is_multiple_of(crate::counts::RUN));
                found.extend(run.iter().map(|point| ([point.dim, point.birth, point.death], point.count)));
            }
            assert_eq!(found, Vec::<([u64; 3], u64)>::from_iter(expected));
        }
    }
}

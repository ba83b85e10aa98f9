//! The pairs of a file that meet some conditions.

mod copy;

use crate::counts::{Counter, List};
use crate::statistics::{ByDim, Top};
use crate::{Description, Pair, PairFile, Pass, Pixels, Provenance};
use std::path::Path;
use voxtile_base::options::{Conditions, PIXELS, REGION};
use voxtile_base::{Control, Dims, Error, Making, Region, Resources, Result, map_in_order};

/// How many pairs were read, and how many selected.
type Counts = (u64, u64);

fn classes(pairs: &[Pair]) -> u64 {
    pairs.iter().map(|pair| pair.count).sum()
}

/// Which pairs to keep: those that meet every condition.
pub struct Selection<'a> {
    /// Those of the options.
    pub conditions: &'a Conditions,
    /// The pixels of a persistence image that they must be nearest to.
    pub pixels: Option<Pixels>,
    /// The folder for counts that spill.
    pub scratch: &'a Path,
}

impl Selection<'_> {
    /// Refuses conditions that cannot be met, or cannot be told of this file.
    pub fn check(&self, file: &PairFile) -> Result<()> {
        let Some(region) = self.conditions.region else { return Ok(()) };
        if region.intersect(&region).is_none() {
            return Err(Error::input(format_args!("{REGION} {region} is empty; each range must end after it starts")));
        }
        file.check_not_counted()
    }

    /// Has `add` give each selected pair to a counter, and returns the sum of all counters. The caller needs `fixed` bytes
    /// beside it.
    pub fn points(
        &self,
        file: &PairFile,
        fixed: u64,
        resources: Resources,
        control: &Control,
        add: impl Fn(&mut Counter, &Pair) -> Result<()> + Sync,
    ) -> Result<(List<'static>, Counts)> {
        let [least, most] = Counter::MEMORY;
        let pass = |threads| Pass { stage: "count", threads, locations: self.conditions.region.is_some(), control };
        if self.conditions.top.is_some() {
            let (pass, mut counter) =
                (pass(self.admit(file, resources, fixed + least)?), Counter::new(least, self.scratch, control));
            let counts = self
                .select(file, pass, || true, &mut |pairs| pairs.iter().try_for_each(|pair| add(&mut counter, pair)))?;
            return Ok((counter.finish()?, counts));
        }
        let (threads, spare) = file.admit(resources, fixed, least)?;
        let new = || Counter::new((least + spare / threads as u64).min(most), self.scratch, control);
        let visit = |counter: &mut Counter, (read, selected): &mut Counts, pairs: &[Pair]| {
            self.check_located(file, pairs)?;
            *read += classes(pairs);
            pairs
                .iter()
                .filter(|pair| self.keeps(pair))
                .inspect(|pair| *selected += pair.count)
                .try_for_each(|pair| add(counter, pair))
        };
        let (mut counts, mut lists) = ((0, 0), Vec::new());
        let counters = file.scan(pass(threads), new, visit, |(read, selected)| {
            counts = (counts.0 + read, counts.1 + selected);
            Ok(())
        })?;
        let threads = counters.len();
        map_in_order(
            counters,
            threads,
            |(), counter| counter.finish(),
            |list| {
                lists.push(list);
                Ok(())
            },
        )?;
        Ok((List::merged(lists), counts))
    }

    /// How many workers fit the budget beside an output that takes `writing` bytes.
    fn admit(&self, file: &PairFile, resources: Resources, writing: u64) -> Result<usize> {
        let top = Top::memory(self.conditions.top.unwrap_or(0).min(file.most_rows() as usize)).saturating_mul(3);
        let piece = (PairFile::PIECE_PAIRS * size_of::<Pair>()) as u64;
        file.admit(resources, top.saturating_add(piece + writing), piece + piece / 2).map(|(threads, _)| threads)
    }

    /// Gives `take` the selected pairs in order. They have their locations for as long as `locates` says so.
    fn select(
        &self,
        file: &PairFile,
        pass: Pass,
        locates: impl Fn() -> bool + Sync,
        take: &mut dyn FnMut(&[Pair]) -> Result<()>,
    ) -> Result<Counts> {
        let mut tops = self.conditions.top.map(|count| ByDim::new(Top::new(count)));
        let (mut read, mut selected) = (0, 0);
        let visit = |_: &mut (), (seen, kept): &mut (u64, Vec<Pair>), pairs: &[Pair]| {
            self.check_located(file, pairs)?;
            *seen += classes(pairs);
            kept.extend(pairs.iter().filter(|pair| self.keeps(pair)));
            Ok(())
        };
        let mut give = |pairs: Vec<Pair>| {
            selected += classes(&pairs);
            take(&pairs)
        };
        let take_piece = |(seen, kept): (u64, Vec<Pair>)| {
            read += seen;
            let Some(tops) = &mut tops else { return give(kept) };
            kept.iter().for_each(|pair| tops.of(pair.dim).add(pair));
            Ok(())
        };
        file.scan_locating(pass, || (), |_, _| locates(), visit, take_piece)?;
        tops.into_iter().flat_map(|tops| tops.tallies).try_for_each(|top| give(top.into_sorted()))?;
        Ok((read, selected))
    }

    fn check_located(&self, file: &PairFile, pairs: &[Pair]) -> Result<()> {
        if self.conditions.region.is_some() && pairs.iter().any(|pair| pair.birth_at == Pair::NOWHERE) {
            return Err(Error::in_file(
                file.path(),
                format_args!("holds no locations, which {REGION} needs; leave that out"),
            ));
        }
        Ok(())
    }

    /// How many rows are selected.
    fn count(&self, file: &PairFile, pass: Pass) -> Result<u64> {
        let add = |counts: &mut [u64; 256], pair: &Pair| counts[usize::from(pair.dim)] += u64::from(self.keeps(pair));
        let merge = |all: &mut [u64; 256], some: [u64; 256]| all.iter_mut().zip(some).for_each(|(all, n)| *all += n);
        let by_dim = file.tally(pass, || [0; 256], add, merge)?;
        Ok(by_dim.iter().map(|&count| self.conditions.top.map_or(count, |top| count.min(top as u64))).sum())
    }

    #[inline]
    fn keeps(&self, pair: &Pair) -> bool {
        let inside = |Region { start, end }: Region, at: [i64; 3]| {
            at == Pair::NOWHERE || (0..3).all(|axis| (start[axis]..end[axis]).contains(&(at[axis] as usize)))
        };
        self.conditions.dims.is_none_or(|dims| dims.has(pair.dim.into()))
            && self.conditions.min_persistence.is_none_or(|least| pair.persistence() > least)
            && self.conditions.max_persistence.is_none_or(|most| pair.persistence() <= most)
            && [self.conditions.birth, self.conditions.death]
                .iter()
                .zip([pair.birth, pair.death])
                .all(|(range, value)| range.is_none_or(|[low, high]| low <= value && value <= high))
            && self
                .conditions
                .region
                .is_none_or(|region| inside(region, pair.birth_at) && inside(region, pair.death_at))
            && self.pixels.as_ref().is_none_or(|pixels| pixels.hold(pair))
    }

    /// What is true of the selected pairs. A selection by dimension or least persistence equals a run with those
    /// options, so it is recorded as one.
    pub fn provenance(&self, file: &PairFile) -> Provenance {
        let mut provenance = file.provenance().clone();
        // A mere copy is the same result.
        if *self.conditions != Conditions::default() {
            let mut making = Making::new("filter", file.path()).with(self.conditions);
            making.options.extend(self.pixels.as_ref().map(|_| (PIXELS.keyword(), true.into())));
            provenance.lineage = provenance.lineage.then(making);
        }
        let mut other_rules = self.conditions.max_persistence.is_some()
            || self.conditions.birth.or(self.conditions.death).is_some()
            || self.conditions.region.is_some()
            || self.pixels.is_some()
            || self.conditions.top.is_some();
        match &mut provenance.description {
            Some(Description { filtration, .. }) => {
                filtration.min_persistence =
                    filtration.min_persistence.max(self.conditions.min_persistence.unwrap_or(0.0));
                let is_kept = |dim| filtration.dims.has(dim) && self.conditions.dims.is_none_or(|dims| dims.has(dim));
                *filtration = filtration.clone().with_dims(Dims(std::array::from_fn(is_kept)));
            }
            None => other_rules |= self.conditions.dims.is_some() || self.conditions.min_persistence.is_some(),
        }
        provenance.subset |= other_rules;
        provenance
    }
}

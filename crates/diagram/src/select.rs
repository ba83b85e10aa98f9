//! Some of a file's pairs, copied to another file or to a buffer.

use crate::statistics::{ByDim, Extent, Top};
use crate::{Description, Encoder, Form, Pair, PairFile, PairSink, PairWriter, Pass, Provenance, Spelling};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxtile_base::options::{Conditions, REGION};
use voxtile_base::{Control, Destination, Dims, Error, Making, Region, Resources, Result, Sink};

/// So many pairs fit in the memory of an encoder that has not begun.
const FEW: usize = 1 << 16;

/// How many pairs were read, and how many selected.
type Counts = (u64, u64);

/// Which pairs to keep: those that meet every condition.
pub struct Selection<'a>(pub &'a Conditions);

impl Selection<'_> {
    /// Copies the selected pairs to `sink`, and returns how many were read and how many written.
    pub fn copy(&self, file: &PairFile, sink: PairSink, resources: Resources, control: &Control) -> Result<(u64, u64)> {
        if let Some(region) = self.0.region.filter(|region| region.intersect(region).is_none()) {
            return Err(Error::input(format_args!("{REGION} {region} is empty; each range must end after it starts")));
        }
        match sink {
            Sink::File { path, force, .. } => self.write(file, path, force, resources, control),
            Sink::Buffer(take) => {
                let threads = self.admit(file, resources, 0)?;
                self.select(file, Pass { stage: "filter", threads, locations: true, control }, || true, take)
            }
        }
    }

    fn write(
        &self,
        file: &PairFile,
        output: &Path,
        force: bool,
        resources: Resources,
        control: &Control,
    ) -> Result<Counts> {
        let form = Form::of(output)?;
        let inputs = [file.path().to_owned()];
        if output != Path::new("-") {
            Destination::check(output, force, &inputs)?;
        }
        let provenance = self.provenance(file);
        let sized = |pairs, last| Encoder::for_provenance(form, &provenance, last).sized_for(pairs);
        let admit = |pairs| {
            let encoder = sized(pairs, None);
            self.admit(file, resources, encoder.chunk_memory() + encoder.footer_memory())
        };
        let mut most_written = file.most_pairs();
        // Row groups grow only if the pairs that are kept need it, which takes a pass to find out.
        if sized(most_written, None).chunk_pairs() > sized(0, None).chunk_pairs() {
            // A refusal must name a budget that is enough whatever the count.
            let threads = admit(0).or_else(|_| admit(most_written))?;
            most_written =
                self.count(file, Pass { stage: "count", threads, locations: self.0.region.is_some(), control })?;
        }
        let locations = form.has_locations() || self.0.region.is_some() || self.0.top.is_some();
        let pass = Pass { stage: "filter", threads: admit(most_written)?, locations, control };

        let mut last = provenance.description.as_ref().and_then(Description::last);
        if form == Form::Dipha && last.is_none() {
            let extent = Extent::of(file, Pass { locations: false, ..pass }, |_| true)?;
            last = extent.range().map(|range| range[usize::from(!extent.superlevel)]);
        }
        let mut encoder = sized(most_written, last);
        let mut few = None;
        encoder.spell(|| self.preview(file, pass, &mut few))?;
        let mut writer = PairWriter::with_encoder(output, force, &inputs, encoder)?;
        let mut write = |pairs: &[Pair]| pairs.iter().try_for_each(|&pair| writer.push(pair));
        let counts = match few {
            Some((pairs, counts)) => write(&pairs).map(|()| counts),
            None => self.select(file, pass, || true, &mut write),
        }?;
        writer.finish().map(|()| counts)
    }

    /// Finds the spelling of the selected pairs. If they are `few`, they are kept with their counts, which saves a second
    /// pass.
    fn preview(&self, file: &PairFile, pass: Pass, few: &mut Option<(Vec<Pair>, Counts)>) -> Result<Spelling> {
        let mut spelling = Spelling::default();
        let mut kept = Vec::new();
        let are_few = AtomicBool::new(true);
        let locates = || self.0.region.is_some() || are_few.load(Relaxed);
        let counts = self.select(file, pass, locates, &mut |pairs| {
            spelling |= pairs.iter().copied().collect();
            if kept.len() + pairs.len() <= FEW && are_few.load(Relaxed) {
                kept.extend_from_slice(pairs);
            } else {
                are_few.store(false, Relaxed);
            }
            Ok(())
        })?;
        *few = are_few.into_inner().then_some((kept, counts));
        Ok(spelling)
    }

    /// How many workers fit the budget beside an output that takes `writing` bytes.
    fn admit(&self, file: &PairFile, resources: Resources, writing: u64) -> Result<usize> {
        let top = Top::memory(self.0.top.unwrap_or(0).min(file.most_pairs() as usize)).saturating_mul(3);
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
        let mut tops = self.0.top.map(|count| ByDim::new(Top::new(count)));
        let (mut read, mut selected) = (0, 0);
        let visit = |_: &mut (), (seen, kept): &mut (usize, Vec<Pair>), pairs: &[Pair]| {
            if self.0.region.is_some() && pairs.iter().any(|pair| pair.birth_at == Pair::NOWHERE) {
                return Err(Error::in_file(
                    file.path(),
                    format_args!("holds no locations, which {REGION} needs; leave that out"),
                ));
            }
            *seen += pairs.len();
            kept.extend(pairs.iter().filter(|pair| self.keeps(pair)));
            Ok(())
        };
        let mut give = |pairs: Vec<Pair>| {
            selected += pairs.len() as u64;
            take(&pairs)
        };
        let take_piece = |(seen, kept): (usize, Vec<Pair>)| {
            read += seen as u64;
            let Some(tops) = &mut tops else { return give(kept) };
            kept.iter().for_each(|pair| tops.of(pair.dim).add(pair));
            Ok(())
        };
        file.scan_locating(pass, || (), |_, _| locates(), visit, take_piece)?;
        tops.into_iter().flat_map(|tops| tops.tallies).try_for_each(|top| give(top.into_sorted()))?;
        Ok((read, selected))
    }

    /// How many pairs are selected.
    fn count(&self, file: &PairFile, pass: Pass) -> Result<u64> {
        let add = |counts: &mut [u64; 256], pair: &Pair| counts[usize::from(pair.dim)] += u64::from(self.keeps(pair));
        let merge = |all: &mut [u64; 256], some: [u64; 256]| all.iter_mut().zip(some).for_each(|(all, n)| *all += n);
        let by_dim = file.tally(pass, || [0; 256], add, merge)?;
        Ok(by_dim.iter().map(|&count| self.0.top.map_or(count, |top| count.min(top as u64))).sum())
    }

    #[inline]
    fn keeps(&self, pair: &Pair) -> bool {
        let inside = |Region { start, end }: Region, at: [i64; 3]| {
            at == Pair::NOWHERE || (0..3).all(|axis| (start[axis]..end[axis]).contains(&(at[axis] as usize)))
        };
        self.0.dims.is_none_or(|dims| dims.has(pair.dim.into()))
            && self.0.min_persistence.is_none_or(|least| pair.persistence() > least)
            && self.0.max_persistence.is_none_or(|most| pair.persistence() <= most)
            && [self.0.birth, self.0.death]
                .iter()
                .zip([pair.birth, pair.death])
                .all(|(range, value)| range.is_none_or(|[low, high]| low <= value && value <= high))
            && self.0.region.is_none_or(|region| inside(region, pair.birth_at) && inside(region, pair.death_at))
    }

    /// What is true of the selected pairs. A selection by dimension or least persistence equals a run with those
    /// options, so it is recorded as one.
    fn provenance(&self, file: &PairFile) -> Provenance {
        let mut provenance = file.provenance().clone();
        // A mere copy is the same result.
        if *self.0 != Conditions::default() {
            provenance.lineage = provenance.lineage.then(Making::new("filter", file.path()).with(self.0));
        }
        let mut other_rules = self.0.max_persistence.is_some()
            || self.0.birth.or(self.0.death).is_some()
            || self.0.region.is_some()
            || self.0.top.is_some();
        match &mut provenance.description {
            Some(Description { filtration, .. }) => {
                filtration.min_persistence = filtration.min_persistence.max(self.0.min_persistence.unwrap_or(0.0));
                let is_kept = |dim| filtration.dims.has(dim) && self.0.dims.is_none_or(|dims| dims.has(dim));
                *filtration = filtration.clone().with_dims(Dims(std::array::from_fn(is_kept)));
            }
            None => other_rules |= self.0.dims.is_some() || self.0.min_persistence.is_some(),
        }
        provenance.subset |= other_rules;
        provenance
    }
}

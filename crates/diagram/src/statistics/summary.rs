//! Counts, quantiles and the most persistent features, in one pass.

use super::persistences::Persistences;
use super::{ByDim, Top};
use crate::{Pair, PairFile, Pass};
use voxtile_base::{Control, Resources, Result};

/// The quantiles of persistence that a summary gives, in percent.
pub const QUANTILES: [u64; 7] = [0, 25, 50, 75, 90, 99, 100];

/// A result in a few numbers.
pub struct Summary {
    /// Dimensions 0 to 2, and any above that have pairs, except those that the run left out.
    pub dims: Vec<DimSummary>,
}

/// The pairs of one dimension.
pub struct DimSummary {
    /// The dimension.
    pub dim: u8,
    /// All its pairs.
    pub pairs: u64,
    /// Those that never die.
    pub never_die: u64,
    /// Those of finite persistence, which the total and the quantiles are of.
    pub finite: u64,
    /// The sum of their persistences.
    pub total_persistence: f64,
    /// Their persistence at each of [`QUANTILES`].
    pub quantiles: [Option<f64>; 7],
    /// The longest of the pairs that die, longest first.
    pub most_persistent: Vec<Pair>,
    /// The oldest of those that never die, oldest first.
    pub never_dying: Vec<Pair>,
}

#[derive(Clone)]
struct Tally {
    pairs: u64,
    never_die: u64,
    finite: Persistences,
    dying: Top,
    lasting: Top,
}

impl Summary {
    /// Reads the file once, and lists up to `top` features of each kind and dimension.
    pub fn of(file: &PairFile, top: usize, resources: Resources, control: &Control) -> Result<Self> {
        let most = if file.is_counted() { top } else { top.min(file.most_rows() as usize) };
        let lists = Top::memory(most).saturating_mul(6);
        // The lists are needed once more, for their text.
        let (threads, _) =
            file.admit(resources, lists.saturating_mul(8), lists.saturating_add(3 * Persistences::MEMORY))?;
        let empty =
            Tally { pairs: 0, never_die: 0, finite: Default::default(), dying: Top::new(top), lasting: Top::new(top) };
        let pass = Pass { stage: "summary", threads, locations: top > 0, control };
        // A pair that never dies is longer than any bar, so it is always located.
        let locates = |all: &ByDim<Tally>, pair: &Pair| {
            all.tallies.get(usize::from(pair.dim)).is_none_or(|tally| tally.dying.could_keep(pair))
        };
        let visit = |all: &mut ByDim<Tally>, (): &mut (), pairs: &[Pair]| {
            pairs.iter().for_each(|pair| all.of(pair.dim).add(pair));
            Ok(())
        };
        let mut states = file.scan_locating(pass, || ByDim::new(empty.clone()), locates, visit, Ok)?;
        let mut all = states.pop().expect("at least one state");
        states.into_iter().for_each(|state| all.merge(state, Tally::merge));
        all.of(2);
        let shown =
            |(dim, tally): &(u8, Tally)| tally.pairs > 0 || *dim <= 2 && file.provenance().includes((*dim).into());
        Ok(Self { dims: (0..=u8::MAX).zip(all.tallies).filter(shown).map(|(dim, tally)| tally.finish(dim)).collect() })
    }
}

impl Tally {
    #[inline]
    fn add(&mut self, pair: &Pair) {
        self.pairs += pair.count;
        if pair.never_dies() {
            self.never_die += pair.count;
            self.lasting.add(pair);
        } else {
            self.dying.add(pair);
        }
        if pair.persistence().is_finite() {
            self.finite.add(pair.persistence(), pair.count);
        }
    }

    fn merge(&mut self, other: Self) {
        self.pairs += other.pairs;
        self.never_die += other.never_die;
        self.finite.merge(other.finite);
        self.dying.merge(other.dying);
        self.lasting.merge(other.lasting);
    }

    fn finish(self, dim: u8) -> DimSummary {
        let each = |pair: Pair| std::iter::repeat_n(Pair { count: 1, ..pair }, pair.count as usize);
        DimSummary {
            dim,
            pairs: self.pairs,
            never_die: self.never_die,
            finite: self.finite.count(),
            total_persistence: self.finite.total(),
            quantiles: QUANTILES.map(|percent| self.finite.percentile(percent)),
            most_persistent: self.dying.into_sorted().into_iter().flat_map(each).collect(),
            never_dying: self.lasting.into_sorted().into_iter().flat_map(each).collect(),
        }
    }
}

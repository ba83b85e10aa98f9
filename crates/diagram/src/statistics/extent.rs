//! What must be known of a result before its values can be binned.

use crate::{Cohort, Pair, PairFile, Pass};
use voxtile_base::{Error, Result};

/// What is wrong with a file that has pairs of both directions.
pub const MIXED_DIRECTIONS: &str =
    "some pairs run from low to high and others from high to low; give the result of one run";

/// The range of a file's values, and the direction of its sweep.
#[derive(Clone, Copy)]
pub struct Extent {
    least: f64,
    greatest: f64,
    /// Whether every finite value is a whole number.
    pub whole: bool,
    rises: bool,
    pub superlevel: bool,
    pub pairs: u64,
    /// One more than the highest dimension.
    pub dims: usize,
    pub least_dim: u8,
}

impl Extent {
    const EMPTY: Self = Self {
        least: f64::INFINITY,
        greatest: f64::NEG_INFINITY,
        whole: true,
        rises: false,
        superlevel: false,
        pairs: 0,
        dims: 0,
        least_dim: u8::MAX,
    };

    /// Reads the file once, and looks at the pairs that are `wanted`.
    pub fn of(file: &PairFile, pass: Pass, wanted: impl Fn(&Pair) -> bool + Sync) -> Result<Self> {
        let add = |extent: &mut Self, pair: &Pair| {
            if wanted(pair) {
                extent.add(pair);
            }
        };
        let mut extent = file.tally(Pass { stage: "range", ..pass }, || Self::EMPTY, add, Self::merge)?;
        if extent.rises && extent.superlevel {
            return Err(Error::in_file(file.path(), MIXED_DIRECTIONS));
        }
        if extent.pairs == 0 {
            extent.superlevel = file.provenance().description.as_ref().is_some_and(|run| run.filtration.superlevel);
        }
        Ok(extent)
    }

    /// Likewise for all files of a cohort that has been checked.
    pub fn of_all(cohort: &Cohort, pass: Pass, wanted: impl Fn(&Pair) -> bool + Sync) -> Result<Self> {
        let mut all = Self::EMPTY;
        cohort.files.iter().try_for_each(|file| Self::of(file, pass, &wanted).map(|own| all.merge(own))).map(|()| all)
    }

    /// The least and greatest finite value, if there is one.
    pub fn range(&self) -> Option<[f64; 2]> {
        (self.least <= self.greatest).then_some([self.least, self.greatest])
    }

    #[inline]
    fn add(&mut self, pair: &Pair) {
        for value in [pair.birth, pair.death] {
            if value.is_finite() {
                if value < self.least || value > self.greatest {
                    (self.least, self.greatest) = (self.least.min(value), self.greatest.max(value));
                }
                self.whole &= value as i64 as f64 == value;
            }
        }
        self.rises |= pair.birth < pair.death;
        self.superlevel |= pair.birth > pair.death;
        self.pairs += pair.count;
        self.dims = self.dims.max(usize::from(pair.dim) + 1);
        self.least_dim = self.least_dim.min(pair.dim);
    }

    fn merge(&mut self, other: Self) {
        self.least = self.least.min(other.least);
        self.greatest = self.greatest.max(other.greatest);
        self.whole &= other.whole;
        self.rises |= other.rises;
        self.superlevel |= other.superlevel;
        self.pairs += other.pairs;
        self.dims = self.dims.max(other.dims);
        self.least_dim = self.least_dim.min(other.least_dim);
    }
}

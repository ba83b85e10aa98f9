//! A result of any size as an array of fixed size, for dimensions 0 to 2.

mod axis;
mod image;
mod landscape;
mod map;
mod pixels;

pub use image::Image;
pub use landscape::Landscape;
pub use map::Map;
pub use pixels::Pixels;

use crate::{Cohort, Pair, PairFile, Pass};
use voxtile_base::options::RANGE;
use voxtile_base::{Control, Error, Resources, Result};

/// The dimensions that a vector has.
pub const DIMS: usize = 3;

/// A tally, and whether it has met pairs that rise and pairs that fall.
type Directed<S> = (S, [bool; 2]);

/// Like [`PairFile::tally`], for the dimension, birth, death and count of each pair of finite persistence. A superlevel
/// result is negated, so that each death is above its birth.
fn tally_finite<S: Send>(
    file: &PairFile,
    pass: Pass,
    new: impl Fn() -> S + Sync,
    add: impl Fn(&mut S, usize, f64, f64, u64) + Sync,
    merge: impl Fn(&mut S, S),
) -> Result<S> {
    let add = |(tally, directions): &mut Directed<S>, &Pair { dim, birth, death, count, .. }: &Pair| {
        if usize::from(dim) < DIMS && (death - birth).is_finite() {
            directions[0] |= birth < death;
            directions[1] |= birth > death;
            let sign = if directions[1] { -1.0 } else { 1.0 };
            add(tally, dim.into(), sign * birth, sign * death, count);
        }
    };
    let merge = |all: &mut Directed<S>, (tally, directions): Directed<S>| {
        merge(&mut all.0, tally);
        all.1 = [0, 1].map(|direction| all.1[direction] | directions[direction]);
    };
    match file.tally(pass, || (new(), [false; 2]), add, merge)? {
        (_, [true, true]) => Err(Error::in_file(file.path(), crate::statistics::MIXED_DIRECTIONS)),
        (tally, _) => Ok(tally),
    }
}

/// The least and greatest of each of two `measures` of the pairs' births and deaths, or 0 and 1 if there are no pairs.
fn ranges(
    cohort: &Cohort,
    resources: Resources,
    control: &Control,
    measures: impl Fn(f64, f64) -> [f64; 2] + Sync,
) -> Result<[[f64; 2]; 2]> {
    const NONE: [[f64; 2]; 2] = [[f64::INFINITY, f64::NEG_INFINITY]; 2];
    let widen = |all: &mut [[f64; 2]; 2], some: [[f64; 2]; 2]| {
        for (range, [low, high]) in all.iter_mut().zip(some) {
            if low < range[0] || high > range[1] {
                *range = [range[0].min(low), range[1].max(high)];
            }
        }
    };
    let (pass, mut ranges) =
        (Pass { stage: "range", threads: cohort.admit(resources, 0, 0)?, locations: false, control }, NONE);
    for file in &cohort.files {
        let add = |all: &mut _, _, birth, death, _| widen(all, measures(birth, death).map(|x| [x, x]));
        widen(&mut ranges, tally_finite(file, pass, || NONE, add, widen)?);
    }
    Ok(ranges.map(|range| if range[0] <= range[1] { range } else { [0.0, 1.0] }))
}

/// How many pairs there are, and how many of them a vector's range has.
#[derive(Clone, Copy, Default)]
struct Coverage {
    pairs: u64,
    within: u64,
}

impl Coverage {
    #[inline(always)]
    fn add(&mut self, is_within: bool, pairs: u64) {
        self.merge(Self { pairs, within: pairs * u64::from(is_within) });
    }

    #[inline(always)]
    fn merge(&mut self, other: Self) {
        (self.pairs, self.within) = (self.pairs + other.pairs, self.within + other.within);
    }

    fn warn_if_poor(self, file: &PairFile) {
        if self.within * 10 < self.pairs {
            let [within, pairs] = [self.within, self.pairs].map(crate::grouped);
            voxtile_base::warn!(
                "{}: the range has only {within} of {pairs} finite pairs; for a superlevel result it is of the negated \
                 values, and without {RANGE} it has them all",
                file.path().display()
            );
        }
    }
}

/// Evenly spaced values, with both ends of their range among them.
#[derive(Clone, Copy)]
struct Samples {
    first: f64,
    step: f64,
    count: usize,
}

impl Samples {
    fn new([low, high]: [f64; 2], count: usize) -> Self {
        Self { first: low, step: (high - low) / (count - 1).max(1) as f64, count }
    }

    #[inline]
    fn at(&self, index: usize) -> f64 {
        self.first + self.step * index as u32 as f64
    }

    fn last(&self) -> f64 {
        self.at(self.count - 1)
    }
}

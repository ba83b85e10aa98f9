//! A result of any size as an array of fixed size, for dimensions 0 to 2.

mod axis;
mod image;
mod landscape;
mod map;

pub use image::Image;
pub use landscape::Landscape;
pub use map::Map;

use crate::{Pair, PairFile, Pass};
use voxtile_base::options::RANGE;
use voxtile_base::{Error, Result};

/// The dimensions that a vector has.
pub const DIMS: usize = 3;

/// A tally, and whether it has met pairs that rise and pairs that fall.
type Directed<S> = (S, [bool; 2]);

/// Like [`PairFile::tally`], for the dimension, birth and death of each pair of finite persistence. A superlevel
/// result is negated, so that each death is above its birth.
fn tally_finite<S: Send>(
    file: &PairFile,
    pass: Pass,
    new: impl Fn() -> S + Sync,
    add: impl Fn(&mut S, usize, f64, f64) + Sync,
    merge: impl Fn(&mut S, S),
) -> Result<S> {
    let add = |(tally, directions): &mut Directed<S>, &Pair { dim, birth, death, .. }: &Pair| {
        if usize::from(dim) < DIMS && (death - birth).is_finite() {
            directions[0] |= birth < death;
            directions[1] |= birth > death;
            let sign = if directions[1] { -1.0 } else { 1.0 };
            add(tally, dim.into(), sign * birth, sign * death);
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
fn ranges(file: &PairFile, pass: Pass, measures: impl Fn(f64, f64) -> [f64; 2] + Sync) -> Result<[[f64; 2]; 2]> {
    let widen = |range: &mut [f64; 2], [low, high]: [f64; 2]| {
        if low < range[0] || high > range[1] {
            *range = [range[0].min(low), range[1].max(high)];
        }
    };
    let ranges = tally_finite(
        file,
        Pass { stage: "range", ..pass },
        || [[f64::INFINITY, f64::NEG_INFINITY]; 2],
        |all, _, birth, death| all.iter_mut().zip(measures(birth, death)).for_each(|(all, x)| widen(all, [x, x])),
        |all, some| all.iter_mut().zip(some).for_each(|(all, some)| widen(all, some)),
    )?;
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
    fn add(&mut self, is_within: bool) {
        self.merge(Self { pairs: 1, within: is_within.into() });
    }

    #[inline(always)]
    fn merge(&mut self, other: Self) {
        (self.pairs, self.within) = (self.pairs + other.pairs, self.within + other.within);
    }

    fn warn_if_poor(self) {
        if self.within * 10 < self.pairs {
            let [within, pairs] = [self.within, self.pairs].map(crate::grouped);
            voxtile_base::warn!(
                "the range has only {within} of {pairs} finite pairs; for a superlevel result it is of the negated values, \
                 and without {RANGE} it has them all"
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

//! Betti numbers, exact at a list of levels.

use super::{ByDim, Extent, fraction};
use crate::{Cohort, Pair, PairFile, Pass};
use voxtile_base::options::CurveLevels;
use voxtile_base::{Control, Resources, Result};

/// Betti curves.
#[derive(Clone)]
pub struct Betti {
    /// The levels, in the order of the sweep.
    pub levels: Vec<f64>,
    /// For each dimension from 0, the classes alive once each level has entered.
    pub curves: Vec<Vec<i64>>,
}

/// The levels that the curves of a cohort share.
pub struct BettiLevels<'a> {
    empty: Changes,
    pass: Pass<'a>,
    /// The number of curves.
    pub dims: usize,
}

impl<'a> BettiLevels<'a> {
    /// If the values are whole numbers, each gets a level, up to this many.
    const WHOLE_LEVELS: usize = 1 << 16;
    const SAMPLED_LEVELS: usize = 1 << 10;

    /// Reads each file once. By default the levels are every whole number from the least value to the greatest, where that
    /// suits the values.
    pub fn of(cohort: &Cohort, options: &CurveLevels, resources: Resources, control: &'a Control) -> Result<Self> {
        let count = options.at.as_ref().map(Vec::len).or(options.levels);
        let curve = 8 * count.unwrap_or(Self::WHOLE_LEVELS) as u64;
        let threads = |dims: usize| {
            let tally = (dims as u64 + 2) * curve;
            cohort.admit(resources, tally, tally)
        };
        let pass = Pass { stage: "betti", threads: threads(3)?, locations: false, control };
        let extent = Extent::of_all(cohort, pass, |_| true)?;
        let (range, dims) = (options.range.or(extent.range()), extent.dims.max(3));
        let count = count.or(range.and_then(|range| whole_levels(&extent, range, Self::WHOLE_LEVELS)));
        let empty = match &options.at {
            Some(levels) => Changes::at(levels.clone(), extent.superlevel),
            None => Changes::new(range, count.unwrap_or(Self::SAMPLED_LEVELS), extent.superlevel),
        };
        Ok(Self { empty, pass: Pass { threads: threads(dims)?, ..pass }, dims })
    }

    /// Whether all are whole numbers.
    pub fn are_whole(&self) -> bool {
        self.empty.times.iter().all(|time| time.fract() == 0.0)
    }

    /// Reads a file once more.
    pub fn curves(&self, file: &PairFile) -> Result<Betti> {
        Ok(file.tally(self.pass, || self.empty.clone(), Changes::add, Changes::merge)?.finish((self.dims - 1) as u8))
    }
}

/// How many whole numbers a range holds, if they are the only levels and at most `most`.
pub fn whole_levels(extent: &Extent, [least, greatest]: [f64; 2], most: usize) -> Option<usize> {
    let count = greatest - least + 1.0;
    (extent.whole && least.fract() == 0.0 && greatest.fract() == 0.0 && count <= most as f64).then_some(count as usize)
}

/// The level that lies `index` of `steps` equal steps along a range.
fn level([least, greatest]: [f64; 2], index: usize, steps: usize) -> f64 {
    let (index, steps) = (index as f64, steps as f64);
    if [least, greatest].iter().all(|end| end.fract() == 0.0 && end.abs() * steps < 1e15) {
        // Only the division rounds, so a level that should be a whole number is exactly that, and not slightly less.
        (least * (steps - index) + greatest * index) / steps
    } else {
        (2.0 * (least / 2.0 + (greatest / 2.0 - least / 2.0) / steps * index)).clamp(least, greatest)
    }
}

/// For each level, the births minus the deaths since the level before.
#[derive(Clone)]
pub struct Changes {
    /// The levels times `sign`, which therefore rise.
    times: Vec<f64>,
    sign: f64,
    are_even: bool,
    changes: ByDim<Vec<i64>>,
}

impl Changes {
    /// At so many even levels.
    pub fn new(range: Option<[f64; 2]>, count: usize, superlevel: bool) -> Self {
        let even = |range: [f64; 2]| (0..count - 1).map(move |index| level(range, index, count - 1)).chain([range[1]]);
        Self { are_even: true, ..Self::at(range.into_iter().flat_map(even).collect(), superlevel) }
    }

    /// At any levels.
    fn at(mut times: Vec<f64>, superlevel: bool) -> Self {
        let sign = if superlevel { -1.0 } else { 1.0 };
        times.iter_mut().for_each(|level| *level *= sign);
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        Self { changes: ByDim::new(vec![0; times.len() + 1]), times, sign, are_even: false }
    }

    /// The first level by which a value has entered.
    #[inline]
    fn index(&self, value: f64) -> usize {
        let (times, time) = (&self.times, value * self.sign);
        let (&[first, .., last], true) = (&times[..], self.are_even) else {
            return times.partition_point(|&level| level < time);
        };
        // Rounding can put this guess off by one; the levels themselves decide.
        let guess = (fraction(time, [first, last]) * (times.len() - 1) as f64 + 0.999_999) as u32;
        let mut index = times.len().min(guess as usize);
        while index > 0 && times[index - 1] >= time {
            index -= 1;
        }
        while index < times.len() && times[index] < time {
            index += 1;
        }
        index
    }

    #[inline]
    pub fn add(&mut self, pair: &Pair) {
        let (birth, death) = (self.index(pair.birth), self.index(pair.death));
        let changes = self.changes.of(pair.dim);
        changes[birth] += pair.count as i64;
        changes[death] -= pair.count as i64;
    }

    pub fn merge(&mut self, other: Self) {
        self.changes.merge(other.changes, |ours, theirs| ours.iter_mut().zip(theirs).for_each(|(a, b)| *a += b));
    }

    /// The curves of all dimensions with pairs, and of those up to `highest` in any case.
    pub fn finish(mut self, highest: u8) -> Betti {
        self.changes.of(highest);
        for curve in &mut self.changes.tallies {
            curve.pop();
            for index in 1..curve.len() {
                curve[index] += curve[index - 1];
            }
        }
        Betti { levels: self.times.iter().map(|time| time * self.sign).collect(), curves: self.changes.tallies }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn curves_count_the_pairs_alive_at_each_level() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..200 {
            let (sign, scale) = ([1.0, -1.0][round % 2], [1.0, 0.1, 1e-310, 1e307][round / 2 % 4]);
            let pair = |_| {
                let birth = random.i8(-10..10);
                let death = if random.u8(..9) == 0 { f64::INFINITY } else { random.i8(birth + 1..=10).into() };
                Pair::new(random.u8(..4), f64::from(birth) * scale * sign, death * scale * sign, [0; 3], [0; 3])
            };
            let pairs: Vec<_> = (0..50).map(pair).collect();
            let range = [f64::from(random.i8(-12..=0)) * scale, f64::from(random.i8(0..12)) * scale];
            let mut changes = Changes::new(Some(range), random.usize(2..30), sign < 0.0);
            pairs.iter().for_each(|pair| changes.add(pair));
            let betti = changes.finish(2);
            assert!(betti.levels.is_sorted_by(|a, b| a * sign < b * sign));
            for (dim, curve) in (0..).zip(&betti.curves) {
                let alive = |level: &f64| {
                    let alive = |pair: &&Pair| (pair.birth * sign..pair.death * sign).contains(&(level * sign));
                    pairs.iter().filter(|pair| pair.dim == dim).filter(alive).count() as i64
                };
                assert_eq!(*curve, betti.levels.iter().map(alive).collect::<Vec<_>>());
            }
        }
    }
}

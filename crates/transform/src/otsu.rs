//! Otsu's threshold: the one that gives two classes of values the greatest variance between them.
//!
//! It is scikit-image's `threshold_otsu`. Integers have a bin each, and floats 256 bins in all. The variance is flat near
//! its peak, so rounding can decide the bin, and this rounds to `f32` wherever scikit-image does.

use crate::sample::Sample;
use voxtile_base::boxes::cells;
use voxtile_base::capacity::workers_that_fit;
use voxtile_base::options::{BIN, CYLINDER, MASK, SIGNED_DISTANCE};
use voxtile_base::{Control, Dtype, Error, Region, Resources, Result, map_in_order, widen, with_dtype};
use voxtile_volume::block_shape;

const FLOAT_BINS: usize = 256;
/// The most integers between the least value and the greatest.
const MOST_BINS: usize = 1 << 22;
/// Voxels that are read at once.
const BLOCK: usize = 1 << 21;

/// The threshold of the finite values that count. Those above it are the upper class. 64-bit integers are read
/// as floats, so the caller says whether the values `are_integers`.
pub fn otsu(sample: Sample, are_integers: bool, resources: Resources, control: &Control) -> Result<f64> {
    let (dtype, passes) = (sample.voxels.dtype(), Passes { sample, resources, control });
    let round: fn(f64) -> f64 = if dtype == Dtype::F32 { single } else { |value| value };
    let [least, most] =
        if dtype.size() <= 2 { with_dtype!(dtype, T => [T::MIN, T::MAX].map(widen)) } else { passes.range()? };
    let histogram: Vec<(f64, u64)> = if least >= most {
        Vec::new()
    } else if !are_integers {
        let step = round(round(most - least) / FLOAT_BINS as f64);
        if !step.is_finite() {
            return Err(Error::input(format_args!(
                "the values run from {least:e} to {most:e}, too far for Otsu's method; give {SIGNED_DISTANCE} a number"
            )));
        }
        let edge = |bin: usize| if bin == FLOAT_BINS { most } else { round(round(bin as f64 * step) + least) };
        let (edges, bins_per_value): (Vec<_>, _) = ((0..=FLOAT_BINS).map(edge).collect(), 1.0 / step);
        let counts = passes.histogram(FLOAT_BINS, |value| {
            // Rounding can put this guess in another bin. The edges decide.
            let guess = (((value - least) * bins_per_value) as u32 as usize).min(FLOAT_BINS - 1);
            let is_right = edges[guess] <= value && value < edges[guess + 1];
            if is_right { guess } else { edges[1..FLOAT_BINS].partition_point(|&edge| edge <= value) }
        })?;
        edges.windows(2).map(|ends| round(ends[0] / 2.0 + ends[1] / 2.0)).zip(counts).collect()
    } else if most - least < MOST_BINS as f64 {
        let counts = passes.histogram((most - least) as usize + 1, |value| (value - least) as u32 as usize)?;
        (0..).zip(counts).filter(|&(_, count)| count > 0).map(|(bin, count)| (least + f64::from(bin), count)).collect()
    } else {
        return Err(Error::input(format_args!(
            "the values run from {least} to {most}, and Otsu's method takes at most {MOST_BINS} different integers; \
             add {} to make them floats, or give {SIGNED_DISTANCE} a number",
            BIN.set_to(1)
        )));
    };
    best_cut(histogram, round).ok_or_else(|| {
        Error::input(format_args!(
            "the voxels that count have fewer than two finite values, so Otsu's method finds no threshold; \
             check the volume, {MASK} and {CYLINDER}"
        ))
    })
}

fn single(value: f64) -> f64 {
    f64::from(value as f32)
}

/// The last value of the lower class. `histogram` has values, ascending, with their counts.
fn best_cut(mut histogram: Vec<(f64, u64)>, round: fn(f64) -> f64) -> Option<f64> {
    histogram.retain(|&(_, count)| count > 0);
    // A power of two changes no rounding, and keeps the squares of very large or small values within range.
    let largest = histogram.iter().fold(f64::MIN_POSITIVE, |largest, bin| largest.max(bin.0.abs()));
    let scale = 0.5f64.powi(largest.log2() as i32);
    // A class's weight and the sum of its values, after one more bin.
    let add = |[weight, sum]: &mut [f64; 2], &(value, count): &(f64, u64)| {
        let count = single(count as f64);
        (*weight, *sum) = (single(*weight + count), round(*sum + round(count * (value * scale))));
        Some([*weight, round(*sum / *weight)])
    };
    let upper: Vec<_> = histogram.iter().skip(1).rev().scan([0.0; 2], add).collect();
    let classes = histogram.iter().scan([0.0; 2], add).zip(upper.into_iter().rev());
    let variances = classes.map(|(low, high)| round(single(low[0] * high[0]) * round(round(low[1] - high[1]).powi(2))));
    let best = variances.zip(&histogram).reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.map(|(_, &(value, _))| value)
}

/// Passes over the finite values that count.
struct Passes<'a> {
    sample: Sample<'a>,
    resources: Resources,
    control: &'a Control,
}

impl Passes<'_> {
    fn range(&self) -> Result<[f64; 2]> {
        let add = |range: &mut [f64; 2], value: f64| {
            if value < range[0] || value > range[1] {
                *range = [range[0].min(value), range[1].max(value)];
            }
        };
        let merge = |all: &mut [f64; 2], some: [f64; 2]| *all = [all[0].min(some[0]), all[1].max(some[1])];
        self.tally("range", [f64::INFINITY, f64::NEG_INFINITY], 0, add, merge)
    }

    fn histogram(&self, bins: usize, bin: impl Fn(f64) -> usize + Sync) -> Result<Vec<u64>> {
        let merge = |all: &mut Vec<u64>, some: Vec<u64>| all.iter_mut().zip(some).for_each(|(all, n)| *all += n);
        self.tally("histogram", vec![0; bins], bins * size_of::<u64>(), |counts, value| counts[bin(value)] += 1, merge)
    }

    /// Adds each value to a copy of `empty`, which takes so many `bytes`.
    fn tally<S: Clone + Send + Sync>(
        &self,
        stage: &'static str,
        empty: S,
        bytes: usize,
        add: impl Fn(&mut S, f64) + Sync,
        merge: impl Fn(&mut S, S),
    ) -> Result<S> {
        let Self { sample, resources, control } = *self;
        // Beside each worker's tally there are the empty one, the total and one that waits. Later they make room for
        // the search, which holds two pairs of numbers for each bin.
        let each = sample.bytes_to_read(BLOCK) + 5 * bytes as u64;
        let (threads, whole) =
            (workers_that_fit(resources, each, "find a threshold")?, Region::whole(sample.voxels.shape()));
        let (blocks, mut total) = (cells(whole, block_shape(whole.end, BLOCK)), empty.clone());
        control.begin(stage, whole.voxels() as u64);
        with_dtype!(sample.voxels.dtype(), T => {
            let work = |(values, counts): &mut (Vec<T>, Vec<bool>), (_, block): (_, Region)| {
                control.check()?;
                sample.read(&block, values, counts)?;
                let mut tally = empty.clone();
                for (i, value) in values.iter().map(|&value| widen(value)).enumerate() {
                    if value.is_finite() && counts.get(i) != Some(&false) {
                        add(&mut tally, value);
                    }
                }
                control.advance(block.voxels() as u64);
                Ok(tally)
            };
            map_in_order(blocks, threads, work, |tally| -> Result<()> {
                merge(&mut total, tally);
                Ok(())
            })
        })?;
        Ok(total)
    }
}

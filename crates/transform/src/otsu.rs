//! Otsu's threshold: the one that gives two classes of values the greatest variance between them.
//!
//! It is scikit-image's `threshold_otsu`. Integers have a bin each, and floats 256 bins in all. The variance is flat near
//! its peak, so rounding can decide the bin, and this rounds to `f32` wherever scikit-image does.

use crate::sample::{BATCH, Sample, SampleBuffers};
use voxtile_base::boxes::Grid;
use voxtile_base::options::{BIN, CYLINDER, MASK, SIGNED_DISTANCE};
use voxtile_base::{Dtype, Error, Region, Result, Shape, low_bits, vectorised, warn, widen, with_dtype};
use voxtile_volume::block_shape;

const FLOAT_BINS: usize = 256;
/// The most integers between the least value and the greatest.
const MOST_BINS: usize = 1 << 22;
/// Voxels that are read at once.
const BLOCK: usize = 1 << 21;

/// The cells in which a volume is read.
pub fn grid(shape: Shape) -> Grid {
    Grid { shape, cell: block_shape(shape, BLOCK) }
}

/// A range that will do for any values of this type, unless theirs must be found first.
pub fn known_range(dtype: Dtype) -> Option<[f64; 2]> {
    (dtype.size() <= 2).then(|| with_dtype!(dtype, T => [T::MIN, T::MAX].map(widen)))
}

/// The least and the greatest of the finite values that count in a box.
pub fn range(sample: Sample, region: &Region, buffers: &mut SampleBuffers) -> Result<[f64; 2]> {
    let mut range = [f64::INFINITY, f64::NEG_INFINITY];
    sample.each_batch(region, buffers, |values| {
        if vectorised!(values.iter().fold(false, |any, &value| any | (value < range[0]) | (value > range[1]))) {
            range = values.iter().fold(range, |[least, most], &value| [least.min(value), most.max(value)]);
        }
    })?;
    Ok(range)
}

/// The fewest bins that values of this type can need, and the most.
pub fn bin_counts(dtype: Dtype, are_integers: bool) -> [usize; 2] {
    match known_range(dtype) {
        Some([least, most]) => [(most - least) as usize + 1; 2],
        None => [FLOAT_BINS, if are_integers { MOST_BINS } else { FLOAT_BINS }],
    }
}

/// A worker's memory for a histogram of so many `bins`.
pub fn worker_bytes(sample: Sample, bins: usize) -> u64 {
    // Beside each worker's histogram there are the total, one that is stored and one that waits. Later they make room
    // for the search, which holds two pairs of numbers for each bin.
    sample.bytes_to_read(BLOCK) + (5 * bins * size_of::<u64>()) as u64
}

/// The bins of a histogram.
pub struct Bins {
    /// How many there are.
    pub count: usize,
    least: f64,
    /// Their edges and their width, unless each is one integer.
    edges: Option<(Vec<f64>, f64)>,
    round: fn(f64) -> f64,
}

impl Bins {
    /// The bins for values in a range. 64-bit integers are read as floats, so the caller says whether the values
    /// `are_integers`.
    pub fn new([least, most]: [f64; 2], dtype: Dtype, are_integers: bool) -> Result<Self> {
        let round: fn(f64) -> f64 = if dtype == Dtype::F32 { single } else { |value| value };
        let step = round(round(most - least) / FLOAT_BINS as f64);
        if least >= most {
            Err(too_few_values())
        } else if are_integers && most - least < MOST_BINS as f64 {
            Ok(Self { count: (most - least) as usize + 1, least, edges: None, round })
        } else if are_integers {
            Err(Error::input(format_args!(
                "the values run from {least} to {most}, and Otsu's method takes at most {MOST_BINS} different integers; \
                 add {} to make them floats, or give {SIGNED_DISTANCE} a number",
                BIN.set_to(1)
            )))
        } else if step.is_finite() {
            let edge = |bin: usize| if bin == FLOAT_BINS { most } else { round(round(bin as f64 * step) + least) };
            Ok(Self { count: FLOAT_BINS, least, edges: Some(((0..=FLOAT_BINS).map(edge).collect(), step)), round })
        } else {
            Err(Error::input(format_args!(
                "the values run from {least:e} to {most:e}, too far for Otsu's method; give {SIGNED_DISTANCE} a number"
            )))
        }
    }

    /// The histogram of the finite values that count in a box.
    pub fn histogram(&self, sample: Sample, region: &Region, buffers: &mut SampleBuffers) -> Result<Vec<u64>> {
        let (mut counts, least, last) = (vec![0; self.count], self.least, self.count - 1);
        let Some((edges, step)) = &self.edges else {
            // Only an input that has changed since its range was found has a value beyond the last bin.
            sample.each_value(region, buffers, |value| counts[((value - least) as u32 as usize).min(last)] += 1)?;
            return Ok(counts);
        };
        let bins_per_value = 1.0 / step;
        // Rounding moves an edge by at most this part of a bin. Nearer to one than that, the edge itself decides.
        let moved = |(bin, edge): (usize, &f64)| ((edge - least) * bins_per_value - bin as f64).abs();
        let doubt = edges.iter().enumerate().map(moved).fold(0.0, f64::max) + 1e-9;
        // Neighbours mostly have one bin, so they take turns at several counters.
        let (mut guesses, mut turns) = ([0; BATCH], [[0u64; FLOAT_BINS + 1]; 4]);
        sample.each_batch(region, buffers, |values| {
            vectorised!(for (guess, &value) in guesses.iter_mut().zip(values) {
                let bins = (value - least) * bins_per_value;
                let is_sure =
                    (bins - bins.floor() - 0.5).abs() < 0.5 - doubt && (0.0..FLOAT_BINS as f64).contains(&bins);
                *guess = low_bits(if is_sure { bins.floor() } else { FLOAT_BINS as f64 });
            });
            for (i, (&guess, &value)) in guesses.iter().zip(values).enumerate() {
                let is_sure = (guess as usize) < FLOAT_BINS;
                let bin =
                    if is_sure { guess as usize } else { edges[1..FLOAT_BINS].partition_point(|&edge| edge <= value) };
                turns[i % 4][bin] += 1;
            }
        })?;
        turns.iter().for_each(|turn| counts.iter_mut().zip(turn).for_each(|(count, more)| *count += more));
        Ok(counts)
    }

    /// The threshold for a whole volume's histogram. Values above it are the upper class.
    pub fn threshold(&self, histogram: Vec<u64>) -> Result<f64> {
        let centre = |bin: usize| match &self.edges {
            Some((edges, _)) => (self.round)(edges[bin] / 2.0 + edges[bin + 1] / 2.0),
            None => self.least + bin as f64,
        };
        let bins = histogram.into_iter().enumerate().filter(|&(_, count)| count > 0);
        let bins: Vec<_> = bins.map(|(bin, count)| (centre(bin), count)).collect();
        let threshold = best_cut(&bins, self.round).ok_or_else(too_few_values)?;
        self.warn_of_outliers(&bins, threshold);
        Ok(threshold)
    }

    /// Warns if a few far values have decided the `threshold`: they have left the others too few bins, or have become a class
    /// of their own.
    fn warn_of_outliers(&self, histogram: &[(f64, u64)], threshold: f64) {
        /// The share of the voxels at each end that may be outliers, that of a class of them, and the least share of the
        /// range for the rest.
        const TAIL: f64 = 0.005;
        const MINORITY: f64 = 0.1;
        const CROWDED: f64 = 1.0 / 16.0;
        let voxels = |bins: &[(f64, u64)]| bins.iter().map(|bin| bin.1).sum::<u64>() as f64;
        let ends = |bins: &[(f64, u64)]| Some((bins.first()?.0, bins.last()?.0));
        let (all, Some((least, most))) = (voxels(histogram), ends(histogram)) else { return };
        let running = |seen: &mut u64, &(value, count): &(f64, u64)| {
            *seen += count;
            Some((*seen > (all * TAIL) as u64).then_some(value))
        };
        let low = histogram.iter().scan(0, running).flatten().next();
        let middle = low.zip(histogram.iter().rev().scan(0, running).flatten().next());
        let middle = middle.filter(|&(low, high)| self.edges.is_some() || !(low..high).contains(&threshold));
        let classes = <[_; 2]>::from(histogram.split_at(histogram.partition_point(|bin| bin.0 <= threshold)));
        let majority = classes.into_iter().find(|class| voxels(class) > (1.0 - MINORITY) * all).and_then(ends);
        let crowd = middle.into_iter().chain(majority).find(|(low, high)| high - low < CROWDED * (most - least));
        // Two integers are a segmentation. Two bins of floats may be one too.
        let Some((low, high)) = crowd.filter(|_| self.edges.is_some() || histogram.len() > 2) else { return };
        let unless = if histogram.len() == 2 { "unless the volume is segmented, " } else { "" };
        let margin = self.edges.as_ref().map_or(0.0, |(_, step)| step / 2.0);
        let [low, high, least, most] =
            [low - margin, high + margin, least - margin, most + margin].map(|value| value as f32);
        warn!(
            "nearly all voxels lie from {low} to {high}, but the others from {least} to {most}, so Otsu's threshold \
             {threshold} may only reflect those outliers; {unless}leave them out with {MASK}, or give {SIGNED_DISTANCE} a number"
        );
    }
}

fn too_few_values() -> Error {
    Error::input(format_args!(
        "the voxels that count have fewer than two finite values, so Otsu's method finds no threshold; \
         check the volume, {MASK} and {CYLINDER}"
    ))
}

fn single(value: f64) -> f64 {
    f64::from(value as f32)
}

/// The last value of the lower class. `histogram` has values, ascending, with their counts.
fn best_cut(histogram: &[(f64, u64)], round: fn(f64) -> f64) -> Option<f64> {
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
    let best = variances.zip(histogram).reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.map(|(_, &(value, _))| value)
}

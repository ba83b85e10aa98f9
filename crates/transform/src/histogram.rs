//! How many voxels have each finite value, or lie in each of some even bins if the values are too many.

use crate::sample::{Sample, SampleBuffers};
use rustc_hash::FxHashMap;
use voxtile_base::boxes::Grid;
use voxtile_base::{Region, Result};

/// The most distinct values that are counted one by one, and the number of bins beyond that.
pub const MOST_ROWS: usize = 1 << 16;

/// A worker's memory for the cells of a grid.
pub fn worker_bytes(sample: Sample, grid: Grid) -> u64 {
    // There are its table, which may double as it grows, its result, one that waits, and the total before and after.
    sample.bytes_to_read(Region::whole(grid.cell).voxels()) + (8 * MOST_ROWS * size_of::<(f64, u64)>()) as u64
}

/// The finite values that count in some boxes.
pub struct Values {
    /// The least and the greatest.
    pub range: [f64; 2],
    /// Each of them, ascending, with its voxels. None if they are too many.
    pub counts: Option<Vec<(f64, u64)>>,
}

impl Values {
    /// Those of one box.
    pub fn of(sample: Sample, region: &Region, buffers: &mut SampleBuffers) -> Result<Self> {
        let (mut range, mut table) = ([f64::INFINITY, f64::NEG_INFINITY], FxHashMap::<u64, u64>::default());
        let mut add = |(value, voxels): (f64, u64)| {
            range = [range[0].min(value), range[1].max(value)];
            if table.len() <= MOST_ROWS {
                // Adding zero makes −0 and +0 one value. The hash needs the bits that differ to be low ones.
                *table.entry((value + 0.0).to_bits().swap_bytes()).or_default() += voxels;
            }
        };
        let mut run: Option<(f64, u64)> = None;
        sample.each_value(region, buffers, |value| match &mut run {
            Some((same, voxels)) if *same == value => *voxels += 1,
            _ => run.replace((value, 1)).into_iter().for_each(&mut add),
        })?;
        run.into_iter().for_each(add);
        let counts = table.into_iter().map(|(bits, voxels)| (f64::from_bits(bits.swap_bytes()), voxels)).collect();
        Ok(Self::new(range, Some(counts)))
    }

    fn new(range: [f64; 2], mut counts: Option<Vec<(f64, u64)>>) -> Self {
        if let Some(counts) = &mut counts {
            counts.sort_by(|a, b| a.0.total_cmp(&b.0));
            counts.dedup_by(|next, kept| {
                kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
                next.0 == kept.0
            });
        }
        Self { range, counts: counts.filter(|counts| counts.len() <= MOST_ROWS) }
    }

    /// Those of both.
    pub fn with(self, other: Self) -> Self {
        let range = [self.range[0].min(other.range[0]), self.range[1].max(other.range[1])];
        Self::new(range, self.counts.zip(other.counts).map(|(own, more)| [own, more].concat()))
    }

    /// As numbers to store.
    pub fn to_words(&self) -> Vec<u64> {
        let counts = self.counts.iter().flatten().flat_map(|&(value, voxels)| [value.to_bits(), voxels]);
        self.range.map(f64::to_bits).into_iter().chain([self.counts.is_some().into()]).chain(counts).collect()
    }

    /// From those numbers.
    pub fn from_words(words: &[u64]) -> Self {
        let counts = words[3..].as_chunks().0.iter().map(|&[value, voxels]| (f64::from_bits(value), voxels));
        Self { range: [words[0], words[1]].map(f64::from_bits), counts: (words[2] == 1).then(|| counts.collect()) }
    }
}

/// Even bins from a least value to a greatest, as in NumPy: each has its lower edge, and the last both.
#[derive(Clone, Copy)]
pub struct EvenBins {
    least: f64,
    width: f64,
}

impl EvenBins {
    /// Those that cover a range.
    pub fn new([least, most]: [f64; 2]) -> Self {
        Self { least, width: most / MOST_ROWS as f64 - least / MOST_ROWS as f64 }
    }

    /// The value so many bins above the least. Halves cannot overflow.
    fn after(self, bins: f64) -> f64 {
        2.0 * (self.least / 2.0 + bins / 2.0 * self.width)
    }

    /// The middle of a bin.
    pub fn centre(self, bin: usize) -> f64 {
        self.after(bin as f64 + 0.5)
    }

    /// The voxels of a box in each bin.
    pub fn count(self, sample: Sample, region: &Region, buffers: &mut SampleBuffers) -> Result<Vec<u64>> {
        let mut counts = vec![0; MOST_ROWS];
        sample.each_value(region, buffers, |value| {
            let guess = (((value / 2.0 - self.least / 2.0) / self.width * 2.0) as usize).min(MOST_ROWS - 1);
            // Rounding can put the guess one bin off.
            let is_high = guess > 0 && value < self.after(guess as f64);
            let is_low = guess + 1 < MOST_ROWS && value >= self.after(guess as f64 + 1.0);
            counts[guess + usize::from(is_low) - usize::from(is_high)] += 1;
        })?;
        Ok(counts)
    }
}

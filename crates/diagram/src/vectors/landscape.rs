//! Persistence landscapes: at each sample, the highest of the *tents* that stand on the pairs' lives.

use super::{Coverage, DIMS, Samples, ranges, tally_finite};
use crate::{Cohort, PairFile, Pass};
use voxtile_base::{Control, Resources, Result};

/// How to make the landscapes.
pub struct Landscape {
    /// The first and last sample.
    pub range: [f64; 2],
    /// The number of samples.
    pub resolution: usize,
    /// The number of landscapes in each dimension.
    pub count: usize,
}

impl Landscape {
    /// The range that just holds all pairs.
    pub fn range_of(cohort: &Cohort, resources: Resources, control: &Control) -> Result<[f64; 2]> {
        ranges(cohort, resources, control, |birth, death| [birth, death]).map(|[births, deaths]| [births[0], deaths[1]])
    }

    /// The landscapes by dimension, rank and sample, times √2.
    pub fn of(&self, file: &PairFile, resources: Resources, control: &Control) -> Result<Vec<f64>> {
        let Self { range, resolution, count } = *self;
        let (samples, len) = (Samples::new(range, resolution), DIMS * resolution * count);
        let (bytes, per_step) = ((len * size_of::<f64>()) as u64, 1.0 / samples.step);
        let (threads, _) = file.admit(resources, bytes, 3 * bytes)?;
        let (heights, _, coverage) = tally_finite(
            file,
            Pass { stage: "landscape", threads, locations: false, control },
            || (vec![0f64; len], vec![0.0; DIMS * (resolution + 1)], Coverage::default()),
            move |(heights, floors, coverage), dim, birth, death, tents| {
                coverage.add((birth <= range[1]) & (range[0] <= death), tents);
                let peak = (birth / 2.0 + death / 2.0 - samples.first) * per_step;
                let after_peak = ((peak + 1.0) as u32 as usize).min(resolution);
                // Nearly all tents are lower than the last landscape on both sides of their peak.
                let floor = &mut floors[dim * (resolution + 1) + after_peak];
                if (death - birth) / 2.0 < *floor {
                    return;
                }
                let last = |sample: usize| heights[(dim * resolution + sample + 1) * count - 1];
                *floor = last(after_peak.saturating_sub(1)).min(last(after_peak.min(resolution - 1)));
                let mut is_among_highest = |&sample: &usize| {
                    let (highest, x) =
                        (&mut heights[(dim * resolution + sample) * count..][..count], samples.at(sample));
                    (0..tents).take_while(|_| insert(highest, (x - birth).min(death - x))).count() > 0
                };
                // No landscape is steeper than a tent. So once the tent is under the last one, it stays there.
                (0..after_peak).rev().take_while(&mut is_among_highest).for_each(drop);
                (after_peak..resolution).take_while(&mut is_among_highest).for_each(drop);
            },
            |(all, _, coverage), (some, _, more)| {
                coverage.merge(more);
                for (all, some) in all.chunks_mut(count).zip(some.chunks(count)) {
                    some.iter().take_while(|&&height| insert(all, height)).for_each(drop);
                }
            },
        )?;
        coverage.warn_if_poor(file);
        let entry = |i: usize| (i / (count * resolution), i / resolution % count, i % resolution);
        let height = |(dim, rank, sample)| heights[(dim * resolution + sample) * count + rank];
        Ok((0..len).map(|i| std::f64::consts::SQRT_2 * height(entry(i))).collect())
    }
}

/// Puts a height among the `highest`, which descend, and returns whether it belongs there.
#[inline]
fn insert(highest: &mut [f64], height: f64) -> bool {
    let last = highest.len() - 1;
    let belongs = height > highest[last];
    if belongs {
        let place = highest.partition_point(|&other| other >= height);
        highest.copy_within(place..last, place + 1);
        highest[place] = height;
    }
    belongs
}

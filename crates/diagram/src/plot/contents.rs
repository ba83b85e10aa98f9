//! The numbers behind a figure of diagrams.

use super::{CURVE_LEVELS, Subject, around};
use crate::statistics::{Betti, Bins, ByDim, Changes, Density, Extent, Top, whole_levels};
use crate::{Pair, PairFile};
use voxtile_base::Result;

const MOST_BINS: usize = 160;

/// Those of one result.
pub struct Sample {
    /// For each dimension that gets a panel.
    pub densities: Vec<Density>,
    pub betti: Betti,
}

pub struct Contents {
    pub samples: Vec<Sample>,
    /// Whether the curves have a level for every value, and so are steps.
    pub stepped: bool,
    pub extent: Extent,
    pub bins: Bins,
}

impl Contents {
    /// The memory for one dimension: what is kept of each file, with its marks, and what a worker takes.
    pub fn memory(top: usize) -> [u64; 2] {
        let tally = Top::memory(top) + 8 * (MOST_BINS * MOST_BINS + 2 * CURVE_LEVELS) as u64;
        [4 * tally, tally]
    }

    pub(super) fn of(&Subject { cohort, options, extent, ref dims, pass }: &Subject) -> Result<Self> {
        let range = options.range.or(extent.range()).unwrap_or([0.0, 1.0]);
        let range = if range[0] / 2.0 < range[1] / 2.0 { range } else { around(range[0]) };
        // With few pairs, use larger cells so that they can be seen.
        let bins = match extent.pairs / cohort.files.len() as u64 {
            ..3_000 => 64,
            3_000..100_000 => 100,
            _ => MOST_BINS,
        };
        let bins = Bins::new(range, extent.whole, bins);
        let levels = whole_levels(&extent, range, CURVE_LEVELS);
        let changes = Changes::new(Some(range), levels.unwrap_or(CURVE_LEVELS), extent.superlevel);
        let sample = |file: &PairFile| {
            let (mut densities, changes) = file.tally(
                pass,
                || (ByDim::new(Density::new(bins, options.top)), changes.clone()),
                |(densities, changes), pair: &Pair| {
                    if options.dims.is_none_or(|dims| dims.has(pair.dim.into())) {
                        densities.of(pair.dim).add(pair);
                        changes.add(pair);
                    }
                },
                |ours, theirs| {
                    ours.0.merge(theirs.0, Density::merge);
                    ours.1.merge(theirs.1);
                },
            )?;
            let betti = changes.finish(dims.iter().copied().fold(0, u8::max));
            Ok(Sample { densities: dims.iter().map(|&dim| densities.of(dim).clone()).collect(), betti })
        };
        Ok(Self {
            samples: cohort.files.iter().map(sample).collect::<Result<_>>()?,
            stepped: levels.is_some(),
            extent,
            bins,
        })
    }

    pub fn densities(&self) -> impl Iterator<Item = &Density> {
        self.samples.iter().flat_map(|sample| &sample.densities)
    }
}

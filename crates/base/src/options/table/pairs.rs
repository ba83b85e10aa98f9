//! The options of the commands that read pairs.

use super::run::{DIMS, MIN_PERSISTENCE};
use super::volumes::{DPI, EXTENTS};
use crate::options::kinds::{self, at_least, between, one_of};
use crate::{Dims, Metric, PlotKind, Region, Shape, Weight};

crate::options! {
    methods pair_methods;

    /// The pairs that `filter` keeps: those that meet every condition.
    struct Conditions, heading None, {
        /// Keep only these dimensions, like 0,2.
        dims: Option<Dims> = None => _ { usage: DIMS.usage, kind: kinds::DIMS, }
        /// Keep only pairs with |death − birth| > P.
        min_persistence: Option<f64> = None => _ { usage: MIN_PERSISTENCE.usage, kind: kinds::DISTANCE, }
        /// Keep only pairs with |death − birth| ≤ P.
        max_persistence: Option<f64> = None => _ { usage: "--max-persistence P", kind: kinds::DISTANCE, rust: f64, }
        /// Keep only pairs whose birth is in this closed range. A bound may be left out.
        birth: Option<[f64; 2]> = None => _ { usage: "--birth LOW,HIGH", kind: kinds::BOUNDS, rust: [f64; 2], }
        /// The same for the death, which is infinite for a class that never dies.
        death: Option<[f64; 2]> = None => _ { usage: "--death LOW,HIGH", kind: kinds::BOUNDS, rust: [f64; 2], }
        /// Keep only pairs that are born in this half-open box, and die in it or never.
        region: Option<Region> = None => REGION {
            usage: "--region Z0:Z1,Y0:Y1,X0:X1",
            kind: kinds::REGION,
            rust: [std::ops::Range<usize>; 3],
        }
        /// The range of the persistence image that the mask of pixels belongs to.
        range: Option<[[f64; 2]; 2]> = None => IMAGE_RANGE { usage: "--range B0,B1,P0,P1", kind: kinds::ranges::<2>(), }
        /// Of the rest, keep the N most persistent in each dimension, most persistent first.
        top: Option<usize> = None => TOP {
            usage: "--top N",
            kind: at_least(0),
            rust: usize,
            library_help: "How many of the most persistent pairs of each dimension are kept, listed or drawn.",
        }
    }

    /// Whether equal pairs share a row.
    #[derive(Copy)]
    struct Counting, heading None, {
        /// Give a row of dim, birth, death and count for each distinct point, without locations. A file must be
        /// .parquet or .csv.
        counts: bool = false => COUNTS { usage: "--counts", kind: kinds::SWITCH, rust: bool, }
    }

    /// The distance that `distance` takes.
    struct Comparing, heading None, {
        /// Which distance.
        metric: Metric = Metric::Bottleneck => METRIC {
            usage: "--metric METRIC",
            kind: one_of(&[
                ("bottleneck", Metric::Bottleneck),
                ("wasserstein", Metric::Wasserstein),
                ("sliced", Metric::Sliced),
            ]),
            rust: Metric,
        }
        /// The order of a Wasserstein distance [default: 1].
        order: Option<f64> = None => ORDER { usage: "--order Q", kind: kinds::ORDER, rust: f64, }
        /// The result is from the true Wasserstein distance to 1 + R times it [default: 0.01].
        tolerance: Option<f64> = None => TOLERANCE { usage: "--tolerance R", kind: kinds::DISTANCE, rust: f64, }
        /// The lines of a sliced distance [default: 10].
        directions: Option<usize> = None => DIRECTIONS { usage: "--directions N", kind: between(1, 1 << 20), rust: usize, }
    }

    /// What `summary` lists.
    struct Listing, heading None, {
        /// In each dimension, list this many pairs that die, and as many that never do.
        top: usize = 5 => _ { usage: TOP.usage, kind: between(0, u32::MAX as usize), }
    }

    /// The levels of `betti`.
    struct CurveLevels, heading None, {
        /// The lowest and highest level [default: the least and greatest finite value].
        range: Option<[f64; 2]> = None => RANGE { usage: "--range LOW,HIGH", kind: kinds::RANGE, }
        /// The number of evenly spaced levels [default: each whole number, if the values are whole and the range holds
        /// at most 65536; else 1024].
        levels: Option<usize> = None => LEVELS { usage: "--levels N", kind: between(2, 1 << 24), rust: usize, }
        /// Exactly these levels.
        at: Option<Vec<f64>> = None => AT_LEVELS { usage: "--at L1,L2,…", kind: kinds::VALUES, }
    }

    /// What `plot` shows.
    struct Plotting, heading None, {
        /// Diagrams with Betti curves, or how many pairs outlast each persistence.
        kind: PlotKind = PlotKind::Diagram => _ {
            usage: "--kind KIND",
            kind: one_of(&[("diagram", PlotKind::Diagram), ("persistence", PlotKind::Persistence)]),
            rust: PlotKind,
        }
        /// The dimensions to show [default: from the lowest to the highest that has pairs].
        dims: Option<Dims> = None => _ { usage: DIMS.usage, kind: kinds::DIMS, }
        /// The values on the axes [default: the least to the greatest].
        range: Option<[f64; 2]> = None => _ { usage: RANGE.usage, kind: kinds::RANGE, }
        /// Draw this many of the most persistent pairs in each dimension as points.
        top: usize = 10 => _ { usage: TOP.usage, kind: between(0, u16::MAX as usize), }
        /// A line of text above the panels.
        title: Option<String> = None => _ { usage: "--title TEXT", kind: kinds::TEXT, rust: &str, }
        /// Pixels per inch of a PNG. Three panels are about 9 inches wide.
        dpi: usize = 300 => _ { usage: DPI.usage, kind: between(36, 1200), rust: usize, }
    }

    /// How `vectorize image` samples.
    struct ImageOptions, heading None, {
        /// The first and last pixel's birth, and then their persistence. A superlevel result is negated first
        /// [default: the pairs' own].
        range: Option<[[f64; 2]; 2]> = None => _ { usage: IMAGE_RANGE.usage, kind: kinds::ranges::<2>(), }
        /// Pixels along each axis.
        resolution: usize = 20 => RESOLUTION {
            usage: "--resolution N",
            kind: between(2, MOST_RESOLUTION),
            rust: usize,
            library_help: "The pixels along each axis of an image, or the samples of a landscape.",
        }
        /// The standard deviation of each pair's Gaussian, in the volume's values.
        bandwidth: f64 = 1.0 => _ { usage: "--bandwidth S", kind: kinds::BANDWIDTH, rust: f64, }
        /// What each Gaussian is multiplied by.
        weight: Weight = Weight::One => _ {
            usage: "--weight WEIGHT",
            kind: one_of(&[("one", Weight::One), ("persistence", Weight::Persistence)]),
            rust: Weight,
        }
    }

    /// How `vectorize landscape` samples.
    struct LandscapeOptions, heading None, {
        /// The first and last sample. A superlevel result is negated first [default: the least birth and the greatest
        /// death].
        range: Option<[[f64; 2]; 1]> = None => _ { usage: RANGE.usage, kind: kinds::ranges::<1>(), }
        /// The number of samples.
        resolution: usize = 100 => _ { usage: RESOLUTION.usage, kind: between(2, 1 << 20), }
        /// The number of landscapes.
        count: usize = 5 => _ { usage: "--count K", kind: between(1, 1 << 16), rust: usize, }
    }

    /// How `vectorize map` counts.
    struct MapOptions, heading None, {
        /// The edge of a box, in voxels.
        edge: usize = 32 => _ { usage: "--box N", kind: between(1, u32::MAX as usize), }
        /// The volume's extents [default: those that a Parquet file records].
        shape: Option<Shape> = None => _ { usage: EXTENTS.usage, kind: kinds::SHAPE, rust: [usize; 3], }
        /// Count only these dimensions, like 0,2.
        dims: Option<Dims> = None => _ { usage: DIMS.usage, kind: kinds::DIMS, }
    }

    /// What `verify` may expect.
    struct Checking, heading None, {
        /// There are only some of the pairs, as after a selection of the most persistent: check just those.
        subset: bool = false => _ { usage: "--subset", kind: kinds::SWITCH, rust: bool, }
    }
}

/// The most pixels or samples along an axis of a vector.
pub const MOST_RESOLUTION: usize = 4096;

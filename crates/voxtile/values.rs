//! The values that options take.

use std::ops::Range;
use voxtile_base::options::kinds;
use voxtile_base::{Periodic, Region};

/// How voxels become a cubical complex.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Construction {
    /// Voxels are cubes, so those that share only a corner touch.
    #[default]
    T,
    /// Voxels are vertices, joined to their six nearest neighbours.
    V,
}

/// What a NaN voxel means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Nan {
    /// The input is refused.
    #[default]
    Error,
    /// The voxel never enters.
    Mask,
}

/// How tiles are simplified. Births and deaths do not depend on it, but among voxels of equal value
/// another may be named.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// One pass that pairs off most cells, by a discrete gradient.
    #[default]
    Sweep,
    /// The acyclic subspace, coreductions and collapses of Dłotko and Wagner. Far slower.
    Acyclic,
}

/// A cylinder along z, outside which no voxel enters.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cylinder {
    /// The widest one that is centred in the whole volume.
    Inscribed,
    /// The voxels whose centres are at most `radius` from the line through (`y`, `x`).
    Around {
        /// The line's y, in voxels of the whole volume.
        y: f64,
        /// Its x.
        x: f64,
        /// The radius in voxels.
        radius: f64,
    },
}

/// The type of the voxels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dtype {
    /// `u8`.
    U8,
    /// `i8`.
    I8,
    /// `u16`.
    U16,
    /// `i16`.
    I16,
    /// `u32`.
    U32,
    /// `i32`.
    I32,
    /// `f32`.
    F32,
    /// `f64`.
    F64,
}

/// The value that divides a volume into two phases.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Threshold {
    /// The one that Otsu's method finds.
    Otsu,
    /// This one.
    At(f64),
}

/// A side of the threshold, in a signed distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// The voxels whose distance is negative.
    Below,
    /// Those whose distance is positive.
    Above,
}

/// A voxel's extents.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum VoxelSize<'a> {
    /// Those that the file states.
    Header,
    /// These, along z, y and x.
    Given([f64; 3]),
    /// These, in a unit: `m`, `cm`, `mm`, `um`, `nm`, `angstrom` or `in`.
    In([f64; 3], &'a str),
}

/// What a pair's Gaussian in a persistence image is multiplied by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Weight {
    /// All pairs count alike.
    One,
    /// Its persistence.
    Persistence,
}

/// A distance between two diagrams.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Metric {
    /// The longest move in the best matching.
    Bottleneck,
    /// A norm of all moves in the best matching.
    Wasserstein,
    /// The mean over some lines of that between the projections of the pairs that die.
    Sliced,
}

/// What a figure of pairs shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PlotKind {
    /// Diagrams and Betti curves.
    Diagram,
    /// How many pairs outlast each persistence.
    Persistence,
}

/// What a synthetic volume looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Texture {
    /// Independent uniform values.
    Noise,
    /// Smooth blobs.
    Smooth,
    /// Two phases with blurred edges and correlated grain, like a real scan.
    Ct,
    /// Porous rock: 0 in the pores and 1 in the solid.
    Segmented,
}

/// A kind of array of fixed size, for dimensions 0, 1 and 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Vector {
    /// GUDHI's persistence images, as `f64` of the shape (3, N, N).
    Image,
    /// GUDHI's landscapes, as `f64` of the shape (3, K, N).
    Landscape,
    /// The births in each box of the volume, as `i64` of the shape (3, z, y, x).
    Map,
}

/// The argument of a method.
pub(crate) trait Argument {
    /// As it would be typed after the option's flag.
    fn text(self) -> String;
}

/// For types whose `Debug` text, in lower case, is the command's.
macro_rules! plain_arguments {
    ($($T:ty),+) => {$(
        impl Argument for $T {
            fn text(self) -> String {
                format!("{self:?}").to_lowercase()
            }
        }
    )+};
}
plain_arguments!(bool, usize, u64, f64, Construction, Nan, Method, Metric, Dtype, Phase, PlotKind, Weight, Texture);

impl Argument for [Range<usize>; 3] {
    fn text(self) -> String {
        let [z, y, x] = self;
        Region { start: [z.start, y.start, x.start], end: [z.end, y.end, x.end] }.to_string()
    }
}

impl Argument for [bool; 3] {
    fn text(self) -> String {
        Periodic(self).to_string()
    }
}

impl Argument for Cylinder {
    fn text(self) -> String {
        match self {
            Self::Inscribed => voxtile_base::Cylinder::Inscribed.to_string(),
            Self::Around { y, x, radius } => kinds::list([y, x, radius]),
        }
    }
}

/// For lists of numbers.
macro_rules! list_arguments {
    ($($T:ty),+) => {$(
        impl Argument for $T {
            fn text(self) -> String {
                kinds::list(self)
            }
        }
    )+};
}
list_arguments!(&[usize], &[f64], [usize; 3], [f64; 2], [f64; 3]);

impl Argument for &str {
    fn text(self) -> String {
        self.into()
    }
}

impl Argument for [Option<usize>; 3] {
    fn text(self) -> String {
        kinds::list(self.map(|at| at.map_or(String::new(), usize::text)))
    }
}

impl Argument for Threshold {
    fn text(self) -> String {
        if let Self::At(value) = self { value.text() } else { "otsu".into() }
    }
}

impl Argument for VoxelSize<'_> {
    fn text(self) -> String {
        match self {
            Self::Header => "header".into(),
            Self::Given(lengths) => kinds::list(lengths),
            Self::In(lengths, unit) => kinds::list(lengths) + unit,
        }
    }
}

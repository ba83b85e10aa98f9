//! The named choices among the options.

use crate::Unit;
use serde::{Deserialize, Serialize};

/// How voxels become a cubical complex.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Construction {
    /// Voxels are cubes, so those that share only a corner touch.
    #[default]
    T,
    /// Voxels are vertices, joined to their six nearest neighbours.
    V,
}

/// What a NaN voxel means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Nan {
    /// The input is refused.
    #[default]
    Error,
    /// The voxel never enters.
    Mask,
}

/// How tiles are simplified. Births and deaths do not depend on it, but among voxels of equal value
/// another may be named.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// One pass that pairs off most cells, by a discrete gradient.
    #[default]
    Sweep,
    /// The acyclic subspace, coreductions and collapses of Dłotko and Wagner. Far slower.
    Acyclic,
}

/// What a pair's Gaussian is multiplied by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weight {
    /// All pairs count alike.
    One,
    /// Its persistence.
    Persistence,
}

/// A distance between two diagrams.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    /// The longest move in the best matching.
    Bottleneck,
    /// A norm of all moves in the best matching.
    Wasserstein,
    /// The mean over some lines of that between the projections.
    Sliced,
}

/// What a figure of pairs shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PlotKind {
    /// Diagrams and Betti curves.
    Diagram,
    /// How many pairs outlast each persistence.
    Persistence,
}

/// What a synthetic volume looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Texture {
    /// Independent uniform values.
    Noise,
    /// Smooth blobs.
    Smooth,
    /// Two phases with blurred edges, under correlated grain.
    Ct,
    /// Porous rock: 0 in the pores and 1 in the solid.
    Segmented,
}

/// The value that divides a volume into two phases.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Threshold {
    /// The one that Otsu's method finds.
    Otsu,
    /// This one.
    At(f64),
}

/// A side of the threshold, in a signed distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The voxels whose distance is negative.
    Below,
    /// Those whose distance is positive.
    Above,
}

/// A voxel's extents along z, y and x.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum VoxelSize {
    /// Those that the file states.
    Header,
    /// These, in this unit if that is known.
    Given([f64; 3], Option<Unit>),
}

impl VoxelSize {
    /// Whether distances in these steps stay well within the range of `f32`.
    pub fn is_measurable(lengths: &[f64; 3]) -> bool {
        lengths.iter().all(|length| (1e-20..=1e20).contains(length))
    }
}

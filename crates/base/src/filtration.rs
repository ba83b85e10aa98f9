//! The options that decide which pairs a volume has.

use crate::Region;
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

/// How tiles are simplified. The values of a result do not depend on it, but tied locations may.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// Acyclic growth that goes on past the voxels that fail its test.
    #[default]
    Sweep,
    /// The acyclic subspace, coreductions and collapses of Dłotko and Wagner. Far slower.
    Acyclic,
}

/// Everything but the volume and its mask that decides the rows of a result.
///
/// Work directories and Parquet files store this, so a new field needs a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Filtration {
    /// Voxels as cubes, or as vertices.
    pub construction: Construction,
    /// Whether the sweep goes from high values to low.
    pub superlevel: bool,
    /// Whether each of the dimensions 0, 1 and 2 is wanted.
    pub dims: [bool; 3],
    /// Only pairs with |death − birth| above this are kept.
    pub min_persistence: f64,
    /// How far smoothing may move a value.
    pub epsilon: f64,
    /// What a NaN is.
    pub nan: Nan,
    /// The part of the volume to use.
    pub crop: Option<Region>,
}

impl Default for Filtration {
    fn default() -> Self {
        Self {
            construction: Construction::T,
            superlevel: false,
            dims: [true; 3],
            min_persistence: 0.0,
            epsilon: 0.0,
            nan: Nan::Error,
            crop: None,
        }
    }
}

impl Filtration {
    /// The death of a class that never dies, and the value of a voxel that never enters.
    pub fn never(&self) -> f64 {
        if self.superlevel { f64::NEG_INFINITY } else { f64::INFINITY }
    }
}

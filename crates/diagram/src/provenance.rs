//! The run that a result comes from.

use crate::{COLUMNS, COUNTED_COLUMNS};
use serde::{Deserialize, Serialize};
use voxtile_base::{Dtype, Filtration, Lineage, Shape};

/// The run behind a result.
///
/// Parquet files store this, so a new field needs a default. It holds nothing that varies with
/// threads, paths or time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    /// The extents of the whole volume, before any crop.
    pub shape: Shape,
    /// The type of its values.
    pub dtype: Dtype,
    /// The options that decided the rows.
    pub filtration: Filtration,
    /// Whether a mask was given.
    pub masked: bool,
    /// The least and greatest value that enters, where known.
    #[serde(default, with = "range")]
    pub range: Option<[f64; 2]>,
}

impl Description {
    /// The last value to enter, where known.
    pub(crate) fn last(&self) -> Option<f64> {
        self.range.map(|[least, greatest]| if self.filtration.superlevel { least } else { greatest })
    }
}

/// What a file tells of where its pairs come from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    /// The run that made them, where known.
    #[serde(rename = "run")]
    pub description: Option<Description>,
    /// Whether pairs were left out by a rule that the description cannot express.
    pub subset: bool,
    /// Whether rows have counts in place of locations. A file says so by its columns.
    #[serde(skip)]
    pub is_counted: bool,
    /// Where their volume lies, and how they were made.
    #[serde(flatten)]
    pub lineage: Lineage,
}

impl Provenance {
    /// Whether the run was asked for the pairs of a dimension, as far as is known.
    pub fn includes(&self, dim: usize) -> bool {
        self.description.as_ref().is_none_or(|run| run.filtration.dims.0.get(dim) != Some(&false))
    }

    /// The columns of the result.
    pub fn columns(&self) -> &'static [&'static str] {
        if self.is_counted { &COUNTED_COLUMNS } else { &COLUMNS }
    }

    /// Whether the run could have had a class of dimension 3, and left that dimension out.
    pub fn lacks_top_class(&self) -> bool {
        self.description.as_ref().is_some_and(|run| run.filtration.is_torus()) && !self.includes(3)
    }

    /// Whether values are known to be of type `f32`, and so need only that type's digits.
    pub fn is_single(&self) -> bool {
        self.description.as_ref().is_some_and(|run| run.dtype == Dtype::F32)
    }
}

/// JSON has no infinities, but a voxel can be infinite, so an infinite end is stored as null.
mod range {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(range: &Option<[f64; 2]>, to: S) -> Result<S::Ok, S::Error> {
        range.map(|ends| ends.map(|end| end.is_finite().then_some(end))).serialize(to)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Option<[f64; 2]>, D::Error> {
        let range = Option::<[Option<f64>; 2]>::deserialize(from)?;
        Ok(range.map(|[least, greatest]| [least.unwrap_or(f64::NEG_INFINITY), greatest.unwrap_or(f64::INFINITY)]))
    }
}

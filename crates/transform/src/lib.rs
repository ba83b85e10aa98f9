//! Internal to voxtile, with no stable API: smoothing, binning, blurs, signed distances, thickness, histograms and
//! synthetic volumes.

mod bin;
mod distance;
mod field;
mod gaussian;
pub mod histogram;
mod kept;
pub mod otsu;
mod parts;
mod sample;
mod smoothing;
mod synth;
pub mod thickness;
mod within_f32;

pub use bin::Binned;
pub use distance::{ColumnStore, Columns, Distance, Metric, Runs};
pub use field::{Buffers, Field, Time, Times};
pub use gaussian::Blurred;
pub use kept::Kept;
pub use sample::{Outside, Sample, SampleBuffers};
pub use smoothing::{Smoothed, Smoothing};
pub use synth::Synthetic;
pub use within_f32::WithinF32;

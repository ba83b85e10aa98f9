//! Internal to voxtile, with no stable API: smoothing, binning, blurs, signed distances and synthetic volumes.

mod bin;
mod distance;
mod field;
mod gaussian;
mod otsu;
mod parts;
mod sample;
mod smoothing;
mod synth;
mod within_f32;

pub use bin::Binned;
pub use distance::{Distance, Metric, signed_distance};
pub use field::{Buffers, Field, Time, Times};
pub use gaussian::Blurred;
pub use otsu::otsu;
pub use sample::{Outside, Sample};
pub use smoothing::{Smoothed, Smoothing};
pub use synth::Synthetic;
pub use within_f32::WithinF32;

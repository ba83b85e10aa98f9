//! `segment`, `denoise` and `invade`: floods on the tree of tiles.
//!
//! A flood goes up the tree as any job does, and each node stores the anchors of its sides' terminals or of its basins.
//! `resolved` then follows the anchors down the tree, `painter` gives each voxel its result, from the `kept` basins or
//! from the block read again, and `painted` puts those blocks together for the writer. What a segmentation adds to that is in `regions`.

mod jobs;
mod kept;
mod kind;
mod painted;
mod painter;
mod pieces;
mod regions;
mod resolved;
mod tasks;

pub use jobs::{denoising, invasion, segmentation};
pub use kind::layout;
pub use regions::{Measured, RegionOutputs};

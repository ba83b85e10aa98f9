//! Internal to voxtile, with no stable API: reading boxes of voxels from files.
//!
//! A module of `formats` reads a header and says where the values are. From there on, all formats share one path:
//!
//! A `Source` *stages* the boxes that will be read. It makes their stored values available as strided arrays
//! (`Staged`), either in place or decoded into a scratch file. A [`Reader`] then copies a box out of those arrays, and
//! an `Encoding` turns the *stored* values into *real* ones: native byte order, with slope and intercept applied.

/// Returns early with an input error about the file at `$path`.
#[macro_export]
macro_rules! refuse {
    ($path:expr, $($message:tt)+) => {
        return Err(voxtile_base::Error::in_file($path, format_args!($($message)+)))
    };
}

/// Like [`refuse`], for a file that contradicts itself or its format. Adds the advice to copy it again.
macro_rules! damaged {
    ($path:expr, $($cause:tt)+) => {
        return Err(crate::damage($path, format_args!($($cause)+)))
    };
}

mod ahead;
mod axes;
mod chunks;
mod codec;
pub mod conventions;
mod disk;
mod encoding;
mod facts;
mod first_release;
mod formats;
mod handle;
mod history;
mod map;
mod open;
mod permutation;
mod placement;
mod remarks;
mod remote;
mod scratch;
mod source;
mod staged;
mod stop;
mod store;
mod stream;
mod strided;
mod surplus;
mod text;
mod unpacking;
mod volume;
mod voxels;

pub use axes::check_shape;
pub use chunks::{Block, Chunks, Decoded};
pub use formats::hyperarray::Hyperarray;
pub use remarks::{Findings, MASK_WITHOUT_ZERO, Remarks};
pub use scratch::Scratch;
pub use unpacking::Unpacking;
pub use volume::{Info, Reader, Volume};
pub use voxels::{Crop, Voxels, block_shape};
pub use voxtile_base::ReadOptions;

use facts::Fact;

fn damage(path: &std::path::Path, cause: impl std::fmt::Display) -> voxtile_base::Error {
    voxtile_base::Error::in_file(path, format_args!("{cause}; it is damaged or truncated, so copy or export it again"))
}

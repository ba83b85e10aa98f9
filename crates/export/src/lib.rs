//! Internal to voxtile, with no stable API: writing volumes to files.
//!
//! [`Output`] chooses the format. It is written as a [`Draft`] in a folder beside its final name, cell by cell, by any
//! number of processes. A single file is a header and then one plain array, so the module of such a format has only its
//! header. Zarr has a writer of its own.

mod contents;
mod draft;
mod flat;
mod gzip;
mod imagej;
mod nifti;
mod npy;
mod nrrd;
mod output;
mod overwriting;
mod tiff;
mod vti;
mod zarr;

pub use draft::Draft;
pub use flat::Fragment;
pub use output::Output;

//! Internal to voxtile, with no stable API: a box of voxels to three sparse matrices.
//!
//! Here voxels are always the *vertices* of a cubical grid, ordered by (level, position), and a cell
//! enters with its last vertex. Voxels as cubes are the dual of this, which is the caller's affair.
//! Neighbouring tiles share one plane of voxels, their seam.

mod acyclic;
mod cells;
mod kernel;
mod order;
mod simplifier;
mod sort;
mod star;
mod sweep;
mod tile;
mod vector;

pub use kernel::Kernel;
pub use tile::{Level, Packing, Tile};
pub use vector::{dispatch, vector_instructions};

//! Internal to voxtile, with no stable API: a box of voxels to three sparse matrices.
//!
//! Here voxels are always the *vertices* of a cubical grid, ordered by (level, position), and a cell
//! enters with its last vertex. For voxels as cubes, the caller passes the dual grid.
//! Neighbouring tiles share one plane of voxels, their seam.
//!
//! Start at `kernel.rs`. In the hot loops, `index % LENGTH` often changes no index, and only shows the compiler
//! that it needs no bounds check.

mod acyclic;
mod atlas;
mod cells;
mod kernel;
mod order;
mod simplifier;
mod sort;
mod star;
mod sweep;
mod tile;

pub use kernel::Kernel;
pub use sort::sort_by_key;
pub use tile::{Level, Packing, Tile};

//! Sets of cells as bytes.
//!
//! Eight cells have a given voxel as their first corner: its vertex, three edges, three squares and a cube.
//! In the byte of the voxel's slot, such a cell is bit 4z + 2y + x, where z, y and x are 1 if it *extends*
//! along that axis and 0 if it is *flat* along it:
//!
//! | bit | 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 |
//! |---|---|---|---|---|---|---|---|---|
//! | extends along | | x | y | y x | z | z x | z y | z y x |
//!
//! A cell that extends along an axis has two faces across it. Its *near* face is in the same slot, and its
//! *far* face is in the next slot along the axis. Both are [`SHIFT`] bits lower.

pub const Z: usize = 0;
pub const Y: usize = 1;
pub const X: usize = 2;

/// For each axis, how many bits higher a cell is if it extends along it.
pub const SHIFT: [u32; 3] = [4, 2, 1];
/// For each axis, the cells that extend along it.
pub const EXTENDED: [u8; 3] = [0b1111_0000, 0b1100_1100, 0b1010_1010];
/// For each axis, the cells that are flat along it.
pub const FLAT: [u8; 3] = [!EXTENDED[Z], !EXTENDED[Y], !EXTENDED[X]];

pub const VERTEX: u8 = FLAT[Z] & FLAT[Y] & FLAT[X];
pub const CUBE: u8 = EXTENDED[Z] & EXTENDED[Y] & EXTENDED[X];

/// The edge along `axis`.
#[inline(always)]
pub const fn edge(axis: usize) -> u8 {
    VERTEX << SHIFT[axis]
}

/// The square across `axis`.
#[inline(always)]
pub const fn square(axis: usize) -> u8 {
    CUBE >> SHIFT[axis]
}

/// For each axis, the cells that extend along it and along no earlier one.
pub const FIRST_EXTENDED: [u8; 3] = [EXTENDED[Z], edge(Y) | square(Z), edge(X)];

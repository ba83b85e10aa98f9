//! The passes over every voxel, written so that the compiler vectorises them.
//!
//! Callers run them through [`crate::vectorised`], which picks the instructions at run time.

use super::pairing::Pairing;
use crate::star::{self, CENTRE, extent};
use crate::{Level, Tile};
use std::array;

/// The lower stars of the voxels from slot `first`. At a face of the tile, the cells beyond it are
/// arbitrary.
#[inline(always)]
pub fn lower_stars<L: Level>(tile: &Tile, levels: &[L], first: usize, stars: &mut [u32]) {
    let (strides, len) = (tile.strides(), stars.len());
    let own = &levels[first..][..len];
    stars.fill(0);
    // A plane of neighbours at a time, since 27 addresses would not fit the registers.
    let plane = |plane: usize| -> [&[L]; 9] {
        array::from_fn(|i| {
            let offset: isize = (0..3).map(|axis| extent(9 * plane + i, axis) * strides[axis] as isize).sum();
            &levels[first.wrapping_add_signed(offset)..][..len]
        })
    };
    mark_earlier::<L, 0>(plane(0), own, stars);
    mark_earlier::<L, 9>(plane(1), own, stars);
    mark_earlier::<L, 18>(plane(2), own, stars);
    for cells in stars {
        *cells = star::lower_star(*cells);
    }
}

#[inline(always)]
fn mark_earlier<L: Level, const FIRST: usize>(neighbours: [&[L]; 9], own: &[L], places: &mut [u32]) {
    let len = places.len();
    let [a, b, c, d, e, f, g, h, i] = neighbours;
    let rows = [&a[..len], &b[..len], &c[..len], &d[..len], &e[..len], &f[..len], &g[..len], &h[..len], &i[..len]];
    let own = &own[..len];
    for voxel in 0..len {
        let mut earlier = 0;
        for (k, row) in rows.iter().enumerate() {
            // Among equal levels the smaller position comes first.
            let first = if FIRST + k < CENTRE { row[voxel] <= own[voxel] } else { row[voxel] < own[voxel] };
            earlier |= u32::from(first) << (FIRST + k);
        }
        places[voxel] |= earlier;
    }
}

/// For each voxel, the slot of the one that its paired edge leads to, or its own.
#[inline(always)]
pub fn vertex_steps(tile: &Tile, edges: &[u32], next: &mut [u32]) {
    let strides = tile.strides().map(|stride| stride as u32);
    for (slot, (next, &pairs)) in next.iter_mut().zip(edges).enumerate() {
        let code = pairs >> Pairing::VERTEX_SHIFT & 7;
        let stride = [(1, strides[0]), (2, strides[1]), (3, strides[2])];
        let step = stride.iter().fold(0, |step, &(axis, stride)| if code.div_ceil(2) == axis { stride } else { step });
        *next = if code & 1 == 0 { (slot as u32).wrapping_add(step) } else { (slot as u32).wrapping_sub(step) };
    }
}

/// For each cube, at the slot of its first corner, the slot of the cube across its paired square.
/// Slots with no cube or an unpaired one get `outside`.
#[inline(always)]
pub fn cube_steps(tile: &Tile, cubes: &[u16], next: &mut [u32], outside: u32) {
    let [z, y, x] = tile.strides();
    let len = cubes.len() - tile.margin();
    let (next, rest) = next.split_at_mut(len);
    rest.fill(outside);
    let at = |offset: usize| &cubes[offset..][..len];
    let corners = [at(0), at(x), at(y), at(y + x), at(z), at(z + x), at(z + y), at(z + y + x)];
    for slot in 0..len {
        // Only the corner that brings the cube has a code for it.
        let mut codes = 0;
        for (corner, pairs) in corners.iter().enumerate() {
            codes |= pairs[slot] & 3 << (2 * corner);
        }
        let (low, high) = (u32::from(codes & 0x5555), u32::from(codes >> 1 & 0x5555));
        // The paired square holds that corner, so the step is forwards if the corner is.
        let across = [(low & !high, 0x5500, z), (high & !low, 0x5050, y), (low & high, 0x4444, x)];
        let mut target = outside;
        for (corner, far, stride) in across {
            target = if corner & far != 0 { (slot + stride) as u32 } else { target };
            target = if corner & !far != 0 { slot.wrapping_sub(stride) as u32 } else { target };
        }
        next[slot] = target;
    }
}

/// For each edge, in byte `axis` at the slot of its first end: 0, or 1 + 4 × `axis` + the turn to the
/// square that it pairs with.
#[inline(always)]
pub fn edge_turns(tile: &Tile, edges: &[u32], turns: &mut [u32]) {
    let len = edges.len() - tile.margin();
    let (first, turns) = (&edges[..len], &mut turns[..len]);
    let [z, y, x] = tile.strides();
    let last = [&edges[z..][..len], &edges[y..][..len], &edges[x..][..len]];
    for slot in 0..len {
        let mut bytes = 0;
        for (axis, last) in last.iter().enumerate() {
            let code = (first[slot] >> (6 * axis + 3) | last[slot] >> (6 * axis)) & 7;
            bytes |= if code == 0 { 0 } else { code + 4 * axis as u32 } << (8 * axis);
        }
        turns[slot] = bytes;
    }
}

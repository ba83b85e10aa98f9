//! The flow of edges. One that pairs with a square flows to that square's other three edges, and one
//! that pairs with a vertex flows nowhere.

use super::gradient::{FLAT, Gradient, SHIFT, edge};
use super::paths::{Paths, ROW};
use crate::Tile;

/// The number of the edge along `axis` from `slot`.
#[inline]
pub fn edge_number(tile: &Tile, (slot, axis): (usize, usize)) -> u32 {
    (axis * tile.slots() + slot) as u32
}

/// For each axis, the numbers of the edges of a square across it, less its first corner's slot.
pub fn sides(tile: &Tile) -> [[u32; 4]; 3] {
    [(1, 2), (0, 2), (0, 1)].map(|(a, b)| {
        [(0, a), (tile.strides()[b], a), (0, b), (tile.strides()[a], b)].map(|edge| edge_number(tile, edge))
    })
}

// An edge's mark has two bits for its axis, two for its *turn* (the way to its square), and one for
// each of the square's other edges that may lead to a row.
const ONWARD: u8 = 0b111;
const FORWARDS: u8 = 1 << 3;
const SECOND_AXIS: u8 = 1 << 4;
const AXIS_SHIFT: u32 = 5;

const fn other_axes(axis: usize) -> [usize; 2] {
    [if axis == 0 { 1 } else { 0 }, if axis == 2 { 1 } else { 2 }]
}

/// For each turn of an edge, the steps to the other edges of its square.
fn others(tile: &Tile, axis: usize) -> [[isize; 3]; 4] {
    let strides = tile.strides().map(|stride| stride as isize);
    std::array::from_fn(|turn| {
        let across = other_axes(axis)[turn / 2];
        let step = if turn % 2 == 0 { -strides[across] } else { strides[across] };
        let side = (across as isize - axis as isize) * tile.slots() as isize + step.min(0);
        [step, side, side + strides[axis]]
    })
}

/// Lays out the flow of edges.
#[inline(always)]
pub fn of_edges(paths: &mut Paths, tile: &Tile, gradient: &Gradient) {
    paths.reset(tile);
    for axis in 0..3 {
        let own = (axis as u8) << AXIS_SHIFT;
        for (turn, steps) in others(tile, axis).into_iter().enumerate() {
            for onward in 1..=ONWARD {
                let steps = (0..3).filter(|other| onward >> other & 1 == 1).map(|other| steps[other]);
                paths.set_steps(own | (turn as u8 * FORWARDS) | onward, steps);
            }
        }
        let [a, b] = other_axes(axis);
        let (first, second) = (tile.shifted(&gradient.pairs[a], 0), tile.shifted(&gradient.pairs[b], 0));
        let (first_bits, second_bits) = (edge(axis) | edge(axis) << SHIFT[a], edge(axis) | edge(axis) << SHIFT[b]);
        let marks = tile.inner_mut(&mut paths.marks[axis * tile.slots()..]);
        for i in 0..marks.len() {
            let (first, second) = (first[i] & first_bits, second[i] & second_bits);
            let forwards = if first & !FLAT[a] | second & !FLAT[b] != 0 { FORWARDS } else { 0 };
            let turn = forwards | if second != 0 { SECOND_AXIS } else { 0 };
            marks[i] = if first | second != 0 { own | turn | ONWARD } else { 0 };
        }
    }
}

/// Cuts off edges that lead to no row, which most do. Edges mostly flow along z, so a sweep each way
/// goes far.
#[inline(always)]
pub fn prune(paths: &mut Paths, tile: &Tile) {
    const RUN: usize = Tile::RUN;
    let (others, runs) = ([others(tile, 0), others(tile, 1), others(tile, 2)], tile.voxels().div_ceil(RUN));
    let (marks, mut pruned) = (&mut paths.marks[..], [0; RUN]);
    for upwards in [true, false] {
        for run in (0..runs).map(|run| if upwards { run } else { runs - 1 - run }) {
            for axis in if upwards { [2, 1, 0] } else { [0, 1, 2] } {
                let first = edge_number(tile, (tile.margin() + run * RUN, axis)) as usize;
                let at = |step: isize| &marks[first.wrapping_add_signed(step)..][..RUN];
                let (own, [a, b, c, d]) = (at(0), others[axis]);
                let other = |other: usize| [at(a[other]), at(b[other]), at(c[other]), at(d[other])];
                let (opposite, near, far) = (other(0), other(1), other(2));
                for i in 0..RUN {
                    let mark = own[i];
                    let leads_on = |[a, b, c, d]: [&[u8]; 4], bit: u8| {
                        let (a, b, c, d) = (a[i], b[i], c[i], d[i]);
                        let (first, second) = if mark & FORWARDS != 0 { (b, d) } else { (a, c) };
                        if (if mark & SECOND_AXIS != 0 { second } else { first }) != 0 { bit } else { 0 }
                    };
                    let kept = if mark >= ROW { u8::MAX } else { !ONWARD };
                    let mark = mark & (kept | leads_on(opposite, 1) | leads_on(near, 2) | leads_on(far, 4));
                    pruned[i] = if mark & (ROW | ONWARD) != 0 { mark } else { 0 };
                }
                marks[first..][..RUN].copy_from_slice(&pruned);
            }
        }
    }
}

//! Each voxel's earliest neighbour, and the few other edges that the spanning tree may need.
//!
//! A voxel's edge to its earliest neighbour is always in the tree. Another of its edges can be only if that neighbour
//! is not joined to the earliest by earlier voxels. Most voxels are seen to have none from the 3 × 3 × 3 voxels around
//! them, which are numbered in C order and are the bits of a word here.

use std::iter;
use voxtile_tile::Level;

/// The number of the voxel itself.
pub const CENTRE: usize = 13;
/// Voxels that are done at once.
pub const LANES: usize = 32;

/// The bits whose coordinate along an axis is `at`.
pub const fn plane(axis: usize, at: u32) -> u32 {
    let (stride, mut bits, mut bit) = ([9, 3, 1][axis], 0, 0);
    while bit < 27 {
        bits |= ((bit / stride % 3 == at) as u32) << bit;
        bit += 1;
    }
    bits
}

/// The bits of a voxel's neighbours.
pub const fn neighbours(has_corners: bool) -> u32 {
    let [z, y, x] = [plane(0, 1), plane(1, 1), plane(2, 1)];
    (if has_corners { (1 << 27) - 1 } else { z & y | z & x | y & x }) & !(1 << CENTRE)
}

/// The numbers of the set bits, ascending.
#[inline]
pub fn numbers(bits: u32) -> impl Iterator<Item = usize> {
    let rest = iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
    rest.take_while(|&bits| bits != 0).map(|bits| bits.trailing_zeros() as usize)
}

/// The bits one step from `bits` along each axis.
#[inline(always)]
fn beside<const AXIS: usize>(bits: u32) -> u32 {
    let (stride, first, last) = const { ([9, 3, 1][AXIS], plane(AXIS, 0), plane(AXIS, 2)) };
    (bits & !last) << stride | (bits & !first) >> stride
}

/// `bits` and their neighbours.
#[inline(always)]
fn dilated<const CORNERS: bool>(bits: u32) -> u32 {
    if CORNERS {
        let bits = bits | beside::<2>(bits);
        let bits = bits | beside::<1>(bits);
        bits | beside::<0>(bits)
    } else {
        bits | beside::<0>(bits) | beside::<1>(bits) | beside::<2>(bits)
    }
}

/// Repeats a block for each of the 27 numbers. Each is then a constant, and the only loop is the one that becomes vector
/// instructions.
macro_rules! each {
    ($name:ident, $body:block) => {
        each!($name, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26)
    };
    ($name:ident, $body:block, $($number:literal)*) => {$({
        let $name: usize = $number;
        $body
    })*};
}
pub(crate) use each;

/// For each voxel of some consecutive ones, the number of the earliest among itself and its neighbours. With `EDGES`,
/// also the bits of the other neighbours that it may have an edge of the tree to. `around(i)` has their levels at `i`, and
/// with `STEPS`, `steps(i)` has what decides between equal levels.
#[inline(always)]
pub fn descend<'a, L: Level, const CORNERS: bool, const EDGES: bool, const STEPS: bool>(
    around: impl Fn(usize) -> &'a [L; LANES],
    steps: impl Fn(usize) -> &'a [u8; LANES],
) -> ([u32; LANES], [u32; LANES]) {
    let is_candidate = |number: usize| (neighbours(CORNERS) | 1 << CENTRE) >> number & 1 == 1;
    let mut results = ([0; LANES], [0; LANES]);
    for i in 0..LANES {
        let (mut levels, mut ranks) = ([around(CENTRE)[i]; 27], [0; 27]);
        let (mut least, mut first, mut earlier) = (levels[CENTRE], i32::MAX, 0u32);
        each!(number, {
            levels[number] = around(number)[i];
            // Between equal levels, fewer steps come first, and then the smaller position, which has the smaller number.
            ranks[number] = number as i32 | if STEPS { i32::from(steps(number)[i]) << 5 } else { 0 };
            if is_candidate(number) {
                least = least.min(levels[number]);
            }
        });
        each!(number, {
            let ([level, own], rank) = ([levels[number], levels[CENTRE]], ranks[number]);
            if is_candidate(number) {
                first = first.min(if level == least { rank } else { i32::MAX });
            }
            if EDGES {
                earlier |= u32::from((level < own) | (level == own) & (rank < ranks[CENTRE])) << number;
            }
        });
        let earliest = first as u32 % u32::BITS;
        if EDGES {
            // These steps reach the opposite side. A longer way is missed, which only keeps an edge that is not needed.
            let joined =
                (0..if CORNERS { 3 } else { 4 }).fold(1 << earliest, |bits, _| dilated::<CORNERS>(bits) & earlier);
            earlier &= neighbours(CORNERS) & !joined;
        }
        (results.0[i], results.1[i]) = (earliest, earlier);
    }
    results
}

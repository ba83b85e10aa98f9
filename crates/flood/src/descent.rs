//! Each voxel's earliest neighbour, and the few other edges that the spanning tree may need.
//!
//! A voxel's edge to its earliest neighbour is always in the tree. Another of its edges can be only if that neighbour
//! is not joined to the earliest by earlier voxels. Most voxels are seen to have none from the 3 × 3 × 3 voxels around
//! them, which are numbered in C order and are the bits of a word here.

use std::array::from_fn;
use std::ops::Add;
use voxtile_base::vectorised;
use voxtile_tile::Level;

/// The number of the voxel itself.
pub const CENTRE: usize = 13;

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

/// A voxel's level, then its steps on a plateau, and then room for a neighbour's number. So the least rank around a voxel
/// names its earliest neighbour. Ranks are signed, since AVX2 compares no others.
trait Rank: Copy + Default + Ord + Add<Output = Self> + From<u8> + 'static {
    fn of(level: u64, steps: u8) -> Self;
    fn number(self) -> u32;
}

const NUMBER_BITS: u32 = 5;
const BELOW_LEVEL: u32 = u8::BITS + NUMBER_BITS;

macro_rules! ranks {
    ($($R:ty),*) => {$(
        impl Rank for $R {
            #[inline(always)]
            fn of(level: u64, steps: u8) -> Self {
                (level as Self) << BELOW_LEVEL | Self::from(steps) << NUMBER_BITS
            }

            #[inline(always)]
            fn number(self) -> u32 {
                self as u32 % (1 << NUMBER_BITS)
            }
        }
    )*};
}
ranks!(i32, i64, i128);

/// Goes through a box plane by plane. Planes have a halo of one, whose results mean nothing.
pub trait Descent<L> {
    /// Takes the next plane. `steps` is empty if those do not count.
    fn push(&mut self, levels: &[L], steps: &[u8]);

    /// For each voxel of the plane before the last, the number of the earliest among itself and its neighbours.
    fn earliest(&self, out: &mut [u32]);

    /// Likewise, the bits of the other neighbours that it may have an edge of the tree to.
    fn others(&self, earliest: &[u32], out: &mut [u32]);
}

/// The memory of a [`descent`], for each voxel of a plane.
pub const BYTES_PER_VOXEL: usize = 7 * size_of::<i128>();

/// A descent with the narrowest ranks that hold the levels up to `top`.
pub fn descent<L: Level>(shape: [usize; 2], has_corners: bool, top: u64) -> Box<dyn Descent<L>> {
    match top.ilog2() + 1 + BELOW_LEVEL {
        ..i32::BITS => Box::new(Planes::<i32>::new(shape, has_corners)),
        i32::BITS..i64::BITS => Box::new(Planes::<i64>::new(shape, has_corners)),
        _ => Box::new(Planes::<i128>::new(shape, has_corners)),
    }
}

/// The last three planes.
struct Planes<R> {
    width: usize,
    has_corners: bool,
    ranks: [Vec<R>; 3],
    /// With corners, the least of the 3 × 3 ranks around each voxel, with its number among those.
    least: [Vec<R>; 3],
    /// Likewise of the three in a row.
    in_row: Vec<R>,
}

impl<R: Rank> Planes<R> {
    fn new([height, width]: [usize; 2], has_corners: bool) -> Self {
        let plane = |len| vec![R::default(); len];
        let (area, with_corners) = (height * width, if has_corners { height * width } else { 0 });
        let (ranks, least) = (from_fn(|_| plane(area)), from_fn(|_| plane(with_corners)));
        Self { width, has_corners, ranks, least, in_row: plane(with_corners) }
    }

    /// The part of a plane from its first voxel to its last, without the halo around those.
    fn inner(&self) -> std::ops::Range<usize> {
        self.width + 1..self.ranks[0].len() - self.width - 1
    }

    /// The ranks of the neighbours with this `number`.
    #[inline(always)]
    fn line(&self, number: usize) -> &[R] {
        &self.ranks[number / 9][number / 3 % 3 * self.width + number % 3..][..self.inner().len()]
    }

    /// Adds the bits of those of nine neighbours that come before their voxel.
    #[inline(always)]
    fn add_earlier<const FIRST: usize>(&self, out: &mut [u32]) {
        let (own, lines) = (self.line(CENTRE), from_fn::<_, 9, _>(|i| self.line(FIRST + i)));
        let out = &mut out[..own.len()];
        for at in 0..own.len() {
            let mut bits = 0;
            for i in (0..9).rev() {
                // In a tie the smaller position comes first, which has the smaller number.
                bits = 2 * bits + u32::from(lines[i][at] < own[at] + u8::from(FIRST + i < CENTRE).into());
            }
            out[at] = bits << FIRST | if FIRST == 0 { 0 } else { out[at] };
        }
    }
}

/// Calls `put` with the least of three ranks, whose numbers are `stride` apart.
#[inline(always)]
fn least_of<R: Rank, T>(out: &mut [T], [a, b, c]: [&[R]; 3], stride: u8, put: impl Fn(R) -> T) {
    for (((out, &a), &b), &c) in out.iter_mut().zip(a).zip(b).zip(c) {
        *out = put(a.min(b + stride.into()).min(c + (2 * stride).into()));
    }
}

impl<L: Level, R: Rank> Descent<L> for Planes<R> {
    fn push(&mut self, levels: &[L], steps: &[u8]) {
        self.ranks.rotate_left(1);
        self.least.rotate_left(1);
        let Self { width, has_corners, ranks: [.., ranks], least: [.., least], in_row } = self;
        vectorised!({
            if steps.is_empty() {
                ranks.iter_mut().zip(levels).for_each(|(rank, &level)| *rank = R::of(level.into(), 0));
            }
            for ((rank, &level), &steps) in ranks.iter_mut().zip(levels).zip(steps) {
                *rank = R::of(level.into(), steps);
            }
            if *has_corners {
                least_of(&mut in_row[1..], [ranks, &ranks[1..], &ranks[2..]], 1, |rank| rank);
                least_of(&mut least[*width..], [in_row, &in_row[*width..], &in_row[2 * *width..]], 3, |rank| rank);
            }
        });
    }

    fn earliest(&self, out: &mut [u32]) {
        if self.has_corners {
            return vectorised!(least_of(out, self.least.each_ref().map(|plane| &plane[..]), 9, R::number));
        }
        const NUMBERS: [u8; 7] = [4, 10, 12, 13, 14, 16, 22];
        vectorised!({
            let (out, lines) = (&mut out[self.inner()], NUMBERS.map(|number| self.line(number.into())));
            let lines = lines.map(|line| &line[..out.len()]);
            for at in 0..out.len() {
                let rank = |i: usize| lines[i][at] + NUMBERS[i].into();
                out[at] = (1..7).fold(rank(0), |least, i| least.min(rank(i))).number();
            }
        })
    }

    fn others(&self, earliest: &[u32], out: &mut [u32]) {
        let (out, earliest) = (&mut out[self.inner()], &earliest[self.inner()]);
        vectorised!(self.add_earlier::<0>(out));
        vectorised!(self.add_earlier::<9>(out));
        vectorised!(self.add_earlier::<18>(out));
        if self.has_corners {
            vectorised!(unjoined::<true>(earliest, out))
        } else {
            vectorised!(unjoined::<false>(earliest, out))
        }
    }
}

/// Keeps, of the `earlier` voxels around each voxel, the neighbours that those do not join to the `earliest`.
#[inline(always)]
fn unjoined<const CORNERS: bool>(earliest: &[u32], earlier: &mut [u32]) {
    for (earlier, &earliest) in earlier.iter_mut().zip(earliest) {
        // These steps reach the opposite side. A longer way is missed, which only keeps an edge that is not needed.
        let grow = |bits, _| dilated::<CORNERS>(bits) & *earlier;
        let joined = (0..if CORNERS { 3 } else { 4 }).fold(1u32.wrapping_shl(earliest), grow);
        *earlier &= const { neighbours(CORNERS) } & !joined;
    }
}

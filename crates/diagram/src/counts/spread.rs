//! Points as only the bits in which they differ: in bytes for the disk, and as single numbers to sort.
//!
//! The matrices' packer would save a little more space. But a point passes through every level of the tree, and whole bytes
//! are quicker.

use super::Point;
use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut, cast_slice, cast_slice_mut};
use std::array::from_fn;
use std::cmp::Ordering;
use std::io::{self, Read};

/// The most points in a run.
pub const RUN: usize = 1024;

/// A point's four numbers.
type Numbers = [u64; 4];

/// How the numbers of some points differ from the first point's.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Spread {
    /// The bits that all share.
    common: Numbers,
    /// The lowest of the others, and how many there are from that to the highest.
    shifts: [u8; 4],
    widths: [u8; 4],
}

impl Spread {
    fn of(points: &[Numbers]) -> Self {
        let (first, mut varying) = (points[0], [0; 4]);
        for point in points {
            for i in 0..4 {
                varying[i] |= point[i] ^ first[i];
            }
        }
        let shifts = varying.map(|bits| (bits.trailing_zeros() % u64::BITS) as u8);
        let widths = from_fn(|i| (u64::BITS - (varying[i] >> shifts[i]).leading_zeros()) as u8);
        let spread = Self { common: first, shifts, widths };
        Self { common: from_fn(|i| first[i] & !(spread.masks()[i] << shifts[i])), ..spread }
    }

    #[inline(always)]
    fn masks(&self) -> Numbers {
        self.widths.map(|width| !u64::MAX.unbounded_shl(width.into()))
    }

    /// The bytes of a point's numbers before each of them, and of all. A run has a column for each.
    fn offsets(&self) -> ([usize; 4], usize) {
        let [a, b, c, d] = self.widths.map(|width| usize::from(width.div_ceil(8)));
        ([0, a, a + b, a + b + c], a + b + c + d)
    }
}

/// A number is stored and loaded as a whole word, so a run's bytes are followed by more.
const REACH: usize = size_of::<u64>();

/// Appends from one to [`RUN`] points.
pub fn pack(points: &[Point], out: &mut Vec<u8>) {
    let points: &[Numbers] = cast_slice(points);
    let spread @ Spread { shifts, .. } = Spread::of(points);
    let (masks, (offsets, size)) = (spread.masks(), spread.offsets());
    out.extend((points.len() as u16).to_le_bytes().iter().chain(bytes_of(&spread)));
    let (start, end) = (out.len(), out.len() + points.len() * size);
    out.resize(end + REACH, 0);
    for i in (0..4).filter(|&i| masks[i] != 0) {
        let (column, width) =
            (&mut out[start + offsets[i] * points.len()..], usize::from(spread.widths[i].div_ceil(8)));
        for (index, point) in points.iter().enumerate() {
            column[index * width..][..8].copy_from_slice(&(point[i] >> shifts[i] & masks[i]).to_le_bytes());
        }
    }
    out.truncate(end);
}

/// Sets `points` to those that one call of [`pack`] has written. `bytes` is a buffer.
pub fn unpack(input: &mut impl Read, bytes: &mut Vec<u8>, points: &mut Vec<Point>) -> io::Result<()> {
    let (mut len, mut spread) = (0u16, Spread::zeroed());
    input.read_exact(bytes_of_mut(&mut len)).and_then(|()| input.read_exact(bytes_of_mut(&mut spread)))?;
    let (Spread { common, shifts, widths }, len) = (spread, usize::from(len));
    if !(1..=RUN).contains(&len) || (0..4).any(|i| shifts[i] > 63 || widths[i] > 64) {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let (masks, (offsets, size)) = (spread.masks(), spread.offsets());
    bytes.resize(len * size + REACH, 0);
    input.read_exact(&mut bytes[..len * size])?;
    points.resize(len, Point::zeroed());
    let points: &mut [Numbers] = cast_slice_mut(points);
    for i in 0..4 {
        let (column, width) = (&bytes[offsets[i] * len..], usize::from(widths[i].div_ceil(8)));
        for (index, point) in points.iter_mut().enumerate() {
            let word = u64::from_le_bytes(*column[index * width..].first_chunk().expect("more bytes follow"));
            point[i] = common[i] | (word & masks[i]) << shifts[i];
        }
    }
    Ok(())
}

/// Puts points in their order. Those of an integer scan fit one number each, and numbers are several times as quick to sort.
pub fn sort(points: &mut [Point]) {
    let Some(spread) = (!points.is_empty()).then(|| Spread::of(cast_slice(points))) else { return };
    let (Spread { common, shifts, .. }, masks, [a, b, c, d]) = (spread, spread.masks(), spread.widths.map(u32::from));
    if a + b + c + d >= u64::BITS {
        return points.sort_unstable_by(|a, b| match () {
            () if a.precedes(b) => Ordering::Less,
            () if b.precedes(a) => Ordering::Greater,
            () => Ordering::Equal,
        });
    }
    // The numbers take the first quarter of the points' own memory.
    let (places, len, words) = ([b + c + d, c + d, d, 0], points.len(), cast_slice_mut::<_, u64>(points));
    for index in 0..len {
        let point = &words[4 * index..][..4];
        words[index] = (0..4).fold(0, |key, i| key | (point[i] >> shifts[i] & masks[i]) << places[i]);
    }
    words[..len].sort_unstable();
    for index in (0..len).rev() {
        let point: Numbers = from_fn(|i| common[i] | (words[index] >> places[i] & masks[i]) << shifts[i]);
        words[4 * index..][..4].copy_from_slice(&point);
    }
}

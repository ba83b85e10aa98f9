//! Where the regions in a box touch.
//!
//! Two neighbours touch once the later of them enters. So each voxel looks among its earlier neighbours for other regions.
//! That is done for many voxels at once, on three planes with a halo of one, and most voxels turn out to have none or one.

use crate::descent::{CENTRE, neighbours, plane};
use rustc_hash::FxHashMap;
use std::array;
use voxtile_base::{Result, Shape, refill, set_bits, vectorised};
use voxtile_tile::{Level, Tile};

/// Voxels that are done at once.
const LANES: usize = 32;

/// Repeats a block for the number of each of the 27 voxels around one. Each is then a constant, and the only loop is the one that becomes vector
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

/// The contacts that are gathered before they are handed on. Their table then stays in the cache.
const MOST: usize = 28_000;

/// The bits of the two neighbours across each axis.
const ACROSS: [u32; 3] = {
    let ([z, y, x], faces) = ([plane(0, 1), plane(1, 1), plane(2, 1)], neighbours(false));
    [faces & y & x, faces & z & x, faces & z & y]
};

/// How two regions touch.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    /// The level and the position of the voxel with which they first do.
    pub first: [u64; 2],
    /// The faces of voxels that they share across z, y and x.
    pub faces: [u64; 3],
}

/// A contact while it is counted. Its three counts of faces share a word.
struct Tally {
    first: [u64; 2],
    faces: u64,
}

const FACE_BITS: usize = 21;

impl Tally {
    fn unpack((regions, Self { first, faces }): (u64, Self)) -> ([u32; 2], Contact) {
        let faces = array::from_fn(|axis| faces >> (axis * FACE_BITS) & ((1 << FACE_BITS) - 1));
        ([(regions >> u32::BITS) as u32, regions as u32], Contact { first, faces })
    }
}

/// Some consecutive voxels of a row.
struct Run {
    /// The slot of the first one's first neighbour in each plane, and the step to the next row.
    corner: usize,
    stride: usize,
    /// The bits of those that lie in the box, and how many are its own along x.
    lanes: u32,
    own_lanes: usize,
    /// The bits of the neighbours whose faces count, for the others and for those.
    counted: [u32; 2],
    /// The first one's position, and the step to the next.
    position: u64,
    spacing: u64,
}

/// Finds the contacts of one box after another, and reuses its buffers.
pub struct Contacts<L> {
    has_corners: bool,
    /// The levels and the regions of the planes before, at and after the present one.
    levels: [Vec<L>; 3],
    regions: [Vec<u32>; 3],
    found: FxHashMap<u64, Tally>,
}

impl<L: Level> Contacts<L> {
    /// The region of a voxel that has none.
    pub const NONE: u32 = u32::MAX;

    /// For voxels with 26 neighbours, or else with 6.
    pub fn new(has_corners: bool) -> Self {
        Self { has_corners, levels: Default::default(), regions: Default::default(), found: Default::default() }
    }

    /// The memory for boxes of this shape.
    pub fn bytes([_, height, width]: Shape) -> usize {
        // A table that grows has its old entries too.
        3 * ((height + 2) * (width + 2) + LANES) * (size_of::<L>() + size_of::<u32>())
            + 2 * MOST * size_of::<(u64, Tally)>()
    }

    /// Gives `take` the contacts in a box, with their lesser region first. Two regions may be in several of its lists.
    /// Along each axis, only the faces within the first `own` planes count, since the others belong to another box.
    pub fn find(
        &mut self,
        (tile, own): (&Tile, Shape),
        levels: &[L],
        regions: &[u32],
        mut take: impl FnMut(&mut dyn Iterator<Item = ([u32; 2], Contact)>) -> Result<()>,
    ) -> Result<()> {
        let ([depth, height, width], stride) = (tile.shape, tile.shape[2] + 2);
        let plane = |z: usize| z * height * width..depth.min(z + 1) * height * width;
        self.advance(tile, &[], &[]);
        self.advance(tile, &levels[plane(0)], &regions[plane(0)]);
        let mut voxels = 0;
        for z in 0..depth {
            self.advance(tile, &levels[plane(z + 1)], &regions[plane(z + 1)]);
            for (y, first_x) in (0..height).flat_map(|y| (0..width).step_by(LANES).map(move |x| (y, x))) {
                // A face across one axis counts if its voxels are the box's own along the other two.
                let [in_z, in_y] = [z < own[0], y < own[1]].map(u32::from);
                let counted =
                    [(in_z * in_y) * ACROSS[2], in_y * ACROSS[0] + in_z * ACROSS[1] + (in_z * in_y) * ACROSS[2]];
                let run = Run {
                    corner: y * stride + first_x,
                    stride,
                    lanes: u32::MAX >> LANES.saturating_sub(width - first_x),
                    own_lanes: own[2].saturating_sub(first_x),
                    counted,
                    position: tile
                        .packing
                        .pack(array::from_fn(|i| tile.origin[i] + [z, y, first_x][i] * tile.spacing[i])),
                    spacing: tile.spacing[2] as u64,
                };
                voxels += match self.has_corners {
                    true => vectorised!(self.add_run::<true>(&run)),
                    false => vectorised!(self.add_run::<false>(&run)),
                };
                if self.found.len() + 26 * LANES > MOST || 2 * (voxels + LANES) >= 1 << FACE_BITS {
                    take(&mut self.found.drain().map(Tally::unpack))?;
                    voxels = 0;
                }
            }
        }
        take(&mut self.found.drain().map(Tally::unpack))
    }

    /// Moves on by one plane, whose voxels are given unless it lies beyond the box. A voxel without a region comes last.
    fn advance(&mut self, tile: &Tile, levels: &[L], regions: &[u32]) {
        let ([_, height, width], last) = (tile.shape, L::truncate(u64::MAX));
        self.levels.rotate_left(1);
        self.regions.rotate_left(1);
        refill(&mut self.levels[2], (height + 2) * (width + 2) + LANES, last);
        refill(&mut self.regions[2], (height + 2) * (width + 2) + LANES, Self::NONE);
        for (y, (levels, regions)) in levels.chunks_exact(width).zip(regions.chunks_exact(width)).enumerate() {
            let first = (y + 1) * (width + 2) + 1;
            self.regions[2][first..][..width].copy_from_slice(regions);
            for ((out, &level), &region) in self.levels[2][first..].iter_mut().zip(levels).zip(regions) {
                *out = if region == Self::NONE { last } else { level };
            }
        }
    }

    /// Adds the contacts of some voxels, and returns how many of them have any.
    #[inline(always)]
    fn add_run<const CORNERS: bool>(&mut self, run: &Run) -> usize {
        // The nine rows around the voxels, each with one more at both ends.
        let unset = [L::default(); LANES + 2];
        let (mut levels, mut regions) = ([&unset; 9], [&[0; LANES + 2]; 9]);
        for row in 0..9 {
            let slot = run.corner + row % 3 * run.stride;
            levels[row] = self.levels[row / 3][slot..].first_chunk().expect("spare lanes follow");
            regions[row] = self.regions[row / 3][slot..].first_chunk().expect("spare lanes follow");
        }
        let level = |number: usize, i: usize| levels[number / 3][i + number % 3];
        let region = |number: usize, i: usize| regions[number / 3][i + number % 3];
        // The bits of each voxel's earlier neighbours in other regions.
        let mut left = [0; LANES];
        for (i, left) in left.iter_mut().enumerate() {
            let (own_level, own_region, mut bits) = (level(CENTRE, i), region(CENTRE, i), 0);
            each!(number, {
                if const { neighbours(CORNERS) } >> number & 1 == 1 {
                    let (level, region) = (level(number, i), region(number, i));
                    let is_earlier = if number < CENTRE { level <= own_level } else { level < own_level };
                    bits |= u32::from(is_earlier & (region != own_region)) << number;
                }
            });
            *left = if own_region == Self::NONE { 0 } else { bits };
        }
        let with_any =
            |left: &[u32; LANES]| (0..LANES).fold(0, |lanes, i| lanes | u32::from(left[i] != 0) << i) & run.lanes;
        let mut lanes = with_any(&left);
        let voxels = lanes.count_ones() as usize;
        // Each round takes one more region for each voxel.
        while lanes != 0 {
            let (mut keys, mut faces) = ([0u64; LANES], [0u64; LANES]);
            for i in 0..LANES {
                let (mut other, mut bits) = (0, 0);
                each!(number, {
                    if const { neighbours(CORNERS) } >> number & 1 == 1 {
                        let next = region(number, i);
                        other = if left[i] >> number & 1 == 1 { next } else { other };
                    }
                });
                each!(number, {
                    if const { neighbours(CORNERS) } >> number & 1 == 1 {
                        bits |= u32::from(region(number, i) == other) << number;
                    }
                });
                let counted = bits & left[i] & if i < run.own_lanes { run.counted[1] } else { run.counted[0] };
                let across =
                    |step: usize| u64::from((counted >> (CENTRE - step) & 1) + (counted >> (CENTRE + step) & 1));
                faces[i] = across(9) | across(3) << FACE_BITS | across(1) << (2 * FACE_BITS);
                keys[i] =
                    u64::from(other.min(region(CENTRE, i))) << u32::BITS | u64::from(other.max(region(CENTRE, i)));
                left[i] &= !bits;
            }
            for i in set_bits(lanes) {
                let first = u128::from(level(CENTRE, i).into()) << u64::BITS
                    | u128::from(run.position + i as u64 * run.spacing);
                let tally = self.found.entry(keys[i]).or_insert(Tally { first: [u64::MAX; 2], faces: 0 });
                let first = first.min(u128::from(tally.first[0]) << u64::BITS | u128::from(tally.first[1]));
                *tally = Tally { first: [(first >> u64::BITS) as u64, first as u64], faces: tally.faces + faces[i] };
            }
            lanes = with_any(&left);
        }
        voxels
    }
}

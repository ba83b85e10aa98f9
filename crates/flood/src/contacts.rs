//! Where the regions in a box touch.
//!
//! Two neighbours touch once the later of them enters. So each voxel looks among its earlier neighbours for other regions.
//! That is done for many voxels at once, on three planes with a halo of one, and most voxels turn out to have none or one.

use crate::descent::{CENTRE, LANES, each, neighbours, numbers, plane};
use rustc_hash::FxHashMap;
use std::array;
use voxtile_base::{Result, Shape, refill, vectorised};
use voxtile_tile::{Level, Tile};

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
    pub faces: [u32; 3],
}

/// Finds the contacts of one box after another, and reuses its buffers.
pub struct Contacts<L> {
    has_corners: bool,
    /// The levels and the regions of the planes before, at and after the present one.
    levels: [Vec<L>; 3],
    regions: [Vec<u32>; 3],
    found: FxHashMap<[u32; 2], Contact>,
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
            + 2 * MOST * size_of::<([u32; 2], Contact)>()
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
        for z in 0..depth {
            self.advance(tile, &levels[plane(z + 1)], &regions[plane(z + 1)]);
            for (y, first_x) in (0..height).flat_map(|y| (0..width).step_by(LANES).map(move |x| (y, x))) {
                let corner = y * stride + first_x;
                let (others, only, lanes) = match self.has_corners {
                    true => vectorised!(self.other_regions::<true>(corner, stride)),
                    false => vectorised!(self.other_regions::<false>(corner, stride)),
                };
                for lane in numbers(lanes).take_while(|lane| first_x + lane < width) {
                    let at = [z, y, first_x + lane];
                    let slot = |number: usize| corner + lane + number / 3 % 3 * stride + number % 3;
                    let (level, region) = (self.levels[1][slot(CENTRE)].into(), self.regions[1][slot(CENTRE)]);
                    let [z, y, x] = array::from_fn(|axis| at[axis] < own[axis]);
                    let position = tile.packing.pack(array::from_fn(|i| tile.origin[i] + at[i] * tile.spacing[i]));
                    let mut add = |other: u32, bits: u32| {
                        let new = Contact { first: [level, position], faces: [0; 3] };
                        let contact = self.found.entry([region.min(other), region.max(other)]).or_insert(new);
                        // Voxels come in the order of their positions.
                        contact.first = if level < contact.first[0] { new.first } else { contact.first };
                        for (axis, is_own) in [y & x, z & x, z & y].into_iter().enumerate() {
                            let [before, after] =
                                [(1 << CENTRE) - 1, !0 << CENTRE].map(|half| bits & ACROSS[axis] & half);
                            contact.faces[axis] += u32::from(is_own & (before != 0)) + u32::from(is_own & (after != 0));
                        }
                    };
                    match only[lane] {
                        Self::NONE => numbers(others[lane]).for_each(|n| add(self.regions[n / 9][slot(n)], 1 << n)),
                        other => add(other, others[lane]),
                    }
                }
                if self.found.len() + 26 * LANES > MOST {
                    take(&mut self.found.drain())?;
                }
            }
        }
        take(&mut self.found.drain())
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

    /// For some consecutive voxels, whose neighbours start at the slot `corner`: the bits of the earlier neighbours in other
    /// regions, their region if all have the same, and the bits of the voxels that have any.
    #[inline(always)]
    fn other_regions<const CORNERS: bool>(&self, corner: usize, stride: usize) -> ([u32; LANES], [u32; LANES], u32) {
        let unset = [L::default(); LANES];
        let (mut levels, mut regions) = ([&unset; 27], [&[0; LANES]; 27]);
        each!(number, {
            let slot = corner + number / 3 % 3 * stride + number % 3;
            levels[number] = self.levels[number / 9][slot..].first_chunk().expect("spare lanes follow");
            regions[number] = self.regions[number / 9][slot..].first_chunk().expect("spare lanes follow");
        });
        let (mut others, mut only) = ([0; LANES], [0; LANES]);
        for i in 0..LANES {
            let (own_level, own_region) = (levels[CENTRE][i], regions[CENTRE][i]);
            let (mut bits, mut least, mut most) = (0, u32::MAX, 0);
            each!(number, {
                if const { neighbours(CORNERS) } >> number & 1 == 1 {
                    let (level, region) = (levels[number][i], regions[number][i]);
                    let is_earlier = if number < CENTRE { level <= own_level } else { level < own_level };
                    let is_other = is_earlier & (region != own_region);
                    bits |= u32::from(is_other) << number;
                    least = least.min(if is_other { region } else { u32::MAX });
                    most = most.max(if is_other { region } else { 0 });
                }
            });
            others[i] = if own_region == Self::NONE { 0 } else { bits };
            only[i] = if least == most { least } else { Self::NONE };
        }
        let lanes = (0..LANES).fold(0, |lanes, i| lanes | u32::from(others[i] != 0) << i);
        (others, only, lanes)
    }
}

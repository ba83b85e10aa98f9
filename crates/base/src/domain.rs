//! Boxes whose axes may wrap.

use crate::boxes::copy_box;
use crate::options::PERIODIC;
use crate::options::kinds::list;
use crate::{Error, Region, Result, Shape};
use serde::{Deserialize, Serialize};
use std::{array, fmt, str::FromStr};

const LETTERS: [char; 3] = ['z', 'y', 'x'];

/// Whether each of z, y and x wraps: its last voxel is then a neighbour of its first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Periodic(pub [bool; 3]);

impl Periodic {
    /// The number of axes that wrap.
    pub fn count(self) -> usize {
        self.0.iter().filter(|&&wraps| wraps).count()
    }
}

impl fmt::Display for Periodic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letters = list((0..3).filter(|&axis| self.0[axis]).map(|axis| LETTERS[axis]));
        f.write_str(if letters.is_empty() { "none" } else { &letters })
    }
}

impl FromStr for Periodic {
    type Err = String;

    /// Reads `z,y,x`, `yx` or `none`.
    fn from_str(text: &str) -> Result<Self, String> {
        const EXPECTED: &str = "expected axes from z, y and x, like z,y,x or y,x";
        let (text, mut wraps) = (text.trim().to_lowercase(), [false; 3]);
        if text == "none" {
            return Ok(Self(wraps));
        }
        for letter in text.chars().filter(|&letter| letter != ',' && !letter.is_whitespace()) {
            let axis = LETTERS.iter().position(|&own| own == letter);
            if std::mem::replace(&mut wraps[axis.ok_or(format!("{letter:?} is no axis; {EXPECTED}"))?], true) {
                return Err(format!("{letter} is named twice; {EXPECTED}"));
            }
        }
        if wraps.contains(&true) { Ok(Self(wraps)) } else { Err(EXPECTED.into()) }
    }
}

/// The box of a volume that is used, and its axes that wrap.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Domain {
    pub region: Region,
    pub wraps: [bool; 3],
}

/// A box that may reach beyond its [`Domain`] along the axes that wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Unwrapped {
    pub start: [isize; 3],
    pub shape: Shape,
}

impl From<Region> for Unwrapped {
    fn from(region: Region) -> Self {
        Self { start: region.start.map(|at| at as isize), shape: region.shape() }
    }
}

impl Unwrapped {
    /// Voxels in the box.
    pub fn voxels(&self) -> usize {
        self.shape.iter().product()
    }

    /// Where a voxel is, counted from the box's corner.
    pub fn offset_of(&self, voxel: [usize; 3]) -> [usize; 3] {
        array::from_fn(|axis| (voxel[axis] as isize - self.start[axis]) as usize)
    }
}

impl Domain {
    /// The part of a volume of this `shape` that `crop` selects. It wraps as the user has `asked`, or else as the
    /// `file` says, but then only along axes that the crop leaves whole.
    pub fn new(shape: Shape, crop: Option<Region>, asked: Option<Periodic>, file: Periodic) -> Result<Self> {
        let region = Region::cropped(shape, crop)?;
        let of_file = |axis: usize| file.0[axis] && region.shape()[axis] == shape[axis];
        let wraps = asked.map_or_else(|| array::from_fn(of_file), |asked| asked.0);
        match (0..3).find(|&axis| wraps[axis] && region.shape()[axis] == 1) {
            None => Ok(Self { region, wraps }),
            Some(axis) => Err(Error::input(format_args!(
                "axis {} has one voxel, so it cannot wrap; give {PERIODIC} only axes of two or more",
                LETTERS[axis]
            ))),
        }
    }

    /// The axes that wrap, as a filtration stores them.
    pub fn periodic(&self) -> Option<Periodic> {
        self.wraps.contains(&true).then_some(Periodic(self.wraps))
    }

    /// The coordinate within the box of one that may lie after it.
    #[inline]
    pub fn wrapped(&self, axis: usize, at: usize) -> usize {
        let Region { start, end } = self.region;
        if at < end[axis] { at } else { start[axis] + (at - start[axis]) % (end[axis] - start[axis]) }
    }

    /// `region` and the voxels within `halo` of it.
    pub fn around(&self, region: &Region, halo: [usize; 3]) -> Unwrapped {
        let within = |axis: usize, room: usize| if self.wraps[axis] { halo[axis] } else { halo[axis].min(room) };
        let before: [usize; 3] = array::from_fn(|axis| within(axis, region.start[axis] - self.region.start[axis]));
        let after = |axis: usize| within(axis, self.region.end[axis].saturating_sub(region.end[axis]));
        Unwrapped {
            start: array::from_fn(|axis| region.start[axis] as isize - before[axis] as isize),
            shape: array::from_fn(|axis| before[axis] + region.shape()[axis] + after(axis)),
        }
    }

    /// Boxes of the volume that hold the voxels within `halo` of any of some `regions`.
    pub fn reach(&self, regions: &[Region], halo: usize) -> Vec<Region> {
        let parts = |region: &Region| {
            let mut around = self.around(region, [halo; 3]);
            (0..3).for_each(|axis| around.shape[axis] = around.shape[axis].min(self.region.shape()[axis]));
            self.parts(&around)
        };
        regions.iter().flat_map(parts).map(|(part, _)| part).collect()
    }

    /// The boxes of the volume that make up `whole`, each with its offset in it.
    pub fn parts(&self, whole: &Unwrapped) -> Vec<(Region, [usize; 3])> {
        let mut parts = vec![(self.region, [0; 3])];
        for axis in 0..3 {
            let (first, extent) = (self.region.start[axis], self.region.shape()[axis]);
            let (mut offset, uncut) = (0, std::mem::take(&mut parts));
            while offset < whole.shape[axis] {
                let at = (whole.start[axis] + offset as isize - first as isize).rem_euclid(extent as isize) as usize;
                let len = (extent - at).min(whole.shape[axis] - offset);
                parts.extend(uncut.iter().map(|&(mut part, mut place)| {
                    (part.start[axis], part.end[axis], place[axis]) = (first + at, first + at + len, offset);
                    (part, place)
                }));
                offset += len;
            }
        }
        parts
    }

    /// Fills `out` with the voxels of `whole`, by calling `read` for each of its parts.
    pub fn gather<T: Copy + Default>(
        &self,
        whole: &Unwrapped,
        out: &mut [T],
        mut read: impl FnMut(&Region, &mut [T]) -> Result<()>,
    ) -> Result<()> {
        let mut parts = self.parts(whole);
        parts.sort_by_key(|(part, _)| part.voxels());
        // The largest part needs no buffer: it is read into the front of `out`, and its rows then move back.
        let (largest, [z, y, x]) = parts.pop().expect("a box has voxels");
        read(&largest, &mut out[..largest.voxels()])?;
        let [depth, height, width] = largest.shape();
        for row in (0..depth * height).rev().filter(|_| !parts.is_empty()) {
            let to = ((z + row / height) * whole.shape[1] + y + row % height) * whole.shape[2] + x;
            out.copy_within(row * width..(row + 1) * width, to);
        }
        for (part, offset) in parts {
            let mut values = vec![T::default(); part.voxels()];
            read(&part, &mut values)?;
            copy_box(&values, part.shape(), out, whole.shape, offset);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::boxes::cells;

    #[test]
    fn a_gathered_box_has_the_voxels_that_its_coordinates_wrap_to() {
        let domain = Domain { region: Region { start: [1, 2, 3], end: [3, 7, 7] }, wraps: [true, false, true] };
        let voxels = |region| cells(region, [1; 3]).map(|(voxel, _)| voxel);
        for halo in 0..7 {
            let whole = domain.around(&Region { start: [1, 3, 5], end: [2, 5, 7] }, [halo; 3]);
            assert_eq!(whole.shape, [1 + 2 * halo, 2 + halo.min(1) + halo.min(2), 2 + 2 * halo]);
            let mut out = vec![[0; 3]; whole.voxels()];
            let read = |part: &Region, out: &mut [[usize; 3]]| {
                out.copy_from_slice(&voxels(*part).collect::<Vec<_>>());
                Ok(())
            };
            domain.gather(&whole, &mut out, read).unwrap();
            let expected = |[z, y, x]: [usize; 3]| [1 + (z + halo) % 2, 3 + y - halo.min(1), 3 + (10 + x - halo) % 4];
            assert!(voxels(Region::whole(whole.shape)).map(expected).eq(out), "{halo}");
        }
    }
}

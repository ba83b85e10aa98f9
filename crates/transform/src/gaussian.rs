//! A Gaussian blur, which is separable: one weighted sum along z, one along y and one along x.
//!
//! It gives the values of SciPy's `gaussian_filter` with an `f32` output. So sums are in double precision, from the
//! farthest pair of voxels inwards, and are rounded to `f32` after each axis.
//!
//! Voxels that do not count or are not finite add nothing, and keep their values. Each other sum is divided by the *share*
//! of the weights that has gone into it. Far from such voxels that is exactly 1, so there the division can be left out.

use crate::parts::fill_by_parts;
use crate::sample::each_zero;
use std::array;
use voxtile_base::{Control, Domain, Dtype, Region, Result, Shape, Unwrapped, vectorised, with_dtype};
use voxtile_volume::Voxels;

/// The weights end at this many standard deviations.
const TRUNCATE: f64 = 4.0;
/// The largest box that is blurred at once.
const LARGEST_PART: Shape = [32, 256, 4096];
/// A part is made smaller until it takes this many bytes with its surroundings, unless those are most of it.
const PART_BYTES: usize = 20 << 20;
/// Voxels whose sums are kept in registers.
const LANES: usize = 16;

/// Another volume, blurred. An axis that does not wrap is mirrored at its ends, and one of a single voxel is left alone.
pub struct Blurred<'a> {
    sharp: Box<dyn Voxels + 'a>,
    /// A volume that is 0 at the voxels that count, unless all do.
    outside: Option<&'a dyn Voxels>,
    domain: Domain,
    /// For each axis, the weights from its centre outwards.
    weights: [Vec<f64>; 3],
    part: Shape,
    control: Control,
}

impl<'a> Blurred<'a> {
    /// Blurs with the standard deviations `sigmas`, in voxels.
    pub fn new(
        sharp: Box<dyn Voxels + 'a>,
        outside: Option<&'a dyn Voxels>,
        sigmas: [f64; 3],
        wraps: [bool; 3],
        control: &Control,
    ) -> Self {
        let shape = sharp.shape();
        let (domain, part) =
            (Domain { region: Region::whole(shape), wraps }, [0, 1, 2].map(|a| shape[a].min(LARGEST_PART[a])));
        let weights = effective(shape, sigmas).map(weights);
        let mut blurred = Self { sharp, outside, domain, weights, part, control: control.clone() };
        while blurred.part_bytes() > PART_BYTES {
            let can_halve = |&axis: &usize| blurred.part[axis] > 2 * blurred.radii()[axis].max(LANES);
            let Some(axis) = (0..3).filter(can_halve).max_by_key(|&axis| blurred.part[axis]) else { break };
            blurred.part[axis] = blurred.part[axis].div_ceil(2);
        }
        blurred
    }

    /// The boxes that are read to blur `region` of a volume of this `shape`.
    pub fn reach(shape: Shape, sigmas: [f64; 3], wraps: [bool; 3], region: &Region) -> Vec<Region> {
        let domain = Domain { region: Region::whole(shape), wraps };
        let around = surroundings(&domain, region, effective(shape, sigmas).map(radius));
        domain.parts(&around).into_iter().map(|(part, _)| part).collect()
    }

    fn radii(&self) -> [usize; 3] {
        self.weights.each_ref().map(|weights| weights.len() - 1)
    }

    /// The memory for a part, its surroundings and one plane of sums.
    fn part_bytes(&self) -> usize {
        let [z, y, x]: Shape = array::from_fn(|a| (self.part[a] + 2 * self.radii()[a]).min(self.domain.region.end[a]));
        // The voxels from beyond a face that wraps pass through a buffer, and are at most half of all.
        let flags = self.outside.map_or(self.sharp.dtype().is_float().into(), |outside| 1 + outside.dtype().size());
        let values =
            z * y * x * (self.sharp.dtype().size() + flags) * if self.domain.wraps.contains(&true) { 3 } else { 2 } / 2;
        values + (Region::whole(self.part).voxels() + 3 * y * x) * size_of::<f32>()
    }

    /// The box to read for `part`, and for each axis the index in it of each voxel from `radius` before the part to
    /// `radius` after.
    fn indexes(&self, part: &Region) -> (Unwrapped, [Vec<usize>; 3]) {
        let (around, extents) = (surroundings(&self.domain, part, self.radii()), self.domain.region.end);
        let indexes = array::from_fn(|axis| {
            let (extent, radius) = (extents[axis] as isize, self.radii()[axis] as isize);
            let index = |at: isize| {
                if self.domain.wraps[axis] {
                    return (at - around.start[axis]).rem_euclid(extent) as usize;
                }
                let at = at.rem_euclid(2 * extent);
                (at.min(2 * extent - 1 - at) - around.start[axis]) as usize
            };
            (part.start[axis] as isize - radius..part.end[axis] as isize + radius).map(index).collect()
        });
        (around, indexes)
    }

    fn blur<T: Term + bytemuck::Pod + Default>(
        &self,
        part: &Region,
        values: &mut Vec<T>,
        out: &mut [f32],
    ) -> Result<()> {
        let (around, indexes) = self.indexes(part);
        values.reserve_exact(around.voxels().saturating_sub(values.len()));
        values.resize(around.voxels(), T::default());
        self.domain.gather(&around, values, |region, out| self.sharp.read(region, bytemuck::cast_slice_mut(out)))?;
        let ([_, height, width], [_, out_height, out_width]) = (around.shape, part.shape());
        let (area, sums) = (out_height * out_width, &mut vec![0.0; height * width]);
        let Some(counts) = self.counts(&around, values)? else {
            let mut planes = out.chunks_exact_mut(area).enumerate();
            return planes.try_for_each(|(z, out)| self.blur_plane(values, (around.shape, &indexes), z, sums, out));
        };

        let radii = self.radii();
        let source = |z: usize, i: usize| {
            let [z, y, x] =
                [(0, z), (1, i / out_width), (2, i % out_width)].map(|(axis, at)| indexes[axis][at + radii[axis]]);
            (z * height + y) * width + x
        };
        for (z, out) in out.chunks_exact_mut(area).enumerate() {
            for (y, row) in out.chunks_exact_mut(out_width).enumerate() {
                let first = source(z, y * out_width);
                row.iter_mut().zip(&values[first..]).for_each(|(out, &value)| *out = value.into() as f32);
            }
        }
        values
            .iter_mut()
            .zip(&counts)
            .for_each(|(value, &counts)| *value = if counts == 1 { *value } else { T::default() });
        let (mut totals, mut shares) = (vec![0.0; area], vec![0.0; area]);
        for (z, out) in out.chunks_exact_mut(area).enumerate() {
            self.blur_plane(values, (around.shape, &indexes), z, sums, &mut totals)?;
            self.blur_plane(&counts, (around.shape, &indexes), z, sums, &mut shares)?;
            for first in (0..area).step_by(out_width) {
                for (i, &counts) in (first..first + out_width).zip(&counts[source(z, first)..]) {
                    out[i] = if counts == 1 { totals[i] / shares[i] } else { out[i] };
                }
            }
        }
        Ok(())
    }

    /// For each of the `values` of a box, 1 if it is finite and counts and otherwise 0, unless all are 1.
    fn counts<T: Copy + Into<f64>>(&self, around: &Unwrapped, values: &[T]) -> Result<Option<Vec<u8>>> {
        let is_finite = |&value: &T| value.into().is_finite();
        let are_finite = !self.sharp.dtype().is_float()
            || vectorised!(values.iter().fold(true, |all, value| all & is_finite(value)));
        if are_finite && self.outside.is_none() {
            return Ok(None);
        }
        let mut counts = vec![1; values.len()];
        if let Some(outside) = self.outside {
            let read =
                |region: &Region, out: &mut [u8]| each_zero(outside, region, out, |out, is_zero| *out = is_zero.into());
            self.domain.gather(around, &mut counts, read)?;
        }
        if !are_finite {
            counts.iter_mut().zip(values).for_each(|(counts, value)| *counts &= u8::from(is_finite(value)));
        }
        Ok(counts.contains(&0).then_some(counts))
    }

    /// Blurs slice `z` of a part, from the `values` of its surroundings. `plane` takes the sums along z.
    fn blur_plane<T: Term>(
        &self,
        values: &[T],
        ([_, height, width], [slices, rows, columns]): (Shape, &[Vec<usize>; 3]),
        z: usize,
        plane: &mut [f32],
        out: &mut [f32],
    ) -> Result<()> {
        self.control.check()?;
        let [along_z, along_y, along_x] = &self.weights;
        // The row is widened once, and not for each of its weights.
        let (mut row, mut padded) = (vec![0f64; width], vec![0f64; columns.len()]);
        let runs = Vec::from_iter(columns.chunk_by(|x, next| x + 1 == *next));
        vectorised!(weigh(along_z, |i| &values[slices[z + i] * height * width..], plane));
        for (y, out) in out.chunks_exact_mut(columns.len() - 2 * self.radii()[2]).enumerate() {
            vectorised!(weigh(along_y, |i| &plane[rows[y + i] * width..], &mut row));
            runs.iter().fold(0, |first, run| {
                padded[first..][..run.len()].copy_from_slice(&row[run[0]..][..run.len()]);
                first + run.len()
            });
            vectorised!(weigh(along_x, |i| &padded[i..], out));
        }
        Ok(())
    }
}

/// A value in a weighted sum.
trait Term: Copy + Into<f64> {
    #[inline(always)]
    fn plus(self, other: Self) -> f64 {
        self.into() + other.into()
    }
}

/// Short integers are added first, which is as exact and halves the conversions.
macro_rules! terms {
    (short: $($S:ty),*; long: $($L:ty),*) => {
        $(impl Term for $S {
            #[inline(always)]
            fn plus(self, other: Self) -> f64 {
                (i32::from(self) + i32::from(other)).into()
            }
        })*
        $(impl Term for $L {})*
    };
}
terms!(short: u8, i8, u16, i16; long: u32, i32, f32, f64);

fn effective(shape: Shape, sigmas: [f64; 3]) -> [f64; 3] {
    array::from_fn(|axis| if shape[axis] > 1 { sigmas[axis] } else { 0.0 })
}

fn radius(sigma: f64) -> usize {
    (TRUNCATE * sigma + 0.5) as usize
}

/// A box and the voxels within `radii` of it, each once.
fn surroundings(domain: &Domain, part: &Region, radii: [usize; 3]) -> Unwrapped {
    let mut around = domain.around(part, radii);
    for (axis, extent) in domain.region.end.into_iter().enumerate() {
        if around.shape[axis] >= extent {
            (around.start[axis], around.shape[axis]) = (0, extent);
        }
    }
    around
}

/// From the centre outwards. With their mirror image they sum to 1.
fn weights(sigma: f64) -> Vec<f64> {
    let tail = (1..=radius(sigma)).map(|x| (-0.5 / (sigma * sigma) * (x * x) as f64).exp());
    let total = 1.0 + 2.0 * tail.clone().rev().sum::<f64>();
    [1.0].into_iter().chain(tail).map(|weight| weight / total).collect()
}

/// Sets `out` to the weighted sum of the lines `0..=2 * radius`, whose centre is line `radius`.
#[inline(always)]
fn weigh<'a, T: Term + 'a, U: From<f32>>(weights: &[f64], line: impl Fn(usize) -> &'a [T], out: &mut [U]) {
    let (radius, len) = (weights.len() - 1, out.len());
    let pairs: Vec<_> =
        (0..radius).map(|i| (weights[radius - i], &line(i)[..len], &line(2 * radius - i)[..len])).collect();
    let centre = (weights[0], &line(radius)[..len]);
    for at in (0..len - len % LANES).step_by(LANES) {
        weigh_some::<T, U, LANES>(centre, &pairs, at, out);
    }
    for at in len - len % LANES..len {
        weigh_some::<T, U, 1>(centre, &pairs, at, out);
    }
}

#[inline(always)]
fn weigh_some<T: Term, U: From<f32>, const N: usize>(
    centre: (f64, &[T]),
    pairs: &[(f64, &[T], &[T])],
    at: usize,
    out: &mut [U],
) {
    let mut sums = [0.0; N];
    for (sum, &value) in sums.iter_mut().zip(&centre.1[at..at + N]) {
        *sum = value.into() * centre.0;
    }
    for &(weight, before, after) in pairs {
        let (before, after) = (&before[at..at + N], &after[at..at + N]);
        for i in 0..N {
            sums[i] += before[i].plus(after[i]) * weight;
        }
    }
    for (out, sum) in out[at..at + N].iter_mut().zip(sums) {
        *out = (sum as f32).into();
    }
}

impl Voxels for Blurred<'_> {
    fn shape(&self) -> Shape {
        self.sharp.shape()
    }

    fn dtype(&self) -> Dtype {
        Dtype::F32
    }

    fn working_bytes(&self) -> u64 {
        self.sharp.working_bytes().max(self.outside.map_or(0, Voxels::working_bytes)) + self.part_bytes() as u64
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        with_dtype!(self.sharp.dtype(), T => {
            let values = &mut Vec::<T>::new();
            fill_by_parts(region, self.part, out, |part, out| self.blur(part, values, out))
        })
    }
}

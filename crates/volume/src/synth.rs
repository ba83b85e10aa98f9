//! Seeded test volumes. A voxel's value is a function of the seed and its position alone, in integer
//! and IEEE arithmetic, so it is the same for any shape, thread count and machine.

use crate::axes::View;
use crate::boxes::{byte_of, c_strides, cells};
use crate::{ReadOptions, Voxels};
use std::array;
use std::path::Path;
use voxtile_base::{Dtype, Region, Result, Shape};

/// What is made at once. Its working planes stay in the cache.
const PATCH: Shape = [64, 64, 1024];

/// What a synthetic volume looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Independent uniform values.
    Noise,
    /// Smooth blobs.
    Smooth,
    /// Two phases with blurred edges, under correlated grain.
    Ct,
    /// Porous rock: 0 in the pores and 1 in the solid.
    Segmented,
}

/// A seeded volume of any size.
pub struct Synthetic {
    kind: Kind,
    shape: Shape,
    dtype: Dtype,
    seed: u64,
}

impl Synthetic {
    /// Integer types are used over their whole range, and floats from 0 to 1.
    pub fn new(kind: Kind, shape: Shape, dtype: Dtype, seed: u64) -> Result<Self> {
        View::unnamed(Path::new("--shape"), &shape.map(|extent| extent as u64), &ReadOptions::default())?;
        Ok(Self { kind, shape, dtype, seed })
    }

    /// Calls `emit` with each row of `patch` in turn, as levels from 0 to 1.
    fn rows(&self, patch: Region, mut emit: impl FnMut([usize; 3], &[f32])) {
        let seed = |stream: u64| mix(mix(self.seed) ^ stream);
        let mut levels = vec![0.0; patch.shape()[2]];
        let mut each_row = |fill: &mut dyn FnMut(usize, usize, &mut [f32])| {
            for z in patch.start[0]..patch.end[0] {
                for y in patch.start[1]..patch.end[1] {
                    fill(z, y, &mut levels);
                    emit([z, y, patch.start[2]], &levels);
                }
            }
        };
        match self.kind {
            Kind::Noise => each_row(&mut |z, y, levels| {
                let row = row_key(seed(0), z, y);
                for (level, x) in levels.iter_mut().zip(patch.start[2]..) {
                    *level = unit(hash(row, x));
                }
            }),
            Kind::Smooth => {
                let mut blobs = Field::<8>::new(seed(1), patch);
                each_row(&mut |z, y, levels| levels.copy_from_slice(blobs.row(z, y)));
            }
            Kind::Ct => {
                let (mut phases, mut grain) = (Field::<16>::new(seed(2), patch), Grain::new(seed(3), patch));
                each_row(&mut |z, y, levels| {
                    for ((level, phase), &grain) in levels.iter_mut().zip(phases.row(z, y)).zip(grain.row(z, y)) {
                        let edge = ((phase - 0.45) * 20.0 + 0.5).clamp(0.0, 1.0);
                        let solid = edge * edge * (3.0 - 2.0 * edge);
                        *level = 0.1 + 0.35 * solid + f32::from(grain) * (0.4 / Grain::MOST);
                    }
                });
            }
            Kind::Segmented => {
                let (mut pores, mut walls) = (Field::<16>::new(seed(4), patch), Field::<4>::new(seed(5), patch));
                each_row(&mut |z, y, levels| {
                    for ((level, pore), wall) in levels.iter_mut().zip(pores.row(z, y)).zip(walls.row(z, y)) {
                        *level = f32::from(pore + 0.4 * wall > 0.62);
                    }
                });
            }
        }
    }

    fn store(&self, levels: &[f32], out: &mut [u8]) {
        fn fill<const N: usize>(levels: &[f32], out: &mut [u8], value: impl Fn(f32) -> [u8; N]) {
            out.as_chunks_mut().0.iter_mut().zip(levels).for_each(|(out, &level)| *out = value(level));
        }
        let two_valued = self.kind == Kind::Segmented;
        let sign = u32::from(matches!(self.dtype, Dtype::I8 | Dtype::I16 | Dtype::I32)) << 31;
        // The mantissa of 1 + level is the level in fixed point; unlike a cast, this vectorises.
        let whole = |level: f32, bits: u32| match two_valued {
            true => u32::from(level > 0.0),
            false => (((1.0 + level).min(2.0 - f32::EPSILON).to_bits() << 9) ^ sign) >> (32 - bits),
        };
        match self.dtype {
            Dtype::U8 | Dtype::I8 => fill(levels, out, |level| [whole(level, 8) as u8]),
            Dtype::U16 | Dtype::I16 => fill(levels, out, |level| (whole(level, 16) as u16).to_ne_bytes()),
            Dtype::U32 | Dtype::I32 => fill(levels, out, |level| whole(level, 32).to_ne_bytes()),
            Dtype::F32 => fill(levels, out, f32::to_ne_bytes),
            Dtype::F64 => fill(levels, out, |level| f64::from(level).to_ne_bytes()),
        }
    }
}

impl Voxels for Synthetic {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn dtype(&self) -> Dtype {
        self.dtype
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let strides = c_strides(region.shape(), self.dtype.size());
        for (_, patch) in cells(*region, PATCH) {
            self.rows(patch, |first, levels| self.store(levels, &mut out[byte_of(first, region.start, 0, strides)..]));
        }
        Ok(())
    }
}

/// SplitMix64's finaliser.
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

fn hash(key: u64, index: usize) -> u64 {
    mix(key.wrapping_add((index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15)))
}

fn row_key(seed: u64, z: usize, y: usize) -> u64 {
    hash(hash(seed, z), y)
}

fn unit(bits: u64) -> f32 {
    (bits >> 41) as i32 as f32 * f32::EPSILON
}

/// A smooth field from 0 to 1: the cubic B-spline of uniform values that are `STEP` voxels apart.
struct Field<const STEP: usize> {
    patch: Region,
    weights: [[f32; STEP]; 4],
    /// Knots along y and x.
    knots: [usize; 2],
    lattice: Vec<f32>,
    plane: Vec<f32>,
    line: Vec<f32>,
    row: Vec<f32>,
}

impl<const STEP: usize> Field<STEP> {
    fn new(seed: u64, patch: Region) -> Self {
        let [zs, ys, xs] = [0, 1, 2].map(|axis| patch.start[axis] / STEP..patch.end[axis].div_ceil(STEP) + 3);
        let rows = zs.flat_map(|z| ys.clone().map(move |y| row_key(seed, z, y)));
        let lattice = rows.flat_map(|row| xs.clone().map(move |x| unit(hash(row, x)))).collect();
        let weight = |knot: usize, step: usize| {
            let distance = (step as f32 / STEP as f32 + 1.0 - knot as f32).abs();
            let cube = |t: f32| if t > 0.0 { t * t * t } else { 0.0 };
            (cube(2.0 - distance) - 4.0 * cube(1.0 - distance)) / 6.0
        };
        Self {
            patch,
            weights: array::from_fn(|knot| array::from_fn(|step| weight(knot, step))),
            knots: [ys.len(), xs.len()],
            lattice,
            plane: vec![0.0; ys.len() * xs.len()],
            line: vec![0.0; xs.len()],
            row: vec![0.0; (xs.len() - 3) * STEP],
        }
    }

    /// Rows must be asked for in C order.
    fn row(&mut self, z: usize, y: usize) -> &[f32] {
        let (start, weights) = (self.patch.start, self.weights);
        let blend = |layers: &[f32], step: usize, out: &mut [f32]| {
            let [a, b, c, d] = array::from_fn(|knot| &layers[knot * out.len()..][..out.len()]);
            let w = weights.map(|weights| weights[step]);
            for (i, out) in out.iter_mut().enumerate() {
                *out = (w[0] * a[i] + w[1] * b[i]) + (w[2] * c[i] + w[3] * d[i]);
            }
        };
        if y == start[1] {
            let first = (z / STEP - start[0] / STEP) * self.knots[0] * self.knots[1];
            blend(&self.lattice[first..], z % STEP, &mut self.plane);
        }
        blend(&self.plane[(y / STEP - start[1] / STEP) * self.knots[1]..], y % STEP, &mut self.line);
        let [a, b, c, d] = &weights;
        for (out, k) in self.row.as_chunks_mut::<STEP>().0.iter_mut().zip(self.line.windows(4)) {
            for (i, out) in out.iter_mut().enumerate() {
                *out = (a[i] * k[0] + b[i] * k[1]) + (c[i] * k[2] + d[i] * k[3]);
            }
        }
        &self.row[start[2] % STEP..][..self.patch.shape()[2]]
    }
}

/// Random bytes blurred by 1, 2, 1 along each axis.
struct Grain {
    seed: u64,
    patch: Region,
    /// The last three planes, blurred along x.
    planes: [Vec<u16>; 3],
    /// Their blur along z.
    plane: Vec<u16>,
    bytes: Vec<u8>,
    row: Vec<u16>,
}

impl Grain {
    const MOST: f32 = 255.0 * 64.0;

    fn new(seed: u64, patch: Region) -> Self {
        let [_, height, width] = patch.shape();
        let plane = vec![0; (height + 2) * width];
        let (planes, bytes) = (array::from_fn(|_| plane.clone()), vec![0; width + 24]);
        let mut grain = Self { seed, patch, planes, plane, bytes, row: vec![0; width] };
        grain.push_plane(patch.start[0]);
        grain.push_plane(patch.start[0] + 1);
        grain
    }

    fn push_plane(&mut self, z: usize) {
        self.planes.rotate_left(1);
        let [_, first_y, first_x] = self.patch.start;
        for (out, y) in self.planes[2].chunks_mut(self.row.len()).zip(first_y..) {
            let row = row_key(self.seed, z, y);
            for (bytes, index) in self.bytes.as_chunks_mut().0.iter_mut().zip(first_x / 8..) {
                *bytes = hash(row, index).to_le_bytes();
            }
            blur(array::from_fn(|step| &self.bytes[first_x % 8 + step..]), out);
        }
    }

    /// Rows must be asked for in C order.
    fn row(&mut self, z: usize, y: usize) -> &[u16] {
        let (y, width) = (y - self.patch.start[1], self.row.len());
        if y == 0 {
            self.push_plane(z + 2);
            blur(self.planes.each_ref().map(Vec::as_slice), &mut self.plane);
        }
        blur(array::from_fn(|step| &self.plane[(y + step) * width..]), &mut self.row);
        &self.row
    }
}

fn blur<T: Copy + Into<u16>>([a, b, c]: [&[T]; 3], out: &mut [u16]) {
    for (((out, &a), &b), &c) in out.iter_mut().zip(a).zip(b).zip(c) {
        *out = a.into() + 2 * b.into() + c.into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_voxel_does_not_depend_on_the_box_it_is_made_in() {
        let region = Region { start: [59, 55, 1001], end: [70, 69, 1043] };
        for kind in [Kind::Noise, Kind::Smooth, Kind::Ct, Kind::Segmented] {
            let volume = Synthetic::new(kind, [2000; 3], Dtype::F32, 5).unwrap();
            let mut together = vec![0; region.voxels() * 4];
            volume.read(&region, &mut together).unwrap();
            for ((_, voxel), expected) in cells(region, [1; 3]).zip(together.chunks(4)) {
                let mut alone = [0; 4];
                volume.read(&voxel, &mut alone).unwrap();
                assert_eq!(alone, expected, "{kind:?} at {voxel}");
            }
        }
    }
}

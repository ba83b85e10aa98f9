//! Seeded test volumes. A voxel's value is a function of the seed and its position alone, in integer
//! and IEEE arithmetic, so it is the same for any shape, thread count and machine.

mod random;

use random::{Field, Grain, hash, mix, row_key, unit};
use std::path::Path;
use voxtile_base::boxes::{byte_of, c_strides, cells};
use voxtile_base::{Dtype, Region, Result, Shape, Texture};
use voxtile_volume::{Voxels, check_shape};

/// The box that is generated at once. Its working planes stay in the cache.
const PATCH: Shape = [64, 64, 1024];

/// A seeded volume of any size.
pub struct Synthetic {
    kind: Texture,
    shape: Shape,
    dtype: Dtype,
    seed: u64,
}

impl Synthetic {
    /// Integer types are used over their whole range, and floats from 0 to 1.
    pub fn new(kind: Texture, shape: Shape, dtype: Dtype, seed: u64) -> Result<Self> {
        check_shape(Path::new("the shape"), shape)?;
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
            Texture::Noise => each_row(&mut |z, y, levels| {
                let row = row_key(seed(0), z, y);
                for (level, x) in levels.iter_mut().zip(patch.start[2]..) {
                    *level = unit(hash(row, x));
                }
            }),
            Texture::Smooth => {
                let mut blobs = Field::<8>::new(seed(1), patch);
                each_row(&mut |z, y, levels| levels.copy_from_slice(blobs.row(z, y)));
            }
            Texture::Ct => {
                let (mut phases, mut grain) = (Field::<16>::new(seed(2), patch), Grain::new(seed(3), patch));
                each_row(&mut |z, y, levels| {
                    for ((level, phase), &grain) in levels.iter_mut().zip(phases.row(z, y)).zip(grain.row(z, y)) {
                        let edge = ((phase - 0.45) * 20.0 + 0.5).clamp(0.0, 1.0);
                        let solid = edge * edge * (3.0 - 2.0 * edge);
                        *level = 0.1 + 0.35 * solid + f32::from(grain) * (0.4 / Grain::MOST);
                    }
                });
            }
            Texture::Segmented => {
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
        let two_valued = self.kind == Texture::Segmented;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_voxel_does_not_depend_on_the_box_it_is_made_in() {
        let region = Region { start: [59, 55, 1001], end: [70, 69, 1043] };
        for kind in [Texture::Noise, Texture::Smooth, Texture::Ct, Texture::Segmented] {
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

//! The coarser levels of an image. Each halves every axis of the one before.

use super::Chunks;
use crate::contents::Contents;
use std::array::from_fn;
use voxtile_base::boxes::cells;
use voxtile_base::{Dtype, Place, Region, Result, Shape, widen, with_dtype};
use voxtile_volume::Voxels;

/// The longest axis that the last level has by default.
const COARSEST: usize = 256;

pub fn levels(finest: Shape) -> usize {
    1 + (0..).take_while(|&level| shape(finest, level).iter().any(|&extent| extent > COARSEST)).count()
}

pub fn shape(finest: Shape, level: usize) -> Shape {
    finest.map(|extent| extent.div_ceil(1 << level))
}

/// A mean lies in the middle of its voxels, and a sample at the first of them.
pub fn place(&Contents { shape, place, .. }: &Contents, level: usize, is_sampled: bool) -> Place {
    // OME-Zarr has no direction, so in a viewer the levels lie along the axes of space.
    let straight = Place { direction: None, ..place };
    let coarse = straight.resampled([0; 3], shape.map(|extent| extent.next_power_of_two().min(1 << level)));
    Place { origin: if is_sampled { place.origin } else { coarse.origin }, ..coarse }
}

/// The level after one that has been written.
pub struct Halved {
    pub finer: Chunks,
    pub is_sampled: bool,
}

impl Halved {
    /// Sets the coarse voxels of `region` that come from a `part` of the chunk `values`. `cast` makes a mean a value.
    fn halve<T: Copy + Into<f64>>(
        &self,
        values: &[T],
        part: &Region,
        region: &Region,
        out: &mut [T],
        cast: fn(f64) -> T,
    ) {
        let (chunk, [_, height, width]) = (self.finer.chunking.chunk, region.shape());
        let row = |z: usize, y: usize| {
            &values[(z % chunk[0] * chunk[1] + y % chunk[1]) * chunk[2] + part.start[2] % chunk[2]..][..part.shape()[2]]
        };
        let mut sums = vec![(0.0, 0u32); part.shape()[2].div_ceil(2)];
        for (_, rows) in cells(*part, [2, 2, usize::MAX / 2]) {
            let [z, y, x] = from_fn(|axis| rows.start[axis] / 2 - region.start[axis]);
            let out = &mut out[(z * height + y) * width + x..][..sums.len()];
            out.iter_mut()
                .zip(row(rows.start[0], rows.start[1]).iter().step_by(2))
                .for_each(|(out, &first)| *out = first);
            if self.is_sampled {
                continue;
            }
            sums.fill((0.0, 0));
            for (_, Region { start: [z, y, _], .. }) in cells(rows, [1, 1, usize::MAX / 2]) {
                for (sum, two) in sums.iter_mut().zip(row(z, y).chunks(2)) {
                    // An eighth, so that no sum overflows.
                    let finite = two.iter().map(|&value| widen(value)).filter(|value| value.is_finite());
                    *sum = finite.fold(*sum, |(sum, count), value| (sum + value / 8.0, count + 1));
                }
            }
            for (out, &(sum, count)) in out.iter_mut().zip(&sums).filter(|(_, sum)| sum.1 > 0) {
                *out = cast(sum / f64::from(count) * 8.0);
            }
        }
    }
}

impl Voxels for Halved {
    fn shape(&self) -> Shape {
        shape(self.finer.chunking.files.shape, 1)
    }

    fn dtype(&self) -> Dtype {
        self.finer.dtype
    }

    fn working_bytes(&self) -> u64 {
        // A chunk, its packed bytes and zstd's window.
        (3 * Region::whole(self.finer.chunking.chunk).voxels() * self.dtype().size()) as u64
    }

    #[allow(clippy::unnecessary_cast)] // One of the types is `f64`.
    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let (chunk, fine) = (self.finer.chunking.chunk, self.finer.chunking.files.shape);
        let source =
            Region { start: region.start.map(|at| 2 * at), end: from_fn(|axis| fine[axis].min(2 * region.end[axis])) };
        assert!(
            (0..3).all(|axis| chunk[axis] % 2 == 0 || chunk[axis] == fine[axis]),
            "no two voxels of a mean lie in two chunks"
        );
        with_dtype!(self.dtype(), T => {
            let cast: fn(f64) -> T = if self.dtype().is_float() { |mean| mean as T } else { |mean| mean.round_ties_even() as T };
            let mut values = vec![T::default(); Region::whole(chunk).voxels()];
            for (at, part) in cells(source, chunk) {
                self.finer.read(at, bytemuck::cast_slice_mut(&mut values))?;
                self.halve(&values, &part, region, bytemuck::cast_slice_mut(out), cast);
            }
        });
        Ok(())
    }
}

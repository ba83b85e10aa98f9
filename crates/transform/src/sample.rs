//! The voxels that count: those that a mask and a cylinder leave.

use crate::parts::fill_by_parts;
use std::sync::atomic::{AtomicBool, Ordering};
use voxtile_base::boxes::grown;
use voxtile_base::{Disc, Dtype, Region, Result, Shape, vectorised, widen, with_dtype};
use voxtile_volume::Voxels;

/// Voxels of a mask that are read at once.
const PART: usize = 1 << 18;

/// Values that are widened at once, and stay in the first cache.
pub(crate) const BATCH: usize = 1 << 9;

/// A volume that is 1 at the voxels that do not count, and 0 at the others.
pub struct Outside<'a> {
    /// The box of the input that this is for.
    pub region: Region,
    /// That box of the mask.
    pub mask: Option<&'a dyn Voxels>,
    /// The cylinder's cross-section in the input.
    pub disc: Option<Disc>,
    /// Is set once the mask has had a zero.
    pub mask_has_zero: &'a AtomicBool,
}

impl Voxels for Outside<'_> {
    fn shape(&self) -> Shape {
        self.region.shape()
    }

    fn dtype(&self) -> Dtype {
        Dtype::U8
    }

    fn working_bytes(&self) -> u64 {
        self.mask.map_or(0, |mask| mask.working_bytes() + (PART * (mask.dtype().size() + 1)) as u64)
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        out.fill(0);
        if let Some(mask) = self.mask {
            fill_by_parts(region, grown([1; 3], region.shape(), PART), out, |part, out: &mut [u8]| {
                each_zero(mask, part, out, |out, is_zero| *out = is_zero.into())
            })?;
            self.mask_has_zero.fetch_or(out.contains(&1), Ordering::Relaxed);
        }
        self.disc.inspect(|disc| disc.cut(region, |axis, at| self.region.start[axis] + at, out, 1));
        Ok(())
    }
}

/// Calls `take` with each of `items`, and with whether its voxel of `region` is 0.
pub(crate) fn each_zero<T>(
    voxels: &dyn Voxels,
    region: &Region,
    items: &mut [T],
    take: impl Fn(&mut T, bool),
) -> Result<()> {
    with_dtype!(voxels.dtype(), V => {
        let mut values = vec![V::default(); region.voxels()];
        voxels.read(region, bytemuck::cast_slice_mut(&mut values))?;
        items.iter_mut().zip(values).for_each(|(item, value)| take(item, value == V::default()));
    });
    Ok(())
}

/// A volume, and which of its voxels count.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    /// The values.
    pub voxels: &'a dyn Voxels,
    /// A volume that is 0 at the voxels that count, unless all do.
    pub outside: Option<&'a dyn Voxels>,
}

impl Sample<'_> {
    /// The memory for reading so many voxels, with the result.
    pub(crate) fn bytes_to_read(&self, voxels: usize) -> u64 {
        let of = |volume: &dyn Voxels, more| volume.working_bytes() + (voxels * (volume.dtype().size() + more)) as u64;
        of(self.voxels, 0) + self.outside.map_or(0, |outside| of(outside, size_of::<bool>()))
    }

    /// Reads the values of a box, which have the type `T`, and whether each counts. That is empty if all do.
    pub(crate) fn read<'b, T: bytemuck::Pod>(
        &self,
        region: &Region,
        SampleBuffers { words, counts }: &'b mut SampleBuffers,
    ) -> Result<(&'b [T], &'b [bool])> {
        words.resize((region.voxels() * size_of::<T>()).div_ceil(size_of::<u64>()), 0);
        let values = &mut bytemuck::cast_slice_mut::<u64, T>(words)[..region.voxels()];
        self.voxels.read(region, bytemuck::cast_slice_mut(values))?;
        if let Some(outside) = self.outside {
            counts.resize(region.voxels(), false);
            each_zero(outside, region, counts, |counts, is_zero| *counts = is_zero)?;
        }
        Ok((values, counts))
    }

    /// Calls `add` with the finite values that count in a box, a few at a time.
    pub(crate) fn each_batch(
        &self,
        region: &Region,
        buffers: &mut SampleBuffers,
        mut add: impl FnMut(&[f64]),
    ) -> Result<()> {
        let mut batch = [0.0; BATCH];
        with_dtype!(self.voxels.dtype(), T => {
            let (values, counts) = self.read::<T>(region, buffers)?;
            for (first, values) in (0..).step_by(BATCH).zip(values.chunks(BATCH)) {
                let are_finite = vectorised!(batch.iter_mut().zip(values).fold(true, |all, (wide, &value)| {
                    *wide = widen(value);
                    all & wide.is_finite()
                }));
                let mut len = values.len();
                if !are_finite || !counts.is_empty() {
                    len = 0;
                    for i in 0..values.len() {
                        batch[len] = batch[i];
                        len += usize::from(batch[i].is_finite() & (counts.get(first + i) != Some(&false)));
                    }
                }
                add(&batch[..len]);
            }
        });
        Ok(())
    }

    /// Calls `add` with each finite value that counts in a box.
    pub(crate) fn each_value(
        &self,
        region: &Region,
        buffers: &mut SampleBuffers,
        mut add: impl FnMut(f64),
    ) -> Result<()> {
        self.each_batch(region, buffers, |values| values.iter().copied().for_each(&mut add))
    }
}

/// What one worker reads a sample into.
#[derive(Default)]
pub struct SampleBuffers {
    /// Words, so that any type is aligned.
    words: Vec<u64>,
    counts: Vec<bool>,
}

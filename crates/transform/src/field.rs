//! When each voxel enters a filtration. `verify` and `shapes` read a volume through this, and `run` does not.

use crate::{Smoothed, Smoothing};
use std::path::Path;
use voxtile_base::{Control, Disc, Domain, Error, Filtration, Nan, Region, Resources, Result, Shape, with_dtype};
use voxtile_volume::{Info, Reader, Volume};

/// When a voxel enters: its value, negated for a superlevel sweep, in a float that holds it exactly.
pub trait Time: Copy + Default + PartialOrd + Into<f64> + Send + Sync {
    /// The time of a voxel that is masked, or outside the volume.
    const NEVER: Self;

    /// A time that this type holds.
    fn of(time: f64) -> Self;
}

impl Time for f32 {
    const NEVER: Self = Self::INFINITY;

    #[inline]
    fn of(time: f64) -> Self {
        time as Self
    }
}

impl Time for f64 {
    const NEVER: Self = Self::INFINITY;

    #[inline]
    fn of(time: f64) -> Self {
        time
    }
}

/// The times of a block's voxels and of a halo of one.
pub struct Times<'a, T> {
    /// The block's extents, without the halo.
    pub shape: Shape,
    padded: &'a [T],
}

impl<T: Time> Times<'_, T> {
    /// A row with its halo; `z` and `y` count from the halo's corner.
    #[inline]
    pub fn row(&self, z: usize, y: usize) -> &[T] {
        let width = self.shape[2] + 2;
        &self.padded[(z * (self.shape[1] + 2) + y) * width..][..width]
    }

    /// Starts to bring a voxel into the cache.
    #[inline]
    pub fn prefetch(&self, [z, y, x]: [usize; 3]) {
        voxtile_base::prefetch(
            self.padded.as_ptr(),
            ((z + 1) * (self.shape[1] + 2) + y + 1) * (self.shape[2] + 2) + x + 1,
        );
    }

    /// The time of a voxel, given from the block's corner.
    #[inline]
    pub fn at(&self, [z, y, x]: [usize; 3]) -> T {
        self.row(z + 1, y + 1)[x + 1]
    }
}

/// What one worker loads blocks into.
#[derive(Default)]
pub struct Buffers<T> {
    /// Words, so that any type is aligned.
    stored: Vec<u64>,
    times: Vec<T>,
}

/// A volume under a filtration.
pub struct Field<'a> {
    smoothing: Smoothing,
    volume: (Smoothed<'a>, &'a Info),
    mask: Option<(Smoothed<'a>, &'a Info)>,
    domain: Domain,
    disc: Option<Disc>,
    filtration: &'a Filtration,
}

impl<'a> Field<'a> {
    /// What one worker needs to load a block of this shape.
    pub fn working_bytes<T>(&self, block: Shape) -> u64 {
        let (padded, stored) = (block.map(|extent| extent + 2), |(_, info): &(_, &Info)| info.dtype.size());
        let stored = self.mask.as_ref().map_or(0, stored).max(stored(&self.volume));
        (padded.iter().product::<usize>() * (stored + size_of::<T>()) + self.smoothing.memory(padded)) as u64
            + Reader::WINDOW
    }

    /// Makes the volume and its mask ready to read. What must be decoded goes to `scratch`.
    pub fn open(
        volume: &'a Volume,
        mask: Option<&'a Volume>,
        filtration: &'a Filtration,
        scratch: &Path,
        resources: Resources,
        control: &Control,
    ) -> Result<Self> {
        let Info { shape, dtype, .. } = *volume.info();
        let (domain, smoothing) = (filtration.domain(shape)?, Smoothing::new(shape, dtype, filtration)?);
        if let Some(mask) = mask.map(|mask| mask.info()).filter(|mask| mask.shape != shape) {
            let fault =
                format_args!("the mask has shape {:?}, but the volume {shape:?}; give the run's mask", mask.shape);
            return Err(Error::in_file(name(mask), fault));
        }
        let open = |volume: &'a Volume, smoothing: Smoothing| {
            let reader = smoothing.reader(volume, &[domain.region], scratch, resources, control);
            reader.map(|reader| (reader, volume.info()))
        };
        let volume = open(volume, smoothing)?;
        let mask = mask.map(|mask| open(mask, smoothing.none(mask.info().dtype))).transpose()?;
        Ok(Self { volume, mask, domain, disc: filtration.disc(shape), smoothing, filtration })
    }

    /// Reads a block. Along an axis that wraps, the halo comes from the other end.
    pub fn load<'b, T: Time>(&self, block: Region, buffers: &'b mut Buffers<T>) -> Result<Times<'b, T>> {
        let (shape, around) = (block.shape(), self.domain.around(&block, [1; 3]));
        let (padded, before) = (shape.map(|extent| extent + 2), around.offset_of(block.start));
        buffers.times.clear();
        buffers.times.resize(padded.iter().product(), T::NEVER);
        for (part, offset) in self.domain.parts(&around) {
            let [z, y, x] = [0, 1, 2].map(|axis| 1 + offset[axis] - before[axis]);
            let height = part.shape()[1];
            self.load_part(&part, |row| ((z + row / height) * padded[1] + y + row % height) * padded[2] + x, buffers)?;
        }
        Ok(Times { shape, padded: &buffers.times })
    }

    /// Reads a box of the volume. `start_of` tells where in the times each of its rows goes.
    fn load_part<T: Time>(
        &self,
        part: &Region,
        start_of: impl Fn(usize) -> usize,
        buffers: &mut Buffers<T>,
    ) -> Result<()> {
        let (Buffers { stored, times }, Filtration { superlevel, nan, threshold, .. }) = (buffers, self.filtration);
        let [depth, height, width] = part.shape();
        let rows = || (0..depth * height).map(&start_of).map(|start| start..start + width);

        let (reader, info) = &self.volume;
        with_dtype!(info.dtype, V => {
            for (row, values) in rows().zip(read::<V>(reader, part, stored)?.chunks_exact(width)) {
                convert(values, *superlevel, &mut times[row]);
            }
        });
        if let Some((reader, mask)) = &self.mask {
            with_dtype!(mask.dtype, V => {
                for (row, values) in rows().zip(read::<V>(reader, part, stored)?.chunks_exact(width)) {
                    let cover = |(time, &value): (&mut T, &V)| *time = if value == 0 as V { T::NEVER } else { *time };
                    times[row].iter_mut().zip(values).for_each(cover);
                }
            });
        }
        let (last, is_nan) =
            (threshold.map(|value| if *superlevel { -value } else { value }), |time: &T| (*time).into().is_nan());
        for (index, row) in rows().enumerate() {
            let (row, z, y) = (&mut times[row], part.start[0] + index / height, part.start[1] + index % height);
            if let Some(disc) = self.disc {
                row.iter_mut()
                    .zip(part.start[2]..)
                    .filter(|&(_, x)| !disc.contains(y, x))
                    .for_each(|(time, _)| *time = T::NEVER);
            }
            if let Some(last) = last {
                row.iter_mut().for_each(|time| *time = if (*time).into() > last { T::NEVER } else { *time });
            }
            if info.dtype.is_float() && row.iter().fold(false, |any, time| any | is_nan(time)) {
                if *nan != Nan::Mask {
                    let x = part.start[2] + row.iter().position(is_nan).expect("a NaN was seen");
                    let mask = voxtile_base::options::NAN.set_to("mask");
                    let fault = format_args!("the voxel at {z},{y},{x} is NaN; add {mask} if the run had it");
                    return Err(Error::in_file(name(info), fault));
                }
                row.iter_mut().filter(|time| is_nan(time)).for_each(|time| *time = T::NEVER);
            }
        }
        Ok(())
    }
}

fn read<'b, V: bytemuck::Pod>(reader: &Smoothed, region: &Region, words: &'b mut Vec<u64>) -> Result<&'b [V]> {
    words.resize((region.voxels() * size_of::<V>()).div_ceil(8), 0);
    let values = &mut bytemuck::cast_slice_mut::<u64, V>(words)[..region.voxels()];
    reader.read(region, bytemuck::cast_slice_mut(values))?;
    Ok(values)
}

fn convert<V: Copy + Into<f64>, T: Time>(values: &[V], superlevel: bool, times: &mut [T]) {
    let both = times.iter_mut().zip(values);
    if superlevel {
        both.for_each(|(time, &value)| *time = T::of(-value.into()));
    } else {
        both.for_each(|(time, &value)| *time = T::of(value.into()));
    }
}

fn name(info: &Info) -> &Path {
    info.files.first().map_or(Path::new("the array"), |path| path)
}

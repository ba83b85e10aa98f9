//! Arrays in memory: a box of a volume, or an array of any dimension.

use crate::direction::Direction;
use voxtile_base::options::NAN;
use voxtile_base::{Control, Error, Nan, Region, Resources, Result, with_dtype};
use voxtile_volume::{Hyperarray, Volume};

/// A box of values in C order.
pub struct Array {
    /// The position of the first voxel in the input.
    start: Vec<usize>,
    shape: Vec<usize>,
    pub voxels: Vec<f64>,
}

impl Array {
    pub fn of_volume(volume: &Volume, region: Region, resources: Resources, control: &Control) -> Result<Self> {
        let dtype = volume.info().dtype;
        let mut bytes = vec![0; region.voxels() * dtype.size()];
        volume.reader(&[region], &std::env::temp_dir(), resources, control)?.read(&region, &mut bytes)?;
        let voxels = with_dtype!(dtype, T => widen(&bytes, T::from_ne_bytes));
        Ok(Self { start: region.start.into(), shape: region.shape().into(), voxels })
    }

    pub fn of_hyperarray(array: Hyperarray, resources: Resources, control: &Control) -> Result<Self> {
        let Hyperarray { shape, fortran, row, .. } = array;
        let mut voxels = Self::of_volume(&row, Region::whole(row.info().shape), resources, control)?.voxels;
        if fortran {
            let step =
                |(rest, stored): (usize, usize), extent: &usize| (rest / extent, stored * extent + rest % extent);
            voxels = (0..voxels.len()).map(|index| voxels[shape.iter().rfold((index, 0), step).1]).collect();
        }
        Ok(Self { start: vec![0; shape.len()], shape, voxels })
    }

    /// The position of a voxel in the input, slowest axis first.
    pub fn position(&self, index: usize) -> impl Iterator<Item = usize> {
        let mut stride = self.voxels.len();
        self.start.iter().zip(&self.shape).map(move |(start, extent)| {
            stride /= extent;
            start + index / stride % extent
        })
    }

    /// Negates the voxels for a superlevel sweep, and sets those that never enter to +∞.
    pub fn orient(&mut self, direction: Direction, nan: Nan) -> Result<()> {
        if let Some(index) = self.voxels.iter().position(|voxel| voxel.is_nan() && nan != Nan::Mask) {
            let at: Vec<usize> = self.position(index).collect();
            return Err(Error::input(format_args!(
                "the voxel at {at:?} is NaN; add {} to leave such voxels out",
                NAN.set_to("mask")
            )));
        }
        self.voxels.iter_mut().for_each(|v| *v = if v.is_nan() { f64::INFINITY } else { direction.turn(*v) });
        Ok(())
    }
}

fn widen<const SIZE: usize, T: Into<f64>>(bytes: &[u8], decode: fn([u8; SIZE]) -> T) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&value| decode(value).into()).collect()
}

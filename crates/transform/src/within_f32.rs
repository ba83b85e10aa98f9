//! Means and blurs are `f32`. A larger value would become infinite, and so would never enter.

use std::path::Path;
use voxtile_base::{Dtype, Error, Region, Result, Shape};
use voxtile_volume::Voxels;

/// The `f64` voxels of the file with this `name`, which are refused if `f32` cannot hold them.
#[allow(missing_docs)]
pub struct WithinF32<'a> {
    pub voxels: Box<dyn Voxels + 'a>,
    pub name: &'a Path,
}

impl Voxels for WithinF32<'_> {
    fn shape(&self) -> Shape {
        self.voxels.shape()
    }

    fn dtype(&self) -> Dtype {
        Dtype::F64
    }

    fn working_bytes(&self) -> u64 {
        self.voxels.working_bytes()
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        self.voxels.read(region, out)?;
        let mut values = out.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes));
        values.find(|&value| value.is_finite() && (value as f32).is_infinite()).map_or(Ok(()), |value| {
            let cause =
                format_args!("has the value {value:e}, too large for the f32 of a mean or a blur; scale it down");
            Err(Error::in_file(self.name, cause))
        })
    }
}

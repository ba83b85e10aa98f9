//! The input of the writers and of the signed distance: values that are ready to be read.

use crate::{Reader, Volume};
use std::path::Path;
use voxtile_base::boxes::MOST_IN_CELL;
use voxtile_base::{Control, Dtype, Region, Resources, Result, Shape};

/// A volume from which any number of threads can read any box.
pub trait Voxels: Sync {
    /// Extents along z, y and x.
    fn shape(&self) -> Shape;

    /// The type of the values.
    fn dtype(&self) -> Dtype;

    /// The most memory that one call of [`Self::read`] takes besides its result.
    fn working_bytes(&self) -> u64 {
        Reader::WINDOW
    }

    /// Fills `out` with a box, in C order.
    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()>;
}

impl<V: Voxels + ?Sized> Voxels for &V {
    fn shape(&self) -> Shape {
        (**self).shape()
    }

    fn dtype(&self) -> Dtype {
        (**self).dtype()
    }

    fn working_bytes(&self) -> u64 {
        (**self).working_bytes()
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        (**self).read(region, out)
    }
}

/// A box of a volume, as a volume of its own.
pub struct Crop<'a> {
    reader: Reader<'a>,
    region: Region,
}

impl<'a> Crop<'a> {
    /// Makes `region` ready to read, as [`Volume::reader`] does.
    pub fn new(
        volume: &'a Volume,
        region: Region,
        scratch: &Path,
        resources: Resources,
        control: &Control,
    ) -> Result<Self> {
        Ok(Self::of(volume.reader(&[region], scratch, resources, control)?, region))
    }

    /// Only those parts of `region` may be read that the `reader` was made for.
    pub fn of(reader: Reader<'a>, region: Region) -> Self {
        Self { reader, region }
    }
}

impl Voxels for Crop<'_> {
    fn shape(&self) -> Shape {
        self.region.shape()
    }

    fn dtype(&self) -> Dtype {
        self.reader.info.dtype
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let moved = |corner: [usize; 3]| [0, 1, 2].map(|axis| corner[axis] + self.region.start[axis]);
        self.reader.read(&Region { start: moved(region.start), end: moved(region.end) }, out)
    }
}

/// A box of at most `voxels`: long rows for long reads and writes, but thick enough for sources that are
/// stored in another order or filtered across slices.
pub fn block_shape(shape: Shape, voxels: usize) -> Shape {
    let voxels = voxels.min(MOST_IN_CELL.get());
    let x = shape[2].min(voxels / (shape[0].min(16) * shape[1].min(4)));
    let y = shape[1].min(voxels / (shape[0].min(16) * x));
    [shape[0].min(voxels / (y * x)), y, x]
}

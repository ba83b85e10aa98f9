//! The mean of each whole block of voxels.

use crate::parts::fill_by_parts;
use std::array;
use voxtile_base::boxes::{cells, grown};
use voxtile_base::options::BIN;
use voxtile_base::options::kinds::{BLOCK, Kind};
use voxtile_base::{Control, Dtype, Error, Region, Result, Shape, widen, with_dtype};
use voxtile_volume::Voxels;

/// Bins that are summed at once.
const BINS: usize = 1 << 18;
/// About how many voxels are read at once.
const READ: usize = 1 << 20;

/// A volume with one `f32` for each block of another.
pub struct Binned<'a> {
    fine: Box<dyn Voxels + 'a>,
    /// A block's extents.
    block: Shape,
    control: Control,
}

impl<'a> Binned<'a> {
    /// Blocks have these `edges` along each axis that has more than one voxel.
    pub fn new(fine: Box<dyn Voxels + 'a>, edges: Shape, control: &Control) -> Self {
        Self { block: Self::block(fine.shape(), edges), fine, control: control.clone() }
    }

    /// The shape that a volume gets. The voxels beyond the last whole block are left out.
    pub fn shape_of(fine @ [z, y, x]: Shape, edges: Shape) -> Result<Shape> {
        let shape: Shape = array::from_fn(|axis| fine[axis] / Self::block(fine, edges)[axis]);
        if shape.contains(&0) || (0..3).all(|axis| fine[axis] < edges[axis]) {
            let most = fine.into_iter().filter(|&extent| extent > 1).min().unwrap_or(1);
            return Err(Error::input(format_args!(
                "{} is larger than the volume, {z},{y},{x}; give at most {most}",
                BIN.set_to(BLOCK.show(&edges))
            )));
        }
        Ok(shape)
    }

    /// The extents of a block in a volume of the shape `fine`.
    pub fn block(fine: Shape, edges: Shape) -> Shape {
        array::from_fn(|axis| if fine[axis] > 1 { edges[axis] } else { 1 })
    }

    /// The most bins along x that are summed at once, so that a row of their voxels can be read whole.
    fn row(&self) -> usize {
        (READ / self.block[2]).clamp(1, BINS)
    }

    fn sum<T: bytemuck::Pod + Default + Into<f64>>(&self, bins: &Region, sums: &mut [f64]) -> Result<()> {
        let (block, [_, rows, columns]) = (self.block, bins.shape());
        let scaled = |corner: [usize; 3]| array::from_fn(|axis| corner[axis] * block[axis]);
        let (whole, mut values) = (Region::whole(scaled(bins.shape())), Vec::new());
        for (_, part) in cells(whole, grown([1, 1, whole.end[2]], whole.end, READ)) {
            // One block of bins can be gigabytes of voxels.
            self.control.check()?;
            let moved = |corner: [usize; 3]| array::from_fn(|axis| corner[axis] + bins.start[axis] * block[axis]);
            values.resize(part.voxels(), T::default());
            let region = Region { start: moved(part.start), end: moved(part.end) };
            self.fine.read(&region, bytemuck::cast_slice_mut(&mut values))?;
            for (i, row) in values.chunks_exact(whole.end[2]).enumerate() {
                let (z, y) = (part.start[0] + i / part.shape()[1], part.start[1] + i % part.shape()[1]);
                let sums = &mut sums[(z / block[0] * rows + y / block[1]) * columns..][..columns];
                for (sum, voxels) in sums.iter_mut().zip(row.chunks_exact(block[2])) {
                    *sum = voxels.iter().fold(*sum, |sum, &value| sum + widen(value));
                }
            }
        }
        Ok(())
    }
}

impl Voxels for Binned<'_> {
    fn shape(&self) -> Shape {
        array::from_fn(|axis| self.fine.shape()[axis] / self.block[axis])
    }

    fn dtype(&self) -> Dtype {
        Dtype::F32
    }

    fn working_bytes(&self) -> u64 {
        let values = READ.max(self.block[2]) * self.fine.dtype().size();
        self.fine.working_bytes() + (values + BINS * (size_of::<f64>() + size_of::<f32>())) as u64
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let mut most = region.shape();
        most[2] = most[2].min(self.row());
        let count = self.block.iter().product::<usize>() as f64;
        fill_by_parts(region, grown([1; 3], most, BINS), out, |bins, means: &mut [f32]| {
            let mut sums = vec![0.0; bins.voxels()];
            with_dtype!(self.fine.dtype(), T => self.sum::<T>(bins, &mut sums))?;
            means.iter_mut().zip(sums).for_each(|(mean, sum)| *mean = (sum / count) as f32);
            Ok(())
        })
    }
}

//! Arithmetic on boxes.

use crate::{Limit, Region, Shape};
use std::array;
use std::ops::Range;

/// The most voxels in a box that a pass over a volume handles at once, whatever it would choose by itself.
pub static MOST_IN_CELL: Limit = Limit::new("VOXTILE_TEST_CELL_VOXELS", usize::MAX);

/// A volume cut into cells, which are numbered in C order.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    /// The volume's extents.
    pub shape: Shape,
    /// A cell's extents. Those at the far faces may be smaller.
    pub cell: Shape,
}

impl Grid {
    /// Cells along each axis.
    pub fn counts(&self) -> Shape {
        array::from_fn(|axis| self.shape[axis].div_ceil(self.cell[axis]))
    }

    /// The numbers of all cells.
    pub fn all(&self) -> Range<usize> {
        0..self.counts().iter().product()
    }

    /// Cells in a *layer*, which are those with the same z.
    pub fn layer(&self) -> usize {
        self.counts()[1] * self.counts()[2]
    }

    /// A cell's place along each axis.
    pub fn index(&self, number: usize) -> [usize; 3] {
        let [_, rows, columns] = self.counts();
        [number / columns / rows, number / columns % rows, number % columns]
    }

    /// A cell's voxels.
    pub fn region(&self, number: usize) -> Region {
        let index = self.index(number);
        let start: [usize; 3] = array::from_fn(|axis| index[axis] * self.cell[axis]);
        Region { start, end: array::from_fn(|axis| self.shape[axis].min(start[axis] + self.cell[axis])) }
    }

    /// The smallest box that holds some cells, unless there are none.
    pub fn hull(&self, numbers: &[usize]) -> Option<Region> {
        numbers.iter().map(|&number| self.region(number)).reduce(|hull, cell| hull.hull(&cell))
    }
}

/// The byte strides of a C-ordered array.
#[inline]
pub fn c_strides(shape: Shape, size: usize) -> [isize; 3] {
    [shape[1] * shape[2] * size, shape[2] * size, size].map(|stride| stride as isize)
}

/// The byte of `voxel` in an array whose voxel `origin` is at byte `offset`.
#[inline]
pub fn byte_of(voxel: [usize; 3], origin: [usize; 3], offset: usize, strides: [isize; 3]) -> usize {
    offset.wrapping_add_signed((0..3).map(|axis| (voxel[axis] - origin[axis]) as isize * strides[axis]).sum())
}

/// Tiles space with boxes of the shape `cell`, and lists those that meet `region`, in C order: each one's index, and
/// the part of `region` in it.
pub fn cells(region: Region, cell: Shape) -> impl Iterator<Item = ([usize; 3], Region)> {
    let range = move |axis: usize| region.start[axis] / cell[axis]..region.end[axis].div_ceil(cell[axis]);
    let indices = range(0).flat_map(move |z| range(1).flat_map(move |y| range(2).map(move |x| [z, y, x])));
    indices.filter_map(move |index| {
        let start: [usize; 3] = array::from_fn(|axis| index[axis] * cell[axis]);
        let end = array::from_fn(|axis| start[axis] + cell[axis]);
        Some((index, region.intersect(&Region { start, end })?))
    })
}

/// Repeats `cell` along x, then y, then z, until the box has about `voxels` voxels or covers `shape`.
pub fn grown(cell: Shape, shape: Shape, voxels: usize) -> Shape {
    let mut grown: Shape = array::from_fn(|axis| cell[axis].min(shape[axis]));
    for axis in [2, 1, 0] {
        let times = (voxels / grown.iter().product::<usize>()).max(1);
        grown[axis] = (grown[axis] * times).min(shape[axis]);
    }
    grown
}

/// Copies the array `part` into `whole`, at `offset`. Both are in C order.
pub fn copy_box<T: Copy>(part: &[T], [_, height, width]: Shape, whole: &mut [T], shape: Shape, [z, y, x]: [usize; 3]) {
    for (row, values) in part.chunks_exact(width).enumerate() {
        whole[((z + row / height) * shape[1] + y + row % height) * shape[2] + x..][..width].copy_from_slice(values);
    }
}

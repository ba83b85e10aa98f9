//! The local thickness: the diameter of the largest ball of a phase that holds each voxel.
//!
//! Each voxel of the phase is the centre of an open ball, whose radius is its distance. Plainly, one paints them all, but
//! that takes the cube of their radius for each. Instead, the balls are filed where their centres are, and each voxel
//! searches them for the largest that holds it.
//!
//! | step | module |
//! |---|---|
//! | drop the balls that a neighbour's contains | `containment` |
//! | file the others, a cell at a time, in *bundles* of neighbours | `filing` |
//! | put each bundle in a tree, whose nodes bound what their balls hold | `tree` |
//! | find the bundles that reach a box, from the largest ball down | here |
//! | search one for the voxels whose ball could still be larger | `canvas` |

mod canvas;
mod containment;
mod filing;
mod tree;

pub use filing::{Filed, Filing, Radii};

use crate::parts::fill_by_parts;
use bytemuck::{Pod, cast_slice_mut};
use canvas::Canvas;
use filing::{Bundle, Row};
use std::array;
use std::collections::BinaryHeap;
use tree::Bound;
use voxtile_base::boxes::{cells, grown};
use voxtile_base::{Control, Dtype, Region, Result, Shape};
use voxtile_volume::Voxels;

/// The most voxels that are found at once.
const PART: usize = 1 << 21;

/// The arrays that are stored for a cell, in their order.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Array {
    Bundles,
    /// A bit for each voxel that a ball may hold, and then one for each that does not count.
    Bits,
    Nodes,
    Balls,
}

impl Array {
    /// How many there are.
    pub const COUNT: usize = 4;
}

/// Holds what [`Filing`] has made of all cells.
pub trait BallStore: Sync {
    /// The bytes of an array.
    fn len(&self, cell: usize, array: Array) -> usize;

    /// Fills `out` from an array, after so many bytes.
    fn read(&self, cell: usize, array: Array, skipped: usize, out: &mut [u8]) -> Result<()>;
}

/// The thickness of some filed balls. Boxes are computed when they are read.
#[derive(Clone, Copy)]
pub struct Thickness<'a> {
    /// How the balls were filed.
    pub filing: &'a Filing,
    /// Where they are.
    pub store: &'a dyn BallStore,
    /// The greatest radius in each cell.
    pub greatest: &'a [f32],
    /// Those of all cells.
    pub radii: Radii,
    /// Whether the voxels that do not count are NaN.
    pub hides_outside: bool,
    /// Can stop the work.
    pub control: &'a Control,
}

/// A cell or a bundle that may reach a box. They are ordered by their greatest radius.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    radius_bits: u32,
    /// Where the cell's first voxel lies, from the box's. On an axis that wraps, it is that of one of its images.
    offset: [isize; 3],
    cell: usize,
    /// The bundle's record, unless it is the whole cell.
    bundle: Option<[u32; size_of::<Bundle>() / size_of::<u32>()]>,
}

impl Thickness<'_> {
    /// The memory for one read: the canvas, a bundle, and the candidates that wait.
    pub const WORKING_BYTES: u64 = (2 * PART * size_of::<f32>() + (8 << 20)) as u64;

    fn load<T: Pod>(&self, cell: usize, array: Array, [first, count]: [u32; 2], out: &mut Vec<T>) -> Result<()> {
        out.resize(count as usize, T::zeroed());
        self.store.read(cell, array, first as usize * size_of::<T>(), cast_slice_mut(out))
    }

    /// Calls `take` for each row of a box within each cell: with its first voxel in the box, its length, and its bits in
    /// the first or the second bitmap.
    fn each_row(&self, region: &Region, bitmap: usize, mut take: impl FnMut([usize; 3], usize, Row)) -> Result<()> {
        let (grid, mut rows) = (self.filing.grid, Vec::<Row>::new());
        for (index, part) in cells(*region, grid.cell) {
            let cell = index[0] * grid.layer() + index[1] * grid.counts()[2] + index[2];
            let ([depth, height, _], first) = (grid.region(cell).shape(), grid.region(cell).start);
            let skipped = (bitmap * depth + part.start[0] - first[0]) * height;
            self.load(cell, Array::Bits, [skipped as u32, (part.shape()[0] * height) as u32], &mut rows)?;
            for (z, rows) in (part.start[0]..).zip(rows.chunks(height)) {
                for y in part.start[1]..part.end[1] {
                    let at = [z - region.start[0], y - region.start[1], part.start[2] - region.start[2]];
                    take(at, part.shape()[2], rows[y - first[1]] >> (part.start[2] - first[2]));
                }
            }
        }
        Ok(())
    }

    /// The cells, and their images, that have a ball which is wide enough to reach a box.
    fn cells_near(&self, region: &Region) -> BinaryHeap<Candidate> {
        let Filing { grid, spacing, wraps, .. } = self.filing;
        // Along each axis: a cell's index, its offset, and the square of its gap to the box.
        let [zs, ys, xs] = array::from_fn(|axis| {
            let turns = if wraps[axis] { -1..=1 } else { 0..=0 };
            let images = turns.flat_map(|turn| (0..grid.counts()[axis]).map(move |index| (turn, index)));
            let near = images.filter_map(|(turn, index)| {
                let first = turn * grid.shape[axis] as isize + (index * grid.cell[axis]) as isize;
                let offset = first - region.start[axis] as isize;
                let gap =
                    (offset + 1 - region.shape()[axis] as isize).max(1 - offset - grid.cell[axis] as isize).max(0);
                let gap = gap as f64 * spacing[axis];
                (gap < self.radii.greatest.into()).then_some((index, offset, gap * gap))
            });
            near.collect::<Vec<_>>()
        });
        let mut near = BinaryHeap::new();
        for (z, y) in zs.iter().flat_map(|z| ys.iter().map(move |y| (z, y))) {
            for x in &xs {
                let cell = z.0 * grid.layer() + y.0 * grid.counts()[2] + x.0;
                let radius = self.greatest[cell];
                if z.2 + y.2 + x.2 < f64::from(radius).powi(2) {
                    near.push(Candidate { radius_bits: radius.to_bits(), offset: [z.1, y.1, x.1], cell, bundle: None });
                }
            }
        }
        near
    }

    fn find(&self, region: &Region, out: &mut [f32]) -> Result<()> {
        let (mut canvas, [_, height, width]) = (Canvas::new(region.shape(), self.filing.spacing), region.shape());
        // The balls of a true distance hold no voxel of the other phase, and proving that would be most of the work.
        let all = if self.radii.cross_the_wall { Row::MAX } else { 0 };
        self.each_row(region, 0, |at, len, bits| canvas.want(at, len, bits | all))?;
        canvas.begin();
        let mut waiting = self.cells_near(region);
        let (mut bundles, mut nodes, mut bounds, mut balls) =
            (Vec::<Bundle>::new(), Vec::new(), Vec::new(), Vec::new());
        while let Some(candidate) = waiting.pop().filter(|next| f32::from_bits(next.radius_bits) > canvas.least()) {
            self.control.check()?;
            let Candidate { cell, offset, bundle, .. } = candidate;
            let offset_of = |bundle: &Bundle| array::from_fn(|axis| offset[axis] + bundle.corner[axis] as isize);
            let Some(bundle) = bundle.map(bytemuck::cast::<_, Bundle>) else {
                let count = self.store.len(cell, Array::Bundles) / size_of::<Bundle>();
                self.load(cell, Array::Bundles, [0, count as u32], &mut bundles)?;
                for &bundle in bundles.iter().filter(|bundle| canvas.is_reached(&bundle.root, offset_of(bundle))) {
                    let radius_bits = bundle.root.radius.to_bits();
                    waiting.push(Candidate { radius_bits, bundle: Some(bytemuck::cast(bundle)), ..candidate });
                }
                continue;
            };
            let bricks = canvas.bricks_to_improve(&bundle.root, offset_of(&bundle));
            if !bricks.is_empty() {
                self.load(cell, Array::Nodes, bundle.nodes, &mut nodes)?;
                self.load(cell, Array::Balls, bundle.balls, &mut balls)?;
                bounds.clear();
                bounds.extend(nodes.iter().map(|node| Bound::of(node, canvas.steps)));
                canvas.paint(&bricks, (&bounds, &balls), offset_of(&bundle));
            }
        }
        canvas.diameters(out);
        if self.hides_outside {
            self.each_row(region, 1, |[z, y, x], len, bits| {
                let row = out[(z * height + y) * width + x..][..len].iter_mut().enumerate();
                row.filter(|(x, _)| bits >> x & 1 == 1).for_each(|(_, value)| *value = f32::NAN);
            })?;
        }
        Ok(())
    }
}

impl Voxels for Thickness<'_> {
    fn shape(&self) -> Shape {
        self.filing.grid.shape
    }

    fn dtype(&self) -> Dtype {
        Dtype::F32
    }

    fn working_bytes(&self) -> u64 {
        Self::WORKING_BYTES
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let padded = region.shape().map(|extent| extent.next_multiple_of(canvas::EDGE));
        fill_by_parts(region, grown([canvas::EDGE; 3], padded, PART), out, |part, out| self.find(part, out))
    }
}

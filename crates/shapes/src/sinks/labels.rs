//! Shapes as a volume: each voxel has the number of the smallest shape that holds it, or in a tie of the first.

use super::{Row, Sink};
use crate::cells::{Cells, EDGE, Index, voxels};
use crate::loops::Walk;
use crate::scan::Scan;
use bytemuck::{cast_slice, cast_slice_mut};
use std::array;
use std::collections::BTreeMap;
use std::path::Path;
use voxtile_base::boxes::{cells, copy_box};
use voxtile_base::{Control, Dtype, Region, Resources, Result, Shape};
use voxtile_export::Output;
use voxtile_volume::{Scratch, Voxels};

const CELL_BYTES: usize = EDGE.pow(3) * size_of::<u32>();
/// The memory for the bitmaps of a loop's voxels.
const LOOP_BYTES: u64 = 4 << 20;

pub struct Labels<'a> {
    /// Until the labels are written to it.
    output: Option<Output<'a>>,
    scan: &'a Scan<'a>,
    scratch: &'a Path,
    /// The labels of each cell that has any, and where they are.
    file: Scratch,
    offsets: BTreeMap<Index, usize>,
    /// The voxels of each shape so far, by its number. Label 0 counts as the largest.
    sizes: Vec<u64>,
}

impl<'a> Labels<'a> {
    pub fn new(output: Output<'a>, scan: &'a Scan, scratch: &'a Path) -> Result<Self> {
        Ok(Self {
            output: Some(output),
            scan,
            scratch,
            file: Scratch::new(scratch, 0)?,
            offsets: BTreeMap::new(),
            sizes: Vec::new(),
        })
    }

    /// The voxel at a point, which may lie beyond a face that wraps.
    fn voxel(&self, point: [isize; 3]) -> Option<[usize; 3]> {
        let (Region { start, end }, wraps) = (self.scan.domain.region, self.scan.domain.wraps);
        let at = |axis: usize| {
            let (within, extent) = (point[axis] - start[axis] as isize, (end[axis] - start[axis]) as isize);
            (wraps[axis] || (0..extent).contains(&within)).then(|| start[axis] + within.rem_euclid(extent) as usize)
        };
        Some([at(0)?, at(1)?, at(2)?])
    }

    /// The voxel that a loop holds for its edge between two points: the first cube around it, or else the first point.
    fn held(&self, [from, to]: [[isize; 3]; 2]) -> Result<[usize; 3]> {
        let around = (0..8)
            .filter(|back| (0..3).all(|axis| back >> axis & 1 == 0 || self.scan.has_cubes && from[axis] == to[axis]));
        let first = |axis: usize| if self.scan.has_cubes { from[axis].min(to[axis]) } else { from[axis] };
        let mut best = (f64::NAN, [0; 3]);
        for voxel in around.filter_map(|back| self.voxel(array::from_fn(|axis| first(axis) - (back >> axis & 1)))) {
            let entry = (self.scan.time(voxel)?, voxel);
            best = if best < entry { best } else { entry };
        }
        Ok(best.1)
    }
}

impl Sink for Labels<'_> {
    fn region(&mut self, row: Row, cells: &Cells, control: &Control) -> Result<()> {
        self.sizes.resize(row.number, u64::MAX);
        self.sizes.push(cells.count);
        let mut labels = vec![0u32; EDGE.pow(3)];
        for index in cells.indexes() {
            control.check()?;
            let end = self.offsets.len() * CELL_BYTES;
            let offset = *self.offsets.entry(index).or_insert(end);
            if offset == end {
                labels.fill(0)
            } else {
                self.file.read(cast_slice_mut(&mut labels), offset)?
            }
            for [z, y, x] in voxels(&cells.get(index)?) {
                let label = &mut labels[(z * EDGE + y) * EDGE + x];
                *label = if cells.count < self.sizes[*label as usize] { row.number as u32 } else { *label };
            }
            self.file.write(cast_slice(&labels), offset)?;
        }
        Ok(())
    }

    fn walks(&mut self, row: Row, walks: &[Walk]) -> Result<()> {
        let mut cells = Cells::new(self.scan.domain.region, LOOP_BYTES, self.scratch);
        for edge in walks.iter().flat_map(|walk| walk.windows(2)) {
            cells.insert(self.held([edge[0], edge[1]])?)?;
        }
        self.region(row, &cells, &Control::default())
    }

    fn finish(mut self: Box<Self>, resources: Resources, control: &Control) -> Result<()> {
        self.output.take().expect("labels are written once").write(&*self, resources, control)
    }
}

impl Voxels for Labels<'_> {
    fn shape(&self) -> Shape {
        self.scan.domain.region.shape()
    }

    fn dtype(&self) -> Dtype {
        Dtype::U32
    }

    fn working_bytes(&self) -> u64 {
        CELL_BYTES as u64
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        const SIZE: usize = size_of::<u32>();
        out.fill(0);
        let ([depth, height, width], mut slices) = (region.shape(), Vec::new());
        for (index, part) in cells(*region, [EDGE; 3]) {
            let Some(offset) = self.offsets.get(&index.map(|at| at as u32)) else { continue };
            let (first, shape) = (part.start.map(|at| at % EDGE), part.shape());
            slices.resize(shape[0] * CELL_BYTES / EDGE, 0);
            self.file.read(&mut slices, offset + first[0] * CELL_BYTES / EDGE)?;
            for (z, y) in (0..shape[0]).flat_map(|z| (0..shape[1]).map(move |y| (z, y))) {
                let row = &slices[((z * EDGE + first[1] + y) * EDGE + first[2]) * SIZE..][..shape[2] * SIZE];
                let at = [
                    part.start[0] + z - region.start[0],
                    part.start[1] + y - region.start[1],
                    (part.start[2] - region.start[2]) * SIZE,
                ];
                copy_box(row, [1, 1, row.len()], out, [depth, height, width * SIZE], at);
            }
        }
        Ok(())
    }
}

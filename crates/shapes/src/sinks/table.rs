//! Shapes as a row for each voxel of a region, or each point of a walk.

use super::{Row, Sink, coordinates};
use crate::cells::{Cells, voxels};
use crate::loops::Walk;
use crate::scan::Scan;
use voxtile_base::{Control, Resources, Result};
use voxtile_diagram::{Cell, TableSink, TableWriter};

pub struct Table<'a, 'sink> {
    out: TableWriter<'sink>,
    scan: &'a Scan<'a>,
}

impl<'a, 'sink> Table<'a, 'sink> {
    pub fn new(sink: TableSink<'sink>, scan: &'a Scan, has_loops: bool) -> Result<Self> {
        // A loop runs along the edges of cubes, between the voxels' centres.
        let place = if has_loops && scan.has_cubes { Cell::Double } else { Cell::Whole };
        let column = |name: &str| (name.into(), if matches!(name, "z" | "y" | "x") { place } else { Cell::Integer });
        let columns = ["pair", "dim", "part", "z", "y", "x", "exact"].map(column);
        Ok(Self { out: TableWriter::create(sink, columns.into(), &[])?, scan })
    }

    fn push(&mut self, Row { number, pair, is_exact }: Row, part: usize, [z, y, x]: [f64; 3]) -> Result<()> {
        self.out.push(&[number as f64, pair.dim.into(), part as f64, z, y, x, is_exact.into()])
    }
}

impl Sink for Table<'_, '_> {
    fn region(&mut self, row: Row, cells: &Cells, control: &Control) -> Result<()> {
        cells.indexes().try_for_each(|index| {
            control.check()?;
            let start = cells.voxels_of(index).start;
            voxels(&cells.get(index)?)
                .try_for_each(|at| self.push(row, 1, [0, 1, 2].map(|axis| (start[axis] + at[axis]) as f64)))
        })
    }

    fn walks(&mut self, row: Row, walks: &[Walk]) -> Result<()> {
        for (part, walk) in (1..).zip(walks) {
            walk.iter().try_for_each(|&vertex| self.push(row, part, coordinates(self.scan, vertex)))?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>, _: Resources, _: &Control) -> Result<()> {
        self.out.finish()
    }
}

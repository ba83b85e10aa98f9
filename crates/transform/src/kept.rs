//! A volume that costs more to compute than to store, and is read more than once.

use std::path::Path;
use std::sync::atomic::{
    AtomicBool,
    Ordering::{Acquire, Release},
};
use voxtile_base::boxes::{Grid, cells};
use voxtile_base::{Dtype, Region, Result, Shape};
use voxtile_volume::{Scratch, Voxels};

/// The cells that have been computed.
pub struct Kept {
    grid: Grid,
    size: usize,
    scratch: Scratch,
    has: Vec<AtomicBool>,
}

impl Kept {
    /// The bytes on disk, for values of this `size`.
    pub fn bytes(grid: Grid, size: usize) -> u64 {
        (Region::whole(grid.shape).voxels() * size) as u64
    }

    /// Keeps cells in a `folder`.
    pub fn new(grid: Grid, size: usize, folder: &Path) -> Result<Self> {
        Ok(Self { grid, size, scratch: Scratch::new(folder, 0)?, has: grid.all().map(|_| false.into()).collect() })
    }

    /// The same `voxels`. A cell that is read as one box is stored, and later reads take it from there.
    pub fn of<'a>(&'a self, voxels: &'a dyn Voxels) -> impl Voxels + 'a {
        Keeping { kept: self, voxels }
    }

    /// A cell's number, and its place in the file.
    fn locate(&self, [z, y, x]: [usize; 3]) -> (usize, usize) {
        let [_, rows, columns] = self.grid.counts();
        let number = (z * rows + y) * columns + x;
        let (cell, [_, height, width]) = (self.grid.region(number), self.grid.shape);
        let ([z, y, x], [depth, rows, _]) = (cell.start, cell.shape());
        (number, (z * height * width + depth * (y * width + rows * x)) * self.size)
    }
}

struct Keeping<'a> {
    kept: &'a Kept,
    voxels: &'a dyn Voxels,
}

impl Voxels for Keeping<'_> {
    fn shape(&self) -> Shape {
        self.voxels.shape()
    }

    fn dtype(&self) -> Dtype {
        self.voxels.dtype()
    }

    fn working_bytes(&self) -> u64 {
        self.voxels.working_bytes()
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let Kept { grid, size, scratch, has } = self.kept;
        let parts = Vec::from_iter(cells(*region, grid.cell).map(|(index, part)| (self.kept.locate(index), part)));
        if !parts.iter().all(|&((number, _), _)| has[number].load(Acquire)) {
            self.voxels.read(region, out)?;
            let ((number, offset), _) = parts[0];
            if grid.region(number) == *region {
                scratch.write(out, offset).map(|()| has[number].store(true, Release))?;
            }
            return Ok(());
        }
        // The first row of a box within another, in bytes.
        let start = |of: &Region, [z, y, x]: [usize; 3]| {
            (((z - of.start[0]) * of.shape()[1] + y - of.start[1]) * of.shape()[2] + x - of.start[2]) * size
        };
        for ((number, offset), part) in parts {
            let (cell, [_, rows, width]) = (grid.region(number), part.shape());
            let at_once = if [cell.shape()[2], region.shape()[2]] == [width; 2] { rows } else { 1 };
            for z in part.start[0]..part.end[0] {
                for first in (part.start[1]..part.end[1]).step_by(at_once).map(|y| [z, y, part.start[2]]) {
                    scratch.read(
                        &mut out[start(region, first)..][..at_once * width * size],
                        offset + start(&cell, first),
                    )?;
                }
            }
        }
        Ok(())
    }
}

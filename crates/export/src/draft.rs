//! An output that is being written.
//!
//! Processes that write the same cell at once put the same bytes in the same places, and none shortens or replaces a
//! file. So they need no lock.

use crate::flat::{FlatFile, Fragment};
use crate::zarr::Chunks;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Mutex;
use voxtile_base::boxes::{Grid, copy_box};
use voxtile_base::{Array, Context, Control, Region, Result, Shape};
use voxtile_volume::Voxels;

pub(crate) enum Body {
    File(FlatFile),
    Zarr(Chunks),
    Buffer(Mutex<Array>),
}

/// An output that is being written, or one level of it, from any number of threads.
pub struct Draft {
    pub(crate) body: Body,
    /// Its cells.
    pub grid: Grid,
}

impl Draft {
    /// Has this process leave alone all that processes with other cells may write to. The `cells` are a run of whole
    /// [granules](crate::Output::granule).
    pub fn confine_to(&mut self, cells: Range<usize>) {
        if let Body::File(file) = &mut self.body {
            let region = self.grid.region(cells.start).hull(&self.grid.region(cells.end - 1));
            file.own = file.layout.pages_within(&region);
        }
    }

    /// Reads a cell through `buffer` and writes it. What it may not write is returned, for [`Self::patch`].
    pub fn write(
        &self,
        voxels: &dyn Voxels,
        cell: usize,
        buffer: &mut Vec<u8>,
        control: &Control,
    ) -> Result<Vec<Fragment>> {
        let (region, size) = (self.grid.region(cell), voxels.dtype().size());
        match &self.body {
            Body::File(file) => return read(voxels, &region, buffer).and_then(|()| file.write(region, buffer)),
            Body::Zarr(chunks) => chunks.write(voxels, cell, buffer, control)?,
            Body::Buffer(whole) => {
                read(voxels, &region, buffer)?;
                let in_bytes = |[z, y, x]: Shape| [z, y, x * size];
                let [shape, whole_shape, at] = [region.shape(), self.grid.shape, region.start].map(in_bytes);
                copy_box(buffer, shape, whole.lock().expect("no worker has panicked").bytes_mut(), whole_shape, at);
            }
        }
        Ok(Vec::new())
    }

    /// Writes a fragment that was held back.
    pub fn patch(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let Body::File(FlatFile { file, name, .. }) = &self.body else { return Ok(()) };
        file.write_all_at(bytes, offset).writing(name)
    }

    /// Whether cells that were written are still there. A store that lacks a chunk would read as zeros.
    pub fn holds(&self, mut cells: Range<usize>) -> bool {
        let Body::Zarr(chunks) = &self.body else { return true };
        cells.all(|cell| chunks.has(cell))
    }

    /// Waits until cells that this process has written are on the disk.
    pub fn sync(&self, cells: Range<usize>) -> Result<()> {
        match &self.body {
            Body::File(FlatFile { file, name, .. }) => file.sync_data().writing(name)?,
            Body::Zarr(chunks) => chunks.sync(cells),
            Body::Buffer(_) => {}
        }
        Ok(())
    }
}

/// Sets `buffer` to a box.
pub(crate) fn read(voxels: &dyn Voxels, region: &Region, buffer: &mut Vec<u8>) -> Result<()> {
    let bytes = region.voxels() * voxels.dtype().size();
    buffer.reserve_exact(bytes.saturating_sub(buffer.len()));
    buffer.resize(bytes, 0);
    voxels.read(region, buffer)
}

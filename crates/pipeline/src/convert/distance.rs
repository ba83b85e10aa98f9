//! The passes of the signed distance.

use super::notes::{add, total};
use super::reading::Reading;
use crate::frames::checksum_of_frames;
use crate::pass::Site;
use crate::tree::Shard;
use crate::work::{Goods, List};
use bytemuck::cast_slice_mut;
use std::sync::atomic::Ordering::Relaxed;
use voxtile_base::boxes::Grid;
use voxtile_base::capacity::{check_space, workers_that_fit};
use voxtile_base::{Region, Result};
use voxtile_transform::{ColumnStore, Columns, Distance, Runs};
use voxtile_volume::{Crop, MASK_WITHOUT_ZERO, Voxels};

/// A thread waits for about half a chunk at the end of a round of slices, so a round has this many for each.
const CHUNKS_PER_THREAD: usize = 16;

/// The columns of a thresholded volume, on the shelf.
pub struct Shelved<'a> {
    pub columns: Columns,
    /// An item is a cell, and has one frame. Its note counts the voxels of each phase, and is then 0 unless the mask
    /// has had a zero.
    bits: List<'a>,
    /// An item is a band, and has two frames for each slab.
    runs: Option<List<'a>>,
}

impl<'a> Shelved<'a> {
    /// Thresholds the volume, or a `shard` of it.
    pub fn threshold(reading: &Reading<'a>, threshold: f64, shard: Option<Shard>) -> Result<Self> {
        let (site, chain) = (reading.site, reading.chain);
        let columns = Columns::new(chain.shape, chain.has_outside(site.input))?;
        let bits = site.shelf.list("threshold", &format!("{threshold:?}"));
        if bits.entries().is_empty() {
            check_space(site.scratch, columns.stored_bytes())?;
        }
        let each = chain.describe(site.input, |sample| columns.worker_bytes(sample));
        reading.pass(("threshold", &bits, add), columns.grid, shard, each, |round, cell, buffers| {
            let (values, [above, below]) = columns.bits(round.sample, threshold, cell, buffers)?;
            Ok(Goods {
                frames: vec![bits.store(&values)?],
                note: vec![above, below, round.mask_has_zero.load(Relaxed).into()],
            })
        })?;
        Ok(Self { columns, bits, runs: None })
    }

    /// The voxels of each phase, once all are thresholded.
    pub fn phases(&self, site: &Site) -> Result<[u64; 2]> {
        let counts = total(&self.bits, add)?;
        if site.input.mask.is_some() && counts[2] == 0 && counts[..2].iter().all(|&count| count > 0) {
            tracing::warn!("{MASK_WITHOUT_ZERO}");
        }
        Ok([counts[0], counts[1]])
    }

    /// The checksum of all the bits, from which the distances follow.
    pub fn checksum(&self) -> u32 {
        checksum_of_frames(self.bits.entries().iter().flat_map(|entry| entry.frames()))
    }

    /// Finds the runs of all bands, or of a `shard` of them. A worker takes `each` bytes.
    pub fn find_runs(&mut self, site: &'a Site, each: u64, shard: Option<Shard>) -> Result<()> {
        let list = site.shelf.list("runs", &format!("{:08x}", self.checksum()));
        let missing = site.missing("runs", &list, shard.unwrap_or(Shard::WHOLE).of(self.columns.grid.layer()));
        let (threads, control, store) =
            (workers_that_fit(site.resources, each, "find the distances")?, site.control, &*self);
        control.begin("runs", missing.len() as u64);
        site.pass("runs", &list, None, None, |pass| {
            pass.fill(&missing, threads, None, |(): &mut (), band| {
                let mut goods = Goods::default();
                let keep = |array: &[u32]| {
                    control.check().and_then(|()| list.store(array)).map(|frame| goods.frames.push(frame))
                };
                store.columns.runs(band, store, keep)?;
                control.advance(1);
                Ok(goods)
            })
        })?;
        self.runs = Some(list);
        Ok(())
    }
}

impl ColumnStore for Shelved<'_> {
    fn bits(&self, cell: usize, first: usize, out: &mut [u32]) -> Result<()> {
        let entry = self.bits.get(cell).expect("all cells are thresholded");
        entry.read(cell - entry.items().start, first * size_of::<u32>(), cast_slice_mut(out))
    }

    fn runs(&self, which: Runs, cell: usize, first: usize, out: &mut [u32]) -> Result<()> {
        let (grid, runs) = (self.columns.grid, self.runs.as_ref());
        let entry = runs.and_then(|runs| runs.get(cell % grid.layer())).expect("all runs are found");
        entry.read(which.place(cell / grid.layer(), grid.counts()[0]), first * size_of::<u32>(), cast_slice_mut(out))
    }
}

/// How many layers of chunks are computed into scratch at once.
pub fn layers_at_once(chunks_in_layer: usize, threads: usize) -> usize {
    (CHUNKS_PER_THREAD * threads).div_ceil(chunks_in_layer)
}

/// Computes the slices of some `cells` into scratch, a round at a time, and calls `visit` with each round's cells.
pub fn each_round(
    site: &Site,
    distance: Distance,
    (grid, cells): (Grid, &[usize]),
    mut visit: impl FnMut(&[usize], &dyn Voxels) -> Result<()>,
) -> Result<()> {
    let staged = distance.staged()?;
    let layers: Vec<_> = cells.chunk_by(|&a, &b| grid.index(a)[0] == grid.index(b)[0]).collect();
    for round in layers.chunks(layers_at_once(grid.layer(), site.resources.threads)) {
        let regions: Vec<_> = round.iter().filter_map(|layer| grid.hull(layer)).collect();
        let slices = staged.reader(&regions, site.scratch, site.resources, &site.control.silent())?;
        voxtile_base::allocator::trim_memory();
        visit(&round.concat(), &Crop::of(slices, Region::whole(grid.shape)))?;
    }
    Ok(())
}

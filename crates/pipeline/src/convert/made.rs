//! A volume that a conversion has come to, and the passes over it.

use super::distance;
use super::reading::Reading;
use crate::drafts::CellWriter;
use crate::pass::{Merge, Site};
use crate::tree::Shard;
use crate::work::{Goods, List};
use voxtile_base::Result;
use voxtile_base::boxes::Grid;
use voxtile_base::capacity::workers_that_fit;
use voxtile_transform::thickness::Thickness;
use voxtile_transform::{Distance, Sample, SampleBuffers};
use voxtile_volume::Voxels;

/// The last two come from the shelf, with the checksum of what they are made from there.
pub enum Made<'a> {
    /// The input after its crop, bin and blur.
    Sampled(Box<Reading<'a>>),
    Distance(Distance<'a>, u32),
    Thickness(Thickness<'a>, u32),
}

impl Made<'_> {
    /// None if its cells come with their contents instead.
    pub fn source(&self) -> Option<u32> {
        match *self {
            Self::Sampled(_) => None,
            Self::Distance(_, checksum) | Self::Thickness(_, checksum) => Some(checksum),
        }
    }

    /// Completes a pass over its cells, or a `shard` of it. A worker takes `each` bytes to do `work`.
    pub fn pass(
        &self,
        site: &Site,
        (name, list, merge): (&'static str, &List, Merge),
        (grid, shard): (Grid, Option<Shard>),
        each: u64,
        work: impl Fn(Sample, usize, &mut SampleBuffers) -> Result<Goods> + Sync,
    ) -> Result<()> {
        if let Self::Sampled(reading) = self {
            return reading.pass((name, list, merge), grid, shard, each, |round, cell, buffers| {
                work(round.sample, cell, buffers)
            });
        }
        let missing = &site.missing(name, list, shard.unwrap_or(Shard::WHOLE).of(grid.all().len()));
        let threads = workers_that_fit(site.resources, each, "read this volume")?;
        site.control.begin(name, missing.len() as u64);
        site.pass(name, list, Some(merge), None, |pass| {
            let mut fill = |cells: &[usize], voxels: &dyn Voxels| {
                pass.fill(cells, threads, None, |buffers: &mut _, cell| {
                    work(Sample { voxels, outside: None }, cell, buffers).inspect(|_| site.control.advance(1))
                })
            };
            match *self {
                Self::Distance(distance, _) => distance::each_round(site, distance, (grid, missing), fill),
                Self::Thickness(thickness, _) => fill(missing, &Thickness { hides_outside: true, ..thickness }),
                Self::Sampled(_) => unreachable!("its pass is the reading's"),
            }
        })
    }

    /// Writes the cells that are missing.
    pub fn write(&self, site: &Site, writer: &mut CellWriter) -> Result<()> {
        let (grid, missing, takes_slices) = (writer.draft.grid, writer.missing, writer.output.takes_slices());
        let begin = || site.control.begin("write", missing.len() as u64);
        if let Self::Sampled(reading) = self {
            reading.confirm(writer.list, grid, |_| true)?;
            return reading.each_round(grid, missing, begin, |round| {
                let resources = round.resources(writer.output.worker_bytes() + round.sample.voxels.working_bytes());
                writer.write(round.cells, round.sample.voxels, Some(round.content), resources)
            });
        }
        begin();
        let mut write = |cells: &[usize], voxels: &dyn Voxels| writer.write(cells, voxels, None, site.resources);
        match self {
            Self::Distance(distance, _) if takes_slices => write(missing, distance),
            Self::Distance(distance, _) => distance::each_round(site, *distance, (grid, missing), write),
            Self::Thickness(thickness, _) => write(missing, thickness),
            Self::Sampled(_) => unreachable!("it has been written"),
        }
    }
}

//! Early warnings that a job looks too large for the disk or the budget.

use crate::budget::Budget;
use crate::job::Layout;
use crate::plan::estimate;
use crate::sample::{SAMPLES, Sample};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use voxtile_base::format_size;
use voxtile_base::options::{MEMORY, MIN_PERSISTENCE, WORK_DIR};
use voxtile_diagram::Form;

/// An upper bound on the bytes per voxel that the work directory and the output take together.
const MOST_DISK_PER_VOXEL: u64 = 256;

/// A job with fewer blocks left is over about as soon as a sample of it.
const FEWEST_BLOCKS: usize = 16;

/// A sample has about one block in this many.
const SAMPLE_SPACING: usize = 128;

fn free(folder: &Path) -> u64 {
    voxtile_base::capacity::free_bytes(folder).unwrap_or(u64::MAX)
}

/// The rest of a job, and the disks and the budget that it must fit.
pub struct Outlook<'a> {
    pub layout: &'a Layout,
    /// Blocks that are not done.
    pub left: usize,
    pub work: &'a Path,
    /// The form and the folder of the result.
    pub output: Option<(Form, &'a Path)>,
    pub budget: &'a Budget,
}

impl Outlook<'_> {
    /// How many blocks to do first, as a sample. It is 0 if even white noise would fit.
    pub fn sample_size(&self) -> usize {
        let least_free = free(self.work).min(self.output.map_or(u64::MAX, |(_, folder)| free(folder)));
        let fits = least_free / MOST_DISK_PER_VOXEL > self.layout.tree.grid.region.voxels() as u64
            && self.budget.resources.memory >= self.budget.for_noise(self.layout);
        if fits || self.left < FEWEST_BLOCKS {
            0
        } else {
            (self.left / SAMPLE_SPACING).clamp(2, SAMPLES).max(self.budget.resources.threads)
        }
    }

    pub fn warn(&self, sample: &Sample) {
        let Self { layout, left, work, output, budget } = *self;
        let plan = estimate(layout, sample, output.map(|(form, _)| form), budget);
        let device = |folder: &Path| folder.metadata().map(|metadata| metadata.dev()).ok();
        let mut needs = vec![(work, (plan.scratch_bytes as f64 * left as f64 / plan.blocks as f64) as u64)];
        match output {
            Some((_, folder)) if device(folder) == device(work) => needs[0].1 += plan.output_bytes,
            other => needs.extend(other.map(|(_, folder)| (folder, plan.output_bytes))),
        }
        for (folder, needed) in needs.into_iter().filter(|&(folder, needed)| needed > free(folder)) {
            voxtile_base::warn!(
                "{}: the disk looks too small: about {} is needed and {} is free; free some, \
                 or use {WORK_DIR} or {MIN_PERSISTENCE}",
                folder.display(),
                format_size(needed),
                format_size(free(folder))
            );
        }
        if plan.least_memory_bytes > budget.resources.memory {
            voxtile_base::warn!(
                "the last joins may need {}; if so, the run will stop with its work saved",
                MEMORY.set_to(format_size(plan.least_memory_bytes))
            );
        }
    }
}

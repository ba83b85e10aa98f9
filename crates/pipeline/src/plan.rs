//! Estimates for a job, scaled up from a sample of its blocks.

use crate::budget::{Budget, Task, scaled};
use crate::frames::{Frame, FrameSink, FrameSinks};
use crate::input::Input;
use crate::job::Layout;
use crate::output;
use crate::sample::{SAMPLES, Sample, Sampler, spread};
use crate::schedule::{each_block, peak_spill_area, rounds};
use crate::source::Source;
use crate::strip::STRIP_BYTES;
use crate::task::{BlockWorker, Tasks};
use serde::Serialize;
use std::io;
use std::path::Path;
use std::time::Instant;
use voxtile_base::{Control, Halt, Result, Stage};
use voxtile_diagram::Form;

/// What a job is expected to take.
#[derive(Clone, Debug, Serialize)]
pub struct Plan {
    /// Peak resident memory with these threads, erring high. It is also a budget that works.
    pub memory_bytes: u64,
    /// The least budget that is expected to work, with fewer workers and columns on disk.
    pub least_memory_bytes: u64,
    /// The greatest size of the work directory.
    pub scratch_bytes: u64,
    /// The size of the result.
    pub output_bytes: u64,
    /// Pairs in the result.
    pub pairs: u64,
    /// Time on this machine with these threads, if the disk keeps up.
    pub seconds: f64,
    /// The threads that the figures are for.
    pub threads: usize,
    /// The blocks of the job, which bound the useful number of shards.
    pub blocks: usize,
    /// How many of them the figures come from.
    pub sampled_blocks: usize,
}

/// Estimates what the nodes take, and writing their pairs if those get a `form`. Decoded input goes to `scratch`.
pub fn plan_tree(
    tasks: &dyn Tasks,
    input: Input,
    layout: &Layout,
    form: Option<Form>,
    scratch: &Path,
    budget: &Budget,
    control: &Control,
) -> Result<Plan> {
    let blocks: Vec<_> = layout.tree.block_nodes().collect();
    let sample = spread(&blocks, SAMPLES);
    let regions = layout.regions(&sample);
    let clock = Instant::now();
    let source = Source::new(input, layout.smoothing, &regions, scratch, budget.resources, control)?;
    let decoded_share =
        input.decoded_bytes(&regions) as f64 / input.decoded_bytes(&[layout.tree.grid.region]).max(1) as f64;
    let decoding = if decoded_share > 0.0 { clock.elapsed().as_secs_f64() / decoded_share } else { 0.0 };
    let plan =
        estimate(layout, &take_sample(tasks, layout, &source, sample, budget, (scratch, control))?, form, budget);
    let rounds = rounds(layout, input, blocks);
    let largest_round = rounds.iter().map(|round| input.decoded_bytes(&layout.regions(round))).max();
    let scratch_bytes = plan.scratch_bytes + largest_round.unwrap_or(0);
    Ok(Plan { seconds: plan.seconds + decoding, scratch_bytes, ..plan })
}

/// A sink that discards its frames, and reports only their lengths.
struct Nowhere;

impl FrameSink for Nowhere {
    fn append(&self, bytes: &[u8]) -> io::Result<Frame> {
        Ok(Frame(0, bytes.len() as u32, 0))
    }

    fn path(&self) -> &Path {
        Path::new("a sample")
    }
}

fn take_sample(
    tasks: &dyn Tasks,
    layout: &Layout,
    source: &Source,
    blocks: Vec<usize>,
    budget: &Budget,
    place: (&Path, &Control),
) -> Result<Sample> {
    let (sampler, start) = (Sampler::default(), |_, room| BlockWorker::new(tasks, layout, source, room));
    place.1.begin("sampling", blocks.len() as u64);
    let outcome = each_block(layout, blocks, budget, place, start, |worker, node, strip| {
        sampler.add(
            &layout.tree,
            node,
            &worker.block(node, strip, FrameSinks { pairs: &Nowhere, spill: &Nowhere })?,
            &worker.room,
        );
        place.1.advance(1);
        Ok(())
    });
    outcome.map(|()| sampler.finish()).map_err(Halt::into_error)
}

pub(crate) fn estimate(layout: &Layout, sample: &Sample, form: Option<Form>, budget: &Budget) -> Plan {
    /// Blocks that were not sampled may need more, and larger boxes leave more over per voxel of seam.
    const MARGIN: f64 = 1.15;
    /// About how many entries a join holds for each column, counting the copies as read, collapsed and reduced.
    const ENTRIES_PER_COLUMN: u64 = 6;
    const ENTRY_BYTES: u64 = size_of::<u32>() as u64;
    /// Roughly the time to encode and write a pair, which is a small part of the whole.
    const SECONDS_PER_PAIR: f64 = 60e-9;

    let (tree, threads) = (&layout.tree, budget.resources.threads);
    let [spill, collapse, join] = [Stage::Spill, Stage::Collapse, Stage::Join].map(|stage| sample.tallies.of(stage));
    let nodes = 0..tree.nodes.len();
    let voxels: usize =
        nodes.clone().filter(|&node| tree.nodes[node].join.is_none()).map(|node| tree.voxels(node).voxels()).sum();
    let scale = voxels as f64 / sample.voxels;
    let area_scale = nodes.clone().map(|node| tree.seam_area(node)).sum::<usize>() as f64 / sample.seam_area.max(1.0);
    let pairs = (sample.pairs * scale).max(1.0);

    // The sample does not show how many points its blocks share, but the type of the values bounds their number.
    let points = 1.5 * (layout.levels.top as f64).powi(2);
    let rows = if layout.job.counts { points.min(sample.rows * scale) } else { pairs };
    // A join writes its points before its sides' are freed.
    let pair_bytes = sample.pair_bytes * if layout.job.counts { 2.0 * rows / sample.rows.max(1.0) } else { scale };

    let per_joined_cell = (join.seconds + collapse.seconds) / join.cells_in.max(1) as f64;
    // Each node's left-overs are written once, read once and joined.
    let join_seconds = area_scale * (2.0 * spill.seconds + spill.cells_in as f64 * per_joined_cell);
    let seconds = (sample.tallies.seconds() * scale + join_seconds + pairs * SECONDS_PER_PAIR)
        / threads.min(tree.blocks()) as f64;

    // Over all waves: `least` is the memory that a single worker needs, and `most` what all workers would use.
    let strip = STRIP_BYTES.min((voxels * layout.job.dtype.size() / threads) as u64);
    let block_room = Task::Block.overhead() + strip + sample.peak_indexes + sample.peak_columns;
    let mut least = Task::Block.least_bytes((MARGIN * sample.peak_indexes as f64) as u64);
    let mut most = threads.min(tree.blocks()) as u64 * block_room;
    for height in 1..=tree.nodes[tree.root()].height {
        let joins = nodes.clone().filter(|&node| tree.nodes[node].height == height);
        let area = MARGIN * joins.clone().map(|node| tree.join_area(node)).max().unwrap_or(0) as f64;
        let sizes = scaled(sample.densest, area as usize);
        let indexes = Task::Join.least_bytes(layout.join_bytes(sizes, Default::default()));
        let entries = ENTRIES_PER_COLUMN * ENTRY_BYTES * sizes.iter().map(|size| size.columns as u64).fold(0, u64::max);
        least = least.max(indexes);
        most = most.max(threads.min(layout.footprint.crew * joins.count()) as u64 * (indexes + entries));
    }
    let (writer, bytes_per_pair) = match form {
        Some(form) => (output::least_bytes(layout, form, rows as u64), output::encoder(layout, form).bytes_per_pair()),
        None => ((layout.footprint.output_bytes)(layout, pairs as u64), 0.0),
    };
    let least_memory_bytes = budget.resources.taken + least.max(writer);
    let unbounded = budget.resources.taken + most.max(threads as u64 * writer);
    let mut blocks: Vec<_> = tree.block_nodes().collect();
    blocks.sort_by_cached_key(|&block| tree.voxels(block).start);
    let spill_area = peak_spill_area(tree, &blocks, threads) as f64;
    Plan {
        memory_bytes: unbounded.min(budget.resources.memory).max(least_memory_bytes),
        least_memory_bytes,
        scratch_bytes: (pair_bytes + spill.bytes as f64 * spill_area / sample.seam_area.max(1.0)) as u64,
        output_bytes: (rows * bytes_per_pair) as u64,
        pairs: pairs as u64,
        seconds,
        threads,
        blocks: tree.blocks(),
        sampled_blocks: sample.blocks,
    }
}

#[cfg(test)]
mod tests;

//! Estimates for a job, from a sample of its blocks done for real.

use crate::assemble::{self, describe};
use crate::block::Source;
use crate::budget::Budget;
use crate::job::{Input, Job, Layout, Request};
use crate::pair_log::pair_bytes;
use crate::schedule::{each_block, rounds};
use crate::tasks::{BlockWorker, CREW};
use crate::work::{Cost, Frame, Shelf};
use serde::Serialize;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Mutex;
use std::time::Instant;
use voxtile_base::{Control, Error, Resources, Result, Stage, format_size};
use voxtile_diagram::{Encoder, Form};
use voxtile_matrix::{Halt, Size, join_bytes};

/// Blocks that a plan samples.
const SAMPLES: usize = 32;
/// More than the scratch and the output of any volume take for each voxel.
const MOST_DISK_PER_VOXEL: u64 = 256;

/// What a job is expected to take.
#[derive(Clone, Debug, Serialize)]
pub struct Plan {
    /// Peak resident memory with these threads, erring high. It is also a budget that works.
    pub memory_bytes: u64,
    /// The least budget that is expected to work, with fewer workers and columns on disk.
    pub least_memory_bytes: u64,
    /// The size of the work directory.
    pub scratch_bytes: u64,
    /// The size of the result.
    pub output_bytes: u64,
    /// Rows in the result.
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

/// Estimates what `run` takes to write a result of this form. Decoded input goes to `scratch`.
pub fn plan(
    input: Input,
    request: &Request,
    form: Form,
    scratch: &Path,
    resources: Resources,
    control: &Control,
) -> Result<Plan> {
    let layout = Job::new(input, request)?.layout()?;
    let budget = Budget::checked(&layout, Some(form), resources)?;
    let blocks: Vec<_> = (0..layout.tree.nodes.len()).filter(|&node| layout.tree.nodes[node].join.is_none()).collect();
    let sample = spread(&blocks, SAMPLES);
    let regions = layout.tree.regions(&sample);
    let clock = Instant::now();
    let source = Source::new(input, request.filtration.epsilon, &regions, scratch, budget.resources, control)?;
    let decoded_share =
        input.decoded_bytes(&regions) as f64 / input.decoded_bytes(&[layout.tree.grid.region]).max(1) as f64;
    let decoding = if decoded_share > 0.0 { clock.elapsed().as_secs_f64() / decoded_share } else { 0.0 };
    let plan = estimate(&layout, &source, sample, form, &budget, (scratch, control))?;
    let rounds = rounds(&layout.tree, input, blocks);
    let largest_round = rounds.iter().map(|round| input.decoded_bytes(&layout.tree.regions(round))).max();
    let scratch_bytes = plan.scratch_bytes + largest_round.unwrap_or(0);
    Ok(Plan { seconds: plan.seconds + decoding, scratch_bytes, ..plan })
}

/// Warns if the blocks that are `left`, and a result in the folder `output`, look too large for the
/// disk or the budget. `ready` are those of them that `source` can read.
pub fn warn_early(
    layout: &Layout,
    source: &Source,
    (ready, left): (&[usize], usize),
    output: Option<(Form, &Path)>,
    budget: &Budget,
    place: (&Path, &Control),
) -> Result<()> {
    let free = |folder| voxtile_volume::free_bytes(folder).unwrap_or(u64::MAX);
    let (work, device) = (place.0, |folder: &Path| folder.metadata().map(|metadata| metadata.dev()).ok());
    let least_free = free(work).min(output.map_or(u64::MAX, |(_, folder)| free(folder)));
    if least_free / MOST_DISK_PER_VOXEL > layout.tree.grid.region.voxels() as u64
        && budget.resources.memory >= budget.for_noise(layout)
    {
        return Ok(());
    }
    // A job of a few blocks is over about as soon as a sample of it.
    if left < 16 {
        return Ok(());
    }
    let sample = spread(ready, (left / 128).clamp(2, SAMPLES));
    let plan = estimate(layout, source, sample, output.map_or(Form::Parquet, |(form, _)| form), budget, place)?;
    let mut needs = vec![(work, (plan.scratch_bytes as f64 * left as f64 / plan.blocks as f64) as u64)];
    match output {
        Some((_, folder)) if device(folder) == device(work) => needs[0].1 += plan.output_bytes,
        other => needs.extend(other.map(|(_, folder)| (folder, plan.output_bytes))),
    }
    for (folder, needed) in needs.into_iter().filter(|&(folder, needed)| needed > free(folder)) {
        tracing::warn!(
            "{}: the disk looks too small: about {} is needed and {} is free; free some, or use --work-dir or --min-persistence",
            folder.display(),
            format_size(needed),
            format_size(free(folder))
        );
    }
    if plan.least_memory_bytes > budget.resources.memory {
        tracing::warn!(
            "the last joins may need --memory {}; if so, the run will stop with its work saved",
            format_size(plan.least_memory_bytes)
        );
    }
    Ok(())
}

/// One block from each of `count` equal runs. The golden ratio keeps them from lining up.
fn spread(blocks: &[usize], count: usize) -> Vec<usize> {
    let count = count.min(blocks.len());
    let pick = |i: usize| {
        let run = &blocks[i * blocks.len() / count..(i + 1) * blocks.len() / count];
        run[((i as f64 * 0.618_033_988_75 + 0.5).fract() * run.len() as f64) as usize]
    };
    (0..count).map(pick).collect()
}

/// Measures frames, and keeps none.
struct Nowhere;

impl Shelf for Nowhere {
    fn append(&self, bytes: &[u8]) -> io::Result<Frame> {
        Ok(Frame(0, bytes.len() as u32, 0))
    }

    fn path(&self) -> &Path {
        Path::new("a sample")
    }
}

/// Sums over the sampled blocks, and their greatest needs.
#[derive(Default)]
struct Sample {
    voxels: f64,
    seam_area: f64,
    pairs: f64,
    seconds: f64,
    spill_seconds: f64,
    spill_bytes: f64,
    left_over_cells: f64,
    join_seconds: f64,
    joined_cells: f64,
    /// Rows and columns of each matrix for each voxel of a seam.
    densest: [[f64; 2]; 3],
    /// The most that each pool of a room held.
    room: [u64; 2],
}

impl Sample {
    fn take(
        layout: &Layout,
        source: &Source,
        blocks: Vec<usize>,
        budget: &Budget,
        place: (&Path, &Control),
    ) -> Result<Self> {
        let sample = Mutex::new(Self::default());
        place.1.begin("sampling", blocks.len() as u64);
        let start = |_, room| BlockWorker::new(layout, source, &Nowhere, room);
        let outcome = each_block(layout, blocks, budget, place, start, |worker, node| {
            let (product, Cost { tallies, .. }) = worker.block(node)?;
            let (area, sum) =
                (layout.tree.seam_area(node) as f64, &mut *sample.lock().expect("no worker has panicked"));
            sum.voxels += layout.tree.voxels(node).voxels() as f64;
            sum.seam_area += area;
            sum.pairs += product.counts.iter().sum::<u64>() as f64;
            sum.seconds += tallies.seconds();
            sum.spill_seconds += tallies.of(Stage::Spill).seconds;
            sum.spill_bytes += tallies.of(Stage::Spill).bytes as f64;
            sum.left_over_cells += tallies.of(Stage::Spill).cells_in as f64;
            sum.join_seconds += tallies.of(Stage::Join).seconds + tallies.of(Stage::Collapse).seconds;
            sum.joined_cells += tallies.of(Stage::Join).cells_in as f64;
            for (densest, size) in sum.densest.iter_mut().zip(product.sizes) {
                *densest = [
                    densest[0].max(size.rows as f64 / area.max(1.0)),
                    densest[1].max(size.columns as f64 / area.max(1.0)),
                ];
            }
            sum.room = [0, 1].map(|pool| sum.room[pool].max(worker.room.peaks()[pool]));
            place.1.advance(1);
            Ok(())
        });
        match outcome {
            Ok(()) => Ok(sample.into_inner().expect("no worker has panicked")),
            Err(Halt::Error(error)) => Err(error),
            Err(halt) => Err(Error::failed(format_args!("sampling ended early: {halt:?}"))),
        }
    }
}

fn estimate(
    layout: &Layout,
    source: &Source,
    blocks: Vec<usize>,
    form: Form,
    budget: &Budget,
    place: (&Path, &Control),
) -> Result<Plan> {
    /// Boxes that were not sampled may need more, and large ones have longer paths on their seams.
    const GROWTH: f64 = 1.15;
    /// Bytes of entries for each left-over cell in a join: those read, collapsed, reduced and left.
    const ENTRY_BYTES: u64 = 24;
    /// Roughly the time to encode and write a pair, which is a small part of the whole.
    const SECONDS_PER_PAIR: f64 = 60e-9;

    let (tree, sampled_blocks, threads) = (&layout.tree, blocks.len(), budget.resources.threads);
    let sample = Sample::take(layout, source, blocks, budget, place)?;
    let nodes = 0..tree.nodes.len();
    let voxels: usize =
        nodes.clone().filter(|&node| tree.nodes[node].join.is_none()).map(|node| tree.voxels(node).voxels()).sum();
    let scale = voxels as f64 / sample.voxels;
    let area_scale = nodes.clone().map(|node| tree.seam_area(node)).sum::<usize>() as f64 / sample.seam_area.max(1.0);
    let pairs = (sample.pairs * scale).max(1.0);

    let per_joined_cell = sample.join_seconds / sample.joined_cells.max(1.0);
    let join_seconds = area_scale * (2.0 * sample.spill_seconds + sample.left_over_cells * per_joined_cell);
    let seconds =
        (sample.seconds * scale + join_seconds + pairs * SECONDS_PER_PAIR) / threads.min(tree.blocks()) as f64;

    // The most that one worker needs, and that all of a wave's take, over the waves.
    let block_room = Budget::outside_room(true) + sample.room[0] + sample.room[1];
    let mut least = Budget::worker_bytes((GROWTH * sample.room[0] as f64) as u64, true);
    let mut most = threads.min(tree.blocks()) as u64 * block_room;
    for height in 1..=tree.nodes[tree.root()].height {
        let joins = nodes.clone().filter(|&node| tree.nodes[node].height == height);
        let area = GROWTH * joins.clone().map(|node| tree.join_area(node)).max().unwrap_or(0) as f64;
        let sizes = sample
            .densest
            .map(|[rows, columns]| Size { rows: (rows * area) as usize, columns: (columns * area) as usize });
        let indexes = Budget::worker_bytes(join_bytes(sizes, Default::default()), false);
        let entries = ENTRY_BYTES * sizes.iter().map(|size| size.columns as u64).fold(0, u64::max);
        least = least.max(indexes);
        most = most.max(threads.min(CREW * joins.count()) as u64 * (indexes + entries));
    }
    let writer = assemble::worker_bytes(layout, form);
    let encoder = Encoder::new(form, &describe(&layout.job, None));
    let least_memory_bytes = budget.resources.taken + least.max(writer).max(encoder.footer_memory(pairs as u64));
    let unbounded = budget.resources.taken + most.max(threads as u64 * writer);
    Ok(Plan {
        memory_bytes: unbounded.min(budget.resources.memory).max(least_memory_bytes),
        least_memory_bytes,
        scratch_bytes: (pairs * pair_bytes(layout) as f64 + sample.spill_bytes * area_scale) as u64,
        output_bytes: (pairs * encoder.bytes_per_pair()) as u64,
        pairs: pairs as u64,
        seconds,
        threads,
        blocks: tree.blocks(),
        sampled_blocks,
    })
}

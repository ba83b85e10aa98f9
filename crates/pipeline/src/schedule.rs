//! The order of work: blocks in the order of the file, and joins from the bottom of the tree up.
//!
//! A *round* is the blocks whose voxels are decoded together, which for most inputs is all of them. It is cut into
//! *slabs*. Each slab's blocks are done in parallel, and then the joins that they have made ready.

pub mod forecast;

use crate::budget::{Budget, Task};
use crate::input::Input;
use crate::job::Layout;
use crate::sample::{Sample, Sampler};
use crate::source::Source;
use crate::strip::Strip;
use crate::task::{BlockWorker, JoinTask, Tasks};
use crate::tree::Tree;
use crate::watch::Watch;
use crate::work::{Work, WorkerFiles};
use crossbeam::queue::SegQueue;
use std::path::Path;
use std::sync::OnceLock;
use voxtile_base::allocator;
use voxtile_base::{Control, Halt, Region, Result, Room};

/// The fewest blocks that are worth a round or a slab of their own.
const FEWEST_BLOCKS: usize = 64;

/// Chunks that two rounds share are decoded twice. That may add one part in this many to the decoding.
const DECODING_SLACK: u64 = 8;

/// A block halts at its first shortage, so it may need much more than it had asked for by then. The next try gets
/// this many times as much, if the budget allows.
const RETRY_FACTOR: u64 = 2;

/// Once a block has not fitted the whole budget, the suggested budget is for this many times as much.
const REFUSAL_FACTOR: u64 = 3;

/// A thread waits for about half a block at the end of a slab, so a slab has at least this many for each.
const BLOCKS_PER_THREAD: usize = 16;

/// Every slab makes new files and threads, so their number is limited.
const MOST_SLABS: usize = 64;

/// What a wave has left undone because a node ran out of room.
struct Shortage {
    /// The most bytes of indexes that any of them had asked for.
    needed: u64,
    /// The nodes that ran out of room, and then those that were not begun.
    left: Vec<usize>,
}

/// Runs `work` for each node in order, with the voxels of its strip, on `workers` threads. Each thread makes its state
/// by calling `start` with its number. Once a node has run out of room, no other is begun: its neighbours would probably
/// run out too, and their work would be thrown away.
fn run_wave<S>(
    strips: Vec<Strip>,
    workers: usize,
    start: impl Fn(usize) -> S + Sync,
    work: impl Fn(&mut S, usize, Option<Region>) -> Result<(), Halt> + Sync,
) -> Result<Option<Shortage>, Halt> {
    let (queue, postponed, skipped, failure) = (SegQueue::new(), SegQueue::new(), SegQueue::new(), OnceLock::new());
    strips.into_iter().for_each(|strip| queue.push(strip));
    let worker = &|number| {
        let (mut state, goes_on) = (start(number), || failure.get().is_none() && postponed.is_empty());
        while goes_on()
            && let Some(Strip { nodes, voxels }) = queue.pop()
        {
            for &node in nodes {
                match goes_on().then(|| work(&mut state, node, voxels)) {
                    Some(Ok(())) => {}
                    Some(Err(Halt::OutOfRoom(needed))) => postponed.push((node, needed)),
                    Some(Err(halt)) => drop(failure.set(halt)),
                    None => skipped.push(node),
                }
            }
        }
    };
    std::thread::scope(|scope| {
        for number in 1..workers {
            scope.spawn(move || {
                worker(number);
                allocator::empty_own_arena();
            });
        }
        worker(0);
    });
    allocator::trim_memory();
    failure.into_inner().map_or(Ok(()), Err)?;
    let (mut left, needs): (Vec<_>, Vec<_>) = postponed.into_iter().unzip();
    left.extend(skipped.into_iter().chain(queue.into_iter().flat_map(|strip| strip.nodes).copied()));
    Ok(needs.into_iter().max().map(|needed| Shortage { needed, left }))
}

/// Runs `work` for each block. One that runs out of room is *postponed*: it and the blocks that were not begun make
/// a new wave, with fewer workers and larger rooms.
pub fn each_block<S>(
    layout: &Layout,
    mut blocks: Vec<usize>,
    budget: &Budget,
    (scratch, control): (&Path, &Control),
    start: impl Fn(usize, Room) -> S + Sync,
    work: impl Fn(&mut S, usize, Option<Region>) -> Result<(), Halt> + Sync,
) -> Result<(), Halt> {
    let (largest, expected) = (budget.most_block_indexes(), Budget::block_indexes(layout));
    let mut indexes = if largest > 0 { expected.min(largest) } else { expected };
    loop {
        // The joins come next, so a suggested budget must be enough for them too.
        let wave = budget.wave(layout, Task::Block, blocks.len(), indexes).map_err(|needed| {
            budget.refuse("this volume's tiles (the work so far is saved)", needed.max(budget.ample(layout)))
        })?;
        let strips = Strip::cut(layout, &blocks, wave.workers, wave.strip);
        let shortage = run_wave(strips, wave.workers, |number| start(number, wave.room(scratch, control)), &work)?;
        let Some(Shortage { needed, left }) = shortage else { return Ok(()) };
        blocks = left;
        indexes = if wave.indexes < largest {
            (RETRY_FACTOR * needed).min(largest)
        } else {
            (REFUSAL_FACTOR * needed).max(expected)
        };
    }
}

/// Does the missing joins of the work's share whose blocks are all done, and frees the left-overs that they have used.
pub fn joins(work: &Work, tasks: &dyn Tasks, budget: &Budget, control: &Control) -> Result<(), Halt> {
    let tree = &work.layout.tree;
    let mut ready: Vec<bool> = (0..tree.nodes.len()).map(|node| work.ledger.get(node).is_some()).collect();
    // Sides come before their joins.
    let becomes_ready = |&node: &usize| {
        ready[node] = tree.nodes[node].join.is_some_and(|(_, [low, high])| ready[low] && ready[high]);
        ready[node]
    };
    let mut joins: Vec<_> = work.missing(&work.share.nodes).filter(becomes_ready).collect();
    joins.sort_by_key(|&node| tree.nodes[node].height);
    control.begin("joins", joins.iter().map(|&node| tree.join_area(node) as u64).sum());
    for level in joins.chunk_by(|&a, &b| tree.nodes[a].height == tree.nodes[b].height) {
        do_joins(work, tasks, level, budget, control)?;
    }
    Ok(work.free(false)?)
}

/// The blocks in a slab. With fewer, there are fewer left-overs on disk. With more, threads wait less for each other.
pub fn slab_blocks(tree: &Tree, threads: usize) -> usize {
    FEWEST_BLOCKS.max(BLOCKS_PER_THREAD * threads).max(tree.blocks() / MOST_SLABS)
}

/// The greatest seam area whose left-overs are on disk at once, if the blocks are done in this order.
pub fn peak_spill_area(tree: &Tree, blocks: &[usize], threads: usize) -> usize {
    let (parents, mut done) = (tree.parents(), vec![false; tree.nodes.len()]);
    let (mut stored, mut peak) = (0, 0);
    for slab in blocks.chunks(slab_blocks(tree, threads)) {
        let mut spent = 0;
        for &block in slab {
            let mut next = Some(block);
            while let Some(node) = next {
                (done[node], stored, spent) = (true, stored + tree.seam_area(node), spent + tree.join_area(node));
                let is_ready =
                    |&up: &usize| tree.nodes[up].join.is_some_and(|(_, [low, high])| done[low] && done[high]);
                next = parents[node].filter(is_ready);
            }
        }
        (peak, stored) = (peak.max(stored), stored - spent);
    }
    peak
}

/// Sorts `blocks` into the file's order, so that blocks that share pages follow each other, and cuts them into
/// rounds. Only one round's voxels are decoded at a time, which bounds the scratch and what an interruption loses.
pub fn rounds(layout: &Layout, input: Input, blocks: Vec<usize>) -> Vec<Vec<usize>> {
    rounds_along(input.volume.info().axis_order, layout, input, blocks)
}

/// Likewise, in the order of these `axes`.
pub fn rounds_along(axes: [usize; 3], layout: &Layout, input: Input, mut blocks: Vec<usize>) -> Vec<Vec<usize>> {
    let tree = &layout.tree;
    blocks.sort_by_cached_key(|&node| axes.map(|axis| tree.voxels(node).start[axis]));
    cut_into_rounds(&blocks, input, |node| tree.voxels(node).start[axes[0]], |blocks| layout.regions(blocks))
}

/// Cuts any `items` into rounds of whole layers. `regions` gives what some of them read.
pub fn cut_into_rounds(
    items: &[usize],
    input: Input,
    layer_of: impl Fn(usize) -> usize,
    regions: impl Fn(&[usize]) -> Vec<Region>,
) -> Vec<Vec<usize>> {
    let decoded = |items: &[usize]| input.decoded_bytes(&regions(items));
    let whole = decoded(items);
    if whole > 0 && !input.is_sequential() {
        let layers: Vec<_> = items.chunk_by(|&a, &b| layer_of(a) == layer_of(b)).collect();
        for count in (2..=layers.len().min(items.len() / FEWEST_BLOCKS)).rev() {
            let rounds: Vec<_> = layers.chunks(layers.len().div_ceil(count)).map(<[_]>::concat).collect();
            if rounds.iter().map(|round| decoded(round)).sum::<u64>() <= whole + whole / DECODING_SLACK {
                return rounds;
            }
        }
    }
    vec![items.to_vec()]
}

/// Does `blocks`, in their order, and returns measurements of them.
pub fn blocks(
    work: &Work,
    tasks: &dyn Tasks,
    watch: &Watch,
    source: &Source,
    blocks: Vec<usize>,
    budget: &Budget,
    control: &Control,
) -> Result<Sample, Halt> {
    let (layout, tree, sampler) = (&work.layout, &work.layout.tree, Sampler::default());
    let worker_files = work.worker_files()?;
    let start = |number: usize, room| {
        (&worker_files[number % worker_files.len()], BlockWorker::new(tasks, layout, source, room))
    };
    let outcome = each_block(layout, blocks, budget, (&work.home, control), start, |(files, worker), node, strip| {
        let done = worker.block(node, strip, files.sinks())?;
        sampler.add(tree, node, &done, &worker.room);
        watch.commit(work, files, node, done)?;
        control.advance(tree.voxels(node).voxels() as u64);
        Ok(())
    });
    // Blocks that were finished before a stop or a failure are kept.
    let flushed = watch.flush(work);
    outcome?;
    flushed?;
    Ok(sampler.finish())
}

/// Does joins that do not depend on each other.
fn do_joins(work: &Work, tasks: &dyn Tasks, joins: &[usize], budget: &Budget, control: &Control) -> Result<(), Halt> {
    let tree = &work.layout.tree;
    let need = |node: usize| {
        let (_, sides) = tree.nodes[node].join.expect("the node is a join");
        let [low, high] = sides.map(|side| work.done(side).product.sizes);
        work.layout.join_bytes(low, high)
    };
    let indexes = joins.iter().map(|&node| need(node)).max().expect("a level has joins");
    let wave = budget
        .wave(&work.layout, Task::Join, work.layout.footprint.crew * joins.len(), indexes)
        .map_err(|_| forecast::refuse(work, budget, "this volume's joins (the work so far is saved)"))?;
    // Near the top of the tree there are more threads than joins, so a join's three matrices can have one each.
    let (crew, room) = ((wave.workers / joins.len()).max(1), &|| wave.room(&work.home, control));
    let worker_files = work.worker_files()?;
    let join = |files: &mut &WorkerFiles, node, _| {
        work.commit(files, node, tasks.join(&JoinTask { work, node, sinks: files.sinks(), room, crew })?, None)?;
        control.advance(tree.join_area(node) as u64);
        Ok(())
    };
    let start = |number: usize| &worker_files[number % worker_files.len()];
    let shortage = run_wave(joins.iter().map(Strip::single).collect(), wave.workers.min(joins.len()), start, join)?;
    assert!(shortage.is_none(), "a join's need is known before it starts");
    Ok(())
}

#[cfg(test)]
mod tests;

//! The tile scheduler: blocks in the order of the file, then joins from the bottom of the tree up.

use crate::block::Source;
use crate::budget::{Budget, Wave};
use crate::job::{Input, Layout};
use crate::system;
use crate::tasks::Worker;
use crate::tree::Tree;
use crate::work::{Product, Work};
use crossbeam::queue::SegQueue;
use std::path::Path;
use std::sync::OnceLock;
use voxtile_base::{Control, Result, Tallies};
use voxtile_matrix::{Halt, Room, join_bytes};
use voxtile_volume::Volume;

/// The fewest blocks that are worth a round of their own.
const ROUND_BLOCKS: usize = 64;

/// Runs `work` for each node on the wave's workers, in order. Each thread makes its own state with
/// `start`. Returns the nodes that ran out of room, each with the least it needs.
fn run_wave<S>(
    nodes: &[usize],
    wave: Wave,
    (scratch, control): (&Path, &Control),
    start: impl Fn(Room) -> S + Sync,
    work: impl Fn(&mut S, usize) -> Result<(), Halt> + Sync,
) -> Result<Vec<(usize, u64)>, Halt> {
    let (queue, postponed, failure) = (SegQueue::new(), SegQueue::new(), OnceLock::new());
    nodes.iter().for_each(|&node| queue.push(node));
    let worker = || {
        let mut state = start(Room::new(wave.indexes, wave.columns, scratch, control));
        while let Some(node) = queue.pop().filter(|_| failure.get().is_none()) {
            match work(&mut state, node) {
                Ok(()) => {}
                Err(Halt::OutOfRoom(needed)) => postponed.push((node, needed)),
                Err(halt) => drop(failure.set(halt)),
            }
        }
    };
    std::thread::scope(|scope| {
        (1..wave.workers).for_each(|_| drop(scope.spawn(worker)));
        worker();
    });
    system::trim_memory();
    failure.into_inner().map_or_else(|| Ok(postponed.into_iter().collect()), Err)
}

/// Runs `work` for each block. Blocks that run out of room are done again by fewer workers.
pub fn each_block<'a>(
    layout: &Layout,
    mut blocks: Vec<usize>,
    budget: &Budget,
    place: (&Path, &Control),
    start: impl Fn(Room) -> Worker<'a> + Sync,
    work: impl Fn(&mut Worker<'a>, usize) -> Result<(), Halt> + Sync,
) -> Result<(), Halt> {
    let (largest, expected) = (budget.most_block_indexes(), Budget::block_indexes(layout));
    let mut indexes = if largest > 0 { expected.min(largest) } else { expected };
    loop {
        let wave = budget
            .wave(blocks.len(), indexes, true)
            .map_err(|needed| budget.refuse("this volume's tiles (the work so far is saved)", needed))?;
        let postponed = run_wave(&blocks, wave, place, &start, &work)?;
        let Some(needed) = postponed.iter().map(|&(_, needed)| needed).max() else { return Ok(()) };
        blocks = postponed.into_iter().map(|(node, _)| node).collect();
        // A block halts at its first shortage, so it may need a good deal more.
        indexes = if wave.indexes < largest { (2 * needed).min(largest) } else { (3 * needed).max(expected) };
    }
}

/// Does the joins among `nodes` that are not done.
pub fn joins(work: &Work, nodes: &[usize], budget: &Budget, control: &Control) -> Result<(), Halt> {
    let (tree, mut joins): (_, Vec<_>) = (&work.layout.tree, work.missing(nodes).collect());
    joins.sort_by_key(|&node| tree.nodes[node].height);
    control.begin("joins", joins.iter().map(|&node| tree.join_area(node) as u64).sum());
    for level in joins.chunk_by(|&a, &b| tree.nodes[a].height == tree.nodes[b].height) {
        do_joins(work, level, budget, control)?;
    }
    Ok(())
}

fn commit(
    work: &Work,
    node: usize,
    (product, tallies): (Product, Tallies),
    units: usize,
    control: &Control,
) -> Result<(), Halt> {
    work.commit(node, product, tallies)?;
    control.advance(units as u64);
    Ok(())
}

/// Puts `blocks` in the file's order, so that those that share its pages follow each other, and cuts
/// them into rounds that are each made ready and done. An interruption then loses one round's
/// decoding at most, and scratch holds no more.
pub fn rounds(tree: &Tree, input: Input, mut blocks: Vec<usize>) -> Vec<Vec<usize>> {
    let axes = input.volume.info().axis_order;
    blocks.sort_by_cached_key(|&node| axes.map(|axis| tree.voxels(node).start[axis]));
    let decoded = |blocks: &[usize]| input.decoded_bytes(&tree.regions(blocks));
    let whole = decoded(&blocks);
    if whole > 0 && !input.volume.is_sequential() && !input.mask.is_some_and(Volume::is_sequential) {
        let layers: Vec<_> =
            blocks.chunk_by(|&a, &b| tree.voxels(a).start[axes[0]] == tree.voxels(b).start[axes[0]]).collect();
        for count in (2..=layers.len().min(blocks.len() / ROUND_BLOCKS)).rev() {
            let rounds: Vec<_> = layers.chunks(layers.len().div_ceil(count)).map(<[_]>::concat).collect();
            // Chunks that two rounds share are decoded twice.
            if rounds.iter().map(|round| decoded(round)).sum::<u64>() <= whole + whole / 8 {
                return rounds;
            }
        }
    }
    vec![blocks]
}

/// Does `blocks`, in their order.
pub fn blocks(
    work: &Work,
    source: &Source,
    blocks: Vec<usize>,
    budget: &Budget,
    control: &Control,
) -> Result<(), Halt> {
    let (layout, tree) = (&work.layout, &work.layout.tree);
    let start = |room| Worker::new(layout, work, room);
    each_block(layout, blocks, budget, (&work.folder.path, control), start, |worker, node| {
        commit(work, node, worker.block(node, source)?, tree.voxels(node).voxels(), control)
    })
}

/// Does joins that do not depend on each other.
fn do_joins(work: &Work, joins: &[usize], budget: &Budget, control: &Control) -> Result<(), Halt> {
    let tree = &work.layout.tree;
    let need = |node: usize| {
        let (_, sides) = tree.nodes[node].join.expect("the node is a join");
        let [low, high] = sides.map(|side| work.done(side).product.sizes);
        join_bytes(low, high)
    };
    let (indexes, largest) = joins.iter().map(|&node| (need(node), node)).max().expect("a level has joins");
    let wave = budget.wave(joins.len(), indexes, false).map_err(|needed| {
        // Naming what later joins are likely to need saves the user a refusal at every level.
        let growth = if largest == tree.root() {
            1.0
        } else {
            1.25 * tree.widest_join_area() as f64 / tree.join_area(largest) as f64
        };
        budget
            .refuse("this volume's joins (the work so far is saved)", needed + (indexes as f64 * (growth - 1.0)) as u64)
    })?;
    let start = |room| Worker::new(&work.layout, work, room);
    let postponed = run_wave(joins, wave, (&work.folder.path, control), start, |worker, node| {
        commit(work, node, worker.join(node, work)?, tree.join_area(node), control)
    })?;
    assert!(postponed.is_empty(), "a join needs no more than it is admitted with");
    Ok(())
}

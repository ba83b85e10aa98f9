//! A small array's pairs, without a work directory. They are the rows of any other run, in the same order.
//!
//! Threads take whole subtrees, and the calling thread does the joins above those.

use crate::budget::{Budget, Task};
use crate::doubts::Doubts;
use crate::frames::{Frame, FrameSink};
use crate::input::Input;
use crate::job::Layout;
use crate::join_steps::JoinSteps;
use crate::levels::{LevelRange, NO_LEVELS, widen};
use crate::pair_log::{Counts, PairFrame, PairLog, Unpacker};
use crate::source::Source;
use crate::summary::Summary;
use crate::tiles::{self, Blocks};
use crate::work::Ledger;
use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Mutex;
use voxtile_base::{Control, Halt, Resources, Result, Room, Stage, Tallies, map_in_order};
use voxtile_diagram::Pair;
use voxtile_diagram::counts::{Counter, Point};
use voxtile_matrix::{COMPONENTS, Key, LeftOvers, Matrix, PairSink, Reducer, Size, VOIDS};

/// Beyond this, a work directory costs next to nothing, and lets the last joins run in parallel.
const MOST_VOXELS: usize = 1 << 25;
/// A further thread is worth its start for this many voxels.
const VOXELS_PER_THREAD: usize = 1 << 16;
/// A bound on the bytes of a voxel's packed pairs, and of its left-overs between two threads.
const BYTES_PER_VOXEL: u64 = 48;

/// Computes the pairs and gives them to `take`. Does nothing, and returns `None`, if that would not fit the budget.
pub fn run(
    layout: &Layout,
    input: Input,
    resources: Resources,
    control: &Control,
    take: &mut dyn FnMut(&[Pair]) -> Result<()>,
) -> Result<Option<Summary>> {
    let (tree, voxels) = (&layout.tree, layout.tree.grid.region.voxels());
    let taken = resources.taken + BYTES_PER_VOXEL * voxels as u64;
    let threads = resources.threads.min(voxels / VOXELS_PER_THREAD).max(1);
    let budget = Budget::new(layout, Resources { threads, taken, ..resources });
    let is_small = voxels <= MOST_VOXELS && input.decoded_bytes(&[tree.grid.region]) == 0;
    let Some(wave) =
        budget.wave(layout, Task::Block, tree.blocks(), Budget::block_indexes(layout)).ok().filter(|_| is_small)
    else {
        return Ok(None);
    };
    let scratch = &std::env::temp_dir();
    let source = &Source::new(input, layout.smoothing, &[tree.grid.region], scratch, resources, control)?;
    let (frames, mut ready) = (&Frames::default(), BTreeMap::new());
    let walker = |room| Walker { layout, source, frames, room, blocks: None, found: Found::default() };

    control.begin("tiles", tree.blocks() as u64);
    let subtrees =
        if wave.workers > 1 { subtrees(layout, tree.blocks().div_ceil(2 * wave.workers)) } else { Vec::new() };
    let mut found = Found::default();
    let work = |(): &mut (), node| {
        let mut walker = walker(wave.room(scratch, control));
        let packed = Packed::of(walker.node(node, &mut BTreeMap::new())?)?;
        Ok((node, packed, walker.found))
    };
    let outcome = map_in_order(subtrees, wave.workers, work, |(node, packed, some): (_, _, Found)| {
        ready.insert(node, packed);
        found.absorb(some);
        Ok(())
    });
    let all = wave.workers as u64;
    let mut top = walker(Room::new(all * wave.indexes, all * wave.columns, scratch, control));
    match outcome.and_then(|()| top.node(tree.root(), &mut ready)) {
        Ok(_) => found.absorb(top.found),
        Err(Halt::Error(error)) => return Err(error),
        Err(_) => return Ok(None),
    }
    drop(top.blocks);

    found.frames.sort_by_key(|&(_, node)| node);
    let (mut unpacker, bytes) = (Unpacker::default(), frames.0.lock().expect("no worker has panicked"));
    let mut counter = layout.job.counts.then(|| Counter::new(layout.counter_bytes(), scratch, control));
    let mut take_or_count = |pairs: &[Pair]| match &mut counter {
        Some(counter) => pairs.iter().try_for_each(|pair| counter.add(Point::of(pair))),
        None => take(pairs),
    };
    for &(frame, node) in &found.frames {
        control.check()?;
        let unpacked = unpacker.unpack(layout, (&frame, node), &bytes[frame.0.0 as usize], &mut take_or_count);
        unpacked
            .map_err(|halt| if let Halt::Error(error) = halt { error } else { unreachable!("frames stay whole") })?;
    }
    counter.map(|counter| counter.finish()?.each_run(scratch, control, take)).transpose()?;
    crate::output::warn_if_empty(layout, found.levels);
    let mut summary = Summary::new(layout, &Ledger::empty(layout), 0);
    summary.pairs.iter_mut().zip(found.counts.0).for_each(|(all, count)| *all = count);
    for warning in Doubts::of_job(found.doubts.into_iter()).warnings() {
        tracing::warn!("{warning}");
        summary.warnings.push(warning);
    }
    Ok(Some(Summary { stages: found.tallies, ..summary }))
}

/// The highest nodes that have at most so many blocks.
fn subtrees(layout: &Layout, most_blocks: usize) -> Vec<usize> {
    let nodes = &layout.tree.nodes;
    let is_small = |node: &usize| nodes[*node].blocks.len() <= most_blocks;
    let large = (0..nodes.len()).filter(|node| !is_small(node));
    large.flat_map(|node| nodes[node].join).flat_map(|(_, sides)| sides).filter(is_small).collect()
}

/// Frames in memory. A frame's offset is its number.
#[derive(Default)]
struct Frames(Mutex<Vec<Vec<u8>>>);

impl FrameSink for Frames {
    fn append(&self, bytes: &[u8]) -> io::Result<Frame> {
        let (copy, mut all) = (bytes.to_vec(), self.0.lock().expect("no worker has panicked"));
        all.push(copy);
        Ok(Frame(all.len() as u64 - 1, bytes.len() as u32, 0))
    }

    fn path(&self) -> &Path {
        Path::new("memory")
    }
}

/// Left-overs on their way to another thread. They cannot go as they are, since they are leased from this one's room.
struct Packed([(Size, Vec<u8>); 3], Key);

impl Packed {
    fn of(mut left: LeftOvers) -> Result<Self> {
        let mut packed = left.sizes().map(|size| (size, Vec::new()));
        for (matrix, (_, bytes)) in left.matrices.iter_mut().zip(&mut packed) {
            matrix.write(bytes, Path::new("memory"))?;
        }
        Ok(Self(packed, left.earliest))
    }

    fn unpack(self, room: &Room) -> Result<LeftOvers, Halt> {
        let [components, loops, voids] = self.0.map(|(size, bytes)| Matrix::read(&bytes[..], size, room));
        Ok(LeftOvers { matrices: [components?, loops?, voids?], earliest: self.1 })
    }
}

/// What some nodes have given.
struct Found {
    /// Each frame of pairs, with its node.
    frames: Vec<(PairFrame, usize)>,
    counts: Counts,
    levels: LevelRange,
    doubts: Vec<Doubts>,
    tallies: Tallies,
}

impl Default for Found {
    fn default() -> Self {
        let (counts, tallies) = Default::default();
        Self { frames: Vec::new(), counts, levels: NO_LEVELS, doubts: Vec::new(), tallies }
    }
}

impl Found {
    fn absorb(&mut self, other: Self) {
        self.frames.extend(other.frames);
        self.doubts.extend(other.doubts);
        self.tallies.absorb(&other.tallies);
        (self.counts, self.levels) = ([self.counts, other.counts].into_iter().sum(), widen(self.levels, other.levels));
    }

    fn add(&mut self, node: usize, log: PairLog) -> Result<()> {
        let (frames, counts) = log.finish()?;
        self.frames.extend(frames.into_iter().map(|frame| (frame, node)));
        self.counts = [self.counts, counts].into_iter().sum();
        Ok(())
    }
}

/// Does a subtree on one thread.
struct Walker<'a> {
    layout: &'a Layout,
    source: &'a Source<'a>,
    frames: &'a Frames,
    room: Room,
    blocks: Option<Box<dyn Blocks<PairLog<'a>> + 'a>>,
    found: Found,
}

impl Walker<'_> {
    /// Does `node` and all below it, except for the nodes that are `ready`.
    fn node(&mut self, node: usize, ready: &mut BTreeMap<usize, Packed>) -> Result<LeftOvers, Halt> {
        if let Some(packed) = ready.remove(&node) {
            return packed.unpack(&self.room);
        }
        let (layout, tree, frames) = (self.layout, &self.layout.tree, self.frames);
        let (tiles, is_root) = (&tree.nodes[node].tiles, node == tree.root());
        let Some((axis, [low, high])) = tree.nodes[node].join else {
            let blocks = self.blocks.get_or_insert_with(|| tiles::worker(layout, self.source, &self.room));
            let mut log = PairLog::new(layout, node, frames);
            let (left, levels) = blocks.reduce(tiles, &mut log, &mut self.found.tallies)?;
            if is_root {
                log.never_dies(0, left.earliest)?;
            }
            self.found.levels = widen(self.found.levels, levels);
            self.found.doubts.push(blocks.doubts());
            self.found.add(node, log)?;
            self.room.control().advance(1);
            return Ok(left);
        };
        let sides = [self.node(low, ready)?, self.node(high, ready)?].map(LeftOvers::into_unions);
        let mut logs = ByMatrix([(); 3].map(|()| PairLog::new(layout, node, frames)), COMPONENTS);
        if is_root {
            logs.0[voxtile_matrix::LOOPS].never_dies(0, sides[0].earliest.min(sides[1].earliest))?;
        }
        let (gluing, stage) = (tree.gluing(tiles, axis), if is_root { Stage::FinalReduction } else { Stage::Join });
        let (reducer, tallies) = (&mut Reducer::new(&self.room), &mut self.found.tallies);
        let joined = JoinSteps { gluing, stage, reducer, sink: &mut logs, tallies }
            .all_with(sides, |logs, matrix| logs.1 = matrix)?;
        logs.0.into_iter().try_for_each(|log| self.found.add(node, log))?;
        Ok(joined)
    }
}

/// A log for each matrix of a join, as in a work directory, and the matrix that is being joined.
struct ByMatrix<'a>([PairLog<'a>; VOIDS + 1], usize);

impl PairSink for ByMatrix<'_> {
    fn pair(&mut self, dim: usize, birth: Key, death: Key) -> Result<()> {
        self.0[self.1].pair(dim, birth, death)
    }

    fn never_dies(&mut self, dim: usize, cell: Key) -> Result<()> {
        self.0[self.1].never_dies(dim, cell)
    }
}

//! The way up: one block or join of a flood, from the volume or its sides' frames to its own.

use super::kept::BasinWriter;
use super::pieces::{Part, Pieces, flood_of, part};
use super::resolved::{Filled, bytes_to_descend};
use crate::budget::{Budget, Task};
use crate::frames::{FrameReader, FrameSinks, FrameWriter};
use crate::job::Layout;
use crate::levels::{NO_LEVELS, Value};
use crate::pair_log::PairLog;
use crate::source::Source;
use crate::task::{BlockTask, JoinTask, Tasks};
use crate::work::{Cost, Product, Work, joined_content};
use std::io::Write;
use std::path::Path;
use std::time::Instant;
use voxtile_base::{Context, Control, Halt, Lease, Region, Result, Room, Stage, Tallies, with_dtype};
use voxtile_flood::{Anchor, Goal, LeftOverEdges, Seeds, Voxel, write_anchors};
use voxtile_matrix::{COMPONENTS, Key, PairSink, Size};

/// Logs the seeds of a segmentation as the pairs that they are.
struct SeedLog<'a> {
    layout: &'a Layout,
    pairs: PairLog<'a>,
    /// The level and the position of an invasion's earliest breakthrough.
    earliest: [u64; 2],
}

impl<'a> SeedLog<'a> {
    fn new(layout: &'a Layout, node: usize, sinks: FrameSinks<'a>) -> Self {
        let earliest = [if layout.job.faces.is_some() { u64::MAX } else { 0 }; 2];
        Self { layout, pairs: PairLog::new(layout, node, sinks.pairs), earliest }
    }
}

impl Seeds for SeedLog<'_> {
    fn outlasts(&self, birth: u64, death: u64) -> bool {
        let (levels, is_reversed) = (self.layout.levels, flood_of(self.layout).is_reversed);
        let [birth, death] =
            [birth, death].map(|level| levels.value(if is_reversed { levels.top - level } else { level }));
        self.layout.job.faces.is_none() && (death - birth).abs() > self.layout.job.filtration.min_persistence
    }

    fn take(&mut self, birth: Voxel, death: Option<Voxel>) -> Result<()> {
        let key = |voxel: Voxel| Key::new(voxel.level, voxel.position(), 0, 0);
        match death {
            _ if flood_of(self.layout).goal != Goal::Labels => Ok(()),
            Some(death) => self.pairs.pair(COMPONENTS, key(birth), key(death)),
            None => self.pairs.never_dies(COMPONENTS, key(birth)),
        }
    }

    fn break_through(&mut self, level: u64, position: u64) {
        self.earliest = self.earliest.min([level, position]);
    }
}

pub struct FloodTasks<'f> {
    /// The fill whose result is flooded in place of the volume.
    pub filled: Option<&'f Filled<'f>>,
}

impl Tasks for FloodTasks<'_> {
    /// For labels, each voxel on a seam is a node, unless it never enters.
    fn check_budget(&self, layout: &Layout, budget: &Budget) -> Result<()> {
        let (Layout { job, tree, .. }, filtration) = (layout, &layout.job.filtration);
        let all_enter =
            !job.masked && !job.dtype.is_float() && tree.grid.disc.is_none() && filtration.threshold.is_none();
        if !all_enter || flood_of(layout).goal != Goal::Labels {
            return Ok(());
        }
        let terminals = |node: usize| tree.seam_voxels(node);
        let sides = |node: usize| tree.nodes[node].join.map_or(0, |(_, sides)| sides.map(terminals).iter().sum());
        let rows = (0..tree.nodes.len()).map(sides).max().unwrap_or(0);
        let join = Task::Join.least_bytes(voxtile_flood::join_bytes(Size { rows, columns: 0 }, false));
        let least = join.max(bytes_to_descend(tree, tree.root(), 1, &|node| [terminals(node), sides(node)]));
        if least <= budget.spare() {
            return Ok(());
        }
        // Basins near the seams come on top.
        Err(budget
            .refuse("the seams of this volume", budget.for_noise(layout).max(budget.resources.taken + least * 4 / 3)))
    }

    fn prepare(&self, blocks: &[usize], budget: &Budget, control: &Control) -> Result<(), Halt> {
        self.filled.map_or(Ok(()), |filled| filled.add(blocks, budget, control))
    }

    fn blocks<'a>(&'a self, layout: &'a Layout, source: &'a Source<'a>, room: &Room) -> BlockTask<'a> {
        blocks(layout, source, self.filled, room)
    }

    fn join(&self, task: &JoinTask) -> Result<(Product, Cost), Halt> {
        join(task.work, task.node, task.sinks, &(task.room)())
    }
}

fn blocks<'a>(layout: &'a Layout, source: &'a Source<'a>, filled: Option<&'a Filled>, room: &Room) -> BlockTask<'a> {
    with_dtype!(layout.job.dtype, T => {
        let pieces = Pieces::<T>::new(layout, source, filled.map(|filled| &filled.resolved), room);
        let (left, lease) = (LeftOverEdges::new(room), room.lease());
        let mut worker = Worker { layout, pieces, left, anchors: Vec::new(), lease, room: room.clone() };
        Box::new(move |node, strip, sinks| worker.block(node, strip, sinks))
    })
}

/// Floods one block after another.
struct Worker<'a, T: Value> {
    layout: &'a Layout,
    pieces: Pieces<'a, T>,
    left: LeftOverEdges,
    /// Those of the basins of the block's pieces so far.
    anchors: Vec<Anchor>,
    lease: Lease,
    room: Room,
}

impl<T: Value> Worker<'_, T> {
    fn block(&mut self, node: usize, strip: Option<Region>, sinks: FrameSinks) -> Result<(Product, Cost), Halt> {
        let (started, mut seeds, mut spill) =
            (Instant::now(), SeedLog::new(self.layout, node, sinks), FrameWriter::new(sinks.spill));
        self.pieces.loader.strip.wanted = strip;
        self.anchors.clear();
        self.pieces.begin_block(node)?;
        // Work that version 0.2 began stays as that version can finish it.
        let mut kept = self.layout.job.plateau.map(|_| BasinWriter::new(sinks.pairs));
        let tiles = &self.layout.tree.nodes[node].tiles;
        let size = self.subtree(tiles, (&mut seeds, &mut kept), &mut spill, sinks.spill.path())?;
        self.pieces.end_block(node)?;
        let basins = kept.map(BasinWriter::finish).transpose()?;
        let basins = basins.map(|frames| (self.pieces.loader.content_of_voxels(), frames));
        let (content, doubts) = (Some(self.pieces.loader.content()), self.pieces.loader.doubts());
        let anchors = self.anchors.iter().copied();
        let (product, cost) = store((size, spill), anchors, seeds, sinks, Stage::TileReduction, started)?;
        Ok((Product { content, doubts, basins, ..product }, cost))
    }

    /// Floods a part of a block, and writes its graph to `out`, which has this `name`.
    fn subtree(
        &mut self,
        tiles: &Region,
        (seeds, kept): (&mut SeedLog, &mut Option<BasinWriter>),
        out: &mut dyn Write,
        name: &Path,
    ) -> Result<Size, Halt> {
        self.room.control().check()?;
        let (axis, halves) = match part(self.layout, tiles) {
            Part::Outside => return Ok(Size::default()),
            Part::Split(axis, halves) => (axis, halves),
            Part::Piece => {
                let tile = self.pieces.load(tiles)?;
                let Pieces { basins, levels, steps, .. } = &mut self.pieces;
                let mut forest = basins.flood(&tile, levels, steps, (seeds, &mut self.left), &self.room)?;
                let size = forest.write_graph(&mut self.left, out, name)?;
                let (first, count) = (self.anchors.len(), forest.anchors().len());
                self.lease.cover((first + count) * size_of::<Anchor>())?;
                kept.iter_mut().try_for_each(|kept| kept.write(basins, tile.shape, first, forest.ends()))?;
                let own = forest.anchors();
                self.anchors.reserve_exact(own.len());
                self.anchors.extend(own);
                return Ok(size);
            }
        };
        let (start, mut lease, mut graphs) = (self.anchors.len(), self.room.lease(), [Vec::new(), Vec::new()]);
        let low = self.subtree(&halves[0], (seeds, kept), &mut graphs[0], name)?;
        lease.cover(graphs[0].capacity())?;
        let (middle, high) = (self.anchors.len(), self.subtree(&halves[1], (seeds, kept), &mut graphs[1], name)?);
        lease.cover(graphs[0].capacity() + graphs[1].capacity() + (low.rows + high.rows) * size_of::<Anchor>())?;
        let (gluing, goal) = (self.layout.tree.gluing(tiles, axis), flood_of(self.layout).goal);
        let [mut of_low, mut of_high] = graphs.each_ref().map(Vec::as_slice);
        let sides = [(low, &mut of_low as _), (high, &mut of_high as _)];
        let mut joined = voxtile_flood::join(sides, gluing, goal, (seeds, &mut self.left), &self.room)?;
        let size = joined.forest.write_graph(&mut self.left, out, name)?;
        let terminals = Vec::from_iter(joined.anchors());
        self.anchors[start..middle].iter_mut().for_each(|anchor| anchor.extend(&terminals[..low.rows]));
        self.anchors[middle..].iter_mut().for_each(|anchor| anchor.extend(&terminals[low.rows..]));
        Ok(size)
    }
}

fn join(work: &Work, node: usize, sinks: FrameSinks, room: &Room) -> Result<(Product, Cost), Halt> {
    let (started, layout) = (Instant::now(), &work.layout);
    let (axis, sides) = layout.tree.nodes[node].join.expect("the node is a join");
    let done = sides.map(|side| work.done(side));
    let [mut low, mut high] = done.map(|done| FrameReader::new(&done.spill, &done.product.left_overs[COMPONENTS]));
    let (mut seeds, mut left, mut spill) =
        (SeedLog::new(layout, node, sinks), LeftOverEdges::new(room), FrameWriter::new(sinks.spill));
    seeds.earliest = done[0].product.earliest.min(done[1].product.earliest);
    let (gluing, sizes) =
        (layout.tree.gluing(&layout.tree.nodes[node].tiles, axis), done.map(|done| done.product.sizes[COMPONENTS]));
    let graphs = [(sizes[0], &mut low as _), (sizes[1], &mut high as _)];
    let joined = voxtile_flood::join(graphs, gluing, flood_of(layout).goal, (&mut seeds, &mut left), room);
    let mut joined = low.explain(high.explain(joined))?;
    let size = joined.forest.write_graph(&mut left, &mut spill, sinks.spill.path())?;
    let (product, cost) = store((size, spill), joined.anchors(), seeds, sinks, Stage::Join, started)?;
    Ok((Product { content: joined_content(sides.map(|side| work.done(side).product.content)), ..product }, cost))
}

/// Writes a node's frames. The anchors go with the pairs, since they are needed until the end.
fn store(
    (size, mut spill): (Size, FrameWriter),
    anchors: impl Iterator<Item = Anchor>,
    seeds: SeedLog,
    sinks: FrameSinks,
    stage: Stage,
    mut clock: Instant,
) -> Result<(Product, Cost)> {
    let (pairs, counts) = seeds.pairs.finish()?;
    let (mut kept, mut tallies, mut count) = (FrameWriter::new(sinks.pairs), Tallies::default(), 0);
    spill.flush().writing(sinks.spill.path())?;
    write_anchors(anchors.inspect(|_| count += 1), &mut kept)
        .and_then(|()| kept.flush())
        .writing(sinks.pairs.path())?;
    tallies.count(stage, &mut clock, count, size.cells(), 0);
    let product = Product {
        pairs,
        counts,
        points: None,
        left_overs: [spill.frames, Vec::new(), Vec::new()],
        sizes: [size, Size::default(), Size::default()],
        anchors: Some((count, kept.frames)),
        basins: None,
        earliest: seeds.earliest,
        levels: NO_LEVELS,
        content: None,
        doubts: Default::default(),
    };
    Ok((product, Cost { span: tallies.seconds(), tallies }))
}

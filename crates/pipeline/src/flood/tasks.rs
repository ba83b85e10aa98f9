//! The way up: one block or join of a flood, from the volume or its sides' frames to its own.

use super::pieces::{Part, Pieces, flood_of, part};
use super::resolved::Filled;
use crate::budget::Budget;
use crate::frames::{FrameReader, FrameSinks, FrameWriter};
use crate::job::Layout;
use crate::levels::{NO_LEVELS, Value};
use crate::pair_log::PairLog;
use crate::source::Source;
use crate::task::{BlockTask, JoinTask, Tasks};
use crate::work::{Cost, Product, Work, joined_content};
use std::io::Write;
use std::time::Instant;
use voxtile_base::{Context, Control, Halt, Lease, Region, Result, Room, Stage, Tallies, with_dtype};
use voxtile_flood::{Anchor, Goal, Graph, Seeds, Voxel, write_anchors};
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
        let (mut pieces, room) = (Pieces::<T>::new(layout, source, filled.map(|filled| &filled.resolved), room), room.clone());
        Box::new(move |node, strip, sinks| {
            pieces.loader.strip.wanted = strip;
            let (started, mut anchors) = (Instant::now(), (Vec::new(), room.lease()));
            let mut seeds = SeedLog::new(layout, node, sinks);
            pieces.begin_block(node)?;
            let graph = subtree(&mut pieces, &layout.tree.nodes[node].tiles, &mut anchors, &mut seeds, &room)?;
            pieces.end_block(node)?;
            let (content, doubts) = (Some(pieces.loader.content()), pieces.loader.doubts());
            let (product, cost) = store(&graph, &anchors.0, seeds, sinks, Stage::TileReduction, started)?;
            Ok((Product { content, doubts, ..product }, cost))
        })
    })
}

/// Floods a part of a block, and appends the anchors of its pieces' basins.
fn subtree<T: Value>(
    pieces: &mut Pieces<T>,
    tiles: &Region,
    anchors: &mut (Vec<Anchor>, Lease),
    seeds: &mut SeedLog,
    room: &Room,
) -> Result<Graph, Halt> {
    room.control().check()?;
    let layout = seeds.layout;
    match part(layout, tiles) {
        Part::Outside => Ok(Graph::empty(room)),
        Part::Piece => {
            let tile = pieces.load(tiles)?;
            let (graph, own) = pieces.basins.flood(&tile, &pieces.levels, &pieces.steps, seeds, room)?;
            anchors.1.cover((anchors.0.len() + 2 * own.len()) * size_of::<Anchor>())?;
            anchors.0.reserve_exact(own.len());
            anchors.0.extend(own);
            Ok(graph)
        }
        Part::Split(axis, [low, high]) => {
            let (start, low) = (anchors.0.len(), subtree(pieces, &low, anchors, seeds, room)?);
            let (middle, high) = (anchors.0.len(), subtree(pieces, &high, anchors, seeds, room)?);
            let (low_terminals, gluing) = (low.size().rows, layout.tree.gluing(tiles, axis));
            let (graph, terminals) = voxtile_flood::join([low, high], gluing, flood_of(layout).goal, seeds, room)?;
            anchors.0[start..middle].iter_mut().for_each(|anchor| anchor.extend(&terminals[..low_terminals]));
            anchors.0[middle..].iter_mut().for_each(|anchor| anchor.extend(&terminals[low_terminals..]));
            Ok(graph)
        }
    }
}

fn join(work: &Work, node: usize, sinks: FrameSinks, room: &Room) -> Result<(Product, Cost), Halt> {
    let (started, layout) = (Instant::now(), &work.layout);
    let (axis, sides) = layout.tree.nodes[node].join.expect("the node is a join");
    let [low, high] = sides.map(|side| work.done(side)).map(|done| {
        let mut reader = FrameReader::new(&done.spill, &done.product.left_overs[COMPONENTS]);
        let graph = Graph::read(&mut reader, done.product.sizes[COMPONENTS], room);
        reader.explain(graph)
    });
    let mut seeds = SeedLog::new(layout, node, sinks);
    let [first, second] = sides.map(|side| work.done(side).product.earliest);
    seeds.earliest = first.min(second);
    let gluing = layout.tree.gluing(&layout.tree.nodes[node].tiles, axis);
    let (graph, anchors) = voxtile_flood::join([low?, high?], gluing, flood_of(layout).goal, &mut seeds, room)?;
    let (product, cost) = store(&graph, &anchors, seeds, sinks, Stage::Join, started)?;
    Ok((Product { content: joined_content(sides.map(|side| work.done(side).product.content)), ..product }, cost))
}

/// Writes a node's frames. The anchors go with the pairs, since they are needed until the end.
fn store(
    graph: &Graph,
    anchors: &[Anchor],
    seeds: SeedLog,
    sinks: FrameSinks,
    stage: Stage,
    mut clock: Instant,
) -> Result<(Product, Cost)> {
    let (pairs, counts) = seeds.pairs.finish()?;
    let (mut spill, mut kept, mut tallies) =
        (FrameWriter::new(sinks.spill), FrameWriter::new(sinks.pairs), Tallies::default());
    graph.write(&mut spill).and_then(|()| spill.flush()).writing(sinks.spill.path())?;
    write_anchors(anchors, &mut kept).and_then(|()| kept.flush()).writing(sinks.pairs.path())?;
    tallies.count(stage, &mut clock, anchors.len(), graph.size().cells(), 0);
    let product = Product {
        pairs,
        counts,
        points: None,
        left_overs: [spill.frames, Vec::new(), Vec::new()],
        sizes: [graph.size(), Size::default(), Size::default()],
        anchors: Some((anchors.len(), kept.frames)),
        earliest: seeds.earliest,
        levels: NO_LEVELS,
        content: None,
        doubts: Default::default(),
    };
    Ok((product, Cost { span: tallies.seconds(), tallies }))
}

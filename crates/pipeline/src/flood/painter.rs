//! Reads blocks again, and gives each voxel its result.

use super::numbering::Numbering;
use super::painted::owned;
use super::pieces::{Part, Pieces, part};
use super::regions::{self, Measure};
use super::resolved::{Filled, Resolved};
use crate::budget::{Budget, Task};
use crate::job::Flooding;
use crate::levels::Value;
use crate::load::READ_EDGE;
use crate::pass::Site;
use crate::schedule::{rounds_along, slab_blocks};
use crate::source::Source;
use crate::watch::Watch;
use crate::work::{Goods, List, Work};
use bytemuck::cast_slice_mut;
use voxtile_base::capacity::workers_that_fit;
use voxtile_base::{Domain, Halt, Region, Resources, Result, Room, Shape, refill, with_dtype};
use voxtile_flood::{Anchor, Basins};

/// All that a block's result follows from.
pub struct Painter<'a> {
    site: &'a Site<'a>,
    /// The flood, whose nodes are all done.
    work: &'a Work,
    watch: &'a Watch<'a>,
    filled: Option<&'a Resolved>,
    resolved: Resolved,
    /// The seeds of a segmentation, if any block is painted.
    pub numbering: Option<Numbering>,
    /// Where the blocks' measures go, if a table is wanted.
    measures: Option<&'a List<'a>>,
    /// What is left beside the numbering.
    pub resources: Resources,
    /// The nodes of the blocks to paint, in the order of z.
    rounds: Vec<Vec<usize>>,
}

impl<'a> Painter<'a> {
    /// Gets ready to paint the `blocks` with these nodes.
    pub fn new(
        site: &'a Site<'a>,
        (work, watch): (&'a Work, &'a Watch<'a>),
        filled: Option<&'a Filled<'a>>,
        measures: Option<&'a List<'a>>,
        blocks: Vec<usize>,
    ) -> Result<Self, Halt> {
        let (budget, resolved) = (&Budget { resources: site.resources }, Resolved::new(work)?);
        let mut numbering = None;
        if !blocks.is_empty() {
            filled.map(|filled| filled.add(&blocks, budget, site.control)).transpose()?;
            resolved.add(work, &blocks, budget, site.control)?;
            let has_labels = work.layout.job.flooding == Some(Flooding::Segment);
            numbering = has_labels.then(|| Numbering::of(work, budget, site.control)).transpose()?;
        }
        let resources = Resources { taken: site.resources.taken + Numbering::MEMORY, ..site.resources };
        let mut rounds = rounds_along([0, 1, 2], &work.layout, watch.input, blocks);
        rounds.retain(|round| !round.is_empty());
        let filled = filled.map(|filled| &filled.resolved);
        Ok(Self { site, work, watch, filled, resolved, numbering, measures, resources, rounds })
    }

    /// A worker's memory.
    fn worker_bytes(&self) -> u64 {
        let layout = &self.work.layout;
        // Anchors are unpacked from at most as many bytes again.
        let of_flood = |resolved: &Resolved| {
            2 * resolved.most() * size_of::<Anchor>() + Basins::<u32>::painting_bytes(resolved.most())
        };
        let measured = self.numbering.as_ref().filter(|_| self.measures.is_some());
        let measures = measured.map_or(0, |numbering| self.resolved.most().min(numbering.count) * size_of::<Measure>());
        let size = if self.numbering.is_some() { size_of::<u32>() } else { layout.job.dtype.size() };
        let result = layout.tree.largest(READ_EDGE).voxels() * size;
        let anchors = of_flood(&self.resolved) + self.filled.map_or(0, of_flood);
        Task::Block.overhead() + (layout.fixed_bytes() + anchors + measures + result) as u64
    }

    /// Calls `visit` for each slab of the blocks, with a function that paints it into a list, and the node of the
    /// first block after it. A list's items are the blocks' numbers.
    pub fn each_slab(
        &self,
        mut visit: impl FnMut(&dyn Fn(&List) -> Result<()>, Option<usize>) -> Result<()>,
    ) -> Result<()> {
        let (tree, control) = (&self.work.layout.tree, self.site.control);
        let (nodes, mut rest): (Vec<_>, _) = (tree.block_nodes().collect(), self.rounds.iter().flatten());
        for round in &self.rounds {
            let threads = workers_that_fit(self.resources, self.worker_bytes(), "paint this volume's blocks")?;
            let source = &Source::for_blocks(self.work, self.watch, round, self.resources, &control.silent())?;
            for slab in round.chunks(slab_blocks(tree, threads)) {
                let blocks: Vec<_> = slab.iter().map(|&node| tree.nodes[node].blocks.start).collect();
                let paint = |list: &List| {
                    self.site.pass("paint", list, None, None, |pass| {
                        with_dtype!(self.work.layout.job.dtype, T => {
                            pass.fill(&blocks, threads, None, |pieces: &mut Option<Pieces<T>>, block| {
                                let pieces = pieces.get_or_insert_with(|| self.pieces(source));
                                let goods = self.block(pieces, nodes[block], list).map_err(Halt::into_error)?;
                                // Otherwise the progress is that of the writing.
                                control.advance(list.shelf.is_lasting().into());
                                Ok(goods)
                            })
                        })
                    })
                };
                rest.nth(slab.len() - 1);
                visit(&paint, rest.clone().next().copied())?;
            }
        }
        Ok(())
    }

    fn pieces<'s, T: Value>(&'s self, source: &'s Source<'s>) -> Pieces<'s, T> {
        // The need is known, and is in `worker_bytes`.
        let room = Room::new(u64::MAX, 0, self.site.scratch, self.site.control);
        Pieces::new(&self.work.layout, source, self.filled, &room)
    }

    /// Computes a block's result. Each of its pieces is a frame in `list`, and has its box in the note.
    fn block<T: Value>(&self, pieces: &mut Pieces<T>, node: usize, list: &List) -> Result<Goods, Halt> {
        let (layout, tree, anchors) = (&self.work.layout, &self.work.layout.tree, self.resolved.anchors(node)?);
        let number = tree.nodes[node].blocks.start;
        let measures = self.measures.filter(|measures| measures.get(number).is_none());
        let seeds = self.numbering.as_ref().map(|numbering| BlockSeeds::new(&anchors, numbering, measures.is_some()));
        let (mut seeds, mut goods) = (seeds.transpose()?, Goods::default());
        let (mut stack, mut used) = (vec![tree.nodes[node].tiles], 0);
        pieces.begin_block(node)?;
        while let Some(tiles) = stack.pop() {
            self.site.control.check()?;
            let basins = match part(layout, &tiles) {
                Part::Split(_, [low, high]) => {
                    stack.extend([high, low]);
                    continue;
                }
                Part::Outside => None,
                Part::Piece => {
                    let tile = pieces.load(&tiles)?;
                    let first = used;
                    used += pieces.basins.find_again(&tile, &pieces.levels, &pieces.steps)?;
                    Some(Some(first..used).filter(|_| used <= anchors.len()).ok_or_else(|| pieces.changed())?)
                }
            };
            if (0..3).any(|axis| tree.is_wrap_layer(&tiles, axis)) {
                continue;
            }
            let (voxels, owned) = (tree.read_box(&tiles), owned(tree, &tiles));
            goods.frames.push(match &mut seeds {
                Some(seeds) => {
                    let mut indexes = Vec::new();
                    refill(&mut indexes, voxels.voxels(), BlockSeeds::NONE);
                    if let Some(basins) = basins {
                        pieces
                            .basins
                            .paint(&mut indexes, &seeds.indexes[basins], BlockSeeds::NONE, |own, index| *own = index);
                    }
                    trim(&mut indexes, voxels.shape(), owned.shape());
                    seeds.label(&owned, &tree.grid.domain(), &mut indexes);
                    list.store(&indexes)?
                }
                None => {
                    let mut values = vec![T::default(); voxels.voxels()];
                    pieces.loader.source.volume.read_unsmoothed(&voxels, cast_slice_mut(&mut values))?;
                    if let Some(basins) = basins {
                        pieces.basins.raise(&mut pieces.levels, &anchors[basins]);
                        layout.levels.store(&pieces.levels, &mut values);
                    }
                    trim(&mut values, voxels.shape(), owned.shape());
                    list.store(&values)?
                }
            });
            goods.note.extend([owned.start, owned.end].as_flattened().iter().map(|&at| at as u64));
        }
        pieces.end_block(node)?;
        if pieces.loader.content() != self.resolved.content(node) {
            return Err(pieces.changed());
        }
        measures.zip(seeds).map(|(list, seeds)| regions::shelve(list, number, &seeds.measures)).transpose()?;
        Ok(goods)
    }
}

/// Cuts an array down to its first corner of the shape `kept`.
fn trim<T: Copy>(values: &mut Vec<T>, [_, height, width]: Shape, kept: Shape) {
    for row in 0..kept[0] * kept[1] {
        let from = (row / kept[1] * height + row % kept[1]) * width;
        values.copy_within(from..from + kept[2], row * kept[2]);
    }
    values.truncate(kept.iter().product());
}

/// The seeds that a block's basins lead to.
struct BlockSeeds {
    /// For each basin, its seed's index in the other two lists.
    indexes: Vec<u32>,
    labels: Vec<u32>,
    /// Empty if no table is wanted.
    measures: Vec<Measure>,
}

impl BlockSeeds {
    /// The index for a voxel that never enters.
    const NONE: u32 = u32::MAX;

    fn new(anchors: &[Anchor], numbering: &Numbering, is_measured: bool) -> Result<Self> {
        let position = |anchor: &Anchor| anchor.seed().expect("the anchors are resolved");
        let mut positions: Vec<_> = anchors.iter().map(position).collect();
        // Neighbouring basins mostly have one seed, which makes the sort short.
        positions.dedup();
        positions.sort_unstable();
        positions.dedup();
        let indexes =
            anchors.iter().map(|anchor| positions.partition_point(|&other| other < position(anchor)) as u32).collect();
        let labels = numbering.labels(&positions)?;
        let measures = labels.iter().filter(|_| is_measured).map(|&label| Measure::of(label)).collect();
        Ok(Self { indexes, labels, measures })
    }

    /// Measures the voxels of `region`, and replaces their indexes by labels.
    fn label(&mut self, region: &Region, domain: &Domain, indexes: &mut [u32]) {
        if !self.measures.is_empty() {
            Measure::add_all(&mut self.measures, region, domain, indexes);
        }
        indexes.iter_mut().for_each(|index| *index = self.labels.get(*index as usize).copied().unwrap_or(0));
    }
}

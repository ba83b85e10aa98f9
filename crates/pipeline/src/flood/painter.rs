//! Reads blocks again, and gives each voxel its result.

use super::painted::{owned, trim};
use super::pieces::{Part, Pieces, part};
use super::regions::{BlockLabels, Labelling, Numbering};
use super::resolved::{Filled, Resolved};
use crate::budget::{Budget, Task};
use crate::frames::Frame;
use crate::job::{Flooding, Job, Layout};
use crate::levels::Value;
use crate::load::READ_EDGE;
use crate::pass::Site;
use crate::schedule::{rounds_along, slab_blocks};
use crate::source::Source;
use crate::watch::Watch;
use crate::work::{Goods, List, Shelf, Work};
use voxtile_base::capacity::workers_that_fit;
use voxtile_base::{Dtype, Halt, Region, Resources, Result, Room, refill, vectorised, with_dtype};
use voxtile_flood::{Anchor, Basins};
use voxtile_tile::Level;
use voxtile_volume::Reader;
use voxtile_volume::{Fetched, Volume};

/// A flood whose nodes are all done.
pub struct Flooded<'a> {
    pub site: &'a Site<'a>,
    pub work: &'a Work,
    pub watch: &'a Watch<'a>,
    pub filled: Option<&'a Filled<'a>>,
    pub resolved: Resolved,
}

impl Flooded<'_> {
    /// What is left beside the numbering of the seeds.
    pub fn resources(&self) -> Resources {
        Resources { taken: self.site.resources.taken + Numbering::MEMORY, ..self.site.resources }
    }

    /// The nodes of some blocks.
    pub fn nodes_of(&self, blocks: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let nodes: Vec<_> = self.work.layout.tree.block_nodes().collect();
        blocks.into_iter().map(|block| nodes[block]).collect()
    }
}

/// All that a block's result follows from.
pub struct Painter<'a> {
    flood: &'a Flooded<'a>,
    /// For a segmentation, if any block is painted.
    labelling: Option<Labelling<'a>>,
    /// The nodes of the blocks to paint, in the order of z.
    rounds: Vec<Vec<usize>>,
}

impl<'a> Painter<'a> {
    /// The type of a flood's result.
    pub fn dtype(job: &Job) -> Dtype {
        match job.flooding {
            Some(Flooding::Segment) => Dtype::U32,
            Some(Flooding::Invade) if job.dtype.size() <= 2 || job.dtype == Dtype::F32 => Dtype::F32,
            Some(Flooding::Invade) => Dtype::F64,
            _ => job.dtype,
        }
    }

    /// Gets ready to paint the `blocks` with these nodes.
    pub fn new(flood: &'a Flooded<'a>, labelling: Option<Labelling<'a>>, blocks: Vec<usize>) -> Result<Self, Halt> {
        let (budget, control) = (&Budget { resources: flood.resources() }, flood.site.control);
        if !blocks.is_empty() {
            flood.filled.map(|filled| filled.add(&blocks, budget, control)).transpose()?;
            flood.resolved.add(flood.work, &blocks, budget, control)?;
        }
        let mut rounds = rounds_along([0, 1, 2], &flood.work.layout, flood.watch.input, blocks);
        rounds.retain(|round| !round.is_empty());
        Ok(Self { flood, labelling, rounds })
    }

    /// A worker's memory.
    fn worker_bytes(&self) -> u64 {
        let Flooded { work: Work { layout, .. }, resolved, filled, .. } = self.flood;
        // Anchors are unpacked from at most as many bytes again.
        let of_flood = |resolved: &Resolved| {
            2 * resolved.most() * size_of::<Anchor>() + Basins::<u32>::painting_bytes(resolved.most())
        };
        let labelling = self.labelling.map_or(0, |labelling| labelling.worker_bytes(layout, resolved.most()));
        let result = layout.tree.largest(READ_EDGE).voxels() * Self::dtype(&layout.job).size();
        let anchors = of_flood(resolved) + filled.map_or(0, |filled| of_flood(&filled.resolved));
        Task::Block.overhead() + labelling + (layout.fixed_bytes() + anchors + result) as u64
    }

    /// Calls `visit` for each slab of the blocks, with a function that paints it, and the node of the first block after it.
    /// The function takes the list for the results, if they are wanted. Its items are the blocks' numbers.
    pub fn each_slab(
        &self,
        mut visit: impl FnMut(&dyn Fn(Option<&List>) -> Result<()>, Option<usize>) -> Result<()>,
    ) -> Result<()> {
        let Flooded { site, work, watch, .. } = *self.flood;
        let (tree, resources, quiet) = (&work.layout.tree, self.flood.resources(), &site.control.silent());
        let (nodes, mut rest): (Vec<_>, _) = (tree.block_nodes().collect(), self.rounds.iter().flatten());
        let mut fetched = Fetched::default();
        for (number, round) in self.rounds.iter().enumerate() {
            let threads = workers_that_fit(resources, self.worker_bytes(), "paint this volume's blocks")?;
            let source = &Source::for_blocks(work, watch, round, resources, quiet)?;
            let measured = self.labelling.and_then(|labelling| labelling.wanted.measured);
            let measured = measured.map(|volume| volume.reader(&tree.regions(round), site.scratch, resources, quiet));
            let measured = &measured.transpose()?;
            drop(fetched);
            let next =
                || self.rounds.get(number + 1).map(|next| work.layout.smoothing.reach(&work.layout.regions(next)));
            let each = |slab: &[usize]| {
                let blocks: Vec<_> = slab.iter().map(|&node| tree.nodes[node].blocks.start).collect();
                let paint = |list: Option<&List>| {
                    let nowhere = Shelf::temporary(site.scratch);
                    site.pass("paint", list.unwrap_or(&nowhere.list("painted", "")), None, None, |pass| {
                        with_dtype!(work.layout.job.dtype, T => {
                            pass.fill(&blocks, threads, None, |pieces: &mut Option<Pieces<T>>, block| {
                                let pieces = pieces.get_or_insert_with(|| self.pieces(source));
                                let goods = self.block(pieces, measured.as_ref(), nodes[block], list);
                                // Otherwise the progress is that of the writing.
                                site.control.advance(list.is_none_or(|list| list.shelf.is_lasting()).into());
                                goods.map_err(Halt::into_error)
                            })
                        })
                    })
                };
                rest.nth(slab.len() - 1);
                visit(&paint, rest.clone().next().copied())
            };
            let slabs = || round.chunks(slab_blocks(tree, threads)).try_for_each(each);
            fetched = Volume::fetching(watch.input.volumes(), next, (site.scratch, quiet), slabs)?;
        }
        Ok(())
    }

    fn pieces<'s, T: Value>(&'s self, source: &'s Source<'s>) -> Pieces<'s, T> {
        let Flooded { site, work, filled, .. } = self.flood;
        // The need is known, and is in `worker_bytes`.
        let room = Room::new(u64::MAX, 0, site.scratch, site.control);
        Pieces::new(&work.layout, source, filled.map(|filled| &filled.resolved), &room)
    }

    /// Computes a block's result. Each of its pieces is a frame in `list`, and has its box in the note.
    fn block<T: Value>(
        &self,
        pieces: &mut Pieces<T>,
        measured: Option<&Reader>,
        node: usize,
        list: Option<&List>,
    ) -> Result<Goods, Halt> {
        let Flooded { site, work: Work { layout, .. }, resolved, .. } = self.flood;
        let (tree, anchors) = (&layout.tree, resolved.anchors(node)?);
        let labels = self.labelling.map(|labelling| BlockLabels::new(labelling, layout, node, &anchors, measured));
        let (mut labels, mut goods) = (labels.transpose()?, Goods::default());
        let (mut stack, mut used) = (vec![tree.nodes[node].tiles], 0);
        pieces.begin_block(node)?;
        while let Some(tiles) = stack.pop() {
            site.control.check()?;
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
            let labelled = labels.as_mut().map(|labels| labels.paint(pieces, &tiles, basins.clone())).transpose()?;
            let Some(list) = list.filter(|_| !(0..3).any(|axis| tree.is_wrap_layer(&tiles, axis))) else { continue };
            goods.frames.push(match labelled {
                Some(()) => list.store(&pieces.labels)?,
                None => store_values(layout, pieces, &tiles, basins.map(|basins| &anchors[basins]), list)?,
            });
            let owned = owned(tree, &tiles);
            goods.note.extend([owned.start, owned.end].as_flattened().iter().map(|&at| at as u64));
        }
        pieces.end_block(node)?;
        if pieces.loader.content() != resolved.content(node) {
            return Err(pieces.changed());
        }
        labels.map(BlockLabels::shelve).transpose()?;
        Ok(goods)
    }
}

/// Stores the values at the flood levels of the piece that was found last. One outside the cylinder has no `anchors`.
fn store_values<T: Value>(
    Layout { job, tree, levels, .. }: &Layout,
    pieces: &mut Pieces<T>,
    tiles: &Region,
    anchors: Option<&[Anchor]>,
    list: &List,
) -> Result<Frame> {
    let (voxels, kept) = (tree.read_box(tiles), owned(tree, tiles).shape());
    match anchors {
        Some(anchors) => pieces.basins.raise(&mut pieces.levels, anchors),
        None => refill(&mut pieces.levels, voxels.voxels(), T::Level::truncate(levels.absent)),
    }
    if job.flooding != Some(Flooding::Invade) {
        let values = pieces.loader.take_unsmoothed(&voxels)?;
        vectorised!(levels.store(&pieces.levels, values));
        trim(values, voxels.shape(), kept);
        return list.store(values);
    }
    trim(&mut pieces.levels, voxels.shape(), kept);
    let values = pieces.levels.iter().map(|&level| levels.value_as::<T>(level.into()));
    match Painter::dtype(job) {
        Dtype::F32 => list.store(&Vec::from_iter(values.map(|value| value as f32))),
        _ => list.store(&Vec::from_iter(values)),
    }
}

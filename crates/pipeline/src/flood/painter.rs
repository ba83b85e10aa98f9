//! Gives each voxel of some blocks its result.

use super::kept::BasinReader;
use super::painted::{self, owned, trim};
use super::pieces::{Part, Pieces, part};
use super::regions::{BlockLabels, Labelling, Numbering};
use super::resolved::{Filled, Resolved};
use crate::budget::{Budget, Task};
use crate::frames::Frame;
use crate::job::{Flooding, Job, Layout};
use crate::levels::Value;
use crate::pass::Site;
use crate::schedule::{rounds_along, slab_blocks};
use crate::source::Source;
use crate::watch::Watch;
use crate::work::{Goods, List, Shelf, Work};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxtile_base::capacity::workers_that_fit;
use voxtile_base::{Dtype, Halt, Region, Resources, Result, Room, refill, set_len, vectorised, with_dtype};
use voxtile_flood::{Anchor, Basins};
use voxtile_tile::Level;
use voxtile_volume::{Reader, Volume};

/// A flood whose nodes are all done.
pub struct Flooded<'a> {
    pub site: &'a Site<'a>,
    pub work: &'a Work,
    pub watch: &'a Watch<'a>,
    pub filled: Option<&'a Filled<'a>>,
    pub resolved: Resolved,
    /// Is set if a block's kept basins need a repair, which painting cannot make.
    pub is_damaged: &'a AtomicBool,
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
    /// Whether the volume is read again.
    reads: bool,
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
        let reads = labelling.is_none_or(|labelling| labelling.wanted.needs_voxels())
            || blocks.iter().any(|&node| flood.work.done(node).product.basins.is_none());
        let mut rounds = rounds_along([0, 1, 2], &flood.work.layout, flood.watch.input, blocks);
        rounds.retain(|round| !round.is_empty());
        Ok(Self { flood, labelling, rounds, reads })
    }

    /// A worker's memory.
    fn worker_bytes(&self) -> u64 {
        let Flooded { work: Work { layout, .. }, resolved, filled, .. } = self.flood;
        // Anchors are unpacked from at most as many bytes again.
        let of_flood = |resolved: &Resolved| {
            2 * resolved.most() * size_of::<Anchor>() + Basins::<u32>::painting_bytes(resolved.most())
        };
        let labelling = self.labelling.map_or(0, |labelling| labelling.worker_bytes(layout, resolved.most()));
        let result = painted::piece_bytes(layout, Self::dtype(&layout.job));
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
        let regions = |round: &Vec<usize>| work.layout.smoothing.reach(&work.layout.regions(round));
        let open = |round: &Vec<usize>| {
            let threads = workers_that_fit(resources, self.worker_bytes(), "paint this volume's blocks")?;
            let source = Source::for_blocks(work, watch, if self.reads { round } else { &[] }, resources, quiet)?;
            let measured = self.labelling.and_then(|labelling| labelling.wanted.measured);
            let measured = measured.map(|volume| volume.reader(&tree.regions(round), site.scratch, resources, quiet));
            Ok((threads, source, measured.transpose()?))
        };
        let volumes = watch.input.volumes().filter(|_| self.reads);
        Volume::each_round(volumes, (&self.rounds, regions), (site.scratch, quiet), open, |round, opened| {
            let (threads, ref source, ref measured) = opened;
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
            round.chunks(slab_blocks(tree, threads)).try_for_each(each)
        })
    }

    fn pieces<'s, T: Value>(&'s self, source: &'s Source<'s>) -> Pieces<'s, T> {
        let Flooded { site, work, filled, .. } = self.flood;
        // The need is known, and is in `worker_bytes`.
        let room = Room::new(u64::MAX, 0, site.scratch, site.control);
        Pieces::new(&work.layout, source, filled.map(|filled| &filled.resolved), &room)
    }

    /// Computes a block's result, and puts it in `list`.
    fn block<T: Value>(
        &self,
        pieces: &mut Pieces<T>,
        measured: Option<&Reader>,
        node: usize,
        list: Option<&List>,
    ) -> Result<Goods, Halt> {
        let done = self.flood.work.done(node);
        let mut kept = done.product.basins.as_ref().map(|basins| BasinReader::new(&done.pairs, &basins.1));
        pieces.loader.skips_steps = kept.is_some();
        let mut outcome = self.each_piece((pieces, kept.as_mut()), measured, node, list);
        if let Some(kept) = kept {
            outcome = kept.input.explain(outcome);
            self.flood.is_damaged.fetch_or(matches!(outcome, Err(Halt::Damaged)), Relaxed);
        }
        outcome
    }

    fn each_piece<T: Value>(
        &self,
        (pieces, mut kept): (&mut Pieces<T>, Option<&mut BasinReader>),
        measured: Option<&Reader>,
        node: usize,
        list: Option<&List>,
    ) -> Result<Goods, Halt> {
        let Flooded { site, work: work @ Work { layout, .. }, resolved, .. } = self.flood;
        let (tree, anchors) = (&layout.tree, resolved.anchors(node)?);
        let labels = self.labelling.map(|labelling| BlockLabels::new(labelling, layout, node, &anchors, measured));
        let (mut labels, mut goods) = (labels.transpose()?, Goods::default());
        let (mut stack, mut used) = (vec![tree.nodes[node].tiles], 0);
        pieces.begin_block(node)?;
        while let Some(tiles) = stack.pop() {
            site.control.check()?;
            let is_inside = match part(layout, &tiles) {
                Part::Split(_, [low, high]) => {
                    stack.extend([high, low]);
                    continue;
                }
                Part::Outside => false,
                Part::Piece => true,
            };
            let (first, owned) = (used, owned(tree, &tiles));
            let loaded = (is_inside && self.reads).then(|| pieces.load(&tiles)).transpose()?;
            if let Some(tile) = loaded.filter(|_| kept.is_none()) {
                used += pieces.basins.find_again(&tile, &pieces.levels, &pieces.steps)?;
                (used <= anchors.len()).then_some(()).ok_or_else(|| pieces.changed())?;
            }
            match &mut labels {
                Some(labels) if is_inside => {
                    let (tile, of_basins @ (all, nothing)) = (tree.tile(&tiles), labels.of_basins());
                    if let Some(kept) = &mut kept {
                        kept.paint(tile.shape, of_basins, &mut pieces.labels)?;
                    } else {
                        set_len(&mut pieces.labels, tile.voxels());
                        pieces.basins.paint((&mut pieces.labels, 0), &all[first..used], nothing, |own, of| *own = of);
                    }
                    labels.finish_piece(pieces, &tiles)?;
                }
                Some(_) => refill(&mut pieces.labels, owned.voxels(), 0),
                None => {}
            }
            let Some(list) = list.filter(|_| !(0..3).any(|axis| tree.is_wrap_layer(&tiles, axis))) else { continue };
            if labels.is_some() {
                painted::store_labels(&pieces.labels, owned, list, &mut goods)?;
            } else {
                let frame = store_values(layout, pieces, &tiles, is_inside.then(|| &anchors[first..used]), list)?;
                painted::add_frame(&mut goods, frame, owned);
            }
        }
        pieces.end_block(node)?;
        let content = work.done(node).product.basins.as_ref().map_or(resolved.content(node), |basins| basins.0);
        if self.reads && pieces.loader.content() != content {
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

//! A flood as a job of the engine. After the tree, one step paints the blocks and one writes each level of the volume.
//! Before those, a `denoise` that both fills and shaves has the steps of a second tree, and a `segment` that drops small
//! regions has one that counts their voxels.

use super::painted::{self, Painted};
use super::painter::{Flooded, Painter};
use super::pieces::fixed_bytes;
use super::regions::{Labels, Numbering, Regions};
use super::resolved::{Filled, Resolved};
use super::tasks::FloodTasks;
use crate::budget::Budget;
use crate::decoded;
use crate::drafts::{VolumeForm, VolumeOutput};
use crate::drive::{Delivery, drive};
use crate::engine::{Earlier, JobKind, Part, do_nodes};
use crate::input::{Input, Origin};
use crate::job::{Flooding, Footprint, Job, Layout};
use crate::load::READ_EDGE;
use crate::pass::{PassLog, Site};
use crate::plan::{Plan, plan_tree};
use crate::share::{Share, TreeSteps};
use crate::stamp::Stamp;
use crate::summary::Summary;
use crate::task::Tasks;
use crate::tree::Shard;
use crate::watch::Watch;
use crate::work::{Folder, Shelf, Work, names};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxtile_base::options::{DIMS, FROM, MIN_PERSISTENCE, MIN_VOXELS, PLATEAU, TO};
use voxtile_base::{Array, Construction, Control, Dtype, Error, Halt, Making, Resources, Result, Sink, warn};
use voxtile_matrix::{COMPONENTS, Size};

/// The steps that are counted on a plateau by default.
const USUAL_PLATEAU: u8 = 32;

fn join_bytes<const HAS_LEVELS: bool>(low: [Size; 3], high: [Size; 3]) -> u64 {
    voxtile_flood::join_bytes(low[COMPONENTS].plus(high[COMPONENTS]), HAS_LEVELS)
}

pub fn layout(job: &Job) -> Result<Layout> {
    let has_labels = job.flooding == Some(Flooding::Segment);
    let footprint = Footprint {
        fixed_bytes,
        join_bytes: if has_labels { join_bytes::<false> } else { join_bytes::<true> },
        output_bytes: |_, seeds| Regions::table_bytes(seeds as usize),
        tiles_at_once: READ_EDGE,
        crew: 1,
        // A segmentation keeps every voxel of a seam in its graph.
        graph: Some(if has_labels { 1.0 } else { 0.0 }),
    };
    // A flood works on voxels under either construction.
    job.layout(Construction::V, footprint)
}

pub struct Flooder<'a> {
    input: Input<'a>,
    job: Job,
    /// Whether the flood is a fill whose result is to be shaved.
    shaves_next: bool,
    /// The type of the result.
    dtype: Dtype,
    volume: VolumeOutput<'a>,
    /// What only a segmentation has.
    regions: Option<Regions<'a>>,
    part: Option<Part>,
    log: PassLog,
}

/// What a process does once all trees are done.
#[derive(Clone, Copy)]
enum Duty {
    Count(Shard),
    Paint(Shard),
    /// A shard of a level of the output.
    Write(usize, Shard),
    All,
}

impl<'a> Flooder<'a> {
    pub fn new(
        input: Input<'a>,
        job: Job,
        shaves_next: bool,
        sink: Option<Sink<'a, Array>>,
        regions: Option<Regions<'a>>,
    ) -> Result<Self> {
        let region = job.filtration.domain(job.shape)?.region;
        let dtype = Painter::dtype(&job);
        // No block's checksum covers what denoising copies from outside a cylinder, or from before the smoothing. So such
        // a result is painted again whenever the input's files are others.
        let copies = job.command() == "denoise" && (job.filtration.cylinder.is_some() || job.filtration.epsilon != 0.0);
        let files = input
            .origin
            .filter(|_| copies)
            .map(|now| Ok::<_, Error>(Stamp::of(input)?.renamed(&Origin::default(), now)));
        let least = regions.as_ref().and_then(|regions| regions.min_voxels).map(|least| format!(" {least}"));
        let variant = format!("{shaves_next} {:?}{}", files.transpose()?, least.unwrap_or_default());
        let place = job.lineage.place.resampled(region.start, [1; 3]);
        let volume = VolumeOutput::new(
            sink,
            VolumeForm { shape: region.shape(), dtype, place, comes_in_slices: false, variant },
        );
        Ok(Self { input, job, shaves_next, dtype, volume, regions, part: None, log: PassLog::default() })
    }

    /// The steps of the second tree, if there is one.
    fn shaving_steps<'t>(&self, layout: &'t Layout, shards: usize) -> Option<TreeSteps<'t>> {
        self.shaves_next.then(|| TreeSteps::new(&layout.tree, shards))
    }

    fn duty(&self, layout: &Layout) -> Duty {
        let Some(Part { step, shard, shards }) = self.part else { return Duty::All };
        let before = self.shaving_steps(layout, shards).map_or(0, |steps| steps.parts().len());
        match step.checked_sub(before + usize::from(self.counts_first())) {
            None => Duty::Count(shard),
            Some(0) => Duty::Paint(shard),
            Some(later) => Duty::Write(later - 1, shard),
        }
    }

    /// Whether the regions' sizes must be known before any voxel gets its label.
    fn counts_first(&self) -> bool {
        self.regions.as_ref().is_some_and(|regions| regions.min_voxels.is_some())
    }

    /// The results' entry in a history. `first` is the work of the first flood.
    fn making(&self, first: &Work) -> Making {
        let job = &first.layout.job;
        let mut making = job.making(&first.folder.job.origin);
        let dims = match job.flooding {
            _ if self.shaves_next => "0,2",
            Some(Flooding::Shave) => "2",
            _ => "0",
        };
        making.options.insert(DIMS.keyword(), dims.into());
        making.options.extend(
            (job.flooding == Some(Flooding::Segment)).then(|| (PLATEAU.keyword(), job.plateau.unwrap_or(0).into())),
        );
        let least = self.regions.as_ref().and_then(|regions| regions.min_voxels);
        making.options.extend(least.map(|least| (MIN_VOXELS.keyword(), least.into())));
        if let Some([inlets, _]) = job.faces {
            making.options.retain(|keyword, _| ![DIMS.keyword(), MIN_PERSISTENCE.keyword()].contains(keyword));
            making.options.insert(FROM.keyword(), inlets.to_string().into());
        }
        making
    }

    /// Floods the result of the `fill` in a work directory within the fill's own.
    fn shave(&mut self, fill: &Work, watch: &Watch, budget: &Budget, control: &Control) -> Result<(), Halt> {
        decoded::free(fill)?;
        // Each of its blocks depends on all voxels, so the folder's name has their checksum.
        let content = fill.ledger.content(fill.layout.tree.root()).unwrap_or_default();
        let path = fill.home.join(format!("{}{content:08x}", names::NESTED));
        let layout = layout(&Job { flooding: Some(Flooding::ShaveFilled), ..fill.layout.job.clone() })?;
        let resources = Resources::new(budget.resources.threads, budget.resources.memory);
        let budget = &Budget::checked(&layout, 0, watch.input.beside_network(resources))?;
        let of_tree =
            self.part.and_then(|part| self.shaving_steps(&layout, part.shards)?.share(part.step, part.shard.index));
        let share = of_tree.clone().unwrap_or(Share { nodes: Share::whole(&layout.tree).nodes, ..fill.share.clone() });
        let mut work = Work::open(Folder::for_job(&path, &layout.job)?, layout, share, budget.resources.threads, None)?;
        work.is_temporary = fill.is_temporary;

        let (filled, input) = (&Filled::new(fill)?, (watch.input, Stamp::of(watch.input)?));
        let tasks = &FloodTasks { filled: Some(filled) };
        let outcome = match self.part.filter(|_| of_tree.is_some()) {
            Some(part) => do_nodes(&mut work, tasks, input, part.step == 0, budget, control),
            None => {
                drive(&mut work, tasks, Some(input), Some(&mut Shaved { flooder: self, fill, filled }), budget, control)
            }
        };
        if filled.is_damaged.load(Relaxed) { Err(Halt::Damaged) } else { Ok(outcome.map(drop)?) }
    }

    /// Does this process's duty for the last flood, whose nodes are all done. The shelf and the drafts are those of
    /// the `first`.
    fn finish(
        &mut self,
        first: &Work,
        (work, watch): (&Work, &Watch),
        filled: Option<&Filled>,
        budget: &Budget,
        control: &Control,
    ) -> Result<(), Halt> {
        work.free(true)?;
        if !self.volume.is_asked_for {
            return Ok(());
        }
        let (tree, duty, making) = (&work.layout.tree, self.duty(&work.layout), &self.making(first));
        let content = work.ledger.content(tree.root()).unwrap_or_default();
        let of_flood = &format!("{content:08x} {:?}", work.layout.job.flooding);
        let recipe = &format!("{of_flood} {} spans", self.volume.form.variant);
        if let (Some(regions), Duty::All) = (&self.regions, duty) {
            regions.check_budget(work, budget)?;
        }
        let is_damaged = &AtomicBool::new(false);
        let log = Site::of(first, watch, self.part.is_some(), budget.resources, control)?.run(|site| {
            let flood = &Flooded { site, work, watch, filled, resolved: Resolved::new(work)?, is_damaged };
            let labels = self.regions.as_ref().map(|regions| Labels::new(flood, regions, of_flood));
            let painter = |blocks: Vec<usize>| {
                let labelling = labels.as_ref().filter(|_| !blocks.is_empty()).map(Labels::labelling).transpose()?;
                Painter::new(flood, labelling, blocks)
            };
            let shelved = &site.shelf.list("painted", recipe);
            let shard = match duty {
                Duty::Count(shard) => return labels.iter().try_for_each(|labels| labels.count_voxels(shard)),
                Duty::Paint(shard) => {
                    let is_left = |&block: &usize| {
                        shelved.get(block).is_none() || labels.as_ref().is_some_and(|labels| labels.lacks(block))
                    };
                    let painter = painter(flood.nodes_of(shard.blocks(tree).filter(is_left)))?;
                    control.begin("paint", shard.blocks(tree).len() as u64);
                    return Ok(painter.each_slab(|paint, _| paint(Some(shelved)))?);
                }
                Duty::Write(level, shard) => Some((level, shard)),
                Duty::All => None,
            };

            let mut painted = Painted::new(&work.layout, self.dtype);
            painted.add(shelved);
            let draft = self.volume.write(site, Some(content), shard, |writer| {
                let (grid, mut cells) = (writer.draft.grid, writer.missing);
                let layers = cells.chunk_by(|&a, &b| grid.index(a)[0] == grid.index(b)[0]);
                let painter =
                    painter(painted.lacking(&Vec::from_iter(layers.filter_map(|layer| grid.hull(layer)))).collect())?;
                writer.begin();
                // Blocks that no other process needs wait in unnamed files, and only until their cells are written.
                painter.each_slab(|paint, next| {
                    let shelf = Shelf::temporary(site.scratch);
                    let list = shelf.list("painted", recipe);
                    paint(Some(&list)).map(|()| painted.add(&list))?;
                    let limit = next.map_or(usize::MAX, |node| painted.first_slice(node));
                    let ready = cells.split_off(..cells.partition_point(|&cell| grid.region(cell).end[0] <= limit));
                    writer.write(ready.unwrap_or_default(), &painted, None, flood.resources())?;
                    painted.release_before(cells.first().map_or(usize::MAX, |&cell| grid.region(cell).start[0]));
                    Ok(())
                })?;
                Ok(writer.write(cells, &painted, None, flood.resources())?)
            })?;
            drop(painted);
            if shard.is_some() {
                return Ok(());
            }
            self.regions.iter_mut().zip(labels).try_for_each(|(regions, labels)| regions.write(&labels, making))?;
            self.volume.deliver(site, draft, None)?;
            Ok(self.regions.iter_mut().try_for_each(|regions| regions.deliver(site))?)
        });
        self.log = if is_damaged.load(Relaxed) { Err(Halt::Damaged) } else { log }?;
        Ok(())
    }
}

/// What follows the second flood of a `denoise`.
struct Shaved<'s, 'a> {
    flooder: &'s mut Flooder<'a>,
    fill: &'s Work,
    filled: &'s Filled<'s>,
}

impl Delivery for Shaved<'_, '_> {
    fn run(&mut self, work: &Work, watch: Option<&Watch>, budget: &Budget, control: &Control) -> Result<(), Halt> {
        self.flooder.finish(
            self.fill,
            (work, watch.expect("a flood has its input")),
            Some(self.filled),
            budget,
            control,
        )
    }

    fn reads_input(&self) -> bool {
        true
    }
}

impl Delivery for Flooder<'_> {
    fn run(&mut self, work: &Work, watch: Option<&Watch>, budget: &Budget, control: &Control) -> Result<(), Halt> {
        let watch = watch.expect("a flood has its input");
        if !self.shaves_next {
            return self.finish(work, (work, watch), None, budget, control);
        }
        work.free(true)?;
        self.shave(work, watch, budget, control)
    }

    fn reads_input(&self) -> bool {
        true
    }

    fn add_to(&self, summary: &mut Summary) {
        self.log.add_to(summary);
        self.regions.iter().for_each(|regions| regions.add_to(summary));
        if let Some(faces) = self.job.faces {
            summary.options.extend(
                [FROM, TO].into_iter().zip(faces).map(|(option, faces)| (option.keyword(), faces.to_string().into())),
            );
        }
    }
}

impl JobKind for Flooder<'_> {
    fn job(&self, stored: Option<&Job>) -> Job {
        let mut job = self.job.clone();
        if job.flooding == Some(Flooding::Segment) && job.plateau.is_none() {
            // Version 0.2 had no such option, and the command that began its work must resume that.
            let is_old = stored.is_some_and(|stored| {
                stored.plateau.is_none() && job.difference(&Job { tile: job.tile, ..stored.clone() }).is_none()
            });
            if is_old {
                warn!("this work is from version 0.2, so its labels are those of {}", PLATEAU.set_to(0));
            }
            job.plateau = (!is_old).then_some(USUAL_PLATEAU);
        }
        job
    }

    fn layout(&self, job: &Job) -> Result<Layout> {
        layout(job)
    }

    fn tasks(&self) -> Option<&'static dyn Tasks> {
        Some(&FloodTasks { filled: None })
    }

    fn path(&self) -> Option<&Path> {
        self.volume.path
    }

    fn check(&mut self, layout: &Layout, earlier: Option<Earlier>, resources: Resources) -> Result<Option<Budget>> {
        let inputs = [self.input.files(), self.regions.iter().flat_map(Regions::files).collect()].concat();
        self.volume.check(earlier, &inputs)?;
        self.regions.iter_mut().try_for_each(|regions| regions.check(earlier, &inputs))?;
        let writer = Numbering::MEMORY + self.volume.worker_bytes() + voxtile_volume::Reader::WINDOW;
        let is_left = self.volume.output.is_some()
            || !self.volume.is_asked_for
            || self.regions.as_ref().is_some_and(Regions::has_tables_left);
        // Painting a block takes what flooding it does, and its shares of the regions.
        let shares = self.regions.as_ref().map_or(0, |regions| regions.worker_bytes(layout, 0));
        let painting = Resources { taken: resources.taken + shares, ..resources };
        is_left
            .then(|| {
                Budget::checked(layout, writer.saturating_sub(shares), painting).map(|_| Budget::new(layout, resources))
            })
            .transpose()
    }

    fn steps(&self, layout: &Layout, shards: usize) -> Vec<usize> {
        let shaving = self.shaving_steps(layout, shards).map(|steps| steps.parts()).unwrap_or_default();
        let paintings = usize::from(self.volume.is_asked_for) + usize::from(self.counts_first());
        [shaving, vec![layout.tree.blocks(); paintings], self.volume.granules()]
            .concat()
            .into_iter()
            .map(|most| shards.min(most))
            .collect()
    }

    fn begin(&mut self, work: &Work, part: Option<Part>) -> Result<()> {
        self.part = part;
        let history = work.layout.job.lineage.then(self.making(work)).history;
        self.volume.begin(Some(work), part.is_some(), &history)
    }

    fn plan(&self, layout: &Layout, scratch: &Path, budget: &Budget, control: &Control) -> Result<Plan> {
        let plan = plan_tree(&FloodTasks { filled: None }, self.input, layout, None, scratch, budget, control)?;
        // The last flood, with an allowance for its anchors, is what painting takes too.
        let last = self::layout(&Job {
            flooding: Some(Flooding::ShaveFilled).filter(|_| self.shaves_next).or(self.job.flooding),
            ..layout.job.clone()
        })?;
        let result = painted::piece_bytes(layout, self.dtype) as u64;
        let labelling = self.regions.as_ref().map_or(0, |regions| regions.worker_bytes(layout, plan.pairs as usize));
        let more = Numbering::MEMORY + result + labelling + (last.fixed_bytes() - layout.fixed_bytes()) as u64;
        let least_memory_bytes = plan.least_memory_bytes + more;
        // Two layers of blocks can wait for the writer.
        let [depth, height, width] = layout.tree.grid.region.shape();
        let waiting = depth.min(2 * layout.tree.largest_block().shape[0]) * height * width * self.dtype.size();
        Ok(Plan {
            memory_bytes: (plan.memory_bytes + plan.threads as u64 * more)
                .min(budget.resources.memory)
                .max(least_memory_bytes),
            least_memory_bytes,
            scratch_bytes: plan.scratch_bytes * (2 + u64::from(self.shaves_next)) + waiting as u64,
            pairs: if self.job.flooding == Some(Flooding::Segment) { plan.pairs } else { 0 },
            ..plan
        })
    }
}

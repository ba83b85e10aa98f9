//! A flood as a job of the engine. After the tree, one step paints the blocks and one writes each level of the volume. A `denoise` that
//! both fills and shaves has the steps of a second tree before those.

use super::numbering::Numbering;
use super::painted::Painted;
use super::painter::Painter;
use super::pieces::fixed_bytes;
use super::regions;
use super::resolved::Filled;
use super::tasks::FloodTasks;
use crate::budget::Budget;
use crate::convert::conversion;
use crate::decoded;
use crate::drafts::{TableOutput, VolumeForm, VolumeOutput};
use crate::drive::{Delivery, drive};
use crate::engine::{Earlier, JobKind, Kind, Part, do_nodes};
use crate::input::{Input, Origin};
use crate::job::{Flooding, Footprint, Job, Layout, Request};
use crate::load::READ_EDGE;
use crate::pass::{PassLog, Site};
use crate::plan::{Plan, plan_tree};
use crate::share::{Share, TreeSteps};
use crate::stamp::Stamp;
use crate::summary::Summary;
use crate::task::Tasks;
use crate::tree::Shard;
use crate::watch::Watch;
use crate::work::{Folder, List, Shelf, Work, names};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use voxtile_base::options::{Conversion, DIMS, METHOD, PLATEAU, Segmenting};
use voxtile_base::{
    Array, Construction, Control, Dims, Dtype, Error, Halt, Lineage, Method, Resources, Result, Sink, warn,
};
use voxtile_diagram::{TableSink, TableWriter};
use voxtile_matrix::COMPONENTS;

/// The steps that are counted on a plateau by default.
const USUAL_PLATEAU: u8 = 32;

/// The job that labels each voxel with the component that it belongs to, among those that outlast the request's least
/// persistence. Its summary's pairs are those components.
pub fn segmentation<'a>(
    input: Input<'a>,
    request: &Request,
    options: &Segmenting,
    labels: Sink<'a, Array>,
    table: Option<TableSink<'a>>,
) -> Result<Kind<'a>> {
    if ![Dims::ALL, Dims([true, false, false, false])].contains(&request.filtration.dims) {
        return Err(Error::input(format_args!("regions are components, which have dimension 0; leave out {DIMS}")));
    }
    let job = Job { plateau: options.plateau.map(|most| most as u8), ..job(input, request, Flooding::Segment)? };
    Flooder::new(input, job, false, labels, table).map(Kind::new)
}

/// The job that fills the components that do not outlast the request's least persistence, and then shaves such cavities.
pub fn denoising<'a>(input: Input<'a>, request: &Request, sink: Sink<'a, Array>) -> Result<Kind<'a>> {
    let dims = request.filtration.dims;
    if dims != Dims::ALL && (dims.has(1) || dims.has(3)) {
        return Err(Error::input(format_args!("only components and cavities can be removed; give {DIMS} 0, 2 or 0,2")));
    }
    let job = job(input, request, if dims.has(0) { Flooding::Fill } else { Flooding::Shave })?;
    let shaves = dims.has(2) && !job.filtration.domain(job.shape)?.region.shape().contains(&1);
    if !dims.has(0) && !shaves {
        tracing::warn!("a flat image has no cavities, so it is written as it is");
        return conversion(Input { mask: None, ..input }, job.filtration.crop, &Conversion::default(), sink);
    }
    Flooder::new(input, job, dims.has(0) && shaves, sink, None).map(Kind::new)
}

fn job(input: Input, request: &Request, flooding: Flooding) -> Result<Job> {
    if request.tiling.method != Method::default() {
        return Err(Error::input(format_args!("{METHOD} is for computing pairs; leave it out")));
    }
    // One flood serves for any choice of dimensions.
    let request =
        Request { filtration: request.filtration.clone().with_dims(Dims::ALL), tiling: request.tiling.clone() };
    Ok(Job { flooding: Some(flooding), ..Job::new(input, &request)? })
}

pub fn layout(job: &Job) -> Result<Layout> {
    let footprint = Footprint {
        fixed_bytes,
        join_bytes: |low, high| voxtile_flood::join_bytes(low[COMPONENTS].plus(high[COMPONENTS])),
        output_bytes: |_, seeds| Numbering::MEMORY + table_bytes(seeds as usize),
        tiles_at_once: READ_EDGE,
        crew: 1,
        // A segmentation keeps every voxel of a seam in its graph.
        graph: Some(if job.flooding == Some(Flooding::Segment) { 1.0 } else { 0.0 }),
    };
    // A flood works on voxels under either construction.
    job.layout(Construction::V, footprint)
}

/// The least memory for a table of so many regions.
fn table_bytes(seeds: usize) -> u64 {
    TableWriter::memory(seeds) + regions::LEAST_MEMORY
}

struct Flooder<'a> {
    input: Input<'a>,
    job: Job,
    /// Whether the flood is a fill whose result is to be shaved.
    shaves_next: bool,
    /// The type of the result.
    dtype: Dtype,
    volume: VolumeOutput<'a>,
    table: TableOutput<'a>,
    part: Option<Part>,
    log: PassLog,
}

/// What a process does once all trees are done.
#[derive(Clone, Copy)]
enum Duty {
    Paint(Shard),
    /// A shard of a level of the output.
    Write(usize, Shard),
    All,
}

impl<'a> Flooder<'a> {
    fn new(
        input: Input<'a>,
        job: Job,
        shaves_next: bool,
        sink: Sink<'a, Array>,
        table: Option<TableSink<'a>>,
    ) -> Result<Self> {
        let region = job.filtration.domain(job.shape)?.region;
        let dtype = if job.flooding == Some(Flooding::Segment) { Dtype::U32 } else { job.dtype };
        // No block's checksum covers what denoising copies from outside a cylinder, or from before the smoothing. So such
        // a result is painted again whenever the input's files are others.
        let copies = job.command() == "denoise" && (job.filtration.cylinder.is_some() || job.filtration.epsilon != 0.0);
        let files = input
            .origin
            .filter(|_| copies)
            .map(|now| Ok::<_, Error>(Stamp::of(input)?.renamed(&Origin::default(), now)));
        let variant = format!("{shaves_next} {:?}", files.transpose()?);
        let place = job.lineage.place.resampled(region.start, [1; 3]);
        let volume = VolumeOutput::new(
            sink,
            VolumeForm { shape: region.shape(), dtype, place, comes_in_slices: false, variant },
        );
        Ok(Self {
            input,
            job,
            shaves_next,
            dtype,
            volume,
            table: TableOutput::new(table),
            part: None,
            log: PassLog::default(),
        })
    }

    /// The steps of the second tree, if there is one.
    fn shaving_steps<'t>(&self, layout: &'t Layout, shards: usize) -> Option<TreeSteps<'t>> {
        self.shaves_next.then(|| TreeSteps::new(&layout.tree, shards))
    }

    fn duty(&self, layout: &Layout) -> Duty {
        let Some(Part { step, shard, shards }) = self.part else { return Duty::All };
        let before = self.shaving_steps(layout, shards).map_or(0, |steps| steps.parts().len());
        if step == before { Duty::Paint(shard) } else { Duty::Write(step.saturating_sub(before + 1), shard) }
    }

    /// The place of the whole input, and the results' history. `first` is the work of the first flood.
    fn lineage(&self, first: &Work) -> Lineage {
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
        job.lineage.then(making)
    }

    /// Floods the result of the `fill` in a work directory within the fill's own.
    fn shave(&mut self, fill: &Work, watch: &Watch, budget: &Budget, control: &Control) -> Result<(), Halt> {
        decoded::free(fill)?;
        // Each of its blocks depends on all voxels, so the folder's name has their checksum.
        let content = fill.ledger.content(fill.layout.tree.root()).unwrap_or_default();
        let path = fill.home.join(format!("{}{content:08x}", names::NESTED));
        let layout = layout(&Job { flooding: Some(Flooding::ShaveFilled), ..fill.layout.job.clone() })?;
        let budget = &Budget::checked(&layout, 0, Resources { taken: Resources::OVERHEAD, ..budget.resources })?;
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
        last @ (work, watch): (&Work, &Watch),
        filled: Option<&Filled>,
        budget: &Budget,
        control: &Control,
    ) -> Result<(), Halt> {
        work.free(true)?;
        let (tree, duty) = (&work.layout.tree, self.duty(&work.layout));
        let content = work.ledger.content(tree.root()).unwrap_or_default();
        let recipe = &format!("{content:08x} {:?} {}", work.layout.job.flooding, self.volume.form.variant);
        let seeds = work.ledger.products().map(|product| product.counts.total() as usize).sum();
        // The table comes last, so its memory is checked before the volume is written.
        let needed = Numbering::MEMORY + table_bytes(seeds);
        if self.table.is_wanted() && matches!(duty, Duty::All) && needed > budget.spare() {
            return Err(budget.refuse("the table (the work so far is saved)", budget.resources.taken + needed).into());
        }
        self.log = Site::of(first, watch, self.part.is_some(), budget.resources, control)?.run(|site| {
            let (shelved, measures) = (&site.shelf.list("painted", recipe), site.shelf.list("measures", recipe));
            let measures = Some(&measures).filter(|_| self.table.is_wanted());
            let lacks = |list: Option<&List>, node: usize| {
                list.is_some_and(|list| list.get(tree.nodes[node].blocks.start).is_none())
            };
            let painter = |blocks| Painter::new(site, last, filled, measures, blocks);
            if let Duty::Paint(shard) = duty {
                let own =
                    tree.block_nodes().filter(|&node| shard.blocks(tree).contains(&tree.nodes[node].blocks.start));
                let painter =
                    painter(own.filter(|&node| lacks(Some(shelved), node) || lacks(measures, node)).collect())?;
                control.begin("paint", shard.blocks(tree).len() as u64);
                return Ok(painter.each_slab(|paint, _| paint(shelved))?);
            }

            let (mut painted, mut numbering) = (Painted::new(tree, self.dtype), None);
            painted.add(shelved);
            let shard = if let Duty::Write(level, shard) = duty { Some((level, shard)) } else { None };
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
                    paint(&list).map(|()| painted.add(&list))?;
                    let limit = next.map_or(usize::MAX, |node| painted.first_slice(node));
                    let ready = cells.split_off(..cells.partition_point(|&cell| grid.region(cell).end[0] <= limit));
                    writer.write(ready.unwrap_or_default(), &painted, None, painter.resources)?;
                    painted.release_before(cells.first().map_or(usize::MAX, |&cell| grid.region(cell).start[0]));
                    Ok(())
                })?;
                writer.write(cells, &painted, None, painter.resources)?;
                numbering = painter.numbering;
                Ok(())
            })?;
            drop(painted);
            if let Some(list) = measures.filter(|_| shard.is_none()) {
                // Some blocks may have been written by a process that wanted no table.
                let painter = painter(tree.block_nodes().filter(|&node| lacks(measures, node)).collect())?;
                painter.each_slab(|paint, _| paint(&Shelf::temporary(site.scratch).list("painted", recipe)))?;
                let numbering =
                    numbering.or(painter.numbering).map_or_else(|| Numbering::of(work, budget, control), Ok)?;
                let memory = budget.spare() - Numbering::MEMORY - TableWriter::memory(seeds);
                let rows =
                    |table: &mut TableWriter| regions::write(list, &numbering, &tree.grid, table, memory, control);
                let lineage = self.lineage(first);
                self.table.write(site, regions::columns(self.job.dtype), lineage, rows)?;
            }
            if shard.is_none() {
                self.volume.deliver(site, draft, None).and_then(|()| self.table.deliver(site))?;
            }
            Ok(())
        })?;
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
        self.volume.check(earlier, &self.input.files())?;
        self.table.check(earlier, &self.input.files())?;
        let writer = Numbering::MEMORY + self.volume.worker_bytes() + voxtile_volume::Reader::WINDOW;
        let is_left = self.volume.output.is_some() || self.table.is_wanted();
        is_left.then(|| Budget::checked(layout, writer, resources)).transpose()
    }

    fn steps(&self, layout: &Layout, shards: usize) -> Vec<usize> {
        let shaving = self.shaving_steps(layout, shards).map(|steps| steps.parts()).unwrap_or_default();
        [shaving, vec![layout.tree.blocks()], self.volume.granules()]
            .concat()
            .into_iter()
            .map(|most| shards.min(most))
            .collect()
    }

    fn begin(&mut self, work: &Work, part: Option<Part>) -> Result<()> {
        self.part = part;
        let history = self.lineage(work).history;
        self.volume.begin(Some(work), part.is_some(), &history)
    }

    fn plan(&self, layout: &Layout, scratch: &Path, budget: &Budget, control: &Control) -> Result<Plan> {
        let plan = plan_tree(&FloodTasks { filled: None }, self.input, layout, None, scratch, budget, control)?;
        // The last flood, with an allowance for its anchors, is what painting takes too.
        let last = self::layout(&Job {
            flooding: Some(Flooding::ShaveFilled).filter(|_| self.shaves_next).or(self.job.flooding),
            ..layout.job.clone()
        })?;
        let result = (layout.tree.largest(READ_EDGE).voxels() * self.dtype.size()) as u64;
        let more = Numbering::MEMORY + result + (last.fixed_bytes() - layout.fixed_bytes()) as u64;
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

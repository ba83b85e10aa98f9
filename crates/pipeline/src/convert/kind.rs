//! A conversion as a job of the engine. Each of its passes is a step.

use super::chain::Chain;
use super::distance::{self, Shelved};
use super::reading::{Reading, regions};
use super::threshold;
use crate::budget::Budget;
use crate::drafts::{VolumeForm, VolumeOutput};
use crate::drive::Delivery;
use crate::engine::{Earlier, JobKind, Kind, Part};
use crate::input::{Input, Origin};
use crate::job::{Footprint, Job, Layout, Request};
use crate::pass::{PassLog, Site};
use crate::plan::Plan;
use crate::schedule::cut_into_rounds;
use crate::summary::Summary;
use crate::task::Tasks;
use crate::tree::Shard;
use crate::watch::Watch;
use crate::work::{Ledger, Shelf, Work};
use serde_json::Value;
use std::path::Path;
use std::time::Instant;
use voxtile_base::options::{Conversion, Group, SIGNED_DISTANCE, VOXEL_SIZE};
use voxtile_base::{
    Array, Cause, Construction, Control, Dtype, Error, Filtration, Halt, Region, Resources, Result, Sink, Threshold,
    message,
};
use voxtile_export::Draft;
use voxtile_transform::otsu::{self, Bins};
use voxtile_transform::{Columns, Distance};
use voxtile_volume::Reader;

/// The job that crops, bins, blurs and takes the signed distance, in this order.
pub fn conversion<'a>(
    input: Input<'a>,
    crop: Option<Region>,
    steps: &Conversion,
    sink: Sink<'a, Array>,
) -> Result<Kind<'a>> {
    let (chain, info) = (Chain::new(input, crop, steps)?, input.volume.info());
    if info.is_size_chosen && steps.signed_distance.is_none() && matches!(sink, Sink::Buffer(_)) {
        return Err(Error::input(format_args!(
            "an array holds no {VOXEL_SIZE}, so give {SIGNED_DISTANCE} too, or leave it out"
        )));
    }
    let filtration = Filtration { crop, periodic: steps.periodic, ..Filtration::default() };
    let job = Job::new(input, &Request { filtration, ..Request::default() })?;
    let job = Job { conversion: Some(steps.given()), most_blocks: 1, ..job };
    let is_distance = steps.signed_distance.is_some();
    let sampled = if chain.is_averaged() { Dtype::F32 } else { info.dtype };
    let dtype = if is_distance { Dtype::F32 } else { sampled };
    // A header's voxel size can change while the voxels stay.
    let variant = format!("{:?}", chain.metric.spacing.filter(|_| is_distance));
    let form = VolumeForm { shape: chain.shape, dtype, place: chain.place, comes_in_slices: is_distance, variant };
    let output = VolumeOutput::new(sink, form);
    Ok(Kind::new(Converter {
        input,
        job,
        chain,
        sampled,
        output,
        part: None,
        threshold: None,
        log: PassLog::default(),
    }))
}

/// The work directory wants a tree, so a conversion has one of a single block, which is never done.
pub fn layout(job: &Job) -> Result<Layout> {
    const NOTHING: Footprint = Footprint {
        fixed_bytes: |_| 0,
        join_bytes: |_, _| 0,
        output_bytes: |_, _| 0,
        tiles_at_once: 1,
        crew: 1,
        graph: None,
    };
    job.layout(Construction::V, NOTHING)
}

/// The passes, in their order.
#[derive(Clone, Copy, PartialEq)]
enum Step {
    Range,
    Histogram,
    Threshold,
    Runs,
    Write,
}

struct Converter<'a> {
    input: Input<'a>,
    job: Job,
    chain: Chain,
    /// The type of the values after the chain.
    sampled: Dtype,
    output: VolumeOutput<'a>,
    part: Option<Part>,
    threshold: Option<f64>,
    log: PassLog,
}

impl Converter<'_> {
    fn passes(&self) -> &'static [Step] {
        use Step::{Histogram, Range, Runs, Write};
        match self.chain.steps.signed_distance {
            None => &[Write],
            Some(Threshold::At(_)) => &[Step::Threshold, Runs, Write],
            Some(_) if otsu::known_range(self.sampled).is_some() => &[Histogram, Step::Threshold, Runs, Write],
            Some(_) => &[Range, Histogram, Step::Threshold, Runs, Write],
        }
    }

    /// The shard of this process, if it is a part of this `step`. It needs all of the steps before that one.
    fn shard_of(&self, step: Step) -> Option<Shard> {
        self.part.filter(|part| self.passes().get(part.step) == Some(&step)).map(|part| part.shard)
    }

    /// The level and the shard of this process, if it is a part of the writing.
    fn share_of_writing(&self) -> Option<(usize, Shard)> {
        self.part.and_then(|part| Some((part.step.checked_sub(self.passes().len() - 1)?, part.shard)))
    }

    /// The result's history, with the threshold of its distance.
    fn history(&self, began: &Origin, threshold: f64) -> Vec<Value> {
        let mut making = self
            .job
            .making(began)
            .with(&Conversion { periodic: self.chain.domain.periodic(), ..Conversion::default() });
        if self.chain.steps.signed_distance == Some(Threshold::Otsu) {
            making
                .options
                .extend([(SIGNED_DISTANCE.keyword(), threshold.into()), ("threshold_method".into(), "otsu".into())]);
        }
        self.job.lineage.then(making).history
    }

    fn begin_output(&mut self, work: Option<&Work>) -> Result<()> {
        // No number has more digits.
        const LONGEST: f64 = -1.0000000000000002e-300;
        let history = self.history(work.map_or(&self.job.origin, |work| &work.folder.job.origin), LONGEST);
        self.output.begin(work, self.part.is_some(), &history)
    }

    fn has_integers(&self) -> bool {
        self.input.volume.has_integers() && !self.chain.is_averaged()
    }

    fn columns(&self) -> Result<Columns> {
        Columns::new(self.chain.shape, self.chain.has_outside(self.input))
    }

    /// A worker's memory in the pass that takes the most: for values that need the fewest bins, and the most.
    fn worker_bytes(&self) -> Result<[u64; 2]> {
        let columns = self.chain.steps.signed_distance.map(|_| self.columns()).transpose()?;
        Ok(otsu::bin_counts(self.sampled, self.has_integers()).map(|bins| {
            self.chain.describe(self.input, |sample| {
                let Some(columns) = &columns else { return self.output.worker_bytes() + sample.voxels.working_bytes() };
                let counting =
                    if self.passes().contains(&Step::Histogram) { otsu::worker_bytes(sample, bins) } else { 0 };
                let writing = match &self.output.output {
                    Some(output) if !output.takes_slices() => {
                        Distance::staging_bytes(columns).max(output.worker_bytes() + Reader::WINDOW)
                    }
                    _ => self.output.worker_bytes() + Distance::worker_bytes(columns),
                };
                counting.max(columns.worker_bytes(sample)).max(writing)
            })
        }))
    }

    /// The budget that decoding the input takes. A reader says so when it is given none.
    fn budget_for_decoding(&self) -> u64 {
        let (none, stopped) = (Resources::new(1, 0), Control::until(Instant::now()));
        let refusals = [Some(self.input.volume), self.input.mask].into_iter().flatten().filter_map(|volume| {
            volume.reader(&[self.chain.domain.region], &std::env::temp_dir(), none, &stopped).err()
        });
        let needed = |error: Error| if let Some(&Cause::Budget { needed }) = error.cause() { needed } else { 0 };
        refusals.map(needed).max().unwrap_or(0)
    }

    /// Finds Otsu's threshold, unless this process is a part of one of the steps for that.
    fn otsu(&self, reading: &Reading) -> Result<Option<f64>> {
        let Some(range) = threshold::range(reading, self.sampled, self.shard_of(Step::Range))? else { return Ok(None) };
        let bins = unless_hopeless(reading.site, Bins::new(range, self.sampled, self.has_integers()))?;
        let histogram = threshold::histogram(reading, range, &bins, self.shard_of(Step::Histogram))?;
        let threshold =
            histogram.map(|histogram| unless_hopeless(reading.site, bins.threshold(histogram))).transpose()?;
        Ok(threshold.inspect(|threshold| tracing::info!("Otsu's threshold is {threshold}")))
    }

    /// Makes the passes up to this process's own, or all. Returns the threshold, and the draft if that is complete.
    fn make(&self, site: &Site) -> Result<(Option<f64>, Option<Draft>), Halt> {
        let reading = Reading::new(site, &self.chain, self.passes().contains(&Step::Histogram));
        let threshold = match self.chain.steps.signed_distance {
            None => return Ok((None, self.copy(&reading)?)),
            Some(Threshold::At(threshold)) => Some(threshold),
            Some(Threshold::Otsu) => self.otsu(&reading)?,
        };
        let Some(threshold) = threshold else { return Ok((None, None)) };
        let mut shelved = Shelved::threshold(&reading, threshold, self.shard_of(Step::Threshold))?;
        drop(reading);
        if self.shard_of(Step::Threshold).is_some() {
            return Ok((None, None));
        }
        unless_hopeless(site, Columns::check_phases(shelved.phases(site)?, threshold))?;
        let each = self.chain.describe(self.input, |sample| shelved.columns.worker_bytes(sample));
        shelved.find_runs(site, each, self.shard_of(Step::Runs))?;
        if self.shard_of(Step::Runs).is_some() {
            return Ok((None, None));
        }
        let distance = Distance::new(shelved.columns, &shelved, self.chain.metric);
        let write = |writer: &mut crate::drafts::CellWriter| Ok(distance::write(site, distance, writer)?);
        Ok((Some(threshold), self.output.write(site, Some(shelved.checksum()), self.share_of_writing(), write)?))
    }

    /// Writes what the chain makes.
    fn copy(&self, reading: &Reading) -> Result<Option<Draft>, Halt> {
        let site = reading.site;
        self.output.write(site, None, self.share_of_writing(), |writer| {
            let (grid, missing) = (writer.draft.grid, writer.missing);
            reading.confirm(writer.list, grid, |_| true)?;
            let begin = || site.control.begin("write", missing.len() as u64);
            Ok(reading.each_round(grid, missing, begin, |round| {
                let resources = round.resources(writer.output.worker_bytes() + round.sample.voxels.working_bytes());
                writer.write(round.cells, round.sample.voxels, Some(round.content), resources)
            })?)
        })
    }

    fn convert(&mut self, site: Site) -> Result<(), Halt> {
        self.log = site.run(|site| {
            let draft;
            (self.threshold, draft) = self.make(site)?;
            let began = site.work.map_or(&self.job.origin, |(work, _)| &work.folder.job.origin);
            let history = self.threshold.map(|threshold| self.history(began, threshold));
            Ok(self.output.deliver(site, draft, history.as_deref())?)
        })?;
        Ok(())
    }
}

/// An error here means that these options give no result, so the work is not kept in the way of other options.
fn unless_hopeless<T>(site: &Site, outcome: Result<T>) -> Result<T> {
    if let Some((work, watch)) = site.work.filter(|_| outcome.is_err() && !site.is_part) {
        watch.check().and_then(|()| Shelf::clear(&work.folder))?;
    }
    outcome
}

impl JobKind for Converter<'_> {
    fn job(&self, _: Option<&Job>) -> Job {
        self.job.clone()
    }

    fn layout(&self, job: &Job) -> Result<Layout> {
        layout(job)
    }

    fn tasks(&self) -> Option<&'static dyn Tasks> {
        None
    }

    fn path(&self) -> Option<&Path> {
        self.output.path
    }

    fn check(&mut self, _: &Layout, earlier: Option<Earlier>, resources: Resources) -> Result<Option<Budget>> {
        self.output.check(earlier, &self.input.files())?;
        let [least, ample] = self.worker_bytes()?;
        if least > resources.spare() {
            let needed = (resources.taken + ample).max(self.budget_for_decoding());
            return Err(Error::budget(needed, |least| {
                message!("too little memory to convert this volume; give {least} or more")
            }));
        }
        Ok(self.output.output.as_ref().map(|_| Budget { resources }))
    }

    fn without_work(
        &mut self,
        layout: &Layout,
        scratch: &Path,
        resources: Resources,
        control: &Control,
    ) -> Result<Option<Summary>> {
        self.begin_output(None)?;
        self.convert(Site::temporary(self.input, scratch, resources, control)).map_err(Halt::into_error)?;
        let mut summary = Summary::new(layout, &Ledger::empty(layout), 0);
        self.add_to(&mut summary);
        Ok(Some(summary))
    }

    fn steps(&self, _: &Layout, shards: usize) -> Vec<usize> {
        let columns = self.columns().map(|columns| columns.grid).ok();
        let items = |step: &Step| match step {
            Step::Range | Step::Histogram => vec![otsu::grid(self.chain.shape).all().len()],
            Step::Threshold => vec![columns.map_or(1, |grid| grid.all().len())],
            Step::Runs => vec![columns.map_or(1, |grid| grid.layer())],
            Step::Write => self.output.granules(),
        };
        self.passes().iter().flat_map(items).map(|items| shards.min(items)).collect()
    }

    fn begin(&mut self, work: &Work, part: Option<Part>) -> Result<()> {
        self.part = part;
        self.begin_output(Some(work))
    }

    fn plan(&self, _: &Layout, _: &Path, budget: &Budget, _: &Control) -> Result<Plan> {
        let (Resources { threads, memory, taken }, [_, each]) = (budget.resources, self.worker_bytes()?);
        let least_memory_bytes = (taken + each).max(self.budget_for_decoding());
        let output = self.output.output.as_ref().expect("a plan has no earlier work");
        let (grid, columns) = (output.grid(0), self.chain.steps.signed_distance.map(|_| self.columns()).transpose()?);
        let read = columns.map_or(grid, |columns| columns.grid);
        let (cells, regions) = (Vec::from_iter(read.all()), |cells: &[usize]| regions(&self.chain, read, cells));
        let rounds = match self.passes().contains(&Step::Histogram) {
            true => vec![cells],
            false => cut_into_rounds(&cells, self.input, |cell| read.index(cell)[0], regions),
        };
        let decoded = rounds.iter().map(|round| self.input.decoded_bytes(&regions(round))).max().unwrap_or(0);
        let slices = grid.shape[0].min(distance::layers_at_once(grid.layer(), threads) * grid.cell[0]);
        let staged = if output.takes_slices() { 0 } else { slices * grid.shape[1] * grid.shape[2] * size_of::<f32>() };
        Ok(Plan {
            memory_bytes: (threads as u64 * (least_memory_bytes - taken) + taken).min(memory).max(least_memory_bytes),
            least_memory_bytes,
            scratch_bytes: columns.map_or(decoded, |columns| columns.stored_bytes() + decoded.max(staged as u64)),
            output_bytes: 0,
            pairs: 0,
            seconds: 0.0,
            threads,
            blocks: self.output.granules()[0],
            sampled_blocks: 0,
        })
    }
}

impl Delivery for Converter<'_> {
    fn run(&mut self, work: &Work, watch: Option<&Watch>, budget: &Budget, control: &Control) -> Result<(), Halt> {
        let watch = watch.expect("a conversion has its input");
        self.convert(Site::of(work, watch, self.part.is_some(), budget.resources, control)?)
    }

    fn reads_input(&self) -> bool {
        true
    }

    fn add_to(&self, summary: &mut Summary) {
        self.log.add_to(summary);
        summary.threshold = self.threshold;
        summary.warnings = [Some(self.input.volume), self.input.mask]
            .into_iter()
            .flatten()
            .flat_map(|volume| volume.warnings())
            .collect();
    }
}

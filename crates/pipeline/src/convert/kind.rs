//! A conversion as a job of the engine. Each of its passes is a step.

use super::chain::{Chain, Unread};
use super::distance::{self, Shelved};
use super::histogram::{Counting, Histogram};
use super::made::Made;
use super::reading::{Reading, kept_grid, regions};
use super::thickness::FiledBalls;
use super::threshold;
use crate::budget::Budget;
use crate::drafts::{CellWriter, TableOutput, VolumeForm, VolumeOutput};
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
use voxtile_base::options::{CYLINDER, Conversion, Group, MASK, SIGNED_DISTANCE, VOXEL_SIZE};
use voxtile_base::{
    Array, Cause, Construction, Control, Dtype, Error, Filtration, Halt, Lineage, Region, Resources, Result, Sink,
    Threshold, message, warn,
};
use voxtile_diagram::TableSink;
use voxtile_export::Draft;
use voxtile_transform::otsu::{self, Bins};
use voxtile_transform::thickness::{Filing, Thickness};
use voxtile_transform::{Columns, Distance, Kept, Sample, histogram};
use voxtile_volume::Reader;

/// The job that crops, bins, blurs, and takes the signed distance and the thickness, in this order. It writes the result,
/// or its `histogram`, or both.
pub fn conversion<'a>(
    input: Input<'a>,
    crop: Option<Region>,
    steps: &Conversion,
    sink: Option<Sink<'a, Array>>,
    histogram: Option<TableSink<'a>>,
) -> Result<Kind<'a>> {
    let (chain, info) = (Chain::new(input, crop, steps, histogram.is_some())?, input.volume.info());
    if info.is_size_chosen && !steps.has_lengths() && matches!(sink, Some(Sink::Buffer(_))) {
        return Err(Error::input(format_args!(
            "an array holds no {VOXEL_SIZE}, so give {SIGNED_DISTANCE} too, or leave it out"
        )));
    }
    let filtration = Filtration { crop, periodic: steps.periodic, ..Filtration::default() };
    let job = Job::new(input, &Request { filtration, ..Request::default() })?;
    let job = Job { conversion: Some(steps.given()), most_blocks: 1, ..job };
    let is_distance = steps.signed_distance.is_some();
    let sampled = if chain.is_averaged() { Dtype::F32 } else { info.dtype };
    let dtype = if steps.has_lengths() { Dtype::F32 } else { sampled };
    let filing = steps.thickness.map(|phase| Filing::new(chain.shape, phase, chain.metric, is_distance));
    // A header's voxel size can change while the voxels stay.
    let variant = format!("{:?}", chain.metric.spacing.filter(|_| steps.has_lengths()));
    let histogram = TableOutput::new(histogram, format!("histogram {variant}"));
    let comes_in_slices = is_distance && filing.is_none();
    let form = VolumeForm { shape: chain.shape, dtype, place: chain.place, comes_in_slices, variant };
    Ok(Kind::new(Converter {
        input,
        job,
        chain,
        filing,
        sampled,
        output: VolumeOutput::new(sink, form),
        histogram,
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
    /// Otsu's two.
    Range,
    Histogram,
    Threshold,
    Runs,
    Balls,
    /// The two of the result's histogram.
    Values,
    Bins,
    Write,
}

struct Converter<'a> {
    input: Input<'a>,
    job: Job,
    chain: Chain,
    filing: Option<Filing>,
    /// The type of the values after the chain.
    sampled: Dtype,
    output: VolumeOutput<'a>,
    histogram: TableOutput<'a>,
    part: Option<Part>,
    threshold: Option<f64>,
    log: PassLog,
}

impl Converter<'_> {
    fn passes(&self) -> Vec<Step> {
        let (distance, counts) = (self.chain.steps.signed_distance, self.histogram.is_asked_for);
        let is_otsu = distance == Some(Threshold::Otsu);
        let all = [
            (Step::Range, is_otsu && otsu::known_range(self.sampled).is_none()),
            (Step::Histogram, is_otsu),
            (Step::Threshold, distance.is_some()),
            (Step::Runs, distance.is_some()),
            (Step::Balls, self.filing.is_some()),
            (Step::Values, counts),
            (Step::Bins, counts && self.output.form.dtype.size() > 2),
            (Step::Write, self.output.is_asked_for),
        ];
        all.into_iter().filter_map(|(step, is_made)| is_made.then_some(step)).collect()
    }

    /// The shard of this process, if it is a part of this `step`. It needs all of the steps before that one.
    fn shard_of(&self, step: Step) -> Option<Shard> {
        self.part.filter(|part| self.passes().get(part.step) == Some(&step)).map(|part| part.shard)
    }

    /// The level and the shard of this process, if it is a part of the writing.
    fn share_of_writing(&self) -> Option<(usize, Shard)> {
        let first = self.passes().iter().position(|&step| step == Step::Write)?;
        self.part.and_then(|part| Some((part.step.checked_sub(first)?, part.shard)))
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

    /// Whether several passes read the input.
    fn reads_again(&self) -> bool {
        self.passes().contains(&Step::Histogram) || !self.chain.steps.has_lengths() && self.histogram.is_asked_for
    }

    fn has_integers(&self) -> bool {
        self.input.volume.has_integers() && !self.chain.is_averaged()
    }

    fn columns(&self) -> Result<Columns> {
        Columns::new(self.chain.shape, self.chain.has_outside(self.input))
    }

    /// Calls `ask` with a stand-in for the volume that a `step` reads.
    fn describe<T>(&self, step: Step, ask: impl FnOnce(Sample) -> T) -> T {
        let working_bytes = match step {
            Step::Values | Step::Write if self.filing.is_some() => Thickness::WORKING_BYTES,
            Step::Balls | Step::Values | Step::Write if self.chain.steps.signed_distance.is_some() => Reader::WINDOW,
            _ => return self.chain.describe(self.input, ask),
        };
        ask(Sample { voxels: &Unread(self.chain.shape, Dtype::F32, working_bytes), outside: None })
    }

    /// A worker's memory in a step, if Otsu's histogram has so many `bins`.
    fn bytes_in(&self, step: Step, bins: usize) -> Result<u64> {
        let columns = self.chain.steps.signed_distance.map(|_| self.columns()).transpose()?;
        let takes_slices = self.output.output.as_ref().is_none_or(|output| output.takes_slices());
        Ok(match (step, &columns) {
            (Step::Range | Step::Histogram, _) => self.describe(step, |sample| otsu::worker_bytes(sample, bins)),
            (Step::Threshold | Step::Runs, Some(columns)) => self.describe(step, |sample| columns.worker_bytes(sample)),
            (Step::Write, Some(columns)) if self.filing.is_none() && takes_slices => {
                self.output.worker_bytes() + Distance::worker_bytes(columns)
            }
            _ => {
                let own = match (step, &self.filing) {
                    (Step::Balls, Some(filing)) => self.describe(step, |sample| filing.worker_bytes(sample)),
                    (Step::Write, _) => {
                        self.output.worker_bytes() + self.describe(step, |sample| sample.voxels.working_bytes())
                    }
                    _ => self
                        .describe(Step::Values, |sample| histogram::worker_bytes(sample, otsu::grid(self.chain.shape))),
                };
                own.max(columns.as_ref().map_or(0, Distance::staging_bytes))
            }
        })
    }

    /// A worker's memory in the pass that takes the most: for values that need the fewest bins, and the most.
    fn worker_bytes(&self) -> Result<[u64; 2]> {
        let most = |bins| {
            self.passes().into_iter().try_fold(0, |most, step| Ok::<_, Error>(self.bytes_in(step, bins)?.max(most)))
        };
        let [fewest, ample] = otsu::bin_counts(self.sampled, self.has_integers());
        Ok([most(fewest)?, most(ample)?])
    }

    /// The budget that decoding the input takes. A reader says so when it is given none.
    fn budget_for_decoding(&self) -> u64 {
        let (none, stopped) = (Resources::new(1, 0), Control::until(Instant::now()));
        let refusals = self.input.volumes().filter_map(|volume| {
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

    /// Makes the passes up to this process's own, or all.
    fn make(&self, site: &Site) -> Result<Results, Halt> {
        let (steps, variant) = (&self.chain.steps, &self.output.form.variant);
        let (reading, mut results) = (Reading::new(site, &self.chain, self.reads_again())?, Results::default());
        let (shelved, balls);
        let mut made = match steps.signed_distance {
            None => Made::Sampled(Box::new(reading)),
            Some(threshold) => {
                let Some(found) = self.columns_at(threshold, reading)? else { return Ok(results) };
                (results.threshold, shelved) = (Some(found.0), found.1);
                Made::Distance(Distance::new(shelved.columns, &shelved, self.chain.metric), shelved.checksum())
            }
        };
        if let Some(filing) = &self.filing {
            let (each, shard) = (self.bytes_in(Step::Balls, 0)?, self.shard_of(Step::Balls));
            let Some(filed) = FiledBalls::new(site, (filing, variant), &made, each, shard)? else { return Ok(results) };
            balls = filed;
            if steps.signed_distance.is_none() && !site.is_part {
                balls.doubt_the_input(&self.chain, &self.job.lineage);
                let made = self.job.lineage.options_of_distance().filter(|_| !self.chain.has_outside(self.input));
                let forgotten = [MASK, CYLINDER]
                    .into_iter()
                    .find(|option| made.is_some_and(|made| made.contains_key(&option.keyword())));
                if let Some(option) = forgotten.filter(|_| self.histogram.is_asked_for) {
                    warn!(
                        "the distance was taken within a {option}; give that here too, or the voxels outside are counted"
                    );
                }
            }
            made = balls.thickness(site.control);
        }
        // A part of the writing has no need of the histogram.
        if self.histogram.is_wanted() && self.share_of_writing().is_none() {
            let (grid, each) = (otsu::grid(self.chain.shape), self.bytes_in(Step::Values, 0)?);
            let shards = [Step::Values, Step::Bins].map(|step| self.shard_of(step));
            results.histogram =
                Counting { site, made: &made, variant, grid, each }.count(self.output.form.dtype, shards)?;
        }
        if !site.is_part || self.share_of_writing().is_some() {
            let write = |writer: &mut CellWriter| Ok(made.write(site, writer)?);
            results.draft = self.output.write(site, made.source(), self.share_of_writing(), write)?;
        }
        Ok(results)
    }

    /// Thresholds the volume and finds its runs, unless this process is a part of a step up to those.
    fn columns_at<'s>(&self, threshold: Threshold, reading: Reading<'s>) -> Result<Option<(f64, Shelved<'s>)>> {
        let found = if let Threshold::At(threshold) = threshold { Some(threshold) } else { self.otsu(&reading)? };
        let (site, Some(threshold)) = (reading.site, found) else { return Ok(None) };
        let mut shelved = Shelved::threshold(&reading, threshold, self.shard_of(Step::Threshold))?;
        drop(reading);
        if self.shard_of(Step::Threshold).is_some() {
            return Ok(None);
        }
        unless_hopeless(site, Columns::check_phases(shelved.phases(site)?, threshold))?;
        shelved.find_runs(site, self.bytes_in(Step::Runs, 0)?, self.shard_of(Step::Runs))?;
        Ok(self.shard_of(Step::Runs).is_none().then_some((threshold, shelved)))
    }

    fn convert(&mut self, site: Site) -> Result<(), Halt> {
        self.log = site.run(|site| {
            let Results { threshold, histogram, draft } = self.make(site)?;
            if site.is_part {
                return Ok(());
            }
            self.threshold = threshold;
            let began = site.work.map_or(&self.job.origin, |(work, _)| &work.folder.job.origin);
            let history = self.history(began, threshold.unwrap_or(0.0));
            if let Some(Histogram { columns, rows }) = histogram {
                site.check_input()?;
                let lineage = Lineage { place: self.chain.place, history: history.clone() };
                let mut table = self.histogram.begin(site, columns, lineage)?.expect("the histogram is wanted");
                rows.into_iter().try_for_each(|(value, voxels)| table.push(&[value, voxels as f64]))?;
                table.finish()?;
            }
            self.output.deliver(site, draft, threshold.map(|_| &history[..]))?;
            Ok(self.histogram.deliver(site)?)
        })?;
        Ok(())
    }
}

/// What the passes have given, as far as this process has made them all.
#[derive(Default)]
struct Results {
    threshold: Option<f64>,
    histogram: Option<Histogram>,
    draft: Option<Draft>,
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
        self.output.path.or(self.histogram.path)
    }

    fn check(&mut self, _: &Layout, earlier: Option<Earlier>, resources: Resources) -> Result<Option<Budget>> {
        self.output.check(earlier, &self.input.files())?;
        self.histogram.check(earlier, &self.input.files())?;
        let [least, ample] = self.worker_bytes()?;
        if least > resources.spare() {
            let needed = (resources.taken + ample).max(self.budget_for_decoding());
            return Err(Error::budget(needed, |least| {
                message!("too little memory to convert this volume; give {least} or more")
            }));
        }
        Ok((self.output.output.is_some() || self.histogram.is_wanted()).then_some(Budget { resources }))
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
            // Parts that share a layer would each compute its distances.
            Step::Balls => vec![self.filing.as_ref().map_or(1, |filing| filing.grid.counts()[0])],
            Step::Values | Step::Bins => vec![otsu::grid(self.chain.shape).counts()[0]],
            Step::Write => self.output.granules(),
        };
        self.passes().iter().flat_map(items).map(|items| shards.min(items)).collect()
    }

    fn begin(&mut self, work: &Work, part: Option<Part>) -> Result<()> {
        self.part = part;
        self.begin_output(Some(work))
    }

    fn plan(&self, _: &Layout, scratch: &Path, budget: &Budget, _: &Control) -> Result<Plan> {
        let (Resources { threads, memory, taken }, [_, each]) = (budget.resources, self.worker_bytes()?);
        let least_memory_bytes = (taken + each).max(self.budget_for_decoding());
        let output = self.output.output.as_ref().filter(|_| !self.histogram.is_asked_for);
        let grid = self.filing.as_ref().map(|filing| filing.grid).or(output.map(|output| output.grid(0)));
        let grid = grid.unwrap_or(otsu::grid(self.chain.shape));
        let columns = self.chain.steps.signed_distance.map(|_| self.columns()).transpose()?;
        let read = columns.map_or(grid, |columns| columns.grid);
        let (cells, regions) = (Vec::from_iter(read.all()), |cells: &[usize]| regions(&self.chain, read, cells));
        let rounds = match self.passes().contains(&Step::Histogram) {
            true => vec![cells],
            false => cut_into_rounds(&cells, self.input, |cell| read.index(cell)[0], regions),
        };
        let decoded = rounds.iter().map(|round| self.input.decoded_bytes(&regions(round))).max().unwrap_or(0);
        let kept = kept_grid(&self.chain, self.reads_again(), scratch);
        let decoded = decoded + kept.map_or(0, |grid| Kept::bytes(grid, size_of::<f32>()));
        let slices = grid.shape[0].min(distance::layers_at_once(grid.layer(), threads) * grid.cell[0]);
        let balls = self.filing.as_ref().map_or(0, Filing::usual_bytes);
        let is_direct = self.filing.is_none() && output.is_some_and(|output| output.takes_slices());
        let staged = if is_direct { 0 } else { slices * grid.shape[1] * grid.shape[2] * size_of::<f32>() };
        Ok(Plan {
            memory_bytes: (threads as u64 * (least_memory_bytes - taken) + taken).min(memory).max(least_memory_bytes),
            least_memory_bytes,
            scratch_bytes: balls
                + columns.map_or(decoded, |columns| columns.stored_bytes() + decoded.max(staged as u64)),
            output_bytes: 0,
            pairs: 0,
            seconds: 0.0,
            threads,
            blocks: self.output.granules().first().copied().unwrap_or(grid.counts()[0]),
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
        summary.warnings = self.input.volumes().flat_map(|volume| volume.warnings()).collect();
    }
}

//! A stage from files to files, in a form that a work directory can store.

use super::{Report, check_apart, open_measured, trial};
use crate::Context;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use voxtile_base::options::{Cropping, FORCE, Given, Group, Replacing, SHARDS, Tiling};
use voxtile_base::{Cause, Error, ExactPath, Filtration, ReadOptions, Result, Sink, folder_of};
use voxtile_pipeline::{
    self as pipeline, Engine, Hooks, Input, Measured, Origin, Plan, RegionOutputs, Request, Steps, Summary,
};
use voxtile_volume::Volume;

/// A stage.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum Command {
    Run,
    Convert,
    Segment,
    Denoise,
    Invade,
}

/// A stage with its input, its options and its outputs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Order {
    /// The stage.
    pub command: Command,
    /// The volume.
    pub input: ExactPath,
    /// Its mask.
    pub mask: Option<ExactPath>,
    /// The options of the table, without those for threads and memory.
    pub options: Given,
    /// The pairs, or the volume to write.
    pub output: Option<ExactPath>,
    /// A segmentation's table of regions, its links and its network.
    pub table: Option<ExactPath>,
    #[allow(missing_docs)]
    pub links: Option<ExactPath>,
    #[allow(missing_docs)]
    pub network: Option<ExactPath>,
    /// The volume that it measures.
    pub measure: Option<ExactPath>,
    /// A conversion's histogram.
    pub histogram: Option<ExactPath>,
    /// The report.
    pub report: Option<ExactPath>,
}

/// A stage's input, and the volume that it measures.
pub(super) type Inputs<'a> = (Input<'a>, Option<&'a Volume<'a>>);

fn path(path: &Option<ExactPath>) -> Option<&Path> {
    path.as_ref().map(|path| &*path.0)
}

/// The work directory of a conversion to `output`, for which a folder is `given`.
pub(super) fn conversion_folder(given: &Path, output: &Path, is_for_steps: bool) -> PathBuf {
    let theirs = Steps::open(given).and_then(|steps| Order::of(&steps, given)).ok();
    let theirs = theirs.as_ref().and_then(Order::main_output).map(|output| &output.0);
    // An output whose folder has gone may have moved to this one's place.
    let is_other = theirs.is_some_and(|theirs| *theirs != ExactPath::absolute(output).0 && folder_of(theirs).exists());
    pipeline::conversion_folder(given, output, is_for_steps, is_other)
}

impl Order {
    /// A stage that has no output yet.
    pub fn new(command: Command, input: ExactPath, mask: Option<ExactPath>, options: Given) -> Self {
        let (output, table, links, network, measure, histogram, report) = Default::default();
        Self { command, input, mask, options, output, table, links, network, measure, histogram, report }
    }

    /// The output beside which the work goes by default.
    pub fn main_output(&self) -> Option<&ExactPath> {
        self.output.as_ref().or(self.histogram.as_ref())
    }

    /// Its results, in the order of [`Report::OUTPUTS`].
    pub(super) fn outputs(&mut self) -> [&mut Option<ExactPath>; 5] {
        [&mut self.output, &mut self.table, &mut self.links, &mut self.network, &mut self.histogram]
    }

    fn output_paths(&self) -> [Option<&Path>; 5] {
        [&self.output, &self.table, &self.links, &self.network, &self.histogram].map(path)
    }

    fn parse<G: Group>(&self) -> Result<G> {
        G::parse(&self.options)
    }

    fn origin(&self) -> Result<Origin> {
        Ok(Origin {
            path: self.input.0.clone(),
            read: self.parse::<ReadOptions>()?,
            mask: path(&self.mask).map(Into::into),
        })
    }

    /// The folder that will hold the work, if one is `given` or there is a place for one beside the output.
    pub fn work_dir(&self, given: Option<&Path>, is_for_steps: bool) -> Option<PathBuf> {
        let output = self.main_output().map(|output| &*output.0).filter(|output| *output != Path::new("-"));
        match given.zip(output).filter(|_| self.command == Command::Convert) {
            Some((given, output)) => Some(conversion_folder(given, output, is_for_steps)),
            None => given.map(Path::to_owned).or(output.map(pipeline::default_work_dir)),
        }
    }

    /// Calls `work` with the volume to measure, if there is one.
    fn with_measured<T>(&self, context: &Context, work: impl FnOnce(Option<&Volume>) -> Result<T>) -> Result<T> {
        let open = |path| open_measured(path, Some(&self.origin()?), &self.parse()?, context);
        work(path(&self.measure).map(open).transpose()?.as_ref())
    }

    /// Calls `work` with the input, and with the volume to measure.
    fn with_inputs<T>(&self, context: &Context, work: impl FnOnce(Inputs) -> Result<T>) -> Result<T> {
        self.origin()?
            .with_input(context.control, |input| self.with_measured(context, |measured| work((input, measured))))
    }

    pub(super) fn engine<'a>(&'a self, (input, measured): Inputs<'a>, context: &Context<'a>) -> Result<Engine<'a>> {
        let (Replacing { force }, stack, output) = (self.parse()?, self.parse()?, path(&self.output));
        check_apart(output, &[&self.output_paths()[1..], &[path(&self.report)]].concat(), context.work_dir)?;
        let volume = output.map(|path| Sink::File { path, force, stack });
        let table = |table: &'a Option<ExactPath>| path(table).map(|table| Sink::file(table, force));
        let request = Request {
            filtration: self.parse::<Filtration>()?,
            tiling: self.parse::<Tiling>()?,
            counting: self.parse()?,
        };
        let kind = match (self.command, volume) {
            (Command::Convert, volume) if self.main_output().is_some() => pipeline::conversion(
                input,
                self.parse::<Cropping>()?.crop,
                &self.parse()?,
                volume,
                table(&self.histogram),
            ),
            (Command::Invade, volume) => pipeline::invasion(input, &request, &self.parse()?, volume),
            (Command::Run, Some(Sink::File { path, .. })) => pipeline::pairs(input, &request, Sink::file(path, force)),
            (Command::Segment, Some(volume)) => {
                let measured = measured.map(|volume| Measured { volume, path: path(&self.measure) });
                let [table, links, network] = [&self.table, &self.links, &self.network].map(table);
                pipeline::segmentation(
                    input,
                    &request,
                    &self.parse()?,
                    volume,
                    RegionOutputs { table, measured, links, network },
                )
            }
            (Command::Denoise, Some(volume)) => pipeline::denoising(input, &request, volume),
            _ => Err(Error::input("this stage needs an output")),
        };
        Ok(context.engine(kind?, input, request.tiling.tile))
    }

    /// Checks that the report can be written.
    fn begin_report(&self, (input, measured): Inputs, context: &Context) -> Result<Report<'_>> {
        let Replacing { force } = self.parse()?;
        let inputs = [input.files(), measured.map_or(Vec::new(), |volume| volume.info().files.clone())].concat();
        Report::begin(path(&self.report), &self.output_paths(), force, &inputs, context.resources)
    }

    /// Calls `work` with the job, and with the hooks that write its report and tell when its directory is `opened`.
    fn with_job<T>(
        &self,
        inputs: Inputs,
        context: &Context,
        opened: &mut dyn FnMut(),
        work: impl FnOnce(Engine, Hooks) -> Result<T>,
    ) -> Result<T> {
        let report = self.begin_report(inputs, context)?;
        let hooks = Hooks { opened: Some(opened), report: Some(&mut |summary| report.end(summary)) };
        work(self.engine(inputs, context)?, hooks)
    }

    /// Does the stage in this process. The context has its [work directory](Self::work_dir).
    pub fn run(&self, context: &Context, opened: &mut dyn FnMut()) -> Result<Summary> {
        self.with_inputs(context, |inputs| self.with_job(inputs, context, opened, |engine, hooks| engine.run(hooks)))
    }

    /// Estimates what [`Self::run`] takes. An output that exists is not in the way.
    pub fn plan(&self, context: &Context) -> Result<Plan> {
        let mut order = self.clone();
        order.options.extend(Replacing { force: true }.given());
        self.with_inputs(context, |inputs| {
            let scratch = &context.existing_scratch();
            let plan = order.engine(inputs, context)?.plan(scratch)?;
            if self.command == Command::Run {
                Ok(plan)
            } else {
                trial::complete(plan, &order, inputs, scratch, context)
            }
        })
    }

    /// Checks everything, and records the stage as steps of at most so many parts. The context has its
    /// [work directory](Self::work_dir).
    pub fn prepare(&self, shards: usize, context: &Context) -> Result<Steps> {
        if self.output_paths().contains(&Some(Path::new("-"))) || path(&self.report) == Some(Path::new("-")) {
            return Err(Error::input(format_args!(
                "with {SHARDS} there is no standard output to write to; give a file instead of -"
            )));
        }
        // The parts may start in any folder.
        let (mut order, make_absolute) = (self.clone(), |path: &mut ExactPath| *path = ExactPath::absolute(&path.0));
        order.outputs().into_iter().flatten().for_each(make_absolute);
        let others = [&mut order.mask, &mut order.measure, &mut order.report];
        others.into_iter().flatten().chain([&mut order.input]).for_each(make_absolute);
        self.with_inputs(context, |inputs| {
            self.begin_report(inputs, context)?;
            self.engine(inputs, context)?.prepare(shards, serde_json::json!(order))
        })
    }

    /// The order that some steps are for.
    pub fn of(steps: &Steps, work_dir: &Path) -> Result<Self> {
        Self::deserialize(&steps.order).map_err(|cause| {
            Error::in_file(
                work_dir,
                format_args!("holds steps that this voxtile does not understand ({cause}); use a newer one"),
            )
        })
    }
}

/// Does a part of one of the `steps` in the context's work directory. It must [be due](Steps::is_due).
pub fn step(steps: &Steps, step: usize, index: usize, context: &Context) -> Result<()> {
    let order = Order::of(steps, context.work_dir.expect("steps have a work directory"))?;
    let origin = order.origin()?;
    let (volume, mask) = origin.open_unless(Default::default(), context.control).map_err(|cause| {
        cause.reworded(format_args!(
            "{cause} (if it has moved, run the job's command with {SHARDS} again, which keeps the work)"
        ))
    })?;
    let input = Input { volume: &volume, mask: mask.as_ref(), origin: Some(&origin) };
    let done = order.with_measured(context, |measured| {
        order.with_job((input, measured), context, &mut || {}, |engine, hooks| engine.step(steps, step, index, hooks))
    });
    done.map_err(|error| match error.cause() {
        // A step has no options of its own.
        Some(Cause::OutputExists(path)) => error.reworded(format_args!(
            "{}: already exists; remove it, or run the job's command with {SHARDS} again and add {FORCE}",
            path.display()
        )),
        _ => error,
    })
}

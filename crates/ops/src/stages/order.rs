//! A stage from files to files, in a form that a work directory can store.

use super::{Report, check_outside, trial};
use crate::Context;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use voxtile_base::options::{Conversion, Cropping, FORCE, Given, Group, Replacing, SHARDS, Tiling};
use voxtile_base::{Cause, Error, ExactPath, Filtration, ReadOptions, Result, Sink, folder_of};
use voxtile_pipeline::{self as pipeline, Engine, Hooks, Input, Origin, Plan, Request, Steps};

/// A stage.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum Command {
    Run,
    Convert,
    Segment,
    Denoise,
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
    pub output: ExactPath,
    /// A segmentation's table.
    pub table: Option<ExactPath>,
    /// The report.
    pub report: Option<ExactPath>,
}

fn path(path: &Option<ExactPath>) -> Option<&Path> {
    path.as_ref().map(|path| &*path.0)
}

/// The work directory of a conversion to `output`, for which a folder is `given`.
pub(super) fn conversion_folder(given: &Path, output: &Path, is_for_steps: bool) -> PathBuf {
    let theirs = Steps::open(given).and_then(|steps| Order::of(&steps, given)).map(|order| order.output.0);
    // An output whose folder has gone may have moved to this one's place.
    let is_other = theirs.is_ok_and(|theirs| theirs != ExactPath::absolute(output).0 && folder_of(&theirs).exists());
    pipeline::conversion_folder(given, output, is_for_steps, is_other)
}

impl Order {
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
        let output = Some(&*self.output.0).filter(|output| *output != Path::new("-"));
        match given.zip(output).filter(|_| self.command == Command::Convert) {
            Some((given, output)) => Some(conversion_folder(given, output, is_for_steps)),
            None => given.map(Path::to_owned).or(output.map(pipeline::default_work_dir)),
        }
    }

    pub(super) fn engine<'a>(&'a self, input: Input<'a>, context: &Context<'a>) -> Result<Engine<'a>> {
        let (Replacing { force }, stack, output) = (self.parse()?, self.parse()?, &*self.output.0);
        let volume = Sink::File { path: output, force, stack };
        if self.command != Command::Run {
            check_outside([path(&self.table), path(&self.report)], Some(output))?;
        }
        for output in [Some(output), path(&self.table), path(&self.report)] {
            check_outside([context.work_dir], output)?;
        }
        let request = Request { filtration: self.parse::<Filtration>()?, tiling: self.parse::<Tiling>()? };
        let kind = match self.command {
            Command::Run => pipeline::pairs(input, &request, Sink::file(output, force)),
            Command::Convert => {
                pipeline::conversion(input, self.parse::<Cropping>()?.crop, &self.parse::<Conversion>()?, volume)
            }
            Command::Segment => pipeline::segmentation(
                input,
                &request,
                &self.parse()?,
                volume,
                path(&self.table).map(|table| Sink::file(table, force)),
            ),
            Command::Denoise => pipeline::denoising(input, &request, volume),
        };
        Ok(context.engine(kind?, input, request.tiling.tile))
    }

    /// Checks that the report can be written.
    fn begin_report(&self, input: Input, context: &Context) -> Result<Report<'_>> {
        let Replacing { force } = self.parse()?;
        Report::begin(path(&self.report), (&self.output.0, path(&self.table)), force, &input.files(), context.resources)
    }

    /// Calls `work` with the job, and with the hooks that write its report and tell when its directory is `opened`.
    fn with_job<T>(
        &self,
        input: Input,
        context: &Context,
        opened: &mut dyn FnMut(),
        work: impl FnOnce(Engine, Hooks) -> Result<T>,
    ) -> Result<T> {
        let report = self.begin_report(input, context)?;
        let hooks = Hooks { opened: Some(opened), report: Some(&mut |summary| report.end(summary)) };
        work(self.engine(input, context)?, hooks)
    }

    /// Does the stage in this process. The context has its [work directory](Self::work_dir).
    pub fn run(&self, context: &Context, opened: &mut dyn FnMut()) -> Result<()> {
        self.origin()?.with_input(context.control, |input| {
            self.with_job(input, context, opened, |engine, hooks| engine.run(hooks).map(drop))
        })
    }

    /// Estimates what [`Self::run`] takes. An output that exists is not in the way.
    pub fn plan(&self, context: &Context) -> Result<Plan> {
        let mut order = self.clone();
        order.options.extend(Replacing { force: true }.given());
        self.origin()?.with_input(context.control, |input| {
            let scratch = &context.existing_scratch();
            let plan = order.engine(input, context)?.plan(scratch)?;
            if self.command == Command::Run { Ok(plan) } else { trial::complete(plan, &order, input, scratch, context) }
        })
    }

    /// Checks everything, and records the stage as steps of at most so many parts. The context has its
    /// [work directory](Self::work_dir).
    pub fn prepare(&self, shards: usize, context: &Context) -> Result<Steps> {
        let mut order = self.clone();
        let outputs = [Some(&mut order.output), order.table.as_mut(), order.report.as_mut()];
        if outputs.iter().flatten().any(|output| output.0 == Path::new("-")) {
            return Err(Error::input(format_args!(
                "with {SHARDS} there is no standard output to write to; give a file instead of -"
            )));
        }
        // The parts may start in any folder.
        for path in outputs.into_iter().chain([Some(&mut order.input), order.mask.as_mut()]).flatten() {
            *path = ExactPath::absolute(&path.0);
        }
        self.origin()?.with_input(context.control, |input| {
            self.begin_report(input, context)?;
            self.engine(input, context)?.prepare(shards, serde_json::json!(order))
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
    let done = order.with_job(input, context, &mut || {}, |engine, hooks| engine.step(steps, step, index, hooks));
    done.map_err(|error| match error.cause() {
        // A step has no options of its own.
        Some(Cause::OutputExists(path)) => error.reworded(format_args!(
            "{}: already exists; remove it, or run the job's command with {SHARDS} again and add {FORCE}",
            path.display()
        )),
        _ => error,
    })
}

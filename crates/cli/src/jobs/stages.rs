//! `run`, and its two stages `reduce` and `finish`.

use super::args::{JobArgs, OutputArgs};
use super::attempt::{Part, Recorder};
use super::order::{Order, Verb};
use super::report::Report;
use crate::flags::ResourceArgs;
use crate::signals::stop_saved;
use std::path::{Path, PathBuf};
use voxtile_base::{Control, Result, Sink};
use voxtile_pipeline::{self as pipeline, Shard};

/// Compute the persistence pairs of a volume.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile run scan.npy -o pairs.csv
  voxtile run scan_2000x2000x2000_uint16.raw -o pairs.parquet --memory 2G
  voxtile run slices/ -o bright.npy --superlevel --dims 0 --min-persistence 200

After an interruption, run the same command to resume.")]
pub struct Run {
    #[command(flatten)]
    output: OutputArgs,
    /// Where spills and checkpoints go [default: beside the output].
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    #[command(flatten)]
    job: JobArgs,
}

impl Run {
    pub fn run(self, control: &Control) -> Result<()> {
        stop_saved(control)?;
        let context = self.job.resources.context(self.work_dir.as_deref(), control);
        let resources = context.resources;
        let output = &self.output.file.output;
        let beside = (output != Path::new("-")).then(|| output.with_added_extension("voxtile-work"));
        let work_dir = self.work_dir.clone().or(beside);
        let order = Order::new(Verb::Run, Some(&self.job), Some(&self.output), &self.job.resources);
        Recorder::around(work_dir.as_deref(), Part::Whole, order, control, |recorder| {
            self.job.with_input(control, |input, request| {
                let report = self.output.begin_report(&input.files(), resources)?;
                if let Some(recorder) = recorder {
                    recorder.make_work_dir(input, request, self.output.file.sink(), resources);
                }
                report.end(&voxtile_ops::run(input, request, self.output.file.sink(), &context)?)
            })
        })
    }
}

/// Stage one: reduce a volume's tiles to compressed sparse matrices.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile reduce scan.npy --work-dir work
  voxtile reduce scan.npy --work-dir work --shard 3/8

Shards may run at once, on any machines that share the work directory. Then run `voxtile finish`.")]
pub struct Reduce {
    /// Where the matrices and the pairs found so far go.
    #[arg(long, value_name = "DIR")]
    work_dir: PathBuf,
    /// Do only part I of N, counting from 0.
    #[arg(long, value_name = "I/N", default_value_t = Shard::WHOLE)]
    shard: Shard,
    /// Write the input, options, counts, and each stage's cells, time and bytes as JSON.
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    /// Replace an existing report.
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    job: JobArgs,
}

impl Reduce {
    pub fn run(self, control: &Control) -> Result<()> {
        stop_saved(control)?;
        let resources = self.job.resources.resources();
        let order = Order::new(Verb::Reduce, Some(&self.job), None, &self.job.resources);
        Recorder::around(Some(&self.work_dir), Part::Shard(self.shard), order, control, |recorder| {
            self.job.with_input(control, |input, request| {
                let (path, files) = (self.report.as_deref(), input.files());
                let report = Report::begin(path, &self.work_dir, self.force, &files, resources)?;
                if let Some(recorder) = recorder {
                    recorder.make_work_dir(input, request, Sink::Buffer(&mut |_| Ok(())), resources);
                }
                report.end(&pipeline::reduce(input, request, &self.work_dir, self.shard, resources, control)?)
            })
        })
    }
}

/// Stage two: do the remaining joins and write the pairs.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile finish work -o pairs.parquet

The volume is not needed. The work directory stays, so another form can be written from it.")]
pub struct Finish {
    /// The work directory of `voxtile reduce`.
    #[arg(value_name = "DIR")]
    work_dir: PathBuf,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

impl Finish {
    pub fn run(self, control: &Control) -> Result<()> {
        stop_saved(control)?;
        let resources = self.resources.resources();
        let order = Order::new(Verb::Finish, None, Some(&self.output), &self.resources);
        Recorder::around(Some(&self.work_dir), Part::Whole, order, control, |_| {
            let inputs =
                pipeline::stored_job(&self.work_dir)?.origin.files_among(self.output.report.as_deref().as_slice());
            let report = self.output.begin_report(&inputs, resources)?;
            report.end(&pipeline::finish(&self.work_dir, self.output.file.sink(), resources, control)?)
        })
    }
}

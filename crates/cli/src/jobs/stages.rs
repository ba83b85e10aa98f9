//! `run`, and its two stages `reduce` and `finish`.

use super::args::{JobArgs, OutputArgs};
use super::report::Report;
use crate::options::ResourceArgs;
use crate::signals::stop_saved;
use std::path::PathBuf;
use voxtile_base::{Control, Result};
use voxtile_pipeline::{self as pipeline, Shard};

/// Compute the persistence pairs of a volume.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile run scan.npy -o pairs.csv
  voxtile run scan_2000x2000x2000_uint16.raw -o pairs.parquet --memory 2G
  voxtile run slices/ -o bright.npy --superlevel --dims 0 --min-persistence 200

After an interruption, the same command goes on where it stopped.")]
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
        let resources = self.job.resources.resources();
        self.job.with_input(|input, request| {
            let report = self.output.begin_report(&input.files(), resources)?;
            let summary =
                pipeline::run(input, request, self.work_dir.as_deref(), self.output.target(), resources, control)?;
            report.end(&summary)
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
        self.job.with_input(|input, request| {
            let report = Report::begin(self.report.as_deref(), &self.work_dir, self.force, &input.files(), resources)?;
            report.end(&pipeline::reduce(input, request, &self.work_dir, self.shard, resources, control)?)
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
        let report = self.output.begin_report(&pipeline::stored_job(&self.work_dir)?.origin.files(), resources)?;
        report.end(&pipeline::finish(&self.work_dir, self.output.target(), resources, control)?)
    }
}

//! `reduce` and `finish`, the two halves of `run`.

use super::args::{PairJobArgs, PairsArgs};
use super::attempt::{Part, Recorder};
use super::line::{Line, Verb};
use super::shell::flag_words;
use crate::flags::{Flags, ResourceArgs};
use std::path::PathBuf;
use voxtile_base::options::Counting;
use voxtile_base::{Control, Result, Sink};
use voxtile_ops::Report;
use voxtile_pipeline::{self as pipeline, Shard};

/// The first half of run: reduce a volume's tiles to compressed sparse matrices.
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
    job: PairJobArgs,
}

impl Reduce {
    pub fn run(self, control: &Control) -> Result<()> {
        let resources = self.job.resources.resources();
        let line = Line::new(Verb::Reduce, self.job.words(), None, &self.job.resources);
        Recorder::around(Some(&self.work_dir), Part::Shard(self.shard), Some(line), control, |opened| {
            self.job.with_input(control, |input, request| {
                let report = Report::begin(
                    self.report.as_deref(),
                    &[Some(&self.work_dir)],
                    self.force,
                    &input.files(),
                    resources,
                )?;
                if pipeline::stored_job(&self.work_dir).is_err() {
                    // The record must be on disk before the work can fill that. The work meets any error again.
                    let _ = pipeline::prepare(
                        input,
                        request,
                        &self.work_dir,
                        Sink::Buffer(&mut |_| Ok(())),
                        resources,
                        true,
                    );
                    opened();
                }
                report.end(&pipeline::reduce(input, request, &self.work_dir, self.shard, resources, control)?)
            })
        })
    }
}

/// The second half of run: do the remaining joins and write the pairs.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile finish work -o pairs.parquet
  voxtile finish work -o counts.parquet --counts

The volume is not needed. The work directory stays, so another form can be written from it.")]
pub struct Finish {
    /// The work directory of `voxtile reduce`.
    #[arg(value_name = "DIR")]
    work_dir: PathBuf,
    #[command(flatten)]
    output: PairsArgs,
    #[command(flatten)]
    counting: Flags<Counting>,
    /// Write the input, options, counts, and each stage's cells, time and bytes as JSON.
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    #[command(flatten)]
    resources: ResourceArgs,
}

impl Finish {
    pub fn run(self, control: &Control) -> Result<()> {
        let resources = self.resources.resources();
        let (file, report) = (&self.output.file, self.report.as_deref());
        let mut line = Line::new(Verb::Finish, Vec::new(), Some((file.target(), report)), &self.resources);
        line.output.extend(flag_words(&*self.counting));
        Recorder::around(Some(&self.work_dir), Part::Whole, Some(line), control, |_| {
            let inputs = pipeline::stored_job(&self.work_dir)?.origin.files_among(report.as_slice());
            let report = Report::begin(report, &[Some(&file.output)], file.replacing.force, &inputs, resources)?;
            report.end(&pipeline::finish(&self.work_dir, file.sink(), self.counting.counts, resources, control)?)
        })
    }
}

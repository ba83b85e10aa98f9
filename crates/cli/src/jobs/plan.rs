//! `voxtile plan`.

use super::args::PairJobArgs;
use indicatif::HumanDuration;
use std::path::PathBuf;
use std::time::Duration;
use voxtile_base::{Control, Result, format_size};
use voxtile_diagram::{Form, grouped};

/// Estimate a job's memory, disk, pairs and time from a sample of its tiles.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile plan scan.npy
  voxtile plan scan.npy --threads 32 --json")]
pub struct Args {
    /// Print JSON.
    #[arg(long)]
    json: bool,
    /// The output to plan for. Only its form matters, and nothing is written.
    #[arg(short, long, value_name = "PAIRS", default_value = "pairs.parquet")]
    output: PathBuf,
    /// An existing folder for the samples of a compressed input [default: the temporary folder].
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    #[command(flatten)]
    job: PairJobArgs,
}

impl Args {
    pub fn run(self, control: &Control) -> Result<()> {
        let form = Form::of_output(&self.output, self.job.counting.counts)?;
        let context = self.job.resources.context(self.work_dir.as_deref(), control);
        let plan = self.job.with_input(control, |input, request| voxtile_ops::plan(input, request, form, &context))?;
        if self.json {
            return crate::print(&format!("{:#}\n", serde_json::json!(plan)));
        }
        crate::print(&format!(
            "memory   {} with {} threads; {} at the least\n\
             scratch  {}\n\
             output   {} as {}\n\
             pairs    {}\n\
             time     {} on this machine\n\
             Estimates from {} of {} blocks.\n",
            format_size(plan.memory_bytes),
            plan.threads,
            format_size(plan.least_memory_bytes),
            format_size(plan.scratch_bytes),
            format_size(plan.output_bytes),
            self.output.display(),
            grouped(plan.pairs),
            HumanDuration(Duration::from_secs_f64(plan.seconds.max(1.0))),
            plan.sampled_blocks,
            plan.blocks,
        ))
    }
}

//! `voxtile step`.

use super::attempt::{Part, Recorder};
use crate::flags::ResourceArgs;
use std::path::PathBuf;
use voxtile_base::{Control, Result};
use voxtile_pipeline::{Steps, find_work};

/// Do one part of one step of a job that was recorded with --shards.
///
/// Steps go in order. The parts of a step go in any order or at once, on any machines that share the work directory.
/// A part that is done does nothing, and one that is too early exits with 2. The last step delivers the outputs,
/// and for `invade` prints the breakthrough as JSON.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile segment distance.npy --threshold 0 --min-persistence 1 -o l.zarr --work-dir work --shards 8
  voxtile step work 0 3 --threads 16 --memory 4G")]
pub struct Args {
    /// The work directory.
    #[arg(value_name = "DIR")]
    work_dir: PathBuf,
    /// The step, counting from 0.
    #[arg(value_name = "K")]
    step: usize,
    /// Its part, counting from 0.
    #[arg(value_name = "I")]
    index: usize,
    #[command(flatten)]
    resources: ResourceArgs,
}

impl Args {
    pub fn run(self, control: &Control) -> Result<()> {
        let Self { step, index, .. } = self;
        let work_dir = &*find_work(&self.work_dir);
        let steps = Steps::open(work_dir)?;
        if steps.is_due(step, index)? {
            Recorder::around(Some(work_dir), Part::Step { step, index }, None, control, |_| {
                voxtile_ops::step(&steps, step, index, &self.resources.context(Some(work_dir), control))
            })?;
        } else {
            tracing::info!("part {index} of step {step} is done already");
        }
        let answer = if step + 1 == steps.parts.len() { Steps::open(work_dir)?.answer } else { None };
        answer.map_or(Ok(()), |answer| crate::print(&format!("{answer:#}\n")))
    }
}

//! Commands that work on the tree of tiles: pairs, at once or in stages, and floods.

mod args;
mod attempt;
mod floods;
mod next;
mod order;
mod plan;
mod queue;
mod report;
mod requeue;
mod sbatch_options;
mod shell;
mod slots;
mod slurm;
mod stages;
mod status;
mod submission;
mod submit;

use std::ffi::OsStr;
use voxtile_base::{Control, Result};

#[derive(clap::Subcommand)]
pub enum Command {
    Run(stages::Run),
    Plan(plan::Args),
    Reduce(stages::Reduce),
    Finish(stages::Finish),
    Status(status::Args),
    Submit(submit::Args),
    Segment(floods::Segment),
    Denoise(floods::Denoise),
}

impl Command {
    pub fn run(self, invoked_as: &OsStr, control: &Control) -> Result<()> {
        match self {
            Self::Run(args) => args.run(control),
            Self::Plan(args) => args.run(control),
            Self::Reduce(args) => args.run(control),
            Self::Finish(args) => args.run(control),
            Self::Status(args) => args.run(),
            Self::Submit(args) => args.run(invoked_as),
            Self::Segment(args) => args.run(control),
            Self::Denoise(args) => args.run(control),
        }
    }
}

//! The commands that are jobs, and those that do a part of one, watch one or submit one.

mod args;
mod attempt;
mod chain;
mod halves;
mod line;
mod next;
mod plan;
mod queue;
mod requeue;
mod sbatch_options;
mod shell;
mod slots;
mod slurm;
mod stage;
mod stages;
mod status;
mod step;
mod submission;
mod submit;

use crate::signals::SAVED;
use std::ffi::OsStr;
use voxtile_base::{Control, Result};

#[derive(clap::Subcommand)]
pub enum Command {
    Run(stages::Run),
    Convert(stages::Convert),
    Segment(stages::Segment),
    Denoise(stages::Denoise),
    Invade(stages::Invade),
    Plan(plan::Args),
    Step(step::Args),
    Status(status::Args),
    Submit(submit::Args),
    Reduce(halves::Reduce),
    Finish(halves::Finish),
}

impl Command {
    /// The exit code after a signal. `submit` handles none, since it may wait for `sbatch`, and has nothing to clean up.
    pub fn code_when_stopped(&self) -> Option<u8> {
        let stage = match self {
            Self::Submit(_) => return None,
            Self::Plan(_) | Self::Status(_) => return Some(1),
            Self::Step(_) | Self::Reduce(_) | Self::Finish(_) => return Some(SAVED),
            Self::Run(args) => &args.stage,
            Self::Convert(args) => &args.stage,
            Self::Segment(args) => &args.flood.stage,
            Self::Denoise(args) => &args.flood.stage,
            Self::Invade(args) => &args.stage,
        };
        Some(if stage.computes() { SAVED } else { 1 })
    }

    pub fn run(self, invoked_as: &OsStr, control: &Control) -> Result<()> {
        match self {
            Self::Run(args) => args.run(control),
            Self::Convert(args) => args.run(control),
            Self::Segment(args) => args.run(control),
            Self::Denoise(args) => args.run(control),
            Self::Invade(args) => args.run(control),
            Self::Plan(args) => args.run(control),
            Self::Step(args) => args.run(control),
            Self::Status(args) => args.run(),
            Self::Submit(args) => args.run(invoked_as),
            Self::Reduce(args) => args.run(control),
            Self::Finish(args) => args.run(control),
        }
    }
}

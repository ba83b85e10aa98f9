//! Commands on volumes.

mod info;
mod read;
mod synth;

pub use read::ReadArgs;
use voxtile_base::{Control, Result};

#[derive(clap::Subcommand)]
pub enum Command {
    Info(info::Args),
    Synth(synth::Args),
}

impl Command {
    pub fn run(self, control: &Control) -> Result<()> {
        match self {
            Self::Info(args) => args.run(),
            Self::Synth(args) => args.run(control),
        }
    }
}

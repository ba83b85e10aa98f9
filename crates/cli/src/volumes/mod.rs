//! Commands on volumes.

mod convert;
mod info;
mod read;
mod synth;

pub use read::ReadArgs;
use voxtile_base::{Control, Result};

#[derive(clap::Subcommand)]
pub enum Command {
    Info(info::Args),
    Convert(convert::Args),
    Synth(synth::Args),
}

impl Command {
    pub fn run(self, control: &Control) -> Result<()> {
        match self {
            Self::Info(args) => args.run(),
            Self::Convert(args) => args.run(control),
            Self::Synth(args) => args.run(control),
        }
    }
}

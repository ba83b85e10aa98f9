//! Commands on general filtered complexes.

mod array;
mod input;
mod native;
mod origin;
mod output;
mod phat;
mod simplices;
mod simplify;
mod text;

use voxtile_base::{Control, Result};

#[derive(clap::Subcommand)]
pub enum Command {
    Simplify(Box<simplify::Args>),
}

impl Command {
    pub fn run(self, control: &Control) -> Result<()> {
        match self {
            Self::Simplify(args) => args.run(control),
        }
    }
}

/// Which way a filtration sweeps. The algorithms know only sublevel sets.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Direction {
    superlevel: bool,
}

impl Direction {
    /// From a value of the input to one that rises with the filtration, or back.
    fn turn(self, value: f64) -> f64 {
        if self.superlevel { 0.0 - value } else { value }
    }

    fn name(self) -> &'static str {
        if self.superlevel { "superlevel" } else { "sublevel" }
    }
}

//! The flags that say what a job on the tree of tiles is, and where its pairs go.

use super::shell::request_words;
use super::stage::Invocation;
use crate::flags::{FileArgs, FilteredArgs, Flags, ResourceArgs, Target, output_help};
use std::ops::{Deref, DerefMut};
use voxtile_base::options::{Counting, Tiling};
use voxtile_base::{Control, Result};
use voxtile_ops::Command;
use voxtile_pipeline::{Input, Request};

#[derive(clap::Args)]
pub struct JobArgs {
    #[command(flatten)]
    tiling: Flags<Tiling>,
    #[command(flatten)]
    pub filtered: FilteredArgs,
    #[command(flatten)]
    pub resources: ResourceArgs,
}

/// The same for a job of pairs.
#[derive(clap::Args)]
pub struct PairJobArgs {
    #[command(flatten)]
    pub counting: Flags<Counting>,
    #[command(flatten)]
    job: JobArgs,
}

impl Deref for PairJobArgs {
    type Target = JobArgs;

    fn deref(&self) -> &JobArgs {
        &self.job
    }
}

impl DerefMut for PairJobArgs {
    fn deref_mut(&mut self) -> &mut JobArgs {
        &mut self.job
    }
}

impl PairJobArgs {
    /// Opens the input, and calls `work` with it.
    pub fn with_input<T>(&self, control: &Control, work: impl FnOnce(Input, &Request) -> Result<T>) -> Result<T> {
        self.filtered.origin().with_input(control, |input| work(input, &self.request()))
    }

    /// The input and the job's flags, as shell words. Paths are absolute, so they work from any folder.
    pub fn words(&self) -> Vec<String> {
        request_words(&self.filtered.origin(), &self.request())
    }

    fn request(&self) -> Request {
        Request {
            filtration: self.filtered.filtration.options(),
            tiling: self.tiling.options(),
            counting: *self.counting,
        }
    }
}

impl JobArgs {
    /// The job as a stage that writes to `target`.
    pub fn stage<'a>(&self, command: Command, target: Target<'a>) -> Invocation<'a> {
        Invocation::new(command, self.filtered.origin(), target).with(&*self.filtered.filtration).with(&*self.tiling)
    }
}

#[derive(clap::Args)]
#[command(mut_arg(
    "output",
    output_help("PAIRS", "The pairs: .csv, .npy, .parquet, .pers or .dipha, or - for CSV on standard output")
))]
pub struct PairsArgs {
    #[command(flatten)]
    pub file: FileArgs,
}

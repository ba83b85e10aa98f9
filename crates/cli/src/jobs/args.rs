//! The flags that say what a job is, and where its result goes.

use super::report::Report;
use super::shell::{quote_absolute, request_words};
use crate::flags::{FileArgs, FilteredArgs, Flags, ResourceArgs, output_help};
use std::path::PathBuf;
use voxtile_base::options::Tiling;
use voxtile_base::{Control, Resources, Result};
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

impl JobArgs {
    /// Opens the input, and calls `work` with it.
    pub fn with_input<T>(&self, control: &Control, work: impl FnOnce(Input, &Request) -> Result<T>) -> Result<T> {
        self.filtered.origin().with_input(control, |input| work(input, &self.request()))
    }

    /// The input and the job's flags, as shell words. Paths are absolute, so they work from any folder.
    pub fn words(&self) -> Vec<String> {
        request_words(&self.filtered.origin(), &self.request())
    }

    fn request(&self) -> Request {
        Request { filtration: self.filtered.filtration.options(), tiling: self.tiling.options() }
    }
}

#[derive(clap::Args)]
#[command(mut_arg(
    "output",
    output_help("PAIRS", "The pairs: .csv, .npy, .parquet, .pers or .dipha, or - for CSV on standard output")
))]
pub struct OutputArgs {
    #[command(flatten)]
    pub file: FileArgs,
    /// Write the input, options, counts, and each stage's cells, time and bytes as JSON.
    #[arg(long, value_name = "FILE.json")]
    pub report: Option<PathBuf>,
}

impl OutputArgs {
    /// These flags, as shell words. Paths are absolute, so they work from any folder.
    pub fn words(&self) -> Vec<String> {
        let report = self.report.as_deref().map(|report| format!("--report {}", quote_absolute(report)));
        let force = self.file.replacing.force.then(|| "--force".into());
        [format!("-o {}", quote_absolute(&self.file.output))].into_iter().chain(report).chain(force).collect()
    }

    pub fn begin_report(&self, inputs: &[PathBuf], resources: Resources) -> Result<Report<'_>> {
        Report::begin(self.report.as_deref(), &self.file.output, self.file.replacing.force, inputs, resources)
    }
}

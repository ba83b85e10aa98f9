//! `segment` and `denoise`.

use super::args::JobArgs;
use crate::flags::StackArgs;
use clap::Arg;
use std::path::PathBuf;
use std::time::Instant;
use voxtile_base::options::{DIMS, METHOD, MIN_PERSISTENCE, TILE};
use voxtile_base::{Control, Result, Sink, format_size, peak_resident_bytes};
use voxtile_diagram::grouped;
use voxtile_ops::{self as ops, Context, Flooded};
use voxtile_pipeline::{Input, Request};

/// The flags that both commands have.
#[derive(clap::Args)]
#[command(mut_arg(METHOD.flag(), |flag| flag.hide(true)))]
#[command(mut_arg(TILE.flag(), |flag| flag.help("A tile's edge in voxels [default: the work directory's, else 64]")))]
struct Common {
    #[command(flatten)]
    output: StackArgs,
    /// Where spills and checkpoints go [default: beside the output].
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    #[command(flatten)]
    job: JobArgs,
}

/// Gives the flag of `run` the meaning that it has for a flood.
fn least_persistence(flag: Arg, help: &'static str) -> Arg {
    flag.default_value(None).required(true).help(help)
}

impl Common {
    fn run(&self, control: &Control, flood: impl FnOnce(Input, &Request, &Context) -> Result<Flooded>) -> Result<()> {
        crate::signals::stop_saved(control)?;
        let started = Instant::now();
        let context = self.job.resources.context(self.work_dir.as_deref(), control);
        let Flooded { voxels, regions } =
            self.job.with_input(control, |input, request| flood(input, request, &context))?;
        tracing::info!(
            "{}: {}{} voxels in {:.2} s{}",
            self.output.file.output.display(),
            regions.map_or(String::new(), |regions| format!("{} regions of ", grouped(regions))),
            grouped(voxels as u64),
            started.elapsed().as_secs_f64(),
            peak_resident_bytes().map_or(String::new(), |peak| format!(", peak memory {}", format_size(peak)))
        );
        Ok(())
    }
}

/// Label each voxel with its region: one for each component that outlasts P.
///
/// It is the watershed whose seeds are the birth voxels of those components. Labels are u32 and count from 1 in the
/// order of the seeds' positions. A voxel that never enters gets 0.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile segment distance.npy --threshold 0 --min-persistence 1 -o pores.zarr --table pores.csv
  voxtile segment nuclei.tif --superlevel --min-persistence 3000 --threshold 8000 -o labels.tif

After an interruption, run the same command to resume.")]
#[command(mut_arg(MIN_PERSISTENCE.flag(), |flag| least_persistence(flag, "Each component with |death − birth| > P gets a region")))]
#[command(mut_arg(DIMS.flag(), |flag| flag.hide(true)))]
pub struct Segment {
    /// Also write each region's pair, size, centroid and bounding box: .csv or .parquet.
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

impl Segment {
    pub fn run(self, control: &Control) -> Result<()> {
        let output = &self.common.output;
        let table = self.table.as_deref().map(|path| Sink::file(path, output.file.replacing.force));
        self.common.run(control, |input, request, context| ops::segment(input, request, output.sink(), table, context))
    }
}

/// Write a volume without its components and cavities that do not outlast P.
///
/// Each such component is filled up to its death, and each such cavity of that result is shaved down to its birth. The
/// type stays, and no value moves by more than P, or P + E with --epsilon E.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile denoise scan.npy --min-persistence 3000 -o clean.npy
  voxtile denoise slices/ --min-persistence 20 --dims 0 -o filled.zarr

After an interruption, run the same command to resume.")]
#[command(mut_arg(MIN_PERSISTENCE.flag(), |flag| least_persistence(flag, "Remove what has |death − birth| ≤ P")))]
#[command(mut_arg(DIMS.flag(), |flag| flag.hide_default_value(true).help("0 for components, 2 for cavities [default: 0,2]")))]
pub struct Denoise {
    #[command(flatten)]
    common: Common,
}

impl Denoise {
    pub fn run(self, control: &Control) -> Result<()> {
        self.common
            .run(control, |input, request, context| ops::denoise(input, request, self.common.output.sink(), context))
    }
}

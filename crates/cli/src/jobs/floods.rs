//! `segment` and `denoise`.

use super::args::JobArgs;
use crate::front::Front;
use clap::Arg;
use std::path::{Path, PathBuf};
use std::time::Instant;
use voxtile_base::options::{DIMS, METHOD, MIN_PERSISTENCE, TILE};
use voxtile_base::{Dtype, Error, Method, Region, Resources, Result, format_size, peak_resident_bytes};
use voxtile_diagram::{TableWriter, grouped};
use voxtile_export::Output;
use voxtile_pipeline::{self as pipeline, Input, Outputs, Request, Table};
use voxtile_volume::Voxels;

/// The flags that both commands have.
#[derive(clap::Args)]
struct Common {
    /// The volume to write: .npy, .raw, .nrrd, .tif, .vti or .zarr.
    #[arg(short, long, value_name = "VOLUME")]
    output: PathBuf,
    /// Write a .tif as a stack that plain ImageJ opens.
    #[arg(long)]
    imagej: bool,
    /// Replace existing outputs.
    #[arg(long)]
    force: bool,
    /// Where spills and checkpoints go [default: beside the output].
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    #[command(flatten)]
    job: JobArgs,
}

/// The help of `run` names a method that floods do not have.
const TILE_HELP: &str = "A tile's edge in voxels [default: the work directory's, else 64]";

/// Gives the flag of `run` the meaning that it has for a flood.
fn least_persistence(flag: Arg, help: &'static str) -> Arg {
    flag.default_value(None).required(true).help(help)
}

impl Common {
    /// Refuses a path within the output, which would go when that store is replaced.
    fn check_outside(&self, path: &Path) -> Result<()> {
        let real = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        if path.ancestors().filter_map(real).any(|folder| Some(folder) == real(&self.output)) {
            return Err(Error::in_file(path, "lies within the output; choose a place outside it"));
        }
        Ok(())
    }

    /// Opens the input and checks the output, whose type is the input's unless there is a `dtype`. `work` gets the work
    /// directory and a function that writes the output, and returns what to say of it.
    fn run(
        &self,
        dtype: Option<Dtype>,
        front: &Front,
        work: impl FnOnce(Input, &Request, &Path, &dyn Fn(&dyn Voxels, Resources) -> Result<()>) -> Result<String>,
    ) -> Result<()> {
        self.work_dir.iter().try_for_each(|path| self.check_outside(path))?;
        front.stop_saved()?;
        let (started, request, control) = (Instant::now(), &self.job.request(), front.control);
        front.with_input(&self.job.origin(), |input| {
            if request.tiling.method != Method::default() {
                return Err(Error::input(format_args!("{METHOD} is for computing pairs; leave it out")));
            }
            let info = input.volume.info();
            let region = Region::cropped(info.shape, request.filtration.crop)
                .map_err(|cause| Error::in_file(&self.job.input, cause))?;
            let dtype = dtype.unwrap_or(info.dtype);
            let output = Output::check(&self.output, region.shape(), dtype, self.imagej, self.force, &input.files())?
                .starting_at(region.start.map(|at| at as f64));
            // A store's name may end in a slash.
            let beside = || match input.origin {
                Some(_) => self.output.components().as_path().with_added_extension("voxtile-work"),
                None => output.folder().to_owned(),
            };
            let write = |voxels: &dyn Voxels, resources| output.write(voxels, resources, control);
            let what = work(input, request, &self.work_dir.clone().unwrap_or_else(beside), &write)?;
            tracing::info!(
                "{}: {what}{} voxels in {:.2} s{}",
                self.output.display(),
                grouped(region.voxels() as u64),
                started.elapsed().as_secs_f64(),
                peak_resident_bytes().map_or(String::new(), |peak| format!(", peak memory {}", format_size(peak)))
            );
            Ok(())
        })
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
#[command(mut_arg(DIMS.flag(), |flag| flag.hide(true)), mut_arg(METHOD.flag(), |flag| flag.hide(true)))]
#[command(mut_arg(TILE.flag(), |flag| flag.help(TILE_HELP)))]
pub struct Segment {
    /// Also write each region's pair, size, centroid and bounding box: .csv or .parquet.
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

impl Segment {
    pub fn run(self, front: &Front) -> Result<()> {
        let control = front.control;
        let Self { table, common } = self;
        table.iter().try_for_each(|path| common.check_outside(path))?;
        common.run(Some(Dtype::U32), front, |input, request, work_dir, volume| {
            let columns = || pipeline::region_columns(input.volume.info().dtype);
            let create = |path: &Path| TableWriter::create(path, &is_single, common.force, &input.files());
            let mut writer = table.as_deref().map(create).transpose()?;
            let mut push = writer.as_mut().map(|writer| |row: &[f64]| writer.push(row));
            let table = push.as_mut().map(|push| Table { memory: TableWriter::memory, push });
            let resources = common.job.resources.resources();
            let summary = pipeline::segment(input, request, work_dir, Outputs { volume, table }, resources, control)?;
            writer.map(TableWriter::finish).transpose()?;
            Ok(format!("{} regions of ", grouped(summary.pairs[0])))
        })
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
#[command(mut_arg(METHOD.flag(), |flag| flag.hide(true)))]
#[command(mut_arg(TILE.flag(), |flag| flag.help(TILE_HELP)))]
pub struct Denoise {
    #[command(flatten)]
    common: Common,
}

impl Denoise {
    pub fn run(self, front: &Front) -> Result<()> {
        let control = front.control;
        let resources = self.common.job.resources.resources();
        self.common.run(None, front, |input, request, work_dir, volume| {
            pipeline::denoise(input, request, work_dir, Outputs { volume, table: None }, resources, control)
                .map(|()| String::new())
        })
    }
}

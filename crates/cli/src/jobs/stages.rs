//! The stages: `run`, `convert`, `segment` and `denoise`.

use super::args::{JobArgs, PairsArgs};
use super::shell::quote_absolute;
use super::stage::{Invocation, StageArgs};
use crate::flags::{Flags, ResourceArgs, StackArgs, VolumeArgs};
use clap::Arg;
use std::path::PathBuf;
use voxtile_base::options::{Conversion, Cropping, DIMS, Group, METHOD, MIN_PERSISTENCE, Segmenting, TILE};
use voxtile_base::{Control, ExactPath, Result};
use voxtile_ops::Command;

/// Compute the persistence pairs of a volume.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile run scan.npy -o pairs.csv
  voxtile run scan_2000x2000x2000_uint16.raw -o pairs.parquet --memory 2G
  voxtile run slices/ -o bright.npy --superlevel --dims 0 --min-persistence 200

After an interruption, run the same command to resume.")]
pub struct Run {
    #[command(flatten)]
    output: PairsArgs,
    #[command(flatten)]
    pub stage: StageArgs,
    #[command(flatten)]
    job: JobArgs,
}

impl Run {
    pub fn run(self, control: &Control) -> Result<()> {
        self.stage.run(self.job.stage(Command::Run, &self.output.file), &self.output.file, &self.job.resources, control)
    }
}

/// Write a volume in another form, binned, blurred or as a signed distance.
///
/// The steps can be combined, and are taken in this order: crop, bin, blur, distance.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile convert slices/ -o scan.npy
  voxtile convert scan.h5 --dataset /exchange/data --crop 0:500,:,: -o top.tif --imagej
  voxtile convert rock.nrrd --signed-distance 0.5 --voxel-size header -o distance.zarr
  voxtile convert core/ --bin 2 --gaussian 1.5 --signed-distance otsu --cylinder inscribed -o distance.npy

After an interruption, run the same command to resume.")]
pub struct Convert {
    #[command(flatten)]
    output: StackArgs,
    #[command(flatten)]
    crop: Flags<Cropping>,
    #[command(flatten)]
    steps: Flags<Conversion>,
    /// Voxels where this volume is 0 do not count for the blur and the threshold, and get the distance inf.
    #[arg(long, value_name = "VOLUME")]
    mask: Option<PathBuf>,
    #[command(flatten)]
    pub stage: StageArgs,
    #[command(flatten)]
    resources: ResourceArgs,
    #[command(flatten)]
    volume: VolumeArgs,
}

impl Convert {
    pub fn run(self, control: &Control) -> Result<()> {
        let invocation = Invocation::new(Command::Convert, self.volume.origin(self.mask.as_deref()), &self.output.file);
        let invocation = invocation.with(&*self.crop).with(&*self.steps).with(&*self.output.stack);
        self.stage.run(invocation, &self.output.file, &self.resources, control)
    }
}

/// The flags that both floods have.
#[derive(clap::Args)]
#[command(mut_arg(METHOD.flag(), |flag| flag.hide(true)))]
#[command(mut_arg(TILE.flag(), |flag| flag.help("A tile's edge in voxels [default: the work directory's, else 64]")))]
pub struct FloodArgs {
    #[command(flatten)]
    output: StackArgs,
    #[command(flatten)]
    pub stage: StageArgs,
    #[command(flatten)]
    job: JobArgs,
}

/// Gives the flag of `run` the meaning that it has for a flood.
fn least_persistence(flag: Arg, help: &'static str) -> Arg {
    flag.default_value(None).required(true).help(help)
}

impl FloodArgs {
    fn run(&self, command: Command, own: &impl Group, table: Option<PathBuf>, control: &Control) -> Result<()> {
        let mut invocation = self.job.stage(command, &self.output.file).with(&*self.output.stack).with(own);
        // A flood needs this flag even where it has the value that `run` has without it.
        invocation
            .words
            .extend((self.job.filtered.filtration.min_persistence == 0.0).then(|| format!("{MIN_PERSISTENCE} 0")));
        invocation.words.extend(table.iter().map(|table| format!("--table {}", quote_absolute(table))));
        invocation.order.table = table.map(ExactPath);
        self.stage.run(invocation, &self.output.file, &self.job.resources, control)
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
    options: Flags<Segmenting>,
    #[command(flatten)]
    pub flood: FloodArgs,
}

impl Segment {
    pub fn run(self, control: &Control) -> Result<()> {
        self.flood.run(Command::Segment, &*self.options, self.table, control)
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
    pub flood: FloodArgs,
}

impl Denoise {
    pub fn run(self, control: &Control) -> Result<()> {
        self.flood.run(Command::Denoise, &Segmenting::default(), None, control)
    }
}

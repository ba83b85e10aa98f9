//! The stages: `run`, `convert`, `segment`, `denoise` and `invade`.

use super::args::{JobArgs, PairJobArgs, PairsArgs};
use super::stage::{Invocation, StageArgs};
use crate::flags::{Flags, OptionalStackArgs, ResourceArgs, StackArgs, VolumeArgs};
use clap::Arg;
use std::path::PathBuf;
use voxtile_base::options::{Conversion, Cropping, DIMS, FROM, Invading, METHOD, MIN_PERSISTENCE, Segmenting, TILE};
use voxtile_base::{Control, Result};
use voxtile_ops::Command;

/// Compute the persistence pairs of a volume.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile run scan.npy -o pairs.csv
  voxtile run scan_2000x2000x2000_uint16.raw -o pairs.parquet --memory 2G
  voxtile run slices/ -o bright.npy --superlevel --dims 0 --min-persistence 200
  voxtile run slices/ -o counts.parquet --counts

After an interruption, run the same command to resume.")]
pub struct Run {
    #[command(flatten)]
    output: PairsArgs,
    #[command(flatten)]
    pub stage: StageArgs,
    #[command(flatten)]
    job: PairJobArgs,
}

impl Run {
    pub fn run(self, control: &Control) -> Result<()> {
        let invocation = self.job.stage(Command::Run, self.output.file.target()).with(&*self.job.counting);
        self.stage.run(invocation, &self.job.resources, control).map(drop)
    }
}

/// Write a volume in another form, binned, blurred, or as a signed distance or a thickness.
///
/// The steps can be combined, and are taken in this order: crop, bin, blur, distance, thickness.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile convert slices/ -o scan.npy
  voxtile convert scan.h5 --dataset /exchange/data --crop 0:500,:,: -o top.tif --imagej
  voxtile convert rock.nrrd --signed-distance 0.5 --voxel-size header -o distance.zarr
  voxtile convert core/ --bin 2 --gaussian 1.5 --signed-distance otsu --cylinder inscribed -o d.npy
  voxtile convert bone.tif --gaussian 1 --signed-distance otsu --thickness above --histogram h.csv

After an interruption, run the same command to resume.")]
#[command(mut_arg("output", |output| output.required_unless_present("histogram")))]
pub struct Convert {
    #[command(flatten)]
    output: OptionalStackArgs,
    /// Count the voxels of each finite value of the result, or in 65,536 bins if there are more. Then -o may be left out.
    #[arg(long, value_name = "FILE.csv")]
    histogram: Option<PathBuf>,
    #[command(flatten)]
    crop: Flags<Cropping>,
    #[command(flatten)]
    steps: Flags<Conversion>,
    /// Voxels where this volume is 0 do not count for the blur, the threshold and the histogram, and get the distance inf.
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
        let invocation =
            Invocation::new(Command::Convert, self.volume.origin(self.mask.as_deref()), self.output.target());
        let invocation = invocation.with_path("--histogram", self.histogram.as_deref(), |order| &mut order.histogram);
        let invocation = invocation.with(&*self.crop).with(&*self.steps).with(&*self.output.stack);
        self.stage.run(invocation, &self.resources, control).map(drop)
    }
}

/// The help of a flood, which has no method to choose.
const TILE_HELP: &str = "A tile's edge in voxels [default: the work directory's, else 64]";

/// The flags that `segment` and `denoise` share.
#[derive(clap::Args)]
#[command(mut_arg(METHOD.flag(), |flag| flag.hide(true)), mut_arg(TILE.flag(), |flag| flag.help(TILE_HELP)))]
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
    fn invocation(&self, command: Command) -> Invocation<'_> {
        let mut invocation = self.job.stage(command, self.output.file.target()).with(&*self.output.stack);
        // A flood needs this flag even where it has the value that `run` has without it.
        invocation
            .words
            .extend((self.job.filtered.filtration.min_persistence == 0.0).then(|| format!("{MIN_PERSISTENCE} 0")));
        invocation
    }

    fn run(&self, invocation: Invocation, control: &Control) -> Result<()> {
        self.stage.run(invocation, &self.job.resources, control).map(drop)
    }
}

/// Label each voxel with its region: one for each component that outlasts P.
///
/// It is the watershed whose seeds are the birth voxels of those components. Labels are u32 and count from 1 in the
/// order of the seeds' positions. A voxel that never enters gets 0.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile segment distance.npy --threshold 0 --min-persistence 1 -o pores.zarr --table pores.csv
  voxtile segment distance.npy --threshold 0 --min-persistence 1 -o pores.zarr \\
      --voxel-size 5.3um --network net.csv
  voxtile convert nuclei.tif --voxel-size 0.29,0.26,0.26um --gaussian 3 --signed-distance otsu \\
      -o inside.nrrd
  voxtile segment inside.nrrd --superlevel --threshold 0 --min-persistence 0.5 --min-voxels 1000 \\
      -o labels.tif --table nuclei.csv --measure nuclei.tif

After an interruption, run the same command to resume.")]
#[command(mut_arg(MIN_PERSISTENCE.flag(), |flag| least_persistence(flag, "Each component with |death − birth| > P gets a region")))]
#[command(mut_arg(DIMS.flag(), |flag| flag.hide(true)))]
pub struct Segment {
    /// Also write each region's pair, size, centroid, bounding box and number of neighbours: .csv or .parquet.
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    /// Add the mean, min and max of this volume in each region to the table. It has the input's shape.
    #[arg(long, value_name = "VOLUME")]
    measure: Option<PathBuf>,
    /// Also write where and how widely each two regions touch: .csv or .parquet.
    #[arg(long, value_name = "FILE")]
    links: Option<PathBuf>,
    /// Also write pores and throats for OpenPNM's network_from_csv. The input must be a signed distance.
    #[arg(long, value_name = "FILE.csv")]
    network: Option<PathBuf>,
    #[command(flatten)]
    options: Flags<Segmenting>,
    #[command(flatten)]
    pub flood: FloodArgs,
}

impl Segment {
    pub fn run(self, control: &Control) -> Result<()> {
        let invocation = (self.flood.invocation(Command::Segment).with(&*self.options))
            .with_path("--table", self.table.as_deref(), |order| &mut order.table)
            .with_path("--measure", self.measure.as_deref(), |order| &mut order.measure)
            .with_path("--links", self.links.as_deref(), |order| &mut order.links)
            .with_path("--network", self.network.as_deref(), |order| &mut order.network);
        self.flood.run(invocation, control)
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
        self.flood.run(self.flood.invocation(Command::Denoise), control)
    }
}

/// Flood a volume from some of its faces, and find the level at which it breaks through to others.
///
/// On a signed distance, minus that level is the critical radius: that of the largest ball that can pass. With -o, each
/// voxel gets the level at which it is reached, or an infinite one.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile invade distance.npy --from z0
  voxtile invade distance.npy --from z0 --threshold 0 -o levels.npy --json
  voxtile convert levels.npy --thickness below --histogram drainage.csv

After an interruption, run the same command to resume. Without -o, that takes a --work-dir.")]
#[command(mut_arg(METHOD.flag(), |flag| flag.hide(true)), mut_arg(TILE.flag(), |flag| flag.help(TILE_HELP)))]
#[command(mut_arg(DIMS.flag(), |flag| flag.hide(true)), mut_arg(MIN_PERSISTENCE.flag(), |flag| flag.hide(true)))]
#[command(mut_arg(FROM.flag(), |flag| flag.required(true)))]
pub struct Invade {
    #[command(flatten)]
    faces: Flags<Invading>,
    #[command(flatten)]
    output: OptionalStackArgs,
    /// Print the breakthrough as JSON.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub stage: StageArgs,
    #[command(flatten)]
    job: JobArgs,
}

impl Invade {
    pub fn run(self, control: &Control) -> Result<()> {
        let mut invocation =
            self.job.stage(Command::Invade, self.output.target()).with(&*self.output.stack).with(&*self.faces);
        invocation.words.extend(self.json.then(|| "--json".into()));
        let summary = self.stage.run(invocation, &self.job.resources, control)?;
        let Some(answer) = summary.and_then(|summary| summary.breakthrough) else { return Ok(()) };
        // The work is gone by now, so a late signal must not ask for the same command again.
        crate::print_report(self.json, &answer, crate::describe::breakthrough, &Control::default())
    }
}

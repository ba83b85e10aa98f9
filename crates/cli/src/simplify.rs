//! `voxtile simplify`.

use crate::flags::{Flags, ResourceArgs, VolumeArgs};
use std::path::PathBuf;
use voxtile_base::options::Replacing;
use voxtile_base::{Control, Result, Sink};
use voxtile_ops::{ComplexInput, ComplexOptions, ComplexSinks, Reductions};
use voxtile_pipeline::Origin;

/// Shrink any filtered complex in memory, and keep its persistence diagram.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile simplify pores.npy -o pores.phat
  voxtile simplify scan.tif --crop 0:128,0:128,0:128 --epsilon 4 -o scan.bin --report steps.json
  voxtile simplify mesh.simplices --filtration vertices --field 3 -o mesh.vxc --pairs mesh.csv
  voxtile simplify matrix.dat --values levels.txt --steps collapse,coreduce --pairs -")]
#[command(mut_arg("input", |input| input.help("A volume, an NPY or Perseus array of any dimension, a .simplices list, a PHAT matrix or a .vxc complex")))]
pub struct Args {
    #[command(flatten)]
    reductions: Flags<Reductions>,
    /// The simplified complex: PHAT text (.phat, .dat, .txt) or binary (.bin), with the values in
    /// MATRIX.values; under any other name (.vxc, or - for standard output) voxtile's own form.
    #[arg(short, long, value_name = "MATRIX", required_unless_present_any = ["pairs", "report"])]
    output: Option<PathBuf>,
    /// Also write the pairs: .csv, .npy, .parquet, .pers, .dipha, or - for standard output.
    #[arg(long, value_name = "FILE")]
    pairs: Option<PathBuf>,
    /// Also write the cells, entries and seconds of each step.
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    #[command(flatten)]
    replacing: Flags<Replacing>,
    #[command(flatten)]
    complex: Flags<ComplexOptions>,
    /// The values of a PHAT matrix's columns [default: INPUT.values].
    #[arg(long, value_name = "FILE")]
    values: Option<PathBuf>,
    /// Voxels where this volume is 0 never enter.
    #[arg(long, value_name = "VOLUME")]
    mask: Option<PathBuf>,
    #[command(flatten)]
    resources: ResourceArgs,
    #[command(flatten)]
    volume: VolumeArgs,
}

impl Args {
    pub fn run(self, control: &Control) -> Result<()> {
        let Origin { path, read, mask } = self.volume.origin(self.mask.as_deref());
        let input = ComplexInput { path, complex: self.complex.options(), values: self.values, mask, read };
        let force = self.replacing.force;
        let pairs = self.pairs.as_deref().map(|path| Sink::file(path, force));
        let sinks = ComplexSinks { complex: self.output.as_deref(), pairs, report: self.report.as_deref(), force };
        voxtile_ops::simplify(&input, &self.reductions, sinks, &self.resources.context(None, control)).map(drop)
    }
}

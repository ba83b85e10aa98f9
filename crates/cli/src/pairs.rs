//! Commands on pairs files.

use crate::describe;
use crate::flags::{FileArgs, FilteredArgs, Flags, ResourceArgs, ScratchArgs, StackArgs, output_help};
use std::path::PathBuf;
use voxtile_base::options::{
    Checking, Comparing, Conditions, Counting, CurveLevels, ImageOptions, LandscapeOptions, Listing, MapOptions,
    Plotting, Replacing, TOP,
};
use voxtile_base::{Control, Result, Sink};
use voxtile_diagram::{Cohort, PairFile};
use voxtile_ops::{self as ops, Choice, Context};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Count a result's pairs, and list its most persistent features.
    #[command(after_help = "Examples:
  voxtile summary pairs.parquet
  voxtile summary pairs.csv --top 100 --json > summary.json
  voxtile summary samples/*.parquet -o table.csv")]
    Summary {
        /// Write a row for each file and dimension: .csv, .parquet, or - for standard output.
        #[arg(short, long, value_name = "TABLE", conflicts_with_all = ["json", TOP.flag()])]
        output: Option<PathBuf>,
        #[command(flatten)]
        replacing: Flags<Replacing>,
        /// Print JSON, for scripts.
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        args: Args<Flags<Listing>>,
    },
    /// Write the Betti and Euler curves of a result as CSV.
    #[command(after_help = "Examples:
  voxtile betti pairs.parquet -o curves.csv
  voxtile betti pairs.parquet --range 0,1 --levels 101
  voxtile betti samples/*.parquet --at 127.5")]
    #[command(mut_arg("output", output_help("CSV", "A .csv file, or - for standard output")))]
    #[command(mut_arg("output", |output| output.required(false).default_value("-")))]
    Betti(Writing<FileArgs, Flags<CurveLevels>>),
    /// Draw a result's persistence diagrams and Betti curves.
    #[command(after_help = "Examples:
  voxtile plot pairs.parquet -o diagram.png
  voxtile plot pairs.parquet -o loops.svg --dims 1 --range 2000,30000 --title 'Sample 7'
  voxtile plot pairs.parquet -o steps.png --kind persistence
  voxtile plot before.parquet after.parquet -o both.png")]
    #[command(mut_arg("output", output_help("PICTURE", "A .png or .svg file")))]
    Plot(Writing<FileArgs, Flags<Plotting>>),
    /// Select pairs, or change their form.
    #[command(after_help = "Examples:
  voxtile filter pairs.parquet -o loops.csv --dims 1 --min-persistence 500
  voxtile filter pairs.parquet -o - --top 20 --region 0:100,:,:
  voxtile filter distance.parquet -o rings.csv --dims 1 --birth ,0 --death 0,
  voxtile filter pairs.parquet -o pairs.pers
  voxtile filter pairs.parquet -o counts.parquet --counts
  voxtile filter pairs.parquet -o telling.parquet --pixels weights.npy --range 0,65535,0,30000")]
    #[command(mut_arg("output", output_help("PAIRS", "A pairs file of any form, or - for CSV on standard output")))]
    Filter {
        /// A .csv, .npy, .parquet, .pers or .dipha file.
        pairs: PathBuf,
        #[command(flatten)]
        output: FileArgs,
        #[command(flatten)]
        counting: Flags<Counting>,
        #[command(flatten)]
        choice: ChoiceArgs,
        #[command(flatten)]
        resources: ResourceArgs,
    },
    /// Measure how far apart the diagrams of each two results are.
    ///
    /// Writes a, b, dim and distance, of the pairs that meet every condition. The distances are GUDHI's, with the L∞ norm
    /// between points.
    #[command(after_help = "Examples:
  voxtile distance before.parquet after.parquet
  voxtile distance samples/*.parquet --metric sliced -o distances.csv
  voxtile distance a.parquet b.parquet --metric wasserstein --order 2 --min-persistence 20")]
    #[command(mut_arg("output", output_help("TABLE", "A .csv or .parquet file, or - for standard output")))]
    #[command(mut_arg("output", |output| output.required(false).default_value("-")))]
    #[command(mut_arg("pairs", |pairs| pairs.num_args(2..).help("Two or more .csv, .npy, .parquet, .pers or .dipha files")))]
    Distance {
        #[command(flatten)]
        output: FileArgs,
        #[command(flatten)]
        choice: ChoiceArgs,
        #[command(flatten)]
        args: Args<Flags<Comparing>>,
    },
    /// Turn a result of any size into an array of fixed size, for statistics and machine learning.
    #[command(
        subcommand,
        after_help = "Examples:
  voxtile vectorize image pairs.parquet -o image.npy --range 0,65535,0,30000 --bandwidth 1500
  voxtile vectorize landscape pairs.parquet -o landscape.npy --range 0,65535 --count 10
  voxtile vectorize landscape samples/*.parquet -o landscapes.npy
  voxtile vectorize map pairs.parquet -o loops.tif --box 32 --dims 1"
    )]
    Vectorize(Vector),
    /// Check a result against its volume, by an independent method.
    ///
    /// Compares the Euler characteristic of the volume with that of the pairs at every level, and checks that each
    /// location holds its value. Exits with 1 if the result is wrong. A Parquet file records the options of its run,
    /// except for the mask; with other forms, give them again.
    #[command(after_help = "Examples:
  voxtile verify scan.npy pairs.parquet
  voxtile verify scan.npy pairs.csv --superlevel --mask core.npy --memory 2G")]
    #[command(mut_arg("work_dir", |flag| flag.help("A folder in which a compressed volume can be unpacked [default: that of PAIRS]")))]
    Verify {
        #[command(flatten)]
        options: Flags<Checking>,
        /// Print one JSON object.
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        run: Box<RunArgs>,
    },
    /// Write the component, loop or cavity of each of some pairs.
    ///
    /// Choose the pairs with `voxtile filter`. A Parquet file records the options of its run, except for the mask; with
    /// other forms, give them again. --dims and --min-persistence skip rows, and the others keep their numbers.
    #[command(after_help = "Examples:
  voxtile filter pairs.parquet --dims 1 --top 20 -o loops.parquet
  voxtile shapes scan.npy loops.parquet -o loops.vtp
  voxtile shapes scan.npy cavities.csv --superlevel -o cavities.tif")]
    #[command(mut_arg(
        "output",
        output_help("SHAPES", "The shapes: .csv, .vtp, or a label volume as .npy, .raw, .nrrd, .tif, .vti or .zarr")
    ))]
    Shapes {
        #[command(flatten)]
        output: StackArgs,
        #[command(flatten)]
        run: Box<RunArgs>,
    },
}

#[derive(clap::Subcommand)]
pub enum Vector {
    /// GUDHI's persistence image of each dimension, with the shape (3, N, N): persistence down and birth across.
    #[command(mut_arg("output", output_help("ARRAY", "A .npy file")))]
    Image(Writing<FileArgs, Flags<ImageOptions>>),
    /// GUDHI's persistence landscapes of each dimension, with the shape (3, K, N).
    #[command(mut_arg("output", output_help("ARRAY", "A .npy file")))]
    Landscape(Writing<FileArgs, Flags<LandscapeOptions>>),
    /// The number of pairs that are born in each box of the volume.
    #[command(mut_arg(
        "output",
        output_help(
            "ARRAY",
            "A .npy file with a map for each dimension, or their sum as a .raw, .nrrd, .tif, .vti or .zarr volume"
        )
    ))]
    Map(Writing<StackArgs, Flags<MapOptions>>),
}

impl Command {
    pub fn run(self, control: &Control) -> Result<()> {
        match self {
            Self::Summary { output: Some(path), replacing, args, .. } => args.run(control, |cohort, _, context| {
                ops::summary_table(cohort, Sink::file(&path, replacing.force), context)
            }),
            Self::Summary { json, args, .. } => args.run(control, |cohort, options, context| {
                let summarise = |pairs| ops::summary(pairs, options, context);
                match cohort.is_list {
                    false => crate::print_report(json, &summarise(&cohort.files[0])?, describe::summary, control),
                    true => {
                        let named = |pairs| Ok(describe::Named::new(PairFile::path(pairs), summarise(pairs)?));
                        let all: Vec<_> = cohort.files.iter().map(named).collect::<Result<_>>()?;
                        crate::print_report(json, &all, |all| all.iter().map(describe::Named::text).collect(), control)
                    }
                }
            }),
            Self::Betti(Writing { output, args }) => {
                args.run(control, |pairs, options, context| ops::betti(pairs, options, output.sink(), context))
            }
            Self::Plot(Writing { output, args }) => {
                args.run(control, |pairs, options, context| ops::plot(pairs, options, output.sink(), context))
            }
            Self::Filter { pairs, output, counting, choice, resources } => choice.with(|choice| {
                ops::filter(
                    &PairFile::open(&pairs)?,
                    choice,
                    *counting,
                    output.sink(),
                    &resources.context(None, control),
                )
            }),
            Self::Distance { output, choice, args } => choice.with(|choice| {
                args.run(control, |cohort, options, context| {
                    ops::distance(cohort, choice, options, output.sink(), context)
                })
            }),
            Self::Vectorize(Vector::Image(Writing { output, args })) => {
                args.run(control, |pairs, options, context| ops::image(pairs, options, output.sink(), context))
            }
            Self::Vectorize(Vector::Landscape(Writing { output, args })) => {
                args.run(control, |pairs, options, context| ops::landscape(pairs, options, output.sink(), context))
            }
            Self::Vectorize(Vector::Map(Writing { output, args })) => {
                args.run(control, |pairs, options, context| ops::map(pairs, options, output.sink(), context))
            }
            Self::Verify { options, json, run } => run.volume.origin().with_input(control, |input| {
                let (pairs, context) = (PairFile::open(&run.pairs)?, run.scratch.context(control));
                let verified = ops::verify(input, &pairs, &run.volume.filtration, &options, &context)?;
                crate::print_report(json, &verified, describe::verdict, control)
            }),
            Self::Shapes { output, run } => run.volume.origin().with_input(control, |input| {
                let (pairs, context) = (PairFile::open(&run.pairs)?, run.scratch.context(control));
                ops::shapes(input, &pairs, &run.volume.filtration, output.sink(), &context)
            }),
        }
    }
}

/// The arguments of a command that reads only pairs.
#[derive(clap::Args)]
pub struct Args<Options: clap::Args> {
    /// A .csv, .npy, .parquet, .pers or .dipha file, or several to set side by side.
    #[arg(required = true, help_heading = None::<&str>)]
    pairs: Vec<PathBuf>,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    resources: ResourceArgs,
}

impl<Options: clap::Args> Args<Options> {
    fn run<T>(&self, control: &Control, work: impl FnOnce(&Cohort, &Options, &Context) -> Result<T>) -> Result<T> {
        work(&Cohort::open(&self.pairs)?, &self.options, &self.resources.context(None, control))
    }
}

/// Which pairs count.
#[derive(clap::Args)]
pub struct ChoiceArgs {
    #[command(flatten)]
    conditions: Flags<Conditions>,
    /// Keep only pairs whose nearest pixel in a `vectorize image` of --range is not 0 in this array of its shape.
    #[arg(long, value_name = "MASK.npy")]
    pixels: Option<PathBuf>,
}

impl ChoiceArgs {
    fn with(&self, work: impl FnOnce(Choice) -> Result<()>) -> Result<()> {
        let pixels = self.pixels.as_deref().map(Choice::open_pixels).transpose()?;
        work(Choice { conditions: &self.conditions, pixels: pixels.as_ref() })
    }
}

/// The arguments of a command that reads only pairs, with an output.
#[derive(clap::Args)]
pub struct Writing<Output: clap::Args, Options: clap::Args> {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    args: Args<Options>,
}

/// The arguments that name a run after the event: its volume, its options and some of its pairs.
#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    scratch: ScratchArgs,
    #[command(flatten)]
    volume: FilteredArgs,
    /// The pairs of its run: a .csv, .npy, .parquet, .pers or .dipha file.
    #[arg(help_heading = None::<&str>)]
    pairs: PathBuf,
}

//! Commands on volumes.

use crate::describe;
use crate::flags::{FileArgs, Flags, ResourceArgs, ScratchArgs, StackArgs, VolumeArgs, output_help};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use std::path::PathBuf;
use voxtile_base::options::kinds::Kind;
use voxtile_base::options::{Cropping, EXTENTS, Synthesis, Viewing, textures};
use voxtile_base::{Control, Result, Texture};
use voxtile_diagram::PairFile;
use voxtile_ops::{self as ops, Overlays};
use voxtile_volume::Volume;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show how a volume is read, from its headers alone.
    #[command(after_help = "Examples:
  voxtile info slices/
  voxtile info scan.nxs --dataset /entry/data/data
  voxtile info scan.raw --shape 128,256,256 --dtype u16 --json")]
    Info {
        /// Print one JSON object.
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        volume: VolumeArgs,
    },
    /// Draw three slices of a volume and a histogram, to see what is read.
    #[command(after_help = "Examples:
  voxtile view slices/ -o scan.png
  voxtile view scan.raw --shape 2000,2000,2000 --dtype u16 --at 300,, -o top.png
  voxtile view scan.h5 --crop :200,:200,:200 --window 8000,30000 -o corner.svg
  voxtile view scan.npy --labels pores.zarr --pairs pairs.parquet -o pores.png")]
    #[command(mut_arg("output", output_help("PICTURE", "A .png or .svg file")))]
    View {
        #[command(flatten)]
        output: FileArgs,
        #[command(flatten)]
        crop: Flags<Cropping>,
        #[command(flatten)]
        options: Flags<Viewing>,
        /// Tint each voxel by its label in this volume, which has the shape of the input or of the crop. 0 has no tint.
        #[arg(long, value_name = "VOLUME")]
        labels: Option<PathBuf>,
        /// Mark the births and deaths of these pairs that lie near the slices.
        #[arg(long, value_name = "PAIRS")]
        pairs: Option<PathBuf>,
        #[command(flatten)]
        scratch: ScratchArgs,
        #[command(flatten)]
        volume: Box<VolumeArgs>,
    },
    /// Write a seeded test volume of any size.
    #[command(after_help = "Examples:
  voxtile synth ct --shape 512,512,512 -o ct.npy
  voxtile synth segmented --shape 128,256,256 --dtype u8 --seed 7 -o rock_256x256x128_uint8.raw")]
    #[command(mut_arg(EXTENTS.flag(), |shape| shape.required(true)))]
    Synth {
        /// What the volume looks like.
        #[arg(value_parser = texture())]
        kind: Texture,
        #[command(flatten)]
        options: Flags<Synthesis>,
        #[command(flatten)]
        output: StackArgs,
        #[command(flatten)]
        resources: ResourceArgs,
    },
}

impl Command {
    pub fn run(self, control: &Control) -> Result<()> {
        match self {
            Self::Info { json, volume } => volume.origin(None).with_input(control, |input| {
                crate::print_report(json, &ops::info(input.volume), describe::volume, control)
            }),
            Self::View { output, crop, options, labels, pairs, scratch, volume } => {
                volume.origin(None).with_input(control, |input| {
                    let labels = labels.as_deref().map(|path| Volume::open_as(path, "a label volume")).transpose()?;
                    let pairs = pairs.as_deref().map(PairFile::open).transpose()?;
                    let overlays = Overlays { labels: labels.as_ref(), pairs: pairs.as_ref() };
                    ops::view(input, overlays, &crop, &options, output.sink(), &scratch.context(control))
                })
            }
            Self::Synth { kind, options, output, resources } => {
                ops::synth(kind, &options, output.sink(), &resources.context(None, control))
            }
        }
    }
}

fn texture() -> impl TypedValueParser<Value = Texture> {
    let helps = [
        (Texture::Noise, "Independent uniform values: the hardest case"),
        (Texture::Smooth, "Smooth blobs"),
        (Texture::Ct, "Two phases with blurred edges and correlated grain, like a real scan"),
        (Texture::Segmented, "Porous rock: 0 in the pores and 1 in the solid"),
    ];
    let names = helps.map(|(texture, help)| PossibleValue::new(&*textures().show(&texture).leak()).help(help));
    PossibleValuesParser::new(names).try_map(|name| textures().parse(&name))
}

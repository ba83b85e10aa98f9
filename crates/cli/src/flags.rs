//! The command's side of the options in `voxtile_base::options`, where a row becomes a flag, and the paths that
//! several commands take.

use clap::builder::PossibleValuesParser;
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};
use voxtile_base::options::{Form, Given, Group, Replacing, ResourceOptions, Row, Stack};
use voxtile_base::{Control, Filtration, ReadOptions, Resources, Sink};
use voxtile_ops::Context;
use voxtile_pipeline::Origin;

/// A group of options, to flatten into a command's arguments.
#[derive(Clone)]
pub struct Flags<G>(G);

/// Flags that bound what a command uses.
pub type ResourceArgs = Flags<ResourceOptions>;

impl ResourceArgs {
    pub fn resources(&self) -> Resources {
        Resources::detect(self.threads, self.memory)
    }

    pub fn context<'a>(&self, work_dir: Option<&'a Path>, control: &'a Control) -> Context<'a> {
        Context { resources: self.resources(), work_dir, control }
    }
}

impl<G: Clone> Flags<G> {
    pub fn options(&self) -> G {
        self.0.clone()
    }
}

impl<G> Deref for Flags<G> {
    type Target = G;

    fn deref(&self) -> &G {
        &self.0
    }
}

impl<G> DerefMut for Flags<G> {
    fn deref_mut(&mut self) -> &mut G {
        &mut self.0
    }
}

fn flag<G: Group>(&Row { option, set, get }: &Row<G>) -> Arg {
    // clap's derive drops the full stop from the help of all other flags.
    let flag =
        Arg::new(option.flag()).long(option.flag().trim_start_matches('-')).help(option.help.trim_end_matches('.'));
    let form = (option.form)();
    let Some(placeholder) = option.placeholder() else { return flag.action(ArgAction::SetTrue) };
    // clap takes only static text, and this runs a few times in a process.
    let default = get(&G::default()).map(|default| &*default.leak());
    let flag = flag.value_name(placeholder).default_values(default);
    let flag = flag.allow_hyphen_values(matches!(form, Form::Number | Form::Numbers | Form::Cylinder));
    let flag = flag.allow_negative_numbers(form == Form::Integer);
    match form {
        Form::Choice { names, any_case } => flag.ignore_case(any_case).value_parser(PossibleValuesParser::new(names)),
        // The row's check runs within clap, so that a bad value is reported like any other bad usage.
        _ => flag.value_parser(move |text: &str| set(&mut G::default(), text).map(|()| text.to_owned())),
    }
}

impl<G: Group> Args for Flags<G> {
    fn augment_args(command: Command) -> Command {
        let command = if G::HEADING.is_some() { command.next_help_heading(G::HEADING) } else { command };
        command.args(G::ROWS.iter().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<G: Group> FromArgMatches for Flags<G> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let text = |flag| Some(matches.get_raw(flag)?.next()?.to_string_lossy().into_owned());
        let given: Given =
            G::ROWS.iter().filter_map(|row| Some((row.option.keyword(), text(row.option.flag())?))).collect();
        G::parse(&given).map(Self).map_err(|error| clap::Error::raw(ErrorKind::ValueValidation, error))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

/// A volume, and how to read it.
#[derive(Args)]
pub struct VolumeArgs {
    /// The volume: a file, a Zarr or N5 store, or a folder or quoted pattern of slices; or an https:// or s3:// URL.
    #[arg(help_heading = None::<&str>)]
    pub input: PathBuf,
    #[command(flatten)]
    read: Flags<ReadOptions>,
}

impl VolumeArgs {
    pub fn origin(&self, mask: Option<&Path>) -> Origin {
        Origin { path: self.input.clone(), read: self.read.options(), mask: mask.map(Path::to_owned) }
    }
}

/// A volume, and the flags that decide which pairs it has.
#[derive(Args)]
pub struct FilteredArgs {
    #[command(flatten)]
    pub filtration: Flags<Filtration>,
    /// Voxels where this volume is 0 never enter.
    #[arg(long, value_name = "VOLUME")]
    pub mask: Option<PathBuf>,
    #[command(flatten)]
    pub volume: VolumeArgs,
}

impl FilteredArgs {
    pub fn origin(&self) -> Origin {
        self.volume.origin(self.mask.as_deref())
    }
}

/// An output. Each command says which forms it can have, with [`output_help`].
#[derive(Args)]
pub struct FileArgs {
    #[arg(short, long)]
    pub output: PathBuf,
    #[command(flatten)]
    pub replacing: Flags<Replacing>,
}

/// A main output, which some commands can do without.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub output: Option<&'a Path>,
    pub replacing: &'a Replacing,
}

impl FileArgs {
    pub fn target(&self) -> Target<'_> {
        Target { output: Some(&self.output), replacing: &self.replacing }
    }

    pub fn sink<B: ?Sized>(&self) -> Sink<'_, B> {
        Sink::file(&self.output, self.replacing.force)
    }
}

pub fn output_help(name: &'static str, help: &'static str) -> impl FnOnce(Arg) -> Arg {
    move |output| output.value_name(name).help(help)
}

const VOLUME_HELP: &str =
    "The volume to write: .npy, .raw, .nrrd, .nii, .nii.gz, .tif, .vti, .zarr, .ome.zarr or IMAGE.ome.zarr/labels/NAME";

/// An output that is a volume, and may be left out.
#[derive(Args)]
pub struct OptionalStackArgs {
    #[arg(short, long, value_name = "VOLUME", help = VOLUME_HELP)]
    output: Option<PathBuf>,
    #[command(flatten)]
    replacing: Flags<Replacing>,
    #[command(flatten)]
    pub stack: Flags<Stack>,
}

impl OptionalStackArgs {
    pub fn target(&self) -> Target<'_> {
        Target { output: self.output.as_deref(), replacing: &self.replacing }
    }
}

/// An output that is a volume, or may be.
#[derive(Args)]
#[command(mut_arg("output", output_help("VOLUME", VOLUME_HELP)))]
pub struct StackArgs {
    #[command(flatten)]
    pub file: FileArgs,
    #[command(flatten)]
    pub stack: Flags<Stack>,
}

impl StackArgs {
    pub fn sink<B: ?Sized>(&self) -> Sink<'_, B> {
        Sink::File { path: &self.file.output, force: self.file.replacing.force, stack: *self.stack }
    }
}

/// The flags of a command that needs scratch files.
#[derive(Args)]
pub struct ScratchArgs {
    /// An existing folder for scratch files [default: the output's].
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    #[command(flatten)]
    resources: ResourceArgs,
}

impl ScratchArgs {
    pub fn context<'a>(&'a self, control: &'a Control) -> Context<'a> {
        self.resources.context(self.work_dir.as_deref(), control)
    }
}

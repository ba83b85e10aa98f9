//! The *stages*: the commands that are jobs of the engine, and so can be resumed, planned and done in steps.

mod order;
mod report;
mod trial;

pub use order::{Command, Order, step};
pub use report::Report;

use crate::Context;
use std::path::{Path, PathBuf};
use voxtile_base::options::{Conversion, Cropping, Invading, Segmenting};
use voxtile_base::{Array, Error, ReadOptions, Result, Sink, folder_of};
use voxtile_diagram::{Form, PairSink, TableSink};
use voxtile_pipeline::{
    self as pipeline, Breakthrough, Engine, Hooks, Input, Kind, Origin, Plan, RegionOutputs, Request, Summary,
};
use voxtile_volume::Volume;

impl<'a> Context<'a> {
    fn engine(&self, kind: Kind<'a>, input: Input<'a>, tile: Option<usize>) -> Engine<'a> {
        let Self { resources, work_dir, control } = *self;
        Engine { kind, input, tile, work_dir, resources, control }
    }

    /// The user's work directory if that exists, or else the system's folder for temporary files.
    fn existing_scratch(&self) -> PathBuf {
        Context { work_dir: self.work_dir.filter(|folder| folder.is_dir()), ..*self }.scratch(None)
    }
}

/// Computes the persistence pairs of a volume.
pub fn run(input: Input, request: &Request, sink: PairSink, context: &Context) -> Result<Summary> {
    let kind = pipeline::pairs(input, request, sink)?;
    context.engine(kind, input, request.tiling.tile).run(Hooks::default())
}

/// Estimates what [`run`] takes to write a result of this `form`.
pub fn plan(input: Input, request: &Request, form: Form, context: &Context) -> Result<Plan> {
    let stored = context.work_dir.and_then(|folder| pipeline::stored_job(folder).ok());
    let mut request = request.clone();
    request.tiling.tile = request.tiling.tile.or(stored.map(|job| job.tile));
    pipeline::plan(input, &request, form, &context.existing_scratch(), context.resources, context.control)
}

/// Crops, bins, blurs, and takes the signed distance and the thickness, in this order. It writes the result to `sink`, or
/// its `histogram`, or both.
pub fn convert(
    input: Input,
    (crop, steps): (&Cropping, &Conversion),
    sink: Option<Sink<Array>>,
    histogram: Option<TableSink>,
    context: &Context,
) -> Result<()> {
    let (output, table) = (sink.as_ref().and_then(Sink::path), histogram.as_ref().and_then(Sink::path));
    check_apart(output, &[table], context.work_dir)?;
    // A result in memory cannot be resumed.
    let main = if sink.is_some() { output } else { table };
    let input = Input { origin: input.origin.filter(|_| main.is_some()), ..input };
    let own = context.work_dir.zip(input.origin.and(main));
    let own = own.map(|(given, output)| order::conversion_folder(given, output, false));
    let context = Context { work_dir: own.as_deref().or(context.work_dir), ..*context };
    let kind = pipeline::conversion(input, crop.crop, steps, sink, histogram)?;
    context.engine(kind, input, None).run(Hooks::default()).map(drop)
}

/// Labels each voxel with its region, and makes the tables that are among the `outputs`.
pub fn segment(
    input: Input,
    request: &Request,
    options: &Segmenting,
    labels: Sink<Array>,
    outputs: RegionOutputs,
    context: &Context,
) -> Result<()> {
    let tables = [&outputs.table, &outputs.links, &outputs.network].map(|sink| sink.as_ref().and_then(Sink::path));
    check_apart(labels.path(), &tables, context.work_dir)?;
    let kind = pipeline::segmentation(input, request, options, labels, outputs)?;
    context.engine(kind, input, request.tiling.tile).run(Hooks::default()).map(drop)
}

/// Opens the volume at `path` whose values a segmentation measures. If that is the file of the input's `origin`, it is
/// read in the same way but for its channel.
pub fn open_measured(
    path: &Path,
    origin: Option<&Origin>,
    options: &Segmenting,
    context: &Context,
) -> Result<Volume<'static>> {
    let real = |path: &Path| path.canonicalize().unwrap_or(path.to_owned());
    let read =
        origin.filter(|origin| real(&origin.path) == real(path)).map(|origin| origin.read.clone()).unwrap_or_default();
    let read = ReadOptions { channel: options.measure_channel.or(read.channel), ..read };
    Volume::open_measured(path, &read, context.control)
}

/// Removes the components and cavities that do not outlast the request's least persistence.
pub fn denoise(input: Input, request: &Request, sink: Sink<Array>, context: &Context) -> Result<()> {
    check_apart(sink.path(), &[], context.work_dir)?;
    context
        .engine(pipeline::denoising(input, request, sink)?, input, request.tiling.tile)
        .run(Hooks::default())
        .map(drop)
}

/// Floods a volume from some faces. `levels` gets the level at which each voxel is reached.
pub fn invade(
    input: Input,
    request: &Request,
    options: &Invading,
    levels: Option<Sink<Array>>,
    context: &Context,
) -> Result<Breakthrough> {
    check_apart(levels.as_ref().and_then(Sink::path), &[], context.work_dir)?;
    let kind = pipeline::invasion(input, request, options, levels)?;
    let summary = context.engine(kind, input, request.tiling.tile).run(Hooks::default())?;
    Ok(summary.breakthrough.expect("an invasion that is done has its answer"))
}

/// Refuses two outputs of one name, and a path within an output, which would go when that store is replaced.
fn check_apart(main: Option<&Path>, others: &[Option<&Path>], work_dir: Option<&Path>) -> Result<()> {
    let real = |path: &Path| {
        path.canonicalize().ok().or_else(|| Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?)))
    };
    let real = |path: &Path| real(path).or_else(|| std::path::absolute(path).ok());
    let outputs: Vec<_> = main.into_iter().chain(others.iter().copied().flatten()).collect();
    for (earlier, &output) in outputs.iter().enumerate() {
        for path in outputs[earlier + 1..].iter().copied().chain(work_dir) {
            if Some(path) != work_dir && real(path) == real(output) {
                return Err(Error::in_file(path, "is the name of two outputs; give each its own"));
            }
            if path.ancestors().any(|folder| real(folder).is_some() && real(folder) == real(output)) {
                return Err(Error::in_file(path, "lies within the output; choose a place outside it"));
            }
        }
    }
    Ok(())
}

//! The *stages*: the commands that are jobs of the engine, and so can be resumed, planned and done in steps.

mod order;
mod report;
mod trial;

pub use order::{Command, Order, step};
pub use report::Report;

use crate::Context;
use std::path::{Path, PathBuf};
use voxtile_base::options::{Conversion, Cropping, Segmenting};
use voxtile_base::{Array, Error, Result, Sink};
use voxtile_diagram::{Form, PairSink, TableSink};
use voxtile_pipeline::{self as pipeline, Engine, Hooks, Input, Kind, Plan, Request, Summary};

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

/// Crops, bins, blurs and takes the signed distance, in this order.
pub fn convert(input: Input, crop: &Cropping, steps: &Conversion, sink: Sink<Array>, context: &Context) -> Result<()> {
    check_outside([context.work_dir], sink.path())?;
    // A result in memory cannot be resumed.
    let input = Input { origin: input.origin.filter(|_| sink.path().is_some()), ..input };
    let own = context.work_dir.zip(input.origin.and(sink.path()));
    let own = own.map(|(given, output)| order::conversion_folder(given, output, false));
    let context = Context { work_dir: own.as_deref().or(context.work_dir), ..*context };
    context.engine(pipeline::conversion(input, crop.crop, steps, sink)?, input, None).run(Hooks::default()).map(drop)
}

/// Labels each voxel with its region, and measures the regions for a `table`.
pub fn segment(
    input: Input,
    request: &Request,
    options: &Segmenting,
    labels: Sink<Array>,
    table: Option<TableSink>,
    context: &Context,
) -> Result<()> {
    check_outside([table.as_ref().and_then(Sink::path), context.work_dir], labels.path())?;
    let kind = pipeline::segmentation(input, request, options, labels, table)?;
    context.engine(kind, input, request.tiling.tile).run(Hooks::default()).map(drop)
}

/// Removes the components and cavities that do not outlast the request's least persistence.
pub fn denoise(input: Input, request: &Request, sink: Sink<Array>, context: &Context) -> Result<()> {
    check_outside([context.work_dir], sink.path())?;
    context
        .engine(pipeline::denoising(input, request, sink)?, input, request.tiling.tile)
        .run(Hooks::default())
        .map(drop)
}

/// Refuses paths within the output, which would go when that store is replaced.
fn check_outside<const N: usize>(paths: [Option<&Path>; N], output: Option<&Path>) -> Result<()> {
    let real = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let Some(output) = output.and_then(real) else { return Ok(()) };
    let is_within = |path: &&Path| path.ancestors().filter_map(real).any(|folder| folder == output);
    match paths.into_iter().flatten().find(is_within) {
        Some(path) => Err(Error::in_file(path, "lies within the output; choose a place outside it")),
        None => Ok(()),
    }
}

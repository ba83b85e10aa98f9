//! The commands that take or make a volume.

mod convert;
mod floods;
mod info;
mod view;
mod view_sample;

pub use convert::convert;
pub use floods::{Flooded, denoise, segment};
pub use info::{Facts, info};
pub use view::{Overlays, view};

use crate::Context;
use voxtile_base::options::{EXTENTS, Synthesis};
use voxtile_base::{Array, Error, Result, Sink, Texture};
use voxtile_diagram::{Form, PairSink};
use voxtile_export::Output;
use voxtile_pipeline::{Input, Plan, Request, Summary};
use voxtile_transform::Synthetic;

/// Computes the persistence pairs of a volume.
pub fn run(input: Input, request: &Request, sink: PairSink, context: &Context) -> Result<Summary> {
    voxtile_pipeline::run(input, request, context.work_dir, sink, context.resources, context.control)
}

/// Estimates what [`run`] takes to write a result of this `form`.
pub fn plan(input: Input, request: &Request, form: Form, context: &Context) -> Result<Plan> {
    let stored = context.work_dir.and_then(|folder| voxtile_pipeline::stored_job(folder).ok());
    let mut request = request.clone();
    request.tiling.tile = request.tiling.tile.or(stored.map(|job| job.tile));
    let scratch = Context { work_dir: context.work_dir.filter(|folder| folder.is_dir()), ..*context }.scratch(None);
    voxtile_pipeline::plan(input, &request, form, &scratch, context.resources, context.control)
}

/// Makes a seeded test volume.
pub fn synth(texture: Texture, options: &Synthesis, sink: Sink<Array>, context: &Context) -> Result<()> {
    let shape = options.shape.ok_or_else(|| Error::input(format_args!("the volume needs extents; give {EXTENTS}")))?;
    let volume = Synthetic::new(texture, shape, options.dtype, options.seed)?;
    Output::check(sink, shape, options.dtype, &[])?.write(&volume, context.resources, context.control)
}

//! The commands that look at a volume or make one, in one go.

mod info;
mod view;
mod view_sample;

pub use info::{Facts, info};
pub use view::{Overlays, view};

use crate::Context;
use voxtile_base::options::{EXTENTS, Synthesis};
use voxtile_base::{Array, Error, Result, Sink, Texture};
use voxtile_export::Output;
use voxtile_transform::Synthetic;

/// Makes a seeded test volume.
pub fn synth(texture: Texture, options: &Synthesis, sink: Sink<Array>, context: &Context) -> Result<()> {
    let shape = options.shape.ok_or_else(|| Error::input(format_args!("the volume needs extents; give {EXTENTS}")))?;
    let volume = Synthetic::new(texture, shape, options.dtype, options.seed)?;
    Output::check(sink, shape, options.dtype, &[])?.write(&volume, context.resources, context.control)
}

//! The conditions of `filter` and `distance`.

use crate::Context;
use std::path::Path;
use voxtile_base::options::{Conditions, IMAGE_RANGE, MOST_RESOLUTION, PIXELS};
use voxtile_base::{Destination, Error, Region, Result, Sink, widen, with_dtype};
use voxtile_diagram::{Pixels, Selection, VECTOR_DIMS};
use voxtile_volume::Volume;

/// Which pairs count.
#[derive(Clone, Copy)]
pub struct Choice<'a> {
    /// What they must meet.
    pub conditions: &'a Conditions,
    /// A mask of a persistence image, in which their nearest pixel must not be 0.
    pub pixels: Option<&'a Volume<'a>>,
}

impl<'a> Choice<'a> {
    /// Opens a file with a mask of pixels.
    pub fn open_pixels(path: &Path) -> Result<Volume<'static>> {
        let hint =
            |error: Error| error.reworded(format_args!("{error} (a mask has the shape of one image, (3, N, N))"));
        Volume::open_as(path, "a mask of pixels").map_err(hint)
    }

    /// Refuses an output that would replace the mask.
    pub(super) fn check_output<B: ?Sized>(&self, sink: &Sink<B>) -> Result<()> {
        let (Some(mask), Some(path), &Sink::File { force, .. }) = (self.pixels, sink.path(), sink) else {
            return Ok(());
        };
        Destination::check(path, force, &mask.info().files).map(drop)
    }

    pub(super) fn selection(self, scratch: &'a Path, context: &Context) -> Result<Selection<'a>> {
        let pixels = match (self.pixels, self.conditions.range) {
            (None, None) => None,
            (Some(mask), Some(range)) => Some(read(mask, range, scratch, context)?),
            (Some(_), None) => {
                Err(Error::input(format_args!("{PIXELS} needs the {IMAGE_RANGE} of its image; give that too")))?
            }
            (None, Some(_)) => {
                Err(Error::input(format_args!("{IMAGE_RANGE} is that of {PIXELS}; give those, or leave it out")))?
            }
        };
        Ok(Selection { conditions: self.conditions, pixels, scratch })
    }
}

fn read(mask: &Volume, range: [[f64; 2]; 2], scratch: &Path, context: &Context) -> Result<Pixels> {
    let (info, shape @ [dims, height, width]) = (mask.info(), mask.info().shape);
    let name = info.files.first().map_or(Path::new("the mask of pixels"), |path| path);
    if dims != VECTOR_DIMS || height != width || !(2..=MOST_RESOLUTION).contains(&width) {
        let cause = format_args!("has the shape {shape:?}; give it that of a persistence image, (3, N, N)");
        return Err(Error::in_file(name, cause));
    }
    let (reader, mut chosen) =
        (mask.reader(&[Region::whole(shape)], scratch, context.resources, context.control)?, Pixels::new(range, width));
    for (dim, row) in (0..dims).flat_map(|dim| (0..height).map(move |row| (dim, row))) {
        let values: Vec<f64> = with_dtype!(info.dtype, T => {
            let mut values = vec![T::default(); width];
            reader.read(&Region { start: [dim, row, 0], end: [dim + 1, row + 1, width] }, bytemuck::cast_slice_mut(&mut values))?;
            values.into_iter().map(widen).collect()
        });
        if values.iter().any(|value| value.is_nan()) {
            return Err(Error::in_file(name, "has a NaN; give 0 for the pixels that are not wanted"));
        }
        (0..width).filter(|&x| values[x] != 0.0).for_each(|x| chosen.choose((dim * height + row) * width + x));
    }
    Ok(chosen)
}

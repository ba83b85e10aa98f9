//! Imaris, which pads each array to whole chunks and keeps numbers as text.

use super::Array;
use crate::formats::hdf5::structure::{Attributes, Files};
use crate::formats::header::as_typed;
use crate::placement::Placement;
use crate::{Fact, Remarks};
use voxtile_base::Result;

const SIZES: [&str; 3] = ["ImageSizeZ", "ImageSizeY", "ImageSizeX"];

/// The attributes of the channel whose `Data` this is.
fn channel(array: &Array) -> Option<Attributes> {
    let is_data = [&array.found.name, &array.found.object.name].iter().any(|name| name.ends_with("/Data"));
    let mut groups = array.groups.iter().filter(|_| is_data).map(|group| group.attributes());
    groups.find(|attributes| SIZES.iter().any(|size| attributes.has(size)))
}

/// The shape without Imaris's padding, or `None` if the array has none.
pub fn true_shape(array: &Array, remarks: &mut Remarks) -> Result<Option<Vec<u64>>> {
    let (name, stored) = (&array.found.name, &array.dataset.space.shape);
    let Some(channel) = channel(array) else {
        if name.starts_with("/DataSet/ResolutionLevel ") && name.ends_with("/Data") {
            remarks.warn(format_args!("{name} does not state its image's size, so Imaris's padding is read as voxels"));
        }
        return Ok(None);
    };
    let size = |(name, &stored): (_, &u64)| {
        channel.number(name).filter(|size| size.fract() == 0.0 && (1.0..=stored as f64).contains(size))
    };
    let shape: Option<Vec<u64>> = SIZES.into_iter().zip(stored).map(|axis| Some(size(axis)? as u64)).collect();
    let Some(shape) = shape.filter(|_| stored.len() == 3) else {
        damaged!(&array.dataset.path, "ImageSizeX, Y and Z do not suit the shape {stored:?} of {name}");
    };
    if shape == *stored {
        return Ok(None);
    }
    remarks.note(format!("Imaris's padding to {stored:?} is left out"));
    remarks.report(Fact::ImarisPadding);
    Ok(Some(shape))
}

/// The image's box is the same at every resolution.
pub fn placement(array: &Array, files: &Files) -> Option<Placement> {
    channel(array)?;
    let image = array.found.object.get("/DataSetInfo/Image", files)?.attributes();
    // The box's corners are numbered from x, and are those of its outer voxels.
    let corner = |name: &str, axis: usize| image.number(&format!("{name}{}", 2 - axis));
    let extent = |axis: usize| array.dataset.space.shape[axis] as f64;
    let steps =
        [0, 1, 2].map(|axis| Some(as_typed((corner("ExtMax", axis)? - corner("ExtMin", axis)?) / extent(axis))));
    let origin = [0, 1, 2].map(|axis| Some(corner("ExtMin", axis)? + steps[axis]? / 2.0));
    Some(Placement { origin, ..Placement::sized(steps, image.text("Unit").as_deref().or(Some("µm"))) })
}

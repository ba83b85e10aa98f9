//! JPEG 2000 slices. Samples keep their stored values: no colour profile, and no rescaling of small bit depths.

mod boxes;
mod codestream;
mod packets;

pub use codestream::{Codestream, working_bytes};

use super::pictures::Pictures;
use super::planes::{Plane, Storage};
use super::samples::{Samples, pick_channel};
use crate::chunks::Block;
use crate::encoding::{Encoding, Stored};
use crate::{ReadOptions, Remarks, map};
use boxes::Boxes;
use std::path::Path;
use voxtile_base::{Dtype, Region, Result};

pub const LOSSY: &str = "the slices were compressed with loss, which changes values and with them the pairs; \
                         use the originals if you have them";

pub fn has_magic(start: &[u8]) -> bool {
    start.starts_with(boxes::MAGIC) || start.starts_with(codestream::MAGIC)
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Pictures> {
    let bytes = map::whole(path)?;
    let boxes = Boxes::parse(path, &bytes)?;
    let stream = Codestream::parse(path, boxes.codestream)?;
    let (shape, count) = (stream.shape, stream.components.len());
    if boxes.is_not_rgb && (count > 2 || boxes.palette.is_some()) {
        refuse!(path, "its colours are not grey or RGB; convert the slices to TIFF, for instance with opj_decompress");
    }
    let pick = match &boxes.palette {
        Some(_) if count > 1 || stream.components[0].signed => {
            refuse!(path, "only one unsigned component can have a palette; convert the slices to TIFF")
        }
        Some(_) => 0,
        None => boxes.components_in_order(path, count)?[pick_channel(path, count, options)?],
    };
    let component = stream.components[pick];
    let bits = component.bits.next_multiple_of(8) as usize;
    let samples = match &boxes.palette {
        Some(colours) => Samples { bits, ..Samples::indexed(path, component.bits as usize, colours, options)? },
        None => Samples { bits, per_pixel: 1, pick: 0, palette: None },
    };
    let encoding = match component.signed {
        true => Encoding::new(Stored::Plain(if bits == 8 { Dtype::I8 } else { Dtype::I16 }), true),
        false => samples.unsigned(true),
    };
    let mut remarks = Remarks::default();
    samples.remark(&mut remarks);
    if stream.is_lossy() {
        remarks.warn(LOSSY);
    }
    let working_bytes = working_bytes(shape, count, bytes.len() as u64);
    let decode = move |path: &Path, z: usize, block: &mut Block| decode(path, shape, pick, &samples, z, block);
    let storage = Storage::Coded { chunk: shape, working_bytes, decode: Box::new(decode) };
    let planes = vec![Plane { path: path.into(), shape, encoding, storage }];
    Ok(Pictures { format: "jpeg2000", planes, remarks, ..Pictures::default() })
}

/// Fills slice `z` of the block with the component `pick`.
fn decode(path: &Path, shape: [usize; 2], pick: usize, samples: &Samples, z: usize, block: &mut Block) -> Result<()> {
    let bytes = map::whole(path)?;
    let stream = Codestream::parse(path, &bytes)?;
    if stream.shape != shape || pick >= stream.components.len() {
        refuse!(path, "has changed since it was opened; run the command again");
    }
    let image = stream.decode(path)?;
    let values = image.component(pick).iter();
    let rows: Vec<u8> = match samples.bits {
        8 => values.map(|&value| value as u8).collect(),
        _ => values.flat_map(|&value| (value as u16).to_be_bytes()).collect(),
    };
    let held = Region { start: [z, 0, 0], end: [z + 1, shape[0], shape[1]] };
    samples.put(path, held, &rows, samples.row_bytes(shape[1]), block)
}

//! PNG slices. Samples keep their stored values: no gamma, and no rescaling of small bit depths.

use super::pictures::Pictures;
use super::planes::{Plane, Storage};
use super::samples::{Samples, pick_channel};
use crate::chunks::Block;
use crate::codec::DEFLATE_RATIO;
use crate::disk::File;
use crate::{ReadOptions, Remarks, damage, disk};
use std::io::BufReader;
use std::path::Path;
use voxtile_base::{Region, Result};

pub const MAGIC: &[u8] = b"\x89PNG\r\n\x1a\n";

fn decoder(path: &Path) -> Result<png::Reader<BufReader<File>>> {
    let mut decoder = png::Decoder::new(BufReader::new(disk::open(path)?));
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    decoder.read_info().map_err(|cause| damage(path, cause))
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Pictures> {
    let decoder = decoder(path)?;
    let info = decoder.info();
    if info.animation_control.is_some_and(|animation| animation.num_frames > 1) {
        refuse!(path, "is an animated PNG; save its frames as numbered slices");
    }
    let (bits, per_pixel) = (info.bit_depth as usize, info.color_type.samples());
    let samples = match (info.color_type, &info.palette) {
        (png::ColorType::Indexed, Some(palette)) => {
            let colours: Vec<_> = palette.as_chunks::<3>().0.iter().map(|colour| colour.map(u16::from)).collect();
            Samples::indexed(path, bits, &colours, options)?
        }
        (png::ColorType::Indexed, None) => damaged!(path, "has no palette"),
        _ => Samples { bits, per_pixel, pick: pick_channel(path, per_pixel, options)?, palette: None },
    };
    let shape = [info.height as usize, info.width as usize];
    let bytes = shape[0].saturating_mul(samples.row_bytes(shape[1]));
    if bytes as u64 / DEFLATE_RATIO > disk::size_at(path)? {
        damaged!(path, "is too short for {} rows of {} pixels", shape[0], shape[1]);
    }
    let mut remarks = Remarks::default();
    samples.remark(&mut remarks);
    let encoding = samples.unsigned(true);
    let working_bytes = (bytes + 8 * samples.row_bytes(shape[1]) + (1 << 20)) as u64;
    let decode = move |path: &Path, z: usize, block: &mut Block| decode(path, shape, &samples, z, block);
    let storage = Storage::Coded { chunk: shape, working_bytes, decode: Box::new(decode) };
    let planes = vec![Plane { path: path.into(), shape, encoding, storage }];
    Ok(Pictures { format: "png", planes, remarks, ..Pictures::default() })
}

fn decode(path: &Path, [height, width]: [usize; 2], samples: &Samples, z: usize, block: &mut Block) -> Result<()> {
    let mut decoder = decoder(path)?;
    let mut rows = vec![0; height * samples.row_bytes(width)];
    let frame = decoder.next_frame(&mut rows).map_err(|cause| damage(path, cause))?;
    decoder.finish().map_err(|cause| damage(path, cause))?;
    if frame.buffer_size() != rows.len() || frame.line_size != samples.row_bytes(width) {
        damaged!(path, "the picture is not of the size in its header");
    }
    samples.put(path, Region { start: [z, 0, 0], end: [z + 1, height, width] }, &rows, frame.line_size, block)
}

//! Uncompressed BMP slices. Row 0 is the top one, as in every other picture.

use super::header::{Binary, head};
use super::pictures::Pictures;
use super::planes::{Plane, Storage};
use super::samples::{Samples, pick_channel};
use crate::chunks::Block;
use crate::{ReadOptions, Remarks, disk};
use std::path::Path;
use voxtile_base::{Region, Result};

const FILE_HEADER: usize = 14;
const OS2_HEADER: usize = 12;
const BIT_FIELDS: u64 = 3;

pub fn open(path: &Path, options: &ReadOptions) -> Result<Pictures> {
    let mut bytes = head(path, 2048)?;
    let length = bytes.len();
    bytes.resize(2048, 0);
    let header = Binary { bytes: &bytes, big_endian: false };
    let (offset, version) = (header.unsigned(10, 4) as usize, header.unsigned(14, 4) as usize);
    let (width, height, bits, compression, used, entry) = match version {
        OS2_HEADER => (header.signed(18, 2), header.signed(20, 2), header.unsigned(24, 2), 0, 0, 3),
        40..=124 => {
            let (compression, used) = (header.unsigned(30, 4), header.unsigned(46, 4) as usize);
            (header.signed(18, 4), header.signed(22, 4), header.unsigned(28, 2), compression, used, 4)
        }
        _ => damaged!(path, "has no known BMP header"),
    };
    let usual_masks = [54, 58, 62].map(|at| header.unsigned(at, 4)) == [0xff_0000, 0xff00, 0xff];
    let samples = match (bits as usize, compression) {
        (bits @ (1 | 2 | 4 | 8), 0) => {
            let (start, count) = (FILE_HEADER + version, if used == 0 { 1 << bits } else { used.min(1 << bits) });
            let Some(table) = bytes[..length.min(offset)].get(start..start + count * entry) else {
                damaged!(path, "the palette is incomplete");
            };
            let colours: Vec<_> = table.chunks(entry).map(|bgr| [bgr[2], bgr[1], bgr[0]].map(u16::from)).collect();
            Samples::indexed(path, bits, &colours, options)?
        }
        (bits @ (24 | 32), _) if compression == 0 || compression == BIT_FIELDS && usual_masks => {
            Samples { bits: 8, per_pixel: bits / 8, pick: 2 - pick_channel(path, 3, options)?, palette: None }
        }
        _ => refuse!(path, "BMP of {bits} bits with compression {compression} is not supported; convert it to PNG"),
    };
    if width <= 0 || height == 0 || offset < FILE_HEADER + version {
        damaged!(path, "the header gives {height} rows of {width} pixels at byte {offset}");
    }
    let shape = [height.unsigned_abs() as usize, width as usize];
    let row = samples.row_bytes(shape[1]).next_multiple_of(4);
    let (has, needs) = (disk::size_at(path)?, shape[0].saturating_mul(row).saturating_add(offset));
    if has < needs as u64 {
        damaged!(path, "has {has} bytes, but its header needs {needs}");
    }
    let (top, stride) = if height < 0 { (offset, row as isize) } else { (needs - row, -(row as isize)) };
    let mut remarks = Remarks::default();
    samples.remark(&mut remarks);
    let encoding = samples.unsigned(false);
    let width = shape[1];
    let storage = if samples.are_values() {
        Storage::Plain(samples.place(top, stride))
    } else {
        let decode = move |path: &Path, z: usize, block: &mut Block| {
            let file = disk::open(path)?;
            let length = samples.row_bytes(width);
            (block.region.start[1]..block.region.end[1]).try_for_each(|y| {
                let offset = top.wrapping_add_signed(y as isize * stride);
                let row = disk::read_at(&file, path, offset as u64, length as u64)?;
                samples.put(path, Region { start: [z, y, 0], end: [z + 1, y + 1, width] }, &row, length, block)
            })
        };
        Storage::Coded { chunk: [1, width], working_bytes: 3 * width as u64, decode: Box::new(decode) }
    };
    let planes = vec![Plane { path: path.into(), shape, encoding, storage }];
    Ok(Pictures { format: "bmp", planes, remarks, ..Pictures::default() })
}

//! BigTIFF with OME-XML: all directories, then the volume as one array, so that it can be mapped.

use crate::encoding::c_name;
use crate::formats::planes::MOST_PLANES;
use crate::formats::tiff::tag;
use crate::unit::Unit;
use byteorder::{LE, WriteBytesExt};
use std::io::{self, Write};
use voxtile_base::{Dtype, Shape};

const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const LONG8: u16 = 16;

pub fn can_hold([z, y, x]: Shape) -> bool {
    z <= MOST_PLANES && y.max(x) <= i32::MAX as usize
}

fn description([z, y, x]: Shape, dtype: Dtype, voxel_size: Option<[f64; 3]>, unit: Option<&Unit>) -> String {
    let name = c_name(dtype);
    // Without a unit, readers would take micrometres. The tag is ASCII.
    let letter = |letter: char| if letter.is_ascii() { letter.into() } else { format!("&#{};", u32::from(letter)) };
    let unit: String = unit.map_or("reference frame", |unit| unit.symbol).chars().map(letter).collect();
    let length = |(axis, size)| format!(r#" PhysicalSize{axis}="{size}" PhysicalSize{axis}Unit="{unit}""#);
    let lengths: String = ['Z', 'Y', 'X'].into_iter().zip(voxel_size.into_iter().flatten()).map(length).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\
         <OME xmlns=\"http://www.openmicroscopy.org/Schemas/OME/2016-06\" Creator=\"voxtile\"><Image ID=\"Image:0\">\
         <Pixels ID=\"Pixels:0\" DimensionOrder=\"XYZCT\" Type=\"{name}\" BigEndian=\"false\" \
         SizeX=\"{x}\" SizeY=\"{y}\" SizeZ=\"{z}\" SizeC=\"1\" SizeT=\"1\"{lengths}>\
         <Channel ID=\"Channel:0:0\" SamplesPerPixel=\"1\"/><TiffData IFD=\"0\" PlaneCount=\"{z}\"/>\
         </Pixels></Image></OME>\0"
    )
}

/// Writes everything that comes before the values.
pub fn write_directories(
    out: &mut impl Write,
    shape @ [depth, height, width]: Shape,
    dtype: Dtype,
    voxel_size: Option<[f64; 3]>,
    unit: Option<&Unit>,
) -> io::Result<()> {
    const TAGS: usize = 10;
    const ENTRY: usize = 20;
    const DIRECTORY: usize = 8 + TAGS * ENTRY + 8;
    let description = description(shape, dtype, voxel_size, unit);
    let first = (16 + description.len()).next_multiple_of(8);
    // Only the first directory has the description.
    let directory = |z: usize| first + z * DIRECTORY + z.min(1) * ENTRY;
    let (values, slice) = (directory(depth).next_multiple_of(64), height * width * dtype.size());
    let format = 1 + "uif".find(&dtype.name()[..1]).unwrap_or(0);
    out.write_all(b"II\x2b\0\x08\0\0\0")?;
    out.write_u64::<LE>(first as u64)?;
    out.write_all(description.as_bytes())?;
    out.write_all(&[0; 8][..first - 16 - description.len()])?;
    for z in 0..depth {
        let entries: [_; TAGS + 1] = [
            (tag::WIDTH, LONG, 1, width),
            (tag::HEIGHT, LONG, 1, height),
            (tag::BITS, SHORT, 1, 8 * dtype.size()),
            (tag::COMPRESSION, SHORT, 1, 1),
            (tag::PHOTOMETRIC, SHORT, 1, 1),
            (tag::DESCRIPTION, ASCII, description.len(), 16),
            (tag::STRIP_OFFSETS, LONG8, 1, values + z * slice),
            (tag::SAMPLES, SHORT, 1, 1),
            (tag::STRIP_HEIGHT, LONG, 1, height),
            (tag::STRIP_BYTES, LONG8, 1, slice),
            (tag::SAMPLE_FORMAT, SHORT, 1, format),
        ];
        out.write_u64::<LE>(TAGS as u64 + u64::from(z == 0))?;
        for (tag, kind, count, value) in entries.into_iter().filter(|entry| z == 0 || entry.0 != tag::DESCRIPTION) {
            out.write_u16::<LE>(tag)?;
            out.write_u16::<LE>(kind)?;
            out.write_u64::<LE>(count as u64)?;
            out.write_u64::<LE>(value as u64)?;
        }
        out.write_u64::<LE>(if z + 1 < depth { directory(z + 1) as u64 } else { 0 })?;
    }
    out.write_all(&[0; 64][..values - directory(depth)])
}

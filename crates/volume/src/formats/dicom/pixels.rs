//! Frames as planes: mapped in place where they can be, and otherwise decoded.

use super::frame::Frame;
use super::jpeg;
use super::layout::{ITEM_HEADER, Layout};
use super::syntax::{Compression, DECOMPRESS};
use super::tags::{BITS_STORED, SIGNED};
use crate::chunks::Block;
use crate::codec::Codec;
use crate::encoding::{Encoding, Stored};
use crate::formats::jpeg2000::{self, Codestream};
use crate::formats::planes::{Plane, Storage};
use crate::strided::Place;
use crate::{Remarks, damage, disk};
use std::path::Path;
use voxtile_base::{Dtype, Region, Result, widen, with_dtype};

/// Channel `channel` of each frame.
pub fn planes(frames: Vec<Frame>, channel: usize, remarks: &mut Remarks) -> Vec<Plane> {
    // A volume has one encoding. If the frames do not, each is turned into real values as it is decoded.
    let kind = |frame: &Frame| Encoding { big_endian: false, ..encoding(frame) };
    let is_uniform = frames.iter().all(|frame| frame.tables.is_empty() && kind(frame) == kind(&frames[0]));
    let real = (!is_uniform).then(|| frames.iter().map(real_type).reduce(common_type)).flatten();
    if frames.iter().any(|frame| frame.scale != frames[0].scale) {
        remarks.note("values are slope × stored + intercept, with each slice's own slope and intercept");
    }
    let plane = |frame: Frame| {
        let (path, layout) = (frame.source.path.clone(), &frame.source.layout);
        let encoding = real.map_or_else(|| encoding(&frame), |dtype| Encoding::new(Stored::Plain(dtype), false));
        let (shape, pick) = (layout.shape, channel.min(layout.samples - 1));
        let storage = match real.is_none() && layout.compression == Compression::None && !layout.is_packed {
            true => Storage::Plain(layout.place(frame.bytes.start as usize, pick)),
            false => CodedFrame { frame, channel, pick, real }.into_storage(),
        };
        Plane { path, shape, encoding, storage }
    };
    frames.into_iter().map(plane).collect()
}

fn encoding(frame: &Frame) -> Encoding {
    frame.source.layout.encoding.clone().scaled(frame.scale[0], frame.scale[1])
}

fn real_type(frame: &Frame) -> Dtype {
    match &frame.tables[..] {
        [] => encoding(frame).dtype(),
        tables if tables.iter().flat_map(|table| &table.entries).all(|&entry| entry < 256) => Dtype::U8,
        _ => Dtype::U16,
    }
}

/// A type that has all the values of two others.
fn common_type(a: Dtype, b: Dtype) -> Dtype {
    match [a, b].iter().any(|dtype| dtype.is_float() || *dtype == Dtype::U32) {
        _ if a == b => a,
        true => Dtype::F64,
        false => Dtype::I32,
    }
}

struct CodedFrame {
    frame: Frame,
    channel: usize,
    /// The sample of each pixel that the channel comes from.
    pick: usize,
    /// The type of the real values, if those are wanted in place of the samples.
    real: Option<Dtype>,
}

impl CodedFrame {
    fn into_storage(self) -> Storage {
        let chunk = self.frame.source.layout.shape;
        let working_bytes = self.working_bytes();
        Storage::Coded { chunk, working_bytes, decode: Box::new(move |path, z, block| self.decode(path, z, block)) }
    }

    fn working_bytes(&self) -> u64 {
        let (layout, length) = (&self.frame.source.layout, self.frame.bytes.end - self.frame.bytes.start);
        // Two copies of the samples, then real values in their own type and in the volume's.
        let per_pixel = 2 * layout.encoding.stored.size().max(2) + if self.real.is_some() { 16 } else { 0 };
        (layout.pixels() * per_pixel) as u64
            + match layout.compression {
                Compression::Jpeg2000 => jpeg2000::working_bytes(layout.shape, layout.samples, length),
                // Rows of a JPEG decoder, or the cursors of a deflated file.
                _ => length + (4 << 20),
            }
    }

    fn decode(&self, path: &Path, z: usize, block: &mut Block) -> Result<()> {
        let (mut bytes, [height, width]) = (self.samples(path)?, self.frame.source.layout.shape);
        if let Some(dtype) = self.real {
            bytes = self.real_values(path, bytes, dtype)?;
        }
        let place = Place { offset: 0, strides: [0, (width * block.size) as isize, block.size as isize] };
        block.put(Region { start: [z, 0, 0], end: [z + 1, height, width] }, &bytes, place);
        Ok(())
    }

    /// The picked sample of each pixel, in the layout's encoding.
    fn samples(&self, path: &Path) -> Result<Vec<u8>> {
        let Frame { source, bytes: range, index, .. } = &self.frame;
        let (layout, pick) = (&source.layout, self.pick);
        let (count, size) = (layout.pixels(), layout.encoding.stored.size());
        let bytes = match layout.compression {
            Compression::Deflate => source.cursors.inflate(path, layout.body, range, index + 1 == source.frames)?,
            _ => disk::read_at(&disk::open(path)?, path, range.start, range.end - range.start)?,
        };
        match layout.compression {
            Compression::Rle => rle(&joined(bytes), layout, pick).ok_or_else(|| damage(path, "bad run-length code")),
            Compression::Jpeg => {
                let jpeg = jpeg::decode(path, &joined(bytes), layout.shape, layout.samples, pick)?;
                // Process 14 codes whole words, with whatever their unused bits hold.
                let bits = if jpeg.is_ls { jpeg.bits } else { layout.bits_stored };
                let kept = jpeg.samples.iter().map(|&sample| i32::from(sample) & ((1 << bits) - 1));
                fitted(path, layout, kept, bits, false)
            }
            Compression::Jpeg2000 => {
                let bytes = joined(bytes);
                let stream = Codestream::parse(path, &bytes)?;
                if stream.shape != layout.shape || stream.components.len() != layout.samples {
                    damaged!(path, "the JPEG 2000 picture is not of the size in the DICOM header");
                } else if layout.colours.starts_with("YBR") && !stream.has_colour_transform {
                    refuse!(path, "its header and its JPEG 2000 data disagree on the colours; {DECOMPRESS}");
                }
                let (image, component) = (stream.decode(path)?, stream.components[pick]);
                fitted(path, layout, image.component(pick).iter().copied(), component.bits, component.signed)
            }
            _ if layout.is_packed => {
                let first = index * count % 8;
                Ok((first..first + count).map(|bit| bytes[bit / 8] >> (bit % 8) & 1).collect())
            }
            _ if layout.samples == 1 => Ok(bytes),
            _ => {
                let place = layout.place(0, pick);
                let pixels = bytes[place.offset..].chunks(place.strides[2] as usize).take(count);
                Ok(pixels.flat_map(|pixel| &pixel[..size]).copied().collect())
            }
        }
    }

    fn real_values(&self, path: &Path, mut bytes: Vec<u8>, dtype: Dtype) -> Result<Vec<u8>> {
        let (encoding, count) = (encoding(&self.frame), self.frame.source.layout.pixels());
        bytes.resize(count * encoding.dtype().size(), 0);
        encoding.decode(&mut bytes, count).map_err(|cause| voxtile_base::Error::in_file(path, cause))?;
        let (table, mut out) = (self.frame.tables.get(self.channel), Vec::with_capacity(count * dtype.size()));
        let mut push = |value: f64| {
            let value = table.map_or(value, |table| table.look_up(value).into());
            with_dtype!(dtype, T => out.extend((value as T).to_le_bytes()));
        };
        with_dtype!(encoding.dtype(), T => {
            bytes.as_chunks().0.iter().for_each(|&value| push(widen(T::from_ne_bytes(value))));
        });
        Ok(out)
    }
}

/// Concatenates the contents of consecutive items, without their headers.
fn joined(mut bytes: Vec<u8>) -> Vec<u8> {
    let (mut from, mut to) = (0, 0);
    while let Some(&length) = bytes.get(from + 4..).and_then(<[u8]>::first_chunk) {
        let start = from + ITEM_HEADER as usize;
        from = bytes.len().min(start + u32::from_le_bytes(length) as usize);
        bytes.copy_within(start..from, to);
        to += from - start;
    }
    bytes.truncate(to);
    bytes
}

/// Each byte of each sample is a segment of its own in PackBits, the high byte first (DICOM PS3.5, annex G).
fn rle(bytes: &[u8], layout: &Layout, pick: usize) -> Option<Vec<u8>> {
    let (count, size) = (layout.pixels(), layout.encoding.stored.size());
    let header = bytes.as_chunks().0.first_chunk::<16>()?.map(|number| u32::from_le_bytes(number) as usize);
    let starts = header[1..].get(..header[0]).filter(|starts| starts.len() == layout.samples * size)?;
    let mut out = vec![0; count * size];
    for (segment, byte) in (pick * size..).zip((0..size).rev()) {
        let packed = bytes.get(starts[segment]..starts.get(segment + 1).copied().unwrap_or(bytes.len()))?;
        // A writer may pad a segment to an even length before packing it.
        let plain = Codec::PackBits
            .decode(packed.to_vec(), count)
            .or_else(|_| Codec::PackBits.decode(packed.to_vec(), count + 1));
        let plain = plain.ok().filter(|plain| plain.len() >= count)?;
        out[byte..].iter_mut().step_by(size).zip(plain).for_each(|(slot, value)| *slot = value);
    }
    Some(out)
}

/// The samples of a picture as the layout's type. If the picture's sign is not the header's, its `bits` are read
/// with the header's sign. Some readers take the header's number of bits instead, so both ways must agree.
fn fitted(
    path: &Path,
    layout: &Layout,
    samples: impl Iterator<Item = i32>,
    bits: u32,
    signed: bool,
) -> Result<Vec<u8>> {
    let size = layout.encoding.stored.size();
    let within = |sample: i32, bits: u32| match layout.is_signed {
        true => sample << (32 - bits) >> (32 - bits),
        false => sample & ((1 << bits) - 1),
    };
    let mut out = Vec::with_capacity(layout.pixels() * size);
    for sample in samples {
        let value = if signed == layout.is_signed { sample } else { within(sample, bits) };
        if value != within(sample, if signed == layout.is_signed { 8 * size as u32 } else { layout.bits_stored }) {
            refuse!(path, "its compressed sample {sample} does not suit {BITS_STORED} and {SIGNED}; export it again");
        }
        out.extend_from_slice(&value.to_le_bytes()[..size]);
    }
    Ok(out)
}

//! What stored samples stand for: a linear scale, a table of values, or a palette (DICOM PS3.3, C.11.1 and C.7.6.3).

use super::dataset::{Dataset, Groups};
use super::frame::Frame;
use super::layout::Layout;
use super::tags::*;
use crate::Remarks;
use std::path::Path;
use voxtile_base::Result;
use voxtile_base::options::{CROP, MASK};

pub const IDENTITY: [f64; 2] = [1.0, 0.0];

/// The value that each stored sample stands for.
#[derive(PartialEq)]
pub struct Table {
    /// The sample that the first entry is for. Samples beyond either end take the entry there.
    first: i32,
    pub entries: Vec<u16>,
}

impl Table {
    fn read(path: &Path, attributes: &Dataset, [descriptor, data]: [Tag; 2], is_signed: bool) -> Result<Self> {
        let Some([count, first, bits]) = attributes.numbers(path, descriptor)? else {
            damaged!(path, "has no {descriptor}")
        };
        let (count, bytes) = (if count == 0.0 { 1 << 16 } else { count as usize }, attributes.bytes(data));
        let entries = match bytes.len() {
            length if length == 2 * count => bytes.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word)).collect(),
            length if length == count.next_multiple_of(2) && bits == 8.0 => {
                bytes[..count].iter().map(|&byte| byte.into()).collect()
            }
            length => damaged!(path, "{data} has {length} bytes for {count} entries"),
        };
        Ok(Self { first: if is_signed { (first as u16 as i16).into() } else { first as i32 }, entries })
    }

    pub fn look_up(&self, sample: f64) -> u16 {
        self.entries[((sample - f64::from(self.first)) as usize).min(self.entries.len() - 1)]
    }
}

/// A table for each channel, or none if the samples need none.
pub fn tables(path: &Path, frame: Groups, layout: &Layout, remarks: &mut Remarks) -> Result<Vec<Table>> {
    let mut tables = Vec::new();
    if layout.colours == "PALETTE COLOR" {
        if frame.top.has(SEGMENTED_RED) && !frame.top.has(RED) {
            refuse!(path, "segmented palettes are not supported; export the images as grey or RGB");
        }
        for tags in [[RED_DESCRIPTOR, RED], [GREEN_DESCRIPTOR, GREEN], [BLUE_DESCRIPTOR, BLUE]] {
            tables.push(Table::read(path, frame.top, tags, layout.is_signed)?);
        }
        if tables[0] == tables[1] && tables[0] == tables[2] {
            tables.truncate(1);
            if tables[0].entries.iter().zip(tables[0].first..).any(|(&entry, sample)| i32::from(entry) != sample) {
                remarks.warn("the palette is grey but not the identity; values are its grey levels, not the indices");
            }
        }
    }
    match frame.of(VALUE_TRANSFORMATION).items(MODALITY_LUT) {
        [] => {}
        [item] if tables.is_empty() && layout.samples == 1 && !layout.encoding.stored.dtype().is_float() => {
            tables.push(Table::read(path, item, [LUT_DESCRIPTOR, LUT], layout.is_signed)?);
            remarks.note(format!("values are looked up in the {MODALITY_LUT}"));
        }
        _ => {
            refuse!(path, "only one {MODALITY_LUT} of grey integers is supported; export the images with their values")
        }
    }
    Ok(tables)
}

/// The slope and intercept of a frame.
pub fn scale(path: &Path, frame: Groups, remarks: &mut Remarks) -> Result<[f64; 2]> {
    let attributes = frame.of(VALUE_TRANSFORMATION);
    let (slope, intercept) = (attributes.number(path, SLOPE)?, attributes.number(path, INTERCEPT)?);
    let mut scale = [slope.unwrap_or(1.0), intercept.unwrap_or(0.0)];
    if scale != IDENTITY && slope.is_some() != intercept.is_some() {
        refuse!(path, "has only one of {SLOPE} and {INTERCEPT}, which readers treat differently; add the other");
    }
    match frame.top.number(path, DOSE_SCALING)? {
        Some(factor) if scale == IDENTITY => scale[0] = factor,
        Some(factor) if scale != [factor, 0.0] && factor != 1.0 => {
            refuse!(path, "has both {DOSE_SCALING} and {SLOPE}, which readers treat differently; remove one")
        }
        _ => {}
    }
    if scale[0] == 0.0 {
        refuse!(path, "its {SLOPE} or {DOSE_SCALING} is 0, so all values would be equal; export it again");
    }
    // Many scanners only repeat the slope and intercept there.
    if let Some(mapping) = frame.group(REAL_WORLD).or(frame.top.items(REAL_WORLD).first()) {
        let is_same = |tag, own: f64| mapping.hint(tag).is_some_and(|other| (other - own).abs() <= 1e-5 * own.abs());
        if !is_same(REAL_WORLD_SLOPE, scale[0]) || !is_same(REAL_WORLD_INTERCEPT, scale[1]) {
            remarks.warn(format_args!("the {REAL_WORLD} is not applied; values follow {SLOPE} and {INTERCEPT} alone"));
        }
    }
    Ok(scale)
}

pub fn padding(attributes: &Dataset, layout: &Layout) -> Option<f64> {
    match attributes.word(PADDING) {
        Some(word) if layout.is_signed => Some((word as i16).into()),
        Some(word) => Some(word.into()),
        None => (attributes.has(FLOAT_PADDING) || attributes.has(DOUBLE_PADDING)).then_some(f64::NAN),
    }
}

/// Names the padding as it is read, since that is the value that a user can look for.
pub fn warn_of_padding(frames: &[Frame], channel: usize, remarks: &mut Remarks) {
    let as_read = |frame: &Frame| {
        let stored = frame.source.padding?;
        let looked_up = frame.tables.get(channel).map(|table| table.look_up(stored).into());
        Some((stored, looked_up.unwrap_or(stored * frame.scale[0] + frame.scale[1])))
    };
    let mut all = frames.iter().filter_map(as_read);
    let Some((stored, first)) = all.next() else { return };
    let value = match all.fold([first; 2], |[least, most], (_, read)| [least.min(read), most.max(read)]) {
        _ if stored.is_nan() => "one value".into(),
        [least, most] if least < most => format!("a value from {least} to {most}, depending on the slice,"),
        _ if first == stored => format!("the value {first}"),
        _ => format!("the value {first}, stored as {stored},"),
    };
    remarks.warn(format_args!(
        "{value} marks pixels outside the scanned field ({PADDING}), and any such pixels count as data; \
         leave them out with {MASK} or {CROP}"
    ));
}

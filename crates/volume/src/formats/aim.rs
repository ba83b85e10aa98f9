//! Scanco AIM: the lengths of its blocks, and then those blocks: a description, a log of processing, and the values.

use super::dense::{Dense, Surplus};
use super::header::{Binary, as_typed, head};
use super::scanco::warn_of_scaling;
use crate::axes::{Role, View};
use crate::codec::AimRuns;
use crate::encoding::{Encoding, Stored};
use crate::placement::Placement;
use crate::stream::{Data, Notation};
use crate::{ReadOptions, Volume, disk};
use std::path::Path;
use voxtile_base::{Dtype, Result, decode_text};

/// Version 030 starts with this. Version 020 has no mark, but its first two lengths are always the same.
const MAGIC_030: &[u8] = b"AIMDATA_V030   \0";
const START_020: &[u8] = &[20, 0, 0, 0, 140, 0, 0, 0];

/// Enough for the description, and for the part of a log that has the scaling.
const HEAD: usize = 64 << 10;

const REMEDY: &str = "convert it to char or short in Scanco's IPL, and write it without compression";

pub fn has_magic(start: &[u8]) -> bool {
    start.starts_with(MAGIC_030) || start.starts_with(START_020)
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let bytes = &head(path, HEAD)?;
    let fields = Binary { bytes, big_endian: false };
    // Where the lengths start, the bytes of a number, and where the type is in the description.
    let (first, word, type_at) = if bytes.starts_with(MAGIC_030) { (MAGIC_030.len(), 8, 12) } else { (0, 4, 20) };
    let length = |block: usize| fields.unsigned(first + block * word, word);
    let end = |block: usize| (0..=block).map(length).fold(first as u64, u64::saturating_add);
    // The type is followed by eight triples, x first.
    let described = (type_at + 4 + 24 * word) as u64;
    if bytes.len() < first + 4 * word
        || length(0) < 4 * word as u64
        || length(1) < described
        || end(1) > bytes.len() as u64
    {
        damaged!(path, "the AIM header is not whole");
    }
    let type_at = end(0) as usize + type_at;
    let triple_at = |number: usize| [2, 1, 0].map(|axis| type_at + 4 + (3 * number + axis) * word);
    let [position, extents, border] = [0, 1, 2].map(|number| triple_at(number).map(|at| fields.signed(at, word)));
    let sizes =
        triple_at(7).map(|at| if word == 8 { fields.signed(at, 8) as f64 / 1e6 } else { vax_float(&fields, at) });
    if extents.iter().any(|&extent| extent < 0) {
        damaged!(path, "the AIM header has a negative size");
    }
    let mut view = View::new(path, &extents.map(|extent| (Role::Space, extent as u64)), options)?;
    // The position is that of the first voxel in the whole scan, counted in voxels.
    let start = |axis: usize| Some((position[axis] as f64 + view.origin[axis] as f64) * sizes[axis]);
    let sized = Placement::sized(view.along(None, |axis| Some(sizes[axis])), Some("mm"));
    view.placement = Placement { origin: view.along(None, start), ..sized };

    // The high half of a type is its number, and the low half its size.
    let (dtype, is_binary) = match fields.unsigned(type_at, 4) {
        0x01_0001 => (Dtype::I8, None),
        0x0d_0001 | 0x16_0001 => (Dtype::U8, None),
        0x02_0002 => (Dtype::I16, None),
        0x17_0002 => (Dtype::U16, None),
        0x03_0004 => (Dtype::I32, None),
        0x1a_0004 => (Dtype::F32, None),
        0x08_0002 => (Dtype::I8, Some(false)),
        0x15_0001 => (Dtype::I8, Some(true)),
        other => refuse!(path, "AIM's data type {other:#x} is not supported; {REMEDY}"),
    };
    if dtype == Dtype::I16 {
        let log = decode_text(&bytes[end(1) as usize..end(2).min(bytes.len() as u64) as usize]);
        let scaling = log.lines().find_map(|line| line.strip_prefix("Mu_Scaling")?.trim().parse().ok());
        warn_of_scaling(scaling.unwrap_or(1), &mut view.remarks);
    }
    let has = disk::size_at(path)?;
    if has < end(3) {
        damaged!(path, "has {has} bytes, but its header needs {}", end(3));
    }
    let mut data = Data::plain(path, end(2));
    let encoding = Encoding::new(Stored::Plain(dtype), false);
    let mut dense = Dense { format: "scanco-aim", view, encoding, fortran: false, surplus: Surplus::Expected };
    if let Some(is_binary) = is_binary {
        let [extents, border] = [extents, border].map(|triple| triple.map(|count| count as u64));
        // The code starts with its length once more.
        data.start += word as u64;
        let runs = AimRuns { bytes: length(3).saturating_sub(word as u64), is_binary, extents, border };
        if !runs.may_fit() {
            damaged!(path, "{} bytes of runs cannot hold {extents:?} values with a border of {border:?}", runs.bytes);
        }
        data.notation = Notation::AimRuns(runs);
    } else if length(3) != dense.bytes() {
        damaged!(path, "its header gives {} bytes to {extents:?} values of {dtype}", length(3));
    }
    dense.view.remarks.note(format!("AIM version {}", if word == 8 { "030" } else { "020" }));
    dense.open(path, data)
}

/// VAX's single precision: IEEE's with its halves exchanged, and an exponent that is larger by 2.
fn vax_float(fields: &Binary, at: usize) -> f64 {
    as_typed(f64::from(f32::from_bits((fields.unsigned(at, 4) as u32).rotate_left(16))) / 4.0)
}

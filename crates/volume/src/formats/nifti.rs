//! NIfTI-1 and NIfTI-2, in one file or as `.hdr` and `.img`.

use super::dense::{Dense, Surplus};
use super::header::{Binary, as_typed};
use super::{extension, head, in_any_case};
use crate::axes::{Role, View};
use crate::codec::Packing;
use crate::encoding::{Encoding, Stored};
use crate::stream::Data;
use crate::{ReadOptions, Volume};
use std::path::{Path, PathBuf};
use voxtile_base::Result;

/// The offsets of the fields in one version's header.
struct Version {
    length: usize,
    magic: usize,
    datatype: usize,
    /// The offset and size of `dim`'s entries.
    dim: (usize, usize),
    /// Likewise for `pixdim`. The slope and intercept have the same size.
    pixdim: (usize, usize),
    slope: usize,
    units: (usize, usize),
}

const VERSIONS: [Version; 2] = [
    Version { length: 348, magic: 344, datatype: 70, dim: (40, 2), pixdim: (76, 4), slope: 112, units: (123, 1) },
    Version { length: 540, magic: 4, datatype: 12, dim: (16, 8), pixdim: (104, 8), slope: 176, units: (500, 4) },
];

/// The file with the same stem as `path` and another extension, compressed or not.
fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let plain = if Packing::of_name(path).is_some() { path.with_extension("") } else { path.to_owned() };
    [extension.to_owned(), format!("{extension}.gz")].iter().find_map(|end| in_any_case(&plain.with_extension(end)))
}

pub fn header_beside(image: &Path) -> Option<PathBuf> {
    sibling(image, "hdr")
}

pub fn open(given: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let path = &Some(given).filter(|path| extension(path) == "img").and_then(header_beside).unwrap_or(given.to_owned());
    let bytes = &head(path, 540)?;
    let orders = [false, true].map(|big_endian| Binary { bytes, big_endian });
    let mut readings = VERSIONS.iter().flat_map(|version| orders.map(|header| (version, header)));
    let Some((version, header)) = readings
        .find(|(version, header)| bytes.len() >= version.length && header.unsigned(0, 4) == version.length as u64)
    else {
        damaged!(path, "does not start with a whole NIfTI header");
    };
    let offset = if version.length == 348 { header.float(108, 4) } else { header.signed(168, 8) as f64 };
    let data = match bytes[version.magic..][..4] {
        _ if !(offset >= 0.0 && offset.fract() == 0.0) => damaged!(path, "the data's offset is {offset}"),
        [b'n', b'+', b'1' | b'2', 0] => Data::by_name(path, (offset as u64).max(version.length as u64 + 4)),
        [b'n', b'i', b'1' | b'2', 0] => match sibling(path, "img") {
            Some(image) => Data::by_name(&image, offset as u64),
            None => refuse!(path, "its .img file is missing; put it beside the header"),
        },
        _ => {
            refuse!(path, "is Analyze 7.5, whose scaling is ambiguous; convert it to NIfTI with nibabel's nib-convert")
        }
    };
    let (kind, size, colours) = match header.unsigned(version.datatype, 2) {
        2 => ('u', 1, 1),
        4 => ('i', 2, 1),
        8 => ('i', 4, 1),
        16 => ('f', 4, 1),
        64 => ('f', 8, 1),
        128 => ('u', 1, 3),
        256 => ('i', 1, 1),
        512 => ('u', 2, 1),
        768 => ('u', 4, 1),
        1024 => ('i', 8, 1),
        1280 => ('u', 8, 1),
        2304 => ('u', 1, 4),
        other => refuse!(path, "the NIfTI data type {other} is not a supported real number; save it as float32"),
    };
    let mut encoding = Encoding::new(Stored::of(kind, size).expect("a listed type"), header.big_endian);
    let float = version.pixdim.1;
    let (slope, intercept) = (header.float(version.slope, float), header.float(version.slope + float, float));
    // Writers mark unscaled data with a slope of 0 or NaN.
    if slope.is_finite() && slope != 0.0 && colours == 1 {
        if !intercept.is_finite() {
            damaged!(path, "the slope is {slope} but the intercept is {intercept}");
        }
        encoding = encoding.scaled(slope, intercept);
    }

    let dim = |index: usize| header.signed(version.dim.0 + index * version.dim.1, version.dim.1);
    let rank = dim(0) as usize;
    if !(1..=7).contains(&rank) || (1..=rank).any(|index| dim(index) < 0) {
        damaged!(path, "the dimensions {:?} are invalid", (0..8).map(dim).collect::<Vec<_>>());
    }
    let role = |index| match index {
        ..=3 => Role::Space,
        4 => Role::Time,
        _ => Role::Channel,
    };
    let axes = (1..=rank).rev().map(|index| (role(index), dim(index) as u64)).chain([(Role::Channel, colours)]);
    let view = View::new(path, &axes.collect::<Vec<_>>(), options)?;
    let sizes = view.along(None, |axis| Some(as_typed(header.float(version.pixdim.0 + (rank - axis) * float, float))));
    let mut volume =
        Dense { format: "nifti", view, encoding, fortran: false, surplus: Surplus::Noted }.open(path, data)?;
    let unit = ["", "m", "mm", "µm"].get(header.unsigned(version.units.0, version.units.1) as usize & 7);
    volume.set_voxel_size(sizes, unit.copied());
    Ok(volume)
}

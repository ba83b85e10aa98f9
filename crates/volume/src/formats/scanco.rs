//! Scanco ISQ: a header in blocks of 512 bytes, then 16-bit signed values.

use super::dense::{Dense, Surplus};
use super::header::{Binary, head};
use super::paths::extension;
use crate::axes::{Role, View};
use crate::encoding::{Encoding, Stored};
use crate::placement::Placement;
use crate::stream::Data;
use crate::{ReadOptions, Remarks, Volume, disk};
use std::path::Path;
use voxtile_base::{Dtype, Result};

const MAGIC: &[u8] = b"CTDATA-HEADER_V1";
const BLOCK: u64 = 512;

// Bytes at which the header's 32-bit fields start.
const DATA_TYPE: usize = 16;
const VOXELS: usize = 44;
const MICROMETRES: usize = 56;
const MU_SCALING: usize = 88;
const FURTHER_BLOCKS: usize = 508;

/// The data types of a reconstruction and of a radiograph.
const SHORT: i64 = 3;
const RADIOGRAPH: i64 = 9;

pub fn has_magic(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let bytes = &head(path, BLOCK as usize)?;
    if bytes.len() < BLOCK as usize {
        damaged!(path, "ends within the Scanco header");
    }
    let field = |at: usize| Binary { bytes, big_endian: false }.signed(at, 4);
    let [voxels, lengths] = [VOXELS, MICROMETRES].map(|at| [8, 4, 0].map(|axis| field(at + axis)));
    let sizes = [0, 1, 2].map(|axis| lengths[axis] as f64 / (1000.0 * voxels[axis] as f64));
    // Files from OpenVMS have their version after the extension, as in `.RSQ;1`.
    let named = |kind: &str| extension(path).split([';', '_']).next() == Some(kind);
    // Projections have the angle of the scan, in thousandths of a degree, where a reconstruction has its height.
    let has_angle = [180_000, 360_000].contains(&lengths[1]) && (sizes[1] / sizes[2] - 1.0).abs() > 0.01;
    if named("rsq") || has_angle {
        refuse!(path, "is a Scanco RSQ file of raw projections; give the reconstruction, which ends in .ISQ");
    } else if named("rad") || field(DATA_TYPE) == RADIOGRAPH || lengths[0] == 0 && lengths[2] != 0 {
        refuse!(path, "is a Scanco RAD file of a radiograph; give the reconstruction, which ends in .ISQ");
    } else if ![0, SHORT].contains(&field(DATA_TYPE)) {
        refuse!(path, "Scanco's data type {} is not supported; export the scan as ISQ or TIFF", field(DATA_TYPE));
    } else if voxels.iter().any(|&count| count < 0) || field(FURTHER_BLOCKS) < 0 {
        damaged!(path, "the Scanco header has a negative size");
    }
    let mut view = View::new(path, &voxels.map(|count| (Role::Space, count as u64)), options)?;
    warn_of_scaling(field(MU_SCALING), &mut view.remarks);
    view.placement = Placement::sized(view.along(None, |axis| Some(sizes[axis])), Some("mm"));
    let start = (1 + field(FURTHER_BLOCKS) as u64) * BLOCK;
    // The file is padded to a whole block.
    let padded = (start + 2 * view.values() as u64).next_multiple_of(BLOCK);
    let surplus = if disk::size_at(path)? > padded { Surplus::Noted } else { Surplus::Expected };
    let encoding = Encoding::new(Stored::Plain(Dtype::I16), false);
    Dense { format: "scanco", view, encoding, fortran: false, surplus }.open(path, Data::plain(path, start))
}

pub fn warn_of_scaling(mu_scaling: i64, remarks: &mut Remarks) {
    if mu_scaling > 1 {
        remarks.warn(format_args!(
            "mu_scaling and any calibration are not applied; values are read as stored, \
             which is {mu_scaling} × the attenuation in 1/cm"
        ));
    }
}

//! MetaImage, attached (`.mha`) or detached (`.mhd`).

use super::dense::{Dense, Surplus};
use super::header::{Fields, Lines, data_file, from_the_end, numbered_names};
use crate::axes::{Role, View};
use crate::codec::Packing;
use crate::encoding::{Encoding, Stored};
use crate::stream::{Data, Notation};
use crate::{ReadOptions, Volume};
use std::path::{Path, PathBuf};
use voxtile_base::Result;

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let (mut lines, mut fields) = (Lines::open(path)?, Fields::new(path));
    let add = |line: &str, fields: &mut Fields| line.split_once('=').map(|(name, value)| fields.insert(name, value));
    while fields.text("ElementDataFile")?.is_none()
        && let Some(line) = lines.line()?
    {
        add(&line, &mut fields);
    }
    let name = fields.required("ElementDataFile")?.to_owned();
    let files: Vec<(PathBuf, u64)> = if name.eq_ignore_ascii_case("LOCAL") {
        vec![(path.to_owned(), lines.position)]
    } else {
        let rest = lines.rest()?;
        let names = if name.split_whitespace().next() == Some("LIST") {
            rest
        } else {
            // The data file should come last, but people add fields after it.
            rest.iter().for_each(|line| add(line, &mut fields).unwrap_or_default());
            numbered_names(path, &name)?.unwrap_or_else(|| vec![name])
        };
        names.iter().map(|name| Ok((data_file(path, name)?, 0))).collect::<Result<_>>()?
    };
    let flag = |name: &str| match fields.text(name)?.map(str::to_lowercase).as_deref() {
        None => Ok(None),
        Some("true" | "t" | "1") => Ok(Some(true)),
        Some("false" | "f" | "0") => Ok(Some(false)),
        Some(_) => fields.bad(name),
    };
    let big_endian = match (flag("BinaryDataByteOrderMSB")?, flag("ElementByteOrderMSB")?) {
        (Some(a), Some(b)) if a != b => {
            refuse!(path, "BinaryDataByteOrderMSB and ElementByteOrderMSB disagree; remove the wrong one")
        }
        (a, b) => a.or(b).unwrap_or(false),
    };
    let Some(stored) = stored(fields.required("ElementType")?) else { return fields.bad("ElementType") };
    let finite = |name, absent: f64| match fields.number::<f64>(name)? {
        Some(number) if !number.is_finite() => fields.bad(name),
        number => Ok(number.unwrap_or(absent)),
    };
    let scale = (finite("ElementToIntensityFunctionSlope", 1.0)?, finite("ElementToIntensityFunctionOffset", 0.0)?);
    let encoding = Encoding::new(stored, big_endian).scaled(scale.0, scale.1);

    let extents = fields.extents("NDims", "DimSize")?;
    let role = |axis: usize| if axis + 3 < extents.len() { Role::Time } else { Role::Space };
    let mut axes: Vec<_> = extents.iter().enumerate().map(|(axis, &extent)| (role(axis), extent)).collect();
    axes.push((Role::Channel, fields.number("ElementNumberOfChannels")?.unwrap_or(1)));
    let view = View::new(path, &axes, options)?;
    let spacing = if fields.text("ElementSpacing")?.is_some() { "ElementSpacing" } else { "ElementSize" };
    let spacing: Vec<f64> = fields.numbers(spacing).unwrap_or_default();
    let sizes = view.along(None, |axis| spacing.get(extents.len() - 1 - axis).copied());
    let dense = Dense { format: "metaimage", view, encoding, fortran: false, surplus: Surplus::Refused };

    let packing = flag("CompressedData")?.unwrap_or(false).then_some(Packing::Deflate);
    let notation = if flag("BinaryData")? == Some(false) { Notation::Decimal(0) } else { Notation::Binary };
    let part = |(file, start): &(PathBuf, u64)| {
        let start = match fields.number::<i64>("HeaderSize")?.unwrap_or(0) {
            0 => *start,
            -1 if packing.is_none() && notation == Notation::Binary => {
                from_the_end(file, dense.bytes() / files.len() as u64)?.max(*start)
            }
            size @ 1.. => size as u64,
            _ => return fields.bad("HeaderSize"),
        };
        Ok(Data { path: file.clone(), start, packing, skip: 0, notation })
    };
    let parts = files.iter().map(part).collect::<Result<_>>()?;
    let mut volume = dense.open_parts(path, parts)?;
    volume.set_voxel_size(sizes, fields.text("DistanceUnits")?);
    Ok(volume)
}

fn stored(name: &str) -> Option<Stored> {
    let name = name.to_uppercase();
    let (kind, size) = match name.strip_suffix("_ARRAY").unwrap_or(&name).strip_prefix("MET_")? {
        "CHAR" => ('i', 1),
        "UCHAR" => ('u', 1),
        "SHORT" => ('i', 2),
        "USHORT" => ('u', 2),
        "INT" | "LONG" => ('i', 4),
        "UINT" | "ULONG" => ('u', 4),
        "LONG_LONG" => ('i', 8),
        "ULONG_LONG" => ('u', 8),
        "FLOAT" => ('f', 4),
        "DOUBLE" => ('f', 8),
        _ => return None,
    };
    Stored::of(kind, size)
}

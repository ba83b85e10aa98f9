//! MetaImage, attached (`.mha`) or detached (`.mhd`).

mod fields;

use super::dense::{Dense, Surplus};
use super::header::{
    Fields, data_file, find_data_file, first_bytes, from_the_end, is_list, numbered_names, warn_if_moved,
    warn_if_much_is_skipped,
};
use crate::axes::{Role, View};
use crate::codec::Packing;
use crate::encoding::{Encoding, Stored};
use crate::placement::{Placement, from_xyz};
use crate::stream::{Data, Notation};
use crate::{Fact, ReadOptions, Remarks, Volume};
use fields::{DIRECTIONS, Header, ORIGIN, flag};
use std::path::{Path, PathBuf};
use voxtile_base::Result;

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let header = Header::read(path)?;
    let (mut dense, parts) = describe(path, &header, &header.fields, options)?;
    if let Some(fields) = &header.without_colons
        && let Ok((other, other_parts)) = describe(path, &header, fields, options)
    {
        let reading = |dense: &Dense, parts: &[Data]| {
            let places: Vec<_> = parts.iter().map(|part| (part.start, part.packing, part.notation)).collect();
            (dense.encoding.clone(), dense.view.extents.clone(), places)
        };
        let differs = reading(&other, &other_parts) != reading(&dense, &parts);
        dense.view.remarks.report_if(differs, Fact::ColonsMatter);
    }
    dense.view.remarks.merge(header.remarks);

    let fields = &header.fields;
    let name = if fields.text("ElementSpacing")?.is_some() { "ElementSpacing" } else { "ElementSize" };
    let spacing: Vec<f64> = fields.numbers(name).unwrap_or_else(|_| {
        dense.view.remarks.warn(format_args!("'{name}' is not a list of numbers, so the voxel size is unknown"));
        Vec::new()
    });
    let rank: usize = fields.number("NDims")?.unwrap_or(0);
    let origin = numbers(fields, ORIGIN, rank, &mut dense.view.remarks).map(|origin| from_xyz(&origin));
    let directions = numbers(fields, DIRECTIONS, rank * rank, &mut dense.view.remarks);
    dense.view.placement = Placement::in_space(&dense.view, origin, fields.text("DistanceUnits")?, |axis| {
        let Some(index) = rank.checked_sub(axis + 1) else { return (None, None) };
        let direction = directions.as_ref().filter(|_| index < 3).map(|all| from_xyz(&all[index * rank..][..rank]));
        (spacing.get(index).copied(), direction)
    });
    dense.open_parts(path, parts)
}

/// The `count` numbers of a field that has several `names`.
fn numbers(fields: &Fields, names: [&str; 3], count: usize, remarks: &mut Remarks) -> Option<Vec<f64>> {
    let mut found: Option<(&str, Vec<f64>)> = None;
    for name in names {
        match (fields.numbers::<f64>(name), &found) {
            (Ok(numbers), _) if numbers.is_empty() => {}
            (Ok(numbers), None) if numbers.len() == count => found = Some((name, numbers)),
            (Ok(numbers), Some((_, used))) if numbers == *used => {}
            (_, Some((used, _))) => remarks.warn(format_args!("'{name}' contradicts '{used}', which is used")),
            (_, None) => {
                remarks.warn(format_args!("'{name}' is not used, since it is not one list of {count} numbers"))
            }
        }
    }
    found.map(|(_, numbers)| numbers)
}

/// The array that these `fields` of the header describe, and its parts.
fn describe(path: &Path, header: &Header, fields: &Fields, options: &ReadOptions) -> Result<(Dense, Vec<Data>)> {
    let extents = fields.extents("NDims", "DimSize")?;
    let channels = fields.number("ElementNumberOfChannels")?.unwrap_or(1);
    // The first three axes are x, y and z. Further ones have no label, and are time unless --channel asks for one.
    let as_channels = options.channel.is_some() && options.time.is_none() && channels == 1;
    let further = if as_channels { Role::Channel } else { Role::Time };
    let role = |axis: usize| if axis + 3 < extents.len() { further } else { Role::Space };
    let mut axes: Vec<_> = extents.iter().enumerate().map(|(axis, &extent)| (role(axis), extent)).collect();
    axes.extend((channels != 1).then_some((Role::Channel, channels)));
    let view = View::new(path, &axes, options)?;

    let is_text = flag(fields, "BinaryData")? == Some(false);
    let notation = if is_text { Notation::Decimal(0) } else { Notation::Binary };
    // MetaIO compresses only binary data, whatever the flag says.
    let packing = (flag(fields, "CompressedData")? == Some(true) && !is_text).then_some(Packing::Deflate);
    let mut encoding = encoding(path, fields)?;
    encoding.big_endian &= !is_text;
    let skip = fields.number::<i64>("HeaderSize")?;
    let surplus = if skip.is_some() { Surplus::Trailer } else { Surplus::Refused };
    let mut dense = Dense { format: "metaimage", view, encoding, fortran: false, surplus };

    let attached = Data { packing, notation, ..Data::plain(path, header.length) };
    let mut parts = files(header, attached, extents[0], skip.unwrap_or(0), &mut dense.view.remarks)?;
    let bytes = dense.bytes() / parts.len().max(1) as u64;
    for part in &mut parts {
        match skip.unwrap_or(0) {
            0 => {}
            -1 if part.packing.is_some() => {}
            -1 if !is_text => {
                let start = from_the_end(&part.path, bytes)?.max(part.start);
                warn_if_much_is_skipped(start - part.start, bytes, &mut dense.view.remarks);
                part.start = start;
            }
            // `HeaderSize` counts from the start of the file, so in an attached header it must include that header.
            size @ 1.. if size as u64 >= part.start => part.start = size as u64,
            _ => return fields.bad("HeaderSize"),
        }
    }
    Ok((dense, parts))
}

fn encoding(path: &Path, fields: &Fields) -> Result<Encoding> {
    let big_endian = match (flag(fields, "BinaryDataByteOrderMSB")?, flag(fields, "ElementByteOrderMSB")?) {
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
    match finite("ElementToIntensityFunctionSlope", 1.0)? {
        0.0 => fields.bad("ElementToIntensityFunctionSlope"),
        slope => Ok(Encoding::new(stored, big_endian).scaled(slope, finite("ElementToIntensityFunctionOffset", 0.0)?)),
    }
}

/// The data files. `attached` describes data that follows the header, and the files take its compression and notation.
/// `slowest` is the extent of the slowest axis, and `skip` is `HeaderSize`.
fn files(header: &Header, attached: Data, slowest: u64, skip: i64, remarks: &mut Remarks) -> Result<Vec<Data>> {
    let (path, field) = (&attached.path, header.fields.required("ElementDataFile")?);
    let names = if field.eq_ignore_ascii_case("LOCAL") {
        return Ok(vec![attached]);
    } else if is_list(field) {
        header.listed.clone()
    } else if let Some(names) = numbered_names(path, field)? {
        names
    } else if find_data_file(path, field).is_some() {
        vec![field.to_owned()]
    } else if let Some((file, name)) = compressed_later(path, field) {
        if skip > 0 || first_bytes(&Data::plain(&file, 0), 2)? == b"\x1f\x9d" {
            refuse!(path, "its data file {field:?} is there only as {name:?}, which cannot be read; decompress it");
        }
        warn_if_moved(path, &name, &file, remarks);
        remarks.note(format!("the data is in {name}"));
        return Ok(vec![Data {
            packing: Some(Packing::Deflate),
            notation: attached.notation,
            ..Data::plain(&file, 0)
        }]);
    } else {
        // A pattern without a last number has a file for each slice, from 1 unless it gives a first number.
        let split = field.rsplit_once([' ', '\t']).and_then(|(pattern, first)| Some((pattern, first.parse().ok()?)));
        let (pattern, first): (&str, i32) = split.unwrap_or((field, 1));
        let last = i128::from(first) + i128::from(slowest) - 1;
        numbered_names(path, &format!("{pattern} {first} {last}"))?.unwrap_or_else(|| vec![field.to_owned()])
    };
    let part = |name: &String| {
        let file = data_file(path, name)?;
        warn_if_moved(path, name, &file, remarks);
        Ok(Data { path: file, start: 0, ..attached.clone() })
    };
    names.iter().map(part).collect()
}

/// The file that MetaIO reads in place of a missing one, and its name.
fn compressed_later(header: &Path, name: &str) -> Option<(PathBuf, String)> {
    [".gz", ".Z"]
        .into_iter()
        .map(|end| format!("{name}{end}"))
        .find_map(|name| Some((find_data_file(header, &name)?, name)))
}

fn stored(name: &str) -> Option<Stored> {
    let name = name.to_uppercase();
    let (kind, size) = match name.strip_suffix("_ARRAY").unwrap_or(&name).strip_prefix("MET_")? {
        "CHAR" | "ASCII_CHAR" => ('i', 1),
        "UCHAR" => ('u', 1),
        "SHORT" => ('i', 2),
        "USHORT" => ('u', 2),
        "INT" | "LONG" => ('i', 4),
        "UINT" | "ULONG" => ('u', 4),
        "LONG_LONG" => ('i', 8),
        "ULONG_LONG" => ('u', 8),
        "FLOAT" | "FLOAT_MATRIX" => ('f', 4),
        "DOUBLE" => ('f', 8),
        _ => return None,
    };
    Stored::of(kind, size)
}

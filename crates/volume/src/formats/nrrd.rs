//! NRRD, attached (`.nrrd`) or detached (`.nhdr`).

use super::dense::{Dense, Surplus};
use super::header::{Fields, Lines, data_file, from_the_end, numbered_names};
use crate::axes::View;
use crate::codec::Packing;
use crate::encoding::{Encoding, Stored, c_name};
use crate::stream::{Data, Notation};
use crate::unit::Unit;
use crate::{ReadOptions, Volume};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Dtype, Result, Shape};

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let (mut lines, mut fields, mut listed) = (Lines::open(path)?, Fields::new(path), None);
    if !lines.line()?.is_some_and(|line| line.starts_with("NRRD000")) {
        damaged!(path, "does not start with NRRD000");
    }
    while let Some(line) = lines.line()?.filter(|line| !line.is_empty()) {
        match line.split_once(':') {
            _ if line.starts_with('#') => {}
            Some((_, value)) if value.starts_with('=') => {}
            Some((name, value)) => fields.insert(name, value),
            None => refuse!(path, "the header's line {line:.60?} is not 'field: value'; correct it"),
        }
        if fields.text("data file")?.is_some_and(|value| value.split_whitespace().next() == Some("LIST")) {
            listed = Some(lines.rest()?);
        }
    }
    let Some(stored) = stored(fields.required("type")?) else { return fields.bad("type") };
    let (packing, notation) = match fields.required("encoding")?.to_lowercase().as_str() {
        "raw" => (None, Notation::Binary),
        "gz" | "gzip" => (Some(Packing::Deflate), Notation::Binary),
        "bz2" | "bzip2" => (Some(Packing::Bzip2), Notation::Binary),
        "txt" | "text" | "ascii" => (None, Notation::Decimal(0)),
        "hex" => (None, Notation::Hexadecimal),
        _ => return fields.bad("encoding"),
    };
    let ordered = stored.size() > 1 && notation != Notation::Decimal(0);
    let big_endian = match if ordered { fields.required("endian")? } else { "little" }.to_lowercase().as_str() {
        "little" => false,
        "big" => true,
        _ => return fields.bad("endian"),
    };

    let extents = fields.extents("dimension", "sizes")?;
    let directions = directions(fields.text("space directions")?.unwrap_or_default());
    let kinds: Vec<&str> = fields.text("kinds")?.unwrap_or_default().split_whitespace().rev().collect();
    if !kinds.is_empty() && kinds.len() != extents.len() {
        return fields.bad("kinds");
    }
    let name = |axis: usize| match kinds.get(axis).map_or("none".into(), |kind| kind.to_lowercase()).as_str() {
        "time" => "time",
        "???" | "none" if directions.get(axis) == Some(&None) => "channel",
        "domain" | "space" | "???" | "none" => "space",
        _ => "channel",
    };
    let view = View::named(path, &extents, &(0..extents.len()).map(name).collect::<Vec<_>>(), options)?;
    let spacings: Vec<f64> = fields.numbers("spacings").unwrap_or_default().into_iter().rev().collect();
    let sizes = view.along(None, |axis| directions.get(axis).copied().flatten().or(spacings.get(axis).copied()));
    let dense = Dense {
        format: "nrrd",
        view,
        encoding: Encoding::new(stored, big_endian),
        fortran: false,
        surplus: Surplus::Refused,
    };

    let files = match (listed, fields.text("data file")?) {
        (None, None) => vec![(path.to_owned(), lines.position)],
        (listed, name) => {
            let name = name.unwrap_or_default();
            let names = listed.or(numbered_names(path, name)?).unwrap_or_else(|| vec![name.to_owned()]);
            names.iter().map(|name| Ok((data_file(path, name)?, 0))).collect::<Result<_>>()?
        }
    };
    let part = |(file, start): &(PathBuf, u64)| {
        let start = after_lines(file, *start, fields.number("line skip")?.unwrap_or(0))?;
        let skip = match fields.number::<i64>("byte skip")?.unwrap_or(0) {
            -1 if packing.is_none() && notation == Notation::Binary => {
                from_the_end(file, dense.bytes() / files.len() as u64)?.saturating_sub(start)
            }
            skip @ 0.. => skip as u64,
            _ => return fields.bad("byte skip"),
        };
        Ok(Data { path: file.clone(), start, packing, skip, notation })
    };
    let parts = files.iter().map(part).collect::<Result<_>>()?;
    let mut volume = dense.open_parts(path, parts)?;
    let units = fields.text("space units")?.or(fields.text("units")?).unwrap_or_default();
    let mut units = units.split('"').filter(|unit| Unit::named(unit).is_some());
    let unit = units.next();
    if units.all(|other| Some(other) == unit) {
        volume.set_voxel_size(sizes, unit);
    }
    Ok(volume)
}

fn stored(name: &str) -> Option<Stored> {
    let name = name.to_lowercase();
    let (kind, size) = match name.strip_suffix("_t").unwrap_or(&name) {
        "signed char" | "int8" => ('i', 1),
        "uchar" | "unsigned char" | "uint8" => ('u', 1),
        "short" | "short int" | "signed short" | "signed short int" | "int16" => ('i', 2),
        "ushort" | "unsigned short" | "unsigned short int" | "uint16" => ('u', 2),
        "int" | "signed int" | "int32" => ('i', 4),
        "uint" | "unsigned int" | "uint32" => ('u', 4),
        "longlong" | "long long" | "long long int" | "signed long long" | "signed long long int" | "int64" => ('i', 8),
        "ulonglong" | "unsigned long long" | "unsigned long long int" | "uint64" => ('u', 8),
        "float" => ('f', 4),
        "double" => ('f', 8),
        _ => return None,
    };
    Stored::of(kind, size)
}

/// The length of each axis's step in space, slowest first; `None` for an axis that is not in space.
fn directions(field: &str) -> Vec<Option<f64>> {
    let length = |vector: &str| {
        let squares = vector.split(',').map(|part| part.trim().parse::<f64>().ok().map(|part| part * part));
        squares.sum::<Option<f64>>().map(f64::sqrt).filter(|length| !length.is_nan())
    };
    let vectors = field.replace("none", "()");
    vectors
        .split('(')
        .skip(1)
        .map(|vector| length(vector.split_once(')')?.0))
        .collect::<Vec<_>>()
        .into_iter()
        .rev()
        .collect()
}

/// The byte that is `count` lines after `start`.
fn after_lines(path: &Path, mut start: u64, count: u64) -> Result<u64> {
    let mut input = BufReader::new(Data::plain(path, start).open()?);
    for _ in 0..count {
        match input.skip_until(b'\n').reading(path)? {
            0 => damaged!(path, "ends within the {count} lines to skip"),
            length => start += length as u64,
        }
    }
    Ok(start)
}

pub fn header([z, y, x]: Shape, dtype: Dtype, voxel_size: Option<[f64; 3]>, unit: Option<&Unit>) -> Vec<u8> {
    let name = c_name(dtype);
    let mut text = format!("NRRD0004\ntype: {name}\ndimension: 3\nsizes: {x} {y} {z}\nkinds: domain domain domain\n");
    if let Some([z, y, x]) = voxel_size {
        text += &format!("space dimension: 3\nspace directions: ({x},0,0) (0,{y},0) (0,0,{z})\n");
        text.extend(unit.map(|unit| format!("space units: {0:?} {0:?} {0:?}\n", unit.ascii)));
    }
    (text + "endian: little\nencoding: raw\n\n").into_bytes()
}

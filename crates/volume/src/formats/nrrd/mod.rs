//! NRRD, attached (`.nrrd`) or detached (`.nhdr`).

mod axes;
mod data;

use super::dense::{Dense, Surplus};
use super::header::{Fields, Lines, MIXED_LINE_ENDS, is_list};
use super::paths::extension;
use crate::codec::Packing;
use crate::encoding::{Encoding, Stored};
use crate::remarks::some_of;
use crate::stream::{Data, Notation};
use crate::{ReadOptions, Remarks, Volume, history};
use serde_json::Value;
use std::collections::HashSet;
use std::path::Path;
use voxtile_base::Result;

/// The fields that say which bytes are the values, and that a header may leave out.
const PLACING_FIELDS: [&str; 3] = ["byteskip", "lineskip", "datafile"];

/// The format's other fields, without their spaces.
const OTHER_FIELDS: &str = "type encoding endian dimension sizes kinds labels units spacings space spacedimension \
    spacedirections spaceunits oldmin oldmax min max content number blocksize thicknesses axismins axismaxs centers \
    centerings sampleunits spaceorigin measurementframe";

struct Header<'a> {
    fields: Fields<'a>,
    /// The lines after `data file: LIST`.
    listed: Option<Vec<String>>,
    /// Bytes up to the end of the empty line.
    length: u64,
    history: Vec<Value>,
    remarks: Remarks,
}

fn read_header(path: &Path) -> Result<Header<'_>> {
    let (mut lines, mut remarks) = (Lines::open(path)?, Remarks::default());
    let magic = lines.line()?.unwrap_or_default();
    match magic.strip_prefix("NRRD00").map(str::as_bytes) {
        Some([b'0', b'0'..=b'6', ..] | b".01") => {}
        Some(_) => refuse!(path, "the version {magic:.20?} is not supported; save it again with unu or pynrrd"),
        None => refuse!(path, "does not start with NRRD000; check that it is a NRRD file, and whole"),
    }
    let (mut fields, mut listed, mut keys, mut unknown) = (Fields::new(path), None, HashSet::new(), Vec::new());
    let mut history = Vec::new();
    let is_field = |key: &str| PLACING_FIELDS.into_iter().chain(OTHER_FIELDS.split(' ')).any(|field| field == key);
    while let Some(line) = lines.line()?.filter(|line| !line.is_empty()) {
        match line.split_once(':') {
            // Teem would start a new field there, and pynrrd would not.
            _ if line.contains('\r') => refuse!(path, "{MIXED_LINE_ENDS}"),
            _ if line.starts_with('#') => {}
            Some(("voxtile_history", value)) if value.starts_with('=') => {
                history = history::parse(&unescaped(&value[1..]), &mut remarks);
            }
            Some((key, value)) if value.starts_with('=') => drop(keys.insert(Fields::key(key))),
            Some((name, value)) if is_field(&Fields::key(name)) => fields.insert(name, value),
            Some((_, value)) if value.contains(":=") => {}
            Some((name, _)) => unknown.push(format!("{name:.40}")),
            None => refuse!(path, "the header's line {line:.60?} is not 'field: value'; correct it"),
        }
        if fields.text("data file")?.is_some_and(|value| is_list(value.strip_prefix("SKIP").unwrap_or(value))) {
            listed = Some(lines.rest()?);
        }
    }
    for field in PLACING_FIELDS {
        if keys.contains(field) && fields.text(field)?.is_none() {
            refuse!(
                path,
                "'{field}' is given with ':=', which pynrrd obeys and Teem does not; write ': ' or remove it"
            );
        }
    }
    if !unknown.is_empty() {
        remarks.warn(format_args!("fields that NRRD does not have are ignored: {}", some_of(unknown)));
    }
    let length = lines.position;
    if fields.text("data file")?.is_some() || extension(path) == "nhdr" {
        let late = lines.rest().unwrap_or_default();
        let late: Vec<String> = late.iter().filter_map(|line| Some(Fields::key(line.split_once(':')?.0))).collect();
        if fields.text("data file")?.is_none() && (lines.position == length || late.iter().any(|key| key == "datafile"))
        {
            refuse!(path, "names no 'data file' before its first empty line, which ends the header; correct it");
        }
        if let Some(key) = late.iter().find(|key| is_field(key)) {
            remarks.warn(format_args!("an empty line ends the header, so '{key}' after it is ignored"));
        }
    }
    remarks.warn_of_scaling(|name| keys.contains(name));
    Ok(Header { fields, listed, length, history, remarks })
}

/// The value of a key, in which a backslash is doubled and a line end is `\n`.
fn unescaped(value: &str) -> String {
    value.split(r"\\").map(|part| part.replace(r"\n", "\n")).collect::<Vec<_>>().join(r"\")
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let Header { fields, listed, length, history, mut remarks } = read_header(path)?;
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
    let is_stated = |name| fields.number::<f64>(name).is_ok_and(|end| end.is_some_and(|end| !end.is_nan()));
    if stored.other_sign().is_some() && (is_stated("old min") || is_stated("old max")) {
        remarks.warn("'old min' and 'old max', which scale the values, are not applied; values are read as stored");
    }

    let mut view = axes::view(path, &fields, options)?;
    view.remarks.merge(remarks);
    view.history = history;
    let encoding = Encoding::new(stored, big_endian);
    let mut dense = Dense { format: "nrrd", view, encoding, fortran: false, surplus: Surplus::Refused };
    let attached = Data { packing, notation, ..Data::plain(path, length) };
    let parts = data::parts(&fields, listed, attached, &mut dense)?;
    dense.open_parts(path, parts)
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

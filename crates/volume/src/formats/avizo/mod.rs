//! Lattices of Avizo and Amira (`.am`): a text header, then each field's data after a mark like `@1`.

mod header;

use super::choice::choose;
use super::dense::{Dense, Surplus};
use super::header::{as_typed, head};
use crate::axes::{Role, View};
use crate::codec::Packing;
use crate::encoding::{Encoding, Stored};
use crate::placement::{Placement, from_xyz, length, moved};
use crate::remarks::some_of;
use crate::stream::{Data, Notation};
use crate::text::Scanner;
use crate::{ReadOptions, Volume};
use header::{Field, Header};
use std::ops::Range;
use std::path::Path;
use voxtile_base::{Result, without_utf8_mark};

pub fn has_magic(start: &[u8]) -> bool {
    let title = without_utf8_mark(start).strip_prefix(b"#").unwrap_or_default();
    [&b"Avizo"[..], b"AmiraMesh", b"HyperSurface"].iter().any(|name| title.trim_ascii_start().starts_with(name))
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    if !has_magic(&head(path, 64)?) {
        refuse!(path, "does not start with '# Avizo' or '# AmiraMesh' in ASCII; check its extension and its source");
    }
    let header = Header::read(path)?;
    let Some(extents @ ([_, _] | [_, _, _])) = header.extents("Lattice") else {
        refuse!(path, "holds an Avizo mesh, surface or table, not a lattice of voxels; save the image or label field");
    };
    let form = header.title.split_whitespace().find(|word| word.starts_with("ASCII") || word.starts_with("BINARY"));
    let (binary, big_endian) = match form {
        Some("ASCII") => (false, false),
        Some("BINARY" | "BINARY-BIG-ENDIAN") => (true, true),
        Some("BINARY-LITTLE-ENDIAN") => (true, false),
        _ => refuse!(path, "its first line says neither ASCII nor BINARY nor BINARY-LITTLE-ENDIAN; correct it"),
    };
    let fields: Vec<&Field> = header.fields.iter().filter(|field| field.site == "Lattice").collect();
    let field = *choose(path, &fields, |field| (&field.name, usize::from(field.name != "Coordinates")), options)?;
    let stored = stored(path, field)?;
    let mut axes: Vec<_> = extents.iter().rev().map(|&extent| (Role::Space, extent)).collect();
    axes.extend((field.components != 1).then_some((Role::Channel, field.components)));
    let mut view = View::new(path, &axes, options)?;
    view.remarks.note(format!("the field {:?}", field.name));
    view.placement = placement(&header, extents, &mut view);

    let section = section(path, &header, field, binary)?;
    let (mut data, length) = (Data::plain(path, section.start), section.end - section.start);
    let encoding = Encoding::new(stored, big_endian);
    let mut dense = Dense { format: "avizo", view, encoding, fortran: false, surplus: Surplus::Refused };
    match field.code.as_ref().map(|code| code.0.as_str()) {
        None if binary => dense.surplus = Surplus::Expected,
        None => data.notation = Notation::Section(length),
        Some("HxZip") if binary => data.packing = Some(Packing::Deflate),
        Some("HxByteRLE") if binary => data.notation = Notation::Runs(length),
        Some(code) => refuse!(path, "the compression {code:.40?} is not supported; save it as binary, ZIP or RLE"),
    }
    dense.open(path, data)
}

fn stored(path: &Path, field: &Field) -> Result<Stored> {
    let (kind, size) = match field.kind.as_str() {
        "byte" | "ubyte" => ('u', 1),
        "sbyte" => ('i', 1),
        "short" => ('i', 2),
        "ushort" => ('u', 2),
        "int" => ('i', 4),
        "uint" => ('u', 4),
        "int64" => ('i', 8),
        "uint64" => ('u', 8),
        "float" => ('f', 4),
        "double" => ('f', 8),
        kind => refuse!(path, "the field {:.40?} is of type {kind:.40?}, which is not supported; cast it", field.name),
    };
    Ok(Stored::of(kind, size).expect("a listed type"))
}

/// The bytes of the file that hold a field's data. Sections come in any order, and only their lengths show where one
/// ends.
fn section(path: &Path, header: &Header, wanted: &Field, binary: bool) -> Result<Range<u64>> {
    let mut input = Scanner::open(path)?;
    input.go_to(header.end)?;
    loop {
        let mark = input.word()?;
        let field = match header.fields.iter().filter(|field| field.mark == mark).collect::<Vec<_>>()[..] {
            [field] => field,
            [] => damaged!(path, "has no data for the field {:.40?} ({})", wanted.name, wanted.mark),
            ref fields => {
                let names = some_of(fields.iter().map(|field| &field.name));
                refuse!(path, "the fields {names} share the mark {mark}; save them apart")
            }
        };
        if binary {
            input.line()?;
        }
        let start = input.position;
        match (binary, &field.code, header.extents(&field.site)) {
            (false, ..) => {
                let mut in_comment = false;
                input.find(|byte| {
                    in_comment = byte == b'#' || in_comment && byte != b'\n';
                    byte == b'@' && !in_comment
                })?;
            }
            (true, Some((_, length)), _) => input.skip(*length)?,
            (true, None, Some(extents)) => {
                let each = field.components.saturating_mul(stored(path, field)?.size() as u64);
                input.skip(extents.iter().fold(each, |bytes, &extent| bytes.saturating_mul(extent)))?
            }
            (true, None, None) => damaged!(path, "does not define {:.40?}", field.site),
        }
        let (end, next) = (input.position, input.peek()?);
        if next.is_some_and(|byte| byte != b'@') {
            refuse!(path, "the data of {mark} goes on after byte {end}; check the header's sizes and types");
        } else if mark == wanted.mark {
            return Ok(start..end);
        }
    }
}

/// The bounding box goes from the centre of the first voxel to that of the last.
fn placement(header: &Header, extents: &[u64], view: &mut View) -> Placement {
    if let Some(kind) = header.parameter("CoordType").filter(|kind| !kind.eq_ignore_ascii_case("uniform")) {
        view.remarks.warn(format_args!("the lattice has {kind:.40?} coordinates, but is read as a regular grid"));
        return Placement::default();
    }
    let numbers = |text: &str| text.split_whitespace().map_while(|word| word.parse().ok()).collect::<Vec<f64>>();
    let ends = numbers(header.parameter("BoundingBox").unwrap_or_default());
    let corner: Vec<f64> = ends.iter().step_by(2).take(3).copied().collect();
    // Its rows are where x, y, z and the origin go.
    let matrix = header.parameter("TransformationMatrix").map(numbers);
    let rows = matrix.as_ref().filter(|all| all.len() == 16).map(|all| [0, 4, 8, 12].map(|at| from_xyz(&all[at..])));
    let rows = rows.filter(|rows| rows[..3].iter().all(|&row| (length(row) - 1.0).abs() < 1e-3));
    if matrix.is_some() && rows.is_none() {
        view.remarks.warn("the TransformationMatrix does more than turn and move the lattice, and is not applied");
    }
    let origin = (!corner.is_empty()).then(|| match rows {
        Some(rows) => corner.iter().zip(rows).fold(rows[3], |point, (&times, row)| moved(point, row, times)),
        None => from_xyz(&corner),
    });
    let unit = header.parameter("Units/Coordinates").or(header.parameter("Units"));
    Placement::in_space(view, origin, unit, |axis| {
        let Some(axis) = (extents.len() - 1).checked_sub(axis) else { return (None, None) };
        let step = ends.get(2 * axis + 1).map(|last| as_typed((last - ends[2 * axis]) / (extents[axis] - 1) as f64));
        (step, rows.map(|rows| rows[axis]))
    })
}

//! VGStudio's `.vgi`, which the scanners of Nikon, GE and Zeiss write too.
//!
//! In a block `{volume1}`, each `[file1]` describes a data file, and `[representation]` what VGStudio makes of them.

use super::sections::{Section, lengths};
use super::{Array, Layout};
use crate::encoding::{Encoding, Stored};
use crate::formats::header::Fields;
use crate::remarks::{Remarks, some_of};
use std::path::Path;
use voxtile_base::Result;
use voxtile_base::options::{CROP, DTYPE, SHAPE};

/// The known keys of a `[file]` section, besides those for the byte order.
const KNOWN: &str = "name fileformat size datatype bitsperelement skipheader datarange mirror \
    regionofintereststart regionofinterestend";

fn is_numbered(name: &str, stem: &str) -> bool {
    name.strip_prefix(stem).is_some_and(|number| number.bytes().all(|digit| digit.is_ascii_digit()))
}

pub fn files<'s, 'a>(sections: &'s [Section<'a>]) -> Vec<&'s Section<'a>> {
    sections.iter().filter(|section| is_numbered(&section.name, "file")).collect()
}

pub fn layout(path: &Path, sections: &[Section]) -> Result<Layout> {
    let (files, mut remarks) = (files(sections), Remarks::default());
    let Some(first) = files.first() else {
        refuse!(path, "has no section [file1]; add it, or give the data file with {SHAPE} and {DTYPE}");
    };
    if files.iter().any(|file| file.block != first.block) {
        refuse!(path, "describes several volumes; give one's data file with {SHAPE} and {DTYPE}");
    }
    let shown = sections.iter().find(|section| section.block == first.block && section.name == "representation");
    let shown = shown.map(|section| &section.fields);
    let mut array = array(path, first, shown.filter(|_| files.len() == 1), &mut remarks)?;
    let shown_size = shown.and_then(|fields| triple(fields, "size").ok().flatten());
    let region = region(&first.fields, array.extents)?;
    if files.len() > 1 {
        for (number, file) in files.iter().enumerate() {
            let whole = self::region(&file.fields, array.extents)?.is_none() && !is_mirrored(&file.fields);
            let in_order = file.name == format!("file{}", number + 1);
            if !(whole && in_order) || self::array(path, file, None, &mut remarks)? != array {
                refuse!(path, "its data files differ in layout, or are cropped or mirrored; export one .vol file");
            }
        }
        array.extents[0] = array.extents[0].saturating_mul(files.len() as u64);
        if shown_size != Some(array.extents) {
            refuse!(path, "its {} data files, stacked, do not have the volume's size; export one .vol", files.len());
        }
    }
    if let Some(crop) = region {
        remarks
            .warn(format_args!("the header's region of interest is not applied; for that, give {}", CROP.set_to(crop)));
    } else if shown_size.is_some_and(|size| size != array.extents) {
        // Some readers take the one size, and some the other.
        refuse!(path, "its [representation] and [file1] differ in size; give the data file with {SHAPE} and {DTYPE}");
    }
    if shown.is_some_and(|fields| stored(fields).is_ok_and(|shown| shown != array.encoding.stored)) {
        remarks.warn("the header has VGStudio map the values to another type, but they are read as stored");
    }
    if shown.is_some_and(is_mirrored) || is_mirrored(&first.fields) {
        remarks.note("axes are as stored: the header's Mirror is not applied");
    }
    Ok(Layout { array, voxel_size: voxel_size(sections), remarks })
}

/// The array in one file. What its section leaves out is taken from `shown`, the `[representation]` section.
fn array(path: &Path, file: &Section, shown: Option<&Fields>, remarks: &mut Remarks) -> Result<Array> {
    let fields = &file.fields;
    if let Some(format) = fields.text("FileFormat")?.filter(|format| !format.eq_ignore_ascii_case("raw")) {
        refuse!(path, "describes files of format {format:.20?}, not raw; give those files, or their folder");
    }
    let holder = |name| shown.filter(|_| matches!(fields.text(name), Ok(None))).unwrap_or(fields);
    holder("Size").required("Size")?;
    let extents = triple(holder("Size"), "Size")?.unwrap_or_default();
    let (mut orders, mut unknown) = (Vec::new(), Vec::new());
    for key in &file.keys {
        let name = Fields::key(key);
        if name.starts_with("endian") || name == "byteorder" {
            orders.push(
                match fields.required(key)?.to_lowercase().trim_end_matches("endian").trim_end_matches([' ', '-']) {
                    "little" => false,
                    "big" => true,
                    _ => return fields.bad(key),
                },
            );
        } else if ["endian", "swap", "order"].iter().any(|word| name.contains(word)) && fields.text(key)? != Some("0") {
            return fields.bad(key);
        } else if !KNOWN.split(' ').any(|known| known == name) {
            unknown.push(key);
        }
    }
    if orders.contains(&true) && orders.contains(&false) {
        refuse!(path, "gives both byte orders; remove the wrong one");
    } else if !unknown.is_empty() {
        remarks.warn(format_args!("the header has unknown keys for its data file: {}", some_of(unknown)));
    }
    let encoding = Encoding::new(stored(holder("Datatype"))?, orders.contains(&true));
    Ok(Array { extents, encoding, skip: fields.number("SkipHeader")?.unwrap_or(0) })
}

fn stored(fields: &Fields) -> Result<Stored> {
    let kind = match fields.required("Datatype")?.to_lowercase().split_whitespace().collect::<Vec<_>>()[..] {
        ["unsigned", "integer"] => 'u',
        ["signed", "integer"] => 'i',
        ["float"] => 'f',
        _ => return fields.bad("Datatype"),
    };
    let bits = fields.required("BitsPerElement")?.parse::<usize>().ok().filter(|bits| bits % 8 == 0);
    bits.and_then(|bits| Stored::of(kind, bits / 8)).map_or_else(|| fields.bad("BitsPerElement"), Ok)
}

/// A field's x, y and z, as z, y and x.
fn triple(fields: &Fields, name: &str) -> Result<Option<[u64; 3]>> {
    match fields.numbers(name)?[..] {
        [] => Ok(None),
        [x, y, z] => Ok(Some([z, y, x])),
        _ => fields.bad(name),
    }
}

/// The region of interest as `--crop` takes it, unless it is all of the file.
fn region(fields: &Fields, extents: [u64; 3]) -> Result<Option<String>> {
    let start = triple(fields, "RegionOfInterestStart")?.unwrap_or_default();
    let last = triple(fields, "RegionOfInterestEnd")?.unwrap_or(extents);
    let end = [0, 1, 2].map(|axis| last[axis].saturating_add(1).min(extents[axis]));
    let crop = [0, 1, 2].map(|axis| format!("{}:{}", start[axis], end[axis])).join(",");
    Ok(((start, end) != ([0; 3], extents)).then_some(crop))
}

fn is_mirrored(fields: &Fields) -> bool {
    lengths(fields, "Mirror").iter().any(|&flag| flag != 0.0)
}

/// The resolution of the objects that show the volume, if they agree.
fn voxel_size(sections: &[Section]) -> Option<([f64; 3], Option<String>)> {
    let geometries =
        sections.iter().filter(|section| section.block.starts_with("volume") && section.name == "geometry");
    let mut sizes = geometries.filter_map(|Section { fields, .. }| {
        let [x, y, z] = lengths(fields, "resolution").try_into().ok()?;
        Some(([z, y, x], fields.text("unit").ok()?.map(str::to_owned)))
    });
    sizes.next().filter(|first| sizes.all(|other| other == *first))
}

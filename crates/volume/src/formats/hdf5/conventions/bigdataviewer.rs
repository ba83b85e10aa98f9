//! BigDataViewer, whose arrays are named like `/t00000/s00/0/cells` by time point, setup and level.

use super::series::numbered;
use super::{Array, VoxelSize};
use crate::encoding::Stored;
use crate::formats::hdf5::structure::{Files, Object};
use crate::formats::hdf5::values::Loader;
use crate::formats::header::{LONGEST_HEADER, head};
use quick_xml::events::Event;
use std::collections::HashMap;
use voxtile_base::{Dtype, decode_text};

/// The name of the array's setup, and its level.
fn place(array: &Array) -> Option<(&str, u64)> {
    [&array.found.name, &array.found.object.name].into_iter().find_map(|name| {
        let ["", time, setup, level, "cells"] = name.split('/').collect::<Vec<_>>()[..] else { return None };
        numbered(time, "t").and(numbered(setup, "s")).and(numbered(level, "")).map(|level| (setup, level))
    })
}

/// Unsigned 16-bit values are stored as signed. Only newer files can hold signed ones, and they state the type.
pub fn is_unsigned(array: &Array, root: &Object, files: &Files) -> bool {
    let Some((setup, _)) = place(array) else { return false };
    let stated = |of: &Object| of.get(&format!("/{setup}"), files)?.attributes().text("dataType");
    let stated = stated(root).or_else(|| stated(&array.found.object));
    array.encoding.stored == Stored::Plain(Dtype::I16) && stated.is_none_or(|stated| stated == "uint16")
}

/// The setup's voxel size in the XML file of the same name, times the level's factors. Both list x first.
pub fn voxel_size(array: &Array, root: &Object, files: &Files) -> Option<VoxelSize> {
    let (setup, level) = place(array)?;
    let xml = decode_text(&head(&root.file.path.with_extension("xml"), LONGEST_HEADER).ok()?);
    let fields = setup_fields(&xml, numbered(setup, "s")?)?;
    let sizes: Vec<&str> = fields.get("voxelSize/size")?.split_whitespace().collect();
    let levels = root.get(&format!("{setup}/resolutions"), files).filter(Object::is_dataset)?;
    let factors = Loader::new(files).load(&levels).ok()?.numbers()?;
    let factors = factors.chunks_exact(3).nth(level as usize)?;
    let size = |axis: usize| Some(sizes.get(axis)?.parse::<f64>().ok()? * factors[axis]);
    Some(([2, 1, 0].map(size), fields.get("voxelSize/unit").cloned().unwrap_or_default()))
}

/// The texts in the `ViewSetup` element with this `id`, by their paths below it.
fn setup_fields(xml: &str, id: u64) -> Option<HashMap<String, String>> {
    let (mut reader, mut open, mut fields) = (quick_xml::Reader::from_str(xml), Vec::new(), HashMap::new());
    loop {
        match reader.read_event().ok()? {
            Event::Start(element) => open.push(AsRef::<str>::as_ref(&element.local_name()).to_owned()),
            Event::Text(content) => {
                if let Some(setup) =
                    open.iter().take(8).position(|name| name == "ViewSetup").filter(|_| open.len() < 16)
                {
                    fields.insert(open[setup + 1..].join("/"), content.trim().to_owned());
                }
            }
            Event::End(_) if open.pop()? == "ViewSetup" => {
                if fields.get("id") == Some(&id.to_string()) {
                    return Some(fields);
                }
                fields.clear();
            }
            Event::Eof => return None,
            _ => {}
        }
    }
}

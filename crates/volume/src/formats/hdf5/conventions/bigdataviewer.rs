//! BigDataViewer, whose arrays are named like `/t00000/s00/0/cells` by time point, setup and level.

use super::Array;
use super::series::numbered;
use crate::encoding::Stored;
use crate::formats::hdf5::structure::{Files, Object};
use crate::formats::hdf5::values::Loader;
use crate::formats::header::{LONGEST_HEADER, data_file, head};
use crate::placement::{Placement, Vector, from_xyz, length, moved};
use crate::{Remarks, damage};
use quick_xml::escape::unescape;
use quick_xml::events::Event;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use voxtile_base::{Dtype, Result, decode_text};

/// The array's time point, the name of its setup, and its level.
fn address(array: &Array) -> Option<(u64, &str, u64)> {
    [&array.found.name, &array.found.object.name].into_iter().find_map(|name| {
        let ["", time, setup, level, "cells"] = name.split('/').collect::<Vec<_>>()[..] else { return None };
        numbered(setup, "s")?;
        Some((numbered(time, "t")?, setup, numbered(level, "")?))
    })
}

/// Unsigned 16-bit values are stored as signed. Only newer files can hold signed ones, and they state the type.
pub fn is_unsigned(array: &Array, root: &Object, files: &Files) -> bool {
    let Some((_, setup, _)) = address(array) else { return false };
    let stated = |of: &Object| of.get(&format!("/{setup}"), files)?.attributes().text("dataType");
    let stated = stated(root).or_else(|| stated(&array.found.object));
    array.encoding.stored == Stored::Plain(Dtype::I16) && stated.is_none_or(|stated| stated == "uint16")
}

/// The setup's voxel size in the `xml` file, times the level's factors, where its registration puts it.
pub fn placement(array: &Array, root: &Object, xml: &Path, files: &Files, remarks: &mut Remarks) -> Option<Placement> {
    let (time, setup, level) = address(array)?;
    let xml = Xml::read(xml).ok()?;
    let id = numbered(setup, "s")?;
    let (size, unit) = xml.voxel_sizes.get(&id)?;
    let levels = root.get(&format!("{setup}/resolutions"), files).filter(Object::is_dataset)?;
    let factors = Loader::new(files).load(&levels).ok()?.numbers()?;
    let factors = from_xyz(factors.chunks_exact(3).nth(level as usize)?);
    let sized = Placement::sized([0, 1, 2].map(|axis| Some(size[axis] * factors[axis])), Some(unit));
    let Some(&Affine { steps, origin }) = xml.registrations.get(&(time, id)) else { return Some(sized) };
    // Some programs register in the setup's unit, and others in its finest pixels.
    let scales = [0, 1, 2].map(|axis| size[axis].abs() / length(steps[axis]));
    if !scales.iter().all(|scale| (scale / scales[2] - 1.0).abs() < 0.01) {
        remarks.warn("the registration has other proportions than the voxel size, so it gives no origin or direction");
        return Some(sized);
    }
    let first = (0..3).fold(origin, |point, axis| moved(point, steps[axis], (factors[axis] - 1.0) / 2.0));
    Some(Placement { origin: first.map(|part| Some(part * scales[2])), directions: steps.map(Some), ..sized })
}

/// A map from indexes to space.
#[derive(Clone, Copy)]
struct Affine {
    /// Along z, y and x.
    steps: [Vector; 3],
    origin: Vector,
}

impl Affine {
    /// From rows of four numbers for x, y and z.
    fn new(rows: &[f64; 12]) -> Self {
        let column = |index: usize| [8, 4, 0].map(|row| rows[row + index]);
        Self { steps: [2, 1, 0].map(column), origin: column(3) }
    }

    fn after(self, inner: Self) -> Self {
        let map = |from, vector: Vector| (0..3).fold(from, |sum, axis| moved(sum, self.steps[axis], vector[axis]));
        Self { steps: inner.steps.map(|step| map([0.0; 3], step)), origin: map(self.origin, inner.origin) }
    }
}

pub fn is_xml(start: &[u8]) -> bool {
    let text = decode_text(start);
    text.trim_start().starts_with('<') && text.contains("<SpimData")
}

/// What the XML says of the data.
#[derive(Default)]
pub struct Xml {
    /// The kind of its `ImageLoader`, and the file that this names.
    format: String,
    file: Option<String>,
    /// With their units, by setup.
    voxel_sizes: HashMap<u64, (Vector, String)>,
    /// By time point and setup.
    registrations: HashMap<(u64, u64), Affine>,
}

impl Xml {
    pub fn read(path: &Path) -> Result<Self> {
        let text = decode_text(&head(path, LONGEST_HEADER)?);
        Self::parse(&text).map_err(|cause| damage(path, format_args!("bad XML: {cause}")))
    }

    fn parse(text: &str) -> quick_xml::Result<Self> {
        let mut reader = quick_xml::Reader::from_str(text);
        let mut xml = Self::default();
        let mut open: Vec<String> = Vec::new();
        let (mut setup, mut size, mut unit, mut view) = (None, None, String::new(), None);
        loop {
            let element = match reader.read_event()? {
                Event::Start(element) => element,
                Event::End(_) => {
                    if open.pop().as_deref() == Some("ViewSetup") {
                        let unit = std::mem::take(&mut unit);
                        xml.voxel_sizes.extend(setup.take().zip(size.take().map(|size| (size, unit))));
                    }
                    continue;
                }
                Event::Eof => return Ok(xml),
                _ => continue,
            };
            let attribute = |name| Some(element.try_get_attribute(name).ok()??.value.into_owned());
            let number = |name| attribute(name)?.parse::<u64>().ok();
            let mut content = || -> quick_xml::Result<String> {
                let span = reader.read_to_end(element.name())?;
                Ok(unescape(text.get(span.start as usize..span.end as usize).unwrap_or_default().trim())?.into_owned())
            };
            let numbers =
                |text: String| text.split_whitespace().map_while(|word| word.parse().ok()).collect::<Vec<f64>>();
            match (open.last().map_or("", String::as_str), element.local_name().into_inner()) {
                ("ImageLoader", "hdf5" | "n5" | "zarr") => xml.file = Some(content()?),
                ("ViewSetup", "id") => setup = content()?.parse().ok(),
                ("voxelSize", "size") => size = Some(from_xyz(&numbers(content()?))),
                ("voxelSize", "unit") => unit = content()?,
                ("ViewTransform", "affine") => {
                    // The transforms are listed from the last to the first.
                    if let (Some(view), Ok(rows)) = (view, numbers(content()?).try_into()) {
                        let inner = Affine::new(&rows);
                        xml.registrations.entry(view).and_modify(|all| *all = all.after(inner)).or_insert(inner);
                    }
                }
                (_, name) => {
                    match name {
                        "ImageLoader" => xml.format = attribute("format").unwrap_or_default(),
                        "ViewRegistration" => view = number("timepoint").zip(number("setup")),
                        _ => {}
                    }
                    open.push(name.to_owned());
                }
            }
        }
    }

    /// The HDF5 file that the XML at `path` names.
    pub fn data_file(&self, path: &Path) -> Result<PathBuf> {
        match &self.file {
            Some(name) if self.format.contains("zarr") => {
                refuse!(path, "its data is in Zarr; give {name:.200?} itself")
            }
            Some(name) if !self.format.contains("n5") => data_file(path, name),
            _ => refuse!(
                path,
                "BigDataViewer's loader {:.40?} is not supported; export the data from Fiji as XML/HDF5",
                self.format
            ),
        }
    }
}

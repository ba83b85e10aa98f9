//! The names of a dataset's axes, and the spacing along them.

use super::Array;
use crate::ReadOptions;
use crate::axes::{Role, View};
use crate::facts::Labels;
use crate::formats::hdf5::nexus;
use crate::formats::hdf5::structure::{Attributes, Files, Object};
use crate::formats::hdf5::values::Loader;
use crate::formats::header::as_typed;
use crate::placement::{Placement, known_unit};
use hdf5_reader::messages::link::LinkTarget;
use serde_json::Value;
use std::iter::successors;
use voxtile_base::Result;
use voxtile_base::options::AXES;

impl Array {
    /// The volume that `options` choose.
    pub fn view(&self, options: &ReadOptions, files: &Files) -> Result<View> {
        let (path, shape) = (&self.dataset.path, &self.dataset.space.shape);
        let labels = self.attributes.texts("DIMENSION_LABELS");
        let ilastik =
            self.axistags().map(|tags| tags.iter().map(|tag| tag["key"].as_str().unwrap_or("").into()).collect());
        let scales = self.scales(files).map(|scales| scales.iter().map(|scale| name_of(scale.as_ref())).collect());
        // An axis takes its name from the first list that names it. The other lists must not contradict that.
        let lists = [labels.clone(), ilastik, listed_axes(&self.attributes), self.nexus_axes(), scales];
        let lists: Vec<Vec<String>> = lists.into_iter().flatten().filter(|list| list.len() == shape.len()).collect();
        let mut names = vec![""; shape.len()];
        for (axis, name) in lists.iter().flat_map(|list| list.iter().map(|name| letter(name)).enumerate()) {
            if names[axis].is_empty() {
                names[axis] = name;
            } else if !["", names[axis]].contains(&name) && options.axes.is_none() {
                let dataset = &self.found.name;
                refuse!(path, "attributes name the axes of {dataset} differently, {lists:?}; name them with {AXES}");
            }
        }
        let mut view = View::named(path, shape, &names, options)?;
        view.report_labels(Labels::Hdf5(labels.unwrap_or_default()), options);
        Ok(view)
    }

    /// What vigra and ilastik say of each axis.
    fn axistags(&self) -> Option<Vec<Value>> {
        let mut tags: Value = serde_json::from_str(&self.attributes.text("axistags")?).ok()?;
        Some(std::mem::take(tags.get_mut("axes")?.as_array_mut()?))
    }

    /// The `axes` of the NeXus group whose signal this is.
    fn nexus_axes(&self) -> Option<Vec<String>> {
        let group = self.groups.first()?.attributes();
        let is_signal = nexus::is_signal(group.text("signal").as_deref(), self.member(), &self.attributes);
        listed_axes(&group).filter(|_| is_signal)
    }

    /// The dimension scales, which are netCDF's dimensions. They are in the dataset's group or in one above it.
    fn scales(&self, files: &Files) -> Option<Vec<Option<Object>>> {
        let scale = |wanted: u64| {
            successors(self.found.object.parent(files), |group| group.parent(files)).find_map(|group| {
                let links = group.links().ok()?;
                let leads_there = |target: &_| matches!(target, &LinkTarget::Hard { address } if address == wanted);
                group.get(links.iter().find(|link| leads_there(link.1))?.0, files)
            })
        };
        Some(self.attributes.references("DIMENSION_LIST")?.into_iter().map(|address| scale(address?)).collect())
    }
}

fn name_of(scale: Option<&Object>) -> String {
    scale.and_then(|scale| scale.name.rsplit('/').next()).unwrap_or_default().to_owned()
}

/// The standard spelling of an axis's name, or an empty string if the name is not known.
fn letter(name: &str) -> &'static str {
    match Role::named(name) {
        Role::Time => "t",
        Role::Channel => "c",
        Role::Space => {
            ["z", "y", "x"].into_iter().find(|axis| name.trim().eq_ignore_ascii_case(axis)).unwrap_or("space")
        }
        Role::Unknown => "",
    }
}

/// An attribute `axes`: a list, or one text like `z:y:x` or `zyxc`.
fn listed_axes(attributes: &Attributes) -> Option<Vec<String>> {
    let names = attributes.texts("axes")?;
    let [one] = &names[..] else { return Some(names) };
    Some(match one.to_lowercase().chars().all(|letter| "tczyx".contains(letter)) {
        true => one.chars().map(String::from).collect(),
        false => one.trim_matches(['[', ']']).split([':', ',']).map(|name| name.trim().to_owned()).collect(),
    })
}

pub fn placement(array: &Array, view: &View, files: &Files) -> Option<Placement> {
    element_size(array, view).or_else(|| from_coordinates(array, view, files))
}

/// The convention of Fiji's and ilastik's files: a size for each spatial axis, or for each axis.
fn element_size(array: &Array, view: &View) -> Option<Placement> {
    let sizes = match array.attributes.numbers("element_size_um")?[..] {
        [z, y, x] => [z, y, x].map(Some),
        ref all if all.len() == view.extents.len() => view.along(None, |axis| Some(all[axis])),
        [y, x] => [None, Some(y), Some(x)],
        _ => return None,
    };
    Some(Placement::sized(sizes, Some("µm")))
}

/// From netCDF's or NeXus's coordinates, if they are even and have units of length.
fn from_coordinates(array: &Array, view: &View, files: &Files) -> Option<Placement> {
    let in_nexus = || {
        let names = array.nexus_axes().or_else(|| listed_axes(&array.attributes))?;
        Some(names.iter().map(|name| array.groups.first()?.get(name, files)).collect())
    };
    let scales: Vec<_> = array.scales(files).or_else(in_nexus).filter(|scales| scales.len() == view.extents.len())?;
    let step = |axis: usize| {
        let scale = scales[axis].as_ref().filter(|scale| scale.is_dataset())?;
        let attributes = Some(scale.attributes()).filter(|attributes| !attributes.has("scale_factor"))?;
        let unit = known_unit(attributes.text("units").as_deref())?;
        let places = Loader::new(files).load(scale).ok()?.numbers()?;
        let step = (places.last()? - places[0]) / (places.len() - 1).max(1) as f64;
        let is_even = places.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() <= 0.01 * step.abs());
        is_even.then(|| (as_typed(step), places[0] + attributes.number("add_offset").unwrap_or(0.0), unit))
    };
    let axes = view.along(None, step);
    Some(Placement {
        steps: axes.map(|axis| axis.map(|(step, ..)| step)),
        origin: axes.map(|axis| axis.map(|(_, first, _)| first)),
        units: axes.map(|axis| axis.map(|(.., unit)| unit.to_string())),
        ..Placement::default()
    })
}

//! What an array's attributes, and those of its pyramid, say about its axes, values, place and history.

use super::json::list;
use super::transforms;
use super::tree::{Level, Node};
use crate::axes::{Role, View};
use crate::encoding::{Encoding, Stored};
use crate::facts::Labels;
use crate::placement::Placement;
use crate::remarks::neutral_scaling;
use crate::{Fact, ReadOptions, Remarks, history};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;
use serde_json::Value;
use std::iter::zip;
use std::path::Path;
use voxtile_base::options::AXES;
use voxtile_base::{Place, Result, Unit};

/// The axes of OME-Zarr before version 0.3, which does not list them.
const FIXED_AXES: [&str; 5] = ["t", "c", "z", "y", "x"];

/// An axis is a name, or an object with a name and a type. The type counts most, but only a name tells z from x.
fn name(axis: &Value) -> &str {
    let (kind, own) = (axis["type"].as_str().unwrap_or_default(), axis["name"].as_str().or(axis.as_str()));
    match (Role::named(kind), own.unwrap_or_default()) {
        (Role::Unknown, own) => own,
        (Role::Space, own) if Role::named(own) == Role::Space => own,
        _ => kind,
    }
}

/// The volume that `options` choose in an array of this `shape`.
pub fn view(root: &Path, shape: &[u64], node: &Node, level: Option<&Level>, options: &ReadOptions) -> Result<View> {
    let ome = level.map_or(&[][..], transforms::axes);
    let (mut names, mut remarks) = (vec![""; shape.len()], Remarks::default());
    for labels in [ome].into_iter().chain(node.dimension_names()).filter(|labels| !labels.is_empty()) {
        let labels: Vec<&str> = labels.iter().map(name).collect();
        if labels.len() != shape.len() {
            remarks.warn(format_args!(
                "the {} labels of axes do not suit the shape {shape:?}, and are ignored",
                labels.len()
            ));
            continue;
        }
        for (axis, (known, label)) in zip(&mut names, labels).enumerate() {
            match (Role::named(known), Role::named(label)) {
                (Role::Unknown, _) => *known = label,
                (role, other)
                    if other != role && other != Role::Unknown && shape[axis] > 1 && options.axes.is_none() =>
                {
                    refuse!(root, "axis {axis} is labelled both {known:?} and {label:?}; name the axes with {AXES}")
                }
                _ => {}
            }
        }
    }
    if level.is_some()
        && ome.is_empty()
        && shape.len() == 5
        && names.iter().all(|name| Role::named(name) == Role::Unknown)
    {
        names = FIXED_AXES.into();
    }
    let mut view = View::named(root, shape, &names, options)?;
    let pyramid = level.filter(|level| level.is_listed_plainly).map(|level| list(&level.pyramid["axes"]).to_vec());
    view.report_labels(Labels::Zarr { pyramid, array: node.dimension_names().concat() }, options);
    if let Some(level) = level {
        remarks.report_if(transforms::own_system(level).is_some(), Fact::CoordinateSystem);
        let is_spatial = |axis: usize| matches!(Role::named(names[axis]), Role::Space | Role::Unknown);
        view.placement = transforms::placement(level, &view, is_spatial, &mut remarks);
    }
    let own = &level.map_or(&node.attributes, |level| &level.group_attributes)["voxtile"];
    if own["version"] == 1 {
        if !own["history"].is_null() {
            view.history = history::parse(&own["history"].to_string(), &mut remarks);
        }
        if level.is_none() && !own["place"].is_null() {
            view.placement = own_placement(&own["place"], &view).unwrap_or_else(|| {
                remarks.warn("the place in the attribute \"voxtile\" is not valid for this array, and is ignored");
                Placement::default()
            });
        }
    } else if !own.is_null() {
        remarks.warn("the attribute \"voxtile\" is not of version 1, so its place and history are ignored");
    }
    view.remarks.merge(remarks);
    Ok(view)
}

/// From the [`Place`] that voxtile writes beside a bare array.
fn own_placement(place: &Value, view: &View) -> Option<Placement> {
    let place = Place::deserialize(place).ok().filter(|_| view.extents.len() == 3)?;
    let Place { voxel_size, unit, origin, direction } = place;
    if !voxel_size.iter().flatten().all(|&size| size.is_normal() && size > 0.0) {
        return None;
    }
    Some(Placement::in_space(view, origin, unit.map(Unit::symbol), |axis| {
        (voxel_size.map(|size| size[axis]), direction.map(|rows| rows.map(|row| row[axis])))
    }))
}

/// Applies netCDF's convention for the sign, as xarray does, and tells whether that changed the `encoding`.
pub fn apply_sign(attributes: &Value, encoding: &mut Encoding, options: &ReadOptions, remarks: &mut Remarks) -> bool {
    let (flag, stored) = (attributes["_Unsigned"].to_string().to_lowercase(), encoding.stored);
    let kind = match flag.trim_matches('"') {
        "true" => 'u',
        "false" => 'i',
        _ => return false,
    };
    let Some(other) = stored.other_sign().filter(|&other| Stored::of(kind, stored.size()) == Some(other)) else {
        return false;
    };
    encoding.stored = other;
    remarks.note(format!("the integers have the other sign, since _Unsigned is {flag}"));
    remarks.report_if(options.dtype.map(Stored::Plain) != Some(stored), Fact::OtherSign);
    true
}

/// Warns of attributes by which xarray and others would scale the values.
pub fn warn_of_scaling(attributes: &Value, remarks: &mut Remarks) {
    remarks.warn_of_scaling(|name| {
        let neutral = neutral_scaling(name);
        match &attributes[name] {
            // With a number for each axis, `scale` and `offset` place the array in space.
            Value::Array(each) => each.len() == 1 || !["scale", "offset"].contains(&name),
            Value::Null | Value::Object(_) => false,
            value => value.as_f64() != Some(neutral),
        }
    });
}

/// Warns if xarray would take some value for a missing one, and read it as NaN.
pub fn warn_of_missing_value(node: &Node, fields: &Value, remarks: &mut Remarks) {
    // xarray writes a floating-point marker in Base64, and in version 2 as the fill value. There 0 is just a default.
    let decoded = |text: &str| Some(f64::from_le_bytes(BASE64_STANDARD.decode(text).ok()?.try_into().ok()?));
    let marker = |name: &str| node.attributes[name].as_f64().or_else(|| decoded(node.attributes[name].as_str()?));
    let is_xarray_2 = fields["zarr_format"] == 2 && node.attributes["_ARRAY_DIMENSIONS"].is_array();
    let fill = fields["fill_value"].as_f64().filter(|&fill| is_xarray_2 && fill != 0.0);
    remarks.warn_of_missing_value(|name| marker(name).or(fill.filter(|_| name == "_FillValue")));
}

//! OME-Zarr's coordinate systems, and the transformations from a level's indexes to them.

use super::json::list;
use super::tree::Level;
use crate::Remarks;
use crate::axes::View;
use crate::placement::{Placement, length};
use serde_json::Value;
use std::iter::zip;

/// The name at one end of a transformation. Drafts of version 0.6 have it bare.
fn name(end: &Value) -> Option<&str> {
    end["name"].as_str().or(end.as_str())
}

fn system<'a>(level: &'a Level, wanted: &Value) -> Option<&'a Value> {
    list(&level.pyramid["coordinateSystems"]).iter().find(|system| name(system) == name(wanted))
}

/// From version 0.6 on, the coordinate system that the level is mapped to.
pub fn own_system(level: &Level) -> Option<&Value> {
    let output = &list(&level.entry["coordinateTransformations"]).last().unwrap_or(&Value::Null)["output"];
    system(level, output).or(list(&level.pyramid["coordinateSystems"]).first())
}

/// The level's axes, if the pyramid lists them.
pub fn axes(level: &Level) -> &[Value] {
    list(&own_system(level).unwrap_or(&level.pyramid)["axes"])
}

/// A map from indexes to coordinates.
#[derive(Clone)]
struct Affine {
    /// One for each coordinate: a factor for each index, and then a constant.
    rows: Vec<Vec<f64>>,
    has_steps: bool,
    has_origin: bool,
}

impl Affine {
    fn identity(rank: usize) -> Self {
        let row = |axis: usize| (0..=rank).map(|column| f64::from(column == axis)).collect();
        Self { rows: (0..rank).map(row).collect(), has_steps: false, has_origin: false }
    }

    /// This map followed by the `transformations`. `None` if one is invalid, or of a kind that is not supported.
    fn then(self, transformations: &[Value]) -> Option<Self> {
        transformations.iter().try_fold(self, Self::then_one)
    }

    fn then_one(mut self, transformation: &Value) -> Option<Self> {
        let rank = self.rows.len();
        let numbers = |values: &Value, count: usize| -> Option<Vec<f64>> {
            values.as_array().filter(|values| values.len() == count)?.iter().map(Value::as_f64).collect()
        };
        let untyped = || ["scale", "translation"].into_iter().find(|kind| transformation[kind].is_array());
        match transformation["type"].as_str().or_else(untyped)? {
            "identity" => {}
            "sequence" => return self.then(transformation["transformations"].as_array()?),
            "scale" => {
                for (row, factor) in zip(&mut self.rows, numbers(&transformation["scale"], rank)?) {
                    row.iter_mut().for_each(|entry| *entry *= factor);
                }
                self.has_steps = true;
            }
            "translation" => {
                zip(&mut self.rows, numbers(&transformation["translation"], rank)?)
                    .for_each(|(row, by)| row[rank] += by);
                self.has_origin = true;
            }
            kind @ ("affine" | "rotation") => {
                let columns = if kind == "affine" { rank + 1 } else { rank };
                let row = |outer: &Value| {
                    let outer = numbers(outer, columns)?;
                    let entry = |column: usize| zip(&outer, &self.rows).map(|(a, row)| a * row[column]).sum::<f64>();
                    let mut row: Vec<f64> = (0..=rank).map(entry).collect();
                    row[rank] += outer.get(rank).unwrap_or(&0.0);
                    Some(row)
                };
                self.rows = transformation[kind].as_array()?.iter().map(row).collect::<Option<_>>()?;
                self.has_steps |= kind == "affine";
                self.has_origin |= kind == "affine";
            }
            _ => return None,
        }
        (self.rows.len() == rank).then_some(self)
    }

    fn is_diagonal(&self) -> bool {
        let rank = self.rows.len();
        (0..rank).all(|row| (0..rank).all(|column| row == column || self.rows[row][column] == 0.0))
    }
}

/// Where the volume in a level lies. Only axes that are spatial have steps.
pub fn placement(level: &Level, view: &View, is_spatial: impl Fn(usize) -> bool, remarks: &mut Remarks) -> Placement {
    let Some(own) = Affine::identity(view.extents.len()).then(list(&level.entry["coordinateTransformations"])) else {
        remarks.warn("the level's coordinateTransformations are invalid or not supported, so it has no voxel size");
        return Placement::default();
    };
    let (map, axes) = with_shared(level, own.clone()).unwrap_or_else(|| {
        remarks.warn("the coordinateTransformations of the whole pyramid are not applied, only those of its level");
        (own.clone(), axes(level))
    });
    let space = view.space.map(|axis| axis.filter(|&axis| is_spatial(axis)));
    let units = space.map(|axis| axes.get(axis?)?["unit"].as_str().map(str::to_owned));
    let first: Vec<f64> = view.origin.iter().map(|&index| index as f64).chain([1.0]).collect();
    let start = |axis: usize| zip(&map.rows[axis], &first).map(|(a, b)| a * b).sum::<f64>();
    let origin = space.map(|axis| axis.filter(|_| map.has_origin).map(start));
    // The pyramid's factors alone do not say how large this level's voxels are.
    let scaled = space.map(|axis| axis.filter(|_| own.has_steps));
    if map.is_diagonal() {
        return Placement {
            steps: scaled.map(|axis| Some(map.rows[axis?][axis?])),
            units,
            origin,
            directions: [None; 3],
        };
    } else if zip(space, &units).any(|(axis, unit)| axis.is_some() && *unit != units[2]) {
        remarks.warn("the coordinateTransformations mix axes of different units, so the level has no voxel size");
        return Placement::default();
    }
    let step = |axis: usize| space.map(|row| row.map_or(0.0, |row| map.rows[row][axis]));
    let steps = scaled.map(|axis| axis.map(step).map(length));
    Placement { steps, units, origin, directions: space.map(|axis| axis.map(step)) }
}

/// A level's `own` map followed by the one that all levels share, and the axes that it leads to. `None` if that is not
/// one plain map to axes of the same names.
fn with_shared(level: &Level, own: Affine) -> Option<(Affine, &[Value])> {
    let shared = list(&level.pyramid["coordinateTransformations"]);
    let (Some(from), [first, ..]) = (own_system(level), shared) else { return Some((own.then(shared)?, axes(level))) };
    // From version 0.6 on, each leads to a system of its own, and nothing says which of several is meant.
    let to = list(&system(level, &first["output"])?["axes"]);
    let is_plain = shared.len() == 1 && name(&first["input"]) == name(from);
    (is_plain && to.iter().map(name).eq(axes(level).iter().map(name))).then_some((own.then(shared)?, to))
}

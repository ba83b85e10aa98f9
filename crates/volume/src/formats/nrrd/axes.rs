//! What a NRRD header says about each axis: what it runs over, and where in space.

use crate::axes::{Role, View};
use crate::facts::Labels;
use crate::formats::header::Fields;
use crate::placement::{Placement, Vector, converted, from_xyz, length};
use crate::{ReadOptions, Remarks};
use std::path::Path;
use voxtile_base::Result;

/// A kind that contains one of these words marks an axis over the components of one value.
const COMPONENT_KINDS: [&str; 11] =
    ["list", "point", "vector", "normal", "stub", "scalar", "complex", "color", "gradient", "quaternion", "matrix"];

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Unstated,
    /// The axis is not in space.
    None,
    /// A step in the header's space.
    Step(Vector),
}

struct Axis {
    /// In lower case, and empty if it is unknown. Likewise the label.
    kind: String,
    label: String,
    direction: Direction,
    spacing: Option<f64>,
    /// The position of its first sample, by `axis mins`.
    start: Option<f64>,
    unit: String,
}

/// The volume that `options` choose in the array that the `fields` describe.
pub fn view(path: &Path, fields: &Fields, options: &ReadOptions) -> Result<View> {
    let (extents, mut remarks) = (fields.extents("dimension", "sizes")?, Remarks::default());
    crate::axes::checked_extents(path, extents.iter().copied())?;
    let axes = read(fields, extents.len(), &mut remarks)?;
    let mut names: Vec<&str> = axes.iter().map(Axis::name).collect();
    let long =
        |wanted| (0..names.len()).filter(|&axis| Role::named(names[axis]) == wanted && extents[axis] > 1).count();
    // NRRD calls any axis that can be resampled a domain, so ITK labels the time axis of a series that way too.
    let too_much_space = long(Role::Space) > 3;
    // 3D Slicer's frames are a list, and so are its layers of segments.
    let list_is_time = options.time.is_some() && options.channel.is_none() && long(Role::Time) == 0;
    for (name, axis) in names.iter_mut().zip(&axes) {
        match (*name, axis.kind.as_str()) {
            ("space", _) if too_much_space => *name = "",
            (_, "list") if list_is_time => *name = "time",
            _ => {}
        }
    }
    let mut view = View::named(path, &extents, &names, options)?;
    let kind = |axis: &Axis| match axis.direction {
        Direction::None if axis.kind.is_empty() => "none".into(),
        _ => axis.kind.clone(),
    };
    view.report_labels(Labels::Nrrd(axes.iter().map(kind).collect()), options);
    let space_units = strings(fields.text("space units")?.unwrap_or_default());
    view.placement = if axes.iter().any(|axis| matches!(axis.direction, Direction::Step(_))) {
        in_space(&view, fields, &axes, &space_units, &mut remarks)
    } else {
        let unit = |axis: usize| match space_units.get(2 - axis) {
            Some(unit) => Some(unit.clone()),
            None => Some(axes[view.space[axis]?].unit.clone()),
        };
        Placement {
            steps: view.along(None, |axis| axes[axis].spacing.filter(|_| names[axis] != "time")),
            units: [0, 1, 2].map(unit),
            origin: view.along(None, |axis| axes[axis].start),
            ..Placement::default()
        }
    };
    view.remarks.merge(remarks);
    Ok(view)
}

/// The placement by `space directions`, whose components have these `units`, x first.
fn in_space(view: &View, fields: &Fields, axes: &[Axis], units: &[String], remarks: &mut Remarks) -> Placement {
    let space = fields.text("space").ok().flatten().unwrap_or_default().to_lowercase();
    let signs = match space.replace([' ', '_'], "-").trim_end_matches("-time") {
        "right-anterior-superior" | "ras" | "rast" => [1.0, -1.0, -1.0],
        "left-anterior-superior" | "las" | "last" => [1.0, -1.0, 1.0],
        _ => [1.0; 3],
    };
    // The format forbids `units` beside directions, but some writers use it.
    let of_axes = view.space.iter().rev().flatten().map(|&axis| &axes[axis].unit);
    let units: Vec<&str> = units.iter().chain(of_axes.filter(|_| units.is_empty())).map(String::as_str).collect();
    let unit = units.first().copied();
    let in_lps = |vector: Vector| {
        let component = |row: usize| match vector[row] {
            0.0 => Some(0.0),
            own => converted(signs[row] * own, units.get(2 - row).copied().or(unit), unit),
        };
        Some([component(0)?, component(1)?, component(2)?])
    };
    let stated = fields.text("space origin").ok().flatten();
    let origin = stated.and_then(|text| directions(text, |_| true));
    let origin = match origin.as_deref() {
        Some(&[Direction::Step(origin)]) => in_lps(origin),
        Some([Direction::None]) => None,
        _ => {
            stated.inspect(|text| {
                remarks.warn(format_args!("'space origin' is not used, since {text:.80?} is no point"))
            });
            None
        }
    };
    Placement::in_space(view, origin, unit, |axis| match axes[axis].direction {
        Direction::Step(step) => (in_lps(step).map(length), in_lps(step)),
        _ => (axes[axis].spacing.filter(|_| axes[axis].name() != "time"), None),
    })
}

impl Axis {
    /// A name for [`Role::named`]. The kind counts most, then the direction, then the label.
    fn name(&self) -> &str {
        let (kind, label) = (self.kind.as_str(), self.label.as_str());
        let is_spatial = matches!(kind, "domain" | "space") || matches!(self.direction, Direction::Step(_));
        match label {
            _ if kind == "time" => "time",
            _ if COMPONENT_KINDS.iter().any(|word| kind.contains(word)) => "channel",
            "t" | "time" if kind != "space" => "time",
            _ if kind.is_empty() && self.direction == Direction::None => "channel",
            "x" | "y" | "z" => label,
            _ if is_spatial => "space",
            "c" | "channel" | "channels" => "channel",
            _ => "",
        }
    }
}

/// The axes, slowest first.
fn read(fields: &Fields, rank: usize, remarks: &mut Remarks) -> Result<Vec<Axis>> {
    let kinds: Vec<&str> = fields.text("kinds")?.unwrap_or_default().split_whitespace().collect();
    if !kinds.is_empty() && kinds.len() != rank {
        return fields.bad("kinds");
    }
    let components = fields.number("space dimension").unwrap_or_default().map_or(3..=4, |count| count..=count);
    let is_in_space = fields.text("space")?.or(fields.text("space dimension")?).is_some();
    let sound = |count| !is_in_space || components.contains(&count);
    let directions = per_axis(fields, "space directions", rank, remarks, |text| directions(text, sound))?;
    let spacings = per_axis(fields, "spacings", rank, remarks, |_| fields.numbers::<f64>("spacings").ok())?;
    let labels = per_axis(fields, "labels", rank, remarks, |text| Some(strings(text)))?;
    let units = per_axis(fields, "units", rank, remarks, |text| Some(strings(text)))?;
    let least: Vec<f64> = fields.numbers("axis mins").unwrap_or_default();
    let centres = ["centers", "centerings"].into_iter().find_map(|name| fields.text(name).ok()?).unwrap_or_default();
    let start = |index: usize| {
        // As in ITK, a sample is the centre of a cell unless it is said to be a node.
        let cells = if centres.split_whitespace().nth(index) == Some("node") { 0.0 } else { 0.5 };
        Some(least.get(index)? + cells * spacings.get(index)?).filter(|start: &f64| !start.is_nan())
    };
    let axis = |index: usize| {
        let kind = kinds.get(index).filter(|kind| **kind != "???").unwrap_or(&"").to_lowercase();
        let kind = if kind == "none" { String::new() } else { kind };
        let is_known = ["", "domain", "space", "time"].contains(&kind.as_str())
            || COMPONENT_KINDS.iter().any(|word| kind.contains(word));
        if !is_known {
            remarks.warn(format_args!("the kind {kind:.40?} is not one of NRRD's, so its axis counts as unlabelled"));
        }
        Axis {
            kind,
            label: labels.get(index).map(|label| label.trim().to_lowercase()).unwrap_or_default(),
            direction: directions.get(index).copied().unwrap_or(Direction::Unstated),
            spacing: spacings.get(index).copied(),
            start: start(index),
            unit: units.get(index).cloned().unwrap_or_default(),
        }
    };
    Ok((0..rank).rev().map(axis).collect())
}

/// The entries of a field that has one for each axis, fastest first; none if it is absent or unreadable.
fn per_axis<T>(
    fields: &Fields,
    name: &str,
    rank: usize,
    remarks: &mut Remarks,
    parse: impl Fn(&str) -> Option<Vec<T>>,
) -> Result<Vec<T>> {
    let Some(text) = fields.text(name)? else { return Ok(Vec::new()) };
    let entries = parse(text).filter(|entries| entries.len() == rank);
    if entries.is_none() {
        remarks.warn(format_args!("'{name}' is not used, since {text:.80?} is not one valid entry for each axis"));
    }
    Ok(entries.unwrap_or_default())
}

/// Reads `none (1,0,0) (0,1,0)`, if each vector's number of components is `sound`.
fn directions(field: &str, sound: impl Fn(usize) -> bool) -> Option<Vec<Direction>> {
    let direction = |entry: &str| {
        let vector = entry.split_once(')')?.0;
        if vector.is_empty() {
            return Some(Direction::None);
        }
        let parts: Vec<f64> = vector.split(',').map(|part| part.trim().parse().ok()).collect::<Option<_>>()?;
        let is_unknown = parts.iter().any(|part| part.is_nan());
        sound(parts.len()).then_some(if is_unknown { Direction::None } else { Direction::Step(from_xyz(&parts)) })
    };
    field.replace("none", "()").split('(').skip(1).map(direction).collect()
}

/// The strings in quotes. Some writers leave the quotes out.
fn strings(field: &str) -> Vec<String> {
    match field.contains('"') {
        true => field.replace("\\\"", "'").split('"').skip(1).step_by(2).map(str::to_owned).collect(),
        false => field.split_whitespace().map(str::to_owned).collect(),
    }
}

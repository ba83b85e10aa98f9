//! From what a header says of steps, units, origin and directions to a [`Place`]. Every format does so here.

use crate::Remarks;
use crate::axes::View;
use std::array::from_fn;
use voxtile_base::place::{Matrix, STRAIGHT};
use voxtile_base::{Place, Shape, Unit};

/// A point or a step in space: z, y, x.
pub type Vector = [f64; 3];

/// What formats write in place of a unit when they know none.
const NO_UNIT: [&str; 5] = ["", "pixel", "pixels", "reference frame", "?"];

/// Unit vectors that span less volume than this lie in one plane.
const LEAST_VOLUME: f64 = 1e-3;

/// Where a volume lies, as its header has it. Nothing here has been checked.
#[derive(Clone, Debug, Default)]
pub struct Placement {
    /// From a voxel to the next along each axis. A negative step runs against the axis's direction.
    pub steps: [Option<f64>; 3],
    /// Of each axis's step and origin. They must be the same if there are directions.
    pub units: [Option<String>; 3],
    /// The centre of the first voxel. If only some coordinates are stated, the others are 0.
    pub origin: [Option<f64>; 3],
    /// The way that each axis runs, as a vector of any length. Without any, the volume's axes are those of space.
    pub directions: [Option<Vector>; 3],
}

impl Placement {
    /// Of a header that has only a voxel size.
    pub fn sized(steps: [Option<f64>; 3], unit: Option<&str>) -> Self {
        Self { steps, units: from_fn(|_| unit.map(str::to_owned)), ..Self::default() }
    }

    /// Of the volume in an array whose first value is at `origin`. `of_axis` gives the step and the direction of an
    /// axis of that array.
    pub fn in_space(
        view: &View,
        origin: Option<Vector>,
        unit: Option<&str>,
        of_axis: impl Fn(usize) -> (Option<f64>, Option<Vector>),
    ) -> Self {
        // The options may have chosen one slice along an axis of space.
        let to_slice = |point: Vector, (axis, &index): (usize, &usize)| match of_axis(axis) {
            (step, Some(direction)) if index > 0 && length(direction).is_normal() => {
                moved(point, normalised(direction), step.unwrap_or(1.0) * index as f64)
            }
            _ => point,
        };
        let origin = origin.map(|origin| view.origin.iter().enumerate().fold(origin, to_slice));
        Self {
            origin: origin.map_or([None; 3], |origin| origin.map(Some)),
            directions: view.along(None, |axis| of_axis(axis).1),
            ..Self::sized(view.along(None, |axis| of_axis(axis).0), unit)
        }
    }

    /// Whether the header has a space of its own, which stays as it is when the volume's axes are reordered.
    pub fn is_oriented(&self) -> bool {
        self.directions.iter().any(Option::is_some)
    }

    /// The place of a volume of this `shape`, in the unit of its fastest axis of extent above 1.
    pub fn place(&self, shape: Shape, remarks: &mut Remarks) -> Place {
        let unit = self.units[(0..3).rfind(|&axis| shape[axis] > 1).unwrap_or(2)].as_deref();
        let in_unit = |axis: usize, length: f64| match self.units[axis].as_deref() {
            own if shape[axis] == 1 && spelled(own).is_none() => Some(length),
            own => converted(length, own, unit),
        };
        let steps: [_; 3] = from_fn(|axis| in_unit(axis, self.steps[axis]?).filter(|step| step.is_normal()));
        // Axes of extent 1 need no step.
        let [z, y, x] = from_fn(|axis| steps[axis].or(steps[2].filter(|_| shape[axis] == 1)).map(f64::abs));
        let voxel_size = z.zip(y).zip(x).map(|((z, y), x)| [z, y, x]);
        // Without any step or unit, the origin is counted in voxels.
        if voxel_size.is_none() && (self.steps != [None; 3] || spelled(unit).is_some()) {
            if (0..3).any(|axis| self.steps[axis].is_some_and(|step| in_unit(axis, step).is_none())) {
                let [z, y, x] = self.units.each_ref().map(|unit| spelled(unit.as_deref()).unwrap_or("none".into()));
                remarks.note(format!("no voxel size is taken, since the axes' units are {z:.20}, {y:.20} and {x:.20}"));
            }
            return Place::default();
        }
        let sized = Place { voxel_size, unit: known_unit(unit), ..Place::default() };
        if self.is_oriented() && (0..3).any(|axis| shape[axis] > 1 && self.directions[axis].is_none()) {
            return sized;
        }
        let origin: Vector = from_fn(|axis| self.origin[axis].and_then(|start| in_unit(axis, start)).unwrap_or(0.0));
        let signs = steps.map(|step| step.map_or(1.0, f64::signum));
        let columns = self.columns(shape);
        let volume = dot(columns[0], cross(columns[1], columns[2])).abs();
        if volume.is_nan() || volume < LEAST_VOLUME {
            remarks.warn("the header's directions do not span space, so they and its origin are ignored");
            return sized;
        } else if !origin.iter().all(|coordinate| coordinate.is_finite()) {
            remarks.warn("the header's origin is not finite, so it and the directions are ignored");
            return sized;
        }
        // Adding 0 turns −0 into 0.
        let direction: Matrix = from_fn(|row| from_fn(|axis| columns[axis][row] * signs[axis] + 0.0));
        Place {
            origin: (self.origin != [None; 3]).then(|| origin.map(|coordinate| coordinate + 0.0)),
            direction: (self.is_oriented() || direction != STRAIGHT).then_some(direction),
            ..sized
        }
    }

    /// The directions as unit vectors. The one that a flat image lacks is at a right angle to it.
    fn columns(&self, shape: Shape) -> [Vector; 3] {
        let stated = |axis: usize| self.directions[axis].filter(|&own| shape[axis] > 1 || length(own).is_normal());
        from_fn(|axis| match [0, 1, 2].map(|ahead| stated((axis + ahead) % 3)) {
            [Some(own), ..] => normalised(own),
            [None, Some(a), Some(b)] if a[axis] != 0.0 || b[axis] != 0.0 => normalised(cross(a, b)),
            _ => STRAIGHT[axis],
        })
    }
}

/// One spelling for each unit. `None` if the text stands for no unit.
fn spelled(unit: Option<&str>) -> Option<String> {
    let text = unit.map(str::trim).filter(|text| !NO_UNIT.contains(&text.to_lowercase().as_str()))?;
    // The case of a symbol counts, as in Mm, and that of a name does not.
    let name = text.to_lowercase().replace("metre", "meter");
    let by_name = || Unit::named(name.trim_end_matches('s')).filter(|_| name.len() > 3);
    Some(Unit::named(text).or_else(by_name).map_or(text, |unit| unit.symbol()).to_owned())
}

/// The unit of length that a header names, also in the plural or in British spelling.
pub fn known_unit(unit: Option<&str>) -> Option<Unit> {
    Unit::named(&spelled(unit)?)
}

/// A length in another unit. `None` unless the units are the same, or both known.
pub fn converted(length: f64, from: Option<&str>, to: Option<&str>) -> Option<f64> {
    if spelled(from) == spelled(to) { Some(length) } else { Some(known_unit(from)?.convert(length, known_unit(to)?)) }
}

/// The vector that a header lists with x first. Those of a plane have no z, and a fourth component is time.
pub fn from_xyz(components: &[f64]) -> Vector {
    [2, 1, 0].map(|index| components.get(index).copied().unwrap_or(0.0))
}

pub fn dot(a: Vector, b: Vector) -> f64 {
    (0..3).map(|axis| a[axis] * b[axis]).sum()
}

pub fn cross(a: Vector, b: Vector) -> Vector {
    from_fn(|axis| a[(axis + 1) % 3] * b[(axis + 2) % 3] - a[(axis + 2) % 3] * b[(axis + 1) % 3])
}

/// For an oblique vector, without the noise that its components leave in the last digits.
pub fn length(vector: Vector) -> f64 {
    let length = dot(vector, vector).sqrt();
    if vector.iter().any(|part| part.abs() == length) {
        length
    } else {
        format!("{length:.13e}").parse().unwrap_or(length)
    }
}

fn normalised(vector: Vector) -> Vector {
    let length = length(vector);
    vector.map(|part| part / length)
}

/// The point that is so many `times` a `step` from `point`.
pub fn moved(point: Vector, step: Vector, times: f64) -> Vector {
    from_fn(|axis| point[axis] + times * step[axis])
}

//! Where a volume lies in space.
//!
//! As in ITK, the centre of the voxel with the index i is at `origin + direction × (voxel_size ∘ i)`. Points in space are
//! written z, y, x, as indexes are. Where a format names the sides of a body, x runs to its left, y to its back and z to
//! its head.

use crate::{Shape, Unit};
use serde::{Deserialize, Serialize};
use std::array::from_fn;

/// A row for each axis of space, and a column for each axis of the volume.
pub type Matrix = [[f64; 3]; 3];

/// The direction of a volume whose axes are those of space.
pub const STRAIGHT: Matrix = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// What is known of where a volume lies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Place {
    /// A voxel's extents along z, y and x, which are positive.
    pub voxel_size: Option<[f64; 3]>,
    /// The unit of those and of the origin.
    pub unit: Option<Unit>,
    /// The centre of the first voxel.
    pub origin: Option<[f64; 3]>,
    /// Its columns have length 1.
    pub direction: Option<Matrix>,
}

impl Place {
    /// Whether nothing is known.
    pub fn is_unknown(&self) -> bool {
        *self == Self::default()
    }

    /// Its columns are the steps from a voxel to the next. What is not known is as for a plain array.
    pub fn steps(&self) -> Matrix {
        let size = self.voxel_size.unwrap_or([1.0; 3]);
        // Adding 0 turns −0 into 0.
        self.direction.unwrap_or(STRAIGHT).map(|row| from_fn(|axis| row[axis] * size[axis] + 0.0))
    }

    /// The point that has this index, which may lie between voxels.
    pub fn point(&self, index: [f64; 3]) -> [f64; 3] {
        let (origin, steps) = (self.origin.unwrap_or_default(), self.steps());
        from_fn(|row| (0..3).fold(origin[row], |sum, axis| sum + steps[row][axis] * index[axis]))
    }

    /// Whether the volume's axes are those of space, as closely as headers in single precision can say.
    pub fn is_straight(&self) -> bool {
        let direction = self.direction.unwrap_or(STRAIGHT);
        direction.as_flattened().iter().zip(STRAIGHT.as_flattened()).all(|(a, b)| (a - b).abs() < 1e-6)
    }

    /// The place of the volume that has a voxel for each `block` of this one's, from the voxel `start` on.
    pub fn resampled(&self, start: [usize; 3], block: Shape) -> Self {
        let first: [f64; 3] = from_fn(|axis| start[axis] as f64 + (block[axis] - 1) as f64 / 2.0);
        let size = self.voxel_size.or((block != [1; 3]).then_some([1.0; 3]));
        Self {
            voxel_size: size.map(|size| from_fn(|axis| size[axis] * block[axis] as f64)),
            origin: if first == [0.0; 3] { self.origin } else { Some(self.point(first)) },
            ..*self
        }
    }

    /// Whether its steps along x, y and z turn the other way than those of space.
    pub fn is_mirrored(&self) -> bool {
        let [a, b, c] = self.direction.unwrap_or(STRAIGHT);
        (0..3).map(|i| a[i] * (b[(i + 1) % 3] * c[(i + 2) % 3] - b[(i + 2) % 3] * c[(i + 1) % 3])).sum::<f64>() < 0.0
    }

    /// The place in space of a volume whose place is counted in this one's voxels.
    pub fn holding(&self, inner: &Self) -> Self {
        let [outer, size] = [self, inner].map(|place| place.voxel_size.unwrap_or([1.0; 3]));
        let origin = inner.origin.map(|first| self.point(first)).or(self.origin);
        Self { voxel_size: Some(from_fn(|axis| outer[axis] * size[axis])), origin, ..*self }
    }

    /// The same place in another unit. One that has no unit stays as it is.
    pub fn in_unit(&self, unit: Unit) -> Self {
        let Some(own) = self.unit else { return *self };
        let convert = |lengths: [f64; 3]| lengths.map(|length| own.convert(length, unit));
        Self { voxel_size: self.voxel_size.map(convert), origin: self.origin.map(convert), unit: Some(unit), ..*self }
    }

    /// How a `second` volume of this `shape` lies elsewhere, if both say where they lie and some voxel is off by over half
    /// of one.
    pub fn mismatch(&self, second: &Self, shape: Shape) -> Option<String> {
        let mut places = [*self, self.unit.map_or(*second, |unit| second.in_unit(unit))];
        if places.iter().any(|place| place.origin.is_none()) {
            places.iter().try_for_each(|place| place.unit.map(drop))?;
            places = places.map(|place| Self { origin: None, direction: None, ..place });
        }
        let [first, second] = places;
        let (steps, size) = (first.steps(), first.voxel_size.unwrap_or([1.0; 3]));
        // How many voxels a corner is off, along the axis where that is most.
        let shift = |corner: usize| {
            let index = from_fn(|axis| (corner >> axis & 1) as f64 * (shape[axis] - 1) as f64);
            let [from, to] = places.map(|place| place.point(index));
            let along = |axis: usize| (0..3).map(|row| (to[row] - from[row]) * steps[row][axis]).sum::<f64>();
            let length = (0..3).map(|row| (to[row] - from[row]).powi(2)).sum::<f64>().sqrt();
            let most = (0..3).map(|axis| (along(axis) / size[axis].powi(2)).abs()).fold(0.0, f64::max);
            // A slice's normal may be unknown, and then no step leads off it.
            if most.is_finite() { most } else { length }
        };
        let most = Some((0..8).map(shift).fold(0.0, f64::max)).filter(|&most| most > 0.5)?;
        let [ours, theirs] = places.map(|place| place.direction.unwrap_or(STRAIGHT));
        let cosine = |axis: usize| (0..3).map(|row| ours[row][axis] * theirs[row][axis]).sum::<f64>();
        let reversed: Vec<_> =
            (0..3).filter(|&axis| shape[axis] > 1 && cosine(axis) < -0.99).map(|axis| ["z", "y", "x"][axis]).collect();
        let show = |lengths: Option<[f64; 3]>, usual: f64| {
            let [z, y, x] = lengths.unwrap_or([usual; 3]).map(|length| length as f32);
            format!("{z},{y},{x}{}", first.unit.map_or(String::new(), |unit| format!(" {unit}")))
        };
        let is_scaled = |axis: usize| {
            (second.voxel_size.unwrap_or([1.0; 3])[axis] / size[axis] - 1.0).abs() * (shape[axis] - 1) as f64 > 0.25
        };
        let how = if !reversed.is_empty() {
            format!("it runs the other way along {}", reversed.join(" and "))
        } else if (0..3).any(is_scaled) {
            format!("its voxel size is {}, not {}", show(second.voxel_size, 1.0), show(first.voxel_size, 1.0))
        } else if shift(0) > 0.25 && (0..3).all(|axis| cosine(axis) > 0.99) {
            format!("its origin is {}, not {}", show(second.origin, 0.0), show(first.origin, 0.0))
        } else {
            "its axes point elsewhere".into()
        };
        Some(format!("{how}, so by the headers it is off by up to {most:.1} voxels"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TURNED: Place = Place {
        voxel_size: Some([2.0, 0.5, 0.25]),
        unit: Some(Unit::MILLIMETRE),
        origin: Some([10.0, 20.0, 30.0]),
        direction: Some([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]]),
    };

    #[test]
    fn a_bin_lies_at_the_mean_of_its_voxels() {
        assert_eq!(TURNED.point([1.0, 2.0, 4.0]), [12.0, 21.0, 29.0]);
        assert_eq!(TURNED.resampled([1, 2, 3], [1, 2, 3]).point([1.0, 1.0, 2.0]), TURNED.point([2.0, 4.5, 10.0]));
        assert_eq!(Place::default().resampled([0; 3], [1; 3]), Place::default());
        assert_eq!(Place::default().resampled([1, 0, 0], [1, 2, 2]).point([0.0, 1.0, 0.0]), [1.0, 2.5, 0.5]);
    }

    #[test]
    fn places_differ_from_half_a_voxel_on() {
        let mismatch = |other: Place| TURNED.mismatch(&other, [4, 100, 100]).unwrap_or_default();
        let moved = |index| Place { origin: Some(TURNED.point(index)), ..TURNED };
        let flipped = TURNED.direction.map(|rows| rows.map(|[z, y, x]| [z, -y, x]));
        for same in [TURNED.in_unit(Unit::MICROMETRE), moved([0.45; 3]), Place::default()] {
            assert_eq!(mismatch(same), "");
        }
        for (other, words) in [
            (moved([0.0, 0.0, 0.6]), "its origin is 10,20.15,30 mm"),
            (Place { direction: flipped, ..moved([0.0, 99.0, 0.0]) }, "other way along y, so"),
            (Place { direction: None, ..TURNED }, "point elsewhere"),
            (Place { voxel_size: Some([2.0, 0.5, 0.252]), origin: None, ..TURNED }, "voxel size is 2,0.5,0.252 mm"),
        ] {
            assert!(mismatch(other).contains(words), "{}", mismatch(other));
        }
    }
}

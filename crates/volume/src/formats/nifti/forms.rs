//! NIfTI's two maps from indexes to space: the qform, which is a rotation, and the sform, which is any matrix.

use super::Header;
use crate::Remarks;
use crate::axes::View;
use crate::formats::header::as_typed;
use crate::placement::{Placement, Vector, dot, length};
use std::array::from_fn;
use voxtile_base::Place;

/// The code of a form that leads to the scanner's own space.
const SCANNER: i64 = 1;

/// How far ITK lets two forms' numbers differ, and cosines of right angles be from 0.
const TOLERANCE: f64 = 1e-4;

#[derive(Clone, Copy)]
struct Form {
    /// The step along each axis of the array, fastest first.
    steps: [Vector; 3],
    origin: Vector,
}

impl Form {
    /// From rows for x, y and z, in which x runs to the right and y to the front.
    fn from_ras(rows: [[f64; 4]; 3]) -> Self {
        let column = |index: usize| [rows[2][index], -rows[1][index], -rows[0][index]];
        Self { steps: from_fn(column), origin: column(3) }
    }

    fn is_right_angled(&self) -> bool {
        let is_right = |a: Vector, b: Vector| dot(a, b).abs() < TOLERANCE * length(a) * length(b);
        (0..3).all(|axis| is_right(self.steps[axis], self.steps[(axis + 1) % 3]))
    }

    fn is_like(&self, other: &Self) -> bool {
        let numbers = |form: &Self| form.steps.into_iter().chain([form.origin]).flatten();
        numbers(self).zip(numbers(other)).all(|(a, b)| (a - b).abs() <= TOLERANCE)
    }

    fn place(&self) -> Place {
        let size: Vector = from_fn(|axis| length(self.steps[2 - axis]));
        let direction = from_fn(|row| from_fn(|axis| self.steps[2 - axis][row] / size[axis]));
        Place { voxel_size: Some(size), unit: None, origin: Some(self.origin), direction: Some(direction) }
    }
}

impl Header<'_> {
    /// Of a volume in the array, which has `rank` axes besides any colours. As in ITK, the voxel size is `pixdim`.
    pub(super) fn placement(&self, view: &View, rank: usize, remarks: &mut Remarks) -> Placement {
        let (at, size) = self.version.units;
        let unit = ["", "m", "mm", "µm"].get(self.fields.unsigned(at, size) as usize & 7).copied();
        let form = self.form(remarks);
        Placement::in_space(view, form.map(|form| form.origin), unit, |axis| match (rank.saturating_sub(axis), form) {
            (index @ 1..=3, Some(form)) => (Some(self.pixdim(index).abs()), Some(form.steps[index - 1])),
            (index @ 1..=3, None) => (Some(self.pixdim(index)), None),
            _ => (None, None),
        })
    }

    fn pixdim(&self, index: usize) -> f64 {
        let (at, size) = self.version.pixdim;
        as_typed(self.fields.float(at + index * size, size))
    }

    /// The form that ITK chooses. Where that would refuse a sheared sform, it is taken.
    fn form(&self, remarks: &mut Remarks) -> Option<Form> {
        let (at, size) = self.version.forms;
        let [qform_code, sform_code] = [0, size].map(|offset| self.fields.signed(at + offset, size));
        let numbers: [f64; 18] = from_fn(|index| match self.version.pixdim.1 {
            4 => as_typed(self.fields.float(at + 2 * size + 4 * index, 4)),
            _ => self.fields.float(at + 2 * size + 8 * index, 8),
        });
        let qform = (qform_code > 0).then(|| self.qform(from_fn(|index| numbers[index])));
        if sform_code <= 0 {
            return qform;
        }
        let sform = Form::from_ras(from_fn(|row| from_fn(|column| numbers[6 + 4 * row + column])));
        let shape = [3, 2, 1].map(|index| if index as i64 > self.dim(0) { 1 } else { self.dim(index).max(1) as usize });
        let pixdim = [3, 2, 1].map(|index| self.pixdim(index).abs());
        let size = [2, 1, 0].map(|index| as_typed(length(sform.steps[index])));
        let is_rescaled = (0..3).any(|axis| shape[axis] > 1 && (size[axis] / pixdim[axis] - 1.0).abs() > 1e-3);
        if is_rescaled {
            remarks.warn(format_args!(
                "the sform has voxels of {size:?}, but pixdim of {pixdim:?}, which is used, as in ITK; \
                 if that is wrong, correct it, for instance with nibabel's set_zooms"
            ));
        }
        let Some(qform) = qform else { return Some(sform) };
        let prefers_sform = sform.is_right_angled() && (sform_code == SCANNER || sform.is_like(&qform));
        if let Some(how) = qform.place().mismatch(&sform.place(), shape).filter(|_| !is_rescaled) {
            let used = if prefers_sform { "sform" } else { "qform" };
            remarks.warn(format_args!("the sform contradicts the qform: {how}; the {used} is used, as in ITK"));
        }
        Some(if prefers_sform { sform } else { qform })
    }

    /// From three parts of a unit quaternion, and an origin.
    fn qform(&self, [b, c, d, x, y, z]: [f64; 6]) -> Form {
        // The first part of a half turn is 0, which single precision misses.
        let squares = b * b + c * c + d * d;
        let (a, norm) = if 1.0 - squares < 1e-7 { (0.0, squares) } else { ((1.0 - squares).sqrt(), 1.0) };
        let rotation = [
            [a * a + b * b - c * c - d * d, 2.0 * (b * c - a * d), 2.0 * (b * d + a * c)],
            [2.0 * (b * c + a * d), a * a - b * b + c * c - d * d, 2.0 * (c * d - a * b)],
            [2.0 * (b * d - a * c), 2.0 * (c * d + a * b), a * a - b * b - c * c + d * d],
        ];
        let mut steps =
            [1, 2, 3].map(|index| Some(self.pixdim(index).abs()).filter(|step| step.is_normal()).unwrap_or(1.0));
        if self.pixdim(0) < 0.0 {
            steps[2] = -steps[2];
        }
        let entry =
            |row: usize, axis: usize| steps.get(axis).map_or([x, y, z][row], |step| rotation[row][axis] / norm * step);
        Form::from_ras(from_fn(|row| from_fn(|axis| entry(row, axis))))
    }
}

//! Small random volumes with many ties, under random options, and their plain geometry.

use super::periodic::{axes, shape};
use super::plain::{self, Row};
use super::volumes::array;
use crate::sandbox::Sandbox;
use fastrand::Rng;
use std::array::from_fn;

pub struct Case {
    pub shape: [usize; 3],
    pub wraps: [bool; 3],
    pub vertices: bool,
    pub superlevel: bool,
    pub values: Vec<i16>,
    /// When each voxel enters: its value, negated in a superlevel sweep, or +∞.
    pub times: Vec<f64>,
    /// The input and the flags that make it, in the sandbox.
    pub words: String,
}

impl Case {
    /// Writes the input, which may be larger than the case and need a crop. Coordinates stay those of the case.
    pub fn new(sandbox: &Sandbox, random: &mut Rng, number: usize, longest: usize) -> Self {
        let wraps = if number.is_multiple_of(2) { [false; 3] } else { axes(number / 2) };
        let (mut shape, vertices, superlevel) = (shape(random, wraps, longest.min(9)), random.bool(), random.bool());
        // A longer case is thin, and mostly one plateau.
        let is_long = longest > 9;
        if is_long {
            shape = shape.map(|extent| extent.min(3));
            shape[random.usize(..3)] = random.usize(10..=longest);
        }
        let whole = shape.map(|extent| extent + usize::from(number % 5 == 1));
        let levels = [2, 3, 6, 40][random.usize(..4)];
        let value = |_| if is_long && random.u8(..30) > 0 { levels / 2 - 1 } else { random.i16(0..levels) - 1 };
        let all: Vec<i16> = (0..whole.iter().product()).map(value).collect();
        let mask: Vec<u8> = all.iter().map(|_| if number % 7 == 3 { random.u8(..8) } else { 1 }).collect();
        sandbox.write("v.npy", array(&whole, &all));
        sandbox.write("mask.npy", array(&whole, &mask));
        let letters: String = "zyx".chars().zip(wraps).filter(|axis| axis.1).map(|axis| axis.0).collect();
        let sign = if superlevel { -1.0 } else { 1.0 };
        let threshold = (number % 3 == 2).then(|| f64::from(levels / 2 - 1) + sign * f64::from(levels / 4));
        let radius = (number % 11 < 2).then_some(3.0);
        let flags = [
            Some(format!(
                "v.npy --construction {} --crop :{},:{},:{}",
                if vertices { "v" } else { "t" },
                shape[0],
                shape[1],
                shape[2]
            )),
            superlevel.then(|| "--superlevel".into()),
            (!letters.is_empty()).then(|| format!("--periodic {letters}")),
            (number % 7 == 3).then(|| "--mask mask.npy".into()),
            threshold.map(|threshold| format!("--threshold {threshold}")),
            radius.map(|radius| format!("--cylinder 1,2,{radius}")),
        ];
        let words = flags.into_iter().flatten().collect::<Vec<_>>().join(" ");
        let mut case = Self { shape, wraps, vertices, superlevel, values: Vec::new(), times: Vec::new(), words };
        for [z, y, x] in (0..shape.iter().product()).map(|i| case.voxel(i)).collect::<Vec<_>>() {
            let index = (z * whole[1] + y) * whole[2] + x;
            let time = sign * f64::from(all[index]);
            let is_absent = mask[index] == 0
                || threshold.is_some_and(|threshold| time > sign * threshold)
                || radius.is_some_and(|radius| (y as f64 - 1.0).hypot(x as f64 - 2.0) > radius);
            case.values.push(all[index]);
            case.times.push(if is_absent { f64::INFINITY } else { time });
        }
        case
    }

    pub fn voxel(&self, index: usize) -> [usize; 3] {
        [index / self.shape[2] / self.shape[1], index / self.shape[2] % self.shape[1], index % self.shape[2]]
    }

    /// The index of the voxel at a point, unless that is outside.
    pub fn index(&self, point: [isize; 3]) -> Option<usize> {
        (0..3).try_fold(0, |index, axis| {
            let extent = self.shape[axis] as isize;
            (self.wraps[axis] || (0..extent).contains(&point[axis]))
                .then(|| index * self.shape[axis] + point[axis].rem_euclid(extent) as usize)
        })
    }

    /// The index of the voxel in three columns of a row.
    pub fn at(&self, columns: &[f64]) -> usize {
        self.index(from_fn(|axis| columns[axis] as isize)).unwrap()
    }

    /// A voxel's neighbours for a component, or else for a cavity. `None` is the outside.
    pub fn neighbours(&self, index: usize, of_component: bool) -> impl Iterator<Item = Option<usize>> {
        let (voxel, has_corners) = (self.voxel(index), self.vertices != of_component);
        let steps = (0..27isize).map(|i| [i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1]);
        let is_step = move |step: &[isize; 3]| {
            (1..=if has_corners { 3 } else { 1 }).contains(&step.iter().filter(|&&n| n != 0).count())
        };
        steps.filter(is_step).map(move |step| self.index(from_fn(|axis| voxel[axis] as isize + step[axis])))
    }

    /// The voxels that enter, in their order.
    pub fn order(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.times.len()).filter(|&i| self.times[i] < f64::INFINITY).collect();
        order.sort_by(|&a, &b| self.times[a].partial_cmp(&self.times[b]).unwrap());
        order
    }

    /// The sublevel rows of some `times`.
    pub fn rows(&self, times: &[f64]) -> Vec<Row> {
        plain::wrapped_rows(times, self.shape, self.wraps, self.vertices, false)
    }
}

/// The values of a result that voxtile has written as NPY.
pub fn read<T: bytemuck::Pod>(sandbox: &Sandbox, name: &str) -> Vec<T> {
    sandbox.read(name)[128..].chunks(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect()
}

/// The rows of a CSV file, below its `header`.
pub fn table(sandbox: &Sandbox, name: &str, header: &str) -> Vec<Vec<f64>> {
    let text = String::from_utf8(sandbox.read(name)).unwrap();
    assert!(text.starts_with(header), "{text}");
    text.lines().skip(1).map(|line| line.split(',').map(|field| field.parse().unwrap()).collect()).collect()
}

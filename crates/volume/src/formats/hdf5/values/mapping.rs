//! One source's share of a virtual dataset.
//!
//! HDF5 pairs the values of the two selections in C order, whatever their shapes. So a value has the same *serial*
//! number, its place in that order, on both sides. Its *ordinal* on an axis is its place among the coordinates selected
//! there. The ordinals are the digits of the serial number, in a mixed radix.

use super::selection::{Selection, Ticks};
use super::{Dataset, Store, convert};
use crate::axes::{View, checked_extents, dense_strides, storage_order};
use crate::chunks::Block;
use crate::strided::Place;
use std::array;
use std::sync::Arc;
use voxtile_base::boxes::c_strides;
use voxtile_base::{Region, Result};

/// Values of a source that may be read at once, however small its chunks.
const LEAST_VALUES: u64 = 1 << 19;

/// Both selections fit their arrays and have the same number of values, which is not 0.
pub struct Mapping {
    pub source: Arc<Dataset>,
    pub from: Selection,
    pub to: Selection,
}

/// Values along x that are evenly spaced on both sides.
pub struct Run<'a> {
    /// The first one's place in the volume, and the step to the next.
    pub voxel: [usize; 3],
    pub step: usize,
    pub length: usize,
    /// The first one's place in the source, and the source's axis and step to the next.
    origin: &'a [u64],
    along: (usize, u64),
}

/// For each axis, by how much a serial number grows with its ordinal.
fn weights(selection: &Selection) -> Vec<usize> {
    let lens: Vec<usize> = selection.axes.iter().map(|ticks| ticks.len as usize).collect();
    dense_strides(&lens, &storage_order(lens.len(), false), 1)
}

impl Mapping {
    /// The most values of the source that are held at once.
    pub fn most_values(&self) -> u64 {
        // Twice a chunk, so that a strided selection of one fits.
        LEAST_VALUES.max(self.source.chunk().iter().fold(2u64, |values, &extent| values.saturating_mul(extent)))
    }

    /// Restricts the mapping to the volume `view`, and returns with it the box of ordinals that falls in `region`.
    /// `None` if that box is empty.
    pub fn meet(&self, view: &View, region: Region) -> Option<(Seen<'_>, Region)> {
        let ordinals = |axis: usize| {
            let (start, end) = match view.space.iter().position(|&spatial| spatial == Some(axis)) {
                Some(spatial) => (region.start[spatial], region.end[spatial]),
                None => (view.origin[axis], view.origin[axis] + 1),
            };
            [start, end].map(|coordinate| self.to.axes[axis].below(coordinate as u64) as usize)
        };
        let axes = 0..self.to.axes.len();
        if axes.clone().map(ordinals).any(|[start, end]| start == end) {
            return None;
        }
        let (weights, source_weights) = (weights(&self.to), weights(&self.from));
        let fixed = axes.filter(|&axis| !view.space.contains(&Some(axis)));
        let first = fixed.map(|axis| ordinals(axis)[0] * weights[axis]).sum();
        let ticks = view.space.map(|axis| Some(&self.to.axes[axis?]));
        let seen = Seen { mapping: self, ticks, first, weights: view.along(0, |axis| weights[axis]), source_weights };
        let part = view.along([0, 1], ordinals);
        Some((seen, Region { start: part.map(|range| range[0]), end: part.map(|range| range[1]) }))
    }
}

/// A mapping within one volume of the virtual dataset. Its boxes are of ordinals.
pub struct Seen<'a> {
    mapping: &'a Mapping,
    /// Along z, y and x, unless the volume is flat there.
    ticks: [Option<&'a Ticks>; 3],
    /// The serial number at ordinals 0, 0, 0, and how it grows.
    first: usize,
    weights: [usize; 3],
    source_weights: Vec<usize>,
}

impl Seen<'_> {
    /// The voxel with these ordinals.
    pub fn voxel(&self, ordinals: [usize; 3]) -> [usize; 3] {
        array::from_fn(|axis| self.ticks[axis].map_or(0, |ticks| ticks.at(ordinals[axis] as u64) as usize))
    }

    /// The source's ticks and ordinal, on each of its axes, for the voxel with these ordinals.
    fn digits(&self, ordinals: [usize; 3]) -> impl Iterator<Item = (&Ticks, u64)> {
        let serial = self.first + (0..3).map(|axis| ordinals[axis] * self.weights[axis]).sum::<usize>();
        let axes = self.mapping.from.axes.iter().zip(&self.source_weights);
        axes.map(move |(ticks, weight)| (ticks, (serial / weight) as u64 % ticks.len))
    }

    /// The source's axis whose ordinal goes up by one with that of the volume's `axis`.
    fn partner(&self, axis: usize) -> Option<usize> {
        let is_partner = |(ticks, &weight): (&Ticks, _)| ticks.len > 1 && weight == self.weights[axis];
        self.mapping.from.axes.iter().zip(&self.source_weights).position(is_partner)
    }

    fn each_run(&self, part: Region, mut visit: impl FnMut(Run)) {
        let (mut origin, partner) = (vec![0; self.source_weights.len()], self.partner(2));
        for (z, y) in (part.start[0]..part.end[0]).flat_map(|z| (part.start[1]..part.end[1]).map(move |y| (z, y))) {
            let mut x = part.start[2];
            while x < part.end[2] {
                let (_, own_length, step) = self.ticks[2].map_or((0, 1, 1), |ticks| ticks.run(x as u64));
                let (mut length, mut along) = (1, (0, 0));
                for (axis, (ticks, ordinal)) in self.digits([z, y, x]).enumerate() {
                    let (coordinate, source_length, step) = ticks.run(ordinal);
                    origin[axis] = coordinate;
                    if partner == Some(axis) {
                        (length, along) = ((source_length.min(own_length) as usize).min(part.end[2] - x), (axis, step));
                    }
                }
                visit(Run { voxel: self.voxel([z, y, x]), step: step as usize, length, origin: &origin, along });
                x += length;
            }
        }
    }

    /// The first and last coordinate, on each of the source's axes, of the values for `part`.
    fn hull(&self, part: Region) -> Vec<[u64; 2]> {
        let mut hull = vec![[u64::MAX, 0]; self.source_weights.len()];
        self.each_run(part, |Run { origin, along, length, .. }| {
            for (axis, ([first, last], &start)) in hull.iter_mut().zip(origin).enumerate() {
                let reach = if axis == along.0 { along.1 * (length as u64 - 1) } else { 0 };
                (*first, *last) = (start.min(*first), (start + reach).max(*last));
            }
        });
        hull
    }

    /// Reads the source's values for `part` in the type of `target`. Each run is passed to `put` with the bytes
    /// that start at its first value, and the bytes to the next. Returns how many of them are absent.
    pub fn copy(&self, target: &Dataset, part: Region, put: &mut impl FnMut(&Run, &[u8], usize)) -> Result<usize> {
        let (source, hull) = (&self.mapping.source, self.hull(part));
        let extents: Vec<usize> = hull.iter().map(|[first, last]| (last - first + 1) as usize).collect();
        let long: Vec<usize> = (0..extents.len()).filter(|&axis| extents[axis] > 1).collect();
        let values: usize = extents.iter().product();
        if long.len() > 3 || values as u64 > self.mapping.most_values() {
            let axis = (0..3).find(|&axis| part.shape()[axis] > 1).expect("one voxel has a hull of one value");
            let (mut halves, middle) = ([part; 2], part.start[axis].midpoint(part.end[axis]));
            (halves[0].end[axis], halves[1].start[axis]) = (middle, middle);
            return Ok(self.copy(target, halves[0], put)? + self.copy(target, halves[1], put)?);
        }
        // The hull is a box of the volume that its long axes span.
        let space = [3, 2, 1].map(|back| long.len().checked_sub(back).map(|index| long[index]));
        let origin = (0..hull.len()).map(|axis| if extents[axis] > 1 { 0 } else { hull[axis][0] as usize }).collect();
        let shape = checked_extents(&source.path, source.space.shape.iter().copied())?;
        let view = View { extents: shape, space, origin, ..View::default() };
        let (start, end) = (view.along(0, |axis| hull[axis][0]), view.along(1, |axis| hull[axis][1] + 1));
        let region = Region { start: start.map(|start| start as usize), end: end.map(|end| end as usize) };
        let mut bytes = vec![0; values * source.size()];
        let mut block = Block { region, size: source.size(), bytes: &mut bytes, absent: 0 };
        source.read(&view, &mut block)?;
        let absent = block.absent.min(part.voxels());
        let Some(bytes) = convert::convert(bytes, &source.encoding, &target.encoding) else {
            refuse!(
                &source.path,
                "{} has values that the type of the virtual dataset {} cannot hold; create it with the source's type",
                source.name,
                target.name
            );
        };
        let strides = dense_strides(&extents, &storage_order(extents.len(), false), target.size());
        self.each_run(part, |run| {
            let offsets = (0..hull.len()).map(|axis| (run.origin[axis] - hull[axis][0]) as usize * strides[axis]);
            let stride = if run.length > 1 { run.along.1 as usize * strides[run.along.0] } else { target.size() };
            put(&run, &bytes[offsets.sum()..], stride);
        });
        Ok(absent)
    }

    /// Where in the source's file the whole slice with the ordinal `z` lies, if it is a strided array there.
    pub fn slice(&self, z: usize, [_, height, width]: [usize; 3]) -> Option<Place> {
        let source = &self.mapping.source;
        let Store::Contiguous(start) = source.store else { return None };
        let shape: Vec<usize> = source.space.shape.iter().map(|&extent| extent as usize).collect();
        let strides = dense_strides(&shape, &storage_order(shape.len(), false), source.size());
        let runs: Vec<_> = self.digits([z, 0, 0]).map(|(ticks, ordinal)| ticks.run(ordinal)).collect();
        let offset = start + runs.iter().zip(&strides).map(|(run, stride)| run.0 as usize * stride).sum::<usize>();
        let mut place = Place { offset, strides: c_strides([1, height, width], source.size()) };
        for (axis, extent) in [(1, height), (2, width)].into_iter().filter(|axis| axis.1 > 1) {
            let partner = self.partner(axis).filter(|&partner| runs[partner].1 >= extent as u64)?;
            place.strides[axis] = (runs[partner].2 as usize * strides[partner]) as isize;
        }
        Some(place)
    }
}

//! A region's size, centroid and box.

use crate::runs::Record;
use bytemuck::{Pod, Zeroable};
use std::array;
use std::f64::consts::TAU;
use voxtile_base::{Domain, Faces, Region};

/// Sums and bounds over some voxels of a region. All are whole numbers, so their order does not matter.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Measure {
    /// The sums of [`term`]s.
    sums: [u128; 3],
    pub label: u64,
    pub voxels: u64,
    pub least: [u64; 3],
    pub most: [u64; 3],
}

impl Record for Measure {
    fn key(&self) -> u64 {
        self.label
    }

    fn absorb(&mut self, other: &Self) {
        self.voxels += other.voxels;
        for axis in 0..3 {
            self.sums[axis] = self.sums[axis].wrapping_add(other.sums[axis]);
            (self.least[axis], self.most[axis]) =
                (self.least[axis].min(other.least[axis]), self.most[axis].max(other.most[axis]));
        }
    }
}

impl Measure {
    /// Of no voxel so far.
    pub fn of(label: u32) -> Self {
        Self { sums: [0; 3], label: label.into(), voxels: 0, least: [u64::MAX; 3], most: [0; 3] }
    }

    /// The mean of its voxels' coordinates.
    pub fn centroid(&self, domain: &Domain) -> [f64; 3] {
        array::from_fn(|axis| mean(domain, axis, self.sums[axis], self.voxels))
    }

    /// The faces that it touches. An axis that wraps has none, nor has the third axis of a flat image.
    pub fn faces(&self, Domain { region, wraps }: &Domain) -> Faces {
        let ends = |axis: usize| [region.start[axis], region.end[axis] - 1];
        Faces::from_fn(|axis, side| {
            !wraps[axis] && region.shape()[axis] > 1 && [self.least, self.most][side][axis] == ends(axis)[side] as u64
        })
    }

    /// Adds each voxel of `region` to the one of `measures` that it has the index of, if there is one.
    pub fn add_all(measures: &mut [Self], region: &Region, domain: &Domain, indexes: &[u32]) {
        let [_, height, width] = region.shape();
        // For each axis, the sums of the terms before each coordinate.
        let before: [Vec<u128>; 3] = array::from_fn(|axis| {
            let terms = (region.start[axis]..region.end[axis]).map(|at| term(domain, axis, at));
            let add = |sum: &mut u128, term| Some(std::mem::replace(sum, sum.wrapping_add(term)));
            terms.chain([0]).scan(0, add).collect()
        });
        for (row, indexes) in indexes.chunks_exact(width).enumerate() {
            let mut first =
                [region.start[0] + row / height, region.start[1] + row % height, region.start[2]].map(|at| at as u64);
            for run in indexes.chunk_by(|a, b| a == b) {
                let (voxels, last) = (run.len() as u64, [first[0], first[1], first[2] + run.len() as u64 - 1]);
                let sums = array::from_fn(|axis| {
                    let [from, to] =
                        [first[axis], last[axis] + 1].map(|at| before[axis][at as usize - region.start[axis]]);
                    to.wrapping_sub(from).wrapping_mul(if axis == 2 { 1 } else { voxels.into() })
                });
                if let Some(measure) = measures.get_mut(run[0] as usize) {
                    measure.absorb(&Self { sums, label: 0, voxels, least: first, most: last });
                }
                first[2] += voxels;
            }
        }
    }
}

/// What a voxel at this coordinate adds to a sum. On an axis that wraps, it is the cosine and the sine of its angle, as two
/// whole numbers with as many bits as a sum over the whole volume has room for.
fn term(domain: &Domain, axis: usize, at: usize) -> u128 {
    if !domain.wraps[axis] {
        return at as u128;
    }
    let (sine, cosine) = (TAU * (at - domain.region.start[axis]) as f64 / domain.region.shape()[axis] as f64).sin_cos();
    let whole = |part: f64| (part * unit_pull(domain)).round() as i128;
    ((whole(cosine) << 64) + whole(sine)) as u128
}

/// The integer that stands for a sine of 1. The sines of all voxels still add up within 64 bits.
fn unit_pull(domain: &Domain) -> f64 {
    2f64.powi(61 - domain.region.voxels().ilog2() as i32)
}

/// The mean of the coordinates of so many `voxels`, from the `sum` of their terms. On an axis that wraps, it is the circular
/// mean.
fn mean(domain: &Domain, axis: usize, sum: u128, voxels: u64) -> f64 {
    if !domain.wraps[axis] {
        return sum as f64 / voxels as f64;
    }
    let sine = sum as i64;
    let cosine = (sum as i128 - i128::from(sine)) >> 64;
    let extent = domain.region.shape()[axis] as f64;
    // A region that pulls no way, such as one that goes evenly round, would get its angle from rounding errors.
    if (sine as f64).hypot(cosine as f64) <= voxels as f64 * (1.0 + 1e-12 * unit_pull(domain)) {
        return domain.region.start[axis] as f64 + (extent - 1.0) / 2.0;
    }
    // Rounding keeps a region that is centred on the first voxel from landing just before the end.
    let at = ((sine as f64).atan2(cosine as f64) / TAU * extent * 1e9).round() / 1e9;
    domain.region.start[axis] as f64 + at.rem_euclid(extent)
}

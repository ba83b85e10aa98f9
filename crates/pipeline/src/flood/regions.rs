//! The table of a segmentation's regions. Each block measures its share of them, and the shares are summed on disk.

use super::numbering::{MOST_AT_ONCE, Numbering, Seed};
use crate::vertex_grid::VertexGrid;
use crate::work::{Goods, List};
use bytemuck::{Pod, Zeroable};
use std::array;
use std::f64::consts::TAU;
use voxtile_base::{Control, Domain, Dtype, Region, Result};
use voxtile_diagram::{Cell, Column, Pair, TableWriter};

/// The table's columns, for a volume with values of this type. Coordinates are the whole volume's, and a region has
/// voxels at its `min` and its `max`.
pub fn columns(dtype: Dtype) -> Vec<Column> {
    let death = if dtype == Dtype::F32 { Cell::Single } else { Cell::Double };
    let birth = if dtype.is_float() { death } else { Cell::Whole };
    let one = |name: &str, cell| vec![(name.to_owned(), cell)];
    let three = |name: &str, cell| ["z", "y", "x"].map(|axis| (format!("{name}_{axis}"), cell)).to_vec();
    let pair = [one("dim", Cell::Integer), one("birth", birth), one("death", death)].concat();
    let [born, dies, least, most] = ["birth", "death", "min", "max"].map(|name| three(name, Cell::Integer));
    let (size, centroid) = (one("voxels", Cell::Integer), three("centroid", Cell::Double));
    [one("label", Cell::Integer), pair, born, dies, size, centroid, least, most].concat()
}

/// Measures in a batch on disk.
const BATCH: usize = 1 << 12;

/// Sums and bounds over some voxels of a region. All are whole numbers, so their order does not matter.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Measure {
    /// The sums of [`term`]s.
    sums: [u128; 3],
    label: u64,
    voxels: u64,
    least: [u64; 3],
    most: [u64; 3],
}

impl Measure {
    const EMPTY: Self = Self { sums: [0; 3], label: 0, voxels: 0, least: [u64::MAX; 3], most: [0; 3] };

    /// Of no voxel so far.
    pub fn of(label: u32) -> Self {
        Self { label: label.into(), ..Self::EMPTY }
    }

    fn absorb(&mut self, other: &Self) {
        self.voxels += other.voxels;
        for axis in 0..3 {
            self.sums[axis] = self.sums[axis].wrapping_add(other.sums[axis]);
            (self.least[axis], self.most[axis]) =
                (self.least[axis].min(other.least[axis]), self.most[axis].max(other.most[axis]));
        }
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

/// The least memory for [`write`].
pub const LEAST_MEMORY: u64 = 4 << 20;

/// Puts a block's measures, whose labels ascend, on the shelf. The note has the first and last label of each frame.
pub fn shelve(list: &List, block: usize, measures: &[Measure]) -> Result<()> {
    let frames = measures.chunks(BATCH).map(|batch| list.store(batch)).collect::<Result<_>>()?;
    let note = measures.chunks(BATCH).flat_map(|batch| [batch[0].label, batch[batch.len() - 1].label]).collect();
    list.add(block..block + 1, Goods { frames, note }, None, true)
}

/// Gives the table its rows, from the measures of all blocks. Each round sums as many labels as fit in `memory`.
pub fn write(
    list: &List,
    numbering: &Numbering,
    grid: &VertexGrid,
    table: &mut TableWriter,
    memory: u64,
    control: &Control,
) -> Result<()> {
    let most = ((memory / 2) as usize / (size_of::<Measure>() + size_of::<Seed>())).min(MOST_AT_ONCE.get());
    let blocks = list.entries().into_iter().map(|entry| Ok((entry.note()?, entry))).collect::<Result<Vec<_>>>()?;
    let (locate, mut buffer) = (grid.locator(), Vec::<Measure>::new());
    control.begin("table", numbering.count as u64);
    for first in (0..numbering.count).step_by(most) {
        let seeds = numbering.seeds(first..numbering.count.min(first + most))?;
        let (mut sums, labels) =
            (vec![Measure::EMPTY; seeds.len()], first as u64 + 1..(first + seeds.len()) as u64 + 1);
        for (bounds, entry) in &blocks {
            for (frame, _) in
                bounds.chunks(2).enumerate().filter(|(_, held)| held[0] < labels.end && labels.start <= held[1])
            {
                control.check()?;
                entry.read_all(frame, &mut buffer)?;
                for measure in buffer.iter().filter(|measure| labels.contains(&measure.label)) {
                    sums[(measure.label - labels.start) as usize].absorb(measure);
                }
            }
        }
        for ((label, seed), Measure { sums, voxels, least, most, .. }) in labels.zip(&seeds).zip(sums) {
            control.check()?;
            let death_at = if seed.death.is_infinite() { Pair::NOWHERE } else { locate(seed.death_position) };
            let pair = Pair::new(0, seed.birth, seed.death, locate(seed.position), death_at).row();
            let centroid = [0, 1, 2].map(|axis| mean(&grid.domain(), axis, sums[axis], voxels));
            let [least, most] = [least, most].map(|at| at.map(|at| at as f64));
            table.push(&[&[label as f64][..], &pair, &[voxels as f64], &centroid, &least, &most].concat())?;
        }
        control.advance(seeds.len() as u64);
    }
    Ok(())
}

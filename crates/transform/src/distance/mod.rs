//! The exact Euclidean signed distance of a thresholded volume, out of core.
//!
//! The squared distance is separable. After one sweep along z, slices are independent: a short search along y and
//! then x, or if that does not suffice, lower envelopes of parabolas.

mod columns;
mod envelope;
mod search;

pub use columns::{ColumnStore, Columns, Runs};

use bytemuck::cast_slice;
use columns::{NONE, Phase};
use envelope::Lines;
use search::Search;
use voxtile_base::{Dtype, Region, Result, Shape, vectorised};
use voxtile_volume::{Block, Chunks, Decoded, Volume, Voxels};

/// Lines along y that are gathered at once, so that whole cache lines are used.
const LINES: usize = 16;

/// How distances are measured.
#[derive(Clone, Copy)]
pub struct Metric {
    /// A voxel's extents along z, y and x, unless all are 1.
    pub spacing: Option<[f64; 3]>,
    /// The axes that wrap.
    pub wraps: [bool; 3],
}

impl Metric {
    /// Whether a distance is the shortest between two voxels of a volume of this `shape`, as the least of a signed one is.
    pub fn is_step(&self, distance: f64, shape: Shape) -> bool {
        let edges = self.spacing.unwrap_or([1.0; 3]).into_iter().zip(shape).filter(|&(_, extent)| extent > 1);
        (distance / edges.map(|(edge, _)| edge).fold(f64::INFINITY, f64::min) - 1.0).abs() < 1e-5
    }
}

/// The distance from each voxel above the threshold to the nearest that is not, and minus that from each other voxel to
/// the nearest above. A voxel that does not count is neither, and gets +∞. Slices are computed when they are read.
#[derive(Clone, Copy)]
pub struct Distance<'a> {
    shape: Shape,
    /// The squares of a voxel's extents.
    weights: [f64; 3],
    wraps: [bool; 3],
    columns: Columns,
    store: &'a dyn ColumnStore,
}

impl<'a> Distance<'a> {
    /// The distance of the `columns` in a `store`.
    pub fn new(columns: Columns, store: &'a dyn ColumnStore, Metric { spacing, wraps }: Metric) -> Self {
        let weights = spacing.unwrap_or([1.0; 3]).map(|length| length * length);
        Self { shape: columns.grid.shape, weights, wraps, columns, store }
    }

    /// A worker's memory for computing slices, without the slices themselves.
    pub fn worker_bytes(columns: &Columns) -> u64 {
        let [_, height, width] = columns.grid.shape;
        // An envelope has three numbers for each voxel of a line, its unrolled copy one, and its distances less.
        let lines = LINES.min(width) * height + 5 * height.max(width) + 3 * width;
        let of_phase = height * width * size_of::<f64>() + Search::bytes([height, width]);
        (columns.phases * of_phase + lines * size_of::<f64>() + Columns::WORKING_BYTES) as u64
    }

    /// A worker's memory for computing slices into scratch, a few at a time if they are small.
    pub fn staging_bytes(columns: &Columns) -> u64 {
        const FEW_SLICES: usize = 2 << 20;
        let [depth, height, width] = columns.grid.shape;
        let slice = height * width * size_of::<f32>();
        Self::worker_bytes(columns) + FEW_SLICES.clamp(slice, depth * slice) as u64
    }

    /// The same as a volume whose slices are computed once, into scratch. That suits a reader of small boxes.
    pub fn staged(self) -> Result<Volume<'a>> {
        Volume::computed(
            "signed distance",
            Decoded { shape: self.shape, chunks: self, size: size_of::<f32>() },
            Dtype::F32,
        )
    }

    /// Sets `squares` to the squared distances in slice `z`, which are positive within `phase`.
    fn squares(&self, phase: Phase, z: usize, squares: &mut Vec<f64>) -> Result<()> {
        let ([_, height, width], Self { weights, wraps, .. }) = (self.shape, self);
        let (mut gathered, mut lines) = (vec![0.0; LINES.min(width) * height], Lines::new(height.max(width)));
        self.columns.slice((self.store, wraps[0]), phase, z, squares, |is_inside, steps| {
            let square = if steps == NONE { f64::INFINITY } else { f64::from(steps) * f64::from(steps) * weights[0] };
            if is_inside { square } else { -square }
        })?;
        for first in (0..width).step_by(LINES) {
            let count = LINES.min(width - first);
            for (y, row) in squares.chunks(width).enumerate() {
                (0..count).for_each(|x| gathered[x * height + y] = row[first + x]);
            }
            gathered.chunks_mut(height).take(count).for_each(|line| lines.spread(line, weights[1], wraps[1]));
            for (y, row) in squares.chunks_mut(width).enumerate() {
                (0..count).for_each(|x| row[first + x] = gathered[x * height + y]);
            }
        }
        squares.chunks_mut(width).for_each(|row| lines.spread(row, weights[2], wraps[2]));
        Ok(())
    }

    /// Fills slice `z` from the signed `squares` of each phase and row. Gives up, with `false`, at a distance that is NaN.
    fn put(&self, z: usize, block: &mut Block, mut squares: impl FnMut(Phase, usize, &mut [f64])) -> bool {
        let [_, height, width] = self.shape;
        let (mut of_above, mut of_below, mut distances) = (vec![0.0; width], vec![0.0; width], vec![0f32; width]);
        (0..height).all(|y| {
            squares(Phase::Above, y, &mut of_above);
            if self.columns.phases > 1 {
                // A distance from within a phase may end at a voxel that does not count. One to a phase cannot.
                squares(Phase::Below, y, &mut of_below);
                for (above, &below) in of_above.iter_mut().zip(&of_below) {
                    let not_below = if above.is_sign_positive() { -below } else { f64::INFINITY };
                    *above = if below.is_sign_negative() { not_below } else { *above };
                }
            }
            let is_known =
                vectorised!(distances.iter_mut().zip(&of_above).fold(true, |is_known, (distance, square)| {
                    *distance = square.abs().sqrt().copysign(*square) as f32;
                    is_known & !distance.is_nan()
                }));
            block.put_dense(Region { start: [z, y, 0], end: [z + 1, y + 1, width] }, cast_slice(&distances));
            is_known
        })
    }
}

impl Voxels for Distance<'_> {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn dtype(&self) -> Dtype {
        Dtype::F32
    }

    fn working_bytes(&self) -> u64 {
        Self::worker_bytes(&self.columns)
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        self.decode(&mut Block::new(*region, size_of::<f32>(), out))
    }
}

impl Chunks for Distance<'_> {
    const STAGE: &'static str = "distance";

    fn chunk(&self) -> Shape {
        [1, self.shape[1], self.shape[2]]
    }

    fn working_bytes(&self) -> u64 {
        Self::worker_bytes(&self.columns)
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        let ([_, height, width], [weight, ..]) = (self.shape, self.weights);
        let phases = &[Phase::Above, Phase::Below][..self.columns.phases];
        let search = |_| Search::new([height, width], [self.wraps[1], self.wraps[2]]);
        let (mut searches, mut slices): (Vec<_>, _) = (phases.iter().map(search).collect(), [Vec::new(), Vec::new()]);
        for z in block.region.start[0]..block.region.end[0] {
            if self.weights == [weight; 3] && width >= Search::NARROWEST {
                for (&phase, search) in phases.iter().zip(&mut searches) {
                    self.columns.slice((self.store, self.wraps[0]), phase, z, &mut search.slice, search::square)?;
                }
                if self.put(z, block, |phase, y, row| searches[phase as usize].row(y, weight, row)) {
                    continue;
                }
            }
            phases.iter().zip(&mut slices).try_for_each(|(&phase, squares)| self.squares(phase, z, squares))?;
            self.put(z, block, |phase, y, row| row.copy_from_slice(&slices[phase as usize][y * width..][..width]));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::Sample;
    use bytemuck::cast_slice_mut;
    use voxtile_base::boxes::{c_strides, cells};
    use voxtile_base::{Control, Resources};
    use voxtile_volume::Crop;

    /// The bits of each cell, and the runs of each band.
    struct InMemory(Vec<Vec<u32>>, Vec<Vec<Vec<u32>>>);

    impl InMemory {
        fn new(columns: &Columns, sample: Sample) -> Self {
            let bits = |cell| columns.bits(sample, 0.0, cell, &mut Default::default()).unwrap().0;
            let mut store = Self(columns.grid.all().map(bits).collect(), Vec::new());
            for band in 0..columns.grid.layer() {
                let mut arrays = Vec::new();
                let keep = |array: &[u32]| {
                    arrays.push(array.to_vec());
                    Ok(())
                };
                columns.runs(band, &store, keep).unwrap();
                store.1.push(arrays);
            }
            store
        }
    }

    impl ColumnStore for InMemory {
        fn bits(&self, cell: usize, first: usize, out: &mut [u32]) -> Result<()> {
            out.copy_from_slice(&self.0[cell][first..][..out.len()]);
            Ok(())
        }

        fn runs(&self, which: Runs, cell: usize, first: usize, out: &mut [u32]) -> Result<()> {
            let (slab, arrays) = (cell / self.1.len(), &self.1[cell % self.1.len()]);
            out.copy_from_slice(&arrays[which.place(slab, arrays.len() / 2)][first..][..out.len()]);
            Ok(())
        }
    }

    #[test]
    fn distances_equal_a_search_of_all_voxels() {
        let mut random = fastrand::Rng::with_seed(3);
        let (scratch, control) = (tempfile::tempdir().unwrap(), Control::default());
        for round in 0..150 {
            let mut shape = [random.usize(1..100), random.usize(1..5), random.usize(2..20)];
            if round % 10 > 7 {
                // Some of its distances are beyond a search's reach.
                shape = [random.usize(200..260), 1, Search::NARROWEST];
            }
            shape.swap(0, [0, 0, 1, 2][round % 4]);
            let (whole, share) = (Region::whole(shape), [0.5, 0.03, 0.97, 0.0, 1.0][round % 5]);
            let mut values: Vec<u8> = (0..whole.voxels()).map(|_| u8::from(random.f64() < share)).collect();
            let odd = random.usize(1..values.len());
            values[odd] = 1 - values[0];
            let spacing = if round % 3 == 0 { [0; 3].map(|_| f64::from(random.u8(1..20)) / 4.0) } else { [1.0; 3] };
            let spacing = if round % 6 == 0 { [spacing[0]; 3] } else { spacing };
            let resources = Resources::new(1 + round % 2, 1 << 30);

            let (wraps, hidden) = ([0; 3].map(|_| random.bool()), [0.0, 0.1, 0.9][random.usize(..3)]);
            let outside: Vec<u8> =
                (0..values.len()).map(|i| u8::from(i != 0 && i != odd && random.f64() < hidden)).collect();

            let volumes = [&values, &outside]
                .map(|bytes| Volume::from_memory(bytes, 0, shape, c_strides(shape, 1), Dtype::U8, false).unwrap());
            let [input, flags] =
                volumes.each_ref().map(|volume| Crop::new(volume, whole, scratch.path(), resources, &control).unwrap());
            let sample = Sample { voxels: &input, outside: if hidden > 0.0 { Some(&flags) } else { None } };
            let metric = Metric { spacing: Some(spacing), wraps };
            let columns = Columns::new(shape, sample.outside.is_some()).unwrap();
            let store = InMemory::new(&columns, sample);
            let result = Distance::new(columns, &store, metric);
            let mut found = vec![0f32; values.len()];
            result.read(&whole, cast_slice_mut(&mut found)).unwrap();

            let voxels: Vec<_> = cells(whole, [1; 3]).map(|cell| cell.0).zip(values.iter().zip(&outside)).collect();
            for (&(here, (&phase, &is_outside)), found) in voxels.iter().zip(found) {
                if is_outside == 1 {
                    assert_eq!(found, f32::INFINITY);
                    continue;
                }
                let steps = |a: usize, apart: usize| if wraps[a] { apart.min(shape[a] - apart) } else { apart } as f64;
                let square = |there: [usize; 3]| {
                    (0..3).map(|a| (steps(a, here[a].abs_diff(there[a])) * spacing[a]).powi(2)).sum()
                };
                let others = voxels.iter().filter(|other| other.1 == (&(1 - phase), &0)).map(|other| square(other.0));
                let distance = others.fold(f64::INFINITY, f64::min).sqrt() as f32;
                assert_eq!(found, if phase == 1 { distance } else { -distance }, "{here:?} of {shape:?}");
            }
        }
    }
}

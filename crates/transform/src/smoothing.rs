//! Moves each value by at most ε, so that fewer levels remain and voxels share them with their
//! neighbours. By stability, the diagram then moves by at most ε too.
//!
//! Levels are the multiples of a step. A voxel between two of them takes the one that more of the 27 voxels around it
//! are nearest to, or in a tie the one nearest to itself. Only original values are looked at, so the result does not
//! depend on how the volume is cut into boxes.

use std::path::Path;
use voxtile_base::{
    Control, Domain, Dtype, Filtration, Region, Resources, Result, Shape, Unwrapped, vectorised, with_dtype,
};
use voxtile_volume::{Findings, Reader, Volume};

/// How a volume is smoothed.
#[derive(Clone, Copy, Debug)]
pub struct Smoothing {
    dtype: Dtype,
    /// None if no value can move.
    ladder: Option<Ladder>,
    /// Where neighbours are found: also beyond a crop, except along an axis that wraps.
    domain: Domain,
}

impl Smoothing {
    /// The smoothing that `filtration` asks of a volume of this shape and type. Its ε may be 0.
    pub fn new(shape: Shape, dtype: Dtype, filtration: &Filtration) -> Result<Self> {
        let mut domain = filtration.domain(shape)?;
        for axis in (0..3).filter(|&axis| !domain.wraps[axis]) {
            (domain.region.start[axis], domain.region.end[axis]) = (0, shape[axis]);
        }
        Ok(Self { dtype, ladder: Ladder::new(dtype, filtration.epsilon), domain })
    }

    /// The same for values of type `dtype` that stay as they are, like a mask's.
    pub fn none(self, dtype: Dtype) -> Self {
        Self { dtype, ladder: None, ..self }
    }

    /// The voxels that smoothing `regions` looks at.
    pub fn reach(&self, regions: &[Region]) -> Vec<Region> {
        self.domain.reach(regions, self.ladder.is_some().into())
    }

    /// The memory that reading a box of this shape takes beyond what a [`Reader`] does.
    pub fn memory(&self, shape: Shape) -> usize {
        let padded: usize = shape.iter().map(|extent| extent + 2).product();
        let table = table_len(self.dtype).min(padded) * size_of::<Place<u16>>();
        self.ladder.map_or(0, |_| padded * (self.dtype.size() + size_of::<Vote>()) + table)
    }

    /// As [`Volume::reader`], for smoothed values.
    pub fn reader<'a>(
        self,
        volume: &'a Volume,
        regions: &[Region],
        scratch: &Path,
        resources: Resources,
        control: &Control,
    ) -> Result<Smoothed<'a>> {
        Ok(self.of(volume.reader(&self.reach(regions), scratch, resources, control)?))
    }

    /// Smooths what `reader` reads. To read a box, it must be ready for that box's [`Self::reach`].
    pub fn of(self, reader: Reader) -> Smoothed {
        Smoothed { reader, smoothing: self }
    }
}

/// Reads boxes of a volume as they are after smoothing.
pub struct Smoothed<'a> {
    reader: Reader<'a>,
    smoothing: Smoothing,
}

impl Smoothed<'_> {
    /// As [`Reader::findings`].
    pub fn findings(&self) -> Findings {
        self.reader.findings()
    }

    /// As [`Reader::read_ahead`].
    pub fn read_ahead(&self, region: &Region, buffer: &mut Vec<u8>, check: &dyn Fn() -> Result<()>) -> Result<()> {
        self.reader.read_ahead(region, buffer, check)
    }

    /// Reads the values as they are in the volume.
    pub fn read_unsmoothed(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        self.reader.read(region, out)
    }

    /// As [`Reader::read`]. `out` must be aligned for the volume's type.
    pub fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let Smoothing { dtype, ladder: Some(ladder), domain } = self.smoothing else {
            return self.reader.read(region, out);
        };
        let around = domain.around(region, [1; 3]);
        with_dtype!(dtype, T => {
            let mut values = vec![T::default(); around.voxels()];
            domain.gather(&around, &mut values, |part, out| self.reader.read(part, bytemuck::cast_slice_mut(out)))?;
            let (out, convert) = (bytemuck::cast_slice_mut(out), |level: f64| level as T);
            if const { size_of::<T>() <= 2 } && values.len() > table_len(dtype) {
                let table = Vec::from_iter((0..table_len(dtype)).map(|bits| ladder.place(bits as T, convert)));
                let table = &table[..1 << (8 * size_of::<T>().min(2))];
                vectorised!(smooth(&values, &around, region, out, |value| table[value as usize % table.len()]));
            } else {
                vectorised!(smooth(&values, &around, region, out, #[inline(always)] |value| ladder.place(value, convert)));
            }
        });
        Ok(())
    }
}

/// Twice the number of the level that a voxel is nearest to, modulo 2¹⁶. Distant levels may share a vote, which is
/// harmless: it can only change the choice between two levels that are both within ε.
type Vote = u16;
const NO_VOTE: Vote = 1;

/// The levels that values may move to: the multiples of `step`. A *rung* is a level's number.
#[derive(Clone, Copy, Debug)]
struct Ladder {
    /// A value moves by less than a step. The strict bound keeps rounding errors from exceeding ε.
    step: f64,
}

impl Ladder {
    fn new(dtype: Dtype, epsilon: f64) -> Option<Self> {
        // A whole number between two levels is at least 1 from each.
        let step = if dtype.is_float() { epsilon } else { epsilon.floor().min(2f64.powi(40)) + 1.0 };
        (epsilon >= if dtype.is_float() { f64::MIN_POSITIVE } else { 1.0 }).then_some(Self { step })
    }

    #[inline(always)]
    fn place<T: Copy + Into<f64>>(self, value: T, convert: impl Fn(f64) -> T) -> Place<T> {
        let steps = value.into() / self.step;
        let (rung, vote) = (steps.floor() as i64, |rung: i64| (rung as Vote).wrapping_mul(2));
        // Near the limits of the type, a level is clamped and may be over a step away. The value then stays.
        let level = |above: f64| {
            let level = convert((rung as f64 + above) * self.step);
            if (level.into() - value.into()).abs() < self.step { level } else { value }
        };
        Place {
            nearest: if value.into().is_finite() { vote((steps + 0.5).floor() as i64) } else { NO_VOTE },
            lower: vote(rung),
            levels: [level(0.0), level(1.0)],
        }
    }
}

/// Where a value lies on the ladder.
#[derive(Clone, Copy)]
struct Place<T> {
    nearest: Vote,
    lower: Vote,
    /// What it may become.
    levels: [T; 2],
}

/// The values of a narrow type, whose places are looked up.
fn table_len(dtype: Dtype) -> usize {
    if dtype.size() <= 2 { 1 << (8 * dtype.size()) } else { 0 }
}

#[inline(always)]
fn smooth<T: Copy + Default>(
    values: &[T],
    around: &Unwrapped,
    region: &Region,
    out: &mut [T],
    place: impl Fn(T) -> Place<T>,
) {
    /// Voxels whose scores stay in registers.
    const LANES: usize = 32;
    let ([depth, height, width], [_, rows, columns]) = (region.shape(), around.shape);
    let skip = around.offset_of(region.start);
    let padded_row = |z: usize, y: usize| (z * (height + 2) + y) * (width + 2);
    let mut votes = vec![NO_VOTE; padded_row(depth + 2, 0) + LANES];
    for (i, row) in values.chunks(columns).enumerate() {
        let first = padded_row(i / rows + 1 - skip[0], i % rows + 1 - skip[1]) + 1 - skip[2];
        for (vote, &value) in votes[first..].iter_mut().zip(row) {
            *vote = place(value).nearest;
        }
    }

    let offsets: [usize; 27] = std::array::from_fn(|i| padded_row(i / 9, i / 3 % 3) + i % 3);
    let (mut lower, mut scores) = (vec![[0; LANES]; width.div_ceil(LANES)], vec![[0i16; LANES]; width.div_ceil(LANES)]);
    let mut levels = vec![[T::default(); 2]; width];
    for (i, out) in out.chunks_mut(width).enumerate() {
        let (z, y) = (i / height, i % height);
        let row = &values[((z + skip[0]) * rows + y + skip[1]) * columns + skip[2]..][..width];
        for ((lower, levels), &value) in lower.as_flattened_mut().iter_mut().zip(&mut levels).zip(row) {
            Place { lower: *lower, levels: *levels, .. } = place(value);
        }
        for (number, (scores, lower)) in scores.iter_mut().zip(&lower).enumerate() {
            let (votes, mut sums) = (&votes[padded_row(z, y) + number * LANES..], [0; LANES]);
            for offset in offsets {
                add_sides(&mut sums, &votes[offset..], lower);
            }
            // The voxel's own vote counts a half more, which breaks a tie.
            for sum in &mut sums {
                *sum *= 2;
            }
            add_sides(&mut sums, &votes[offsets[13]..], lower);
            *scores = sums;
        }
        for ((out, levels), &score) in out.iter_mut().zip(&levels).zip(scores.as_flattened()) {
            *out = levels[usize::from(score > 0)];
        }
    }
}

/// Adds 1 for a vote for the level above `lower`, and −1 for one for `lower`.
#[inline(always)]
fn add_sides<const N: usize>(sums: &mut [i16; N], votes: &[Vote], lower: &[Vote; N]) {
    let votes = &votes[..N];
    for i in 0..N {
        sums[i] += i16::from(votes[i] == lower[i].wrapping_add(2)) - i16::from(votes[i] == lower[i]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::array;
    use std::collections::HashSet;
    use voxtile_base::boxes::{c_strides, cells};

    const SHAPE: Shape = [5, 6, 7];

    fn widened<T: Copy + Into<f64>>(values: &[T]) -> Vec<f64> {
        values.iter().map(|&value| value.into()).collect()
    }

    fn smoothed(bytes: &[u8], dtype: Dtype, epsilon: f64, region: Region) -> Vec<f64> {
        smoothed_in(SHAPE, bytes, dtype, epsilon, region)
    }

    fn smoothed_in(shape: Shape, bytes: &[u8], dtype: Dtype, epsilon: f64, region: Region) -> Vec<f64> {
        let volume = Volume::from_memory(bytes, 0, shape, c_strides(shape, dtype.size()), dtype, false).unwrap();
        let smoothing = Smoothing::new(shape, dtype, &Filtration { epsilon, ..Filtration::default() }).unwrap();
        let (resources, control) = (Resources::new(1, 0), Control::default());
        let reader = smoothing.reader(&volume, &[region], Path::new("unused"), resources, &control).unwrap();
        with_dtype!(dtype, T => {
            let mut out = vec![T::default(); region.voxels()];
            reader.read(&region, bytemuck::cast_slice_mut(&mut out)).unwrap();
            widened(&out)
        })
    }

    #[test]
    fn no_value_moves_past_epsilon_and_boxes_agree() {
        let (mut random, whole, mut moved) = (fastrand::Rng::with_seed(1), Region::whole(SHAPE), 0);
        for round in 0..400 {
            // Random bytes make floats of every size, infinities and NaNs.
            let (dtype, mut bytes) = (Dtype::ALL[round % 8], [0; 8 * 210]);
            random.fill(&mut bytes);
            let epsilon = [0.3, 1.0, 2.5, 100.0, 40_000.0, 1e-40, 1e30, 1e300, f64::MAX][random.usize(..9)];
            let (before, after) = (smoothed(&bytes, dtype, 0.0, whole), smoothed(&bytes, dtype, epsilon, whole));
            for (a, b) in before.iter().zip(&after) {
                assert!(a.to_bits() == b.to_bits() || (a - b).abs() <= epsilon, "{dtype} {a} {b} {epsilon}");
                moved += usize::from((a - b).abs() > 0.0);
            }
            let start = SHAPE.map(|extent| random.usize(..extent));
            let part = Region { start, end: array::from_fn(|axis| random.usize(start[axis] + 1..=SHAPE[axis])) };
            for (([z, y, x], _), value) in cells(part, [1; 3]).zip(smoothed(&bytes, dtype, epsilon, part)) {
                assert_eq!(value.to_bits(), after[(z * 6 + y) * 7 + x].to_bits());
            }
        }
        assert!(moved > 20_000);
    }

    #[test]
    fn looking_places_up_changes_no_value() {
        let (mut random, shape) = (fastrand::Rng::with_seed(2), [42, 41, 40]);
        for (dtype, epsilon) in [(Dtype::U8, 9.0), (Dtype::I8, 40.0), (Dtype::U16, 9000.0), (Dtype::I16, 7000.0)] {
            let bytes = Vec::from_iter((0..2 * 42 * 41 * 40).map(|_| random.u8(..)));
            let of = |region| smoothed_in(shape, &bytes, dtype, epsilon, region);
            // The whole has more voxels than its type has values, and a corner has fewer.
            let (whole, corner) = (of(Region::whole(shape)), Region::whole([5; 3]));
            let expected = cells(corner, [1; 3]).map(|([z, y, x], _)| whole[(z * 41 + y) * 40 + x]);
            assert!(expected.eq(of(corner)), "{dtype}");
        }
    }

    #[test]
    fn stray_voxels_join_their_neighbours_level() {
        // Alone, 17 would go to 20, and leave a pair.
        let bytes: [u8; 210] = array::from_fn(|i| if i % 11 == 0 { 17 } else { 8 + i as u8 % 5 });
        let levels: HashSet<_> =
            smoothed(&bytes, Dtype::U8, 9.0, Region::whole(SHAPE)).iter().map(|&v| v as u8).collect();
        assert_eq!(levels, HashSet::from([10]));
    }
}

//! Moves each value by at most ε, so that fewer levels remain and voxels share them with their
//! neighbours. By stability, the diagram then moves by at most ε too.
//!
//! Levels are the multiples of a step. A voxel between two of them takes the one that more of the 27 voxels around it
//! are nearest to, or in a tie the one nearest to itself. Only original values are looked at, so the result does not
//! depend on how the volume is cut into boxes.

use std::path::Path;
use voxtile_base::{
    Control, Domain, Dtype, Filtration, Region, Resources, Result, Shape, Unwrapped, set_len, vectorised, with_dtype,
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
        let [depth, height, width] = shape.map(|extent| extent + 2);
        self.ladder.map_or(0, |_| height * width * (depth * self.dtype.size() + 5 * size_of::<Vote>()))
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
    #[allow(clippy::unnecessary_cast)] // One of the types is `i32`.
    pub fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let Smoothing { dtype, ladder: Some(ladder), domain } = self.smoothing else {
            return self.reader.read(region, out);
        };
        let around = domain.around(region, [1; 3]);
        with_dtype!(dtype, T => {
            let mut values = Vec::new();
            set_len(&mut values, around.voxels());
            domain.gather(&around, &mut values, |part, out| self.reader.read(part, bytemuck::cast_slice_mut(out)))?;
            let (out, convert) = (bytemuck::cast_slice_mut(out), |level: f64| level as T);
            if const { size_of::<T>() <= 2 } {
                let (limits, convert) = ([T::MIN as i32, T::MAX as i32], |level: i32| level as T);
                vectorised!(smooth(&values, &around, region, out, #[inline(always)] move |value: T| {
                    ladder.place_narrow(value as i32, limits, convert)
                }));
            } else {
                vectorised!(smooth(&values, &around, region, out, #[inline(always)] move |value| ladder.place(value, convert)));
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

    /// The same for a value of up to 16 bits, whose type has these limits, in arithmetic that has vector instructions.
    #[inline(always)]
    fn place_narrow<T>(self, value: i32, [least, most]: [i32; 2], convert: impl Fn(i32) -> T) -> Place<T> {
        /// From here on, a float's last bit is worth 1, so adding this rounds.
        const ROUNDING: f32 = (3 << 22) as f32;
        // All longer steps give the same places.
        let step = self.step.min((1 << 18) as f64) as i32;
        let rounded = (value as f32 + 0.5) * (step as f32).recip() - 0.5 + ROUNDING;
        let rung = rounded.to_bits().wrapping_sub(ROUNDING.to_bits()) as i32;
        let (below, lower) = (rung.wrapping_mul(step), (rung as Vote).wrapping_mul(2));
        let above = below.wrapping_add(step).min(most);
        Place {
            nearest: lower.wrapping_add(2 * Vote::from(2 * (value - below) >= step)),
            lower,
            levels: [convert(below.max(least)), convert(if above - value < step { above } else { value })],
        }
    }
}

/// Where a value lies on the ladder.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Place<T> {
    nearest: Vote,
    lower: Vote,
    /// What it may become.
    levels: [T; 2],
}

#[inline(always)]
fn smooth<T: Copy + Default>(
    values: &[T],
    around: &Unwrapped,
    region: &Region,
    out: &mut [T],
    place: impl Fn(T) -> Place<T> + Copy,
) {
    /// Voxels whose scores stay in registers.
    const LANES: usize = 64;
    let ([depth, height, width], [slices, rows, columns]) = (region.shape(), around.shape);
    let (skip, stride) = (around.offset_of(region.start), width + 2);
    // The last three slices of votes have a border. The others have the same stride, and start at the first voxel.
    let chunks = (height * stride).div_ceil(LANES);
    let mut votes: [_; 3] = std::array::from_fn(|_| vec![NO_VOTE; chunks * LANES + 2 * stride + 2]);
    let (mut lower, mut scores) = (vec![[0; LANES]; chunks], vec![[0i16; LANES]; chunks]);
    for ahead in 0..depth + 2 {
        votes.rotate_left(1);
        let Some(z) = (ahead + skip[0]).checked_sub(1) else { continue };
        if z == slices {
            votes[2].fill(NO_VOTE);
        }
        for (y, row) in values.chunks_exact(columns).skip(z * rows).take(rows).enumerate() {
            set_each(&mut votes[2][(y + 1 - skip[1]) * stride + 1 - skip[2]..], row, |value| place(value).nearest);
        }
        let Some(z) = ahead.checked_sub(2) else { continue };
        let row = |y: usize| &values[((z + skip[0]) * rows + y + skip[1]) * columns + skip[2]..][..width];
        for y in 0..height {
            set_each(&mut lower.as_flattened_mut()[y * stride..], row(y), |value| place(value).lower);
        }
        for (number, (scores, lower)) in scores.iter_mut().zip(&lower).enumerate() {
            let mut sums = [0; LANES];
            for votes in &votes {
                for y in 0..3 {
                    let votes = &votes[number * LANES + y * stride..][..LANES + 2];
                    for x in 0..3 {
                        add_sides(&mut sums, &votes[x..], lower);
                    }
                }
            }
            // The voxel's own vote counts a half more, which breaks a tie.
            for sum in &mut sums {
                *sum *= 2;
            }
            add_sides(&mut sums, &votes[1][number * LANES + stride + 1..], lower);
            *scores = sums;
        }
        for (y, out) in out[z * height * width..][..height * width].chunks_exact_mut(width).enumerate() {
            choose(out, row(y), &scores.as_flattened()[y * stride..], place);
        }
    }
}

#[inline(always)]
fn set_each<T: Copy>(votes: &mut [Vote], values: &[T], of: impl Fn(T) -> Vote) {
    for (vote, &value) in votes.iter_mut().zip(values) {
        *vote = of(value);
    }
}

#[inline(always)]
fn choose<T: Copy>(out: &mut [T], values: &[T], scores: &[i16], place: impl Fn(T) -> Place<T>) {
    for ((out, &value), &score) in out.iter_mut().zip(values).zip(scores) {
        let [below, above] = place(value).levels;
        *out = if score > 0 { above } else { below };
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
        let shape = SHAPE;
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
    #[allow(clippy::unnecessary_cast)]
    fn narrow_values_have_the_places_of_any_others() {
        for epsilon in (1..40).chain([99, 254, 255, 4095, 9000, 32_767, 65_534, 65_535, 131_070, 262_143, 1 << 30]) {
            let ladder = Ladder::new(Dtype::U16, epsilon.into()).unwrap();
            for dtype in [Dtype::U8, Dtype::I8, Dtype::U16, Dtype::I16] {
                with_dtype!(dtype, T => for value in T::MIN as i32..=T::MAX as i32 {
                    let narrow = ladder.place_narrow(value, [T::MIN as i32, T::MAX as i32], |level| level as T);
                    assert_eq!(narrow, ladder.place(value as T, |level| level as T), "{dtype} {value} {epsilon}");
                });
            }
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

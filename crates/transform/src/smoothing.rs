//! Moves each value by at most ε, so that fewer levels remain and voxels share them with their
//! neighbours. By stability, the diagram then moves by at most ε too.
//!
//! Levels are the multiples of a step. A voxel between two of them takes the one that more of the 27 voxels around it
//! are nearest to, or in a tie the one nearest to itself. Only original values are looked at, so the result does not
//! depend on how the volume is cut into boxes.

use std::path::Path;
use voxtile_base::{Control, Domain, Dtype, Filtration, Region, Resources, Result, Shape, Unwrapped, with_dtype};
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
        self.ladder.map_or(0, |_| padded * (self.dtype.size() + size_of::<Vote>()))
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
            ladder.smooth(&values, &around, region, bytemuck::cast_slice_mut(out), |value| value as T);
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

    /// The level at or below `steps`. Baseline x86-64 has no instruction for `floor`.
    #[inline]
    fn rung(steps: f64) -> i64 {
        let whole = steps as i64;
        whole.saturating_sub(i64::from(whole as f64 > steps))
    }

    #[inline]
    fn vote(self, value: f64) -> Vote {
        if value.is_finite() { (Self::rung(value / self.step + 0.5) as Vote).wrapping_mul(2) } else { NO_VOTE }
    }

    fn smooth<T: Copy + Into<f64>>(
        self,
        values: &[T],
        around: &Unwrapped,
        region: &Region,
        out: &mut [T],
        convert: impl Fn(f64) -> T,
    ) {
        let ([depth, height, width], [_, rows, columns]) = (region.shape(), around.shape);
        let skip = around.offset_of(region.start);
        let padded_row = |z: usize, y: usize| (z * (height + 2) + y) * (width + 2);
        let mut votes = vec![NO_VOTE; padded_row(depth + 2, 0)];
        for (i, row) in values.chunks(columns).enumerate() {
            let first = padded_row(i / rows + 1 - skip[0], i % rows + 1 - skip[1]) + 1 - skip[2];
            votes[first..].iter_mut().zip(row).for_each(|(vote, &value)| *vote = self.vote(value.into()));
        }

        let (mut rungs, mut lower, mut scores) = (vec![0; width], vec![0; width], vec![0i16; width]);
        for (i, out) in out.chunks_mut(width).enumerate() {
            let (z, y) = (i / height, i % height);
            let row = &values[((z + skip[0]) * rows + y + skip[1]) * columns + skip[2]..][..width];
            for ((rung, lower), &value) in rungs.iter_mut().zip(&mut lower).zip(row) {
                *rung = Self::rung(value.into() / self.step);
                *lower = (*rung as Vote).wrapping_mul(2);
            }
            scores.fill(0);
            for neighbour in 0..27 {
                let votes = &votes[padded_row(z + neighbour / 9, y + neighbour / 3 % 3) + neighbour % 3..][..width];
                // The voxel's own vote breaks a tie.
                let weight = if neighbour == 13 { 3 } else { 2 };
                for ((score, vote), lower) in scores.iter_mut().zip(votes).zip(&lower) {
                    let above = vote.wrapping_sub(*lower);
                    *score += weight * (i16::from(above == 2) - i16::from(above == 0));
                }
            }
            for (((out, &value), &rung), &score) in out.iter_mut().zip(row).zip(&rungs).zip(&scores) {
                // Near the limits of the type, a level is clamped and may be over a step away. The value then stays.
                let level = convert((rung as f64 + f64::from(u8::from(score > 0))) * self.step);
                *out = if (level.into() - value.into()).abs() < self.step { level } else { value };
            }
        }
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
        let volume = Volume::from_memory(bytes, 0, SHAPE, c_strides(SHAPE, dtype.size()), dtype, false).unwrap();
        let smoothing = Smoothing::new(SHAPE, dtype, &Filtration { epsilon, ..Filtration::default() }).unwrap();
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
    fn stray_voxels_join_their_neighbours_level() {
        // Alone, 17 would go to 20, and leave a pair.
        let bytes: [u8; 210] = array::from_fn(|i| if i % 11 == 0 { 17 } else { 8 + i as u8 % 5 });
        let levels: HashSet<_> =
            smoothed(&bytes, Dtype::U8, 9.0, Region::whole(SHAPE)).iter().map(|&v| v as u8).collect();
        assert_eq!(levels, HashSet::from([10]));
    }
}

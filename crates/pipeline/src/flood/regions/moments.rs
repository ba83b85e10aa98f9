//! The mean and the range of a second volume's values in a region.
//!
//! Rounding would make a sum of floats depend on the order of its terms, and so on the tiles. So each value is cut into
//! *digits* of 32 bits at fixed places, and the digits of each place are summed as integers, without carries. Only the
//! highest places that any value has are kept, which loses under 2⁻⁸⁴ of the largest value from each.

use crate::runs::Record;
use bytemuck::{Pod, Zeroable};

const PLACES: usize = 4;
const DIGIT_BITS: u32 = 32;
/// The power of two of the lowest bit that a double can have.
const LEAST_POWER: i32 = -1074;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Moments {
    /// The sum at each place, from the highest down.
    sums: [i128; PLACES],
    highest: u64,
    label: u64,
    /// The voxels whose values are numbers, and the others.
    numbers: u64,
    pub nans: u64,
    least: f64,
    most: f64,
}

impl Moments {
    /// Of no voxel so far.
    pub fn of(label: u32) -> Self {
        Self { label: label.into(), least: f64::INFINITY, most: f64::NEG_INFINITY, ..Self::zeroed() }
    }

    #[inline]
    pub fn add(&mut self, value: f64) {
        if value.is_nan() {
            self.nans += 1;
            return;
        }
        // Adding zero makes −0 and +0 one value.
        (self.numbers, self.least, self.most) =
            (self.numbers + 1, self.least.min(value + 0.0), self.most.max(value + 0.0));
        let (exponent, fraction) = (value.to_bits() >> 52 & 0x7ff, value.to_bits() & ((1 << 52) - 1));
        let (mantissa, power) = (fraction | u64::from(exponent > 0) << 52, exponent.saturating_sub(1));
        // A mantissa reaches into three places.
        let (digits, highest) =
            (u128::from(mantissa) << (power % u64::from(DIGIT_BITS)), power / u64::from(DIGIT_BITS) + 2);
        self.raise(highest);
        for (sum, place) in self.sums.iter_mut().skip((self.highest - highest) as usize).zip([2, 1, 0]) {
            let digit = i128::from((digits >> (place * DIGIT_BITS)) as u32);
            *sum += if value < 0.0 { -digit } else { digit };
        }
    }

    /// Makes room for a place, unless a higher one has been seen.
    #[inline]
    fn raise(&mut self, highest: u64) {
        if highest > self.highest {
            let (shift, old) = ((highest - self.highest) as usize, std::mem::take(&mut self.sums));
            self.sums.iter_mut().skip(shift).zip(old).for_each(|(sum, old)| *sum = old);
            self.highest = highest;
        }
    }

    /// The mean, the least and the greatest of the values that are numbers.
    pub fn summary(&self) -> [f64; 3] {
        let Self { least, most, .. } = *self;
        if self.numbers == 0 {
            return [f64::NAN; 3];
        }
        let total = self.sums.iter().fold(0.0, |total, &sum| total * 2f64.powi(DIGIT_BITS as i32) + sum as f64);
        let power = (self.highest as i32 + 1 - PLACES as i32) * DIGIT_BITS as i32 + LEAST_POWER;
        // The whole power may be beyond the range of a double.
        let mean = total / self.numbers as f64 * 2f64.powi(power / 2) * 2f64.powi(power - power / 2);
        [if least.is_finite() && most.is_finite() { mean.clamp(least, most) } else { least + most }, least, most]
    }
}

impl Record for Moments {
    fn key(&self) -> u64 {
        self.label
    }

    fn absorb(&mut self, other: &Self) {
        self.raise(other.highest);
        let shift = (self.highest - other.highest) as usize;
        self.sums.iter_mut().skip(shift).zip(other.sums).for_each(|(sum, more)| *sum += more);
        (self.numbers, self.nans) = (self.numbers + other.numbers, self.nans + other.nans);
        (self.least, self.most) = (self.least.min(other.least), self.most.max(other.most));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn summary(values: &[f64], parts: usize) -> [f64; 3] {
        let mut all = Moments::of(1);
        for part in values.chunks(values.len().div_ceil(parts)) {
            let mut moments = Moments::of(1);
            part.iter().for_each(|&value| moments.add(value));
            all.absorb(&moments);
        }
        all.summary()
    }

    #[test]
    fn a_mean_is_right_at_any_scale_and_does_not_depend_on_the_order() {
        let mut random = fastrand::Rng::with_seed(1);
        for scale in [1e-310, 1e-30, 1.0, 3e9, 1e290] {
            let mut values: Vec<_> =
                (0..500).map(|_| (random.f64() - 0.3) * scale * 10f64.powi(random.i32(-40..9))).collect();
            let (first, plain) = (summary(&values, 1), values.iter().sum::<f64>() / 500.0);
            assert!((first[0] / plain - 1.0).abs() < 1e-12, "{first:?} {plain}");
            for parts in [2, 7, 500] {
                random.shuffle(&mut values);
                assert_eq!(summary(&values, parts), first);
            }
        }
        assert_eq!(summary(&[1e18, 3.0, -1e18, f64::NAN], 2), [1.0, -1e18, 1e18]);
        assert_eq!(summary(&[f64::INFINITY, 3.0], 2), [f64::INFINITY, 3.0, f64::INFINITY]);
    }
}

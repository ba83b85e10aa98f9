//! Diagrams as sorted lists of distinct points, each with the number of its pairs.
//!
//! A [`Counter`] makes such a [`List`] from any number of pairs in a fixed memory, and a [`Store`] keeps lists on disk.

mod counter;
mod list;
mod spread;
mod store;

pub use counter::Counter;
pub use list::List;
pub use spread::{RUN, pack, unpack};
pub use store::Store;

use crate::Pair;
use bytemuck::{Pod, Zeroable};

const SIGN: u64 = 1 << 63;

/// A number that grows with the value. It keeps the value's low bits of zero, which need not be stored.
#[inline(always)]
pub fn ordinal(value: f64) -> u64 {
    let bits = value.to_bits();
    if bits & SIGN == 0 { bits | SIGN } else { bits.wrapping_neg() }
}

/// The value of an [`ordinal`].
#[inline(always)]
pub fn value(ordinal: u64) -> f64 {
    f64::from_bits(if ordinal & SIGN == 0 { ordinal.wrapping_neg() } else { ordinal & !SIGN })
}

/// Pairs that have the same dimension and values. Points are ordered by those three.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Point {
    /// The dimension, or any other number that sorts points into groups.
    pub dim: u64,
    /// The [`ordinal`] of the birth.
    pub birth: u64,
    /// That of the death.
    pub death: u64,
    /// The number of pairs.
    pub count: u64,
}

impl Point {
    /// The point of a pair.
    #[inline(always)]
    pub fn of(pair: &Pair) -> Self {
        Self { dim: pair.dim.into(), birth: ordinal(pair.birth), death: ordinal(pair.death), count: pair.count }
    }

    /// The pair of a point.
    #[inline(always)]
    pub fn pair(&self) -> Pair {
        Pair::counted(self.dim as u8, value(self.birth), value(self.death), self.count)
    }

    /// This has no branch, since in a sort or a merge none could be predicted.
    #[inline(always)]
    fn precedes(&self, other: &Self) -> bool {
        let values = |point: &Self| u128::from(point.birth) << 64 | u128::from(point.death);
        self.dim < other.dim + u64::from(values(self) < values(other))
    }

    #[inline(always)]
    fn is_at(&self, other: &Self) -> bool {
        (self.dim ^ other.dim) | (self.birth ^ other.birth) | (self.death ^ other.death) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ordinals_have_the_order_of_their_values() {
        let values = [f64::NEG_INFINITY, f64::MIN, -2.0, -5e-324, 0.0, 5e-324, 1.5, f64::MAX, f64::INFINITY];
        assert!(values.map(ordinal).is_sorted_by(|a, b| a < b));
        assert_eq!(values.map(|each| value(ordinal(each))), values);
        assert_eq!(value(ordinal(-0.0)).to_bits(), 0);
    }
}

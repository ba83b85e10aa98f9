//! Statistics of a pairs file, in memory that does not grow with it.
//!
//! Every tally here is independent of the pairs' order, so results do not depend on the threads.

mod betti;
mod density;
mod extent;
mod persistences;
mod summary;
mod top;

pub use betti::{Betti, BettiLevels, Changes, whole_levels};
pub use density::{Bins, Density};
pub use extent::{Extent, MIXED_DIRECTIONS};
pub use persistences::Persistences;
pub use summary::{DimSummary, QUANTILES, Summary};
pub use top::Top;

/// One tally for each dimension up to the highest met.
#[derive(Clone)]
pub struct ByDim<T> {
    pub tallies: Vec<T>,
    empty: T,
}

impl<T: Clone> ByDim<T> {
    pub fn new(empty: T) -> Self {
        Self { tallies: Vec::new(), empty }
    }

    #[inline]
    pub fn of(&mut self, dim: u8) -> &mut T {
        if usize::from(dim) >= self.tallies.len() {
            self.tallies.resize(usize::from(dim) + 1, self.empty.clone());
        }
        &mut self.tallies[usize::from(dim)]
    }

    pub fn merge(&mut self, other: Self, merge: impl Fn(&mut T, T)) {
        (0..=u8::MAX).zip(other.tallies).for_each(|(dim, tally)| merge(self.of(dim), tally));
    }
}

/// How far `value` is along the way from `from` to `to`. Halving first keeps the differences from overflowing.
#[inline]
pub fn fraction(value: f64, [from, to]: [f64; 2]) -> f64 {
    (value / 2.0 - from / 2.0) / (to / 2.0 - from / 2.0)
}

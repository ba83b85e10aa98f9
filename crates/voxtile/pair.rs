//! The public pair, and the source of many.

use crate::Error;
use std::fmt;
use std::path::Path;
use voxtile_diagram::{Cohort, PairFile};

/// The life of one homology class.
///
/// Values are the input's own, so in a superlevel result `birth` is above `death`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// 0 for a component, 1 for a loop, 2 for a cavity, 3 for the whole of a volume that wraps along all axes.
    pub dim: u8,
    /// The value at which the class appears.
    pub birth: f64,
    /// The value at which it dies. If it never does, +∞, or −∞ in a superlevel result.
    pub death: f64,
    /// The z, y and x of the voxel that holds `birth`.
    pub birth_at: [i64; 3],
    /// The z, y and x of the voxel that holds `death`, or `[-1; 3]` if the class never dies.
    pub death_at: [i64; 3],
    /// How many classes it stands for. That is 1, except in a result of [`counts`](crate::Options::counts), where both locations
    /// are `[-1; 3]`.
    pub count: u64,
}

impl Pair {
    /// |death − birth|, which is infinite for a class that never dies.
    pub fn persistence(&self) -> f64 {
        (self.death - self.birth).abs()
    }

    /// Whether the class lasts to the end of the filtration.
    pub fn never_dies(&self) -> bool {
        self.death.is_infinite()
    }

    pub(crate) fn of(
        &voxtile_diagram::Pair { dim, birth, death, birth_at, death_at, count }: &voxtile_diagram::Pair,
    ) -> Self {
        Self { dim, birth, death, birth_at, death_at, count }
    }
}

/// A result: a pairs file of any size, which is streamed, or a slice. Or else a [`cohort`](Self::cohort) of those.
pub struct Pairs<'a>(pub(crate) Cohort<'a>);

impl Pairs<'static> {
    /// Opens a `.csv`, `.npy`, `.parquet`, `.pers` or `.dipha` file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        PairFile::open(path.as_ref()).map(|file| Self(file.into())).map_err(Error::of)
    }
}

impl<'a> Pairs<'a> {
    /// Borrows `pairs`.
    pub fn from_slice(pairs: &'a [Pair]) -> Self {
        let is_counted = pairs.iter().any(|pair| pair.count != 1);
        let pair = |index: usize| {
            let Pair { dim, birth, death, birth_at, death_at, count } = pairs[index];
            voxtile_diagram::Pair { dim, birth, death, birth_at, death_at, count }
        };
        Self(PairFile::from_pairs(pairs.len(), is_counted, pair).into())
    }

    /// Several results, for [`distance`](crate::distance), [`betti`](crate::betti), [`plot`](crate::plot) and
    /// [`vectorize`](crate::vectorize). In a [`Table`](crate::Table), a result's name is its index here.
    pub fn cohort(results: impl IntoIterator<Item = Self>) -> Self {
        Self(Cohort::list(results.into_iter().flat_map(|result| result.0.files).collect()))
    }
}

impl fmt::Debug for Pairs<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pairs").field(&self.0.paths()).finish()
    }
}

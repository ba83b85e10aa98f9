//! A persistence diagram as counts on a square grid.

use super::{Top, fraction};
use crate::Pair;

/// The same bins on both axes.
#[derive(Clone, Copy)]
pub struct Bins {
    /// The values that are counted.
    pub range: [f64; 2],
    /// The outer edges of the first and last bin.
    edges: [f64; 2],
    pub count: usize,
}

impl Bins {
    /// At most `most` bins. For `whole` values, each bin spans equally many integers; otherwise the picture gets
    /// stripes.
    pub fn new(range: [f64; 2], whole: bool, most: usize) -> Self {
        let [first, last] = [range[0].ceil(), range[1].floor()];
        let levels = last - first + 1.0;
        if !whole || !(1.0..1e12).contains(&levels) || first.abs() > 1e12 {
            return Self { range, edges: range, count: most };
        }
        let width = (levels / most as f64).ceil();
        let bins = (levels / width).ceil();
        Self { range, edges: [first - 0.5, first - 0.5 + bins * width], count: bins as usize }
    }

    #[inline]
    fn bin(&self, value: f64) -> Option<usize> {
        let bin = (fraction(value, self.edges) * self.count as f64) as u32 as usize;
        (self.range[0] <= value && value <= self.range[1]).then_some(bin.min(self.count - 1))
    }

    /// The value that lies a number of bins from the first edge.
    pub fn value(&self, bins: f64) -> f64 {
        let share = bins / self.count as f64;
        self.edges[0] * (1.0 - share) + self.edges[1] * share
    }
}

/// The pairs of one dimension.
#[derive(Clone)]
pub struct Density {
    pub bins: Bins,
    /// Pairs that die, by the bin of their birth and then that of their death.
    pub counts: Vec<u64>,
    /// Pairs that never die, by the bin of their birth: how many, and their least birth.
    pub lasting: Vec<(u64, f64)>,
    pub top: Top,
    pub pairs: u64,
    /// Pairs with a value outside the bins.
    pub outside: u64,
}

impl Density {
    pub fn new(bins: Bins, top: usize) -> Self {
        let (counts, lasting) = (vec![0; bins.count * bins.count], vec![(0, f64::INFINITY); bins.count]);
        Self { bins, counts, lasting, top: Top::new(top), pairs: 0, outside: 0 }
    }

    #[inline]
    pub fn add(&mut self, pair: &Pair) {
        self.pairs += pair.count;
        match (self.bins.bin(pair.birth), self.bins.bin(pair.death)) {
            (Some(birth), Some(death)) => {
                self.counts[birth * self.bins.count + death] += pair.count;
                self.top.add(pair);
            }
            (Some(birth), None) if pair.never_dies() => {
                let (count, least) = &mut self.lasting[birth];
                (*count, *least) = (*count + pair.count, least.min(pair.birth));
            }
            _ => self.outside += pair.count,
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.counts.iter_mut().zip(other.counts).for_each(|(ours, theirs)| *ours += theirs);
        for (ours, theirs) in self.lasting.iter_mut().zip(other.lasting) {
            *ours = (ours.0 + theirs.0, ours.1.min(theirs.1));
        }
        self.top.merge(other.top);
        self.pairs += other.pairs;
        self.outside += other.outside;
    }
}

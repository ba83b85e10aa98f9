//! The most persistent pairs.

use crate::Pair;
use std::cmp::Ordering;

/// Keeps the first `count` classes by [`rank`]. They are among as many pairs, whatever the counts of those.
#[derive(Clone)]
pub struct Top {
    count: usize,
    pairs: Vec<Pair>,
    /// The cut-off: a pair that ranks after this one cannot be among the first.
    bar: Option<Pair>,
}

/// Longer first, then older, then by location, so that neither the file's order nor its counting decides anything.
#[inline]
fn rank(a: &Pair, b: &Pair) -> Ordering {
    let age = |pair: &Pair| if pair.death < pair.birth { -pair.birth } else { pair.birth };
    // Only where the persistence is infinite or rounded can deaths still differ.
    let end = |pair: &Pair| if pair.death < pair.birth { -pair.death } else { pair.death };
    (b.persistence().total_cmp(&a.persistence()))
        .then_with(|| age(a).total_cmp(&age(b)))
        .then_with(|| end(b).total_cmp(&end(a)))
        .then_with(|| (a.birth_at, a.death_at).cmp(&(b.birth_at, b.death_at)))
}

impl Top {
    /// A bound on the memory that one of these takes.
    pub fn memory(count: usize) -> u64 {
        (count as u64).saturating_mul(3 * size_of::<Pair>() as u64)
    }

    pub fn new(count: usize) -> Self {
        Self { count, pairs: Vec::new(), bar: None }
    }

    /// Whether a pair is long enough to be kept at some location.
    #[inline]
    pub fn could_keep(&self, pair: &Pair) -> bool {
        self.bar.as_ref().is_none_or(|bar| pair.persistence() >= bar.persistence())
    }

    #[inline]
    pub fn add(&mut self, pair: &Pair) {
        if self.could_keep(pair) && self.bar.as_ref().is_none_or(|bar| rank(pair, bar).is_lt()) {
            self.keep(pair);
        }
    }

    fn keep(&mut self, pair: &Pair) {
        self.pairs.push(*pair);
        if self.pairs.len() > self.count.saturating_add(self.count / 2) {
            self.bar = Some(*self.pairs.select_nth_unstable_by(self.count, rank).1);
            self.pairs.truncate(self.count);
        }
    }

    pub fn merge(&mut self, other: Self) {
        other.pairs.iter().for_each(|pair| self.add(pair));
    }

    pub fn into_sorted(mut self) -> Vec<Pair> {
        self.pairs.sort_unstable_by(rank);
        let mut left = self.count as u64;
        self.pairs.retain_mut(|pair| {
            pair.count = pair.count.min(left);
            left -= pair.count;
            pair.count > 0
        });
        self.pairs
    }
}

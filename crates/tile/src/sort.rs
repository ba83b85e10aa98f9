//! A stable radix sort of at most two digits. If the keys have more bits, the few items that those digits leave in
//! disorder are sorted afterwards.

use crate::cells::Cell;
use crate::tile::Level;
use voxtile_base::{set_len, vectorised};

/// Few enough buckets that their write positions stay in the cache.
const DIGIT_BITS: u32 = 11;
const BUCKETS: usize = 1 << DIGIT_BITS;
/// Up to this many items, a comparison sort is quicker.
const FEW: usize = 64;
const _: () = assert!(DIGIT_BITS <= 2 * FEW.ilog2(), "keys that fit one digit lose no bit");

/// Sorts critical cells into the order of the filtration. They are listed by voxel, so their levels complete it.
pub fn by_level<L: Level>(cells: &[Cell<L>], sorted: &mut Vec<Cell<L>>, spare: &mut Vec<Cell<L>>) {
    sort_by_key(cells, sorted, spare, |cell| cell.level.into(), |cell| cell.index());
}

/// Writes `items` to `sorted` by their `key`. Equal keys keep their order, in which their `place` must ascend.
pub fn sort_by_key<T: Copy + Default, P: Ord>(
    items: &[T],
    sorted: &mut Vec<T>,
    spare: &mut Vec<T>,
    key: impl Fn(&T) -> u64,
    place: impl Fn(T) -> P,
) {
    if items.len() <= FEW {
        sorted.clear();
        sorted.extend_from_slice(items);
        return sorted.sort_by_key(key);
    }
    vectorised!(by_digits(items, sorted, spare, key, place));
}

#[inline(always)]
fn by_digits<T: Copy + Default, P: Ord>(
    items: &[T],
    sorted: &mut Vec<T>,
    spare: &mut Vec<T>,
    key: impl Fn(&T) -> u64,
    place: impl Fn(T) -> P,
) {
    let first = key(&items[0]);
    let (mut least, mut most) = (first, first);
    for item in items {
        (least, most) = (least.min(key(item)), most.max(key(item)));
    }
    let bits = u64::BITS - (most - least).leading_zeros();
    // Two digits tell nearly all cells of a tile apart, however wide their levels. Few items need few buckets.
    let ignored = bits.saturating_sub(2 * DIGIT_BITS.min(items.len().ilog2() + 1));
    let prefix = |item: &T| ((key(item) - least) >> ignored) as usize;
    set_len(sorted, items.len());
    let mut starts = [[0; BUCKETS]; 2];
    if bits <= DIGIT_BITS {
        items.iter().for_each(|item| starts[0][prefix(item) % BUCKETS] += 1);
        return distribute(items, sorted, &mut starts[0], bits, prefix);
    }
    let low_bits = (bits - ignored) / 2;
    let (low, high) = (|item: &T| prefix(item) & ((1 << low_bits) - 1), |item: &T| prefix(item) >> low_bits);
    for item in items {
        starts[0][low(item) % BUCKETS] += 1;
        starts[1][high(item) % BUCKETS] += 1;
    }
    set_len(spare, items.len());
    distribute(items, spare, &mut starts[0], low_bits, low);
    distribute(spare, sorted, &mut starts[1], bits - ignored - low_bits, high);
    if ignored == 0 {
        return;
    }
    // Sort each group of items that share a prefix, if it is out of order.
    let mut next = 1;
    while let Some(descent) = (next..sorted.len()).find(|&i| key(&sorted[i]) < key(&sorted[i - 1])) {
        let shared = prefix(&sorted[descent]);
        let start = descent - sorted[..descent].iter().rev().take_while(|item| prefix(item) == shared).count();
        next = descent + sorted[descent..].iter().take_while(|item| prefix(item) == shared).count();
        sorted[start..next].sort_unstable_by_key(|item| (key(item), place(*item)));
    }
}

/// Sorts by a digit of so many `bits`. On entry, `starts` has the number of items with each digit.
#[inline(always)]
fn distribute<T: Copy>(from: &[T], to: &mut [T], starts: &mut [u32; BUCKETS], bits: u32, digit: impl Fn(&T) -> usize) {
    starts[..1 << bits].iter_mut().fold(0, |before, count| before + std::mem::replace(count, before));
    for item in from {
        let start = &mut starts[digit(item) % BUCKETS];
        to[*start as usize] = *item;
        *start += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_stable_sort_at_every_width() {
        let mut random = fastrand::Rng::with_seed(1);
        for bits in 0..64 {
            // Clusters at both ends of the range share their leading digits.
            let mut level = || random.u64(..=1 << bits) >> random.u32(..=bits) ^ u64::from(random.bool()) << bits;
            let cells: Vec<_> =
                (0..10 * bits).map(|index| Cell::new(level(), 0, 0, index as usize, Default::default())).collect();
            let (mut sorted, mut expected) = (Vec::new(), cells.clone());
            by_level(&cells, &mut sorted, &mut Vec::new());
            expected.sort_by_key(|cell| cell.level);
            assert_eq!(sorted, expected);
        }
    }
}

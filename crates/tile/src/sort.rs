//! Kept cells into the order of the filtration.

use crate::Level;
use crate::cells::Cell;

/// Few enough buckets that their write positions stay in the cache.
const DIGIT_BITS: u32 = 11;
const FEW: usize = 64;

/// Writes `cells` to `sorted` by level, equal levels in their given order.
pub fn by_level<L: Level>(cells: &[Cell<L>], sorted: &mut Vec<Cell<L>>, spare: &mut Vec<Cell<L>>) {
    if cells.len() <= FEW {
        sorted.clear();
        sorted.extend_from_slice(cells);
        return sorted.sort_by_key(|cell| cell.level);
    }
    let first = cells[0].level;
    let (least, most) = cells.iter().fold((first, first), |(a, b), cell| (a.min(cell.level), b.max(cell.level)));
    let bits = u64::BITS - (most.into() - least.into()).leading_zeros();
    // Two digits tell nearly all cells of a tile apart, however wide their levels.
    let ignored = bits.saturating_sub(2 * DIGIT_BITS);
    let prefix = |cell: &Cell<L>| ((cell.level.into() - least.into()) >> ignored) as usize;
    sorted.resize(cells.len(), Cell::default());
    if bits <= DIGIT_BITS {
        return distribute(cells, sorted, prefix);
    }
    let low_bits = (bits - ignored) / 2;
    spare.resize(cells.len(), Cell::default());
    distribute(cells, spare, |cell| prefix(cell) & ((1 << low_bits) - 1));
    distribute(spare, sorted, |cell| prefix(cell) >> low_bits);
    if ignored == 0 {
        return;
    }
    let mut next = 1;
    while let Some(descent) = (next..sorted.len()).find(|&i| sorted[i].level < sorted[i - 1].level) {
        let shared = prefix(&sorted[descent]);
        let start = descent - sorted[..descent].iter().rev().take_while(|cell| prefix(cell) == shared).count();
        next = descent + sorted[descent..].iter().take_while(|cell| prefix(cell) == shared).count();
        sorted[start..next].sort_unstable_by_key(|cell| (cell.level, cell.index()));
    }
}

#[inline]
fn distribute<T: Copy>(from: &[T], to: &mut [T], digit: impl Fn(&T) -> usize) {
    let mut starts = [0u32; 1 << DIGIT_BITS];
    let digit = |item: &T| digit(item) % (1 << DIGIT_BITS);
    from.iter().for_each(|item| starts[digit(item)] += 1);
    starts.iter_mut().fold(0, |before, count| before + std::mem::replace(count, before));
    for item in from {
        let start = &mut starts[digit(item)];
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
                (0..10 * bits).map(|index| Cell::new(level(), (0, 0), index as usize, Default::default())).collect();
            let (mut sorted, mut expected) = (Vec::new(), cells.clone());
            by_level(&cells, &mut sorted, &mut Vec::new());
            expected.sort_by_key(|cell| cell.level);
            assert_eq!(sorted, expected);
        }
    }
}

//! Sorting by value in linear time, which keeps every step linear in the cells.

use crate::Cell;

const DIGIT_BITS: usize = 11;
const DIGITS: usize = 1 << DIGIT_BITS;

/// Replaces each count by the sum of those before it, and returns the sum of all.
pub(crate) fn counts_to_starts(counts: &mut [u32]) -> u32 {
    counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start))
}

/// A stable radix sort. No value is NaN or −0.
pub(crate) fn sort_by_value(cells: &mut Vec<Cell>, value: impl Fn(Cell) -> f64) {
    let key = |cell| {
        let bits = value(cell).to_bits();
        if bits >> 63 == 0 { bits | 1 << 63 } else { bits.wrapping_neg() }
    };
    let Some(first) = cells.first().map(|&cell| key(cell)) else { return };
    // Values that came from small integers differ in few digits.
    let mut varying = cells.iter().fold(0, |bits, &cell| bits | (key(cell) ^ first));
    let mut sorted = vec![0; cells.len()];
    while varying != 0 {
        let shift = varying.trailing_zeros();
        varying &= !((DIGITS as u64 - 1) << shift);
        let digit = |cell| (key(cell) >> shift) as usize % DIGITS;
        let mut next = [0; DIGITS];
        cells.iter().for_each(|&cell| next[digit(cell)] += 1);
        counts_to_starts(&mut next);
        for &cell in cells.iter() {
            let place = &mut next[digit(cell)];
            sorted[*place as usize] = cell;
            *place += 1;
        }
        std::mem::swap(cells, &mut sorted);
    }
}

/// The distinct values of cells, ascending.
pub(crate) fn levels(mut cells: Vec<Cell>, value: impl Fn(Cell) -> f64) -> Vec<f64> {
    sort_by_value(&mut cells, &value);
    cells.dedup_by_key(|cell| value(*cell));
    cells.into_iter().map(value).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_comparison_sort() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut values = vec![f64::NEG_INFINITY, f64::MAX, f64::MIN, 5e-324, -5e-324];
        values.extend((0..500).map(|_| f64::from(rng.i8(-9..9))));
        values.extend((0..500).map(|_| (rng.f64() - 0.5) * 10f64.powi(rng.i32(-30..30))));
        let mut cells: Vec<Cell> = (0..values.len() as Cell).collect();
        let mut expected = cells.clone();
        expected.sort_by(|&a, &b| values[a as usize].total_cmp(&values[b as usize]));
        sort_by_value(&mut cells, |cell| values[cell as usize]);
        assert_eq!(cells, expected);
    }
}

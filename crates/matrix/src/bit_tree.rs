//! The working column of a reduction.

use crate::refill;

/// A set of rows with quick toggling and a quick maximum: a bit for each row, and two layers above
/// with a bit for each word that may not be zero. Those bits are cleared only when they are followed,
/// which makes toggling three independent writes.
#[derive(Debug, Default)]
pub struct BitTree {
    layers: [Vec<u64>; 3],
    /// No word of the top layer from this one on has a bit.
    end: usize,
}

impl BitTree {
    /// Empties the set, for rows below `rows`.
    pub fn reset(&mut self, rows: usize) {
        for (layer, shift) in self.layers.iter_mut().zip([6, 12, 18]) {
            refill(layer, (rows >> shift) + 1, 0);
        }
        self.end = 0;
    }

    /// Adds ascending rows over Z₂.
    #[inline]
    pub fn toggle(&mut self, rows: &[u32]) {
        let [bits, middle, top] = &mut self.layers;
        for &row in rows {
            let row = row as usize;
            bits[row >> 6] ^= 1 << (row % 64);
            middle[row >> 12] |= 1 << ((row >> 6) % 64);
            top[row >> 18] |= 1 << ((row >> 12) % 64);
        }
        self.end = self.end.max(rows.last().map_or(0, |&row| (row as usize >> 18) + 1));
    }

    /// Removes and returns the greatest row.
    #[inline]
    pub fn pop(&mut self) -> Option<u32> {
        let [bits, middle, top] = &mut self.layers;
        loop {
            let i = self.end.checked_sub(1)?;
            let Some(high) = top[i].checked_ilog2() else {
                self.end = i;
                continue;
            };
            // A bit of the top layer is set exactly when its word of the middle one is not zero.
            let j = i * 64 + high as usize;
            let middle_bit = (middle[j] | 1).ilog2();
            let k = j * 64 + middle_bit as usize;
            let (word, low) = (bits[k], (bits[k] | 1).ilog2());
            bits[k] = word & !(1 << low);
            middle[j] &= !(u64::from(bits[k] == 0) << middle_bit);
            top[i] &= !(u64::from(middle[j] == 0) << high);
            if word != 0 {
                return Some(k as u32 * 64 + low);
            }
        }
    }
}

//! The working column of a reduction.

use crate::refill;

/// A set of rows with quick toggling and a quick maximum: a bit for each row, and above it layers
/// with a bit for each word that is not zero.
#[derive(Debug, Default)]
pub struct BitTree {
    words: Vec<u64>,
    /// Where each layer starts, the rows' own first. The last has one word.
    layers: Vec<usize>,
}

impl BitTree {
    /// Empties the set, for rows below `rows`.
    pub fn reset(&mut self, rows: usize) {
        self.layers.clear();
        let (mut len, mut width) = (0, rows.max(2));
        while width > 1 {
            self.layers.push(len);
            width = width.div_ceil(64);
            len += width;
        }
        refill(&mut self.words, len, 0);
    }

    /// Adds the row over Z₂.
    #[inline]
    pub fn toggle(&mut self, row: u32) {
        let (mut at, mut changed) = (row as usize, true);
        // Going through every layer is cheaper than a branch that cannot be predicted.
        for &layer in &self.layers {
            let word = &mut self.words[layer + at / 64];
            let before = *word;
            *word ^= u64::from(changed) << (at % 64);
            changed = (before == 0) != (*word == 0);
            at /= 64;
        }
    }

    /// Removes and returns the greatest row.
    #[inline]
    pub fn pop(&mut self) -> Option<u32> {
        let mut at = 0;
        for &layer in self.layers.iter().rev() {
            at = at * 64 + self.words[layer + at].checked_ilog2()? as usize;
        }
        self.toggle(at as u32);
        Some(at as u32)
    }
}

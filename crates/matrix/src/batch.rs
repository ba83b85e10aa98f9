//! Some columns laid end to end.
//!
//! Columns are short and their lengths random, so a loop over each would mispredict its end, and then
//! wait for memory. A batch is filled with fixed-size copies, and has one loop over all its rows.

/// A batch is full with this many rows. So it has no more columns either, unless some are empty.
pub const FULL: usize = 1024;
/// Rows that are copied at once.
pub const SHORT: usize = 8;

#[derive(Default)]
pub struct Batch {
    pub lengths: Vec<u32>,
    pub rows: Vec<u32>,
}

impl Batch {
    pub fn clear(&mut self) {
        self.lengths.clear();
        self.rows.clear();
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.rows.len() >= FULL
    }

    /// Adds the column of the first `len` of `words`, each raised by `offset`.
    #[inline(always)]
    pub fn push(&mut self, words: &[u32], len: usize, offset: u32) {
        let end = self.rows.len() + len;
        match words.first_chunk::<SHORT>() {
            Some(short) if len <= SHORT => self.rows.extend_from_slice(&short.map(|row| row.wrapping_add(offset))),
            _ => self.rows.extend(words[..len].iter().map(|row| row + offset)),
        }
        self.rows.truncate(end);
        self.lengths.push(len as u32);
    }

    pub fn renumber(&mut self, numbers: &[u32]) {
        self.rows.iter_mut().for_each(|row| *row = numbers[*row as usize]);
    }

    /// Each column as the rows from its first on, and its length.
    #[inline(always)]
    pub fn columns(&self) -> impl Iterator<Item = (&[u32], usize)> {
        let mut rest = &self.rows[..];
        self.lengths.iter().map(move |&len| {
            let after = &rest[len as usize..];
            (std::mem::replace(&mut rest, after), len as usize)
        })
    }
}

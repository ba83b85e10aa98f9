//! The fast path for lines in exactly the form that voxtile writes.

use crate::pair::{COUNT, Fields, UNKNOWN};

/// Parses the line at the start of `text` if it is in exactly that form. Returns its row, and its length including the
/// line end.
#[inline]
pub fn plain_row(text: &[u8], separator: u8, fields: usize) -> Option<(Fields, usize)> {
    let (mut row, mut at) = (UNKNOWN, 0);
    for (index, value) in row[..fields].iter_mut().enumerate() {
        let (number, length) = plain_number(&text[at..])?;
        let next = text[at + length];
        let expected = if index + 1 < fields { next == separator } else { is_line_end(next) };
        if !expected {
            return None;
        }
        (*value, at) = (number, at + length + 1);
    }
    if fields == crate::COUNTED_COLUMNS.len() {
        row[COUNT] = std::mem::replace(&mut row[fields - 1], UNKNOWN[fields - 1]);
    }
    Some((row, at))
}

/// A number and its length, if a byte follows it.
#[inline(always)]
fn plain_number(text: &[u8]) -> Option<(f64, usize)> {
    // Up to seven digits at once, with no branch on how many there are.
    let word = u64::from_le_bytes(*text.first_chunk()?) ^ 0x3030_3030_3030_3030;
    let others = (word | word.wrapping_add(0x0606_0606_0606_0606)) & 0xf0f0_f0f0_f0f0_f0f0;
    let length = others.trailing_zeros() as usize / 8;
    // In a column of reals, a whole number ends in `.0`.
    let end = if text[length..].starts_with(b".0") { length + 2 } else { length };
    if (1..8).contains(&length) && text.get(end).is_some_and(|&next| next <= b',') {
        let digits = word << (64 - 8 * length);
        let twos = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
        let fours = (twos.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
        return Some((f64::from((fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32), end));
    }
    let length = text.iter().position(|&byte| byte <= b',' && byte != b'+')?;
    Some((str::from_utf8(&text[..length]).ok()?.parse().ok()?, length))
}

pub fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

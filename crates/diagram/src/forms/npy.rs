//! NumPy's array file: float64, shape (n, 9).

use crate::Pair;

pub const ROW_BYTES: usize = 72;
const MAGIC: &[u8] = b"\x93NUMPY";
const HEADER_BYTES: usize = 128;

pub fn header(pairs: u64) -> Vec<u8> {
    let width = HEADER_BYTES - MAGIC.len() - 5;
    let dictionary = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({pairs}, 9), }}");
    [MAGIC, &[1, 0, width as u8 + 1, 0], format!("{dictionary:width$}\n").as_bytes()].concat()
}

pub fn encode(pairs: &[Pair], out: &mut Vec<u8>) {
    out.reserve(pairs.len() * ROW_BYTES);
    for pair in pairs {
        out.extend_from_slice(bytemuck::bytes_of(&pair.row()));
    }
}

//! DIPHA's persistence diagram: three integers, then a dimension and two values for each pair.

use crate::Pair;
use byteorder::{ByteOrder, LE};

pub const ROW_BYTES: usize = 24;
const MAGIC: i64 = 8_067_171_840;
const PERSISTENCE_DIAGRAM: i64 = 2;

pub fn header(pairs: u64) -> Vec<u8> {
    let mut header = vec![0; 24];
    LE::write_i64_into(&[MAGIC, PERSISTENCE_DIAGRAM, pairs as i64], &mut header);
    header
}

/// A class that never dies is marked in its dimension, and dies at `last`, the last value to enter.
pub fn encode(pairs: &[Pair], last: f64, out: &mut Vec<u8>) {
    out.reserve(pairs.len() * ROW_BYTES);
    for pair in pairs {
        let dim = i64::from(pair.dim);
        let (dim, death) = if pair.never_dies() { (-dim - 1, last) } else { (dim, pair.death) };
        out.extend_from_slice(bytemuck::bytes_of(&[dim as u64, pair.birth.to_bits(), death.to_bits()]));
    }
}

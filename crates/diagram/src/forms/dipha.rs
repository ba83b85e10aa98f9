//! DIPHA's persistence diagram: three integers, then a dimension and two values for each pair.

use crate::Pair;
use crate::source::{Batch, Input, Source};
use byteorder::{ByteOrder, LE};
use voxtile_base::Result;

pub const ROW_BYTES: usize = 24;
const HEADER_BYTES: usize = 24;
const PIECE_ROWS: u64 = 1 << 15;
const MAGIC: i64 = 8_067_171_840;
const PERSISTENCE_DIAGRAM: i64 = 2;

pub fn header(pairs: u64) -> Vec<u8> {
    let mut header = vec![0; HEADER_BYTES];
    LE::write_i64_into(&[MAGIC, PERSISTENCE_DIAGRAM, pairs as i64], &mut header);
    header
}

/// A class that never dies is marked in its dimension, and dies at `last`, the last value to enter.
pub fn encode(pairs: &[Pair], last: Option<f64>, out: &mut Vec<u8>) {
    out.reserve(pairs.len() * ROW_BYTES);
    for pair in pairs {
        let dim = i64::from(pair.dim);
        let (dim, death) = if pair.never_dies() { (-dim - 1, last.unwrap_or(pair.death)) } else { (dim, pair.death) };
        out.extend_from_slice(bytemuck::bytes_of(&[dim as u64, pair.birth.to_bits(), death.to_bits()]));
    }
}

pub struct Reader {
    input: Input,
    rows: u64,
    /// The death of a class that never dies.
    never: f64,
}

impl Reader {
    pub fn open(input: Input) -> Result<Self> {
        let header = input.bytes(0, HEADER_BYTES)?;
        let word = |index: usize| header.get(8 * index..8 * index + 8).map(LE::read_i64);
        let (Some(MAGIC), Some(kind), Some(rows)) = (word(0), word(1), word(2)) else {
            return Err(input.error("does not begin with DIPHA's header; check the file and its extension"));
        };
        if kind != PERSISTENCE_DIAGRAM {
            return Err(input.error("is a DIPHA file, but not a persistence diagram; give the result, not the image"));
        }
        input.expect_rows(HEADER_BYTES, rows as u64, ROW_BYTES)?;
        let mut reader = Self { input, rows: rows as u64, never: f64::INFINITY };
        // The file does not state the sweep's direction, but any two different values show it.
        for piece in 0..reader.pieces() {
            if let Some((_, birth, death)) = reader.records(piece)?.find(|(_, birth, death)| birth != death) {
                reader.never = f64::INFINITY.copysign(death - birth);
                break;
            }
        }
        Ok(reader)
    }

    fn records(&self, piece: usize) -> Result<impl Iterator<Item = (i64, f64, f64)> + use<>> {
        let first = piece as u64 * PIECE_ROWS;
        let rows = (self.rows - first).min(PIECE_ROWS) as usize;
        let bytes = self.input.bytes(HEADER_BYTES as u64 + first * ROW_BYTES as u64, rows * ROW_BYTES)?;
        Ok((0..rows).map(move |row| {
            let record = &bytes[row * ROW_BYTES..];
            (LE::read_i64(record), LE::read_f64(&record[8..]), LE::read_f64(&record[16..]))
        }))
    }
}

impl Source for Reader {
    fn pieces(&self) -> usize {
        self.rows.div_ceil(PIECE_ROWS) as usize
    }

    fn most_rows(&self) -> u64 {
        self.rows
    }

    fn read(&self, piece: usize, _locations: bool, batch: &mut Batch) -> Result<()> {
        for (row, (dim, birth, death)) in (piece as u64 * PIECE_ROWS..).zip(self.records(piece)?) {
            let (dim, death) = if dim < 0 { (!dim, self.never) } else { (dim, death) };
            let pair = Pair::from_values(dim as f64, birth, death);
            batch.push(pair.map_err(|fault| self.input.bad_row(row, fault))?)?;
        }
        Ok(())
    }
}

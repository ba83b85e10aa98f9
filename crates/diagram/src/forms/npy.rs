//! NumPy's array file: float64, shape (n, 9).

use crate::Pair;
use crate::source::{Batch, Input, Source};
use voxtile_base::npy::{self, Header};
use voxtile_base::{Result, vectorised};

pub const ROW_BYTES: usize = 72;
const PIECE_ROWS: u64 = 1 << 16;
const READ_ROWS: usize = 1 << 12;

pub fn header(pairs: u64) -> Vec<u8> {
    npy::header("<f8", &[pairs as usize, 9])
}

pub fn encode(pairs: &[Pair], out: &mut Vec<u8>) {
    out.reserve(pairs.len() * ROW_BYTES);
    vectorised!(for pair in pairs {
        out.extend_from_slice(bytemuck::bytes_of(&pair.row()));
    })
}

pub struct Reader {
    input: Input,
    start: u64,
    rows: u64,
    /// Arrays that have been through pandas are stored column by column.
    by_column: bool,
}

impl Reader {
    pub fn open(input: Input) -> Result<Self> {
        let Header { dtype, fortran, shape, start } = Header::read(&input.path, |length| input.bytes(0, length))?;
        let (&[rows, 9], "<f8") = (&shape[..], dtype.as_str()) else {
            let shape = shape.iter().map(u64::to_string).collect::<Vec<_>>().join(",");
            return Err(input.error(format_args!(
                "holds an array of shape ({shape}) and type '{dtype}', but pairs are (n, 9) and '<f8'; \
                 give a result of `voxtile run`"
            )));
        };
        input.expect_rows(start, rows, ROW_BYTES)?;
        Ok(Self { input, start: start as u64, rows, by_column: fortran })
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
        let start = piece as u64 * PIECE_ROWS;
        let end = self.rows.min(start + PIECE_ROWS);
        let mut rows = Vec::new();
        for first in (start..end).step_by(READ_ROWS) {
            rows.resize(READ_ROWS.min((end - first) as usize), [0.0; 9]);
            if self.by_column {
                let mut values = vec![0.0; rows.len()];
                for column in 0..9 {
                    let offset = self.start + 8 * (column as u64 * self.rows + first);
                    self.input.fill(offset, bytemuck::cast_slice_mut(&mut values))?;
                    rows.iter_mut().zip(&values).for_each(|(row, &value)| row[column] = value);
                }
            } else {
                self.input.fill(self.start + first * ROW_BYTES as u64, bytemuck::cast_slice_mut(&mut rows))?;
            }
            for (index, row) in (first..).zip(&rows) {
                batch.push(Pair::from_row(row).map_err(|fault| self.input.bad_row(index, fault))?)?;
            }
        }
        Ok(())
    }
}

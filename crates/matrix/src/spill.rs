//! Left-overs as a compressed stream of bytes. `docs/work-directory.md` gives the format.

use crate::{Halt, Key, Matrix, Room, Seams, Size};
use byteorder::{LE, ReadBytesExt, WriteBytesExt};
use std::io::{self, BufRead, Read, Write};
use std::path::Path;
use voxtile_base::{Context, Error};

const MAGIC: [u8; 4] = *b"VXTM";
const VERSION: u32 = 1;
/// Keys and entries are close to random, so slower levels gain little.
const ZSTD_LEVEL: i32 = 1;
const BUFFER: usize = 64 << 10;
const LONGEST_NUMBER: usize = 10;
/// The bit of each byte that says that another follows.
const MORE: u64 = 0x8080_8080_8080_8080;
/// The three steps from eight bytes of seven bits to one number: the bits that stay, and how far the
/// others move.
const GROUPS: [(u64, u32); 3] = [(0x007f_007f_007f_007f, 1), (0x0000_3fff_0000_3fff, 2), (0x0000_0000_0fff_ffff, 4)];

impl Matrix {
    /// Writes the matrix to `out`, which goes to the file at `path`.
    pub fn write(&mut self, mut out: impl Write, path: &Path) -> Result<(), Error> {
        let start = || {
            out.write_all(&MAGIC)?;
            out.write_u32::<LE>(VERSION)?;
            let mut zstd = zstd::Encoder::new(out, ZSTD_LEVEL)?;
            zstd.include_checksum(true)?;
            Ok(zstd)
        };
        let mut out = Packer { out: start().writing(path)?, buffer: Vec::with_capacity(BUFFER + LONGEST_NUMBER) };
        out.index(&self.rows, &self.seams, &self.columns).writing(path)?;
        let mut cursor = self.entries.cursor();
        for _ in 0..self.columns.len() {
            out.column(cursor.next()?).writing(path)?;
        }
        out.flush().and_then(|()| out.out.finish()).map(drop).writing(path)
    }

    /// Reads a matrix that is known to have this size.
    pub fn read(mut input: impl BufRead, size: Size, room: &Room) -> Result<Self, Halt> {
        let mut magic = [0; 4];
        input.read_exact(&mut magic).map_err(damaged)?;
        if magic != MAGIC || input.read_u32::<LE>().map_err(damaged)? != VERSION {
            return Err(Halt::Damaged);
        }
        let input = zstd::Decoder::with_buffer(input).map_err(damaged)?;
        let mut input = Unpacker { input, buffer: Vec::with_capacity(BUFFER + LONGEST_NUMBER), at: 0 };
        let matrix = input.matrix(size, room)?;
        // Only at its end does zstd compare the checksum.
        input.refill()?;
        if input.buffer.is_empty() { Ok(matrix) } else { Err(Halt::Damaged) }
    }
}

fn damaged(_: io::Error) -> Halt {
    Halt::Damaged
}

struct Packer<W> {
    out: W,
    buffer: Vec<u8>,
}

impl<W: Write> Packer<W> {
    /// Writes LEB128.
    #[inline]
    fn number(&mut self, mut number: u64) -> io::Result<()> {
        if number < 1 << 56 {
            // Lengths vary at random, so a loop over the bytes would mispredict.
            let len = (number | 1).ilog2() as usize / 7 + 1;
            for (mask, shift) in GROUPS.into_iter().rev() {
                number = number & mask | (number & !mask) << shift;
            }
            let end = self.buffer.len() + len;
            self.buffer.extend_from_slice(&(number | MORE & ((1 << (8 * len - 8)) - 1)).to_le_bytes());
            self.buffer.truncate(end);
        } else {
            self.buffer.extend((0..9).map(|byte| (number >> (7 * byte)) as u8 | 0x80));
            self.buffer.push((number >> 63) as u8);
        }
        if self.buffer.len() >= BUFFER { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }

    /// Writes the count, the steps between levels, then each name's bits that differ from the last.
    fn keys(&mut self, keys: &[Key]) -> io::Result<()> {
        let before = || std::iter::once(&Key::OUTSIDE).chain(keys).zip(keys);
        self.number(keys.len() as u64)?;
        before().try_for_each(|(last, key)| self.number(key.level() - last.level()))?;
        before().try_for_each(|(last, key)| self.number(key.name() ^ last.name()))
    }

    fn index(&mut self, rows: &[Key], seams: &[Seams], columns: &[Key]) -> io::Result<()> {
        self.keys(rows)?;
        seams.iter().try_for_each(|seams| self.number(seams.0.into()))?;
        self.keys(columns)
    }

    fn column(&mut self, rows: &[u32]) -> io::Result<()> {
        self.number(rows.len() as u64)?;
        std::iter::once(&0).chain(rows).zip(rows).try_for_each(|(last, row)| self.number((row - last).into()))
    }
}

struct Unpacker<R> {
    input: R,
    buffer: Vec<u8>,
    at: usize,
}

impl<R: Read> Unpacker<R> {
    #[cold]
    fn refill(&mut self) -> Result<(), Halt> {
        self.buffer.drain(..self.at);
        self.at = 0;
        self.input.by_ref().take(BUFFER as u64).read_to_end(&mut self.buffer).map(drop).map_err(damaged)
    }

    #[inline]
    fn number(&mut self) -> Result<u64, Halt> {
        if self.buffer.len() - self.at < LONGEST_NUMBER {
            self.refill()?;
        }
        if let Some(word) = self.buffer[self.at..].first_chunk().map(|&bytes| u64::from_le_bytes(bytes))
            && let ends @ 1.. = !word & MORE
        {
            self.at += ends.trailing_zeros() as usize / 8 + 1;
            let bytes = word & (ends ^ (ends - 1)) & !MORE;
            return Ok(GROUPS
                .into_iter()
                .fold(bytes, |number, (mask, shift)| number & mask | (number & !mask) >> shift));
        }
        let mut number = 0;
        for (i, &byte) in self.buffer[self.at..].iter().take(LONGEST_NUMBER).enumerate() {
            number |= u64::from(byte & 0x7f) << (7 * i);
            if byte < 0x80 {
                self.at += i + 1;
                return Ok(number);
            }
        }
        Err(Halt::Damaged)
    }

    /// Reads a number that must be less than `limit`.
    #[inline]
    fn below(&mut self, limit: usize) -> Result<usize, Halt> {
        Some(self.number()? as usize).filter(|&number| number < limit).ok_or(Halt::Damaged)
    }

    fn keys(&mut self, count: usize, keys: &mut Vec<Key>) -> Result<(), Halt> {
        if self.number()? != count as u64 {
            return Err(Halt::Damaged);
        }
        let (mut level, mut name) = (0u64, 0);
        for _ in 0..count {
            level = level.checked_add(self.number()?).ok_or(Halt::Damaged)?;
            keys.push(Key::from_halves(level, 0));
        }
        for key in keys {
            name ^= self.number()?;
            *key = Key::from_halves(key.level(), name);
        }
        Ok(())
    }

    fn matrix(&mut self, size: Size, room: &Room) -> Result<Matrix, Halt> {
        let mut matrix = Matrix::with_capacity(size, room)?;
        self.keys(size.rows, &mut matrix.rows)?;
        for _ in 0..size.rows {
            matrix.seams.push(Seams(self.below(64)? as u8));
        }
        self.keys(size.columns, &mut matrix.columns)?;
        let mut rows = Vec::new();
        for _ in 0..size.columns {
            room.control().check()?;
            rows.clear();
            let mut row = 0;
            for _ in 0..self.below(size.rows + 1)? {
                row += self.below(size.rows - row)?;
                rows.push(row as u32);
            }
            matrix.entries.append(&rows)?;
        }
        Ok(matrix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_length_are_leb128_and_read_back() {
        let numbers: Vec<u64> =
            (0..64).flat_map(|bit| [1 << bit, (1 << bit) - 1, 0xd134_2543_de82_ef95 >> bit]).chain([300]).collect();
        let mut packer = Packer { out: io::sink(), buffer: Vec::new() };
        numbers.iter().for_each(|&number| packer.number(number).unwrap());
        assert!(packer.buffer.ends_with(&[0xac, 0x02]));
        let mut unpacker = Unpacker { input: &packer.buffer[..], buffer: Vec::new(), at: 0 };
        numbers.iter().for_each(|&number| assert_eq!(unpacker.number().unwrap(), number));
        assert!(unpacker.number().is_err());
    }
}

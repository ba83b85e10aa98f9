//! A matrix as a compressed stream of bytes. `docs/work-directory.md` gives the format.

use crate::batch::{Batch, FULL};
use crate::key::Key;
use crate::matrix::{Matrix, Size};
use crate::packed::{Packer, RUN};
use crate::seams::Seams;
use byteorder::{LE, ReadBytesExt, WriteBytesExt};
use std::io::{self, BufRead, BufWriter, Read, Write};
use std::path::Path;
use voxtile_base::{Context, Error, Halt, Room, vectorised};

const MAGIC: [u8; 4] = *b"VXTM";
const VERSION: u32 = 1;
/// Packed runs compress further only where the volume repeats itself, and this fast level finds that.
const ZSTD_LEVEL: i32 = -50;
/// A window of one block keeps zstd's buffers in the cache.
const WINDOW_BITS: u32 = 17;
// A batch's lengths are one run.
const _: () = assert!(FULL <= RUN);

impl Matrix {
    /// Writes the matrix to `out`, which goes to the file at `path`.
    pub fn write(&mut self, mut out: impl Write, path: &Path) -> Result<(), Error> {
        let packer = &mut *Packer::new();
        let start = || {
            out.write_all(&MAGIC)?;
            out.write_u32::<LE>(VERSION)?;
            let mut zstd = zstd::Encoder::new(out, ZSTD_LEVEL)?;
            zstd.include_checksum(true)?;
            zstd.window_log(WINDOW_BITS)?;
            let mut out = BufWriter::new(zstd);
            write_keys(&self.rows, packer, &mut out)?;
            for seams in self.seams.chunks(RUN) {
                packer.write(seams.iter().map(|seams| seams.0.into()), &mut out)?;
            }
            write_keys(&self.columns, packer, &mut out).map(|()| out)
        };
        let mut out = start().writing(path)?;
        let (mut cursor, mut batch) = (self.entries.cursor(), Batch::default());
        for later in (0..self.columns.len()).rev() {
            cursor.add_next(&mut batch, 0)?;
            if later == 0 || batch.is_full() {
                for run in batch.lengths.chunks(RUN).chain(batch.rows.chunks(RUN)) {
                    packer.write(run.iter().map(|&number| number.into()), &mut out).writing(path)?;
                }
                batch.clear();
            }
        }
        out.into_inner().map_err(io::Error::from).and_then(zstd::Encoder::finish).map(drop).writing(path)
    }

    /// Reads a matrix that is known to have this size.
    pub fn read(mut input: impl BufRead, size: Size, room: &Room) -> Result<Self, Halt> {
        let mut magic = [0; 4];
        input.read_exact(&mut magic).map_err(damaged)?;
        if magic != MAGIC || input.read_u32::<LE>().map_err(damaged)? != VERSION {
            return Err(Halt::Damaged);
        }
        let (input, packer) = (&mut zstd::Decoder::with_buffer(input).map_err(damaged)?, &mut *Packer::new());
        let mut matrix = Self::with_capacity(size, room)?;
        read_keys(size.rows, &mut matrix.rows, packer, input).map_err(damaged)?;
        while let left @ 1.. = size.rows - matrix.seams.len() {
            matrix.seams.extend(packer.read(left, input).map_err(damaged)?.iter().map(|&seams| Seams(seams as u8)));
        }
        read_keys(size.columns, &mut matrix.columns, packer, input).map_err(damaged)?;

        let (mut left, mut batch) = (size.columns, Batch::default());
        while left > 0 {
            room.control().check()?;
            batch.clear();
            extend_below(&mut batch.lengths, packer.read(left, input), size.rows + 1)?;
            let entries: usize = batch.lengths.iter().map(|&len| len as usize).sum();
            while let left @ 1.. = entries - batch.rows.len() {
                extend_below(&mut batch.rows, packer.read(left, input), size.rows)?;
            }
            matrix.entries.append_batch(&batch)?;
            left -= batch.lengths.len();
        }
        // zstd compares its checksum only when asked for a byte past the end.
        if input.read(&mut [0]).map_err(damaged)? == 0 { Ok(matrix) } else { Err(Halt::Damaged) }
    }
}

fn damaged(_: io::Error) -> Halt {
    Halt::Damaged
}

/// Appends `numbers` to `list`. They are damaged unless all are below `limit`.
fn extend_below(list: &mut Vec<u32>, numbers: io::Result<&[u64]>, limit: usize) -> Result<(), Halt> {
    let numbers = numbers.map_err(damaged)?;
    let greatest = vectorised!({
        list.extend(numbers.iter().map(|&number| number as u32));
        numbers.iter().fold(0, |greatest, &number| number.max(greatest))
    });
    if greatest < limit as u64 { Ok(()) } else { Err(Halt::Damaged) }
}

fn write_keys(keys: &[Key], packer: &mut Packer, out: &mut impl Write) -> io::Result<()> {
    let mut last = 0;
    for run in keys.chunks(RUN) {
        packer.write(run.iter().map(|key| key.level() - std::mem::replace(&mut last, key.level())), out)?;
        packer.write(run.iter().map(|key| key.name()), out)?;
    }
    Ok(())
}

fn read_keys(count: usize, keys: &mut Vec<Key>, packer: &mut Packer, input: &mut impl Read) -> io::Result<()> {
    let mut level = 0u64;
    let mut next_key = |&step: &u64| {
        level = level.wrapping_add(step);
        Key::from_halves(level, 0)
    };
    while keys.len() < count {
        let first = keys.len();
        keys.extend(packer.read(count - first, input)?.iter().map(&mut next_key));
        for (key, &name) in keys[first..].iter_mut().zip(packer.read(count - first, input)?) {
            *key = Key::from_halves(key.level(), name);
        }
    }
    Ok(())
}

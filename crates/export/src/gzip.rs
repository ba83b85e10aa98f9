//! Compresses a complete file on all threads. Each piece is a gzip member of its own, and readers join those.

use crate::overwriting::Overwriting;
use flate2::Compression;
use flate2::write::GzEncoder;
use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use voxtile_base::{Context, Control, Result, map_in_order};

const PIECE: u64 = 1 << 20;

/// A piece, its result, one that waits to be written, and the encoder.
pub const WORKER_BYTES: u64 = 4 * PIECE;

/// Errors have the output's `name`.
pub fn compress(plain: &File, to: &Path, name: &Path, threads: usize, control: &Control) -> Result<Metadata> {
    let length = plain.metadata().writing(name)?.len();
    let mut packed = Overwriting::open(to).writing(name)?;
    let member = |piece: &mut Vec<u8>, start: u64| -> io::Result<Vec<u8>> {
        piece.resize(PIECE.min(length - start) as usize, 0);
        plain.read_exact_at(piece, start)?;
        let mut encoder = GzEncoder::new(Vec::new(), Compression::new(2));
        encoder.write_all(piece).and_then(|()| encoder.finish())
    };
    control.begin("compress", length.div_ceil(PIECE));
    let starts = (0..length).step_by(PIECE as usize);
    map_in_order(
        starts,
        threads,
        |piece, start| control.check().and_then(|()| member(piece, start).writing(name)),
        |bytes| packed.add(&bytes).writing(name).map(|_| control.advance(1)),
    )?;
    packed.finish().writing(name)
}

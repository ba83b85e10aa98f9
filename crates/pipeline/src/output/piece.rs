//! A worker's part of the output: some frames of pairs, made ready for the outlet.

use crate::pair_log;
use crate::work::{Frame, Work};
use std::time::Instant;
use voxtile_base::{Stage, Tallies};
use voxtile_diagram::{Chunk, Encoder, Pair};
use voxtile_matrix::Halt;

/// A worker's own buffers.
#[derive(Default)]
pub struct Buffers {
    frame: Vec<u8>,
    chunk: Chunk,
}

/// One chunk of bytes, or the pairs if there is no encoder.
#[derive(Default)]
pub struct Piece {
    pub frames: usize,
    pub pairs: Vec<Pair>,
    pub bytes: Vec<u8>,
    pub checksum: crc32fast::Hasher,
    pub note: Vec<u64>,
    pub tallies: Tallies,
}

impl Piece {
    /// Each frame comes with the part that holds it.
    pub fn make(
        &mut self,
        work: &Work,
        frames: &[(&Frame, usize)],
        encoder: Option<&Encoder>,
        Buffers { frame: bytes, chunk }: &mut Buffers,
    ) -> Result<(), Halt> {
        let (clock, size, mut count) = (&mut Instant::now(), pair_log::pair_bytes(&work.layout), 0);
        self.pairs.clear();
        self.bytes.clear();
        for (frame, part) in frames {
            if !frame.read(&work.folder.data(*part), bytes).unwrap_or(false) {
                return Err(Halt::Damaged);
            }
            bytes.extend([0; pair_log::SPARE]);
            let pairs = frame.len() / size;
            for first in (0..pairs).step_by(Encoder::PUSH_PAIRS) {
                pair_log::unpack(
                    &work.layout,
                    &bytes[first * size..],
                    Encoder::PUSH_PAIRS.min(pairs - first),
                    &mut self.pairs,
                );
                if let Some(encoder) = encoder {
                    encoder.push(chunk, &self.pairs, &mut self.bytes)?;
                    self.pairs.clear();
                }
            }
            count += pairs;
        }
        self.note = encoder.map(|encoder| encoder.finish(chunk, &mut self.bytes)).transpose()?.unwrap_or_default();
        (self.frames, self.checksum, self.tallies) = (frames.len(), checksum_of(&self.bytes), Tallies::default());
        self.tallies.count(Stage::Output, clock, 2 * count, 2 * count, self.bytes.len());
        Ok(())
    }
}

pub fn checksum_of(bytes: &[u8]) -> crc32fast::Hasher {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(bytes);
    hasher
}

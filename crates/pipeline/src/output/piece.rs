//! A piece of the output: some frames of pairs, read and encoded by one worker.

use super::{NodeFrame, Rows};
use crate::pair_log::Unpacker;
use crate::work::Entry;
use std::time::Instant;
use voxtile_base::{Halt, Result, Stage, Tallies};
use voxtile_diagram::{Chunk, Encoder, Pair};

/// A worker's own buffers.
#[derive(Default)]
pub struct Buffers {
    unpacker: Unpacker,
    chunk: Chunk,
}

/// The encoded bytes of some frames, or their pairs if the result goes to a callback.
#[derive(Default)]
pub struct Piece {
    pub frames: usize,
    pub pairs: Vec<Pair>,
    pub bytes: Vec<u8>,
    pub checksum: crc32fast::Hasher,
    /// What the encoder needs to know of this piece to write the footer.
    pub note: Vec<u64>,
    pub tallies: Tallies,
}

impl Piece {
    /// Takes the piece, which has so many `pairs`, from the shelf.
    pub fn load(&mut self, entry: &Entry, pairs: usize) -> Result<()> {
        let clock = &mut Instant::now();
        entry.read_all(0, &mut self.bytes)?;
        (self.frames, self.note, self.tallies) = (entry.items().len(), entry.note()?, Tallies::default());
        // The output then fills memory that is at hand, which halves the time of the one step that has no parts.
        entry.pass();
        self.checksum = crc32fast::Hasher::new_with_initial_len(entry.frames()[0].2, self.bytes.len() as u64);
        self.tallies.count(Stage::Output, clock, 2 * pairs, 2 * pairs, self.bytes.len());
        Ok(())
    }

    /// Fills the piece from `frames`, each of which comes with its node.
    pub(super) fn make(
        &mut self,
        rows: Rows,
        frames: &[NodeFrame],
        encoder: Option<&Encoder>,
        Buffers { unpacker, chunk }: &mut Buffers,
    ) -> Result<(), Halt> {
        let (clock, mut count) = (&mut Instant::now(), 0);
        self.pairs.clear();
        self.bytes.clear();
        for &(frame, node) in frames {
            rows.each_run(unpacker, (frame, node), |pairs| {
                let Some(encoder) = encoder else {
                    self.pairs.extend_from_slice(pairs);
                    return Ok(());
                };
                pairs.chunks(Encoder::PUSH_PAIRS).try_for_each(|some| encoder.push(chunk, some, &mut self.bytes))
            })?;
            count += frame.pairs();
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

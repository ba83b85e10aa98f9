//! A pairs file written from one thread.

use crate::{Chunk, Description, Encoder, Form, Pair};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Destination, Error, OutputFile, Result, Sink};

/// Where pairs go. A buffer is a function that takes some pairs at a time, in order, on the calling thread.
pub type PairSink<'a> = Sink<'a, dyn FnMut(&[Pair]) -> Result<()> + 'a>;

/// Streams pairs to a file that appears whole or not at all, or as CSV to standard output.
pub struct PairWriter {
    encoder: Encoder,
    /// `None` is standard output.
    file: Option<OutputFile>,
    name: PathBuf,
    pending: Vec<Pair>,
    chunk: Chunk,
    bytes: Vec<u8>,
    notes: Vec<Vec<u64>>,
    count: u64,
}

impl PairWriter {
    /// Starts the file at `path`, which must be none of `inputs`, and new unless `force` is set.
    /// The path `-` is standard output. The file is for the pairs of a complex in memory, whose cells have 32-bit
    /// numbers.
    pub fn create(path: &Path, force: bool, inputs: &[PathBuf], description: &Description) -> Result<Self> {
        Self::with_encoder(path, force, inputs, Encoder::new(Form::of(path)?, description).sized_for(u32::MAX.into()))
    }

    /// `encoder` must be sized for all the pairs to come.
    pub(crate) fn with_encoder(path: &Path, force: bool, inputs: &[PathBuf], encoder: Encoder) -> Result<Self> {
        let (file, name) = if path == Path::new("-") {
            (None, "standard output".into())
        } else {
            (Some(Destination::check(path, force, inputs)?.create()?), path.to_owned())
        };
        Ok(Self {
            bytes: encoder.header(0),
            encoder,
            file,
            name,
            pending: Vec::new(),
            chunk: Chunk::default(),
            notes: Vec::new(),
            count: 0,
        })
    }

    /// Shows the writer all the pairs to come, whose values decide how CSV spells them.
    pub fn preview(&mut self, pairs: impl Iterator<Item = Pair>) -> Result<()> {
        self.encoder.spell(|| Ok(pairs.collect()))
    }

    /// Adds a pair.
    #[inline]
    pub fn push(&mut self, pair: Pair) -> Result<()> {
        self.pending.push(pair);
        if self.pending.len() < Encoder::PUSH_PAIRS { Ok(()) } else { self.encode(false) }
    }

    /// Completes the file and puts it in place.
    pub fn finish(mut self) -> Result<()> {
        self.encode(true)?;
        self.bytes = self.encoder.footer(&self.notes)?;
        self.write_bytes()?;
        let Some(output) = self.file else { return io::stdout().flush().writing(&self.name) };
        output.file().write_all_at(&self.encoder.header(self.count), 0).writing(&self.name)?;
        output.commit()
    }

    /// Encodes the pending pairs, and writes their chunk if it is full or the `last`.
    fn encode(&mut self, last: bool) -> Result<()> {
        self.encoder.push(&mut self.chunk, &self.pending, &mut self.bytes)?;
        self.count += self.pending.len() as u64;
        self.pending.clear();
        if last || self.count.is_multiple_of(self.encoder.chunk_pairs() as u64) {
            self.notes
                .extend(Some(self.encoder.finish(&mut self.chunk, &mut self.bytes)?).filter(|note| !note.is_empty()));
            if self.notes.len() as u64 > self.encoder.most_chunks() {
                let cause = "got more pairs than its row groups were sized for; if the input changed, run this again";
                return Err(Error::in_file(&self.name, cause));
            }
            self.write_bytes()?;
        }
        Ok(())
    }

    fn write_bytes(&mut self) -> Result<()> {
        let written = match &mut self.file {
            Some(file) => file.write_all(&self.bytes),
            None => io::stdout().write_all(&self.bytes),
        };
        self.bytes.clear();
        written.writing(&self.name)
    }
}

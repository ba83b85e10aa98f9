//! A pairs file written from one thread.

use crate::{Description, Encoder, Form, Pair};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Destination, OutputFile, Result};

/// Streams pairs to a file that appears whole or not at all, or as CSV to standard output.
pub struct PairWriter {
    encoder: Encoder,
    /// `None` is standard output.
    file: Option<OutputFile>,
    name: PathBuf,
    pending: Vec<Pair>,
    bytes: Vec<u8>,
    notes: Vec<Vec<u64>>,
    count: u64,
}

impl PairWriter {
    /// Starts the file at `path`, which must be none of `inputs`, and new unless `force` is set.
    /// The path `-` is standard output.
    pub fn create(path: &Path, force: bool, inputs: &[PathBuf], description: &Description) -> Result<Self> {
        Self::with_encoder(path, force, inputs, Encoder::new(Form::of(path)?, description))
    }

    pub(crate) fn with_encoder(path: &Path, force: bool, inputs: &[PathBuf], encoder: Encoder) -> Result<Self> {
        let (file, name) = if path == Path::new("-") {
            (None, "standard output".into())
        } else {
            (Some(Destination::check(path, force, inputs)?.create()?), path.to_owned())
        };
        Ok(Self { bytes: encoder.header(0), encoder, file, name, pending: Vec::new(), notes: Vec::new(), count: 0 })
    }

    /// Adds a pair.
    #[inline]
    pub fn push(&mut self, pair: Pair) -> Result<()> {
        self.pending.push(pair);
        if self.pending.len() < self.encoder.chunk_pairs() { Ok(()) } else { self.write_chunk() }
    }

    /// Completes the file and puts it in place.
    pub fn finish(mut self) -> Result<()> {
        self.write_chunk()?;
        self.bytes = self.encoder.footer(&self.notes)?;
        self.write_bytes()?;
        let Some(output) = self.file else { return io::stdout().flush().writing(&self.name) };
        output.file().write_all_at(&self.encoder.header(self.count), 0).writing(&self.name)?;
        output.commit()
    }

    fn write_chunk(&mut self) -> Result<()> {
        let note = self.encoder.chunk(&self.pending, &mut self.bytes)?;
        if !note.is_empty() {
            self.notes.push(note);
        }
        self.count += self.pending.len() as u64;
        self.pending.clear();
        self.write_bytes()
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

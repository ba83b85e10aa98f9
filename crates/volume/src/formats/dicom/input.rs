//! A file's bytes in order, inflated if need be.

use crate::disk::File;
use crate::{damage, disk};
use flate2::bufread::DeflateDecoder;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use voxtile_base::{Context, Error, Result};

enum Source {
    Plain(BufReader<File>),
    Deflated(Box<BufReader<DeflateDecoder<BufReader<File>>>>),
}

pub struct Input {
    source: Source,
    /// The offset of the next byte: in the file, or among the inflated bytes.
    pub position: u64,
    /// No position is beyond this.
    pub end: u64,
}

impl Input {
    /// The bytes from `start` on.
    pub fn open(path: &Path, start: u64, deflated: bool) -> Result<Self> {
        let mut file = disk::open(path)?;
        let size = disk::size(&file, path)?;
        file.seek(SeekFrom::Start(start)).reading(path)?;
        let file = BufReader::new(file);
        Ok(if deflated {
            let source = Source::Deflated(Box::new(BufReader::new(DeflateDecoder::new(file))));
            Self { source, position: 0, end: size.saturating_mul(crate::codec::DEFLATE_RATIO) }
        } else {
            Self { source: Source::Plain(file), position: start, end: size }
        })
    }

    /// The bytes that come next: at least one, unless this is the end.
    pub fn peek(&mut self) -> io::Result<&[u8]> {
        match &mut self.source {
            Source::Plain(file) => io::BufRead::fill_buf(file),
            Source::Deflated(stream) => io::BufRead::fill_buf(stream),
        }
    }

    pub fn skip(&mut self, length: u64) -> io::Result<()> {
        let skipped = match &mut self.source {
            _ if length > self.end.saturating_sub(self.position) => 0,
            Source::Plain(file) => file.seek_relative(length as i64).map(|()| length)?,
            Source::Deflated(stream) => io::copy(&mut stream.take(length), &mut io::sink())?,
        };
        self.position += skipped;
        if skipped == length { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }

    /// The caller bounds `length`.
    pub fn read_vec(&mut self, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.read_exact(&mut bytes).map(|()| bytes)
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.source {
            Source::Plain(file) => file.read(buffer),
            Source::Deflated(stream) => stream.read(buffer),
        }?;
        self.position += count as u64;
        Ok(count)
    }
}

/// The error for a failure to read from an [`Input`].
pub fn broken(path: &Path, cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => damage(path, "ends inside an attribute or the pixels"),
        _ => damage(path, cause),
    }
}

/// Decompressors that have stopped partway through a deflated file. Resuming one saves inflating all earlier frames.
#[derive(Default)]
pub struct Cursors(Mutex<Vec<Input>>);

impl Cursors {
    /// Inflates `bytes` of the stream that starts at byte `body` of the file.
    pub fn inflate(&self, path: &Path, body: u64, bytes: &Range<u64>, is_last: bool) -> Result<Vec<u8>> {
        const MOST_CURSORS: usize = 8;
        let cursors = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let nearest = {
            let mut cursors = cursors();
            let before = (0..cursors.len()).filter(|&index| cursors[index].position <= bytes.start);
            before.max_by_key(|&index| cursors[index].position).map(|index| cursors.remove(index))
        };
        let mut input = nearest.map_or_else(|| Input::open(path, body, true), Ok)?;
        let frame =
            input.skip(bytes.start - input.position).and_then(|()| input.read_vec((bytes.end - bytes.start) as usize));
        let frame = frame.map_err(|cause| broken(path, cause))?;
        let mut cursors = cursors();
        if is_last {
            cursors.clear();
        } else {
            cursors.insert(0, input);
            cursors.truncate(MOST_CURSORS);
        }
        Ok(frame)
    }
}

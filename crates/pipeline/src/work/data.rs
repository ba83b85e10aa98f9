//! Data files: checksummed frames of bytes, appended by many threads at once.

use serde::{Deserialize, Serialize};
use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use voxtile_base::{Context, Result};

/// The most bytes in a frame.
pub const LONGEST_FRAME: usize = 512 << 10;

/// A frame's offset, length and CRC-32.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Frame(pub u64, pub u32, pub u32);

impl Frame {
    pub fn len(&self) -> usize {
        self.1 as usize
    }

    pub fn end(&self) -> u64 {
        self.0 + u64::from(self.1)
    }

    /// Reads the frame into `bytes`, and tells whether it is whole and has its checksum.
    pub fn read(&self, path: &Path, bytes: &mut Vec<u8>) -> io::Result<bool> {
        bytes.resize(self.len().min(LONGEST_FRAME), 0);
        // Opening each time keeps a thousand shards within the limit on open files.
        match File::open(path)?.read_exact_at(bytes, self.0) {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
            other => other.map(|()| crc32fast::hash(bytes) == self.2),
        }
    }
}

/// Where frames go.
pub trait Shelf: Sync {
    fn append(&self, bytes: &[u8]) -> io::Result<Frame>;
    fn path(&self) -> &Path;
}

#[derive(Debug)]
pub struct DataFile {
    file: File,
    path: PathBuf,
    end: AtomicU64,
}

impl DataFile {
    /// Opens the file to go on at `end`. What lies beyond was never recorded.
    pub fn open(path: PathBuf, end: u64) -> Result<Self> {
        let file = OpenOptions::new().create(true).truncate(false).write(true).open(&path).writing(&path)?;
        if file.metadata().writing(&path)?.len() > end {
            file.set_len(end).writing(&path)?;
        }
        Ok(Self { file, path, end: AtomicU64::new(end) })
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().writing(&self.path)
    }
}

impl Shelf for DataFile {
    fn append(&self, bytes: &[u8]) -> io::Result<Frame> {
        let offset = self.end.fetch_add(bytes.len() as u64, Relaxed);
        self.file.write_all_at(bytes, offset)?;
        Ok(Frame(offset, bytes.len() as u32, crc32fast::hash(bytes)))
    }

    fn path(&self) -> &Path {
        &self.path
    }
}

/// Cuts a stream into frames. The last one is written on `flush`.
pub struct FrameWriter<'a> {
    shelf: &'a dyn Shelf,
    buffer: Vec<u8>,
    pub frames: Vec<Frame>,
}

impl<'a> FrameWriter<'a> {
    pub fn new(shelf: &'a dyn Shelf) -> Self {
        Self { shelf, buffer: Vec::with_capacity(LONGEST_FRAME), frames: Vec::new() }
    }
}

impl Write for FrameWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == LONGEST_FRAME {
            self.flush()?;
        }
        let len = bytes.len().min(LONGEST_FRAME - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.buffer.is_empty() {
            self.frames.push(self.shelf.append(&self.buffer)?);
            self.buffer.clear();
        }
        Ok(())
    }
}

/// Reads frames as one stream. No byte of a damaged frame is passed on.
pub struct FrameReader<'a> {
    path: PathBuf,
    frames: std::slice::Iter<'a, Frame>,
    buffer: Vec<u8>,
    at: usize,
}

impl<'a> FrameReader<'a> {
    pub fn new(path: PathBuf, frames: &'a [Frame]) -> Self {
        Self { path, frames: frames.iter(), buffer: Vec::new(), at: 0 }
    }
}

impl BufRead for FrameReader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.at == self.buffer.len()
            && let Some(frame) = self.frames.next()
        {
            self.at = 0;
            if !frame.read(&self.path, &mut self.buffer).unwrap_or(false) {
                self.buffer.clear();
                return Err(io::ErrorKind::InvalidData.into());
            }
        }
        Ok(&self.buffer[self.at..])
    }

    fn consume(&mut self, len: usize) {
        self.at += len;
    }
}

impl Read for FrameReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(out)?;
        self.consume(len);
        Ok(len)
    }
}

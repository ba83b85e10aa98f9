//! Data files. They consist of *frames*: runs of bytes whose place and checksum are kept in a journal. Many threads may
//! append to one file at once.

use serde::{Deserialize, Serialize};
use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use voxtile_base::options::WORK_DIR;
use voxtile_base::{Error, Halt, Result};

/// The most bytes in a frame.
pub const LONGEST_FRAME: usize = 512 << 10;

/// A frame's offset, length and CRC-32.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Frame(pub u64, pub u32, pub u32);

impl Frame {
    pub fn len(&self) -> usize {
        self.1 as usize
    }

    /// Reads the frame into `bytes`, and returns false if it is missing or damaged. A failure that says nothing about
    /// the frame, like a shortage of file descriptors, is an error.
    pub fn read(&self, path: &Path, bytes: &mut Vec<u8>) -> Result<bool> {
        bytes.resize(self.len().min(LONGEST_FRAME), 0);
        // Opening each time keeps a thousand shards within the limit on open files.
        match File::open(path).and_then(|file| file.read_exact_at(bytes, self.0)) {
            Ok(()) => Ok(crc32fast::hash(bytes) == self.2),
            Err(cause) => unless_damage(path, cause).map(|()| false),
        }
    }
}

/// The error for a failure to read stored work, unless that work is merely damaged or gone.
pub fn unless_damage(path: &Path, cause: io::Error) -> Result<()> {
    // The last two are a bad sector, and a file that another node has removed.
    if matches!(cause.kind(), io::ErrorKind::UnexpectedEof | io::ErrorKind::NotFound)
        || matches!(cause.raw_os_error(), Some(libc::EIO | libc::ESTALE))
    {
        return Ok(());
    }
    Err(Error::failed(format_args!(
        "{}: cannot read: {cause}; the work is saved, so fix that and run the same command",
        path.display()
    )))
}

/// The error for work in a `folder` that no repair mends.
pub fn lasting_damage(folder: &Path) -> Error {
    let cause = format_args!("data written here keeps reading back damaged; choose another {WORK_DIR}");
    Error::failed(format_args!("{}: {cause}", folder.display()))
}

/// A checksum of the bytes of some frames, wherever they lie.
pub fn checksum_of_frames<'a>(frames: impl Iterator<Item = &'a Frame>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    frames.for_each(|frame| hasher.combine(&crc32fast::Hasher::new_with_initial_len(frame.2, frame.1.into())));
    hasher.finalize()
}

/// Takes frames: a data file, or a stand-in that only measures them.
pub trait FrameSink: Sync {
    fn append(&self, bytes: &[u8]) -> io::Result<Frame>;
    fn path(&self) -> &Path;
}

/// Where a node's pairs and its left-overs go.
#[derive(Clone, Copy)]
pub struct FrameSinks<'a> {
    pub pairs: &'a dyn FrameSink,
    pub spill: &'a dyn FrameSink,
}

/// A new file, which is made with its first frame.
#[derive(Debug)]
pub struct DataFile {
    file: OnceLock<File>,
    path: Arc<Path>,
    end: AtomicU64,
}

impl DataFile {
    pub fn new(path: PathBuf) -> Self {
        Self { file: OnceLock::new(), path: path.into(), end: AtomicU64::new(0) }
    }

    pub fn shared_path(&self) -> Arc<Path> {
        self.path.clone()
    }
}

impl FrameSink for DataFile {
    fn append(&self, bytes: &[u8]) -> io::Result<Frame> {
        let file = match self.file.get() {
            Some(file) => file,
            None => {
                // Two threads may race to open it.
                let file = OpenOptions::new().create(true).truncate(false).write(true).open(&self.path)?;
                self.file.get_or_init(|| file)
            }
        };
        let offset = self.end.fetch_add(bytes.len() as u64, Relaxed);
        file.write_all_at(bytes, offset)?;
        Ok(Frame(offset, bytes.len() as u32, crc32fast::hash(bytes)))
    }

    fn path(&self) -> &Path {
        &self.path
    }
}

/// Cuts a stream into frames. The last one is written on `flush`.
pub struct FrameWriter<'a> {
    sink: &'a dyn FrameSink,
    buffer: Vec<u8>,
    pub frames: Vec<Frame>,
}

impl<'a> FrameWriter<'a> {
    pub fn new(sink: &'a dyn FrameSink) -> Self {
        Self { sink, buffer: Vec::with_capacity(LONGEST_FRAME), frames: Vec::new() }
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
            self.frames.push(self.sink.append(&self.buffer)?);
            self.buffer.clear();
        }
        Ok(())
    }
}

/// Reads frames as one stream. No byte of a damaged frame is passed on.
pub struct FrameReader<'a> {
    path: &'a Path,
    frames: std::slice::Iter<'a, Frame>,
    buffer: Vec<u8>,
    at: usize,
    /// Set if a frame could not be read for another reason than damage.
    failure: Option<Error>,
}

impl<'a> FrameReader<'a> {
    pub fn new(path: &'a Path, frames: &'a [Frame]) -> Self {
        Self { path, frames: frames.iter(), buffer: Vec::new(), at: 0, failure: None }
    }

    /// The `outcome` of reading, unless what looked like damage had another cause.
    pub fn explain<T>(self, outcome: Result<T, Halt>) -> Result<T, Halt> {
        self.failure.map_or(outcome, |failure| Err(failure.into()))
    }
}

impl BufRead for FrameReader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.at == self.buffer.len()
            && let Some(frame) = self.frames.next()
        {
            self.at = 0;
            let intact = frame.read(self.path, &mut self.buffer);
            if !intact.map_err(|failure| self.failure = Some(failure)).unwrap_or(false) {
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

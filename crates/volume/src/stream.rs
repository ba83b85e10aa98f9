//! Dense arrays that can only be read from their start: one compressed stream, or text.

use crate::codec::Packing;
use crate::encoding::Stored;
use crate::map::Bytes;
use crate::remarks::Findings;
use crate::staged::{Piece, Staged};
use crate::strided::Place;
use crate::surplus::{LONGEST_LINE_END, Surplus, is_line_end};
pub use crate::text::Notation;
use crate::text::{LONGEST_WORD, Numbers, Words};
use crate::{damage, disk};
use byteorder::ReadBytesExt;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use voxtile_base::boxes::byte_of;
use voxtile_base::capacity::workers_that_fit;
use voxtile_base::{Context, Control, Dtype, Error, Region, Resources, Result, Shape, TextEncoding};

const BUFFER: usize = 1 << 20;

/// The largest dictionary of any [`Packing`], and the buffers.
const WORKING_BYTES: u64 = 12 << 20;

/// Where in a file an array is, and in what form.
#[derive(Clone)]
pub struct Data {
    pub path: PathBuf,
    /// Bytes of the file before the stream.
    pub start: u64,
    pub packing: Option<Packing>,
    /// Unpacked bytes before the array.
    pub skip: u64,
    pub notation: Notation,
}

impl Data {
    /// Binary values from byte `start` on.
    pub fn plain(path: &Path, start: u64) -> Self {
        Self { path: path.to_owned(), start, packing: None, skip: 0, notation: Notation::Binary }
    }

    /// Binary values from byte `skip` on in a file that may, by its name, be compressed as a whole.
    pub fn by_name(path: &Path, skip: u64) -> Self {
        Self { packing: Packing::of_name(path), skip, ..Self::plain(path, 0) }
    }

    /// The unpacked bytes, those to skip included.
    pub fn open(&self) -> Result<Box<dyn Read>> {
        let mut file = disk::open(&self.path)?;
        file.seek(SeekFrom::Start(self.start)).reading(&self.path)?;
        match self.packing {
            Some(packing) => packing.unpack(BufReader::with_capacity(64 << 10, file)).reading(&self.path),
            None => Ok(Box::new(file)),
        }
    }

    /// The words in `text`, which is what follows the skip. The file's start has the byte-order mark, if there is one.
    pub fn words(&self, mut text: impl Read + 'static) -> Result<Words> {
        let mut start = Vec::new();
        disk::open(&self.path)?.take(3).read_to_end(&mut start).reading(&self.path)?;
        let encoding = TextEncoding::of(&start);
        // Lines are skipped as bytes, which may end inside a code unit.
        let rest_of_unit = self.start.wrapping_add(self.skip) % encoding.unit_bytes();
        io::copy(&mut text.by_ref().take(rest_of_unit), &mut io::sink()).reading(&self.path)?;
        Words::new(&self.path, encoding, text)
    }
}

pub struct Stream {
    pub data: Data,
    pub stored: Stored,
    /// Bytes in the whole array.
    pub bytes: usize,
    pub surplus: Surplus,
    pub shape: Shape,
    pub place: Place,
}

impl Stream {
    /// The box around the regions, and the array's bytes from its first to its last.
    pub fn needed(&self, regions: &[Region]) -> Option<(Region, Range<usize>)> {
        let hull = regions.iter().copied().reduce(|hull, region| hull.hull(&region))?;
        let offset = byte_of(hull.start, [0; 3], self.place.offset, self.place.strides);
        Some((hull, Place { offset, ..self.place }.span(hull.shape(), self.stored.size())?))
    }

    /// The array's bytes, from its first on.
    fn open(&self) -> Result<Box<dyn Read>> {
        let broken = |cause| self.broken(cause);
        let mut input = self.data.open()?;
        io::copy(&mut input.by_ref().take(self.data.skip), &mut io::sink()).map_err(broken)?;
        let notation = self.data.notation;
        let (length, header_words, stored) = match notation {
            Notation::Binary => return Ok(input),
            Notation::Runs(length) => {
                return Ok(Box::new(Runs { code: BufReader::new(input.take(length)), left: 0, value: None }));
            }
            Notation::AimRuns(runs) => return Ok(Box::new(runs.expand(BufReader::new(input)).map_err(broken)?)),
            Notation::Decimal(skip) => (u64::MAX, skip, self.stored),
            Notation::Section(length) | Notation::Fractions(length) => (length, 0, self.stored),
            Notation::Hexadecimal => (u64::MAX, 0, Stored::Plain(Dtype::U8)),
        };
        let mut words = self.data.words(input.take(length))?;
        (0..header_words).try_for_each(|_| words.next(LONGEST_WORD).map(drop)).map_err(broken)?;
        Ok(Box::new(Numbers { words, stored, notation }))
    }

    fn broken(&self, cause: io::Error) -> Error {
        damage(&self.data.path, format_args!("cannot decode: {cause}"))
    }

    /// Passes the array's bytes in `span` to `keep`, in order. `keep` is called for every decoded buffer, with an empty
    /// slice if the buffer lies outside the span. The checksum and any surplus are checked only with `to_the_end`.
    pub fn decode(
        &self,
        (span, to_the_end): (Range<usize>, bool),
        resources: Resources,
        control: &Control,
        mut keep: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<Findings> {
        workers_that_fit(resources, WORKING_BYTES, "decode this volume")?;
        let (path, size, mut input) = (&self.data.path, self.stored.size(), self.open()?);
        let stop = if to_the_end { self.bytes } else { span.end };
        control.begin("decode", stop as u64);
        let (mut buffer, mut position) = (vec![0; BUFFER.min(stop).max(8)], 0);
        let (mut first, mut after, line_end) = (Vec::new(), Vec::new(), LONGEST_LINE_END as usize);
        while position < stop || to_the_end {
            control.check()?;
            let count = input.read(&mut buffer).map_err(|cause| self.broken(cause))?;
            let within = |range: &Range<usize>| {
                let [start, end] = [range.start, range.end].map(|byte| byte.saturating_sub(position).min(count));
                &buffer[start..end]
            };
            keep(within(&span))?;
            first.extend_from_slice(within(&(0..line_end)));
            after.extend_from_slice(within(&(self.bytes..self.bytes + line_end + 1)));
            position += count;
            control.advance(count as u64);
            if position.saturating_sub(self.bytes) as u64 > self.surplus.most(self.bytes as u64) {
                refuse!(path, "holds more than the {} values expected; check the shape and type", self.bytes / size);
            } else if count == 0 && position < stop {
                damaged!(path, "ends after {} of {} values", position / size, self.bytes / size);
            } else if count == 0 {
                break;
            }
        }
        let is_harmless = self.data.notation == Notation::Binary && is_line_end(&after, &first);
        let is_doubtful = to_the_end && self.surplus != Surplus::Expected && !is_harmless;
        Ok(Findings { surplus: if is_doubtful { (position - self.bytes) as u64 } else { 0 }, absent: 0 })
    }

    /// The box `region` as it lies in decoded `bytes`, where its first voxel is at `offset`.
    pub fn staged(&self, region: Region, bytes: Bytes<'static>, offset: usize, findings: Findings) -> Staged<'static> {
        let piece = Piece { region, bytes, place: Place { offset, ..self.place } };
        let mut staged = Staged::new(self.shape, self.stored.size(), [piece]);
        staged.findings = findings;
        staged
    }
}

/// Expands Avizo's run-length code. A count n below 128 repeats the next byte n times. A higher one is followed by
/// n − 128 literal bytes.
struct Runs<R> {
    code: R,
    /// Bytes that the current run has yet to give.
    left: usize,
    /// The byte that it repeats, if any.
    value: Option<u8>,
}

impl<R: BufRead> Read for Runs<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < out.len() {
            if self.left == 0 {
                let Some(count) = self.code.by_ref().bytes().next().transpose()? else { break };
                self.left = usize::from(count % 128);
                if self.left == 0 {
                    // Some writers close the code with a zero.
                    let closed = self.code.fill_buf()?.is_empty();
                    return if closed { Ok(filled) } else { Err(io::Error::other("a run has no length")) };
                }
                self.value = if count < 128 { Some(self.code.read_u8()?) } else { None };
            }
            let length = self.left.min(out.len() - filled);
            match self.value {
                Some(value) => out[filled..][..length].fill(value),
                None => self.code.read_exact(&mut out[filled..][..length])?,
            }
            (filled, self.left) = (filled + length, self.left - length);
        }
        Ok(filled)
    }
}

//! From every node's logged pairs to the result, in the order of the tree.

use crate::budget::Budget;
use crate::job::{Job, Layout};
use crate::pair_log::{self, FRAME_PAIRS};
use crate::partial::{Partial, Written};
use crate::system;
use crate::work::{Frame, Work};
use crossbeam::queue::SegQueue;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;
use voxtile_base::{Context, Control, Destination, Result, Stage, Tallies, map_in_order};
use voxtile_diagram::{Description, Encoder, Form, Pair};
use voxtile_matrix::Halt;

/// Where a result goes.
pub enum Target<'a> {
    /// A file, whose extension gives its form, or `-` for CSV on standard output.
    File {
        /// Its name.
        path: &'a Path,
        /// Whether it may replace a file.
        force: bool,
    },
    /// A function that takes some pairs at a time, on the calling thread.
    Callback(&'a mut dyn FnMut(&[Pair]) -> Result<()>),
}

/// A target that has been checked.
pub enum Outlet<'a> {
    File(Form, Destination),
    StandardOutput,
    Callback(&'a mut dyn FnMut(&[Pair]) -> Result<()>),
}

impl<'a> Target<'a> {
    pub(crate) fn file(&self) -> Option<&'a Path> {
        match *self {
            Self::File { path, .. } if path != Path::new("-") => Some(path),
            _ => None,
        }
    }

    pub(crate) fn check(self, inputs: &[PathBuf]) -> Result<Outlet<'a>> {
        Ok(match self {
            Self::File { .. } if self.file().is_none() => Outlet::StandardOutput,
            Self::File { path, force } => Outlet::File(Form::of(path)?, Destination::check(path, force, inputs)?),
            Self::Callback(callback) => Outlet::Callback(callback),
        })
    }
}

impl Outlet<'_> {
    pub fn form(&self) -> Form {
        if let Self::File(form, _) = self { *form } else { Form::Csv }
    }
}

pub fn describe(job: &Job, range: Option<[f64; 2]>) -> Description {
    Description {
        shape: job.shape,
        dtype: job.dtype,
        filtration: job.filtration.clone(),
        masked: job.mask_digest.is_some(),
        range,
    }
}

/// The memory that each worker takes to encode pairs. A piece of its work can be in hand while
/// another waits to be written.
pub fn worker_bytes(layout: &Layout, form: Form) -> u64 {
    let encoder = Encoder::new(form, &describe(&layout.job, None));
    encoder.chunk_memory() * FRAME_PAIRS.div_ceil(encoder.chunk_pairs()) as u64 * 3 / 2 + (2 << 20)
}

/// Writes a result. After a halt for damage it goes on where it was.
pub struct Assembler<'a> {
    outlet: Outlet<'a>,
    partial: Option<Partial>,
    written: Written,
    begun: bool,
    /// Whether another process can take up a file that is not finished.
    resumable: bool,
    pub tallies: Tallies,
}

impl<'a> Assembler<'a> {
    pub fn new(outlet: Outlet<'a>, resumable: bool) -> Self {
        Self {
            outlet,
            partial: None,
            written: Written::default(),
            begun: false,
            resumable,
            tallies: Tallies::default(),
        }
    }

    /// The form and the folder of the result, if it is a file.
    pub fn file(&self) -> Option<(Form, &Path)> {
        if let Outlet::File(form, destination) = &self.outlet { Some((*form, destination.folder())) } else { None }
    }

    pub fn run(&mut self, work: &Work, budget: &Budget, control: &Control) -> Result<(), Halt> {
        let layout = &work.layout;
        let levels = work.done(layout.tree.root()).product.levels;
        let range = (levels[0] <= levels[1]).then(|| levels.map(|level| layout.levels.value(level)));
        let encoder =
            Encoder::new(self.outlet.form(), &describe(&layout.job, range.map(|[a, b]| [a.min(b), a.max(b)])));
        let nodes = (0..layout.tree.nodes.len()).map(|node| work.done(node));
        let frames: Vec<_> = nodes.flat_map(|done| done.product.pairs.iter().map(|frame| (frame, done.part))).collect();
        let pairs_in = |frames: &[(&Frame, usize)]| {
            frames.iter().map(|(frame, _)| frame.len()).sum::<usize>() / pair_log::pair_bytes(layout)
        };

        if !std::mem::replace(&mut self.begun, true) {
            if let Outlet::File(_, destination) = &self.outlet {
                let (partial, written) = Partial::open(&work.folder, destination, control)?;
                (self.partial, self.written) = (Some(partial), written);
            }
            if self.written.frames == 0 {
                self.write(&encoder.header(pairs_in(&frames) as u64), None)?;
            }
        }
        let mut rest = &frames[self.written.frames..];
        control.begin("output", pairs_in(rest) as u64);
        // A piece is whole frames, so where pieces start does not depend on where a run stopped.
        let pieces = std::iter::from_fn(|| {
            let mut pairs = 0;
            let fitting = rest.chunks(1).take_while(|frame| {
                pairs += pairs_in(frame);
                pairs <= encoder.chunk_pairs().max(FRAME_PAIRS)
            });
            rest.split_off(..fitting.count().max(1))
        });

        let (spent, encodes) = (SegQueue::<Piece>::new(), !matches!(self.outlet, Outlet::Callback(_)));
        let make = |buffers: &mut Buffers, frames: &[(&Frame, usize)]| {
            control.check()?;
            let mut piece = spent.pop().unwrap_or_default();
            piece.make(work, frames, encodes.then_some(&encoder), buffers).map(|()| piece)
        };
        let footer = encoder.footer_memory(pairs_in(&frames) as u64);
        if footer > budget.spare() {
            return Err(budget
                .refuse("the output's index (the work so far is saved)", budget.resources.taken + footer)
                .into());
        }
        let workers = (budget.spare() / worker_bytes(layout, self.outlet.form())) as usize;
        map_in_order(pieces, workers.saturating_sub(1).min(budget.resources.threads), make, |mut piece| {
            let clock = &mut Instant::now();
            match &mut self.outlet {
                Outlet::Callback(callback) => callback(&piece.pairs)?,
                _ => self.write(&piece.bytes, Some(&piece.checksum))?,
            }
            self.written.frames += piece.frames;
            self.written.notes.append(&mut piece.notes);
            self.partial.as_mut().map(|partial| partial.checkpoint(&self.written)).transpose()?;
            self.tallies.absorb(&piece.tallies);
            let cells = piece.tallies.of(Stage::Output).cells_out as usize;
            self.tallies.count(Stage::Write, clock, cells, cells, piece.bytes.len());
            control.advance(cells as u64 / 2);
            spent.push(piece);
            Ok::<_, Halt>(())
        })?;

        // A large Parquet footer takes the place of the pieces.
        drop(spent);
        system::trim_memory();
        let clock = &mut Instant::now();
        self.write(&encoder.footer(&self.written.notes)?, None)?;
        if let (Some(partial), Outlet::File(_, destination)) = (self.partial.take(), &self.outlet) {
            partial.commit(destination)?;
        }
        self.tallies.count(Stage::Write, clock, 0, 0, 0);
        Ok(())
    }

    fn write(&mut self, bytes: &[u8], checksum: Option<&crc32fast::Hasher>) -> Result<()> {
        match (&mut self.partial, &self.outlet) {
            (Some(partial), _) => partial.append(bytes, &checksum.cloned().unwrap_or_else(|| checksum_of(bytes))),
            (_, Outlet::StandardOutput) => {
                let mut out = io::stdout().lock();
                out.write_all(bytes).and_then(|()| out.flush()).writing(Path::new("standard output"))
            }
            _ => Ok(()),
        }
    }
}

impl Drop for Assembler<'_> {
    fn drop(&mut self) {
        if let Some(partial) = self.partial.take().filter(|_| !self.resumable) {
            partial.discard();
        }
    }
}

fn checksum_of(bytes: &[u8]) -> crc32fast::Hasher {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(bytes);
    hasher
}

/// A worker's own buffers: a frame, and the pairs of a chunk.
type Buffers = (Vec<u8>, Vec<Pair>);

/// Some frames, ready for the outlet: as bytes, or as pairs if there is no encoder.
#[derive(Default)]
struct Piece {
    frames: usize,
    pairs: Vec<Pair>,
    bytes: Vec<u8>,
    checksum: crc32fast::Hasher,
    notes: Vec<Vec<u64>>,
    tallies: Tallies,
}

impl Piece {
    fn make(
        &mut self,
        work: &Work,
        frames: &[(&Frame, usize)],
        encoder: Option<&Encoder>,
        (bytes, chunk): &mut Buffers,
    ) -> Result<(), Halt> {
        let (clock, mut count) = (&mut Instant::now(), 0);
        let limit = encoder.map_or(FRAME_PAIRS, Encoder::chunk_pairs);
        self.pairs.clear();
        self.bytes.clear();
        voxtile_matrix::make_room(chunk, limit);
        let mut flush = |chunk: &mut Vec<Pair>| {
            match encoder {
                _ if chunk.is_empty() => {}
                Some(encoder) => {
                    self.notes.extend(Some(encoder.chunk(chunk, &mut self.bytes)?).filter(|note| !note.is_empty()))
                }
                None => self.pairs.extend_from_slice(chunk),
            }
            count += chunk.len();
            chunk.clear();
            Ok::<_, Halt>(())
        };
        for (frame, part) in frames {
            if !frame.read(&work.folder.data(*part), bytes).unwrap_or(false) {
                return Err(Halt::Damaged);
            }
            bytes.extend([0; pair_log::SPARE]);
            let (size, mut done) = (pair_log::pair_bytes(&work.layout), 0);
            while let left @ 1.. = frame.len() / size - done {
                let count = left.min(limit - chunk.len());
                pair_log::unpack(&work.layout, &bytes[done * size..], count, chunk);
                done += count;
                if chunk.len() == limit {
                    flush(chunk)?;
                }
            }
        }
        flush(chunk)?;
        (self.frames, self.checksum, self.tallies) = (frames.len(), checksum_of(&self.bytes), Tallies::default());
        self.tallies.count(Stage::Output, clock, 2 * count, 2 * count, self.bytes.len());
        Ok(())
    }
}

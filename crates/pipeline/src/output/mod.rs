//! Writes the result: the pairs of all nodes, in the order of the tree.
//!
//! Workers encode *pieces* of a few frames each, and the calling thread writes them in order. In a job that is
//! done in steps, the parts of one step put the pieces on the shelf, and the last step only copies them.

mod partial;
mod piece;
mod recount;
mod spelling;
mod target;

pub use target::Outlet;

use crate::budget::{Budget, VOXELS_PER_LIST_BYTE};
use crate::frames::checksum_of_frames;
use crate::job::{Job, Layout};
use crate::levels::LevelRange;
use crate::pair_log::{FRAME_PAIRS, PairFrame, Unpacker};
use crate::tree::Shard;
use crate::work::outputs::Written;
use crate::work::{Goods, List, Shelf, Work};
use crossbeam::queue::SegQueue;
use partial::Partial;
use piece::{Buffers, Piece, checksum_of};
use recount::Recount;
use std::io::{self, Write};
use std::path::Path;
use std::time::Instant;
use voxtile_base::allocator;
use voxtile_base::options::THRESHOLD;
use voxtile_base::{Context, Control, Error, Halt, Result, Stage, Tallies, map_in_order};
use voxtile_diagram::{Description, Encoder, Form, Pair, Provenance};

/// A footer of up to this size is covered by the overhead that every budget allows for.
const SMALL_FOOTER: u64 = 1 << 20;

/// A worker's memory beside the encoder's: a frame as it is read, and its unpacked pairs.
const WORKER_BUFFERS: u64 = 2 << 20;

// The budget's allowance for the two lists of frames holds for any volume.
const _: () = {
    const MOST_PAIRS_PER_VOXEL: usize = 2;
    const LIST_BYTES_PER_FRAME: usize = size_of::<PairFrame>() + size_of::<(&PairFrame, usize)>();
    assert!(MOST_PAIRS_PER_VOXEL * LIST_BYTES_PER_FRAME <= FRAME_PAIRS / VOXELS_PER_LIST_BYTE);
};

fn describe(job: &Job, range: Option<[f64; 2]>) -> Description {
    Description { shape: job.shape, dtype: job.dtype, filtration: job.filtration.clone(), masked: job.masked, range }
}

/// Warns if the threshold has left no `levels`.
pub fn warn_if_empty(layout: &Layout, [least, greatest]: LevelRange) {
    if let Some(threshold) = layout.job.filtration.threshold.filter(|_| least > greatest) {
        voxtile_base::warn!("no voxel enters under {}, so there are no pairs", THRESHOLD.set_to(threshold));
    }
}

/// An encoder like the one that the result will have.
pub fn encoder(Layout { job, .. }: &Layout, form: Form) -> Encoder {
    Encoder::of_run(
        form,
        &Provenance { description: Some(describe(job, None)), is_counted: job.counts, ..Default::default() },
    )
}

/// The memory that each worker takes to encode pairs.
pub fn worker_bytes(layout: &Layout, form: Form) -> u64 {
    encoder_bytes(&encoder(layout, form))
}

/// The least memory in which a result with this many `pairs` can be written.
pub fn least_bytes(layout: &Layout, form: Form, pairs: u64) -> u64 {
    // Pieces are whole frames, so each can be up to a frame smaller than the encoder allows.
    let count = |most: usize| pairs.div_ceil(most.saturating_sub(FRAME_PAIRS).max(most / 2) as u64);
    let encoder = encoder(layout, form).sized_by(count);
    encoder_bytes(&encoder) + footer_bytes(&encoder)
}

fn footer_bytes(encoder: &Encoder) -> u64 {
    encoder.footer_memory().saturating_sub(SMALL_FOOTER)
}

fn encoder_bytes(encoder: &Encoder) -> u64 {
    // A worker encodes one piece while the bytes of its last one wait to be written.
    let (encoding, waiting) = (encoder.chunk_memory(), encoder.chunk_memory() / 2);
    encoding + waiting + WORKER_BUFFERS
}

/// Cuts frames into pieces of at most `most` pairs. A piece is whole frames, so where pieces start does not depend
/// on where a run stopped.
fn pieces<'f, 'a>(mut frames: &'f [NodeFrame<'a>], most: usize) -> impl Iterator<Item = &'f [NodeFrame<'a>]> {
    std::iter::from_fn(move || {
        let mut pairs = 0;
        let fitting = frames.chunks(1).take_while(|frame| {
            pairs += pairs_in(frame);
            pairs <= most
        });
        frames.split_off(..fitting.count().max(1))
    })
}

/// A frame of pairs, and its node.
type NodeFrame<'a> = (&'a PairFrame, usize);

fn pairs_in(frames: &[NodeFrame]) -> usize {
    frames.iter().map(|(frame, _)| frame.pairs()).sum()
}

/// The rows of a job whose nodes are all done.
#[derive(Clone, Copy)]
struct Rows<'a> {
    work: &'a Work,
    /// Stands in for the nodes' own pairs.
    recount: Option<&'a Recount>,
}

impl<'a> Rows<'a> {
    fn frames(self) -> Vec<NodeFrame<'a>> {
        let (tree, work) = (&self.work.layout.tree, self.work);
        let of = |node, frames: &'a [PairFrame]| frames.iter().map(move |frame| (frame, node));
        match self.recount {
            Some(recount) => of(tree.root(), &recount.frames).collect(),
            None => (0..tree.nodes.len()).flat_map(|node| of(node, &work.done(node).product.pairs)).collect(),
        }
    }

    fn each_run(
        self,
        unpacker: &mut Unpacker,
        frame: NodeFrame,
        take: impl FnMut(&[Pair]) -> Result<()>,
    ) -> Result<(), Halt> {
        let file = self.recount.map_or(&*self.work.done(frame.1).pairs, |recount| &recount.file);
        unpacker.each_run(&self.work.layout, frame, file, take)
    }
}

/// How they become bytes.
struct Encoding<'a> {
    frames: Vec<NodeFrame<'a>>,
    /// The checksum of all the frames.
    checksum: u32,
    encoder: Encoder,
    /// How many workers the budget has room for.
    threads: usize,
}

impl<'a> Encoding<'a> {
    fn new(rows: Rows<'a>, outlet: &Outlet, budget: &Budget, control: &Control) -> Result<Self, Halt> {
        let (work, layout, frames) = (rows.work, &rows.work.layout, rows.frames());
        let levels = work.done(layout.tree.root()).product.levels;
        let range = (levels[0] <= levels[1]).then(|| levels.map(|level| layout.levels.value(level)));

        let description = describe(&layout.job, range.map(|[a, b]| [a.min(b), a.max(b)]));
        let lineage = layout.job.lineage.then(layout.job.making(&work.folder.job.origin));
        let is_counted = layout.job.counts || rows.recount.is_some();
        let provenance = Provenance { description: Some(description), subset: false, is_counted, lineage };
        let mut encoder =
            Encoder::of_run(outlet.form(), &provenance).sized_by(|most| pieces(&frames, most).count() as u64);
        let (footer, worker) = (footer_bytes(&encoder), encoder_bytes(&encoder));
        if footer + worker > budget.spare() {
            let needed = budget.resources.taken + footer + worker;
            return Err(budget.refuse("the output (the work so far is saved)", needed).into());
        }

        let workers = ((budget.spare() - footer) / worker) as usize;
        let threads = workers.saturating_sub(1).min(budget.resources.threads);
        if !matches!(outlet, Outlet::Callback(_)) {
            encoder.spell(|| spelling::of(rows, &frames, threads, control))?;
        }
        Ok(Self { checksum: checksum_of_frames(frames.iter().map(|(frame, _)| &frame.0)), frames, encoder, threads })
    }

    /// The pieces from a frame on, each with the number of its first frame.
    fn pieces_from(&self, first: usize) -> impl Iterator<Item = (usize, &[NodeFrame<'a>])> {
        let numbered = |next: &mut usize, piece: &[_]| std::mem::replace(next, *next + piece.len());
        pieces(&self.frames[first..], self.encoder.chunk_pairs())
            .scan(first, move |next, piece| Some((numbered(next, piece), piece)))
    }

    /// The pieces that are on a shelf. Their items are the frames.
    fn list<'s>(&self, shelf: &'s Shelf) -> List<'s> {
        shelf.list("pieces", &format!("{} {} of {}", env!("CARGO_PKG_VERSION"), self.encoder.recipe(), self.checksum))
    }
}

/// Writes a result. If it halts at a damaged frame, it can be run again after the repair, and resumes there.
pub struct Assembler<'a> {
    pub outlet: Outlet<'a>,
    is_counted: bool,
    partial: Option<Partial>,
    written: Written,
    /// Once it has begun, the checksum of all the frames.
    begun: Option<u32>,
    /// Whether another process can resume an unfinished file.
    resumable: bool,
    pub tallies: Tallies,
}

impl<'a> Assembler<'a> {
    pub fn new(outlet: Outlet<'a>, is_counted: bool) -> Self {
        Self {
            outlet,
            is_counted,
            partial: None,
            written: Written::default(),
            begun: None,
            resumable: false,
            tallies: Tallies::default(),
        }
    }

    /// The form and the folder of the result, if it is a file.
    pub fn file(&self) -> Option<(Form, &Path)> {
        if let Outlet::File(form, destination) = &self.outlet { Some((*form, destination.folder())) } else { None }
    }

    /// Encodes a shard's share of the pieces, and puts them on the shelf.
    pub fn shelve(&self, work: &Work, shard: Shard, budget: &Budget, control: &Control) -> Result<(), Halt> {
        let rows = Rows { work, recount: None };
        let (encoding, shelf) = (Encoding::new(rows, &self.outlet, budget, control)?, Shelf::open(work, None)?);
        let (list, pieces): (_, Vec<_>) = (encoding.list(&shelf), encoding.pieces_from(0).collect());
        let mut pieces = pieces[shard.of(pieces.len())].to_vec();
        pieces.retain(|&(first, _)| list.get(first).is_none());
        control.begin("output", pieces.len() as u64);
        let make = |(buffers, piece): &mut (Buffers, Piece), (first, frames): (usize, &[NodeFrame])| {
            control.check()?;
            piece.make(rows, frames, Some(&encoding.encoder), buffers)?;
            let goods = Goods { frames: vec![list.store(&piece.bytes)?], note: std::mem::take(&mut piece.note) };
            list.add(first..first + frames.len(), goods, None, true)?;
            control.advance(1);
            Ok::<_, Halt>(())
        };
        map_in_order(pieces, encoding.threads, make, Ok)?;
        Ok(shelf.sync()?)
    }

    pub fn write_all(&mut self, work: &Work, budget: &Budget, control: &Control) -> Result<(), Halt> {
        let recount =
            (self.is_counted && !work.layout.job.counts).then(|| Recount::of(work, budget, control)).transpose()?;
        let rows = Rows { work, recount: recount.as_ref() };
        let (encoding, shelf) = (Encoding::new(rows, &self.outlet, budget, control)?, Shelf::open(work, None)?);
        let Encoding { ref frames, ref encoder, checksum, threads } = encoding;
        let (encodes, list) = (!matches!(self.outlet, Outlet::Callback(_)), encoding.list(&shelf));
        self.resumable = !work.is_temporary;
        let before = self.begun.replace(checksum);
        // Repairing another version's work gives other frames. A file then begins anew, which a stream cannot.
        let has_changed = before.is_some_and(|before| before != checksum);
        if has_changed && self.file().is_none() && self.written.frames > 0 {
            let cause = "damaged work of another version has been done again, so the rows so far do not count";
            return Err(Error::failed(format_args!("{cause}; run the same command again")).into());
        }
        if before.is_none() || has_changed && self.file().is_some() {
            self.partial.take().into_iter().for_each(Partial::discard);
            if let Outlet::File(_, destination) = &self.outlet {
                let pieces = format!("{} of {checksum}", encoder.recipe());
                let (partial, written) = Partial::open(work, destination, &pieces, control)?;
                (self.partial, self.written) = (Some(partial), written);
            }
            warn_if_empty(&work.layout, work.done(work.layout.tree.root()).product.levels);
            if self.written.frames == 0 {
                self.write(&encoder.header(pairs_in(frames) as u64), None)?;
            }
        }
        control.begin("output", pairs_in(&frames[self.written.frames..]) as u64);
        let (pieces, spent) = (encoding.pieces_from(self.written.frames), SegQueue::<Piece>::new());
        let make = |buffers: &mut Buffers, (first, frames): (usize, &[NodeFrame])| {
            control.check()?;
            let mut piece = spent.pop().unwrap_or_default();
            // A piece that is damaged on the shelf is simply encoded again.
            match list.get(first).filter(|_| encodes).map(|entry| piece.load(&entry, pairs_in(frames))) {
                Some(Ok(())) => Ok(piece),
                _ => piece.make(rows, frames, encodes.then_some(encoder), buffers).map(|()| piece),
            }
        };
        map_in_order(pieces, threads, make, |mut piece| {
            let clock = &mut Instant::now();
            match &mut self.outlet {
                Outlet::Callback(callback) => callback(&piece.pairs)?,
                _ => self.write(&piece.bytes, Some(&piece.checksum))?,
            }
            self.written.frames += piece.frames;
            self.written.notes.extend(Some(std::mem::take(&mut piece.note)).filter(|note| !note.is_empty()));
            self.partial.as_mut().map(|partial| partial.checkpoint(&self.written)).transpose()?;
            self.tallies.absorb(&piece.tallies);
            let cells = piece.tallies.of(Stage::Output).cells_out as usize;
            self.tallies.count(Stage::Write, clock, cells, cells, piece.bytes.len());
            control.advance(cells as u64 / 2);
            spent.push(piece);
            Ok::<_, Halt>(())
        })?;

        // The budget for a large Parquet footer is the pieces' memory, so that is freed first.
        drop(spent);
        allocator::trim_memory();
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

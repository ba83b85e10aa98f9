//! Packs certain pairs into frames, where they wait for the output, and unpacks them.
//!
//! A packed pair is in the grid's levels, positions and dimension, not the volume's. It is four numbers: the birth's
//! level, the death's level minus that, and both positions relative to the corner of the node's box. The birth's
//! position also holds the dimension. Consecutive pairs lie close together, so only a few bits of each number vary.
//!
//! In a job that [counts](crate::pairs::points), the pairs go to a counter instead.

use crate::frames::{Frame, FrameSink};
use crate::job::Layout;
use crate::levels::Value;
use crate::vertex_grid::DIMS;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::{array, io, iter};
use voxtile_base::{Context, Halt, Result, Room, vectorised, with_dtype};
use voxtile_diagram::Pair;
use voxtile_diagram::counts::{self, Counter, List, Point};
use voxtile_matrix::{Key, Packer, PairSink, RUN};

/// Pairs in a full frame.
pub const FRAME_PAIRS: usize = 16 * RUN;
// Both kinds of frame are read by one loop.
const _: () = assert!(RUN == counts::RUN);

/// The low bits of a stored position that hold the pair's dimension.
const DIM_BITS: u32 = DIMS.ilog2();
const DIM_MASK: usize = (1 << DIM_BITS) - 1;

/// How a frame holds its pairs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Codec {
    /// Format 1's: a fixed number of bytes for each.
    Plain,
    /// Format 2's: runs of each of the four numbers, with only the bits that vary.
    Runs,
    /// Counted points, in their order.
    Points,
}

/// A frame, the number of pairs in it, and their codec.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PairFrame(pub Frame, pub u32, pub Codec);

impl PairFrame {
    pub fn pairs(&self) -> usize {
        self.1 as usize
    }
}

/// The number of pairs of each dimension. That of dimension 3 is stored only if there is such a pair.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(into = "Vec<u64>", from = "Vec<u64>")]
pub struct Counts(pub [u64; DIMS]);

impl Counts {
    pub fn total(self) -> u64 {
        self.0.iter().sum()
    }
}

impl From<Counts> for Vec<u64> {
    fn from(Counts(counts): Counts) -> Self {
        counts[..DIMS - usize::from(counts[DIMS - 1] == 0)].into()
    }
}

impl From<Vec<u64>> for Counts {
    fn from(stored: Vec<u64>) -> Self {
        Self(array::from_fn(|dim| stored.get(dim).copied().unwrap_or(0)))
    }
}

impl iter::Sum for Counts {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, next| Self(array::from_fn(|dim| sum.0[dim] + next.0[dim])))
    }
}

/// The four numbers of a run of pairs, as four lists.
type Numbers = [[u64; RUN]; 4];

/// The position that those in a node's frames are relative to.
fn corner(layout: &Layout, node: usize) -> u64 {
    let tree = &layout.tree;
    tree.grid.packing.pack(tree.vertices(&tree.nodes[node].tiles).start)
}

/// Packs the pairs that the job wants, and writes them a frame at a time.
pub struct PairLog<'a> {
    layout: &'a Layout,
    corner: u64,
    numbers: Box<Numbers>,
    /// Pairs in `numbers`.
    len: usize,
    /// Pairs in `frame`.
    packed: usize,
    packer: Box<Packer>,
    frame: Vec<u8>,
    /// Pairs taken, by their dimension in the grid.
    counts: [u64; DIMS],
    sink: &'a dyn FrameSink,
    frames: Vec<PairFrame>,
    counter: Option<Counter>,
}

impl<'a> PairLog<'a> {
    pub fn new(layout: &'a Layout, node: usize, sink: &'a dyn FrameSink) -> Self {
        Self {
            layout,
            corner: corner(layout, node),
            numbers: Box::new([[0; RUN]; 4]),
            len: 0,
            packed: 0,
            packer: Packer::new(),
            frame: Vec::new(),
            counts: [0; DIMS],
            sink,
            frames: Vec::new(),
            counter: None,
        }
    }

    /// The same log, which counts its pairs if the job does.
    pub fn counting_in(self, room: &Room) -> Self {
        let counter = || Counter::new(self.layout.counter_bytes(), room.scratch(), room.control());
        Self { counter: self.layout.job.counts.then(counter), ..self }
    }

    /// The points of all pairs, if they have been counted.
    pub fn points(&mut self) -> Result<Option<List<'static>>> {
        self.pack(true)?;
        self.counter.take().map(Counter::finish).transpose()
    }

    /// Writes the rest. Returns all frames, and how many pairs of each of the volume's dimensions they hold.
    pub fn finish(mut self) -> Result<(Vec<PairFrame>, Counts)> {
        self.pack(true)?;
        let mut counts = Counts::default();
        for (dim, count) in self.counts.into_iter().enumerate() {
            counts.0[self.layout.tree.grid.dim(dim).unwrap_or(0)] += count;
        }
        Ok((self.frames, counts))
    }

    /// Packs the run so far, and writes the frame if it is full or the `last`.
    #[cold]
    fn pack(&mut self, last: bool) -> Result<()> {
        let (len, path) = (std::mem::take(&mut self.len), self.sink.path());
        if let Some(counter) = &mut self.counter {
            return with_dtype!(self.layout.job.dtype, T => count::<T>(self.layout, &self.numbers, len, counter));
        }
        for numbers in self.numbers.iter().filter(|_| len > 0) {
            self.packer.write_all(&numbers[..len], &mut self.frame).writing(path)?;
        }
        self.packed += len;
        if self.packed == FRAME_PAIRS || last && self.packed > 0 {
            let frame = self.sink.append(&self.frame).writing(path)?;
            self.frames.push(PairFrame(frame, std::mem::take(&mut self.packed) as u32, Codec::Runs));
            self.frame.clear();
        }
        Ok(())
    }
}

/// Gives the first so many pairs to a counter.
fn count<T: Value>(
    layout: &Layout,
    [births, lives, places, _]: &Numbers,
    len: usize,
    counter: &mut Counter,
) -> Result<()> {
    let (grid, levels) = (layout.tree.grid, layout.levels);
    let dims = [0, 1, 2, 3].map(|dim| grid.dim(dim).unwrap_or(0) as u64);
    for ((&first, &life), &place) in births[..len].iter().zip(lives).zip(places) {
        let [first, second] =
            [first, first.wrapping_add(life)].map(|level| counts::ordinal(levels.value_as::<T>(level)));
        let (birth, death) = if grid.dual { (second, first) } else { (first, second) };
        counter.add(Point { dim: dims[place as usize & DIM_MASK], birth, death, count: 1 })?;
    }
    Ok(())
}

impl PairSink for PairLog<'_> {
    #[inline(always)]
    fn pair(&mut self, dim: usize, birth: Key, death: Key) -> Result<()> {
        let Layout { job, levels, wanted, .. } = self.layout;
        let least = job.filtration.min_persistence;
        if !wanted[dim] || (least > 0.0 && (levels.value(death.level()) - levels.value(birth.level())).abs() <= least) {
            return Ok(());
        }
        let (at, [births, lives, birth_places, death_places]) = (self.len % RUN, &mut *self.numbers);
        (births[at], lives[at]) = (birth.level(), death.level().wrapping_sub(birth.level()));
        birth_places[at] = birth.position().wrapping_sub(self.corner) << DIM_BITS | dim as u64;
        death_places[at] = death.position().wrapping_sub(self.corner);
        self.len += 1;
        self.counts[dim] += 1;
        if self.len == RUN { self.pack(false) } else { Ok(()) }
    }

    fn never_dies(&mut self, dim: usize, cell: Key) -> Result<()> {
        let (grid, never) = (&self.layout.tree.grid, Key::new(self.layout.levels.absent, 0, 0, 0));
        let (birth, death) = if grid.dual { (never, cell) } else { (cell, never) };
        let is_class = !grid.has_shell() && cell.level() != never.level();
        if is_class { self.pair(grid.dim_of_lasting(dim), birth, death) } else { Ok(()) }
    }
}

/// Bytes for a pair in format 1. Each of its ends has a level, a position and two bits for the dimension.
pub fn plain_pair_bytes(layout: &Layout) -> usize {
    2 * (layout.levels.top.ilog2() + 1 + layout.tree.grid.packing.bits() + DIM_BITS).div_ceil(8) as usize
}

/// Turns frames back into pairs.
pub struct Unpacker {
    numbers: Box<Numbers>,
    packer: Box<Packer>,
    frame: Vec<u8>,
    /// A run of points, packed and not.
    points: (Vec<u8>, Vec<Point>),
    pairs: Vec<Pair>,
}

impl Default for Unpacker {
    fn default() -> Self {
        let (frame, points, pairs) = Default::default();
        Self { numbers: Box::new([[0; RUN]; 4]), packer: Packer::new(), frame, points, pairs }
    }
}

impl Unpacker {
    /// Reads a frame of `node` from the file at `path`, and gives `take` its pairs a run at a time, in the volume's values
    /// and coordinates.
    pub fn each_run(
        &mut self,
        layout: &Layout,
        (frame, node): (&PairFrame, usize),
        path: &Path,
        take: impl FnMut(&[Pair]) -> Result<()>,
    ) -> Result<(), Halt> {
        let mut bytes = std::mem::take(&mut self.frame);
        if !frame.0.read(path, &mut bytes)? {
            return Err(Halt::Damaged);
        }
        self.unpack(layout, (frame, node), &bytes, take).map(|()| self.frame = bytes)
    }

    /// The same for a frame whose `bytes` are at hand.
    pub fn unpack(
        &mut self,
        layout: &Layout,
        (&PairFrame(_, count, codec), node): (&PairFrame, usize),
        mut bytes: &[u8],
        mut take: impl FnMut(&[Pair]) -> Result<()>,
    ) -> Result<(), Halt> {
        let (count, rest, mut pairs) = (count as usize, &mut bytes, std::mem::take(&mut self.pairs));
        for len in (0..count).step_by(RUN).map(|first| RUN.min(count - first)) {
            let corner = match codec {
                Codec::Runs => self.read_runs(rest, len).map(|()| Some(corner(layout, node))),
                Codec::Plain => self.read_plain(layout, rest, len).map(|()| Some(0)),
                Codec::Points => counts::unpack(rest, &mut self.points.0, &mut self.points.1).map(|()| None),
            };
            if let Some(corner) = corner.map_err(|_| Halt::Damaged)? {
                with_dtype!(layout.job.dtype, T => vectorised!(self.decode::<T>(layout, corner, len, &mut pairs)));
            } else {
                pairs.clear();
                pairs.extend(self.points.1.iter().map(Point::pair));
            }
            take(&pairs)?;
        }
        self.pairs = pairs;
        Ok(())
    }

    fn read_runs(&mut self, bytes: &mut &[u8], len: usize) -> io::Result<()> {
        self.numbers.iter_mut().try_for_each(|numbers| self.packer.read_exact(&mut numbers[..len], bytes))
    }

    fn read_plain(&mut self, layout: &Layout, bytes: &mut &[u8], len: usize) -> io::Result<()> {
        let (size, shift) = (plain_pair_bytes(layout), layout.tree.grid.packing.bits() + DIM_BITS);
        let stored = bytes.split_off(..len * size).ok_or(io::ErrorKind::UnexpectedEof)?;
        let [births, lives, birth_places, death_places] = &mut *self.numbers;
        for (at, pair) in stored.chunks(size).enumerate() {
            let [birth, death] = [&pair[..size / 2], &pair[size / 2..]].map(|end| {
                let mut wide = [0; size_of::<u128>()];
                wide[..end.len()].copy_from_slice(end);
                let packed = u128::from_le_bytes(wide);
                ((packed >> shift) as u64, packed as u64 & ((1 << shift) - 1))
            });
            (births[at], lives[at]) = (birth.0, death.0.wrapping_sub(birth.0));
            (birth_places[at], death_places[at]) = (birth.1, death.1 >> DIM_BITS);
        }
        Ok(())
    }

    #[inline(always)]
    fn decode<T: Value>(&self, layout: &Layout, corner: u64, len: usize, pairs: &mut Vec<Pair>) {
        let (grid, levels) = (layout.tree.grid, layout.levels);
        let (dims, locate) = ([0, 1, 2, 3].map(|dim| grid.dim(dim).unwrap_or(0) as u8), grid.locator());
        let [births, lives, birth_places, death_places] = self.numbers.each_ref().map(|numbers| &numbers[..len]);
        pairs.resize(len, Pair::new(0, 0.0, 0.0, Pair::NOWHERE, Pair::NOWHERE));
        for (at, pair) in pairs.iter_mut().enumerate() {
            let first = (births[at], ((birth_places[at] as i64 >> DIM_BITS) as u64).wrapping_add(corner));
            let second = (births[at].wrapping_add(lives[at]), death_places[at].wrapping_add(corner));
            let (birth, death) = if grid.dual { (second, first) } else { (first, second) };
            *pair = Pair {
                dim: dims[birth_places[at] as usize & DIM_MASK],
                birth: levels.value_as::<T>(birth.0),
                death: levels.value_as::<T>(death.0),
                birth_at: locate(birth.1),
                death_at: if death.0 == levels.absent { Pair::NOWHERE } else { locate(death.1) },
                count: 1,
            };
        }
    }
}

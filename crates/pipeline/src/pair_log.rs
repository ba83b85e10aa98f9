//! Certain pairs on their way to the output, packed small. They are kept as the grid sees them.

use crate::job::Layout;
use crate::levels::Value;
use crate::work::{Frame, Shelf};
use voxtile_base::{Context, Result, with_dtype};
use voxtile_diagram::Pair;
use voxtile_matrix::{Key, PairSink};

/// Pairs in a full frame.
pub const FRAME_PAIRS: usize = 1 << 14;
/// Each end of a pair is written as a whole `u128`, so a buffer has this many bytes to spare.
pub const SPARE: usize = size_of::<u128>();

/// Bytes for one end of a pair: its level, its position and two bits for the dimension.
fn end_bytes(layout: &Layout) -> usize {
    (layout.levels.top.ilog2() + 1 + layout.tree.grid.packing.bits() + 2).div_ceil(8) as usize
}

/// Bytes for a pair.
pub fn pair_bytes(layout: &Layout) -> usize {
    2 * end_bytes(layout)
}

/// Packs the pairs that the job wants, and shelves them a frame at a time.
pub struct PairLog<'a> {
    layout: &'a Layout,
    end_bytes: usize,
    /// The lowest bit of an end's level.
    level_unit: u64,
    frame: Vec<u8>,
    len: usize,
    /// Pairs taken, by their dimension in the grid.
    counts: [u64; 3],
    shelf: &'a dyn Shelf,
    frames: Vec<Frame>,
}

impl<'a> PairLog<'a> {
    pub fn new(layout: &'a Layout, shelf: &'a dyn Shelf) -> Self {
        let frame = vec![0; FRAME_PAIRS * pair_bytes(layout) + SPARE];
        Self {
            layout,
            end_bytes: end_bytes(layout),
            level_unit: 4 << layout.tree.grid.packing.bits(),
            frame,
            len: 0,
            counts: [0; 3],
            shelf,
            frames: Vec::new(),
        }
    }

    /// Adds the class of the volume's first vertex, which no cell ends. In a dual grid that is the
    /// shell's, and no pair of the volume.
    pub fn close(&mut self, earliest: Key) -> Result<()> {
        let absent = self.layout.levels.absent;
        if earliest.level() == absent { Ok(()) } else { self.pair(0, earliest, Key::new(absent, 0, 0, 0)) }
    }

    /// Shelves the rest. Returns all frames, and how many pairs of each of the volume's dimensions they hold.
    pub fn finish(mut self) -> Result<(Vec<Frame>, [u64; 3])> {
        self.flush()?;
        let mut counts = [0; 3];
        for (dim, count) in self.counts.into_iter().enumerate() {
            counts[self.layout.tree.grid.dim(dim).unwrap_or(0)] += count;
        }
        Ok((self.frames, counts))
    }

    #[cold]
    fn flush(&mut self) -> Result<()> {
        if let len @ 1.. = std::mem::take(&mut self.len) {
            self.frames.push(self.shelf.append(&self.frame[..len]).writing(self.shelf.path())?);
        }
        Ok(())
    }
}

impl PairSink for PairLog<'_> {
    #[inline(always)]
    fn pair(&mut self, dim: usize, birth: Key, death: Key) -> Result<()> {
        let Layout { job, levels, wanted, .. } = self.layout;
        let least = job.filtration.min_persistence;
        if !wanted[dim] || (least > 0.0 && (levels.value(death.level()) - levels.value(birth.level())).abs() <= least) {
            return Ok(());
        }
        let pack = |end: Key| {
            (u128::from(end.level()) * u128::from(self.level_unit)) | u128::from(end.position() << 2 | dim as u64)
        };
        let (birth, death, size) = (pack(birth), pack(death), self.end_bytes);
        let bytes = &mut self.frame[self.len..][..size + SPARE];
        bytes[..SPARE].copy_from_slice(&birth.to_le_bytes());
        bytes[size..].copy_from_slice(&death.to_le_bytes());
        self.len += 2 * size;
        self.counts[dim] += 1;
        if self.len + SPARE == self.frame.len() { self.flush() } else { Ok(()) }
    }
}

/// Appends the first `count` pairs in `bytes`, as the volume sees them. [`SPARE`] bytes must follow them.
pub fn unpack(layout: &Layout, bytes: &[u8], count: usize, pairs: &mut Vec<Pair>) {
    with_dtype!(layout.job.dtype, T => unpack_as::<T>(layout, bytes, count, pairs))
}

fn unpack_as<T: Value>(layout: &Layout, bytes: &[u8], count: usize, pairs: &mut Vec<Pair>) {
    let (grid, levels, size) = (layout.tree.grid, layout.levels, end_bytes(layout));
    let (shift, level_mask) = ((grid.packing.bits() + 2) % 64, u64::MAX >> levels.top.leading_zeros());
    let (dims, locate) = ([0, 1, 2, 3].map(|dim| grid.dim(dim).unwrap_or(0) as u8), grid.locator());
    let end = |at: usize| {
        let packed = u128::from_le_bytes(*bytes[at..].first_chunk().expect("spare bytes follow"));
        ((packed >> shift) as u64 & level_mask, packed as u64 & ((1 << shift) - 1))
    };
    let offsets = if grid.dual { [size, 0] } else { [0, size] };
    pairs.extend((0..count).map(|i| {
        let (birth, death) = (end(2 * size * i + offsets[0]), end(2 * size * i + offsets[1]));
        Pair {
            dim: dims[birth.1 as usize & 3],
            birth: levels.value_as::<T>(birth.0),
            death: levels.value_as::<T>(death.0),
            birth_at: locate(birth.1 >> 2),
            death_at: if death.0 == levels.absent { Pair::NOWHERE } else { locate(death.1 >> 2) },
        }
    }));
}

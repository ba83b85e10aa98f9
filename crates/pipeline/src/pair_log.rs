//! Certain pairs on their way to the output, packed small. They are kept as the grid sees them.

use crate::job::Layout;
use crate::work::{Frame, Shelf};
use voxtile_base::{Context, Result};
use voxtile_diagram::Pair;
use voxtile_matrix::{Key, PairSink};

/// Pairs in a full frame.
pub const FRAME_PAIRS: usize = 1 << 14;
/// Each end of a pair is written as a whole `u128`, so a buffer has this many bytes to spare.
const SPARE: usize = size_of::<u128>();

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
        Self { layout, end_bytes: end_bytes(layout), frame, len: 0, counts: [0; 3], shelf, frames: Vec::new() }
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

    fn flush(&mut self) -> Result<()> {
        if let len @ 1.. = std::mem::take(&mut self.len) {
            self.frames.push(self.shelf.append(&self.frame[..len]).writing(self.shelf.path())?);
        }
        Ok(())
    }
}

impl PairSink for PairLog<'_> {
    #[inline]
    fn pair(&mut self, dim: usize, birth: Key, death: Key) -> Result<()> {
        let Layout { job, levels, tree, wanted } = self.layout;
        let least = job.filtration.min_persistence;
        if !wanted[dim] || (least > 0.0 && (levels.value(death.level()) - levels.value(birth.level())).abs() <= least) {
            return Ok(());
        }
        for end in [birth, death] {
            let packed = u128::from(end.level()) << ((tree.grid.packing.bits() + 2) % 64)
                | u128::from(end.position() << 2 | dim as u64);
            self.frame[self.len..][..SPARE].copy_from_slice(&packed.to_le_bytes());
            self.len += self.end_bytes;
        }
        self.counts[dim] += 1;
        if self.len + SPARE == self.frame.len() { self.flush() } else { Ok(()) }
    }
}

/// The pairs in a frame, as the volume sees them.
pub fn unpack<'a>(layout: &'a Layout, frame: &'a mut Vec<u8>) -> impl Iterator<Item = Pair> + 'a {
    let (grid, levels, size) = (layout.tree.grid, layout.levels, end_bytes(layout));
    let count = frame.len() / (2 * size);
    frame.extend([0; SPARE]);
    let (shift, mask) = ((grid.packing.bits() + 2) % 64, u128::MAX >> (128 - 8 * size));
    let dims = [0, 1, 2, 3].map(|dim| grid.dim(dim).unwrap_or(0) as u8);
    let end = move |i: usize| {
        let packed = u128::from_le_bytes(*frame[i * size..].first_chunk().expect("spare bytes follow")) & mask;
        ((packed >> shift) as u64, packed as u64 & ((1 << shift) - 1))
    };
    (0..count).map(move |i| {
        let (birth, death) = (end(2 * i + usize::from(grid.dual)), end(2 * i + usize::from(!grid.dual)));
        let death_at = if death.0 == levels.absent { Pair::NOWHERE } else { grid.location(death.1 >> 2) };
        Pair::new(
            dims[birth.1 as usize & 3],
            levels.value(birth.0),
            levels.value(death.0),
            grid.location(birth.1 >> 2),
            death_at,
        )
    })
}

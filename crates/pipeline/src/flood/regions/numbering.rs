//! The seeds in the order of their positions, on disk. A seed's label is its number, from 1.

use crate::budget::{Budget, Task};
use crate::pair_log::Unpacker;
use crate::runs::MOST_AT_ONCE;
use crate::work::Work;
use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use std::ops::Range;
use std::path::Path;
use voxtile_base::options::MIN_PERSISTENCE;
use voxtile_base::{Control, Error, Halt, Result};
use voxtile_diagram::Pair;
use voxtile_volume::Scratch;

/// The index in memory has one seed of each page. Pages have at least this many, and there are at most that many.
const SHORTEST_PAGE: usize = 1 << 7;
const MOST_PAGES: usize = 1 << 18;
/// Seeds that are read at once where all are.
const BATCH: usize = 1 << 12;

/// A seed's pair, with positions in the grid.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Seed {
    pub position: u64,
    pub birth: f64,
    pub death: f64,
    /// Without meaning if the death is infinite.
    pub death_position: u64,
}

pub struct Numbering {
    scratch: Scratch,
    pub count: usize,
    /// How many of them never die.
    pub immortal: usize,
    page: usize,
    /// The position of each page's first seed.
    index: Vec<u64>,
}

impl Numbering {
    /// The memory that it holds, and that a call of [`Self::labels`] takes.
    pub const MEMORY: u64 = (MOST_PAGES * size_of::<u64>()) as u64;

    /// An empty one, for at most so many seeds.
    fn with_room(folder: &Path, seeds: usize) -> Result<Self> {
        let (scratch, page) =
            (Scratch::new(folder, (seeds * size_of::<Seed>()) as u64)?, SHORTEST_PAGE.max(seeds.div_ceil(MOST_PAGES)));
        Ok(Self { scratch, count: 0, immortal: 0, page, index: Vec::with_capacity(seeds.div_ceil(page)) })
    }

    fn extend(&mut self, seeds: &[Seed]) -> Result<()> {
        let firsts = seeds.iter().skip(self.count.next_multiple_of(self.page) - self.count).step_by(self.page);
        self.index.extend(firsts.map(|seed| seed.position));
        self.count += seeds.len();
        self.immortal += seeds.iter().filter(|seed| seed.death.is_infinite()).count();
        self.scratch.append(cast_slice(seeds)).map(drop)
    }

    /// The numbering of only those seeds for which `is_kept`, which is called for each in turn.
    pub fn keeping(&self, folder: &Path, mut is_kept: impl FnMut() -> Result<bool>) -> Result<Self> {
        let (mut kept, mut chosen) = (Self::with_room(folder, self.count)?, Vec::new());
        for seeds in self.batches() {
            seeds?.into_iter().try_for_each(|seed| is_kept().map(|is_kept| chosen.extend(is_kept.then_some(seed))))?;
            kept.extend(&std::mem::take(&mut chosen))?;
        }
        Ok(kept)
    }

    /// All seeds, a few at a time.
    pub fn batches(&self) -> impl Iterator<Item = Result<Vec<Seed>>> {
        (0..self.count).step_by(BATCH).map(|first| self.seeds(first..self.count.min(first + BATCH)))
    }

    /// Sorts the seeds of a flood that is done. Each round takes the least of those that remain, as many as fit.
    pub fn of(work: &Work, budget: &Budget, control: &Control) -> Result<Self, Halt> {
        let (layout, tree, grid) = (&work.layout, &work.layout.tree, &work.layout.tree.grid);
        let count = work.ledger.products().map(|product| product.counts.total() as usize).sum::<usize>();
        if count > u32::MAX as usize {
            return Err(Error::input(format_args!(
                "{count} regions are too many for 32-bit labels; raise {MIN_PERSISTENCE}"
            ))
            .into());
        }
        let fitting = budget.spare().saturating_sub(Task::Join.overhead() + Self::MEMORY) as usize / size_of::<Seed>();
        let most = fitting.min(MOST_AT_ONCE.get()).min(count + 1).max(2);
        let mut numbering = Self::with_room(&work.home, count)?;
        let position = |at: [i64; 3]| {
            grid.packing.pack([0, 1, 2].map(|axis| (at[axis] as usize).saturating_sub(grid.region.start[axis])))
        };
        let (mut seeds, mut unpacker, mut start) = (Vec::<Seed>::with_capacity(most), Unpacker::default(), 0);
        control.begin("seeds", count as u64);
        while start < u64::MAX {
            let mut end = u64::MAX;
            for node in 0..tree.nodes.len() {
                let voxels = tree.vertices(&tree.nodes[node].tiles);
                let [first, last] =
                    [voxels.start, voxels.end.map(|end| end - 1)].map(|corner| grid.packing.pack(corner));
                // A wrap layer has voxels of the first plane, but those lie on a seam, and are decided in a closed box.
                if last < start || first >= end {
                    continue;
                }
                for frame in &work.done(node).product.pairs {
                    control.check()?;
                    unpacker.each_run(layout, (frame, node), &work.done(node).pairs, |pairs: &[Pair]| {
                        for pair in pairs {
                            let (birth, death) = (pair.birth, pair.death);
                            let death_position = if pair.never_dies() { 0 } else { position(pair.death_at) };
                            let seed = Seed { position: position(pair.birth_at), birth, death, death_position };
                            seeds.extend((start..end).contains(&seed.position).then_some(seed));
                            if seeds.len() == most {
                                end = seeds.select_nth_unstable_by_key(most * 3 / 4, |seed| seed.position).1.position;
                                seeds.truncate(most * 3 / 4);
                            }
                        }
                        Ok(())
                    })?;
                }
            }
            seeds.sort_unstable_by_key(|seed| seed.position);
            numbering.extend(&seeds)?;
            start = end;
            control.advance(seeds.len() as u64);
            seeds.clear();
        }
        assert_eq!(numbering.count, count, "each seed lies in the box of the node that has found it");
        Ok(numbering)
    }

    /// The seeds with these numbers, from 0.
    fn seeds(&self, numbers: Range<usize>) -> Result<Vec<Seed>> {
        let mut seeds = vec![Seed::default(); numbers.len()];
        self.scratch.read(cast_slice_mut(&mut seeds), numbers.start * size_of::<Seed>()).map(|()| seeds)
    }

    /// The label of the seed at each of some `positions`, which ascend, and whether it never dies. A seed that has not been
    /// kept has none.
    pub fn labels(&self, positions: &[u64]) -> Result<Vec<Option<(u32, bool)>>> {
        let (mut loaded, mut page) = (None, Vec::<Seed>::new());
        let label = |&position: &u64| {
            if page.last().is_none_or(|last| last.position < position) {
                let number = self.index.partition_point(|&start| start <= position).saturating_sub(1);
                if loaded.replace(number) != Some(number) {
                    page = self.seeds(number * self.page..self.count.min((number + 1) * self.page))?;
                }
            }
            let place = page.binary_search_by_key(&position, |seed| seed.position).ok();
            Ok(loaded
                .zip(place)
                .map(|(number, place)| ((number * self.page + place + 1) as u32, page[place].death.is_infinite())))
        };
        positions.iter().map(label).collect()
    }
}

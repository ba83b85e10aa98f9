//! A block's tiles: their voxels are read, and they are reduced and joined in memory.

use crate::doubts::Doubts;
use crate::job::Layout;
use crate::join_steps::JoinSteps;
use crate::levels::{LevelRange, NO_LEVELS, Value, widen};
use crate::load::{Loader, READ_EDGE, read_bytes};
use crate::source::Source;
use std::time::Instant;
use voxtile_base::{Halt, Region, Result, Room, Stage, Tallies, vectorised, with_dtype};
use voxtile_matrix::{LeftOvers, PairSink, Reducer, Union};
use voxtile_tile::{Kernel, Level, Tile};

/// The most tiles in a side of a join that is not reduced by itself. Eight tiles are then reduced at once.
const MOST_UNITED: usize = 4;

/// Computes blocks. The trait hides the type of their values.
pub trait Blocks<S> {
    fn reduce(&mut self, tiles: &Region, sink: &mut S, tallies: &mut Tallies) -> Result<(LeftOvers, LevelRange), Halt>;

    /// Has the next blocks read as parts of the strip with these `voxels`.
    fn enter_strip(&mut self, voxels: Option<Region>);

    /// The checksum of the last block's voxels.
    fn content(&self) -> u32;

    /// The doubts that reading the last block has raised.
    fn doubts(&self) -> Doubts;
}

/// Makes one worker's state for computing blocks.
pub fn worker<'a, S: PairSink>(layout: &'a Layout, source: &'a Source<'a>, room: &Room) -> Box<dyn Blocks<S> + 'a> {
    with_dtype!(layout.job.dtype, T => Box::new(Worker::<T> {
        layout,
        loader: Loader::new(layout, source, room),
        kernel: Kernel::new(layout.job.method, layout.matrices(), layout.tree.grid.cycles() > 0, room),
        reducer: Reducer::new(room),
        range: NO_LEVELS,
    }))
}

/// The memory that a worker takes before any cell is kept.
pub fn fixed_bytes(layout: &Layout) -> usize {
    let tile = layout.tree.largest(1);
    let kernel =
        with_dtype!(layout.job.dtype, T => Kernel::<<T as Value>::Level>::fixed_bytes(layout.job.method, &tile));
    kernel + read_bytes(layout, layout.tree.largest(READ_EDGE).shape)
}

struct Worker<'a, T: Value> {
    layout: &'a Layout,
    loader: Loader<'a, T>,
    kernel: Kernel<T::Level>,
    reducer: Reducer,
    range: LevelRange,
}

impl<T: Value, S: PairSink> Blocks<S> for Worker<'_, T> {
    fn reduce(&mut self, tiles: &Region, sink: &mut S, tallies: &mut Tallies) -> Result<(LeftOvers, LevelRange), Halt> {
        self.range = NO_LEVELS;
        self.loader.begin_block();
        Ok((self.subtree(tiles, sink, tallies)?, self.range))
    }

    fn enter_strip(&mut self, voxels: Option<Region>) {
        self.loader.strip.wanted = voxels;
    }

    fn content(&self) -> u32 {
        self.loader.content()
    }

    fn doubts(&self) -> Doubts {
        self.loader.doubts()
    }
}

impl<T: Value> Worker<'_, T> {
    /// Reduces a single tile, or else both halves of the box and then their join.
    fn subtree(&mut self, tiles: &Region, sink: &mut impl PairSink, tallies: &mut Tallies) -> Result<LeftOvers, Halt> {
        self.read(tiles, tallies)?;
        let (tree, clock) = (&self.layout.tree, &mut Instant::now());
        let Some((axis, [low, high])) = tree.split(tiles) else {
            let tile = tree.tile(tiles);
            if tree.is_outside(tiles) {
                self.kernel.levels(&tile)?.fill(T::Level::truncate(self.layout.levels.absent));
            } else {
                let out = self.kernel.levels(&tile)?;
                self.range =
                    widen(self.range, fill_levels(self.layout, &self.loader, &tile, &tree.read_box(tiles), out));
            }
            tallies.count(Stage::Read, clock, 0, tile.voxels(), 0);
            return self.kernel.reduce(&tile, &mut self.reducer, sink, tallies);
        };
        let sides = [self.side(&low, sink, tallies)?, self.side(&high, sink, tallies)?];
        JoinSteps { gluing: tree.gluing(tiles, axis), stage: Stage::Join, reducer: &mut self.reducer, sink, tallies }
            .all(sides)
    }

    /// The side of a join. One of a few tiles is not reduced by itself, since most left-overs would pass untouched.
    fn side(
        &mut self,
        tiles: &Region,
        sink: &mut impl PairSink,
        tallies: &mut Tallies,
    ) -> Result<LeftOvers<Union>, Halt> {
        let tree = &self.layout.tree;
        let Some((axis, [low, high])) = tree.split(tiles).filter(|_| tiles.voxels() <= MOST_UNITED) else {
            return self.subtree(tiles, sink, tallies).map(LeftOvers::into_unions);
        };
        self.read(tiles, tallies)?;
        let sides = [self.side(&low, sink, tallies)?, self.side(&high, sink, tallies)?];
        JoinSteps { gluing: tree.gluing(tiles, axis), stage: Stage::Join, reducer: &mut self.reducer, sink, tallies }
            .unite(sides)
    }

    /// Reads the voxels of `tiles`, if they are to be read at once.
    fn read(&mut self, tiles: &Region, tallies: &mut Tallies) -> Result<(), Halt> {
        let clock = &mut Instant::now();
        self.reducer.room().control().check()?;
        if let Some(voxels) = self.loader.wanted(tiles) {
            self.loader.load(voxels)?;
            tallies.count(Stage::Read, clock, voxels.voxels(), 0, size_of_val(&self.loader.values[..]));
        }
        Ok(())
    }
}

/// Sets `out` to the levels of a tile whose `voxels` are loaded, and returns their range.
pub fn fill_levels<T: Value>(
    layout: &Layout,
    loader: &Loader<T>,
    tile: &Tile,
    voxels: &Region,
    out: &mut [T::Level],
) -> LevelRange {
    vectorised!(fill(layout, loader, tile, voxels, out))
}

#[inline(always)]
fn fill<T: Value>(
    layout: &Layout,
    loader: &Loader<T>,
    tile: &Tile,
    voxels: &Region,
    out: &mut [T::Level],
) -> LevelRange {
    let (grid, levels) = (&layout.tree.grid, layout.levels);
    let (absent, top) = (T::Level::truncate(levels.absent), T::Level::truncate(levels.top));
    let [_, height, width] = tile.shape;
    let (skip, len) = (usize::from(grid.coordinate_in(tile, 2, 0).is_none()), voxels.shape()[2]);
    let reversed = grid.dual != tile.mirrored[2];
    let ([_, loaded_height, loaded_width], start) = (loader.loaded.shape(), loader.loaded.start);
    for (z, plane) in out.chunks_mut(height * width).enumerate() {
        let z = grid.coordinate_in(tile, 0, z);
        for (y, row) in plane.chunks_mut(width).enumerate() {
            let Some((z, y)) = z.zip(grid.coordinate_in(tile, 1, y)) else {
                row.fill(absent);
                continue;
            };
            (row[0], row[width - 1]) = (absent, absent);
            let first = ((z - start[0]) * loaded_height + y - start[1]) * loaded_width + voxels.start[2] - start[2];
            let row = &mut row[skip..][..len];
            update(row, &loader.values[first..][..len], reversed, |_, value| levels.level(value));
            if let Some(present) = loader.present.get(first..first + len) {
                update(row, present, reversed, |level, present| if present { level } else { absent });
            }
        }
    }
    if let Some([first, last]) = levels.entering.map(|ends| ends.map(T::Level::truncate)) {
        for level in &mut *out {
            *level = if (first <= *level) & (*level <= last) { *level } else { absent };
        }
    }
    let (mut least, mut most) = (top, T::Level::default());
    for &level in &*out {
        least = least.min(if level == absent { top } else { level });
        most = most.max(if level == absent { T::Level::default() } else { level });
    }
    [least.into(), most.into()]
}

/// Replaces each level of a row by `new(level, item)`, with the item for its voxel. Rows are short, so the remainder is
/// done as one more vector that overlaps the one before, not by a scalar loop. So `new` must be idempotent.
#[inline(always)]
fn update<L: Copy, T: Copy>(row: &mut [L], items: &[T], reversed: bool, new: impl Fn(L, T) -> L) {
    const LANES: usize = 16;
    let len = row.len();
    if len < LANES {
        for (i, level) in row.iter_mut().enumerate() {
            *level = new(*level, items[if reversed { len - 1 - i } else { i }]);
        }
        return;
    }
    for chunk in 0..len.div_ceil(LANES) {
        let at = (chunk * LANES).min(len - LANES);
        let levels: &mut [L; LANES] = row[at..].first_chunk_mut().expect("a whole vector");
        let items: &[T; LANES] =
            items[if reversed { len - LANES - at } else { at }..].first_chunk().expect("a whole vector");
        let mut updated = *levels;
        for i in 0..LANES {
            updated[i] = new(updated[i], items[if reversed { LANES - 1 - i } else { i }]);
        }
        *levels = updated;
    }
}

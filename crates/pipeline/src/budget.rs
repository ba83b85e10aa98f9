//! How the memory budget is shared out. Work comes in waves, and each worker of a wave gets an equal
//! room, so the rooms together never exceed the budget.

use crate::block;
use crate::job::Layout;
use crate::pair_log::FRAME_PAIRS;
use crate::work::Frame;
use voxtile_base::{Error, Method, Resources, format_size};
use voxtile_matrix::{Size, join_bytes};
use voxtile_volume::Reader;

/// A worker's memory outside its room: its stack, frames, zstd's state, the buffers of columns on
/// disk, and what the allocator keeps.
const WORKER: u64 = 8 << 20;
/// A node of the tree and its record.
const NODE: usize = 512;
/// A frame of pairs in two lists, for up to two pairs a voxel.
const FRAME: usize = 4 * size_of::<Frame>();
/// What kept cells and joins take for each voxel of a tile of white noise, with some to spare.
const NOISE_BYTES_PER_VOXEL: usize = 128;
/// How many times as many cells the paper's algorithms keep, and leave on seams.
const ACYCLIC_EXCESS: [usize; 2] = [8, 4];

/// The rows, and the columns, that white noise leaves in each matrix for each voxel of a seam, with
/// some to spare.
const NOISE_DENSITY: [f64; 3] = [0.35, 0.55, 0.35];

fn excess(layout: &Layout) -> [usize; 2] {
    if layout.job.method == Method::Acyclic { ACYCLIC_EXCESS } else { [1, 1] }
}

/// How a wave of work runs.
#[derive(Clone, Copy, Debug)]
pub struct Wave {
    pub workers: usize,
    /// The sizes of each room's two pools.
    pub indexes: u64,
    pub columns: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub resources: Resources,
    /// Memory in use throughout.
    pub base: u64,
}

impl Budget {
    pub fn new(layout: &Layout, resources: Resources) -> Self {
        let frames = layout.tree.grid.region.voxels() / FRAME_PAIRS * FRAME;
        Self { resources, base: Resources::OVERHEAD + (layout.tree.nodes.len() * NODE + frames) as u64 }
    }

    /// Memory for work.
    pub fn spare(&self) -> u64 {
        self.resources.memory.saturating_sub(self.base)
    }

    /// What a worker takes outside its room, if it reads `blocks` or not.
    pub fn outside_room(blocks: bool) -> u64 {
        WORKER + if blocks { Reader::WINDOW } else { 0 }
    }

    /// The largest room there can be.
    pub fn largest_room(&self, blocks: bool) -> u64 {
        self.spare().saturating_sub(Self::outside_room(blocks))
    }

    /// The indexes that a block is expected to need at most. Contrived volumes can need more.
    pub fn block_indexes(layout: &Layout) -> u64 {
        (block::fixed_bytes(layout)
            + layout.tree.largest(1).voxels() * NOISE_BYTES_PER_VOXEL * excess(layout)[0]
            + (1 << 20)) as u64
    }

    /// A wave of `tasks` whose indexes each need `indexes` bytes, or the budget that it would take.
    pub fn wave(&self, tasks: usize, indexes: u64, blocks: bool) -> Result<Wave, u64> {
        let outside = Self::outside_room(blocks);
        if indexes > self.largest_room(blocks) {
            return Err(self.base + outside + indexes);
        }
        // Fewer workers with their columns in memory are quicker than more with theirs on disk.
        let fitting = self.spare() / (outside + indexes + indexes / 4);
        let workers = (fitting as usize).min(self.resources.threads).min(tasks).max(1);
        let room = self.spare() / workers as u64 - outside;
        // What a join needs is known, but for a block it is a guess.
        let indexes = if blocks { indexes.max(room / 4 * 3) } else { indexes };
        Ok(Wave { workers, indexes, columns: room - indexes })
    }

    /// The budget below which no volume of this size can be done.
    pub fn least(&self, layout: &Layout) -> u64 {
        self.base + Self::outside_room(true) + block::fixed_bytes(layout) as u64
    }

    /// Refuses a budget below the `least`. What is needed beyond that depends on the values, which
    /// cannot be read within it, so the figure given is one that does even for white noise.
    pub fn refuse_at_start(&self, layout: &Layout, least: u64) -> Error {
        let area = (layout.tree.widest_join_area() * excess(layout)[1]) as f64;
        let sizes =
            NOISE_DENSITY.map(|density| Size { rows: (density * area) as usize, columns: (density * area) as usize });
        let blocks = Self::outside_room(true) + Self::block_indexes(layout);
        let joins = Self::outside_room(false) + join_bytes(sizes, Default::default());
        let refusal = self.refuse("this volume", least.max(self.base + blocks.max(joins)));
        Error::input(format_args!("{refusal} (a scan with little noise needs less: `voxtile plan` tells)"))
    }

    /// Refuses the budget, since `what` needs `needed` bytes.
    pub fn refuse(&self, what: &str, needed: u64) -> Error {
        Error::input(format_args!(
            "a memory budget of {} is too small for {what}; run the same command with --memory {} or more",
            format_size(self.resources.memory),
            format_size(needed)
        ))
    }
}

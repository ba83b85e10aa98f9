//! How the memory budget is shared out.
//!
//! A *wave* is a set of nodes that do not depend on each other, and are done in parallel. Each of its workers gets an
//! equal [`Room`], so the rooms together never exceed the budget. A room has two pools: *indexes*, which must fit in
//! memory, and *columns*, which overflow to disk.

mod kinds;

pub use kinds::{Density, VolumeKind, scaled};

use crate::job::Layout;
use crate::strip::STRIP_BYTES;
use std::path::Path;
use voxtile_base::{Control, Error, Resources, Room, format_size};
use voxtile_volume::Reader;

/// A worker's memory outside its room: its stack, frames, zstd's state, the buffers of columns on
/// disk, and what the allocator keeps.
const WORKER_OVERHEAD: u64 = 8 << 20;
/// The memory for a node of the tree and its record.
const NODE_BYTES: usize = 512;
/// The records and the output each list all frames of pairs. The two lists take at most a byte for this many voxels.
pub const VOXELS_PER_LIST_BYTE: usize = 200;
/// The most that a suggested budget adds for left-overs that grow with the volume and not with its seams
/// ([`VolumeKind::WINDING`]). In full, they would take ten times the size of a 16-bit volume, and no ordinary scan has
/// them.
const WINDING_ALLOWANCE: u64 = 128 << 20;

/// A block's worker has at least one byte for columns to this many for indexes, or every tile would make scratch files.
const MOST_INDEXES_PER_COLUMN_BYTE: u64 = 7;
/// A wave has so few workers that each has one byte for columns to this many for indexes. Fewer workers with their
/// columns in memory are quicker than more with theirs on disk.
const WANTED_INDEXES_PER_COLUMN_BYTE: u64 = 4;
/// A block's need is only a guess, so where its room is ample, the two pools share it in this ratio.
const AMPLE_INDEXES_PER_COLUMN_BYTE: u64 = 3;

/// The indexes' part of a `room` that is shared `ratio` to one between indexes and columns.
fn indexes_in(room: u64, ratio: u64) -> u64 {
    room / (ratio + 1) * ratio
}

/// The kind of node that a worker does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    Block,
    Join,
}

impl Task {
    /// The memory that a worker takes outside its room.
    pub fn overhead(self) -> u64 {
        match self {
            Self::Block => WORKER_OVERHEAD + Reader::WINDOW,
            Self::Join => WORKER_OVERHEAD,
        }
    }

    /// The least memory for a worker whose indexes take this many bytes.
    pub fn least_bytes(self, indexes: u64) -> u64 {
        let columns = if self == Self::Block { indexes / MOST_INDEXES_PER_COLUMN_BYTE } else { 0 };
        self.overhead() + indexes + columns
    }
}

/// How many workers a wave has, and the room of each.
#[derive(Clone, Copy, Debug)]
pub struct Wave {
    pub workers: usize,
    /// The sizes of each room's two pools.
    pub indexes: u64,
    pub columns: u64,
    /// The memory beside each room for a [strip](crate::strip) of blocks.
    pub strip: u64,
}

impl Wave {
    /// A worker's room. Columns that overflow go to files in the folder `scratch`.
    pub fn room(&self, scratch: &Path, control: &Control) -> Room {
        Room::new(self.indexes, self.columns, scratch, control)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The threads and the memory. The tree and its records count as memory that is already taken.
    pub resources: Resources,
}

impl Budget {
    pub fn new(layout: &Layout, resources: Resources) -> Self {
        let records = layout.tree.nodes.len() * NODE_BYTES + layout.tree.grid.region.voxels() / VOXELS_PER_LIST_BYTE;
        Self { resources: Resources { taken: resources.taken + records as u64, ..resources } }
    }

    /// Like [`Self::new`], but refuses a budget that cannot hold one tile, or the `writer` bytes that the output takes.
    /// The true need depends on the voxels, which have not been read, so the refusal suggests an [ample](Self::ample)
    /// budget.
    pub fn checked(layout: &Layout, writer: u64, resources: Resources) -> Result<Self, Error> {
        let budget = Self::new(layout, resources);
        if budget.spare() >= Task::Block.least_bytes(layout.fixed_bytes() as u64).max(writer) {
            return Ok(budget);
        }
        let refusal = budget.refuse("this volume", budget.ample(layout).max(budget.resources.taken + writer));
        Err(refusal.reworded(format_args!("{refusal} (a scan with little noise needs less: `voxtile plan` tells)")))
    }

    /// A budget large enough for white noise, the worst ordinary case.
    pub fn for_noise(&self, layout: &Layout) -> u64 {
        self.for_kind(layout, VolumeKind::NOISE)
    }

    /// The budget to suggest when nothing is known of the voxels.
    pub fn ample(&self, layout: &Layout) -> u64 {
        self.with_allowance(layout, self.for_kind(layout, VolumeKind::DENSE))
    }

    /// Raises an `estimate` that assumes left-overs in proportion to the seams' area, in case there are more.
    pub fn with_allowance(&self, layout: &Layout, estimate: u64) -> u64 {
        self.for_kind(layout, VolumeKind::WINDING).clamp(estimate, estimate + WINDING_ALLOWANCE)
    }

    fn for_kind(&self, layout: &Layout, kind: VolumeKind) -> u64 {
        let blocks = Task::Block.least_bytes(kind.block_indexes(layout));
        self.resources.taken + blocks.max(Task::Join.least_bytes(kind.join_indexes(layout)))
    }

    /// The memory that is left for the workers.
    pub fn spare(&self) -> u64 {
        self.resources.spare()
    }

    /// The most memory that a block's indexes can get, which is with a single worker.
    pub fn most_block_indexes(&self) -> u64 {
        indexes_in(self.spare().saturating_sub(Task::Block.overhead()), MOST_INDEXES_PER_COLUMN_BYTE)
    }

    /// The indexes that a block is expected to need at most. Contrived volumes can need more.
    pub fn block_indexes(layout: &Layout) -> u64 {
        VolumeKind::NOISE.block_indexes(layout)
    }

    /// Shares the budget among workers for `nodes` nodes whose indexes each need `indexes` bytes. If not even one
    /// worker fits, the error is the budget in which it would.
    pub fn wave(&self, layout: &Layout, task: Task, nodes: usize, indexes: u64) -> Result<Wave, u64> {
        let (overhead, least) = (task.overhead(), task.least_bytes(indexes));
        if least > self.spare() {
            return Err(self.resources.taken + least);
        }
        // A flood's graph is all indexes.
        let columns = if layout.footprint.graph.is_some() { 0 } else { indexes / WANTED_INDEXES_PER_COLUMN_BYTE };
        let wanted = indexes + columns;
        let workers = ((self.spare() / (overhead + wanted)) as usize).min(self.resources.threads).min(nodes).max(1);
        let share = self.spare() / workers as u64 - overhead;
        // Strips only save time, so they get what the room can spare.
        let strip = if task == Task::Block { share.saturating_sub(wanted).min(STRIP_BYTES) } else { 0 };
        let room = share - strip;
        let indexes = match task {
            Task::Block => indexes.max(indexes_in(room, AMPLE_INDEXES_PER_COLUMN_BYTE)),
            Task::Join => indexes,
        };
        Ok(Wave { workers, indexes, columns: room - indexes, strip })
    }

    /// How many workers can read frames at once.
    pub fn readers(&self) -> usize {
        ((self.spare() / Task::Join.overhead()) as usize).min(self.resources.threads).max(1)
    }

    /// The error for a budget that is too small for `what`. It suggests one of `needed` bytes.
    pub fn refuse(&self, what: &str, needed: u64) -> Error {
        let budget = format_size(self.resources.memory);
        Error::budget(needed, |least| {
            voxtile_base::message!(
                "a memory budget of {budget} is too small for {what}; run the same command with {least} or more"
            )
        })
    }
}

#[cfg(test)]
pub mod tests;

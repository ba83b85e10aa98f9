//! The nodes and edges of a box.
//!
//! A box's *terminals* are the nodes whose anchors depend on what lies beyond its seams. They and the edges between them are
//! its *graph*, which it leaves over.

use crate::Goal;
use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::path::PathBuf;
use voxtile_base::{Context, Halt, Lease, Limit, Room, grow_to};
use voxtile_matrix::{Key, RUN, Seams};

/// The most left-over edges in memory. That is all of an ordinary block's.
static EDGES_AT_ONCE: Limit = Limit::new("VOXTILE_TEST_EDGES_AT_ONCE", 1 << 18);

/// A voxel. One is less than another if it comes first in the flood's order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct Voxel {
    /// Its level.
    pub level: u64,
    /// Its order within that level. For labels, this is its steps on a plateau, above the bits of its position. In an
    /// invasion it is one more than its position, since the ground has 0.
    pub(crate) rank: u64,
}

impl Voxel {
    /// Its position, in a flood for labels.
    pub fn position(self) -> u64 {
        self.rank & ((1 << Key::POSITION_BITS) - 1)
    }

    /// A number that has its order, and is compared without a branch.
    #[inline]
    pub(crate) fn key(self) -> u128 {
        u128::from(self.level) << u64::BITS | u128::from(self.rank)
    }

    /// What the nodes of a graph are sorted by.
    #[inline]
    pub(crate) fn place(self, goal: Goal) -> u64 {
        if goal == Goal::Labels { self.position() } else { self.rank }
    }
}

const _: () = assert!(Key::POSITION_BITS + u8::BITS <= u64::BITS);

/// An edge between two voxels, and the nodes that stand for its ends. In an invasion, an edge from a node to itself is an
/// *exit*: with its later voxel, the node is joined to an outlet.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Edge {
    pub later: Voxel,
    pub earlier: Voxel,
    /// For each end, a node that it is connected to before this edge.
    pub nodes: [u32; 2],
    /// For each end, a node that has its label.
    pub anchors: [u32; 2],
}

/// The seams on which a node lies, and flags in the two bits above those.
pub(crate) type Marks = u8;
/// The node is known to be a seed.
pub(crate) const SEED: Marks = 1 << Seams::BITS;

/// Nodes in the order of their positions.
pub(crate) struct Nodes {
    pub voxels: Vec<Voxel>,
    pub marks: Vec<Marks>,
    _lease: Lease,
}

impl Nodes {
    pub const BYTES_EACH: usize = size_of::<Voxel>() + size_of::<Marks>();

    /// An empty list, for at most `count`.
    pub fn with_room(count: usize, room: &Room) -> Result<Self, Halt> {
        let (mut voxels, mut marks, mut lease) = (Vec::new(), Vec::new(), room.lease());
        lease.cover(count * Self::BYTES_EACH)?;
        grow_to(&mut voxels, count);
        grow_to(&mut marks, count);
        Ok(Self { voxels, marks, _lease: lease })
    }

    #[inline]
    pub fn push(&mut self, voxel: Voxel, marks: Marks) {
        self.voxels.push(voxel);
        self.marks.push(marks);
    }
}

/// The edges that are left over, in their order. They form a forest, apart from at most one exit for each node.
pub struct LeftOverEdges {
    /// The first ones, and their number.
    file: Option<(File, usize)>,
    last: Vec<Edge>,
    scratch: PathBuf,
    lease: Lease,
}

impl LeftOverEdges {
    /// An empty list, which can serve one box after another.
    pub fn new(room: &Room) -> Self {
        Self { file: None, last: Vec::new(), scratch: room.scratch().to_owned(), lease: room.lease() }
    }

    /// The memory for up to so many. While the list grows, its old half is there too.
    pub(crate) fn bytes(count: usize) -> usize {
        (2 * count + 1).min(EDGES_AT_ONCE.get()) * size_of::<Edge>() * 3 / 2
    }

    pub(crate) fn len(&self) -> usize {
        self.file.as_ref().map_or(0, |file| file.1) + self.last.len()
    }

    pub(crate) fn clear(&mut self) {
        self.file = None;
        self.last.clear();
    }

    #[inline]
    pub(crate) fn push(&mut self, edge: Edge) -> Result<(), Halt> {
        if self.last.len() == self.last.capacity() {
            self.make_room()?;
        }
        self.last.push(edge);
        Ok(())
    }

    #[cold]
    fn make_room(&mut self) -> Result<(), Halt> {
        let count = self.last.len();
        if count < EDGES_AT_ONCE.get() {
            self.lease.cover(Self::bytes(count))?;
            grow_to(&mut self.last, (2 * count + 1).min(EDGES_AT_ONCE.get()));
            return Ok(());
        }
        let file = self.file.take().map_or_else(|| tempfile::tempfile_in(&self.scratch).map(|file| (file, 0)), Ok);
        let (file, stored) = self.file.insert(file.writing(&self.scratch)?);
        file.write_all(cast_slice(&self.last)).writing(&self.scratch)?;
        *stored += count;
        self.last.clear();
        Ok(())
    }

    /// Calls `visit` with [`RUN`] edges at a time, and at last with the rest. What it changes may be lost.
    pub(crate) fn each_run(&mut self, mut visit: impl FnMut(&mut [Edge]) -> Result<(), Halt>) -> Result<(), Halt> {
        let count = self.len();
        let Some((file, _)) = &mut self.file else { return self.last.chunks_mut(RUN).try_for_each(visit) };
        file.rewind().writing(&self.scratch)?;
        let (mut input, mut run) = (file.chain(cast_slice(&self.last)), vec![Edge::default(); RUN]);
        (0..count).step_by(RUN).try_for_each(|first| {
            let run = &mut run[..RUN.min(count - first)];
            input.read_exact(cast_slice_mut(run)).writing(&self.scratch)?;
            visit(run)
        })
    }
}

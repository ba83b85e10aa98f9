//! What a box leaves over.

use crate::Goal;
use voxtile_base::{Halt, Lease, Room, grow_to};
use voxtile_matrix::{Key, Seams, Size};

/// A voxel. One is less than another if it comes first in the flood's order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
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

    /// What the nodes of a graph are sorted by.
    pub(crate) fn place(self, goal: Goal) -> u64 {
        if goal == Goal::Labels { self.position() } else { self.rank }
    }
}

const _: () = assert!(Key::POSITION_BITS + u8::BITS <= u64::BITS);

/// An edge between two voxels, and the nodes that stand for its ends. In an invasion, an edge from a node to itself is an
/// *exit*: with its later voxel, the node is joined to an outlet.
#[derive(Clone, Copy, Debug, Default)]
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

/// The nodes whose anchors depend on what lies beyond a box's seams, the box's *terminals*, and the edges between them.
#[derive(Debug)]
pub struct Graph {
    /// In the order of their positions.
    pub(crate) nodes: Vec<Voxel>,
    pub(crate) marks: Vec<Marks>,
    /// In their order. They form a forest, apart from at most one exit for each node.
    pub(crate) edges: Vec<Edge>,
    node_lease: Lease,
    pub(crate) edge_lease: Lease,
}

pub(crate) const NODE_BYTES: usize = size_of::<Voxel>() + size_of::<Marks>();

impl Graph {
    /// A graph without nodes.
    pub fn empty(room: &Room) -> Self {
        Self {
            nodes: Vec::new(),
            marks: Vec::new(),
            edges: Vec::new(),
            node_lease: room.lease(),
            edge_lease: room.lease(),
        }
    }

    /// Its nodes as rows, and its edges as columns.
    pub fn size(&self) -> Size {
        Size { rows: self.nodes.len(), columns: self.edges.len() }
    }

    /// Makes room for so many nodes in all.
    pub(crate) fn reserve_nodes(&mut self, count: usize) -> Result<(), Halt> {
        self.node_lease.cover(count * NODE_BYTES)?;
        grow_to(&mut self.nodes, count);
        grow_to(&mut self.marks, count);
        Ok(())
    }

    /// Likewise for edges.
    pub(crate) fn reserve_edges(&mut self, count: usize) -> Result<(), Halt> {
        self.edge_lease.cover(count * size_of::<Edge>())?;
        grow_to(&mut self.edges, count);
        Ok(())
    }
}

//! Internal to voxtile, with no stable API: flooding a volume from its lasting minima, box by box.
//!
//! Edges between neighbouring voxels are ordered by their later voxel, and then their earlier one. Each edge of the
//! minimum spanning tree ends the younger of two components. If that component has lasted long enough, its first voxel
//! is a *seed*. If not, it is *anchored* to the edge's other end, at the edge's level. Following anchors leads from any
//! voxel to a seed, which is its label. The highest level on the way is its *flood level*.
//!
//! | step | module |
//! |---|---|
//! | the order of voxels of one level | `plateau` |
//! | a box of voxels to the graph of its basins | `descent`, `basins` |
//! | a graph to anchors, and to the smaller graph that depends on other boxes | `forest` |
//! | two neighbours' graphs to one | `join` |
//! | graphs and anchors to bytes | `spill` |
//! | a slice of basins or labels to few numbers | `spans` |
//! | a box of labels to the pairs of them that touch | `contacts` |
//!
//! `docs/architecture.md` says why this is exact across seams.

mod basins;
mod contacts;
mod descent;
mod forest;
mod graph;
mod join;
mod plateau;
mod spans;
mod spill;

pub use basins::Basins;
pub use contacts::{Contact, Contacts};
pub use forest::{Anchor, Forest, Seeds};
pub use graph::{LeftOverEdges, Voxel};
pub use join::{Joined, join, join_bytes};
pub use plateau::{Plateaus, Surroundings, Terrain};
pub use spans::{Span, SpanReader, SpanWriter};
pub use spill::{read_anchors, write_anchors};

use voxtile_matrix::Seams;

/// What a flood is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// Each voxel's seed. It depends on the order of a voxel's own edges, so each voxel on a seam stays a node.
    Labels,
    /// Each voxel's flood level.
    Levels,
    /// Likewise where the only seed is the *ground* beyond some faces of the volume, and the voxel that first joins that
    /// to an outlet.
    Invasion {
        /// The faces that have the ground beyond them.
        inlets: Seams,
        /// The faces to reach.
        outlets: Seams,
    },
}

impl Goal {
    fn is_invasion(self) -> bool {
        matches!(self, Self::Invasion { .. })
    }
}

/// How a volume is flooded.
#[derive(Clone, Copy, Debug)]
pub struct Flood {
    /// What is wanted.
    pub goal: Goal,
    /// Whether a voxel has 26 neighbours, and not 6.
    pub has_corners: bool,
    /// Whether the order of voxels is reversed. The outside and the voxels that never enter then come first, as one
    /// seed: the *ground*. Otherwise they take no part.
    pub is_reversed: bool,
    /// The level of a voxel that never enters. No voxel has level 0.
    pub top: u64,
}

//! `segment` and `denoise`: floods on the tree of tiles.
//!
//! A flood goes up the tree as any job does, and each node stores the anchors of its sides' terminals or of its basins.
//! Those are the checkpoints. `resolved` then follows the anchors down the tree, and `painted` reads the blocks again
//! to give each voxel its result.

mod commands;
mod numbering;
mod painted;
mod pieces;
mod regions;
mod resolved;
mod tasks;

pub use commands::{Outputs, denoise, segment};
pub use pieces::fixed_bytes;
pub use regions::{Table, columns as region_columns};
pub use resolved::Resolved;
pub use tasks::{block, join};

use crate::job::Layout;
use serde::{Deserialize, Serialize};
use voxtile_base::Construction;
use voxtile_flood::{Flood, Goal};

/// The flood that a job is, if it does not compute pairs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Flooding {
    /// Labels.
    Segment,
    /// Components are filled.
    Fill,
    /// Cavities are shaved.
    Shave,
    /// Cavities are shaved in the result of a fill.
    ShaveFilled,
}

impl Flooding {
    /// The command that it belongs to.
    pub fn command(self) -> &'static str {
        if self == Self::Segment { "segment" } else { "denoise" }
    }

    fn flood(self, layout: &Layout) -> Flood {
        let is_reversed = matches!(self, Self::Shave | Self::ShaveFilled);
        Flood {
            goal: if self == Self::Segment { Goal::Labels } else { Goal::Levels },
            // Cavities have the other construction's neighbours.
            has_corners: (layout.job.filtration.construction == Construction::T) != is_reversed,
            is_reversed,
            top: layout.levels.top,
        }
    }
}

/// The flood of a job that is one.
fn flood_of(layout: &Layout) -> Flood {
    layout.job.flooding.expect("the job is a flood").flood(layout)
}

//! *Doubts* are the grounds for warnings that show only when voxels are read, not in the headers. Each block's record
//! holds its own, so a later process can still give the warnings.

use serde::{Deserialize, Serialize};
use voxtile_volume::{Findings, MASK_WITHOUT_ZERO};

pub const STARTS_AT_INFINITY: &str = "some voxels are inf, and so come first in this superlevel sweep; if they lie outside the \
    cylinder or the mask of a signed distance, give that here too (after a crop or a bin, the cylinder that `convert` has logged, or a mask of the finite \
    voxels), or they count as the phase above its threshold";

/// What reading one block has shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Doubts {
    /// Chunks of the volume or the mask were missing in the round that the block was decoded in.
    pub missing_chunks: bool,
    /// There is a mask, and it has no zero in the block.
    pub mask_without_zero: bool,
    /// A voxel of +∞ enters a superlevel sweep.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub starts_at_infinity: bool,
    /// Bytes beyond the array in the volume's stream and in the mask's, if the stream was decoded to its end.
    #[serde(skip_serializing_if = "is_zero")]
    pub surplus: [u64; 2],
}

fn is_zero(counts: &[u64; 2]) -> bool {
    *counts == [0; 2]
}

impl Doubts {
    /// `findings` are the volume's and the mask's.
    pub fn new(findings: [Findings; 2], mask_without_zero: bool) -> Self {
        let missing_chunks = findings.iter().any(|found| found.absent > 0);
        Self {
            missing_chunks,
            mask_without_zero,
            starts_at_infinity: false,
            surplus: findings.map(|found| found.surplus),
        }
    }

    /// Combines the doubts of all `blocks` of a job.
    pub fn of_job(blocks: impl Iterator<Item = Self>) -> Self {
        let both = |a: Self, b: Self| Self {
            missing_chunks: a.missing_chunks || b.missing_chunks,
            mask_without_zero: a.mask_without_zero && b.mask_without_zero,
            starts_at_infinity: a.starts_at_infinity || b.starts_at_infinity,
            surplus: [0, 1].map(|input| a.surplus[input].max(b.surplus[input])),
        };
        blocks.reduce(both).unwrap_or_default()
    }

    pub fn warnings(self) -> impl Iterator<Item = String> {
        let volume = Findings { absent: self.missing_chunks.into(), surplus: self.surplus[0] }.warnings(false);
        let mask = Findings { absent: 0, surplus: self.surplus[1] }.warnings(true);
        let own = [(self.mask_without_zero, MASK_WITHOUT_ZERO), (self.starts_at_infinity, STARTS_AT_INFINITY)];
        volume.into_iter().chain(mask).chain(own.map(|(is_so, warning)| is_so.then(|| warning.into()))).flatten()
    }

    pub fn is_none(&self) -> bool {
        *self == Self::default()
    }
}

//! What the journals of a work directory hold.

use crate::doubts::Doubts;
use crate::frames::{Frame, checksum_of_frames};
use crate::levels::LevelRange;
use crate::pair_log::{Codec, Counts, PairFrame};
use crate::stamp::Stamp;
use serde::{Deserialize, Serialize};
use voxtile_base::Tallies;
use voxtile_matrix::Size;

/// What a node has produced: its certain pairs, its left-overs, and facts about its box. In format 1, `P` is a
/// [`Frame`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Product<P = PairFrame> {
    pub pairs: Vec<P>,
    /// Its pairs of each dimension.
    pub counts: Counts,
    /// The frames of each matrix's left-overs.
    pub left_overs: [Vec<Frame>; 3],
    pub sizes: [Size; 3],
    /// In a flood, the number of its anchors, and their frames in the file of pairs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub anchors: Option<(usize, Vec<Frame>)>,
    /// For a block of a segmentation, the checksum of its voxels without their steps, and the frames of its voxels' basins
    /// in the file of pairs. Version 0.2 kept none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basins: Option<(u32, Vec<Frame>)>,
    /// In a job that counts, the number of distinct points of all pairs in its box, and their frames in the file of
    /// left-overs. The root has those as its pairs instead.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub points: Option<(usize, Vec<Frame>)>,
    /// The level and the name of its earliest vertex. In an invasion, the level and the position of its earliest
    /// breakthrough, or the greatest numbers.
    pub earliest: [u64; 2],
    pub levels: LevelRange,
    /// A checksum of the voxels that it comes from. Format 1 has none.
    pub content: Option<u32>,
    /// Only blocks have any.
    #[serde(default, skip_serializing_if = "Doubts::is_none")]
    pub doubts: Doubts,
}

impl Product {
    /// Its frames in the file of pairs.
    pub fn lasting_frames(&self) -> impl Iterator<Item = &Frame> {
        let of_flood = self.anchors.iter().map(|anchors| &anchors.1).chain(self.basins.iter().map(|basins| &basins.1));
        self.pairs.iter().map(|frame| &frame.0).chain(of_flood.flatten())
    }

    /// Its frames in the file of left-overs, which only its join needs.
    pub fn spilled_frames(&self) -> impl Iterator<Item = &Frame> {
        self.left_overs.iter().chain(self.points.iter().map(|points| &points.1)).flatten()
    }

    /// The rows that it would give a result of its box alone, if it is a block.
    pub fn rows(&self) -> usize {
        self.points.as_ref().map_or_else(|| self.pairs.iter().map(PairFrame::pairs).sum(), |points| points.0)
    }

    /// A checksum of its left-overs.
    pub fn left_over_checksum(&self) -> u32 {
        checksum_of_frames(self.spilled_frames())
    }

    pub fn pair_bytes(&self) -> u64 {
        self.lasting_frames().map(|frame| frame.len() as u64).sum()
    }

    pub fn spill_bytes(&self) -> u64 {
        self.spilled_frames().map(|frame| frame.len() as u64).sum()
    }
}

impl Product<Frame> {
    /// Converts a product of format 1, in which each pair took `pair_bytes`.
    pub fn upgraded(self, pair_bytes: usize) -> Product {
        let Self { pairs, counts, left_overs, sizes, anchors, basins, points, earliest, levels, content, doubts } =
            self;
        let pairs =
            pairs.iter().map(|&frame| PairFrame(frame, (frame.len() / pair_bytes) as u32, Codec::Plain)).collect();
        Product { pairs, counts, left_overs, sizes, anchors, basins, points, earliest, levels, content, doubts }
    }
}

/// The content of a join is a checksum of its sides' contents, so it depends on all voxels in its box.
pub fn joined_content([low, high]: [Option<u32>; 2]) -> Option<u32> {
    Some(crc32fast::hash([low?, high?].map(u32::to_le_bytes).as_flattened()))
}

/// The time and the counts of doing a node, for the report.
#[derive(Serialize, Deserialize)]
pub struct Cost {
    pub tallies: Tallies,
    /// The seconds that no number of threads could have shortened.
    pub span: f64,
}

/// A node's box of tiles: its start and its end.
pub type Tiles = [[usize; 3]; 2];

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    /// A process began on this range of `blocks`, as one of `shards`, `at` this Unix time in milliseconds.
    Begun { blocks: [usize; 2], shards: Option<usize>, at: u64 },
    Done {
        tiles: Tiles,
        /// The numbers of the writer's files that hold its pairs and its left-overs.
        files: [usize; 2],
        /// For a block, the stamp that the input had both before and after it was read.
        stamp: Option<Stamp>,
        /// For a join, the checksums of the left-overs that it has joined.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        sides: Option<[u32; 2]>,
        product: Box<Product>,
        cost: Cost,
    },
    /// The record with this checksum names damaged frames.
    Damaged { checksum: u32 },
}

/// The record of a `.checks` file: in the input with this `stamp`, these blocks have these contents.
#[derive(Serialize, Deserialize)]
pub struct Checked {
    pub stamp: Stamp,
    pub blocks: Vec<(Tiles, u32)>,
}

/// A record of format 1, which numbers the nodes in the tree's order.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OldRecord {
    Begun { shards: usize, at: u64 },
    Done { node: usize, product: Box<Product<Frame>>, cost: Cost },
    Damaged { checksum: u32 },
}

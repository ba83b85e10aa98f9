//! Measurements of some blocks, from which a whole job is estimated.

use crate::budget::Density;
use crate::frames::Frame;
use crate::tree::Tree;
use crate::work::{Cost, Product};
use std::sync::Mutex;
use voxtile_base::{Room, Tallies};

/// The most blocks that are worth sampling.
pub const SAMPLES: usize = 32;

/// Picks one block from each of `count` equal runs. The place in a run advances by the golden ratio, so that the picks
/// do not line up in the volume.
pub fn spread(blocks: &[usize], count: usize) -> Vec<usize> {
    const GOLDEN_RATIO: f64 = 0.618_033_988_75;
    let count = count.min(blocks.len());
    let pick = |i: usize| {
        let run = &blocks[i * blocks.len() / count..(i + 1) * blocks.len() / count];
        run[((i as f64 * GOLDEN_RATIO + 0.5).fract() * run.len() as f64) as usize]
    };
    (0..count).map(pick).collect()
}

/// Sums over the sampled blocks, and their greatest needs.
#[derive(Default)]
pub struct Sample {
    pub blocks: usize,
    pub voxels: f64,
    pub seam_area: f64,
    pub pairs: f64,
    /// Those of the result, and their bytes in the work directory.
    pub rows: f64,
    pub pair_bytes: f64,
    pub tallies: Tallies,
    /// The most left-overs per voxel of a seam.
    pub densest: Density,
    /// The most bytes that each pool of a room held.
    pub peak_indexes: u64,
    pub peak_columns: u64,
}

/// Collects a sample from several workers.
#[derive(Default)]
pub struct Sampler(Mutex<Sample>);

impl Sampler {
    /// Adds a block that was done in `room`.
    pub fn add(&self, tree: &Tree, node: usize, (product, cost): &(Product, Cost), room: &Room) {
        let (area, sum) = (tree.seam_area(node) as f64, &mut *self.0.lock().expect("no worker has panicked"));
        sum.blocks += 1;
        sum.voxels += tree.voxels(node).voxels() as f64;
        sum.seam_area += area;
        sum.pairs += product.counts.total() as f64;
        let points = product.points.iter().flat_map(|points| &points.1).map(Frame::len).sum::<usize>();
        sum.rows += product.rows() as f64;
        sum.pair_bytes += product.pair_bytes() as f64 + points as f64;
        sum.tallies.absorb(&cost.tallies);
        for (densest, size) in sum.densest.iter_mut().zip(product.sizes) {
            let density = |count: usize| count as f64 / area.max(1.0);
            *densest = [densest[0].max(density(size.rows)), densest[1].max(density(size.columns))];
        }
        let [indexes, columns] = room.peaks();
        (sum.peak_indexes, sum.peak_columns) = (sum.peak_indexes.max(indexes), sum.peak_columns.max(columns));
    }

    pub fn finish(self) -> Sample {
        self.0.into_inner().expect("no worker has panicked")
    }
}

//! Whether the voxels of a ball all lie in a neighbour's ball. Few balls lie within a neighbour's as solids, but most do
//! as sets of voxels. A table has the answer for the radii that are common.

use voxtile_base::Region;
use voxtile_base::boxes::cells;

/// The greatest radius in the table, in the shortest edge of a voxel.
const WIDEST: usize = 40;
/// The even steps of the radius at which a search of the table can start.
const STARTS: usize = 1 << 12;

/// The length of a step between voxels, rounded as a distance is.
fn length(steps: [usize; 3], spacing: [f64; 3]) -> f32 {
    (0..3).map(|axis| (steps[axis] as f64 * spacing[axis]).powi(2)).sum::<f64>().sqrt() as f32
}

pub struct Containment {
    /// Each length below `limit` that a step can have, ascending. With it, for the neighbour that is one step off along
    /// the axes in the bits of an index, the greatest length from there to a voxel that is at most so far from the centre.
    rows: Vec<(f32, [f32; 8])>,
    limit: f32,
    /// For each start, the last row whose length is well below it, or the first.
    starts: Vec<u32>,
}

impl Containment {
    pub fn new(spacing: [f64; 3]) -> Self {
        let limit = (WIDEST as f64 * spacing.into_iter().fold(f64::INFINITY, f64::min)) as f32;
        let mut steps: Vec<_> = cells(Region::whole([WIDEST + 1; 3]), [1; 3])
            .map(|(step, _)| (length(step, spacing), step))
            .filter(|&(length, _)| length < limit)
            .collect();
        steps.sort_unstable_by_key(|(length, _)| length.to_bits());
        let (mut rows, mut farthest) = (Vec::new(), [0f32; 8]);
        for same in steps.chunk_by(|a, b| a.0 == b.0) {
            for (&(_, [z, y, x]), axes) in same.iter().flat_map(|step| (0..8).map(move |axes| (step, axes))) {
                farthest[axes] = farthest[axes].max(length([z + axes / 4, y + axes / 2 % 2, x + axes % 2], spacing));
            }
            rows.push((same[0].0, farthest));
        }
        let below = |start: usize| rows.partition_point(|row| row.0 < (start as f32 - 1.0) / STARTS as f32 * limit);
        let starts = (0..=STARTS).map(|start| below(start).saturating_sub(1) as u32).collect();
        Self { rows, limit, starts }
    }

    /// The radius that a neighbour's ball must exceed to contain one of this `radius`, unless that is beyond the table.
    /// An index has the bits 4, 2 and 1 if the neighbour is off along z, y and x.
    #[inline(always)]
    pub fn needed(&self, radius: f32) -> Option<&[f32; 8]> {
        let mut row =
            *self.starts.get((radius / self.limit * STARTS as f32) as usize).filter(|_| radius <= self.limit)?;
        while self.rows.get(row as usize + 1).is_some_and(|next| next.0 < radius) {
            row += 1;
        }
        Some(&self.rows[row as usize].1)
    }
}

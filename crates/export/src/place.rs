//! What an output records of its voxels' size and position.

use voxtile_base::Region;
use voxtile_volume::Info;

/// Where a volume lies.
#[derive(Clone, Debug, Default)]
pub struct Place {
    /// A voxel's extents along z, y and x.
    pub voxel_size: Option<[f64; 3]>,
    /// Their unit.
    pub unit: Option<String>,
    /// The z, y and x of the first voxel, counted in the output's voxels, so that a .vti lies over its scan.
    pub first: [f64; 3],
}

impl Place {
    /// The place of a box of a scan.
    pub fn of(scan: &Info, region: &Region) -> Self {
        Self { voxel_size: scan.voxel_size, unit: scan.unit.clone(), first: region.start.map(|at| at as f64) }
    }
}

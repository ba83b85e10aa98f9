//! `info`.

use serde::Serialize;
use serde_json::Value;
use voxtile_base::place::Matrix;
use voxtile_base::{Dtype, Message, Region, Shape};
use voxtile_volume::Volume;

/// How a volume is read. Its JSON is a released format.
#[derive(Serialize)]
#[allow(missing_docs)]
pub struct Facts {
    pub format: &'static str,
    pub shape: Shape,
    pub dtype: Dtype,
    pub voxels: usize,
    pub bytes: u64,
    pub voxel_size: Option<[f64; 3]>,
    pub unit: Option<String>,
    pub origin: Option<[f64; 3]>,
    pub direction: Option<Matrix>,
    /// The disk that it is decoded into, or 0 if it is read in place.
    pub scratch_bytes: u64,
    pub notes: Vec<String>,
    pub warnings: Vec<Message>,
    pub history: Vec<Value>,
}

/// Tells how a volume is read, from its headers alone.
pub fn info(volume: &Volume) -> Facts {
    let info = volume.info();
    let whole = Region::whole(info.shape);
    Facts {
        format: info.format,
        shape: info.shape,
        dtype: info.dtype,
        voxels: whole.voxels(),
        bytes: (whole.voxels() * info.dtype.size()) as u64,
        voxel_size: info.place.voxel_size,
        unit: info.place.unit.map(Into::into),
        origin: info.place.origin,
        direction: info.place.direction,
        scratch_bytes: volume.scratch_bytes(&[whole]),
        notes: info.remarks.notes.clone(),
        warnings: info.remarks.warnings.clone(),
        history: info.history.clone(),
    }
}

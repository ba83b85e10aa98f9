//! The options that say how to read a volume.

use crate::options::kinds::{self, at_least, one_of};
use crate::{Dtype, Shape, VoxelSize};
use serde::{Deserialize, Serialize};

crate::options! {
    methods reading_methods;

    /// How to read a file, where it does not say so itself or leaves a choice. Work directories store this.
    #[derive(Serialize, Deserialize)]
    #[serde(default)]
    struct ReadOptions, heading Some("Input"), {
        /// A headerless file's extents, slowest axis first [default: from its name or sidecar].
        shape: Option<Shape> = None => SHAPE { usage: "--shape Z,Y,X", kind: kinds::SHAPE, rust: [usize; 3], }
        /// A headerless file's value type: u8, i8, u16, i16, u32, i32, f32 or f64 [default: likewise]. With a
        /// header, the other sign for its integers.
        dtype: Option<Dtype> = None => DTYPE { usage: "--dtype TYPE", kind: kinds::DTYPE, rust: Dtype, }
        /// A headerless file's byte order [default: little].
        big_endian: Option<bool> = None => ENDIAN {
            usage: "--endian ENDIAN",
            kind: one_of(&[("little", false), ("big", true)]).in_any_case(),
        }
        /// Bytes before a headerless file's first value [default: 0].
        offset: Option<u64> = None => OFFSET { usage: "--offset BYTES", kind: kinds::COUNT, rust: u64, }
        /// The array to read in a file that holds several.
        dataset: Option<String> = None => DATASET { usage: "--dataset PATH", kind: kinds::TEXT, rust: &str, }
        /// The channel to read, counted from 0.
        channel: Option<usize> = None => CHANNEL { usage: "--channel N", kind: at_least(0), rust: usize, }
        /// The time point to read, counted from 0.
        time: Option<usize> = None => TIME { usage: "--time N", kind: at_least(0), rust: usize, }
        /// The file's axes, slowest first, in place of its own labels: letters from t, c, z, y and x.
        axes: Option<String> = None => AXES { usage: "--axes LETTERS", kind: kinds::AXES, rust: &str, }
        /// A voxel's extents in place of the file's, with or without a unit, like 2,0.5,0.5um. `header` keeps the file's.
        /// With either, distances are measured in that size, and otherwise in voxels.
        #[serde(skip_serializing_if = "Option::is_none")]
        voxel_size: Option<VoxelSize> = None => VOXEL_SIZE { usage: "--voxel-size Z,Y,X", kind: kinds::VOXEL_SIZE, }
    }
}

impl ReadOptions {
    /// Whether the whole layout is given, so that any file is read as raw.
    pub fn ignores_headers(&self) -> bool {
        self.shape.is_some() && self.dtype.is_some() && self.offset.is_some()
    }
}

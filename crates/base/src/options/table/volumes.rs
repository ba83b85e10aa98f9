//! The options of the commands that make a volume, or a picture of one.

use super::run::{CROP, CYLINDER, PERIODIC};
use crate::options::kinds::{self, at_least, between, one_of};
use crate::{Cylinder, Dtype, Faces, Periodic, Phase, Region, Shape, Texture, Threshold};

crate::options! {
    methods volume_methods;

    /// The part of a volume that is used.
    struct Cropping, heading None, {
        /// Use only this half-open box.
        crop: Option<Region> = None => _ { usage: CROP.usage, kind: kinds::REGION, }
    }

    /// The steps of `convert`, after the crop.
    struct Conversion, heading None, {
        /// Take the mean of each whole block of so many voxels, as f32. One number serves for all axes.
        bin: Option<Shape> = None => BIN { usage: "--bin Z,Y,X", kind: kinds::BLOCK, rust: [usize; 3], }
        /// Blur with these standard deviations, in voxels after binning, as f32. One number serves for all axes. Voxels
        /// that do not count, NaN and infinities keep their values, and add nothing to others.
        gaussian: Option<[f64; 3]> = None => GAUSSIAN { usage: "--gaussian Z,Y,X", kind: kinds::SIGMAS, rust: [f64; 3], }
        /// Take the Euclidean distance to the other side of this threshold, as f32: positive above it, negative
        /// elsewhere. `otsu` finds the threshold by Otsu's method.
        signed_distance: Option<Threshold> = None => SIGNED_DISTANCE {
            usage: "--signed-distance T",
            kind: kinds::THRESHOLD,
            rust: Threshold,
        }
        /// Take the diameter of the largest ball in this phase that holds each voxel, as f32. The input must be a signed
        /// distance or the levels of `invade`, unless the distance is taken here.
        thickness: Option<Phase> = None => THICKNESS {
            usage: "--thickness PHASE",
            kind: one_of(&[("below", Phase::Below), ("above", Phase::Above)]),
            rust: Phase,
        }
        /// Voxels more than R from the line along z through (Y, X) do not count for the blur, the threshold and the
        /// histogram, and get the distance inf. `inscribed` is the widest such cylinder in the whole volume.
        cylinder: Option<Cylinder> = None => _ { usage: CYLINDER.usage, kind: kinds::CYLINDER, }
        /// The axes along which the blur, the distance and the thickness wrap, like z,y,x [default: none, or those that a Perseus
        /// file marks].
        periodic: Option<Periodic> = None => _ { usage: PERIODIC.usage, kind: kinds::PERIODIC, }
    }

    /// How `segment` divides a volume.
    struct Segmenting, heading None, {
        /// Voxels of equal value enter in the order of their steps to one that has a lower neighbour, counted up to N. So
        /// regions meet in the middle of a plateau [default: 32].
        plateau: Option<usize> = None => PLATEAU { usage: "--plateau N", kind: between(0, u8::MAX as usize), rust: usize, }
        /// A region of fewer voxels gets the label 0, and no row in any table.
        min_voxels: Option<u64> = None => MIN_VOXELS { usage: "--min-voxels N", kind: kinds::COUNT, rust: u64, }
        /// The channel of the volume to measure, counted from 0.
        measure_channel: Option<usize> = None => MEASURE_CHANNEL { usage: "--measure-channel N", kind: at_least(0), }
    }

    /// Where `invade` starts and ends.
    struct Invading, heading None, {
        /// The faces of the volume or the crop that are flooded from: some of z0,z1,y0,y1,x0,x1, where 0 is an axis's start.
        from: Option<Faces> = None => FROM { usage: "--from FACES", kind: kinds::FACES, }
        /// The faces at which the flood breaks through [default: the opposite ones].
        to: Option<Faces> = None => TO { usage: "--to FACES", kind: kinds::FACES, rust: &str, }
    }

    /// What `view` shows.
    struct Viewing, heading None, {
        /// The voxel where the slices meet. A coordinate may be left out [default: the centre].
        at: Option<[Option<usize>; 3]> = None => AT { usage: "--at Z,Y,X", kind: kinds::VOXEL, rust: [Option<usize>; 3], }
        /// The values that are black and white [default: from the slices, without outliers].
        window: Option<[f64; 2]> = None => _ { usage: "--window LOW,HIGH", kind: kinds::RANGE, rust: [f64; 2], }
        /// Pixels per inch of a PNG, and of the slices in an SVG. The picture is up to about 11 inches wide.
        dpi: usize = 150 => DPI { usage: "--dpi N", kind: between(36, 1200), }
    }

    /// The volume that `synth` makes.
    struct Synthesis, heading None, {
        /// The extents, slowest axis first.
        shape: Option<Shape> = None => EXTENTS { usage: "--shape Z,Y,X", kind: kinds::SHAPE, }
        /// The same seed gives the same values on every machine.
        seed: u64 = 0 => _ { usage: "--seed N", kind: kinds::COUNT, rust: u64, }
        /// The value type: u8, i8, u16, i16, u32, i32, f32 or f64.
        dtype: Dtype = Dtype::U16 => _ { usage: "--dtype TYPE", kind: kinds::DTYPE, rust: Dtype, }
    }
}

/// The names of what a synthetic volume can look like.
pub fn textures() -> kinds::Choice<Texture> {
    use Texture::*;
    one_of(&[("noise", Noise), ("smooth", Smooth), ("ct", Ct), ("segmented", Segmented)])
}

impl Conversion {
    /// Whether its result's values are lengths.
    pub fn has_lengths(&self) -> bool {
        self.signed_distance.is_some() || self.thickness.is_some()
    }
}

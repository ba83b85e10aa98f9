//! The options of `run`, which most commands that read a volume share.

use crate::options::kinds::{self, at_least, between, one_of};
use crate::{Construction, Cylinder, Dims, Method, Nan, Periodic, Region};
use serde::{Deserialize, Serialize};

crate::options! {
    methods run_methods;

    /// Everything but the volume and its mask that decides the rows of a result.
    ///
    /// Work directories, reports and Parquet files store this. To keep a new field out of them while it is not set,
    /// put `#[serde(skip_serializing_if = "Option::is_none")]` below its help.
    #[derive(Serialize, Deserialize)]
    #[serde(default)]
    struct Filtration, heading Some("Filtration"), {
        /// Voxels as cubes (t) or as vertices (v).
        construction: Construction = Construction::T => CONSTRUCTION {
            usage: "--construction CONSTRUCTION",
            kind: one_of(&[("t", Construction::T), ("v", Construction::V)]).in_any_case(),
            rust: Construction,
        }
        /// Sweep from high values to low.
        superlevel: bool = false => SUPERLEVEL {
            usage: "--superlevel",
            kind: kinds::SWITCH,
            rust: bool,
        }
        /// The dimensions wanted. Only a volume that wraps along all three axes has dimension 3.
        dims: Dims = Dims::ALL => DIMS {
            usage: "--dims DIMS",
            kind: kinds::DIMS,
            rust: &[usize],
        }
        /// Keep only pairs with |death − birth| > P.
        min_persistence: f64 = 0.0 => MIN_PERSISTENCE {
            usage: "--min-persistence P",
            kind: kinds::DISTANCE,
            rust: f64,
        }
        /// Smooth the volume first. The bottleneck distance to the exact diagram is at most E.
        epsilon: f64 = 0.0 => EPSILON {
            usage: "--epsilon E",
            kind: kinds::DISTANCE,
            rust: f64,
        }
        /// Refuse a NaN, or treat it as a voxel that never enters.
        nan: Nan = Nan::Error => NAN {
            usage: "--nan NAN",
            kind: one_of(&[("error", Nan::Error), ("mask", Nan::Mask)]),
            rust: Nan,
        }
        /// Use only this half-open box. Locations stay those of the whole volume.
        crop: Option<Region> = None => CROP {
            usage: "--crop Z0:Z1,Y0:Y1,X0:X1",
            kind: kinds::REGION,
            rust: [std::ops::Range<usize>; 3],
        }
        /// Voxels above T never enter, or in a superlevel sweep those below T.
        #[serde(skip_serializing_if = "Option::is_none")]
        threshold: Option<f64> = None => THRESHOLD {
            usage: "--threshold T",
            kind: kinds::VALUE,
            rust: f64,
        }
        /// Voxels more than R from the line along z through (Y, X) never enter. `inscribed` is the widest such
        /// cylinder in the whole volume.
        #[serde(skip_serializing_if = "Option::is_none")]
        cylinder: Option<Cylinder> = None => CYLINDER {
            usage: "--cylinder Y,X,R",
            kind: kinds::CYLINDER,
            rust: Cylinder,
        }
        /// The axes that wrap, like z,y,x [default: none, or those that a Perseus file marks].
        #[serde(skip_serializing_if = "Option::is_none")]
        periodic: Option<Periodic> = None => PERIODIC {
            usage: "--periodic AXES",
            kind: kinds::PERIODIC,
            rust: [bool; 3],
            library_help: "Which of z, y and x wrap, so that the last voxel is a neighbour of the first. By default \
                none, or those that a Perseus file marks.",
        }
    }

    /// How the volume is cut into tiles, and how each is simplified. No birth or death value depends on it.
    struct Tiling, heading None, {
        /// A tile's edge in voxels [default: the work directory's, else 64, or 32 with --method acyclic].
        tile: Option<usize> = None => TILE {
            usage: "--tile N",
            kind: at_least(1),
            rust: usize,
            library_help: "A tile's edge in voxels. It changes the order of the pairs, and with the acyclic method \
                which of several voxels of one value is named.",
        }
        /// The tile stage: the quick one, or the paper's own algorithms.
        method: Method = Method::Sweep => METHOD {
            usage: "--method METHOD",
            kind: one_of(&[("sweep", Method::Sweep), ("acyclic", Method::Acyclic)]),
            rust: Method,
        }
    }

    /// The threads and the memory that the user asks for.
    struct ResourceOptions, heading Some("Resources"), {
        /// Worker threads [default: from the Slurm allocation, the cgroup or the machine].
        threads: Option<usize> = None => THREADS { usage: "--threads N", kind: between(1, MOST_THREADS), }
        /// Bound on peak resident memory, like 512M or 2G [default: likewise].
        memory: Option<u64> = None => MEMORY {
            usage: "--memory SIZE",
            kind: kinds::SIZE,
            rust: u64,
            library_help: "A bound on the memory that the computation adds to the process, in bytes. It does not \
                count the pairs that the caller keeps, nor freed memory that the allocator keeps, which with glibc \
                can be 64 MiB a thread.",
        }
    }
}

/// The most threads that can be asked for.
pub const MOST_THREADS: usize = 4096;

impl Filtration {
    /// The death of a class that never dies, and the value of a voxel that never enters.
    pub fn never(&self) -> f64 {
        if self.superlevel { f64::NEG_INFINITY } else { f64::INFINITY }
    }
}

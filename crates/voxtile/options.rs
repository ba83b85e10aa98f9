//! The public options.

use crate::{Error, Volume};
use std::ops::Range;
use std::path::PathBuf;
use voxtile_base::{self as base, Region};
use voxtile_pipeline::Request;

/// How voxels become a cubical complex.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Construction {
    /// Voxels are cubes, so those that share only a corner touch.
    #[default]
    T,
    /// Voxels are vertices, joined to their six nearest neighbours.
    V,
}

/// What a NaN voxel means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Nan {
    /// The input is refused.
    #[default]
    Error,
    /// The voxel never enters.
    Mask,
}

/// How tiles are simplified. The values of a result do not depend on it, but tied locations may.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Acyclic growth that goes on past the voxels that fail its test.
    #[default]
    Sweep,
    /// The acyclic subspace, coreductions and collapses of Dłotko and Wagner. Far slower.
    Acyclic,
}

/// The options of [`persistence`](crate::persistence). The defaults are those of `voxtile run`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options<'a> {
    request: Request,
    dims: Option<Vec<usize>>,
    pub(crate) mask: Option<&'a Volume<'a>>,
    pub(crate) threads: Option<usize>,
    pub(crate) memory: Option<u64>,
    pub(crate) scratch: Option<PathBuf>,
}

impl<'a> Options<'a> {
    /// Sublevel sets, voxels as cubes, and every pair.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes voxels as cubes or as vertices.
    pub fn construction(mut self, construction: Construction) -> Self {
        self.request.filtration.construction = match construction {
            Construction::T => base::Construction::T,
            Construction::V => base::Construction::V,
        };
        self
    }

    /// Sweeps from high values to low.
    pub fn superlevel(mut self, superlevel: bool) -> Self {
        self.request.filtration.superlevel = superlevel;
        self
    }

    /// Computes only these of the dimensions 0, 1 and 2.
    pub fn dims(mut self, dims: &[usize]) -> Self {
        self.dims = Some(dims.to_vec());
        self
    }

    /// Keeps only pairs with |death − birth| above `least`.
    pub fn min_persistence(mut self, least: f64) -> Self {
        self.request.filtration.min_persistence = least;
        self
    }

    /// Smooths the volume first, so that the bottleneck distance to the exact diagram is at most
    /// `epsilon`.
    pub fn epsilon(mut self, epsilon: f64) -> Self {
        self.request.filtration.epsilon = epsilon;
        self
    }

    /// Lets no voxel enter where `mask`, which has the volume's shape, is 0.
    pub fn mask(mut self, mask: &'a Volume<'a>) -> Self {
        self.mask = Some(mask);
        self
    }

    /// Says what a NaN is.
    pub fn nan(mut self, nan: Nan) -> Self {
        self.request.filtration.nan = match nan {
            Nan::Error => base::Nan::Error,
            Nan::Mask => base::Nan::Mask,
        };
        self
    }

    /// Uses only this box (z, y, x). Locations stay those of the whole volume.
    pub fn crop(mut self, [z, y, x]: [Range<usize>; 3]) -> Self {
        self.request.filtration.crop = Some(Region { start: [z.start, y.start, x.start], end: [z.end, y.end, x.end] });
        self
    }

    /// Chooses how tiles are simplified.
    pub fn method(mut self, method: Method) -> Self {
        self.request.method = match method {
            Method::Sweep => base::Method::Sweep,
            Method::Acyclic => base::Method::Acyclic,
        };
        self
    }

    /// Uses this many threads instead of all that the machine or the batch allocation gives.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Bounds the memory that the computation adds to the process, in bytes. Freed memory that the
    /// program's allocator keeps is not counted; with glibc that can be 64 MiB a thread.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.memory = Some(bytes);
        self
    }

    /// Sets a tile's edge in voxels. It changes the order of the pairs, and with [`Method::Acyclic`]
    /// which of several voxels of one value is named.
    pub fn tile(mut self, edge: usize) -> Self {
        self.request.tile = Some(edge);
        self
    }

    /// Puts scratch files in this folder instead of the system's temporary one.
    pub fn scratch(mut self, folder: impl Into<PathBuf>) -> Self {
        self.scratch = Some(folder.into());
        self
    }

    pub(crate) fn request(&self) -> Result<Request, Error> {
        let mut request = self.request.clone();
        if let Some(dims) = &self.dims {
            if dims.iter().any(|&dim| dim > 2) {
                return Err(Error::input(format_args!("the dimensions {dims:?} are not among 0, 1 and 2")));
            }
            request.filtration.dims = [0, 1, 2].map(|dim| dims.contains(&dim));
        }
        Ok(request)
    }
}

//! Exact persistent homology of 3D images far larger than memory.
//!
//! Make a [`Volume`] from a file or a slice, choose [`Options`], and take each [`Pair`] in a callback:
//!
//! ```
//! use voxtile::{Options, Volume, persistence};
//!
//! let ring: [u8; 9] = [1, 1, 1, 1, 5, 1, 1, 1, 1];
//! let volume = Volume::from_slice(&ring, [1, 3, 3])?;
//! let mut loops = Vec::new();
//! persistence(&volume, &Options::new().dims(&[1]), |pair| loops.push((pair.birth, pair.death, pair.death_at)))?;
//! assert_eq!(loops, [(1.0, 5.0, [0, 1, 1])]);
//! # Ok::<(), voxtile::Error>(())
//! ```
//!
//! Axes are always z, y, x, slowest first. Coefficients are in Z₂. This crate's API is stable; the
//! `voxtile-*` crates behind it are internal.

mod options;
mod volume;

pub use options::Options;
pub use volume::{Value, Volume};
pub use voxtile_base::{Construction, Error, ErrorKind, Method, Nan};
pub use voxtile_diagram::Pair;

use voxtile_base::{Control, Resources};
use voxtile_pipeline::{Input, Target};

/// Computes the persistence pairs of `volume`, and gives each to `take` on the calling thread.
///
/// Neither the volume nor its pairs are held in memory: pairs wait in a scratch folder until the
/// last join is done. Their order depends only on the volume and the tile size. Pairs with
/// `birth == death` are left out.
///
/// # Errors
///
/// [`ErrorKind::Input`] for a NaN, options that do not fit the volume or too small a memory budget,
/// and [`ErrorKind::Failed`] for a full disk.
pub fn persistence(volume: &Volume, options: &Options, mut take: impl FnMut(Pair)) -> Result<(), Error> {
    let input = Input { volume: &volume.0, mask: options.mask.map(|mask| &mask.0), origin: None };
    let mut callback = |pairs: &[Pair]| {
        pairs.iter().copied().for_each(&mut take);
        Ok(())
    };
    let (request, resources) = (options.request()?, Resources::detect(options.threads, options.memory));
    let scratch = options.scratch.as_deref();
    voxtile_pipeline::run(input, &request, scratch, Target::Callback(&mut callback), resources, &Control::default())
        .map(drop)
}

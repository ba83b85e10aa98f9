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
//! Each command that computes is a function of the same name. It takes its input, the [`Options`], and a [`Sink`],
//! which is a path or a buffer:
//!
//! ```
//! use voxtile::{Array, Options, Pairs, Texture, Threshold};
//!
//! # let folder = tempfile::tempdir()?;
//! # let file = folder.path().join("pairs.parquet");
//! let (mut rock, mut distance) = (Array::new(), Array::new());
//! voxtile::synth(Texture::Ct, [32, 32, 32], &Options::new(), &mut rock)?;
//! voxtile::convert(&rock.as_volume()?, &Options::new().signed_distance(Threshold::Otsu), &mut distance)?;
//! voxtile::run(&distance.as_volume()?, &Options::new().memory(512 << 20), &file)?;
//! assert!(voxtile::verify(&distance.as_volume()?, &Pairs::open(&file)?, &Options::new())?.complete);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Warnings and notes go to [`tracing`](https://docs.rs/tracing). Axes are always z, y, x, slowest first. Coefficients are in Z₂. This crate's API is stable; the
//! `voxtile-*` crates behind it are internal.

// No type of an internal crate is exported, so that those crates stay free to change.
mod call;
mod complex;
mod control;
mod error;
mod floods;
mod options;
mod pair;
mod results;
mod sink;
mod values;
mod volume;
mod volumes;
mod wording;

pub use complex::simplify;
pub use control::Control;
pub use error::{Error, ErrorKind};
pub use floods::{Breakthrough, Tables, denoise, invade, segment};
pub use options::{Options, ReadOptions};
pub use pair::{Pair, Pairs};
pub use results::{Summary, Verdict, betti, distance, filter, plot, shapes, summary, vectorize, verify};
pub use sink::{Array, Sink, Table};
pub use values::{
    Construction, Cylinder, Dtype, Method, Metric, Nan, Phase, PlotKind, Texture, Threshold, Vector, VoxelSize, Weight,
};
pub use volume::{Info, Value, Volume};
pub use volumes::{Plan, convert, histogram, persistence, plan, run, synth, view};

// Users can rely on these traits, which a change to an internal crate could otherwise take away.
const _: () = {
    const fn shareable<T: Send + Sync>() {}
    shareable::<(Volume, Options, Error, Pair, Pairs, Array, Table, Control, ReadOptions)>();
};

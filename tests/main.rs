//! End-to-end tests of the `voxtile` command and the public API.

mod complexes;
mod jobs;
mod library;
mod options;
mod pairs;
#[cfg(feature = "remote")]
mod remote;
mod sandbox;
mod volumes;

//! End-to-end tests of the `voxtile` command and the public API.

mod complexes;
mod jobs;
mod library;
mod options;
mod pairs;
mod sandbox;
mod volumes;

//! Commands on pairs files.

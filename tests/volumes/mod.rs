//! Commands on volumes.

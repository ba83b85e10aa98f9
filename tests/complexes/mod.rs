//! Commands on general filtered complexes.

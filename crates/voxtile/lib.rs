//! Exact persistent homology of 3D images far larger than memory.

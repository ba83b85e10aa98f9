//! Internal to voxtile, with no stable API: boxes of voxels from and to files.

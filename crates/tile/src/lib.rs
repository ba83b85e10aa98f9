//! Internal to voxtile, with no stable API: a box of voxels to three sparse matrices.

//! Internal to voxtile, with no stable API: persistence pairs, their files, statistics and pictures.

//! Internal to voxtile, with no stable API: the tile tree, memory budget, workers and checkpoints.

//! Internal to voxtile, with no stable API: reductions of any filtered complex.

//! Internal to voxtile, with no stable API: sparse boundary matrices, their reduction and their spill format.

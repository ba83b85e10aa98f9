//! Internal to voxtile, with no stable API: sparse boundary matrices, their reduction and their
//! spill format.
//!
//! A box of a filtered complex has three matrices over Z₂, one for the pairs of each dimension:
//!
//! | matrix | rows | columns | order |
//! |---|---|---|---|
//! | [`COMPONENTS`] | vertices | edges | the filtration's |
//! | [`LOOPS`] | edges | squares | the filtration's |
//! | [`VOIDS`] | cubes, stubs and the outside | squares | reversed |
//!
//! A [`Reducer`] finds the pairs that are certain whatever lies outside the box. The other columns
//! are the box's [`LeftOvers`], which a [`Join`] reduces further together with a neighbour's.
//! `docs/architecture.md` has the terms, the proof and a worked example.

mod batch;
mod collapse;
mod column;
mod gluing;
mod join;
mod key;
mod matrix;
mod overflow;
mod packed;
mod reduce;
mod seams;
mod sink;
mod spill;
mod store;
mod union;

pub use column::{CertainPair, Column, Ends, NumberedColumn};
pub use gluing::{Gluing, Unpaired};
pub use join::{Cleared, Collapsed, Join, cleared_bytes, join_bytes};
pub use key::{Key, Keys};
pub use matrix::{COMPONENTS, LOOPS, LeftOvers, Matrix, Size, VOIDS};
pub use packed::{Packer, RUN};
pub use reduce::Reducer;
pub use seams::Seams;
pub use sink::PairSink;
pub use store::Store;
pub use union::Union;

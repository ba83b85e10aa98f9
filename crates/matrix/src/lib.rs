//! Internal to voxtile, with no stable API: sparse boundary matrices, their reduction and their
//! spill format.
//!
//! A box of a filtered complex has three matrices over Z₂, one for the pairs of each dimension:
//!
//! | matrix | rows | columns | order |
//! |---|---|---|---|
//! | 0 | vertices | edges | the filtration's |
//! | 1 | edges | squares | the filtration's |
//! | 2 | cubes, stubs and the outside | squares | reversed |
//!
//! Reducing them gives the pairs that are certain whatever lies outside the box, and the
//! [`LeftOvers`] that a [`join`] with a neighbouring box goes on with.

mod bit_tree;
mod collapse;
mod join;
mod key;
mod matrix;
mod reduce;
mod room;
mod spill;
mod store;

pub use join::{join, join_bytes};
pub use key::{Key, PairSink, Seams};
pub use matrix::{LeftOvers, Matrix, Size};
pub use reduce::{Outcome, Reducer};
pub use room::{Halt, Lease, Room};
pub use store::{Column, Store};

/// Makes `buffer` hold `len` copies of `value`, with no more capacity than its longest use.
pub fn refill<T: Clone>(buffer: &mut Vec<T>, len: usize, value: T) {
    make_room(buffer, len);
    buffer.resize(len, value);
}

/// Empties `buffer` for `len` items, with no more capacity than its longest use.
pub fn make_room<T>(buffer: &mut Vec<T>, len: usize) {
    buffer.clear();
    buffer.reserve_exact(len);
}

/// Makes `buffer` hold `len` items whose values do not matter, with no more capacity than its
/// longest use.
pub fn set_len<T: Clone + Default>(buffer: &mut Vec<T>, len: usize) {
    buffer.reserve_exact(len.saturating_sub(buffer.len()));
    buffer.resize(len, T::default());
}

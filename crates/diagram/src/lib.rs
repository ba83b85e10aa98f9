//! Internal to voxtile, with no stable API: persistence pairs, their files, statistics and pictures.

mod encoder;
mod forms;
mod pair;
mod writer;

pub use encoder::Encoder;
pub use forms::Form;
pub use pair::{COLUMNS, Description, Pair};
pub use writer::PairWriter;

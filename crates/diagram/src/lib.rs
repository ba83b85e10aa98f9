//! Internal to voxtile, with no stable API: persistence pairs, their files, statistics and pictures.

mod cohort;
pub mod counts;
mod encoder;
mod forms;
mod pair;
mod plot;
mod provenance;
mod reader;
mod select;
mod source;
mod statistics;
mod table;
#[cfg(test)]
mod tests;
mod vectors;
mod writer;

pub use cohort::Cohort;
pub use encoder::{Chunk, Encoder};
pub use forms::Form;
pub use forms::text::{Spelling, grouped, shortest};
pub use pair::{COLUMNS, COUNTED_COLUMNS, Pair};
pub use plot::{Caption, Sections, Slice, draw};
pub use provenance::{Description, Provenance};
pub use reader::{PairFile, Pass};
pub use select::Selection;
pub use statistics::{Betti, BettiLevels, DimSummary, MIXED_DIRECTIONS, QUANTILES, Summary};
pub use table::{Cell, Column, Rows, Table, TableSink, TableWriter};
pub use vectors::{DIMS as VECTOR_DIMS, Image, Landscape, Map, Pixels};
pub use writer::{PairSink, PairWriter};

//! Internal to voxtile, with no stable API: filtered complexes from and to files.
//!
//! [`InputOptions`] recognises and reads a file, and [`OutputOptions`] checks and writes the results.
//! The formats are in `native`, `phat`, `simplices` and `array`.

mod array;
mod direction;
mod input;
mod native;
mod options;
mod origin;
mod output;
mod phat;
mod simplices;
mod text;

pub use direction::Direction;
pub use input::{Input, InputOptions, Source};
pub use options::{ComplexOptions, Reductions};
pub use origin::Origin;
pub use output::{OutputOptions, Outputs, Results};

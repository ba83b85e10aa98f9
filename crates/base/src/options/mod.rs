//! The options that the three fronts share: the command, the Rust API and Python. Start with `table/`.
//!
//! A front turns each value into the text that would follow its flag, and [`Group::parse`] reads and checks it. So
//! no front has a default or a check of its own.

mod definition;
pub mod kinds;
mod macros;
mod resolve;
mod table;

pub use definition::{Definition, Form, Given, Group, Row};
pub use table::*;

//! The one definition of each option that the command, the Rust API and Python share.
//!
//! A row reads `field: Type = default => CONSTANT { … }`, below its help. The constant names the option in messages.
//!
//! | key | meaning |
//! |---|---|
//! | `usage` | The flag, and its value's name in the help. Python's keyword is the flag with underscores. |
//! | `kind` | How a value is read and checked: see [`kinds`](super::kinds). |
//! | `rust` | The argument of the Rust API's method, which has the field's name. Of the rows of one flag, one has it. |
//! | `library_help` | The help in Rust and Python, where the command's does not suit them. |
//!
//! Python's types, in `_types.py`, must repeat a new row's keyword. A test fails until they do.

mod pairs;
mod reading;
mod run;
mod volumes;

pub use {pairs::*, reading::*, run::*, volumes::*};

use super::{Definition, kinds};

crate::options! {
    methods output_methods;

    /// What happens to a file that is in an output's place.
    struct Replacing, heading None, {
        /// Replace existing outputs.
        force: bool = false => FORCE { usage: "--force", kind: kinds::SWITCH, rust: bool, }
    }

    /// How a volume is laid out, where its form leaves a choice.
    #[derive(Copy)]
    struct Stack, heading None, {
        /// Write a .tif as a stack that plain ImageJ opens, in place of BigTIFF with OME-XML.
        imagej: bool = false => IMAGEJ { usage: "--imagej", kind: kinds::SWITCH, rust: bool, }
        /// The number of levels in an .ome.zarr [default: down to 256 voxels a side].
        pyramid: Option<usize> = None => PYRAMID { usage: "--pyramid N", kind: kinds::between(1, 32), rust: usize, }
    }
}

// Each front takes these in a way of its own: a mask, for one, is a path, a `Volume` or a NumPy array.
// They are here so that messages can name them.

/// A volume whose zeros mark the voxels that never enter.
pub const MASK: Definition = Definition::by_hand("--mask VOLUME");
/// A volume whose values are summarised in each region.
pub const MEASURE: Definition = Definition::by_hand("--measure VOLUME");
/// An array of a persistence image's shape, whose zeros mark the pixels that are not wanted.
pub const PIXELS: Definition = Definition::by_hand("--pixels MASK.npy");
/// The file for a table of regions.
pub const TABLE: Definition = Definition::by_hand("--table FILE");
/// The file for a network of pores and throats.
pub const NETWORK: Definition = Definition::by_hand("--network FILE.csv");
/// The file for the counts of a result's values.
pub const HISTOGRAM: Definition = Definition::by_hand("--histogram FILE.csv");
/// The folder for spills and checkpoints.
pub const WORK_DIR: Definition = Definition::by_hand("--work-dir DIR");
/// The file for a report of the work.
pub const REPORT: Definition = Definition::by_hand("--report FILE.json");
/// The most parts that a step of a job has.
pub const SHARDS: Definition = Definition::by_hand("--shards N");
/// Which cells' values count, in a complex.
pub const FILTRATION: Definition = Definition::by_hand("--filtration FILTRATION");
/// The values of a PHAT matrix's columns.
pub const VALUES: Definition = Definition::by_hand("--values FILE");

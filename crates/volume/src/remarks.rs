//! What people should know about how a volume was read.

use crate::Fact;
use serde::{Deserialize, Serialize};
use std::fmt::Display;
use voxtile_base::Message;
use voxtile_base::options::MASK;

/// What a remark on a mask starts with.
pub(crate) const OF_MASK: &str = "the mask: ";

/// Attributes by which HDF5, netCDF, NeXus and Zarr files map stored values to physical ones.
const SCALING_ATTRIBUTES: [&str; 8] =
    ["scale_factor", "add_offset", "scaling_factor", "scale", "slope", "intercept", "gain", "offset"];

/// The warning for voxels that no stored chunk holds.
const MISSING_CHUNKS: &str =
    "chunks are missing, and are read as the fill value; unless the writer left them out as empty, copy the data again";

/// The warning for a mask that is probably labels, or the wrong file.
pub const MASK_WITHOUT_ZERO: &str =
    "the mask has no zero, so it leaves out no voxel; it must be 0 where voxels are to be left out";

pub(crate) fn surplus_warning(bytes: u64) -> String {
    format!("ignored {bytes} bytes after the last value; check the shape, the type and where the values start")
}

/// Problems that only decoding reveals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Findings {
    /// Voxels that no stored chunk holds, and that have a fill value instead.
    pub absent: usize,
    /// Bytes that a stream holds beyond its array.
    pub surplus: u64,
}

impl Findings {
    /// The warning for each field that is not zero.
    pub fn warnings(self, is_mask: bool) -> [Option<String>; 2] {
        let whose = if is_mask { OF_MASK } else { "" };
        [
            (self.absent > 0).then(|| format!("{whose}{MISSING_CHUNKS}")),
            (self.surplus > 0).then(|| format!("{whose}{}", surplus_warning(self.surplus))),
        ]
    }
}

/// Notes and warnings about how a volume was read.
#[derive(Clone, Debug, Default)]
pub struct Remarks {
    /// Choices that the file or the user made.
    pub notes: Vec<String>,
    /// Guesses and doubts. They show under `--quiet` and are kept in a report.
    pub warnings: Vec<Message>,
    pub(crate) facts: Vec<Fact>,
}

impl Remarks {
    pub(crate) fn note(&mut self, note: impl Into<String>) {
        add_once(&mut self.notes, note.into());
    }

    pub(crate) fn warn(&mut self, warning: impl Display) {
        add_once(&mut self.warnings, Message::new(warning));
    }

    pub(crate) fn report(&mut self, fact: Fact) {
        add_once(&mut self.facts, fact);
    }

    pub(crate) fn report_if(&mut self, is_so: bool, fact: Fact) {
        if is_so {
            self.report(fact);
        }
    }

    /// Adds the remarks on a part of the volume. A remark that many slices share is kept once.
    pub(crate) fn merge(&mut self, other: Self) {
        other.notes.into_iter().for_each(|note| self.note(note));
        other.warnings.into_iter().for_each(|warning| self.warn(warning));
        other.facts.into_iter().for_each(|fact| self.report(fact));
    }

    /// Warns if the array `has` attributes that scale its values.
    pub(crate) fn warn_of_scaling(&mut self, has: impl Fn(&str) -> bool) {
        let names: Vec<&str> = SCALING_ATTRIBUTES.into_iter().filter(|name| has(name)).collect();
        if !names.is_empty() {
            let names = names.join(", ");
            self.warn(format_args!(
                "attributes that scale the values ({names}) are not applied; values are read as stored"
            ));
        }
    }

    /// Warns if an attribute marks some value as missing. `numbers` gives those of the attribute with a name.
    pub(crate) fn warn_of_missing_value<N: IntoIterator<Item = f64>>(&mut self, numbers: impl Fn(&str) -> N) {
        for name in ["_FillValue", "missing_value"] {
            // Most writers declare NaN for every array of floats, and it cannot be mistaken for a value.
            if let Some(value) = numbers(name).into_iter().find(|value| !value.is_nan()) {
                self.warn(format_args!(
                    "{name} marks voxels of {value:?} as missing, but any such are read as that value; \
                     leave them out with {MASK}"
                ));
            }
        }
    }
}

fn add_once<T: PartialEq>(remarks: &mut Vec<T>, remark: T) {
    if !remarks.contains(&remark) {
        remarks.push(remark);
    }
}

/// The first few of `names`, for a message.
pub fn some_of(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let first: Vec<String> = names.by_ref().take(8).map(|name| name.as_ref().escape_debug().to_string()).collect();
    match names.count() {
        0 => first.join(", "),
        more => format!("{} and {more} more", first.join(", ")),
    }
}

/// The value of a scaling attribute that leaves the values as they are.
pub fn neutral_scaling(attribute: &str) -> f64 {
    if attribute.contains("offset") || attribute == "intercept" { 0.0 } else { 1.0 }
}

//! Units of length, which every format spells in its own way.

use serde::{Deserialize, Serialize};
use std::fmt;

/// A unit of length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Unit(usize);

/// Each unit as voxtile prints it, as OME-Zarr spells it and in ASCII, and its length in ångströms.
const UNITS: [([&str; 3], f64); 7] = [
    (["m", "meter", "m"], 1e10),
    (["cm", "centimeter", "cm"], 1e8),
    (["mm", "millimeter", "mm"], 1e7),
    (["µm", "micrometer", "um"], 1e4),
    (["nm", "nanometer", "nm"], 10.0),
    (["Å", "angstrom", "angstrom"], 1.0),
    (["in", "inch", "inch"], 2.54e8),
];

#[allow(missing_docs)]
impl Unit {
    pub const METRE: Self = Self(0);
    pub const MILLIMETRE: Self = Self(2);
    pub const MICROMETRE: Self = Self(3);

    /// The unit with this symbol or name.
    pub fn named(text: &str) -> Option<Self> {
        let text = match text.trim() {
            "micron" | "microns" | "\u{3bc}m" | "\\u00B5m" => "um",
            text => text,
        };
        UNITS.iter().position(|unit| unit.0.contains(&text)).map(Self)
    }

    /// As voxtile prints it.
    pub fn symbol(self) -> &'static str {
        UNITS[self.0].0[0]
    }

    /// As OME-Zarr spells it.
    pub fn name(self) -> &'static str {
        UNITS[self.0].0[1]
    }

    /// As a header in ASCII spells it.
    pub fn ascii(self) -> &'static str {
        UNITS[self.0].0[2]
    }

    /// A length in this unit, in the unit `to`.
    pub fn convert(self, length: f64, to: Self) -> f64 {
        // The ratio that is a whole number is exact, so 500 nm are just 0.5 µm.
        let [from, to] = [self, to].map(|unit| UNITS[unit.0].1);
        if from >= to { length * (from / to) } else { length / (to / from) }
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.symbol())
    }
}

impl From<Unit> for String {
    fn from(unit: Unit) -> Self {
        unit.to_string()
    }
}

impl TryFrom<String> for Unit {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::named(&text).ok_or(format!("'{text}' is not one of m, cm, mm, um, nm, angstrom and in"))
    }
}

//! The faces of a box.

use crate::options::kinds::list;
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

const NAMES: [&str; 6] = ["z0", "z1", "y0", "y1", "x0", "x1"];

/// Some of a box's six faces. From the lowest bit: the low and the high face of z, y and x.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Faces(pub u8);

impl Faces {
    /// Those that `has` is true of. It gets the axis, and 0 for the low face or 1 for the high one.
    pub fn from_fn(has: impl Fn(usize, usize) -> bool) -> Self {
        Self((0..NAMES.len()).map(|bit| u8::from(has(bit / 2, bit % 2)) << bit).sum())
    }

    /// Whether it has the low (0) or the high (1) face of an axis.
    pub fn has(self, axis: usize, side: usize) -> bool {
        self.0 >> (2 * axis + side) & 1 == 1
    }

    /// The axis and the side of each.
    pub fn iter(self) -> impl Iterator<Item = (usize, usize)> {
        (0..NAMES.len()).map(|bit| (bit / 2, bit % 2)).filter(move |&(axis, side)| self.has(axis, side))
    }

    /// The face across from each.
    pub fn opposite(self) -> Self {
        Self::from_fn(|axis, side| self.has(axis, 1 - side))
    }
}

impl fmt::Display for Faces {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&list(self.iter().map(|(axis, side)| NAMES[2 * axis + side])))
    }
}

impl FromStr for Faces {
    type Err = String;

    /// Reads `z0` or `y0,y1`.
    fn from_str(text: &str) -> Result<Self, String> {
        let add = |Self(bits), name: &str| match NAMES.iter().position(|own| own.eq_ignore_ascii_case(name.trim())) {
            Some(bit) => Ok(Self(bits | 1 << bit)),
            None => Err(format!("{name:?} is no face; expected some of {}, where 0 is an axis's start", list(NAMES))),
        };
        text.split(',').try_fold(Self::default(), add)
    }
}

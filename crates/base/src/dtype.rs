//! The eight value types.

use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// The type of a voxel's value. Every value of every type is exact as an `f64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum Dtype {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    F32,
    F64,
}

/// Evaluates `$body` with `$T` standing for the Rust type of a [`Dtype`].
#[macro_export]
#[rustfmt::skip]
macro_rules! with_dtype {
    ($dtype:expr, $T:ident => $body:expr) => {
        match $dtype {
            $crate::Dtype::U8 => { type $T = u8; $body }
            $crate::Dtype::I8 => { type $T = i8; $body }
            $crate::Dtype::U16 => { type $T = u16; $body }
            $crate::Dtype::I16 => { type $T = i16; $body }
            $crate::Dtype::U32 => { type $T = u32; $body }
            $crate::Dtype::I32 => { type $T = i32; $body }
            $crate::Dtype::F32 => { type $T = f32; $body }
            $crate::Dtype::F64 => { type $T = f64; $body }
        }
    };
}

/// A value of any [`Dtype`] as an `f64`, which holds it exactly.
#[inline(always)]
pub fn widen(value: impl Into<f64>) -> f64 {
    value.into()
}

impl Dtype {
    /// Every type.
    pub const ALL: [Self; 8] = [Self::U8, Self::I8, Self::U16, Self::I16, Self::U32, Self::I32, Self::F32, Self::F64];

    /// Bytes in one value.
    pub fn size(self) -> usize {
        with_dtype!(self, T => size_of::<T>())
    }

    /// Whether the type has NaN and infinities.
    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The name used on the command line.
    pub fn name(self) -> &'static str {
        ["u8", "i8", "u16", "i16", "u32", "i32", "f32", "f64"][self as usize]
    }

    /// NumPy's name.
    pub fn long_name(self) -> &'static str {
        ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"][self as usize]
    }
}

impl fmt::Display for Dtype {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Dtype {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::ALL
            .into_iter()
            .find(|dtype| text.eq_ignore_ascii_case(dtype.name()) || text.eq_ignore_ascii_case(dtype.long_name()))
            .ok_or_else(|| format!("'{text}' is not a value type; use one of u8 i8 u16 i16 u32 i32 f32 f64"))
    }
}

//! From stored values to real ones.

use voxtile_base::Dtype;

/// A type that files store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stored {
    Plain(Dtype),
    /// Read as `f32`.
    F16,
    /// Read as `f64`, as long as that is exact.
    I64,
    /// Likewise.
    U64,
}

impl Stored {
    /// The type of NumPy's kind `b`, `u`, `i` or `f` that has `size` bytes.
    pub fn of(kind: char, size: usize) -> Option<Self> {
        Some(Self::Plain(match (kind, size) {
            ('u' | 'b', 1) => Dtype::U8,
            ('i', 1) => Dtype::I8,
            ('u', 2) => Dtype::U16,
            ('i', 2) => Dtype::I16,
            ('u', 4) => Dtype::U32,
            ('i', 4) => Dtype::I32,
            ('f', 4) => Dtype::F32,
            ('f', 8) => Dtype::F64,
            ('f', 2) => return Some(Self::F16),
            ('i', 8) => return Some(Self::I64),
            ('u', 8) => return Some(Self::U64),
            _ => return None,
        }))
    }

    pub fn size(self) -> usize {
        match self {
            Self::Plain(dtype) => dtype.size(),
            Self::F16 => 2,
            Self::I64 | Self::U64 => 8,
        }
    }

    fn dtype(self) -> Dtype {
        match self {
            Self::Plain(dtype) => dtype,
            Self::F16 => Dtype::F32,
            Self::I64 | Self::U64 => Dtype::F64,
        }
    }
}

/// How stored bytes become values.
#[derive(Clone, Debug, PartialEq)]
pub struct Encoding {
    pub stored: Stored,
    pub big_endian: bool,
}

impl Encoding {
    pub fn new(stored: Stored, big_endian: bool) -> Self {
        Self { stored, big_endian: big_endian && stored.size() > 1 }
    }

    /// Reads a NumPy type string like `<u2`.
    pub fn from_numpy(text: &str) -> Option<Self> {
        let mut letters = text.chars();
        let big_endian = letters.next().filter(|order| "<>|=".contains(*order))? == '>';
        Some(Self::new(Stored::of(letters.next()?, letters.as_str().parse().ok()?)?, big_endian))
    }

    /// The type of the real values. It is never narrower than the stored one.
    pub fn dtype(&self) -> Dtype {
        self.stored.dtype()
    }

    /// Turns the `count` stored values at the front of `bytes` into real ones, in place.
    pub fn decode(&self, bytes: &mut [u8], count: usize) -> Result<(), String> {
        match self.stored.size() {
            2 if self.big_endian => convert(bytes, count, |value| u16::from_be_bytes(value).to_ne_bytes()),
            4 if self.big_endian => convert(bytes, count, |value| u32::from_be_bytes(value).to_ne_bytes()),
            8 if self.big_endian => convert(bytes, count, |value| u64::from_be_bytes(value).to_ne_bytes()),
            _ => {}
        }
        let mut inexact = None;
        let mut exact = |whole: i128| {
            if whole.unsigned_abs() > 1 << f64::MANTISSA_DIGITS {
                inexact = Some(whole);
            }
            (whole as i64 as f64).to_ne_bytes()
        };
        match self.stored {
            Stored::Plain(_) => {}
            Stored::F16 => convert(bytes, count, |value| half::f16::from_ne_bytes(value).to_f32().to_ne_bytes()),
            Stored::I64 => convert(bytes, count, |value| exact(i64::from_ne_bytes(value).into())),
            Stored::U64 => convert(bytes, count, |value| exact(u64::from_ne_bytes(value).into())),
        }
        match inexact {
            Some(whole) => Err(format!("the 64-bit value {whole} is beyond ±2^53; save the volume in a narrower type")),
            None => Ok(()),
        }
    }
}

/// Replaces `count` values by others that are at least as wide.
fn convert<const FROM: usize, const TO: usize>(
    bytes: &mut [u8],
    count: usize,
    mut convert: impl FnMut([u8; FROM]) -> [u8; TO],
) {
    if FROM == TO {
        for value in &mut bytes.as_chunks_mut::<FROM>().0[..count] {
            let converted = convert(*value);
            value.copy_from_slice(&converted);
        }
    } else {
        // From the back, a result overwrites only values that have been read.
        for index in (0..count).rev() {
            bytes.as_chunks_mut::<TO>().0[index] = convert(bytes.as_chunks::<FROM>().0[index]);
        }
    }
}

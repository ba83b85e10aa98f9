//! Where a result goes: a file, or a buffer of the caller's.

use crate::options::Stack;
use crate::{Dtype, Error, Result};
use std::path::Path;

/// Where a result goes. The type of the buffer depends on the result.
pub enum Sink<'a, B: ?Sized> {
    /// A file, whose extension gives its form. For text, `-` is standard output.
    File {
        /// Its name.
        path: &'a Path,
        /// Whether it may replace a file.
        force: bool,
        /// How a volume is laid out in it.
        stack: Stack,
    },
    /// The caller's memory, which no budget counts.
    Buffer(&'a mut B),
}

impl<'a, B: ?Sized> Sink<'a, B> {
    /// A file in the usual layout of its form.
    pub fn file(path: &'a Path, force: bool) -> Self {
        Self::File { path, force, stack: Stack::default() }
    }

    /// The file's name, unless the result goes to a buffer or to standard output.
    pub fn path(&self) -> Option<&'a Path> {
        match *self {
            Self::File { path, .. } if path != Path::new("-") => Some(path),
            _ => None,
        }
    }
}

/// The type of an array's numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Element {
    /// One that voxels can have.
    Value(Dtype),
    /// `i64`.
    #[default]
    Count,
}

impl Element {
    /// `f64`.
    pub const REAL: Self = Self::Value(Dtype::F64);

    /// Bytes in one number.
    pub fn size(self) -> usize {
        if let Self::Value(dtype) = self { dtype.size() } else { size_of::<i64>() }
    }

    /// NumPy's name for it, like `<f8`.
    pub fn numpy_name(self) -> String {
        let kind = if let Self::Value(dtype) = self { &dtype.name()[..1] } else { "i" };
        format!("{}{kind}{}", if self.size() == 1 { '|' } else { '<' }, self.size())
    }
}

/// A result in memory, in C order.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    element: Element,
    shape: Vec<usize>,
    /// Words, so that the numbers of any type are aligned.
    words: Vec<u64>,
}

impl Default for Array {
    fn default() -> Self {
        Self { element: Element::default(), shape: vec![0], words: Vec::new() }
    }
}

impl Array {
    /// An array of zeros. Its pages take no memory until they are written.
    pub fn zeros(element: Element, shape: &[usize]) -> Result<Self> {
        let bytes = shape.iter().fold(element.size(), |bytes, &extent| bytes.saturating_mul(extent));
        let words = bytemuck::allocation::try_zeroed_vec(bytes.div_ceil(size_of::<u64>())).map_err(too_large)?;
        Ok(Self { element, shape: shape.to_vec(), words })
    }

    /// Adds one entry along the first axis of an array of 8-byte numbers.
    #[inline]
    pub fn push(&mut self, entry: &[impl bytemuck::Pod]) -> Result<()> {
        let words: &[u64] = bytemuck::cast_slice(entry);
        debug_assert_eq!(size_of_val(words), self.shape[1..].iter().product::<usize>() * self.element.size());
        self.words.try_reserve(words.len()).map_err(too_large)?;
        self.words.extend_from_slice(words);
        self.shape[0] += 1;
        Ok(())
    }

    /// Gives back what [`Self::push`] has reserved.
    pub fn shrink(&mut self) {
        self.words.shrink_to_fit();
    }

    /// The type of its numbers.
    pub fn element(&self) -> Element {
        self.element
    }

    /// Its extents, slowest axis first.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// Its numbers.
    pub fn bytes(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.words)[..self.len()]
    }

    /// Its numbers, to be written.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        let len = self.len();
        &mut bytemuck::cast_slice_mut(&mut self.words)[..len]
    }

    fn len(&self) -> usize {
        self.shape.iter().product::<usize>() * self.element.size()
    }
}

fn too_large(_: impl Sized) -> Error {
    Error::failed("the result does not fit in memory; write it to a file")
}

//! Where results go: files, and the buffers that stand in for them.

use crate::{Error, Pair, Value, Volume};
use std::path::{Path, PathBuf};
use voxtile_base::{Element, with_dtype};

/// Where a result goes. Make one with `into` from a path, whose extension gives the file's form, or from a `&mut B`.
///
/// A file appears whole or not at all. A buffer's old contents are replaced, and its memory is not part of the budget.
#[derive(Debug)]
pub struct Sink<'a, B>(pub(crate) Place<'a, B>);

#[derive(Debug)]
pub(crate) enum Place<'a, B> {
    File(&'a Path),
    Buffer(&'a mut B),
}

impl<'a, B> From<&'a mut B> for Sink<'a, B> {
    fn from(buffer: &'a mut B) -> Self {
        Self(Place::Buffer(buffer))
    }
}

macro_rules! paths {
    ($($T:ty),+) => {$(
        impl<'a, B> From<&'a $T> for Sink<'a, B> {
            fn from(path: &'a $T) -> Self {
                Self(Place::File(path.as_ref()))
            }
        }
    )+};
}
paths!(str, String, Path, PathBuf);

/// A buffer for a volume, a vector or a column, in C order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Array(pub(crate) voxtile_base::Array);

impl Array {
    /// An empty one.
    pub fn new() -> Self {
        Self::default()
    }

    /// Its extents, slowest axis first. A volume has three.
    pub fn shape(&self) -> &[usize] {
        self.0.shape()
    }

    /// Its numbers, if they are of type `T`.
    pub fn values<T: Value>(&self) -> Option<&[T]> {
        (self.0.element() == Element::Value(T::DTYPE)).then(|| T::values(self.0.bytes()))
    }

    /// Its numbers, if they are counts or other integers that no voxel holds.
    pub fn integers(&self) -> Option<&[i64]> {
        (self.0.element() == Element::Count).then(|| bytemuck::cast_slice(self.0.bytes()))
    }

    /// Borrows it as the input of another function.
    pub fn as_volume(&self) -> Result<Volume<'_>, Error> {
        let (Element::Value(dtype), &[z, y, x]) = (self.0.element(), self.shape()) else {
            return Err(Error::input(format_args!("an array of shape {:?} is not a volume", self.shape())));
        };
        with_dtype!(dtype, T => Volume::from_slice::<T>(bytemuck::cast_slice(self.0.bytes()), [z, y, x]))
    }
}

/// A buffer for a table. It has the columns of the command's file, to which later releases may add.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table(pub(crate) Vec<(String, Array)>);

impl Table {
    /// An empty one.
    pub fn new() -> Self {
        Self::default()
    }

    /// The names of its columns, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// The column of this name. It has [`integers`](Array::integers), or else [`values`](Array::values) of type `f64`.
    pub fn column(&self, name: &str) -> Option<&Array> {
        self.0.iter().find(|(own, _)| own == name).map(|(_, column)| column)
    }
}

/// Adds pairs of the library to a list of the caller's.
pub(crate) fn extend(list: &mut Vec<Pair>, pairs: &[voxtile_diagram::Pair]) -> voxtile_base::Result<()> {
    list.extend(pairs.iter().map(Pair::of));
    Ok(())
}

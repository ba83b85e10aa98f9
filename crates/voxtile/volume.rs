//! The public volume.

use crate::values::Argument;
use crate::{Error, ReadOptions, VoxelSize};
use std::fmt;
use std::path::Path;
use voxtile_base::Dtype;
use voxtile_base::options::{Given, Group, VOXEL_SIZE};
use voxtile_pipeline::Origin;

/// Private, so that other crates can neither implement [`Value`] nor reach these items through it.
pub(crate) trait Sealed: Sized {
    const DTYPE: Dtype;

    fn bytes(values: &[Self]) -> &[u8];

    fn values(bytes: &[u8]) -> &[Self];
}

/// A type that voxels can have: `u8`, `i8`, `u16`, `i16`, `u32`, `i32`, `f32` or `f64`.
#[expect(private_bounds)]
pub trait Value: Copy + Sealed {}

macro_rules! values {
    ($($T:ty => $dtype:ident),*) => {$(
        impl Sealed for $T {
            const DTYPE: Dtype = Dtype::$dtype;

            fn bytes(values: &[Self]) -> &[u8] {
                bytemuck::cast_slice(values)
            }

            fn values(bytes: &[u8]) -> &[Self] {
                bytemuck::cast_slice(bytes)
            }
        }
        impl Value for $T {}
    )*};
}
values!(u8 => U8, i8 => I8, u16 => U16, i16 => I16, u32 => U32, i32 => I32, f32 => F32, f64 => F64);

/// An image of up to three dimensions, in a file or in memory. It is read piece by piece.
pub struct Volume<'a> {
    pub(crate) voxels: voxtile_volume::Volume<'a>,
    /// Where it is read from, unless that is memory.
    pub(crate) origin: Option<Origin>,
}

impl Volume<'static> {
    /// Opens any input that `voxtile run` reads without flags. Only its headers are read now.
    ///
    /// The file is memory-mapped, so it must not be shortened while it is in use.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, &ReadOptions::new())
    }

    /// Opens any input that `voxtile run` reads.
    ///
    /// ```
    /// use voxtile::{Dtype, ReadOptions, Volume};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scan.raw");
    /// std::fs::write(&path, [0; 4 + 2 * 6])?;
    /// let layout = ReadOptions::new().shape([1, 2, 3]).dtype(Dtype::U16).big_endian(true).offset(4);
    /// assert_eq!(Volume::open_with(&path, &layout)?.shape(), [1, 2, 3]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        Self::open_as(path.as_ref(), Group::parse(&options.0).map_err(Error::of)?)
    }

    /// Opens a file that holds nothing but little-endian values of type `T`, x fastest.
    pub fn open_raw<T: Value>(path: impl AsRef<Path>, shape: [usize; 3]) -> Result<Self, Error> {
        let read = voxtile_base::ReadOptions { shape: Some(shape), dtype: Some(T::DTYPE), ..Default::default() };
        Self::open_as(path.as_ref(), read)
    }

    fn open_as(path: &Path, read: voxtile_base::ReadOptions) -> Result<Self, Error> {
        let path = &voxtile_base::url::conceal(path);
        let voxels = voxtile_volume::Volume::open(path, &read).map_err(Error::of)?;
        Ok(Self { voxels, origin: Some(Origin { path: path.to_owned(), read, mask: None }) })
    }
}

impl<'a> Volume<'a> {
    /// Borrows `values`, x fastest, as a volume of `shape` (z, y, x).
    pub fn from_slice<T: Value>(values: &'a [T], shape: [usize; 3]) -> Result<Self, Error> {
        if shape.iter().try_fold(1usize, |voxels, &extent| voxels.checked_mul(extent)) != Some(values.len())
            || values.is_empty()
        {
            return Err(Error::input(format_args!("{} values do not make a volume of shape {shape:?}", values.len())));
        }
        let strides = [shape[1] * shape[2], shape[2], 1].map(|stride| (stride * size_of::<T>()) as isize);
        voxtile_volume::Volume::from_memory(T::bytes(values), 0, shape, strides, T::DTYPE, false)
            .map(|voxels| Self { voxels, origin: None })
            .map_err(Error::of)
    }

    /// The volume with this voxel size in place of its file's. Distances are then measured in it, and not in voxels.
    ///
    /// ```
    /// use voxtile::{Volume, VoxelSize};
    ///
    /// let volume = Volume::from_slice(&[1u8, 5], [1, 1, 2])?.with_voxel_size(VoxelSize::In([2.0, 0.5, 0.5], "um"))?;
    /// assert_eq!(volume.info().unit.as_deref(), Some("µm"));
    /// # Ok::<(), voxtile::Error>(())
    /// ```
    pub fn with_voxel_size(self, size: VoxelSize) -> Result<Self, Error> {
        let given = Given::from([(VOXEL_SIZE.keyword(), size.text())]);
        let size = voxtile_base::ReadOptions::parse(&given).map_err(Error::of)?.voxel_size;
        let Self { voxels, mut origin } = self;
        origin.iter_mut().for_each(|origin| origin.read.voxel_size = size);
        let name = origin.as_ref().map_or(Path::new("the array"), |origin| &origin.path);
        Ok(Self { voxels: voxels.with_voxel_size(name, size).map_err(Error::of)?, origin })
    }

    /// The extents along z, y and x.
    pub fn shape(&self) -> [usize; 3] {
        self.voxels.info().shape
    }

    /// Tells how the volume is read, from its headers alone, as `voxtile info` does.
    pub fn info(&self) -> Info {
        let facts = voxtile_ops::info(&self.voxels);
        let dtype = {
            use {crate::Dtype as Public, voxtile_base::Dtype::*};
            match facts.dtype {
                U8 => Public::U8,
                I8 => Public::I8,
                U16 => Public::U16,
                I16 => Public::I16,
                U32 => Public::U32,
                I32 => Public::I32,
                F32 => Public::F32,
                F64 => Public::F64,
            }
        };
        Info {
            format: facts.format,
            dtype,
            voxel_size: facts.voxel_size,
            unit: facts.unit,
            origin: facts.origin,
            direction: facts.direction,
            history: facts.history.iter().map(ToString::to_string).collect(),
            notes: facts.notes,
            warnings: facts.warnings.iter().map(crate::wording::worded).collect(),
        }
    }
}

/// What the headers say about a [`Volume`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// The format's name.
    pub format: &'static str,
    /// The type of the values.
    pub dtype: crate::Dtype,
    /// A voxel's extents along z, y and x, if the file states them.
    pub voxel_size: Option<[f64; 3]>,
    /// Their unit, if the file states it.
    pub unit: Option<String>,
    /// The z, y and x of the first voxel's centre, if the file states them.
    pub origin: Option<[f64; 3]>,
    /// A row for each of space's z, y and x, and a column for each of the volume's, if the file states them.
    pub direction: Option<[[f64; 3]; 3]>,
    /// A JSON object for each command that has made the volume, oldest first.
    pub history: Vec<String>,
    /// Choices that the file or the options made.
    pub notes: Vec<String>,
    /// Guesses and doubts.
    pub warnings: Vec<String>,
}

impl fmt::Debug for Volume<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Volume").field("shape", &self.shape()).field("dtype", &self.voxels.info().dtype).finish()
    }
}

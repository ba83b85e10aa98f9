//! Streams a volume to a file, a Zarr store or memory.

use crate::blocks::each_block;
use crate::{imagej, npy, nrrd, tiff, vti, zarr};
use std::io::{BufWriter, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Mutex;
use voxtile_base::boxes::{byte_of, c_strides, cells, copy_box, grown};
use voxtile_base::capacity::check_space;
use voxtile_base::options::{CROP, IMAGEJ};
use voxtile_base::{
    Array, Context, Control, Destination, Dtype, Element, Region, Resources, Result, Shape, Sink, start_writeback,
};
use voxtile_volume::conventions::{Unit, layout_in_name, lower_name};
use voxtile_volume::{Voxels, block_shape, refuse};

/// Bytes in a block that one worker makes and writes.
const BLOCK: usize = 8 << 20;
/// The same for whole slices, unless one is larger.
const SLICES: usize = 2 << 20;
/// A run of so many bytes is sent to the disk at once, while the next are made.
const LONG_RUN: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Header {
    None,
    Npy,
    Nrrd,
    Tiff,
    ImageJ,
    Vti,
}

impl Header {
    /// The type in which the file holds values of `dtype`.
    fn stored(self, dtype: Dtype) -> Dtype {
        if self == Self::ImageJ { imagej::stored(dtype) } else { dtype }
    }
}

enum Form<'a> {
    File(Header, Destination),
    Zarr(zarr::Store),
    Buffer(&'a mut Array),
}

/// An output that has been checked. A file's extension chooses the format.
pub struct Output<'a> {
    form: Form<'a>,
    first: [f64; 3],
}

impl<'a> Output<'a> {
    /// The extensions that [`Self::check`] accepts.
    pub const EXTENSIONS: [&'static str; 8] = ["npy", "raw", "nrrd", "tif", "tiff", "btf", "vti", "zarr"];

    /// Checks, before any long work, that a volume of this shape and type can go to `sink`, and overwrites none of
    /// `inputs`.
    pub fn check(sink: Sink<'a, Array>, shape: Shape, dtype: Dtype, inputs: &[PathBuf]) -> Result<Self> {
        let (path, force, imagej) = match sink {
            Sink::File { path, force, imagej } => (path, force, imagej),
            Sink::Buffer(array) => return Ok(Self { form: Form::Buffer(array), first: [0.0; 3] }),
        };
        let header = match lower_name(path).rsplit_once('.').map(|parts| parts.1) {
            // Readers that go by the name would look for OME-XML in a file named .ome.tif.
            Some("tif" | "tiff") if imagej && !lower_name(path).contains(".ome.tif") => Header::ImageJ,
            _ if imagej => {
                refuse!(path, "{IMAGEJ} writes plain TIFF; end the name in .tif, without .ome, or leave the option out")
            }
            Some("raw") => Header::None,
            Some("npy") => Header::Npy,
            Some("nrrd") => Header::Nrrd,
            Some("tif" | "tiff" | "btf") => Header::Tiff,
            Some("vti") => Header::Vti,
            Some("zarr") => {
                return Ok(Self { form: Form::Zarr(zarr::Store::check(path, force, inputs)?), first: [0.0; 3] });
            }
            _ => refuse!(
                path,
                "the extension names no format that voxtile writes; use .npy, .raw, .nrrd, .tif, .vti or .zarr"
            ),
        };
        let (named, [z, y, x]) = (layout_in_name(path), shape);
        let misnamed = named.shape.unwrap_or(shape) != shape
            || named.dtype.unwrap_or(dtype) != dtype
            || named.big_endian.is_some();
        match header {
            Header::None if misnamed => {
                refuse!(
                    path,
                    "would be misread, since its name states another layout; end it in _{x}x{y}x{z}_{}.raw",
                    dtype.long_name()
                )
            }
            Header::Tiff if !tiff::can_hold(shape) => {
                refuse!(path, "the shape {z},{y},{x} is too long for TIFF; use .npy")
            }
            Header::ImageJ if !imagej::can_hold(shape, dtype) => {
                refuse!(path, "the shape {z},{y},{x} has too many or too large slices for ImageJ; use {CROP}, or .npy")
            }
            Header::Vti if !vti::can_hold(shape) => {
                refuse!(path, "the shape {z},{y},{x} is too long for VTK; use .npy")
            }
            _ => {}
        }
        let destination = Destination::check(path, force, inputs)?;
        check_space(destination.folder(), (z * y * x * header.stored(dtype).size()) as u64)?;
        Ok(Self { form: Form::File(header, destination), first: [0.0; 3] })
    }

    /// Puts the first voxel at this z, y and x, counted in the output's voxels, so that a .vti lies over its scan.
    pub fn starting_at(self, first: [f64; 3]) -> Self {
        Self { first, ..self }
    }

    /// Whether it can be written in whole slices, as all but Zarr's chunks can.
    pub fn takes_slices(&self) -> bool {
        !matches!(self.form, Form::Zarr(_))
    }

    /// Writes the volume, whole or not at all.
    pub fn write(&mut self, voxels: &dyn Voxels, resources: Resources, control: &Control) -> Result<()> {
        let (header, destination) = match &mut self.form {
            Form::File(header, destination) => (*header, &*destination),
            Form::Buffer(array) => return collect(voxels, resources, control).map(|whole| **array = whole),
            Form::Zarr(store) => return store.write(voxels, resources, control),
        };
        let (path, shape, dtype) = (destination.path(), voxels.shape(), voxels.dtype());
        let (voxel_size, unit) = voxels.voxel_size();
        let unit = unit.and_then(Unit::named);
        let output = destination.create()?;
        let mut front = BufWriter::new(output.file());
        let written = match header {
            Header::None => Ok(()),
            Header::Npy => front.write_all(&npy::header(shape, dtype)),
            Header::Nrrd => front.write_all(&nrrd::header(shape, dtype, voxel_size, unit)),
            Header::Tiff => tiff::Directories::ome(shape, dtype, voxel_size, unit).write(&mut front),
            Header::ImageJ => imagej::directories(shape, dtype, voxel_size, unit).write(&mut front),
            Header::Vti => front.write_all(&vti::header(shape, dtype, voxel_size, self.first)),
        };
        let start = written.and_then(|()| front.stream_position()).writing(path)? as usize;
        drop(front);
        let stored = header.stored(dtype);
        let (size, strides) = (stored.size(), c_strides(shape, stored.size()));
        // A block and its converted copy together must fit in `BLOCK` bytes.
        let copies = if stored == dtype { 1 } else { 1 + size.div_ceil(dtype.size()) };
        each_block(voxels, block_for(voxels, copies), copies, resources, control, |_, block, bytes| {
            let converted = (stored != dtype).then(|| imagej::store(path, dtype, bytes)).transpose()?;
            let mut bytes = converted.as_deref().unwrap_or(bytes);
            let run = match block.shape() {
                [_, y, x] if [y, x] == shape[1..] => shape,
                [_, _, x] if x == shape[2] => [1, shape[1], shape[2]],
                _ => [1, 1, shape[2]],
            };
            cells(block, run).try_for_each(|(_, run)| {
                let bytes = bytes.split_off(..run.voxels() * size).expect("the runs make up the block");
                let offset = byte_of(run.start, [0; 3], start, strides) as u64;
                output.file().write_all_at(bytes, offset).writing(path)?;
                if bytes.len() >= LONG_RUN {
                    start_writeback(output.file(), offset..offset + bytes.len() as u64);
                }
                Ok(())
            })
        })?;
        if header == Header::Vti {
            let end = start + Region::whole(shape).voxels() * size;
            output.file().write_all_at(vti::TRAILER, end as u64).writing(path)?;
        }
        output.commit()
    }
}

/// The block that a worker makes at once, if it holds so many `copies` of it.
fn block_for(voxels: &dyn Voxels, copies: usize) -> Shape {
    let (shape, size) = (voxels.shape(), voxels.dtype().size());
    match voxels.comes_in_slices() {
        true => grown([1, shape[1], shape[2]], shape, SLICES / size),
        false => block_shape(shape, BLOCK / copies / size),
    }
}

/// The whole volume as an array.
fn collect(voxels: &dyn Voxels, resources: Resources, control: &Control) -> Result<Array> {
    let whole = Mutex::new(Array::zeros(Element::Value(voxels.dtype()), &voxels.shape())?);
    let in_bytes = |[z, y, x]: Shape| [z, y, x * voxels.dtype().size()];
    each_block(voxels, block_for(voxels, 1), 1, resources, control, |_, block, bytes| {
        let mut whole = whole.lock().expect("no worker has panicked");
        copy_box(bytes, in_bytes(block.shape()), whole.bytes_mut(), in_bytes(voxels.shape()), in_bytes(block.start));
        Ok(())
    })?;
    Ok(whole.into_inner().expect("no worker has panicked"))
}

//! Streams a volume to a file.

use crate::boxes::{byte_of, c_strides, cells};
use crate::formats::{lower_name, npy, raw};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use voxtile_base::{
    Context, Control, Destination, Dtype, Error, Region, Resources, Result, Shape, format_size, map_in_order,
};

/// Bytes in a block that one worker makes and writes.
const BLOCK: usize = 8 << 20;

/// A volume to be written.
pub trait Voxels: Sync {
    /// Extents along z, y and x.
    fn shape(&self) -> Shape;
    /// The type of the values.
    fn dtype(&self) -> Dtype;
    /// Fills `out` with a box, in C order. Uses at most [`crate::Reader::WINDOW`] bytes besides.
    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()>;
}

#[derive(Clone, Copy)]
enum Form {
    Raw,
    Npy,
}

/// A place that has been checked to take a volume, in the form that its extension names.
pub struct Output {
    form: Form,
    destination: Destination,
}

impl Output {
    /// Checks, before any long work, that a volume can go to `path` and harms none of `inputs`.
    pub fn check(path: &Path, force: bool, inputs: &[PathBuf]) -> Result<Self> {
        let form = match lower_name(path).rsplit_once('.').map(|parts| parts.1) {
            Some("raw") => Form::Raw,
            Some("npy") => Form::Npy,
            _ => refuse!(path, "the extension names no form of volume that voxtile writes; use .npy or .raw"),
        };
        Ok(Self { form, destination: Destination::check(path, force, inputs)? })
    }

    /// Writes the volume, whole or not at all.
    pub fn write(&self, voxels: &dyn Voxels, resources: Resources, control: &Control) -> Result<()> {
        let (path, shape, dtype) = (self.destination.path(), voxels.shape(), voxels.dtype());
        let header = match self.form {
            Form::Npy => npy::header(shape, dtype),
            Form::Raw => {
                let (named, [z, y, x]) = (raw::from_name(path), shape);
                if named.shape.unwrap_or(shape) != shape
                    || named.dtype.unwrap_or(dtype) != dtype
                    || named.big_endian.is_some()
                {
                    refuse!(path, "would be misread by this name; end it in _{x}x{y}x{z}_{}.raw", dtype.long_name());
                }
                Vec::new()
            }
        };
        let each = BLOCK as u64 + crate::Reader::WINDOW;
        let threads = resources.threads.min((resources.memory.saturating_sub(Resources::OVERHEAD) / each) as usize);
        if threads == 0 {
            let least = format_size(Resources::OVERHEAD + each);
            return Err(Error::input(format_args!("too little memory to write a volume; give --memory {least}")));
        }
        let output = self.destination.create()?;
        let file = output.file();
        file.write_all_at(&header, 0).writing(path)?;
        let (whole, strides) = (Region::whole(shape), c_strides(shape, dtype.size()));
        control.begin("write", whole.voxels() as u64);
        let write = |buffer: &mut Vec<u8>, (_, block): (_, Region)| {
            control.check()?;
            buffer.resize(block.voxels() * dtype.size(), 0);
            voxels.read(&block, buffer)?;
            let run = match block.shape() {
                [_, y, x] if [y, x] == shape[1..] => shape,
                [_, _, x] if x == shape[2] => [1, shape[1], shape[2]],
                _ => [1, 1, shape[2]],
            };
            let mut rest = &buffer[..];
            for (_, run) in cells(block, run) {
                let bytes = rest.split_off(..run.voxels() * dtype.size()).expect("the runs make up the block");
                file.write_all_at(bytes, byte_of(run.start, [0; 3], header.len(), strides) as u64).writing(path)?;
            }
            control.advance(block.voxels() as u64);
            Ok(())
        };
        map_in_order(cells(whole, block_shape(shape, BLOCK / dtype.size())), threads, write, Ok)?;
        output.commit()
    }
}

/// A box of at most `voxels`: long rows for long writes, but thick enough for sources that are
/// stored in another order or filtered across slices.
fn block_shape(shape: Shape, voxels: usize) -> Shape {
    let x = shape[2].min(voxels / (shape[0].min(16) * shape[1].min(4)));
    let y = shape[1].min(voxels / (shape[0].min(16) * x));
    [shape[0].min(voxels / (y * x)), y, x]
}

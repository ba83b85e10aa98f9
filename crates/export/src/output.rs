//! Where a volume goes: a file, a Zarr store or memory.

use crate::draft::{Body, Draft};
use crate::flat::{FileLayout, FlatFile, Header};
use crate::place::Place;
use crate::zarr;
use std::fs::{File, OpenOptions};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use tempfile::TempDir;
use voxtile_base::boxes::{Grid, MOST_IN_CELL, grown};
use voxtile_base::capacity::{check_space, workers_that_fit};
use voxtile_base::{
    Array, Context, Control, Destination, Dtype, Element, Region, Resources, Result, Shape, Sink, map_in_order,
    temporary_folder_beside,
};
use voxtile_volume::conventions::lower_name;
use voxtile_volume::{Voxels, block_shape};

/// Bytes in a cell that one worker makes and writes.
const BLOCK: usize = 8 << 20;
/// The same for whole slices, unless one is larger.
const SLICES: usize = 2 << 20;

enum Form<'a> {
    File(Header, Destination),
    Zarr(zarr::Store),
    Buffer(&'a mut Array),
}

/// An output that has been checked. A file's extension chooses the format.
pub struct Output<'a> {
    form: Form<'a>,
    shape: Shape,
    dtype: Dtype,
    place: Place,
    /// Whether a part of a slice costs as much to make as all of it.
    comes_in_slices: bool,
}

impl<'a> Output<'a> {
    /// The extensions that [`Self::check`] accepts.
    pub const EXTENSIONS: [&'static str; 8] = ["npy", "raw", "nrrd", "tif", "tiff", "btf", "vti", "zarr"];

    /// Checks, before any long work, that a volume of this shape and type can go to `sink`, and overwrites none of
    /// `inputs`.
    pub fn check(sink: Sink<'a, Array>, shape: Shape, dtype: Dtype, inputs: &[PathBuf]) -> Result<Self> {
        let output = Self::check_name(sink, shape, dtype, inputs)?;
        output.check_space(None).map(|()| output)
    }

    /// Likewise, but without a look at the free space.
    pub fn check_name(sink: Sink<'a, Array>, shape: Shape, dtype: Dtype, inputs: &[PathBuf]) -> Result<Self> {
        let form = match sink {
            Sink::Buffer(array) => Form::Buffer(array),
            Sink::File { path, force, imagej: false } if lower_name(path).ends_with(".zarr") => {
                let store = zarr::Store::check(path, force, inputs)?;
                temporary_folder_beside(&store.path)?;
                Form::Zarr(store)
            }
            Sink::File { path, force, imagej } => {
                Form::File(Header::named(path, imagej, shape, dtype)?, Destination::check(path, force, inputs)?)
            }
        };
        Ok(Self { form, shape, dtype, place: Place::default(), comes_in_slices: false })
    }

    /// Fails if the disk is known to be too small for what the draft in `folder` still lacks.
    pub fn check_space(&self, folder: Option<&Path>) -> Result<()> {
        let Form::File(header, destination) = &self.form else { return Ok(()) };
        let draft = folder.and_then(|folder| self.within(folder).metadata().ok());
        let bytes = (Region::whole(self.shape).voxels() * header.stored(self.dtype).size()) as u64;
        check_space(destination.folder(), bytes.saturating_sub(draft.map_or(0, |draft| draft.blocks() * 512)))
    }

    /// The same output, of a volume that lies there.
    pub fn at(self, place: Place) -> Self {
        Self { place, ..self }
    }

    /// The same output, of a volume of which a part of a slice costs as much as all of it.
    pub fn in_slices(self, comes_in_slices: bool) -> Self {
        Self { comes_in_slices, ..self }
    }

    /// Its name, unless it is a buffer.
    pub fn path(&self) -> Option<&Path> {
        match &self.form {
            Form::File(_, destination) => Some(destination.path()),
            Form::Zarr(store) => Some(&store.path),
            Form::Buffer(_) => None,
        }
    }

    /// Whether it can be written in whole slices, as all but Zarr's chunks can.
    pub fn takes_slices(&self) -> bool {
        !matches!(self.form, Form::Zarr(_))
    }

    /// How many copies of a cell a worker holds.
    fn copies(&self) -> usize {
        match self.form {
            Form::File(header, _) if header.stored(self.dtype) != self.dtype => {
                1 + header.stored(self.dtype).size().div_ceil(self.dtype.size())
            }
            Form::Zarr(_) => 4,
            _ => 1,
        }
    }

    /// The cells that a worker makes at once.
    pub fn grid(&self) -> Grid {
        let (shape, size) = (self.shape, self.dtype.size());
        let cell = match self.form {
            Form::Zarr(_) => zarr::chunk_shape(shape, size),
            _ if self.comes_in_slices => grown([1, shape[1], shape[2]], shape, MOST_IN_CELL.get().min(SLICES / size)),
            _ => block_shape(shape, BLOCK / self.copies() / size),
        };
        Grid { shape, cell }
    }

    /// The cells in a *granule*: the least that one process takes. In a file it is one run of bytes.
    pub fn granule(&self) -> usize {
        let grid = self.grid();
        match self.form {
            _ if self.comes_in_slices => grid.layer(),
            Form::Zarr(_) => 1,
            _ if grid.cell[0] == 1 => grid.counts()[2],
            _ => grid.layer(),
        }
    }

    /// A worker's memory, besides that for reading the volume.
    pub fn worker_bytes(&self) -> u64 {
        (self.copies() * Region::whole(self.grid().cell).voxels() * self.dtype.size()) as u64
    }

    /// All but the voxels that decides the bytes of a draft.
    pub fn recipe(&self) -> String {
        let header = if let Form::File(header, _) = self.form { Some(header) } else { None };
        format!("{header:?} {:?} {} {:?}", self.grid(), self.dtype, self.place)
    }

    /// The name of its draft in a folder.
    pub fn within(&self, folder: &Path) -> PathBuf {
        folder.join(self.path().and_then(Path::file_name).unwrap_or_default())
    }

    fn layout(&self, header: Header) -> FileLayout {
        FileLayout::new(header, self.shape, self.dtype, &self.place)
    }

    /// Makes an empty draft in `folder`. Nothing else makes one, so a draft that has gone never comes back in part.
    pub fn create(&self, folder: &Path) -> Result<()> {
        match &self.form {
            Form::File(header, destination) => File::create_new(self.within(folder))
                .and_then(|file| file.set_len(self.layout(*header).file_bytes()))
                .writing(destination.path()),
            Form::Zarr(store) => store.create(&self.within(folder)),
            Form::Buffer(_) => Ok(()),
        }
    }

    /// Whether `folder` has a draft that can be continued.
    pub fn is_begun_in(&self, folder: &Path) -> bool {
        match &self.form {
            Form::File(header, _) => {
                self.within(folder).metadata().is_ok_and(|draft| draft.len() == self.layout(*header).file_bytes())
            }
            Form::Zarr(store) => store.is_begun(&self.within(folder)),
            Form::Buffer(_) => false,
        }
    }

    /// Opens the draft in `folder`.
    pub fn open(&self, folder: &Path) -> Result<Draft> {
        let (grid, draft) = (self.grid(), self.within(folder));
        let body = match &self.form {
            Form::File(header, destination) => {
                let name = destination.path().to_owned();
                let file = OpenOptions::new().write(true).open(draft).writing(&name)?;
                Body::File(FlatFile { layout: self.layout(*header), file, name, own: 0..u64::MAX })
            }
            Form::Zarr(store) => Body::Zarr(store.open(draft, grid, self.dtype, &self.place)),
            Form::Buffer(_) => Body::Buffer(Mutex::new(Array::zeros(Element::Value(self.dtype), &self.shape)?)),
        };
        Ok(Draft { body, grid })
    }

    /// Puts the complete draft in `folder` in the output's place.
    pub fn adopt(&mut self, draft: Draft, folder: &Path) -> Result<()> {
        let complete = self.within(folder);
        match (&mut self.form, draft.body) {
            (Form::File(_, destination), _) => destination.adopt(&complete),
            (Form::Zarr(store), _) => store.adopt(&complete),
            (Form::Buffer(array), Body::Buffer(whole)) => {
                **array = whole.into_inner().expect("no worker has panicked");
                Ok(())
            }
            (Form::Buffer(_), _) => unreachable!("a draft has its output's form"),
        }
    }

    /// Writes the volume at once, whole or not at all.
    pub fn write(&mut self, voxels: &dyn Voxels, resources: Resources, control: &Control) -> Result<()> {
        let threads = workers_that_fit(resources, self.worker_bytes() + voxels.working_bytes(), "write a volume")?;
        let temporary = self.path().map(temporary_folder_beside).transpose()?;
        let folder = temporary.as_ref().map_or(Path::new(""), TempDir::path);
        self.create(folder)?;
        let draft = self.open(folder)?;
        control.begin("write", Region::whole(self.shape).voxels() as u64);
        let write = |buffer: &mut Vec<u8>, cell| {
            control.check()?;
            draft.write(voxels, cell, buffer).map(|_| control.advance(draft.grid.region(cell).voxels() as u64))
        };
        map_in_order(draft.grid.all(), threads, write, Ok)?;
        draft.complete()?;
        self.adopt(draft, folder)
    }
}

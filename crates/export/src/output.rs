//! Where a volume goes: a file, a Zarr store or memory.

use crate::contents::{Contents, as_ascii};
use crate::draft::{Body, Draft};
use crate::flat::{FileLayout, FlatFile, Header};
use crate::{gzip, zarr};
use serde_json::Value;
use std::fs::{File, Metadata, OpenOptions};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use tempfile::TempDir;
use voxtile_base::boxes::{Grid, MOST_IN_CELL, grown};
use voxtile_base::capacity::{check_space, workers_that_fit};
use voxtile_base::{
    Array, Context, Control, Destination, Dtype, Element, Lineage, Place, Region, Resources, Result, Shape, Sink,
    map_in_order, temporary_folder_beside,
};
use voxtile_volume::{Voxels, block_shape};

/// Bytes in a cell that one worker makes and writes.
const BLOCK: usize = 8 << 20;
/// The same for whole slices, unless one is larger.
const SLICES: usize = 2 << 20;

enum Form<'a> {
    File(Header, Destination),
    Zarr(Box<zarr::Store>),
    Buffer(&'a mut Array),
}

/// An output that has been checked. A file's extension chooses the format.
pub struct Output<'a> {
    form: Form<'a>,
    contents: Contents,
    /// Whether a part of a slice costs as much to make as all of it.
    comes_in_slices: bool,
}

impl<'a> Output<'a> {
    /// The extensions that [`Self::check`] accepts.
    pub const EXTENSIONS: [&'static str; 10] = ["npy", "raw", "nrrd", "nii", "gz", "tif", "tiff", "btf", "vti", "zarr"];

    /// Checks, before any long work, that a volume of this shape and type can go to `sink`, and overwrites none of
    /// `inputs`.
    pub fn check(sink: Sink<'a, Array>, shape: Shape, dtype: Dtype, inputs: &[PathBuf]) -> Result<Self> {
        let output = Self::check_name(sink, shape, dtype, inputs)?;
        output.check_space(None).map(|()| output)
    }

    /// Likewise, but without a look at the free space.
    pub fn check_name(sink: Sink<'a, Array>, shape: Shape, dtype: Dtype, inputs: &[PathBuf]) -> Result<Self> {
        let contents = Contents { shape, dtype, place: Place::default(), history: String::new() };
        let form = match sink {
            Sink::Buffer(array) => Form::Buffer(array),
            Sink::File { path, force, stack } if !stack.imagej && zarr::Store::is_named(path) => {
                let store = zarr::Store::check(path, force, stack.pyramid, &contents, inputs)?;
                temporary_folder_beside(&store.path)?;
                Form::Zarr(Box::new(store))
            }
            Sink::File { path, stack, .. } if stack.pyramid.is_some() => return Err(zarr::no_pyramid(path)),
            Sink::File { path, force, stack } => {
                Form::File(Header::named(path, stack.imagej, shape, dtype)?, Destination::check(path, force, inputs)?)
            }
        };
        Ok(Self { form, contents, comes_in_slices: false })
    }

    /// Fails if the disk is known to be too small for what the draft in `folder` still lacks.
    pub fn check_space(&self, folder: Option<&Path>) -> Result<()> {
        let Form::File(header, destination) = &self.form else { return Ok(()) };
        let draft = folder.and_then(|folder| self.plain_within(folder).metadata().ok());
        let bytes = (Region::whole(self.contents.shape).voxels() * header.stored(self.contents.dtype).size()) as u64;
        check_space(destination.folder(), bytes.saturating_sub(draft.map_or(0, |draft| draft.blocks() * 512)))
    }

    /// The same output, of a volume that lies there and was made so.
    pub fn of(mut self, Lineage { place, history }: &Lineage) -> Self {
        let (lacks_direction, place) = match &self.form {
            Form::File(header, _) => (header.lacks_direction(), *place),
            Form::Zarr(store) => (store.lacks_direction(), store.fit(*place, self.contents.shape)),
            Form::Buffer(_) => (false, *place),
        };
        if let Some(path) = self.path().filter(|_| lacks_direction && !place.is_straight()) {
            tracing::warn!(
                "{}: the scan's axes are turned or flipped, and this form holds no direction, so only its first voxel will \
                 lie where it was; .nrrd, .nii and .vti hold one",
                path.display()
            );
        }
        self.contents.place = place;
        self.set_history(history);
        self
    }

    /// Sets the history, before a draft is made. The header will have room for one of this length.
    pub fn set_history(&mut self, history: &[Value]) {
        self.contents.history = as_ascii(history);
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

    /// How many copies of a cell a worker holds, or of a block of it.
    fn copies(&self) -> usize {
        let dtype = self.contents.dtype;
        match self.form {
            Form::File(header, _) if header.stored(dtype) != dtype => {
                1 + header.stored(dtype).size().div_ceil(dtype.size())
            }
            Form::Zarr(_) => 4,
            _ => 1,
        }
    }

    /// The levels of its pyramid, or 1 if it has none.
    pub fn levels(&self) -> usize {
        if let Form::Zarr(store) = &self.form { store.levels } else { 1 }
    }

    /// The cells of a level, each of which one worker makes.
    pub fn grid(&self, level: usize) -> Grid {
        let (shape, size) = (self.contents.shape, self.contents.dtype.size());
        let cell = match &self.form {
            Form::Zarr(store) => return store.chunking(&self.contents, level).files,
            _ if self.comes_in_slices => grown([1, shape[1], shape[2]], shape, MOST_IN_CELL.get().min(SLICES / size)),
            _ => block_shape(shape, BLOCK / self.copies() / size),
        };
        Grid { shape, cell }
    }

    /// The cells in a *granule*: the least that one process takes. In a file it is one run of bytes.
    pub fn granule(&self, level: usize) -> usize {
        let grid = self.grid(level);
        match self.form {
            _ if self.comes_in_slices && level == 0 => grid.layer(),
            Form::Zarr(_) => 1,
            _ if grid.cell[0] == 1 => grid.counts()[2],
            _ => grid.layer(),
        }
    }

    /// A worker's memory, besides that for reading the volume.
    pub fn worker_bytes(&self) -> u64 {
        let at_once = |level| match &self.form {
            Form::Zarr(store) => Region::whole(store.chunking(&self.contents, level).block).voxels(),
            _ => Region::whole(self.grid(level).cell).voxels(),
        };
        (self.copies() * (0..self.levels()).map(at_once).max().unwrap_or(0) * self.contents.dtype.size()) as u64
    }

    /// All but the voxels that decides the bytes of a draft before it is completed.
    pub fn recipe(&self) -> String {
        let layout = match &self.form {
            Form::File(header, _) => format!("{header:?} {}", FileLayout::new(*header, &self.contents).file_bytes()),
            _ => self.levels().to_string(),
        };
        format!("{layout} {:?} {}", self.grid(0), self.contents.dtype)
    }

    /// The name of its complete draft in a folder.
    fn within(&self, folder: &Path) -> PathBuf {
        folder.join(self.path().and_then(Path::file_name).unwrap_or_default())
    }

    /// The name of the draft that cells are written to.
    fn plain_within(&self, folder: &Path) -> PathBuf {
        let draft = self.within(folder);
        if matches!(self.form, Form::File(Header::GzippedNifti, _)) { draft.with_extension("") } else { draft }
    }

    /// Makes an empty draft in `folder`. Nothing else makes one, so a draft that has gone never comes back in part.
    pub fn create(&self, folder: &Path) -> Result<()> {
        let draft = &self.plain_within(folder);
        match &self.form {
            Form::File(header, destination) => File::create_new(draft)
                .and_then(|file| file.set_len(FileLayout::new(*header, &self.contents).file_bytes()))
                .writing(destination.path()),
            Form::Zarr(store) => store.create(draft, &self.contents),
            Form::Buffer(_) => Ok(()),
        }
    }

    /// Whether `folder` has a draft that can be continued.
    pub fn is_begun_in(&self, folder: &Path) -> bool {
        let draft = &self.plain_within(folder);
        match &self.form {
            Form::File(header, _) => {
                draft.metadata().is_ok_and(|draft| draft.len() == FileLayout::new(*header, &self.contents).file_bytes())
            }
            Form::Zarr(store) => store.is_begun(draft, &self.contents),
            Form::Buffer(_) => false,
        }
    }

    /// Opens a level of the draft in `folder`.
    pub fn open(&self, folder: &Path, level: usize) -> Result<Draft> {
        let (contents, draft) = (&self.contents, &self.plain_within(folder));
        let body = match &self.form {
            Form::File(header, destination) => {
                let name = destination.path().to_owned();
                let file = OpenOptions::new().read(true).write(true).open(draft).writing(&name)?;
                Body::File(FlatFile { layout: FileLayout::new(*header, contents), file, name, own: 0..u64::MAX })
            }
            Form::Zarr(store) => Body::Zarr(store.open(draft, contents, level)),
            Form::Buffer(_) => Body::Buffer(Mutex::new(Array::zeros(Element::Value(contents.dtype), &contents.shape)?)),
        };
        Ok(Draft { body, grid: self.grid(level) })
    }

    /// The voxels of a `level` after the first, once the one before it is written.
    pub fn coarser(&self, folder: &Path, level: usize) -> Option<impl Voxels + use<>> {
        let Form::Zarr(store) = &self.form else { return None };
        let finer = store.open(&self.within(folder), &self.contents, level.checked_sub(1)?);
        Some(zarr::Halved { finer, is_sampled: store.is_sampled(self.contents.dtype) })
    }

    /// Adds the headers to the draft in `folder`, once all cells are written, and waits for the disk. A `history` replaces
    /// the one that was set, and must not be longer. Returns the state of the file that identifies the draft.
    pub fn complete(
        &self,
        (draft, folder): (&Draft, &Path),
        history: Option<&[Value]>,
        resources: Resources,
        control: &Control,
    ) -> Result<Option<Metadata>> {
        let (mut contents, room) = (self.contents.clone(), self.contents.history.len());
        if let Some(history) = history.map(as_ascii) {
            contents.history = history.clone() + &" ".repeat(room - history.len());
        }
        match (&self.form, &draft.body) {
            (Form::Zarr(store), _) => store.complete(&self.within(folder), &contents).map(Some),
            (Form::File(Header::GzippedNifti, _), Body::File(file)) => {
                file.complete(&contents).writing(&file.name)?;
                let threads = workers_that_fit(resources, gzip::WORKER_BYTES, "compress a volume")?;
                gzip::compress(&file.file, &self.within(folder), &file.name, threads, control).map(Some)
            }
            (_, Body::File(flat @ FlatFile { file, name, .. })) => flat
                .complete(&contents)
                .and_then(|()| file.sync_data())
                .and_then(|()| file.metadata())
                .map(Some)
                .writing(name),
            _ => Ok(None),
        }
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
    pub fn write(&mut self, finest: &dyn Voxels, resources: Resources, control: &Control) -> Result<()> {
        let temporary = self.path().map(temporary_folder_beside).transpose()?;
        let folder = temporary.as_ref().map_or(Path::new(""), TempDir::path);
        self.create(folder)?;
        let write_level = |level| {
            let (draft, coarser) = (self.open(folder, level)?, self.coarser(folder, level));
            let voxels = coarser.as_ref().map_or(finest, |coarser| coarser);
            let threads = workers_that_fit(resources, self.worker_bytes() + voxels.working_bytes(), "write a volume")?;
            control.begin("write", Region::whole(draft.grid.shape).voxels() as u64);
            let write = |buffer: &mut Vec<u8>, cell| {
                control.check()?;
                draft
                    .write(voxels, cell, buffer, control)
                    .map(|_| control.advance(draft.grid.region(cell).voxels() as u64))
            };
            map_in_order(draft.grid.all(), threads, write, Ok).map(|()| draft)
        };
        let draft = write_level(0)?;
        (1..self.levels()).try_for_each(|level| write_level(level).map(drop))?;
        self.complete((&draft, folder), None, resources, control)?;
        self.adopt(draft, folder)
    }
}

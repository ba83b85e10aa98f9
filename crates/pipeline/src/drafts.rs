//! The volume that a job writes, and its table.
//!
//! Each is made as a draft, in a folder of its own beside its final name, which the work directory knows of. All drafts
//! are complete before the first is renamed, and each is recorded as whole before that. So the same command can always
//! finish a delivery.

use crate::engine::Earlier;
use crate::pass::{Content, Pass, Site};
use crate::tree::Shard;
use crate::work::journal::Journal;
use crate::work::names::{Name, Writer};
use crate::work::outputs::{self, Attempt, Record};
use crate::work::{Goods, List, Shelf, Work};
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use tempfile::TempDir;
use voxtile_base::capacity::workers_that_fit;
use voxtile_base::{
    Array, Context, Destination, Dtype, Halt, Resources, Result, Shape, Sink, folder_of, sync_folder,
    temporary_folder_beside,
};
use voxtile_diagram::{Column, TableSink, TableWriter};
use voxtile_export::{Draft, Output, Place};
use voxtile_volume::Voxels;

/// The folder of a draft.
#[derive(Default)]
struct DraftFolder {
    path: PathBuf,
    /// Whether a work directory knows of it.
    is_lasting: bool,
    _temporary: Option<TempDir>,
}

impl DraftFolder {
    fn new(work: Option<&Work>, output: &Path, recipe: String) -> Result<Self> {
        let Some(work) = work.filter(|work| !work.is_temporary) else {
            let folder = temporary_folder_beside(output)?;
            return Ok(Self { path: folder.path().to_owned(), is_lasting: false, _temporary: Some(folder) });
        };
        let (path, _) = outputs::begin(&work.home, work.folder.seed, output, recipe)?;
        fs::create_dir(&path).writing(output)?;
        Ok(Self { path, is_lasting: true, _temporary: None })
    }
}

/// Whether `earlier` work has delivered the output at `path`, with this recipe and from this input.
fn is_delivered(earlier: Option<Earlier>, path: Option<&Path>, recipe: &str) -> Result<bool> {
    let Some((Earlier { folder, stamp }, path)) = earlier.zip(path) else { return Ok(false) };
    outputs::is_finished(&folder.path, folder.seed, path, Some((recipe.into(), stamp)))
}

/// Has `adopt` rename a complete `draft` to the `output`, and sees to it that a later process knows it for its own.
fn deliver(site: &Site, draft: &Path, output: &Path, recipe: &str, adopt: impl FnOnce() -> Result<()>) -> Result<()> {
    if let Some((work, watch)) = site.work.filter(|(work, _)| !work.is_temporary) {
        let whole = Record::Whole {
            identity: outputs::identity(draft).writing(output)?,
            of: Some((recipe.into(), watch.stamp)),
        };
        Journal::new(Name::Output(Writer::new()).path(&work.home), work.folder.seed).append(&whole)?;
    }
    // The work is removed next, so the new name must be on the disk first.
    adopt().map(|()| sync_folder(folder_of(output)))
}

/// What a job's volume is.
pub struct VolumeForm {
    pub shape: Shape,
    pub dtype: Dtype,
    pub place: Place,
    /// Whether a part of a slice costs as much to make as all of it.
    pub comes_in_slices: bool,
    /// Tells apart the volumes that one job can have.
    pub variant: &'static str,
}

pub struct VolumeOutput<'a> {
    pub path: Option<&'a Path>,
    form: VolumeForm,
    /// All that a finished output depends on, besides its name, the job and the input.
    recipe: String,
    /// The output before it has been checked, and after. Neither is left once it has been delivered.
    sink: Option<Sink<'a, Array>>,
    pub output: Option<Output<'a>>,
    folder: DraftFolder,
}

impl<'a> VolumeOutput<'a> {
    pub fn new(sink: Sink<'a, Array>, form: VolumeForm) -> Self {
        let recipe = format!("{} {}", form.variant, matches!(sink, Sink::File { imagej: true, .. }));
        Self { path: sink.path(), form, recipe, sink: Some(sink), output: None, folder: DraftFolder::default() }
    }

    pub fn check(&mut self, earlier: Option<Earlier>, inputs: &[PathBuf]) -> Result<()> {
        let sink = self.sink.take().expect("an output is checked once");
        if !is_delivered(earlier, self.path, &self.recipe)? {
            let VolumeForm { shape, dtype, ref place, comes_in_slices, .. } = self.form;
            self.output =
                Some(Output::check_name(sink, shape, dtype, inputs)?.at(place.clone()).in_slices(comes_in_slices));
        }
        Ok(())
    }

    /// The most parts that can share the writing.
    pub fn granules(&self) -> usize {
        self.output.as_ref().map_or(1, |output| output.grid().all().len() / output.granule())
    }

    /// A worker's memory, besides that for making the voxels.
    pub fn worker_bytes(&self) -> u64 {
        self.output.as_ref().map_or(0, Output::worker_bytes)
    }

    /// Finds the draft, or makes it. Unless this process `is_part`, it is the only one, and removes all other drafts.
    pub fn begin(&mut self, work: Option<&Work>, is_part: bool) -> Result<()> {
        let lasting = work.filter(|work| !work.is_temporary);
        let attempts = lasting.map(|work| Attempt::all(&work.home, work.folder.seed)).transpose()?.unwrap_or_default();
        let Some((output, path)) = self.output.as_ref().and_then(|output| Some((output, output.path()?))) else {
            return Ok(());
        };
        let (program, beside) = (env!("CARGO_PKG_VERSION"), folder_of(path));
        let recipe = format!("{program} {:?} {} {}", path.file_name(), self.recipe, output.recipe());
        let usable = |attempt: &Attempt| {
            attempt.moved_to(beside).filter(|folder| attempt.has_recipe(&recipe) && output.is_begun_in(folder))
        };
        let found = attempts.iter().find_map(usable);
        for attempt in
            attempts.iter().filter(|attempt| !is_part && (found.is_none() || attempt.moved_to(beside) != found))
        {
            attempt.discard(beside);
        }
        if !is_part {
            output.check_space(found.as_deref())?;
        }
        self.folder = match found {
            Some(path) => DraftFolder { path, is_lasting: true, _temporary: None },
            None => DraftFolder::new(work, path, recipe).and_then(|new| output.create(&new.path).map(|()| new))?,
        };
        Ok(())
    }

    /// Has `work` write the cells that are missing, of a `shard` or else of all. `source` is a checksum of what they
    /// are made from, unless they come with their contents. Returns the draft if it is now complete.
    pub fn write(
        &self,
        site: &Site,
        source: u32,
        shard: Option<Shard>,
        work: impl FnOnce(&mut CellWriter) -> Result<(), Halt>,
    ) -> Result<Option<Draft>, Halt> {
        let Some(output) = &self.output else { return Ok(None) };
        let mut draft = output.open(&self.folder.path)?;
        let granules = shard.unwrap_or(Shard::WHOLE).of(self.granules());
        let cells = granules.start * output.granule()..granules.end * output.granule();
        if shard.is_some() {
            draft.confine_to(cells.clone());
        }
        let temporary = Shelf::temporary(site.scratch);
        let shelf = if self.folder.is_lasting { &site.shelf } else { &temporary };
        let name = self.folder.path.file_name().unwrap_or_default().to_string_lossy();
        let is_there = |items: Range<usize>| items.start < cells.end && cells.start < items.end && draft.holds(items);
        let list = &shelf.list_of(&name, &format!("{source:08x}"), |entry| is_there(entry.items()));
        if let Some((work, watch)) = site.work.filter(|_| shelf.has_others(list)) {
            return Err(watch.differs(work).into());
        }
        let missing = &site.missing("write", list, cells);
        site.pass("write", list, Some(Vec::extend), Some(&|cells| draft.sync(cells)), |pass| {
            work(&mut CellWriter { missing, list, output, draft: &draft, site, pass })
        })?;
        if shard.is_some() {
            return Ok(None);
        }
        let mut fragment = Vec::new();
        for entry in list.entries() {
            for (frame, offset) in entry.note()?.into_iter().enumerate() {
                entry.read_all(frame, &mut fragment).and_then(|()| draft.patch(offset, &fragment))?;
            }
        }
        draft.complete()?;
        site.check_input()?;
        Ok(Some(draft))
    }

    /// Gives a complete draft the output's name.
    pub fn deliver(&mut self, site: &Site, draft: Option<Draft>) -> Result<()> {
        let (Some(output), Some(draft)) = (&mut self.output, draft) else { return Ok(()) };
        let folder = &self.folder.path;
        match self.path {
            Some(path) => deliver(site, &output.within(folder), path, &self.recipe, || output.adopt(draft, folder))?,
            None => output.adopt(draft, folder)?,
        }
        self.output = None;
        Ok(())
    }
}

/// Writes cells of a draft.
pub struct CellWriter<'w, 'p> {
    /// The cells that are to be written, in order.
    pub missing: &'w [usize],
    /// Those that have been.
    pub list: &'w List<'w>,
    pub output: &'w Output<'w>,
    pub draft: &'w Draft,
    site: &'w Site<'w>,
    pass: &'w mut Pass<'p>,
}

impl CellWriter<'_, '_> {
    /// Starts to show the progress.
    pub fn begin(&self) {
        self.site.control.begin("write", self.missing.len() as u64);
    }

    pub fn write(
        &mut self,
        cells: &[usize],
        voxels: &dyn Voxels,
        content: Option<&Content>,
        resources: Resources,
    ) -> Result<()> {
        let Self { list, draft, site: Site { control, .. }, .. } = *self;
        let threads =
            workers_that_fit(resources, self.output.worker_bytes() + voxels.working_bytes(), "write a volume")?;
        self.pass.fill(cells, threads, content, |buffer: &mut Vec<u8>, cell| {
            let (note, fragments): (_, Vec<_>) = draft.write(voxels, cell, buffer)?.into_iter().unzip();
            control.advance(1);
            Ok(Goods { frames: fragments.iter().map(|bytes| list.store(bytes)).collect::<Result<_>>()?, note })
        })
    }
}

/// A table, which one process writes whole.
pub struct TableOutput<'a> {
    /// None once it has been delivered.
    sink: Option<TableSink<'a>>,
    destination: Option<Destination>,
    folder: DraftFolder,
}

impl<'a> TableOutput<'a> {
    const RECIPE: &'static str = "table";

    pub fn new(sink: Option<TableSink<'a>>) -> Self {
        Self { sink, destination: None, folder: DraftFolder::default() }
    }

    pub fn check(&mut self, earlier: Option<Earlier>, inputs: &[PathBuf]) -> Result<()> {
        if is_delivered(earlier, self.sink.as_ref().and_then(Sink::path), Self::RECIPE)? {
            self.sink = None;
        }
        self.destination = self.sink.as_ref().map(|sink| TableWriter::check(sink, inputs)).transpose()?.flatten();
        Ok(())
    }

    pub fn is_wanted(&self) -> bool {
        self.sink.is_some()
    }

    fn draft(&self, destination: &Destination) -> PathBuf {
        self.folder.path.join(destination.path().file_name().unwrap_or_default())
    }

    /// Has `rows` write the table. A file is then a complete draft.
    pub fn write(
        &mut self,
        site: &Site,
        columns: Vec<Column>,
        rows: impl FnOnce(&mut TableWriter) -> Result<()>,
    ) -> Result<()> {
        let draft;
        let sink = match (&self.destination, &mut self.sink) {
            (_, None) => return Ok(()),
            (Some(destination), _) => {
                self.folder =
                    DraftFolder::new(site.work.map(|(work, _)| work), destination.path(), Self::RECIPE.into())?;
                draft = self.draft(destination);
                Sink::file(&draft, false)
            }
            (None, Some(Sink::Buffer(rows))) => Sink::Buffer(&mut **rows),
            (None, Some(Sink::File { path, .. })) => Sink::file(path, false),
        };
        let mut writer = TableWriter::create(sink, columns, &[])?;
        rows(&mut writer).and_then(|()| writer.finish())
    }

    pub fn deliver(&mut self, site: &Site) -> Result<()> {
        if let Some(destination) = &self.destination {
            let draft = &self.draft(destination);
            deliver(site, draft, destination.path(), Self::RECIPE, || destination.adopt(draft))?;
        }
        (self.sink, self.destination) = (None, None);
        Ok(())
    }
}

//! The volume that a job writes, and its tables.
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
use serde_json::Value;
use std::fs::{self, Metadata};
use std::ops::Range;
use std::path::{Path, PathBuf};
use tempfile::TempDir;
use voxtile_base::capacity::workers_that_fit;
use voxtile_base::options::{Given, Group};
use voxtile_base::{
    Array, Context, Destination, Dtype, Halt, Lineage, Place, Resources, Result, Shape, Sink, folder_of, stand_in,
    sync_folder, temporary_folder_beside,
};
use voxtile_diagram::{Column, TableSink, TableWriter};
use voxtile_export::{Draft, Output};
use voxtile_volume::Voxels;

/// The folder of a draft.
#[derive(Default)]
struct DraftFolder {
    path: PathBuf,
    /// Whether a work directory knows of it.
    is_lasting: bool,
    /// The journal that does, if this process has made the folder.
    journal: Option<PathBuf>,
    _temporary: Option<TempDir>,
}

impl Drop for DraftFolder {
    /// Another process may have delivered the job and removed its journals, and then no later one would find the folder.
    fn drop(&mut self) {
        if self.journal.as_ref().is_some_and(|journal| journal.try_exists().is_ok_and(|exists| !exists)) {
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}

impl DraftFolder {
    fn new(work: Option<&Work>, output: &Path, recipe: String) -> Result<Self> {
        let Some(work) = work.filter(|work| !work.is_temporary) else {
            let folder = temporary_folder_beside(output)?;
            return Ok(Self {
                path: folder.path().to_owned(),
                is_lasting: false,
                journal: None,
                _temporary: Some(folder),
            });
        };
        let (path, journal) = outputs::begin(&work.home, work.folder.seed, &stand_in(output), recipe)?;
        fs::create_dir(&path).writing(output)?;
        Ok(Self { path, is_lasting: true, journal: Some(journal.path().to_path_buf()), _temporary: None })
    }
}

/// Whether `earlier` work has delivered the output at `path`, with this recipe and from this input.
fn is_delivered(earlier: Option<Earlier>, path: Option<&Path>, recipe: &str) -> Result<bool> {
    let Some((Earlier { folder, stamp }, path)) = earlier.zip(path) else { return Ok(false) };
    outputs::is_finished(&folder.path, folder.seed, path, Some((recipe.into(), stamp)))
}

/// Has `adopt` rename a complete `draft` to the `output`, and sees to it that a later process knows it for its own.
/// That holds even if another process has renamed the draft meanwhile, and this one has then written the same bytes to it.
fn deliver(
    site: &Site,
    draft: &Metadata,
    output: &Path,
    recipe: &str,
    adopt: impl FnOnce() -> Result<()>,
) -> Result<()> {
    if let Some((work, watch)) = site.work.filter(|(work, _)| !work.is_temporary) {
        let whole = Record::Whole { identity: outputs::identity_of(draft), of: Some((recipe.into(), watch.stamp)) };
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
    pub variant: String,
}

pub struct VolumeOutput<'a> {
    pub path: Option<&'a Path>,
    pub form: VolumeForm,
    /// Whether the job has a volume to write, delivered or not.
    pub is_asked_for: bool,
    /// All that a finished output depends on, besides its name, the job and the input.
    recipe: String,
    /// The output before it has been checked, and after. Neither is left once it has been delivered.
    sink: Option<Sink<'a, Array>>,
    pub output: Option<Output<'a>>,
    folder: DraftFolder,
}

impl<'a> VolumeOutput<'a> {
    pub fn new(sink: Option<Sink<'a, Array>>, form: VolumeForm) -> Self {
        let recipe = format!(
            "{} {:?}",
            form.variant,
            if let Some(Sink::File { stack, .. }) = sink { stack.given() } else { Given::new() }
        );
        let (path, is_asked_for) = (sink.as_ref().and_then(Sink::path), sink.is_some());
        Self { path, form, is_asked_for, recipe, sink, output: None, folder: DraftFolder::default() }
    }

    pub fn check(&mut self, earlier: Option<Earlier>, inputs: &[PathBuf]) -> Result<()> {
        let Some(sink) = self.sink.take() else { return Ok(()) };
        if !is_delivered(earlier, self.path, &self.recipe)? {
            let VolumeForm { shape, dtype, place, comes_in_slices, .. } = self.form;
            self.output = Some(
                Output::check_name(sink, shape, dtype, inputs)?
                    .of(&Lineage { place, history: Vec::new() })
                    .in_slices(comes_in_slices),
            );
        }
        Ok(())
    }

    /// For each level of its pyramid, the most parts that can share the writing. Each level is a step.
    pub fn granules(&self) -> Vec<usize> {
        let of = |output: &Output| {
            (0..output.levels()).map(|level| output.grid(level).all().len() / output.granule(level)).collect()
        };
        self.output.as_ref().map_or(vec![1; self.is_asked_for.into()], of)
    }

    /// A worker's memory, besides that for making the voxels.
    pub fn worker_bytes(&self) -> u64 {
        self.output.as_ref().map_or(0, Output::worker_bytes)
    }

    /// Finds the draft, or makes it. Unless this process `is_part`, it is the only one, and removes all other drafts.
    /// The `history` must be as long as it can become.
    pub fn begin(&mut self, work: Option<&Work>, is_part: bool, history: &[Value]) -> Result<()> {
        self.output.iter_mut().for_each(|output| output.set_history(history));
        let lasting = work.filter(|work| !work.is_temporary);
        let attempts = lasting.map(|work| Attempt::all(&work.home, work.folder.seed)).transpose()?.unwrap_or_default();
        let Some((output, path)) = self.output.as_ref().and_then(|output| Some((output, output.path()?))) else {
            return Ok(());
        };
        let (program, stand_in) = (env!("CARGO_PKG_VERSION"), stand_in(path));
        let beside = folder_of(&stand_in);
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
            Some(path) => DraftFolder { path, is_lasting: true, journal: None, _temporary: None },
            None => DraftFolder::new(work, path, recipe).and_then(|new| output.create(&new.path).map(|()| new))?,
        };
        Ok(())
    }

    /// Has `work` write the missing cells of the first level, and makes the other levels from that. A `part` ends with its
    /// shard of its level. `source` is a checksum of what the cells are made from, or None if they come with their
    /// contents.
    /// Returns the draft if it now has all its voxels.
    pub fn write(
        &self,
        site: &Site,
        source: Option<u32>,
        part: Option<(usize, Shard)>,
        work: impl FnOnce(&mut CellWriter) -> Result<(), Halt>,
    ) -> Result<Option<Draft>, Halt> {
        let Some(output) = &self.output else { return Ok(None) };
        let shard = |level: usize| part.filter(|part| part.0 == level).map(|part| part.1);
        let (draft, contents) = self.write_level(site, source.or(Some(0)), (output, 0), shard(0), work)?;
        // Coarser cells are kept only if a later process can tell which voxels they were made from.
        let source = source.or(contents);
        for level in 1..part.map_or(output.levels(), |part| part.0 + 1) {
            self.write_level(site, source, (output, level), shard(level), |writer| {
                let voxels = output.coarser(&self.folder.path, level).expect("the level is not the first");
                writer.begin();
                Ok(writer.write(writer.missing, &voxels, None, site.resources)?)
            })?;
        }
        Ok(part.is_none().then_some(draft))
    }

    /// Without a `source` the cells are not recorded. Returns the draft, and the sum of the cells' contents if all have one.
    fn write_level(
        &self,
        site: &Site,
        source: Option<u32>,
        (output, level): (&Output, usize),
        shard: Option<Shard>,
        work: impl FnOnce(&mut CellWriter) -> Result<(), Halt>,
    ) -> Result<(Draft, Option<u32>), Halt> {
        let mut draft = output.open(&self.folder.path, level)?;
        let granules = shard.unwrap_or(Shard::WHOLE).of(self.granules()[level]);
        let cells = granules.start * output.granule(level)..granules.end * output.granule(level);
        if shard.is_some() {
            draft.confine_to(cells.clone());
        }
        let temporary = Shelf::temporary(site.scratch);
        let shelf = if self.folder.is_lasting && source.is_some() { &site.shelf } else { &temporary };
        let name = format!("{}/{level}", self.folder.path.file_name().unwrap_or_default().display());
        let stage = if level == 0 { "write" } else { "pyramid" };
        let is_there = |items: Range<usize>| items.start < cells.end && cells.start < items.end && draft.holds(items);
        let list = &shelf.list_of(&name, &format!("{:08x}", source.unwrap_or(0)), |entry| is_there(entry.items()));
        if let Some((work, watch)) = site.work.filter(|_| shelf.has_others(list)) {
            return Err(watch.differs(work).into());
        }
        let missing = &site.missing(stage, list, cells);
        site.pass(stage, list, Some(Vec::extend), Some(&|cells| draft.sync(cells)), |pass| {
            work(&mut CellWriter { stage, missing, list, output, draft: &draft, site, pass })
        })?;
        let mut fragment = Vec::new();
        for entry in list.entries().iter().filter(|_| !site.is_part) {
            for (frame, offset) in entry.note()?.into_iter().enumerate() {
                entry.read_all(frame, &mut fragment).and_then(|()| draft.patch(offset, &fragment))?;
            }
        }
        let contents =
            list.entries().iter().try_fold(0u32, |sum, entry| Some(sum.wrapping_add(entry.source()?.content)));
        Ok((draft, contents))
    }

    /// Completes a draft that has all its voxels, with the `history` if that has changed, and gives it the output's name.
    pub fn deliver(&mut self, site: &Site, draft: Option<Draft>, history: Option<&[Value]>) -> Result<()> {
        let (Some(output), Some(draft)) = (&mut self.output, draft) else { return Ok(()) };
        let folder = &self.folder.path;
        let file = output.complete((&draft, folder), history, site.resources, site.control)?;
        site.check_input()?;
        match self.path.zip(file) {
            Some((path, file)) => deliver(site, &file, path, &self.recipe, || output.adopt(draft, folder))?,
            None => output.adopt(draft, folder)?,
        }
        self.output = None;
        Ok(())
    }
}

/// Writes cells of a draft.
pub struct CellWriter<'w, 'p> {
    stage: &'static str,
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
        self.site.control.begin(self.stage, self.missing.len() as u64);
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
            let (note, fragments): (_, Vec<_>) = draft.write(voxels, cell, buffer, control)?.into_iter().unzip();
            control.advance(1);
            Ok(Goods { frames: fragments.iter().map(|bytes| list.store(bytes)).collect::<Result<_>>()?, note })
        })
    }
}

/// A table, which one process writes whole.
pub struct TableOutput<'a> {
    pub path: Option<&'a Path>,
    /// Whether the job has this table, delivered or not.
    pub is_asked_for: bool,
    /// All that a finished table depends on, besides its name, the job and the input.
    recipe: String,
    /// None once it has been delivered.
    sink: Option<TableSink<'a>>,
    destination: Option<Destination>,
    folder: DraftFolder,
    draft: PathBuf,
}

impl<'a> TableOutput<'a> {
    pub fn new(sink: Option<TableSink<'a>>, recipe: String) -> Self {
        let (path, is_asked_for) = (sink.as_ref().and_then(Sink::path), sink.is_some());
        Self {
            path,
            is_asked_for,
            recipe,
            sink,
            destination: None,
            folder: DraftFolder::default(),
            draft: PathBuf::new(),
        }
    }

    pub fn check(&mut self, earlier: Option<Earlier>, inputs: &[PathBuf]) -> Result<()> {
        if is_delivered(earlier, self.path, &self.recipe)? {
            self.sink = None;
        }
        self.destination = self.sink.as_ref().map(|sink| TableWriter::check(sink, inputs)).transpose()?.flatten();
        Ok(())
    }

    pub fn is_wanted(&self) -> bool {
        self.sink.is_some()
    }

    /// Starts the table, if it is wanted. Once the writer has finished, a file is a complete draft.
    pub fn begin(&mut self, site: &Site, columns: Vec<Column>, lineage: Lineage) -> Result<Option<TableWriter<'_>>> {
        let sink = match (&self.destination, &mut self.sink) {
            (_, None) => return Ok(None),
            (Some(destination), _) => {
                let work = site.work.map(|(work, _)| work);
                self.folder = DraftFolder::new(work, destination.path(), self.recipe.clone())?;
                self.draft = self.folder.path.join(destination.path().file_name().unwrap_or_default());
                Sink::file(&self.draft, false)
            }
            (None, Some(Sink::Buffer(rows))) => Sink::Buffer(&mut **rows),
            (None, Some(Sink::File { path, .. })) => Sink::file(path, false),
        };
        // A closed pipe ends a command without an error, so it must not keep the job's other outputs from their places.
        Ok(Some(TableWriter::create(sink, columns, &[])?.of(lineage).outlasting_its_reader()))
    }

    pub fn deliver(&mut self, site: &Site) -> Result<()> {
        if let Some(destination) = &self.destination {
            let draft = &self.draft;
            deliver(site, &draft.metadata().writing(destination.path())?, destination.path(), &self.recipe, || {
                destination.adopt(draft)
            })?;
        }
        (self.sink, self.destination) = (None, None);
        Ok(())
    }
}

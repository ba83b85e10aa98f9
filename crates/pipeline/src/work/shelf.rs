//! The *shelf* keeps the results of passes, as the ledger does those of nodes.
//!
//! A pass has numbered *items*, such as the cells of a volume. An *entry* says that a run of them is done, and has their
//! *goods*: some frames, and a note of numbers. The entries of one pass are a *list*. All of it is a cache: whoever
//! needs an item that is missing or damaged does it again.

use super::bin::{Bin, Owner};
use super::free::sync_file;
use super::journal::{self, Journal};
use super::names::{self, Name};
use super::{Folder, Work};
use crate::frames::Frame;
use crate::stamp::Stamp;
use serde::{Deserialize, Serialize};
use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use voxtile_base::{Control, Error, Result};

/// A note of more numbers than this is stored as a frame.
const LONGEST_NOTE: usize = 256;

/// The most files of other processes that stay open.
const MOST_OPEN: usize = 64;

/// What some items have produced.
#[derive(Default)]
pub struct Goods {
    pub frames: Vec<Frame>,
    pub note: Vec<u64>,
}

/// The state of the input that some items were computed from.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct InputState {
    /// The stamp that the input had both before and after they read it.
    pub stamp: Stamp,
    /// The sum of the checksums of the voxels that each has read.
    pub content: u32,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Record {
    list: String,
    /// All that the goods depend on, besides the job and the source.
    recipe: String,
    items: Range<usize>,
    source: Option<InputState>,
    /// The name of the file that holds the frames.
    file: String,
    frames: Vec<Frame>,
    /// None if the note is the last frame.
    note: Option<Vec<u64>>,
}

/// A run of items that is done.
pub struct Entry {
    record: Record,
    bin: Arc<Bin>,
    /// For each frame, whether this process has written it or checked it.
    is_intact: Vec<AtomicBool>,
    is_damaged: AtomicBool,
}

impl Entry {
    fn new(record: Record, bin: Arc<Bin>) -> Arc<Self> {
        let is_intact =
            record.frames.iter().map(|_| AtomicBool::new(!matches!(bin.owner, Owner::Other { .. }))).collect();
        Arc::new(Self { record, bin, is_intact, is_damaged: false.into() })
    }

    pub fn items(&self) -> Range<usize> {
        self.record.items.clone()
    }

    pub fn source(&self) -> Option<InputState> {
        self.record.source
    }

    pub fn frames(&self) -> &[Frame] {
        &self.record.frames[..self.record.frames.len() - usize::from(self.record.note.is_none())]
    }

    /// Fills `out` from a frame, after `skipped` bytes. No byte of a damaged frame is passed on.
    pub fn read(&self, frame: usize, skipped: usize, out: &mut [u8]) -> Result<()> {
        let (place, is_known) = (&self.record.frames[frame], self.is_intact[frame].load(Relaxed));
        assert!(skipped + out.len() <= place.len(), "a read lies within its frame");
        let is_intact = self.bin.read(place.0 + skipped as u64, out)?
            && (is_known
                || if out.len() == place.len() {
                    crc32fast::hash(out) == place.2
                } else {
                    self.bin.is_intact(place)?
                });
        self.is_intact[frame].store(is_intact, Relaxed);
        if is_intact {
            return Ok(());
        }
        self.is_damaged.store(true, Relaxed);
        Err(Error::failed(format_args!("{}: is damaged; run the same command again", self.bin.path.display())))
    }

    /// Sets `out` to a whole frame.
    pub fn read_all<T: bytemuck::Pod>(&self, frame: usize, out: &mut Vec<T>) -> Result<()> {
        out.resize(self.record.frames[frame].len() / size_of::<T>(), T::zeroed());
        self.read(frame, 0, bytemuck::cast_slice_mut(out))
    }

    /// Advises that it has been read for the last time, as have the entries before it in its file.
    pub fn pass(&self) {
        self.frames().iter().for_each(|frame| self.bin.pass(frame));
    }

    pub fn note(&self) -> Result<Vec<u64>> {
        let mut note = self.record.note.clone().unwrap_or_default();
        if self.record.note.is_none() {
            self.read_all(self.frames().len(), &mut note)?;
        }
        Ok(note)
    }
}

pub struct Shelf {
    /// The file for this process's frames.
    bin: Arc<Bin>,
    /// None if nothing outlives this process.
    journal: Option<Mutex<Journal>>,
    /// The input's present stamp.
    stamp: Option<Stamp>,
    entries: Mutex<Vec<Arc<Entry>>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect("no worker has panicked")
}

fn journals(folder: &Path) -> Result<Vec<PathBuf>> {
    let names = names::list(folder)?.into_iter().filter(|name| matches!(name, Name::Shelf(_)));
    Ok(names.map(|name| name.path(folder)).collect())
}

impl Shelf {
    /// An empty shelf, whose frames go to an unnamed file in `folder`. That goes with the shelf's last entry.
    pub fn temporary(folder: &Path) -> Self {
        let bin = Bin::new(folder.to_owned(), Owner::Unnamed).into();
        Self { bin, journal: None, stamp: None, entries: Mutex::default() }
    }

    /// The shelf of a work directory, for an input with this `stamp`.
    pub fn open(work: &Work, stamp: Option<Stamp>) -> Result<Self> {
        if work.is_temporary {
            return Ok(Self::temporary(&work.home));
        }
        let own = Name::Goods(work.writer, work.numbered_files.fetch_add(1, Relaxed));
        Ok(Self {
            bin: Bin::new(own.path(&work.home), Owner::Own).into(),
            journal: Some(Journal::new(Name::Shelf(work.writer).path(&work.home), work.folder.seed).into()),
            stamp,
            entries: Self::stored(&work.folder)?.into(),
        })
    }

    /// The entries that any process has recorded.
    pub fn stored(folder: &Folder) -> Result<Vec<Arc<Entry>>> {
        let (mut entries, mut bins) = (Vec::new(), HashMap::<Name, Arc<Bin>>::new());
        for path in journals(&folder.path)? {
            journal::read(&path, folder.seed, |record: Record, _| {
                let Some(name) = Name::parse(&record.file) else { return };
                let owner = Owner::Other { stays_open: bins.len() < MOST_OPEN };
                let bin = bins.entry(name).or_insert_with(|| Bin::new(name.path(&folder.path), owner).into());
                entries.push(Entry::new(record, bin.clone()));
            })?;
        }
        Ok(entries)
    }

    /// Voids all entries in a work directory, whose job has turned out to have no result.
    pub fn clear(folder: &Folder) -> Result<()> {
        journals(&folder.path)?.iter().try_for_each(|path| names::remove(path))
    }

    /// Whether its entries can outlive this process.
    pub fn is_lasting(&self) -> bool {
        self.journal.is_some()
    }

    /// The list of a pass.
    pub fn list(&self, name: &str, recipe: &str) -> List<'_> {
        self.list_of(name, recipe, |_| true)
    }

    /// Likewise, with only the entries that `count`. Processes that race can leave entries that overlap, and only one
    /// of those is chosen.
    pub fn list_of(&self, name: &str, recipe: &str, counts: impl Fn(&Entry) -> bool) -> List<'_> {
        let mut entries = lock(&self.entries).clone();
        entries.retain(|entry| entry.record.list == name && entry.record.recipe == recipe);
        entries.retain(|entry| !entry.is_damaged.load(Relaxed) && counts(entry));
        let is_stale = |entry: &Entry| entry.source().is_some_and(|source| Some(source.stamp) != self.stamp);
        entries.sort_by_key(|entry| (entry.items().start, Reverse(entry.items().end), is_stale(entry)));
        entries.dedup_by(|later, chosen| later.items().start < chosen.items().end);
        let chosen = entries.into_iter().map(|entry| (entry.items().start, entry)).collect();
        List { shelf: self, name: name.into(), recipe: recipe.into(), chosen: Mutex::new(chosen) }
    }

    /// Whether a list has entries of another recipe.
    pub fn has_others(&self, list: &List) -> bool {
        lock(&self.entries).iter().any(|entry| entry.record.list == list.name && entry.record.recipe != list.recipe)
    }

    /// If a frame has been found damaged since the last call, checks all frames, drops their entries and returns true.
    pub fn audit(&self, control: &Control) -> Result<bool> {
        let mut entries = lock(&self.entries);
        let Some(first) = entries.iter().find(|entry| entry.is_damaged.load(Relaxed)).cloned() else {
            return Ok(false);
        };
        control.begin("checking", entries.len() as u64);
        for entry in entries.iter() {
            for frame in &entry.record.frames {
                control.check()?;
                entry.is_damaged.fetch_or(!entry.bin.is_intact(frame)?, Relaxed);
            }
            control.advance(1);
        }
        entries.retain(|entry| !entry.is_damaged.load(Relaxed));
        tracing::warn!("{} is damaged or missing, so what it held will be done again", first.bin.path.display());
        Ok(true)
    }

    /// Waits until this process's files are on the disk. A network file system reports a full disk only then.
    pub fn sync(&self) -> Result<()> {
        let Some(journal) = &self.journal else { return Ok(()) };
        sync_file(&self.bin.path).and_then(|()| sync_file(&lock(journal).path()))
    }
}

/// The entries of one pass, of which no two overlap.
pub struct List<'a> {
    pub shelf: &'a Shelf,
    name: String,
    recipe: String,
    /// By their first items.
    chosen: Mutex<BTreeMap<usize, Arc<Entry>>>,
}

impl List<'_> {
    /// The entry that has an item.
    pub fn get(&self, item: usize) -> Option<Arc<Entry>> {
        let chosen = lock(&self.chosen);
        chosen.range(..=item).next_back().map(|(_, entry)| entry.clone()).filter(|entry| item < entry.items().end)
    }

    /// All entries, in the order of their items.
    pub fn entries(&self) -> Vec<Arc<Entry>> {
        lock(&self.chosen).values().cloned().collect()
    }

    /// Those of `items` that are not done.
    pub fn missing(&self, items: Range<usize>) -> Vec<usize> {
        items.filter(|&item| self.get(item).is_none()).collect()
    }

    /// Stores a frame for the goods of an item, from any thread.
    pub fn store<T: bytemuck::Pod>(&self, values: &[T]) -> Result<Frame> {
        self.shelf.bin.append(bytemuck::cast_slice(values))
    }

    /// Adds an entry. Unless it `is_recorded`, only this process knows of it.
    pub fn add(&self, items: Range<usize>, goods: Goods, source: Option<InputState>, is_recorded: bool) -> Result<()> {
        let (Goods { mut frames, note }, bin) = (goods, self.shelf.bin.clone());
        if note.len() > LONGEST_NOTE {
            frames.push(self.store(&note)?);
        }
        let note = Some(note).filter(|note| note.len() <= LONGEST_NOTE);
        let file = bin.path.file_name().unwrap_or_default().to_string_lossy().into();
        let record = Record { list: self.name.clone(), recipe: self.recipe.clone(), items, source, file, frames, note };
        self.insert(Entry::new(record, bin), is_recorded)
    }

    /// Records that an entry also follows from the input as it is now.
    pub fn confirm(&self, entry: &Entry, source: InputState) -> Result<()> {
        self.insert(Entry::new(Record { source: Some(source), ..entry.record.clone() }, entry.bin.clone()), true)
    }

    fn insert(&self, entry: Arc<Entry>, is_recorded: bool) -> Result<()> {
        if let Some(journal) = self.shelf.journal.as_ref().filter(|_| is_recorded) {
            lock(journal).append(&entry.record)?;
        }
        lock(&self.shelf.entries).push(entry.clone());
        lock(&self.chosen).insert(entry.items().start, entry);
        Ok(())
    }
}

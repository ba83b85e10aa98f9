//! The work directory: which nodes are done, and where their pairs and left-overs are.
//!
//! A process appends frames to files of its own, and then a record to its journal. A node is done once that
//! record is there. Nothing is trusted without its checksum, so no write has to wait for the disk, and nothing
//! depends on a lock. `docs/work-directory.md` gives the format.

mod audit;
mod background;
mod bin;
mod folder;
mod free;
mod header;
pub mod journal;
mod ledger;
pub mod names;
pub mod outputs;
mod records;
mod shelf;
mod steps;

pub use folder::Folder;
pub use ledger::{Done, Ledger};
pub use records::{Cost, Product, joined_content};
pub use shelf::{Entry, Goods, InputState, List, Shelf};
pub use steps::Steps;

use crate::frames::{DataFile, FrameSinks};
use crate::job::Layout;
use crate::share::Share;
use crate::stamp::Stamp;
use background::Background;
use journal::Journal;
use names::{Name, Writer};
use records::{Checked, Record};
use std::collections::HashSet;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::UNIX_EPOCH;
use tempfile::TempDir;
use voxtile_base::{Context, Result};

/// The most files of pairs that one process has. Writes to one file take turns, so workers prefer their own.
const MOST_PAIR_FILES: usize = 16;
/// The most that all shards have together, since parallel file systems are slow with many files.
const MOST_PAIR_FILES_OF_JOB: usize = 128;

/// The two files that one worker's frames go to.
#[derive(Clone, Debug)]
pub struct WorkerFiles {
    pairs: Arc<DataFile>,
    spill: Arc<DataFile>,
    /// The numbers in the two files' names.
    numbers: [usize; 2],
}

impl WorkerFiles {
    pub fn sinks(&self) -> FrameSinks<'_> {
        FrameSinks { pairs: &*self.pairs, spill: &*self.spill }
    }
}

/// A work directory in which this process does its share.
#[derive(Debug)]
pub struct Work {
    pub folder: Folder,
    pub layout: Layout,
    pub ledger: Ledger,
    pub share: Share,
    /// Where this process's files go: the work directory, unless that is read-only.
    pub home: PathBuf,
    /// Whether `home` is removed when this process ends.
    pub is_temporary: bool,
    pub writer: Writer,
    journal: Mutex<Journal>,
    pair_files: Vec<Arc<DataFile>>,
    /// How many files of left-overs or goods this process has named.
    numbered_files: AtomicUsize,
    /// The checksums of records whose files this process cannot find. They are not voided: the files may come back.
    unreadable: HashSet<u32>,
    /// The removal of left-overs that have been joined.
    freeing: Background,
    _lock: Option<File>,
    _temporary_home: Option<TempDir>,
}

impl Work {
    /// Opens the work of a share that is not empty, for this many threads. If the directory is read-only and
    /// there is a folder `elsewhere`, new work goes into a temporary folder there.
    pub fn open(
        folder: Folder,
        layout: Layout,
        share: Share,
        threads: usize,
        elsewhere: Option<&Path>,
    ) -> Result<Self> {
        let (blocks, writer) = (share.claim.clone(), Writer::new());
        let temporary = elsewhere.filter(|_| folder.is_read_only()).map(temporary_folder).transpose()?;
        let lock = temporary.is_none().then(|| folder.lock(blocks.clone())).transpose()?;
        let home = temporary.as_ref().map_or(&*folder.path, TempDir::path).to_owned();
        let at = UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
        let begun = Record::Begun { blocks: [blocks.start, blocks.end], shards: None, at };
        let count = threads
            .min(MOST_PAIR_FILES)
            .min(MOST_PAIR_FILES_OF_JOB / share.shard.count)
            .min(layout.tree.blocks())
            .max(1);
        let work = Self {
            ledger: Ledger::read(&folder, &layout)?,
            journal: Mutex::new(Journal::new(Name::Journal(writer).path(&home), folder.seed).starting_with(&begun)),
            pair_files: (0..count).map(|i| DataFile::new(Name::Pairs(writer, i).path(&home)).into()).collect(),
            folder,
            layout,
            share,
            home,
            is_temporary: temporary.is_some(),
            writer,
            numbered_files: AtomicUsize::new(0),
            unreadable: HashSet::new(),
            freeing: Background::default(),
            _lock: lock,
            _temporary_home: temporary,
        };
        work.remove_unrecorded().map(|()| work)
    }

    /// Whether this process's files are in the work directory itself, where another process can resume from them.
    pub fn is_lasting(&self) -> bool {
        self.home == self.folder.path
    }

    /// The files for a new wave: worker `i` uses entry `i`, modulo their number. Each wave has new files of left-overs.
    /// Those are all joined at about the same time, and so the files can soon be removed.
    pub fn worker_files(&self) -> Result<Vec<WorkerFiles>> {
        // The journal's first record says which blocks these files are for. `remove_unrecorded` needs it after a kill.
        self.journal().create()?;
        let files = |(number, pairs): (usize, &Arc<DataFile>)| {
            let spill = self.numbered_files.fetch_add(1, Relaxed);
            let file = DataFile::new(Name::Spill(self.writer, spill).path(&self.home));
            WorkerFiles { pairs: pairs.clone(), spill: file.into(), numbers: [number, spill] }
        };
        Ok(self.pair_files.iter().enumerate().map(files).collect())
    }

    fn journal(&self) -> std::sync::MutexGuard<'_, Journal> {
        self.journal.lock().expect("no worker has panicked")
    }

    /// A node that is known to be done.
    pub fn done(&self, node: usize) -> &Done {
        self.ledger.get(node).expect("nodes are done in the order of the tree")
    }

    /// Records a node whose frames have been written to `files`. A block comes with its input's stamp.
    pub fn commit(
        &self,
        files: &WorkerFiles,
        node: usize,
        (product, cost): (Product, Cost),
        stamp: Option<Stamp>,
    ) -> Result<()> {
        let (tiles, tallies, mut journal) = (self.layout.tree.nodes[node].tiles, cost.tallies.clone(), self.journal());
        let tiles = [tiles.start, tiles.end];
        let join = self.layout.tree.nodes[node].join;
        let sides = join.map(|(_, sides)| sides.map(|side| self.done(side).product.left_over_checksum()));
        let checksum = journal.append(&Record::Done {
            tiles,
            files: files.numbers,
            stamp,
            sides,
            product: product.clone().into(),
            cost,
        })?;
        let (pairs, spill) = (files.pairs.shared_path(), files.spill.shared_path());
        let done = Done { product, journal: journal.path(), pairs, spill, checksum, sides };
        let mut totals = self.ledger.totals();
        totals.tallies.absorb(&tallies);
        totals.add(node, &done, true, true);
        totals.confirm(stamp, [node]);
        let _ = self.ledger.done[node].set(done);
        Ok(())
    }

    /// Records that `blocks` have the same voxels in the input as it is at `stamp`.
    pub fn confirm(&self, blocks: &[usize], stamp: Stamp) -> Result<()> {
        let entry = |&block: &usize| {
            let tiles = self.layout.tree.nodes[block].tiles;
            Some(([tiles.start, tiles.end], self.ledger.content(block)?))
        };
        let record = Checked { stamp, blocks: blocks.iter().filter_map(entry).collect() };
        Journal::new(Name::Checks(self.writer).path(&self.home), self.folder.seed).append(&record)?;
        self.ledger.totals().confirm(Some(stamp), blocks.iter().copied());
        Ok(())
    }

    /// Learns which blocks other processes have confirmed meanwhile.
    pub fn read_checks(&self) -> Result<()> {
        self.ledger.read_checks(&self.folder, &self.layout.tree, &self.folder.path)
    }

    /// Reads the journals again, with all that other processes have added.
    pub fn refresh(&mut self) -> Result<()> {
        self.freeing.wait()?;
        self.folder.check_still_there()?;
        let places = [&*self.folder.path, &self.home];
        let places = &places[..if self.is_lasting() { 1 } else { 2 }];
        let ledger = Ledger::read_from(&self.folder, &self.layout, places, &self.unreadable)?;
        ledger.totals().peak_bytes = ledger.peak_bytes().max(self.ledger.peak_bytes());
        self.ledger = ledger;
        Ok(())
    }

    /// Records into how many shards the work is split, so that `status` can name the missing ones.
    pub fn announce(&self) -> Result<()> {
        let (blocks, shards) = (&self.share.claim, Some(self.share.shard.count));
        let at = UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
        self.journal().append(&Record::Begun { blocks: [blocks.start, blocks.end], shards, at }).map(drop)
    }

    /// Those of `nodes` that are not done.
    pub fn missing(&self, nodes: &[usize]) -> impl Iterator<Item = usize> {
        nodes.iter().copied().filter(|&node| self.ledger.get(node).is_none())
    }

    /// Closes this process's files, so that the folder can be emptied. Its claim holds until `remove` has returned.
    pub fn close(self, remove: impl FnOnce(&Folder, usize) -> Result<()>) -> Result<()> {
        self.freeing.wait()?;
        let threads = self.pair_files.len();
        drop((self.pair_files, self.journal));
        remove(&self.folder, threads)
    }
}

/// A folder for work that nobody will resume. Dropping it removes it.
pub fn temporary_folder(parent: &Path) -> Result<TempDir> {
    voxtile_base::url::check_local(parent)?;
    std::fs::create_dir_all(parent).writing(parent)?;
    tempfile::Builder::new().prefix("voxtile-work-").tempdir_in(parent).writing(parent)
}

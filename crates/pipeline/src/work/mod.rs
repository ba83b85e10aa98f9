//! The checkpoint: which nodes are done, and where their pairs and left-overs are.
//!
//! A worker appends to a *part*, a data file and its journal. A node is done once its record is
//! in a journal, which is after its frames are written. Nothing is trusted without its checksum, so
//! no write has to wait for the disk. `docs/work-directory.md` gives the format.

mod data;
mod folder;
pub mod journal;
mod ledger;

pub use data::{Frame, FrameReader, FrameWriter, Shelf};
pub use folder::Folder;
pub use ledger::{Cost, Done, Ledger, Product};

use crate::budget::Budget;
use crate::job::Layout;
use crate::tree::Shard;
use data::DataFile;
use journal::Journal;
use ledger::Record;
use std::fs::File;
use std::sync::{Mutex, MutexGuard};
use std::time::{Instant, UNIX_EPOCH};
use voxtile_base::{Control, Result, Stage, Tallies, map_in_order};

/// The parts of one process, and of all shards together. Writes to one file take turns, but parallel file
/// systems punish many files.
const MOST_PARTS: [usize; 2] = [16, 128];

/// A part that is open for more nodes.
#[derive(Debug)]
pub struct Part {
    number: usize,
    pub data: DataFile,
    journal: Mutex<Journal>,
}

impl Part {
    fn journal(&self) -> MutexGuard<'_, Journal> {
        self.journal.lock().expect("no worker has panicked")
    }
}

/// A work directory in which this process holds a shard's blocks.
#[derive(Debug)]
pub struct Work {
    pub folder: Folder,
    pub layout: Layout,
    pub ledger: Ledger,
    /// Whether the work can never lead to a result.
    pub void: bool,
    parts: Vec<Part>,
    _lock: File,
}

impl Work {
    /// Opens the work of a shard that has blocks, for this many threads.
    pub fn open(folder: Folder, layout: Layout, shard: Shard, threads: usize) -> Result<Self> {
        let blocks = shard.blocks(&layout.tree);
        let lock = folder.lock(blocks.clone())?;
        let ledger = Ledger::read(&folder, layout.tree.nodes.len())?;
        let open = |number: usize| {
            let data = DataFile::open(folder.data(number), ledger.ends.get(&number).copied().unwrap_or(0))?;
            Ok(Part { number, data, journal: Mutex::new(Journal::open(folder.journal(number), folder.seed)?) })
        };
        // No other process holds these blocks, so their numbers can name the parts.
        let count = threads.min(MOST_PARTS[0]).min(MOST_PARTS[1] / shard.count).max(1);
        let parts = blocks.take(count).map(open).collect::<Result<_>>()?;
        Ok(Self { folder, layout, ledger, void: false, parts, _lock: lock })
    }

    /// The part that a worker of this number appends to.
    pub fn part(&self, worker: usize) -> &Part {
        &self.parts[worker % self.parts.len()]
    }

    /// A node that is known to be done.
    pub fn done(&self, node: usize) -> &Done {
        self.ledger.get(node).expect("nodes are done in the order of the tree")
    }

    /// Records a node whose frames have been written to `part`.
    pub fn commit(&self, part: &Part, node: usize, (product, cost): (Product, Cost)) -> Result<()> {
        self.ledger.tallies().absorb(&cost.tallies);
        let checksum = part.journal().append(&Record::Done { node, product: product.clone().into(), cost })?;
        let _ = self.ledger.done[node].set(Done { product, part: part.number, checksum });
        Ok(())
    }

    /// Records that a shard begins, so that `status` can name the others.
    pub fn announce(&self, shard: Shard) -> Result<()> {
        let at = UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
        self.part(0).journal().append(&Record::Begun { shards: shard.count, at }).map(drop)
    }

    /// Those of `nodes` that are not done.
    pub fn missing(&self, nodes: &[usize]) -> impl Iterator<Item = usize> {
        nodes.iter().copied().filter(|&node| self.ledger.get(node).is_none())
    }

    /// Reads the frames of those `nodes` that are done, and forgets each one that is damaged. One that
    /// cannot be read may be sound, so it is forgotten by this process alone.
    pub fn audit(&mut self, nodes: &[usize], budget: &Budget, control: &Control) -> Result<()> {
        let records: Vec<_> = nodes.iter().filter_map(|&node| Some((node, self.ledger.get(node)?))).collect();
        control.begin("checking", records.len() as u64);
        let check = |bytes: &mut Vec<u8>, (node, done): (usize, &Done)| {
            control.check()?;
            let path = self.folder.data(done.part);
            let fault =
                done.product.frames().map(|frame| frame.read(&path, bytes)).find(|intact| !matches!(intact, Ok(true)));
            Ok(fault.map(|fault| (node, fault.err())))
        };
        let mut damaged = Vec::new();
        let workers = budget.wave(records.len(), 0, false).map_or(1, |wave| wave.workers);
        map_in_order(records, workers, check, |found| {
            control.advance(1);
            damaged.extend(found);
            Ok(())
        })?;
        let (mut replaced, mut lost) = (Vec::new(), Vec::new());
        for (node, cause) in damaged {
            let part = self.done(node).part;
            if cause.is_none() {
                self.forget(&[node])?;
            }
            if self.ledger.replace(node) { replaced.push(node) } else { lost.push((part, cause)) }
        }
        if let Some((part, cause)) = lost.first() {
            let (path, cause) = (self.folder.data(*part), cause.as_ref().map_or("damaged".into(), ToString::to_string));
            tracing::warn!("{}: {cause}; {} of the blocks and joins will be done again", path.display(), lost.len());
        }
        if replaced.is_empty() { Ok(()) } else { self.audit(&replaced, budget, control) }
    }

    /// Takes back the records of `nodes`.
    pub fn forget(&mut self, nodes: &[usize]) -> Result<()> {
        for &node in nodes {
            if let Some(Done { checksum, .. }) = self.ledger.done[node].take() {
                self.part(0).journal().append(&Record::Damaged { node, checksum })?;
                self.ledger.damaged.insert(node);
            }
        }
        Ok(())
    }

    /// Removes the work's files, and counts the time.
    pub fn remove(self, tallies: &mut Tallies) -> Result<()> {
        let (clock, threads) = (&mut Instant::now(), self.parts.len());
        drop(self.parts);
        self.folder.remove(threads).map(|()| tallies.count(Stage::Spill, clock, 0, 0, 0))
    }

    /// Waits for the disk, which is when a network file system reports that it is full.
    pub fn sync(&self) -> Result<()> {
        self.parts.iter().try_for_each(|part| part.data.sync().and_then(|()| part.journal().sync()))
    }
}

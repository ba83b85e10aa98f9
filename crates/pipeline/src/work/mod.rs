//! The checkpoint: which nodes are done, and where their pairs and left-overs are.
//!
//! A process appends to one *part*, a data file and its journal. A node is done once its record is
//! in a journal, which is after its frames are written. Nothing is trusted without its checksum, so
//! no write has to wait for the disk. `docs/work-directory.md` gives the format.

mod data;
mod folder;
pub mod journal;

pub use data::{DataFile, Frame, FrameReader, FrameWriter};
pub use folder::Folder;

use crate::block::LevelRange;
use crate::budget::Budget;
use crate::job::Layout;
use crate::tree::Shard;
use journal::Journal;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use std::fs::File;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::time::UNIX_EPOCH;
use voxtile_base::{Control, Result, Tallies, map_in_order};
use voxtile_matrix::Size;

/// What a node has produced.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Product {
    pub pairs: Vec<Frame>,
    /// Its pairs of each dimension.
    pub counts: [u64; 3],
    pub left_overs: Vec<Frame>,
    pub sizes: [Size; 3],
    pub levels: LevelRange,
}

impl Product {
    fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.pairs.iter().chain(&self.left_overs)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Record {
    Done {
        node: usize,
        product: Product,
        tallies: Tallies,
    },
    /// The record with this checksum names damaged frames.
    Damaged {
        node: usize,
        checksum: u32,
    },
    /// One of `shards` began, this many milliseconds after 1970.
    Begun {
        shards: usize,
        at: u64,
    },
}

/// A node that is done.
#[derive(Debug)]
pub struct Done {
    pub product: Product,
    /// The part that holds its frames.
    pub part: usize,
    checksum: u32,
}

/// All that the journals of a work directory say.
#[derive(Debug)]
pub struct Ledger {
    done: Vec<OnceLock<Done>>,
    /// Nodes that were done once, and are to be done again.
    damaged: HashSet<usize>,
    /// Into how many shards the work was last split.
    pub shards: usize,
    tallies: Mutex<Tallies>,
}

impl Ledger {
    /// Also returns where the recorded frames of `own_part` end.
    pub fn read(folder: &Folder, nodes: usize, own_part: usize) -> Result<(Self, u64)> {
        let (parts, mut damaged) = (folder.parts(".journal")?, HashSet::new());
        let (mut records, mut total, mut end) = (Vec::new(), Tallies::default(), 0);
        let mut latest = (0, 1);
        for part in parts {
            journal::read(&folder.journal(part), folder.seed, |record, checksum| match record {
                Record::Done { node, product, tallies } => {
                    if part == own_part {
                        end = product.frames().map(Frame::end).fold(end, u64::max);
                    }
                    total.absorb(&tallies);
                    records.push((node, Done { product, part, checksum }));
                }
                Record::Damaged { node, checksum } => drop(damaged.insert((node, checksum))),
                Record::Begun { shards, at } => latest = latest.max((at, shards)),
            })?;
        }
        let done: Vec<_> = (0..nodes).map(|_| OnceLock::new()).collect();
        for (node, record) in records.into_iter().filter(|(node, record)| !damaged.contains(&(*node, record.checksum)))
        {
            // Any record of a node is as good as another.
            if let Some(slot) = done.get(node) {
                slot.get_or_init(|| record);
            }
        }
        let damaged = damaged.into_iter().map(|(node, _)| node).collect();
        Ok((Self { done, damaged, shards: latest.1.max(1), tallies: Mutex::new(total) }, end))
    }

    pub fn get(&self, node: usize) -> Option<&Done> {
        self.done[node].get()
    }

    pub fn was_damaged(&self, node: usize) -> bool {
        self.damaged.contains(&node)
    }

    /// The products of the nodes that are done.
    pub fn products(&self) -> impl Iterator<Item = &Product> {
        self.done.iter().filter_map(|done| Some(&done.get()?.product))
    }

    /// Bytes in their frames.
    pub fn bytes(&self) -> u64 {
        self.products().flat_map(Product::frames).map(|frame| frame.len() as u64).sum()
    }

    /// Counts of all the work recorded, by any process.
    pub fn tallies(&self) -> MutexGuard<'_, Tallies> {
        self.tallies.lock().expect("no worker has panicked")
    }
}

/// A work directory in which this process holds a run of blocks.
#[derive(Debug)]
pub struct Work {
    pub folder: Folder,
    pub layout: Layout,
    pub ledger: Ledger,
    pub data: DataFile,
    /// Whether the work can never lead to a result.
    pub void: bool,
    part: usize,
    journal: Mutex<Journal>,
    _lock: File,
}

impl Work {
    pub fn open(folder: Folder, layout: Layout, blocks: Range<usize>) -> Result<Self> {
        // Runs that start at the same block exclude each other, so it can name the part.
        let part = blocks.start;
        let lock = folder.lock(blocks)?;
        let (ledger, end) = Ledger::read(&folder, layout.tree.nodes.len(), part)?;
        let data = DataFile::open(folder.data(part), end)?;
        let journal = Mutex::new(Journal::open(folder.journal(part), folder.seed)?);
        Ok(Self { folder, layout, ledger, data, void: false, part, journal, _lock: lock })
    }

    /// A node that is known to be done.
    pub fn done(&self, node: usize) -> &Done {
        self.ledger.get(node).expect("nodes are done in the order of the tree")
    }

    /// Records a node whose frames have been written.
    pub fn commit(&self, node: usize, product: Product, tallies: Tallies) -> Result<()> {
        self.ledger.tallies().absorb(&tallies);
        let checksum = self.journal().append(&Record::Done { node, product: product.clone(), tallies })?;
        let _ = self.ledger.done[node].set(Done { product, part: self.part, checksum });
        Ok(())
    }

    /// Records that a shard begins, so that `status` can name the others.
    pub fn announce(&self, shard: Shard) -> Result<()> {
        let at = UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
        self.journal().append(&Record::Begun { shards: shard.count, at }).map(drop)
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
        if let Some((node, cause)) = damaged.first() {
            let (path, cause) =
                (self.folder.data(self.done(*node).part), cause.as_ref().map_or("damaged".into(), ToString::to_string));
            tracing::warn!("{}: {cause}; {} of the blocks and joins will be done again", path.display(), damaged.len());
        }
        for (node, cause) in damaged {
            if cause.is_none() {
                self.forget(&[node])?;
            }
            self.ledger.done[node].take();
        }
        Ok(())
    }

    /// Takes back the records of `nodes`.
    pub fn forget(&mut self, nodes: &[usize]) -> Result<()> {
        for &node in nodes {
            if let Some(Done { checksum, .. }) = self.ledger.done[node].take() {
                self.journal().append(&Record::Damaged { node, checksum })?;
                self.ledger.damaged.insert(node);
            }
        }
        Ok(())
    }

    /// Waits for the disk, which is when a network file system reports that it is full.
    pub fn sync(&self) -> Result<()> {
        self.data.sync()?;
        self.journal().sync()
    }

    fn journal(&self) -> MutexGuard<'_, Journal> {
        self.journal.lock().expect("no worker has panicked")
    }
}

//! The checkpoint: which nodes are done, and where their pairs and left-overs are.
//!
//! A worker appends to a *part*, a data file and its journal. A node is done once its record is
//! in a journal, which is after its frames are written. Nothing is trusted without its checksum, so
//! no write has to wait for the disk. `docs/work-directory.md` gives the format.

mod data;
mod folder;
pub mod journal;

pub use data::{Frame, FrameReader, FrameWriter, Shelf};
pub use folder::Folder;

use crate::block::LevelRange;
use crate::budget::Budget;
use crate::job::Layout;
use crate::tree::Shard;
use data::DataFile;
use journal::Journal;
use serde::{Deserialize, Serialize};
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::time::{Instant, UNIX_EPOCH};
use voxtile_base::{Control, Result, Stage, Tallies, map_in_order};
use voxtile_matrix::Size;

/// What a node has produced.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Product {
    pub pairs: Vec<Frame>,
    /// Its pairs of each dimension.
    pub counts: [u64; 3],
    /// The frames of each matrix.
    pub left_overs: [Vec<Frame>; 3],
    pub sizes: [Size; 3],
    /// The level and the name of its first vertex.
    pub earliest: [u64; 2],
    pub levels: LevelRange,
}

impl Product {
    fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.pairs.iter().chain(self.left_overs.iter().flatten())
    }
}

/// What a node has taken.
#[derive(Serialize, Deserialize)]
pub struct Cost {
    pub tallies: Tallies,
    /// The seconds that no number of threads could have shortened.
    pub span: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Record {
    Done {
        node: usize,
        product: Product,
        cost: Cost,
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
    /// Where the recorded frames of each part end.
    ends: HashMap<usize, u64>,
    /// Into how many shards the work was last split.
    pub shards: usize,
    tallies: Mutex<Tallies>,
}

impl Ledger {
    pub fn read(folder: &Folder, nodes: usize) -> Result<Self> {
        let (parts, mut damaged) = (folder.parts(".journal")?, HashSet::new());
        let (mut records, mut total, mut ends) = (Vec::new(), Tallies::default(), HashMap::new());
        let mut latest = (0, 1);
        for part in parts {
            journal::read(&folder.journal(part), folder.seed, |record, checksum| match record {
                Record::Done { node, product, cost } => {
                    let end = ends.entry(part).or_default();
                    *end = product.frames().map(Frame::end).fold(*end, u64::max);
                    total.absorb(&cost.tallies);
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
        Ok(Self { done, damaged, ends, shards: latest.1.max(1), tallies: Mutex::new(total) })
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
        let checksum = part.journal().append(&Record::Done { node, product: product.clone(), cost })?;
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

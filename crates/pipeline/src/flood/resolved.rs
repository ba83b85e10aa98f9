//! The way down the tree: the anchors of every block's basins, followed to their seeds.

use crate::budget::{Budget, Task};
use crate::frames::FrameReader;
use crate::tree::Tree;
use crate::work::Work;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use voxtile_base::{Context, Control, Halt, Result};
use voxtile_flood::{Anchor, read_anchors, write_anchors};
use voxtile_matrix::COMPONENTS;
use voxtile_volume::Scratch;

/// Where a block's anchors are in the scratch file.
struct Stored {
    offset: usize,
    bytes: usize,
    count: usize,
    /// The checksum of the voxels that they are for.
    content: u32,
}

/// The result of a flood. It no longer needs the work directory.
pub struct Resolved {
    scratch: Scratch,
    /// By node.
    blocks: Vec<OnceLock<Stored>>,
}

/// A fill whose result is flooded again.
pub struct Filled<'a> {
    work: &'a Work,
    pub resolved: Resolved,
    /// Is set if the fill's own work needs a repair, which the second flood cannot make.
    pub is_damaged: AtomicBool,
}

impl<'a> Filled<'a> {
    pub fn new(work: &'a Work) -> Result<Self> {
        Ok(Self { work, resolved: Resolved::new(work)?, is_damaged: false.into() })
    }

    pub fn add(&self, blocks: &[usize], budget: &Budget, control: &Control) -> Result<(), Halt> {
        let outcome = self.resolved.add(self.work, blocks, budget, control);
        self.is_damaged.store(matches!(outcome, Err(Halt::Damaged)), Relaxed);
        Ok(outcome.map_err(Halt::into_error)?)
    }
}

impl Resolved {
    /// For a flood whose nodes are all done. No block is resolved yet.
    pub fn new(work: &Work) -> Result<Self> {
        let blocks = work.layout.tree.nodes.iter().map(|_| OnceLock::new()).collect();
        Ok(Self { scratch: Scratch::new(&work.home, 0)?, blocks })
    }

    /// Resolves some `blocks`.
    pub fn add(&self, work: &Work, blocks: &[usize], budget: &Budget, control: &Control) -> Result<(), Halt> {
        let tree = &work.layout.tree;
        let mut wanted = vec![false; tree.nodes.len()];
        blocks.iter().for_each(|&block| wanted[block] = self.blocks[block].get().is_none());
        control.begin("anchors", wanted.iter().filter(|&&is_wanted| is_wanted).count() as u64);
        // Sides come before their joins.
        for (id, node) in tree.nodes.iter().enumerate() {
            wanted[id] |= node.join.is_some_and(|(_, [low, high])| wanted[low] || wanted[high]);
        }
        let counts = &|node: usize| {
            let product = &work.done(node).product;
            [product.sizes[COMPONENTS].rows, product.anchors.as_ref().map_or(0, |anchors| anchors.0)]
        };
        let fits = |&threads: &usize| bytes_to_descend(tree, tree.root(), threads, counts) <= budget.spare();
        let Some(threads) = (1..=budget.resources.threads.min(tree.blocks())).rev().find(fits) else {
            let needed = budget.resources.taken + bytes_to_descend(tree, tree.root(), 1, counts);
            return Err(budget.refuse("this volume's anchors (the work so far is saved)", needed).into());
        };
        let outcome = self.descend((work, &wanted), tree.root(), Vec::new(), threads, control);
        voxtile_base::allocator::trim_memory();
        outcome
    }

    /// `terminals` has the anchors of the node's terminals, which all end at seeds.
    fn descend(
        &self,
        way @ (work, wanted): (&Work, &[bool]),
        node: usize,
        terminals: Vec<Anchor>,
        threads: usize,
        control: &Control,
    ) -> Result<(), Halt> {
        control.check()?;
        if !wanted[node] {
            return Ok(());
        }
        let done = work.done(node);
        let (count, frames) = done.product.anchors.as_ref().ok_or(Halt::Damaged)?;
        let (mut reader, join) = (FrameReader::new(&done.pairs, frames), work.layout.tree.nodes[node].join);
        let of_low = join.map_or(*count, |(_, [low, _])| work.done(low).product.sizes[COMPONENTS].rows);
        let anchors = read_anchors([of_low, count - of_low], &mut reader);
        let mut anchors = reader.explain(anchors)?;
        anchors.iter_mut().flatten().for_each(|anchor| anchor.extend(&terminals));
        drop(terminals);
        let [of_low, of_high] = anchors;
        let Some((_, [low, high])) = join else {
            let mut bytes = Vec::new();
            write_anchors(of_low.into_iter(), &mut bytes).writing(&work.home)?;
            let (offset, content) = (self.scratch.append(&bytes)?, done.product.content.ok_or(Halt::Damaged)?);
            let _ = self.blocks[node].set(Stored { offset, bytes: bytes.len(), count: *count, content });
            control.advance(1);
            return Ok(());
        };
        if threads == 1 {
            return self
                .descend(way, low, of_low, 1, control)
                .and_then(|()| self.descend(way, high, of_high, 1, control));
        }
        thread::scope(|scope| {
            let low = scope.spawn(|| self.descend(way, low, of_low, threads / 2, control));
            let high = self.descend(way, high, of_high, threads.div_ceil(2), control);
            low.join().expect("no worker has panicked").and(high)
        })
    }

    fn stored(&self, block: usize) -> &Stored {
        self.blocks[block].get().expect("the block has been resolved")
    }

    /// The number of a block's basins.
    pub fn count(&self, block: usize) -> usize {
        self.stored(block).count
    }

    /// The most basins in any block that has been resolved.
    pub fn most(&self) -> usize {
        self.blocks.iter().filter_map(OnceLock::get).map(|stored| stored.count).max().unwrap_or(0)
    }

    pub fn content(&self, block: usize) -> u32 {
        self.stored(block).content
    }

    pub fn anchors(&self, block: usize) -> Result<Vec<Anchor>, Halt> {
        let (Stored { offset, count, .. }, mut bytes) = (self.stored(block), vec![0; self.stored(block).bytes]);
        self.scratch.read(&mut bytes, *offset)?;
        read_anchors([*count], &mut &bytes[..]).map(|[anchors]| anchors)
    }
}

/// The memory that [`Resolved::descend`] takes from a node down. `counts` gives a node's terminals and its anchors.
pub fn bytes_to_descend(tree: &Tree, node: usize, threads: usize, counts: &dyn Fn(usize) -> [usize; 2]) -> u64 {
    let bytes = |node: usize| counts(node).map(|count| (count * size_of::<Anchor>()) as u64);
    let below = |side: usize, threads: usize| bytes_to_descend(tree, side, threads, counts);
    let [terminals, own] = bytes(node);
    (terminals + own + Task::Join.overhead()).max(match tree.nodes[node].join {
        // A block's bytes may double as they grow, and are at most half of the anchors' own.
        None => 2 * own + Task::Join.overhead(),
        Some((_, [low, high])) if threads == 1 => (below(low, 1) + bytes(high)[0]).max(below(high, 1)),
        Some((_, [low, high])) => below(low, threads / 2) + below(high, threads.div_ceil(2)),
    })
}

//! Doing one node: a block from the volume, or a join from two spills.

use crate::block::{self, Blocks, LevelRange, Source, widen};
use crate::job::Layout;
use crate::pair_log::PairLog;
use crate::work::{Frame, FrameReader, FrameWriter, Product, Work};
use std::cell::RefCell;
use std::io::{self, Write};
use std::path::Path;
use std::rc::Rc;
use std::time::Instant;
use voxtile_base::{Context, Result, Stage, Tallies};
use voxtile_matrix::{Halt, LeftOvers, Reducer, Room, join};

/// Where frames go.
pub trait Shelf: Sync {
    fn append(&self, bytes: &[u8]) -> io::Result<Frame>;
    fn path(&self) -> &Path;
}

impl Shelf for Work {
    fn append(&self, bytes: &[u8]) -> io::Result<Frame> {
        self.data.append(bytes)
    }

    fn path(&self) -> &Path {
        &self.data.path
    }
}

/// Does nodes one after another in one room.
pub struct Worker<'a> {
    layout: &'a Layout,
    shelf: &'a dyn Shelf,
    pub room: Room,
    blocks: Option<Box<dyn Blocks<PairLog<'a>> + 'a>>,
    log: PairLog<'a>,
    pair_frames: Rc<RefCell<Vec<Frame>>>,
}

impl<'a> Worker<'a> {
    pub fn new(layout: &'a Layout, shelf: &'a dyn Shelf, room: Room) -> Self {
        let pair_frames = Rc::<RefCell<Vec<Frame>>>::default();
        let frames = pair_frames.clone();
        let log = PairLog::new(layout, move |bytes| {
            shelf.append(bytes).map(|frame| frames.borrow_mut().push(frame)).writing(shelf.path())
        });
        Self { layout, shelf, room, blocks: None, log, pair_frames }
    }

    pub fn block(&mut self, node: usize, source: &'a Source<'a>) -> Result<(Product, Tallies), Halt> {
        let mut tallies = self.begin();
        let mut blocks = self.blocks.take().unwrap_or_else(|| block::worker(self.layout, source, &self.room));
        let (left_overs, levels) = blocks.reduce(&self.layout.tree.nodes[node].tiles, &mut self.log, &mut tallies)?;
        // After a halt the buffers are dropped instead, which frees the room for the next block.
        self.blocks = Some(blocks);
        Ok((self.store(node, left_overs, levels, &mut tallies)?, tallies))
    }

    pub fn join(&mut self, node: usize, work: &Work) -> Result<(Product, Tallies), Halt> {
        let (mut tallies, clock) = (self.begin(), &mut Instant::now());
        let (axis, sides) = self.layout.tree.nodes[node].join.expect("the node is a join");
        let [low, high] = sides.map(|side| work.done(side));
        let read = |side: &crate::work::Done| {
            let frames = FrameReader::new(work.folder.data(side.part), &side.product.left_overs);
            LeftOvers::read(frames, side.product.sizes, &self.room)
        };
        let sides = [read(low)?, read(high)?];
        tallies.count(Stage::Spill, clock, 0, sides[0].cells() + sides[1].cells(), 0);
        let stage = if node == self.layout.tree.root() { Stage::FinalReduction } else { Stage::Join };
        let left_overs = join(sides, axis, &mut Reducer::new(&self.room), &mut self.log, (stage, &mut tallies))?;
        Ok((self.store(node, left_overs, widen(low.product.levels, high.product.levels), &mut tallies)?, tallies))
    }

    fn begin(&mut self) -> Tallies {
        self.log.reset();
        self.pair_frames.take();
        Tallies::default()
    }

    fn store(
        &mut self,
        node: usize,
        mut left_overs: LeftOvers,
        levels: LevelRange,
        tallies: &mut Tallies,
    ) -> Result<Product> {
        let (clock, frames) = (&mut Instant::now(), RefCell::new(Vec::new()));
        if node == self.layout.tree.root() {
            self.log.close(left_overs.earliest)?;
        } else {
            let append = |bytes: &[u8]| self.shelf.append(bytes).map(|frame| frames.borrow_mut().push(frame));
            let mut out = FrameWriter::new(&append);
            left_overs.write(&mut out, self.shelf.path())?;
            out.flush().writing(self.shelf.path())?;
        }
        let (counts, frames) = (self.log.finish()?, frames.into_inner());
        tallies.count(Stage::Spill, clock, left_overs.cells(), 0, frames.iter().map(Frame::len).sum());
        Ok(Product { pairs: self.pair_frames.take(), counts, left_overs: frames, sizes: left_overs.sizes(), levels })
    }
}

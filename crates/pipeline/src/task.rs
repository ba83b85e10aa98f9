//! What a kind of job does at one node of the tree.

use crate::budget::Budget;
use crate::frames::FrameSinks;
use crate::job::Layout;
use crate::source::Source;
use crate::work::{Cost, Product, Work};
use voxtile_base::{Control, Halt, Region, Result, Room};

/// Does a block, which is in the strip with these voxels, and keeps its buffers for the next.
pub type BlockTask<'a> = Box<dyn FnMut(usize, Option<Region>, FrameSinks<'a>) -> Result<(Product, Cost), Halt> + 'a>;

/// A join of two nodes that are done.
pub struct JoinTask<'a> {
    pub work: &'a Work,
    pub node: usize,
    pub sinks: FrameSinks<'a>,
    /// Makes a thread's room.
    pub room: &'a (dyn Fn() -> Room + Sync),
    /// The threads that it may use.
    pub crew: usize,
}

/// The blocks and joins of one kind of job.
pub trait Tasks: Sync {
    /// Refuses a budget that the shape alone shows to be too small for the whole tree.
    fn check_budget(&self, _: &Layout, _: &Budget) -> Result<()> {
        Ok(())
    }

    /// Gets all that some `blocks` need besides their voxels.
    fn prepare(&self, _blocks: &[usize], _budget: &Budget, _control: &Control) -> Result<(), Halt> {
        Ok(())
    }

    /// Makes one worker's state for doing blocks.
    fn blocks<'a>(&'a self, layout: &'a Layout, source: &'a Source<'a>, room: &Room) -> BlockTask<'a>;

    /// Does a join, from its sides' frames to its own.
    fn join(&self, task: &JoinTask) -> Result<(Product, Cost), Halt>;
}

/// Does blocks one after another in one room.
pub struct BlockWorker<'a> {
    tasks: &'a dyn Tasks,
    layout: &'a Layout,
    source: &'a Source<'a>,
    pub room: Room,
    task: Option<BlockTask<'a>>,
}

impl<'a> BlockWorker<'a> {
    pub fn new(tasks: &'a dyn Tasks, layout: &'a Layout, source: &'a Source<'a>, room: Room) -> Self {
        Self { tasks, layout, source, room, task: None }
    }

    pub fn block(
        &mut self,
        node: usize,
        strip: Option<Region>,
        sinks: FrameSinks<'a>,
    ) -> Result<(Product, Cost), Halt> {
        let mut task = self.task.take().unwrap_or_else(|| self.tasks.blocks(self.layout, self.source, &self.room));
        // An early return drops the buffers, which empties the room.
        task(node, strip, sinks).inspect(|_| self.task = Some(task))
    }
}

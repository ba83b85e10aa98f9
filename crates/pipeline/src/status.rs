//! How far the work in a directory has come, whatever its kind.

use crate::job::{Job, Layout};
use crate::summary::Summary;
use crate::tree::Shard;
use crate::work::outputs::Attempt;
use crate::work::{Folder, Ledger, Shelf, Steps};
use crate::{convert, flood, pairs};
use std::path::Path;
use voxtile_base::Result;

/// How far the work in a directory has come.
#[derive(Clone, Debug)]
pub struct Status {
    /// The job, and what it has found so far.
    pub summary: Summary,
    /// Blocks in the job.
    pub blocks: usize,
    /// Joins of blocks in the job.
    pub joins: usize,
    /// How many blocks are not done.
    pub missing_blocks: usize,
    /// How many joins are not done.
    pub missing_joins: usize,
    /// The shards that are not done, with the work split as for the last `reduce`.
    pub missing_shards: Vec<Shard>,
    /// How many further items are saved: those of the passes after the tree, and the nodes of a second tree.
    pub items: usize,
    /// The bytes of an unfinished file of pairs that are saved.
    pub output_bytes: u64,
    /// The job's steps, if it is done in steps.
    pub steps: Option<Steps>,
    /// Whether a process is at work.
    pub running: bool,
}

/// The job that a work directory holds.
pub fn stored_job(work_dir: &Path) -> Result<Job> {
    Ok(Folder::open(work_dir)?.job)
}

/// A stored job's layout, and whether the job has nodes.
fn layout_of(job: &Job) -> Result<(Layout, bool)> {
    Ok(match (job.flooding, &job.conversion) {
        (Some(_), _) => (flood::layout(job)?, true),
        (_, Some(_)) => (convert::layout(job)?, false),
        _ => (pairs::layout(job)?, true),
    })
}

/// Reads a work directory's journals, and changes nothing.
pub fn status(work_dir: &Path) -> Result<Status> {
    let folder = Folder::open(work_dir)?;
    let (layout, has_nodes) = layout_of(&folder.job)?;
    let (tree, ledger, steps) = (&layout.tree, Ledger::read(&folder, &layout)?, Steps::find(&folder)?);
    let needs_nodes = has_nodes && !steps.as_ref().is_some_and(|steps| steps.is_delivered);
    let missing =
        || (0..tree.nodes.len()).filter(|&id| needs_nodes && ledger.get(id).is_none()).map(|id| &tree.nodes[id]);
    let missing_blocks: Vec<_> = missing().filter(|node| node.join.is_none()).map(|node| node.blocks.start).collect();
    let mut missing_shards: Vec<_> =
        missing_blocks.iter().map(|&block| Shard::of_block(block, ledger.shards, tree)).collect();
    missing_shards.dedup();

    let mut summary = Summary::new(&layout, &ledger, 0);
    let entries = Shelf::stored(&folder)?;
    summary.scratch_bytes +=
        entries.iter().flat_map(|entry| entry.frames()).map(|frame| frame.len() as u64).sum::<u64>();
    let mut items = entries.iter().map(|entry| entry.items().len()).sum();
    for inner in folder.nested()?.iter().filter_map(|path| status(path).ok()) {
        items += inner.blocks + inner.joins - inner.missing_blocks - inner.missing_joins;
        summary.scratch_bytes += inner.summary.scratch_bytes;
    }
    let blocks = if has_nodes { tree.blocks() } else { 0 };
    Ok(Status {
        summary,
        blocks,
        joins: blocks.saturating_sub(1),
        missing_joins: missing().count() - missing_blocks.len(),
        missing_blocks: missing_blocks.len(),
        missing_shards,
        items,
        output_bytes: Attempt::all(work_dir, folder.seed)?.iter().map(Attempt::end).max().unwrap_or(0),
        steps,
        running: folder.is_busy(),
    })
}

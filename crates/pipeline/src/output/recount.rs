//! The counts of work that has kept each pair.

use super::{NodeFrame, Rows, WORKER_BUFFERS};
use crate::budget::Budget;
use crate::pair_log::{PairFrame, Unpacker};
use crate::pairs::points;
use crate::work::Work;
use std::path::PathBuf;
use voxtile_base::{Control, Halt, map_in_order};
use voxtile_diagram::counts::{Counter, List, Point};

/// The frames that the root would have had, in a file that goes with them.
pub struct Recount {
    pub frames: Vec<PairFrame>,
    pub file: PathBuf,
}

impl Recount {
    pub fn of(work: &Work, budget: &Budget, control: &Control) -> Result<Self, Halt> {
        let (rows, [least, most]) = (Rows { work, recount: None }, Counter::MEMORY);
        let frames = rows.frames();
        let threads = ((budget.spare() / (least + WORKER_BUFFERS)) as usize).min(budget.resources.threads);
        if threads == 0 {
            return Err(budget.refuse("the counts", budget.resources.taken + least + WORKER_BUFFERS).into());
        }
        control.begin("count", frames.len() as u64);
        let count = |unpacker: &mut Unpacker, frames: &[NodeFrame]| {
            let mut counter =
                Counter::new(most.min(budget.spare() / threads as u64 - WORKER_BUFFERS), &work.home, control);
            for &frame in frames {
                control.check()?;
                rows.each_run(unpacker, frame, |pairs| pairs.iter().try_for_each(|pair| counter.add(Point::of(pair))))?;
                control.advance(1);
            }
            Ok::<_, Halt>(counter.finish()?)
        };
        let mut lists = Vec::new();
        map_in_order(frames.chunks(frames.len().div_ceil(threads).max(1)), threads, count, |list| {
            lists.push(list);
            Ok(())
        })?;
        // A file of left-overs that no record names is removed after a kill.
        let files = work.worker_files()?;
        let sink = files[0].sinks().spill;
        let mut recount = Self { frames: Vec::new(), file: sink.path().to_owned() };
        recount.frames = points::as_result(List::merged(lists), sink, control)?;
        Ok(recount)
    }
}

impl Drop for Recount {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.file);
    }
}

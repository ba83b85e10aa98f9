//! The job that computes pairs.

mod block;
mod commands;
mod join;
mod kind;
mod matrix;
pub mod points;

pub use commands::{finish, plan, prepare, reduce};
pub use kind::pairs;

use crate::job::{Footprint, Job, Layout};
use crate::source::Source;
use crate::task::{BlockTask, JoinTask, Tasks};
use crate::work::{Cost, Product};
use crate::{output, tiles};
use voxtile_base::{Halt, Result, Room};
use voxtile_diagram::Form;

const FOOTPRINT: Footprint = Footprint {
    fixed_bytes: tiles::fixed_bytes,
    join_bytes: voxtile_matrix::join_bytes,
    // Parquet takes the most memory of all forms.
    output_bytes: |layout, pairs| output::least_bytes(layout, Form::Parquet, pairs),
    tiles_at_once: 1,
    // One thread for each matrix.
    crew: 3,
    graph: None,
};

pub fn layout(job: &Job) -> Result<Layout> {
    job.layout(job.filtration.construction, FOOTPRINT)
}

pub struct PairTasks;

impl Tasks for PairTasks {
    fn blocks<'a>(&'a self, layout: &'a Layout, source: &'a Source<'a>, room: &Room) -> BlockTask<'a> {
        block::blocks(layout, source, room)
    }

    fn join(&self, task: &JoinTask) -> Result<(Product, Cost), Halt> {
        task.matrices()
    }
}

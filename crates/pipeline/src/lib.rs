//! Internal to voxtile, with no stable API: the tile tree, memory budget, workers and checkpoints.
//!
//! Every command here does some nodes of one job's tree, and records each in a work directory.

mod assemble;
mod block;
mod budget;
mod commands;
mod drive;
mod grid;
mod job;
mod levels;
mod pair_log;
mod partial;
mod plan;
mod sample;
mod schedule;
mod status;
mod system;
mod tasks;
mod tree;
mod warn;
mod work;

pub use assemble::Target;
pub use commands::{finish, prepare, reduce, run};
pub use job::{Input, Job, Origin, Request};
pub use plan::{Plan, plan};
pub use status::{Status, Summary, status, stored_job};
pub use system::return_memory_promptly;
pub use tree::Shard;

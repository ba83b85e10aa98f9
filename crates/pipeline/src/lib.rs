//! Internal to voxtile, with no stable API: the tile tree, memory budget, workers and checkpoints.
//!
//! Every command here does some nodes of one job's tree, and records each in a work directory. The modules come in
//! layers, and each uses only its own layer and those before it:
//!
//! 1. The job: `input`, `vertex_grid`, `levels`, `tree`, `reads`, `job`.
//! 2. What is stored: `frames`, `pair_log`, `stamp`, `doubts`, `work`.
//! 3. Reading the input: `watch`, `decoded`, `source`, `ahead`, `strip`, `load`, `misread`.
//! 4. One node: `tiles`, `tasks`.
//! 5. Many nodes: `budget`, `output`, `sample`, `schedule`, `recheck`, `plan`, `warn`, `status`.
//! 6. The commands: `drive`, `commands`.
//!
//! `flood` is a second kind of job on the same tree, with a part of its own for each of the layers 4 to 6.

mod ahead;
mod budget;
mod commands;
mod decoded;
mod doubts;
mod drive;
mod flood;
mod frames;
mod in_memory;
mod input;
mod job;
mod join_steps;
mod levels;
mod load;
mod misread;
mod output;
mod pair_log;
mod plan;
mod reads;
mod recheck;
mod sample;
mod schedule;
mod source;
mod stamp;
mod status;
mod strip;
mod system;
mod tasks;
mod tiles;
mod tree;
mod vertex_grid;
mod warn;
mod watch;
mod work;

pub use commands::{finish, prepare, reduce, run};
pub use flood::{Flooding, Outputs, Table, denoise, region_columns, segment};
pub use input::{Arrays, Input, Origin};
pub use job::{Job, Request};
pub use plan::{Plan, plan};
pub use status::{Status, Summary, status, stored_job};
pub use system::{fit_address_space, return_memory_promptly};
pub use tree::Shard;

//! Internal to voxtile, with no stable API: the engine that runs long jobs, and the three kinds of job.
//!
//! The modules come in layers, and each uses only its own layer and those before it:
//!
//! 1. The job: `input`, `vertex_grid`, `levels`, `tree`, `reads`, `share`, `job`.
//! 2. What is stored: `frames`, `pair_log`, `stamp`, `doubts`, `locks`, `work`, `summary`.
//! 3. Reading the input: `watch`, `decoded`, `source`, `ahead`, `strip`, `load`, `misread`.
//! 4. One node: `join_steps`, `tiles`, `task`.
//! 5. Many nodes: `budget`, `sample`, `schedule`, `recheck`.
//! 6. After the tree: `pass`, `runs`, `drafts`, `output`.
//! 7. A whole job: `plan`, `warn`, `drive`, `in_memory`, and the `engine`, which knows a job only as a `JobKind`.
//! 8. The kinds: `pairs`, `flood` and `convert`. Then `status`, which reads the work of any of them.

mod ahead;
mod budget;
mod convert;
mod decoded;
mod doubts;
mod drafts;
mod drive;
mod engine;
mod flood;
mod frames;
mod in_memory;
mod input;
mod job;
mod join_steps;
mod levels;
mod load;
mod locks;
mod misread;
mod output;
mod pair_log;
mod pairs;
mod pass;
mod plan;
mod reads;
mod recheck;
mod runs;
mod sample;
mod schedule;
mod share;
mod source;
mod stamp;
mod status;
mod strip;
mod summary;
mod task;
mod tiles;
mod tree;
mod vertex_grid;
mod warn;
mod watch;
mod work;

pub use convert::{conversion, conversion_folder, find_work};
pub use engine::{Engine, Hooks, Kind, default_work_dir};
pub use flood::{Measured, RegionOutputs, denoising, invasion, segmentation};
pub use input::{Arrays, Input, Origin};
pub use job::{Job, Request};
pub use pairs::{finish, pairs, plan, prepare, reduce};
pub use plan::Plan;
pub use share::MOST_PARTS;
pub use status::{Status, status, stored_job};
pub use summary::{Breakthrough, Summary};
pub use tree::Shard;
pub use work::Steps;

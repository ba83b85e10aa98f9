//! Parquet, for pairs and tables. Pairs have a row group for each chunk, and the run's options in the metadata.

mod encodings;
mod footer;
mod group;
mod outline;
mod pairs;
mod read;
mod write;

pub use footer::MAGIC;
pub use group::{Group, Pages};
pub use read::Reader;
pub use write::{GROUP_PAIRS, MOST_GROUPS, Writer, group_memory};

use crate::{Description, Provenance};
use serde::{Deserialize, Serialize};

/// The metadata key under which [`Stored`] is kept as JSON.
const KEY: &str = "voxtile";
/// The latest version of that JSON.
const VERSION: u32 = 3;

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    #[serde(flatten)]
    provenance: Provenance,
}

impl Stored {
    /// With the earliest version that can say all of it. A reader of version 1 ignores the options that it does not know,
    /// and so would misjudge a result that has one. Counts came with version 3.
    fn new(provenance: Provenance) -> Self {
        let is_newer = provenance.description.as_ref().is_some_and(|Description { filtration: run, .. }| {
            run.threshold.is_some() || run.cylinder.is_some() || run.periodic.is_some() || !run.dims.is_implied()
        });
        Self { version: if provenance.is_counted { VERSION } else { 1 + u32::from(is_newer) }, provenance }
    }
}

//! What has been done for a job.

use crate::doubts::Doubts;
use crate::job::{Job, Layout};
use crate::pair_log::Counts;
use crate::work::Ledger;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value};
use voxtile_base::Tallies;

/// Where an invasion has first joined its inlets to its outlets, if it has.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Breakthrough {
    /// The value of the voxel that joins them.
    #[serde(rename = "breakthrough", serialize_with = "as_number_or_word")]
    pub level: Option<f64>,
    /// That voxel.
    pub at: Option<[usize; 3]>,
}

/// JSON has no infinite number, and null would mean that there is no breakthrough.
fn as_number_or_word<S: Serializer>(level: &Option<f64>, to: S) -> Result<S::Ok, S::Error> {
    match level {
        Some(level) if level.is_infinite() => to.collect_str(level),
        _ => level.serialize(to),
    }
}

impl Breakthrough {
    fn new(layout: &Layout, [level, position]: [u64; 2]) -> Self {
        let is_found = level != u64::MAX;
        let at = is_found.then(|| layout.tree.grid.locator()(position).map(|at| at as usize));
        Self { level: is_found.then(|| layout.levels.value(level)), at }
    }
}

/// What has been done for a job, by this process and by those before it.
#[derive(Clone, Debug)]
pub struct Summary {
    /// The job.
    pub job: Job,
    /// Voxels used.
    pub voxels: usize,
    /// Tiles in the job.
    pub tiles: usize,
    /// Pairs of each dimension found so far: 0 to 2, and 3 if all axes wrap.
    pub pairs: Vec<u64>,
    /// The most bytes of pairs and left-overs that this process has seen in the work directory at once.
    pub scratch_bytes: u64,
    /// Columns that enter the last join, once its sides are done.
    pub last_join_columns: Option<usize>,
    /// Blocks, joins and items of passes that were done before this process began.
    pub resumed: usize,
    /// The vector instruction set that the sweep used.
    pub vector_instructions: &'static str,
    /// Counts for each stage.
    pub stages: Tallies,
    /// The seconds that this process has spent on each pass, in their order.
    pub passes: Vec<(&'static str, f64)>,
    /// The threshold of a signed distance.
    pub threshold: Option<f64>,
    /// The options that only its kind of job has, by keyword.
    pub options: Map<String, Value>,
    /// An invasion's answer, once its tree is done.
    pub breakthrough: Option<Breakthrough>,
    /// Warnings from reading the input.
    pub warnings: Vec<String>,
}

impl Summary {
    pub(crate) fn new(layout: &Layout, ledger: &Ledger, resumed: usize) -> Self {
        let columns =
            |side: usize| Some(ledger.get(side)?.product.sizes.iter().map(|size| size.columns).sum::<usize>());
        // A block that is not done has no doubts, so the mask is judged only once all are.
        let of_block = |block| ledger.get(block).map(|done| done.product.doubts).unwrap_or_default();
        let doubts = Doubts::of_job(layout.tree.block_nodes().map(of_block));
        let Counts(counts) = ledger.products().map(|product| product.counts).sum();
        Self {
            job: layout.job.clone(),
            voxels: layout.tree.grid.region.voxels(),
            tiles: layout.tree.tiles(),
            pairs: counts[..3 + usize::from(layout.job.filtration.is_torus())].into(),
            scratch_bytes: ledger.peak_bytes(),
            last_join_columns: layout.tree.nodes[layout.tree.root()]
                .join
                .and_then(|(_, sides)| sides.map(columns).into_iter().sum()),
            resumed,
            vector_instructions: voxtile_base::vector_instructions(),
            stages: ledger.tallies(),
            passes: Vec::new(),
            threshold: None,
            options: Map::new(),
            breakthrough: layout
                .job
                .faces
                .and(ledger.get(layout.tree.root()))
                .map(|root| Breakthrough::new(layout, root.product.earliest)),
            warnings: layout.job.warnings.iter().cloned().chain(doubts.warnings()).collect(),
        }
    }
}

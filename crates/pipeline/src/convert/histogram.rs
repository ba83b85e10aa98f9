//! The passes of a result's histogram: one for its distinct values, and one for bins if those are too many.

use super::made::Made;
use super::notes::{add, total};
use crate::pass::Site;
use crate::tree::Shard;
use crate::work::Goods;
use voxtile_base::boxes::Grid;
use voxtile_base::{Dtype, Result};
use voxtile_diagram::{Cell, Column};
use voxtile_transform::histogram::{EvenBins, MOST_ROWS, Values};

/// The passes over one result.
pub struct Counting<'a> {
    pub site: &'a Site<'a>,
    pub made: &'a Made<'a>,
    /// All that its values depend on besides its source.
    pub variant: &'a str,
    pub grid: Grid,
    /// A worker's memory.
    pub each: u64,
}

/// Each value or bin, with its voxels.
pub struct Histogram {
    pub columns: Vec<Column>,
    pub rows: Vec<(f64, u64)>,
}

fn unite(values: &mut Vec<u64>, more: Vec<u64>) {
    *values = Values::from_words(values).with(Values::from_words(&more)).to_words();
}

impl Counting<'_> {
    /// Makes both passes, or those up to one that has a shard. The histogram is returned if neither has.
    pub fn count(&self, dtype: Dtype, [of_values, of_bins]: [Option<Shard>; 2]) -> Result<Option<Histogram>> {
        let Self { site, made, variant, grid, each } = *self;
        let recipe = &format!("{:?} {variant}", made.source());
        let list = &site.shelf.list("values", recipe);
        made.pass(site, ("values", list, unite), (grid, of_values), each, |sample, cell, buffers| {
            Ok(Goods { frames: Vec::new(), note: Values::of(sample, &grid.region(cell), buffers)?.to_words() })
        })?;
        if of_values.is_some() {
            return Ok(None);
        }
        let columns = |value| vec![("value".to_owned(), value), ("voxels".to_owned(), Cell::Integer)];
        let Values { range, counts } = Values::from_words(&total(list, unite)?);
        if let Some(rows) = counts {
            return Ok(of_bins.is_none().then(|| Histogram { columns: columns(Cell::of_values(dtype)), rows }));
        }
        let (bins, list) = (EvenBins::new(range), &site.shelf.list("bins", &format!("{recipe} {range:?}")));
        made.pass(site, ("bins", list, add), (grid, of_bins), each, |sample, cell, buffers| {
            Ok(Goods { frames: Vec::new(), note: bins.count(sample, &grid.region(cell), buffers)? })
        })?;
        if of_bins.is_some() {
            return Ok(None);
        }
        tracing::info!("the result has over {MOST_ROWS} distinct values, so its histogram has that many even bins");
        let rows = (0..MOST_ROWS).map(|bin| bins.centre(bin)).zip(total(list, add)?).collect();
        Ok(Some(Histogram { columns: columns(Cell::Double), rows }))
    }
}

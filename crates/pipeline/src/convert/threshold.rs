//! The passes that find Otsu's threshold.

use super::notes::{add, total};
use super::reading::Reading;
use crate::tree::Shard;
use crate::work::Goods;
use voxtile_base::{Dtype, Result};
use voxtile_transform::otsu::{self, Bins};

/// Merges two notes that hold the bits of a least and a greatest value.
fn widen(range: &mut Vec<u64>, other: Vec<u64>) {
    let bound = |end: usize, choose: fn(f64, f64) -> f64| {
        choose(f64::from_bits(range[end]), f64::from_bits(other[end])).to_bits()
    };
    *range = vec![bound(0, f64::min), bound(1, f64::max)];
}

/// Finds the range of the values, of which the whole is returned unless only a `shard` is done.
pub fn range(reading: &Reading, dtype: Dtype, shard: Option<Shard>) -> Result<Option<[f64; 2]>> {
    if let Some(range) = otsu::known_range(dtype) {
        return Ok(Some(range));
    }
    let (list, grid) = (&reading.site.shelf.list("range", ""), otsu::grid(reading.chain.shape));
    let each = reading.chain.describe(reading.site.input, |sample| otsu::worker_bytes(sample, 0));
    reading.pass(("range", list, widen), grid, shard, each, |round, cell, buffers| {
        let range = otsu::range(round.sample, &grid.region(cell), buffers)?;
        Ok(Goods { frames: Vec::new(), note: range.map(f64::to_bits).into() })
    })?;
    shard.is_none().then(|| total(list, widen).map(|bits| [bits[0], bits[1]].map(f64::from_bits))).transpose()
}

/// Counts the values in `range`. The histogram is returned unless only a `shard` is done.
pub fn histogram(reading: &Reading, range: [f64; 2], bins: &Bins, shard: Option<Shard>) -> Result<Option<Vec<u64>>> {
    let (list, grid) = (&reading.site.shelf.list("histogram", &format!("{range:?}")), otsu::grid(reading.chain.shape));
    let each = reading.chain.describe(reading.site.input, |sample| otsu::worker_bytes(sample, bins.count));
    reading.pass(("histogram", list, add), grid, shard, each, |round, cell, buffers| {
        Ok(Goods { frames: Vec::new(), note: bins.histogram(round.sample, &grid.region(cell), buffers)? })
    })?;
    shard.is_none().then(|| total(list, add)).transpose()
}

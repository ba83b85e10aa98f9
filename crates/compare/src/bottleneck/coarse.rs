//! Shows that a δ is enough for all sources, without holding them.
//!
//! Between two samples, the few most persistent points decide the distance. The crowd of the others has partners far nearer than
//! that. So those are gathered in cells, and a cell may be matched only with one that is wholly within δ of it.

use super::flow::Network;
use crate::diagrams::{Duo, FINITE};
use crate::tree::{Mass, Tree};
use std::collections::BTreeMap;
use voxtile_base::Result;

/// The cells along a length of δ.
const CELLS: f64 = 4.0;

/// Whether a side's far points can surely be matched at `delta`. The `held` sources and sinks stay as they are, and the others
/// of each side may fill the `most` cells.
pub fn is_enough(duo: &Duo, side: usize, held: [Vec<Mass>; 2], delta: f64, most: usize) -> Result<bool> {
    let [sources, sinks] = held;
    let Some(sources) = with_cells(duo, side, sources, [delta, delta], most)? else { return Ok(false) };
    let Some(sinks) = with_cells(duo, 1 - side, sinks, [delta, 0.0], most)? else { return Ok(false) };
    let network = Network { sources: &Tree::new(sources).points, sinks: &Tree::new(sinks), control: duo.control };
    Ok(network.complete(delta, &mut Vec::new())?.is_none())
}

/// Adds the cells of a side's other points that are above the height `least`, unless they are too many.
fn with_cells(
    duo: &Duo,
    side: usize,
    mut held: Vec<Mass>,
    [delta, least]: [f64; 2],
    most: usize,
) -> Result<Option<Vec<Mass>>> {
    held.sort_unstable_by(|a, b| a.at.partial_cmp(&b.at).expect("no value is NaN"));
    let (mut masses, mut passed, limit) = (duo.read(side, FINITE), 0, held.len() + most);
    let (sorted, per_cell) = (held.len(), CELLS / delta);
    // Points come in the order of their births, so only one column of cells is open: each has its corners and its count.
    let (mut column, mut cells) = (f64::NAN, BTreeMap::<i64, ([[f64; 2]; 2], u64)>::new());
    loop {
        let next = masses.next()?;
        if next.is_none_or(|mass| (mass.at[0] * per_cell).floor() != column) {
            held.extend(std::mem::take(&mut cells).into_values().map(|([low, high], count)| {
                let middle = Mass::new([low[0].midpoint(high[0]), low[1].midpoint(high[1])], count);
                // The margin covers all rounding.
                let blur = middle.distance(low).max(middle.distance(high)) + (delta * 1e-9).max(f64::MIN_POSITIVE);
                Mass { blur: if low == high { 0.0 } else { blur }, ..middle }
            }));
        }
        let Some(mass @ Mass { at: [birth, death], count, .. }) = next else { return Ok(Some(held)) };
        column = (birth * per_cell).floor();
        if passed < sorted && held[passed].at == mass.at {
            passed += 1;
        } else if mass.height() > least {
            let ([low, high], all) = cells.entry((death * per_cell).floor() as i64).or_insert(([mass.at; 2], 0));
            (low[1], *high, *all) = (low[1].min(death), [birth, high[1].max(death)], *all + count);
            if held.len() + cells.len() > limit {
                return Ok(None);
            }
        }
    }
}

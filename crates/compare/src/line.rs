//! On a line, the best matching takes both sides in their order.

use crate::diagrams::{Duo, FINITE, KINDS};
use crate::norm::Norm;
use crate::tree::Mass;
use std::f64::consts::{FRAC_PI_2, PI};
use voxtile_base::{Context, Result, map_in_order};
use voxtile_diagram::counts::{Counter, Point, ordinal, value};

/// Adds the moves of the classes of infinite persistence. One that has no partner moves infinitely far.
pub fn match_infinite(duo: &Duo, moves: &mut Norm) -> Result<()> {
    let place = |mass: &Mass| mass.at.into_iter().find(|end| end.is_finite()).unwrap_or(0.0);
    for kind in (0..KINDS).filter(|&kind| kind != FINITE) {
        let (mut sides, mut next) = ([0, 1].map(|side| duo.read(side, kind)), [None::<Mass>; 2]);
        loop {
            for (next, side) in
                next.iter_mut().zip(&mut sides).filter(|(next, _)| next.is_none_or(|mass| mass.count == 0))
            {
                *next = side.next()?;
            }
            let [Some(a), Some(b)] = &mut next else { break };
            let count = a.count.min(b.count);
            moves.add((place(a) - place(b)).abs(), count);
            (a.count, b.count) = (a.count - count, b.count - count);
        }
        moves.add(f64::INFINITY, next.iter().flatten().count() as u64);
    }
    Ok(())
}

/// The sliced distance of the finite points, on `threads` that have so much `memory` each.
pub fn sliced(duo: &Duo, directions: usize, threads: usize, memory: u64) -> Result<f64> {
    let (memory, mut sum) = (memory.min(Counter::MEMORY[1]), 0.0);
    let along = |(): &mut (), step: usize| along(duo, step as f64 * (PI / directions as f64) - FRAC_PI_2, memory);
    // GUDHI leaves the last direction out, and the result is to be its own.
    let lines = directions - 1;
    map_in_order(0..lines, threads.min(lines), along, |distance| {
        sum += distance;
        Ok(())
    })?;
    Ok(sum / lines as f64)
}

/// The distance on the line at this angle. Each side has its own points there, and the other side's nearest points on the
/// diagonal. The sum of all moves is the area under the number by which one side is ahead.
fn along(duo: &Duo, angle: f64, memory: u64) -> Result<f64> {
    let ((sine, cosine), scratch) = (angle.sin_cos(), duo.diagrams.scratch);
    let mut counter = Counter::new(memory, scratch, duo.control);
    duo.each_of_both(|[birth, death], [a, b]| {
        let (middle, side, count) = (birth.midpoint(death), u64::from(a < b), a.abs_diff(b));
        let places = [(birth * cosine + death * sine, side), (middle * cosine + middle * sine, 1 - side)];
        let point = |(place, side)| Point { dim: 0, birth: ordinal(place), death: side, count };
        places.into_iter().filter(|_| count > 0).try_for_each(|place| counter.add(point(place)))
    })?;
    let (mut list, mut area, mut ahead, mut last) = (counter.finish()?, 0.0, 0i64, 0.0);
    while let Some(run) = list.next_run().writing(scratch)? {
        duo.control.check()?;
        for &Point { birth, death: side, count, .. } in run {
            let step = value(birth) - std::mem::replace(&mut last, value(birth));
            area += if ahead == 0 { 0.0 } else { ahead.abs() as f64 * step };
            ahead += count as i64 * (1 - 2 * side as i64);
        }
    }
    // Only values near the greatest `f64` can overflow.
    Ok(if area.is_nan() { f64::INFINITY } else { area })
}

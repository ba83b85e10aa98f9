//! The bottleneck distance, exactly.
//!
//! At a trial δ, only the *far* points must be matched: those further than δ from the diagonal. A matching exists if each
//! side's far points can be matched into the other side (Mendelsohn and Dulmage). So the distance is the greater of two numbers,
//! and each is the least δ at which a `flow` from one side's far points, the *sources*, into the other's *sinks* is complete.
//!
//! Only the most persistent sources are in memory, and a sink is fetched from the disk once it might help those that are blocked.
//! Their δ is a lower bound. There are ever more of them, until the others are not far, or a `coarse` flow takes them too.

mod coarse;
mod flow;

use crate::diagrams::{Duo, FINITE};
use crate::tree::{Mass, Tree};
use flow::{Block, Network};
use voxtile_base::Result;

/// The memory for each point that is held, with its share of a flow.
pub const POINT_BYTES: u64 = 256;
/// The sources that are tried first.
pub const FIRST_POINTS: usize = if cfg!(test) { 2 } else { 1 << 10 };
/// The most cells of a coarse flow, for each source that is held.
const CELLS_PER_SOURCE: usize = 64;

/// The greater of `floor` and the distance of the finite points, unless that takes `room` for more points.
pub fn at_least(duo: &Duo, mut floor: f64, room: usize) -> Result<Option<f64>> {
    // Equal points can stay, and all others can go to the diagonal.
    let mut ceiling = 0f64;
    duo.each_of_both(|at, [a, b]| {
        ceiling = ceiling.max(if a == b { 0.0 } else { Mass::new(at, 0).height() });
        Ok(())
    })?;
    let (mut sides, mut most) = (vec![0, 1], FIRST_POINTS);
    while floor < ceiling && !sides.is_empty() {
        for side in std::mem::take(&mut sides) {
            let Some((sources, rest)) = highest(duo, side, most, room, |mass| mass.height() > floor)? else {
                return Ok(None);
            };
            // In this order, each search starts near the last.
            let sources = Tree::new(sources).points;
            let Some((found, sinks)) = one_side(duo, side, &sources, floor, room)? else { return Ok(None) };
            floor = found;
            let cells = (room - sources.len() - sinks.len()).min(CELLS_PER_SOURCE * most) / 2;
            if rest > floor && !(floor > 0.0 && coarse::is_enough(duo, side, [sources, sinks], floor, cells)?) {
                sides.push(side);
            }
        }
        most = if most < room / 2 { (4 * most).min(room / 2) } else { 2 * most };
    }
    Ok(Some(floor))
}

/// The `most` highest of a side's points that are `wanted`, if there is `room` for them, and the height of the next or 0.
fn highest(
    duo: &Duo,
    side: usize,
    most: usize,
    room: usize,
    wanted: impl Fn(&Mass) -> bool,
) -> Result<Option<(Vec<Mass>, f64)>> {
    let (most, mut kept, mut next) = (most.min(room.saturating_add(1)), Vec::new(), None);
    let cut = |kept: &mut Vec<Mass>| {
        let next = kept.select_nth_unstable_by(most, |a, b| b.height().total_cmp(&a.height())).1.height();
        kept.truncate(most);
        Some(next)
    };
    let mut masses = duo.read(side, FINITE);
    while let Some(mass) = masses.next()? {
        if next.is_none_or(|next| mass.height() > next) && wanted(&mass) {
            kept.push(mass);
            next = if kept.len() > 2 * most { cut(&mut kept) } else { next };
        }
    }
    next = if kept.len() > most { cut(&mut kept) } else { next };
    kept.shrink_to_fit();
    Ok((kept.len() <= room).then_some((kept, next.unwrap_or(0.0))))
}

/// The least δ from `least` on at which the far ones of a side's `sources` can be matched, and the sinks that it takes.
fn one_side(duo: &Duo, side: usize, sources: &[Mass], least: f64, room: usize) -> Result<Option<(f64, Vec<Mass>)>> {
    let Some((first, _)) = highest(duo, 1 - side, sources.len(), room - sources.len(), |_| !sources.is_empty())? else {
        return Ok(None);
    };
    let (mut sinks, mut is_blocked) = (Tree::new(first), false);
    loop {
        let (network, mut flow) = (Network { sources, sinks: &sinks, control: duo.control }, Vec::new());
        let Some(mut block) = network.complete(least, &mut flow)? else { return Ok(Some((least, sinks.points))) };
        // Bisecting is worth its time only once the sinks on the disk are known not to lift the first block.
        let mut enough = if is_blocked { sources.iter().map(Mass::height).fold(0.0, f64::max) } else { 0.0 };
        while block.until < enough {
            let middle = Some(block.until.midpoint(enough)).filter(|&middle| middle < enough).unwrap_or(block.until);
            // Each trial starts from the last one's flow, of which most still serves.
            match network.complete(middle, &mut flow)? {
                Some(later) => block = later,
                None => enough = network.longest_move(&flow),
            }
        }
        drop(flow);
        let Block { sources: blocked, until } = block;
        let blocked = Tree::new(blocked);
        let helps = |mass: &Mass| {
            blocked.find(mass.at, |_, gap| gap < until).is_some() && sinks.find(mass.at, |_, gap| gap == 0.0).is_none()
        };
        let left = room - sources.len() - sinks.points.len();
        let Some((more, _)) = highest(duo, 1 - side, sinks.points.len().min(left).max(1), left, helps)? else {
            return Ok(None);
        };
        match more.is_empty() {
            true if is_blocked => return Ok(Some((until, sinks.points))),
            true => is_blocked = true,
            false => sinks = Tree::new([sinks.points, more].concat()),
        }
    }
}

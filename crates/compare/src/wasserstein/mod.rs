//! The Wasserstein distance: a transport from one side's counts to the other's, with the diagonal as one more node.
//!
//! The `simplex` solves it on a few arcs for each point. Its potentials show which other arcs would lower the cost, and by how
//! much at the most. Those are added, until the rest is within the tolerance.

mod simplex;

use crate::diagrams::Duo;
use crate::norm::{Norm, power, power_of_two_from};
use crate::tree::{Mass, Next, Tree};
use simplex::{Arc, Simplex};
use voxtile_base::{Control, Result};

/// The most distinct points of one result. The time grows with nearly their square.
pub const MOST_POINTS: usize = 250_000;
/// The memory for each point, with its arcs.
pub const POINT_BYTES: u64 = 512;

/// For each point, the arcs to its nearest points that are tried first, and the most that a round adds.
const NEAREST: usize = 6;
const ADDED: usize = 3;
/// For each point, the most arcs after a round. Beyond that, the worse half is dropped.
const KEPT: usize = 12;

/// Costs as whole numbers, which make the simplex exact.
///
/// No single move of the best matching costs more than a whole other matching, nor more than two moves to the diagonal. So
/// costs are capped there, and all bits go to those that matter, whatever the order.
#[derive(Clone, Copy)]
struct Costs {
    order: f64,
    /// The length that the cap follows from.
    reach: f64,
    per_unit: f64,
    factor: f64,
    cap: f64,
}

impl Costs {
    fn new(order: f64, reach: f64) -> Self {
        let per_unit = 1.0 / power_of_two_from(reach);
        let cap = 2.0 * power(reach * per_unit, order);
        let factor = 2f64.powi(61) / power_of_two_from(cap);
        Self { order, reach, per_unit, factor, cap: cap * factor }
    }

    #[inline]
    fn of(&self, length: f64) -> f64 {
        (power(length * self.per_unit, self.order) * self.factor).min(self.cap)
    }
}

/// The nodes are the first side's points, then the second's, and then the diagonal.
struct Transport<'a> {
    sides: [Tree; 2],
    control: &'a Control,
}

impl Transport<'_> {
    fn node(&self, side: usize, point: usize) -> u32 {
        (side * self.sides[0].points.len() + point) as u32
    }

    fn length(&self, ends: [u32; 2]) -> f64 {
        let [sources, sinks] = self.sides.each_ref().map(|side| &side.points);
        let mass = |node: u32| sources.get(node as usize).or_else(|| sinks.get(node as usize - sources.len()));
        match ends.map(mass) {
            [Some(a), Some(b)] => a.distance(b.at),
            [Some(one), _] | [_, Some(one)] => one.height(),
            _ => 0.0,
        }
    }

    /// The arc between a point of one side and one of the `other`, unless its cost is at the cap.
    fn arc(&self, costs: &Costs, side: usize, point: usize, other: usize) -> Option<Arc> {
        let mut ends = [self.node(side, point), self.node(1 - side, other)];
        ends.sort_unstable();
        Some(costs.of(self.length(ends))).filter(|&cost| cost < costs.cap).map(|cost| Arc { ends, cost: cost as u64 })
    }

    /// Gives `take` arcs from each point of a side that would lower the cost even if theirs were `slack` times as high. Returns
    /// the most that all such arcs could then save.
    fn price(
        &self,
        side: usize,
        simplex: &Simplex,
        (costs, slack): (&Costs, f64),
        mut take: impl FnMut(Arc),
    ) -> Result<f64> {
        let (own, others) = (&self.sides[side].points, &self.sides[1 - side]);
        // What a unit is worth at a point: the gain of an arc is the sum for its ends, less its cost.
        let worth = |side: usize, point| simplex.potential(self.node(side, point)) as f64 * [-1.0, 1.0][side];
        let worths =
            others.gather((0..others.points.len()).map(|other| worth(1 - side, other)), f64::NEG_INFINITY, f64::max);
        let mut savings = 0.0;
        for (point, mass) in own.iter().enumerate() {
            self.control.check()?;
            let (own_worth, mut best, mut found) = (worth(side, point), 0.0, [None; ADDED]);
            others.search(mass.at, |slot, gap| {
                let gain = own_worth + worths[slot] - slack * costs.of(gap);
                if gain <= best {
                    return Next::Skip;
                }
                if let other @ Some(_) = others.point(slot) {
                    // The first that is found is near, and is kept beside the best.
                    found[1..].rotate_right(1);
                    (best, found[1], found[0]) = (gain, found[0].and(other), found[0].or(other));
                }
                Next::Enter
            });
            savings += best * mass.count as f64;
            let arcs = found.into_iter().flatten().filter_map(|other| self.arc(costs, side, point, other));
            arcs.filter(|arc| simplex.reduced_cost(arc) < 0).for_each(&mut take);
        }
        Ok(savings)
    }
}

/// Adds the moves of a matching of the finite points, whose norm is at most 1 + `tolerance` times the least.
pub fn add_moves(duo: &Duo, order: f64, tolerance: f64, moves: &mut Norm) -> Result<()> {
    let (mut sides, mut are_equal) = ([Vec::new(), Vec::new()], true);
    duo.each_of_both(|at, counts @ [a, b]| {
        // At order 1, a detour by way of a point is never shorter, so what both sides have there stays.
        let shared = if order == 1.0 { a.min(b) } else { 0 };
        are_equal &= a == b;
        for (side, count) in sides.iter_mut().zip(counts).filter(|&(_, count)| count > shared) {
            side.push(Mass::new(at, count - shared));
        }
        Ok(())
    })?;
    let highest = sides.iter().flatten().map(Mass::height).fold(0.0, f64::max);
    if are_equal || highest == 0.0 {
        return Ok(());
    }
    let transport = &Transport { sides: sides.map(Tree::new), control: duo.control };
    let mut simplex = Simplex::new(transport.sides.each_ref().map(|side| side.points.iter().map(|mass| mass.count)));
    let (mut costs, points) = (Costs::new(order, highest), simplex.points());
    let mut arcs = Vec::with_capacity((KEPT + ADDED) * points);
    for (side, tree) in transport.sides.iter().enumerate() {
        for (point, mass) in tree.points.iter().enumerate() {
            duo.control.check()?;
            let nearest = transport.sides[1 - side].nearest::<NEAREST>(mass.at);
            arcs.extend(nearest.filter_map(|other| transport.arc(&costs, side, point, other)));
        }
    }
    arcs.sort_unstable_by_key(|arc| arc.ends);
    arcs.dedup_by_key(|arc| arc.ends);
    // The tolerance is shared between the arcs' slack and their savings. A little slack also covers rounding.
    let slack = (1.0 + tolerance.clamp(1e-12, 1.0)).powf(order / 2.0);
    loop {
        let cost = |ends| costs.of(transport.length(ends)) as u64;
        arcs.iter_mut().for_each(|arc| arc.cost = cost(arc.ends));
        simplex.solve(&arcs, cost, duo.control)?;
        let mut norm = Norm::new(order);
        simplex.flows().for_each(|(ends, amount)| norm.add(transport.length(ends), amount));
        if norm.value() > 0.0 && power(norm.value() / costs.reach, order) < 1.0 / 16.0 {
            costs = Costs::new(order, norm.value());
            continue;
        }
        if arcs.len() > KEPT * points {
            arcs.select_nth_unstable_by_key(KEPT * points / 2, |arc| simplex.reduced_cost(arc));
            arcs.truncate(KEPT * points / 2);
            arcs.sort_unstable_by_key(|arc| arc.ends);
        }
        let (total, before) =
            (simplex.flows().map(|(ends, amount)| cost(ends) as f64 * amount as f64).sum::<f64>(), arcs.len());
        let mut is_close = |side| {
            let savings = transport.price(side, &simplex, (&costs, slack), |arc| arcs.push(arc))?;
            Ok::<_, voxtile_base::Error>(savings <= total * (1.0 - 1.0 / slack))
        };
        if norm.value() == 0.0 || is_close(0)? || is_close(1)? || arcs.len() == before {
            simplex.flows().for_each(|(ends, amount)| moves.add(transport.length(ends), amount));
            return Ok(());
        }
    }
}

//! Short cycles of a given class, by breadth-first search.

use super::chain::{Chain, Edge, Step, Vertex};
use super::maze::{Mark, Maze};
use crate::scan::Fault;
use std::cell::Cell;

/// Limits on a search.
#[derive(Clone, Copy)]
pub struct Bounds {
    /// A cycle must have fewer edges.
    pub edges: usize,
    /// Each tree stops at so many vertices.
    pub vertices: usize,
}

/// The shortest cycle that `is_wanted`, of those that consist of two shortest paths from one of `roots` and an edge.
///
/// The roots are corners of one cube. So a cycle through another root lies along the cycles that are nearly as short from
/// the first, and the later searches keep to those.
pub fn shortest(
    mut maze: Maze,
    roots: &[Vertex],
    is_wanted: impl Fn(Mark) -> bool,
    bounds: Bounds,
) -> Result<Option<Chain>, Fault> {
    /// From one corner to another, and back.
    const DETOUR: usize = 6;
    let (mut best, edges, space) = (None, Cell::new(bounds.edges), maze.space);
    let ends = |Edge { from, axis }| [from, space.take(from, Step::forwards(axis)).1];
    for (number, &root) in roots.iter().enumerate() {
        let detour = if number == 0 && roots.len() > 1 { DETOUR } else { 0 };
        let (mut closing, mut nearly) = (None, Vec::new());
        maze.plant(root)?;
        maze.grow(
            |depth, vertices| 2 * depth < edges.get().saturating_add(detour) && vertices < bounds.vertices,
            &is_wanted,
            |edge, len| {
                if len < edges.get() {
                    edges.set(len);
                    closing = Some(edge);
                }
                nearly.extend((detour > 0).then_some((edge, len)));
            },
        )?;
        if let Some(edge) = closing {
            let mut cycle = Chain::default();
            cycle.add(ends(edge).into_iter().flat_map(|end| maze.path(end)).chain([edge]));
            best = Some(cycle);
        }
        if detour > 0 {
            let spare = |len: usize| edges.get().saturating_add(detour).checked_sub(len + 1);
            let near = nearly.into_iter().filter_map(|(edge, len)| Some((ends(edge), spare(len)?)));
            maze.confine(near.flat_map(|(ends, steps)| ends.map(|end| (end, steps))))?;
        }
    }
    Ok(best)
}

/// Shortens a cycle within its class: drops tours that have no mark, and replaces arcs by shorter paths with their mark.
pub fn tighten(maze: &mut Maze, cycle: &mut Chain) -> Result<(), Fault> {
    /// The vertices of a tour that a search starts from, and how far it looks.
    const STARTS: usize = 24;
    const VERTICES: usize = 1 << 13;
    let (space, mut round) = (&{ maze.space }, 0);
    'shortened: loop {
        round += 1;
        for (start, steps) in cycle.tours(space, &[]) {
            // The tour's vertices with the marks up to them, and its edges.
            let (mut stops, mut edges) = (vec![(start, Mark::default())], Vec::new());
            for step in steps {
                let ((edge, to), sum) = (space.take(stops[edges.len()].0, step), stops[edges.len()].1);
                stops.push((to, sum ^ maze.walls.marks(stops[edges.len()].0)[usize::from(step.0)]));
                edges.push(edge);
            }
            let (len, total) = (edges.len(), stops[edges.len()].1);
            if total == Mark::default() {
                cycle.add(edges);
                continue;
            }
            // Each round starts elsewhere, since the places before the last shortcut have been tried.
            for from in (0..len).step_by(len.div_ceil(STARTS)).map(|i| (i + round * len * 5 / 13) % len) {
                maze.plant(stops[from].0)?;
                maze.grow(|depth, vertices| depth + 2 < len && vertices < VERTICES, |_| false, |_, _| {})?;
                // The arc that runs forwards from `from` for so many edges, or the rest of the tour.
                let gains =
                    (1..len).flat_map(|ahead| [(ahead, true), (ahead, false)]).filter_map(|(ahead, is_forwards)| {
                        let (to, passes_start) = (stops[(from + ahead) % len], from + ahead >= len);
                        let (depth, sum) = maze.reached(to.0)?;
                        let mark =
                            stops[from].1 ^ to.1 ^ if passes_start == is_forwards { total } else { Mark::default() };
                        let arc = if is_forwards { from..from + ahead } else { from + ahead..from + len };
                        (mark == sum && depth < arc.len()).then(|| (arc.len() - depth, arc, to.0))
                    });
                if let Some((_, arc, to)) = gains.max_by_key(|gain| gain.0) {
                    cycle.add(arc.map(|i| edges[i % len]).chain(maze.path(to)));
                    continue 'shortened;
                }
            }
        }
        return Ok(());
    }
}

#[cfg(test)]
mod tests {
    use super::super::chain::Space;
    use super::super::maze::{EDGE, MARKED, Walls};
    use super::*;
    use std::array::from_fn;
    use std::collections::HashSet;
    use voxtile_base::{Control, Domain, Region, Room};

    /// Random edges, and all those of one cube. An edge of that has a mark if it leaves the cube's first slice.
    struct Random {
        space: Space,
        edges: HashSet<Edge>,
        corners: [Vertex; 8],
    }

    impl Walls for Random {
        fn exits(&self, corner: Vertex, exits: &mut [u8]) -> Result<(), Fault> {
            for (i, exits) in exits.iter_mut().enumerate() {
                let vertex = from_fn(|axis| corner[axis] + (i / EDGE.pow(2 - axis as u32) % EDGE) as isize);
                let open = Step::all().filter(|&step| self.edges.contains(&self.space.take(vertex, step).0));
                *exits = open.fold(MARKED * u8::from(self.corners.contains(&vertex)), |bits, step| bits | 1 << step.0);
            }
            Ok(())
        }

        fn marks(&self, vertex: Vertex) -> [Mark; 6] {
            from_fn(|step| {
                let Edge { from, axis } = self.space.take(vertex, Step(step as u8)).0;
                Mark { lasting: 0, new: (axis == 0 && self.corners[..4].contains(&from)).into() }
            })
        }
    }

    #[test]
    fn the_corridor_holds_the_shortest_cycle_through_any_root() {
        let (mut random, mut shortened) = (fastrand::Rng::with_seed(1), 0);
        let (room, region) = (Room::new(u64::MAX, 0, "".as_ref(), &Control::default()), Region::whole([11, 12, 19]));
        for _ in 0..300 {
            let space = Space(Domain { region, wraps: from_fn(|_| random.u8(..4) == 0) });
            let corners: [Vertex; 8] = from_fn(|i| from_fn(|axis| 5 + (i >> (2 - axis) & 1) as isize));
            let (share, mut edges) = (random.u8(25..45), HashSet::new());
            for (at, _) in voxtile_base::boxes::cells(region, [1; 3]) {
                for axis in (0..3).filter(|&axis| space.0.wraps[axis] || at[axis] + 1 < region.end[axis]) {
                    let (edge, to) = space.take(at.map(|at| at as isize), Step::forwards(axis));
                    let is_on_cube = corners.contains(&edge.from) && corners.contains(&to);
                    edges.extend((is_on_cube || random.u8(..100) < share).then_some(edge));
                }
            }
            let walls = Random { space, edges, corners };
            let length = |roots: &[Vertex]| {
                let bounds = Bounds { edges: usize::MAX, vertices: usize::MAX };
                let found = shortest(Maze::new(space, &walls, &room), roots, |mark| mark.new != 0, bounds);
                found.ok().unwrap().map(|cycle| cycle.len())
            };
            let alone = corners.map(|root| length(&[root]));
            let least = alone.into_iter().flatten().min();
            assert_eq!(length(&corners), least);
            shortened += usize::from(least < alone[0]);
        }
        assert!(shortened > 10, "{shortened}");
    }
}

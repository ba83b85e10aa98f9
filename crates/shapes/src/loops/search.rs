//! Short cycles of a given class, by breadth-first search.

use super::chain::{Chain, Edge, Vertex};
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
pub fn shortest(
    maze: &mut Maze,
    roots: &[Vertex],
    is_wanted: impl Fn(Mark) -> bool,
    bounds: Bounds,
) -> Result<Option<Chain>, Fault> {
    let (mut best, edges) = (None, Cell::new(bounds.edges));
    for &root in roots {
        let mut closing = None;
        maze.plant(root)?;
        maze.grow(
            |depth, vertices| 2 * depth < edges.get() && vertices < bounds.vertices,
            |edge, mark, len| {
                if len < edges.get() && is_wanted(mark) {
                    edges.set(len);
                    closing = Some(edge);
                }
            },
        )?;
        if let Some(edge @ Edge { from, axis }) = closing {
            let (mut cycle, mut to) = (Chain::default(), from);
            to[axis] += 1;
            cycle.add(maze.path(from).chain(maze.path(maze.space.wrapped(to))).chain([edge]));
            best = Some(cycle);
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
                stops.push((to, sum ^ maze.walls.mark(edge)));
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
                maze.grow(|depth, vertices| depth + 2 < len && vertices < VERTICES, |_, _, _| {})?;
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

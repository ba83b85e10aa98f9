//! The join of two neighbours' graphs.

use crate::Goal;
use crate::forest::{Anchor, Forest, Seeds};
use crate::graph::{Edge, Graph, NODE_BYTES};
use std::iter;
use voxtile_base::{Halt, Room, grow_to};
use voxtile_matrix::{Gluing, Size};

/// The most memory that [`join`] takes, with its inputs and results, if the sides together have this size.
pub fn join_bytes(size: Size) -> u64 {
    // The sides' nodes are freed before the result's are made, and their edges before the anchors are.
    let edges = (size.columns * size_of::<Edge>()).max(size.rows * size_of::<Anchor>());
    let left_over = size.rows.max(size.columns) * size_of::<Edge>();
    (edges + left_over + size.rows * (2 * NODE_BYTES + size_of::<u32>() + Forest::BYTES_PER_NODE)) as u64
}

/// Joins the graphs of two boxes. Returns the joined box's graph, and the anchors of the low side's nodes followed by
/// those of the high side's.
pub fn join(
    sides: [Graph; 2],
    gluing: Gluing,
    goal: Goal,
    seeds: &mut dyn Seeds,
    room: &Room,
) -> Result<(Graph, Vec<Anchor>), Halt> {
    let (count, mut both, mut lease) = (sides[0].nodes.len() + sides[1].nodes.len(), Graph::empty(room), room.lease());
    both.reserve_nodes(count)?;
    lease.cover(count * size_of::<u32>())?;
    let mut numbers = sides.each_ref().map(|side| Vec::with_capacity(side.nodes.len()));
    while let Some(&node) =
        (0..2).filter_map(|i| sides[i].nodes.get(numbers[i].len())).min_by_key(|node| node.place(goal))
    {
        // A node on the seam is in both sides, and counts once.
        let mut marks = 0;
        for ((side, numbers), faces) in sides.iter().zip(&mut numbers).zip(gluing.shared_faces()) {
            if side.nodes.get(numbers.len()).is_some_and(|own| own.rank == node.rank) {
                marks |= side.marks[numbers.len()] & !faces.0;
                numbers.push(both.nodes.len() as u32);
            }
        }
        both.nodes.push(node);
        both.marks.push(marks);
    }

    let edge_count = sides[0].edges.len() + sides[1].edges.len();
    let mut lists = sides.map(|side| (side.edges.into_iter(), side.edge_lease));
    let numbers = &numbers;
    let edges = iter::from_fn(move || {
        let key = |i: usize| lists[i].0.as_slice().first().map(|edge| (edge.later, edge.earlier));
        let side = usize::from(key(0).is_none_or(|low| key(1).is_some_and(|high| high < low)));
        let (edge, number) = (lists[side].0.next()?, |node: u32| numbers[side][node as usize]);
        Some(Edge { nodes: edge.nodes.map(number), anchors: edge.anchors.map(number), ..edge })
    });
    let (graph, mut forest) = Forest::grow(both, (edge_count, edges), goal, seeds, room)?;
    lease.cover(count * (size_of::<u32>() + size_of::<Anchor>()))?;
    let mut anchors = Vec::new();
    grow_to(&mut anchors, count);
    anchors.extend(numbers.iter().flatten().map(|&node| forest.anchor(node)));
    Ok((graph, anchors))
}

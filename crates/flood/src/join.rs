//! The join of two neighbours' graphs. Only their nodes are held, and their edges pass through.

use crate::Goal;
use crate::forest::{Anchor, Forest, Seeds};
use crate::graph::{Edge, LeftOverEdges, Marks, Nodes, Voxel};
use crate::spill::Stream;
use std::io::Read;
use std::iter;
use voxtile_base::{Halt, Lease, Room, grow_to};
use voxtile_matrix::{Gluing, Size};

/// The most memory that [`join`] takes, if the sides together have this size.
pub fn join_bytes(size: Size, has_levels: bool) -> u64 {
    let of_node = Nodes::BYTES_EACH + size_of::<u32>() + Forest::bytes_per_node(has_levels);
    (size.rows * of_node + LeftOverEdges::bytes(size.columns)) as u64
}

/// Two boxes as one.
pub struct Joined {
    /// It writes the joined box's graph.
    pub forest: Forest,
    /// For each node of each side, its number in the forest.
    numbers: [Vec<u32>; 2],
    _lease: Lease,
}

impl Joined {
    /// The anchors of the low side's nodes, and then those of the high side's.
    pub fn anchors(&mut self) -> impl Iterator<Item = Anchor> {
        self.numbers.iter().flatten().map(|&node| self.forest.anchor(node))
    }
}

/// Joins the graphs of two boxes, each of which comes with its size.
pub fn join(
    [(low_size, low), (high_size, high)]: [(Size, &mut dyn Read); 2],
    gluing: Gluing,
    goal: Goal,
    (seeds, left): (&mut dyn Seeds, &mut LeftOverEdges),
    room: &Room,
) -> Result<Joined, Halt> {
    let count = low_size.rows + high_size.rows;
    let (mut both, mut lease, mut numbers) = (Nodes::with_room(count, room)?, room.lease(), [Vec::new(), Vec::new()]);
    lease.cover(count * size_of::<u32>())?;
    numbers.iter_mut().zip([low_size, high_size]).for_each(|(numbers, size)| grow_to(numbers, size.rows));
    let mut sides = [Stream::<(Voxel, Marks), 3>::new(low_size.rows, low)?, Stream::new(high_size.rows, high)?];
    while let Some(&(node, _)) = sides.iter().filter_map(Stream::first).min_by_key(|node| node.0.place(goal)) {
        // A node on the seam is in both sides, and counts once.
        let mut marks = 0;
        for ((side, numbers), faces) in sides.iter_mut().zip(&mut numbers).zip(gluing.shared_faces()) {
            if let Some(&(_, own)) = side.first().filter(|own| own.0.rank == node.rank) {
                marks |= own & !faces.0;
                numbers.push(both.voxels.len() as u32);
                side.advance()?;
            }
        }
        both.push(node, marks);
    }

    let [low, high] = sides.map(|side| side.input);
    let (mut sides, mut failure) =
        ([Stream::<Edge, 8>::new(low_size.columns, low)?, Stream::new(high_size.columns, high)?], None);
    let edges = iter::from_fn(|| {
        let key = |i: usize| sides[i].first().map(|edge| (edge.later, edge.earlier));
        let side = usize::from(key(0).is_none_or(|low| key(1).is_some_and(|high| high < low)));
        let (edge, number) = (*sides[side].first()?, |node: u32| numbers[side][node as usize]);
        sides[side].advance().map_err(|halt| failure = Some(halt)).ok()?;
        Some(Edge { nodes: edge.nodes.map(number), anchors: edge.anchors.map(number), ..edge })
    });
    let forest = Forest::grow(both, (edges, |edge| edge.nodes, |edge| edge), goal, (seeds, left), room)?;
    failure.map_or(Ok(Joined { forest, numbers, _lease: lease }), Err)
}

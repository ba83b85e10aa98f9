//! The join of two neighbours' graphs. Only their nodes are held, and their edges pass through.

use crate::Goal;
use crate::forest::{Anchor, BATCH, Forest, Seeds};
use crate::graph::{Edge, LeftOverEdges, Marks, Nodes, Voxel};
use crate::spill::Stream;
use std::hint::select_unpredictable;
use std::io::Read;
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
    let faces = gluing.shared_faces();
    lease.cover(count * size_of::<u32>())?;
    numbers.iter_mut().zip([low_size, high_size]).for_each(|(numbers, size)| grow_to(numbers, size.rows));
    let (mut low, mut high) = (Stream::<(Voxel, Marks), 3>::new(low_size.rows, low), Stream::new(high_size.rows, high));
    loop {
        low.refill(|_| {}).and_then(|()| high.refill(|_| {}))?;
        let firsts = [low.rest().first().copied(), high.rest().first().copied()];
        let Some((node, _)) = firsts.into_iter().flatten().min_by_key(|node| node.0.place(goal)) else { break };
        // A node on the seam is in both sides, and counts once.
        let mut marks = 0;
        for (side, stream) in [&mut low, &mut high].into_iter().enumerate() {
            if let Some((_, own)) = firsts[side].filter(|own| own.0.rank == node.rank) {
                marks |= own & !faces[side].0;
                numbers[side].push(both.voxels.len() as u32);
                stream.taken += 1;
            }
        }
        both.push(node, marks);
    }

    let mut sides = [Stream::new(low_size.columns, low.input), Stream::new(high_size.columns, high.input)];
    let next_batch = |batch: &mut Vec<Edge>| {
        for (side, numbers) in sides.iter_mut().zip(&numbers) {
            side.refill(|Edge { nodes: [a, b], anchors: [c, d], .. }| {
                [a, b, c, d].into_iter().for_each(|node| *node = numbers[*node as usize]);
            })?;
        }
        let taken = merge([sides[0].rest(), sides[1].rest()], batch);
        sides.iter_mut().zip(taken).for_each(|(side, taken): (&mut Stream<Edge, 8>, _)| side.taken += taken);
        Ok(())
    };
    let forest = Forest::grow(both, (next_batch, |edge| edge.nodes, |edge| *edge), goal, (seeds, left), room)?;
    Ok(Joined { forest, numbers, _lease: lease })
}

/// Adds the first edges of two sorted lists to a `batch`, and returns how many of each. A list is empty only if no more
/// will follow it.
fn merge([low, high]: [&[Edge]; 2], batch: &mut Vec<Edge>) -> [usize; 2] {
    if low.is_empty() || high.is_empty() {
        let taken = [low.len().min(BATCH), high.len().min(BATCH)];
        batch.extend(low[..taken[0]].iter().chain(&high[..taken[1]]));
        return taken;
    }
    let (mut i, mut j) = (0, 0);
    while let (Some(a), Some(b), true) = (low.get(i), high.get(j), i + j < BATCH) {
        let is_high =
            if a.later.key() == b.later.key() { b.earlier < a.earlier } else { b.later.key() < a.later.key() };
        batch.push(*select_unpredictable(is_high, b, a));
        (i, j) = (i + usize::from(!is_high), j + usize::from(is_high));
    }
    [i, j]
}

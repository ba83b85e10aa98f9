//! Kruskal's algorithm with the elder rule, in a box that has seams.
//!
//! A component is *open* if it may be joined to others outside the box: it has a node on a seam.
//!
//! ```text
//! for each edge in order, unless its ends are in one component:
//!     if the younger component is open: the edge is left over, and both first nodes are terminals
//!     else if it has lasted long enough: its first node is a seed
//!     else: its first node is anchored to the edge's other end
//! the first node of a component that is not open, and never ends, is a seed
//! ```
//!
//! In an invasion, an outlet must not join the components that touch it, so each only remembers that it does. Once such a
//! component is open, an exit is left over. Once it has the ground, that is a breakthrough, though one through other boxes
//! may come earlier.

use crate::Goal;
use crate::graph::{Edge, Graph, Marks, SEED, Voxel};
use voxtile_base::{Halt, Lease, Result, Room, make_room, prefetch, refill};
use voxtile_matrix::Seams;

/// A left-over edge names the node.
const IN_LEFT_OVER: Marks = SEED << 1;
const TERMINAL: Marks = Seams::ALL.0 | IN_LEFT_OVER;
/// The flood level of what an invasion never reaches.
const NEVER: u64 = u64::MAX;
/// Edges whose nodes are fetched together. In the order of edges they lie all over memory.
const BATCH: usize = 64;

/// Decides which components last long enough, and is told of them.
pub trait Seeds {
    /// Whether a component that begins and ends at these levels does.
    fn outlasts(&self, birth: u64, death: u64) -> bool;

    /// Takes a seed, and the voxel at which its component ends, if it does.
    fn take(&mut self, birth: Voxel, death: Option<Voxel>) -> Result<()>;

    /// Takes the level and the position of a voxel by which an invasion has reached an outlet.
    fn break_through(&mut self, level: u64, position: u64);
}

/// What a component knows of the outlets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outlet {
    Apart,
    Touched,
    /// An exit or a breakthrough already says that it touches one.
    Reported,
}

/// Where a node's anchors lead within a box: to a seed, or to a terminal of the box.
#[derive(Clone, Copy, Debug, Default)]
pub struct Anchor {
    /// Twice the terminal's number, or else one more than twice the seed's position.
    pub(crate) target: u64,
    /// The highest level on the way.
    pub(crate) level: u64,
}

impl Anchor {
    /// The seed's position, if the way ends at one. It is 0 unless the goal is labels.
    pub fn seed(self) -> Option<u64> {
        (self.target % 2 == 1).then_some(self.target / 2)
    }

    /// Goes on from a terminal, given the anchors that a larger box has for all `terminals`.
    pub fn extend(&mut self, terminals: &[Self]) {
        if self.seed().is_none() {
            let next = terminals[self.target as usize / 2];
            *self = Self { target: next.target, level: self.level.max(next.level) };
        }
    }
}

/// The anchors of a graph's nodes.
pub(crate) struct Forest {
    graph: Graph,
    goal: Goal,
    /// The node that each is anchored to, or itself, and at which level.
    anchored_to: Vec<u32>,
    levels: Vec<u64>,
    /// The number of each terminal among the terminals.
    numbers: Vec<u32>,
    path: Vec<u32>,
    _lease: Lease,
}

impl Forest {
    pub const BYTES_PER_NODE: usize = 3 * size_of::<u32>() + size_of::<u64>() + size_of::<Outlet>();

    /// Takes so many `edges` in their order, between the nodes of `graph`. Returns the left-overs too.
    pub fn grow(
        mut graph: Graph,
        (edge_count, mut edges): (usize, impl Iterator<Item = Edge>),
        goal: Goal,
        seeds: &mut dyn Seeds,
        room: &Room,
    ) -> Result<(Graph, Self), Halt> {
        let (count, mut lease, mut left) = (graph.nodes.len(), room.lease(), Graph::empty(room));
        lease.cover(count * Self::BYTES_PER_NODE)?;
        let (nodes, marks) = (&graph.nodes[..], &mut graph.marks[..]);
        let (mut parents, mut anchored_to, mut levels) = (Vec::new(), Vec::new(), Vec::new());
        for own_numbers in [&mut parents, &mut anchored_to] {
            make_room(own_numbers, count);
            own_numbers.extend(0..count as u32);
        }
        refill(&mut levels, count, 0);
        let mut outlets = vec![Outlet::Apart; if goal.is_invasion() { count } else { 0 }];
        // An exit takes the place of one that is not left over, or of another edge.
        let most_left = if goal.is_invasion() { edge_count } else { count };
        let mut leave = |edge: Edge| -> Result<(), Halt> {
            if left.edges.len() == left.edges.capacity() {
                left.reserve_edges((2 * left.edges.len() + 1).min(most_left))?;
            }
            left.edges.push(edge);
            Ok(())
        };
        let mut batch = Vec::with_capacity(BATCH);
        loop {
            room.control().check()?;
            batch.extend(edges.by_ref().take(BATCH));
            if batch.is_empty() {
                break;
            }
            for node in batch.iter().flat_map(|edge| edge.nodes) {
                prefetch(parents.as_ptr(), node as usize);
                prefetch(nodes.as_ptr(), node as usize);
            }
            for edge in batch.drain(..) {
                let roots = edge.nodes.map(|node| root(&mut parents, node));
                let is_exit = edge.nodes[0] == edge.nodes[1];
                if roots[0] == roots[1] && !is_exit {
                    continue;
                }
                let elder = usize::from(nodes[roots[1] as usize] < nodes[roots[0] as usize]);
                let (old, young) = (roots[elder] as usize, roots[1 - elder] as usize);
                parents[young] = old as u32;
                if is_exit {
                    outlets[old] = outlets[old].max(Outlet::Touched);
                } else if marks[young] & TERMINAL != 0 {
                    marks[old] |= IN_LEFT_OVER;
                    leave(Edge { nodes: roots, ..edge })?;
                } else if nodes[young].level != edge.later.level && seeds.outlasts(nodes[young].level, edge.later.level)
                {
                    marks[young] |= SEED;
                    seeds.take(nodes[young], Some(edge.later))?;
                } else {
                    (anchored_to[young], levels[young]) = (edge.anchors[elder], edge.later.level);
                }
                if goal.is_invasion() {
                    outlets[old] = outlets[old].max(outlets[young]);
                    let is_ground = nodes[old] == Voxel::default();
                    if outlets[old] == Outlet::Touched && (is_ground || marks[old] & TERMINAL != 0) {
                        outlets[old] = Outlet::Reported;
                        match is_ground {
                            true => seeds.break_through(edge.later.level, edge.later.rank - 1),
                            false => leave(Edge { nodes: [old as u32; 2], anchors: [old as u32; 2], ..edge })?,
                        }
                    }
                }
            }
        }
        // A join's edges free their memory here, before the terminals take theirs.
        drop(edges);
        for node in (0..count).filter(|&node| parents[node] as usize == node) {
            if marks[node] == 0 {
                marks[node] = SEED;
                seeds.take(nodes[node], None)?;
                if goal.is_invasion() && nodes[node] != Voxel::default() {
                    levels[node] = NEVER;
                }
            }
        }
        let mut forest = Self { graph, goal, anchored_to, levels, numbers: parents, path: Vec::new(), _lease: lease };
        forest.list_terminals(&mut left)?;
        Ok((left, forest))
    }

    /// Gives `left` its nodes, and renumbers its edges' ends.
    fn list_terminals(&mut self, left: &mut Graph) -> Result<(), Halt> {
        // An end may be anchored to a seed, which then has to stay as a node.
        for anchor in left.edges.iter_mut().flat_map(|edge| &mut edge.anchors) {
            *anchor = self.follow(*anchor);
            self.graph.marks[*anchor as usize] |= IN_LEFT_OVER;
        }
        let Graph { nodes, marks, .. } = &self.graph;
        let terminals = || (0..nodes.len()).filter(|&node| marks[node] & TERMINAL != 0);
        left.reserve_nodes(terminals().count())?;
        for node in terminals() {
            self.numbers[node] = left.nodes.len() as u32;
            left.nodes.push(nodes[node]);
            left.marks.push(marks[node] & !IN_LEFT_OVER);
        }
        let ends = left.edges.iter_mut().flat_map(|edge| edge.nodes.iter_mut().chain(&mut edge.anchors));
        ends.for_each(|node| *node = self.numbers[*node as usize]);
        Ok(())
    }

    /// The seed or terminal that the anchors of `start` lead to. All nodes on the way are anchored straight to it.
    fn follow(&mut self, start: u32) -> u32 {
        let mut end = start;
        while self.anchored_to[end as usize] != end {
            self.path.push(end);
            end = self.anchored_to[end as usize];
        }
        let mut level = 0;
        while let Some(node) = self.path.pop() {
            level = level.max(self.levels[node as usize]);
            (self.anchored_to[node as usize], self.levels[node as usize]) = (end, level);
        }
        end
    }

    /// A node's anchor. What the goal does not need is 0, so that it takes no space on disk.
    pub fn anchor(&mut self, node: u32) -> Anchor {
        let (end, has_labels) = (self.follow(node) as usize, self.goal == Goal::Labels);
        let position = if has_labels { self.graph.nodes[end].position() } else { 0 };
        Anchor {
            target: if self.graph.marks[end] & SEED != 0 { 2 * position + 1 } else { 2 * u64::from(self.numbers[end]) },
            level: if has_labels { 0 } else { self.levels[node as usize].max(self.levels[end]) },
        }
    }
}

/// The first node of a component. Halves the path to it on the way.
#[inline]
fn root(parents: &mut [u32], mut node: u32) -> u32 {
    while parents[node as usize] != node {
        parents[node as usize] = parents[parents[node as usize] as usize];
        node = parents[node as usize];
    }
    node
}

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
use crate::graph::{Edge, LeftOverEdges, Marks, Nodes, SEED, Voxel};
use crate::spill::{RunWriter, Stored};
use std::io::Write;
use std::path::Path;
use voxtile_base::{Context, Halt, Lease, Result, Room, make_room, prefetch, refill};
use voxtile_matrix::{Seams, Size};

/// A left-over edge names the node.
const IN_LEFT_OVER: Marks = SEED << 1;
const TERMINAL: Marks = Seams::ALL.0 | IN_LEFT_OVER;
/// The flood level of what an invasion never reaches.
const NEVER: u64 = u64::MAX;
/// Edges whose nodes are fetched together. In the order of edges they lie all over memory.
pub(crate) const BATCH: usize = 64;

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
    #[inline]
    pub fn seed(self) -> Option<u64> {
        (self.target % 2 == 1).then_some(self.target / 2)
    }

    /// Goes on from a terminal, given the anchors that a larger box has for all `terminals`.
    #[inline]
    pub fn extend(&mut self, terminals: &[Self]) {
        if self.seed().is_none() {
            let next = terminals[self.target as usize / 2];
            *self = Self { target: next.target, level: self.level.max(next.level) };
        }
    }
}

/// The anchors of a box's nodes.
pub struct Forest {
    nodes: Nodes,
    /// The node that each is anchored to, or itself, and at which level. Labels need no levels.
    anchored_to: Vec<u32>,
    levels: Vec<u64>,
    /// The number of each terminal among the terminals.
    numbers: Vec<u32>,
    path: Vec<u32>,
    _lease: Lease,
}

impl Forest {
    pub(crate) fn bytes_per_node(has_levels: bool) -> usize {
        3 * size_of::<u32>() + usize::from(has_levels) * (size_of::<u64>() + size_of::<Outlet>())
    }

    /// Takes the edges between some nodes, in their order, from a function that adds up to [`BATCH`] of them to a list.
    /// Most are of no use, so each comes as a `T`, which gives first its `ends` and then, if need be, its `whole`.
    pub(crate) fn grow<T>(
        mut graph: Nodes,
        (mut next_batch, ends, whole): (
            impl FnMut(&mut Vec<T>) -> Result<(), Halt>,
            impl Fn(&T) -> [u32; 2],
            impl Fn(&T) -> Edge,
        ),
        goal: Goal,
        (seeds, left): (&mut dyn Seeds, &mut LeftOverEdges),
        room: &Room,
    ) -> Result<Self, Halt> {
        let (count, mut lease, has_levels) = (graph.voxels.len(), room.lease(), goal != Goal::Labels);
        lease.cover(count * Self::bytes_per_node(has_levels))?;
        let (nodes, marks) = (&graph.voxels[..], &mut graph.marks[..]);
        let (mut parents, mut anchored_to, mut levels) = (Vec::new(), Vec::new(), Vec::new());
        for own_numbers in [&mut parents, &mut anchored_to] {
            make_room(own_numbers, count);
            own_numbers.extend(0..count as u32);
        }
        refill(&mut levels, if has_levels { count } else { 0 }, 0);
        let mut outlets = vec![Outlet::Apart; if goal.is_invasion() { count } else { 0 }];
        left.clear();
        let mut batch = Vec::with_capacity(BATCH);
        loop {
            room.control().check()?;
            batch.clear();
            next_batch(&mut batch)?;
            if batch.is_empty() {
                break;
            }
            for node in batch.iter().flat_map(&ends) {
                prefetch(parents.as_ptr(), node as usize);
                prefetch(nodes.as_ptr(), node as usize);
                prefetch(marks.as_ptr(), node as usize);
            }
            for edge in &batch {
                let [a, b] = ends(edge);
                let (roots, is_exit) = ([root(&mut parents, a), root(&mut parents, b)], a == b);
                if roots[0] == roots[1] && !is_exit {
                    continue;
                }
                let edge = whole(edge);
                let elder = usize::from(nodes[roots[1] as usize].key() < nodes[roots[0] as usize].key());
                let (old, young) = (roots[elder] as usize, roots[1 - elder] as usize);
                parents[young] = old as u32;
                if is_exit {
                    outlets[old] = outlets[old].max(Outlet::Touched);
                } else if marks[young] & TERMINAL != 0 {
                    marks[old] |= IN_LEFT_OVER;
                    left.push(Edge { nodes: roots, ..edge })?;
                } else if nodes[young].level != edge.later.level && seeds.outlasts(nodes[young].level, edge.later.level)
                {
                    marks[young] |= SEED;
                    seeds.take(nodes[young], Some(edge.later))?;
                } else {
                    anchored_to[young] = edge.anchors[elder];
                    levels.get_mut(young).into_iter().for_each(|level| *level = edge.later.level);
                }
                if goal.is_invasion() {
                    outlets[old] = outlets[old].max(outlets[young]);
                    let is_ground = nodes[old] == Voxel::default();
                    if outlets[old] == Outlet::Touched && (is_ground || marks[old] & TERMINAL != 0) {
                        outlets[old] = Outlet::Reported;
                        match is_ground {
                            true => seeds.break_through(edge.later.level, edge.later.rank - 1),
                            false => left.push(Edge { nodes: [old as u32; 2], anchors: [old as u32; 2], ..edge })?,
                        }
                    }
                }
            }
        }
        for node in (0..count).filter(|&node| parents[node] as usize == node) {
            if marks[node] == 0 {
                marks[node] = SEED;
                seeds.take(nodes[node], None)?;
                if goal.is_invasion() && nodes[node] != Voxel::default() {
                    levels[node] = NEVER;
                }
            }
        }
        Ok(Self { nodes: graph, anchored_to, levels, numbers: parents, path: Vec::new(), _lease: lease })
    }

    /// Writes the graph of the terminals and the edges that are `left` over, to a file of this `name`, and returns its
    /// size. Only then do the terminals have their numbers.
    pub fn write_graph(&mut self, left: &mut LeftOverEdges, out: &mut dyn Write, name: &Path) -> Result<Size, Halt> {
        // An end may be anchored to a seed, which then has to stay as a node.
        left.each_run(|edges| {
            edges
                .iter()
                .flat_map(|edge| edge.anchors)
                .for_each(|end| prefetch(self.anchored_to.as_ptr(), end as usize));
            for end in edges.iter().flat_map(|edge| edge.anchors) {
                let anchor = self.follow(end);
                self.nodes.marks[anchor as usize] |= IN_LEFT_OVER;
            }
            Ok(())
        })?;
        let (Nodes { voxels, marks, .. }, mut rows, last) = (&self.nodes, 0, &mut 0);
        let terminals = (0..voxels.len()).filter(|&node| marks[node] & TERMINAL != 0).map(|node| {
            self.numbers[node] = rows;
            rows += 1;
            (voxels[node], marks[node] & !IN_LEFT_OVER).numbers(last)
        });
        RunWriter::new().write(terminals, out).writing(name)?;
        let (mut writer, last) = (RunWriter::new(), &mut 0);
        left.each_run(|edges| {
            // Short loops keep many of these scattered reads under way at once.
            for end in edges.iter_mut().flat_map(|edge| &mut edge.anchors) {
                *end = self.anchored_to[*end as usize];
            }
            for Edge { nodes: [a, b], anchors: [c, d], .. } in edges.iter_mut() {
                [a, b, c, d].into_iter().for_each(|end| *end = self.numbers[*end as usize]);
            }
            Ok(writer.write(edges.iter().map(|edge| edge.numbers(last)), out).writing(name)?)
        })?;
        Ok(Size { rows: rows as usize, columns: left.len() })
    }

    /// The seed or terminal that the anchors of `start` lead to. All nodes on the way are anchored straight to it.
    #[inline]
    fn follow(&mut self, start: u32) -> u32 {
        let next = self.anchored_to[start as usize];
        if self.anchored_to[next as usize] == next { next } else { self.shorten(start) }
    }

    fn shorten(&mut self, start: u32) -> u32 {
        let mut end = start;
        while self.anchored_to[end as usize] != end {
            self.path.push(end);
            end = self.anchored_to[end as usize];
        }
        let mut level = 0;
        while let Some(node) = self.path.pop() {
            self.anchored_to[node as usize] = end;
            if let Some(own) = self.levels.get_mut(node as usize) {
                level = level.max(*own);
                *own = level;
            }
        }
        end
    }

    /// For each node, the seed or terminal whose anchor it shares.
    pub fn ends(&mut self) -> impl Iterator<Item = u32> {
        (0..self.nodes.voxels.len() as u32).map(|node| self.follow(node))
    }

    /// The anchor of each node.
    pub fn anchors(&mut self) -> impl ExactSizeIterator<Item = Anchor> {
        (0..self.nodes.voxels.len() as u32).map(|node| self.anchor(node))
    }

    /// A node's anchor. What the goal does not need is 0, so that it takes no space on disk.
    #[inline]
    pub(crate) fn anchor(&mut self, node: u32) -> Anchor {
        let (end, has_labels) = (self.follow(node) as usize, self.levels.is_empty());
        let position = if has_labels { self.nodes.voxels[end].position() } else { 0 };
        Anchor {
            target: if self.nodes.marks[end] & SEED != 0 { 2 * position + 1 } else { 2 * u64::from(self.numbers[end]) },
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

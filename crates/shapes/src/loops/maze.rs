//! The graph of the edges that have entered by the birth, and a tree of shortest paths in it.
//!
//! Only the *bricks* of vertices that a search reaches are made, and they serve all later searches. A vertex's *id* is its
//! brick's number and then its place there, so most steps are one addition.

use super::chain::{Edge, Space, Step, Vertex};
use crate::scan::Fault;
use rustc_hash::FxHashMap;
use std::array::from_fn;
use std::ops::BitXor;
use voxtile_base::{Lease, Room, grow_to, set_bits};

/// Bricks have so many vertices along each axis, in C order, and start at its multiples.
pub const EDGE: usize = 1 << EDGE_BITS;
const EDGE_BITS: u32 = 4;
const IN_BRICK: usize = EDGE.pow(3);

/// In a vertex's exits: one of them may have a mark, or lead across a face that wraps.
pub const MARKED: u8 = 1 << 6;
/// Likewise: the vertex lies in the [corridor](Maze::confine).
const IN_CORRIDOR: u8 = 1 << 7;

const UNSET: u32 = u32::MAX;

/// What an edge adds to the class of a cycle. The marks of a cycle's edges add up to a hash of that class.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Mark {
    /// Sums to 0 if the cycle is a boundary at the death.
    pub lasting: u64,
    /// Sums to 0 if the cycle is older than the birth, or comes to equal such a one before the death.
    pub new: u64,
}

impl BitXor for Mark {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        Self { lasting: self.lasting ^ other.lasting, new: self.new ^ other.new }
    }
}

/// Knows the edges.
pub trait Walls {
    /// Gives each vertex of the brick at a `corner` a bit for each step whose edge has entered, and maybe [`MARKED`].
    fn exits(&self, corner: Vertex, exits: &mut [u8]) -> Result<(), Fault>;

    /// The mark of each step from a vertex, if its edge has entered.
    fn marks(&self, vertex: Vertex) -> [Mark; 6];
}

/// How a vertex has been reached.
#[derive(Clone, Copy)]
struct Node {
    /// The length of its path from the root, above three bits for that path's last step.
    way: u32,
    /// The number of the sum of that path's marks.
    mark: u32,
}

impl Node {
    const UNREACHED: Self = Self { way: UNSET, mark: 0 };

    fn depth(self) -> usize {
        (self.way >> 3) as usize
    }
}

struct Brick {
    corner: Vertex,
    /// The first id in the next brick by each step, once that is known.
    beside: [u32; 6],
}

pub struct Maze<'a> {
    pub space: Space,
    pub walls: &'a dyn Walls,
    bricks: Vec<Brick>,
    /// The first id in the brick at each corner.
    firsts: FxHashMap<Vertex, u32>,
    exits: Vec<u8>,
    nodes: Vec<Node>,
    /// The tree's vertices in the order in which they were reached, and how many have got their children.
    tree: Vec<u32>,
    grown: usize,
    /// Most edges have no mark, so most nodes share their parent's sum.
    sums: Vec<Mark>,
    /// Whether only the corridor's vertices get children.
    is_confined: bool,
    room: &'a Room,
    lease: Lease,
}

impl<'a> Maze<'a> {
    pub fn new(space: Space, walls: &'a dyn Walls, room: &'a Room) -> Self {
        let (bricks, firsts, exits, nodes, tree, sums) = Default::default();
        let lease = room.lease();
        Self { space, walls, bricks, firsts, exits, nodes, tree, grown: 0, sums, is_confined: false, room, lease }
    }

    fn cover(&mut self) -> Result<(), Fault> {
        let lists = (self.nodes.len() + IN_BRICK) * (1 + size_of::<Node>())
            + size_of_val(&self.tree[..])
            + size_of_val(&self.sums[..]);
        // Growing a list takes more for a moment.
        self.lease.cover(lists * 5 / 4)?;
        Ok(self.room.control().check()?)
    }

    /// The corner of a vertex's brick, and the vertex's place in it.
    fn locate(vertex: Vertex) -> (Vertex, u32) {
        let within = vertex.map(|at| at.rem_euclid(EDGE as isize));
        (
            from_fn(|axis| vertex[axis] - within[axis]),
            within.into_iter().fold(0, |place, at| place << EDGE_BITS | at as u32),
        )
    }

    fn id(&mut self, vertex: Vertex) -> Result<u32, Fault> {
        let (corner, place) = Self::locate(vertex);
        Ok(self.firsts.get(&corner).copied().map_or_else(|| self.add_brick(corner), Ok)? + place)
    }

    fn vertex(&self, id: u32) -> Vertex {
        let corner = self.bricks[id as usize / IN_BRICK].corner;
        from_fn(|axis| corner[axis] + ((id >> (EDGE_BITS * (2 - axis as u32))) % EDGE as u32) as isize)
    }

    fn add_brick(&mut self, corner: Vertex) -> Result<u32, Fault> {
        self.cover()?;
        let first = u32::try_from(self.nodes.len() + IN_BRICK).map_err(|_| Fault::OutOfRoom)? - IN_BRICK as u32;
        self.bricks.push(Brick { corner, beside: [UNSET; 6] });
        self.firsts.insert(corner, first);
        if self.nodes.len() == self.nodes.capacity() {
            grow_to(&mut self.nodes, (first as usize * 5 / 4 + 1).next_multiple_of(IN_BRICK));
        }
        self.nodes.resize(self.nodes.len() + IN_BRICK, Node::UNREACHED);
        self.exits.resize(self.nodes.len(), 0);
        self.walls.exits(corner, &mut self.exits[first as usize..])?;
        let domain = self.space.0;
        for axis in (0..3).filter(|&axis| domain.wraps[axis]) {
            let faces = [domain.region.start[axis], domain.region.end[axis] - 1].map(|at| at as isize - corner[axis]);
            for (place, exits) in self.exits[first as usize..].iter_mut().enumerate() {
                let at = (place >> (EDGE_BITS * (2 - axis as u32))) % EDGE;
                *exits |= if faces.contains(&(at as isize)) { MARKED } else { 0 };
            }
        }
        Ok(first)
    }

    /// Where a step leads that crosses no face that wraps. No branch could guess the walls, so a step against one is taken
    /// too, and stays where it is.
    #[inline(always)]
    fn beside(&mut self, id: u32, step: Step, is_open: bool) -> Result<u32, Fault> {
        let shift = EDGE_BITS * (2 - step.axis() as u32);
        let field = (EDGE as u32 - 1) << shift;
        if id & field != if step.is_forwards() { field } else { 0 } {
            let stride = u32::from(is_open) << shift;
            return Ok(if step.is_forwards() { id + stride } else { id - stride });
        } else if !is_open {
            return Ok(id);
        }
        let (brick, place) = (id as usize / IN_BRICK, (id % IN_BRICK as u32) ^ field);
        if self.bricks[brick].beside[usize::from(step.0)] == UNSET {
            self.bricks[brick].beside[usize::from(step.0)] = self.id(step.from(self.vertex(id)))? - place;
        }
        Ok(self.bricks[brick].beside[usize::from(step.0)] + place)
    }

    /// Where one of a vertex's `exits` leads.
    #[inline(always)]
    fn across(&mut self, id: u32, step: Step, exits: u8) -> Result<u32, Fault> {
        if exits & MARKED != 0 && self.space.0.wraps[step.axis()] {
            return self.id(self.space.take(self.vertex(id), step).1);
        }
        self.beside(id, step, true)
    }

    /// Keeps later trees to the *corridor*: the vertices of this one on the way from its root to one of some `ends`, or on a
    /// detour of at most as many steps as that end comes with.
    pub fn confine(&mut self, ends: impl Iterator<Item = (Vertex, usize)>) -> Result<(), Fault> {
        // The vertices that are reached backwards with each number of steps to spare.
        let (mut spare, mut lease) = (Vec::<Vec<u32>>::new(), self.room.lease());
        for (vertex, steps) in ends {
            spare.resize(spare.len().max(steps + 1), Vec::new());
            spare[steps].push(self.id(vertex)?);
        }
        for steps in (0..spare.len()).rev() {
            let mut count = 0usize;
            while let Some(id) = spare[steps].pop() {
                let (depth, exits) = (self.nodes[id as usize].depth(), self.exits[id as usize]);
                self.exits[id as usize] |= IN_CORRIDOR;
                for step in open_steps(if exits & IN_CORRIDOR == 0 { exits } else { 0 }) {
                    let to = self.across(id, step, exits)?;
                    let left = (steps + depth).checked_sub(1 + self.nodes[to as usize].depth());
                    if let Some(left) = left.filter(|_| self.exits[to as usize] & IN_CORRIDOR == 0) {
                        spare[left.min(steps)].push(to);
                    }
                }
                count += 1;
                if count.is_multiple_of(IN_BRICK) {
                    lease.cover(spare.iter().map(|ids| 2 * ids.capacity() * size_of::<u32>()).sum())?;
                    self.room.control().check()?;
                }
            }
        }
        self.is_confined = true;
        Ok(())
    }

    /// Begins a new tree.
    pub fn plant(&mut self, root: Vertex) -> Result<(), Fault> {
        self.cover()?;
        self.tree.drain(..).for_each(|id| self.nodes[id as usize] = Node::UNREACHED);
        let id = self.id(root)?;
        (self.nodes[id as usize], self.grown, self.sums) = (Node { way: 0, mark: 0 }, 0, vec![Mark::default()]);
        self.tree.push(id);
        Ok(())
    }

    /// Gives nodes their children for as long as it `goes_on`, which is told the next node's depth and the size of the tree.
    /// `close` gets each new edge between two nodes of the tree whose cycle through the root has a mark that `is_wanted`,
    /// with the cycle's length.
    pub fn grow(
        &mut self,
        goes_on: impl Fn(usize, usize) -> bool,
        is_wanted: impl Fn(Mark) -> bool,
        mut close: impl FnMut(Edge, usize),
    ) -> Result<(), Fault> {
        while let Some(&id) = self.tree.get(self.grown) {
            let (node, exits) = (self.nodes[id as usize], self.exits[id as usize]);
            if !goes_on(node.depth(), self.tree.len()) {
                break;
            }
            self.grown += 1;
            if self.grown.is_multiple_of(IN_BRICK) {
                self.cover()?;
            }
            if self.is_confined && exits & IN_CORRIDOR == 0 {
                continue;
            }
            if exits & MARKED != 0 || !self.grow_plainly(id, node, exits)? {
                self.grow_with_marks(id, node, exits, &is_wanted, &mut close)?;
            }
        }
        Ok(())
    }

    /// Does what is all there is to do for most nodes. Returns false if a neighbour has another sum.
    #[inline(always)]
    fn grow_plainly(&mut self, id: u32, node: Node, exits: u8) -> Result<bool, Fault> {
        let (mut children, mut count, mut is_plain) = ([0; 8], 0, true);
        for step in Step::all() {
            let is_open = exits >> step.0 & 1 == 1;
            let to = self.beside(id, step, is_open)?;
            let other = &mut self.nodes[to as usize];
            let is_new = other.way == UNSET;
            *other = std::hint::select_unpredictable(
                is_new,
                Node { way: (node.way | 7) + 1 + u32::from(step.0), ..node },
                *other,
            );
            is_plain &= other.mark == node.mark;
            children[count % 8] = to;
            count += usize::from(is_new);
        }
        let len = self.tree.len();
        self.tree.extend_from_slice(&children);
        self.tree.truncate(len + count);
        Ok(is_plain)
    }

    fn grow_with_marks(
        &mut self,
        id: u32,
        node: Node,
        exits: u8,
        is_wanted: impl Fn(Mark) -> bool,
        close: &mut dyn FnMut(Edge, usize),
    ) -> Result<(), Fault> {
        let marks = if exits & MARKED != 0 { self.walls.marks(self.vertex(id)) } else { Default::default() };
        for step in open_steps(exits) {
            let to = self.across(id, step, exits)?;
            let other = self.nodes[to as usize];
            // An edge to a node nearer the root has been seen from there.
            if other.depth() < node.depth() {
                continue;
            }
            let own = marks[usize::from(step.0)];
            let sum = self.sums[node.mark as usize] ^ own;
            if other.way != UNSET {
                if is_wanted(sum ^ self.sums[other.mark as usize]) {
                    close(self.space.take(self.vertex(id), step).0, node.depth() + 1 + other.depth());
                }
                continue;
            }
            let mut child = Node { way: (node.way | 7) + 1 + u32::from(step.0), ..node };
            if own != Mark::default() {
                // There are fewer sums than ids.
                child.mark = self.sums.len() as u32;
                self.sums.push(sum);
            }
            self.nodes[to as usize] = child;
            self.tree.push(to);
        }
        Ok(())
    }

    fn node(&self, vertex: Vertex) -> Option<Node> {
        let (corner, place) = Self::locate(vertex);
        Some(self.nodes[(self.firsts.get(&corner)? + place) as usize]).filter(|node| node.way != UNSET)
    }

    /// The length and the mark of the path to a vertex, if it has been reached.
    pub fn reached(&self, vertex: Vertex) -> Option<(usize, Mark)> {
        self.node(vertex).map(|node| (node.depth(), self.sums[node.mark as usize]))
    }

    /// The edges from a vertex back to the root.
    pub fn path(&self, mut vertex: Vertex) -> impl Iterator<Item = Edge> {
        std::iter::from_fn(move || {
            let node = self.node(vertex).filter(|node| node.depth() > 0)?;
            let (edge, parent) = self.space.take(vertex, Step(node.way as u8 % 8).reversed());
            vertex = parent;
            Some(edge)
        })
    }
}

#[inline(always)]
fn open_steps(exits: u8) -> impl Iterator<Item = Step> {
    set_bits((exits & (MARKED - 1)).into()).map(|step| Step(step as u8))
}

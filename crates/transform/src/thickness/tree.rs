//! A bundle's balls as a tree.
//!
//! In a wide void, each ball touches the wall and misses its neighbours' voxels by a hair, so a bound by the greatest radius
//! would exclude nothing. But balls with nearby centres touch the wall near one point, the *witness* w. A node stores the
//! most by which r² exceeds |c − w|² for any of its balls, its *slack*. A ball then holds a voxel v only if
//!
//! ```text
//! |c − v|² − |c − w|² < slack
//! ```
//!
//! The left side is linear in the centre c, so it is least at a corner of the centres' box, and each axis adds its own part.
//! The bound is true for any w, and tight for a good one.

use bytemuck::{Pod, Zeroable};
use std::array;

/// The most balls in a leaf.
const LEAF: usize = 12;

/// Lengths in single precision are this much too short at most, with much to spare.
const ROUNDING: f64 = 2e-6;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Ball {
    /// In voxels from the bundle's corner, like all places here.
    pub centre: [u8; 3],
    padding: u8,
    pub radius: f32,
}

impl Ball {
    /// The squared length from which on a voxel is outside: there the length rounds to the radius.
    #[inline(always)]
    pub fn square(self) -> f64 {
        let below = f32::from_bits(self.radius.to_bits() - 1);
        ((f64::from(below) + f64::from(self.radius)) * 0.5).powi(2)
    }
}

/// A ball that is being filed.
#[derive(Clone, Copy)]
pub struct Member {
    /// The bits of its coordinates, interleaved, so that neighbours in this order are near each other.
    key: u32,
    ball: Ball,
    witness: [f32; 3],
}

impl Member {
    #[inline(always)]
    pub fn new(centre: [u8; 3], radius: f32, way_to_wall: [f32; 3]) -> Self {
        let spread = |at: u8| (0..5).map(|bit| (u32::from(at) >> bit & 1) << (3 * bit)).sum::<u32>();
        let key = spread(centre[0]) << 2 | spread(centre[1]) << 1 | spread(centre[2]);
        let witness = array::from_fn(|axis| f32::from(centre[axis]) + way_to_wall[axis]);
        Self { key, ball: Ball { centre, padding: 0, radius }, witness }
    }
}

/// Some balls. The nodes below it follow it, and its sides come in the order of their greatest radii, like a leaf's balls.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    /// The first and the last corner of the box of their centres.
    pub corners: [[u8; 3]; 2],
    /// The first node after those below it.
    next: u16,
    /// A leaf's first ball and their number.
    balls: [u16; 2],
    /// The greatest.
    pub radius: f32,
    witness: [f32; 3],
    slack: f32,
}

/// A voxel's edges in the unit of the bounds, which is the longest. So no square overflows.
pub fn steps(spacing: [f64; 3]) -> [f64; 3] {
    spacing.map(|length| length / longest(spacing))
}

fn longest(spacing: [f64; 3]) -> f64 {
    spacing.into_iter().fold(0.0, f64::max)
}

/// Appends the tree of some `members`. Its nodes count nodes and balls from its own first.
pub fn grow(members: &mut [Member], spacing: [f64; 3], nodes: &mut Vec<Node>, balls: &mut Vec<Ball>) {
    members.sort_unstable_by_key(|member| member.key);
    Growth { steps: steps(spacing), unit: longest(spacing), firsts: [nodes.len(), balls.len()], nodes, balls }
        .add(members);
}

struct Growth<'a> {
    steps: [f64; 3],
    unit: f64,
    firsts: [usize; 2],
    nodes: &'a mut Vec<Node>,
    balls: &'a mut Vec<Ball>,
}

impl Growth<'_> {
    fn add(&mut self, members: &mut [Member]) {
        let number = self.nodes.len();
        self.nodes.push(self.node(members));
        if members.len() <= LEAF {
            members.sort_unstable_by_key(|member| (!member.ball.radius.to_bits(), member.key));
            self.nodes[number].balls = [self.balls.len() - self.firsts[1], members.len()].map(|count| count as u16);
            self.balls.extend(members.iter().map(|member| member.ball));
        } else {
            // The two highest bits in which the keys differ make up to four sides.
            let shift = (members[0].key ^ members[members.len() - 1].key).ilog2().saturating_sub(1);
            let greatest = |side: &[Member]| side.iter().map(|member| member.ball.radius.to_bits()).max();
            let mut sides: [_; 4] = Default::default();
            let chunks = members.chunk_by_mut(|a, b| a.key >> shift == b.key >> shift);
            sides.iter_mut().zip(chunks).for_each(|(side, members)| *side = (greatest(members), members));
            sides.sort_by_key(|side| side.0);
            sides.into_iter().rev().filter(|side| side.0.is_some()).for_each(|side| self.add(side.1));
        }
        self.nodes[number].next = u16::try_from(self.nodes.len() - self.firsts[0]).expect("a bundle has few nodes");
    }

    fn node(&self, members: &[Member]) -> Node {
        let (mut corners, mut sum, mut radius) = ([[u8::MAX; 3], [0; 3]], [0f32; 3], 0u32);
        for Member { ball, witness, .. } in members {
            for axis in 0..3 {
                corners[0][axis] = corners[0][axis].min(ball.centre[axis]);
                corners[1][axis] = corners[1][axis].max(ball.centre[axis]);
                sum[axis] += witness[axis];
            }
            radius = radius.max(ball.radius.to_bits());
        }
        let (witness, radius) = (sum.map(|sum| sum / members.len() as f32), f32::from_bits(radius));
        let to_witness = |centre: [u8; 3]| -> f64 {
            (0..3).map(|axis| ((f64::from(centre[axis]) - f64::from(witness[axis])) * self.steps[axis]).powi(2)).sum()
        };
        let scale = self.unit.powi(-2);
        let slacks = members.iter().map(|Member { ball, .. }| ball.square() * scale - to_witness(ball.centre));
        let slack = slacks.fold(f64::NEG_INFINITY, |most, slack| if slack > most { slack } else { most });
        // No length in a test that matters is longer than this, and no place is further from the corner.
        let extent = f64::from(radius) / self.unit + to_witness([0; 3]).sqrt() + 64.0;
        let slack = ((slack + ROUNDING * extent * extent) as f32).next_up();
        Node { corners, next: 0, balls: [0; 2], radius, witness, slack }
    }
}

/// A node, ready for tests.
#[derive(Clone, Copy)]
pub struct Bound {
    /// For each axis, the two ends of the centres' box, and what is taken from the squared length to each.
    ends: [[f32; 2]; 3],
    allowances: [[f32; 2]; 3],
    pub radius: f32,
    pub next: u16,
    pub balls: [u16; 2],
}

impl Bound {
    #[inline(always)]
    pub fn of(&Node { corners, next, balls, radius, witness, slack }: &Node, steps: [f32; 3]) -> Self {
        let ends: [[f32; 2]; 3] = array::from_fn(|axis| corners.map(|corner| f32::from(corner[axis]) * steps[axis]));
        let allowances = array::from_fn(|axis| {
            ends[axis].map(|end| (end - witness[axis] * steps[axis]).powi(2) + if axis == 0 { slack } else { 0.0 })
        });
        Self { ends, allowances, radius, next, balls }
    }

    /// What an axis adds for a voxel at this place. A ball can hold the voxel only if the three parts' sum is negative.
    #[inline(always)]
    pub fn part(&self, axis: usize, at: f32) -> f32 {
        self.least_part(axis, |end| end - at)
    }

    /// The least that it adds between two places.
    #[inline(always)]
    pub fn part_within(&self, axis: usize, [first, last]: [f32; 2]) -> f32 {
        self.least_part(axis, |end| end - end.clamp(first, last))
    }

    #[inline(always)]
    fn least_part(&self, axis: usize, way_from: impl Fn(f32) -> f32) -> f32 {
        let low = way_from(self.ends[axis][0]).powi(2) - self.allowances[axis][0];
        let high = way_from(self.ends[axis][1]).powi(2) - self.allowances[axis][1];
        if low < high { low } else { high }
    }
}

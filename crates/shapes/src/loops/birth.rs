//! The edges that enter with a birth voxel, and the shortest loop through them.
//!
//! The voxel's *link* is what it is attached to: the older cells at the other ends of its edges, or on its cube. A loop
//! is born if it passes from one component of the link to another. The search reads only the cells that it reaches.

use super::chain::{Chain, Edge, Space, Step, Vertex};
use super::fitted;
use super::lattice::Lattice;
use super::maze::{EDGE, Mark, Maze, Walls};
use super::search::{Bounds, shortest};
use super::stages::{ABSENT, AT_BIRTH, BEFORE_BIRTH, Stage, Stages};
use crate::scan::Fault;
use std::array;
use voxtile_base::Region;

pub struct Birth {
    /// The edges that enter with the voxel.
    pub edges: Vec<Edge>,
    /// Each loop that is born passes through one of these.
    pub roots: Vec<Vertex>,
    /// A bound on the number of other loops that are born with the voxel.
    pub most_siblings: usize,
    pub shortest: Chain,
}

/// The edges around a birth.
struct Vicinity<'a> {
    stages: &'a Stages<'a>,
    space: Space,
    crossings: Crossings,
}

impl Walls for Vicinity<'_> {
    fn exits(&self, corner: Vertex, exits: &mut [u8]) -> Result<(), Fault> {
        let voxels = fitted(&self.space.0, corner.map(|at| at - 1), corner.map(|at| at + EDGE as isize + 1));
        let lattice = Lattice::new(self.stages, &voxels, 0)?;
        lattice.exits(corner, exits, AT_BIRTH, |_, _| true);
        Ok(())
    }

    fn marks(&self, vertex: Vertex) -> [Mark; 6] {
        array::from_fn(|step| {
            let (edge, _) = self.space.take(vertex, Step(step as u8));
            let crossing = self.crossings.iter().find(|crossing| crossing.0 == edge);
            Mark { lasting: 0, new: crossing.map_or(0, |crossing| crossing.1) }
        })
    }
}

impl Vicinity<'_> {
    fn voxel(&self, point: [isize; 3]) -> Result<Stage, Fault> {
        let (voxel, Region { start, end }) = (self.space.wrapped(point).map(|at| at as usize), self.space.0.region);
        let mut stage = [ABSENT];
        if (0..3).all(|axis| (start[axis]..end[axis]).contains(&voxel[axis])) {
            let region = Region { start: voxel, end: voxel.map(|at| at + 1) };
            self.stages.read(&region.into(), &mut stage, [1; 3])?;
        }
        Ok(stage[0])
    }

    /// The first stage of the cubes around a vertex that lie `ahead` of it along the axes with those bits.
    fn around(&self, vertex: Vertex, ahead: usize) -> Result<Stage, Fault> {
        let mut first = ABSENT;
        for back in (0..8).filter(|back| back & ahead == 0) {
            first = first.min(self.voxel(array::from_fn(|axis| vertex[axis] - (back >> axis & 1) as isize))?);
            if first == BEFORE_BIRTH {
                break;
            }
        }
        Ok(first)
    }
}

/// Some items, each with a bit for its component. Items that are not in the link have none.
struct Link([u64; 8]);

impl Link {
    fn merge(&mut self, a: usize, b: usize) {
        let (kept, merged) = (self.0[a], self.0[b]);
        self.0.iter_mut().filter(|bit| **bit == merged).for_each(|bit| *bit = kept);
    }

    fn components(&self) -> usize {
        self.0.iter().fold(0, |bits, bit| bits | bit).count_ones() as usize
    }
}

/// The edges that enter with a voxel, each with the components of the link at its ends.
type Crossings = Vec<(Edge, u64)>;

impl Birth {
    pub fn of(stages @ &Stages { scan, ends, room, .. }: &Stages) -> Result<Self, Fault> {
        let vicinity = &mut Vicinity { stages, space: Space::of(scan), crossings: Vec::new() };
        let voxel = ends.birth.1.map(|at| at as isize);
        let (crossings, roots, link) =
            if scan.has_cubes { of_cube(vicinity, voxel) } else { of_vertex(vicinity, voxel) }?;
        let no_loop = || Fault::Foreign("no loop is born at its voxel");
        let most_siblings = link.components().checked_sub(2).ok_or_else(no_loop)?;
        let (edges, unbounded) =
            (crossings.iter().map(|crossing| crossing.0).collect(), Bounds { edges: usize::MAX, vertices: usize::MAX });
        vicinity.crossings = crossings;
        let maze = Maze::new(vicinity.space, vicinity, room);
        let shortest = shortest(maze, &roots, |mark| mark.new != 0, unbounded)?.ok_or_else(no_loop)?;
        Ok(Self { edges, roots, most_siblings, shortest })
    }
}

/// The link's items are the six neighbours. Two are joined if the square between them enters with the voxel.
fn of_vertex(vicinity: &Vicinity, voxel: Vertex) -> Result<(Crossings, Vec<Vertex>, Link), Fault> {
    let (mut link, steps) = (Link([0; 8]), || Step::all().enumerate());
    for (i, step) in steps() {
        link.0[i] = u64::from(vicinity.voxel(step.from(voxel))? == BEFORE_BIRTH) << i;
    }
    for ((i, a), (j, b)) in steps().flat_map(|first| steps().map(move |second| (first, second))) {
        if a.axis() < b.axis()
            && link.0[i] != 0
            && link.0[j] != 0
            && vicinity.voxel(a.from(b.from(voxel)))? == BEFORE_BIRTH
        {
            link.merge(i, j);
        }
    }
    let crossings =
        steps().filter(|&(i, _)| link.0[i] != 0).map(|(i, step)| (vicinity.space.take(voxel, step).0, link.0[i]));
    Ok((crossings.collect(), vec![voxel], link))
}

/// The link's items are the cube's corners, and its older edges join them.
fn of_cube(vicinity: &Vicinity, voxel: Vertex) -> Result<(Crossings, Vec<Vertex>, Link), Fault> {
    let corners: [Vertex; 8] =
        array::from_fn(|i| vicinity.space.wrapped(array::from_fn(|axis| voxel[axis] + (i >> axis & 1) as isize)));
    let (mut link, mut new) = (Link([0; 8]), Vec::new());
    for (i, &corner) in corners.iter().enumerate() {
        link.0[i] = u64::from(vicinity.around(corner, 0)? == BEFORE_BIRTH) << i;
    }
    for (i, axis) in (0..8).flat_map(|i| (0..3).map(move |axis| (i, axis))).filter(|(i, axis)| i >> axis & 1 == 0) {
        let edge = Edge { from: corners[i], axis };
        if vicinity.around(edge.from, 1 << axis)? == BEFORE_BIRTH {
            link.merge(i, i | 1 << axis)
        } else {
            new.push((edge, i, i | 1 << axis))
        }
    }
    // A loop meets two components, so the largest needs no roots.
    let largest = link
        .0
        .into_iter()
        .filter(|&bit| bit != 0)
        .max_by_key(|bit| link.0.iter().filter(|&other| other == bit).count());
    let roots = (0..8).filter(|&i| link.0[i] != 0 && Some(link.0[i]) != largest).map(|i| corners[i]).collect();
    Ok((new.into_iter().map(|(edge, a, b)| (edge, link.0[a] ^ link.0[b])).collect(), roots, link))
}

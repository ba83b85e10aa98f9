//! Sets of edges, and the closed walks that they make.

use crate::scan::Scan;
use std::collections::BTreeSet;
use voxtile_base::Domain;

/// A vertex has the coordinates of its voxel. If voxels are cubes, it is that voxel's first corner.
pub type Vertex = [isize; 3];

/// The points of a closed walk, with the first again at the end. It runs on beyond a face that wraps.
pub type Walk = Vec<Vertex>;

/// The edge from a vertex to the next along an axis.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edge {
    pub from: Vertex,
    pub axis: usize,
}

/// One of the six ways from a vertex.
#[derive(Clone, Copy)]
pub struct Step(pub u8);

impl Step {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..6).map(Self)
    }

    pub fn forwards(axis: usize) -> Self {
        Self(2 * axis as u8 + 1)
    }

    pub fn axis(self) -> usize {
        usize::from(self.0 / 2)
    }

    pub fn is_forwards(self) -> bool {
        self.0 % 2 == 1
    }

    pub fn reversed(self) -> Self {
        Self(self.0 ^ 1)
    }

    pub fn from(self, mut point: [isize; 3]) -> [isize; 3] {
        point[self.axis()] += if self.is_forwards() { 1 } else { -1 };
        point
    }
}

/// The grid of vertices, whose axes may wrap.
#[derive(Clone, Copy)]
pub struct Space(pub Domain);

impl Space {
    pub fn of(scan: &Scan) -> Self {
        Self(scan.domain)
    }

    /// The one name of the vertex or voxel at a point.
    pub fn wrapped(&self, mut point: [isize; 3]) -> Vertex {
        let Domain { region, wraps } = self.0;
        for axis in (0..3).filter(|&axis| wraps[axis]) {
            let start = region.start[axis] as isize;
            point[axis] = start + (point[axis] - start).rem_euclid(region.end[axis] as isize - start);
        }
        point
    }

    /// The edge that a step takes, and where it leads.
    pub fn take(&self, from: Vertex, step: Step) -> (Edge, Vertex) {
        let to = self.wrapped(step.from(from));
        (Edge { from: if step.is_forwards() { from } else { to }, axis: step.axis() }, to)
    }
}

/// A sum of edges over Z₂.
#[derive(Clone, Default)]
pub struct Chain(BTreeSet<Edge>);

impl Chain {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        self.0.iter().copied()
    }

    pub fn add(&mut self, edges: impl IntoIterator<Item = Edge>) {
        for edge in edges {
            if !self.0.remove(&edge) {
                self.0.insert(edge);
            }
        }
    }

    /// Cuts a cycle into closed tours, each as its start and its steps. They begin with the edges of `first`.
    pub fn tours(&self, space: &Space, first: &[Edge]) -> Vec<(Vertex, Vec<Step>)> {
        let (mut left, mut tours) = (self.0.clone(), Vec::new());
        while let Some(&Edge { from: start, axis }) = first.iter().find(|edge| left.contains(edge)).or(left.first()) {
            let (mut at, mut steps) = (start, Vec::new());
            let mut next = Some(Step::forwards(axis));
            // Each vertex of a cycle has an even number of edges, so the tour can end only at its start.
            while let Some(step) = next {
                let (edge, to) = space.take(at, step);
                left.remove(&edge);
                steps.push(step);
                (at, next) = (to, Step::all().find(|&step| left.contains(&space.take(to, step).0)));
            }
            assert_eq!(at, start, "the chain is a cycle");
            tours.push((start, steps));
        }
        tours
    }

    pub fn walks(&self, space: &Space, first: &[Edge]) -> Vec<Walk> {
        let walk = |(start, steps): (Vertex, Vec<Step>)| {
            let points = steps.into_iter().scan(start, |at, step| {
                *at = step.from(*at);
                Some(*at)
            });
            [start].into_iter().chain(points).collect()
        };
        self.tours(space, first).into_iter().map(walk).collect()
    }
}

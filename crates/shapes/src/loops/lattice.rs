//! The stages of the edges and squares in a box.
//!
//! Each vertex has a *slot*. An axis that does not wrap ends with a layer of absent cells, so every axis can be taken to
//! wrap, and no step needs a test for the box's faces.

use super::chain::{Edge, Vertex};
use super::maze::{EDGE, MARKED};
use super::{ABSENT, AT_BIRTH, BEFORE_BIRTH, Stage, limits};
use crate::scan::{Ends, Fault, Scan};
use std::array;
use voxtile_base::{Domain, Lease, Room, Shape, Unwrapped};

pub struct Lattice {
    domain: Domain,
    voxels: Unwrapped,
    shape: Shape,
    /// For each axis, the edge along it and the square across it that start at each slot.
    pub edges: [Vec<Stage>; 3],
    pub squares: [Vec<Stage>; 3],
    _lease: Lease,
}

/// A slot, and the steps to the one before it and the one after it along each axis.
#[derive(Clone, Copy)]
pub struct Place {
    pub slot: usize,
    pub back: [isize; 3],
    pub ahead: [isize; 3],
}

impl Lattice {
    pub fn new(scan: &Scan, ends: &Ends, voxels: &Unwrapped, room: &Room) -> Result<Self, Fault> {
        let (domain, mut lease) = (scan.domain, room.lease());
        let is_closed = |axis: usize| domain.wraps[axis] && voxels.shape[axis] == domain.region.shape()[axis];
        let shape: Shape = array::from_fn(|axis| voxels.shape[axis] + usize::from(!is_closed(axis)));
        let slots: usize = shape.iter().product();
        // Without room for the homology, nothing need be read.
        room.lease().cover(slots * (6 * size_of::<Stage>() + super::Homology::BYTES_PER_SLOT))?;
        lease.cover(slots * 6 * size_of::<Stage>())?;
        let mut stages = vec![ABSENT; slots];
        scan.classes(voxels, limits(ends), &mut stages, shape, room.control())?;
        // A vertex's cells enter with the last of their vertices, and a cube's with the first of their cubes.
        let widened = |stages: &[Stage], axis: usize| {
            let stride: usize = shape[axis + 1..].iter().product();
            let mut shifted = stages.to_vec();
            for block in shifted.chunks_mut(stride * shape[axis]) {
                if scan.has_cubes { block.rotate_right(stride) } else { block.rotate_left(stride) }
            }
            let both = shifted.iter_mut().zip(stages);
            if scan.has_cubes {
                both.for_each(|(a, &b)| *a = b.min(*a))
            } else {
                both.for_each(|(a, &b)| *a = b.max(*a))
            }
            shifted
        };
        let once: [_; 3] = array::from_fn(|axis| widened(&stages, axis));
        let twice = array::from_fn(|axis| widened(&once[(axis + 1) % 3], (axis + 2) % 3));
        let (edges, squares) = if scan.has_cubes { (twice, once) } else { (once, twice) };
        Ok(Self { domain, voxels: *voxels, shape, edges, squares, _lease: lease })
    }

    /// Makes the faces that have voxels beyond them older than the birth, as if all outside the box were.
    pub fn fill_outside(&mut self, scan: &Scan) {
        let (Domain { region, wraps }, Unwrapped { start, shape }) = (self.domain, self.voxels);
        for axis in (0..3).filter(|&axis| shape[axis] < region.shape()[axis]) {
            let has_more = [
                start[axis] > region.start[axis] as isize,
                start[axis] + (shape[axis] as isize) < region.end[axis] as isize,
            ];
            let faces = [0, shape[axis] - usize::from(!scan.has_cubes)].into_iter().zip(has_more);
            let stride: usize = self.shape[axis + 1..].iter().product();
            for (at, _) in faces.filter(|&(_, has_more)| has_more || wraps[axis]) {
                let in_face =
                    self.edges.iter_mut().enumerate().filter(|&(other, _)| other != axis).map(|(_, edges)| edges);
                for stages in in_face.chain([&mut self.squares[axis]]) {
                    stages
                        .chunks_mut(stride)
                        .skip(at)
                        .step_by(self.shape[axis])
                        .for_each(|layer| layer.fill(BEFORE_BIRTH));
                }
            }
        }
    }

    pub fn slots(&self) -> usize {
        self.edges[0].len()
    }

    fn coordinates(&self, slot: usize) -> [usize; 3] {
        [slot / self.shape[2] / self.shape[1], slot / self.shape[2] % self.shape[1], slot % self.shape[2]]
    }

    fn place_at(&self, slot: usize, at: [usize; 3]) -> Place {
        let strides = [self.shape[1] * self.shape[2], self.shape[2], 1].map(|stride| stride as isize);
        let round = |axis: usize| strides[axis] * (self.shape[axis] as isize - 1);
        Place {
            slot,
            back: array::from_fn(|axis| if at[axis] == 0 { round(axis) } else { -strides[axis] }),
            ahead: array::from_fn(|axis| if at[axis] + 1 == self.shape[axis] { -round(axis) } else { strides[axis] }),
        }
    }

    pub fn place(&self, slot: usize) -> Place {
        self.place_at(slot, self.coordinates(slot))
    }

    pub fn width(&self) -> usize {
        self.shape[2]
    }

    /// The place at `x` in the row that starts at `first`.
    #[inline]
    pub fn in_row(&self, first: Place, x: usize) -> Place {
        let (mut place, round) = (Place { slot: first.slot + x, ..first }, self.shape[2] as isize - 1);
        place.back[2] = if x == 0 { round } else { -1 };
        place.ahead[2] = if x as isize == round { -round } else { 1 };
        place
    }

    /// The first place of each row in which one of three kinds of `cells` has this `stage`.
    pub fn rows<'a>(&'a self, cells: &'a [Vec<Stage>; 3], stage: Stage) -> impl Iterator<Item = Place> + 'a {
        let width = self.width();
        let has = move |&slot: &usize| {
            cells.iter().any(|cells| cells[slot..][..width].iter().fold(false, |any, &own| any | (own == stage)))
        };
        (0..self.slots()).step_by(width).filter(has).map(|slot| self.place(slot))
    }

    /// Where a vertex lies along an axis, if that is within the box.
    fn along(&self, axis: usize, at: isize) -> Option<usize> {
        let at = at - self.voxels.start[axis];
        let at = if self.domain.wraps[axis] { at.rem_euclid(self.domain.region.shape()[axis] as isize) } else { at };
        Some(at as usize).filter(|&at| at < self.shape[axis])
    }

    /// Sets the [exits](super::maze::Walls::exits) of a brick. `is_marked` takes an edge's axis and slot.
    pub fn exits(&self, corner: Vertex, exits: &mut [u8], is_marked: impl Fn(usize, usize) -> bool) {
        // The rows of edges, with those before the brick.
        const SIDE: usize = EDGE + 1;
        let [slices, rows, columns]: [[_; SIDE]; 3] =
            array::from_fn(|axis| array::from_fn(|i| self.along(axis, corner[axis] + i as isize - 1)));
        let runs = Vec::from_iter(columns.chunk_by(|x, next| x.map(|x| x + 1) == *next));
        let mut open = [[[[0u8; SIDE]; SIDE]; SIDE]; 3];
        for (z, y) in (0..SIDE).flat_map(|z| (0..SIDE).map(move |y| (z, y))) {
            let Some(row) = slices[z].zip(rows[y]).map(|(z, y)| (z * self.shape[1] + y) * self.shape[2]) else {
                continue;
            };
            let mut x = 0;
            for run in &runs {
                for (axis, first) in (0..3).filter_map(|axis| Some((axis, row + run[0]?))) {
                    let both = open[axis][z][y][x..].iter_mut().zip(&self.edges[axis][first..][..run.len()]);
                    for ((open, &stage), slot) in both.zip(first..) {
                        *open = u8::from(stage <= AT_BIRTH) * (1 | if is_marked(axis, slot) { MARKED } else { 0 });
                    }
                }
                x += run.len();
            }
        }
        for (row, exits) in exits.as_chunks_mut::<EDGE>().0.iter_mut().enumerate() {
            let (z, y) = (row / EDGE + 1, row % EDGE + 1);
            let steps = [
                &open[0][z - 1][y][1..],
                &open[0][z][y][1..],
                &open[1][z][y - 1][1..],
                &open[1][z][y][1..],
                &open[2][z][y][..EDGE],
                &open[2][z][y][1..],
            ];
            for (step, open) in steps.into_iter().enumerate() {
                exits.iter_mut().zip(open).for_each(|(exits, open)| *exits |= (open & 1) << step | open & MARKED);
            }
        }
    }

    /// The slot of a vertex, if it is in the box.
    pub fn slot(&self, vertex: Vertex) -> Option<usize> {
        (0..3).try_fold(0, |slot, axis| Some(slot * self.shape[axis] + self.along(axis, vertex[axis])?))
    }

    /// The edge from a slot. Its vertex may lie beyond a face that wraps.
    pub fn edge(&self, slot: usize, axis: usize) -> Edge {
        let at = self.coordinates(slot);
        Edge { from: array::from_fn(|axis| self.voxels.start[axis] + at[axis] as isize), axis }
    }
}

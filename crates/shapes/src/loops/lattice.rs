//! The stages of the edges and squares in a box.
//!
//! Each vertex has a *slot*. An axis that does not wrap ends with a layer of absent cells, so every axis can be taken to
//! wrap, and no step needs a test for the box's faces.

use super::chain::{Edge, Vertex};
use super::maze::{EDGE, MARKED};
use super::stages::{ABSENT, AT_BIRTH, BEFORE_BIRTH, Stage, Stages};
use crate::scan::{Fault, Scan};
use std::array;
use voxtile_base::{Domain, Lease, Shape, Unwrapped, make_room, refill, vectorised};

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

impl Place {
    /// The place before it along an axis, if the cube there reaches round no axis. Its steps back are not known.
    #[inline(always)]
    pub fn before(self, axis: usize) -> Option<Self> {
        let mut cube = Self { slot: self.slot.wrapping_add_signed(self.back[axis]), ..self };
        cube.ahead[axis] = -self.back[axis];
        cube.ahead.iter().all(|&step| step > 0).then_some(cube)
    }
}

impl Lattice {
    /// Fails at once unless there is also room for so many bytes `besides` for each slot.
    pub fn new(of_voxels: &Stages, voxels: &Unwrapped, besides: usize) -> Result<Self, Fault> {
        let &Stages { scan, room, .. } = of_voxels;
        let (domain, mut lease) = (scan.domain, room.lease());
        let is_closed = |axis: usize| domain.wraps[axis] && voxels.shape[axis] == domain.region.shape()[axis];
        let shape: Shape = array::from_fn(|axis| voxels.shape[axis] + usize::from(!is_closed(axis)));
        let slots: usize = shape.iter().product();
        room.lease().cover(slots * (6 * size_of::<Stage>() + besides))?;
        lease.cover(slots * 6 * size_of::<Stage>())?;
        let mut stages = Vec::new();
        refill(&mut stages, slots, ABSENT);
        of_voxels.read(voxels, &mut stages, shape)?;
        // A vertex's cells enter with the last of their vertices, and a cube's with the first of their cubes.
        let widened = |stages: &[Stage], axis: usize| {
            let (stride, mut wide) = (shape[axis + 1..].iter().product::<usize>(), Vec::new());
            make_room(&mut wide, slots);
            vectorised!(for block in stages.chunks(stride * shape[axis]) {
                let (head, tail) = block.split_at(if scan.has_cubes { block.len() - stride } else { stride });
                for (own, others) in [(block, tail), (&block[tail.len()..], head)] {
                    let both = own.iter().zip(others);
                    match scan.has_cubes {
                        true => wide.extend(both.map(|(&a, &b)| a.min(b))),
                        false => wide.extend(both.map(|(&a, &b)| a.max(b))),
                    }
                }
            });
            wide
        };
        let once: [_; 3] = array::from_fn(|axis| widened(&stages, axis));
        let twice = array::from_fn(|axis| widened(&once[(axis + 1) % 3], (axis + 2) % 3));
        let (edges, squares) = if scan.has_cubes { (twice, once) } else { (once, twice) };
        Ok(Self { domain, voxels: *voxels, shape, edges, squares, _lease: lease })
    }

    /// Whether it goes all the way round an axis.
    pub fn is_closed(&self) -> bool {
        (0..3).any(|axis| self.shape[axis] == self.voxels.shape[axis])
    }

    /// Along each axis, the layers of the two faces, if they have voxels beyond them.
    pub fn open_faces(&self, scan: &Scan) -> [[Option<usize>; 2]; 3] {
        let (Domain { region, wraps }, Unwrapped { start, shape }) = (self.domain, self.voxels);
        array::from_fn(|axis| {
            let goes_round = wraps[axis] && shape[axis] < region.shape()[axis];
            let ends_early = start[axis] + (shape[axis] as isize) < region.end[axis] as isize;
            [
                (goes_round || start[axis] > region.start[axis] as isize).then_some(0),
                (goes_round || ends_early).then_some(shape[axis] - usize::from(!scan.has_cubes)),
            ]
        })
    }

    /// Makes those faces older than the birth, as if all outside the box were.
    pub fn fill_outside(&mut self, scan: &Scan) {
        for (axis, faces) in self.open_faces(scan).into_iter().enumerate() {
            let stride = self.strides()[axis];
            let in_face = self.edges.iter_mut().enumerate().filter(|&(other, _)| other != axis).map(|(_, edges)| edges);
            for stages in in_face.chain([&mut self.squares[axis]]) {
                for at in faces.into_iter().flatten() {
                    let layers = stages.chunks_mut(stride).skip(at).step_by(self.shape[axis]);
                    layers.for_each(|layer| layer.fill(BEFORE_BIRTH));
                }
            }
        }
    }

    pub fn strides(&self) -> [usize; 3] {
        [self.shape[1] * self.shape[2], self.shape[2], 1]
    }

    pub fn slots(&self) -> usize {
        self.edges[0].len()
    }

    pub fn coordinates(&self, slot: usize) -> [usize; 3] {
        [slot / self.shape[2] / self.shape[1], slot / self.shape[2] % self.shape[1], slot % self.shape[2]]
    }

    #[inline]
    fn place_at(&self, slot: usize, at: [usize; 3]) -> Place {
        let strides = self.strides().map(|stride| stride as isize);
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

    /// For each slot of the row that starts at `first`, sets a bit in `flags` for each of its `cells` that has this `stage`.
    #[inline(always)]
    pub fn flag(&self, cells: &[Vec<Stage>; 3], first: usize, stage: Stage, flags: &mut [u8]) {
        let (width, [a, b, c]) = (self.width(), cells);
        let (flags, a, b, c) = (&mut flags[..width], &a[first..][..width], &b[first..][..width], &c[first..][..width]);
        for x in 0..width {
            flags[x] = u8::from(a[x] == stage) | u8::from(b[x] == stage) << 1 | u8::from(c[x] == stage) << 2;
        }
    }

    /// Where a vertex lies along an axis, if that is within the box.
    #[inline]
    fn along(&self, axis: usize, at: isize) -> Option<usize> {
        let at = at - self.voxels.start[axis];
        let at = if self.domain.wraps[axis] { at.rem_euclid(self.domain.region.shape()[axis] as isize) } else { at };
        Some(at as usize).filter(|&at| at < self.shape[axis])
    }

    /// Sets the [exits](super::maze::Walls::exits) of a brick. Edges that have entered since the stage `first` are marked if
    /// `is_marked` says so of their axis and slot.
    pub fn exits(&self, corner: Vertex, exits: &mut [u8], first: Stage, is_marked: impl Fn(usize, usize) -> bool) {
        let may_be_marked = first..AT_BIRTH + 1;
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
            for axis in 0..3 {
                let (mut stages, mut x) = ([ABSENT; SIDE], 0);
                for run in &runs {
                    let edges = run[0].map_or(&[][..], |first| &self.edges[axis][row + first..][..run.len()]);
                    stages[x..][..edges.len()].copy_from_slice(edges);
                    x += run.len();
                }
                open[axis][z][y] = stages.map(|stage| u8::from(stage <= AT_BIRTH));
                if stages.iter().fold(false, |any, stage| any | may_be_marked.contains(stage)) {
                    for ((open, column), stage) in open[axis][z][y].iter_mut().zip(columns).zip(stages) {
                        let slot = row + column.unwrap_or(0);
                        *open |= MARKED * u8::from(may_be_marked.contains(&stage) && is_marked(axis, slot));
                    }
                }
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

    /// The place of a vertex, if it is in the box.
    #[inline]
    pub fn place_of(&self, vertex: Vertex) -> Option<Place> {
        let at @ [z, y, x] = [self.along(0, vertex[0])?, self.along(1, vertex[1])?, self.along(2, vertex[2])?];
        Some(self.place_at((z * self.shape[1] + y) * self.shape[2] + x, at))
    }

    /// The edge from a slot. Its vertex may lie beyond a face that wraps.
    pub fn edge(&self, slot: usize, axis: usize) -> Edge {
        let at = self.coordinates(slot);
        Edge { from: array::from_fn(|axis| self.voxels.start[axis] + at[axis] as isize), axis }
    }
}

/// Calls `visit` with the index and the number of each set bit. The length is a multiple of 8.
#[inline]
pub fn each_flag(flags: &[u8], mut visit: impl FnMut(usize, usize)) {
    for (number, &bytes) in flags.as_chunks::<8>().0.iter().enumerate() {
        let mut bits = u64::from_le_bytes(bytes);
        while bits != 0 {
            visit(8 * number + bits.trailing_zeros() as usize / 8, bits.trailing_zeros() as usize % 8);
            bits &= bits - 1;
        }
    }
}

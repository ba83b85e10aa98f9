//! The greatest radius so far for each voxel of a box.
//!
//! A *packet* of 4³ voxels goes through a tree together, in vector instructions. A *brick* of 4³ packets is skipped as one.

use super::filing::Row;
use super::tree::{self, Ball, Bound, Node};
use std::array;
use voxtile_base::boxes::Grid;
use voxtile_base::{Region, Shape, vectorised};

/// A packet's edge in voxels, and a brick's in packets.
pub const EDGE: usize = 4;
const LANES: usize = EDGE * EDGE;

/// The radius of a voxel that is not wanted, which no ball can improve.
const UNWANTED: f32 = f32::INFINITY;

type Packet = [[f32; LANES]; EDGE];

pub struct Canvas {
    shape: Shape,
    spacing: [f64; 3],
    /// A voxel's edges in the unit of the bounds.
    pub steps: [f32; 3],
    /// Its voxels are the packets, and its cells the bricks.
    bricks: Grid,
    packets: Vec<Packet>,
    /// The least radius in each packet, and in each brick.
    least_of_packets: Vec<f32>,
    least_of_bricks: Vec<f32>,
}

/// Radii are never NaN or negative, so their bits have their order.
#[inline(always)]
fn least(radii: &[f32]) -> f32 {
    f32::from_bits(radii.iter().fold(UNWANTED.to_bits(), |least, radius| least.min(radius.to_bits())))
}

impl Canvas {
    /// A box of which no voxel is wanted yet.
    pub fn new(shape: Shape, spacing: [f64; 3]) -> Self {
        let bricks = Grid { shape: shape.map(|extent| extent.div_ceil(EDGE)), cell: [EDGE; 3] };
        let packets = vec![[[UNWANTED; LANES]; EDGE]; Region::whole(bricks.shape).voxels()];
        let steps = tree::steps(spacing).map(|step| step as f32);
        Self { shape, spacing, steps, bricks, packets, least_of_packets: Vec::new(), least_of_bricks: Vec::new() }
    }

    #[inline(always)]
    fn number(&self, [z, y, x]: [usize; 3]) -> usize {
        (z * self.bricks.shape[1] + y) * self.bricks.shape[2] + x
    }

    /// Wants those of `len` voxels from `at` on that have their bit.
    pub fn want(&mut self, [z, y, first]: [usize; 3], len: usize, bits: Row) {
        let row = self.number([z / EDGE, y / EDGE, 0]);
        for (start, word) in (0..len).step_by(64).map(|start| (start, (bits >> start) as u64)) {
            let mut word = word & u64::MAX >> 64usize.saturating_sub(len - start);
            while word != 0 {
                let x = first + start + word.trailing_zeros() as usize;
                self.packets[row + x / EDGE][z % EDGE][y % EDGE * EDGE + x % EDGE] = 0.0;
                word &= word - 1;
            }
        }
    }

    /// Ends the choice of voxels.
    pub fn begin(&mut self) {
        self.least_of_packets = vectorised!(self.packets.iter().map(|packet| least(packet.as_flattened())).collect());
        self.least_of_bricks = self.bricks.all().map(|brick| self.least_in(&self.bricks.region(brick))).collect();
    }

    #[inline(always)]
    fn least_in(&self, packets: &Region) -> f32 {
        let rows = (packets.start[0]..packets.end[0])
            .flat_map(|z| (packets.start[1]..packets.end[1]).map(move |y| [z, y, packets.start[2]]));
        rows.map(|row| least(&self.least_of_packets[self.number(row)..][..packets.shape()[2]])).fold(UNWANTED, f32::min)
    }

    /// No ball up to this radius can change anything.
    pub fn least(&self) -> f32 {
        least(&self.least_of_bricks)
    }

    /// The packets that are near enough for the greatest ball of a bundle, whose corner lies at `offset`.
    fn near(&self, root: &Node, offset: [isize; 3]) -> Option<Region> {
        let ends = |axis: usize| {
            let reach = (f64::from(root.radius) / self.spacing[axis]).min(u32::MAX.into()) as isize;
            let [first, last] = root.corners.map(|corner| offset[axis] + isize::from(corner[axis]));
            [first - reach, last + reach + EDGE as isize].map(|at| at.max(0) as usize / EDGE)
        };
        let ends: [_; 3] = array::from_fn(ends);
        Region { start: ends.map(|ends| ends[0]), end: ends.map(|ends| ends[1]) }
            .intersect(&Region::whole(self.bricks.shape))
    }

    fn may_reach(&self, bound: &Bound, offset: [isize; 3], packets: &Region) -> bool {
        let ends = |axis: usize| [packets.start[axis] * EDGE, packets.end[axis] * EDGE - 1];
        let places = |axis: usize| ends(axis).map(|at| (at as isize - offset[axis]) as f32 * self.steps[axis]);
        (0..3).map(|axis| bound.part_within(axis, places(axis))).sum::<f32>() < 0.0
    }

    /// Whether a bundle may hold any voxel.
    pub fn is_reached(&self, root: &Node, offset: [isize; 3]) -> bool {
        self.near(root, offset).is_some_and(|near| self.may_reach(&Bound::of(root, self.steps), offset, &near))
    }

    /// The bricks that a bundle may improve, each with those of its packets.
    pub fn bricks_to_improve(&self, root: &Node, offset: [isize; 3]) -> Vec<(usize, Region)> {
        let (bound, [_, rows, columns]) = (Bound::of(root, self.steps), self.bricks.counts());
        let near =
            self.near(root, offset).into_iter().flat_map(|near| voxtile_base::boxes::cells(near, self.bricks.cell));
        near.map(|([z, y, x], packets)| ((z * rows + y) * columns + x, packets))
            .filter(|(brick, packets)| {
                self.least_of_bricks[*brick] < root.radius && self.may_reach(&bound, offset, packets)
            })
            .collect()
    }

    /// Gives each voxel of some `bricks` the greatest ball of a bundle that holds it, unless it has a greater one.
    pub fn paint(&mut self, bricks: &[(usize, Region)], bundle @ (bounds, _): (&[Bound], &[Ball]), offset: [isize; 3]) {
        vectorised!(for &(brick, Region { start, end }) in bricks {
            for z in start[0]..end[0] {
                for y in start[1]..end[1] {
                    for x in start[2]..end[2] {
                        let number = self.number([z, y, x]);
                        if self.least_of_packets[number] < bounds[0].radius {
                            let first = [z * EDGE, y * EDGE, x * EDGE];
                            let first = [
                                first[0] as isize - offset[0],
                                first[1] as isize - offset[1],
                                first[2] as isize - offset[2],
                            ];
                            search(&mut self.packets[number], first, bundle, (self.steps, self.spacing));
                            self.least_of_packets[number] = least(self.packets[number].as_flattened());
                        }
                    }
                }
            }
            self.least_of_bricks[brick] = self.least_in(&self.bricks.region(brick));
        })
    }

    /// Fills `out`, in C order.
    pub fn diameters(&self, out: &mut [f32]) {
        let [_, height, width] = self.shape;
        for (row, out) in out.chunks_exact_mut(width).enumerate() {
            let (z, y) = (row / height, row % height);
            let radii = |packet: &Packet| -> [f32; EDGE] {
                packet[z % EDGE].as_chunks().0[y % EDGE]
                    .map(|radius| if radius == UNWANTED { 0.0 } else { 2.0 * radius })
            };
            let (packets, (whole, rest)) = (&self.packets[self.number([z / EDGE, y / EDGE, 0])..], out.as_chunks_mut());
            whole.iter_mut().zip(packets).for_each(|(out, packet)| *out = radii(packet));
            if !rest.is_empty() {
                rest.copy_from_slice(&radii(&packets[whole.len()])[..rest.len()]);
            }
        }
    }
}

/// Improves a packet whose first voxel lies at `first` from a bundle's corner.
#[inline(always)]
#[allow(clippy::needless_range_loop)] // Loops over lanes become vector instructions.
fn search(
    packet: &mut Packet,
    first: [isize; 3],
    (bounds, balls): (&[Bound], &[Ball]),
    (steps, spacing): ([f32; 3], [f64; 3]),
) {
    // Each lane's place along y and x, and each plane's along z: in voxels, and in the unit of the bounds.
    let (mut voxels, mut places) = ([[0f64; LANES]; 3], [[0f32; LANES]; 3]);
    for i in 0..LANES {
        for (axis, within) in [i % EDGE, i / EDGE, i % EDGE].into_iter().enumerate() {
            voxels[axis][i] = first[axis] as f64 + within as f64;
            places[axis][i] = voxels[axis][i] as f32 * steps[axis];
        }
    }
    let (mut radii, mut node) = (*packet, 0);
    while let Some(bound) = bounds.get(node) {
        let (mut along_z, mut across) = ([0f32; LANES], [0f32; LANES]);
        for i in 0..LANES {
            along_z[i] = bound.part(0, places[0][i]);
            across[i] = bound.part(1, places[1][i]) + bound.part(2, places[2][i]);
        }
        let mut may_improve = false;
        for i in 0..LANES {
            for z in 0..EDGE {
                may_improve |= (across[i] < -along_z[z]) & (radii[z][i] < bound.radius);
            }
        }
        node = if may_improve { node + 1 } else { bound.next.into() };
        if !may_improve {
            continue;
        }
        for ball in &balls[bound.balls[0].into()..][..bound.balls[1].into()] {
            let square =
                |axis: usize, i: usize| ((voxels[axis][i] - f64::from(ball.centre[axis])) * spacing[axis]).powi(2);
            let mut room = [ball.square(); EDGE];
            for z in 0..EDGE {
                room[z] -= square(0, z);
            }
            for i in 0..LANES {
                let across = square(1, i) + square(2, i);
                for z in 0..EDGE {
                    radii[z][i] =
                        if (across < room[z]) & (radii[z][i] < ball.radius) { ball.radius } else { radii[z][i] };
                }
            }
        }
    }
    *packet = radii;
}

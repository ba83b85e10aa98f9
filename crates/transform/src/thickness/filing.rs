//! From the distances in a cell to its bundles of balls.

use super::Array;
use super::containment::Containment;
use super::tree::{self, Ball, Member, Node};
use crate::distance::Metric;
use crate::sample::{Sample, SampleBuffers};
use bytemuck::{Pod, Zeroable, cast_slice};
use std::array;
use voxtile_base::boxes::{Grid, MOST_IN_CELL, cells};
use voxtile_base::{Phase, Region, Result, Shape, widen, with_dtype};

/// A bit for each voxel of a cell's row.
pub(super) type Row = u128;

/// A bundle's edge. A cell is one bundle deep, and as wide and high as a row has bits.
const EDGE: usize = 32;
const ACROSS: usize = Row::BITS as usize / EDGE;

/// In place of a radius: a voxel of the other phase, and one that is not finite, does not count or lies beyond the cell.
const OTHER: f32 = -1.0;
const UNKNOWN: f32 = 0.0;

/// The balls whose centres lie in one cube.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Bundle {
    pub root: Node,
    /// The cube's first voxel in the cell.
    pub corner: [u32; 3],
    /// The first of its own in the cell's arrays, and their number.
    pub nodes: [u32; 2],
    pub balls: [u32; 2],
}

/// What the radii of some balls are like.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Radii {
    pub least: f32,
    pub greatest: f32,
    /// Whether a ball holds a neighbour of its centre that has the other phase, which in a true distance none does.
    pub cross_the_wall: bool,
}

impl Radii {
    /// Those of no ball.
    pub const NONE: Self = Self { least: f32::INFINITY, greatest: 0.0, cross_the_wall: false };

    /// Those of both.
    pub fn with(self, other: Self) -> Self {
        let cross_the_wall = self.cross_the_wall | other.cross_the_wall;
        Self { least: self.least.min(other.least), greatest: self.greatest.max(other.greatest), cross_the_wall }
    }
}

/// What has been made of a cell.
pub struct Filed {
    bundles: Vec<Bundle>,
    bits: Vec<Row>,
    nodes: Vec<Node>,
    balls: Vec<Ball>,
    /// Those of its balls, the dropped ones included.
    pub radii: Radii,
}

impl Filed {
    /// The bytes to store.
    pub fn arrays(&self) -> [&[u8]; Array::COUNT] {
        [cast_slice(&self.bundles), cast_slice(&self.bits), cast_slice(&self.nodes), cast_slice(&self.balls)]
    }
}

/// How a volume's balls are filed.
pub struct Filing {
    /// The cells.
    pub grid: Grid,
    pub(super) spacing: [f64; 3],
    pub(super) wraps: [bool; 3],
    phase: Phase,
    /// Whether the voxels that do not count are just those that are not finite, as in a distance that has been made here.
    is_infinite_outside: bool,
    edge: usize,
    containment: Containment,
}

/// The radii of a cell, with a halo of one.
struct Padded {
    radii: Vec<f32>,
    strides: [usize; 3],
}

impl Padded {
    fn slot(&self, [z, y, x]: [usize; 3]) -> usize {
        (z + 1) * self.strides[0] + (y + 1) * self.strides[1] + x + 1
    }
}

impl Filing {
    /// For the balls of a phase in a volume of this shape.
    pub fn new(shape: Shape, phase: Phase, Metric { spacing, wraps }: Metric, is_infinite_outside: bool) -> Self {
        let fits = |edge: &usize| ACROSS * ACROSS * edge.pow(3) <= MOST_IN_CELL.get();
        let (edge, spacing) = ((1..=EDGE).rev().find(fits).unwrap_or(1), spacing.unwrap_or([1.0; 3]));
        let cell = array::from_fn(|axis| shape[axis].min(if axis == 0 { edge } else { ACROSS * edge }));
        Self {
            grid: Grid { shape, cell },
            spacing,
            wraps,
            phase,
            is_infinite_outside,
            edge,
            containment: Containment::new(spacing),
        }
    }

    /// About the most bytes that are stored for a scan. A wide void takes three times as many.
    pub fn usual_bytes(&self) -> u64 {
        4 * Region::whole(self.grid.shape).voxels() as u64
    }

    /// A worker's memory.
    pub fn worker_bytes(&self, sample: Sample) -> u64 {
        // At worst each voxel has a ball and a third of a node, in arrays that may double as they grow.
        let (voxels, each) = (Region::whole(self.grid.cell).voxels(), 2 * size_of::<Ball>() + size_of::<Node>());
        let padded = self.grid.cell.iter().map(|extent| extent + 2).product::<usize>() * size_of::<f32>();
        sample.bytes_to_read(voxels) + (voxels * each + padded + 2 * self.edge.pow(3) * size_of::<Member>()) as u64
    }

    /// Files the balls of a cell.
    pub fn file(&self, sample: Sample, cell: usize, buffers: &mut SampleBuffers) -> Result<Filed> {
        let region = self.grid.region(cell);
        let (padded, bits) = self.read(sample, &region, buffers)?;
        let mut filed = Filed { bundles: Vec::new(), bits, nodes: Vec::new(), balls: Vec::new(), radii: Radii::NONE };
        let mut members = Vec::new();
        for (_, cube) in cells(Region::whole(region.shape()), [self.edge; 3]) {
            members.clear();
            for (z, y) in (cube.start[0]..cube.end[0]).flat_map(|z| (cube.start[1]..cube.end[1]).map(move |y| (z, y))) {
                let row = filed.bits[z * region.shape()[1] + y] >> cube.start[2];
                let mut row = row as u64 & ((1 << cube.shape()[2]) - 1);
                while row != 0 {
                    let x = row.trailing_zeros() as usize;
                    row &= row - 1;
                    let centre = [z - cube.start[0], y - cube.start[1], x].map(|at| at as u8);
                    let slot = padded.slot([z, y, cube.start[2] + x]);
                    if padded.radii[slot] != UNKNOWN && self.is_kept(&padded, slot, &mut filed.radii) {
                        members.push(Member::new(centre, padded.radii[slot], self.way_to_wall(&padded, slot)));
                    }
                }
            }
            if !members.is_empty() {
                let [first_node, first_ball] = [filed.nodes.len(), filed.balls.len()];
                tree::grow(&mut members, self.spacing, &mut filed.nodes, &mut filed.balls);
                filed.bundles.push(Bundle {
                    root: filed.nodes[first_node],
                    corner: cube.start.map(|at| at as u32),
                    nodes: [first_node, filed.nodes.len() - first_node].map(|number| number as u32),
                    balls: [first_ball, members.len()].map(|number| number as u32),
                });
            }
        }
        Ok(filed)
    }

    /// A cell's radii and its two bitmaps.
    fn read(&self, sample: Sample, region: &Region, buffers: &mut SampleBuffers) -> Result<(Padded, Vec<Row>)> {
        let ([depth, height, width], sign) = (region.shape(), if self.phase == Phase::Below { -1.0 } else { 1.0 });
        let strides = [(height + 2) * (width + 2), width + 2, 1];
        let (mut padded, mut bits) =
            (Padded { radii: vec![UNKNOWN; (depth + 2) * strides[0]], strides }, vec![0; 2 * depth * height]);
        with_dtype!(sample.voxels.dtype(), T => {
            let (values, counts) = sample.read::<T>(region, buffers)?;
            for (row, values) in values.chunks_exact(width).enumerate() {
                let first = padded.slot([row / height, row % height, 0]);
                let radii = &mut padded.radii[first..][..width];
                for (out, &value) in radii.iter_mut().zip(values) {
                    let radius = sign * widen(value) as f32;
                    *out = if !radius.is_finite() { UNKNOWN } else if radius > 0.0 { radius } else { OTHER };
                }
                if let Some(counts) = counts.get(row * width..(row + 1) * width) {
                    radii.iter_mut().zip(counts).for_each(|(out, &counts)| *out = if counts { *out } else { UNKNOWN });
                    bits[depth * height + row] = bits_of(counts, |&counts| !counts);
                } else if self.is_infinite_outside {
                    bits[depth * height + row] = bits_of(radii, |&radius| radius == UNKNOWN);
                }
                bits[row] = bits_of(radii, |&radius| radius != OTHER);
            }
        });
        Ok((padded, bits))
    }

    /// Whether no neighbour's ball is known to contain that of a slot. The ball is added to the `radii`.
    #[inline(always)]
    fn is_kept(&self, padded: &Padded, slot: usize, radii: &mut Radii) -> bool {
        let ([plane, row, _], radius) = (padded.strides, padded.radii[slot]);
        let around: [&[f32; 3]; 9] = array::from_fn(|i| {
            padded.radii[slot + i / 3 * plane + i % 3 * row - plane - row - 1..].first_chunk().expect("a halo follows")
        });
        let across = [[around[1][1], around[7][1]], [around[3][1], around[5][1]], [around[4][0], around[4][2]]];
        let crosses =
            |axis: usize| (across[axis][0] == OTHER) | (across[axis][1] == OTHER) && radius > self.spacing[axis] as f32;
        *radii =
            radii.with(Radii { least: radius, greatest: radius, cross_the_wall: crosses(0) | crosses(1) | crosses(2) });
        let Some(needed) = self.containment.needed(radius) else { return true };
        let mut is_contained = false;
        for (i, &[before, middle, after]) in around.into_iter().enumerate() {
            let axes = 4 * usize::from(i / 3 != 1) + 2 * usize::from(i % 3 != 1);
            is_contained |=
                (before > needed[axes + 1]) | (after > needed[axes + 1]) | (axes != 0) & (middle > needed[axes]);
        }
        !is_contained
    }

    /// An estimate of the steps from a slot to the nearest voxel of the other phase: half the slope of the squared radius.
    #[inline(always)]
    fn way_to_wall(&self, padded: &Padded, slot: usize) -> [f32; 3] {
        const FAR: f64 = 1e6;
        let radius = f64::from(padded.radii[slot]);
        array::from_fn(|axis| {
            let sides = [slot - padded.strides[axis], slot + padded.strides[axis]].map(|side| padded.radii[side]);
            let [before, after] = sides.map(|side| if side == UNKNOWN { radius } else { side.max(0.0).into() });
            let steps = if sides.contains(&UNKNOWN) { 1.0 } else { 2.0 };
            let (length, most) = (self.spacing[axis], FAR.min(radius / self.spacing[axis]));
            ((before * before - after * after) / (2.0 * steps * length * length)).clamp(-most, most) as f32
        })
    }
}

fn bits_of<T>(items: &[T], has: impl Fn(&T) -> bool) -> Row {
    let word = |items: &[T]| items.iter().enumerate().fold(0u32, |bits, (i, item)| bits | u32::from(has(item)) << i);
    items.chunks(32).rev().fold(0, |bits, items| bits << 32 | Row::from(word(items)))
}

//! The blocks that have been painted, as a volume that a writer can read.
//!
//! A block's goods are a frame for each of some boxes, whose corners are in the note. A frame of labels has the spans of
//! each slice, and then for each slice the number of spans up to its end. Any other frame has the values.

use crate::frames::Frame;
use crate::job::{Flooding, Layout};
use crate::load::READ_EDGE;
use crate::tree::Tree;
use crate::work::{Entry, Goods, List};
use bytemuck::{cast_slice, cast_slice_mut};
use std::array;
use std::sync::Arc;
use voxtile_base::boxes::copy_box;
use voxtile_base::{Dtype, Region, Result, Shape, set_len};
use voxtile_flood::Span;
use voxtile_volume::Voxels;

/// A frame of labels ends with the slice that takes it past so many spans.
const SPANS_IN_FRAME: usize = 1 << 15;

/// The voxels of a box of tiles, without the planes that it shares with later ones.
pub fn owned(tree: &Tree, tiles: &Region) -> Region {
    let mut voxels = tree.grid.voxels_in(&tree.vertices(tiles));
    (0..3).for_each(|axis| voxels.end[axis] -= usize::from(voxels.end[axis] < tree.grid.region.end[axis]));
    voxels
}

/// Cuts an array down to its first corner of the shape `kept`.
pub fn trim<T: Copy>(values: &mut Vec<T>, [_, height, width]: Shape, kept: Shape) {
    for row in 0..kept[0] * kept[1] {
        let from = (row / kept[1] * height + row % kept[1]) * width;
        values.copy_within(from..from + kept[2], row * kept[2]);
    }
    values.truncate(kept.iter().product());
}

/// The memory that the result of a piece takes, until it is stored.
pub fn piece_bytes(layout: &Layout, dtype: Dtype) -> usize {
    let (piece, has_spans) = (layout.tree.largest(READ_EDGE), layout.job.flooding == Some(Flooding::Segment));
    // The list may double as it grows.
    let spans = 2 * (SPANS_IN_FRAME + piece.shape[1] * piece.shape[2]) * size_of::<Span>();
    piece.voxels() * dtype.size() + usize::from(has_spans) * spans
}

pub fn add_frame(goods: &mut Goods, frame: Frame, region: Region) {
    goods.frames.push(frame);
    goods.note.extend([region.start, region.end].as_flattened().iter().map(|&at| at as u64));
}

/// Stores the `labels` of a box.
pub fn store_labels(labels: &[u32], region: Region, list: &List, goods: &mut Goods) -> Result<()> {
    let (mut spans, mut counts, mut part) = (Vec::new(), Vec::new(), region);
    for (z, slice) in (region.start[0] + 1..).zip(labels.chunks_exact(region.shape()[1] * region.shape()[2])) {
        Span::append(slice, &mut spans);
        counts.push(spans.len() as u64);
        if spans.len() > SPANS_IN_FRAME || z == region.end[0] {
            spans.extend_from_slice(cast_slice(&counts));
            part.end[0] = z;
            add_frame(goods, list.store(&spans)?, part);
            part.start[0] = z;
            spans.clear();
            counts.clear();
        }
    }
    Ok(())
}

struct Block {
    node: usize,
    /// Its own voxels, in the coordinates of the result.
    region: Region,
    result: Option<Arc<Entry>>,
}

pub struct Painted<'a> {
    tree: &'a Tree,
    dtype: Dtype,
    has_spans: bool,
    /// In the order of z.
    blocks: Vec<Block>,
}

impl<'a> Painted<'a> {
    /// A volume of which no block is painted yet.
    pub fn new(Layout { job, tree, .. }: &'a Layout, dtype: Dtype) -> Self {
        let block =
            |node: usize| Block { node, region: within_crop(tree, owned(tree, &tree.nodes[node].tiles)), result: None };
        let mut blocks: Vec<_> = tree.block_nodes().map(block).collect();
        blocks.sort_by_key(|block| block.region.start);
        Self { tree, dtype, has_spans: job.flooding == Some(Flooding::Segment), blocks }
    }

    /// Takes the blocks that a list has.
    pub fn add(&mut self, list: &List) {
        for block in &mut self.blocks {
            block.result = list.get(self.tree.nodes[block.node].blocks.start).or(block.result.take());
        }
    }

    /// Lets go of the blocks that lie wholly before slice `z`.
    pub fn release_before(&mut self, z: usize) {
        self.blocks.iter_mut().filter(|block| block.region.end[0] <= z).for_each(|block| block.result = None);
    }

    /// The nodes of the blocks that meet any of some `regions`, and are not painted.
    pub fn lacking(&self, regions: &[Region]) -> impl Iterator<Item = usize> {
        let is_needed = |block: &&Block| regions.iter().any(|region| region.intersect(&block.region).is_some());
        self.blocks.iter().filter(|block| block.result.is_none()).filter(is_needed).map(|block| block.node)
    }

    /// The first slice of a block.
    pub fn first_slice(&self, node: usize) -> usize {
        within_crop(self.tree, self.tree.voxels(node)).start[0]
    }
}

/// A box of the whole volume, in the coordinates of the result.
fn within_crop(tree: &Tree, region: Region) -> Region {
    let moved = |corner: [usize; 3]| array::from_fn(|axis| corner[axis] - tree.grid.region.start[axis]);
    Region { start: moved(region.start), end: moved(region.end) }
}

impl Voxels for Painted<'_> {
    fn shape(&self) -> Shape {
        self.tree.grid.region.shape()
    }

    fn dtype(&self) -> Dtype {
        self.dtype
    }

    fn read(&self, wanted: &Region, out: &mut [u8]) -> Result<()> {
        let (size, mut bytes, mut spans, mut labels) = (self.dtype.size(), Vec::new(), Vec::new(), Vec::new());
        let in_bytes = |[z, y, x]: Shape| [z, y, x * size];
        let first = self.blocks.partition_point(|block| block.region.start[0] < wanted.end[0]);
        for block in self.blocks[..first].iter().filter(|block| block.region.intersect(wanted).is_some()) {
            let result = block.result.as_ref().expect("a block is painted before it is read");
            for (frame, corners) in result.note()?.as_chunks::<6>().0.iter().enumerate() {
                let corner = |first: usize| array::from_fn(|axis| corners[first + axis] as usize);
                let piece = within_crop(self.tree, Region { start: corner(0), end: corner(3) });
                let Some(part) = piece.intersect(wanted) else { continue };
                let ([depth, height, width], [_, rows, columns]) = (piece.shape(), part.shape());
                let mut counts = vec![0u64; 1 + depth];
                if self.has_spans {
                    let table = cast_slice_mut(&mut counts[1..]);
                    result.read(frame, result.frames()[frame].len() - table.len(), table)?;
                }
                for z in part.start[0]..part.end[0] {
                    let (slice, first) = (z - piece.start[0], (part.start[1] - piece.start[1]) * width);
                    let values: &[u8] = if self.has_spans {
                        set_len(&mut spans, (counts[slice + 1] - counts[slice]) as usize);
                        result.read(frame, counts[slice] as usize * size_of::<Span>(), cast_slice_mut(&mut spans))?;
                        cast_slice(Span::fill(&spans, first..first + rows * width, &mut labels, |label| label))
                    } else {
                        set_len(&mut bytes, rows * width * size);
                        result.read(frame, (slice * height * width + first) * size, &mut bytes)?;
                        &bytes
                    };
                    for (y, row) in (part.start[1]..).zip(values.chunks_exact(width * size)) {
                        let row = &row[(part.start[2] - piece.start[2]) * size..][..columns * size];
                        let at = [z - wanted.start[0], y - wanted.start[1], part.start[2] - wanted.start[2]];
                        copy_box(row, [1, 1, row.len()], out, in_bytes(wanted.shape()), in_bytes(at));
                    }
                }
            }
        }
        Ok(())
    }
}

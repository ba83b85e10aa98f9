//! The blocks that have been painted, as a volume that a writer can read.

use crate::tree::Tree;
use crate::work::{Entry, List};
use std::array;
use std::sync::Arc;
use voxtile_base::boxes::copy_box;
use voxtile_base::{Dtype, Region, Result, Shape};
use voxtile_volume::Voxels;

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

struct Block {
    node: usize,
    /// Its own voxels, in the coordinates of the result.
    region: Region,
    result: Option<Arc<Entry>>,
}

pub struct Painted<'a> {
    tree: &'a Tree,
    dtype: Dtype,
    /// In the order of z.
    blocks: Vec<Block>,
}

impl<'a> Painted<'a> {
    /// A volume of which no block is painted yet.
    pub fn new(tree: &'a Tree, dtype: Dtype) -> Self {
        let block =
            |node: usize| Block { node, region: within_crop(tree, owned(tree, &tree.nodes[node].tiles)), result: None };
        let mut blocks: Vec<_> = tree.block_nodes().map(block).collect();
        blocks.sort_by_key(|block| block.region.start);
        Self { tree, dtype, blocks }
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
        let (size, mut buffer) = (self.dtype.size(), Vec::new());
        let in_bytes = |[z, y, x]: Shape| [z, y, x * size];
        let first = self.blocks.partition_point(|block| block.region.start[0] < wanted.end[0]);
        for block in self.blocks[..first].iter().filter(|block| block.region.intersect(wanted).is_some()) {
            let result = block.result.as_ref().expect("a block is painted before it is read");
            for (frame, corners) in result.note()?.as_chunks::<6>().0.iter().enumerate() {
                let corner = |first: usize| array::from_fn(|axis| corners[first + axis] as usize);
                let piece = within_crop(self.tree, Region { start: corner(0), end: corner(3) });
                let Some(part) = piece.intersect(wanted) else { continue };
                let ([_, height, width], [_, rows, columns]) = (piece.shape(), part.shape());
                buffer.resize(rows * width * size, 0);
                for z in part.start[0]..part.end[0] {
                    let first_row = (z - piece.start[0]) * height + part.start[1] - piece.start[1];
                    result.read(frame, first_row * width * size, &mut buffer)?;
                    for (y, row) in (part.start[1]..).zip(buffer.chunks_exact(width * size)) {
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

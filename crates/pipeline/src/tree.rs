//! Tiles, and the tree along which they are joined. All of it follows from the grid and the tile
//! size alone, which is why results do not depend on threads, memory or shards.
//!
//! An axis that wraps has one more tile after its last, the *wrap layer*, which joins the grid's last plane to its
//! first. It belongs to the block of the tile before it.

use crate::vertex_grid::VertexGrid;
use std::ops::Range;
use std::{array, fmt, str::FromStr};
use voxtile_base::Region;
use voxtile_matrix::{Gluing, Seams};
use voxtile_tile::Tile;

/// Larger tiles gain nothing, and no longer fit the processor's cache.
const LONGEST_TILE: usize = 256;
// A tile also has the plane that it shares with its neighbour, and may have the shell at both ends.
const _: () = assert!(LONGEST_TILE + 3 <= Tile::LONGEST);
/// Blocks are widened until there are at most this many, which bounds the memory for their records.
pub const MOST_BLOCKS: usize = 1 << 14;

/// The unit of work that is recorded. It is either a *block*, a leaf of a few tiles that are computed in memory, or the
/// join of two nodes, its *sides*.
#[derive(Clone, Debug)]
pub struct Node {
    /// The box, in tiles.
    pub tiles: Region,
    /// The axis of a join, and its two sides.
    pub join: Option<(usize, [usize; 2])>,
    /// The blocks in its box, numbered in the order of the tree.
    pub blocks: Range<usize>,
    /// 0 for a block, and for a join one more than its higher side.
    pub height: usize,
}

#[derive(Debug)]
pub struct Tree {
    pub grid: VertexGrid,
    /// Tiles along each axis, without the wrap layer.
    counts: [usize; 3],
    /// The most tiles along an axis of a block.
    block_edge: usize,
    /// Every node after its sides, so the root is last.
    pub nodes: Vec<Node>,
}

impl Tree {
    pub fn new(grid: VertexGrid, tile: usize, most_blocks: usize) -> Self {
        let count =
            |axis: usize| grid.region.shape()[axis].div_ceil(tile.min(LONGEST_TILE)).min(grid.shape[axis] - 1).max(1);
        let mut tree = Self { grid, counts: array::from_fn(count), block_edge: 1, nodes: Vec::new() };
        let blocks =
            |edge: usize| tree.counts.iter().map(|count| count.div_ceil(edge).next_power_of_two()).product::<usize>();
        let edge = (1..)
            .map(|power| 1 << power)
            .find(|&edge| blocks(edge) <= most_blocks)
            .expect("a wide enough block holds all tiles");
        // A volume that would be a single block gets a block for each tile, so that it can use several threads.
        tree.block_edge = if tree.counts.iter().all(|&count| count <= 2) { 1 } else { edge };
        tree.add(Region::whole(tree.counts), 0);
        tree
    }

    fn add(&mut self, tiles: Region, first_block: usize) -> usize {
        let node = match halve(&tiles).filter(|(axis, _)| tiles.shape()[*axis] > self.block_edge) {
            None => Node { tiles, join: None, blocks: first_block..first_block + 1, height: 0 },
            Some((axis, [low, high])) => {
                let low = self.add(low, first_block);
                let high = self.add(high, self.nodes[low].blocks.end);
                let height = 1 + self.nodes[low].height.max(self.nodes[high].height);
                Node {
                    tiles,
                    join: Some((axis, [low, high])),
                    blocks: first_block..self.nodes[high].blocks.end,
                    height,
                }
            }
        };
        let end = array::from_fn(|axis| {
            tiles.end[axis] + usize::from(self.grid.wraps[axis] && tiles.end[axis] == self.counts[axis])
        });
        self.nodes.push(Node { tiles: Region { end, ..tiles }, ..node });
        self.nodes.len() - 1
    }

    pub fn root(&self) -> usize {
        self.nodes.len() - 1
    }

    pub fn blocks(&self) -> usize {
        self.nodes[self.root()].blocks.end
    }

    /// The nodes that are blocks.
    pub fn block_nodes(&self) -> impl Iterator<Item = usize> {
        (0..self.nodes.len()).filter(|&node| self.nodes[node].join.is_none())
    }

    /// For each node but the root, the join that it is a side of.
    pub fn parents(&self) -> Vec<Option<usize>> {
        let mut parents = vec![None; self.nodes.len()];
        for (id, node) in self.nodes.iter().enumerate() {
            node.join.into_iter().flat_map(|join| join.1).for_each(|side| parents[side] = Some(id));
        }
        parents
    }

    pub fn tiles(&self) -> usize {
        self.counts.iter().product()
    }

    /// The vertices of a box of tiles, with those that it shares with its neighbours. Tiles differ in length by one at
    /// most. Of a wrap layer, it has only the grid's last plane.
    pub fn vertices(&self, tiles: &Region) -> Region {
        let plane = |axis: usize, at: usize| {
            (at.min(self.counts[axis]) as u128 * (self.grid.shape[axis] - 1) as u128 / self.counts[axis] as u128)
                as usize
        };
        Region {
            start: array::from_fn(|axis| plane(axis, tiles.start[axis])),
            end: array::from_fn(|axis| plane(axis, tiles.end[axis]) + 1),
        }
    }

    /// The voxels of a node, without those that its wrap layers add.
    pub fn voxels(&self, node: usize) -> Region {
        self.grid.voxels_in(&self.vertices(&self.nodes[node].tiles))
    }

    /// Whether a box lies in the wrap layer of an axis.
    pub fn is_wrap_layer(&self, tiles: &Region, axis: usize) -> bool {
        tiles.start[axis] == self.counts[axis]
    }

    /// An axis along which a box has both the wrap layer and other tiles.
    pub fn axis_with_wrap_layer(&self, tiles: &Region) -> Option<usize> {
        (0..3).find(|&axis| tiles.start[axis] < self.counts[axis] && tiles.end[axis] > self.counts[axis])
    }

    /// Whether a box goes all the way round an axis.
    fn is_closed(&self, tiles: &Region, axis: usize) -> bool {
        tiles.start[axis] == 0 && tiles.end[axis] > self.counts[axis]
    }

    /// The axis and the sides of the last join within a block or a part of one. Wrap layers are joined last.
    pub fn split(&self, tiles: &Region) -> Option<(usize, [Region; 2])> {
        self.axis_with_wrap_layer(tiles).map(|axis| cut(tiles, axis, self.counts[axis])).or_else(|| halve(tiles))
    }

    /// How the two sides of a box of tiles fit together across `axis`.
    pub fn gluing(&self, tiles: &Region, axis: usize) -> Gluing {
        let closed_axes = (self.grid.cycles() > 0).then(|| (0..3).filter(|&axis| self.is_closed(tiles, axis)).count());
        Gluing {
            axis,
            closes: self.is_closed(tiles, axis),
            closed_axes,
            is_last: *tiles == self.nodes[self.root()].tiles,
        }
    }

    /// A box of tiles, described as if it were one tile.
    pub fn tile(&self, tiles: &Region) -> Tile {
        let vertices = self.vertices(tiles);
        let mut tile = Tile::new(vertices.start, vertices.shape(), Seams::NONE, self.grid.packing);
        for axis in 0..3 {
            let (wraps, is_open) = (self.grid.wraps[axis], !self.is_closed(tiles, axis));
            tile.seams.0 |= Seams::low(axis).0 * u8::from(is_open && (wraps || tiles.start[axis] > 0));
            tile.seams.0 |= Seams::high(axis).0 * u8::from(is_open && (wraps || tiles.end[axis] < self.counts[axis]));
            tile.shape[axis] += usize::from(tiles.end[axis] > self.counts[axis]);
            if self.is_wrap_layer(tiles, axis) {
                (tile.origin[axis], tile.spacing[axis], tile.mirrored[axis]) = (0, self.grid.shape[axis] - 1, true);
            }
        }
        tile
    }

    /// A bound on the shape of any box that is `edge` tiles wide.
    pub fn largest(&self, edge: usize) -> Tile {
        let extent =
            |axis: usize| (edge.min(self.counts[axis]) * (self.grid.shape[axis] - 1)).div_ceil(self.counts[axis]) + 1;
        Tile::new([0; 3], array::from_fn(extent), Seams::NONE, self.grid.packing)
    }

    /// A bound on the shape of any block.
    pub fn largest_block(&self) -> Tile {
        self.largest(self.block_edge)
    }

    /// An estimate of the greatest [`Self::join_area`] of the joins inside a block.
    pub fn block_join_area(&self) -> usize {
        let tiles = Region::whole(self.counts.map(|count| count.min(self.block_edge)));
        let (block, wraps) = (self.largest_block(), self.grid.wraps);
        let face = |axis: usize| block.voxels() / block.shape[axis];
        let across = halve(&tiles).map(|(axis, _)| axis);
        let Some(shared) = (0..3).filter(|&axis| wraps[axis]).chain(across).map(face).max() else { return 0 };
        // Up to two tiles along each axis are joined at once, so all the faces between them count.
        let shared = shared.max((0..3).filter(|&axis| self.block_edge == 2 && self.counts[axis] > 1).map(face).sum());
        // In a block of more than two tiles along the axis, an inner join has seams at both ends even if the block has
        // none.
        let has_seams = |&axis: &usize| {
            wraps[axis]
                || self.counts[axis] > if Some(axis) == across { self.block_edge.min(2) } else { self.block_edge }
        };
        (0..3).filter(has_seams).map(|axis| 2 * face(axis)).sum::<usize>() + 2 * shared
    }

    /// The number of voxels on a node's seams. Its left-overs tend to be proportional to that.
    pub fn seam_area(&self, node: usize) -> usize {
        self.seam_area_of(&self.nodes[node].tiles)
    }

    /// The voxels on a node's seams, each counted once.
    pub fn seam_voxels(&self, node: usize) -> usize {
        let tile = self.tile(&self.nodes[node].tiles);
        let inner =
            |axis: usize| tile.shape[axis].saturating_sub((tile.seams.0 & Seams::across(axis).0).count_ones() as usize);
        tile.voxels() - (0..3).map(inner).product::<usize>()
    }

    fn seam_area_of(&self, tiles: &Region) -> usize {
        let tile = self.tile(tiles);
        let seams = |axis| (tile.seams.0 & Seams::across(axis).0).count_ones() as usize;
        (0..3).map(|axis| seams(axis) * tile.voxels() / tile.shape[axis]).sum()
    }

    /// The greatest [`Self::join_area`].
    pub fn widest_join_area(&self) -> usize {
        (0..self.nodes.len()).map(|node| self.join_area(node)).max().unwrap_or(0)
    }

    /// The seam area of a join's two sides.
    pub fn join_area(&self, node: usize) -> usize {
        self.nodes[node].join.map_or(0, |(_, [low, high])| self.seam_area(low) + self.seam_area(high))
    }
}

/// Splits a box of more than one tile across its longest axis. In a tie, z comes before y and y before x.
fn halve(tiles: &Region) -> Option<(usize, [Region; 2])> {
    let shape = tiles.shape();
    let axis = (0..3).rev().max_by_key(|&axis| shape[axis]).filter(|&axis| shape[axis] > 1)?;
    Some(cut(tiles, axis, tiles.start[axis] + shape[axis] / 2))
}

fn cut(tiles: &Region, axis: usize, at: usize) -> (usize, [Region; 2]) {
    let (mut low, mut high) = (*tiles, *tiles);
    (low.end[axis], high.start[axis]) = (at, at);
    (axis, [low, high])
}

/// One of several equal runs of blocks, with the joins that need no block of another run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// Which one, from 0.
    pub index: usize,
    /// How many there are.
    pub count: usize,
}

impl Shard {
    /// All of the work.
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// Its equal share of so many `items`.
    pub(crate) fn of(self, items: usize) -> Range<usize> {
        let edge = |index: usize| (index as u128 * items as u128 / self.count as u128) as usize;
        edge(self.index)..edge(self.index + 1)
    }

    pub(crate) fn blocks(self, tree: &Tree) -> Range<usize> {
        self.of(tree.blocks())
    }

    /// The shard, out of `count`, that `block` belongs to.
    pub(crate) fn of_block(block: usize, count: usize, tree: &Tree) -> Self {
        Self { index: (((block as u128 + 1) * count as u128 - 1) / tree.blocks() as u128) as usize, count }
    }

    /// Its nodes. The last join belongs to no shard.
    pub(crate) fn nodes(self, tree: &Tree) -> Vec<usize> {
        let own = self.blocks(tree);
        let is_own = |&id: &usize| {
            let Node { blocks, join, .. } = &tree.nodes[id];
            own.start <= blocks.start && blocks.end <= own.end && (id != tree.root() || join.is_none())
        };
        (0..tree.nodes.len()).filter(is_own).collect()
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text.split_once('/').and_then(|(i, n)| i.trim().parse().ok().zip(n.trim().parse().ok()));
        let shard = numbers.map(|(index, count)| Self { index, count }).filter(|shard| shard.index < shard.count);
        shard.ok_or("expected I/N with I from 0 to N − 1, like 0/8")
    }
}

#[cfg(test)]
mod tests;

//! The share of a job that one process has.

use crate::tree::{Shard, Tree};
use std::ops::Range;

/// The most parts that a step may have. Slurm's job arrays stop there by default.
pub const MOST_PARTS: usize = 1001;

#[derive(Clone, Debug)]
pub struct Share {
    /// Which it is of the processes that may run at once.
    pub shard: Shard,
    /// The blocks that no other process should work on meanwhile. A part that comes after the tree claims one number
    /// beyond the last block instead.
    pub claim: Range<usize>,
    /// The nodes that must be done.
    pub nodes: Vec<usize>,
}

impl Share {
    pub fn whole(tree: &Tree) -> Self {
        Self { shard: Shard::WHOLE, claim: 0..tree.blocks() + MOST_PARTS, nodes: (0..tree.nodes.len()).collect() }
    }

    pub fn of_shard(tree: &Tree, shard: Shard) -> Self {
        Self { shard, claim: shard.blocks(tree), nodes: shard.nodes(tree) }
    }

    /// A part that needs all nodes, which are done unless they are damaged.
    pub fn after_tree(tree: &Tree, shard: Shard) -> Self {
        Self { shard, claim: tree.blocks() + shard.index..tree.blocks() + shard.index + 1, ..Self::whole(tree) }
    }
}

/// The steps in which so many shards do a tree: first their blocks, and then the upper joins, a level at a time.
pub struct TreeSteps<'a> {
    tree: &'a Tree,
    shards: usize,
    /// For each later step, the join of each part. A part also does what is missing below its join.
    levels: Vec<Vec<usize>>,
}

impl<'a> TreeSteps<'a> {
    pub fn new(tree: &'a Tree, shards: usize) -> Self {
        let shards = shards.min(tree.blocks());
        let is_upper = |&node: &usize| {
            let blocks = &tree.nodes[node].blocks;
            let [first, last] = [blocks.start, blocks.end - 1].map(|block| Shard::of_block(block, shards, tree));
            tree.nodes[node].join.is_some() && (first != last || node == tree.root())
        };
        let (mut levels, mut level) = (Vec::new(), Vec::from_iter(Some(tree.root()).filter(is_upper)));
        // Further down, the few joins that lie between two shards are too small for steps of their own.
        while !level.is_empty() && 1 << levels.len() < shards.max(2) {
            let sides = level.iter().flat_map(|&node| tree.nodes[node].join).flat_map(|(_, sides)| sides);
            let below = sides.filter(is_upper).collect();
            levels.insert(0, std::mem::replace(&mut level, below));
        }
        Self { tree, shards, levels }
    }

    /// The number of parts of each step.
    pub fn parts(&self) -> Vec<usize> {
        [self.shards].into_iter().chain(self.levels.iter().map(Vec::len)).collect()
    }

    /// The share of a part, unless its step comes after these.
    pub fn share(&self, step: usize, index: usize) -> Option<Share> {
        let Some(level) = step.checked_sub(1) else {
            return Some(Share::of_shard(self.tree, Shard { index, count: self.shards }));
        };
        let joins = self.levels.get(level)?;
        let (top, claim) = (joins[index], self.tree.nodes[joins[index]].blocks.clone());
        // The nodes below a join come just before it.
        let nodes = (top + 2 - 2 * claim.len()..=top).collect();
        Some(Share { shard: Shard { index, count: joins.len() }, claim, nodes })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::tests::layout;
    use crate::tree::MOST_BLOCKS;

    #[test]
    fn each_node_is_done_by_one_part_after_its_sides() {
        for (extent, shards) in [8, 20, 50, 64, 100].into_iter().flat_map(|extent| (1..40).map(move |n| (extent, n))) {
            let tree = &layout(extent, 8, MOST_BLOCKS).tree;
            let (steps, mut done_by) = (TreeSteps::new(tree, shards), vec![None; tree.nodes.len()]);
            assert!(steps.parts().len() <= 1 + shards.max(2).next_power_of_two().ilog2() as usize);
            for (step, parts) in steps.parts().into_iter().enumerate() {
                for index in 0..parts {
                    let is_ready = |by: Option<(usize, usize)>| by.is_some_and(|by| by.0 < step || by == (step, index));
                    for node in steps.share(step, index).unwrap().nodes {
                        let mut sides = tree.nodes[node].join.iter().flat_map(|join| join.1);
                        assert!(sides.all(|side| is_ready(done_by[side])), "{extent} {shards}");
                        assert!(is_ready(Some(*done_by[node].get_or_insert((step, index)))));
                    }
                }
            }
            assert!(done_by.iter().all(Option::is_some));
        }
    }
}

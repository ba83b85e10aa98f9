//! The network simplex method for a transport from *sources* to *sinks*, each of which can also trade with the *root*.
//!
//! It is our own because the arcs change between two solutions, and the second must start from the first. The basis is a tree
//! that is strongly feasible, so the method cannot cycle. The arc between a source and its parent always leads up, and that of a sink down.

use voxtile_base::{Control, Result};

const NONE: u32 = u32::MAX;

/// An arc from its first end to its second.
#[derive(Clone, Copy)]
pub struct Arc {
    pub ends: [u32; 2],
    pub cost: u64,
}

/// A node, with the arc to its parent.
#[derive(Clone, Copy)]
struct Node {
    parent: u32,
    depth: u32,
    first_child: u32,
    /// The siblings before and after it.
    before: u32,
    after: u32,
    flow: u64,
}

pub struct Simplex {
    /// The sources, the sinks and then the root.
    nodes: Vec<Node>,
    /// Along each arc of the tree, they rise by its cost.
    potentials: Vec<i128>,
    sources: u32,
    root: u32,
}

impl Simplex {
    /// At first, all pairs of both sides go to the root.
    pub fn new([sources, sinks]: [impl ExactSizeIterator<Item = u64>; 2]) -> Self {
        let node = |flow| Node { parent: NONE, depth: 0, first_child: NONE, before: NONE, after: NONE, flow };
        let (count, nodes) = (sources.len() as u32, Vec::from_iter(sources.chain(sinks).chain([0]).map(node)));
        let mut simplex =
            Self { potentials: vec![0; nodes.len()], sources: count, root: nodes.len() as u32 - 1, nodes };
        (0..simplex.root).for_each(|node| simplex.attach(node, simplex.root));
        simplex
    }

    pub fn points(&self) -> usize {
        self.root as usize
    }

    pub fn potential(&self, node: u32) -> i128 {
        self.potentials[node as usize]
    }

    #[inline]
    pub fn reduced_cost(&self, &Arc { ends: [from, to], cost }: &Arc) -> i128 {
        i128::from(cost) + self.potential(from) - self.potential(to)
    }

    /// The ends of each arc of the tree, and its flow.
    pub fn flows(&self) -> impl Iterator<Item = ([u32; 2], u64)> {
        (0..self.root).zip(&self.nodes).map(|(index, node)| ([index, node.parent], node.flow))
    }

    /// Finds the cheapest flow on the tree's arcs, those of the root, and some more `arcs`. `cost` is that between two nodes.
    pub fn solve(&mut self, arcs: &[Arc], cost: impl Fn([u32; 2]) -> u64, control: &Control) -> Result<()> {
        let (root, sources) = (self.root, self.sources);
        self.each_below(root, |potentials, node, parent| {
            let step = i128::from(cost([node, parent]));
            potentials[node as usize] = potentials[parent as usize] + if node < sources { -step } else { step };
        });
        let of_root =
            |node| Arc { ends: if node < sources { [node, root] } else { [root, node] }, cost: cost([node, root]) };
        let of_root = Vec::from_iter((0..root).map(of_root));
        // Each pivot takes the best arc of a block.
        let size = (arcs.len().isqrt() / 4).max(16);
        let blocks = Vec::from_iter(arcs.chunks(size).chain(of_root.chunks(size)));
        let mut idle = 0;
        for block in blocks.iter().cycle() {
            let best = block.iter().map(|arc| (self.reduced_cost(arc), arc.ends)).min_by_key(|(reduced, _)| *reduced);
            if let Some((reduced @ ..0, ends)) = best {
                control.check()?;
                self.pivot(ends, reduced);
                idle = 0;
            } else if idle == blocks.len() {
                break;
            } else {
                idle += 1;
            }
        }
        Ok(())
    }

    #[inline]
    fn at(&mut self, node: u32) -> &mut Node {
        &mut self.nodes[node as usize]
    }

    /// Sends as much as it can round the cycle that an arc closes, and swaps that arc for one that has run empty.
    fn pivot(&mut self, ends: [u32; 2], reduced_cost: i128) {
        // The cycle goes down to the first end, and up from the second. Of equal flows, the one that it meets last leaves.
        let (mut tips, mut least) = (ends, [(u64::MAX, NONE); 2]);
        while tips[0] != tips[1] {
            let end = usize::from(self.at(tips[0]).depth < self.at(tips[1]).depth);
            let Node { parent, flow, .. } = *self.at(tips[end]);
            if (tips[end] < self.sources) == (end == 0) && flow < least[end].0.saturating_add(end as u64) {
                least[end] = (flow, tips[end]);
            }
            tips[end] = parent;
        }
        let inner = usize::from(least[1].0 <= least[0].0);
        let (amount, leaving) = least[inner];
        for (end, mut node) in ends.into_iter().enumerate().filter(|_| amount > 0) {
            while node != tips[0] {
                let (is_against, own) = ((node < self.sources) == (end == 0), self.at(node));
                (own.flow, node) = (if is_against { own.flow - amount } else { own.flow + amount }, own.parent);
            }
        }
        // What hung from the leaving arc now hangs from the new one, so the path between them is turned over.
        let (mut node, mut parent, mut flow) = (ends[inner], ends[1 - inner], amount);
        while parent != leaving {
            let old = *self.at(node);
            self.detach(node);
            self.attach(node, parent);
            self.at(node).flow = flow;
            (node, parent, flow) = (old.parent, node, old.flow);
        }
        let shift = if inner == 0 { -reduced_cost } else { reduced_cost };
        self.potentials[ends[inner] as usize] += shift;
        self.each_below(ends[inner], |potentials, node, _| potentials[node as usize] += shift);
    }

    fn detach(&mut self, node: u32) {
        let Node { parent, before, after, .. } = *self.at(node);
        *(if before == NONE { &mut self.at(parent).first_child } else { &mut self.at(before).after }) = after;
        if after != NONE {
            self.at(after).before = before;
        }
    }

    fn attach(&mut self, node: u32, parent: u32) {
        let (after, depth) = (std::mem::replace(&mut self.at(parent).first_child, node), self.at(parent).depth + 1);
        *self.at(node) = Node { parent, depth, before: NONE, after, ..*self.at(node) };
        if after != NONE {
            self.at(after).before = node;
        }
    }

    /// Sets the depth of each node below `top`, and shows `visit` the potentials, the node and its parent. Parents come first.
    #[inline]
    fn each_below(&mut self, top: u32, mut visit: impl FnMut(&mut [i128], u32, u32)) {
        let mut node = top;
        loop {
            let mut next = self.at(node).first_child;
            while next == NONE {
                if node == top {
                    return;
                }
                (next, node) = (self.at(node).after, self.at(node).parent);
            }
            self.at(next).depth = self.at(node).depth + 1;
            visit(&mut self.potentials, next, node);
            node = next;
        }
    }
}

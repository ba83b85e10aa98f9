//! Estimates the budget for the rest of a job from the left-overs that it has produced so far.

use crate::budget::{Budget, Density, Task, VolumeKind, scaled};
use crate::work::Work;
use std::array;
use voxtile_base::Error;
use voxtile_matrix::Size;

/// The margin on estimates: larger boxes leave more over per voxel of seam, and so may the parts that are not done.
const MARGIN: f64 = 1.25;

/// The error for a budget that is too small for `what`. It suggests one that should be enough for the rest of the job.
pub fn refuse(work: &Work, budget: &Budget, what: &str) -> Error {
    let (layout, tree) = (&work.layout, &work.layout.tree);
    let sizes = |node: usize| work.ledger.get(node).map(|done| done.product.sizes);
    // Going down from the root: the nodes that are not done, and the done ones whose left-overs wait for them.
    let (mut waiting, mut undone, mut stack) = (Vec::new(), Vec::new(), vec![tree.root()]);
    while let Some(node) = stack.pop() {
        match sizes(node) {
            Some(sizes) => waiting.push((node, sizes)),
            None => {
                undone.push(node);
                stack.extend(tree.nodes[node].join.iter().flat_map(|join| join.1));
            }
        }
    }

    // Left-overs are assumed to be proportional to the seams' area, at the greatest density seen so far. A matrix that
    // is larger than any seam could explain is `lasting`: it is assumed to stay whole until the last join.
    let densest = VolumeKind::DENSE.under(layout).on_seams;
    let (mut density, mut lasting): (Density, _) = (Default::default(), vec![[Size::default(); 3]; tree.nodes.len()]);
    let (mut lasting_cells, mut voxels) = ([Size::default(); 3], 1);
    for &(node, sizes) in &waiting {
        let area = tree.seam_area(node).max(1);
        for (dim, (size, most)) in sizes.into_iter().zip(scaled(densest, area)).enumerate() {
            if size.cells() > most.cells() {
                (lasting[node][dim], lasting_cells[dim]) = (size, lasting_cells[dim].plus(size));
            } else {
                let own = per_voxel(size, area);
                density[dim] = array::from_fn(|i| density[dim][i].max(own[i]));
            }
        }
        voxels += tree.voxels(node).voxels();
    }
    let (lasting_density, mut joins, mut blocks) = (lasting_cells.map(|size| per_voxel(size, voxels)), 0, 0);
    // Sides come before their joins.
    for &node in undone.iter().rev() {
        let Some((_, [low, high])) = tree.nodes[node].join else {
            lasting[node] = scaled(lasting_density, tree.voxels(node).voxels());
            blocks = Task::Block.least_bytes(VolumeKind::DENSE.block_indexes(layout));
            continue;
        };
        lasting[node] = sum(lasting[low], lasting[high]);
        let expected = |side| sizes(side).unwrap_or_else(|| sum(lasting[side], scaled(density, tree.seam_area(side))));
        joins = joins.max(layout.join_bytes(expected(low), expected(high)));
    }

    // With no more than the last join left, the need is known exactly.
    let is_exact = undone.len() <= 1 && blocks == 0;
    let joins = Task::Join.least_bytes(if is_exact { joins } else { (MARGIN * joins as f64) as u64 });
    let pairs: u64 = work.ledger.products().map(|product| product.counts.total()).sum();
    let pairs = MARGIN * pairs as f64 * (tree.grid.region.voxels() as f64 / voxels as f64).max(1.0);
    let writer = (layout.footprint.output_bytes)(layout, pairs as u64);
    let needed = budget.resources.taken + joins.max(blocks).max(writer);
    budget.refuse(what, if is_exact { needed } else { budget.with_allowance(layout, needed) })
}

fn per_voxel(size: Size, voxels: usize) -> [f64; 2] {
    [size.rows, size.columns].map(|count| count as f64 / voxels as f64)
}

fn sum(a: [Size; 3], b: [Size; 3]) -> [Size; 3] {
    array::from_fn(|dim| a[dim].plus(b[dim]))
}

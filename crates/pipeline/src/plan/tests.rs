//! Compares estimates of memory with what blocks really take.

use super::*;
use crate::budget::VolumeKind;
use crate::budget::tests::layout;
use crate::pairs::PairTasks;
use crate::tree::MOST_BLOCKS;
use voxtile_base::{Dtype, Resources};
use voxtile_volume::Volume;

/// Calls `test` with a cube of noise, to which `lift` is added on every other voxel.
fn with_noise(extent: usize, lift: u16, test: impl FnOnce(Input)) {
    let mut random = fastrand::Rng::with_seed(1);
    let value = |i: usize| random.u16(..30_000) + lift * ((i / extent / extent + i / extent + i % extent) % 2) as u16;
    let values: Vec<_> = (0..extent.pow(3)).map(value).collect();
    let strides = [2 * extent * extent, 2 * extent, 2].map(|stride| stride as isize);
    let volume =
        Volume::from_memory(bytemuck::cast_slice(&values), 0, [extent; 3], strides, Dtype::U16, false).unwrap();
    test(Input { volume: &volume, mask: None, origin: None });
}

/// The most that the indexes hold in a block with seams on every side.
fn inner_block_indexes(input: Input, layout: &Layout) -> u64 {
    let (tree, scratch, control) = (&layout.tree, std::env::temp_dir(), Control::default());
    let blocks = vec![tree.block_nodes().max_by_key(|&block| tree.seam_area(block)).unwrap()];
    let budget = Budget::new(layout, Resources::new(1, 1 << 30));
    let source =
        Source::new(input, layout.smoothing, &tree.regions(&blocks), &scratch, budget.resources, &control).unwrap();
    take_sample(&PairTasks, layout, &source, blocks, &budget, (&scratch, &control)).unwrap().peak_indexes
}

#[test]
fn blocks_of_every_width_take_no_more_than_their_estimate() {
    for (kind, lift) in [(VolumeKind::NOISE, 0), (VolumeKind::DENSE, 30_000)] {
        with_noise(256, lift, |input| {
            // Blocks are 2, 4 and 8 tiles wide.
            for (tile, most_blocks) in [(32, MOST_BLOCKS), (16, 64), (8, 64)] {
                let layout = layout(256, tile, most_blocks);
                assert_eq!(layout.tree.blocks(), 64);
                let (taken, estimate) = (inner_block_indexes(input, &layout), kind.block_indexes(&layout));
                assert!(taken <= estimate && estimate <= 2 * taken, "tile {tile}: {taken} and {estimate}");
            }
        });
    }
}

#[test]
fn a_plan_sees_the_width_of_blocks() {
    with_noise(96, 0, |input| {
        let plan = |most_blocks, memory| {
            let (layout, scratch) = (layout(96, 12, most_blocks), std::env::temp_dir());
            let budget = Budget::new(&layout, Resources::new(1, memory));
            plan_tree(&PairTasks, input, &layout, Some(Form::Pers), &scratch, &budget, &Control::default()).unwrap()
        };
        let (narrow, wide) = (plan(MOST_BLOCKS, 1 << 30), plan(1, 1 << 30));
        assert_eq!((narrow.blocks, wide.blocks), (64, 1));
        assert!(wide.pairs.abs_diff(narrow.pairs) < wide.pairs / 2);
        // The one block is done for real, so this shows that the budget suffices.
        assert_eq!(plan(1, wide.least_memory_bytes).pairs, wide.pairs);
    });
}

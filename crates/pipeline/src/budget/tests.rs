use super::*;
use crate::input::Origin;
use crate::job::Job;
use crate::tree::MOST_BLOCKS;
use voxtile_base::{Dtype, Method};

/// The layout for a 16-bit cube.
pub fn layout(extent: usize, tile: usize, most_blocks: usize) -> Layout {
    let job = Job {
        shape: [extent; 3],
        dtype: Dtype::U16,
        filtration: Default::default(),
        tile,
        method: Method::default(),
        origin: Origin::default(),
        masked: false,
        most_blocks,
        counts: false,
        flooding: None,
        plateau: None,
        faces: None,
        conversion: None,
        lineage: Default::default(),
        warnings: Vec::new(),
    };
    crate::pairs::layout(&job).unwrap()
}

#[test]
fn the_rooms_of_a_wave_fit_the_budget() {
    let layout = layout(512, 64, MOST_BLOCKS);
    for (threads, memory) in [1, 3, 16].into_iter().flat_map(|threads| (20..900).step_by(37).map(move |m| (threads, m)))
    {
        let budget = Budget::new(&layout, Resources::new(threads, memory << 20));
        for (indexes, task) in
            [(0, Task::Join), (5 << 20, Task::Block), (70 << 20, Task::Block), (70 << 20, Task::Join)]
        {
            match budget.wave(&layout, task, 5, indexes) {
                Ok(wave) => {
                    assert!((1..=threads.min(5)).contains(&wave.workers) && wave.indexes >= indexes);
                    let each = task.overhead() + wave.indexes + wave.columns + wave.strip;
                    assert!(wave.workers as u64 * each <= budget.spare());
                }
                Err(needed) => {
                    let fits =
                        |memory| Budget::new(&layout, Resources::new(threads, memory)).wave(&layout, task, 5, indexes);
                    assert!(fits(needed).is_ok() && fits(needed - 1).is_err());
                }
            }
        }
    }
}

/// A budget with this much memory left for the workers.
fn with_spare(layout: &Layout, threads: usize, spare: u64) -> Budget {
    let taken = Budget::new(layout, Resources::new(threads, 0)).resources.taken;
    Budget::new(layout, Resources::new(threads, taken + spare))
}

#[test]
fn a_wave_has_as_many_workers_as_threads_nodes_and_memory_allow() {
    let layout = layout(512, 64, MOST_BLOCKS);
    // A join with 40 MiB of indexes wants 10 MiB for columns, and has 8 MiB of overhead.
    for (threads, nodes, spare_mib, workers) in [(16, 99, 174, 3), (16, 99, 173, 2), (2, 99, 174, 2), (16, 1, 174, 1)] {
        let wave = with_spare(&layout, threads, spare_mib << 20).wave(&layout, Task::Join, nodes, 40 << 20).unwrap();
        assert_eq!((wave.workers, wave.indexes), (workers, 40 << 20), "{threads} {nodes} {spare_mib}");
    }
    // A lone worker may have all its columns on disk.
    let wave = with_spare(&layout, 16, 48 << 20).wave(&layout, Task::Join, 99, 40 << 20).unwrap();
    assert_eq!((wave.workers, wave.columns), (1, 0));
}

#[test]
fn the_largest_indexes_of_a_block_fit_and_leave_room_for_columns() {
    let layout = layout(512, 64, MOST_BLOCKS);
    for spare in (30 << 20..900 << 20).step_by(37_000_001) {
        let budget = with_spare(&layout, 4, spare);
        let wave = budget.wave(&layout, Task::Block, 99, budget.most_block_indexes()).unwrap();
        assert!(wave.workers == 1 && wave.columns >= wave.indexes / MOST_INDEXES_PER_COLUMN_BYTE, "{wave:?}");
        assert!(budget.wave(&layout, Task::Block, 99, budget.most_block_indexes() + 16).is_err());
    }
}

#[test]
fn a_budget_without_room_for_a_tile_or_for_the_output_is_refused() {
    let layout = layout(512, 64, MOST_BLOCKS);
    let tile = Task::Block.least_bytes(layout.fixed_bytes() as u64);
    for (writer, least) in [(0, tile), (900 << 20, 900 << 20)] {
        let checked =
            |spare| Budget::checked(&layout, writer, Resources::new(4, with_spare(&layout, 4, spare).resources.memory));
        assert!(checked(least).is_ok() && checked(least - 1).is_err(), "{writer}");
    }
}

#[test]
fn wider_blocks_cost_more() {
    let [two, four, eight] = [2048, 4096, 8192].map(|extent| Budget::block_indexes(&layout(extent, 64, MOST_BLOCKS)));
    assert!(four > two * 3 / 2 && eight > 2 * four, "{two} {four} {eight}");
}

#[test]
fn a_suggested_budget_is_near_that_for_noise() {
    for extent in [64, 256, 1024, 2000, 4096, 8192] {
        let layout = layout(extent, 64, MOST_BLOCKS);
        let budget = Budget::new(&layout, Resources::new(1, 1));
        let (noise, ample) = (budget.for_noise(&layout), budget.ample(&layout));
        assert!(noise <= ample && ample <= noise * 3 / 2 + WINDING_ALLOWANCE, "{extent}: {noise} {ample}");
        assert!(Budget::checked(&layout, 0, Resources::new(1, noise)).is_ok());
    }
}

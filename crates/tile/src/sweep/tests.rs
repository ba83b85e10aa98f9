//! The sweep's paths against each other. Its pairs are checked end to end.

use super::*;
use crate::{Packing, sort};
use fastrand::Rng;
use voxtile_base::Control;
use voxtile_matrix::Seams;

/// All that the sweep tells of a tile.
type Outcome<L> = (Kept<L>, Vec<[u32; 2]>, Vec<Vec<u32>>);

fn room() -> Room {
    Room::new(1 << 30, 1 << 30, &std::env::temp_dir(), &Control::default())
}

fn outcome<L: Level>(sweep: &mut Sweep, tile: &Tile, levels: &[u64]) -> Outcome<L> {
    let room = room();
    let (mut kept, mut sorted) = (Kept::default(), Kept::default());
    let mut levels: Vec<L> = levels.iter().map(|&level| L::truncate(level)).collect();
    let atlas = &sweep.simplify(tile, &mut levels, &mut kept, &mut room.lease()).unwrap();
    (0..4).for_each(|dim| sort::by_level(&kept[dim], &mut sorted[dim], &mut Vec::new()));
    let (mut ends, mut more, mut store) = (Vec::new(), Vec::new(), Store::new(&room));
    sweep.edge_ends(atlas, &sorted[0], &kept[1], &mut ends);
    sweep.square_ends(atlas, &sorted[3], &kept[2], &mut more);
    let (rows, mut columns): (Vec<_>, _) = ((0..kept[1].len() as u32).collect(), vec![Column::EMPTY; kept[2].len()]);
    sweep.boundaries(atlas, (&kept[1], &rows), &kept[2], &mut store, &mut columns).unwrap();
    (kept, [ends, more].concat(), columns.into_iter().map(|column| store.rows(column).unwrap().to_vec()).collect())
}

/// Levels with ties, and with the top bit set, where signed and unsigned order differ.
fn random_tile(random: &mut Rng) -> (Tile, Vec<u64>) {
    let shape = [random.usize(2..12), random.usize(2..20), random.usize(2..70)];
    let tile = Tile { origin: [0; 3], shape, seams: Seams(random.u8(..64)), packing: Packing::new(shape).unwrap() };
    let palette: Vec<u64> = (0..random.usize(2..40)).map(|_| random.u64(..)).collect();
    (tile, (0..tile.slots()).map(|_| palette[random.usize(..palette.len())]).collect())
}

#[test]
fn the_vector_path_equals_the_portable_one() {
    let (mut random, vector, mut columns) = (Rng::with_seed(2), &mut Sweep::new(&room()), 0);
    for _ in 0..40 {
        let ((tile, levels), portable) =
            (random_tile(&mut random), &mut Sweep { arch: Arch::Scalar, ..Sweep::new(&room()) });
        let expected = outcome::<u32>(portable, &tile, &levels);
        assert!(outcome::<u32>(vector, &tile, &levels) == expected);
        assert!(outcome::<u64>(vector, &tile, &levels) == outcome::<u64>(portable, &tile, &levels));
        columns += expected.2.len();
    }
    assert!(columns > 1000);
}

#[test]
fn boundaries_do_not_depend_on_when_walking_ends() {
    let (mut random, mut sweep, mut longest) = (Rng::with_seed(3), Sweep::new(&room()), 0);
    for _ in 0..40 {
        let (tile, levels) = random_tile(&mut random);
        let [walked, mixed, summed] = [1000, 1, 0].map(|patience| {
            sweep.paths.patience = patience;
            outcome::<u32>(&mut sweep, &tile, &levels).2
        });
        assert!(walked == summed && mixed == summed);
        longest = summed.iter().map(Vec::len).fold(longest, usize::max);
    }
    assert!(longest > 20, "no column was too long for the sorting network");
}

#[test]
fn every_boundary_is_a_cycle_and_the_euler_characteristic_is_1() {
    let (mut random, sweep) = (Rng::with_seed(4), &mut Sweep::new(&room()));
    for _ in 0..40 {
        let (tile, levels) = random_tile(&mut random);
        let (kept, ends, columns) = outcome::<u32>(sweep, &tile, &levels);
        let cubes = kept[3].iter().filter(|cube| cube.dim() == 3).count();
        assert_eq!(kept[0].len() + kept[2].len(), kept[1].len() + cubes + 1);
        for column in columns {
            let mut vertices: Vec<_> = column.iter().flat_map(|&edge| ends[edge as usize]).collect();
            vertices.sort_unstable();
            assert!(vertices.chunks(2).all(|two| two[0] == two[1]));
        }
    }
}

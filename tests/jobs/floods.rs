//! `segment` and `denoise` against their definitions, and as long jobs.

use super::limits::{exits, named_budget};
use super::plain::Row;
use super::process::{files, records, signal, start, wait_until};
use super::small::{Case, read, table};
use super::volumes::store_in_slices;
use crate::sandbox::Sandbox;
use fastrand::Rng;
use std::fs;

fn lasting(rows: Vec<Row>, dim: f64, least: f64) -> Vec<Row> {
    rows.into_iter().filter(|row| row[0] == dim && row[2] - row[1] > least).collect()
}

/// The voxels that enter, by time, by their steps to a lower neighbour up to `most`, and by position.
fn order(case: &Case, most: usize) -> Vec<usize> {
    let (times, mut steps) = (&case.times, vec![most; case.times.len()]);
    for _ in 0..=most.min(times.len()) {
        let through = |i: usize, j: usize| match times[j] - times[i] {
            ..0.0 => 0,
            0.0 => steps[j] + 1,
            _ => most,
        };
        let fewest = |i: usize| case.neighbours(i, true).flatten().map(|j| through(i, j)).fold(most, usize::min);
        steps = (0..times.len()).map(fewest).collect();
    }
    let mut order = case.order();
    order.sort_by(|&a, &b| (times[a], steps[a]).partial_cmp(&(times[b], steps[b])).unwrap());
    order
}

/// Voxels enter in order. Each takes in the parts of its earlier neighbours, earliest first, unless both have a seed.
fn labels(case: &Case, seeds: &[Row], plateau: usize) -> Vec<u32> {
    let (order, mut parts) = (order(case, plateau), (0..case.times.len()).collect::<Vec<_>>());
    let label = |part: usize| seeds.iter().position(|seed| case.at(&seed[3..]) == part).map_or(0, |i| i as u32 + 1);
    for (rank, &voxel) in order.iter().enumerate() {
        let neighbours: Vec<_> = case.neighbours(voxel, true).flatten().collect();
        for &earlier in order[..rank].iter().filter(|other| neighbours.contains(other)) {
            let (own, other) = (parts[voxel], parts[earlier]);
            let (kept, merged) = if label(own) == 0 { (other, own) } else { (own, other) };
            if label(merged) == 0 {
                parts.iter_mut().filter(|part| **part == merged).for_each(|part| *part = kept);
            }
        }
    }
    parts.into_iter().map(label).collect()
}

/// Seen from their mean, the voxels pull neither way round, and lie on its side of the circle.
#[track_caller]
fn assert_circular_mean(mean: f64, voxels: impl Iterator<Item = usize>, extent: usize) {
    let angles = voxels.map(|at| (std::f64::consts::TAU * (at as f64 - mean) / extent as f64).sin_cos());
    let (sine, cosine) = angles.fold((0.0, 0.0), |sums, (sine, cosine)| (sums.0 + sine, sums.1 + cosine));
    assert!((0.0..extent as f64).contains(&mean) && f64::abs(sine) < 1e-6 && cosine > -1e-6, "{mean} of {extent}");
}

#[test]
fn labels_and_their_table_are_those_of_the_definition() {
    let (sandbox, random, mut regions) = (Sandbox::new(), &mut Rng::with_seed(1), 0);
    for number in 0..240 {
        let (longest, plateau) = (if number < 160 { 9 } else { 45 }, [0, 1, 6, 32, 40][random.usize(..5)]);
        let (case, least) = (Case::new(&sandbox, random, number, longest), [0.0, 0.0, 1.0, 5.0][random.usize(..4)]);
        let mut seeds = lasting(case.rows(&case.times), 0.0, least);
        seeds.sort_by_key(|seed| case.at(&seed[3..]));
        let expected = labels(&case, &seeds, plateau);
        let row = |(label, seed): (u32, &Row)| {
            let voxels: Vec<_> = (0..expected.len()).filter(|&i| expected[i] == label).map(|i| case.voxel(i)).collect();
            let along = |axis: usize| voxels.iter().map(move |voxel| voxel[axis] as f64);
            let (mut row, count) = ([&[label.into()][..], seed].concat(), voxels.len() as f64);
            row[2..4].iter_mut().for_each(|value| *value *= if case.superlevel { -1.0 } else { 1.0 });
            row.push(count);
            row.extend((0..3).map(|axis| along(axis).sum::<f64>() / count));
            row.extend(
                [f64::min, f64::max]
                    .into_iter()
                    .flat_map(|bound| (0..3).map(move |axis| along(axis).reduce(bound).unwrap())),
            );
            row
        };
        let rows: Vec<_> = (1..).zip(&seeds).map(row).collect();
        for tile in [1, 2, random.usize(3..10)] {
            let line = format!(
                "segment {} --min-persistence {least} --tile {tile} -o l.npy --table t.csv --force {}",
                case.words,
                if plateau == 32 { String::new() } else { format!("--plateau {plateau}") }
            );
            // Seeds are sorted, and regions summed, in several rounds, and left-over edges wait on disk.
            let limits = [("VOXTILE_TEST_SEEDS_AT_ONCE", "3"), ("VOXTILE_TEST_EDGES_AT_ONCE", "5")];
            exits(0, sandbox.command(&line).envs(limits).output().unwrap());
            assert_eq!(read::<u32>(&sandbox, "l.npy"), expected, "{line}");
            let mut found = table(&sandbox, "t.csv", "label,dim,birth,death,birth_z");
            for (found, row) in found.iter_mut().zip(&rows) {
                found.truncate(row.len());
                // The order on a plateau decides at which of its voxels two regions meet.
                if plateau > 0 && row[3].is_finite() {
                    assert_eq!(case.times[case.at(&found[7..])], case.times[case.at(&row[7..])], "{line}");
                    found[7..10].copy_from_slice(&row[7..10]);
                }
                for axis in (0..3).filter(|&axis| case.wraps[axis]) {
                    let own = (0..expected.len()).filter(|&i| f64::from(expected[i]) == row[0]);
                    assert_circular_mean(found[11 + axis], own.map(|i| case.voxel(i)[axis]), case.shape[axis]);
                    found[11 + axis] = row[11 + axis];
                }
            }
            assert_eq!(found, rows, "{line}");
        }
        regions += seeds.len();
    }
    assert!(regions > 500, "{regions}");
    assert_eq!(sandbox.list("."), ["l.npy", "mask.npy", "t.csv", "v.npy"]);
}

#[test]
fn a_region_that_goes_evenly_round_has_its_centroid_in_the_middle() {
    let sandbox = Sandbox::new();
    sandbox.write("v.npy", super::volumes::array(&[3, 7, 20], &[1u8; 420]));
    let table = sandbox.ok("segment v.npy --min-persistence 1 --periodic z,y,x -o l.npy --table -");
    let row: Vec<f64> = table.lines().nth(1).unwrap().split(',').map(|field| field.parse().unwrap_or(0.0)).collect();
    assert_eq!(row[11..14], [1.0, 3.0, 9.5]);
}

/// The lowest level at which each voxel is joined to one of `seeds`, or for cavities to the outside.
pub fn flooded(case: &Case, times: &[f64], seeds: impl Iterator<Item = usize>, of_components: bool) -> Vec<f64> {
    let mut levels: Vec<_> =
        times.iter().map(|&time| if time == f64::NEG_INFINITY { time } else { f64::INFINITY }).collect();
    seeds.for_each(|seed| levels[seed] = times[seed]);
    let outside = if of_components { f64::INFINITY } else { f64::NEG_INFINITY };
    loop {
        let lowest = |i: usize| {
            case.neighbours(i, of_components)
                .map(|other| other.map_or(outside, |other| levels[other]))
                .fold(levels[i], f64::min)
        };
        let next: Vec<_> = (0..times.len()).map(|i| times[i].max(lowest(i))).collect();
        if next == levels {
            return levels;
        }
        levels = next;
    }
}

#[test]
fn denoising_is_that_of_the_definition_and_leaves_the_lasting_pairs() {
    let (sandbox, random, mut moved) = (Sandbox::new(), &mut Rng::with_seed(2), [0; 3]);
    let negated = |times: &[f64]| times.iter().map(|time| -time).collect::<Vec<_>>();
    for number in 0..300 {
        let (case, least) = (Case::new(&sandbox, random, number, 9), [1.0, 2.0, 9.0][random.usize(..3)]);
        let (choice, mut times) = (random.usize(..3), case.times.clone());
        if choice != 1 {
            let seeds = lasting(case.rows(&times), 0.0, least);
            times = flooded(&case, &times, seeds.iter().map(|seed| case.at(&seed[3..])), true);
            let left = lasting(case.rows(&times), 0.0, 0.0);
            assert!(left.iter().map(|row| &row[..3]).eq(seeds.iter().map(|row| &row[..3])));
        }
        if choice != 0 {
            let cavities = lasting(case.rows(&times), 2.0, least);
            let last = (0..times.len())
                .max_by(|&a, &b| times[a].partial_cmp(&times[b]).unwrap())
                .filter(|_| case.wraps == [true; 3]);
            let seeds = cavities.iter().filter(|row| row[2].is_finite()).map(|row| case.at(&row[6..])).chain(last);
            times = negated(&flooded(&case, &negated(&times), seeds, false));
        }
        let value = |(&time, &value): (&f64, &i16)| {
            if time.is_infinite() { value } else { time as i16 * if case.superlevel { -1 } else { 1 } }
        };
        let expected: Vec<i16> = times.iter().zip(&case.values).map(value).collect();
        assert!(expected.iter().zip(&case.values).all(|(a, b)| f64::from(a - b).abs() <= least));
        moved[choice] += expected.iter().zip(&case.values).filter(|(a, b)| a != b).count();
        for tile in [1, 2, random.usize(3..10)] {
            let dims = ["--dims 0", "--dims 2", ""][choice];
            let line =
                format!("denoise {} --min-persistence {least} {dims} --tile {tile} -o d.npy --force", case.words);
            sandbox.ok(&line);
            assert_eq!(read::<i16>(&sandbox, "d.npy"), expected, "{line}");
        }
    }
    assert!(moved.iter().all(|&voxels| voxels > 50), "{moved:?}");
    assert_eq!(sandbox.list("."), ["d.npy", "mask.npy", "v.npy"]);
}

#[test]
fn voxels_that_never_enter_or_do_not_move_keep_their_bits() {
    let sandbox = Sandbox::new();
    let values = [f32::from_bits(0x7fc0_0123), -0.0, 1.0, 0.5, 9.0, f32::INFINITY, f32::NEG_INFINITY];
    sandbox.write("v.npy", super::volumes::array(&[7], &values));
    sandbox.ok("denoise v.npy --nan mask --threshold 5 --min-persistence 1 -o d.npy");
    let expected = [values[0], -0.0, 1.0, 1.0, 9.0, f32::INFINITY, f32::NEG_INFINITY];
    assert_eq!(read::<u32>(&sandbox, "d.npy"), expected.map(f32::to_bits));
}

const COMMANDS: [&str; 2] = ["segment --min-persistence 900", "denoise --min-persistence 900"];

#[test]
fn bytes_depend_on_neither_tiles_threads_memory_nor_formats() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 150,70,140 -o v.npy");
    store_in_slices(&sandbox, [150, 70, 140]);
    for (command, flags) in
        COMMANDS.into_iter().zip(["--periodic z,x --construction v", "--cylinder inscribed --epsilon 9"])
    {
        sandbox.ok(&format!("{command} {flags} v.npy -o expected.npy --force"));
        let mut budget = "1M".to_owned();
        for _ in 0..3 {
            let output = sandbox
                .command(&format!("{command} {flags} v.npy -o a.npy --force --tile 9 --memory {budget}"))
                .output()
                .unwrap();
            if !output.status.success() {
                budget = named_budget(&exits(2, output));
            }
        }
        sandbox.ok(&format!("{command} {flags} v.zarr -o b.zarr/ --force --tile 40 --threads 5"));
        sandbox.ok("convert b.zarr -o b.npy --force");
        for name in ["a.npy", "b.npy"] {
            assert!(sandbox.read(name) == sandbox.read("expected.npy"), "{command}: {name}");
            fs::remove_file(sandbox.path(name)).unwrap();
        }
    }
}

#[test]
fn a_killed_flood_resumes_and_repairs_damage() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 90,90,90 -o v.npy");
    for (command, is_damaged) in COMMANDS.into_iter().flat_map(|command| [(command, false), (command, true)]) {
        sandbox.ok(&format!("{command} v.npy -o expected.npy --force"));
        let line = format!("{command} v.npy -o out.npy --tile 3 --work-dir w");
        let mut child = start(&sandbox, &line);
        wait_until(|| records(&sandbox, "w") > 100);
        signal(&child, libc::SIGKILL);
        child.wait().unwrap();
        sandbox.says(2, "finish w -o p.csv", &["run that command again"]);
        sandbox.says(2, "run v.npy -o p.csv --work-dir w", &["holds work for `voxtile"]);
        sandbox.says(2, &line.replace("900", "901"), &["--min-persistence was 900"]);
        assert!(sandbox.ok("status w").contains(&format!("voxtile {}", &command[..7])));
        if is_damaged {
            let name = &files(&sandbox, "w", ".pairs")[0];
            sandbox.write(
                name,
                sandbox
                    .read(name)
                    .iter()
                    .enumerate()
                    .map(|(i, byte)| byte ^ u8::from(i % 900 == 40))
                    .collect::<Vec<_>>(),
            );
        }
        sandbox.says(0, &line, &["are done already", if is_damaged { "is damaged" } else { "voxels in" }]);
        assert!(sandbox.read("out.npy") == sandbox.read("expected.npy"), "{command}");
        fs::remove_file(sandbox.path("out.npy")).unwrap();
        assert_eq!(sandbox.list("."), ["expected.npy", "v.npy"]);
    }
}

#[test]
fn a_budget_too_small_for_the_seams_is_refused_before_any_work() {
    let sandbox = Sandbox::new();
    fs::File::create(sandbox.path("v.raw")).unwrap().set_len(4000u64.pow(3)).unwrap();
    let line = "segment v.raw --shape 4000,4000,4000 --dtype u8 --min-persistence 1 -o l.zarr --memory 512M";
    let message = exits(2, sandbox.command(line).output().unwrap());
    assert!(message.contains("the seams of this volume"), "{message}");
    assert!(voxtile_base::parse_size(&named_budget(&message)).unwrap() > 512 << 20, "{message}");
    assert_eq!(sandbox.list("."), ["v.raw"]);
}

#[test]
fn bad_usage_is_refused_before_any_work() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 4,5,6 -o v.npy");
    for (line, cause) in [
        ("segment v.npy -o l.npy", "--min-persistence"),
        ("segment v.npy -o l.csv --min-persistence 1", "names no format"),
        ("segment v.npy -o l.npy --min-persistence 1 --table t.npy", ".csv or .parquet"),
        ("segment v.npy -o l.zarr --min-persistence 1 --table l.zarr/t.csv", "within the output"),
        ("denoise v.npy -o l.zarr/ --min-persistence 1 --work-dir ./l.zarr/a/w", "within the output"),
        ("segment v.npy -o l.npy --min-persistence 1 --dims 2", "dimension 0"),
        ("segment v.npy -o l.npy --min-persistence 1 --method acyclic", "--method"),
        ("denoise v.npy -o d.npy --min-persistence 1 --dims 0,1", "components and cavities"),
        ("denoise v.npy -o v.npy --min-persistence 1 --force", "overwrite an input"),
    ] {
        sandbox.says(2, line, &[cause]);
    }
    assert_eq!(sandbox.list("."), ["v.npy"]);
}

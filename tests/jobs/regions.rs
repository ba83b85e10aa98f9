//! What `segment` says of its regions: their sizes, links and values, and their network. `floods` checks the labels.

use super::limits::exits;
use super::small::{Case, read, table};
use super::stagings::{do_steps, steps};
use super::volumes::array;
use crate::sandbox::Sandbox;
use fastrand::Rng;
use std::collections::BTreeMap;

/// The labels without the regions of fewer voxels.
fn without_small(labels: &[u32], least: usize) -> Vec<u32> {
    let size = |label: u32| labels.iter().filter(|&&other| other == label).count();
    let kept: Vec<_> = (1..=*labels.iter().max().unwrap()).filter(|&label| size(label) >= least).collect();
    labels.iter().map(|label| kept.binary_search(label).map_or(0, |index| index as u32 + 1)).collect()
}

/// The rows of the links, for voxels of the size 2, 3, 5.
fn links(case: &Case, labels: &[u32]) -> Vec<Vec<f64>> {
    let (order, mut found) = (case.order(), BTreeMap::<_, (usize, [f64; 3])>::new());
    let rank = |voxel: usize| order.iter().position(|&other| other == voxel).unwrap();
    for voxel in 0..labels.len() {
        for step in (0..27isize).map(|i| [i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1]) {
            let axes: Vec<_> = (0..3).filter(|&axis| step[axis] != 0).collect();
            let other = case.index([0, 1, 2].map(|axis| case.voxel(voxel)[axis] as isize + step[axis]));
            let Some(other) = other.filter(|_| axes.len() == 1 || !case.vertices) else { continue };
            if 0 < labels[voxel] && labels[voxel] < labels[other] {
                let link = found.entry([labels[voxel], labels[other]]).or_insert((usize::MAX, [0.0; 3]));
                link.0 = link.0.min(rank(voxel).max(rank(other)));
                link.1[axes[0]] += f64::from(axes.len() == 1);
            }
        }
    }
    let row = |(ends, (rank, faces @ [z, y, x])): ([u32; 2], (usize, [f64; 3]))| {
        let (level, at) = (f64::from(case.values[order[rank]]), case.voxel(order[rank]).map(|at| at as f64));
        [&ends.map(f64::from)[..], &[level], &at, &faces, &[15.0 * z + 10.0 * y + 6.0 * x]].concat()
    };
    found.into_iter().map(row).collect()
}

#[test]
fn sizes_links_and_values_are_those_of_the_definition() {
    let (sandbox, random, mut counts) = (Sandbox::new(), &mut Rng::with_seed(7), [0; 2]);
    for number in 0..100 {
        let (case, least) = (Case::new(&sandbox, random, number, 9), [0, 1, 2, 5, 30][random.usize(..5)]);
        let command = format!("segment {} --min-persistence {} -o l.npy --force", case.words, random.usize(..2));
        sandbox.ok(&command);
        let all = read::<u32>(&sandbox, "l.npy");
        let labels = without_small(&all, least);
        let links = links(&case, &labels);
        let row = |label: u32| {
            let own: Vec<_> = (0..labels.len()).filter(|&i| labels[i] == label).collect();
            let is_at_face = |i: usize, axis: usize| {
                !case.wraps[axis] && case.shape[axis] > 1 && [0, case.shape[axis] - 1].contains(&case.voxel(i)[axis])
            };
            let border = own.iter().any(|&i| (0..3).any(|axis| is_at_face(i, axis)));
            let neighbours = links.iter().filter(|link| link[..2].contains(&label.into())).count();
            let (values, size) = (|| own.iter().map(|&i| f64::from(case.values[i])), own.len() as f64);
            let [least, most] = [f64::min, f64::max].map(|bound| values().reduce(bound).unwrap());
            vec![
                label.into(),
                size,
                neighbours as f64,
                border.into(),
                30.0 * size,
                values().sum::<f64>() / size,
                least,
                most,
            ]
        };
        let rows: Vec<_> = (1..=*labels.iter().max().unwrap()).map(row).collect();
        for tile in [1, 2, random.usize(3..10)] {
            let tables = "--table t.csv --links k.csv --measure v.npy --voxel-size 2,3,5";
            let line = format!("{command} {tables} --min-voxels {least} --tile {tile}");
            // Records are summed in several rounds.
            exits(0, sandbox.command(&line).env("VOXTILE_TEST_SEEDS_AT_ONCE", "16").output().unwrap());
            assert_eq!(read::<u32>(&sandbox, "l.npy"), labels, "{line}");
            assert_eq!(
                table(&sandbox, "k.csv", "label_a,label_b,level,z,y,x,faces_z,faces_y,faces_x,area\n"),
                links,
                "{line}"
            );
            let found = table(&sandbox, "t.csv", "label,");
            assert_eq!(
                Vec::from_iter(found.iter().map(|row| [&[row[0], row[10]], &row[20..]].concat())),
                rows,
                "{line}"
            );
            for seed in found.iter().map(|row| (case.at(&row[4..]), row[0])) {
                assert_eq!(f64::from(labels[seed.0]), seed.1, "{line}");
            }
        }
        counts = [counts[0] + links.len(), counts[1] + usize::from(labels != all)];
    }
    assert!(counts[0] > 250 && counts[1] > 15, "{counts:?}");
    assert!(
        String::from_utf8(sandbox.read("t.csv")).unwrap().contains(",max_x,neighbours,border,volume,mean,min,max\n")
    );
}

#[test]
fn tables_of_many_links_and_floats_do_not_depend_on_tiles() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 70,90,80 --dtype f64 -o v.npy");
    let outputs = |flags: &str| {
        let tables = "--table t.csv --links k.csv --measure v.npy";
        sandbox.ok(&format!("segment v.npy --min-persistence 0 -o l.npy --force --periodic y {tables} {flags}"));
        ["t.csv", "k.csv"].map(|name| sandbox.read(name))
    };
    assert!(outputs("") == outputs("--tile 11 --memory 100M"));
    assert!(table(&sandbox, "k.csv", "label_a").len() > 100_000);
}

/// Two balls that overlap, and a sealed one, in a box of solid.
fn write_rock(sandbox: &Sandbox) {
    let is_solid = |i: usize| {
        let at = [i / 800, i / 40 % 20, i % 40].map(|at| at as f64);
        let is_in = |x: f64, radius: f64| (at[0] - 9.0).hypot(at[1] - 10.0).hypot(at[2] - x) < radius;
        u8::from(!(is_in(4.0, 8.0) || is_in(17.0, 7.0) || is_in(32.0, 3.0)))
    };
    sandbox.write("rock.npy", array(&[20, 20, 40], &Vec::from_iter((0..16_000).map(is_solid))));
}

fn network(sandbox: &Sandbox) -> BTreeMap<String, Vec<String>> {
    let text = String::from_utf8(sandbox.read("n.csv")).unwrap();
    let rows: Vec<Vec<_>> = text.lines().map(|line| line.split(',').map(String::from).collect()).collect();
    (0..rows[0].len()).map(|i| (rows[0][i].clone(), rows[1..].iter().map(|row| row[i].clone()).collect())).collect()
}

#[test]
fn a_network_is_in_the_unit_of_the_voxel_size_however_the_distance_was_measured() {
    let sandbox = Sandbox::new();
    write_rock(&sandbox);
    let segment = "segment d.npy --min-persistence 1 -o l.npy --network n.csv --force";
    for (measuring, sign, words) in
        [("", "", "multiplied by 4"), ("--voxel-size 4", "", "3 regions"), ("", "--superlevel", "3 regions")]
    {
        sandbox.ok(&format!("convert rock.npy --signed-distance 0.5 -o d.npy --force {measuring}"));
        if !sign.is_empty() {
            sandbox.write(
                "d.npy",
                array(&[20, 20, 40], &Vec::from_iter(read::<f32>(&sandbox, "d.npy").iter().map(|d| -d))),
            );
        }
        sandbox.says(0, &format!("{segment} --threshold 0 --voxel-size 4um {sign}"), &[words]);
        let network = network(&sandbox);
        assert_eq!(network["pore.inscribed_diameter"], ["64.0", "56.0", "24.0"]);
        assert_eq!(network["pore.global_peak[0]"], ["16.0", "68.0", "128.0"]);
        assert_eq!([0, 1, 2].map(|axis| &network[&format!("pore.coords[{axis}]")][2]), ["128.0", "40.0", "36.0"]);
        assert_eq!(network["pore.xmin"], ["True", "False", "False"]);
        assert_eq!([&network["throat.conns[0]"], &network["throat.conns[1]"]], [&["0", "", ""], &["1", "", ""]]);
        // The balls' surfaces cross in a circle of this radius.
        let diameter: f64 = network["throat.inscribed_diameter"][0].parse().unwrap();
        assert!((diameter / 8.0 - 3.73).abs() < 0.4, "{diameter}");
    }
    sandbox.says(0, &format!("{segment} --superlevel --threshold 0"), &["has no voxel size", "in voxels"]);
    sandbox.says(0, &format!("{segment} --superlevel --threshold 0 --voxel-size 2,3,3"), &["not the shortest edge"]);
    sandbox.says(
        0,
        &format!("{segment} --superlevel --threshold 0 --voxel-size 1,0.5,0.5"),
        &["not the shortest edge"],
    );
    sandbox.says(
        0,
        &format!("{segment} --superlevel --threshold 0 --voxel-size 5 --epsilon 0.3"),
        &["multiplied by 5"],
    );
    sandbox.says(0, &format!("{} --superlevel --threshold 1", segment.replace("d.npy", "rock.npy")), &["no pore"]);
    sandbox.ok("convert rock.npy --signed-distance 0.5 -o d.nrrd");
    sandbox.says(0, &format!("{} --threshold 0 --voxel-size 2,1,1", segment.replace("d.npy", "d.nrrd")), &["no cubes"]);
    sandbox.says(0, &format!("{segment} --superlevel --voxel-size 1"), &["get the diameter 0", "--threshold 0"]);
}

#[test]
fn specks_that_never_die_are_pointed_out() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 30,30,30 --dtype u8 -o v.npy");
    let said = |flags| exits(0, sandbox.command(&format!("segment v.npy -o l.npy --force {flags}")).output().unwrap());
    assert!(
        said("--min-persistence 99 --threshold 9").contains("never die, so no persistence removes them; --min-voxels")
    );
    assert!(!said("--min-persistence 99 --threshold 9 --min-voxels 2").contains("specks"));
    assert!(said("--min-persistence 0 --min-voxels 9999").contains("all labels are 0"));
    assert!(!said("--min-persistence 0").contains("specks"));
}

#[test]
fn a_measured_volume_that_changes_between_steps_is_measured_again() {
    let (sandbox, random) = (Sandbox::new(), &mut Rng::with_seed(1));
    let line = "segment v.npy --min-persistence 900 --tile 9 -o l.npy --table t.csv --measure m.npy --force";
    sandbox.ok("synth ct --shape 40,40,40 -o v.npy");
    sandbox.ok("synth noise --shape 40,40,40 -o m.npy");
    let steps = steps(&sandbox, line, 3);
    do_steps(&sandbox, &steps, 0..steps.len() - 1, random);
    sandbox.ok("synth smooth --shape 40,40,40 -o m.npy --force");
    do_steps(&sandbox, &steps, steps.len() - 1..steps.len(), random);
    let by_steps = sandbox.read("t.csv");
    sandbox.ok(line);
    assert!(by_steps == sandbox.read("t.csv"));
}

#[test]
fn channels_and_nans_of_a_measured_volume() {
    let sandbox = Sandbox::new();
    sandbox.write("v.npy", array(&[2, 1, 1, 5], &[1.0, 9.0, 0.0, 2.0, 1.0, f32::NAN, f32::NAN, 0.5, f32::NAN, 2.0]));
    let line = "segment v.npy --axes czyx --channel 0 --min-persistence 2 -o l.npy --table t.csv --measure v.npy";
    sandbox.says(0, &format!("{line} --measure-channel 1"), &["3 voxels of the regions are NaN"]);
    let text = String::from_utf8(sandbox.read("t.csv")).unwrap();
    assert!(text.contains(",1,1,,,\n") && text.ends_with(",1,1,1.25,0.5,2.0\n"), "{text}");
    let steps = steps(&sandbox, &format!("{line} --measure-channel 1 --force"), 1);
    sandbox.write("t.csv", "");
    do_steps(&sandbox, &steps, 0..steps.len(), &mut Rng::with_seed(0));
    assert_eq!(sandbox.read("t.csv"), text.as_bytes());
}

#[test]
fn files_are_delivered_although_nobody_reads_a_table() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 9,9,9 -o v.npy");
    for line in ["segment v.npy --min-persistence 0 --links -", "convert v.npy --histogram -"] {
        let (_, closed) = std::io::pipe().unwrap();
        exits(0, sandbox.command(&format!("{line} -o out.npy")).stdout(closed).output().unwrap());
        assert_eq!(sandbox.list("."), ["out.npy", "v.npy"]);
        std::fs::remove_file(sandbox.path("out.npy")).unwrap();
    }
}

#[test]
fn the_least_budget_of_a_plan_holds_many_regions() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 70,70,140 -o v.npy");
    let line =
        "segment v.npy --construction v --min-persistence 0 -o l.npy --table t.parquet --measure v.npy --min-voxels 2";
    let plan: serde_json::Value = serde_json::from_str(&sandbox.ok(&format!("{line} --plan"))).unwrap();
    sandbox.ok(&format!("{line} --memory {}", plan["least_memory_bytes"]));
}

#[test]
fn bad_tables_are_refused_before_any_work() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 4,5,6 -o v.npy");
    sandbox.ok("synth noise --shape 4,5,7 -o m.npy");
    for (flags, cause) in [
        (
            "-o l.npy --table t.csv --measure m.npy",
            "m.npy: the volume to measure has shape [4, 5, 7] and the input [4, 5, 6]",
        ),
        ("-o l.npy --table t.csv --measure none.npy", "none.npy"),
        ("-o l.npy --measure v.npy", "give --table too"),
        ("-o l.npy --table t.csv --measure-channel 1", "--measure;"),
        ("-o l.npy --table t.csv --links ./t.csv", "name of two outputs"),
        ("-o l.npy --table - --links -", "name of two outputs"),
        ("-o l.npy --links k.npy", ".csv or .parquet"),
        ("-o l.npy --network n.parquet", "end it in .csv"),
        ("-o l.zarr --network l.zarr/n.csv", "within the output"),
    ] {
        sandbox.says(2, &format!("segment v.npy --min-persistence 1 {flags}"), &[cause]);
    }
    sandbox.ok("convert v.npy -o m.npy --force");
    sandbox.says(
        2,
        "segment v.npy --min-persistence 1 -o m.npy --table t.csv --measure m.npy --force",
        &["overwrite an input"],
    );
    assert_eq!(sandbox.list("."), ["m.npy", "v.npy"]);
}

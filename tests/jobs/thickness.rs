//! `convert --thickness` and `--histogram` against their definitions.

use super::limits::exits;
use super::small::{read, table};
use super::volumes::array;
use crate::sandbox::Sandbox;
use fastrand::Rng;
use std::collections::BTreeMap;

/// Paints every ball.
fn painted(radii: &[f32], shape: [usize; 3], spacing: [f64; 3], wraps: [bool; 3]) -> Vec<f32> {
    let at = |i: usize| [i / shape[2] / shape[1], i / shape[2] % shape[1], i % shape[2]];
    let (voxels, mut found) = (Vec::from_iter((0..radii.len()).map(at)), vec![0f32; radii.len()]);
    for (centre, &radius) in voxels.iter().zip(radii).filter(|(_, radius)| radius.is_finite() && **radius > 0.0) {
        for (voxel, found) in voxels.iter().zip(&mut found).filter(|(_, found)| **found < 2.0 * radius) {
            let square = |axis: usize| {
                let steps = centre[axis].abs_diff(voxel[axis]);
                ((if wraps[axis] { steps.min(shape[axis] - steps) } else { steps }) as f64 * spacing[axis]).powi(2)
            };
            if ((square(0) + square(1) + square(2)).sqrt() as f32) < radius {
                *found = 2.0 * radius;
            }
        }
    }
    found
}

/// The rows of a histogram of values that are not negative.
fn counted(values: impl Iterator<Item = f32>) -> Vec<(f32, f64)> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value.to_bits()).or_insert(0.0) += 1.0);
    counts.into_iter().map(|(bits, count)| (f32::from_bits(bits), count)).collect()
}

fn histogram(sandbox: &Sandbox) -> Vec<(f32, f64)> {
    table(sandbox, "h.csv", "value,voxels\n").iter().map(|row| (row[0] as f32, row[1])).collect()
}

#[test]
fn the_thickness_is_that_of_painting_every_ball() {
    let (sandbox, mut random) = (Sandbox::new(), Rng::with_seed(9));
    for round in 0..90 {
        // Some balls are wider than a bundle, a cell, and the table of those that a neighbour's contains.
        let mut shape = [[0; 3].map(|_| random.usize(2..15)), [1, 50, 70], [2, 7, 150]][round % 5 / 3 + round % 5 / 4];
        random.shuffle(&mut shape);
        let (voxels, share) = (shape.iter().product(), [0.5, 0.1, 0.01, 0.0][random.usize(..4)]);
        let (phase, solid) = [("below", 1), ("above", 0)][random.usize(..2)];
        let mut values: Vec<u8> = (0..voxels).map(|_| if random.f64() < share { solid } else { 1 - solid }).collect();
        let mut mask: Vec<u8> = (0..voxels).map(|i| u8::from(round % 4 != 1 || i % shape[2] % 9 < 7)).collect();
        (values[0], values[voxels - 1], mask[0], mask[voxels - 1]) = (solid, 1 - solid, 1, 1);
        sandbox.write("v.npy", array(&shape, &values));
        sandbox.write("mask.npy", array(&shape, &mask));
        let spacing = [[1.0; 3], [5.345e-6; 3], [2.0, 0.5, 0.5], [0.29, 0.26, 1.7]][random.usize(..4)];
        let wraps = shape.map(|extent| extent > 1 && random.u8(..4) == 0);
        let letters: String = "zyx".chars().zip(wraps).filter(|axis| axis.1).map(|axis| axis.0).collect();
        let letters = if letters.is_empty() { "none" } else { &letters };
        let flags = format!("--voxel-size {},{},{} --periodic {letters} --force", spacing[0], spacing[1], spacing[2]);
        sandbox.ok(&format!("convert v.npy --signed-distance 0.5 --mask mask.npy -o d.npy {flags}"));
        let mut radii = read::<f32>(&sandbox, "d.npy");
        // Values that are no distance give what the definition says too.
        let is_distance = round % 9 != 0;
        if !is_distance {
            radii.fill_with(|| (f64::from(random.i8(-9..9)) * spacing[1]) as f32);
            sandbox.write("d.npy", array(&shape, &radii));
        }
        radii
            .iter_mut()
            .zip(&mask)
            .for_each(|(radius, &counts)| *radius *= f32::from(counts) * [1.0, -1.0][usize::from(solid)]);
        let expected = painted(&radii, shape, spacing, wraps);
        let rows = counted(expected.iter().zip(&mask).filter(|(_, counts)| **counts == 1).map(|(&value, _)| value));
        for (input, cell) in [("d.npy", 1 << 30), ("d.npy", 500), ("v.npy --signed-distance 0.5", 9000)] {
            if is_distance || input == "d.npy" {
                let line =
                    format!("convert {input} --thickness {phase} --mask mask.npy -o t.npy --histogram h.csv {flags}");
                let mut command = sandbox.command(&line);
                command.env("VOXTILE_TEST_CELL_VOXELS", cell.to_string());
                exits(0, command.env("VOXTILE_TEST_VECTOR_BITS", (128 << (round % 3)).to_string()).output().unwrap());
                assert!(read::<f32>(&sandbox, "t.npy") == expected, "{round}: {line}");
                assert_eq!(histogram(&sandbox), rows, "{round}: {line}");
            }
        }
    }
}

#[test]
fn a_large_pore_behind_a_throat_drains_at_the_throat() {
    let sandbox = Sandbox::new();
    // A slit of the radius 2 leads to a chamber of the radius 5.
    let is_solid = |i: usize| u8::from((i / 30).abs_diff(6) >= if i % 30 < 10 { 2 } else { 5 });
    sandbox.write("v.npy", array(&[13, 30], &Vec::from_iter((0..390).map(is_solid))));
    sandbox.ok("convert v.npy --signed-distance 0.5 -o d.npy");
    assert!(sandbox.ok("invade d.npy --from x0 --threshold 0 -o l.npy").starts_with("breakthrough  -2\n"));
    for (name, widest) in [("d", 10.0), ("l", 4.0)] {
        let said = exits(
            0,
            sandbox
                .command(&format!("convert {name}.npy --thickness below --histogram h.csv --force"))
                .output()
                .unwrap(),
        );
        assert!(histogram(&sandbox).last().unwrap().0 == widest && !said.contains("takes the input"), "{said}");
    }
}

#[test]
fn an_input_that_is_no_distance_in_these_units_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth segmented --shape 30,40,50 --dtype u8 -o v.npy");
    for (size, name) in [("5", "large"), ("0.005", "small")] {
        sandbox.ok(&format!("convert v.npy --signed-distance 0.5 --voxel-size {size} -o {name}.npy"));
    }
    for (flags, words) in [
        ("v.npy --thickness below", "no voxel has that phase"),
        ("v.npy --thickness above", "all radii are 1"),
        ("large.npy --thickness below", "reach into the other phase"),
        ("small.npy --thickness below", "the least radius, 0.005,"),
    ] {
        sandbox.says(0, &format!("convert {flags} -o t.npy --force"), &[words, "--voxel-size"]);
    }
    sandbox.ok("convert v.npy --signed-distance 0.5 --cylinder inscribed -o d.nrrd");
    for (flags, words) in [
        ("--voxel-size 2,1,1", "its history has another metric"),
        ("--periodic z", "measured with --periodic none"),
        ("--histogram -", "within a --cylinder"),
    ] {
        sandbox.says(0, &format!("convert d.nrrd --thickness below {flags} -o t.npy --force"), &[words]);
    }
    sandbox.says(2, "convert v.npy --thickness below", &["--output"]);
}

#[test]
fn a_histogram_has_each_finite_value_or_else_even_bins() {
    let sandbox = Sandbox::new();
    sandbox.write("v.npy", array(&[8], &[0.1, -0.0, f32::NAN, 0.0, f32::INFINITY, -3.0, 0.1, 0.1]));
    assert_eq!(sandbox.ok("convert v.npy --histogram -"), "value,voxels\n-3.0,1\n0.0,2\n0.1,3\n");
    sandbox.write("v.npy", array(&[3], &[f32::NAN; 3]));
    assert_eq!(sandbox.ok("convert v.npy --histogram -"), "value,voxels\n");
    for (distinct, first, last) in [(65_536, [-7.0, 2.0], [65_528.0, 2.0]), (65_537, [-6.5, 2.0], [65_528.5, 4.0])] {
        sandbox.write("v.npy", array(&[2, distinct], &Vec::from_iter((0..2 * distinct as i32).map(|i| i / 2 - 7))));
        let mut command = sandbox.command("convert v.npy --histogram h.csv --force");
        exits(0, command.env("VOXTILE_TEST_CELL_VOXELS", "9000").output().unwrap());
        let rows = table(&sandbox, "h.csv", "value,voxels\n");
        assert_eq!((rows.len(), &rows[0][..], &rows[65_535][..]), (65_536, &first[..], &last[..]));
        assert!(rows[..65_535].iter().all(|row| row[1] == 2.0));
    }
    assert_eq!(sandbox.list("."), ["h.csv", "v.npy"]);
}

//! `convert --bin`, `--gaussian` and `--signed-distance otsu`, against plain sums. `tools/check_prepare.py` compares them
//! with SciPy and scikit-image.

use super::{fixtures, info, npy, values};
use crate::sandbox::Sandbox;
use serde_json::json;
use std::array::from_fn;
use voxtile_base::boxes::cells;
use voxtile_base::{Region, Shape};

fn voxels(shape: Shape) -> impl Iterator<Item = [usize; 3]> {
    cells(Region::whole(shape), [1; 3]).map(|(voxel, _)| voxel)
}

/// Writes a volume, and returns a function from a voxel to its value.
fn write(
    sandbox: &Sandbox,
    name: &str,
    shape: Shape,
    value: impl FnMut([usize; 3]) -> u8,
) -> Box<dyn Fn([usize; 3]) -> f64> {
    let bytes: Vec<_> = voxels(shape).map(value).collect();
    sandbox.write(name, npy("|u1", false, &format!("{}, {}, {}", shape[0], shape[1], shape[2]), &bytes));
    Box::new(move |[z, y, x]| bytes[(z * shape[1] + y) * shape[2] + x].into())
}

#[test]
fn a_bin_is_the_mean_of_its_block() {
    let (sandbox, mut random) = (Sandbox::new(), fastrand::Rng::with_seed(1));
    for (shape, edge) in [([7, 9, 11], 2), ([7, 9, 11], 7), ([1, 9, 11], 3), ([4, 1100, 1030], 2)] {
        let value = write(&sandbox, "v.npy", shape, |_| random.u8(..));
        let block = shape.map(|extent| edge.min(extent));
        let mean = |bin: [usize; 3]| {
            let sum: f64 = voxels(block).map(|at| value(from_fn(|axis| bin[axis] * block[axis] + at[axis]))).sum();
            f64::from((sum / voxels(block).count() as f64) as f32)
        };
        let expected = voxels(from_fn(|axis| shape[axis] / block[axis])).map(mean);
        assert!(expected.eq(values(&sandbox, &format!("v.npy --bin {edge}"))), "{shape:?} by {edge}");
    }
}

#[test]
fn the_voxel_size_grows_with_the_bin() {
    let sandbox = fixtures();
    for flags in ["", "--gaussian 1", "--signed-distance otsu --voxel-size header"] {
        sandbox.ok(&format!("convert plain.mrc --bin 2 {flags} -o b.nrrd --force"));
        let info = info(&sandbox, "b.nrrd");
        assert_eq!(json!([info["shape"], info["voxel_size"], info["unit"]]), json!([[1, 2, 3], [5.0, 1.0, 0.5], "Å"]));
    }
}

#[test]
fn a_blur_is_the_weighted_sum_of_mirrored_or_wrapped_voxels() {
    let (sandbox, mut random) = (Sandbox::new(), fastrand::Rng::with_seed(2));
    for (shape, sigma, letters) in [
        ([5, 6, 37], 0.7, "none"),
        ([2, 3, 20], 2.0, "none"),
        ([3, 9, 2], 1.5, "zyx"),
        ([1, 7, 8], 1.0, "x"),
        ([40, 270, 3], 0.4, "zy"),
        ([3, 3, 3], 0.0, "none"),
    ] {
        let value = write(&sandbox, "v.npy", shape, |_| random.u8(..));
        let radius = (4.0f64 * sigma).round() as usize;
        let blurred = |voxel: [usize; 3]| {
            let (mut sum, mut total) = (0.0, 0.0);
            for step in voxels([2 * radius + 1; 3]).map(|at| at.map(|at| at as isize - radius as isize)) {
                let source = from_fn(|axis| {
                    let (mut at, extent) = (voxel[axis] as isize + step[axis], shape[axis] as isize);
                    while !letters.contains(['z', 'y', 'x'][axis]) && !(0..extent).contains(&at) {
                        at = if at < 0 { -1 - at } else { 2 * extent - 1 - at };
                    }
                    at.rem_euclid(extent) as usize
                });
                let weight = (-step.iter().map(|n| n * n).sum::<isize>() as f64 / (2.0 * sigma * sigma + 1e-300)).exp();
                (sum, total) = (sum + weight * value(source), total + weight);
            }
            sum / total
        };
        let found = values(&sandbox, &format!("v.npy --gaussian {sigma} --periodic {letters}"));
        assert_eq!(found.len(), voxels(shape).count());
        assert!(voxels(shape).map(blurred).zip(found).all(|(a, b)| (a - b).abs() < 1e-4), "{shape:?}");
    }
}

#[test]
fn each_axis_has_its_own_bin_and_blur() {
    let (sandbox, mut random) = (Sandbox::new(), fastrand::Rng::with_seed(3));
    let value = write(&sandbox, "v.npy", [4, 6, 7], |_| 6 * random.u8(..40));
    let mean =
        |[z, y, x]: [usize; 3]| voxels([1, 2, 3]).map(|[_, j, i]| value([z, 2 * y + j, 3 * x + i])).sum::<f64>() / 6.0;
    assert!(voxels([4, 3, 2]).map(mean).eq(values(&sandbox, "v.npy --bin 1,2,3")));
    sandbox.ok("convert v.npy --gaussian 2,0,0 -o z.npy");
    assert_eq!(values(&sandbox, "z.npy --gaussian 0,0,0.7"), values(&sandbox, "v.npy --gaussian 2,0,0.7"));
    let slice = |flags: &str| values(&sandbox, &format!("v.npy --crop 0:1,:,: {flags}"));
    assert_eq!(values(&sandbox, "v.npy --gaussian 0,1,1")[..42], slice("--gaussian 1"));
    sandbox.says(
        0,
        "convert v.npy --bin 1,2,2 --signed-distance 99 -o d.npy",
        &["whose size is 1,2,2; --voxel-size 1 would"],
    );
}

#[test]
fn a_blur_takes_only_the_finite_voxels_that_count() {
    let (sandbox, mut random, shape) = (Sandbox::new(), fastrand::Rng::with_seed(4), [40, 9, 10]);
    let odd = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY];
    // The last slices have none of them, and take the plain way.
    let value = |[z, ..]: [usize; 3]| odd.get(random.usize(..40)).filter(|_| z < 9).copied().unwrap_or(random.f32());
    let all: Vec<f32> = voxels(shape).map(value).collect();
    sandbox.write("v.npy", npy("<f4", false, "40, 9, 10", bytemuck::cast_slice(&all)));
    let mask = write(&sandbox, "mask.npy", shape, |_| random.u8(..5));
    for (flags, has_mask) in [("", false), ("--mask mask.npy --cylinder 4,4,4", true)] {
        let value = |[z, y, x]: [usize; 3]| f64::from(all[(z * 9 + y) * 10 + x]);
        let is_inside = |at @ [_, y, x]: [usize; 3]| mask(at) > 0.0 && (y as f64 - 4.0).hypot(x as f64 - 4.0) <= 4.0;
        let counts = |at: &[usize; 3]| value(*at).is_finite() && (!has_mask || is_inside(*at));
        let blurred = |voxel: [usize; 3]| {
            let terms = voxels([5; 3])
                .map(|step| (from_fn(|axis| (voxel[axis] + shape[axis] + step[axis] - 2) % shape[axis]), step));
            let weight = |step: [usize; 3]| (-2.0 * step.iter().map(|&n| (n as f64 - 2.0).powi(2)).sum::<f64>()).exp();
            let add = |(sum, share): (f64, f64), (at, step)| (sum + weight(step) * value(at), share + weight(step));
            let (sum, share) = terms.filter(|(at, _)| counts(at)).fold((0.0, 0.0), add);
            if counts(&voxel) { sum / share } else { value(voxel) }
        };
        let found = values(&sandbox, &format!("v.npy --gaussian 0.5 --periodic z,y,x {flags}"));
        let is_close = |(a, b): (f64, &f64)| a == *b || (a - b).abs() < 1e-6 || a.is_nan() && b.is_nan();
        assert!(found.len() == all.len() && voxels(shape).map(blurred).zip(&found).all(is_close), "{flags}");
    }
}

#[test]
fn outliers_that_decide_otsus_threshold_get_a_warning() {
    let (sandbox, mut random) = (Sandbox::new(), fastrand::Rng::with_seed(5));
    let sound: Vec<u16> = (0..8000).map(|i| 100 + i % 2 * 40 + random.u16(..9)).collect();
    for (count, hot, floats_warn, integers_warn) in [
        (0, 0, false, false),
        (2, 1000, true, false),
        (2, 60000, true, true),
        (400, 60000, true, true),
        (400, 100, false, false),
    ] {
        let mut all = sound.clone();
        all[..count].iter_mut().for_each(|value| *value += hot);
        sandbox.write("v.npy", npy("<u2", false, "20, 20, 20", bytemuck::cast_slice(&all)));
        for (flags, warns) in [("--bin 1", floats_warn), ("", integers_warn)] {
            let output = sandbox
                .command(&format!("-q convert v.npy {flags} --signed-distance otsu -o d.npy --force"))
                .output()
                .unwrap();
            assert_eq!(String::from_utf8(output.stderr).unwrap().contains("outliers"), warns, "{hot} {flags}");
        }
    }
}

#[test]
fn the_cylinder_that_is_logged_keeps_out_the_outside_of_a_resampled_distance() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 8,41,46 -o v.npy");
    for steps in ["--bin 2", "--bin 1,3,2 --crop :,5:,3:", "--crop :,30:,:"] {
        let line = format!("convert v.npy {steps} --signed-distance otsu --cylinder inscribed -o d.npy --force");
        let said = String::from_utf8(sandbox.exits(0, &line).stderr).unwrap();
        let cylinder = said.split_once("result's voxels, ").unwrap().1.split_once(" holds").unwrap().0;
        for (flags, warns) in [("", true), (cylinder, false)] {
            let output = sandbox.exits(0, &format!("run d.npy --superlevel {flags} -o -"));
            assert_eq!(String::from_utf8(output.stderr).unwrap().contains("are inf"), warns, "{steps} {flags}");
        }
    }
}

#[test]
fn the_outside_of_a_distance_is_noticed_in_a_superlevel_sweep() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 9,20,20 -o v.npy");
    sandbox.ok("convert v.npy --signed-distance otsu --cylinder inscribed -o d.npy");
    for command in ["run -o p.csv", "segment --min-persistence 1 -o l.npy"] {
        for (flags, warns) in [("--superlevel", true), ("--superlevel --cylinder inscribed", false), ("", false)] {
            let output = sandbox.command(&format!("-q {command} d.npy {flags} --force")).output().unwrap();
            assert_eq!(String::from_utf8(output.stderr).unwrap().contains("are inf"), warns, "{command} {flags}");
        }
    }
}

#[test]
fn otsu_parts_the_voxels_that_count() {
    let sandbox = Sandbox::new();
    // The corners are far brighter than either phase.
    let is_corner = |[_, y, x]: [usize; 3]| (y as f64 - 3.5).hypot(x as f64 - 3.5) > 4.0;
    let value = write(&sandbox, "v.npy", [4, 8, 8], |at| if is_corner(at) { 255 } else { [10, 12, 30, 32][at[0]] });
    let _ = write(&sandbox, "mask.npy", [4, 8, 8], |at| (!is_corner(at)).into());
    sandbox.says(0, "convert v.npy --signed-distance otsu -o d.npy", &["Otsu's threshold is 32\n"]);
    let distance = |at: [usize; 3]| if value(at) == 255.0 { f64::INFINITY } else { [-2.0, -1.0, 1.0, 2.0][at[0]] };
    for flags in ["--cylinder inscribed", "--mask mask.npy"] {
        sandbox.says(0, &format!("convert v.npy --signed-distance otsu {flags} -o d.npy --force"), &["is 12\n"]);
        assert!(voxels([4, 8, 8]).map(distance).eq(values(&sandbox, "d.npy")));
        // Only the corners' bins have a voxel outside. The two slices are neighbours both ways.
        let binned = |[z, y, x]: [usize; 3]| if y % 3 == 0 && x % 3 == 0 { f64::INFINITY } else { [-1.0, 1.0][z] };
        let found = values(&sandbox, &format!("v.npy --bin 2 --signed-distance otsu --periodic z {flags}"));
        assert!(voxels([2, 4, 4]).map(binned).eq(found));
    }
}

#[test]
fn otsu_gives_wide_integers_a_bin_each() {
    let sandbox = Sandbox::new();
    sandbox.write("v.npy", npy("<i8", false, "1, 2, 2", bytemuck::cast_slice(&[10i64, 12, 30, 33])));
    sandbox.says(0, "convert v.npy --signed-distance otsu -o d.npy", &["Otsu's threshold is 12\n"]);
}

#[test]
fn values_too_large_for_a_mean_or_a_blur_are_refused() {
    let sandbox = Sandbox::new();
    for (value, code, words) in [(-1e60, 2, &["v.npy", "-1e60"][..]), (f64::INFINITY, 0, &[])] {
        sandbox.write("v.npy", npy("<f8", false, "1, 2, 2", bytemuck::cast_slice(&[0.0, 1.0, 2.0, value])));
        for flag in ["--bin 2", "--gaussian 1"] {
            sandbox.says(code, &format!("convert v.npy {flag} -o out.npy --force"), words);
        }
    }
}

#[test]
fn one_command_equals_its_steps() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 70,50,60 -o 0.npy");
    let steps = ["--crop 1:,2:,:", "--bin 2", "--gaussian 1.2 --periodic z,x", "--signed-distance otsu --periodic z,x"];
    for (number, step) in steps.iter().enumerate() {
        sandbox.ok(&format!("convert {number}.npy {step} -o {}.npy", number + 1));
    }
    sandbox.ok("convert 0.npy --signed-distance otsu --periodic z,x --gaussian 1.2 --bin 2 --crop 1:,2:,: -o all.npy");
    assert!(sandbox.read("all.npy") == sandbox.read("4.npy"));
    // Zarr's chunks take the distance through scratch.
    sandbox.ok(&format!("convert 3.npy {} -o 4.zarr", steps[3]));
    sandbox.ok("convert 4.zarr -o back.npy");
    assert!(sandbox.read("back.npy") == sandbox.read("4.npy"));
}

#[test]
fn a_blur_that_is_kept_between_passes_equals_one_that_is_written() {
    let sandbox = Sandbox::new();
    // Several cells, which end unevenly along each axis.
    sandbox.ok("synth ct --shape 70,135,530 -o v.npy");
    sandbox.ok("convert v.npy --gaussian 1 -o blurred.npy");
    sandbox.ok("convert blurred.npy --signed-distance otsu -o apart.npy");
    sandbox.ok("convert v.npy --gaussian 1 --signed-distance otsu -o together.npy");
    assert!(sandbox.read("apart.npy") == sandbox.read("together.npy"));
}

#[test]
fn bad_values_are_refused_with_their_cause() {
    let sandbox = Sandbox::new();
    let _ = write(&sandbox, "v.npy", [4, 5, 6], |[z, ..]| z as u8);
    let _ = write(&sandbox, "zeros.npy", [4, 5, 6], |_| 0);
    let _ = write(&sandbox, "small.npy", [4, 5, 5], |_| 1);
    for (flags, cause) in [
        ("--bin 5", "larger than the volume, 4,5,6; give at most 4"),
        ("--bin 0", "--bin"),
        ("--gaussian -1", "from 0 to"),
        ("--gaussian nan", "from 0 to"),
        ("--gaussian 1 --memory 20M", "--memory"),
        ("--signed-distance auto", "'otsu'"),
        ("--bin 2 --cylinder inscribed", "changes no copy or bin"),
        ("--bin 1,2", "each of z, y and x"),
        ("--bin 1,6,1", "--bin 1,6,1 is larger"),
        ("--voxel-size 1,1,1parsec", "'parsec' is not one of"),
        ("--pyramid 2", ".ome.zarr"),
        ("--signed-distance 1 --cylinder 2,2,0", "above 0"),
        ("--signed-distance 1 --cylinder 20,2,3", "holds no voxel"),
        ("--signed-distance 1 --mask small.npy", "the volume's shape"),
        ("--signed-distance 1 --mask zeros.npy", "no voxel is inside"),
        ("--signed-distance otsu --crop 1:2,:,:", "fewer than two"),
    ] {
        sandbox.says(2, &format!("convert v.npy -o out.npy {flags}"), &[cause]);
    }
    sandbox.says(2, "convert v.npy --signed-distance 1 --mask zeros.npy -o zeros.npy --force", &["overwrite an input"]);
    assert_eq!(sandbox.list("."), ["small.npy", "v.npy", "zeros.npy"]);
}

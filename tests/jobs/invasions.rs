//! `invade` against its definition.

use super::floods::flooded;
use super::small::{Case, read};
use super::stagings::{do_steps, exits, steps};
use super::volumes::array;
use crate::sandbox::Sandbox;
use fastrand::Rng;
use serde_json::{Value, json};

/// Some faces of axes that do not wrap, and whether each voxel lies on one.
fn faces(case: &Case, chosen: &[(usize, usize)]) -> (String, Vec<bool>) {
    let names: Vec<_> = chosen.iter().map(|&(axis, side)| format!("{}{side}", ["z", "y", "x"][axis])).collect();
    let is_on = |i| chosen.iter().any(|&(axis, side)| case.voxel(i)[axis] == side * (case.shape[axis] - 1));
    (names.join(","), (0..case.times.len()).map(is_on).collect())
}

/// The voxels enter one by one, until one component has both an inlet and an outlet.
fn breakthrough(case: &Case, inlets: &[bool], outlets: &[bool]) -> Option<usize> {
    let mut parts: Vec<Option<usize>> = vec![None; case.times.len()];
    case.order().into_iter().find(|&voxel| {
        let joined: Vec<_> = case.neighbours(voxel, true).flatten().filter_map(|other| parts[other]).collect();
        parts.iter_mut().flatten().filter(|part| joined.contains(part)).for_each(|part| *part = voxel);
        parts[voxel] = Some(voxel);
        [inlets, outlets].iter().all(|face| (0..parts.len()).any(|i| face[i] && parts[i] == Some(voxel)))
    })
}

#[test]
fn levels_and_breakthroughs_are_those_of_the_definition() {
    let (sandbox, random, mut outcomes) = (Sandbox::new(), &mut Rng::with_seed(5), [0; 2]);
    for number in 0..200 {
        let case = Case::new(&sandbox, random, number, if number < 170 { 9 } else { 45 });
        let mut all: Vec<_> = (0..6).map(|face| (face / 2, face % 2)).filter(|face| !case.wraps[face.0]).collect();
        if all.is_empty() {
            continue;
        }
        random.shuffle(&mut all);
        let from = &all[..1 + usize::from(number % 4 == 0)];
        let opposite: Vec<_> = from.iter().map(|&(axis, side)| (axis, 1 - side)).collect();
        let to = if number % 6 == 1 { &all[1..2] } else { &opposite };
        let ((from, inlets), (names, outlets)) = (faces(&case, from), faces(&case, to));
        let sign = if case.superlevel { -1.0 } else { 1.0 };
        let levels = flooded(&case, &case.times, (0..inlets.len()).filter(|&i| inlets[i]), true);
        let levels: Vec<_> = levels.iter().map(|level| (sign * level) as f32).collect();
        let at = breakthrough(&case, &inlets, &outlets);
        let expected =
            json!({"breakthrough": at.map(|at| f64::from(case.values[at])), "at": at.map(|at| case.voxel(at))});
        outcomes[usize::from(at.is_some())] += 1;
        for tile in [1, 2, random.usize(3..10)] {
            let to = if to == opposite { String::new() } else { format!("--to {names}") };
            let output = if tile == 2 && number % 2 == 0 { "" } else { "-o levels.npy --force" };
            let line = format!("invade {} --from {from} {to} --tile {tile} --json {output}", case.words);
            assert_eq!(serde_json::from_str::<Value>(&sandbox.ok(&line)).unwrap(), expected, "{line}");
            assert_eq!(read::<f32>(&sandbox, "levels.npy"), levels, "{line}");
        }
    }
    assert!(outcomes[0] > 5 && outcomes[1] > 100, "{outcomes:?}");
    assert_eq!(sandbox.list("."), ["levels.npy", "mask.npy", "v.npy"]);
}

#[test]
fn no_level_is_rounded_and_none_is_taken_for_no_breakthrough() {
    let sandbox = Sandbox::new();
    sandbox.write("v.npy", array(&[3], &[1u32, (1 << 31) + 1, 0]));
    assert_eq!(
        sandbox.ok("invade v.npy --from x0 -o l.npy"),
        "breakthrough  2147483649\nat            0,0,1 (z, y, x)\n"
    );
    assert_eq!(read::<f64>(&sandbox, "l.npy"), [1.0, 2147483649.0, 2147483649.0]);
    assert_eq!(sandbox.ok("invade v.npy --from x0 --threshold 5"), "breakthrough  none\n");
    sandbox.write("v.npy", array(&[2], &[f32::NEG_INFINITY; 2]));
    assert!(sandbox.ok("invade v.npy --from x1 --json").contains(r#""breakthrough": "-inf""#));
}

#[test]
fn steps_without_an_output_print_and_report_the_breakthrough() {
    let (sandbox, random) = (Sandbox::new(), &mut Rng::with_seed(1));
    sandbox.ok("synth ct --shape 50,60,70 -o v.npy");
    let expected = sandbox.ok("invade v.npy --from y0 --json");
    let steps = steps(&sandbox, "invade v.npy --from y0 --tile 7 --report r.json", 5);
    do_steps(&sandbox, &steps, 0..steps.len() - 1, random);
    sandbox.says(2, "invade v.npy --from y1 --work-dir w", &["--from was y0, and is now y1"]);
    for _ in 0..2 {
        assert_eq!(exits(&sandbox, 0, &format!("step w {} 0", steps.len() - 1))[0], expected);
    }
    assert!(sandbox.ok("status w").ends_with("]}\nNothing is left to run.\n"));
    let [report, expected] =
        [sandbox.read("r.json"), expected.into()].map(|text| serde_json::from_slice::<Value>(&text).unwrap());
    assert_eq!([&report["breakthrough"], &report["at"]], [&expected["breakthrough"], &expected["at"]]);
}

#[test]
fn faces_are_checked() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 4,5,6 -o v.npy");
    for (code, flags, words) in [
        (2, "", "--from"),
        (2, "--from z2", "is no face"),
        (2, "--from top", "z0,z1,y0"),
        (2, "--from z0, ", "is no face"),
        (2, "--from z0 --periodic z", "wraps has no faces (z0,z1)"),
        (2, "--from z0 --to x1 --periodic x", "wraps has no faces (x1)"),
        (2, "--from z0 --dims 1", "dimension 0"),
        (0, "--from z0 --to y1", "voxels in common"),
        (0, "--from z0 --crop :1,:,:", "voxels in common"),
    ] {
        sandbox.says(code, &format!("invade v.npy {flags}"), &[words]);
    }
    assert_eq!(sandbox.list("."), ["v.npy"]);
}

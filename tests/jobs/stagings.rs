//! Every stage with every form of output, small enough for tests and yet with many items in each pass.

use crate::sandbox::Sandbox;
use fastrand::Rng;
use serde_json::Value;
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Command, Output};

/// Commands without their work directory. Each reads `v.npy` or a copy of it, and writes only into the folder `out`.
pub const STAGINGS: [&str; 21] = [
    "run v.npy --tile 12 -o out/p.parquet",
    "run v.npy --tile 12 --periodic z,x -o out/p.csv",
    "convert v.npy --gaussian 3 -o out/c.npy",
    "convert v.npy --gaussian 2 --periodic z,y --crop 3:,:,1: -o out/c.ome.zarr --pyramid 3",
    "convert v.npy --gaussian 2,1,0 --mask mask.npy --voxel-size 2,1,1um -o out/c.nii.gz",
    "convert v.zarr --gaussian 2 -o out/c.vti",
    "convert v.npy --gaussian 1.5 --bin 2 -o out/c.tif --imagej",
    "convert v.npy --signed-distance otsu --cylinder inscribed -o out/d.zarr",
    "convert v.zarr --gaussian 1 --signed-distance otsu --periodic z -o out/d.nrrd",
    "convert v.npy --signed-distance 30000 --mask mask.npy -o out/d.raw",
    "convert v.npy --signed-distance 30000 --thickness below --periodic y -o out/t.zarr --histogram out/h.csv",
    "convert v.zarr --gaussian 2 --cylinder inscribed --histogram out/h.csv",
    "segment v.npy --tile 12 --min-persistence 3000 --min-voxels 99 -o out/l.npy --table out/t.csv --measure mask.npy \
     --links out/k.parquet --network out/n.csv",
    "invade v.npy --tile 12 --from z1 --periodic x -o out/i.nrrd",
    "segment v.npy --tile 12 --min-persistence 900 -o out/l.zarr --table out/t.parquet",
    "segment v.zarr --tile 12 --min-persistence 0 --crop 2:,:,: -o out/l.tif --table out/t.csv",
    "segment v.npy --tile 12 --min-persistence 900 --epsilon 500 --plateau 9 -o out/l.ome.zarr --pyramid 2",
    "denoise v.npy --tile 12 --min-persistence 3000 -o out/d.npy",
    "denoise v.npy --tile 12 --min-persistence 3000 --dims 2 --periodic y -o out/d.zarr",
    "denoise v.npy --tile 12 --min-persistence 3000 --dims 0 --mask mask.npy -o out/d.nrrd",
    "run v.npy --tile 12 --counts -o out/c.parquet",
];

pub const SHAPE: &str = "100,70,90";

/// A command whose passes have small cells, and make a checkpoint whenever they can.
pub fn command(sandbox: &Sandbox, line: &str) -> Command {
    let mut command = sandbox.command(line);
    command.env("VOXTILE_TEST_CELL_VOXELS", "8192").env("VOXTILE_TEST_CHECKPOINT_MS", "1");
    command.env("VOXTILE_TEST_SHARDS", "60");
    command
}

/// Runs a command that must exit with `code`, and returns what it printed on both streams.
#[track_caller]
pub fn exits(sandbox: &Sandbox, code: i32, line: &str) -> [String; 2] {
    let Output { status, stdout, stderr } = command(sandbox, line).output().unwrap();
    let printed = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(status.code(), Some(code), "`{line}`: {}", printed[1]);
    printed
}

/// The files below a folder, by their paths within it.
pub type Files = BTreeMap<String, Vec<u8>>;

fn files_in(folder: &Path, prefix: &str, files: &mut Files) {
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = format!("{prefix}{}", entry.file_name().display());
        if entry.path().is_dir() {
            files.insert(format!("{name}/"), Vec::new());
            files_in(&entry.path(), &format!("{name}/"), files);
        } else {
            files.insert(name, fs::read(entry.path()).unwrap());
        }
    }
}

/// Empties the folder `out`, and returns what it held.
pub fn take_outputs(sandbox: &Sandbox) -> Files {
    let mut files = Files::new();
    files_in(&sandbox.path("out"), "", &mut files);
    fs::remove_dir_all(sandbox.path("out")).unwrap();
    fs::create_dir(sandbox.path("out")).unwrap();
    files
}

/// Checks that the folder `out` holds the `expected` files and no others, and empties it.
#[track_caller]
pub fn assert_outputs(sandbox: &Sandbox, expected: &Files, what: &str) {
    let found = take_outputs(sandbox);
    assert_eq!(Vec::from_iter(found.keys()), Vec::from_iter(expected.keys()), "{what}");
    assert!(found == *expected, "{what}: other bytes");
}

/// Calls `test` for each staging, with a sandbox that has the inputs, and with the files of an unbroken run.
pub fn for_each(test: impl Fn(&Sandbox, &str, &Files, &mut Rng)) {
    let sandbox = &Sandbox::new();
    sandbox.ok(&format!("synth ct --shape {SHAPE} -o v.npy"));
    sandbox.ok(&format!("synth segmented --shape {SHAPE} --dtype u8 -o mask.npy"));
    exits(sandbox, 0, "convert v.npy -o v.zarr");
    fs::create_dir(sandbox.path("out")).unwrap();
    for (seed, line) in (0..).zip(STAGINGS) {
        exits(sandbox, 0, line);
        test(sandbox, line, &take_outputs(sandbox), &mut Rng::with_seed(seed));
    }
}

/// Records a command as steps in the folder `w`, and returns the number of parts of each.
#[track_caller]
pub fn steps(sandbox: &Sandbox, line: &str, shards: usize) -> Vec<usize> {
    let [printed, _] = exits(sandbox, 0, &format!("{line} --work-dir w --shards {shards}"));
    serde_json::from_value(serde_json::from_str::<Value>(&printed).unwrap()["steps"].clone()).unwrap()
}

/// Does the parts of some steps, each step's in a random order.
#[track_caller]
pub fn do_steps(sandbox: &Sandbox, steps: &[usize], which: std::ops::Range<usize>, random: &mut Rng) {
    for step in which {
        let mut parts = Vec::from_iter(0..steps[step]);
        random.shuffle(&mut parts);
        parts
            .iter()
            .for_each(|part| drop(exits(sandbox, 0, &format!("step w {step} {part} --threads {}", 1 + part % 3))));
    }
}

/// Checks that the last step has left only the record of the steps, and removes that.
#[track_caller]
pub fn remove_receipt(sandbox: &Sandbox) {
    assert_eq!(sandbox.list("w"), ["voxtile.job", "voxtile.steps"]);
    fs::remove_dir_all(sandbox.path("w")).unwrap();
}

//! Bad usage, and what `run` leaves and says.

use super::volumes::{array, csv_rows};
use crate::sandbox::Sandbox;
use serde_json::Value;
use std::io::Read;
use std::process::Stdio;

fn with_volume() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 40,41,42 -o v.npy");
    sandbox
}

#[test]
fn bad_input_and_bad_outputs_exit_2_and_leave_nothing() {
    let sandbox = with_volume();
    sandbox.write("short_4x4x4_uint16.raw", [0; 127]);
    sandbox.write("cut.npy", &sandbox.read("v.npy")[..40]);
    sandbox.write("small.npy", array(&[2], &[1u8, 1]));
    let before = sandbox.list(".");
    for (line, words) in [
        ("none.npy -o p.csv", &["none.npy"][..]),
        ("short_4x4x4_uint16.raw -o p.csv", &["127", "128"]),
        ("cut.npy -o p.csv", &["cut.npy"]),
        ("short_4x4x4_uint16.raw -o p.csv --shape 9999999999,9999999999,9999999999", &["short_4x4x4_uint16.raw"]),
        ("v.npy -o nowhere/p.csv", &["nowhere/p.csv", "cannot write"]),
        ("v.npy -o p.txt", &["p.txt", ".parquet"]),
        ("v.npy -o p.csv --report nowhere/r.json", &["nowhere/r.json"]),
        ("v.npy -o p.csv --report ./p.csv", &["overwrite the output"]),
        ("v.npy -o p.csv --report v.npy --force", &["overwrite an input"]),
        ("v.npy -o p.csv --work-dir v.npy", &["v.npy", "cannot write"]),
        ("v.npy -o ./v.npy --force", &["overwrite an input"]),
        ("v.npy -o small.npy --mask small.npy --force", &["small.npy", "shape"]),
        ("v.npy -o p.csv --crop 0:41,:,:", &["--crop", "0:40,0:41,0:42"]),
        ("v.npy -o p.csv --tile 0", &["--tile"]),
        ("v.npy -o p.csv --threads 0", &["--threads"]),
        ("v.npy -o p.csv --dims 3", &["--dims"]),
        ("v.npy -o p.csv --min-persistence -1", &["--min-persistence"]),
        ("v.npy -o p.csv --memory 1M", &["--memory"]),
    ] {
        sandbox.says(2, &format!("run {line}"), words);
        assert_eq!(sandbox.list("."), before, "{line}");
    }
}

#[test]
fn an_existing_output_needs_force() {
    let sandbox = with_volume();
    sandbox.write("p.csv", "mine");
    sandbox.says(2, "run v.npy -o p.csv", &["p.csv", "--force"]);
    assert_eq!(sandbox.read("p.csv"), b"mine");
    sandbox.says(0, "run v.npy -o p.csv --force", &["pairs (H0"]);
    assert_eq!(sandbox.read("p.csv"), sandbox.ok("run v.npy -o -").as_bytes());
    assert_eq!(sandbox.list("."), ["p.csv", "v.npy"]);
}

#[test]
fn a_run_removes_only_what_it_made() {
    let sandbox = with_volume();
    for folder in ["used", "empty"] {
        std::fs::create_dir(sandbox.path(folder)).unwrap();
    }
    sandbox.write("used/voxtile-notes.data", "mine");
    for folder in ["used", "empty", "new"] {
        sandbox.ok(&format!("run v.npy -o p.csv --force --work-dir {folder}"));
    }
    assert_eq!(sandbox.list("."), ["empty", "p.csv", "used", "v.npy"]);
    assert_eq!(sandbox.list("used"), ["voxtile-notes.data"]);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let sandbox = with_volume();
    std::fs::create_dir(sandbox.path("tmp")).unwrap();
    let mut command = sandbox.command("run v.npy -o -");
    let mut child =
        command.env("TMPDIR", sandbox.path("tmp")).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && !String::from_utf8_lossy(&output.stderr).contains("voxtile:"));
    assert!(sandbox.list("tmp").is_empty());
}

#[test]
fn the_report_follows_the_cells_through_every_stage() {
    let sandbox = with_volume();
    sandbox.ok("run v.npy -o p.csv --tile 8 --report r.json");
    let report: Value = serde_json::from_slice(&sandbox.read("r.json")).unwrap();
    let count = |stage: &str, field: &str| report["stages"][stage][field].as_u64().unwrap();
    assert_eq!(report["pairs"], csv_rows(sandbox.read("p.csv")).len());
    assert_eq!(report["voxels"], 40 * 41 * 42);
    for stage in ["growth", "tile_reduction", "collapse", "join", "final_reduction"] {
        assert!(count(stage, "cells_in") > count(stage, "cells_out"), "{stage}");
        assert!(report["stages"][stage]["seconds"].as_f64().unwrap() > 0.0, "{stage}");
    }
    assert_eq!(count("growth", "cells_out"), count("tile_reduction", "cells_in"));
    assert_eq!(count("spill", "cells_in"), count("spill", "cells_out"));
    assert!(count("spill", "bytes") > 0 && count("read", "bytes") >= 2 * 40 * 41 * 42);
    assert_eq!(count("final_reduction", "cells_out"), 0);
}

//! Warnings about the input, and work that earlier versions began on voxels that they misread.

use super::process::{files, write_record};
use crate::sandbox::Sandbox;
use crate::volumes::npy;
use serde_json::{Value, json};
use std::fs;

fn reported(sandbox: &Sandbox) -> String {
    serde_json::from_slice::<Value>(&sandbox.read("report.json")).unwrap()["warnings"].to_string()
}

#[test]
fn warnings_show_under_quiet_and_reach_the_report_of_a_later_process() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("v.zarr")).unwrap();
    let array = json!({
        "zarr_format": 2, "shape": [5, 6, 6, 20], "chunks": [5, 6, 6, 10], "dtype": "|u1", "compressor": null,
        "fill_value": 0, "order": "C", "filters": null,
    });
    sandbox.write("v.zarr/.zarray", array.to_string());
    sandbox.write("v.zarr/0.0.0.0", [1; 1800]);
    sandbox.write("mask.raw", [2; 720]);
    let (job, all) = ("v.zarr --channel 0 --mask mask.raw -q", ["czyx", "chunks are missing", "mask has no zero"]);
    let is_complete = || all.iter().all(|warning| reported(&sandbox).contains(warning));
    for command in [format!("run {job} --tile 2 -o a.csv"), format!("simplify {job} --pairs b.csv")] {
        sandbox.says(0, &format!("{command} --report report.json --force"), &all);
        assert!(is_complete(), "{command}");
    }
    (0..2).for_each(|shard| drop(sandbox.ok(&format!("reduce {job} --tile 2 --work-dir w --shard {shard}/2"))));
    sandbox.says(0, "finish w -q -o c.csv --report report.json --force", &all);
    assert!(is_complete());

    // One zero, in the last block, is enough.
    sandbox.write("mask.raw", [&[2; 719][..], &[0]].concat());
    sandbox.write("v.zarr/0.0.0.1", [1; 1800]);
    sandbox.ok(&format!("run {job} --axes czyx --tile 2 -o d.csv --report report.json --force"));
    assert_eq!(reported(&sandbox), "[]");
}

/// Makes `w` a work directory of version 0.1 for the job that it holds now, with a record of some work.
fn age(sandbox: &Sandbox, change: impl Fn(&mut Value)) {
    let record = |name: &str, kind: &str| {
        let text = String::from_utf8(sandbox.read(name)).unwrap();
        serde_json::from_str::<Value>(&text.lines().find(|line| line.contains(kind)).unwrap()[9..]).unwrap()
    };
    let (mut job, done) =
        (record("w/voxtile.job", "job")["job"].take(), record(&files(sandbox, "w", ".journal")[0], "done"));
    let (stamp, cost) = (&done["done"]["stamp"], &done["done"]["cost"]);
    job["volume_digest"] = stamp[0].clone();
    job["mask_digest"] = if job["masked"] == true { stamp[1].clone() } else { Value::Null };
    job.as_object_mut().unwrap().retain(|name, _| !["masked", "most_blocks", "warnings"].contains(&name.as_str()));
    change(&mut job);
    let (header, mut product) =
        (json!({ "version": 1, "made_folder": true, "job": job }), done["done"]["product"].clone());
    (product["pairs"], product["counts"], product["content"]) = (json!([]), json!([0, 0, 0]), Value::Null);
    fs::remove_dir_all(sandbox.path("w")).unwrap();
    fs::create_dir(sandbox.path("w")).unwrap();
    let seed = write_record(sandbox, "w/voxtile.job", 0, &header);
    write_record(
        sandbox,
        "w/voxtile-0.journal",
        seed,
        &json!({ "done": { "node": 0, "product": product, "cost": cost } }),
    );
}

#[test]
fn old_work_on_an_input_that_is_now_read_differently_is_refused() {
    let sandbox = Sandbox::new();
    let fixture = |name| fs::read(format!("{}/tests/volumes/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    ["imagej-inverted.tif", "palette.tif"].into_iter().for_each(|name| sandbox.write(name, fixture(name)));
    sandbox.write("v.npy", npy("|u1", false, "2, 2, 2", &[0; 8]));
    fs::create_dir(sandbox.path("d")).unwrap();
    let series = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/volumes/fixtures/dicom-series")).unwrap();
    for slice in series.map(Result::unwrap) {
        fs::copy(slice.path(), sandbox.path("d").join(slice.file_name())).unwrap();
    }
    sandbox.write("d/overview.tif", fixture("palette.tif"));
    let unchanged = |_: &mut Value| {};
    let other_type = |job: &mut Value| job["dtype"] = json!("i8");
    for (job, change) in [
        ("imagej-inverted.tif", &unchanged as &dyn Fn(&mut Value)),
        ("palette.tif --mask imagej-inverted.tif", &unchanged),
        ("v.npy", &other_type),
        ("d", &unchanged),
    ] {
        sandbox.ok(&format!("reduce {job} --work-dir w"));
        age(&sandbox, change);
        for command in [format!("reduce {job} --work-dir w"), format!("run {job} --work-dir w -o a.csv")] {
            sandbox.says(2, &command, &["0.1 misread", "remove it"]);
        }
        sandbox.says(2, "finish w -o a.csv", &["0.1 misread", "remove it"]);
        assert_eq!(sandbox.list("w"), ["voxtile-0.journal", "voxtile.job"]);
        fs::remove_dir_all(sandbox.path("w")).unwrap();
    }
    // Work on an input that version 0.1 read correctly is resumed.
    sandbox.ok("reduce palette.tif --work-dir w");
    age(&sandbox, unchanged);
    sandbox.ok("reduce palette.tif --work-dir w");
    sandbox.ok("finish w -o a.csv");
    sandbox.write("palette.tif", "no picture");
    sandbox.says(2, "finish w -o b.csv", &["now refused"]);
    fs::remove_file(sandbox.path("palette.tif")).unwrap();
    sandbox.says(0, "finish w -q -o b.csv", &["input has gone"]);
}

#[test]
fn work_of_version_0_2_is_refused_only_if_that_misread_its_input() {
    let sandbox = Sandbox::new();
    for (name, was_misread) in [("a_2x1x1_uint8.raw", false), ("b_2x1x1_uint8.raw", true)] {
        sandbox.write(name, [1, 2]);
        if was_misread {
            sandbox.write(&format!("{name}.info"), "NUM_X = 1\nNUM_Y = 1\nNUM_Z = 2\nDATA_TYPE = uint8\n");
        }
        sandbox.ok(&format!("reduce {name} --work-dir w"));
        sandbox.ok("finish w -o -");
        let records = |file: &str| {
            let text = String::from_utf8(sandbox.read(file)).unwrap();
            let lines = text.lines().filter(|line| !line.is_empty());
            lines.map(|line| serde_json::from_str(&line[9..]).unwrap()).collect::<Vec<Value>>()
        };
        let mut header = records("w/voxtile.job").remove(0);
        header["needs"].as_array_mut().unwrap().retain(|feature| feature != "readers-3");
        let seed = write_record(&sandbox, "w/voxtile.job", 0, &header);
        for journal in files(&sandbox, "w", ".journal") {
            if let Some(done) = records(&journal).iter().find(|record| record.get("done").is_some()) {
                write_record(&sandbox, &journal, seed, done);
            }
        }
        for command in ["finish w -o -".into(), format!("reduce {name} --work-dir w")] {
            match was_misread {
                true => sandbox.says(2, &command, &["0.2 misread", "remove it"]),
                false => drop(sandbox.ok(&command)),
            }
        }
        fs::remove_dir_all(sandbox.path("w")).unwrap();
    }
}

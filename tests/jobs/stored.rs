//! Work directories that releases have written, and what the format promises.

use super::exact::triples;
use super::process::*;
use super::volumes::csv_rows;
use crate::sandbox::Sandbox;
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, UNIX_EPOCH};

fn json(sandbox: &Sandbox, line: &str) -> Value {
    serde_json::from_str(&sandbox.ok(line)).unwrap()
}

/// The fixture holds half of a job's joins and all of its blocks, and must finish in every release. So must
/// a mix of its work and new work, which fails if seams are paired or named in another way.
#[test]
fn a_stored_work_directory_of_version_1_finishes() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/jobs/work-v1");
    let volume = fs::read(fixture.with_extension("raw")).unwrap();
    let values: Vec<_> = volume.iter().map(|&value| f64::from(value)).collect();
    for mixed in [false, true] {
        let sandbox = Sandbox::new();
        fs::create_dir(sandbox.path("w")).unwrap();
        for entry in fs::read_dir(&fixture).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), sandbox.path("w").join(entry.file_name())).unwrap();
        }
        assert!(json(&sandbox, "status w --json")["missing_joins"].as_u64() > Some(1));
        if mixed {
            fs::remove_file(sandbox.path("w/voxtile-2.journal")).unwrap();
            assert_eq!(json(&sandbox, "status w --json")["missing_blocks"], 3);
            sandbox.write("v.raw", &volume);
            let file = fs::File::options().write(true).open(sandbox.path("v.raw")).unwrap();
            file.set_modified(UNIX_EPOCH + Duration::from_secs(1_000_000_000)).unwrap();
            sandbox.ok("reduce v.raw --shape 9,10,11 --dtype u8 --work-dir w --shard 1/3");
        }
        assert_eq!(csv_rows(sandbox.ok("finish w -o -")), super::plain::rows(&values, [9, 10, 11], false, false));
    }
}

/// A sandbox with a stored work directory as `w`, and the inputs with the times that they had.
fn restored(work: &str) -> Sandbox {
    let (sandbox, stored) = (Sandbox::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/jobs/stored"));
    fs::create_dir(sandbox.path("w")).unwrap();
    for (from, to) in [(stored.join(work), sandbox.path("w")), (stored, sandbox.path("."))] {
        for entry in fs::read_dir(from).unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file()) {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
            let file = fs::File::options().write(true).open(to.join(entry.file_name())).unwrap();
            file.set_modified(UNIX_EPOCH + Duration::from_secs(1_000_000_000)).unwrap();
        }
    }
    sandbox
}

/// Each has two shards, and beside it its rows. Version 0.1 gave those, unless axes wrap.
#[test]
fn stored_work_of_every_kind_finishes_whole_or_half_done() {
    for (work, job) in [
        ("v1/f32", "f32.raw --dtype f32 --superlevel"),
        ("v1/vertices", "u16.raw --dtype u16 --construction v"),
        ("v1/mask", "u16.raw --dtype u16 --mask mask.raw"),
        ("v1/epsilon", "u16.raw --dtype u16 --epsilon 2"),
        ("v1/acyclic", "u16.raw --dtype u16 --method acyclic"),
        ("v2/f32", "f32.raw --dtype f32 --superlevel"),
        ("v2/mask", "u16.raw --dtype u16 --mask mask.raw"),
        ("v2/periodic", "u16.raw --dtype u16 --periodic z,y,x"),
    ] {
        for half_done in [false, true] {
            let sandbox = restored(work);
            if half_done {
                fs::remove_file(sandbox.path(&files(&sandbox, "w", ".journal")[0])).unwrap();
                assert_eq!(status(&sandbox, "w")["missing_blocks"], 4);
                sandbox.says(0, &format!("reduce {job} --shape 6,7,8 --work-dir w"), &["7 of 14"]);
            }
            let stored = String::from_utf8(sandbox.read(&format!("{}.csv", &work[3..]))).unwrap();
            let [found, stored] = [sandbox.ok("finish w -o -"), stored];
            if half_done && job.contains("acyclic") {
                // New blocks of this method may name another of several voxels with one value.
                sandbox.write("found.csv", &found);
                sandbox.ok("verify u16.raw found.csv --shape 6,7,8 --dtype u16");
                assert_eq!(triples(&csv_rows(found)), triples(&csv_rows(stored)));
            } else if half_done && job.contains("periodic") {
                // New blocks of several tiles may list their pairs in another order.
                assert_eq!(csv_rows(found), csv_rows(stored));
            } else {
                // Those releases wrote no `.0` in a column of reals.
                assert_eq!(found.replace(".0,", ","), stored, "{work}");
            }
        }
    }
    // Format 1 has no checksums of the voxels.
    let sandbox = restored("v1/vertices");
    sandbox.write("u16.raw", sandbox.read("u16.raw"));
    sandbox.says(2, "reduce u16.raw --dtype u16 --construction v --shape 6,7,8 --work-dir w", &["0.1", "times"]);
}

/// This version finds other pairs certain in these blocks, so the joins above one that it repairs must not stay.
#[test]
fn damaged_work_of_another_version_is_repaired_with_the_joins_above_it() {
    for (work, flags) in [("v1/acyclic", "--method acyclic"), ("v2/periodic", "--periodic z,y,x")] {
        let job = format!("u16.raw --dtype u16 --shape 6,7,8 {flags} --work-dir w");
        let expected = triples(&csv_rows(restored(work).read(&format!("{}.csv", &work[3..]))));
        let frames = lasting_frames(&restored(work), |product| &product["pairs"]);
        assert!(frames.len() > 8);
        for ((file, offset), output) in frames.into_iter().zip(["p.csv", "-"].iter().cycle()) {
            let sandbox = restored(work);
            sandbox.ok(&format!("reduce {job}"));
            let mut bytes = sandbox.read(&file);
            bytes[offset] ^= 1;
            sandbox.write(&file, bytes);
            let printed = sandbox.ok(&format!("run {job} -o {output}"));
            let found = if *output == "-" { printed.into() } else { sandbox.read(output) };
            assert_eq!(triples(&csv_rows(found)), expected, "{file} at {offset}");
        }
    }
}

/// The file and the offset of the last frame in a `list` of each record's product.
fn lasting_frames(sandbox: &Sandbox, list: fn(&Value) -> &Value) -> BTreeSet<(String, usize)> {
    let mut frames = BTreeSet::new();
    for journal in files(sandbox, "w", ".journal") {
        for line in String::from_utf8(sandbox.read(&journal)).unwrap().lines().filter(|line| !line.is_empty()) {
            let done = &serde_json::from_str::<Value>(&line[9..]).unwrap()["done"];
            let Some(frame) = list(&done["product"]).as_array().and_then(|pairs| pairs.last()) else { continue };
            let (ending, offset) = match &done["files"][0] {
                Value::Null => (".data".into(), &frame[0]),
                number => (format!("-{number}.pairs"), frame[0].get(0).unwrap_or(&frame[0])),
            };
            frames.insert((journal.replace(".journal", &ending), offset.as_u64().unwrap() as usize));
        }
    }
    frames
}

/// Each holds a flood that has gone all the way up the tree. `denoise` has not begun its second half.
#[test]
fn stored_floods_finish() {
    for command in ["segment", "denoise"] {
        let sandbox = restored(&format!("v2/{command}"));
        let line = format!("{command} u16.raw --shape 6,7,8 --dtype u16 --min-persistence 3");
        sandbox.says(0, &format!("{line} --work-dir w -o stored.npy"), &["are done already"]);
        sandbox.ok(&format!("{line} -o new.npy {}", if command == "segment" { "--plateau 0" } else { "" }));
        assert!(sandbox.read("stored.npy") == sandbox.read("new.npy"), "{command}");
    }
}

/// The flood has gone all the way up the tree, and nothing is painted.
#[test]
fn stored_basins_are_painted_and_damaged_ones_are_found_again() {
    let line = "segment u16.raw --shape 6,7,8 --dtype u16 --min-persistence 3";
    let frames = lasting_frames(&restored("v3/basins"), |product| &product["basins"][1]);
    assert_eq!(frames.len(), 8);
    for (damage, table) in [None].into_iter().chain(frames.iter().map(Some)).zip(["", "--table t.csv"].iter().cycle()) {
        let sandbox = restored("v3/basins");
        if let Some((file, offset)) = damage {
            let mut bytes = sandbox.read(file);
            bytes[offset + 18] ^= 1;
            sandbox.write(file, bytes);
        }
        let word = if damage.is_some() { "is damaged" } else { "are done already" };
        sandbox.says(0, &format!("{line} --work-dir w -o stored.npy {table}"), &[word]);
        sandbox.ok(&format!("{line} -o new.npy"));
        assert!(sandbox.read("stored.npy") == sandbox.read("new.npy"), "{damage:?}");
    }
}

/// Each was begun in the folder `/data`, and has all its steps done up to the writing.
#[test]
fn stored_steps_finish() {
    for (work, line, output) in [
        ("run", "run u16.raw --dtype u16 --tile 2", "out.csv"),
        ("counts", "run u16.raw --dtype u16 --tile 2 --counts", "out.csv"),
        ("segment", "segment u16.raw --dtype u16 --tile 2 --min-persistence 3 --table t.csv --force", "out.npy"),
        (
            "links",
            "segment u16.raw --dtype u16 --tile 2 --min-persistence 3 --min-voxels 4 --links t.csv --force",
            "out.npy",
        ),
        ("invade", "invade u16.raw --dtype u16 --tile 2 --from z0", "out.npy"),
        ("convert", "convert f32.raw --dtype f32 --signed-distance otsu", "out.npy"),
        (
            "thickness",
            "convert f32.raw --dtype f32 --signed-distance otsu --thickness below --histogram t.csv --force",
            "out.npy",
        ),
    ] {
        let sandbox = restored(&format!("v3/{work}"));
        let first = |file: &str| String::from_utf8(sandbox.read(file)).unwrap().lines().nth(1).unwrap().to_owned();
        let seed = u32::from_str_radix(&first("w/voxtile.job")[..8], 16).unwrap();
        let steps = first("w/voxtile.steps")[9..].replace("/data/", sandbox.path("").to_str().unwrap());
        write_record(&sandbox, "w/voxtile.steps", seed, &serde_json::from_str(&steps).unwrap());
        // A conversion's first step here compares its cells with the input under the new name.
        let words = [
            if line.starts_with("convert") { "finished cells are read again" } else { "done already" },
            "done already",
        ];
        for (next, resumed) in status(&sandbox, "w")["next"].as_array().unwrap().iter().zip(words) {
            sandbox.says(0, next.as_str().unwrap().strip_prefix("voxtile ").unwrap(), &[resumed]);
        }
        let results = |output| [output, "t.csv"].map(|name| fs::read(sandbox.path(name)).ok());
        let (found, plain) = (results(output), output.replace("out", "plain"));
        sandbox.ok(&format!("{line} --shape 6,7,8 -o {plain}"));
        assert!(found == results(&plain), "{work}");
    }
}

#[test]
fn stored_results_keep_their_place_and_history() {
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/jobs/stored/v3/history");
    for form in ["nrrd", "ome.tif", "zarr", "ome.zarr", "parquet"] {
        let command = if form == "parquet" { "summary" } else { "info" };
        let output = Sandbox::new().command(&format!("{command} --json")).arg(format!("{stored}.{form}")).output();
        let found: Value = serde_json::from_slice(&output.unwrap().stdout).unwrap();
        let (place, history) = (found.get("place").unwrap_or(&found), found["history"].as_array().unwrap());
        assert_eq!(
            json!([place["voxel_size"], place["unit"], place["origin"]]),
            json!([[2.0, 1.0, 0.5], "µm", [2.0, 2.0, 1.5]])
        );
        assert_eq!(history.len(), if form == "nrrd" { 1 } else { 2 }, "{form}");
        assert_eq!([&history[0]["input"], &history[0]["options"]["crop"]], ["u16.raw", "1:3,2:4,3:6"], "{form}");
    }
}

#[test]
fn what_a_later_version_adds_is_refused_and_left_alone() {
    let text = String::from_utf8(restored("v2/mask").read("w/voxtile.job")).unwrap();
    let (seed, header) = text.lines().nth(1).unwrap().split_once(' ').unwrap();
    let (seed, header) = (u32::from_str_radix(seed, 16).unwrap(), serde_json::from_str::<Value>(header).unwrap());
    let changed = |change: fn(&mut Value)| {
        let mut header = header.clone();
        change(&mut header);
        header
    };
    for (file, record, word) in [
        (".job", changed(|header| header["version"] = json!(3)), "version 3"),
        (".job", changed(|header| header["needs"][0] = json!("eight-way-tree")), "eight-way-tree"),
        (".job", changed(|header| header["job"]["filtration"]["wraps"] = json!("z")), "wraps"),
        (".job", changed(|header| header["job"]["method"] = json!("dual")), "dual"),
        (".journal", json!({ "merged": {} }), "merged"),
    ] {
        let sandbox = restored("v2/mask");
        write_record(&sandbox, &files(&sandbox, "w", file)[0], if file == ".job" { 0 } else { seed }, &record);
        let before = files(&sandbox, "w", "");
        for line in ["finish w -o p.csv", "run u16.raw --shape 6,7,8 --dtype u16 --mask mask.raw --work-dir w -o p.csv"]
        {
            sandbox.says(2, line, &[word, "newer"]);
        }
        assert!(before.iter().all(|file| sandbox.path(file).exists()));
    }
}

#[test]
fn left_overs_are_freed_and_a_lost_one_is_made_again_from_the_volume() {
    let (sandbox, _) = prepared(64, "--tile 4");
    sandbox.ok("reduce v.npy --work-dir w --tile 4 --report r.json");
    let report: Value = serde_json::from_slice(&sandbox.read("r.json")).unwrap();
    let on_disk = |ending| files(&sandbox, "w", ending).iter().map(|file| size(&sandbox, file)).sum::<u64>();
    let spilled = report["stages"]["spill"]["bytes"].as_u64().unwrap();
    assert!(on_disk(".spill") < spilled / 20, "{} of {spilled}", on_disk(".spill"));
    assert!(on_disk(".pairs") < 10 * report["pairs"].as_u64().unwrap());
    assert_eq!(status(&sandbox, "w")["scratch_bytes"], on_disk(".spill") + on_disk(".pairs"));
    fs::remove_file(sandbox.path(&files(&sandbox, "w", ".spill")[0])).unwrap();
    assert!(status(&sandbox, "w")["missing_blocks"].as_u64() >= Some(256));
    sandbox.ok("finish w -o p.npy");
    assert_complete(&sandbox);
    assert_eq!(on_disk(".spill"), 0);
}

#[test]
fn a_read_only_directory_finishes_without_its_volume() {
    let (sandbox, _) = prepared(30, "--tile 8");
    (0..3).for_each(|shard| drop(sandbox.ok(&format!("reduce v.npy --work-dir w --tile 8 --shard {shard}/3"))));
    fs::remove_file(sandbox.path("v.npy")).unwrap();
    fs::copy(env!("CARGO_BIN_EXE_voxtile"), sandbox.path("voxtile")).unwrap();
    let allow = |name: &str, mode| fs::set_permissions(sandbox.path(name), Permissions::from_mode(mode)).unwrap();
    let before = files(&sandbox, "w", "");
    before.iter().for_each(|file| allow(file, 0o444));
    allow("w", 0o555);
    allow(".", 0o777);
    let mut command = Command::new(sandbox.path("voxtile"));
    command.args(["finish", "w", "-o", "p.npy"]).current_dir(sandbox.path("."));
    // Permissions do not bind root.
    if sandbox.path("w").metadata().unwrap().uid() == 0 {
        command.uid(65534).gid(65534);
    }
    // Another test's child may hold the new program open for a moment.
    let mut output = None;
    wait_until(|| {
        output = command.output().ok();
        output.is_some()
    });
    allow("w", 0o755);
    assert!(output.as_ref().unwrap().status.success(), "{output:?}");
    assert_complete(&sandbox);
    assert_eq!((files(&sandbox, "w", ""), sandbox.list(".").len()), (before, 3));
}

//! Nothing that an earlier attempt has left may reach the output of a job whose input is now another.

use super::process::files;
use super::stagings::{do_steps, exits, steps};
use crate::sandbox::Sandbox;
use fastrand::Rng;
use std::fs;

/// Does all steps of a command but the last, and returns the line for that.
fn all_but_the_last(sandbox: &Sandbox, line: &str) -> String {
    let steps = steps(sandbox, line, 2);
    do_steps(sandbox, &steps, 0..steps.len() - 1, &mut Rng::with_seed(0));
    format!("step w {} 0", steps.len() - 1)
}

#[track_caller]
fn assert_resumes_as_a_new_job(sandbox: &Sandbox, line: &str, output: &str) {
    exits(sandbox, 0, &format!("{line} --work-dir w"));
    let resumed = sandbox.read(output);
    exits(sandbox, 0, &format!("{line} --force"));
    assert!(resumed == sandbox.read(output), "{line}");
}

fn scan() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 40,50,60 -o v.npy");
    sandbox
}

#[test]
fn a_distance_follows_a_voxel_size_that_is_corrected_meanwhile() {
    let (sandbox, line) = (&scan(), "convert v.nrrd --signed-distance 30000 --voxel-size header -o d.npy");
    sandbox.ok("convert v.npy --voxel-size 1 -o v.nrrd");
    all_but_the_last(sandbox, line);
    sandbox.ok("convert v.npy --voxel-size 3 -o v.nrrd --force");
    assert_resumes_as_a_new_job(sandbox, line, "d.npy");
}

#[test]
fn denoising_copies_the_voxels_that_the_input_has_now() {
    for options in ["--cylinder 10,10,8 --dims 0", "--cylinder inscribed", "--epsilon 500 --threshold 100"] {
        let (sandbox, line) = (&scan(), &format!("denoise v.npy --tile 8 --min-persistence 900 {options} -o d.npy"));
        all_but_the_last(sandbox, line);
        let mut bytes = sandbox.read("v.npy");
        *bytes.iter_mut().nth_back(1).unwrap() ^= 1;
        sandbox.write("v.npy", bytes);
        // It is as right to refuse the change, where a block's checksum shows it.
        if super::stagings::command(sandbox, &format!("{line} --work-dir w")).output().unwrap().status.success() {
            assert_eq!(sandbox.read("d.npy").iter().nth_back(1), sandbox.read("v.npy").iter().nth_back(1), "{line}");
        } else {
            assert!(!options.starts_with("--cylinder 10") && !sandbox.path("d.npy").exists());
        }
    }
}

#[test]
fn a_compressed_file_keeps_nothing_of_a_longer_attempt() {
    let (sandbox, line) = (&scan(), "convert v.npy -o c.nii.gz");
    all_but_the_last(sandbox, line);
    sandbox.write(&format!("{}/c.nii.gz", files(sandbox, ".", ".partial")[0]), vec![7; 1 << 20]);
    assert_resumes_as_a_new_job(sandbox, line, "c.nii.gz");
}

#[test]
fn coarser_levels_count_only_with_the_voxels_that_they_were_made_from() {
    let (sandbox, line) = (&scan(), "convert v.npy --pyramid 2 -o c.ome.zarr");
    all_but_the_last(sandbox, line);
    for shelf in files(sandbox, "w", ".shelf") {
        if String::from_utf8(sandbox.read(&shelf)).unwrap().contains(".partial/0") {
            fs::remove_file(sandbox.path(&shelf)).unwrap();
        }
    }
    sandbox.ok("synth smooth --dtype u16 --shape 40,50,60 -o v.npy --force");
    assert!(exits(sandbox, 2, &format!("{line} --work-dir w"))[1].contains("before it changed"));
}

#[test]
fn shards_take_over_the_directory_of_delivered_steps() {
    let sandbox = &scan();
    let last = all_but_the_last(sandbox, "run v.npy -o p.parquet");
    exits(sandbox, 0, &last);
    sandbox.ok("convert v.npy --voxel-size 5um -o other.nrrd");
    sandbox.ok("reduce other.nrrd --work-dir w");
    sandbox.says(2, &last, &["holds no steps"]);
    sandbox.ok("finish w -o q.parquet");
    sandbox.ok("run other.nrrd -o plain.parquet");
    assert!(sandbox.read("q.parquet") == sandbox.read("plain.parquet"));
}

#[test]
fn a_scratch_folder_that_holds_steps_is_still_shared() {
    let sandbox = &scan();
    let last = all_but_the_last(sandbox, "convert v.npy -o a.npy");
    for line in ["convert v.npy -o b.npy --work-dir w", "convert v.npy --bin 2 -o c.npy --work-dir w"] {
        exits(sandbox, 0, line);
    }
    sandbox.write("a.npy", "in the way");
    assert!(exits(sandbox, 2, &last)[1].contains("remove it, or run the job's command"));
    fs::remove_file(sandbox.path("a.npy")).unwrap();
    assert!(exits(sandbox, 0, &last)[1].contains("are done already"));
    assert!(sandbox.read("a.npy") == sandbox.read("b.npy"));
}

#[test]
fn a_work_directory_is_not_named_like_an_output() {
    let sandbox = &scan();
    for line in ["run v.npy -o z.csv", "segment v.npy --min-persistence 1 -o l.npy --table z.csv"] {
        sandbox.says(2, &format!("{line} --work-dir z.csv"), &["z.csv", "choose a place outside"]);
    }
    assert_eq!(sandbox.list("."), ["v.npy"]);
}

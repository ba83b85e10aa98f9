//! Stages in steps, their plans and reports, and how their outputs are delivered.

use super::cluster::{Cluster, assert_has};
use super::limits::named_budget;
use super::process::{files, status};
use super::stagings::{SHAPE, assert_outputs, do_steps, exits, for_each, remove_receipt, steps};
use crate::sandbox::Sandbox;
use fastrand::Rng;
use serde_json::{Value, json};
use std::fs;

#[test]
fn any_shards_in_any_order_give_the_bytes_of_the_plain_command() {
    for_each(|sandbox, line, expected, random| {
        for shards in [1, random.usize(2..8)] {
            let steps = steps(sandbox, line, shards);
            assert!(
                (shards.min(2)..=shards).contains(steps.iter().max().unwrap()) && steps.last() == Some(&1),
                "{line}: {steps:?}"
            );
            let last = steps.len() - 1;
            do_steps(sandbox, &steps, 0..last, random);
            // The last step finds all nodes and all items done.
            let before = status(sandbox, "w");
            assert_eq!([&before["missing_blocks"], &before["missing_joins"]], [0, 0], "{line}");
            let [_, said] = exits(sandbox, 0, &format!("step w {last} 0"));
            for remark in said.lines().filter(|remark| remark.contains("are done already")) {
                let words: Vec<_> = remark.split(' ').collect();
                assert!(words.windows(3).any(|words| words[1] == "of" && words[0] == words[2]), "{line}: {remark}");
            }
            assert_outputs(sandbox, expected, line);
            remove_receipt(sandbox);
        }
    });
}

/// Cells of the usual size, with edges between the parts that lie within pages, and a stream that all parts share.
#[test]
fn parts_share_a_file_and_a_decoded_input() {
    let (sandbox, random) = (&Sandbox::new(), &mut Rng::with_seed(1));
    sandbox.ok("synth ct --shape 70,333,401 -o v.npy");
    assert!(std::process::Command::new("gzip").arg("-k1").arg(sandbox.path("v.npy")).status().unwrap().success());
    sandbox.ok("convert v.npy.gz --bin 1 -o plain.tif");
    let steps: Value =
        serde_json::from_str(&sandbox.ok("convert v.npy.gz --bin 1 -o c.tif --work-dir w --shards 9")).unwrap();
    assert_eq!(steps, json!({ "steps": [5, 1] }));
    let mut parts = [0, 1, 2, 3, 4];
    random.shuffle(&mut parts);
    parts.iter().for_each(|part| drop(sandbox.ok(&format!("step w 0 {part}"))));
    assert_eq!(files(sandbox, "w", ".values").len(), 1);
    sandbox.ok("step w 1 0");
    assert!(sandbox.read("c.tif") == sandbox.read("plain.tif"));
}

#[test]
fn steps_go_in_order_and_status_says_what_is_left() {
    let cluster = Cluster::new();
    let segment =
        "voxtile segment v.npy --min-persistence 0 --tile 8 -o l.npy --table t.csv --report r.json --work-dir w";
    assert_eq!(cluster.exits(0, &format!("{segment} --shards 2 --threads 3")), "{\"steps\": [2, 1, 2, 1, 1]}\n");
    assert_has(cluster.exits(2, "voxtile step w 1 0"), &["too early", "part 0 of step 0"]);
    assert_has(cluster.exits(2, "voxtile step w 5 0"), &["no step 5", "0 to 4"]);
    assert_has(cluster.exits(2, "voxtile step w 0 2"), &["no part 2"]);
    assert_has(cluster.exits(2, "voxtile step bin 0 0"), &["holds no steps", "--shards"]);
    cluster.exits(0, "cd / && voxtile step $OLDPWD/w 0 1");
    assert_has(cluster.exits(0, "voxtile step w 0 1"), &["done already"]);

    assert_has(cluster.exits(2, "mv v.npy moved.npy; voxtile step w 0 0"), &["v.npy", "--shards again"]);
    let morning = cluster.status("w");
    assert_eq!(morning["missing_parts"], json!([[0], [0], [0, 1], [0], [0]]));
    assert_eq!([&morning["command"], &morning["last_error"]["process"]], ["segment", "step 0 0"]);
    assert_eq!(morning["next"][0], "voxtile step w 0 0 --threads 3");
    cluster.exits(0, &format!("{} --shards 3", segment.replace("v.npy", "moved.npy")));
    let next = cluster.status("w")["next"]
        .as_array()
        .unwrap()
        .iter()
        .map(|line| format!("{}\n", line.as_str().unwrap()))
        .collect::<String>();
    assert_has(cluster.exits(0, &format!("set -e; {next}")), &["are done already"]);

    assert_has(cluster.exits(0, "voxtile status w"), &["Nothing is left to run", "l.npy"]);
    assert_has(cluster.exits(0, &format!("set -e; {next}")), &["done already"]);
    assert_has(String::from_utf8(cluster.0.read("r.json")).unwrap(), &["\"segment\"", "t.csv", "\"write\""]);
    cluster.exits(0, "voxtile segment moved.npy --min-persistence 0 -o plain.npy --table plain.csv");
    cluster.exits(0, "cmp l.npy plain.npy && cmp t.csv plain.csv");
    remove_receipt(&cluster.0);
}

#[test]
fn steps_are_refused_at_once_if_the_job_would_be() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 9,9,9 -o v.npy");
    for (line, cause) in [
        ("run v.npy -o -", "standard output"),
        ("segment v.npy --min-persistence 1 -o l.npy --table -", "standard output"),
        ("convert v.npy -o v.npy --force", "overwrite an input"),
        ("convert v.npy -o c.npy --memory 1M", "--memory"),
        ("denoise v.npy --min-persistence 1 -o d.npy --report none/r.json", "no such folder"),
        ("run v.npy -o p.csv --plan", "cannot be used with"),
    ] {
        sandbox.says(2, &format!("{line} --work-dir w --shards 2"), &[cause]);
    }
    sandbox.says(2, "convert v.npy -o c.npy --shards 2", &["--work-dir"]);
    assert_eq!(sandbox.list("."), ["v.npy"]);
}

#[test]
fn steps_are_submitted_as_a_chain_of_arrays_without_options() {
    let cluster = Cluster::new();
    cluster.exits(0, "voxtile run v.npy --superlevel --tile 8 -o p.csv --work-dir w --shards 2");
    assert_has(cluster.exits(2, "voxtile submit w --dims 1"), &["options already"]);
    assert_has(cluster.exits(2, "voxtile submit v.npy"), &["no work directory", "--shards"]);
    let scripts = cluster.exits(0, "voxtile submit w --dry-run");
    assert!(
        scripts.matches("#!/bin/bash").count() == 4 && !scripts.contains("superlevel") && !scripts.contains("v.npy")
    );

    let task = |step: usize, part: usize| {
        format!("SLURM_ARRAY_JOB_ID=42 SLURM_ARRAY_TASK_ID={part} bash w/voxtile-step-{step}.sbatch")
    };
    assert_eq!(
        cluster.exits(0, "SBATCH_NO_REQUEUE=1 SBATCH_ERROR=e voxtile -q submit w --threads 2 -- -t 5"),
        "42\n43\n44\n45\n"
    );
    assert_has(&cluster.calls("sbatch")[2], &[" -t 5 --dependency=afterok:43 ", "voxtile-step-2.sbatch"]);
    assert!(!String::from_utf8_lossy(&cluster.0.read("env.42")).contains("SBATCH_"));
    assert_has(cluster.exits(2, "voxtile submit w"), &["already submitted", "scancel 42 43 44 45"]);
    cluster.exits(0, &format!("{} && {}", task(0, 1), task(0, 0)));
    cluster.exits(1, &format!("ulimit -f 40; {} && {}", task(1, 0), task(2, 1)));
    cluster.empty_queue();
    let morning = cluster.status("w");
    assert_has(&morning["last_error"]["message"], &["free some disk"]);
    assert_eq!([&morning["jobs"][3]["stage"], &morning["next"][0]], ["step 3", "voxtile submit w --threads 2 -- -t 5"]);

    // Steps that are done are not submitted again.
    cluster.exits(0, &task(1, 0));
    assert_eq!(cluster.exits(0, "voxtile -q submit w"), "46\n47\n");
    cluster.exits(0, &format!("{} && {} && {}", task(2, 1), task(2, 0), task(3, 0)));
    cluster.exits(0, "voxtile run v.npy --superlevel --tile 8 -o - | cmp - p.csv");
    assert_has(cluster.exits(2, "voxtile submit w"), &["nothing to submit"]);
}

#[test]
fn the_same_command_completes_a_delivery_of_several_outputs() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 30,30,30 -o v.npy");
    sandbox.ok("segment v.npy --min-persistence 0 -o plain.npy --table plain.csv");
    for (labels, blocked) in [("l.npy", "t.csv"), ("l.zarr", "t.csv"), ("l.zarr", "r.json")] {
        let line = format!(
            "segment v.npy --min-persistence 0 --tile 2 -o {labels} --table t.csv --report r.json --work-dir w"
        );
        // Another program takes the name while the command is at work.
        assert_eq!(super::process::meanwhile(&sandbox, &line, "w", || sandbox.write(blocked, "mine")), Some(2));
        assert!(sandbox.path(labels).exists() && sandbox.read(blocked) == b"mine");
        fs::remove_file(sandbox.path(blocked)).unwrap();
        sandbox.ok(&line);
        sandbox.ok(&format!("convert {labels} -o back.npy --force"));
        assert!(
            sandbox.read("back.npy") == sandbox.read("plain.npy") && sandbox.read("t.csv") == sandbox.read("plain.csv")
        );
        assert_eq!(sandbox.list("."), ["back.npy", labels, "plain.csv", "plain.npy", "r.json", "t.csv", "v.npy"]);
        sandbox.says(2, &line, &["already exists"]);
        for name in [labels, "t.csv", "r.json"].map(|name| sandbox.path(name)) {
            fs::remove_file(&name).or_else(|_| fs::remove_dir_all(&name)).unwrap();
        }
    }
}

#[test]
fn conversions_share_a_folder_for_scratch_and_leave_none_in_the_way() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("synth ct --shape {SHAPE} -o v.npy"));
    sandbox.ok("reduce v.npy --work-dir w");
    let before = sandbox.list("w");
    exits(&sandbox, 0, "convert v.npy --signed-distance otsu -o d.npy --work-dir w");
    assert_eq!(sandbox.list("w"), before);
    // A threshold that gives no surface is found only after the work, which then must not stop another one.
    assert_has(&exits(&sandbox, 2, "convert v.npy --signed-distance 70000 -o e.npy")[1], &["no voxel is above"]);
    assert_eq!(sandbox.list("."), ["d.npy", "v.npy", "w"]);
}

#[test]
fn a_plan_is_near_the_run_and_writes_nothing() {
    for_each(|sandbox, line, expected, _| {
        let plan: Value = serde_json::from_str(&exits(sandbox, 0, &format!("{line} --plan"))[0]).unwrap();
        let of_run: Value = serde_json::from_str(&sandbox.ok("plan v.npy --json")).unwrap();
        assert!(
            plan.as_object().unwrap().keys().eq(of_run.as_object().unwrap().keys()) && sandbox.list("out").is_empty()
        );
        let ratio = plan["output_bytes"].as_f64().unwrap() / expected.values().map(Vec::len).sum::<usize>() as f64;
        assert!((0.5..2.0).contains(&ratio) && plan["seconds"].as_f64() > Some(0.0), "{line}: {plan}");

        // Both the least budget of the plan and the one that a refusal names are enough.
        let refusal = &exits(sandbox, 2, &format!("{line} --memory 25M"))[1];
        for budget in [plan["least_memory_bytes"].to_string(), named_budget(refusal)] {
            exits(sandbox, 0, &format!("{line} --memory {budget} --threads 9"));
            assert_outputs(sandbox, expected, line);
        }
    });
}

//! What `status` says after a job has failed unattended, and the signals that stop a job.

use super::cluster::{Cluster, assert_has, task};
use serde_json::Value;
use std::fs;
use std::path::Path;
use std::process::Stdio;

/// Runs the commands that `status` gives, from another folder, and returns them.
fn follow(cluster: &Cluster, work_dir: &str) -> String {
    let line = format!("mkdir -p elsewhere && cd elsewhere && voxtile status ../{work_dir} --json");
    let status: Value = serde_json::from_str(&cluster.exits(0, &line)).unwrap();
    let lines: Vec<_> = status["next"].as_array().unwrap().iter().map(|line| line.as_str().unwrap()).collect();
    cluster.exits(0, &format!("set -e; cd elsewhere; {}", lines.join("\n")));
    lines.join("\n")
}

#[test]
fn the_error_and_the_command_of_a_run_survive_a_full_disk() {
    let cluster = Cluster::new();
    cluster.0.ok("synth noise --shape 40,40,40 -o n.npy");
    let run = r#"voxtile run n.npy -o "it's \$1.csv" --work-dir w --threads 1 --memory 1500M --crop 1:,:,: --tile 8"#;
    // No file can grow beyond 20 KiB, and the log has reached that.
    cluster.0.write("night.log", [b'.'; 20 << 10]);
    cluster.exits(1, &format!("ulimit -f 20; {run} 2>>night.log"));
    assert_eq!(cluster.0.read("night.log").len(), 20 << 10);
    // Later commands with mistakes in them change neither the error nor the next command.
    cluster.exits(2, "voxtile finish w -o other.csv");
    cluster.exits(2, &run.replace("1500M", "1M"));

    let status = cluster.status("w");
    assert_has(&status["last_error"]["message"], &["free some disk space"]);
    assert_has(&status["later_refusal"]["message"], &["--memory"]);
    assert_eq!(status["log"].as_str(), cluster.0.path("night.log").canonicalize().unwrap().to_str());
    assert!(status["free_bytes"].as_u64() > Some(0));
    assert_has(cluster.exits(0, "voxtile status w"), &["free some disk", "night.log", "\nfree ", "voxtile run "]);
    fs::rename(cluster.0.path("w"), cluster.0.path("moved")).unwrap();
    assert_has(follow(&cluster, "moved"), &["--threads 1 --memory 1500M"]);
    assert!(cluster.0.read("it's $1.csv") == cluster.0.ok("run n.npy -o - --crop 1:,:,: --tile 8").as_bytes());
    assert!(!cluster.0.path("moved").exists());
}

#[test]
fn a_failed_shard_is_told_of_and_the_same_submit_comes_next() {
    let cluster = Cluster::new();
    cluster.0.ok("synth noise --shape 48,48,48 -o v.npy --force");
    let submit = "voxtile submit v.npy -o p.csv --work-dir w --shards 2 --tile 8 --throttle 1 --threads 2";
    cluster.exits(0, &format!("{submit} -- --comment 'a b' -t 5"));
    assert_has(cluster.exits(0, "voxtile status w"), &["42 (reduce): pending", "reduce-%a.log", "Jobs are queued"]);
    let reserved = cluster.0.read("w/voxtile.attempt").len();
    cluster.exits(1, &format!("ulimit -f 24; {} 2>w/reduce-1.log", task(1)));
    cluster.exits(0, &format!("{} 2>w/reduce-0.log", task(0)));
    assert_eq!(cluster.0.read("w/voxtile.attempt").len(), reserved);
    cluster.empty_queue();
    let parts = ["43 (finish): no longer queued", "free some disk", "from reduce 1/2 in job 42_1", "w/reduce-1.log"];
    assert_has(cluster.exits(0, "voxtile status w"), &parts);

    assert_has(
        follow(&cluster, "w"),
        &["voxtile submit ", "--threads 2 --shards 2 --throttle 1 -- --comment 'a b' -t 5"],
    );
    cluster.exits(0, &format!("{} && {} && bash w/voxtile-finish.sbatch", task(0), task(1)));
    cluster.empty_queue();
    assert_has(cluster.exits(0, "voxtile status w"), &["Nothing is left to run", "p.csv"]);
    assert_eq!(cluster.status("w")["last_error"], Value::Null);
    assert_has(follow(&cluster, "w"), &["voxtile finish ", "p.csv"]);
}

#[test]
fn stages_by_hand_keep_their_threads_memory_and_output() {
    let cluster = Cluster::new();
    cluster.exits(0, "voxtile reduce v.npy --work-dir w --tile 8 --shard 1/3 --threads 3 --memory 200M");
    fs::rename(cluster.0.path("v.npy"), cluster.0.path("moved.npy")).unwrap();
    cluster.exits(0, "voxtile reduce moved.npy --work-dir w --shard 2/3 --threads 3 --memory 200M");
    assert_has(follow(&cluster, "w"), &["moved.npy", "--shard 0/3 --threads 3 --memory 200M"]);
    cluster.exits(1, "ulimit -f 20; voxtile finish w -o mine.npy --threads 1");
    assert_has(follow(&cluster, "w"), &["voxtile finish ", "mine.npy --threads 1"]);
    assert_has(&cluster.status("w")["result"], &["mine.npy"]);
}

#[test]
fn records_that_cannot_be_read_or_written_stop_nothing() {
    let cluster = Cluster::new();
    cluster.exits(0, "voxtile reduce v.npy --work-dir w --tile 8");
    let long = format!("{}p.csv", "a/".repeat(3000));
    cluster.exits(2, &format!("voxtile finish w -o {long}"));
    assert_has(&cluster.status("w")["last_error"]["message"], &["…", "a/p.csv: cannot write"]);
    let mut bytes = cluster.0.read("w/voxtile.attempt");
    bytes[200] ^= 1;
    cluster.0.write("w/voxtile.attempt", bytes);
    assert_eq!(cluster.status("w")["last_error"], Value::Null);
    // Unlike permissions, this stops root too.
    cluster.exits(0, "rm w/voxtile.attempt; mkdir w/voxtile.attempt; voxtile finish w -o p.csv; voxtile status w");
    assert!(cluster.0.path("p.csv").exists());
}

/// The fixture is of a submission to the cluster `far`, whose second shard found the disk full.
#[test]
fn stored_records_of_version_1_are_read() {
    let cluster = Cluster::new();
    cluster.exits(0, "voxtile reduce v.npy --work-dir w --tile 8 --shard 0/2");
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/jobs/records-v1");
    for name in ["voxtile.attempt", "voxtile.submission-1"] {
        fs::copy(fixture.join(name), cluster.0.path("w").join(name)).unwrap();
    }
    cluster.0.write("queue", "43 PENDING far\n");
    let parts =
        ["43 on cluster far (finish): pending", "free some disk", "reduce-1.log", "--shards 2 -- --clusters=far"];
    assert_has(cluster.exits(0, "voxtile status w"), &parts);
    let submit = "voxtile submit v.npy -o p.csv --work-dir w --shards 2";
    assert_has(cluster.exits(2, submit), &["scancel --clusters=far 42 43"]);

    let newer = r#"{"version":2}"#;
    cluster.0.write("w/voxtile.submission-1", format!("{:08x} {newer}\n", crc32fast::hash(newer.as_bytes())));
    assert_has(cluster.exits(2, submit), &["newer voxtile"]);
}

/// Sends a signal to a `finish` that cannot end before its output is read, and returns its exit code.
fn signalled(cluster: &Cluster, prefix: &str, signal: &str) -> Option<i32> {
    let mut command = cluster.shell(&format!("exec {prefix} voxtile finish w -o -"));
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut rows = child.stdout.take().unwrap();
    std::io::Read::read_exact(&mut rows, &mut [0]).unwrap();
    cluster.exits(0, &format!("kill -{signal} {}", child.id()));
    std::io::copy(&mut rows, &mut std::io::sink()).unwrap();
    child.wait().unwrap().code()
}

#[test]
fn a_cpu_limit_and_a_hangup_save_but_nohup_goes_on() {
    let cluster = Cluster::new();
    cluster.0.ok("synth noise --shape 64,64,64 -o n.npy");
    cluster.0.ok("reduce n.npy --work-dir w --tile 8");
    for signal in ["XCPU", "HUP"] {
        // The tests themselves may be running under nohup.
        assert_eq!(signalled(&cluster, "env --default-signal=HUP", signal), Some(75), "{signal}");
        assert_eq!(cluster.status("w")["last_error"]["outcome"], "stopped");
    }
    assert_eq!(signalled(&cluster, "env", "KILL"), None);
    assert_has(&cluster.status("w")["last_error"]["message"], &["was killed"]);
    assert_eq!(signalled(&cluster, "nohup", "HUP"), Some(0));
    assert_eq!(cluster.status("w")["last_error"], Value::Null);
}

#[test]
fn a_signal_ends_a_command_that_saves_nothing_with_1() {
    let cluster = Cluster::new();
    cluster.0.ok("synth noise --shape 100,100,100 -o n.npy");
    cluster.0.ok("run n.npy -o p.npy");
    for line in ["betti p.npy --levels 1000000", "filter p.npy --threads 1"] {
        let mut command = cluster.shell(&format!("exec voxtile {line} -o -"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut rows = child.stdout.take().unwrap();
        std::io::Read::read_exact(&mut rows, &mut [0]).unwrap();
        cluster.exits(0, &format!("kill -USR1 {}", child.id()));
        std::io::copy(&mut rows, &mut std::io::sink()).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(1), "{line}");
    }
}

//! Kills, signals, full disks, damage and small budgets. Whatever happens, the bytes are those of
//! an unbroken run.
#![allow(unsafe_code)] // Signals and resource limits.

use super::volumes::{array, contrived};
use crate::sandbox::Sandbox;
use fastrand::Rng;
use std::fs;
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

const WORK: &str = "p.npy.voxtile-work";

/// A sandbox with a volume, and with `expected.npy` from an unbroken run, whose time is returned.
fn prepared(edge: usize, flags: &str) -> (Sandbox, Duration) {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("synth noise --shape {edge},{edge},{edge} -o v.npy"));
    let start = Instant::now();
    sandbox.ok(&format!("run v.npy -o expected.npy {flags}"));
    (sandbox, start.elapsed())
}

#[track_caller]
fn assert_complete(sandbox: &Sandbox) {
    assert!(sandbox.read("p.npy") == sandbox.read("expected.npy"));
    fs::remove_file(sandbox.path("p.npy")).unwrap();
}

fn start(sandbox: &Sandbox, line: &str) -> Child {
    sandbox.command(line).stderr(Stdio::null()).spawn().unwrap()
}

fn signal(child: &Child, signal: i32) {
    // SAFETY: the child has not been waited for, so the id is still its own.
    assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
}

fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120));
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn size(sandbox: &Sandbox, name: &str) -> u64 {
    fs::metadata(sandbox.path(name)).map_or(0, |metadata| metadata.len())
}

#[test]
fn a_hundred_kills_lose_nothing() {
    let (sandbox, unbroken) = prepared(90, "--tile 16");
    let (mut random, mut kills, mut results) = (Rng::with_seed(1), 0, 0);
    let mut patience = unbroken / 4;
    while kills < 100 || results == 0 {
        let line =
            format!("run v.npy -o p.npy --tile 16 --threads {} --memory {}M", random.u8(1..5), random.u16(70..300));
        let mut child = start(&sandbox, &line);
        std::thread::sleep(patience.mul_f64(random.f64()));
        child.kill().unwrap();
        match child.wait().unwrap().code() {
            None => (kills, patience) = (kills + 1, patience.mul_f64(1.1)),
            code => assert_eq!(code, Some(0)),
        }
        if sandbox.path("p.npy").exists() {
            // Killed between the output's renaming and the end, the next run only tidies up.
            if sandbox.path(WORK).join("voxtile.output").exists() {
                sandbox.ok(&line);
                assert!(!sandbox.path(WORK).join("voxtile.job").exists());
            }
            assert_complete(&sandbox);
            (results, patience) = (results + 1, unbroken / 4);
        }
    }
}

#[test]
fn signals_save_and_exit_75_and_a_second_process_is_refused() {
    let (sandbox, _) = prepared(128, "--tile 16");
    let (line, journal) = ("run v.npy -o p.npy --tile 16 --threads 1", format!("{WORK}/voxtile-0.journal"));
    for stop in [libc::SIGTERM, libc::SIGUSR1, libc::SIGINT] {
        let before = size(&sandbox, &journal);
        let mut child = start(&sandbox, line);
        wait_until(|| size(&sandbox, &journal) > before);
        signal(&child, libc::SIGSTOP);
        sandbox.says(2, line, &["another voxtile process"]);
        sandbox.says(2, &format!("reduce v.npy --work-dir {WORK} --shard 2/3"), &["another voxtile process"]);
        assert!(sandbox.ok(&format!("status {WORK}")).contains("at work"));
        signal(&child, stop);
        signal(&child, libc::SIGCONT);
        assert_eq!(child.wait().unwrap().code(), Some(75));
        assert!(!sandbox.path("p.npy").exists());
    }
    sandbox.says(0, "run v.npy -o p.npy", &["done already"]);
    assert_complete(&sandbox);
}

#[test]
fn a_volume_may_move_during_a_run_but_not_change() {
    let (sandbox, _) = prepared(100, "--tile 16");
    let meanwhile = |line, deed: &dyn Fn()| {
        let mut child = start(&sandbox, line);
        wait_until(|| size(&sandbox, &format!("{WORK}/voxtile-0.journal")) > 0);
        signal(&child, libc::SIGSTOP);
        deed();
        signal(&child, libc::SIGCONT);
        child.wait().unwrap().code()
    };
    let moved = meanwhile("run v.npy -o p.npy --tile 16 --threads 1", &|| {
        fs::rename(sandbox.path("v.npy"), sandbox.path("w.npy")).unwrap()
    });
    assert_eq!(moved, Some(0));
    assert_complete(&sandbox);
    let edit = || {
        fs::OpenOptions::new().write(true).open(sandbox.path("w.npy")).unwrap().write_all_at(b"edited", 5000).unwrap()
    };
    assert_eq!(meanwhile("run w.npy -o p.npy --tile 16 --threads 1", &edit), Some(2));
    assert_eq!(sandbox.list("."), ["expected.npy", "w.npy"]);
}

/// Runs a command that can write no file beyond `bytes`, which is how it sees a full disk.
fn run_out_of_disk(sandbox: &Sandbox, line: &str, bytes: u64) -> String {
    let mut command = sandbox.command(line);
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: setrlimit may be called between fork and exec.
    unsafe {
        command.pre_exec(move || {
            (libc::setrlimit(libc::RLIMIT_FSIZE, &limit) == 0).then_some(()).ok_or_else(std::io::Error::last_os_error)
        })
    };
    let output = command.output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && message.contains("free some disk space"), "{message}");
    assert!(!sandbox.path("p.npy").exists());
    message
}

fn partial_output(sandbox: &Sandbox) -> String {
    sandbox.list(".").into_iter().find(|name| name.ends_with(".partial")).unwrap()
}

fn flip(sandbox: &Sandbox, name: &str, random: &mut Rng) {
    let mut bytes = sandbox.read(name);
    let at = random.usize(..bytes.len());
    bytes[at] ^= random.u8(1..);
    sandbox.write(name, bytes);
}

#[test]
fn a_full_disk_leaves_work_that_resumes_even_in_the_output() {
    let (sandbox, _) = prepared(128, "--tile 32");
    let (line, mut random) = ("run v.npy -o p.npy --tile 32", Rng::with_seed(2));
    for bytes in [100, 3_000_000, 9_000_000] {
        run_out_of_disk(&sandbox, line, bytes);
    }
    for damaged in [None, Some("the output"), Some("its journal")] {
        assert!(run_out_of_disk(&sandbox, line, 40_000_000).contains(".partial"));
        match damaged {
            Some("the output") => flip(&sandbox, &partial_output(&sandbox), &mut random),
            Some(_) => flip(&sandbox, &format!("{WORK}/voxtile.output"), &mut random),
            None => {}
        }
        sandbox.ok(&format!("{line} --report r.json --force"));
        let report: serde_json::Value = serde_json::from_slice(&sandbox.read("r.json")).unwrap();
        let written = report["stages"]["output"]["bytes"].as_u64().unwrap();
        assert!(damaged == Some("the output") || written < size(&sandbox, "p.npy") / 2);
        assert_complete(&sandbox);
        assert_eq!(sandbox.list("."), ["expected.npy", "r.json", "v.npy"]);
    }
}

#[test]
fn a_flipped_byte_in_any_file_is_mended() {
    let (sandbox, _) = prepared(24, "--tile 4");
    let (mut random, mut repairs) = (Rng::with_seed(3), 0);
    for round in 0..45 {
        (0..2).for_each(|shard| {
            drop(sandbox.ok(&format!("reduce v.npy --work-dir w --tile 4 --threads 1 --shard {shard}/2")))
        });
        flip(
            &sandbox,
            ["w/voxtile.job", "w/voxtile-0.journal", "w/voxtile-0.data", "w/voxtile-32.data", "w/voxtile-32.data"]
                [round % 5],
            &mut random,
        );
        let line = if round % 2 == 0 { "finish w -o p.npy" } else { "run v.npy --work-dir w -o p.npy" };
        let output = sandbox.command(line).output().unwrap();
        assert!(output.status.success(), "round {round}: {}", String::from_utf8_lossy(&output.stderr));
        repairs += usize::from(String::from_utf8_lossy(&output.stderr).contains("damaged"));
        assert_complete(&sandbox);
        let _ = fs::remove_dir_all(sandbox.path("w"));
    }
    assert!(repairs > 3, "{repairs}");
}

#[test]
fn damage_without_the_volume_says_what_to_run() {
    let (sandbox, _) = prepared(24, "--tile 4");
    sandbox.ok("reduce v.npy --work-dir w --tile 4 --threads 1");
    fs::remove_file(sandbox.path("w/voxtile-0.data")).unwrap();
    fs::rename(sandbox.path("v.npy"), sandbox.path("moved.npy")).unwrap();
    sandbox.says(1, "finish w -o p.npy", &["damaged", "voxtile reduce"]);
    assert!(sandbox.ok("status w").contains("64 missing"));
    sandbox.ok("reduce moved.npy --work-dir w");
    sandbox.ok("finish w -o p.npy");
    assert_complete(&sandbox);
}

#[test]
fn the_record_of_a_lost_file_does_not_hide_its_repair() {
    let (sandbox, _) = prepared(24, "--tile 4");
    sandbox.ok("reduce v.npy --work-dir w --tile 4 --threads 1");
    for ending in ["data", "journal"] {
        fs::rename(sandbox.path(&format!("w/voxtile-0.{ending}")), sandbox.path(&format!("w/voxtile-1.{ending}")))
            .unwrap();
    }
    fs::remove_file(sandbox.path("w/voxtile-1.data")).unwrap();
    (0..2).for_each(|shard| drop(sandbox.ok(&format!("reduce v.npy --work-dir w --threads 1 --shard {shard}/2"))));
    fs::rename(sandbox.path("v.npy"), sandbox.path("moved.npy")).unwrap();
    sandbox.ok("finish w -o p.npy --threads 1");
    assert_complete(&sandbox);
}

/// The budget that a refusal names.
fn named_budget(message: &[u8]) -> String {
    let message = String::from_utf8_lossy(message);
    message.split("--memory ").nth(1).unwrap_or_else(|| panic!("{message}")).split(' ').next().unwrap().to_owned()
}

#[test]
fn a_refused_budget_names_one_that_works() {
    let sandbox = Sandbox::new();
    for (name, values) in contrived(100) {
        sandbox.write("v.npy", array(&[100; 3], &values));
        sandbox.ok("run v.npy -o expected.npy --force --tile 16 --construction v");
        let (mut budget, mut refusals) = ("1M".to_owned(), 0);
        loop {
            let output = sandbox
                .command(&format!("run v.npy -o p.npy --tile 16 --construction v --memory {budget}"))
                .output()
                .unwrap();
            if output.status.success() {
                break;
            }
            assert_eq!(output.status.code(), Some(2), "{name}");
            (budget, refusals) = (named_budget(&output.stderr), refusals + 1);
        }
        assert!((1..=3).contains(&refusals), "{name}: {refusals}");
        assert_complete(&sandbox);
    }
}

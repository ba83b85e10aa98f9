//! The same mishaps for every stage and every form of output. After each, the outputs must have the bytes of an unbroken
//! run, earlier work must have been used, and nothing else may be left.

use super::process::{files, limit, signal, size, wait_until};
use super::stagings::{Files, assert_outputs, command, do_steps, exits, for_each, remove_receipt, steps, take_outputs};
use crate::sandbox::Sandbox;
use fastrand::Rng;
use serde_json::Value;
use std::fs;
use std::process::{Child, Stdio};
use std::time::{Duration, SystemTime};

/// The bytes of the records that earlier processes have saved. The first kilobyte of a journal may hold no work.
fn saved(sandbox: &Sandbox) -> u64 {
    let nodes = files(sandbox, "w", ".journal").into_iter().map(|name| size(sandbox, &name).saturating_sub(1024));
    nodes.chain(files(sandbox, "w", ".shelf").into_iter().map(|name| size(sandbox, &name))).sum()
}

/// Starts a command, and holds it still soon after it has saved more work. `None` if it has ended before that.
fn paused(sandbox: &Sandbox, line: &str, delay: Duration) -> Option<Child> {
    let before = saved(sandbox);
    let mut child =
        command(sandbox, &format!("{line} --work-dir w --threads 1")).stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| saved(sandbox) > before || child.try_wait().unwrap().is_some());
    std::thread::sleep(delay);
    if let Some(status) = child.try_wait().unwrap() {
        assert!(status.success(), "{line}");
        return None;
    }
    signal(&child, libc::SIGSTOP);
    Some(child)
}

/// Sends a signal to a paused command, lets it go on, and returns its exit code.
fn resume(mut child: Child, sent: i32) -> Option<i32> {
    [sent, libc::SIGCONT].into_iter().for_each(|sent| signal(&child, sent));
    child.wait().unwrap().code()
}

/// Has `deed` strike a command that has saved some work and has more to do. `deed` returns the exit code.
fn strike(sandbox: &Sandbox, line: &str, mut deed: impl FnMut(Child) -> Option<i32>) -> Option<i32> {
    // On a busy machine the command can be as good as done before it is paused.
    for _ in 0..20 {
        match paused(sandbox, line, Duration::ZERO).map(&mut deed) {
            Some(code) if code != Some(0) && sandbox.list("out").iter().all(|name| name.ends_with(".partial")) => {
                return code;
            }
            _ => drop((take_outputs(sandbox), fs::remove_dir_all(sandbox.path("w")))),
        }
    }
    panic!("`{line}` always ends too soon");
}

/// Completes the work, which must use some that was saved.
#[track_caller]
fn assert_resumes(sandbox: &Sandbox, line: &str, expected: &Files) -> String {
    let [_, said] = exits(sandbox, 0, &format!("{line} --work-dir w --report r.json"));
    let report: Value = serde_json::from_slice(&sandbox.read("r.json")).unwrap();
    assert!(report["resumed"].as_u64() > Some(0), "`{line}` began anew: {said}");
    fs::remove_file(sandbox.path("r.json")).unwrap();
    assert_outputs(sandbox, expected, line);
    assert!(!sandbox.path("w").exists(), "{line}: {:?}", sandbox.list("w"));
    said
}

/// The file of the input that a mishap strikes, which holds its first voxels.
fn input_of(line: &str) -> &'static str {
    if line.contains("v.zarr") { "v.zarr/c/0/0/0" } else { "v.npy" }
}

fn touch(sandbox: &Sandbox, name: &str, random: &mut Rng) {
    let file = fs::File::options().write(true).open(sandbox.path(name)).unwrap();
    file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(random.u64(1 << 20..1 << 30))).unwrap();
}

#[test]
fn kills_at_random_points() {
    for_each(|sandbox, line, expected, random| {
        assert_eq!(strike(sandbox, line, |child| resume(child, libc::SIGKILL)), None);
        assert_resumes(sandbox, line, expected);
        // Each process is killed a little further on, until one has delivered.
        for round in 0.. {
            let delay = Duration::from_micros(random.u64(..20_000 << round.min(6)));
            let code = paused(sandbox, line, delay).map_or(Some(0), |child| resume(child, libc::SIGKILL));
            let is_delivered = expected.keys().all(|name| sandbox.path("out").join(name).exists());
            if code == Some(0) || is_delivered {
                // A kill in the last moment, while the work's small files are removed, can leave some of them.
                let _ = command(sandbox, &format!("{line} --work-dir w")).output().unwrap();
                break;
            }
        }
        assert_outputs(sandbox, expected, line);
        let _ = fs::remove_dir_all(sandbox.path("w"));
    });
}

#[test]
fn a_signal_and_a_touched_input() {
    for_each(|sandbox, line, expected, random| {
        assert_eq!(strike(sandbox, line, |child| resume(child, libc::SIGTERM)), Some(75), "{line}");
        let status: Value = serde_json::from_str(&sandbox.ok("status w --json")).unwrap();
        assert_eq!(status["last_error"]["outcome"], "stopped", "{line}");
        assert!(status["next"][0].as_str().unwrap().starts_with(&format!("voxtile {}", &line[..3])), "{status}");
        touch(sandbox, input_of(line), random);
        assert!(assert_resumes(sandbox, line, expected).contains("are read again"), "{line}");

        // The input is touched while it is being read.
        if let Some(child) = paused(sandbox, line, Duration::ZERO) {
            touch(sandbox, input_of(line), random);
            assert_eq!(resume(child, 0), Some(0), "{line}");
        }
        assert_outputs(sandbox, expected, line);
    });
}

#[test]
fn a_changed_input() {
    for_each(|sandbox, line, expected, _| {
        let (name, other) = if line.contains("v.zarr") { ("v.zarr/c/0/0/0", "v.zarr/c/1/0/0") } else { ("v.npy", "") };
        let original = sandbox.read(name);
        let changed = match other {
            "" => original
                .iter()
                .enumerate()
                .map(|(i, byte)| byte ^ if i > 128 && i % 4 == 1 { 0x40 } else { 0 })
                .collect(),
            _ => sandbox.read(other),
        };
        // In place, since a file that is mapped must not get shorter.
        let put = |bytes: &[u8]| match other {
            "" => {
                std::io::Write::write_all(&mut fs::File::options().write(true).open(sandbox.path(name)).unwrap(), bytes)
                    .unwrap()
            }
            _ => sandbox.write(name, bytes),
        };
        let code = strike(sandbox, line, |child| {
            put(&changed);
            let code = resume(child, 0);
            put(&original);
            code
        });
        assert_eq!(code, Some(2), "{line}");
        put(&changed);
        assert!(exits(sandbox, 2, &format!("{line} --work-dir w"))[1].contains("before it changed"), "{line}");
        put(&original);
        assert_resumes(sandbox, line, expected);
    });
}

/// No file can grow beyond a limit, which doubles until the command succeeds. So the disk is full at ever later points.
#[test]
fn a_full_disk() {
    for_each(|sandbox, line, expected, _| {
        assert_eq!(strike(sandbox, line, |child| resume(child, libc::SIGTERM)), Some(75), "{line}");
        let mut failures = 0;
        let said = loop {
            let mut command = command(sandbox, &format!("{line} --work-dir w"));
            let output = limit(&mut command, libc::RLIMIT_FSIZE, 256 << failures).output().unwrap();
            let said = String::from_utf8(output.stderr).unwrap();
            if output.status.success() {
                break said;
            }
            assert!(output.status.code() == Some(1) && said.contains("free some disk space"), "{line}: {said}");
            assert!(sandbox.list("out").iter().all(|name| name.ends_with(".partial")), "{line}");
            failures += 1;
        };
        assert!(failures > 0 && said.contains("are done already"), "{line}: {said}");
        assert_outputs(sandbox, expected, line);
        assert!(!sandbox.path("w").exists(), "{line}");
    });
}

#[test]
fn each_part_twice_at_once_and_without_locks() {
    for_each(|sandbox, line, expected, _| {
        let steps = steps(sandbox, line, 2);
        for (step, part) in (0..steps.len()).flat_map(|step| (0..steps[step]).map(move |part| (step, part))) {
            let start = || {
                command(sandbox, &format!("step w {step} {part} --threads 1")).stderr(Stdio::piped()).spawn().unwrap()
            };
            let first = start();
            // Once the file has gone, the second process gets a lock too, as on a node that cannot see the first one's.
            std::thread::sleep(Duration::from_millis(10));
            let inner = sandbox.list("w").into_iter().filter(|name| name.starts_with("voxtile.shave"));
            for folder in inner.chain([String::new()]) {
                let _ = fs::remove_file(sandbox.path("w").join(folder).join("voxtile.lock"));
            }
            // Either may fail, but never with a panic, and then the same command completes the part.
            for output in [start(), first].map(|child| child.wait_with_output().unwrap()) {
                assert!(matches!(output.status.code(), Some(0..=2)), "{line}: {output:?}");
            }
            exits(sandbox, 0, &format!("step w {step} {part}"));
        }
        assert_outputs(sandbox, expected, line);
        remove_receipt(sandbox);
    });
}

#[test]
fn damage_between_steps() {
    for_each(|sandbox, line, expected, random| {
        let steps = steps(sandbox, line, 3);
        let from = steps.len() - random.usize(1..3);
        do_steps(sandbox, &steps, 0..from, random);
        let goods = files(sandbox, "w", ".goods");
        for name in goods.iter().step_by(2) {
            sandbox.write(name, sandbox.read(name).iter().map(|byte| byte ^ 1).collect::<Vec<_>>());
        }
        goods.iter().skip(1).step_by(4).for_each(|name| fs::remove_file(sandbox.path(name)).unwrap());
        for draft in files(sandbox, "out", ".partial") {
            let _ = sandbox
                .list(&draft)
                .first()
                .map(|name| fs::remove_dir_all(sandbox.path(&format!("{draft}/{name}/c/1"))));
        }
        do_steps(sandbox, &steps, from..steps.len(), random);
        assert_outputs(sandbox, expected, line);
        remove_receipt(sandbox);
    });
}

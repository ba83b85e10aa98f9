//! Starting, stopping and watching the processes of a job.
#![allow(unsafe_code)] // Signals and resource limits.

use crate::sandbox::Sandbox;
use serde_json::Value;
use std::fs;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub const WORK: &str = "p.npy.voxtile-work";

/// A sandbox with a volume, and with `expected.npy` from an unbroken run, whose time is returned.
pub fn prepared(edge: usize, flags: &str) -> (Sandbox, Duration) {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("synth noise --shape {edge},{edge},{edge} -o v.npy"));
    let start = Instant::now();
    sandbox.ok(&format!("run v.npy -o expected.npy {flags}"));
    (sandbox, start.elapsed())
}

#[track_caller]
pub fn assert_complete(sandbox: &Sandbox) {
    assert!(sandbox.read("p.npy") == sandbox.read("expected.npy"));
    fs::remove_file(sandbox.path("p.npy")).unwrap();
}

pub fn start(sandbox: &Sandbox, line: &str) -> Child {
    sandbox.command(line).stderr(Stdio::null()).spawn().unwrap()
}

pub fn signal(child: &Child, signal: i32) {
    // SAFETY: the child has not been waited for, so the id is still its own.
    assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
}

pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120));
        std::thread::sleep(Duration::from_millis(1));
    }
}

pub fn size(sandbox: &Sandbox, name: &str) -> u64 {
    fs::metadata(sandbox.path(name)).map_or(0, |metadata| metadata.len())
}

/// The paths of the files in `folder` that end in `ending`, the largest first.
pub fn files(sandbox: &Sandbox, folder: &str, ending: &str) -> Vec<String> {
    let names = fs::read_dir(sandbox.path(folder)).into_iter().flatten().flatten().map(|entry| entry.file_name());
    let mut paths: Vec<_> = names.map(|name| format!("{folder}/{}", name.display())).collect();
    paths.retain(|path| path.ends_with(ending));
    paths.sort_by_cached_key(|path| std::cmp::Reverse(size(sandbox, path)));
    paths
}

/// How many `done` records the journals in `folder` hold. A node that was done twice counts twice.
pub fn records(sandbox: &Sandbox, folder: &str) -> usize {
    let text = |path: String| fs::read_to_string(sandbox.path(&path)).unwrap_or_default();
    files(sandbox, folder, ".journal").into_iter().map(|path| text(path).matches("\"done\"").count() / 2).sum()
}

pub fn status(sandbox: &Sandbox, folder: &str) -> Value {
    serde_json::from_str(&sandbox.ok(&format!("status {folder} --json"))).unwrap()
}

/// Pauses a command just after it has recorded a node in `folder`, calls `deed`, and lets the command continue. Returns
/// its exit code.
pub fn meanwhile(sandbox: &Sandbox, line: &str, folder: &str, deed: impl FnOnce()) -> Option<i32> {
    let before = records(sandbox, folder);
    let mut child = start(sandbox, line);
    wait_until(|| records(sandbox, folder) > before);
    signal(&child, libc::SIGSTOP);
    deed();
    signal(&child, libc::SIGCONT);
    child.wait().unwrap().code()
}

/// A command under one of the limits that `ulimit` sets.
pub fn limited(sandbox: &Sandbox, line: &str, resource: libc::__rlimit_resource_t, most: u64) -> Command {
    let mut command = sandbox.command(line);
    limit(&mut command, resource, most);
    command
}

pub fn limit(command: &mut Command, resource: libc::__rlimit_resource_t, most: u64) -> &mut Command {
    let limit = libc::rlimit { rlim_cur: most, rlim_max: most };
    // SAFETY: setrlimit may be called between fork and exec.
    unsafe {
        command.pre_exec(move || {
            (libc::setrlimit(resource, &limit) == 0).then_some(()).ok_or_else(std::io::Error::last_os_error)
        })
    }
}

/// Writes a journal of one record, and returns its checksum.
pub fn write_record(sandbox: &Sandbox, name: &str, seed: u32, record: &Value) -> u32 {
    let (text, mut hasher) = (record.to_string(), crc32fast::Hasher::new_with_initial(seed));
    hasher.update(text.as_bytes());
    let checksum = hasher.finalize();
    sandbox.write(name, format!("\n{checksum:08x} {text}\n"));
    checksum
}

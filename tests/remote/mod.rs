//! Volumes behind a server.

mod changes;
mod faults;
mod formats;
mod secrets;
mod server;

use crate::sandbox::Sandbox;
use server::Server;
use std::fs;
use std::process::{Command, Output};

/// A sandbox, and its server.
struct Site {
    sandbox: Sandbox,
    server: Server,
}

impl Site {
    fn of(sandbox: Sandbox) -> Self {
        Self { server: Server::new(&sandbox), sandbox }
    }

    /// With `v.npy` of 40 × 33 × 33 bytes, the same as `v.zarr`, and its pairs in `want.csv`.
    fn new() -> Self {
        let site = Self::of(Sandbox::new());
        site.write_volume(1);
        site
    }

    /// The store has plain chunks of 4 × 17 × 17.
    fn write_volume(&self, seed: u8) {
        let sandbox = &self.sandbox;
        sandbox.ok(&format!("synth ct --shape 40,33,33 --dtype u8 --seed {seed} -o v.npy --force"));
        sandbox.ok("run v.npy --tile 4 -o want.csv --force");
        fs::create_dir_all(sandbox.path("v.zarr")).unwrap();
        let fields = r#""zarr_format": 2, "shape": [40, 33, 33], "chunks": [4, 17, 17], "dtype": "|u1", "order": "C""#;
        sandbox.write("v.zarr/.zarray", format!(r#"{{{fields}, "fill_value": 9, "compressor": null}}"#));
        let values = sandbox.read("v.npy").split_off(128);
        for [z, y, x] in (0..40).map(|number| [number / 4, number / 2 % 2, number % 2]) {
            let voxel = |at: usize| {
                ((4 * z + at / 289) * 33 + (17 * y + at / 17 % 17).min(32)) * 33 + (17 * x + at % 17).min(32)
            };
            sandbox.write(&format!("v.zarr/{z}.{y}.{x}"), Vec::from_iter((0..4 * 289).map(|at| values[voxel(at)])));
        }
    }

    /// In `line`, `WEB/` stands for the server's URL.
    fn command(&self, line: &str) -> Command {
        let mut command = self.sandbox.command(&line.replace("WEB/", &self.server.url("")));
        self.server.configure(&mut command);
        command
    }

    /// Returns what the command has printed, on both streams.
    #[track_caller]
    fn says(&self, code: i32, line: &str, words: &[&str]) -> String {
        said(&mut self.command(line), code, words)
    }

    /// Checks the pairs of `input`.
    #[track_caller]
    fn is_read_right(&self, input: &str) -> String {
        let message = self.says(0, &format!("run {input} --tile 4 -o got.csv --force"), &[]);
        assert!(self.sandbox.read("got.csv") == self.sandbox.read("want.csv"), "{input}");
        message
    }
}

#[track_caller]
fn said(command: &mut Command, code: i32, words: &[&str]) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    let message = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
    assert_eq!(status.code(), Some(code), "{command:?}: {message}");
    for word in words {
        assert!(message.contains(word), "{command:?} did not say '{word}': {message}");
    }
    message
}

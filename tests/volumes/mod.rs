//! Commands on volumes.

mod axes;
mod convert;
mod dicom;
mod folders;
mod hdf5;
mod headers;
mod lattices;
mod pictures;
mod placement;
mod plain;
mod prepare;
mod scanners;
mod stores;
mod streams;
mod synth;
mod view;

pub use headers::gzip;

use crate::sandbox::Sandbox;
use serde_json::Value;
use std::fs;
use std::path::Path;

fn info(sandbox: &Sandbox, input: &str) -> Value {
    serde_json::from_str(&sandbox.ok(&format!("info {input} --json"))).unwrap()
}

/// The values that voxtile reads from `input`, in C order.
#[track_caller]
fn values(sandbox: &Sandbox, input: &str) -> Vec<f64> {
    sandbox.ok(&format!("convert {input} -o values.npy --force"));
    let bytes = sandbox.read("values.npy");
    macro_rules! all {
        ($type:ty) => {
            bytes[128..].as_chunks().0.iter().map(|&value| <$type>::from_le_bytes(value).into()).collect()
        };
    }
    match &bytes[22..24] {
        b"u1" => all!(u8),
        b"i1" => all!(i8),
        b"u2" => all!(u16),
        b"i2" => all!(i16),
        b"u4" => all!(u32),
        b"i4" => all!(i32),
        b"f4" => all!(f32),
        _ => all!(f64),
    }
}

pub fn npy(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let fields = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(fields.len() as u16).to_le_bytes()[..], fields.as_bytes(), data].concat()
}

/// A sandbox with the files that `tools/format_cases.py` wrote with other libraries.
pub fn fixtures() -> Sandbox {
    fn copy(from: &Path, to: &Path) {
        fs::create_dir_all(to).unwrap();
        for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
            let (from, to) = (entry.path(), to.join(entry.file_name()));
            if from.is_dir() { copy(&from, &to) } else { fs::write(to, fs::read(from).unwrap()).unwrap() }
        }
    }
    let sandbox = Sandbox::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/volumes/fixtures"), &sandbox.path("."));
    sandbox
}

/// What every fixture holds, in 3 × 5 × 7 voxels.
fn pattern() -> Vec<f64> {
    (0..105).map(|index| f64::from(index * 37 % 251)).collect()
}

/// The warnings that `input` gets. They must also show under `--quiet`.
#[track_caller]
fn warnings(sandbox: &Sandbox, input: &str) -> String {
    let listed: Vec<String> = serde_json::from_value(info(sandbox, input)["warnings"].take()).unwrap();
    let words: Vec<&str> = listed.iter().map(String::as_str).collect();
    sandbox.says(0, &format!("convert {input} -o values.npy --force --quiet"), &words);
    listed.join("\n")
}

/// Replaces the first `old` in a file.
#[track_caller]
fn edit(sandbox: &Sandbox, name: &str, old: &str, new: &str) {
    let mut bytes = sandbox.read(name);
    let at = bytes.windows(old.len()).position(|window| window == old.as_bytes()).unwrap();
    bytes.splice(at..at + old.len(), new.bytes());
    sandbox.write(name, bytes);
}

#[test]
fn every_fixture_holds_the_pattern_and_ambiguous_ones_name_their_flag() {
    let sandbox = fixtures();
    let corner: Vec<f64> = [81, 82, 88, 89].map(|index| pattern()[index]).into();
    let lists = fs::read_dir(sandbox.path("index")).unwrap().map(|list| fs::read_to_string(list.unwrap().path()));
    for line in lists.map(Result::unwrap).collect::<String>().lines() {
        assert_eq!(info(&sandbox, line)["shape"], serde_json::json!([3, 5, 7]), "{line}");
        assert_eq!(values(&sandbox, line), pattern(), "{line}");
        assert_eq!(values(&sandbox, &format!("{line} --crop 2:,1:3,4:6")), corner, "{line}");
        if let [name, flag, ..] = line.split(' ').collect::<Vec<_>>()[..] {
            sandbox.says(2, &format!("info {name}"), &[name, flag]);
        }
    }
}

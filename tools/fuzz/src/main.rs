//! An input's first byte chooses a file among the fixtures, and the rest replaces it.

#![no_main]

#[path = "../../../crates/volume/tests/damage/fixtures.rs"]
mod fixtures;

use fixtures::Target;
use std::fs;
use std::path::Path;
use std::sync::LazyLock;

/// Also seeds the folder `corpus` with the undamaged files.
static TARGETS: LazyLock<Vec<Target>> = LazyLock::new(|| {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/volumes/fixtures");
    let targets = fixtures::targets(&source, Path::new("fixtures"));
    for (index, target) in targets.iter().enumerate() {
        let seed = [&[u8::try_from(index).unwrap()], &target.bytes[..]].concat();
        fs::write(format!("corpus/seed-{index}"), seed).unwrap();
    }
    targets
});

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&TARGETS), |input: &[u8]| {
    if let Some((&index, bytes)) = input.split_first() {
        TARGETS[usize::from(index) % TARGETS.len()].read_with(bytes);
    }
});

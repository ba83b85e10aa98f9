//! Damaged files of every format give an error or a volume: no panic, hang or large allocation.

#![allow(unsafe_code)]

mod fixtures;

use fixtures::{MEMORY, Target};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

thread_local! {
    static LARGEST: Cell<usize> = const { Cell::new(0) };
}

struct Watched;

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LARGEST.set(LARGEST.get().max(layout.size()));
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: likewise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Watched = Watched;

fn for_each_target(check: impl Fn(&Target, &mut fastrand::Rng)) {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(7));
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/volumes/fixtures");
    let targets = fixtures::targets(&source, folder.path());
    assert!(targets.len() > 50);
    targets.iter().for_each(|target| check(target, &mut random));
}

fn read(target: &Target, bytes: &[u8]) -> Option<Vec<u8>> {
    let outcome = catch_unwind(AssertUnwindSafe(|| target.read_with(bytes)));
    let changes =
        || bytes.iter().enumerate().filter(|(at, byte)| target.bytes.get(*at) != Some(byte)).collect::<Vec<_>>();
    let (file, largest) = (target.file.display(), LARGEST.take());
    assert!(
        outcome.is_ok() && largest <= MEMORY,
        "{file} of {} bytes with {:?} took {largest}",
        bytes.len(),
        changes()
    );
    outcome.unwrap()
}

#[test]
fn a_truncated_file_is_refused_or_has_lost_nothing() {
    for_each_target(|target, random| {
        let (whole, length) = (read(target, &target.bytes).unwrap(), target.bytes.len());
        // Text that is cut inside its last number or name is other valid text.
        let longest = if target.bytes.is_ascii() { length.saturating_sub(8).max(1) } else { length };
        for cut in (0..40).map(|_| random.usize(..longest)).chain([0, longest - 1]) {
            let found = read(target, &target.bytes[..cut]);
            assert!(found.is_none_or(|found| found == whole), "{} cut at {cut}", target.file.display());
        }
    });
}

#[test]
fn a_mutated_file_does_no_harm() {
    let rounds = std::env::var("VOXTILE_MUTATIONS").map_or(150, |rounds| rounds.parse().unwrap());
    let words: [&[u8]; 8] = [b"0", b"-1", b"4294967295", b"99999999999999", b"1e308", b"nan", b"\n", b"\xc2\xb5"];
    for_each_target(|target, random| {
        for _ in 0..rounds {
            let mut bytes = target.bytes.clone();
            for _ in 0..random.usize(1..4) {
                let at = random.usize(..bytes.len());
                let end = bytes.len().min(at + (1 << random.u8(..4)));
                match random.u8(..5) {
                    0 => bytes[at] ^= 1 << random.u8(..8),
                    1 => bytes[at] = random.u8(..),
                    2 => bytes[at..end].fill([0, 0x7f, 0x80, 0xff][random.usize(..4)]),
                    3 => random.fill(&mut bytes[at..end]),
                    _ => drop(bytes.splice(at..=at, words[random.usize(..words.len())].iter().copied())),
                }
            }
            read(target, &bytes);
        }
    });
}

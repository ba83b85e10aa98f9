//! `voxtile synth`.

use crate::sandbox::Sandbox;

#[test]
fn the_bytes_follow_the_seed_and_not_the_threads() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 40,110,250 --dtype f64 --threads 1 -o one.raw");
    sandbox.ok("synth ct --shape 40,110,250 --dtype f64 --threads 3 -o three.npy");
    sandbox.ok("synth ct --shape 40,110,250 --dtype f64 --seed 1 -o other.raw");
    assert!(sandbox.read("one.raw") == sandbox.read("three.npy")[128..]);
    assert!(sandbox.read("one.raw") != sandbox.read("other.raw"));
}

#[test]
fn bad_outputs_are_refused_and_leave_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("old.npy", "kept");
    sandbox.says(2, "synth noise --shape 4,4,4 -o old.npy", &["--force"]);
    sandbox.says(2, "synth noise --shape 4,4,4 -o no/such.npy", &["no/such.npy"]);
    sandbox.says(2, "synth noise --shape 4,4,4 -o a.jpg", &[".npy"]);
    sandbox.says(2, "synth noise --shape 4,4,4 -o a.npy --memory 1M", &["--memory"]);
    sandbox.says(2, "synth noise --shape 2,3,5 -o a_2x3x5_uint16.raw", &["5x3x2"]);
    assert_eq!((sandbox.list("."), sandbox.read("old.npy")), (vec!["old.npy".to_owned()], b"kept".to_vec()));
}

#[test]
fn the_values_of_a_seed_never_change() {
    let sandbox = Sandbox::new();
    let digest = |kind| {
        sandbox.ok(&format!("synth {kind} --shape 20,30,40 --seed 9 -o {kind}.raw"));
        let bytes = sandbox.read(&format!("{kind}.raw"));
        bytes.into_iter().fold(0u32, |digest, byte| digest.wrapping_mul(31).wrapping_add(byte.into()))
    };
    assert_eq!(["noise", "smooth", "ct", "segmented"].map(digest), [4081930069, 2038678974, 2931520324, 2400184293]);
}

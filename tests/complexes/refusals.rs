//! Bad input to `simplify`: exit code 2, the place and the cause, and no output.

use super::*;

#[track_caller]
fn refused(name: &str, content: impl AsRef<[u8]>, flags: &str, words: &[&str]) {
    let sandbox = Sandbox::new();
    sandbox.write(name, content);
    sandbox.write("levels", TRIANGLE_VALUES);
    let before = sandbox.list(".");
    sandbox.says(2, &format!("simplify {name} -o out.vxc --pairs out.csv {flags}"), words);
    assert_eq!(sandbox.list("."), before);
}

#[test]
fn bad_simplices_are_named() {
    let with = |old, new, words: &[&str]| refused("t.simplices", TRIANGLE.replace(old, new), "", words);
    with("2 : 5", "2 : 1.5", &["t.simplices", "not monotone", "[0, 1, 2] (line 7)", "[0, 2] (line 6)"]);
    with("1 2 : 1\n", "", &["face [1, 2]", "line 6", "missing"]);
    with("2 0 : 2", "2 0 : 2\n0 2 : 3", &["line 6", "again on line 7"]);
    with("2 0 : 2", "2 2 : 2", &["line 6", "vertex 2 twice"]);
    with("2 0 : 2", "2 0", &["line 6", "no value"]);
    for value in ["nan", "1e999", "0,5", ""] {
        refused("t.simplices", TRIANGLE.replace("0.5", value), "", &["line 2", "expected a value"]);
    }
    refused("t.simplices", "0 : 1\n0 1\n", "--filtration vertices", &["[1]", "line 2", "no value"]);
    let wide: String = (0..24).map(|vertex| format!("{vertex} ")).collect();
    refused("t.simplices", wide + ": 1", "--filtration top --memory 32M", &["t.simplices", "32M", "--memory"]);
    refused("t.simplices", "# nothing\n", "", &["no simplex"]);
}

#[test]
fn bad_phat_matrices_are_named() {
    let with = |old, new, words: &[&str]| refused("t.phat", TRIANGLE_PHAT.replace(old, new), "--values levels", words);
    with("2 3 4 5", "2 3 4", &["t.phat", "boundary of the boundary of column 6 (line 7)"]);
    with("2 3 4 5", "2 3 4 9", &["column 6 (line 7)", "face 9", "missing"]);
    with("2 3 4 5", "2 4 3 5", &["line 7", "ascend"]);
    with("2 3 4 5", "3 3 4 5", &["column 6", "dimension 3"]);
    with("2 3 4 5\n", "", &["levels", "7 values", "6 columns"]);
    refused("t.phat", TRIANGLE_PHAT, "", &["t.phat.values", "--values"]);
    refused("t.phat", TRIANGLE_PHAT, "--values levels --field 3", &["no signs"]);
    refused("t.phat", TRIANGLE_PHAT, "--values levels --superlevel", &["not monotone"]);
    refused("t.bin", words(&[2, 0, 0, 1, 1 << 31, 0]), "--values levels", &["column 1", "ends early"]);
    refused("t.bin", words(&[2, 0, 0, 1, 1, -1]), "--values levels", &["column 1", "negative"]);
    refused("t.bin", words(&[1, 0, 0, 0]), "--values levels", &["goes on"]);
    refused("t.bin", words(&[1, 0, 0]), "", &["PHAT", "--values"]);
}

#[test]
fn bad_files_of_our_form_are_named() {
    let fixture = include_str!("projective-plane-v1.vxc");
    refused("p.vxc", fixture.replace("complex 1", "complex 2"), "", &["version 2", "update"]);
    refused("p.vxc", fixture.replace("field 3", "field 9"), "", &["line 2", "not a prime"]);
    refused("p.vxc", fixture.replace("2 -1 3:-1\n", ""), "", &["4 cells", "truncated"]);
    refused("p.vxc", fixture.replace("3:-1", "2"), "", &["boundary of cell 4 (line 9)", "modulo 3"]);
    refused("p.vxc", fixture, "--field 5", &["modulo 3", "--field"]);
    refused("p.vxc", "0 1\n", "", &["voxtile-complex 1"]);
}

#[test]
fn bad_arrays_are_named() {
    let mut voxels = [0f32; 16];
    voxels[11] = f32::NAN;
    let bytes = voxels.map(f32::to_le_bytes).concat();
    refused("a.npy", npy("<f4", false, "2, 2, 2, 2", &bytes), "", &["[1, 0, 1, 1]", "--nan mask"]);
    refused("a.npy", npy("<f4", false, "4, 4", &bytes), "--crop :,1:,1:", &["[0, 2, 3]", "--nan mask"]);
    refused("a.npy", npy("<f4", false, "2, 2, 2, 3", &bytes), "", &["a.npy", "truncated"]);
    refused("a.npy", npy("<f4", false, "99999, 99999, 99999, 99999", &bytes), "", &["2^48"]);
    refused("a.npy", npy("|u1", false, "40, 40, 40", &[0; 64000]), "--memory 1M", &["a.npy", "--memory", "--crop"]);
    refused("a.txt", "4\n2\n2\n2\n2\n0.25\n0.75\n", "", &["2 of 16 values"]);
    refused("a.npy", npy("|u1", false, "2, 2", &[0; 4]), "--crop :,:,:3", &["a.npy", "--crop"]);
}

#[test]
fn bad_flags_are_named() {
    for (flags, word) in [
        ("--field 6", "not a prime"),
        ("--field 1", "not a prime"),
        ("--field -3", "not a prime"),
        ("--steps collapse,morse", "acyclic"),
        ("--epsilon -1", "0 or more"),
        ("--crop 0:1,:,:", "no volume"),
        ("--values levels", "own values"),
        ("--report ./out.csv", "two outputs"),
    ] {
        refused("t.simplices", TRIANGLE, flags, &[word]);
    }
}

#[test]
fn outputs_replace_nothing_unasked() {
    let sandbox = Sandbox::new();
    sandbox.write("t.simplices", TRIANGLE);
    sandbox.write("m.phat.values", "mine");
    sandbox.says(2, "simplify t.simplices -o m.phat", &["m.phat.values", "--force"]);
    sandbox.says(2, "simplify t.simplices -o t.simplices --force", &["input"]);
    sandbox.says(2, "simplify t.simplices -o n.phat --field 3", &["modulo 3", ".vxc"]);
    assert_eq!(sandbox.list("."), ["m.phat.values", "t.simplices"]);
    assert_eq!(sandbox.read("m.phat.values"), b"mine");
}

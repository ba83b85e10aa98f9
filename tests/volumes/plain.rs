//! Raw and NPY inputs.

use super::{info, npy};
use crate::sandbox::Sandbox;
use serde_json::json;

#[test]
fn a_raw_name_gives_x_first_and_flags_overrule_it() {
    let sandbox = Sandbox::new();
    sandbox.write("Bonsai_5x3x2_UINT16.RAW", [0; 60]);
    let named = info(&sandbox, "Bonsai_5x3x2_UINT16.RAW");
    assert_eq!([&named["format"], &named["shape"], &named["dtype"]], [&json!("raw"), &json!([2, 3, 5]), &json!("u16")]);
    let flagged = info(&sandbox, "Bonsai_5x3x2_UINT16.RAW --shape 2,7 --dtype f32 --offset 4");
    assert_eq!([&flagged["shape"], &flagged["dtype"]], [&json!([1, 2, 7]), &json!("f32")]);
}

#[test]
fn a_raw_file_of_the_wrong_size_names_both_sizes_and_the_types_that_fit() {
    let sandbox = Sandbox::new();
    sandbox.write("short.raw", [0; 59]);
    sandbox.write("a.raw", [0; 60]);
    sandbox.says(2, "info short.raw --shape 2,3,5 --dtype u16", &["short.raw", "59", "60"]);
    sandbox.says(2, "info a.raw --shape 2,3,5 --dtype u8", &["60", "30", "u16 or i16"]);
    sandbox.says(2, "info a.raw --shape 2,3,5", &["--dtype u16 or i16"]);
    sandbox.says(2, "info a.raw", &["--shape"]);
    sandbox.says(2, "info a.raw --shape 4294967296,4294967296,4 --dtype u8", &["2^48"]);
    sandbox.says(2, "info missing.raw", &["missing.raw"]);
}

#[test]
fn bad_npy_files_are_refused_with_the_cause() {
    let sandbox = Sandbox::new();
    let good = npy("<u2", false, "2, 3", &[0; 12]);
    let cases = [
        (good[..20].to_vec(), "truncated"),
        (good[..good.len() - 1].to_vec(), "truncated"),
        (Vec::new(), "NPY header"),
        (npy("<c8", false, "1,", &[0; 8]), "<c8"),
        (npy("<u2", false, "0, 3", &[]), "no voxels"),
        (npy("<u2", false, "99999999, 99999999, 99999999", &[]), "2^48"),
        (npy("|u1", false, "2, 2, 2, 2", &[0; 16]), "--channel"),
    ];
    for (bytes, cause) in cases {
        sandbox.write("bad.npy", bytes);
        sandbox.says(2, "info bad.npy", &["bad.npy", cause]);
    }
    sandbox.write("good.npy", good);
    sandbox.says(2, "info good.npy --dtype i16", &["--dtype"]);
    sandbox.says(2, "info good.npy --channel 1", &["no channel 1"]);
    assert_eq!(info(&sandbox, "good.npy")["shape"], json!([1, 2, 3]));
}

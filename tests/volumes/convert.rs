//! `voxtile convert`.

use super::{fixtures, info, npy, pattern, values};
use crate::sandbox::Sandbox;
use serde_json::json;

#[test]
fn every_form_reads_back_with_its_voxel_size() {
    let sandbox = fixtures();
    for (name, sized) in [
        ("a_7x5x3_int16.raw", false),
        ("a.NPY", false),
        ("a.nrrd", true),
        ("a.tif", true),
        ("a.zarr", false),
        ("a.ome.zarr", true),
    ] {
        sandbox.ok(&format!("convert plain.mrc -o {name}"));
        assert_eq!(values(&sandbox, name), pattern(), "{name}");
        let info = info(&sandbox, name);
        let expected = if sized { json!([[2.5, 0.5, 0.25], "Å"]) } else { json!([null, null]) };
        assert_eq!(json!([info["voxel_size"], info["unit"]]), expected, "{name}");
    }
}

#[test]
fn volumes_of_several_blocks_survive_the_round_trip_in_little_memory() {
    let sandbox = Sandbox::new();
    for shape in ["20,300,250", "3,2,200000"] {
        let limits = "--memory 64M --threads 3 --force";
        sandbox.ok(&format!("synth noise --shape {shape} --dtype f64 -o a.npy {limits}"));
        for step in ["a.npy -o b.zarr", "b.zarr -o c.tif", "c.tif -o d.npy"] {
            sandbox.ok(&format!("convert {step} {limits}"));
        }
        assert!(sandbox.read("a.npy") == sandbox.read("d.npy"), "{shape}");
    }
}

#[test]
fn a_store_is_replaced_only_on_request_and_never_if_it_is_input_or_something_else() {
    let sandbox = fixtures();
    let before = sandbox.list(".");
    sandbox.says(2, "convert lzw.tif -o v2.zarr", &["--force"]);
    sandbox.says(2, "convert v2.zarr -o ./v2.zarr/ --force", &["overwrite an input"]);
    sandbox.says(2, "convert v3.ome.zarr/0 --channel 0 --time 0 -o v3.ome.zarr --force", &["overwrite an input"]);
    sandbox.ok("convert lzw.tif -o v2.zarr/ --force");
    assert_eq!((sandbox.list("."), sandbox.list("v2.zarr")), (before, vec!["c".into(), "zarr.json".into()]));
    std::fs::rename(sandbox.path("png-slices"), sandbox.path("slices.zarr")).unwrap();
    sandbox.says(2, "convert lzw.tif -o slices.zarr --force", &["not a Zarr store"]);
}

#[test]
fn the_signed_distance_is_positive_above_the_threshold() {
    let sandbox = Sandbox::new();
    sandbox.write("a.npy", npy("|i1", false, "2, 3", &[0xff, 0, 0, 0, 0, 0]));
    let rounded = |distances: [f64; 6]| distances.map(|distance| f64::from(distance as f32));
    assert_eq!(
        values(&sandbox, "a.npy --signed-distance -1"),
        rounded([-1.0, 1.0, 2.0, 1.0, 2f64.sqrt(), 5f64.sqrt()])
    );
    assert_eq!(
        values(&sandbox, "a.npy --signed-distance -1 --voxel-size 9,3,2"),
        rounded([-2.0, 2.0, 4.0, 3.0, 13f64.sqrt(), 5.0])
    );
    assert_eq!(values(&sandbox, "a.npy --signed-distance -1 --crop :,:1,:2"), [-1.0, 1.0]);
    sandbox.says(2, "convert a.npy --signed-distance 0 -o out.npy", &["no voxel is above 0"]);
    sandbox.says(2, "convert a.npy --signed-distance -1 --voxel-size header -o out.npy", &["--voxel-size Z,Y,X"]);
    sandbox.says(2, "convert a.npy --signed-distance -1 --memory 1M -o out.npy", &["--memory"]);
    assert_eq!(sandbox.list("."), ["a.npy", "values.npy"]);
}

#[test]
fn the_signed_distance_can_use_the_voxel_size_of_the_header() {
    let sandbox = fixtures();
    let distances = |size: &str| values(&sandbox, &format!("two.nii --signed-distance 100 --voxel-size {size}"));
    assert_eq!(distances("header"), distances("2.5,0.5,0.25"));
    sandbox.says(0, "convert two.nii --signed-distance 100 -o out.npy", &["--voxel-size header"]);
}

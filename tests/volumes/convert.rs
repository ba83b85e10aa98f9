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
        ("a.zarr", true),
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
    sandbox.says(
        2,
        "convert a.npy --signed-distance -1 --voxel-size header -o out.npy",
        &["--voxel-size along z, y and x"],
    );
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

#[test]
fn an_imagej_stack_holds_every_type_without_loss() {
    let sandbox = fixtures();
    for (dtype, read_as) in [("u8", "u8"), ("i8", "i16"), ("u16", "u16"), ("i16", "i16"), ("f32", "f32")] {
        for output in ["a.npy", "a.tif --imagej"] {
            sandbox.ok(&format!("synth noise --shape 3,50,70 --dtype {dtype} -o {output} --force"));
        }
        assert_eq!(values(&sandbox, "a.tif"), values(&sandbox, "a.npy"), "{dtype}");
        let info = info(&sandbox, "a.tif");
        assert_eq!(json!([info["format"], info["dtype"], info["voxel_size"]]), json!(["imagej-tiff", read_as, null]));
    }
    sandbox.write("wide.npy", npy("<i4", false, "2,", [-1 << 24, 1 << 30].map(i32::to_le_bytes).as_flattened()));
    sandbox.ok("convert wide.npy -o a.tif --imagej --force");
    assert_eq!(values(&sandbox, "a.tif"), [-16777216.0, 1073741824.0]);

    sandbox.ok("convert plain.mrc -o a.tif --imagej --force");
    let info = info(&sandbox, "a.tif");
    assert_eq!(json!([info["voxel_size"], info["unit"]]), json!([[2.5, 0.5, 0.25], "Å"]));
    assert!(sandbox.read("a.tif").starts_with(b"II\x2a\0"));
}

#[test]
fn what_imagej_cannot_hold_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("a.npy", npy("<u4", false, "2,", [5, (1 << 24) + 1].map(u32::to_le_bytes).as_flattened()));
    sandbox.says(2, "convert a.npy -o a.tif --imagej", &["round the value 16777217", "leave out --imagej"]);
    sandbox.says(2, "synth noise --shape 9 --dtype f64 -o a.btf --imagej", &["--imagej", ".tif"]);
    for name in ["b.npy", "b.zarr", "b.ome.tif"] {
        sandbox.says(2, &format!("convert a.npy -o {name} --imagej"), &["--imagej", ".tif"]);
    }
    sandbox.says(2, "synth noise --shape 40000,40000 -o a.tif --imagej", &["too large slices"]);
    assert_eq!(sandbox.list("."), ["a.npy"]);
}

#[test]
fn vtk_image_data_lists_x_first_and_counts_its_bytes_in_64_bits() {
    let sandbox = fixtures();
    sandbox.ok("convert plain.mrc -o a.vti");
    sandbox.ok("convert plain.mrc -o a.raw");
    let (file, raw) = (sandbox.read("a.vti"), sandbox.read("a.raw"));
    let data = [b"_", &210u64.to_le_bytes()[..], &raw, b"\n</AppendedData>\n</VTKFile>\n"].concat();
    let xml = str::from_utf8(file.strip_suffix(&data[..]).unwrap()).unwrap();
    for attribute in [r#"WholeExtent="0 6 0 4 0 2""#, r#"Spacing="0.25 0.5 2.5""#, r#"type="Int16""#] {
        assert!(xml.contains(attribute), "{xml}");
    }
}

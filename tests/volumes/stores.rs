//! Zarr stores.

use super::headers::{is_corrected, warns};
use super::{edit, fixtures, info, pattern, values};
use crate::sandbox::Sandbox;
use serde_json::{Value, json};
use std::fs;

/// A version 2 array of 1 × 2 × 2 bytes whose second row was never written.
fn array(sandbox: &Sandbox, name: &str, more: &str, key: &str) {
    fs::create_dir_all(sandbox.path(&format!("{name}/{key}")).parent().unwrap()).unwrap();
    let fields = r#""zarr_format": 2, "shape": [1, 2, 2], "chunks": [1, 1, 2], "dtype": "|u1", "order": "C""#;
    sandbox.write(&format!("{name}/.zarray"), format!(r#"{{{fields}, "fill_value": 9, "compressor": null{more}}}"#));
    sandbox.write(&format!("{name}/{key}"), [1, 2]);
}

fn write_json(sandbox: &Sandbox, name: &str, value: Value) {
    fs::create_dir_all(sandbox.path(name).parent().unwrap()).unwrap();
    sandbox.write(name, value.to_string());
}

/// A version 3 array of bytes in one file, with `more` fields, or other ones.
pub(super) fn array_3(sandbox: &Sandbox, name: &str, shape: &[usize], more: Value, file: &[u8]) {
    let mut fields = json!({
        "zarr_format": 3, "node_type": "array", "shape": shape, "data_type": "uint8", "fill_value": 99,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": shape}}, "codecs": ["bytes"],
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
    });
    fields.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    write_json(sandbox, &format!("{name}/zarr.json"), fields);
    sandbox.write(&format!("{name}/c{}", ".0".repeat(shape.len())), file);
}

pub(super) fn group_3(sandbox: &Sandbox, name: &str, attributes: Value) {
    let fields = json!({"zarr_format": 3, "node_type": "group", "attributes": attributes});
    write_json(sandbox, &format!("{name}/zarr.json"), fields);
}

#[test]
fn zarr_chunks_are_found_under_either_separator_whatever_the_metadata_says() {
    for stated in ["", r#", "dimension_separator": "/""#, r#", "dimension_separator": ".""#] {
        for key in ["0.0.0", "0/0/0"] {
            let sandbox = Sandbox::new();
            array(&sandbox, "a.zarr", stated, key);
            assert_eq!(values(&sandbox, "a.zarr"), [1.0, 2.0, 9.0, 9.0], "{stated} {key}");
            warns(&sandbox, "a.zarr", if stated.contains('/') == key.contains('/') { "" } else { "chunk keys" });
            sandbox.says(0, "convert a.zarr -o out.npy --quiet", &["2 of 4 voxels", "fill value"]);
        }
    }
}

#[test]
fn keys_as_the_metadata_has_them_win_over_others() {
    for (separator, expected) in [(".", [1.0, 2.0, 9.0, 9.0]), ("/", [9.0, 9.0, 1.0, 2.0])] {
        let sandbox = Sandbox::new();
        for key in ["0.0.0", "0/1/0"] {
            array(&sandbox, "a.zarr", &format!(r#", "dimension_separator": "{separator}""#), key);
        }
        assert_eq!(values(&sandbox, "a.zarr"), expected);
    }
}

#[test]
fn a_zarr_group_of_several_arrays_needs_a_choice() {
    let sandbox = Sandbox::new();
    array(&sandbox, "g/scan", "", "0.0.0");
    sandbox.write("g/.zgroup", r#"{"zarr_format": 2}"#);
    assert_eq!(info(&sandbox, "g")["shape"], json!([1, 2, 2]));
    array(&sandbox, "g/labels", "", "0.1.0");
    sandbox.says(2, "info g", &["--dataset", "labels, scan"]);
    sandbox.says(2, "info g --dataset gone", &["gone", "labels, scan"]);
    assert_eq!(values(&sandbox, "g --dataset /labels"), [9.0, 9.0, 1.0, 2.0]);
}

#[test]
fn a_level_of_a_pyramid_keeps_its_axes_and_scale() {
    let sandbox = fixtures();
    let coarse = info(&sandbox, "v3.ome.zarr/1 --channel 1 --time 0");
    assert_eq!(
        [&coarse["shape"], &coarse["voxel_size"], &coarse["unit"]],
        [&json!([2, 3, 4]), &json!([5.0, 1.0, 0.5]), &json!("µm")]
    );
}

#[test]
fn unsupported_or_damaged_zarr_is_refused() {
    let sandbox = fixtures();
    array(&sandbox, "a.zarr", r#", "filters": [{"id": "fixedscaleoffset"}]"#, "0.0.0");
    sandbox.says(2, "info a.zarr", &["fixedscaleoffset"]);
    array(&sandbox, "b.zarr", "", "0.0.0");
    sandbox.write("b.zarr/0.1.0", [1]);
    sandbox.says(2, "convert b.zarr -o out.npy", &["0.1.0"]);
    edit(&sandbox, "b.zarr/.zarray", "[1, 1, 2]", "[99999, 99999, 2]");
    sandbox.says(2, "info b.zarr", &["4 GiB"]);
    let mut shard = sandbox.read("v3-shards.zarr/c/0/0/0");
    let in_index = shard.len() - 20;
    shard[in_index] ^= 1;
    sandbox.write("v3-shards.zarr/c/0/0/0", shard);
    sandbox.says(2, "convert v3-shards.zarr -o out.npy", &["checksum"]);
}

#[test]
fn a_transposition_before_sharding_turns_the_index_and_missing_parts_are_a_warning() {
    let sandbox = Sandbox::new();
    let inner = json!({"chunk_shape": [1, 1, 1], "codecs": ["bytes"], "index_codecs": ["bytes"]});
    let codecs = json!([
        {"name": "transpose", "configuration": {"order": [0, 2, 1]}},
        {"name": "sharding_indexed", "configuration": inner},
    ]);
    let index = [0, 1, 1, 1, 2, 1, 3, 1, u64::MAX, u64::MAX, 4, 1].map(u64::to_le_bytes).concat();
    array_3(&sandbox, "a.zarr", &[1, 2, 3], json!({"codecs": codecs}), &[&[1, 2, 3, 4, 6], &index[..]].concat());
    assert_eq!(values(&sandbox, "a.zarr"), [1.0, 3.0, 99.0, 2.0, 4.0, 6.0]);
    sandbox.says(0, "convert a.zarr -o out.npy --quiet", &["chunks are missing", "1 of 6"]);
    edit(&sandbox, "a.zarr/zarr.json", r#""shape":[1,"#, r#""shape":[2,"#);
    sandbox.says(0, "convert a.zarr -o out.npy --quiet --force", &["7 of 12"]);
    fs::remove_file(sandbox.path("a.zarr/c.0.0.0")).unwrap();
    warns(&sandbox, "a.zarr", "no chunks at all");
}

#[test]
fn scaling_attributes_are_a_warning_and_the_sign_convention_is_applied() {
    let sandbox = Sandbox::new();
    let cases = [
        (json!({"scale_factor": -0.5}), "scale_factor"),
        (json!({"add_offset": [3]}), "add_offset"),
        (json!({"scale_factor": 1, "offset": [0, 40, 8], "_Unsigned": "true", "text": "a NaN"}), ""),
    ];
    array(&sandbox, "old", "", "0.0.0");
    for (attributes, word) in cases {
        write_json(&sandbox, "old/.zattrs", attributes.clone());
        array_3(&sandbox, "new", &[2], json!({"attributes": attributes}), &[1, 200]);
        let mut of_group = attributes.clone();
        of_group["multiscales"] = json!([{"datasets": [{"path": "0"}]}]);
        group_3(&sandbox, "ome", of_group);
        array_3(&sandbox, "ome/0", &[2], json!({}), &[1, 200]);
        ["old", "new", "ome"].iter().for_each(|name| warns(&sandbox, name, word));
        assert_eq!(values(&sandbox, "new"), [1.0, 200.0]);
        assert!(!is_corrected(&sandbox, "new", None));
    }
    array_3(&sandbox, "new", &[2], json!({"data_type": "int8", "attributes": {"_Unsigned": "true"}}), &[1, 200]);
    assert_eq!(values(&sandbox, "new"), [1.0, 200.0]);
    assert_eq!(values(&sandbox, "new --dtype i8"), [1.0, -56.0]);
    assert!(is_corrected(&sandbox, "new", None));
    sandbox.write("old/.zattrs", r#"{"_Unsigned":"false","range":[NaN,-Infinity],"text":"\" NaN"}"#);
    assert_eq!(info(&sandbox, "old")["dtype"], "i8");
}

#[test]
fn a_level_keeps_its_axes_however_it_is_reached() {
    let sandbox = Sandbox::new();
    let axes =
        ["c", "z", "y", "x"].map(|name| json!({"name": name, "type": if name == "c" { "channel" } else { "space" }}));
    for (path, folder, corrected) in
        [(json!("0"), "a/0", false), (json!(0), "b/0", true), (json!("s/0"), "c/s/0", true)]
    {
        let root = &folder[..1];
        group_3(&sandbox, root, json!({"ome": {"multiscales": [{"axes": axes, "datasets": [{"path": path}]}]}}));
        array_3(&sandbox, folder, &[2, 1, 2, 2], json!({}), &[0, 1, 2, 3, 4, 5, 6, 7]);
        std::os::unix::fs::symlink(sandbox.path(folder), sandbox.path(&format!("link-{root}"))).unwrap();
        for input in [root, folder, &format!("link-{root}")] {
            assert_eq!(values(&sandbox, &format!("{input} --channel 1")), [4.0, 5.0, 6.0, 7.0], "{input}");
        }
        assert_eq!(is_corrected(&sandbox, folder, Some(0)), corrected, "{folder}");
    }
}

#[test]
fn labels_of_axes_are_followed_weighed_or_overruled() {
    let sandbox = Sandbox::new();
    let data: Vec<u8> = (0..30).collect();
    let names = json!(["y", "x", "c"]);
    let both = json!({"dimension_names": names, "attributes": {"_ARRAY_DIMENSIONS": names}});
    array_3(&sandbox, "a", &[2, 3, 5], both, &data);
    assert_eq!(values(&sandbox, "a --channel 0"), [0.0, 5.0, 10.0, 15.0, 20.0, 25.0]);
    assert!(is_corrected(&sandbox, "a", Some(0)) && !is_corrected(&sandbox, "a", None));
    warns(&sandbox, "a", "slices of a volume");
    assert_eq!(info(&sandbox, "a --axes yxz")["shape"], json!([5, 2, 3]));
    edit(&sandbox, "a/zarr.json", r#""c""#, r#""t""#);
    sandbox.says(2, "info a", &["labelled both", "--axes"]);

    let pyramid = |names: &[&str]| {
        let axes: Vec<Value> = names.iter().map(|name| json!({"name": name, "type": "space"})).collect();
        let levels =
            json!([{"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 2, 3]}]}, {"path": "1"}]);
        group_3(&sandbox, "b", json!({"multiscales": [{"axes": axes, "datasets": levels}]}));
    };
    array_3(&sandbox, "b/0", &[2, 3, 5], json!({}), &data);
    pyramid(&["x", "y", "z"]);
    warns(&sandbox, "b", "labels its axes x, y, z");
    assert_eq!(info(&sandbox, "b --axes xyz")["voxel_size"], json!([3.0, 2.0, 1.0]));
    pyramid(&["y", "x"]);
    warns(&sandbox, "b", "2 labels");
    pyramid(&["z", "y", "x"]);
    array_3(&sandbox, "b/1", &[4, 6, 10], json!({}), &[0; 240]);
    warns(&sandbox, "b", "level 1 is larger");
    warns(&sandbox, "b --dataset 0", "");
    fs::remove_dir_all(sandbox.path("b/0")).unwrap();
    sandbox.says(2, "info b", &["level of the pyramid is missing"]);
}

#[test]
fn a_series_of_bioformats2raw_is_found_beside_its_other_groups() {
    let sandbox = fixtures();
    group_3(&sandbox, "set/OME", json!({"ome": {"series": ["0"]}}));
    group_3(&sandbox, "set", json!({"ome": {"bioformats2raw.layout": 3}}));
    fs::rename(sandbox.path("v3.ome.zarr"), sandbox.path("set/0")).unwrap();
    assert_eq!(values(&sandbox, "set --channel 1 --time 0"), pattern());
    warns(&sandbox, "set --channel 1 --time 0", "");
}

#[test]
fn metadata_that_could_change_the_values_is_refused_by_name_or_warned_of() {
    let sandbox = Sandbox::new();
    let bytes = |endian: &str| json!({"codecs": [{"name": "bytes", "configuration": {"endian": endian}}]});
    for (more, word) in [(json!({"origin": [1]}), "origin"), (bytes("BIG"), "BIG"), (json!({"fill_value": 300}), "300")]
    {
        array_3(&sandbox, "a", &[2], more, &[1, 2]);
        sandbox.says(2, "info a", &[word, "not supported"]);
    }
    array_3(&sandbox, "a", &[2], json!({"hint": {"must_understand": false}}), &[1, 2]);
    warns(&sandbox, "a", "");
    array_3(&sandbox, "b", &[1], json!({"data_type": "uint16"}), &[1, 2]);
    warns(&sandbox, "b", "byte order");
    sandbox.write("a/.zarray", "{}");
    warns(&sandbox, "a", "both a zarr.json and");

    array(&sandbox, "g/scan", "", "0.0.0");
    sandbox.write("g/.zgroup", "{}");
    write_json(&sandbox, "g/.zmetadata", json!({"metadata": {"scan/.zarray": {"shape": [1, 1, 2]}}}));
    warns(&sandbox, "g", "another shape");
    fs::remove_file(sandbox.path("g/scan/.zarray")).unwrap();
    write_json(&sandbox, "g/scan/attributes.json", json!({"dimensions": [2, 2, 1]}));
    sandbox.says(2, "info g", &["N5", "attributes.json"]);
}

#[test]
fn n5_blocks_at_an_edge_may_be_short_or_whole() {
    let sandbox = Sandbox::new();
    let mut fields =
        json!({"dimensions": [3, 2, 1], "blockSize": [2, 2, 1], "dataType": "int16", "compressionType": "raw"});
    write_json(&sandbox, "a/scan/s0/attributes.json", fields.clone());
    write_json(&sandbox, "a/scan/attributes.json", json!({"pixelResolution": {"dimensions": [1, 2, 3], "unit": "nm"}}));
    write_json(&sandbox, "a/attributes.json", json!({"n5": "4.0.0"}));
    let block = |name: &str, mode: u16, words: &[u32], values: &[i16]| {
        fs::create_dir_all(sandbox.path(&format!("a/scan/s0/{name}/0"))).unwrap();
        let header =
            [mode, 3].into_iter().flat_map(u16::to_be_bytes).chain(words.iter().flat_map(|word| word.to_be_bytes()));
        sandbox.write(
            &format!("a/scan/s0/{name}/0/0"),
            Vec::from_iter(header.chain(values.iter().flat_map(|value| value.to_be_bytes()))),
        );
    };
    block("0", 0, &[2, 2, 1], &[1, 2, 4, 5]);
    assert_eq!(values(&sandbox, "a"), [1.0, 2.0, 0.0, 4.0, 5.0, 0.0]);
    for (mode, words, edge) in
        [(0, &[1, 2, 1][..], &[-3, 6][..]), (0, &[2, 2, 1], &[-3, 9, 6, 9]), (1, &[1, 2, 1, 2], &[-3, 6])]
    {
        block("1", mode, words, edge);
        assert_eq!(values(&sandbox, "a"), [1.0, 2.0, -3.0, 4.0, 5.0, 6.0]);
    }
    for input in ["a", "a --dataset scan", "a/scan", "a/scan/s0/attributes.json"] {
        assert_eq!(info(&sandbox, input)["voxel_size"], json!([3.0, 2.0, 1.0]), "{input}");
    }
    for (words, edge) in [(&[1, 1, 1], &[3][..]), (&[1, 2, 1], &[3]), (&[3, 2, 1], &[3; 6])] {
        block("1", 0, words, edge);
        sandbox.says(2, "run a -o p.csv", &["1/0/0", "damaged"]);
    }
    fields["compressionType"] = "lz4".into();
    write_json(&sandbox, "a/other/attributes.json", fields);
    sandbox.says(2, "info a", &["--dataset", "other, scan/s0"]);
    sandbox.says(2, "info a --dataset other", &["lz4", "gzip"]);
}

#[test]
fn what_xarray_takes_for_missing_is_a_warning_unless_it_is_nan() {
    let sandbox = Sandbox::new();
    for (marker, word) in [(json!(0), "voxels of 0"), (json!("AAAAAAA4j8A="), "-999"), (json!("AAAAAAAA+H8="), "")] {
        array_3(&sandbox, "new", &[2], json!({"attributes": {"_FillValue": marker}}), &[1, 2]);
        warns(&sandbox, "new", word);
    }
    array(&sandbox, "old/scan", "", "0.0.0");
    write_json(&sandbox, "old/scan/.zattrs", json!({"_ARRAY_DIMENSIONS": ["z", "y", "x"]}));
    sandbox.write("old/.zgroup", "{}");
    array_3(&sandbox, "old/x", &[2], json!({"dimension_names": ["x"]}), &[1, 2]);
    array_3(&sandbox, "old/when", &[], json!({}), &[1]);
    warns(&sandbox, "old", "voxels of 9");
}

/// A zip file of these entries, each stored, or if it `is_deflated` in one plain block.
fn zip(entries: &[(String, Vec<u8>)], is_deflated: bool) -> Vec<u8> {
    let words = |all: &[usize]| -> Vec<u8> { all.iter().flat_map(|&word| (word as u16).to_le_bytes()).collect() };
    let (mut body, mut directory) = (Vec::new(), Vec::new());
    for (name, bytes) in entries {
        let block = [vec![1], words(&[bytes.len(), !bytes.len()])].concat();
        let stored = [if is_deflated { &block[..] } else { &[] }, bytes].concat();
        let crc = crc32fast::hash(bytes) as usize;
        let method = 8 * usize::from(is_deflated);
        let fields = words(&[20, 0, method, 0, 33, crc, crc >> 16, stored.len(), 0, bytes.len(), 0, name.len(), 0]);
        directory.extend(
            [b"PK\x01\x02\x14\0", &fields[..], &words(&[0, 0, 0, 0, 0, body.len(), 0]), name.as_bytes()].concat(),
        );
        body.extend([b"PK\x03\x04", &fields[..], name.as_bytes(), &stored].concat());
    }
    let end = words(&[0, 0, entries.len(), entries.len(), directory.len(), 0, body.len(), 0, 0]);
    [&body, &directory, &b"PK\x05\x06"[..], &end].concat()
}

#[test]
fn a_store_is_read_in_a_zip_file_and_other_archives_are_refused() {
    let sandbox = fixtures();
    let entries = |prefix: &str| {
        ["zarr.json", "c/0/0/0"].map(|key| (format!("{prefix}{key}"), sandbox.read(&format!("v3-shards.zarr/{key}"))))
    };
    for (prefix, is_deflated) in [("", false), ("", true), ("scans/a.zarr/", true), ("a.zarr\\", false)] {
        sandbox.write("a.zip", zip(&entries(prefix), is_deflated));
        assert_eq!(values(&sandbox, "a.zip"), pattern(), "{prefix}");
        warns(&sandbox, "a.zip", "");
    }
    // zarr-python adds an entry again when it is written again.
    sandbox.write("a.zip", zip(&[&[("zarr.json".into(), b"{}".into())][..], &entries("")].concat(), false));
    assert_eq!(values(&sandbox, "a.zip"), pattern());
    edit(&sandbox, "a.zip", "uint16", "uint32");
    sandbox.says(2, "info a.zip", &["a.zip/zarr.json", "checksum"]);
    let whole = zip(&entries(""), false);
    for (bytes, word) in [
        (whole[..whole.len() - 30].to_vec(), "truncated"),
        (zip(&[entries("a/"), entries("b/")].concat(), false), "several Zarr stores"),
        (zip(&[("slices/1.tif".into(), vec![0])], false), "unpack it"),
    ] {
        sandbox.write("a.zip", bytes);
        sandbox.says(2, "info a.zip", &[word]);
    }
}

//! HDF5 and the formats built on it.

use super::{edit, fixtures, info, pattern, values};
use crate::sandbox::Sandbox;
use serde_json::json;
use std::fs;
use voxtile_volume::{Info, ReadOptions, Volume};

fn opened(sandbox: &Sandbox, name: &str, options: &ReadOptions) -> Info {
    Volume::open(&sandbox.path(name), options).unwrap().info().clone()
}

fn dataset(name: &str) -> ReadOptions {
    ReadOptions { dataset: Some(name.into()), ..ReadOptions::default() }
}

#[test]
fn hdf5_datasets_are_found_or_listed() {
    let sandbox = fixtures();
    assert_eq!(values(&sandbox, "gzip.h5 --dataset scan/data"), pattern());
    assert_eq!(values(&sandbox, "gzip.h5 --dataset /scan/angles"), [0.0, 1.0, 2.0, 3.0, 4.0]);
    assert_eq!(values(&sandbox, "with-virtual.h5 --dataset virtual"), pattern());
    sandbox.says(2, "info gzip.h5 --dataset gone", &["gone", "/scan/data"]);
    sandbox.says(2, "info two.nii --dataset scan", &["--dataset"]);
    sandbox.says(2, "info chain.h5 --dataset loop", &["loop"]);
}

#[test]
fn other_formats_under_an_hdf5_name_are_not_called_damaged() {
    let sandbox = Sandbox::new();
    sandbox.write("old.hdf", b"\x0e\x03\x13\x01\0\x10\0\0\0\0");
    sandbox.write("text.h5", "nothing of the kind");
    sandbox.says(2, "info old.hdf", &["HDF4", "h4toh5"]);
    sandbox.says(2, "info text.h5", &["not an HDF5 file"]);
}

#[test]
fn every_source_is_listed_and_a_missing_one_is_named() {
    for (name, sources) in [
        ("virtual-slabs.h5", ["virtual-slabs-0.h5", "virtual-slabs-1.h5"]),
        ("raw-files.h5", ["raw-files-0.bin", "raw-files-1.bin"]),
        ("chain.h5", ["middle.h5", "last.h5"]),
    ] {
        let sandbox = fixtures();
        let files = opened(&sandbox, name, &ReadOptions::default()).files;
        assert_eq!(files.len(), 3, "{files:?}");
        for source in sources {
            let path = files.iter().find(|path| path.ends_with(source)).unwrap();
            fs::rename(path, sandbox.path("away")).unwrap();
            sandbox.says(2, &format!("info {name}"), &[source, "missing"]);
            fs::rename(sandbox.path("away"), path).unwrap();
        }
    }
}

#[test]
fn a_source_that_was_replaced_is_refused() {
    let sandbox = fixtures();
    sandbox.write("virtual-slabs-0.h5", sandbox.read("virtual-slabs-1.h5"));
    sandbox.says(2, "info virtual-slabs.h5", &["virtual-slabs-0.h5", "[2, 5, 7]"]);
    sandbox.write("virtual-slabs-0.h5", sandbox.read("gzip.h5"));
    sandbox.says(2, "info virtual-slabs.h5", &["virtual-slabs-0.h5", "no dataset \"data\""]);
    sandbox.write("virtual-slabs-0.h5", sandbox.read("virtual-slabs.h5"));
    sandbox.says(2, "info virtual-slabs.h5", &["its own source"]);
}

#[test]
fn contiguous_sources_need_no_scratch() {
    let sandbox = fixtures();
    for (name, bytes) in [("virtual-slabs.h5", 0), ("raw-files.h5", 0), ("virtual-interleaved.h5", 210)] {
        let volume = Volume::open(&sandbox.path(name), &ReadOptions::default()).unwrap();
        assert_eq!(volume.scratch_bytes(&[voxtile_base::Region::whole([3, 5, 7])]), bytes, "{name}");
    }
}

#[test]
fn voxels_without_a_source_have_the_fill_value_and_a_warning() {
    let sandbox = fixtures();
    let mut expected = pattern();
    expected[35..70].fill(9.0);
    assert_eq!(values(&sandbox, "doubts.h5 --dataset gap"), expected);
    sandbox.says(0, "-q convert doubts.h5 --dataset gap -o gap.npy", &["35 of 105", "fill value"]);
}

#[test]
fn projections_are_read_only_by_name() {
    let sandbox = fixtures();
    sandbox.says(2, "info projections.h5", &["/exchange/data", "projections", "--dataset"]);
    assert!(opened(&sandbox, "projections.h5", &dataset("exchange")).remarks.warnings[0].contains("projections"));
}

#[test]
fn attributes_that_are_not_applied_get_a_warning() {
    let sandbox = fixtures();
    let warnings = opened(&sandbox, "doubts.h5", &dataset("packed")).remarks.warnings;
    assert!(
        matches!(&warnings[..], [first, second] if first.contains("(scale_factor)") && second.contains("_FillValue"))
    );
    assert_eq!(values(&sandbox, "doubts.h5 --dataset packed"), pattern());
}

#[test]
fn conventions_give_signs_and_voxel_sizes() {
    let sandbox = fixtures();
    for (input, unit) in [
        ("netcdf4.nc --time 1", "mm"),
        ("bigdataviewer-single.h5", "µm"),
        ("imaris-single.ims", "µm"),
        ("nexus-signal.h5", "µm"),
        ("axistags.h5 --channel 1", "µm"),
    ] {
        let info = info(&sandbox, input);
        let expected = [json!("u16"), json!([2.5, 0.5, 0.25]), json!(unit)];
        assert_eq!(["dtype", "voxel_size", "unit"].map(|key| info[key].clone()), expected, "{input}");
    }
    for name in ["bigdataviewer-single.h5", "imaris-single.ims"] {
        assert_eq!(info(&sandbox, &format!("{name} --dataset 1"))["shape"], json!([3, 3, 4]));
        sandbox.says(2, &format!("info {name} --channel 1"), &["no channel 1"]);
    }
    assert_eq!(info(&sandbox, "bigdataviewer-single.h5 --dtype i16")["dtype"], "i16");
    edit(&sandbox, "bigdataviewer-single.xml", "<id>2", "<id>3");
    assert!(info(&sandbox, "bigdataviewer-single.h5")["voxel_size"].is_null());
}

#[test]
fn only_what_the_first_release_misread_counts_as_corrected() {
    let (sandbox, plain) = (fixtures(), ReadOptions::default());
    let channel = ReadOptions { channel: Some(1), ..ReadOptions::default() };
    let signed = ReadOptions { dtype: Some(voxtile_base::Dtype::I16), ..ReadOptions::default() };
    for (name, options, corrected) in [
        ("edges.h5", &plain, true),
        ("layout-2-contiguous.h5", &plain, true),
        ("padded.h5", &plain, true),
        ("axistags.h5", &channel, true),
        ("imaris-single.ims", &plain, true),
        ("bigdataviewer-single.h5", &plain, true),
        ("bigdataviewer-single.h5", &signed, false),
        ("gzip.h5", &plain, false),
        ("nexus-signal.h5", &dataset("entry/plot/counts"), false),
        ("with-virtual.h5", &dataset("data"), false),
    ] {
        let info = opened(&sandbox, name, options);
        assert_eq!((info.was_misread(), info.remarks.warnings), (corrected, Vec::new()), "{name}");
    }
}

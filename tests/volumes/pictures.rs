//! TIFF, PNG and BMP files.

use super::{fixtures, info, pattern, values, warnings};
use crate::sandbox::Sandbox;
use serde_json::json;
use std::fs;
use std::os::unix::fs::FileExt;

/// The start of a TIFF file of one page of bytes, which follow it.
pub fn page(height: u32, width: u32, compression: u32, description: &str) -> Vec<u8> {
    let text = format!("{description:8}\0");
    let (length, start) = (text.len() as u32, 8 + 2 + 8 * 12 + 4);
    let tags = [
        (256, width),
        (257, height),
        (258, 8),
        (259, compression),
        (262, 1),
        (270, start),
        (273, start + length),
        (279, width * height),
    ];
    let mut bytes = b"II*\0\x08\0\0\0\x08\0".to_vec();
    for (tag, value) in tags {
        let (kind, count) = if tag == 270 { (2, length) } else { (4, 1) };
        bytes.extend([tag | kind << 16, count, value].into_iter().flat_map(u32::to_le_bytes));
    }
    [&bytes[..], &[0; 4], text.as_bytes()].concat()
}

/// A TIFF file with a page of one voxel for each description. The voxels count up from `first`.
pub fn pages(first: u8, descriptions: &[&str]) -> Vec<u8> {
    let (mut tiff, mut link) = (page(1, 1, 1, "")[..8].to_vec(), 4);
    for (description, value) in descriptions.iter().zip(first..) {
        let start = tiff.len();
        tiff[link..link + 4].copy_from_slice(&(start as u32).to_le_bytes());
        tiff.extend(&page(1, 1, 1, description)[8..]);
        tiff.push(value);
        // The offsets of the description and the strip.
        for at in [5, 6].map(|entry| start + 2 + 12 * entry + 8) {
            let moved = u32::from_le_bytes(tiff[at..at + 4].try_into().unwrap()) + start as u32 - 8;
            tiff[at..at + 4].copy_from_slice(&moved.to_le_bytes());
        }
        link = start + 2 + 8 * 12;
    }
    tiff
}

#[test]
fn an_imagej_stack_over_4_gb_has_all_its_slices() {
    let sandbox = Sandbox::new();
    let start = page(1000, 1000, 1, "ImageJ=1.54f\nimages=5000\nslices=5000\n");
    sandbox.write("a.tif", &start);
    let file = fs::File::options().write(true).open(sandbox.path("a.tif")).unwrap();
    let end = start.len() as u64 + 5_000_000_000;
    file.write_all_at(&[9], end - 1).unwrap();
    assert_eq!(info(&sandbox, "a.tif")["shape"], json!([5000, 1000, 1000]));
    assert_eq!(values(&sandbox, "a.tif --crop 4998:,999:,999:"), [0.0, 9.0]);
    file.set_len(end - 1).unwrap();
    sandbox.says(2, "info a.tif", &["5000 images", "truncated"]);
}

#[test]
fn channels_and_frames_of_a_hyperstack_are_not_depth() {
    let sandbox = Sandbox::new();
    let description = "ImageJ=1.54f\nimages=8\nchannels=2\nslices=2\nframes=2\nhyperstack=true\n";
    sandbox.write("a.tif", [page(1, 1, 1, description), (0..8).collect()].concat());
    sandbox.says(2, "info a.tif", &["--channel"]);
    sandbox.says(2, "info a.tif --channel 1", &["--time"]);
    assert_eq!(values(&sandbox, "a.tif --channel 1 --time 1"), [5.0, 7.0]);
}

#[test]
fn an_unsupported_compression_is_named_at_once() {
    let sandbox = Sandbox::new();
    sandbox.write("a.tif", [page(1, 1, 7, ""), vec![0]].concat());
    sandbox.says(2, "info a.tif", &["JPEG", "tiffcp"]);
}

/// Gives the first page's tag `old`, which has one value, another number and value.
fn retag(mut tiff: Vec<u8>, old: u16, new: u16, value: u16) -> Vec<u8> {
    let at = (10..).step_by(12).find(|&at| tiff[at..at + 2] == old.to_le_bytes()).unwrap();
    tiff[at..at + 2].copy_from_slice(&new.to_le_bytes());
    tiff[at + 8..at + 10].copy_from_slice(&value.to_le_bytes());
    tiff
}

#[test]
fn a_palette_that_changes_values_gets_a_warning_unless_it_is_for_display() {
    let sandbox = fixtures();
    for input in ["palette.tif", "indexed-bmp-slices"] {
        assert_eq!(warnings(&sandbox, input).matches("levels in the palette").count(), 1, "{input}");
    }
    assert_eq!(warnings(&sandbox, "imagej-inverted.tif"), "");
    // Also as a mask, and as one slice of several.
    sandbox.ok("run lzw.tif --mask imagej-inverted.tif -o found.csv");
    sandbox.ok("run lzw.tif --mask lzw.tif -o expected.csv");
    assert_eq!(sandbox.read("found.csv"), sandbox.read("expected.csv"));
    fs::create_dir(sandbox.path("s")).unwrap();
    (0..2).for_each(|part| sandbox.write(&format!("s/{part}.tif"), sandbox.read("imagej-inverted.tif")));
    assert_eq!(values(&sandbox, "s"), pattern().repeat(2));
}

#[test]
fn imagejs_calibration_is_applied_in_full_or_warned_of() {
    let sandbox = Sandbox::new();
    let write = |fields: &str| {
        sandbox.write("a.tif", [page(1, 3, 1, &format!("ImageJ=1.54\n{fields}")), vec![0, 4, 9]].concat())
    };
    for (fields, expected, warning) in [
        ("cf=0\nc0=-8\nc1=2\nvunit=HU", [-8.0, 0.0, 10.0], ""),
        ("cf=0\nc0=-8\nc1=2\nvunit=HU\nzeroclip=true", [0.0, 0.0, 10.0], ""),
        ("cf=0\nc0=2\nc1=-0.25\nvunit=HU\nzeroclip=true", [2.0, 1.0, 0.0], ""),
        ("cf=0\nc0=1\nc1=1", [1.0, 5.0, 10.0], "no unit"),
        ("cf=1\nc0=1\nc1=1\nc2=1\nvunit=HU", [0.0, 4.0, 9.0], "not a straight line"),
    ] {
        write(fields);
        assert_eq!(values(&sandbox, "a.tif"), expected, "{fields}");
        let found = warnings(&sandbox, "a.tif");
        assert!(found.contains(warning) && found.is_empty() == warning.is_empty(), "{fields}: {found}");
    }
}

#[test]
fn tags_that_other_programs_heed_are_not_ignored_in_silence() {
    let sandbox = Sandbox::new();
    let plain = [page(1, 2, 1, ""), vec![3, 4]].concat();
    for (tiff, warning) in [
        (retag(plain.clone(), 262, 262, 0), "0 as white"),
        (retag(plain.clone(), 262, 274, 4), "flipped"),
        ([page(1, 2, 1, r#"{"shape": [1, 2], "scale_factor": 2}"#), vec![3, 4]].concat(), "scale_factor"),
    ] {
        sandbox.write("a.tif", tiff);
        assert_eq!(values(&sandbox, "a.tif"), [3.0, 4.0]);
        assert!(warnings(&sandbox, "a.tif").contains(warning), "{warning}");
    }
    sandbox.write("a.tif", retag(plain, 262, 317, 2));
    sandbox.says(2, "info a.tif", &["predictor", "libtiff"]);
}

#[test]
fn scifio_lists_its_axes() {
    let sandbox = Sandbox::new();
    let description = "SCIFIO=0.46\naxes=X,Y,Z,Channel\nimages=6\nchannels=2\nslices=3\nframes=1";
    sandbox.write("a.tif", [page(1, 1, 1, description), (0..6).collect()].concat());
    assert_eq!(values(&sandbox, "a.tif --channel 1"), [3.0, 4.0, 5.0]);
}

#[test]
fn ccitt_slices_hold_their_bits() {
    let sandbox = fixtures();
    let expected: Vec<f64> = pattern().iter().map(|value| value % 2.0).collect();
    assert_eq!(values(&sandbox, "fax"), expected);
}

#[test]
fn an_unsupported_format_is_named_and_not_called_damaged() {
    let sandbox = Sandbox::new();
    for (name, bytes, format) in [
        ("a.mat", &b"MATLAB 5.0 MAT-file"[..], "MAT 5"),
        ("a_2x2x2.edf", b"{\nHeaderID = EH:000001", "EDF"),
        ("a.dat", b"\x0e\x03\x13\x01", "HDF4"),
        ("a.png", b"\xff\xd8\xff\xe0", "JPEG"),
    ] {
        sandbox.write(name, bytes);
        let said = String::from_utf8(sandbox.command(&format!("info {name}")).output().unwrap().stderr).unwrap();
        assert!(said.contains(format) && said.contains("not supported") && !said.contains("damaged"), "{said}");
    }
}

#[test]
fn several_arrays_of_tifffile_are_joined_along_z_or_refused() {
    let sandbox = Sandbox::new();
    let channels = r#"{"shape": [2, 1, 1], "axes": "CYX"}"#;
    sandbox.write("a.tif", pages(0, &[channels, ""].repeat(3)));
    sandbox.says(2, "info a.tif", &["2 channels"]);
    assert_eq!(values(&sandbox, "a.tif --channel 1"), [1.0, 3.0, 5.0]);

    sandbox.write("a.tif", pages(0, &[r#"{"shape": [1, 1]}"#, r#"{"shape": [2, 1, 1]}"#, ""]));
    assert!(warnings(&sandbox, "a.tif").contains("--crop 1:,:,:"));
    assert_eq!(values(&sandbox, "a.tif --crop 1:,:,:"), [1.0, 2.0]);

    sandbox.write("a.tif", pages(0, &[r#"{"shape": [2, 1, 1], "truncated": true}"#; 2]));
    sandbox.says(2, "info a.tif", &["several arrays"]);
}

#[test]
fn tifffiles_labels_and_booleans_get_a_warning_only_if_in_doubt() {
    let sandbox = Sandbox::new();
    sandbox.write("a.tif", [page(1, 3, 1, r#"{"shape": [2, 1, 3], "axes": "XYZ"}"#), (0..6).collect()].concat());
    assert!(warnings(&sandbox, "a.tif").contains("labels its axes x, z"));
    assert_eq!(warnings(&sandbox, "a.tif --axes xyz"), "");

    let bits = retag(retag(page(1, 2, 1, r#"{"shape": [1, 2]}"#), 262, 262, 0), 258, 258, 1);
    sandbox.write("a.tif", [bits, vec![0x80, 0]].concat());
    assert_eq!((values(&sandbox, "a.tif"), warnings(&sandbox, "a.tif")), (vec![1.0, 0.0], "".into()));
}

#[test]
fn ome_files_that_are_named_by_uuid_alone_are_looked_for() {
    let sandbox = Sandbox::new();
    let pixels = r#"DimensionOrder="XYZCT" SizeX="1" SizeY="1" SizeZ="2" SizeC="1" SizeT="1""#;
    let file = |own: &str, uuids: [&str; 2], first: u8, count: usize| {
        let run =
            |z: usize| format!(r#"<TiffData FirstZ="{z}" IFD="{}"><UUID>{}</UUID></TiffData>"#, z % count, uuids[z]);
        let xml = format!(r#"<OME UUID="{own}"><Image><Pixels {pixels}>{}{}</Pixels></Image></OME>"#, run(0), run(1));
        pages(first, &[xml.as_str(), ""][..count])
    };
    sandbox.write("b.ome.tif", file("one", ["one", "two"], 1, 1));
    sandbox.says(2, "info b.ome.tif", &["slice 1", "UUID two"]);
    sandbox.write("a.ome.tif", file("two", ["one", "two"], 2, 1));
    for input in ["a.ome.tif", "b.ome.tif", "."] {
        assert_eq!(values(&sandbox, input), [1.0, 2.0], "{input}");
    }
    let found = super::placement::opened(&sandbox, "a.ome.tif", Default::default());
    assert!(found.was_misread() && found.was_misread_by_0_2());
    sandbox.write("copy.ome.tif", sandbox.read("a.ome.tif"));
    sandbox.says(2, "info b.ome.tif", &["same UUID"]);
    sandbox.write("rewritten.ome.tif", file("new", ["old", "old"], 5, 2));
    assert_eq!(values(&sandbox, "rewritten.ome.tif"), [5.0, 6.0]);
}

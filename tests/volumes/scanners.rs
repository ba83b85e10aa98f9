//! What scanners leave beside their slices, and Scanco's AIM.

use super::headers::warns;
use super::pictures::page;
use super::placement::{lies, opened, place};
use super::{info, values};
use crate::sandbox::Sandbox;
use serde_json::json;
use std::fs;

/// A folder `rec` of slices of 2 × 2 voxels with these numbers.
fn slices(numbers: impl IntoIterator<Item = u8>) -> Sandbox {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("rec")).unwrap();
    for number in numbers {
        sandbox.write(&format!("rec/a_rec{number:04}.tif"), [page(2, 2, 1, ""), vec![number; 4]].concat());
    }
    sandbox
}

fn bruker(count: usize, step: usize, width: usize) -> String {
    format!(
        "[Acquisition]\nImage Pixel Size (um)=2\n[Reconstruction]\nSections Count={count}\n\
         Section to Section Step={step}\nResult Image Width (pixels)={width}\nPixel Size (um)=4,5\n"
    )
}

#[test]
fn a_log_gives_its_own_slices_their_voxel_size_and_counts_them() {
    let nikon = "[XTekCT]\nVoxelsX=2\nVoxelsY=2\nVoxelsZ=3\nVoxelSizeX=0.1\nVoxelSizeY=0.1\nVoxelSizeZ=0.2\n";
    let ge = "[Geometry]\nVoxelSizeX=0.1\n[Image]\nDimX=2\n";
    for (name, log, size, word) in [
        ("rec/a_rec.log", bruker(3, 1, 2), json!([4.5, 4.5, 4.5]), ""),
        ("rec/a_rec.log", bruker(3, 2, 2), json!([9.0, 4.5, 4.5]), ""),
        ("rec/a_rec.log", bruker(5, 1, 2), json!([4.5, 4.5, 4.5]), "counts 5 slices, but 3"),
        ("rec/a_rec.log", bruker(3, 1, 4), json!(null), "width and height"),
        ("rec/b_rec.log", bruker(5, 1, 4), json!(null), ""),
        ("a.xtekct", nikon.into(), json!([0.2, 0.1, 0.1]), ""),
        ("a.xtekct", nikon.replace("Z=3", "Z=4"), json!([0.2, 0.1, 0.1]), "counts 4"),
        ("a.xtekct", nikon.replace("X=2", "X=4"), json!(null), ""),
        ("a.pca", ge.into(), json!([0.1, 0.1, 0.1]), ""),
    ] {
        let sandbox = slices(1..=3);
        sandbox.write(name, &log);
        assert_eq!(info(&sandbox, "rec")["voxel_size"], size, "{log}");
        warns(&sandbox, "rec", word);
    }
    let sandbox = slices(0..30);
    sandbox.write("rec/a_rec.log", bruker(30, 1, 2));
    warns(&sandbox, "rec/*1?.tif", "");
    assert_eq!(info(&sandbox, "rec/*0.tif")["voxel_size"], json!([45.0, 4.5, 4.5]));
}

#[test]
fn a_raw_info_lays_out_its_file_only_if_it_is_pyhsts() {
    let sandbox = Sandbox::new();
    for name in ["a.raw", "b_2x1x1_uint8.raw"] {
        sandbox.write(name, [1, 2]);
    }
    sandbox.write("a.raw.info", "NUM_X = 1\nNUM_Y = 1\nNUM_Z = 2\nDATA_TYPE = uint8\n");
    sandbox.write("b_2x1x1_uint8.raw.info", "scanned on Monday\n");
    for name in ["a.raw", "a.raw.info", "b_2x1x1_uint8.raw"] {
        assert_eq!(values(&sandbox, name), [1.0, 2.0]);
        assert!(!opened(&sandbox, name, Default::default()).was_misread_by_0_2());
    }
    sandbox.write("b_2x1x1_uint8.raw.info", sandbox.read("a.raw.info"));
    assert!(opened(&sandbox, "b_2x1x1_uint8.raw", Default::default()).was_misread_by_0_2());
}

#[test]
fn no_part_of_a_precomputed_volume_is_offered_as_slices() {
    let sandbox = Sandbox::new();
    fs::create_dir_all(sandbox.path("v/4_4_4")).unwrap();
    sandbox.write("v/info", json!({"scales": [{"key": "4_4_4", "chunk_sizes": [[1, 1, 1]]}]}).to_string());
    for chunk in ["0-1_0-1_0-1", "0-1_0-1_1-2"] {
        sandbox.write(&format!("v/4_4_4/{chunk}"), [0]);
    }
    for input in ["v", "v/info", "v/4_4_4", "v/4_4_4/*", "v/4_4_4/0-1_0-1_0-1"] {
        sandbox.says(2, &format!("info {input}"), &["precomputed", "Zarr"]);
    }
}

/// An AIM file with numbers of `word` bytes, of voxels of 0.25 mm from the index 1, 2, 3 on. Triples have x first.
fn aim(word: usize, kind: u32, extents: [u64; 3], border: [u64; 3], data: &[u8]) -> Vec<u8> {
    let numbers =
        |all: &[u64]| -> Vec<u8> { all.iter().flat_map(|n| n.to_le_bytes().into_iter().take(word)).collect() };
    let (mark, before, after, size) =
        if word == 8 { ("AIMDATA_V030   \0", 12, 16, 250_000) } else { ("", 20, 20, 0x3f80) };
    let triples = [[1, 2, 3], extents, border, [0; 3], [0; 3], [0; 3], [0; 3], [size; 3]];
    let description =
        [vec![0; before], kind.to_le_bytes().into(), numbers(triples.as_flattened()), vec![0; after]].concat();
    let log = b"!\nMu_Scaling      8192\n";
    let is_coded = [0x08_0002, 0x15_0001].contains(&kind);
    let data = [if is_coded { numbers(&[(word + data.len()) as u64]) } else { Vec::new() }, data.to_vec()].concat();
    let lengths = [5 * word, description.len(), log.len(), data.len(), 0].map(|length| length as u64);
    [mark.as_bytes(), &numbers(&lengths), &description, log, &data].concat()
}

#[test]
fn aim_is_read_in_both_versions_plain_or_in_runs() {
    let sandbox = Sandbox::new();
    for word in [4, 8] {
        let read = |kind, extents, border, data: &[u8]| {
            sandbox.write("a.AIM;1", aim(word, kind, extents, border, data));
            values(&sandbox, "a.AIM;1")
        };
        assert_eq!(read(0x02_0002, [1, 1, 2], [0; 3], &[1, 0, 0xfe, 0xff]), [1.0, -2.0]);
        warns(&sandbox, "a.AIM;1", "8192 ×");
        assert_eq!(place(&sandbox, "a.AIM;1").voxel_size, Some([0.25; 3]));
        lies(place(&sandbox, "a.AIM;1"), Some([0.75, 0.5, 0.25]), None);
        assert_eq!(read(0x08_0002, [3, 1, 1], [0; 3], &[7, 2, 9, 1]), [7.0, 7.0, 9.0]);
        assert_eq!(
            read(0x15_0001, [257, 1, 1], [0; 3], &[0, 127, 255, 1, 2]),
            [vec![0.0; 255], vec![127.0; 2]].concat()
        );
        assert_eq!(read(0x08_0002, [4, 3, 1], [1, 1, 0], &[7, 2]), [0, 0, 0, 0, 0, 7, 7, 0, 0, 0, 0, 0].map(f64::from));
        for (kind, border, data, said) in [
            (0x02_0002, 0, &[0; 4][..], "gives 4 bytes"),
            (0x08_0002, 0, &[7, 2], "damaged"),
            (0x08_0002, 0, &[7, 4], "after the last voxel"),
            (0x08_0002, 2, &[7, 3], "border"),
            (0x06_0001, 0, &[0; 3], "without compression"),
        ] {
            sandbox.write("a.aim", aim(word, kind, [3, 1, 1], [border, 0, 0], data));
            sandbox.says(2, "convert a.aim -o a.npy", &[said]);
        }
        let whole = aim(word, 0x01_0001, [3, 1, 1], [0; 3], &[1; 3]);
        for length in (16..whole.len()).step_by(23) {
            sandbox.write("a.aim", &whole[..length]);
            sandbox.says(2, "info a.aim", &["truncated"]);
        }
    }
}

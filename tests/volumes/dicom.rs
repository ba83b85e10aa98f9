//! DICOM and JPEG 2000. The fixtures cover the encodings; these tests cover what headers mean.

use super::placement::{lies, place};
use super::{fixtures, info, pattern, values};
use crate::sandbox::Sandbox;
use serde_json::json;
use std::collections::BTreeMap;
use std::fs;

const SYNTAX: u32 = 0x0002_0010;
const IMAGE_TYPE: u32 = 0x0008_0008;
const CLASS: u32 = 0x0008_0016;
const MODALITY: u32 = 0x0008_0060;
const THICKNESS: u32 = 0x0018_0050;
const ECHO_TIME: u32 = 0x0018_0081;
const ECHO: u32 = 0x0018_0086;
const SERIES_UID: u32 = 0x0020_000e;
const SERIES_NUMBER: u32 = 0x0020_0011;
const INSTANCE: u32 = 0x0020_0013;
const POSITION: u32 = 0x0020_0032;
const ORIENTATION: u32 = 0x0020_0037;
const TIME_POINT: u32 = 0x0020_0100;
const LOCATION: u32 = 0x0020_1041;
const PHOTOMETRIC: u32 = 0x0028_0004;
const FRAMES: u32 = 0x0028_0008;
const ROWS: u32 = 0x0028_0010;
const COLUMNS: u32 = 0x0028_0011;
const SPACING: u32 = 0x0028_0030;
const ALLOCATED: u32 = 0x0028_0100;
const STORED: u32 = 0x0028_0101;
const HIGH_BIT: u32 = 0x0028_0102;
const SIGNED: u32 = 0x0028_0103;
const PADDING: u32 = 0x0028_0120;
const INTERCEPT: u32 = 0x0028_1052;
const SLOPE: u32 = 0x0028_1053;
const LOSSY: u32 = 0x0028_2110;
const FRAME_OFFSETS: u32 = 0x3004_000c;
const DOSE_SCALING: u32 = 0x3004_000e;
const FRAME_GROUPS: u32 = 0x5200_9230;
const PIXELS: u32 = 0x7fe0_0010;

/// The attributes of a file with implicit types.
#[derive(Clone)]
struct Image(BTreeMap<u32, Vec<u8>>);

/// An axial slice at the height `z`, of two pixels that are both `value`.
fn slice(z: impl std::fmt::Display, value: u16) -> Image {
    let texts = [
        (SYNTAX, "1.2.840.10008.1.2"),
        (CLASS, "1.2.840.10008.5.1.4.1.1.2"),
        (SERIES_UID, "1.2.3"),
        (SERIES_NUMBER, "3"),
        (POSITION, &format!("0\\0\\{z}")),
        (ORIENTATION, "1\\0\\0\\0\\1\\0"),
        (PHOTOMETRIC, "MONOCHROME2"),
        (SPACING, "0.5\\0.25"),
    ];
    let image = Image(texts.into_iter().map(|(tag, text)| (tag, text.into())).collect());
    image.words(ROWS, &[1]).words(COLUMNS, &[2]).bits(16, 15).words(ALLOCATED, &[16]).words(PIXELS, &[value; 2])
}

impl Image {
    fn text(mut self, tag: u32, text: impl ToString) -> Self {
        self.0.insert(tag, text.to_string().into());
        self
    }

    fn words(mut self, tag: u32, words: &[u16]) -> Self {
        self.0.insert(tag, words.iter().flat_map(|word| word.to_le_bytes()).collect());
        self
    }

    fn bits(self, stored: u16, high: u16) -> Self {
        self.words(STORED, &[stored]).words(HIGH_BIT, &[high])
    }

    fn scaled(self, slope: f64, intercept: f64) -> Self {
        self.text(SLOPE, slope).text(INTERCEPT, intercept)
    }

    fn without(mut self, tag: u32) -> Self {
        self.0.remove(&tag);
        self
    }

    fn bytes(self) -> Vec<u8> {
        let mut bytes = [&[0; 128][..], b"DICM"].concat();
        for (tag, mut value) in self.0 {
            value.resize(value.len().next_multiple_of(2), 0);
            bytes.extend(tag.rotate_left(16).to_le_bytes());
            bytes.extend(if tag == SYNTAX {
                [b'U', b'I', value.len() as u8, 0]
            } else {
                (value.len() as u32).to_le_bytes()
            });
            bytes.extend(value);
        }
        bytes
    }
}

/// A sandbox with the images as `scan/0.dcm` and so on.
fn scan(images: impl IntoIterator<Item = Image>) -> Sandbox {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("scan")).unwrap();
    for (index, image) in images.into_iter().enumerate() {
        sandbox.write(&format!("scan/{index}.dcm"), image.bytes());
    }
    sandbox
}

/// Slices at these heights, whose values count from 0.
fn at(heights: &str) -> impl Iterator<Item = Image> {
    heights.split(' ').zip(0..).map(|(z, value)| slice(z, value))
}

/// The first pixel of each slice.
#[track_caller]
fn firsts(sandbox: &Sandbox, input: &str) -> Vec<f64> {
    values(sandbox, input).into_iter().step_by(2).collect()
}

/// What reading `input` says under `--quiet`.
#[track_caller]
fn warnings(sandbox: &Sandbox, input: &str) -> String {
    let output = sandbox.command(&format!("--quiet convert {input} -o warned.npy --force")).output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{message}");
    message
}

#[track_caller]
fn refused(images: impl IntoIterator<Item = Image>, words: &[&str]) {
    scan(images).says(2, "info scan", words);
}

#[test]
fn slices_rise_along_the_normal_and_an_ordinary_series_gets_no_warning() {
    let sandbox = scan(at("1.5 -3 0 -1.5"));
    assert_eq!(firsts(&sandbox, "scan"), [1.0, 3.0, 2.0, 0.0]);
    let found = info(&sandbox, "scan");
    assert_eq!([&found["voxel_size"], &found["unit"]], [&json!([1.5, 0.5, 0.25]), &json!("mm")]);
    assert_eq!(warnings(&sandbox, "scan"), "");
    assert_eq!(info(&sandbox, "scan --axes xyz")["shape"], json!([2, 1, 4]));
    assert_eq!(values(&sandbox, "scan --axes tyx --time 1"), [3.0; 2]);
    let mirrored = scan(at("0 1 2").map(|image| image.text(ORIENTATION, "1\\0\\0\\0\\-1\\0")));
    assert_eq!(firsts(&mirrored, "scan"), [2.0, 1.0, 0.0]);
}

#[test]
fn gaps_duplicates_and_uneven_steps_are_refused_but_rounding_is_not() {
    refused(at("0 1 3 4"), &["gap", "1.dcm and 2.dcm are 2 mm apart"]);
    refused(at("0 0.01 0.03"), &["gap"]);
    refused((0..200).filter(|&z| z != 198).map(|z| slice(z, 0)), &["gap"]);
    refused(at("0 1 1 2"), &["1.dcm and 2.dcm", "same position", "duplicate"]);
    refused(at("0 5 10 16 21"), &["uneven", "6 mm"]);
    refused(at("0 1.001 2.002 3.2 4.201"), &["uneven"]);
    for heights in ["0 0.013 0.025 0.038 0.05", "99.975 99.9875 100 100.013 100.025", "0 1.3 2.5 3.8 5"] {
        assert_eq!(warnings(&scan(at(heights)), "scan"), "", "{heights}");
    }
    assert!(warnings(&scan(at("0 0.6 1.3 1.9 2.5")), "scan").contains("rounding"));
    let ends = [slice(0, 0).text(INSTANCE, 1), slice(2, 0).text(INSTANCE, 3)];
    assert!(warnings(&scan(ends.map(|image| image.text(THICKNESS, 1))), "scan").contains("missing"));
}

#[test]
fn slices_that_differ_in_kind_are_refused() {
    let with = |odd: Image| at("0 1").chain([odd]);
    refused(with(slice(2, 0).words(ROWS, &[2]).words(COLUMNS, &[1])), &["2.dcm has 2 rows of 1", "1 rows of 2"]);
    refused(with(slice(2, 0).words(SIGNED, &[1])), &["i16", "u16"]);
    refused(with(slice(2, 0).text(PHOTOMETRIC, "MONOCHROME1")), &["MONOCHROME1"]);
    refused(with(slice(2, 0).text(ORIENTATION, "0\\1\\0\\1\\0\\0")), &["ImageOrientationPatient"]);
    refused(with(slice(2, 0).text(SPACING, "1\\1")), &["PixelSpacing"]);
    refused(with(slice(2, 0).without(POSITION)), &["no ImagePositionPatient"]);
    refused(with(slice(2, 0).text(POSITION, "30\\0\\2")), &["out of line"]);
}

#[test]
fn a_tilted_gantry_gets_a_warning() {
    let sandbox = scan((0..4).map(|z| slice(z, z).text(ORIENTATION, "1\\0\\0\\0\\0.8\\0.6")));
    assert!(warnings(&sandbox, "scan").contains("tilted"));
    assert_eq!(info(&sandbox, "scan")["voxel_size"][0], 0.8);
}

#[test]
fn one_of_several_series_must_be_chosen() {
    let other = |z| slice(z, 7).text(SERIES_UID, "1.2.4").text(SERIES_NUMBER, 4);
    let lossy = slice(0, 0).text(SERIES_UID, "1.2.5").text(SYNTAX, "1.2.840.10008.1.2.4.50").without(SERIES_NUMBER);
    let sandbox = scan(at("0 1").chain([other(2), other(3), lossy]));
    sandbox.says(2, "info scan", &["several", "3 (2 files)", "4 (2 files)", "1.2.5 (1 file)", "--dataset"]);
    assert_eq!(firsts(&sandbox, "scan --dataset 3"), [0.0, 1.0]);
    assert_eq!(firsts(&sandbox, "scan --dataset 1.2.4"), [7.0, 7.0]);
    sandbox.says(2, "info scan --dataset 1.2.5", &["lossy JPEG", "gdcmconv"]);
    sandbox.says(2, "info scan --dataset 9", &["no series 9"]);
}

#[test]
fn localisers_and_projections_are_never_the_volume_in_silence() {
    let localiser = |z| slice(z, 9).text(IMAGE_TYPE, "ORIGINAL\\PRIMARY\\LOCALIZER");
    let index = Image(BTreeMap::new()).text(SYNTAX, "1.2.840.10008.1.2").text(CLASS, "1.2.840.10008.1.3.10");
    let sandbox = scan(at("0 1 2").chain([localiser(3), localiser(4).text(SERIES_UID, "1.2.9"), index.clone()]));
    assert_eq!(firsts(&sandbox, "scan"), [0.0, 1.0, 2.0]);
    sandbox.says(0, "convert scan -o a.npy", &["projections: 4.dcm, 3.dcm", "without an image: 5.dcm"]);
    assert!(warnings(&sandbox, "scan/3.dcm").contains("localisers"));
    refused([localiser(0), localiser(1)], &["localisers", "--dataset"]);
    refused([index], &["no DICOM image"]);
    let views = scan(at("0 1").map(|image| image.without(POSITION).text(MODALITY, "DX")));
    views.says(2, "info scan", &["projections"]);
    assert!(warnings(&views, "scan --dataset 3").contains("projections"));
}

#[test]
fn an_image_that_ends_before_its_pixels_is_not_skipped() {
    refused(at("0 1").chain([slice(2, 0).without(PIXELS)]), &["2.dcm", "damaged"]);
    let sandbox = fixtures();
    sandbox.write("dicom-implicit/IM0001", [0; 100]);
    sandbox.says(2, "info dicom-implicit", &["IM0001", "named like"]);
    sandbox.says(2, "info dicom-implicit/IM*", &["IM0001", "named like"]);
    assert_eq!(values(&sandbox, "dicom-implicit/IM000[23]"), pattern()[..70]);
    refused([slice(0, 0).words(PIXELS, &[0])], &["needs 4", "damaged"]);
    refused([slice(0, 0).words(PIXELS, &[0; 4])], &["NumberOfFrames"]);
}

#[test]
fn without_positions_the_order_is_a_warned_guess() {
    for (tag, name) in [(LOCATION, "SliceLocation"), (INSTANCE, "InstanceNumber")] {
        let numbered = |numbers: [u16; 3]| numbers.map(|n| slice(0, n).without(POSITION).text(tag, n));
        let sandbox = scan(numbered([10, 8, 9]));
        assert_eq!(firsts(&sandbox, "scan"), [8.0, 9.0, 10.0]);
        assert!(warnings(&sandbox, "scan").contains(name));
        refused(numbered([1, 2, 4]), &["gap"]);
        refused(numbered([1, 2, 2]), &["same"]);
    }
    let by_name = scan((0..12).map(|value| slice(0, value).without(POSITION)));
    assert_eq!(firsts(&by_name, "scan"), (0..12).map(f64::from).collect::<Vec<_>>());
    assert!(warnings(&by_name, "scan").contains("names"));
    let film = scan([slice(0, 0).text(FRAMES, 2).words(PIXELS, &[1, 1, 2, 2])]);
    assert!(warnings(&film, "scan/0.dcm").contains("as they are stored"));
    let one_place = scan([2, 1].map(|n| slice(0, n).text(INSTANCE, n)));
    one_place.says(2, "info scan", &["same position", "--axes zyx"]);
    assert_eq!(firsts(&one_place, "scan --axes zyx"), [1.0, 2.0]);
}

#[test]
fn passes_through_the_same_positions_are_time_points() {
    let passes = || [(0, 2), (1, 1), (0, 1), (1, 2)].map(|(z, time)| slice(z, 10 * time + z).text(TIME_POINT, time));
    let sandbox = scan(passes());
    sandbox.says(2, "info scan", &["2 time points", "--time"]);
    assert_eq!(firsts(&sandbox, "scan --time 1"), [20.0, 21.0]);
    refused(passes().into_iter().take(3), &["same position"]);
}

#[test]
fn passes_are_told_apart_by_any_attribute_or_else_by_their_numbers() {
    let passes = |mark: fn(Image, u16, u16) -> Image| {
        scan([(0, 1), (1, 0), (0, 0), (1, 1)].map(|(z, pass)| mark(slice(z, 10 * pass + z), z, pass)))
    };
    for (sandbox, word) in [
        (passes(|image, _, pass| image.text(ECHO_TIME, 2.5 + f64::from(pass))), ""),
        (passes(|image, _, pass| image.text(IMAGE_TYPE, ["ORIGINAL\\M", "ORIGINAL\\P"][usize::from(pass)])), ""),
        (passes(|image, z, pass| image.text(INSTANCE, 2 * pass + z)), "InstanceNumber"),
        (passes(|image, z, pass| image.text(INSTANCE, 2 * z + pass)), "InstanceNumber"),
    ] {
        sandbox.says(2, "info scan", &["2 time points"]);
        assert_eq!(firsts(&sandbox, "scan --time 1"), [10.0, 11.0]);
        super::headers::warns(&sandbox, "scan --time 1", word);
    }
    passes(|image, z, _| image.text(INSTANCE, z)).says(2, "info scan", &["duplicate"]);
}

#[test]
fn the_volumes_of_an_enhanced_image_follow_its_dimensions() {
    let element = |tag: u32, value: &[u8]| {
        [&tag.rotate_left(16).to_le_bytes(), &(value.len() as u32).to_le_bytes(), value].concat()
    };
    let item = |elements: &[u8]| element(0xfffe_e000, elements);
    let enhanced = |frames: &[[u8; 2]]| {
        let groups = |&[z, volume]: &[u8; 2]| {
            let content = element(0x0020_9111, &item(&element(0x0020_9157, &[z, 0, 0, 0, volume, 0, 0, 0])));
            let position = element(0x0020_9113, &item(&element(POSITION, format!("0\\0\\{z} ").as_bytes())));
            item(&[content, position].concat())
        };
        let pixels: Vec<u16> = frames.iter().flat_map(|&[z, volume]| [(10 * volume + z).into(); 2]).collect();
        let mut image = slice(0, 0).text(FRAMES, frames.len()).words(PIXELS, &pixels);
        image.0.insert(FRAME_GROUPS, frames.iter().flat_map(groups).collect());
        scan([image])
    };
    let frames = [[1, 2], [2, 1], [1, 1], [2, 2]];
    assert_eq!(firsts(&enhanced(&frames), "scan --time 1"), [21.0, 22.0]);
    enhanced(&frames[..3]).says(2, "info scan", &["same position", "split the file"]);
}

#[test]
fn slices_of_several_echoes_get_a_warning() {
    for (tag, labels, is_mixed) in
        [(ECHO, [1.0, 2.0, 1.0], true), (ECHO_TIME, [2.3, 9.2, 9.2], true), (ECHO_TIME, [9.2, 9.2, 9.21], false)]
    {
        let sandbox = scan(at("0 1 2").zip(labels).map(|(image, label)| image.text(tag, label)));
        assert_eq!(warnings(&sandbox, "scan").contains("mixture of echoes"), is_mixed);
    }
}

#[test]
fn coarsely_rounded_positions_need_the_step_or_the_numbers_to_vouch_for_them() {
    let rounded = |step: f64, z: u16| slice(format!("{:.2}", -step * f64::from(z)), z);
    let reversed: Vec<f64> = (0..20).rev().map(f64::from).collect();
    for (step, is_stated, is_numbered) in [(0.018, true, false), (0.018, false, true), (0.007, true, true)] {
        let image = |z| {
            let image = if is_stated { rounded(step, z).text(THICKNESS, step) } else { rounded(step, z) };
            if is_numbered { image.text(INSTANCE, z) } else { image }
        };
        let sandbox = scan((0..20).map(image));
        assert_eq!(firsts(&sandbox, "scan"), reversed);
        assert!(warnings(&sandbox, "scan").contains("rounding"));
        assert!((place(&sandbox, "scan").voxel_size.unwrap()[0] / step - 1.0).abs() < 0.01);
        for lost in [1, 9, 18] {
            refused((0..20).filter(|&z| z != lost).map(image), &[]);
        }
    }
    refused(at("0 0.1 0.2 0.4").zip(1..).map(|(image, n)| image.text(INSTANCE, n).text(THICKNESS, 0.1)), &["gap"]);
}

#[test]
fn slices_that_each_have_a_series_of_their_own_are_joined() {
    let own = |z: u16| slice(z, z).text(SERIES_UID, format!("1.2.{z}"));
    for sandbox in [scan((0..3).map(own)), scan((0..3).map(|z| own(z).text(SERIES_NUMBER, z)))] {
        assert_eq!(firsts(&sandbox, "scan"), [0.0, 1.0, 2.0]);
        assert!(warnings(&sandbox, "scan").contains("SeriesInstanceUID of its own"));
        assert_eq!(firsts(&sandbox, "scan --dataset 1.2.1"), [1.0]);
    }
    let beside = scan((0..3).map(|z| own(z).without(SERIES_NUMBER)).chain(at("5 6")));
    beside.says(2, "info scan", &["1.2.0+ (3 files)"]);
    assert_eq!(firsts(&beside, "scan --dataset 1.2.0+"), [0.0, 1.0, 2.0]);
    refused([0, 1, 3].map(own), &["gap"]);
    refused([own(0), own(1).text(SPACING, "1\\1")], &["several DICOM series"]);
}

#[test]
fn a_disc_is_refused_with_its_series_and_not_its_indexes() {
    let sandbox = Sandbox::new();
    fs::create_dir_all(sandbox.path("disc/A/B/C")).unwrap();
    let index = Image(BTreeMap::new()).text(SYNTAX, "1.2.840.10008.1.2").text(CLASS, "1.2.840.10008.1.3.10").bytes();
    for name in ["DICOMDIR", "A/DIRFILE", "A/B/C/DIRFILE"] {
        sandbox.write(&format!("disc/{name}"), &index);
    }
    for z in 0..2 {
        sandbox.write(&format!("disc/A/B/C/I{z}"), slice(z, z).bytes());
        sandbox.write(&format!("disc/viewer{z}.dll"), "MZ");
    }
    for input in ["disc", "disc/A"] {
        sandbox.says(2, &format!("info {input}"), &["may be disc/A/B/C/I*"]);
    }
    assert_eq!(firsts(&sandbox, "disc/A/B/C/I*"), [0.0, 1.0]);
}

#[test]
fn a_series_starts_at_its_lowest_slice() {
    let sandbox = scan(at("4 6 5").map(|image| image.text(ORIENTATION, "0\\1\\0\\1\\0\\0")));
    lies(place(&sandbox, "scan"), Some([6.0, 0.0, 0.0]), Some([[-1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, 1.0, 0.0]]));
    let unplaced = scan(at("0 1").map(|image| image.without(POSITION).text(THICKNESS, 1)));
    lies(place(&unplaced, "scan"), None, None);
}

#[test]
fn bits_signs_and_scales_are_applied() {
    let read = |image: Image| firsts(&scan([image]), "scan/0.dcm")[0];
    assert_eq!(read(slice(0, 0xf805).bits(12, 11)), 2053.0);
    assert_eq!(read(slice(0, 0x0fff).bits(12, 11).words(SIGNED, &[1])), -1.0);
    assert_eq!(read(slice(0, 0x123f).bits(12, 15)), 291.0);
    assert_eq!(read(slice(0, 65535).scaled(1.0, -1024.0)), 64511.0);
    assert_eq!(read(slice(0, 3).scaled(-0.5, 0.25)), -1.25);
    let own = scan([slice(0, 3), slice(1, 3).scaled(0.5, 1.0), slice(2, 0xf003).bits(12, 11).scaled(2.0, -9.0)]);
    assert_eq!(firsts(&own, "scan"), [3.0, 2.5, -3.0]);
    let whole = scan([slice(0, 65535), slice(1, 0).scaled(1.0, -1.0)]);
    assert_eq!((firsts(&whole, "scan"), &info(&whole, "scan")["dtype"]), (vec![65535.0, -1.0], &json!("i32")));
    // Twelve bits leave room for the usual intercept of CT, but not for every slope.
    for (signed, slope, value, dtype) in [(0, 1.0, 3071.0, "i16"), (1, 15.0, -1039.0, "i16"), (0, 9.0, 35831.0, "i32")]
    {
        let ct = scan([slice(0, 0xffff).bits(12, 11).words(SIGNED, &[signed]).scaled(slope, -1024.0)]);
        assert_eq!((firsts(&ct, "scan"), &info(&ct, "scan")["dtype"]), (vec![value], &json!(dtype)));
    }
    let mixed = scan([slice(0, 65535), slice(1, 0).bits(12, 11).scaled(1.0, -1024.0)]);
    assert_eq!(firsts(&mixed, "scan"), [65535.0, -1024.0]);
    assert_eq!(firsts(&scan([slice(0, 65535)]), "scan --dtype i16"), [-1.0]);
    refused([slice(0, 0).text(INTERCEPT, -1024)], &["only one of RescaleSlope"]);
    refused([slice(0, 0).scaled(0.0, 0.0)], &["RescaleSlope", "is 0"]);
    refused([slice(0, 0).scaled(1.0, 0.0).text(SLOPE, "1,5")], &["RescaleSlope", "1,5"]);
    refused([slice(0, 0).bits(12, 7)], &["HighBit"]);
}

#[test]
fn a_dose_grid_is_scaled_and_placed_by_its_offsets() {
    let dose = slice(7, 0).text(FRAMES, 3).words(PIXELS, &[1, 1, 2, 2, 3, 3]).text(DOSE_SCALING, 0.5);
    let sandbox = scan([dose.clone().text(FRAME_OFFSETS, "0\\-2\\-4")]);
    assert_eq!(firsts(&sandbox, "scan/0.dcm"), [1.5, 1.0, 0.5]);
    assert_eq!(info(&sandbox, "scan/0.dcm")["voxel_size"][0], 2.0);
    refused([dose.text(FRAME_OFFSETS, "0\\2\\5")], &["uneven", "frame 2 of 0.dcm"]);
}

#[test]
fn single_bits_run_on_from_frame_to_frame() {
    let image = slice(0, 0).text(FRAMES, 5).words(ALLOCATED, &[1]).bits(1, 0).words(PIXELS, &[0b10_11_00_10_01]);
    assert_eq!(values(&scan([image]), "scan"), [1, 0, 0, 1, 0, 0, 1, 1, 0, 1].map(f64::from));
}

#[test]
fn what_is_not_applied_gets_a_warning_or_is_refused() {
    for (image, word) in [
        (slice(0, 5).text(PHOTOMETRIC, "MONOCHROME1"), "not inverted"),
        (slice(0, 5).words(SIGNED, &[1]).words(PADDING, &[-2000i16 as u16]), "-2000"),
        (slice(0, 3).words(PADDING, &[7]).scaled(2.0, -1.0), "the value 13, stored as 7"),
        (slice(0, 5).text(LOSSY, "01"), "with loss"),
    ] {
        let sandbox = scan([image]);
        assert!(warnings(&sandbox, "scan").contains(word), "{word}");
        assert_eq!(firsts(&sandbox, "scan"), [5.0]);
    }
    refused([slice(0, 0).text(IMAGE_TYPE, "ORIGINAL\\PRIMARY\\M\\MOSAIC")], &["mosaic", "dcm2niix"]);
    refused([slice(0, 0).text(PHOTOMETRIC, "YBR_FULL")], &["YBR_FULL"]);
}

#[test]
fn plain_slices_need_no_scratch() {
    use voxtile_volume::{ReadOptions, Volume};
    let sandbox = scan(at("0 1").map(|image| image.bits(12, 11).scaled(1.0, -1024.0)));
    let volume = Volume::open(&sandbox.path("scan"), &ReadOptions::default()).unwrap();
    assert_eq!(volume.scratch_bytes(&[voxtile_base::Region::whole(volume.info().shape)]), 0);
    assert_eq!(volume.info().files.len(), 2);
}

/// Where the first of a JPEG 2000 marker is.
fn marker(bytes: &[u8], code: u8) -> usize {
    bytes.windows(2).position(|pair| pair == [0xff, code]).unwrap()
}

#[test]
fn jpeg_2000_warns_of_loss_and_refuses_a_missing_tile() {
    let sandbox = fixtures();
    let whole = sandbox.read("jpeg2000-tiles/scan2_8.j2k");
    sandbox.write("whole.j2k", &whole);
    assert_eq!(values(&sandbox, "whole.j2k"), pattern()[..35]);
    assert_eq!(warnings(&sandbox, "whole.j2k"), "");

    let mut lossy = whole.clone();
    lossy[marker(&whole, 0x52) + 13] = 0;
    sandbox.write("lossy.j2k", lossy);
    assert!(warnings(&sandbox, "lossy.j2k").contains("with loss"));

    // With one more guard bit, every code-block seems to lack its last plane.
    let mut cut = whole.clone();
    cut[marker(&whole, 0x5c) + 4] += 1 << 5;
    sandbox.write("cut.j2k", cut);
    assert!(warnings(&sandbox, "cut.j2k").contains("with loss"));

    let first = marker(&whole, 0x90);
    let second = first + 2 + marker(&whole[first + 2..], 0x90);
    sandbox.write("holed.j2k", [&whole[..first], &whole[second..]].concat());
    sandbox.says(2, "info holed.j2k", &["lacks", "damaged"]);
}

#[test]
fn jpeg_2000_tiles_keep_a_part_that_they_do_not_announce() {
    let sandbox = fixtures();
    let mut bytes = sandbox.read("jpeg2000-tile-parts/scan2_8.j2c");
    let starts: Vec<usize> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(&[0xff, 0x90, 0, 10])).collect();
    assert_eq!(starts.len(), 3);
    starts.iter().for_each(|start| bytes[start + 11] -= 1);
    sandbox.write("miscounted.j2c", bytes);
    assert_eq!(values(&sandbox, "miscounted.j2c"), pattern()[..35]);
}

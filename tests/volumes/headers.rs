//! NRRD, MetaImage, NIfTI, MRC and the other tools' inputs.

use super::{edit, fixtures, info, npy, pattern, values};
use crate::sandbox::Sandbox;
use serde_json::json;
use std::fs;
use voxtile_volume::{ReadOptions, Volume};

const DATA: [u8; 8] = [0, 1, 0, 2, 0, 3, 0xff, 0xfc];
const VALUES: [f64; 4] = [1.0, 2.0, 3.0, -4.0];

fn mhd(more: &str, file: &str) -> String {
    let fields = "NDims = 3\nDimSize = 2 1 2\nElementType = MET_SHORT\nElementByteOrderMSB = True";
    format!("{fields}\nElementSpacing = 1 2 3\n{more}ElementDataFile = {file}\n")
}

fn nhdr(more: &str) -> String {
    format!("NRRD0004\ntype: short\ndimension: 3\nsizes: 2 1 2\nendian: big\nspacings: 1 2 3\n{more}\n")
}

/// Asserts that `input` gets just one warning, which has `word` in it, or none if that is empty.
#[track_caller]
pub(super) fn warns(sandbox: &Sandbox, input: &str, word: &str) {
    let warnings: Vec<String> = serde_json::from_value(info(sandbox, input)["warnings"].take()).unwrap();
    let expected = usize::from(!word.is_empty());
    assert!(warnings.len() == expected && warnings.iter().all(|said| said.contains(word)), "{input}: {warnings:?}");
}

/// Whether the first release read other voxels from this file, with this choice of a channel.
pub(super) fn is_corrected(sandbox: &Sandbox, name: &str, channel: Option<usize>) -> bool {
    let options = ReadOptions { channel, ..ReadOptions::default() };
    Volume::open(&sandbox.path(name), &options).unwrap().info().was_misread()
}

/// A gzip stream of stored blocks.
pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut stream = vec![0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];
    let blocks = bytes.len().div_ceil(u16::MAX.into()).max(1);
    for (number, block) in bytes.chunks(u16::MAX.into()).chain([&[][..]]).take(blocks).enumerate() {
        let length = block.len() as u16;
        stream.extend(
            [&[u8::from(number + 1 == blocks)][..], &length.to_le_bytes(), &(!length).to_le_bytes(), block].concat(),
        );
    }
    [stream, [crc32fast::hash(bytes), bytes.len() as u32].map(u32::to_le_bytes).concat()].concat()
}

/// A header of zeros with some bytes set, then `data`.
fn binary(length: usize, fields: &[(usize, Vec<u8>)], data: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fields.iter().for_each(|(at, field)| bytes[*at..][..field.len()].copy_from_slice(field));
    [&bytes, data].concat()
}

/// NIfTI-1 of bytes, with steps of 1, 2, 3 and so on along its axes, which `dim` lists with x first.
pub(super) fn nifti(dim: &[i16], changes: &[(usize, &[u8])], data: &[u8]) -> Vec<u8> {
    let mut fields = vec![
        (0, 348i32.to_le_bytes().into()),
        (40, [dim.len() as i16].iter().chain(dim).flat_map(|extent| extent.to_le_bytes()).collect()),
        (70, vec![2, 0, 8, 0]),
        (80, [1f32, 2., 3., 4., 5.].iter().flat_map(|step| step.to_le_bytes()).collect()),
        (108, 352f32.to_le_bytes().into()),
        (344, b"n+1".into()),
    ];
    fields.extend(changes.iter().map(|(at, bytes)| (*at, bytes.to_vec())));
    binary(352, &fields, data)
}

/// MRC2014 of signed bytes, with steps of 1, 2 and 3 along X, Y and Z. Words count from 1.
pub(super) fn mrc([x, y, z]: [u32; 3], changes: &[(usize, u32)], data: &[u8]) -> Vec<u8> {
    let [one, two, three] = [1., 2., 3.].map(f32::to_bits);
    let words = [(1, x), (2, y), (3, z), (8, 1), (9, 1), (10, 1), (11, one), (12, two), (13, three), (28, 20140)];
    let fields = words.iter().chain(changes).map(|(word, bits)| (4 * (word - 1), bits.to_le_bytes().into()));
    binary(1024, &fields.collect::<Vec<_>>(), data)
}

pub(super) fn byte_nrrd(sizes: &str, more: &str, data: &[u8]) -> Vec<u8> {
    let rank = sizes.split(' ').count();
    [format!("NRRD0005\ntype: uchar\nencoding: raw\ndimension: {rank}\nsizes: {sizes}\n{more}\n\n").as_bytes(), data]
        .concat()
}

pub(super) fn byte_mha(sizes: &str, more: &str, data: &[u8]) -> Vec<u8> {
    let fields = format!("NDims = {}\nDimSize = {sizes}\nElementType = MET_UCHAR", sizes.split(' ').count());
    [format!("{fields}\n{more}\nElementDataFile = LOCAL\n").as_bytes(), data].concat()
}

fn ramp(count: u8) -> Vec<u8> {
    (0..count).collect()
}

fn floats(numbers: impl IntoIterator<Item = u8>) -> Vec<f64> {
    numbers.into_iter().map(f64::from).collect()
}

#[test]
fn headers_read_alike_however_an_editor_saved_them() {
    let sandbox = Sandbox::new();
    sandbox.write("Scan é.RAW", DATA);
    let file = r"C:\Users\lab\scan é.raw";
    let headers = [
        ("a.MHD", mhd("Comment = 5 µm\n", file)),
        ("a.nhdr", nhdr(&format!("# 5 µm\nencoding: raw\ndata file: {file}"))),
        ("a.nrrd", nhdr("# 5 µm\nencoding: text\n\n1 2\n3 -4")),
    ];
    for (name, text) in headers {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let latin1 = text.trim_end().chars().map(|letter| letter as u8).collect();
        let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.replace('\n', "\r").into_bytes(), text.into_bytes(), windows.into_bytes(), latin1, utf16] {
            sandbox.write(name, bytes);
            assert_eq!(values(&sandbox, name), VALUES);
            assert_eq!(info(&sandbox, name)["voxel_size"], json!([3.0, 2.0, 1.0]));
        }
    }
}

#[test]
fn mixed_units_are_converted_and_a_missing_one_is_not_made_up() {
    let sandbox = Sandbox::new();
    for (unit, size) in
        [("mm", json!([3.0, 2.0, 1.0])), ("um", json!([0.003, 2.0, 1.0])), ("", json!(null)), ("s", json!(null))]
    {
        sandbox.write("a.nrrd", nhdr(&format!("units: \"mm\" \"mm\" \"{unit}\"\nencoding: text\n\n1 2 3 4")));
        assert_eq!(info(&sandbox, "a.nrrd")["voxel_size"], size);
    }
}

#[test]
fn a_raw_file_finds_the_sidecar_that_names_it() {
    let sandbox = Sandbox::new();
    sandbox.write("a.raw", DATA);
    sandbox.write("b.raw", DATA);
    sandbox.write("c.raw", DATA);
    sandbox.write("A.mhd", mhd("", "a.raw"));
    sandbox.write("c.nhdr", nhdr("encoding: raw\ndata file: b.raw"));
    assert_eq!(values(&sandbox, "a.raw"), VALUES);
    assert_eq!(values(&sandbox, "b.raw"), VALUES);
    sandbox.write("d_2x1x2_int16.raw", DATA);
    sandbox.write("d.mhd", mhd("", "d_2x1x2_int16.raw"));
    assert_eq!(values(&sandbox, "d_2x1x2_int16.raw"), VALUES);
    sandbox.says(2, "info c.raw", &["--shape"]);
    sandbox.says(2, "convert A.mhd -o a.raw --force", &["overwrite an input"]);
}

#[test]
fn skips_lists_and_scales_are_honoured() {
    let sandbox = Sandbox::new();
    sandbox.write("late.raw", [b"x\nyz", &DATA[..]].concat());
    sandbox.write("s09.raw", &DATA[..4]);
    sandbox.write("s10.raw", &DATA[4..]);
    let headers = [
        ("a.mhd", mhd("HeaderSize = 4\n", "late.raw")),
        ("a.mhd", mhd("HeaderSize = -1\n", "late.raw")),
        ("a.mhd", mhd("", "late.raw\nHeaderSize = 4")),
        ("a.mhd", mhd("", "LIST\ns09.raw\ns10.raw")),
        ("a.mhd", mhd("", "s%02d.raw 9 10 1")),
        ("a.mhd", mhd("", "s%02d.raw 9")),
        ("a.mhd", mhd("", "LIST2D\ns09.raw\ns10.raw")),
        ("a.mhd", mhd("HeaderSize: 4.0 bytes\nBinaryData == T // yes\n", "late.raw")),
        ("a.nhdr", nhdr("encoding: raw\ndata file: s%02d.raw\t9\t10\t1")),
        ("a.nhdr", nhdr("encoding: raw\ndata file: SKIPLIST\n0 s09.raw\n8 late.raw")),
        ("a.mha", mhd("BinaryData = False\n", "LOCAL\n1 2\n3 -4")),
        ("a.nhdr", nhdr("encoding: raw\nline skip: 1\nbyteskip: 2\ndatafile: late.raw")),
        ("a.nhdr", nhdr("encoding: raw\ndata file: LIST\ns09.raw\ns10.raw")),
        ("a.nhdr", nhdr("encoding: raw\ndata file: s%02d.raw 9 10 1 2")),
        ("a.nrrd", nhdr("encoding: hex\nkey:=a: b\n\n0001 0002\n0003fffC")),
    ];
    for (name, text) in headers {
        sandbox.write(name, &text);
        assert_eq!(values(&sandbox, name), VALUES, "{text}");
    }
    let scale = "HeaderSize = 4\nElementToIntensityFunctionSlope = -2\nElementToIntensityFunctionOffset = 1\n";
    sandbox.write("a.mhd", mhd(scale, "late.raw"));
    assert_eq!(values(&sandbox, "a.mhd"), [-1.0, -3.0, -5.0, 9.0]);
}

#[test]
fn a_header_that_cannot_be_right_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("a.raw", DATA);
    let (meta, nrrd) = (mhd("", "a.raw"), nhdr("encoding: raw\ndata file: a.raw"));
    let cases = [
        ("b.mhd", meta.replace("SHORT", "UCHAR"), "accounts for 4"),
        ("b.mhd", meta.replace("SHORT", "INT"), "needs 16"),
        ("b.mhd", meta.replace("SHORT", "STRING"), "MET_STRING"),
        ("b.mhd", mhd("Comment = a\rHeaderSize = 2\n", "a.raw"), "carriage return"),
        ("b.mhd", mhd("BinaryDataByteOrderMSB True\n", "a.raw"), "BinaryDataByteOrderMSB = value"),
        ("b.mhd", mhd("CompressedData = yes\n", "a.raw"), "yes"),
        ("b.mhd", mhd("HeaderSizePerSlice = 2\nHeaderSize = -1\n", "a.raw"), "HeaderSizePerSlice"),
        ("b.mhd", mhd("HeaderSize = 0\n", "a.raw").replace("SHORT", "UCHAR"), "accounts for 4"),
        ("b.mhd", mhd("ElementToIntensityFunctionSlope = 0\n", "a.raw"), "Slope"),
        ("b.mhd", mhd("", "LIST\na.raw\na.raw\na.raw"), "3 data files"),
        ("b.mhd", "ObjectType = Tube\nNDims = 3\n".into(), "Tube"),
        ("b.mha", mhd("HeaderSize = 2\n", "LOCAL\n0123456789"), "HeaderSize"),
        ("b.nhdr", nrrd.replace("encoding", "# c\rbyte skip: 2\nencoding"), "carriage return"),
        ("b.nhdr", nrrd.replace("encoding", "byte skip:=2\nencoding"), "':='"),
        ("b.nhdr", nrrd.replace("data file", "\ndata file"), "empty line"),
        ("b.nhdr", nrrd.replace("0004", "0009"), "NRRD0009"),
        ("b.mhd", meta.replace("= 3", "= 2"), "NDims"),
        ("b.mhd", meta.replace("a.raw", "gone.raw"), "gone.raw"),
        ("b.mhd", mhd("BinaryDataByteOrderMSB = False\n", "a.raw"), "disagree"),
        ("b.mhd", mhd("DimSize = 1 2 2\n", "a.raw"), "twice"),
        ("b.mhd", meta.replace("2 1 2", "9999999 9999999 9999999"), "2^48"),
        ("b.nhdr", nrrd.replace("endian: big\n", ""), "endian"),
        ("b.nhdr", nrrd.replace(": raw", ": zrl"), "zrl"),
        ("b.nhdr", nrrd.replace("a.raw", "s%d.raw 1 2000000000 1"), "limit"),
        ("b.nrrd", nhdr("encoding: text\n\n1 2 3 40000"), "40000"),
        ("b.nrrd", nhdr("encoding: text\n\n1 2 3 4 5"), "more than"),
        ("b.txt", "2\n2\n2\n1\n2\n3\n".into(), "3 of 4"),
        ("b.txt", "1\n2\n1\n1e999\n".into(), "1e999"),
        ("b.nrrd", nhdr("encoding: text\n\n1 2 3 -1e39").replace("short", "float"), "-1e39"),
    ];
    for (name, text, cause) in cases {
        sandbox.write(name, text);
        sandbox.says(2, &format!("convert {name} -o out.npy"), &[cause]);
    }
}

#[test]
fn perseus_text_has_x_first_and_may_hold_infinity() {
    let sandbox = Sandbox::new();
    sandbox.write("a.txt", "\u{feff}2\r\n3\r\n1\r\n-1\r\ninf\r\n2.5e1");
    assert_eq!(info(&sandbox, "a.txt")["shape"], json!([1, 1, 3]));
    assert_eq!(values(&sandbox, "a.txt"), [-1.0, f64::INFINITY, 25.0]);
}

#[test]
fn mrc_bytes_are_signed_unless_the_header_shows_otherwise() {
    let sandbox = Sandbox::new();
    let words = [
        (&[][..], -56.0),
        (&[(21, 200f32.to_bits())], 200.0),
        (&[(39, 1146047817)], 200.0),
        (&[(39, 1146047817), (40, 1)], -56.0),
    ];
    for (words, value) in words {
        let mut bytes = [[0; 1024].as_slice(), &[200]].concat();
        for (word, bits) in [(1, 1), (2, 1), (3, 1)].iter().chain(words) {
            bytes[4 * (word - 1)..][..4].copy_from_slice(&u32::to_le_bytes(*bits));
        }
        sandbox.write("a.mrc", bytes);
        assert_eq!(values(&sandbox, "a.mrc"), [value]);
    }
}

#[test]
fn a_wrong_gzip_checksum_is_noticed_and_contents_are_recognised_without_an_extension() {
    let sandbox = fixtures();
    for name in ["gzip.nrrd", "two.nii", "plain.mrc", "gzip.h5", "lzw.tif", "image.complex", "fortran-big.npy"] {
        sandbox.write("binned_2x2", sandbox.read(name));
        assert_eq!(values(&sandbox, "binned_2x2"), pattern(), "{name}");
    }
    let mut bytes = sandbox.read("big.nii.gz");
    let checksum = bytes.len() - 8;
    bytes[checksum] ^= 1;
    sandbox.write("big.nii.gz", bytes);
    sandbox.says(2, "convert big.nii.gz --time 0 -o out.npy", &["big.nii.gz", "damaged"]);
    edit(&sandbox, "two.nii", "n+2", "\0\0\0");
    sandbox.says(2, "info two.nii", &["Analyze"]);
}

#[test]
fn only_a_colon_that_changes_the_values_counts_as_a_correction() {
    let sandbox = Sandbox::new();
    sandbox.write("a.raw", DATA);
    let plain = mhd("", "a.raw");
    let headers = [
        (plain.replace("MSB =", "MSB:"), true),
        (mhd("ElementToIntensityFunctionOffset: 0\nBinaryDataByteOrderMSB: True\nComment: a = b\n", "a.raw"), false),
        (plain, false),
    ];
    for (text, corrected) in headers {
        sandbox.write("a.mhd", &text);
        assert_eq!(values(&sandbox, "a.mhd"), VALUES);
        assert_eq!(is_corrected(&sandbox, "a.mhd", None), corrected, "{text}");
        warns(&sandbox, "a.mhd", "");
    }
}

#[test]
fn what_a_text_header_leaves_in_doubt_is_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("a.raw", DATA);
    sandbox.write("line.raw", [&DATA[..], b"\r\n"].concat());
    sandbox.write("odd.raw", [&DATA[..], b"x"].concat());
    sandbox.write("long.raw", [&DATA[..], b"trail"].concat());
    sandbox.write("twice.raw", [DATA, DATA].concat());
    let raw = |more: &str, file: &str| nhdr(&format!("encoding: raw\n{more}data file: {file}"));
    let headers = [
        ("a.mhd", mhd("", "line.raw"), ""),
        ("a.mhd", mhd("", "odd.raw"), "ignored 1 bytes"),
        ("a.mhd", mhd("HeaderSize = 0\n", "long.raw"), "ignored 5 bytes"),
        ("a.mhd", mhd("HeaderSize = -1\n", "twice.raw"), "last 8 of 16"),
        ("a.mhd", mhd("", "elsewhere/a.raw"), "not in elsewhere"),
        ("a.mhd", mhd("", "./A.raw"), ""),
        ("a.mhd", mhd("RescaleSlope = 2\n", "a.raw"), "RescaleSlope"),
        ("a.mhd", mhd("RescaleSlope = 1\n# a note\nBinaryData = True\n", "a.raw"), ""),
        ("a.mhd", mhd("", "a.raw").replace("ElementByte", "# a note\nElementByte"), "ITK would ignore"),
        ("a.mhd", mhd("", "a.raw").replace("ElementByte", "elementbyte"), "ITK would ignore"),
        ("a.mhd", mhd("", "a.raw").replace("1 2 3", "0,5 0,5 1"), "voxel size"),
        ("a.nhdr", raw("byte skip: -6\n", "long.raw"), ""),
        ("a.nhdr", raw("byte skip: -1\n", "twice.raw"), "last 8 of 16"),
        ("a.nhdr", raw("byte_skip: 2\n", "a.raw"), "byte_skip"),
        ("a.nhdr", raw("old min: -1\nold max: 1\n", "a.raw"), "old min"),
        ("a.nhdr", raw("old min: nan\nmodality:=CT\na:b:=c\ncenterings: cell cell cell\n", "a.raw"), ""),
        ("a.nhdr", raw("scale_factor:=2\n", "a.raw"), "scale_factor"),
        ("a.nhdr", raw("labels: \"z\" \"y\" \"x\"\n", "a.raw"), "--axes"),
        ("a.nhdr", raw("space: RAS\nspace directions: (1,0,0) (0,1,0)\n", "a.raw"), "space directions"),
        ("a.nhdr", raw("", "a.raw\n\nbyte skip: 2"), "empty line"),
        ("a.nhdr", raw("", "a.raw").replace(": raw", ": gzip"), "not compressed"),
    ];
    for (name, text, word) in headers {
        sandbox.write(name, &text);
        assert_eq!(values(&sandbox, name), VALUES, "{text}");
        warns(&sandbox, name, word);
    }
    // A second line end after the header shifts every value.
    sandbox.write("a.nrrd", byte_nrrd("2 1", "content: a", b"\n\x01\n"));
    warns(&sandbox, "a.nrrd", "where the values start");
}

#[test]
fn a_data_file_that_was_gzipped_later_is_read_where_other_readers_do() {
    let sandbox = Sandbox::new();
    sandbox.write("a.raw.gz", gzip(&DATA));
    sandbox.write("a.mhd", mhd("", "a.raw"));
    assert_eq!(values(&sandbox, "a.mhd"), VALUES);
    assert_eq!(values(&sandbox, "a.raw.gz"), VALUES);
    warns(&sandbox, "a.mhd", "");
    sandbox.write("b.mhd", mhd("HeaderSize = 2\n", "a.raw"));
    sandbox.says(2, "info b.mhd", &["a.raw.gz", "decompress"]);
    sandbox.write("b.mhd", mhd("", "a.raw.gz"));
    sandbox.says(2, "info b.mhd", &["is compressed"]);
    sandbox.write("b.nhdr", nhdr("encoding: raw\ndata file: a.raw"));
    sandbox.says(2, "info b.nhdr", &["only as .gz"]);
    sandbox.write("a.raw", [0; 8]);
    assert_eq!(values(&sandbox, "a.mhd"), [0.0; 4]);
}

#[test]
fn a_nifti_pair_is_read_from_the_image_that_was_given() {
    let sandbox = Sandbox::new();
    let header = nifti(&[2], &[(108, &[0; 4]), (344, b"ni1")], &[]);
    sandbox.write("a.hdr", &header);
    sandbox.write("a.img.gz", gzip(&[1, 2]));
    assert_eq!(values(&sandbox, "a.hdr"), [1.0, 2.0]);
    assert!(!is_corrected(&sandbox, "a.img.gz", None));
    sandbox.write("a.img", [3, 4]);
    assert_eq!(values(&sandbox, "a.hdr"), [3.0, 4.0]);
    assert_eq!(values(&sandbox, "a.img.gz"), [1.0, 2.0]);
    assert_eq!(["a.img", "a.img.gz"].map(|name| is_corrected(&sandbox, name, None)), [false, true]);
    sandbox.write("a.hdr.gz", gzip(&header));
    sandbox.says(2, "info a.hdr.gz", &["both an .img and"]);
    sandbox.write("a.hdr", nifti(&[2], &[], &[]));
    sandbox.says(2, "info a.img.gz", &["both a .hdr and"]);
    sandbox.says(2, "info a.img", &["ni1"]);
}

#[test]
fn odd_nifti_headers_are_read_as_other_readers_do_and_doubts_are_warnings() {
    let sandbox = Sandbox::new();
    let with = |changes: &[(usize, &[u8])]| nifti(&[2], changes, &[1, 2]);
    let files = [
        (with(&[(0, &[0; 4])]), ""),
        (with(&[(344, b"ni1")]), ""),
        (with(&[(108, &352.5f32.to_le_bytes())]), ""),
        (gzip(&with(&[])), ""),
        (with(&[(108, &[0; 4])]), "from byte 352"),
        ([&with(&[(108, &348f32.to_le_bytes())])[..348], &[1, 2]].concat(), "from byte 348"),
        (with(&[(72, &[16])]), "bitpix"),
        (with(&[(116, &5f32.to_le_bytes())]), "scl_inter 5"),
        (nifti(&[2, 1, 1, 0], &[], &[1, 2]), "taken as 1"),
        (nifti(&[2], &[], &[1, 2, 3, 4]), "ignored 2 bytes"),
        (gzip(&nifti(&[2], &[], &[1, 2, 3, 4])), "2 times"),
    ];
    for (bytes, word) in files {
        for name in ["a.nii", "a.nii.gz"] {
            sandbox.write(name, &bytes);
            assert_eq!(values(&sandbox, name), [1.0, 2.0], "{word}");
            warns(&sandbox, name, word);
        }
    }
}

#[test]
fn guesses_about_mrc_are_warnings_until_a_flag_settles_them() {
    let sandbox = Sandbox::new();
    let cases = [
        (&[][..], "", ""),
        (&[(39, 1146047817)], "", ""),
        (&[(21, 200f32.to_bits())], "--dtype i8", "--dtype i8"),
        (&[(28, 0)], "--dtype u8", "--dtype u8"),
        (&[(28, 0), (20, (-5f32).to_bits())], "", ""),
        (&[(1, 1), (4, 1), (21, 6e4f32.to_bits())], "--dtype u16", "--dtype u16"),
        (&[(17, 3), (18, 1), (19, 2)], "--axes yxz", "--axes yxz"),
    ];
    for (words, word, flag) in cases {
        sandbox.write("a.mrc", mrc([2, 3, 4], words, &[200; 24]));
        warns(&sandbox, "a.mrc", word);
        warns(&sandbox, &format!("a.mrc {flag}"), "");
    }
    let followed = info(&sandbox, "a.mrc --axes yxz");
    assert_eq!([&followed["shape"], &followed["voxel_size"]], [&json!([2, 4, 3]), &json!([3.0, 2.0, 1.0])]);
    for (words, word) in [([(39, 1146047817), (40, 16)], "4-bit"), ([(25, 0xc0a0), (50, 2)], "DeltaVision")] {
        sandbox.write("a.mrc", mrc([2, 3, 4], &words, &[0; 24]));
        sandbox.says(2, "info a.mrc", &[word]);
    }
}

#[test]
fn a_file_of_another_format_is_not_called_damaged() {
    let sandbox = Sandbox::new();
    for name in ["a.nrrd", "a.mha", "a.nii", "a.hdr", "a.map", "a.npy", "a.complex", "a.txt"] {
        sandbox.write(name, "ENVI\nsamples = 4\n".repeat(100));
        let output = sandbox.command(&format!("info {name}")).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(2) && !message.contains("damaged"), "{message}");
    }
    sandbox.says(2, "info a.hdr", &["ENVI"]);
}

#[test]
fn npy_types_may_be_spelled_as_numpy_allows_but_keys_may_not_repeat() {
    let sandbox = Sandbox::new();
    for descr in ["<i2", "i2", "<h", "int16"] {
        sandbox.write("a.npy", npy(descr, false, "2,", &[1, 0, 0xfe, 0xff]));
        assert_eq!(values(&sandbox, "a.npy"), [1.0, -2.0], "{descr}");
    }
    sandbox.write("a.npy", npy(">i2', 'descr': '<i2", false, "2,", &[0; 4]));
    sandbox.says(2, "info a.npy", &["numpy.save"]);
}

#[test]
fn axes_and_dtype_overrule_every_header() {
    let sandbox = Sandbox::new();
    let data: Vec<u8> = (0..24).map(|index| 120 + index).collect();
    data.chunks(6).enumerate().for_each(|(z, slice)| sandbox.write(&format!("s{z}.raw"), slice));
    data.chunks(6).enumerate().for_each(|(z, slice)| sandbox.write(&format!("s{z}.gz"), gzip(slice)));
    let list = |end: &str| byte_nrrd("2 3 4", &format!("spacings: 1 2 3\ndata file: s%d.{end} 0 3 1"), &[]);
    let files = [
        ("a.nrrd", byte_nrrd("2 3 4", "spacings: 1 2 3", &data)),
        ("a.nhdr", list("raw")),
        ("b.nhdr", list("gz")),
        ("a.mha", byte_mha("2 3 4", "ElementSpacing = 1 2 3", &data)),
        ("a.nii", nifti(&[2, 3, 4], &[], &data)),
        ("a.mrc", mrc([2, 3, 4], &[(39, 1146047817)], &data)),
        ("a.npy", npy("|u1", false, "4, 3, 2", &data)),
    ];
    files.iter().for_each(|(name, bytes)| sandbox.write(name, bytes));
    edit(&sandbox, "b.nhdr", ": raw", ": gzip");
    let turned = floats((0..24).map(|index| 120 + index / 12 + index / 4 % 3 * 2 + index % 4 * 6));
    let signed: Vec<f64> = data.iter().map(|&byte| f64::from(byte as i8)).collect();
    for (name, _) in files {
        let steps = |flags: &str, steps: &[f64]| {
            let found = &info(&sandbox, &format!("{name} {flags}"))["voxel_size"];
            assert!(name == "a.npy" || *found == json!(steps), "{name} {flags}: {found}");
        };
        assert_eq!(values(&sandbox, &format!("{name} --axes xyz")), turned, "{name}");
        steps("--axes xyz", &[1.0, 2.0, 3.0]);
        assert_eq!(values(&sandbox, &format!("{name} --axes cyx --channel 1")), floats(126..132), "{name}");
        assert_eq!(values(&sandbox, &format!("{name} --axes yxt --time 1")), floats((121..144).step_by(2)), "{name}");
        steps("--axes yxt --time 1", &[2.0, 3.0, 2.0]);
        assert_eq!(values(&sandbox, &format!("{name} --dtype i8")), signed, "{name}");
    }
}

#[test]
fn many_channels_or_frames_of_a_flat_image_are_a_volume_with_a_warning() {
    let sandbox = Sandbox::new();
    let data = ramp(30);
    let files = [
        ("first.nrrd", byte_nrrd("2 3 5", "kinds: domain domain list", &data), [5, 3, 2], "--channel"),
        ("last.nrrd", byte_nrrd("5 2 3", "kinds: vector space space", &data), [3, 2, 5], "--channel"),
        ("time.nrrd", byte_nrrd("2 3 5", "kinds: space space time\nspacings: 1 1 1", &data), [5, 3, 2], "--time"),
        (
            "last.mha",
            byte_mha("2 3", "ElementNumberOfChannels = 5\nElementSpacing = 1 1", &data),
            [3, 2, 5],
            "--channel",
        ),
        ("time.mha", byte_mha("2 3 1 5", "", &data), [5, 3, 2], "--time"),
        ("time.nii", nifti(&[2, 3, 1, 5], &[], &data), [5, 3, 2], "--time"),
        ("first.nii", nifti(&[2, 3, 1, 1, 5], &[], &data), [5, 3, 2], "--channel"),
        ("time.mrc", mrc([2, 3, 5], &[(23, 401)], &data), [5, 3, 2], "--time"),
    ];
    for (name, bytes, shape, flag) in files {
        sandbox.write(name, bytes);
        let found = info(&sandbox, name);
        // A step in time or between channels is no length.
        assert_eq!([&found["shape"], &found["voxel_size"]], [&json!(shape), &json!(null)], "{name}");
        assert_eq!(values(&sandbox, name), floats(0..30), "{name}");
        warns(&sandbox, name, "slices of a volume");
        warns(&sandbox, &format!("{name} --axes zyx"), "");
        assert_eq!(info(&sandbox, &format!("{name} {flag} 4"))["shape"], json!([1, 3, 2]), "{name}");
    }
}

#[test]
fn a_nrrd_axis_has_the_role_of_its_kind_direction_or_label() {
    let sandbox = Sandbox::new();
    let (first, last) = (floats(8..16), floats((1..16).step_by(2)));
    let cases = [
        ("kinds: domain domain domain list", "--channel", &first),
        ("kinds: domain domain domain list", "--time", &first),
        ("kinds: domain domain domain time", "--time", &first),
        ("kinds: domain domain domain domain", "--time", &first),
        ("kinds: 2-vector space space space", "--channel", &last),
        ("kinds: none domain domain domain", "--channel", &last),
        ("space: RAS\nspace directions: none (1,0,0) (0,1,0) (0,0,1)", "--channel", &last),
        (r#"labels: "t" "x" "y" "z""#, "--time", &last),
        (r#"labels: "R" "A" "S" "c""#, "--channel", &first),
    ];
    for (fields, flag, expected) in cases {
        sandbox.write("a.nrrd", byte_nrrd("2 2 2 2", fields, &ramp(16)));
        assert_eq!(&values(&sandbox, &format!("a.nrrd {flag} 1")), expected, "{fields}");
        sandbox.says(2, "info a.nrrd", &["choose one"]);
    }
    for (fields, corrected) in
        [(r#"labels: "c" "" "" """#, true), (r#"labels: "" "" "" "c""#, false), ("kinds: list ??? ??? ???", false)]
    {
        sandbox.write("a.nrrd", byte_nrrd("2 2 2 2", fields, &ramp(16)));
        assert_eq!(is_corrected(&sandbox, "a.nrrd", Some(1)), corrected, "{fields}");
    }
}

#[test]
fn a_list_of_files_may_cut_the_array_along_any_of_its_slow_axes() {
    let sandbox = Sandbox::new();
    let data = ramp(48);
    for (count, encoding) in [2, 4, 8, 24].into_iter().flat_map(|count| [(count, "raw"), (count, "gzip")]) {
        for (index, part) in data.chunks(48 / count).enumerate() {
            sandbox.write(&format!("s{index}"), if encoding == "raw" { part.to_vec() } else { gzip(part) });
        }
        let fields = format!("kinds: domain domain list domain\ndata file: s%d 0 {} 1", count - 1);
        sandbox.write("a.nhdr", byte_nrrd("2 3 2 4", &fields, &[]));
        edit(&sandbox, "a.nhdr", "raw", encoding);
        let second = floats((0..48).filter(|index| index / 6 % 2 == 1));
        assert_eq!(values(&sandbox, "a.nhdr --channel 1"), second, "{count} {encoding}");
        assert_eq!(values(&sandbox, "a.nhdr --axes tzyx --time 2"), floats(24..36), "{count} {encoding}");
    }
    sandbox.write("s23", gzip(&[0; 3]));
    sandbox.says(2, "convert a.nhdr --channel 1 -o out.npy", &["s23", "2 bytes"]);
    fs::remove_file(sandbox.path("s23")).unwrap();
    sandbox.says(2, "info a.nhdr --channel 1", &["s23", "missing"]);
}

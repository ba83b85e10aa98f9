//! VTK, netCDF 3, Avizo, Scanco and scanners' `.vol` files. Their fixtures are also read in `mod.rs`.

use super::{edit, fixtures, info, pattern, values};
use crate::sandbox::Sandbox;
use serde_json::json;

/// The fixtures, with the first `old` in one of them replaced.
#[track_caller]
fn edited(name: &str, old: &str, new: &str) -> Sandbox {
    let sandbox = fixtures();
    edit(&sandbox, name, old, new);
    sandbox
}

/// Each edit of the file `name` makes it refused, with the word given.
#[track_caller]
fn refuses(name: &str, flags: &str, edits: &[[&str; 3]]) {
    let sandbox = fixtures();
    let sound = sandbox.read(name);
    for [old, new, word] in edits {
        edit(&sandbox, name, old, new);
        sandbox.says(2, &format!("convert {name} {flags} -o out.npy"), &[word]);
        sandbox.write(name, &sound);
    }
}

/// The input holds the pattern, and its one warning has `word`.
#[track_caller]
fn warns(sandbox: &Sandbox, input: &str, word: &str) {
    let warnings = &info(sandbox, input)["warnings"];
    assert!(matches!(&warnings.as_array().unwrap()[..], [only] if only.as_str().unwrap().contains(word)), "{warnings}");
    assert_eq!(values(sandbox, input), pattern());
}

fn bytes(values: &[u8]) -> Vec<f64> {
    values.iter().map(|&value| value.into()).collect()
}

#[test]
fn ordinary_files_have_a_voxel_size_and_no_warning() {
    let sandbox = fixtures();
    let usual = [2.5, 0.5, 0.25];
    for (input, format, size, unit) in [
        ("vtk-pieces.vti", "vtk", usual, None),
        ("vtk-inline-zlib.vti", "vtk", usual, None),
        ("vtk-field.vtk --dataset grey", "vtk", usual, None),
        ("netcdf-2-records.nc", "netcdf", usual, Some("µm")),
        ("netcdf-anu.nc", "netcdf", usual, Some("mm")),
        ("avizo-zip.am --channel 1", "avizo", usual, Some("µm")),
        ("vol-nikon.vol", "vol", usual, Some("mm")),
        ("vol-zeiss.uint16_scv", "vol", usual, Some("mm")),
        ("vol-slices.vgi", "vol", usual, Some("mm")),
        ("vol-ge.pcr", "vol", [0.025; 3], Some("mm")),
        ("vol-esrf.vol.info", "vol", [0.7; 3], Some("µm")),
    ] {
        let found = info(&sandbox, input);
        let found = json!(["format", "voxel_size", "unit", "warnings"].map(|key| &found[key]));
        assert_eq!(found, json!([format, size, unit, []]), "{input}");
    }
}

#[test]
fn axes_can_be_renamed_in_every_format() {
    let sandbox = fixtures();
    let turned: Vec<f64> = (0..105).map(|at| pattern()[at % 3 * 35 + at / 3 % 5 * 7 + at / 15]).collect();
    for input in ["vtk-pieces.vti", "vtk-text.vtk", "netcdf-2-records.nc", "scanco.ISQ", "vol-slices.vgi"] {
        assert_eq!(values(&sandbox, &format!("{input} --axes xyz")), turned, "{input}");
        assert_eq!(info(&sandbox, &format!("{input} --axes xyz"))["voxel_size"], json!([0.25, 0.5, 2.5]), "{input}");
    }
    assert_eq!(values(&sandbox, "avizo-runs.am --dataset Data --axes xyz"), turned);
    assert_eq!(values(&sandbox, "vtk-pieces.vti --axes zcx --channel 4")[7..14], pattern()[63..70]);
}

#[test]
fn a_vti_that_contradicts_itself_or_is_no_image_is_refused() {
    refuses(
        "vtk-pieces.vti",
        "",
        &[
            ["type=\"ImageData\"", "type=\"RectilinearGrid\"", "RectilinearGrid"],
            ["type=\"ImageData\"", "type=\"PImageData\"", ".pvti"],
            ["WholeExtent=\"-2 4", "WholeExtent=\"-2 5", "only a part"],
            ["WholeExtent=\"-2 4", "WholeExtent=\"-1 4", "leaves the WholeExtent"],
            ["\"0 4 2 4 5 7", "\"0 4 0 2 5 7", "only a part"],
            ["UInt16", "Int16", "differ in type"],
            ["vtkZLib", "vtkZfp", "compressor"],
            ["LittleEndian", "Middle", "byte_order"],
            ["format=", "TimeStep=\"0\" format=", "time steps"],
        ],
    );
    refuses("vtk-lzma.vti", "", &[["UInt16", "UInt32", "need 420"], ["UInt16", "Bit", "type Bit"]]);
    refuses(
        "vtk-text.vti",
        "",
        &[
            ["0 37 74", "0 0 37 74", "more than the 105"],
            ["0 37 74", "37 74", "104 of 105"],
            ["0 37 74", "0 37.5 74", "37.5"],
        ],
    );
    refuses("vtk-inline.vti", "", &[["0gAAAAAAAAAAACUA", "0gAAAAAAAAAAACUA\n", "broken into lines"]]);
    warns(&edited("vtk-inline.vti", "\"zeros\"", "\"vtkGhostType\""), "vtk-inline.vti", "hidden");
    let narrower = edited("vtk-lzma.vti", "UInt16", "UInt8");
    assert!(info(&narrower, "vtk-lzma.vti")["warnings"][0].as_str().unwrap().contains("the rest is ignored"));
}

#[test]
fn a_vti_array_is_the_active_one_or_chosen_by_name() {
    let sandbox = Sandbox::new();
    let write = |points: &str, cells: &str| {
        let array = |name, values| format!("<DataArray type='UInt8' Name='{name}' format='ascii'>{values}</DataArray>");
        let key = "<InformationKey name='RANGE'><Value index='0'>9</Value></InformationKey>";
        let [a, b, cell] = [array("a", "1 2 3"), array("b", &format!("{key} 4 5 6")), array("a", "7 8")];
        let piece = format!("<PointData {points}>{a}{b}</PointData><CellData {cells}>{cell}</CellData>");
        let image = format!("<ImageData WholeExtent='0 2 0 0 0 0'><Piece Extent='0 2 0 0 0 0'>{piece}</Piece>");
        sandbox.write("image", format!("<VTKFile type='ImageData'><!-- <a> -->{image}</ImageData></VTKFile>"));
    };
    write("", "");
    sandbox.says(2, "info image", &["point/a, b, cell/a", "--dataset"]);
    sandbox.says(2, "info image --dataset c", &["no array \"c\""]);
    assert_eq!(values(&sandbox, "image --dataset point/a"), bytes(&[1, 2, 3]));
    assert_eq!(values(&sandbox, "image --dataset cell/a"), bytes(&[7, 8]));
    write("Scalars='b'", "");
    assert_eq!(values(&sandbox, "image"), bytes(&[4, 5, 6]));
    write("Scalars='b'", "Scalars='a'");
    sandbox.says(2, "info image", &["(b, cell/a)"]);
}

#[test]
fn legacy_vtk_is_checked_against_its_dimensions() {
    refuses(
        "vtk-text.vtk",
        "",
        &[
            ["STRUCTURED_POINTS", "POLYDATA", "POLYDATA"],
            ["POINT_DATA 105", "POINT_DATA 104", "make it 105"],
            ["0 37 74", "0 0 37 74", "where a keyword should be"],
            ["0 37 74", "37 74", "104 of"],
            ["0 37 74", "0,5 37 74", "more than the 105"],
            ["LOOKUP_TABLE default", "", "LOOKUP_TABLE"],
        ],
    );
    refuses("vtk-field.vtk", "--dataset grey", &[["unsigned_short", "unsigned_char", "where a number should be"]]);
}

#[test]
fn legacy_vtk_has_longs_of_either_size_and_needs_a_choice_among_scalars() {
    let sandbox = Sandbox::new();
    let start = b"# vtk DataFile Version 2.0\r\n\r\nbinary\r\ndataset structured_points\r\nDIMENSIONS 2 1 1\r\n";
    let scalars =
        |kind: &str, data: &[u8]| [format!("SCALARS {kind} 1\r\nLOOKUP_TABLE t\r\n").as_bytes(), data].concat();
    let write = |arrays: &[&[u8]]| sandbox.write("a.vtk", [start, &b"POINT_DATA 2\r\n"[..], &arrays.concat()].concat());
    let (short, long) = ([10i32, -2].map(i32::to_be_bytes).concat(), [10i64, -2].map(i64::to_be_bytes).concat());
    for data in [short, long] {
        write(&[&scalars("a long", &data), b"\n"]);
        assert_eq!(values(&sandbox, "a.vtk"), [10.0, -2.0]);
        write(&[&scalars("a long", &data), b"\nLOOKUP_TABLE t 1\nRGBA\n", &scalars("b%20 char", b"\n\xff")]);
        sandbox.says(2, "info a.vtk", &["(a, b )", "--dataset"]);
        assert_eq!(values(&sandbox, "a.vtk --dataset a"), [10.0, -2.0]);
    }
    write(&[&scalars("b char", b"\n\xff")]);
    assert_eq!(values(&sandbox, "a.vtk"), [10.0, -1.0]);
}

/// A CDF-1 file with one variable of 2 × 1 × 2 bytes, whose attributes are text (`Err`) or integers.
fn netcdf(name: &str, attributes: &[(&str, Result<&[i32], &str>)]) -> Vec<u8> {
    let words = |words: &[i32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<u8>>();
    let text = |text: &str| [words(&[text.len() as i32]), text.into(), vec![0; text.len().wrapping_neg() % 4]].concat();
    let mut parts = vec![b"CDF\x01".to_vec(), words(&[0, 10, 3])];
    parts.extend(
        [("z", 2), ("y", 1), ("x", 2)].map(|(axis, n)| [text(&format!("{name}_{axis}dim")), words(&[n])].concat()),
    );
    parts.extend([words(&[0, 0, 11, 1]), text(name), words(&[3, 0, 1, 2, 12, attributes.len() as i32])]);
    for (name, value) in attributes {
        parts.extend(match value {
            Ok(numbers) => [text(name), words(&[4, numbers.len() as i32]), words(numbers)],
            Err(value) => [text(name), words(&[2]), text(value)],
        });
    }
    let start = parts.concat().len() as i32 + 12;
    [parts.concat(), words(&[1, 4, start]), vec![1, 2, 3, 255]].concat()
}

#[test]
fn netcdf_integers_have_the_sign_that_conventions_give_them() {
    let sandbox = Sandbox::new();
    let last = |name, attributes: &[_], flags: &str| {
        sandbox.write("a.nc", netcdf(name, attributes));
        values(&sandbox, &format!("a.nc {flags}"))[3]
    };
    assert_eq!(last("a", &[], ""), -1.0);
    assert_eq!(last("a", &[], "--dtype u8"), 255.0);
    assert_eq!(last("a", &[("_Unsigned", Err("True"))], ""), 255.0);
    assert_eq!(last("a", &[("_Unsigned", Err("true"))], "--dtype i8"), -1.0);
    assert_eq!(last("segmented", &[], ""), 255.0);
    assert_eq!(last("segmented", &[("_Unsigned", Err("false"))], ""), -1.0);
    for open in [("valid_range", Ok(&[0, 255][..])), ("_Unsigned", Ok(&[1]))] {
        assert_eq!(last("a", &[open], "--dtype u8"), 255.0);
        sandbox.says(2, "info a.nc", &["--dtype u8 or i8"]);
    }
}

#[test]
fn netcdf_attributes_that_are_not_applied_are_warned_of_or_refused() {
    let sandbox = Sandbox::new();
    for (name, numbers, word) in [
        ("scale_factor", &[2][..], "scale_factor"),
        ("_FillValue", &[3], "_FillValue marks voxels of 3"),
        ("missing_value", &[3], "missing_value marks voxels of 3"),
        ("number_of_files", &[2], "only one block"),
        ("zdim_total", &[3], "only one block"),
        ("zdim_range", &[2, 3], "slices 2 to 3"),
    ] {
        sandbox.write("a.nc", netcdf("a", &[(name, Ok(numbers))]));
        sandbox.says(0, "-q convert a.nc -o a.npy --force", &[word]);
        assert_eq!(values(&sandbox, "a.nc"), [1.0, 2.0, 3.0, -1.0]);
    }
    sandbox.write("a.nc", netcdf("a", &[("zdim_range", Ok(&[0, 0]))]));
    sandbox.says(2, "info a.nc", &["zdim_range"]);
    sandbox.write("a.mnc", netcdf("image", &[("signtype", Err("unsigned"))]));
    sandbox.says(2, "info a.mnc", &["MINC"]);

    // The same file with 16-bit values, of which the last was never written.
    let mut file = netcdf("a", &[]);
    let kind = file.len() - 13;
    file[kind] = 3;
    for (last, is_unwritten) in [([0x80, 1], true), ([0x80, 2], false)] {
        sandbox.write("a.nc", [&file[..], &[0, 0], &last].concat());
        assert_eq!(super::warnings(&sandbox, "a.nc").contains("never written"), is_unwritten);
    }

    // The first z is 3, which as a float starts with the bytes of "@@".
    let uneven = edited("netcdf-1.nc", "@@\0\0", "@\0\0\0");
    warns(&uneven, "netcdf-1.nc", "uneven");
    assert!(info(&uneven, "netcdf-1.nc")["voxel_size"].is_null());
    assert_eq!(values(&uneven, "netcdf-2-records.nc --dataset after"), [1.0; 21]);
}

#[test]
fn avizo_lattices_are_checked_and_other_contents_named() {
    refuses(
        "avizo-big.am",
        "--dataset Data",
        &[
            ["define Lattice 7 5 3", "define Nodes 105", "not a lattice"],
            ["Lattice 7 5 3", "Lattice 7 5 2", "goes on after"],
            ["ushort Data", "complex Data", "complex"],
            ["BINARY", "PACKED", "neither"],
            ["Data } @2", "Data } @2(HxJPEG,210)", "HxJPEG"],
            ["Data } @2", "Data } @1", "share"],
        ],
    );
    refuses("avizo-runs.am", "--dataset Data", &[["7 5 3", "7 5 2", "more than"], ["7 5 3", "7 5 4", "105 of 140"]]);
    refuses("avizo-text.am", "--dataset Data", &[["7 5 3", "7 5 2", "more than"]]);
    let stacked = edited("avizo-big.am", "uniform", "stacked");
    warns(&stacked, "avizo-big.am --dataset Data", "stacked");
    assert!(info(&stacked, "avizo-big.am --dataset Data")["voxel_size"].is_null());
}

#[test]
fn avizo_headers_may_be_terse_and_their_sections_in_any_order() {
    let sandbox = Sandbox::new();
    let header = "# AmiraMesh 3D BINARY 2.0\ndefine Lattice 3 2 1\nnOthers 2\n\
        Parameters { File \"C:\\a\\\", Log \"say \\\"}\\\" to\n@me {\", BoundingBox 0 4 0 3 0 0, CoordType \"uniform\" }\n\
        Lattice { byte Labels } = @1(HxByteRLE,7)\nOthers { byte[2] Things } @2\nField { byte f } = Linear(@1)\n";
    sandbox.write("a.labels", [header.as_bytes(), b"@2\n\n@1\n\n@1\n\x03\n\x83@\x01\x02\0\n"].concat());
    assert_eq!(values(&sandbox, "a.labels"), bytes(&[10, 10, 10, 64, 1, 2]));
    assert_eq!(info(&sandbox, "a.labels")["voxel_size"], json!([2.0, 3.0, 2.0]));
}

#[test]
fn only_scanco_reconstructions_are_read() {
    let sandbox = fixtures();
    warns(&sandbox, "scanco.ISQ", "4096 ×");
    let sound = sandbox.read("scanco.ISQ");
    let with = |at: usize, number: i32| [&sound[..at], &number.to_le_bytes(), &sound[at + 4..]].concat();
    for (name, bytes, word) in [
        ("a.RSQ;1", sound.clone(), "projections"),
        ("a.isq", with(60, 180_000), "projections"),
        ("a.rad", sound.clone(), "radiograph"),
        ("a.isq", with(16, 9), "radiograph"),
        ("a.isq", with(64, 0), "radiograph"),
        ("a.isq", with(16, 6), "data type 6"),
        ("a.isq", with(508, 2), "truncated"),
        ("a.aim", b"AIMDATA_V030   \0".to_vec(), "AIM header is not whole"),
    ] {
        sandbox.write(name, bytes);
        sandbox.says(2, &format!("info {name}"), &[word]);
    }
    for (padding, warnings) in [(302, 0), (303, 1)] {
        sandbox.write("a.ISQ;2", [with(88, 0), vec![0; padding]].concat());
        assert_eq!(info(&sandbox, "a.ISQ;2")["warnings"].as_array().unwrap().len(), warnings);
    }
}

#[test]
fn what_a_vgi_says_is_applied_warned_of_or_refused() {
    let name = "vol-nikon.vgi";
    refuses(
        name,
        "",
        &[
            ["= raw", "= tiff", "tiff"],
            ["BitsPerElement = 16", "BitsPerElement = 12", "BitsPerElement"],
            ["BitsPerElement = 16", "BitsPerElement = 32", "16 bits for each voxel"],
            ["Datatype = unsigned integer", "Datatype = rgba", "Datatype"],
            ["size = 7 5 3", "size = 14 10 6", "differ in size"],
            ["SkipHeader = 0", "SkipHeader = 8", "needs 218"],
            ["SkipHeader", "Endian = middle\nSkipHeader", "Endian"],
            ["SkipHeader", "SwapBytes = 1\nSkipHeader", "SwapBytes"],
            ["{volumeprimitive1}", "{volume2}\n[file1]", "several volumes"],
        ],
    );
    refuses(
        "vol-slices.vgi",
        "",
        &[
            ["size = 7 5 3", "size = 7 15 1", "stacked"],
            ["[file2]", "[file4]", "differ"],
            ["[file2]", "[file2]\nMirror = 0 1 0", "mirrored"],
            ["slices2", "slices9", "slices9"],
        ],
    );
    for [old, new, word] in [
        ["Start = 0 0 0", "Start = 1 0 2", "--crop 2:3,0:5,1:7"],
        ["bitsperelement = 16", "bitsperelement = 8", "another type"],
        ["SkipHeader", "Stride = 2\nSkipHeader", "Stride"],
        ["vol-nikon.vol", "before renaming.vol", "is missing"],
    ] {
        warns(&edited(name, old, new), "vol-nikon.vol", word);
    }
    assert_eq!(values(&edited(name, "SkipHeader", "Endian = big\nSkipHeader"), name)[1], 37.0 * 256.0);
    assert_eq!(info(&edited(name, "0.25 0.5", "0,125 0,5"), name)["voxel_size"], json!([2.5, 0.5, 0.125]));
    refuses("vol-ge.pcr", "", &[["Format=5", "Format=7", "Format"], ["Volume_SizeY", "Y", "Volume_SizeY"]]);
    refuses(
        "vol-esrf.vol.info",
        "",
        &[["HIGH", "MID", "BYTEORDER"], ["s1", "DATA_TYPE = PACKED_BINARY\ns1", "PACKED"]],
    );
}

#[test]
fn the_headers_of_one_vol_must_agree_and_no_other_is_used() {
    let sandbox = fixtures();
    let copy = |from: &str, to: &str| sandbox.write(to, sandbox.read(from));
    // A header that was copied along with the data still names the original.
    copy("vol-ge.vol", "copy.vol");
    copy("vol-ge.pcr", "copy.pcr");
    sandbox.says(2, "info copy.vol", &["--shape"]);
    warns(&sandbox, "copy.pcr", "so that is read and not");
    assert_eq!(info(&sandbox, "vol-ge.vol")["warnings"], json!([]));
    sandbox.says(2, "info vol-slices2.vol", &["--shape"]);

    copy("vol-nikon.vgi", "other.vgi");
    edit(&sandbox, "other.vgi", "vol-nikon", "vol-ge");
    warns(&sandbox, "vol-ge.pcr", "voxel size");
    edit(&sandbox, "other.vgi", "Size = 7 5 3", "Size = 5 7 3");
    edit(&sandbox, "other.vgi", "size = 7 5 3", "size = 5 7 3");
    for input in ["vol-ge.vol", "vol-ge.pcr", "other.vgi"] {
        sandbox.says(2, &format!("info {input}"), &["3,5,7 of u16", "3,7,5 of u16"]);
    }
    assert_eq!(values(&sandbox, "vol-ge.vol --shape 3,5,7 --dtype u16"), pattern());
    edit(&sandbox, "other.vgi", "= raw", "= odd");
    warns(&sandbox, "vol-ge.vol", "is ignored");
}

#[test]
fn a_header_overrules_a_name_only_where_they_differ() {
    let sandbox = fixtures();
    for name in ["a_7x5x3_float32be.vol", "b_5x7x3_float32be.vol"] {
        sandbox.write(name, sandbox.read("vol-esrf.vol"));
        sandbox.write(&format!("{name}.info"), sandbox.read("vol-esrf.vol.info"));
    }
    assert_eq!(info(&sandbox, "a_7x5x3_float32be.vol")["format"], "raw");
    assert_eq!(info(&sandbox, "b_5x7x3_float32be.vol")["shape"], json!([3, 5, 7]));
    warns(&sandbox, "b_5x7x3_float32be.vol", "name");
}

#[test]
fn a_vol_counts_as_corrected_only_if_the_first_release_read_other_voxels() {
    use voxtile_volume::{ReadOptions, Volume};
    let sandbox = Sandbox::new();
    let write = |name: &str, [z, y, x]: [usize; 3], dtype: &str, bytes: usize| {
        sandbox.write(name, vec![1; bytes]);
        sandbox.write(&format!("{name}.info"), format!("NUM_X = {x}\nNUM_Y = {y}\nNUM_Z = {z}\nDATA_TYPE = {dtype}\n"));
        sandbox.path(name)
    };
    let facts = |volume: Volume| (volume.info().format, volume.info().files.len(), volume.info().was_misread());
    let open =
        |path: std::path::PathBuf, dtype| Volume::open(&path, &ReadOptions { dtype, ..Default::default() }).unwrap();
    let volume = open(write("v.vol", [2, 3, 4], "u8", 24), None);
    for (dtype, bytes, expected) in
        [("u8", 24, ("raw", 1, false)), ("i8", 24, ("vol", 2, true)), ("u16", 48, ("vol", 2, false))]
    {
        assert_eq!(facts(volume.open_mask(&write("m.vol", [2, 3, 4], dtype, bytes)).unwrap()), expected, "{dtype}");
    }
    assert_eq!(facts(volume), ("vol", 2, false));
    assert_eq!(facts(open(write("a_3x4x2_uint8.vol", [2, 3, 4], "u8", 24), None)), ("vol", 2, true));
    let signed = Some(voxtile_base::Dtype::I8);
    assert_eq!(facts(open(write("b_4x3x2.vol", [2, 3, 4], "u8", 24), signed)), ("raw", 1, false));
}

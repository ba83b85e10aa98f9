//! Where headers put a volume, and the history in them.

use super::headers::{byte_mha, byte_nrrd, mrc, nifti, warns};
use super::pictures::{page, pages};
use super::stores::{array_3, group_3};
use super::{edit, fixtures};
use crate::sandbox::Sandbox;
use serde_json::{Value, json};
use voxtile_base::place::{Matrix, STRAIGHT};
use voxtile_base::{Place, Unit};
use voxtile_volume::{Info, ReadOptions, Volume};

/// Columns run along space's y, and rows against its x.
const TURNED: Matrix = [[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]];

/// x runs to the right and y to the front.
const RAS: Matrix = [[1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, -1.0]];

#[track_caller]
pub fn opened(sandbox: &Sandbox, name: &str, options: ReadOptions) -> Info {
    Volume::open(&sandbox.path(name), &options).unwrap().info().clone()
}

#[track_caller]
pub fn place(sandbox: &Sandbox, name: &str) -> Place {
    opened(sandbox, name, ReadOptions::default()).place
}

fn with_axes(letters: &str) -> ReadOptions {
    ReadOptions { axes: Some(letters.into()), ..ReadOptions::default() }
}

#[track_caller]
pub fn lies(place: Place, origin: Option<[f64; 3]>, direction: Option<Matrix>) {
    let numbers = |origin: Option<[f64; 3]>, direction: Option<Matrix>| -> Vec<f64> {
        origin.into_iter().chain(direction.into_iter().flatten()).flatten().collect()
    };
    let [found, expected] = [numbers(place.origin, place.direction), numbers(origin, direction)];
    let is_close = found.len() == expected.len() && found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-6);
    assert!(is_close, "{place:?} is not at {origin:?}, {direction:?}");
}

fn floats(numbers: &[f32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

fn placed_nrrd(space: &str, directions: &str, origin: &str) -> Vec<u8> {
    byte_nrrd("2 2 2", &format!("space: {space}\nspace directions: {directions}\nspace origin: {origin}"), &[1; 8])
}

#[test]
fn nrrd_spaces_become_lps() {
    let sandbox = Sandbox::new();
    let las = [[1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 1.0]];
    for (space, origin, direction) in [
        ("left-posterior-superior", [6.0, 5.0, 4.0], STRAIGHT),
        ("scanner-xyz", [6.0, 5.0, 4.0], STRAIGHT),
        ("RAS", [6.0, -5.0, -4.0], RAS),
        ("right-anterior-superior", [6.0, -5.0, -4.0], RAS),
        ("LAS", [6.0, -5.0, 4.0], las),
    ] {
        sandbox.write("a.nrrd", placed_nrrd(space, "(1,0,0) (0,2,0) (0,0,3)", "(4,5,6)"));
        lies(place(&sandbox, "a.nrrd"), Some(origin), Some(direction));
        warns(&sandbox, "a.nrrd", "");
    }
    let fields = "space dimension: 3\nspace directions: (0,500,0) (-2,0,0) (0,0,3)\nspace origin: (4,5000,6)";
    sandbox.write("a.nrrd", byte_nrrd("2 2 2", &format!("{fields}\nspace units: \"mm\" \"um\" \"mm\""), &[1; 8]));
    lies(place(&sandbox, "a.nrrd"), Some([6.0, 5.0, 4.0]), Some(TURNED));
    assert_eq!(place(&sandbox, "a.nrrd").voxel_size, Some([3.0, 2.0, 0.5]));
    sandbox.write("a.nrrd", byte_nrrd("2 2", "space: LPS\nspace directions: (0,1,0) (0,0,1)", &[1; 4]));
    lies(place(&sandbox, "a.nrrd"), None, Some([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]]));
}

#[test]
fn axes_keep_each_voxel_where_it_is_or_rename_a_space_that_is_only_the_arrays() {
    let sandbox = Sandbox::new();
    sandbox.write("a.nrrd", placed_nrrd("LPS", "(0,1,0) (-2,0,0) (0,0,3)", "(4,5,6)"));
    let stored = place(&sandbox, "a.nrrd");
    assert_eq!(
        opened(&sandbox, "a.nrrd", with_axes("yxz")).place.point([3.0, 1.0, 2.0]),
        stored.point([1.0, 2.0, 3.0])
    );
    let slice = opened(&sandbox, "a.nrrd", ReadOptions { time: Some(1), ..with_axes("tyx") }).place;
    lies(slice, Some([9.0, 5.0, 4.0]), Some(TURNED));
    let in_time = "space directions: (1,0,0,0) (0,1,0,0) (0,0,1,0) (0,0,0,9)\nspace origin: (4,5,6,7)";
    sandbox.write("a.nrrd", byte_nrrd("2 2 2 2", in_time, &[1; 16]));
    let later = opened(&sandbox, "a.nrrd", ReadOptions { time: Some(1), ..ReadOptions::default() }).place;
    lies(later, Some([6.0, 5.0, 4.0]), Some(STRAIGHT));

    sandbox.write("a.nrrd", byte_nrrd("2 2 2", "spacings: -1 2 3\naxis mins: 4 5 6\ncenters: node node cell", &[1; 8]));
    lies(place(&sandbox, "a.nrrd"), Some([7.5, 5.0, 4.0]), Some([STRAIGHT[0], STRAIGHT[1], [0.0, 0.0, -1.0]]));
    let renamed = opened(&sandbox, "a.nrrd", with_axes("xyz")).place;
    lies(renamed, Some([4.0, 5.0, 7.5]), Some([[-1.0, 0.0, 0.0], STRAIGHT[1], STRAIGHT[2]]));
}

#[test]
fn a_place_that_cannot_be_is_left_out_with_a_warning() {
    let sandbox = Sandbox::new();
    for (name, bytes, word) in [
        ("a.nrrd", placed_nrrd("LPS", "(1,0,0) (1,0,0) (0,0,1)", "(0,0,0)"), "do not span"),
        ("a.nrrd", placed_nrrd("LPS", "(1,0,0) (0,1,0) (0,0,1)", "(inf,0,0)"), "not finite"),
        ("a.nrrd", placed_nrrd("LPS", "(1,0,0) (0,1,0) (0,0,1)", "1 2 3"), "no point"),
        ("a.mha", byte_mha("2 2 2", "Offset = 1 2\n", &[1; 8]), "3 numbers"),
    ] {
        sandbox.write(name, bytes);
        warns(&sandbox, name, word);
        assert_eq!(place(&sandbox, name).origin, None);
    }
}

#[test]
fn metaimage_has_a_row_for_each_axis_under_any_of_its_names() {
    let sandbox = Sandbox::new();
    for [origin, directions] in [["Offset", "TransformMatrix"], ["Position", "Orientation"], ["Origin", "Rotation"]] {
        sandbox.write(
            "a.mha",
            byte_mha("2 2 2", &format!("{origin} = 4 5 6\n{directions} = 0 1 0 -1 0 0 0 0 1\n"), &[1; 8]),
        );
        lies(place(&sandbox, "a.mha"), Some([6.0, 5.0, 4.0]), Some(TURNED));
    }
    sandbox.write("a.mha", byte_mha("2 2 2", "Offset = 4 5 6\nPosition = 0 0 0\n", &[1; 8]));
    warns(&sandbox, "a.mha", "contradicts");
}

#[test]
fn nifti_forms_are_chosen_as_in_itk_and_contradictions_get_a_warning() {
    let sandbox = Sandbox::new();
    // Half a turn about z makes RAS into LPS.
    let qform = floats(&[0., 0., 1., -4., -5., 6.]);
    let write = |codes: [u8; 2], step: f32| {
        let sform = floats(&[step, 0., 0., 7., 0., 2., 0., 8., 0., 0., 3., 9.]);
        sandbox.write(
            "a.nii",
            nifti(&[2, 2, 2], &[(252, &[codes[0], 0, codes[1]]), (256, &qform), (280, &sform)], &[1; 8]),
        );
    };
    let by_qform = (Some([6.0, 5.0, 4.0]), Some(STRAIGHT));
    let by_sform = (Some([9.0, -8.0, -7.0]), Some(RAS));
    for (codes, step, (origin, direction), word) in [
        ([0, 0], 1.0, (None, None), ""),
        ([1, 0], 1.0, by_qform, ""),
        ([0, 2], 1.0, by_sform, ""),
        ([1, 1], 1.0, by_sform, "the sform is used"),
        ([1, 2], 1.0, by_qform, "the qform is used"),
        ([0, 2], 0.5, by_sform, "the sform has voxels of [3.0, 2.0, 0.5]"),
    ] {
        write(codes, step);
        lies(place(&sandbox, "a.nii"), origin, direction);
        assert_eq!(place(&sandbox, "a.nii").voxel_size, Some([3.0, 2.0, 1.0]));
        warns(&sandbox, "a.nii", word);
    }
}

#[test]
fn mrc_has_an_origin_or_first_indexes() {
    let sandbox = Sandbox::new();
    let origin = [(50, 4f32.to_bits()), (51, 5f32.to_bits()), (52, 6f32.to_bits()), (53, u32::from_le_bytes(*b"MAP "))];
    let starts = [(5, 10), (6, 20), (7, 30)];
    for (words, origin, word) in [
        (origin.to_vec(), [6.0, 5.0, 4.0], ""),
        (starts.to_vec(), [90.0, 40.0, 10.0], ""),
        ([&origin[..], &starts].concat(), [6.0, 5.0, 4.0], "first indexes"),
    ] {
        sandbox.write("a.mrc", mrc([2; 3], &words, &[1; 8]));
        lies(place(&sandbox, "a.mrc"), Some(origin), None);
        warns(&sandbox, "a.mrc", word);
    }
    sandbox.write("a.mrc", mrc([2; 3], &[&starts[..], &[(17, 3), (18, 2), (19, 1)]].concat(), &[1; 8]));
    lies(opened(&sandbox, "a.mrc", with_axes("xyz")).place, Some([30.0, 40.0, 30.0]), Some(STRAIGHT));
}

#[test]
fn lattices_start_at_their_extent_box_or_coordinates() {
    let sandbox = fixtures();
    lies(place(&sandbox, "vtk-text.vti"), Some([12.5, 0.0, -0.5]), Some(STRAIGHT));
    edit(&sandbox, "vtk-text.vti", "1 0 0 0 1 0 0 0 1", "0 -1 0 1 0 0 0 0 1");
    lies(place(&sandbox, "vtk-text.vti"), Some([12.5, -0.5, 0.0]), Some(TURNED));
    let cells =
        "DIMENSIONS 3 2 2\nSPACING 1 2 3\nORIGIN 4 5 6\nCELL_DATA 2\nSCALARS a int\nLOOKUP_TABLE default\n1 2\n";
    sandbox.write("a.vtk", format!("# vtk DataFile Version 3.0\na\nASCII\nDATASET STRUCTURED_POINTS\n{cells}"));
    lies(place(&sandbox, "a.vtk"), Some([7.5, 6.0, 4.5]), Some(STRAIGHT));

    let avizo =
        || opened(&sandbox, "avizo-big.am", ReadOptions { dataset: Some("Data".into()), ..Default::default() }).place;
    lies(avizo(), Some([1.0; 3]), None);
    edit(
        &sandbox,
        "avizo-big.am",
        "BoundingBox 1 2.5",
        "TransformationMatrix 0 1 0 0 -1 0 0 0 0 0 1 0 4 5 6 1,\nBoundingBox 1 2.5",
    );
    lies(avizo(), Some([7.0, 6.0, 3.0]), Some(TURNED));
}

#[test]
fn bigdataviewer_opens_by_its_xml_and_lies_where_it_is_registered() {
    let sandbox = fixtures();
    let transform = |rows: &str| format!("<ViewTransform><affine>{rows}</affine></ViewTransform>");
    // In units of the finest pixel: a calibration, and then a turn and a shift.
    let transforms = ["0 -1 0 4 1 0 0 8 0 0 1 12", "1 0 0 0 0 2 0 0 0 0 10 0"].map(transform).concat();
    let more = format!(
        "<ImageLoader format=\"bdv.hdf5\"><hdf5>bigdataviewer-single.h5</hdf5></ImageLoader></SequenceDescription>\
         <ViewRegistration timepoint=\"0\" setup=\"2\">{transforms}</ViewRegistration>"
    );
    edit(&sandbox, "bigdataviewer-single.xml", "</SequenceDescription>", &more);
    sandbox.write("other.xml", sandbox.read("bigdataviewer-single.xml"));
    assert_eq!(super::values(&sandbox, "other.xml"), super::pattern());
    for name in ["other.xml", "bigdataviewer-single.h5"] {
        lies(place(&sandbox, name), Some([3.0, 2.0, 1.0]), Some(TURNED));
    }
    edit(&sandbox, "other.xml", "bdv.hdf5", "bdv.n5");
    sandbox.says(2, "info other.xml", &["bdv.n5", "XML/HDF5"]);
    sandbox.write("other.xml", "<?xml version=\"1.0\"?><Xdmf/>");
    sandbox.says(2, "info other.xml", &["give the data that it describes"]);
}

fn ome_tiff(sizes: &str, planes: &str, annotations: &str) -> Vec<u8> {
    let pixels = r#"DimensionOrder="XYZCT" SizeX="1" SizeY="1" SizeZ="2" SizeC="1" SizeT="1""#;
    pages(0, &[&format!("<OME><Image><Pixels {pixels} {sizes}>{planes}</Pixels></Image>{annotations}</OME>"), ""])
}

#[test]
fn tiff_positions_count_only_in_a_unit_that_suits_the_sizes() {
    let sandbox = Sandbox::new();
    let sizes = r#"PhysicalSizeX="500" PhysicalSizeXUnit="nm" PhysicalSizeY="1" PhysicalSizeZ="3""#;
    let plane = |z: usize, at: f64, unit: &str| {
        format!(r#"<Plane TheZ="{z}" PositionZ="{at}" {unit} PositionX="2" PositionXUnit="µm"/>"#)
    };
    let in_mm = r#"PositionZUnit="mm""#;
    let downwards = [[-1.0, 0.0, 0.0], STRAIGHT[1], STRAIGHT[2]];
    for (planes, origin, direction) in [
        (plane(1, 1.003, in_mm) + &plane(0, 1.0, in_mm), Some([1000.0, 0.0, 2.0]), None),
        (plane(0, 1.0, in_mm) + &plane(1, 0.997, in_mm), Some([1000.0, 0.0, 2.0]), Some(downwards)),
        (plane(0, 1.0, ""), None, None),
    ] {
        sandbox.write("a.ome.tif", ome_tiff(sizes, &planes, ""));
        let found = place(&sandbox, "a.ome.tif");
        assert_eq!((found.voxel_size, found.unit), (Some([3.0, 1.0, 0.5]), Some(Unit::MICROMETRE)));
        lies(found, origin, direction);
    }
    sandbox.write("a.tif", [page(1, 1, 1, "ImageJ=1.54\nxorigin=-4\nzorigin=2\n"), vec![0]].concat());
    lies(place(&sandbox, "a.tif"), Some([-2.0, 0.0, 4.0]), None);
}

fn pyramid(sandbox: &Sandbox, name: &str, pyramid: Value, own: Value) {
    group_3(sandbox, name, json!({"ome": {"multiscales": [pyramid]}, "voxtile": own}));
    array_3(sandbox, &format!("{name}/0"), &[2, 2, 2], json!({}), &[0, 1, 2, 3, 4, 5, 6, 7]);
}

fn axes(names: &str, units: [Option<&str>; 3]) -> Value {
    let axis =
        |(name, unit)| json!({"name": name, "type": if name == 'c' { "channel" } else { "space" }, "unit": unit});
    names.chars().zip(units).map(axis).collect()
}

#[test]
fn ome_zarr_composes_the_transformations_of_its_level_and_its_pyramid() {
    let sandbox = Sandbox::new();
    let steps = json!([{"type": "scale", "scale": [3, 2, 500]}, {"type": "translation", "translation": [6, 5, 4000]}]);
    let of = |units| {
        let shared = json!([{"type": "scale", "scale": [2, 1, 1]}, {"type": "translation", "translation": [1, 0, 0]}]);
        let levels = json!([{"path": "0", "coordinateTransformations": steps}]);
        json!({"axes": axes("zyx", units), "datasets": levels, "coordinateTransformations": shared})
    };
    let units = ["micrometer", "micrometer", "nanometer"].map(Some);
    for name in ["a.zarr", "a.zarr/labels/cells"] {
        pyramid(&sandbox, name, of(units), Value::Null);
    }
    group_3(&sandbox, "a.zarr/labels", json!({"ome": {"labels": ["cells"]}}));
    for name in ["a.zarr", "a.zarr/labels/cells"] {
        assert_eq!(place(&sandbox, name).voxel_size, Some([6000.0, 2000.0, 500.0]));
        lies(place(&sandbox, name), Some([13000.0, 5000.0, 4000.0]), None);
        warns(&sandbox, name, "");
    }
    pyramid(&sandbox, "a.zarr", of([None, units[1], units[1]]), Value::Null);
    assert_eq!(place(&sandbox, "a.zarr"), Place::default());
}

#[test]
fn ome_zarr_0_6_has_its_axes_in_coordinate_systems() {
    let sandbox = Sandbox::new();
    let write = |names: &str, shared: Value| {
        let system = |name| json!({"name": name, "axes": axes(names, [Some("millimeter"); 3])});
        let steps = json!([{"type": "scale", "scale": [3, 2, 1]}, {"type": "translation", "translation": [6, 5, 4]}]);
        let own = json!([{"type": "sequence", "transformations": steps, "output": {"name": "own"}}]);
        let levels = json!([{"path": "0", "coordinateTransformations": own}]);
        let systems = json!([system("room"), system("own")]);
        let all = json!({"coordinateSystems": systems, "datasets": levels, "coordinateTransformations": shared});
        pyramid(&sandbox, "a.zarr", all, Value::Null);
    };
    write("zyx", Value::Null);
    assert_eq!(place(&sandbox, "a.zarr").unit, Some(Unit::MILLIMETRE));
    lies(place(&sandbox, "a.zarr"), Some([6.0, 5.0, 4.0]), None);
    write("zyx", json!([{"type": "rotation", "rotation": TURNED, "input": "own", "output": "room"}]));
    lies(place(&sandbox, "a.zarr"), Some([6.0, 4.0, -5.0]), Some(TURNED));
    write("zyx", json!([{"type": "displacements", "input": "own", "output": "room"}]));
    warns(&sandbox, "a.zarr", "not applied");
    lies(place(&sandbox, "a.zarr"), Some([6.0, 5.0, 4.0]), None);
    write("xyz", Value::Null);
    warns(&sandbox, "a.zarr", "labels its axes x, y, z");
    assert!(!opened(&sandbox, "a.zarr", ReadOptions::default()).was_misread_by_0_2());
    write("cyx", Value::Null);
    let first = opened(&sandbox, "a.zarr", ReadOptions { channel: Some(0), ..ReadOptions::default() });
    assert!(first.was_misread() && first.was_misread_by_0_2());
    sandbox.says(2, "info a.zarr", &["2 channels"]);
    assert_eq!(super::values(&sandbox, "a.zarr --channel 1"), [4.0, 5.0, 6.0, 7.0]);
}

#[test]
fn a_bare_array_has_the_place_that_voxtile_gave_it_if_that_is_valid() {
    let sandbox = Sandbox::new();
    let write = |own: Value| array_3(&sandbox, "a.zarr", &[2, 2, 2], json!({"attributes": {"voxtile": own}}), &[1; 8]);
    let (origin, direction) = (Some([6.0, 5.0, 4.0]), Some(TURNED));
    let whole = Place { voxel_size: Some([3.0, 2.0, 1.0]), unit: Some(Unit::METRE), origin, direction };
    for own in [whole, Place { origin, ..Place::default() }, Place::default()] {
        write(json!({"version": 1, "place": own}));
        assert_eq!(place(&sandbox, "a.zarr"), own);
    }
    for (version, own) in [(1, json!({"voxel_size": [1, 0, 1]})), (1, json!({"unit": "kg"})), (2, json!(whole))] {
        write(json!({"version": version, "place": own}));
        warns(&sandbox, "a.zarr", "ignored");
        assert_eq!(place(&sandbox, "a.zarr"), Place::default());
    }
}

#[test]
fn a_history_is_passed_on_as_it_is_unless_it_is_none() {
    let sandbox = Sandbox::new();
    let sound = json!([{"input": "a\\n \"<b>\" & c:=d\n", "options": {"threshold": 0.1}}, {}]);
    let long = json!([{"input": "a".repeat(1 << 20)}]);
    for (history, word) in [(sound, ""), (json!([1]), "not a list"), (json!({}), "not a list"), (long, "1 MiB")] {
        let text = history.to_string();
        sandbox.write("a.nrrd", byte_nrrd("1", &format!("voxtile_history:={}", text.replace('\\', "\\\\")), &[1]));
        let escaped = text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;");
        let annotation = |space| format!(r#"<MapAnnotation Namespace="{space}"><Value><M K="history">"#);
        let end = "</M></Value></MapAnnotation>";
        let annotations = format!("{}{escaped}{end}{}mine{end}", annotation("voxtile"), annotation("other"));
        sandbox.write("a.ome.tif", ome_tiff("", "", &annotations));
        let own = json!({"version": 1, "history": history});
        array_3(&sandbox, "a.zarr", &[1], json!({"attributes": {"voxtile": own}}), &[1]);
        pyramid(&sandbox, "a.ome.zarr", json!({"datasets": [{"path": "0"}]}), own);
        for name in ["a.nrrd", "a.ome.tif", "a.zarr", "a.ome.zarr"] {
            warns(&sandbox, name, word);
            let found = opened(&sandbox, name, ReadOptions::default()).history;
            assert_eq!(json!(found), if word.is_empty() { history.clone() } else { json!([]) }, "{name}");
        }
    }
}

#[test]
fn a_mask_that_lies_elsewhere_gets_a_warning() {
    let sandbox = Sandbox::new();
    let straight = "(1,0,0) (0,1,0) (0,0,1)";
    sandbox.write("a.nrrd", placed_nrrd("LPS", straight, "(0,0,0)"));
    for (space, directions, origin, flags, word) in [
        ("RAS", "(-1,0,0) (0,-1,0) (0,0,1)", "(0.1,0,0)", "", ""),
        ("LPS", straight, "(0,0,0)", "--voxel-size 9,9,9", ""),
        ("LPS", "(9,0,0) (0,9,0) (0,0,9)", "(0,0,0)", "--voxel-size 9,9,9", ""),
        ("LPS", "(1,0,0) (0,-1,0) (0,0,1)", "(0,1,0)", "", "the mask: it runs the other way along y"),
        ("LPS", straight, "(5,0,0)", "", "the mask: its origin is 0,0,5"),
    ] {
        sandbox.write("m.nrrd", placed_nrrd(space, directions, origin));
        let said = sandbox.command(&format!("run a.nrrd --mask m.nrrd -o - --quiet {flags}")).output().unwrap().stderr;
        let said = String::from_utf8(said).unwrap();
        assert!(said.contains(word) && said.contains("matched by index") != word.is_empty(), "{said}");
    }
}

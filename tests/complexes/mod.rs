//! Commands on general filtered complexes.

mod refusals;

use crate::sandbox::Sandbox;
use crate::volumes::npy;

/// A triangle whose rim closes at 2 and is filled at 5.
const TRIANGLE: &str = "0 : 0\n1 : 0.5\n2 : 0\n0 1 : 1\n1 2 : 1\n2 0 : 2\n0 1 2 : 5\n";
const TRIANGLE_PHAT: &str = "0\n0\n0\n1 0 2\n1 1 2\n1 0 1\n2 3 4 5\n";
const TRIANGLE_VALUES: &str = "0\n0\n0.5\n1\n1\n2\n5\n";
const TRIANGLE_PAIRS: [[f64; 3]; 4] = [[0.0, 0.0, 1.0], [0.0, 0.0, INF], [0.0, 0.5, 1.0], [1.0, 2.0, 5.0]];
const INF: f64 = f64::INFINITY;

/// The sorted rows that `simplify` gives with these arguments.
#[track_caller]
fn rows(sandbox: &Sandbox, arguments: &str) -> Vec<Vec<f64>> {
    let csv = sandbox.ok(&format!("simplify {arguments} --pairs -"));
    let mut rows: Vec<Vec<f64>> =
        csv.lines().skip(1).map(|line| line.split(',').map(|field| field.parse().unwrap()).collect()).collect();
    rows.sort_by(|a, b| a.partial_cmp(b).unwrap());
    rows
}

/// The same without locations.
#[track_caller]
fn pairs(sandbox: &Sandbox, arguments: &str) -> Vec<[f64; 3]> {
    rows(sandbox, arguments).iter().map(|row| [row[0], row[1], row[2]]).collect()
}

fn words(numbers: &[i64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

#[test]
fn phat_files_are_written_to_the_byte() {
    let sandbox = Sandbox::new();
    sandbox.write("t.simplices", TRIANGLE);
    sandbox.ok("simplify t.simplices --steps none -o t.phat");
    assert_eq!(sandbox.read("t.phat"), TRIANGLE_PHAT.as_bytes());
    assert_eq!(sandbox.read("t.phat.values"), TRIANGLE_VALUES.as_bytes());
    sandbox.ok("simplify t.phat --steps none -o t.bin");
    let columns = [7, 0, 0, 0, 0, 0, 0, 1, 2, 0, 2, 1, 2, 1, 2, 1, 2, 0, 1, 2, 3, 3, 4, 5];
    assert_eq!(sandbox.read("t.bin"), words(&columns));
    assert_eq!(pairs(&sandbox, "t.bin"), TRIANGLE_PAIRS);
}

#[test]
fn every_form_of_the_simplified_matrix_keeps_every_dimension() {
    let sandbox = Sandbox::new();
    let mut rng = fastrand::Rng::with_seed(1);
    sandbox.write("v.npy", npy("|u1", false, "6, 7, 8", &[0; 336].map(|_| rng.u8(..3))));
    for flags in ["", "--superlevel"] {
        let expected = pairs(&sandbox, &format!("v.npy --steps none {flags}"));
        assert!((0..3).all(|dim| expected.iter().any(|pair| pair[0] == f64::from(dim))));
        for name in ["m.phat", "m.txt", "m.bin", "m.vxc", "m.matrix"] {
            assert_eq!(pairs(&sandbox, &format!("v.npy {flags} --force -o {name}")), expected);
            assert_eq!(pairs(&sandbox, &format!("{name} {flags}")), expected, "{name}");
        }
    }
}

#[test]
fn version_1_of_our_form_is_read_and_written() {
    let (sandbox, fixture) = (Sandbox::new(), include_str!("projective-plane-v1.vxc"));
    sandbox.write("p.vxc", fixture);
    assert_eq!(pairs(&sandbox, "p.vxc"), [[0.0, 2.5, 2.0], [0.0, 4.0, -INF], [1.0, 1.0, -1.0]]);
    assert_eq!(sandbox.ok("simplify p.vxc --steps none -o -"), fixture);
}

#[test]
fn integer_coefficients_serve_every_field() {
    let sandbox = Sandbox::new();
    sandbox.write("p.vxc", "voxtile-complex 1\n0 0\n1 1 0 0:-1\n2 2 1:2\n");
    assert_eq!(pairs(&sandbox, "p.vxc"), [[0.0, 0.0, INF], [1.0, 1.0, INF], [2.0, 2.0, INF]]);
    assert_eq!(pairs(&sandbox, "p.vxc --field 4294967291"), [[0.0, 0.0, INF], [1.0, 1.0, 2.0]]);
}

#[test]
fn values_come_from_top_cells_or_vertices() {
    let sandbox = Sandbox::new();
    sandbox.write("top.txt", "0 1 : 1\n1 2 : 3\n2 3 : 2\n3 0 : 4\n");
    assert_eq!(pairs(&sandbox, "top.txt --filtration top"), [[0.0, 1.0, INF], [0.0, 2.0, 3.0], [1.0, 4.0, INF]]);
    sandbox.write("v.simplices", "0 1\n1 2 3\n0:1\n1:7\n2:3\n3:inf\n");
    assert_eq!(pairs(&sandbox, "v.simplices --filtration vertices"), [[0.0, 1.0, INF], [0.0, 3.0, 7.0]]);
    sandbox.write("v.vxc", "voxtile-complex 1\n0 1\n0 2\n1 - 0 1:-1\n1 - 0 1:-1\n");
    assert_eq!(pairs(&sandbox, "v.vxc --filtration vertices"), [[0.0, 1.0, INF], [1.0, 2.0, INF]]);
}

#[test]
fn volumes_keep_their_locations() {
    let sandbox = Sandbox::new();
    sandbox.write("v.npy", npy("|u1", false, "2, 3", &[9, 0, 5, 9, 6, 1]));
    let forever = [0.0, 0.0, INF, 0.0, 0.0, 1.0, -1.0, -1.0, -1.0];
    assert_eq!(rows(&sandbox, "v.npy"), [forever]);
    let bridged = [0.0, 1.0, 5.0, 0.0, 1.0, 2.0, 0.0, 0.0, 2.0];
    assert_eq!(rows(&sandbox, "v.npy --construction v --crop :,:,1:"), [forever, bridged]);
    sandbox.write("mask.npy", npy("|u1", false, "2, 3", &[1, 0, 1, 1, 0, 1]));
    assert_eq!(pairs(&sandbox, "v.npy --mask mask.npy"), [[0.0, 1.0, INF], [0.0, 9.0, INF]]);
    assert_eq!(pairs(&sandbox, "v.npy --mask mask.npy --superlevel"), [[0.0, 5.0, -INF], [0.0, 9.0, -INF]]);
}

#[test]
fn a_raw_mask_is_bytes_in_the_volumes_shape_unless_it_says_otherwise() {
    let (sandbox, mask) = (Sandbox::new(), [1, 0, 1, 1, 0, 1]);
    sandbox.write("v.npy", npy("|u1", false, "2, 3", &[9, 0, 5, 9, 6, 1]));
    let wide = mask.map(|byte| [0, byte]).concat();
    for (name, bytes) in [("bare.raw", &mask[..]), ("m_3x2.raw", &mask), ("m_uint16.raw", &wide)] {
        sandbox.write(name, bytes);
        assert_eq!(pairs(&sandbox, &format!("v.npy --mask {name}")), [[0.0, 1.0, INF], [0.0, 9.0, INF]]);
    }
    sandbox.write("turned_2x3.raw", mask);
    sandbox.says(2, "simplify v.npy --pairs - --mask turned_2x3.raw", &["turned_2x3.raw", "[1, 3, 2]", "[1, 2, 3]"]);
    sandbox.write("wide.raw", wide);
    sandbox.says(2, "simplify v.npy --pairs - --mask wide.raw", &["wide.raw", "12 bytes", "voxtile convert"]);
}

#[test]
fn an_input_with_no_cell_gives_an_empty_matrix() {
    let sandbox = Sandbox::new();
    sandbox.write("v.npy", npy("<f8", false, "2,", &[INF.to_le_bytes(), f64::NAN.to_le_bytes()].concat()));
    for name in ["m.phat", "m.bin", "m.vxc"] {
        assert!(pairs(&sandbox, &format!("v.npy --nan mask --epsilon 1 -o {name}")).is_empty());
        assert!(pairs(&sandbox, name).is_empty());
    }
}

#[test]
fn four_dimensions_are_read_in_any_layout() {
    let sandbox = Sandbox::new();
    // Shape (3, 3, 3, 4), with one high voxel at [1, 1, 1, 2].
    let voxels = |high: usize| (0..108).map(move |index| if index == high { 7i64 } else { -2 });
    let (in_c, in_fortran) = (36 + 12 + 4 + 2, 1 + 3 + 9 + 2 * 27);
    sandbox.write("c.npy", npy("<i8", false, "3, 3, 3, 4", &words(&voxels(in_c).collect::<Vec<_>>())));
    let short: Vec<u8> = voxels(in_fortran).flat_map(|voxel| (voxel as i16).to_be_bytes()).collect();
    sandbox.write("f.npy", npy(">i2", true, "3, 3, 3, 4", &short));
    let lines: Vec<String> = voxels(in_c).map(|voxel| voxel.to_string()).collect();
    sandbox.write("p.txt", format!("4\n4\n3\n3\n3\n{}", lines.join("\n")));
    let half: Vec<u8> = voxels(in_c).flat_map(|voxel| [0, if voxel == 7 { 0x47 } else { 0xc0 }]).collect();
    sandbox.write("half.npy", npy("<f2", false, "3, 3, 3, 4", &half));
    for name in ["c.npy", "f.npy", "p.txt", "half.npy"] {
        assert_eq!(pairs(&sandbox, name), [[0.0, -2.0, INF], [3.0, -2.0, 7.0]], "{name}");
    }
    let matrix = |name| sandbox.ok(&format!("simplify {name} --steps none -o -"));
    assert!(matrix("c.npy") == matrix("f.npy"));
    sandbox.write("nan.txt", format!("4\n4\n3\n3\n3\n{}", lines.join("\n").replace('7', "nan")));
    assert_eq!(pairs(&sandbox, "nan.txt --nan mask"), [[0.0, -2.0, INF], [3.0, -2.0, INF]]);
}

#[test]
fn text_reads_alike_however_it_was_saved() {
    let utf16 =
        |text: &str, unit: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect();
    type Save<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let forms: [Save; 7] = [
        &|text| text.replace('\n', "\r\n").into(),
        &|text| text.replace('\n', "\r").into(),
        &|text| format!("\u{feff}{}", text.trim_end()).into(),
        &|text| format!("\n# title\n{}", text.replace(' ', "\t").replace('\n', " # 1 : 2\n\n  ")).into(),
        &|text| [b"# caf\xe9\n", text.as_bytes()].concat(),
        &|text| utf16(text, u16::to_le_bytes),
        &|text| utf16(text, u16::to_be_bytes),
    ];
    let sandbox = Sandbox::new();
    sandbox.write("plain.simplices", TRIANGLE);
    let own = sandbox.ok("simplify plain.simplices -o -");
    for form in forms {
        sandbox.write("perseus.txt", form("2\n3\n2\n9 8 7\n6 0.5 4\n"));
        assert_eq!(rows(&sandbox, "perseus.txt"), [[0.0, 0.5, INF, 0.0, 1.0, 1.0, -1.0, -1.0, -1.0]]);
        assert!(sandbox.ok("run perseus.txt -o -").ends_with("\n0,0.5,inf,0,1,1,-1,-1,-1\n"));
        sandbox.write("t.phat.values", form(TRIANGLE_VALUES));
        for (name, text) in [("t.simplices", TRIANGLE), ("t.phat", TRIANGLE_PHAT), ("t.vxc", &own)] {
            sandbox.write(name, form(text));
            assert_eq!(pairs(&sandbox, name), TRIANGLE_PAIRS, "{name}");
        }
    }
}

#[test]
fn files_are_written_even_if_standard_output_is_closed() {
    let sandbox = Sandbox::new();
    sandbox.write("t.simplices", TRIANGLE);
    for outputs in ["-o - --pairs a.csv", "-o b.vxc --report -", "-o c.vxc --pairs -"] {
        let (_, closed) = std::io::pipe().unwrap();
        let status = sandbox.command(&format!("simplify t.simplices -q {outputs}")).stdout(closed).status().unwrap();
        assert!(status.success(), "{outputs}");
    }
    assert_eq!(sandbox.list("."), ["a.csv", "b.vxc", "c.vxc", "t.simplices"]);
}

#[test]
fn the_report_counts_what_each_step_leaves() {
    let sandbox = Sandbox::new();
    let mut rng = fastrand::Rng::with_seed(2);
    sandbox.write("v.npy", npy("|u1", false, "8, 8, 8", &[0; 512].map(|_| rng.u8(..9))));
    let stages = |flags: &str| -> Vec<(String, u64)> {
        let report: serde_json::Value =
            serde_json::from_str(&sandbox.ok(&format!("simplify v.npy --report - {flags}"))).unwrap();
        let stage = |stage: &serde_json::Value| Some((stage["name"].as_str()?.into(), stage["cells"].as_u64()?));
        report["stages"].as_array().unwrap().iter().map(|entry| stage(entry).unwrap()).collect()
    };
    let exact = stages("-o m.phat");
    let names: Vec<_> = exact.iter().map(|stage| &stage.0).collect();
    assert_eq!(names, ["input", "acyclic", "collapse", "coreduce", "sort"]);
    let columns = sandbox.read("m.phat").iter().filter(|&&byte| byte == b'\n').count();
    assert_eq!((exact[0].1, exact[3].1), (17 * 17 * 17, columns as u64));
    assert!(exact[3].1 > 100);
    assert_eq!(stages("--epsilon 8").pop().unwrap().1, 1);
}

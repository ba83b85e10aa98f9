//! A scan's place and history, through stages and forms. `tools/check_places.py` asks other programs where voxels lie.

use crate::sandbox::Sandbox;
use serde_json::{Value, json};

fn json(sandbox: &Sandbox, line: &str) -> Value {
    serde_json::from_str(&sandbox.ok(&format!("{line} --json"))).unwrap()
}

/// A sandbox with `scan.nrrd`, whose x, y and z have these steps in space's x, y and z.
fn with_scan(steps: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 12,14,16 --dtype u8 -o v.raw");
    let header = format!(
        "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 16 14 12\nspace: left-posterior-superior\nspace directions: {steps}\n\
         space units: \"mm\" \"mm\" \"mm\"\nspace origin: (100,-50,20)\nencoding: raw\n\n"
    );
    sandbox.write("scan.nrrd", [header.into_bytes(), sandbox.read("v.raw")].concat());
    sandbox
}

const STRAIGHT: &str = "(0.5,0,0) (0,1,0) (0,0,2)";
const TURNED: &str = "(0,0.5,0) (1,0,0) (0,0,2)";

#[test]
fn a_crop_and_a_bin_move_the_origin_in_every_form() {
    let sandbox = with_scan(STRAIGHT);
    for form in ["nrrd", "nii", "nii.gz", "vti", "tif", "j.tif --imagej", "zarr", "ome.zarr"] {
        sandbox.says(0, &format!("convert scan.nrrd --crop 1:,2:,4: --bin 1,2,3 -o out.{form}"), &[]);
        let info = json(&sandbox, &format!("info out.{}", form.split(' ').next().unwrap()));
        assert_eq!(
            json!([info["voxel_size"], info["origin"]]),
            json!([[2.0, 2.0, 1.5], [22.0, -47.5, 102.5]]),
            "{form}"
        );
        assert_eq!(info["unit"], if form == "vti" { Value::Null } else { json!("mm") }, "{form}");
    }
}

#[test]
fn a_direction_is_kept_or_its_loss_is_told() {
    let sandbox = with_scan(TURNED);
    let direction = json!([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, 1.0, 0.0]]);
    for form in ["nrrd", "nii", "vti", "zarr", "tif", "ome.zarr"] {
        let line = format!("-q segment scan.nrrd --min-persistence 9 --crop 1:,2:,4: -o l.{form}");
        let said = String::from_utf8(sandbox.command(&line).output().unwrap().stderr).unwrap();
        let info = json(&sandbox, &format!("info l.{form}"));
        assert_eq!(info["origin"], json!([22.0, -48.0, 102.0]), "{form}");
        assert_eq!(said.contains("holds no direction"), matches!(form, "tif" | "ome.zarr"), "{form}");
        assert_eq!(said.is_empty(), info["direction"] == direction, "{form}: {info}");
    }
    sandbox.ok("run scan.nrrd --crop 1:,2:,4: -o p.parquet");
    let place = &json(&sandbox, "summary p.parquet")["place"];
    assert_eq!([&place["origin"], &place["direction"]], [&json!([20.0, -50.0, 100.0]), &direction]);
    sandbox.ok("vectorize map p.parquet --box 4 -o m.nrrd");
    let info = json(&sandbox, "info m.nrrd");
    assert_eq!(json!([info["voxel_size"], info["origin"]]), json!([[8.0, 4.0, 2.0], [23.0, -49.25, 101.5]]));
}

#[test]
fn a_given_voxel_size_overrules_the_file_and_keeps_its_origin() {
    let sandbox = with_scan(STRAIGHT);
    let info = json(&sandbox, "info scan.nrrd --voxel-size 3,2,1um");
    assert_eq!(
        json!([info["voxel_size"], info["unit"], info["origin"]]),
        json!([[3.0, 2.0, 1.0], "µm", [2e4, -5e4, 1e5]])
    );
    sandbox.ok("denoise v.raw --shape 12,14,16 --dtype u8 --voxel-size 5nm --min-persistence 9 --crop 1:,:,: -o d.nii");
    let info = json(&sandbox, "info d.nii");
    assert_eq!(json!([info["voxel_size"], info["unit"]]), json!([[0.005, 0.005, 0.005], "µm"]));
}

#[test]
fn a_history_goes_through_a_chain_of_stages() {
    let sandbox = with_scan(STRAIGHT);
    let name = "größe<&\\\"𝄞.nrrd";
    std::fs::rename(sandbox.path("scan.nrrd"), sandbox.path(name)).unwrap();
    for line in [
        format!("convert ./{name} --gaussian 1 -o a.tif --threads 2"),
        "denoise a.tif --min-persistence 2 --dims 0 -o b.ome.zarr".into(),
        "convert b.ome.zarr --signed-distance otsu -o c.nrrd --report r.json".into(),
        "segment c.nrrd --threshold 0 --min-persistence 1 -o d.zarr --table t.parquet --tile 5".into(),
        "run d.zarr -o p.parquet --superlevel".into(),
        "filter p.parquet --top 2 -o top.parquet".into(),
    ] {
        sandbox.ok(&line);
    }
    let history = json(&sandbox, "summary top.parquet")["history"].take();
    let history = history.as_array().unwrap();
    let column = |key: &str| history.iter().map(|entry| entry[key].clone()).collect::<Value>();
    assert_eq!(column("command"), json!(["convert", "denoise", "convert", "segment", "run", "filter"]));
    assert_eq!(column("input"), json!([name, "a.tif", "b.ome.zarr", "c.nrrd", "d.zarr", "p.parquet"]));
    assert_eq!(
        history[0],
        json!({"voxtile": env!("CARGO_PKG_VERSION"), "command": "convert", "input": name, "options": {"gaussian": 1.0}})
    );
    let report: Value = serde_json::from_slice(&sandbox.read("r.json")).unwrap();
    let options = column("options");
    assert!(report["threshold"].is_f64() && options[2]["signed_distance"] == report["threshold"]);
    assert_eq!(
        json!([options[1]["dims"], options[3]["plateau"], options[3]["tile"], options[4]["superlevel"]]),
        json!(["0", 32, null, true])
    );
    assert_eq!(json(&sandbox, "summary t.parquet")["history"], json!(history[..4]));
    assert_eq!(json(&sandbox, "info d.zarr")["history"], json!(history[..4]));
}

#[test]
fn a_history_has_the_name_with_which_the_work_began() {
    let sandbox = with_scan(STRAIGHT);
    sandbox.ok("run scan.nrrd -o plain.parquet --tile 4");
    sandbox.write("other.nrrd", sandbox.read("scan.nrrd"));
    // Steps of which none is done do not count.
    sandbox.ok("run other.nrrd -o p.parquet --tile 4 --work-dir w --shards 2");
    sandbox.ok("run scan.nrrd -o p.parquet --tile 4 --work-dir w --shards 2");
    sandbox.ok("step w 0 0");
    sandbox.ok("reduce other.nrrd --work-dir w");
    sandbox.ok("finish w -o finished.parquet");
    sandbox.ok("run other.nrrd -o resumed.parquet --work-dir w");
    assert!(
        ["finished.parquet", "resumed.parquet"].iter().all(|name| sandbox.read(name) == sandbox.read("plain.parquet"))
    );
}

#[test]
fn a_range_that_misses_the_pairs_gets_a_warning() {
    let sandbox = with_scan(STRAIGHT);
    sandbox.ok("run scan.nrrd --superlevel -o p.parquet");
    for (vector, warns) in [
        ("image --range 0,255,0,255 --bandwidth 20", true),
        ("image --range -255,0,30,255 --bandwidth 20", false),
        ("landscape --range -1,255", true),
        ("landscape --range -255,0", false),
    ] {
        let output = sandbox.command(&format!("-q vectorize {vector} p.parquet -o v.npy --force")).output().unwrap();
        assert_eq!(String::from_utf8(output.stderr).unwrap().contains("the range has only"), warns, "{vector}");
    }
}

#[test]
fn an_origin_in_voxels_follows_a_voxel_size_that_is_given_later() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 12,14,16 -o v.npy");
    for form in ["nrrd", "tif", "vti", "zarr"] {
        sandbox.ok(&format!("convert v.npy --crop 2:,4:,: --bin 2 -o c.{form}"));
        assert_eq!(
            json(&sandbox, &format!("info c.{form} --voxel-size 10um"))["origin"],
            json!([12.5, 22.5, 2.5]),
            "{form}"
        );
    }
    sandbox.ok("convert c.nrrd --voxel-size header -o d.nrrd");
    assert_eq!(json(&sandbox, "info d.nrrd")["history"][1]["options"]["voxel_size"], "2,2,2");
}

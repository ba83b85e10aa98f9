//! The levels of an OME-Zarr output, and labels that are added to an image.

use super::small::read;
use super::stagings::{do_steps, exits, steps};
use super::volumes::array;
use crate::sandbox::Sandbox;
use serde_json::{Value, json};
use std::array::from_fn;
use voxtile_base::boxes::cells;
use voxtile_base::{Region, Shape};

fn json(sandbox: &Sandbox, name: &str) -> Value {
    serde_json::from_slice(&sandbox.read(name)).unwrap()
}

/// Checks that each level of a volume's pyramid is what `coarse` makes of each block of the level before.
fn assert_levels<T: bytemuck::Pod>(mut shape: Shape, mut values: Vec<T>, coarse: fn(Vec<T>) -> T) {
    let sandbox = Sandbox::new();
    sandbox.write("v.npy", array(&shape, &values));
    exits(&sandbox, 0, "convert v.npy -o p.ome.zarr --pyramid 5");
    for level in 0..5 {
        sandbox.ok(&format!("convert p.ome.zarr/{level} -o level.npy --force"));
        assert!(
            read::<u8>(&sandbox, "level.npy") == bytemuck::cast_slice::<T, u8>(&values),
            "level {level} of {shape:?}"
        );
        let value = |([z, y, x], _): (Shape, Region)| values[(z * shape[1] + y) * shape[2] + x];
        values = cells(Region::whole(shape), [2; 3])
            .map(|(_, block)| coarse(cells(block, [1; 3]).map(value).collect()))
            .collect();
        shape = from_fn(|axis| shape[axis].div_ceil(2));
    }
}

#[test]
fn levels_are_means_of_finite_values_and_samples_of_labels() {
    let mut random = fastrand::Rng::with_seed(1);
    for shape in [[67, 130, 99], [1, 301, 77], [3, 2, 9000]] {
        let count = Region::whole(shape).voxels();
        let mean = |block: Vec<u8>| {
            (block.iter().map(|&value| f64::from(value)).sum::<f64>() / block.len() as f64).round_ties_even() as u8
        };
        assert_levels(shape, (0..count).map(|_| random.u8(..)).collect(), mean);
        assert_levels(shape, (0..count).map(|_| random.u32(..)).collect(), |block| block[0]);
        let value = |_| if random.u8(..3) == 0 { f32::INFINITY } else { random.u8(..).into() };
        assert_levels(shape, (0..count).map(value).collect(), |mut block: Vec<f32>| {
            block.retain(|value| value.is_finite());
            let sum: f64 = block.iter().map(|&value| f64::from(value)).sum();
            if block.is_empty() { f32::INFINITY } else { (sum / block.len() as f64) as f32 }
        });
    }
}

#[test]
fn levels_go_down_to_256_voxels_and_lie_over_each_other() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 1,40,600 -o v.npy");
    sandbox.ok("convert v.npy --voxel-size 3,2,1um --crop :,4:,: -o v.ome.zarr");
    let levels = &json(&sandbox, "v.ome.zarr/zarr.json")["attributes"]["ome"]["multiscales"][0]["datasets"];
    let steps = &levels[2]["coordinateTransformations"];
    assert_eq!(
        json!([steps[0]["scale"], steps[1]["translation"], levels[3]]),
        json!([[3.0, 8.0, 4.0], [0.0, 11.0, 1.5], null])
    );
}

#[test]
fn labels_are_added_to_the_image_that_they_come_from() {
    let sandbox = &Sandbox::new();
    sandbox.ok("synth ct --shape 30,40,50 -o v.npy");
    sandbox.ok("convert v.npy --voxel-size 3,2,1um -o scan.ome.zarr --pyramid 2");
    let (segment, listed) =
        ("segment --min-persistence 3000 --crop 2:,:,:", || json(sandbox, "scan.ome.zarr/labels/zarr.json"));
    sandbox.ok(&format!("{segment} v.npy -o plain.npy"));
    sandbox.ok(&format!("{segment} scan.ome.zarr -o scan.ome.zarr/labels/pores --plan"));
    assert_eq!(sandbox.list("scan.ome.zarr"), ["0", "1", "zarr.json"]);
    sandbox.ok(&format!("{segment} v.npy -o scan.ome.zarr/labels/first"));
    let steps = steps(sandbox, &format!("{segment} scan.ome.zarr -o scan.ome.zarr/labels/pores"), 2);
    do_steps(sandbox, &steps, 0..steps.len(), &mut fastrand::Rng::with_seed(1));
    sandbox.says(2, &format!("{segment} scan.ome.zarr -o scan.ome.zarr/labels/pores"), &["--force"]);
    sandbox.ok(&format!("{segment} scan.ome.zarr -o scan.ome.zarr/labels/pores/ --force"));
    assert_eq!(listed()["attributes"]["ome"], json!({"labels": ["first", "pores"], "version": "0.5"}));
    assert_eq!(sandbox.list("scan.ome.zarr/labels"), ["first", "pores", "zarr.json"]);
    assert_eq!(sandbox.list("."), ["plain.npy", "scan.ome.zarr", "v.npy", "w"]);
    for name in ["first", "pores"] {
        let ome = &json(sandbox, &format!("scan.ome.zarr/labels/{name}/zarr.json"))["attributes"]["ome"];
        let steps = &ome["multiscales"][0]["datasets"][1]["coordinateTransformations"];
        assert_eq!(
            json!([steps[0]["scale"], steps[1]["translation"]]),
            json!([[6.0, 4.0, 2.0], [6.0, 0.0, 0.0]]),
            "{name}"
        );
        assert!(ome["image-label"].is_object() && ome["multiscales"][0]["axes"][0]["unit"] == "micrometer");
        sandbox.ok(&format!("convert scan.ome.zarr/labels/{name} -o back.npy --force"));
        assert!(sandbox.read("back.npy") == sandbox.read("plain.npy"));
    }
    sandbox.says(2, "convert v.npy --bin 1 -o scan.ome.zarr/labels/means", &["integers"]);
    sandbox.says(2, "convert v.npy -o none.ome.zarr/labels/a", &["none.ome.zarr", "first write the image"]);
    sandbox.says(
        2,
        "convert scan.ome.zarr/labels/first -o scan.ome.zarr/labels/first --force",
        &["overwrite an input"],
    );
}

#[test]
fn cropped_and_binned_labels_lie_over_their_image_or_get_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 12,14,16 --dtype u8 -o v.raw");
    let header = "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 16 14 12\nspace: left-posterior-superior\n\
                  space directions: (-0.5,0,0) (0,-0.5,0) (0,0,2)\nspace origin: (10,20,30)\nencoding: raw\n\n";
    sandbox.write("flipped.nrrd", [header.into(), sandbox.read("v.raw")].concat());
    sandbox.ok("convert v.raw --shape 12,14,16 --dtype u8 -o v.npy");
    let (binned, cropped) = (json!([[4.0, 1.0, 1.0], [1.0, 0.25, 0.25]]), json!([[2.0, 0.5, 0.5], [4.0, 2.0, 0.0]]));
    for (image, step, expected) in [
        ("v.npy --voxel-size 2,0.5,0.5um", "i.ome.zarr --bin 2 -o d.vti", binned.clone()),
        ("v.npy --voxel-size 2,0.5,0.5um", "v.npy --bin 2 -o d.nrrd", binned),
        ("v.npy --voxel-size 2um", "v.npy --bin 2 -o d.nrrd", json!([[4.0, 4.0, 4.0], [1.0, 1.0, 1.0]])),
        ("v.npy --voxel-size 2,0.5,0.5", "v.npy --crop 2:,4:,: -o d.nrrd", cropped.clone()),
        ("v.npy --voxel-size 2,0.5,0.5", "i.ome.zarr --crop 2:,4:,: -o d.nrrd", cropped),
        ("flipped.nrrd", "flipped.nrrd --crop :,4:,6: -o d.nrrd", json!([[2.0, 0.5, 0.5], [30.0, 22.0, 13.0]])),
        ("v.npy --voxel-size 2um", "i.ome.zarr --bin 2 -o d.npy", Value::Null),
        ("v.npy --voxel-size 2um", "v.npy --voxel-size 3um --crop 1:,:,: -o d.nrrd", Value::Null),
    ] {
        sandbox.ok(&format!("convert {image} -o i.ome.zarr --force"));
        sandbox.ok(&format!("convert {step} --force"));
        let segment =
            format!("segment {} --min-persistence 9 -o i.ome.zarr/labels/a", step.rsplit(' ').next().unwrap());
        assert_eq!(exits(&sandbox, 0, &segment)[1].contains("may not lie over"), expected.is_null(), "{step}");
        let info: Value = serde_json::from_str(&sandbox.ok("info i.ome.zarr/labels/a --json")).unwrap();
        assert!(expected.is_null() || json!([info["voxel_size"], info["origin"]]) == expected, "{step}: {info}");
    }
    sandbox.exits(2, "convert v.npy -o i.ome.zarr/labels/.. --force");
    sandbox.says(0, "convert v.npy -o i.ome.zarr --force", &["labels that this image has go with it"]);
}

#[test]
fn a_copy_of_narrow_labels_is_not_averaged() {
    let sandbox = Sandbox::new();
    sandbox.write("v.npy", array(&[2, 2, 2], &[2u8, 8, 8, 8, 8, 8, 8, 8]));
    sandbox.ok("convert v.npy -o i.ome.zarr");
    sandbox.ok("convert v.npy -o i.ome.zarr/labels/a");
    for (source, coarse) in [("i.ome.zarr", 7), ("i.ome.zarr/labels/a", 2), ("i.ome.zarr/labels/a/0", 2)] {
        sandbox.ok(&format!("convert {source} --pyramid 2 -o c.ome.zarr --force"));
        sandbox.ok("convert c.ome.zarr/1 -o c.npy --force");
        assert_eq!(read::<u8>(&sandbox, "c.npy"), [coarse], "{source}");
    }
}

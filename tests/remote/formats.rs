//! What is read by URL, and with which requests.

use super::Site;
use super::server::Answer;
use crate::volumes::{fixtures, npy};
use std::collections::BTreeSet;
use std::fs;

/// Of every ten requests one fails, each time in another way.
pub fn fail_one_in_ten(site: &Site) {
    site.server.behave(|request, answer| {
        let mut right = answer(request);
        match (request.number % 10, request.number / 10 % 4) {
            (3, 0) => Answer::of(503, "slow down"),
            (3, 1) => Answer::default(),
            (3, 2) if right.status == 206 => {
                right.headers.insert("content-range", "bytes 1-1/9".into());
                right
            }
            (3, _) => Answer { body: right.body[..right.body.len() / 2].into(), closes: true, ..right },
            _ => right,
        }
    });
}

#[test]
fn every_fixture_is_read_as_from_disk_or_refused_by_name() {
    let site = Site::of(fixtures());
    fail_one_in_ten(&site);
    let lists = fs::read_dir(site.sandbox.path("index")).unwrap().map(|list| fs::read_to_string(list.unwrap().path()));
    let mut read = 0;
    for line in lists.map(Result::unwrap).collect::<String>().lines() {
        let name = line.split(' ').next().unwrap();
        let is_array = [".zarr", ".n5", ".npy"].iter().any(|ending| name.ends_with(ending));
        if !is_array && !site.sandbox.path(name).is_dir() {
            site.says(2, &format!("info WEB/{line}"), &[name, "download"]);
            continue;
        }
        for crop in ["", "--crop 2:,1:3,4:6"] {
            site.sandbox.ok(&format!("convert {line} {crop} -o want.npy --force"));
            for place in ["s3://b/", "WEB/"].into_iter().take(1 + usize::from(is_array)) {
                site.says(0, &format!("convert {place}{line} {crop} -o got.npy --force"), &[]);
                assert_eq!(site.sandbox.read("got.npy"), site.sandbox.read("want.npy"), "{place}{line}");
                read += 1;
            }
        }
    }
    assert!(read > 40, "{read}");
    site.says(0, "info s3://b/png-slices/scan2_*.png", &["3 slices"]);
    site.says(2, "info WEB/png-slices/*.png", &["s3://"]);
    site.says(2, "info WEB/png-slices", &["s3://"]);
}

#[test]
fn every_command_reads_a_url_and_its_mask() {
    let site = Site::new();
    fail_one_in_ten(&site);
    let flags: Vec<u8> = (0..40 * 33 * 33).map(|at| u8::from(at % 11 > 0)).collect();
    site.sandbox.write("mask.npy", npy("|u1", false, "40, 33, 33", &flags));
    site.sandbox.ok("run v.npy -o pairs.parquet");
    site.sandbox.ok("filter pairs.parquet --top 2 -o top.parquet");
    for (line, output) in [
        ("run @v.zarr --tile 4 --mask @mask.npy --epsilon 3 --periodic z", "csv"),
        ("segment @v.zarr --tile 4 --min-persistence 20 --measure @v.npy --table t.csv", "npy"),
        ("denoise @v.zarr --tile 4 --min-persistence 20", "npy"),
        ("invade @v.npy --from z0", "npy"),
        ("convert @v.zarr --gaussian 1 --signed-distance otsu", "npy"),
        ("shapes @v.zarr top.parquet", "npy"),
        ("view @v.zarr", "png"),
    ] {
        let outputs = ["", "WEB/"].map(|place| {
            site.says(0, &format!("{} -o out.{output} --force", line.replace('@', place)), &[]);
            [site.sandbox.read(&format!("out.{output}")), fs::read(site.sandbox.path("t.csv")).unwrap_or_default()]
        });
        // A picture shows its input's name.
        assert!(outputs[0] == outputs[1] || output == "png", "{line}");
    }
    site.says(0, "verify WEB/v.zarr pairs.parquet", &[]);
    site.says(0, "plan s3://b/v.zarr", &[]);
    assert!(site.sandbox.list(".").iter().all(|name| !name.contains("voxtile")), "work is left");
}

#[test]
fn steps_and_shards_read_a_url() {
    let site = Site::new();
    let steps = site.says(0, "run s3://b/v.zarr --tile 4 -o got.csv --work-dir w --shards 3 -q", &[]);
    let steps: serde_json::Value = serde_json::from_str(&steps).unwrap();
    for (step, parts) in steps["steps"].as_array().unwrap().iter().enumerate() {
        for index in 0..parts.as_u64().unwrap() {
            assert!(!site.says(0, &format!("step w {step} {index}"), &[]).contains("read again"));
        }
    }
    (0..2).for_each(|shard| {
        drop(site.says(0, &format!("reduce WEB/v.npy --tile 4 --work-dir h --shard {shard}/2"), &[]))
    });
    site.says(0, "finish h -o halves.csv", &[]);
    assert!(["got.csv", "halves.csv"].iter().all(|name| site.sandbox.read(name) == site.sandbox.read("want.csv")));
}

#[test]
fn a_run_fetches_each_chunk_once_and_a_crop_only_its_own() {
    let site = Site::new();
    let chunks = |method: &str, requests: &[super::server::Request]| {
        let names = requests
            .iter()
            .filter(|request| request.method == method)
            .filter_map(|request| request.path.strip_prefix("b/v.zarr/"));
        let mut names: Vec<_> = names.filter(|name| name.starts_with(char::is_numeric)).map(str::to_owned).collect();
        names.sort();
        names
    };
    // With tiles this small, there are several rounds.
    site.says(0, "run WEB/v.zarr --tile 3 -o got.csv", &[]);
    let fetched = chunks("GET", &site.server.requests());
    assert_eq!((fetched.len(), BTreeSet::from_iter(&fetched).len()), (40, 40));

    site.says(0, "run WEB/v.zarr --crop 7:9,20:30,:17 -o got.csv --force", &[]);
    let requests = site.server.requests();
    assert_eq!(chunks("GET", &requests), ["1.1.0", "2.1.0"]);
    assert!(chunks("HEAD", &requests).iter().all(|name| ["1.1.0", "2.1.0"].contains(&&**name)));
}

#[test]
fn a_shards_index_is_fetched_once() {
    let site = Site::new();
    let chunks: Vec<_> =
        site.sandbox.list("v.zarr")[1..].iter().map(|name| site.sandbox.read(&format!("v.zarr/{name}"))).collect();
    let index = (0..40u64).flat_map(|number| [number * 1156, 1156]).flat_map(u64::to_le_bytes);
    fs::create_dir_all(site.sandbox.path("s.zarr/c/0/0")).unwrap();
    site.sandbox.write("s.zarr/c/0/0/0", [chunks.concat(), index.collect()].concat());
    let sharding = serde_json::json!({"chunk_shape": [4, 17, 17], "codecs": ["bytes"], "index_codecs": ["bytes"]});
    let fields = serde_json::json!({
        "zarr_format": 3, "node_type": "array", "shape": [40, 33, 33], "data_type": "uint8", "fill_value": 9,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [40, 34, 34]}},
        "chunk_key_encoding": {"name": "default"}, "codecs": [{"name": "sharding_indexed", "configuration": sharding}],
    });
    site.sandbox.write("s.zarr/zarr.json", fields.to_string());
    site.is_read_right("WEB/s.zarr");
    let ranges = || -> Vec<_> {
        let requests = site.server.requests().into_iter().filter(|request| request.path.ends_with("c/0/0/0"));
        requests.filter_map(|request| request.range()).collect()
    };
    ranges();
    site.says(0, "run WEB/s.zarr --tile 3 -o got.csv --force", &[]);
    let all = ranges();
    assert!(all.len() > 2, "the test needs several rounds");
    assert_eq!(all.iter().map(|(first, last)| last + 1 - first).sum::<usize>(), 40 * (1156 + 16));
    site.says(0, "run WEB/s.zarr --crop 4:6,:9,20: -o got.csv --force", &[]);
    assert_eq!(ranges(), [(40 * 1156, 40 * 1172 - 1), (5 * 1156, 6 * 1156 - 1)]);
}

#[test]
fn raw_files_are_laid_out_by_flags_names_and_sidecars() {
    let site = Site::new();
    let values = site.sandbox.read("v.npy").split_off(128);
    for name in ["a b.bin", "v_33x33x40_uint8.raw", "described.raw"] {
        site.sandbox.write(name, &values);
    }
    let header = "NDims = 3\nDimSize = 33 33 40\nElementType = MET_UCHAR\nElementDataFile = described.raw\n";
    site.sandbox.write("described.mhd", header);
    for input in [
        "WEB/a%20b.bin --shape 40,33,33 --dtype u8",
        "WEB/v_33x33x40_uint8.raw",
        "WEB/described.raw",
        "s3://b/described.raw",
    ] {
        site.is_read_right(input);
    }
    site.says(0, "info WEB/v_33x33x40_uint8.raw", &["from the name alone"]);
    fs::create_dir(site.sandbox.path("slices")).unwrap();
    values.chunks(33 * 33).enumerate().for_each(|(z, slice)| site.sandbox.write(&format!("slices/z {z}.dat"), slice));
    site.is_read_right("s3://b/slices/ --shape 40,33,33 --dtype u8");
}

#[test]
fn keys_in_another_style_are_found_without_a_listing() {
    let site = Site::new();
    fs::remove_file(site.sandbox.path("v.zarr/0.0.0")).unwrap();
    site.sandbox.ok("run v.zarr --tile 4 -o want.csv --force");
    for name in &site.sandbox.list("v.zarr")[1..] {
        let nested = site.sandbox.path(&format!("v.zarr/{}", name.replace('.', "/")));
        fs::create_dir_all(nested.parent().unwrap()).unwrap();
        fs::rename(site.sandbox.path(&format!("v.zarr/{name}")), nested).unwrap();
    }
    let message = site.is_read_right("WEB/v.zarr");
    assert!(message.contains("like 0/0/0") && message.contains("chunks are missing"), "{message}");
}

#[test]
fn other_urls_are_refused_with_the_remedy() {
    let site = Site::new();
    for line in [
        "run v.npy -o WEB/p.csv",
        "convert v.npy -o s3://b/out.zarr",
        "run v.npy -o p.csv --work-dir s3://b/w",
        "run v.npy -o p.csv --report s3://b/r.json",
        "reduce v.npy --work-dir s3://b/w",
        "synth ct --shape 4,4,4 -o s3://b/out.zarr",
        "view v.npy -o WEB/v.png",
    ] {
        site.says(2, line, &["writes to no URL", "local path"]);
    }
    site.says(2, "summary WEB/want.csv", &["only a volume", "download"]);
    site.says(2, "info WEB/v.npy.gz", &["compressed", "download"]);
    site.says(2, "info gs://b/v.zarr", &["https://storage.googleapis.com/"]);
    assert_eq!(site.server.requests().len(), 0);
    assert_eq!(site.sandbox.list("."), ["v.npy", "v.zarr", "want.csv"]);
    site.says(2, "info WEB/scan.h5", &["HDF5", "download"]);
    site.says(2, "info WEB/w.zarr", &["w.zarr", "check the URL"]);
    site.says(2, "info s3://b/w.npy", &["w.npy", "check the URL"]);
    site.sandbox.write(".zgroup", "{}");
    site.says(2, "info WEB/", &["lists no files", "--dataset"]);
    site.is_read_right("WEB/ --dataset v.zarr");
    site.is_read_right("s3://b");
    for name in ["0", "em.raw", "a%41"] {
        std::os::unix::fs::symlink("v.zarr", site.sandbox.path(name)).unwrap();
    }
    site.sandbox.write(".zattrs", r#"{"bioformats2raw.layout": 3}"#);
    ["WEB/", "WEB/em.raw", "WEB/ --dataset a%41"].into_iter().for_each(|input| drop(site.is_read_right(input)));
}

#[test]
fn jpeg_2000_slices_are_not_fetched_to_be_counted() {
    let site = Site::of(fixtures());
    site.says(0, "info s3://b/jpeg2000-slices", &["3 slices"]);
    let middle = site.sandbox.list("jpeg2000-slices").into_iter().find(|name| name.contains("_9.")).unwrap();
    assert!(site.server.requests().iter().all(|request| !request.path.ends_with(&middle)));
    let other = site.sandbox.list("jpeg2000-palette").remove(0);
    site.sandbox.write(&format!("jpeg2000-slices/{middle}"), site.sandbox.read(&format!("jpeg2000-palette/{other}")));
    site.says(2, "run s3://b/jpeg2000-slices -o p.csv", &[&middle]);
}

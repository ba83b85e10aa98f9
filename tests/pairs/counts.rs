//! Counted results: how they are made, and that they read as the full ones do.

use super::{text, with_fixtures};
use crate::sandbox::Sandbox;
use serde_json::Value;
use std::collections::BTreeMap;

fn rows(csv: &str) -> Vec<Vec<f64>> {
    csv.lines().skip(1).map(|line| line.split(',').map(|number| number.parse().unwrap()).collect()).collect()
}

/// The rows that a plain count makes of those of a full result.
fn counted(full: &str) -> Vec<Vec<f64>> {
    let mut counts = BTreeMap::new();
    for row in rows(full) {
        counts.entry([0, 1, 2].map(|column| row[column].to_bits())).or_insert([row[0], row[1], row[2], 0.0])[3] += 1.0;
    }
    let mut points: Vec<Vec<f64>> = counts.into_values().map(Vec::from).collect();
    points.sort_by(|a, b| a.partial_cmp(b).unwrap());
    points
}

/// A folder with a scan, and its result as `full.parquet` and as `counts.parquet` and `counts.csv`.
fn with_both(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 30,32,34 --dtype u8 -o v.npy");
    for output in ["full.parquet", "counts.parquet --counts", "counts.csv --counts"] {
        sandbox.ok(&format!("run v.npy {options} -o {output}"));
    }
    sandbox
}

#[test]
fn every_way_to_counts_gives_the_bytes_of_a_plain_count() {
    for (dtype, options) in [
        ("u8", ""),
        ("u8", "--superlevel --threshold 100 --construction v"),
        ("i16", "--periodic z,y,x --min-persistence 300"),
        ("f32", "--superlevel --dims 0,2"),
        ("f64", "--cylinder inscribed --method acyclic --crop :9,:,:"),
        ("u32", "--threshold 0"),
    ] {
        let sandbox = Sandbox::new();
        let ok = |line: &str| {
            let output = sandbox.command(line).env("VOXTILE_TEST_POINTS_AT_ONCE", "40").output().unwrap();
            assert!(output.status.success(), "{line}: {output:?}");
        };
        sandbox.ok(&format!("synth ct --shape 24,30,34 --dtype {dtype} -o v.npy"));
        let expected = counted(&sandbox.ok(&format!("run v.npy {options} -o -")));
        ok(&format!("run v.npy {options} -o full.parquet --tile 7"));
        for (work, counts) in [("located", ""), ("counted", "--counts")] {
            (0..3).for_each(|shard| {
                ok(&format!("reduce v.npy {options} --tile 7 --work-dir {work} --shard {shard}/3 {counts}"))
            });
        }
        for form in ["csv", "parquet"] {
            ok(&format!("run v.npy {options} --counts --tile 7 -o c.{form}"));
            // The acyclic method has its tile in its history.
            let whole =
                format!("run v.npy {options} --counts --threads 1 {}", if dtype == "f64" { "--tile 7" } else { "" });
            for line in [
                &whole,
                "filter full.parquet --counts",
                "finish located --counts",
                "finish counted",
                "filter c.parquet",
            ] {
                if sandbox.path("c.parquet").exists() || !line.ends_with("c.parquet") {
                    ok(&format!("{line} -o other.{form} --force"));
                    assert!(
                        sandbox.read(&format!("other.{form}")) == sandbox.read(&format!("c.{form}")),
                        "{dtype}: {line}"
                    );
                }
            }
        }
        assert!(text(&sandbox, "c.csv").starts_with("dim,birth,death,count\n"));
        assert_eq!(rows(&text(&sandbox, "c.csv")), expected, "{dtype} {options}");
    }
}

#[test]
fn readers_give_the_same_for_counts_as_for_pairs() {
    for options in ["", "--superlevel --threshold 150"] {
        let sandbox = with_both(options);
        assert!(rows(&text(&sandbox, "counts.csv")).iter().any(|row| row[3] > 5.0));
        sandbox.ok(&format!("run v.npy {options} --crop 5:,:,: -o other.csv"));
        for (line, output) in [
            ("betti", "csv"),
            ("plot", "svg"),
            ("plot --kind persistence", "svg"),
            ("vectorize landscape --count 40", "npy"),
            ("filter --counts --top 700 --birth 90,", "csv"),
        ] {
            let [full, counts, csv] = ["full.parquet", "counts.parquet", "counts.csv"].map(|file| {
                sandbox.ok(&format!("{line} {file} -o out.{output} --force"));
                sandbox.read(&format!("out.{output}"))
            });
            assert!(full == counts && full == csv, "{line}");
        }
        let [full, counts] = ["full", "counts"].map(|file| {
            let mut summary: Value =
                serde_json::from_str(&sandbox.ok(&format!("summary {file}.parquet --json --top 400"))).unwrap();
            for dim in summary["dims"].as_array_mut().unwrap() {
                for list in ["most_persistent", "never_dying"] {
                    let features = dim[list].as_array_mut().unwrap().iter_mut();
                    features
                        .for_each(|feature| feature.as_object_mut().unwrap().retain(|key, _| !key.ends_with("_at")));
                }
            }
            sandbox.ok(&format!("filter {file}.parquet -o {file}.pers"));
            let mut lines = Vec::from_iter(text(&sandbox, &format!("{file}.pers")).lines().map(str::to_owned));
            lines.sort();
            let distances = ["bottleneck", "sliced", "wasserstein"].map(|metric| {
                sandbox.ok(&format!("distance {file}.parquet other.csv --metric {metric}")).replace(file, "")
            });
            sandbox.ok(&format!("vectorize image {file}.parquet --bandwidth 5 -o {file}.npy"));
            (summary, lines, distances)
        });
        assert!(full == counts);
        let [full, counts] = ["full.npy", "counts.npy"]
            .map(|file| -> Vec<f64> { bytemuck::pod_collect_to_vec(&sandbox.read(file)[128..]) });
        let largest = full.iter().copied().fold(0.0, f64::max);
        assert!(largest > 0.0 && full.iter().zip(counts).all(|(a, b)| (a - b).abs() <= 1e-3 * largest));
    }
}

#[test]
fn the_top_among_infinite_births_does_not_depend_on_locations() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", format!("{}0,-inf,1,0,0,0,0,0,1\n0,-inf,5,0,0,2,0,0,3\n", super::HEADER));
    sandbox.ok("filter p.csv --counts -o c.csv");
    for file in ["p.csv", "c.csv"] {
        assert_eq!(sandbox.ok(&format!("filter {file} --top 1 --counts -o -")), "dim,birth,death,count\n0,-inf,5,1\n");
    }
}

#[test]
fn verify_notices_a_wrong_count() {
    let sandbox = with_both("");
    let verdict =
        |file: &str| serde_json::from_str::<Value>(&sandbox.ok(&format!("verify v.npy {file} --json"))).unwrap();
    let (full, counts) = (verdict("full.parquet"), verdict("counts.parquet"));
    assert!(counts["pairs"] == full["pairs"] && counts["complete"] == true && counts["locations"].is_null());
    sandbox.write("wrong.csv", text(&sandbox, "counts.csv").replacen(",2\n", ",3\n", 1));
    sandbox.says(1, "verify v.npy wrong.csv", &["Euler"]);
}

#[test]
fn what_needs_locations_refuses_counts() {
    let sandbox = with_both("");
    for line in [
        "shapes v.npy F -o s.csv",
        "view v.npy --pairs F -o v.png",
        "vectorize map F -o m.npy",
        "filter F --region :5,:,: -o -",
    ] {
        for file in ["counts.parquet", "counts.csv"] {
            sandbox.says(2, &line.replace('F', file), &[file, "holds counts", "without --counts"]);
        }
    }
    sandbox.ok("reduce v.npy --counts --work-dir w");
    for line in ["run v.npy --counts", "filter full.parquet --counts", "finish w", "plan v.npy --counts"] {
        sandbox.says(2, &format!("{line} -o p.npy"), &["--counts", ".parquet or .csv"]);
    }
    sandbox.says(2, "run v.npy -o p.csv --work-dir w", &["with --counts"]);
}

#[test]
fn a_finished_result_of_the_other_kind_is_not_taken_for_the_wanted_one() {
    let sandbox = with_both("");
    sandbox.ok("reduce v.npy --work-dir w");
    sandbox.ok("finish w -o p.csv --counts");
    sandbox.ok("finish w -o p.csv --counts");
    sandbox.says(2, "finish w -o p.csv", &["--force"]);
    sandbox.says(2, "run v.npy -o p.csv --work-dir w", &["--force"]);
}

#[test]
fn counts_as_people_save_them() {
    let sandbox = Sandbox::new();
    let expected = "dim,birth,death,count\n0,1.0,inf,1\n1,2.5,4.0,7\n";
    for saved in [
        "\u{feff}Count;Dim;Birth;Death\r\n3;1;2,5;4\r\n1;0;1;inf\r\n4,0;1;2,5;4\r\n",
        ",dim,birth,death,count\n0,0,1,inf,1\n1,1,2.5,4,7.0\n",
    ] {
        sandbox.write("c.csv", saved);
        assert_eq!(sandbox.ok("filter c.csv -o -"), expected);
    }
    for (count, word) in
        [("0", "line 2"), ("1.5", "whole number"), ("-3", "count"), ("1e300", "count"), ("", "missing")]
    {
        sandbox.write("c.csv", format!("dim,birth,death,count\n1,2,4,{count}\n0,1,inf,1\n"));
        sandbox.says(2, "summary c.csv", &["c.csv", word]);
    }
    sandbox.write("c.csv", format!("dim,birth,death,count\n{}", "1,2,4,9e15\n".repeat(3000)));
    sandbox.says(2, "summary c.csv", &["add up"]);
    // Beside locations, such a column is somebody's own, as it was for version 0.2.
    sandbox.write("c.csv", format!("count,{}9,1,2,4,0,0,0,0,0,1\n", super::HEADER));
    assert!(sandbox.ok("summary c.csv").starts_with("1 pair\n"));
}

#[test]
fn stored_counts_are_read() {
    let sandbox = with_fixtures();
    for file in ["v3.parquet", "v3.csv"] {
        assert_eq!(rows(&sandbox.ok(&format!("filter {file} -o -"))), counted(&text(&sandbox, "v1.csv")));
    }
    sandbox.ok("run volume.npy --counts -o new.parquet");
    assert!(String::from_utf8_lossy(&sandbox.read("new.parquet")).contains(r#"{"version":3,"#));
}

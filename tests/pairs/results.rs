//! `summary`, `betti`, `plot` and `filter`, on results small enough to work out by eye.

use super::{HEADER, text, with_fixtures};
use crate::sandbox::Sandbox;
use serde_json::{Value, json};
use std::io::Read;
use std::process::{Command, Stdio};

const ROWS: [&str; 6] = [
    "0,1,3,0,0,4,0,0,3\n",
    "1,2,3,5,5,5,5,5,6\n",
    "0,0,inf,0,0,0,-1,-1,-1\n",
    "1,1,4,1,1,1,9,9,9\n",
    "1,2,4,2,2,2,3,3,3\n",
    "0,2,3,7,0,0,8,0,0\n",
];

fn sandbox() -> Sandbox {
    let sandbox = with_fixtures();
    sandbox.write("p.csv", HEADER.to_owned() + &ROWS.concat());
    sandbox
}

fn summary(sandbox: &Sandbox, line: &str) -> Value {
    serde_json::from_str(&sandbox.ok(&format!("summary --json {line}"))).unwrap()
}

#[test]
fn summary_counts_and_ranks() {
    let sandbox = sandbox();
    let found = summary(&sandbox, "p.csv --top 1");
    assert_eq!(found["pairs"], 6);
    let components = json!({
        "dim": 0, "pairs": 3, "finite": 2, "never_die": 1, "total_persistence": 3.0,
        "quantiles": { "min": 1.0, "p25": 1.0, "median": 1.0, "p75": 2.0, "p90": 2.0, "p99": 2.0, "max": 2.0 },
        "most_persistent": [{ "birth": 1.0, "death": 3.0, "persistence": 2.0, "birth_at": [0, 0, 4], "death_at": [0, 0, 3] }],
        "never_dying": [{ "birth": 0.0, "death": null, "persistence": null, "birth_at": [0, 0, 0], "death_at": null }],
    });
    assert_eq!(found["dims"][0], components);
    assert_eq!(found["dims"][1]["quantiles"]["median"], 2.0);
    assert_eq!(found["dims"][2]["quantiles"]["median"], Value::Null);
    let table = sandbox.ok("summary p.csv");
    assert!(table.lines().any(|line| line.split_whitespace().eq(["1", "1", "4", "3", "1,1,1", "9,9,9"])), "{table}");
    sandbox.says(0, "summary v1.dipha", &["no locations"]);
    assert_eq!(sandbox.ok("summary p.csv --top 4000000000 --memory 64M"), table);
    sandbox.ok("run volume.npy -o smooth.parquet --epsilon 2.5");
    assert!(sandbox.ok("summary smooth.parquet").contains("sublevel sets, smoothed by 2.5\n"));
}

#[test]
fn betti_follows_the_sweep() {
    let sandbox = sandbox();
    let head = "level,betti_0,betti_1,betti_2,euler\n";
    sandbox.ok("betti p.csv -o b.csv");
    assert_eq!(text(&sandbox, "b.csv"), format!("{head}0,1,0,0,1\n1,2,1,0,1\n2,3,3,0,0\n3,1,2,0,-1\n4,1,0,0,1\n"));
    assert_eq!(
        sandbox.ok("betti p.csv --range -1,2 --levels 3"),
        format!("{head}-1.0,0,0,0,0\n0.5,1,0,0,1\n2.0,3,3,0,0\n")
    );
    assert!(sandbox.ok("betti p.csv --range 0,2 --levels 99").contains("\n1.0,2,1,0,1\n"));
    assert!(sandbox.ok("betti p.csv --range 0,1 --levels 101").contains("\n0.35,1,0,0,1\n"));
    sandbox.write("down.pers", "0 2 -inf\n2 1 0\n");
    assert_eq!(sandbox.ok("betti down.pers"), format!("{head}2,1,0,0,1\n1,1,0,1,2\n0,1,0,0,1\n"));
    sandbox.write("high.pers", "4 0 1\n");
    assert!(sandbox.ok("betti high.pers").ends_with("betti_4,euler\n0,0,0,0,0,1,1\n1,0,0,0,0,0,0\n"));
    sandbox.write("both.pers", "0 2 1\n0 1 2\n");
    sandbox.says(2, "betti both.pers", &["one run"]);
    sandbox.ok("filter v1.parquet -o part.parquet --dims 0,2 --min-persistence 5");
    assert!(sandbox.ok("betti part.parquet").starts_with("level,betti_0,betti_2\n"));
    sandbox.says(0, "betti part.parquet", &["only those kept"]);
    for line in ["plot part.parquet -o part.svg", "filter part.parquet -o -"] {
        sandbox.says(0, &format!("{line} --dims 0,1"), &["dimension 1 was left out"]);
    }
}

#[test]
fn filter_keeps_what_meets_every_condition() {
    let sandbox = sandbox();
    for (options, rows) in [
        ("--dims 1", &[1, 3, 4][..]),
        ("--min-persistence 2", &[2, 3]),
        ("--min-persistence 1 --max-persistence 2", &[0, 4]),
        ("--region :6,:,:6", &[0, 2, 4]),
        ("--top 2", &[2, 0, 3, 4]),
        ("--top 1 --dims 1 --region :9,:,:", &[4]),
        ("--top 0", &[]),
        ("--top 99999999999 --dims 0", &[2, 0, 5]),
    ] {
        let expected: String = rows.iter().map(|&row| ROWS[row]).collect();
        assert_eq!(
            sandbox.ok(&format!("filter p.csv -o - {options}")).replace(".0,", ","),
            HEADER.to_owned() + &expected,
            "{options}"
        );
    }
}

#[test]
fn nothing_depends_on_threads_or_form() {
    let sandbox = Sandbox::new();
    let mut random = fastrand::Rng::with_seed(1);
    let row = |index| format!("{},{},{},0,0,{index},0,1,{index}\n", index % 3, random.f64(), 1.0 + random.f64());
    sandbox.write("p.csv", HEADER.to_owned() + &(0..70_000).map(row).collect::<String>());
    sandbox.ok("filter p.csv -o p.npy");
    let outputs = |file: &str| {
        sandbox.ok(&format!("plot {file} -o p.svg --force"));
        let lines = ["summary --json", "betti", "filter -o - --top 100"];
        (lines.map(|line| sandbox.ok(&format!("{line} {file}"))), sandbox.read("p.svg"))
    };
    assert!(outputs("p.csv --threads 3") == outputs("p.npy --threads 1"));
    // A summary of Parquet skips the locations that it cannot need.
    sandbox.ok("filter p.csv -o p.parquet");
    assert!(outputs("p.csv --threads 3") == outputs("p.parquet --threads 1"));
}

#[test]
fn plot_shows_each_kind_of_result() {
    let sandbox = Sandbox::new();
    let segmented = "0 0 inf\n".to_owned() + &"1 0 1\n".repeat(1234);
    for (pairs, options, labels) in [
        (
            &segmented[..],
            "",
            &["H₀", "H₁", "β₁", "× 1,234", "∞", "never dies", "most persistent", "pairs per cell"][..],
        ),
        ("0 9 inf\n", "", &["no finite pairs", "9", "1 pair"]),
        ("0 250 -inf\n0 200 3\n", "--title <a&b>", &["−∞", "level (voxels ≥ level)", "&lt;a&amp;b&gt;"]),
        ("2 1e-9 3.5e-9\n", "", &["H₂", "2e−9"]),
        ("0 999.99945 1000.00045\n", "", &["999.9996", "1000.0000", "1000.0004"]),
        ("0 -inf inf\n0 1 2\n0 1 70\n", "--range 0,10", &["2 beyond the axes, not drawn"]),
        ("0 -1.7e308 1.7e308\n0 5e-324 1e-323\n", "", &["1e308"]),
        ("0 5e-324 1e-323\n", "", &["1 pair"]),
        ("0 1.7e308 inf\n5 1.7e308 inf\n", "", &["H₅"]),
        ("0 1 1.0000000000000002\n", "--dims 0,2", &["H₂", "0 pairs"]),
    ] {
        sandbox.write("p.pers", pairs);
        sandbox.ok(&format!("plot p.pers -o p.svg --force {options}"));
        let svg = text(&sandbox, "p.svg");
        for label in labels {
            assert!(svg.contains(&format!(">{label}</text>")), "no '{label}' for {pairs:.40}");
        }
        assert!(!svg.contains("NaN") && !svg.contains("inf"), "{pairs:.40}");
        sandbox.ok(&format!("plot p.pers -o p.PNG --dpi 72 --force {options}"));
        let png = sandbox.read("p.PNG");
        let [width, height] = [16, 20].map(|at| u32::from_be_bytes(png[at..at + 4].try_into().unwrap()));
        assert!(png.starts_with(b"\x89PNG") && svg.contains(&format!("viewBox=\"0 0 {width} {height}\"")));
    }
}

#[test]
fn a_refused_budget_names_one_that_works() {
    let sandbox = with_fixtures();
    for line in ["summary", "betti", "plot -o p.png", "filter -o p.parquet --top 9", "verify volume.npy"] {
        let refusal = sandbox.command(&format!("{line} v1.parquet --memory 1M")).output().unwrap();
        assert_eq!(refusal.status.code(), Some(2));
        let message = String::from_utf8(refusal.stderr).unwrap();
        sandbox.ok(&format!("{line} v1.parquet --memory {}", message.split_whitespace().last().unwrap()));
    }
}

#[test]
fn a_stop_without_a_checkpoint_does_not_exit_75() {
    let sandbox = Sandbox::new();
    // Several pieces, each of which gives more than a pipe holds.
    sandbox.write("p.pers", "0 1 2\n".repeat(400_000));
    let mut child =
        sandbox.command("filter p.pers -o - --threads 1").stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    assert!(Command::new("sh").args(["-c", &format!("kill {}", child.id())]).status().unwrap().success());
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(1));
}

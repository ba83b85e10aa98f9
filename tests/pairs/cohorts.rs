//! Several results at once, their distances, and the ways from a picture or a vector back to a choice of pairs.

use super::text;
use crate::sandbox::Sandbox;
use serde_json::Value;

const A: &str = "dim,birth,death\n0,0,inf\n0,1,9\n0,2,3\n1,4,6\n1,4,6\n";
const B: &str = "dim,birth,death\n0,1,inf\n0,1,6\n1,4,20\n";

fn with_two() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", A);
    sandbox.write("b.csv", B);
    sandbox.write("none.csv", "dim,birth,death\n");
    sandbox
}

fn distances(sandbox: &Sandbox, line: &str) -> Vec<f64> {
    sandbox
        .ok(&format!("distance {line}"))
        .lines()
        .skip(1)
        .map(|row| row.rsplit(',').next().unwrap().parse().unwrap())
        .collect()
}

#[test]
fn distances_worked_by_hand() {
    let sandbox = with_two();
    assert_eq!(
        sandbox.ok("distance a.csv b.csv"),
        "a,b,dim,distance\na.csv,b.csv,0,3.0\na.csv,b.csv,1,8.0\na.csv,b.csv,2,0.0\n"
    );
    assert_eq!(distances(&sandbox, "a.csv b.csv --metric wasserstein"), [4.5, 10.0, 0.0]);
    assert_eq!(distances(&sandbox, "a.csv b.csv --metric wasserstein --order 2 --dims 1"), [66f64.sqrt()]);
    // Down the axis of deaths, 6, 6 and 12 meet 5, 5 and 20.
    assert_eq!(distances(&sandbox, "a.csv b.csv --metric sliced --directions 2 --dims 1"), [10.0]);
    assert_eq!(distances(&sandbox, "a.csv b.csv none.csv --dims 0"), [3.0, f64::INFINITY, f64::INFINITY]);
    assert_eq!(distances(&sandbox, "a.csv none.csv --max-persistence 7"), [0.5, 1.0, 0.0]);
    assert_eq!(distances(&sandbox, "a.csv none.csv --top 1 --dims 1 --metric wasserstein"), [1.0]);
}

#[test]
fn smoothing_moves_a_diagram_by_at_most_epsilon() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 40,40,40 -o v.npy");
    for options in ["", "--superlevel --periodic z,y,x"] {
        sandbox.ok(&format!("run v.npy {options} -o exact.parquet --force"));
        sandbox.ok(&format!("run v.npy {options} --epsilon 300 --counts -o smooth.parquet --force"));
        let found = distances(&sandbox, "exact.parquet smooth.parquet");
        assert_eq!(found.len(), if options.is_empty() { 3 } else { 4 });
        assert!(found.iter().all(|&distance| distance <= 300.0) && found[1] > 200.0, "{found:?}");
    }
}

#[test]
fn unlike_results_are_refused_or_warned_of() {
    let sandbox = with_two();
    sandbox.write("falling.csv", "dim,birth,death\n0,5,-inf\n");
    for line in ["distance", "betti", "plot -o p.png", "vectorize image -o i.npy", "summary -o t.csv"] {
        sandbox.says(2, &format!("{line} none.csv a.csv falling.csv"), &["falling.csv", "superlevel", "a.csv"]);
    }
    sandbox.write("mixed.csv", format!("{A}1,9,2\n"));
    sandbox.says(2, "distance mixed.csv b.csv", &["mixed.csv", "one run"]);
    sandbox.says(2, "distance a.csv b.csv --order 2", &["--metric wasserstein"]);
    sandbox.says(2, "distance a.csv b.csv --metric wasserstein --order inf", &["bottleneck"]);
    sandbox.says(2, "distance a.csv b.csv -o b.csv --force", &["input"]);
    sandbox.exits(2, "distance a.csv");

    sandbox.ok("synth noise --shape 6,6,6 --dtype u8 -o v.npy");
    sandbox.ok("run v.npy -o t.parquet");
    sandbox.ok("run v.npy --construction v --min-persistence 9 --dims 0,2 -o v.parquet");
    sandbox.says(0, "distance t.parquet v.parquet", &["--construction is t for t.parquet", "--min-persistence is 0"]);
    let output = sandbox.exits(0, "distance t.parquet v.parquet --min-persistence 9");
    assert!(!String::from_utf8(output.stderr).unwrap().contains("--min-persistence"));
    assert_eq!(String::from_utf8(output.stdout).unwrap().lines().count(), 3);
}

#[test]
fn wasserstein_refuses_too_many_points() {
    let sandbox = with_two();
    sandbox.write(
        "many.csv",
        format!("dim,birth,death\n{}", String::from_iter((0..250_001).map(|n| format!("1,{n},{}\n", n + 1)))),
    );
    sandbox.says(
        2,
        "distance a.csv many.csv --metric wasserstein",
        &["many.csv", "250,000", "--min-persistence", "sliced"],
    );
    assert_eq!(distances(&sandbox, "a.csv many.csv --metric wasserstein --min-persistence 1 --dims 1"), [2.0]);
}

#[test]
fn tables_have_the_rows_of_each_file() {
    let sandbox = with_two();
    let curves = "file,level,betti_0,betti_1,betti_2,euler\na.csv,2.5,3,0,0,3\na.csv,5.0,2,2,0,0\nb.csv,2.5,2,0,0,2\nb.csv,5.0,2,1,0,1\n";
    assert_eq!(sandbox.ok("betti a.csv b.csv --at 5,2.5"), curves);
    assert_eq!(sandbox.ok("betti a.csv --at -1"), "level,betti_0,betti_1,betti_2,euler\n-1,0,0,0,0\n");
    assert_eq!(sandbox.ok("betti a.csv b.csv none.csv").lines().count(), 1 + 3 * 21);
    sandbox.says(2, "betti a.csv --at 1 --levels 5", &["--at"]);

    let table = sandbox.ok("summary a.csv b.csv -o -");
    let rows = Vec::from_iter(table.lines());
    assert_eq!(rows[0], "file,dim,pairs,finite,never_die,total_persistence,min,p25,median,p75,p90,p99,max");
    assert_eq!([rows[1], rows[6]], ["a.csv,0,3,2,1,9.0,1.0,1.0,1.0,8.0,8.0,8.0,8.0", "b.csv,2,0,0,0,0.0,,,,,,,"]);
    let list: Value = serde_json::from_str(&sandbox.ok("summary a.csv b.csv --json")).unwrap();
    assert!(list[1]["file"] == "b.csv" && list[1]["pairs"] == 3);

    // Names stay text.
    sandbox.write("=1+1,\"x\".csv", A);
    assert!(sandbox.ok("distance =1+1,\"x\".csv b.csv").contains("\n\"./=1+1,\"\"x\"\".csv\",b.csv,0,"));
    sandbox.write("<b>&.csv", B);
    sandbox.ok("plot a.csv <b>&.csv -o both.svg");
    let picture = text(&sandbox, "both.svg");
    assert!(picture.contains("&lt;b&gt;&amp;.csv") && picture.matches(">birth<").count() == 4, "{picture}");
}

#[test]
fn vectors_of_a_list_are_those_of_each_on_the_common_range() {
    let sandbox = with_two();
    for (kind, range) in [("image", "1,4,1,16"), ("landscape", "1,20")] {
        sandbox.says(0, &format!("vectorize {kind} a.csv none.csv b.csv -o all.npy --force"), &[range]);
        let each = ["a", "none", "b"].map(|file| {
            sandbox.ok(&format!("vectorize {kind} {file}.csv --range {range} -o one.npy --force"));
            sandbox.read("one.npy")[128..].to_vec()
        });
        let all = sandbox.read("all.npy");
        assert!(all[128..] == each.concat() && String::from_utf8_lossy(&all[..128]).contains("(3, 3, "));
    }
}

#[test]
fn pixels_keep_the_pairs_that_are_nearest_to_them() {
    let sandbox = with_two();
    let mask = |shape: &[usize], chosen: &[usize]| {
        let pixels = (0..shape.iter().product()).map(|pixel| u8::from(chosen.contains(&pixel)));
        sandbox.write("m.npy", Vec::from_iter(voxtile_base::npy::header("|b1", shape).into_iter().chain(pixels)));
    };
    // Births are at 0, 2.5 and 5, and persistences at 0, 3 and 6.
    let line = "filter a.csv --pixels m.npy --range 0,5,0,6 --counts -o -";
    for (chosen, rows) in
        [(&[6, 8][..], "0,1,9,1\n"), (&[1], "0,2,3,1\n"), (&[9 + 5, 18 + 5], "1,4,6,2\n"), (&[0, 5, 9 + 4], "")]
    {
        mask(&[3, 3, 3], chosen);
        assert_eq!(sandbox.ok(line), format!("dim,birth,death,count\n{rows}"));
    }
    mask(&[3, 3, 3], &[9 + 5]);
    sandbox.write("falling.csv", "dim,birth,death\n1,-4,-6\n1,4,2\n");
    assert_eq!(sandbox.ok(&line.replace("a.csv", "falling.csv")), "dim,birth,death,count\n1,-4,-6,1\n");
    sandbox.says(2, "filter a.csv --pixels m.npy -o -", &["--range"]);
    sandbox.says(2, "filter a.csv --pixels m.npy --range 0,5,0,6 -o m.npy --force", &["input"]);
    mask(&[27], &[]);
    sandbox.says(2, line, &["m.npy", "(3, N, N)"]);
}

#[test]
fn the_widest_steps_of_persistence_are_marked() {
    let sandbox = Sandbox::new();
    let noise = String::from_iter((1..=30).map(|life| format!("0,0,{life},1000\n")));
    sandbox.write("c.csv", format!("dim,birth,death,count\n0,0,inf,1\n0,0,90,20\n0,0,100,4\n{noise}"));
    sandbox.says(0, "plot c.csv --kind persistence -o p.svg", &["P = 60 keeps 25", "keeps 5"]);
    assert_eq!(text(&sandbox, "p.svg").matches(" keeps ").count(), 2);
}

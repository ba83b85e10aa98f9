//! The five forms, whose stored files must open in every release.

use super::{FORMS, HEADER, text, with_fixtures};

#[test]
fn stored_files_of_version_1_still_open() {
    let sandbox = with_fixtures();
    for form in FORMS {
        let expected = if ["pers", "dipha"].contains(&form) { "pers" } else { "npy" };
        sandbox.ok(&format!("filter v1.{form} -o out.{expected} --force"));
        assert_eq!(sandbox.read(&format!("out.{expected}")), sandbox.read(&format!("v1.{expected}")), "{form}");
    }
    assert!(sandbox.ok("summary v1.parquet").contains("from a 5×5×5 u8 volume: T-construction, sublevel sets"));
}

#[test]
fn a_stored_parquet_file_of_version_2_still_opens() {
    let sandbox = with_fixtures();
    let summary = sandbox.ok("summary v2.parquet");
    assert!(summary.contains("periodic along z,y,x, in the cylinder 2,2,3, cut off at 255"), "{summary}");
    assert!(sandbox.ok("verify volume.npy v2.parquet").contains("equal to the volume's at every level"));
}

#[test]
fn the_plain_forms_are_still_written_as_they_were() {
    let sandbox = with_fixtures();
    for form in ["npy", "pers", "dipha"] {
        sandbox.ok(&format!("filter v1.parquet -o out.{form}"));
        assert_eq!(sandbox.read(&format!("out.{form}")), sandbox.read(&format!("v1.{form}")), "{form}");
    }
    // Only the column with an infinity is spelled otherwise.
    let respelled = |line: &str| {
        let mut fields: Vec<_> = line.split(',').map(String::from).collect();
        if fields[2].parse::<u8>().is_ok() {
            fields[2] += ".0";
        }
        fields.join(",") + "\n"
    };
    assert_eq!(
        sandbox.ok("filter v1.parquet -o -"),
        text(&sandbox, "v1.csv").lines().map(respelled).collect::<String>()
    );
}

/// Whether the births and the deaths are written as reals. Each column must be so exactly if its values need it.
fn real_columns(csv: &str) -> [bool; 2] {
    assert!(csv.lines().count() > 2, "{csv}");
    let fields = |column| csv.lines().skip(1).map(move |line| line.split(',').nth(column).unwrap());
    assert!([0, 3, 4, 5, 6, 7, 8].into_iter().flat_map(fields).all(|field| field.parse::<i64>().is_ok()));
    [1, 2].map(|column| {
        let is_real = fields(column).any(|field| field.parse::<f64>().unwrap().fract() != 0.0);
        assert!(fields(column).all(|field| field.parse::<i64>().is_err() == is_real), "column {column} of {csv}");
        is_real
    })
}

#[test]
fn only_a_column_with_a_fraction_or_an_infinity_is_written_as_reals() {
    let sandbox = with_fixtures();
    sandbox.ok("synth noise --shape 12,12,12 --dtype u8 -o v.npy");
    let volume = sandbox.read("v.npy");
    let voxels = &volume[volume.len() - 1728..];
    let floats = |name: &str, at: usize, odd: f64| {
        let value = |index: usize| if index == at { odd } else { voxels[index].into() };
        sandbox.write(
            &format!("{name}_12x12x12_float64.raw"),
            (0..1728).flat_map(|i| value(i).to_le_bytes()).collect::<Vec<_>>(),
        );
    };
    let inside = 2 * 144 + 2 * 12 + 2;
    floats("whole", inside, 7.0);
    floats("low", inside, -0.5);
    floats("high", inside, 300.5);
    floats("nan", inside, f64::NAN);
    floats("sunk", inside, f64::NEG_INFINITY);
    sandbox.write("hole.raw", (0..1728).map(|index| u8::from(index != inside)).collect::<Vec<_>>());
    for (job, expected) in [
        ("v.npy", [false, true]),
        ("v.npy --superlevel --construction v", [false, true]),
        ("v.npy --dims 1,2", [false, false]),
        ("v.npy --dims 1 --epsilon 2.5", [false, false]),
        ("v.npy --dims 1 --mask hole.raw", [false, false]),
        ("v.npy --dims 2 --mask hole.raw", [false, true]),
        ("v.npy --dims 1 --threshold 100", [false, true]),
        ("v.npy --dims 1 --cylinder inscribed", [false, false]),
        ("v.npy --dims 1 --periodic x", [false, true]),
        ("v.npy --dims 2 --periodic x", [false, false]),
        ("whole_12x12x12_float64.raw", [false, true]),
        ("whole_12x12x12_float64.raw --dims 1,2", [false, false]),
        ("low_12x12x12_float64.raw", [true, true]),
        ("high_12x12x12_float64.raw --dims 2", [false, true]),
        ("nan_12x12x12_float64.raw --dims 2 --nan mask", [false, true]),
        ("sunk_12x12x12_float64.raw", [true, true]),
    ] {
        let csv = sandbox.ok(&format!("run {job} --tile 3 -o -"));
        assert_eq!(real_columns(&csv), expected, "{job}");
        sandbox.ok(&format!("run {job} --tile 3 --threads 1 -o p.csv --force"));
        assert_eq!(text(&sandbox, "p.csv"), csv, "{job}");
        assert_eq!(sandbox.ok("filter p.csv -o -"), csv, "{job}");
    }

    sandbox.ok("run v.npy -o p.parquet");
    sandbox.ok("simplify v.npy --pairs simplified.csv");
    assert_eq!(real_columns(&text(&sandbox, "simplified.csv")), [false, true]);
    for (options, real_death) in
        [("--top 2", true), ("--dims 1", false), ("--max-persistence 300", false), ("--death ,255", false)]
    {
        assert_eq!(
            real_columns(&sandbox.ok(&format!("filter p.parquet -o - {options}"))),
            [false, real_death],
            "{options}"
        );
    }
    sandbox.ok("filter p.parquet -o p.pers");
    assert!(!text(&sandbox, "p.pers").contains('.'));
}

#[test]
fn filter_spells_many_pairs_by_their_last() {
    let sandbox = with_fixtures();
    let rows = |birth: &str| (0..100_000).map(|x| format!("1,{birth},2,0,0,{x},0,1,{x}\n")).collect::<String>();
    let last = "1,0.5,2,0,0,0,0,0,1\n";
    sandbox.write("in.csv", HEADER.to_owned() + &rows("1") + last);
    sandbox.ok("filter in.csv -o in.parquet");
    assert!(sandbox.ok("filter in.parquet -o -") == HEADER.to_owned() + &rows("1.0") + last);
    assert!(sandbox.ok("filter in.parquet -o - --birth 1,") == HEADER.to_owned() + &rows("1"));
}

#[test]
fn a_superlevel_result_survives_dipha() {
    let sandbox = with_fixtures();
    sandbox.write("in.pers", "0 250 -inf\n0 200 3\n");
    sandbox.ok("filter in.pers -o out.dipha");
    assert_eq!(
        sandbox.read("out.dipha")[24..48],
        [(-1i64).to_le_bytes(), 250f64.to_le_bytes(), 3f64.to_le_bytes()].concat()
    );
    sandbox.ok("filter out.dipha -o out.pers");
    assert_eq!(sandbox.read("out.pers"), sandbox.read("in.pers"));
}

#[test]
fn every_command_takes_a_file_without_pairs() {
    let sandbox = with_fixtures();
    sandbox.write("empty.csv", HEADER);
    for form in FORMS {
        sandbox.ok(&format!("filter empty.csv -o none.{form}"));
        assert!(sandbox.ok(&format!("summary none.{form}")).starts_with("0 pairs\n"));
        assert_eq!(sandbox.ok(&format!("betti none.{form}")), "level,betti_0,betti_1,betti_2,euler\n");
        sandbox.ok(&format!("plot none.{form} -o none.svg --force"));
        sandbox.says(1, &format!("verify volume.npy none.{form}"), &["Euler"]);
    }
}

#[test]
fn bad_files_and_outputs_are_refused_and_leave_nothing() {
    let sandbox = with_fixtures();
    for form in FORMS {
        let bytes = sandbox.read(&format!("v1.{form}"));
        sandbox.write(&format!("cut.{form}"), &bytes[..bytes.len() - 5]);
    }
    let before = sandbox.list(".");
    for form in FORMS {
        sandbox.says(2, &format!("filter cut.{form} -o out.npy"), &[&format!("cut.{form}")]);
    }
    sandbox.says(2, "summary volume.npy", &["volume.npy", "(n, 9)"]);
    sandbox.says(2, "summary absent.csv", &["absent.csv"]);
    sandbox.says(2, "summary v1.csv --memory 1M", &["give at least"]);
    sandbox.says(2, "filter v1.csv -o out.txt", &[".parquet"]);
    sandbox.says(2, "filter v1.csv -o v1.npy", &["--force"]);
    sandbox.says(2, "filter v1.csv -o v1.csv --force", &["overwrite an input"]);
    sandbox.says(2, "betti v1.csv -o v1.csv --force", &["overwrite an input"]);
    sandbox.says(2, "betti v1.csv -o out.npy", &[".csv"]);
    sandbox.says(2, "plot v1.csv -o out.pdf", &[".png or .svg"]);
    sandbox.says(2, "plot v1.csv -o out.png --range 5,5", &["lower first"]);
    sandbox.says(2, "filter v1.pers -o out.csv --region 0:2,:,:", &["no locations"]);
    sandbox.says(2, "filter v1.csv -o out.csv --region 2:2,:,:", &["is empty"]);
    assert_eq!(sandbox.list("."), before);
}

#[test]
fn a_repeated_finish_keeps_its_output_and_its_report() {
    let sandbox = with_fixtures();
    sandbox.ok("reduce volume.npy --work-dir w");
    sandbox.says(2, "finish w -o p.csv --report -", &["give --report a file"]);
    sandbox.ok("finish w -o p.csv --report r.json");
    let report = sandbox.read("r.json");
    sandbox.says(0, "finish w -o p.csv --report r.json", &["already"]);
    sandbox.says(2, "finish w -o new.csv --report r.json", &["r.json", "--force"]);
    sandbox.says(2, "finish w -o v1.csv --report r.json", &["v1.csv", "--force"]);
    assert_eq!(sandbox.read("r.json"), report);
}

//! `verify`, on the stored result and on fresh ones.

use super::{FORMS, text, with_fixtures};

#[test]
fn right_results_pass_and_say_what_was_checked() {
    let sandbox = with_fixtures();
    for form in FORMS {
        let report = sandbox.ok(&format!("verify volume.npy v1.{form}"));
        assert!(report.contains("equal to the volume's at every level"), "{report}");
        assert_eq!(report.contains("holds no locations"), ["pers", "dipha"].contains(&form), "{report}");
    }
}

#[test]
fn any_lost_doubled_or_misplaced_pair_fails() {
    let sandbox = with_fixtures();
    let csv = text(&sandbox, "v1.csv");
    let volume = sandbox.read("volume.npy");
    let corners = [volume[volume.len() - 125], volume[volume.len() - 1]];
    assert_ne!(corners[0], corners[1]);
    for line in csv.split_inclusive('\n').skip(1) {
        let mut fields: Vec<_> = line.split(',').collect();
        let other = if fields[1] == corners[0].to_string() { "4" } else { "0" };
        fields[3..6].fill(other);
        for (spoiled, word) in [(String::new(), "Euler"), (line.repeat(2), "Euler"), (fields.join(","), "volume holds")]
        {
            sandbox.write("bad.csv", csv.replacen(&format!("\n{line}"), &format!("\n{spoiled}"), 1));
            sandbox.says(1, "verify volume.npy bad.csv", &["bad.csv", word]);
        }
    }
}

#[test]
fn parquet_knows_its_options_and_other_forms_are_told() {
    let sandbox = with_fixtures();
    sandbox.ok("synth ct --shape 20,30,40 --dtype f32 -o ct.npy");
    sandbox.write("mask.raw", (0..24_000).map(|index| (index % 37) as u8).collect::<Vec<_>>());
    let options = "--superlevel --construction v --crop 2:,:25,:";
    for form in FORMS {
        sandbox.ok(&format!("run ct.npy -o p.{form} --mask mask.raw {options}"));
        sandbox.ok(&format!("verify ct.npy p.{form} --mask mask.raw {options}"));
    }
    sandbox.ok("verify ct.npy p.parquet --mask mask.raw");
    sandbox.says(2, "verify ct.npy p.parquet", &["--mask"]);
    sandbox.says(2, "verify ct.npy p.parquet --mask mask.raw --min-persistence 3", &["--min-persistence differs"]);
    sandbox.says(2, "verify ct.npy p.parquet --mask volume.npy", &["volume.npy", "shape"]);
    sandbox.says(1, "verify ct.npy p.csv --mask mask.raw", &["--superlevel"]);
    sandbox.says(1, &format!("verify ct.npy p.csv {options}"), &["Euler"]);
    sandbox.says(1, "verify ct.npy v1.parquet", &["shape"]);
    // Text has only a single's digits, and passes them on.
    sandbox.ok("filter p.csv -o copy.parquet");
    sandbox.ok(&format!("verify ct.npy copy.parquet --mask mask.raw {options}"));
}

#[test]
fn filtered_results_get_what_is_left_of_the_check() {
    let sandbox = with_fixtures();
    for (options, words) in [
        ("--dims 0,1", "within the bound"),
        ("--dims 0", "not checked"),
        ("--min-persistence 30", "last level only"),
        ("--top 1", "not checked"),
    ] {
        for form in ["parquet", "csv"] {
            sandbox.ok(&format!("filter v1.parquet -o part.{form} --force {options}"));
        }
        let report = sandbox.ok("verify volume.npy part.parquet");
        assert!(report.contains(words) && report.contains("hold their values") && report.contains("can go unseen"));
        assert_eq!(
            sandbox.ok(&format!("verify volume.npy part.csv {}", options.replace("--top 1", "--subset"))),
            report
        );
        sandbox.says(1, "verify volume.npy part.csv", &["Euler"]);
    }
    sandbox.says(0, "verify volume.npy v1.pers --subset", &["nothing could be compared"]);
    sandbox.says(1, "verify volume.npy v1.csv --dims 0", &["not asked for"]);
    sandbox.says(1, "verify volume.npy v1.csv --min-persistence 30", &["too short"]);
}

#[test]
fn a_nan_is_bad_input_unless_masked() {
    let sandbox = with_fixtures();
    let voxels = (0..27).flat_map(|index| if index == 13 { f32::NAN } else { 0.0 }.to_le_bytes());
    sandbox.write("v_3x3x3_float32.raw", voxels.collect::<Vec<_>>());
    sandbox.write("p.pers", "0 0 inf\n2 0 inf\n");
    sandbox.says(2, "verify v_3x3x3_float32.raw p.pers", &["1,1,1", "--nan mask"]);
    sandbox.ok("verify v_3x3x3_float32.raw p.pers --nan mask");
}

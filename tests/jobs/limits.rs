//! Limits that only huge volumes reach, lowered so that small ones do.

use crate::sandbox::Sandbox;
use std::process::Output;

const TWO_GROUPS: (&str, usize) = ("ROW_GROUPS", 2);

/// Runs a command with a lower limit.
pub fn lowered(sandbox: &Sandbox, (limit, value): (&str, usize), line: &str) -> Output {
    sandbox.command(line).env(format!("VOXTILE_TEST_{limit}"), value.to_string()).output().unwrap()
}

/// Checks the exit code, and returns standard error.
#[track_caller]
pub fn exits(code: i32, output: Output) -> String {
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(code), "{message}");
    message
}

/// The budget that a refusal names.
#[track_caller]
pub fn named_budget(message: &str) -> String {
    let before = ["with --memory ", "give --memory ", "at least --memory ", "at least "]
        .into_iter()
        .find_map(|words| message.split_once(words));
    before.unwrap_or_else(|| panic!("{message}")).1.split_whitespace().next().unwrap().to_owned()
}

/// A footer names each column once in the schema, and once for each row group.
fn row_groups(file: &[u8]) -> usize {
    let (rest, trailer) = file.split_at(file.len() - 8);
    let footer = &rest[rest.len() - u32::from_le_bytes(*trailer.first_chunk().unwrap()) as usize..];
    footer.windows(7).filter(|name| name == b"birth_z").count() - 1
}

#[test]
fn parquet_keeps_within_its_limit_of_row_groups() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 120,120,120 -o v.npy");
    sandbox.ok("reduce v.npy --work-dir w");
    sandbox.ok("finish w -o rows.npy");
    sandbox.ok("finish w -o usual.parquet");
    sandbox.ok("filter usual.parquet -o copy.parquet");
    let groups = row_groups(&sandbox.read("usual.parquet"));
    assert!(groups > 2 && row_groups(&sandbox.read("copy.parquet")) > 2, "{groups}");

    // Up to the limit, nothing changes.
    exits(0, lowered(&sandbox, ("ROW_GROUPS", groups), "finish w -o at.parquet"));
    assert!(sandbox.read("at.parquet") == sandbox.read("usual.parquet"));
    for flags in ["--dims 0", "--top 9"] {
        sandbox.ok(&format!("filter usual.parquet -o few.parquet --force {flags}"));
        exits(0, lowered(&sandbox, TWO_GROUPS, &format!("filter usual.parquet -o at.parquet --force {flags}")));
        assert!(sandbox.read("at.parquet") == sandbox.read("few.parquet"), "{flags}");
    }

    // Past it, the groups are larger, and so is the budget that they need.
    for line in ["finish w", "filter usual.parquet", "filter rows.npy", "run v.npy --work-dir w"] {
        let line = format!("{line} -o past.parquet");
        let mut budget = String::new();
        if !line.starts_with("run") {
            let refusal = exits(2, lowered(&sandbox, TWO_GROUPS, &format!("{line} --memory 56M")));
            assert!(sandbox.list("").iter().all(|name| !name.starts_with("past")));
            budget = format!("--memory {}", named_budget(&refusal));
        }
        exits(0, lowered(&sandbox, TWO_GROUPS, &format!("{line} {budget}")));
        assert_eq!(row_groups(&sandbox.read("past.parquet")), 2, "{line}");
        sandbox.ok("filter past.parquet -o back.npy --force");
        assert!(sandbox.read("back.npy") == sandbox.read("rows.npy"), "{line}");
        std::fs::remove_file(sandbox.path("past.parquet")).unwrap();
    }
}

#[test]
fn a_matrix_too_large_for_its_numbers_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 32,32,32 -o v.npy");
    sandbox.ok("run v.npy -o expected.npy --tile 4");
    let message = exits(1, lowered(&sandbox, ("MATRIX_CELLS", 1000), "run v.npy -o p.npy --tile 4"));
    assert!(message.contains("at most 1000 can be numbered") && message.contains("--crop"), "{message}");
    assert!(!sandbox.path("p.npy").exists());
    sandbox.ok("run v.npy -o p.npy --tile 4");
    assert!(sandbox.read("p.npy") == sandbox.read("expected.npy"));
}

#[test]
fn portable_code_gives_the_bytes_of_vector_code() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 20,37,150 -o u16.npy");
    sandbox.ok("synth noise --shape 30,25,21 --dtype f64 -o f64.npy");
    for line in [
        "run u16.npy --tile 16 -o out.parquet",
        "run f64.npy --construction v --periodic y -o out.npy",
        "segment u16.npy --min-persistence 900 -o out.npy",
        "denoise f64.npy --min-persistence 0.1 -o out.npy",
        "run u16.npy --epsilon 900 -o out.npy",
        "convert f64.npy --gaussian 1.5 -o out.npy",
        "convert u16.npy --signed-distance otsu --periodic z,x -o out.npy",
    ] {
        let [portable, vector, widest] = [128, 256, 512].map(|bits| {
            exits(0, lowered(&sandbox, ("VECTOR_BITS", bits), &format!("{line} --force")));
            sandbox.read(line.rsplit(' ').next().unwrap())
        });
        assert!(portable == vector && portable == widest && vector.len() > 10_000, "{line}");
    }
}

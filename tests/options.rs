//! The command and the Rust API follow the one table of options. Python's side is in `test_keywords.py`.

use crate::sandbox::Sandbox;
use std::path::Path;
use voxtile::{Cylinder, Options, Volume, persistence};
use voxtile_base::options::{Definition, Filtration, Given, Group, ReadOptions, ResourceOptions, Tiling};

fn rows<G: Group>() -> Vec<Definition> {
    G::ROWS.iter().map(|row| row.option).collect()
}

fn with_volume() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 4,5,6 --dtype u8 -o v.npy");
    sandbox
}

/// The message of the Rust API for options that it refuses.
fn refusal(values: &[f32], options: Options) -> String {
    let volume = Volume::from_slice(values, [1, 1, values.len()]).unwrap();
    persistence(&volume, &options, drop).unwrap_err().to_string()
}

#[test]
fn commands_have_a_flag_for_each_row_of_their_groups() {
    let (filtration, tiling) = (rows::<Filtration>(), rows::<Tiling>());
    let (resources, read) = (rows::<ResourceOptions>(), rows::<ReadOptions>());
    let all = [&filtration, &tiling, &resources, &read];
    let (sandbox, words) = (Sandbox::new(), |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" "));
    for (commands, groups) in [
        ("run plan reduce submit", &all[..]),
        ("verify", &[&filtration, &resources, &read]),
        ("convert view", &[&resources, &read]),
        ("info simplify", &[&read]),
        ("finish", &[&resources]),
    ] {
        for command in commands.split(' ') {
            let help = words(&sandbox.ok(&format!("{command} --help")));
            for option in groups.iter().copied().flatten() {
                let value = option.placeholder().map_or(String::new(), |name| format!(" <{name}>"));
                let entry = format!("{option}{value} {}", option.help.trim_end_matches('.'));
                assert!(help.contains(&entry), "{command} lacks: {entry}");
            }
        }
    }
}

#[test]
fn the_rust_api_has_a_method_for_each_option_that_decides_the_pairs() {
    for option in [rows::<Filtration>(), rows::<Tiling>()].concat() {
        assert!(option.rust.is_some(), "the row of {option} needs a `rust` key");
    }
}

#[test]
fn both_fronts_refuse_a_value_by_the_same_check_and_in_their_own_words() {
    let sandbox = with_volume();
    for (keyword, value, options) in [
        ("min_persistence", "-1.0", Options::new().min_persistence(-1.0)),
        ("epsilon", "inf", Options::new().epsilon(f64::INFINITY)),
        ("dims", "0,4", Options::new().dims(&[0, 4])),
        ("cylinder", "1,2,0", Options::new().cylinder(Cylinder::Around { y: 1.0, x: 2.0, radius: 0.0 })),
        ("tile", "0", Options::new().tile(0)),
    ] {
        let given = Given::from([(keyword.into(), value.into())]);
        let error = Filtration::parse(&given).and(Tiling::parse(&given)).unwrap_err().to_string();
        let (flag, cause) = (format!("--{}", keyword.replace('_', "-")), error.split_once(": ").unwrap().1);
        sandbox.says(2, &format!("run v.npy -o p.csv {flag} {value}"), &[&flag, cause]);
        assert_eq!(refusal(&[0.0], options), format!("invalid value '{value}' for `Options::{keyword}`: {cause}"));
    }
}

#[test]
fn the_rust_api_takes_any_number_of_threads_and_the_last_value_of_an_option() {
    let volume = Volume::from_slice(&[1u8, 2], [1, 1, 2]).unwrap();
    for options in [Options::new().threads(0), Options::new().threads(usize::MAX), Options::new().tile(0).tile(8)] {
        assert!(persistence(&volume, &options, drop).is_ok(), "{options:?}");
    }
}

/// A flag typed into a message would reach Rust and Python users as a flag.
#[test]
fn the_crates_that_all_fronts_share_name_options_only_by_their_constants() {
    // The options of other programs, and those that only the command has.
    let others = ["--raw", "--format", "--shard", "--json", "--dry-run"];
    let crates = Path::new(env!("CARGO_MANIFEST_DIR")).join("crates").read_dir().unwrap();
    let mut paths: Vec<_> = crates.map(|entry| entry.unwrap().path().join("src")).collect();
    paths.retain(|path| path.is_dir() && !path.ends_with("cli/src"));
    while let Some(path) = paths.pop() {
        if ["tests", "tests.rs", "options/table"].iter().any(|name| path.ends_with(name)) {
            continue;
        }
        if path.is_dir() {
            paths.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let source = std::fs::read_to_string(&path).unwrap();
        let code = source.lines().take_while(|line| *line != "mod tests {");
        for line in code.filter(|line| !line.trim_start().starts_with("//")) {
            let is_flag = |word: &str| word.starts_with("--") && word[2..].starts_with(char::is_lowercase);
            let mut flags = line.split([' ', '(', '`']).filter(|word| is_flag(word));
            assert!(flags.all(|flag| others.iter().any(|other| flag.starts_with(other))), "{}: {line}", path.display());
        }
    }
}

//! Every option reaches the processes that do a job later: steps, batch scripts and the commands that `status` gives.

use super::cluster::Cluster;
use voxtile_base::options::{Conversion, Counting, Filtration, Group, ReadOptions, Segmenting, Stack, Tiling};

/// Inputs with options, of which each changes the result. Those after a bar are tried with those before it.
const OF_READING: [&str; 8] = [
    "v.raw --shape 20,30,30 --dtype u16 --offset 0 | --endian big",
    "v.raw --shape 20,30,30 --dtype u16 | --offset 128",
    "v.raw --offset 0 --shape 20,30,30 --dtype u16 | --axes xyz",
    "four.npy --axes czyx --channel 0 | --channel 1",
    "four.npy --axes tzyx --time 0 | --time 1",
    "group.zarr --dataset a | --dataset b",
    "v.raw --offset 0 --shape 20,30,30 --dtype u16 | --dtype i16",
    "v.raw --offset 0 --shape 20,30,30 --dtype u16 | --shape 30,20,30",
];
const OF_RUN: [&str; 15] = [
    "v.npy | --counts",
    "v.npy | --construction v",
    "v.npy | --superlevel",
    "v.npy | --dims 0,2",
    "v.npy | --min-persistence 1000.5",
    "v.npy | --epsilon 300",
    "nan.raw --shape 1,1,3 --dtype f32 | --nan mask",
    "v.npy | --crop 1:,2:20,:9",
    "v.npy --superlevel | --threshold 30000",
    "v.npy | --cylinder 14,15.5,9",
    "v.npy | --periodic z,x",
    "ring.txt | --periodic none",
    "v.npy | --tile 7",
    "v.npy --tile 9 | --method acyclic",
    "v.npy | --mask mask.npy",
];
const OF_CONVERT: [&str; 11] = [
    "v.npy --signed-distance otsu | --thickness above",
    "v.npy | --bin 1,2,3",
    "v.npy | --gaussian 1.5",
    "v.npy | --signed-distance otsu",
    "v.npy | --crop 1:,2:20,:9",
    "v.npy | --imagej",
    "v.npy --signed-distance 30000.5 | --voxel-size 2,1,0.5um",
    "v.npy --signed-distance otsu | --cylinder inscribed",
    "v.npy --signed-distance otsu | --mask mask.npy",
    "v.npy --gaussian 1 | --periodic y",
    "ring.txt --gaussian 1 | --periodic none",
];

const OF_SEGMENT: [&str; 3] = [
    "mask.npy --min-persistence 0 | --plateau 3",
    "v.npy --min-persistence 900 | --pyramid 2",
    "v.npy --min-persistence 900 | --min-voxels 40",
];

/// Runs the commands that `status` gives for the work in `w`, from another folder.
const FOLLOW: &str = r#"voxtile status w | sed -n 's/^ *\(voxtile [a-z]* \)/\1/p' | sed 's| w | ../w |; s| w$| ../w|' | (cd bin && bash -e)"#;

fn with_inputs() -> Cluster {
    let cluster = Cluster::new();
    let sandbox = &cluster.0;
    sandbox.ok("synth segmented --shape 30,30,30 --dtype u8 -o mask.npy");
    sandbox.write("v.raw", sandbox.read("v.npy"));
    sandbox.write("nan.raw", [1.0, f32::NAN, 2.0].map(f32::to_le_bytes).concat());
    sandbox.write("ring.txt", "1\n-3\n1\n2\n3\n");
    let values = &sandbox.read("v.npy")[128..];
    sandbox.write("four.npy", [&voxtile_base::npy::header("<u2", &[2, 15, 30, 30]), values].concat());
    std::fs::create_dir(sandbox.path("group.zarr")).unwrap();
    sandbox.write("group.zarr/zarr.json", r#"{"zarr_format": 3, "node_type": "group"}"#);
    sandbox.ok("convert v.npy -o a.zarr");
    sandbox.ok("convert mask.npy -o b.zarr");
    cluster.exits(0, "mv a.zarr group.zarr/a && mv b.zarr group.zarr/b");
    cluster
}

/// A case's words without the option that it is about, and with it.
fn without_and_with(case: &str) -> (&str, String) {
    let (before, option) = case.split_once(" | ").unwrap();
    let flag = option.split(' ').next().unwrap();
    let mut words = Vec::from_iter(before.split(' '));
    if let Some(at) = words.iter().position(|word| *word == flag) {
        words.drain(at..at + 2);
    }
    (before, format!("{} {option}", words.join(" ")))
}

/// Checks that each way of doing a job later, given its words, writes the bytes of the plain command.
fn assert_round_trips(command: &str, cases: &[&str], ending: &str, ways: &[&dyn Fn(&str) -> String]) {
    let cluster = with_inputs();
    for case in cases {
        let (without, with) = without_and_with(case);
        cluster.exits(0, &format!("rm -rf {{want,other}}.{ending}; voxtile {command} {with} -o want.{ending}"));
        cluster.exits(
            0,
            &format!("voxtile {command} {without} -o other.{ending}; ! diff -rq want.{ending} other.{ending}"),
        );
        for way in ways {
            let line = way(&format!("{with} -o got.{ending} --work-dir w"));
            cluster.exits(0, &format!("set -e; {line}; diff -r want.{ending} got.{ending}; rm -r got.{ending} w"));
        }
    }
}

#[test]
fn each_option_has_a_case() {
    fn flags<G: Group>() -> Vec<&'static str> {
        G::ROWS.iter().map(|row| row.option.flag()).collect()
    }
    let cases = [&OF_READING[..], &OF_RUN, &OF_CONVERT, &OF_SEGMENT].concat();
    let groups = [
        flags::<Filtration>,
        flags::<Tiling>,
        flags::<Counting>,
        flags::<Conversion>,
        flags::<Segmenting>,
        flags::<Stack>,
        flags::<ReadOptions>,
    ];
    // A measured channel changes only a table, and has its case among the tests of regions.
    for flag in groups.iter().flat_map(|flags| flags()).filter(|&flag| flag != "--measure-channel") {
        assert!(cases.iter().any(|case| case.contains(&format!("| {flag}"))), "{flag}");
    }
}

#[test]
fn options_of_run_reach_steps_scripts_and_the_next_commands() {
    let in_steps = |words: &str| format!("voxtile run {words} --shards 2; {FOLLOW}");
    let in_scripts = |words: &str| {
        let split = "csplit -s -f script - '/^#!.bin.bash/' '{*}'";
        let run = "for script in script0[12]; do SLURM_ARRAY_TASK_ID=0 bash $script; done";
        format!("voxtile submit {words} --shards 1 --dry-run | {split}; {run}")
    };
    let after_a_failure = |words: &str| {
        let job = words.replace("-o got.csv", "");
        format!("voxtile reduce {job} --shard 0/2; rm -f w/*.journal; {FOLLOW}; voxtile finish w -o got.csv --force")
    };
    assert_round_trips("run", &[&OF_READING[..], &OF_RUN].concat(), "csv", &[&in_steps, &in_scripts, &after_a_failure]);
}

#[test]
fn options_of_the_other_stages_reach_their_steps() {
    let in_steps = |words: &str| format!("voxtile segment {words} --shards 2; {FOLLOW}");
    assert_round_trips("segment", &OF_SEGMENT, "ome.zarr", &[&in_steps]);
    let in_steps = |words: &str| format!("voxtile invade {words} --shards 2; {FOLLOW}");
    assert_round_trips("invade", &["v.npy --from z0 | --from y1"], "npy", &[&in_steps]);
    let in_steps = |words: &str| format!("voxtile convert {words} --shards 2; {FOLLOW}");
    assert_round_trips("convert", &[&OF_READING[..], &OF_CONVERT].concat(), "tif", &[&in_steps]);
}

#[test]
fn names_that_are_not_utf_8_reach_the_steps() {
    let (cluster, name) = (Cluster::new(), r"$'gr\xf6sse \'$(touch run)'");
    cluster.exits(0, "voxtile segment v.npy --min-persistence 900 -o want.npy --table want.csv");
    let record = format!("voxtile segment {name}.npy --min-persistence 900 -o {name}.l.npy --table {name}.csv");
    cluster.exits(0, &format!("set -e; cp v.npy {name}.npy; {record} --work-dir w --shards 2; {FOLLOW}"));
    cluster.exits(0, &format!("cmp want.npy {name}.l.npy && cmp want.csv {name}.csv && ! test -e run"));
}

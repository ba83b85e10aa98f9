//! The Rust API beyond its examples: files and buffers agree, options are refused, and errors are typed.

use crate::sandbox::Sandbox;
use std::io;
use voxtile::{
    Array, Control, Dtype, ErrorKind, Options, Pairs, ReadOptions, Table, Tables, Texture, Threshold, Vector, Volume,
};

fn rock(dtype: Dtype) -> Array {
    let mut rock = Array::new();
    voxtile::synth(Texture::Ct, [12, 14, 16], &Options::new().dtype(dtype), &mut rock).unwrap();
    rock
}

fn read(volume: &Volume) -> Array {
    let mut voxels = Array::new();
    voxtile::convert(volume, &Options::new(), &mut voxels).unwrap();
    voxels
}

#[test]
fn a_buffer_gets_what_the_command_writes() {
    let (sandbox, rock) = (Sandbox::new(), rock(Dtype::U16));
    let (volume, options) = (rock.as_volume().unwrap(), Options::new());
    voxtile::convert(&volume, &options, &sandbox.path("v.npy")).unwrap();
    let mut results = [Array::new(), Array::new(), Array::new()];
    voxtile::convert(&volume, &Options::new().gaussian([1.0; 3]).signed_distance(Threshold::Otsu), &mut results[0])
        .unwrap();
    voxtile::segment(&volume, 90.0, &Options::new().superlevel(true), &mut results[1], Tables::new()).unwrap();
    voxtile::denoise(&volume, 900.0, &options, &mut results[2]).unwrap();
    let commands = [
        "convert v.npy --gaussian 1 --signed-distance otsu",
        "segment v.npy --min-persistence 90 --superlevel",
        "denoise v.npy --min-persistence 900",
    ];
    for (command, result) in commands.into_iter().zip(results) {
        sandbox.ok(&format!("{command} -o out.npy --force"));
        assert_eq!(read(&Volume::open(sandbox.path("out.npy")).unwrap()), result, "{command}");
    }
}

#[test]
fn a_table_has_the_exact_values_of_single_precision_voxels() {
    let (rock, mut labels, mut table) = (rock(Dtype::F32), Array::new(), Table::new());
    voxtile::segment(&rock.as_volume().unwrap(), 0.0, &Options::new(), &mut labels, Tables::new().regions(&mut table))
        .unwrap();
    let mut lowest = vec![f64::INFINITY; table.column("label").unwrap().shape()[0]];
    for (&label, &value) in labels.values::<u32>().unwrap().iter().zip(rock.values::<f32>().unwrap()) {
        lowest[label as usize - 1] = lowest[label as usize - 1].min(value.into());
    }
    assert!(lowest.len() > 1);
    assert_eq!(table.column("birth").unwrap().values::<f64>().unwrap(), lowest);
}

#[test]
fn read_options_say_how_a_file_is_read_and_errors_name_them() {
    let sandbox = Sandbox::new();
    let path = sandbox.path("scan.raw");
    std::fs::write(&path, [9, 1, 2, 3, 4]).unwrap();
    let error = Volume::open(&path).unwrap_err().to_string();
    assert!(error.contains("`ReadOptions::shape") && !error.contains("--"), "{error}");
    let layout = ReadOptions::new().shape([1, 1, 2]).dtype(Dtype::U16).offset(1).big_endian(true);
    assert_eq!(read(&Volume::open_with(&path, &layout).unwrap()).values::<u16>().unwrap(), [0x102, 0x304]);
}

#[test]
fn an_option_that_would_have_no_effect_is_refused() {
    let rock = rock(Dtype::U8);
    let (volume, pairs) = (rock.as_volume().unwrap(), Pairs::from_slice(&[]));
    for (outcome, method) in [
        (voxtile::convert(&volume, &Options::new().superlevel(true), &mut Array::new()), "superlevel"),
        (voxtile::run(&volume, &Options::new().bin([2; 3]), &mut Vec::new()), "bin"),
        (voxtile::betti(&pairs, &Options::new().mask(&volume), &mut Table::new()), "mask"),
        (voxtile::vectorize(&pairs, Vector::Image, &Options::new().box_edge(4), &mut Array::new()), "box_edge"),
    ] {
        let error = outcome.unwrap_err();
        assert!(
            error.kind() == ErrorKind::Input && error.to_string().contains(&format!("`Options::{method}`")),
            "{error}"
        );
    }
}

#[test]
fn errors_tell_their_cause_without_their_words() {
    let (sandbox, rock) = (Sandbox::new(), rock(Dtype::U16));
    let (volume, output) = (rock.as_volume().unwrap(), sandbox.path("v.npy"));
    assert_eq!(Volume::open(&output).unwrap_err().io_kind(), Some(io::ErrorKind::NotFound));
    voxtile::convert(&volume, &Options::new(), &output).unwrap();
    let error = voxtile::convert(&volume, &Options::new(), &output).unwrap_err();
    assert_eq!(error.io_kind(), Some(io::ErrorKind::AlreadyExists));

    let mut list = Vec::new();
    voxtile::run(&volume, &Options::new(), &mut list).unwrap();
    let pairs = Pairs::from_slice(&list);
    type Call<'a> = &'a dyn Fn(&Options) -> Result<(), voxtile::Error>;
    let calls: [Call; 10] = [
        &|options| voxtile::run(&volume, options, &mut Vec::new()),
        &|options| voxtile::segment(&volume, 1.0, options, &mut Array::new(), Tables::new()),
        &|options| voxtile::invade(&volume, "z0", options, None).map(drop),
        &|options| voxtile::convert(&volume, &options.clone().signed_distance(Threshold::Otsu), &mut Array::new()),
        &|options| voxtile::view(&volume, None, None, &options.clone().dpi(50), &mut Vec::new()),
        &|options| voxtile::verify(&volume, &pairs, options).map(drop),
        &|options| voxtile::summary(&pairs, options).map(drop),
        &|options| voxtile::betti(&pairs, options, &mut Table::new()),
        &|options| voxtile::vectorize(&pairs, Vector::Landscape, options, &mut Array::new()),
        &|options| voxtile::simplify(&output, options, None, Some((&mut Vec::new()).into())),
    ];
    let stopped = Control::new();
    stopped.stop();
    for (index, call) in calls.into_iter().enumerate() {
        assert_eq!(call(&Options::new().control(&stopped)).unwrap_err().kind(), ErrorKind::Stopped, "call {index}");
        let error = call(&Options::new().memory(1)).unwrap_err();
        assert!(error.needed_memory().is_some_and(|needed| needed > 1), "call {index}: {error}");
    }
}

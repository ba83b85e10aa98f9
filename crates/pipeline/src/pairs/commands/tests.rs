//! What a test of the command cannot reach: changes to the input at given moments, and arrays in memory.

use super::*;
use crate::input::Origin;
use std::fs;
use voxtile_base::options::Tiling;
use voxtile_base::{Construction, Dtype, Filtration, Periodic};
use voxtile_diagram::Pair;
use voxtile_volume::Volume;

fn run(
    input: Input,
    request: &Request,
    work_dir: Option<&Path>,
    sink: PairSink,
    resources: Resources,
    control: &Control,
) -> Result<Summary> {
    let kind = crate::pairs(input, request, sink)?;
    crate::Engine { kind, input, tile: request.tiling.tile, work_dir, resources, control }.run(Default::default())
}

fn pairs_of(command: impl FnOnce(PairSink) -> Result<Summary>) -> Vec<Pair> {
    let mut all = Vec::new();
    let mut collect = |pairs: &[Pair]| {
        all.extend_from_slice(pairs);
        Ok(())
    };
    command(PairSink::Buffer(&mut collect)).unwrap();
    all
}

#[test]
fn a_file_that_is_replaced_just_after_it_was_opened_is_not_mixed_with_its_successor() {
    let folder = tempfile::tempdir().unwrap();
    let (path, work) = (folder.path().join("v_8x8x8_uint8.raw"), folder.path().join("w"));
    let replace = |seed| {
        let mut values = [0; 512];
        fastrand::Rng::with_seed(seed).fill(&mut values);
        fs::write(folder.path().join("new"), values).unwrap();
        fs::rename(folder.path().join("new"), &path).unwrap();
    };
    let origin = Origin { path: path.clone(), ..Origin::default() };
    let request = Request { tiling: Tiling { tile: Some(4), ..Tiling::default() }, ..Request::default() };
    let (resources, control) = (Resources::new(1, 1 << 30), &Control::default());

    replace(1);
    let old = origin.open().unwrap().0;
    replace(2);
    let new = origin.open().unwrap().0;
    let [old, new] = [&old, &new].map(|volume| Input { volume, mask: None, origin: Some(&origin) });
    for (index, input) in [old, new].into_iter().enumerate() {
        reduce(input, &request, &work, Shard { index, count: 2 }, resources, control).unwrap();
    }
    let expected = pairs_of(|target| run(new, &request, None, target, resources, control));
    assert!(pairs_of(|target| finish(&work, target, false, resources, control)) == expected);
}

#[test]
fn an_array_in_memory_has_the_rows_of_a_work_directory_in_their_order() {
    let (folder, random, control) =
        (tempfile::tempdir().unwrap(), &mut fastrand::Rng::with_seed(3), &Control::default());
    let (unwritable, mut rows) = (Path::new("/dev/null/work"), 0);
    for round in 0..80 {
        // The last rounds are large enough for several threads.
        let shape = if round < 76 { [0; 3].map(|_| random.usize(1..14)) } else { [70, 50, 60] };
        let values: Vec<_> = (0..shape.iter().product()).map(|_| random.u8(..9)).collect();
        let strides = voxtile_base::boxes::c_strides(shape, 1);
        let volume = &Volume::from_memory(&values, 0, shape, strides, Dtype::U8, false).unwrap();
        let filtration = Filtration {
            construction: [Construction::T, Construction::V][round % 2],
            superlevel: random.bool(),
            periodic: (round % 4 > 1).then(|| Periodic(shape.map(|extent| extent > 1 && random.u8(..4) > 0))),
            ..Filtration::default()
        };
        let tile = Some(if round < 76 { random.usize(2..12) } else { 16 });
        let request = Request { filtration, tiling: Tiling { tile, ..Tiling::default() }, ..Request::default() };
        let (input, resources) = (Input { volume, mask: None, origin: None }, Resources::new(3, 1 << 30));
        let work = folder.path().join(round.to_string());
        reduce(input, &request, &work, Shard::WHOLE, resources, control).unwrap();
        let expected = pairs_of(|target| finish(&work, target, false, resources, control));
        assert!(
            pairs_of(|target| run(input, &request, Some(unwritable), target, resources, control)) == expected,
            "{request:?}"
        );
        rows += expected.len();
    }
    assert!(rows > 100_000, "{rows}");
}

//! `shapes` against its definitions.

use super::limits::{exits, named_budget};
use super::small::{Case, read, table};
use super::volumes::{array, cube};
use crate::sandbox::Sandbox;
use fastrand::Rng;
use std::array::from_fn;
use std::collections::{BTreeSet, HashMap};

/// A cell has doubled coordinates. Those of a voxel's centre are even.
type Cell = [isize; 3];

/// The cells of a case, with the ranks of the voxels that they enter with.
struct Complex<'a> {
    case: &'a Case,
    ranks: HashMap<usize, usize>,
}

impl Complex<'_> {
    fn wrapped(&self, cell: Cell) -> Cell {
        from_fn(|axis| {
            if self.case.wraps[axis] { cell[axis].rem_euclid(2 * self.case.shape[axis] as isize) } else { cell[axis] }
        })
    }

    fn rank(&self, cell: Cell) -> usize {
        let voxels = (0..8).map(|bits| self.case.index(from_fn(|axis| (cell[axis] + (bits >> axis & 1)) >> 1)));
        let ranks = voxels.map(|voxel| voxel.and_then(|voxel| self.ranks.get(&voxel).copied()).unwrap_or(usize::MAX));
        if self.case.vertices { ranks.max() } else { ranks.min() }.unwrap()
    }

    /// The rank at which a cycle becomes a boundary, if it does.
    fn filled_at(&self, cycle: &BTreeSet<Cell>) -> Option<usize> {
        let spans = |cell: Cell| (0..3).filter(move |&axis| (cell[axis] & 1 == 1) == self.case.vertices);
        let along = |axis: usize| -isize::from(!self.case.wraps[axis])..2 * self.case.shape[axis] as isize;
        let cells = along(0).flat_map(|z| along(1).flat_map(move |y| along(2).map(move |x| [z, y, x])));
        let squares: BTreeSet<_> =
            cells.filter(|&cell| spans(cell).count() == 2).map(|cell| (self.rank(cell), cell)).collect();
        let (mut pivots, mut cycle) = (HashMap::<Cell, BTreeSet<Cell>>::new(), cycle.clone());
        let reduce = |pivots: &HashMap<Cell, BTreeSet<Cell>>, column: &mut BTreeSet<Cell>| {
            while let Some(earlier) = column.last().and_then(|last| pivots.get(last)) {
                *column = &*column ^ earlier;
            }
        };
        squares.into_iter().take_while(|square| square.0 < usize::MAX).find_map(|(rank, square)| {
            let side = |axis: usize, step: isize| {
                self.wrapped(from_fn(|other| square[other] + step * isize::from(other == axis)))
            };
            let mut column = spans(square).flat_map(|axis| [side(axis, -1), side(axis, 1)]).collect();
            reduce(&pivots, &mut column);
            pivots.extend(column.last().copied().map(|pivot| (pivot, column)));
            reduce(&pivots, &mut cycle);
            cycle.is_empty().then_some(rank)
        })
    }

    /// Checks a loop's rows, and returns the voxels that it holds.
    fn check_loop(&self, pair: &[f64], rows: &[&Vec<f64>]) -> BTreeSet<usize> {
        let (mut cycle, mut held, order) = (BTreeSet::new(), BTreeSet::new(), self.case.order());
        for walk in rows.chunk_by(|a, b| a[2] == b[2]) {
            let points: Vec<Cell> = walk.iter().map(|row| from_fn(|axis| (2.0 * row[3 + axis]) as isize)).collect();
            assert_eq!(self.wrapped(points[0]), self.wrapped(points[points.len() - 1]));
            for ends in points.windows(2) {
                assert_eq!((0..3).map(|axis| ends[0][axis].abs_diff(ends[1][axis])).sum::<usize>(), 2);
                assert!(ends[0].iter().all(|at| (at & 1 == 0) == self.case.vertices));
                let edge = self.wrapped(from_fn(|axis| (ends[0][axis] + ends[1][axis]) / 2));
                assert!(cycle.insert(edge), "an edge is taken twice");
                held.insert(order[self.rank(if self.case.vertices { ends[0] } else { edge })]);
            }
        }
        assert_eq!(cycle.iter().map(|&edge| self.rank(edge)).max(), Some(self.ranks[&self.case.at(&pair[3..])]));
        assert_eq!(self.filled_at(&cycle), pair[2].is_finite().then(|| self.ranks[&self.case.at(&pair[6..])]));
        held
    }
}

fn region(case: &Case, pair: &[f64]) -> BTreeSet<usize> {
    let [birth, death] = [pair[1], pair[2]].map(|value| if case.superlevel { -value } else { value });
    let is_inside = |&voxel: &usize| if pair[0] == 0.0 { case.times[voxel] < death } else { case.times[voxel] > birth };
    let (mut region, mut stack) = (BTreeSet::new(), vec![case.at(&pair[if pair[0] == 0.0 { 3 } else { 6 }..])]);
    while let Some(voxel) = stack.pop() {
        if region.insert(voxel) {
            stack.extend(case.neighbours(voxel, pair[0] == 0.0).flatten().filter(is_inside));
        }
    }
    region
}

/// Checks the shapes of the pairs in `p.csv`, as rows and as labels. Returns how many loops have several walks.
fn check(sandbox: &Sandbox, case: &Case, small_box: usize) -> usize {
    for output in ["s.csv", "s.npy"] {
        let mut command = sandbox.command(&format!("shapes {} p.csv -o {output} --force", case.words));
        exits(0, command.env("VOXTILE_TEST_SMALL_BOX", small_box.to_string()).output().unwrap());
    }
    let (pairs, rows) = (table(sandbox, "p.csv", "dim,"), table(sandbox, "s.csv", "pair,dim,part,z,y,x,exact\n"));
    let complex = Complex { case, ranks: case.order().into_iter().zip(0..).collect() };
    let (mut labels, mut several) = (vec![(usize::MAX, 0); case.times.len()], 0);
    for (number, pair) in (1..).zip(&pairs) {
        let own: Vec<_> = rows.iter().filter(|row| row[0] == f64::from(number)).collect();
        assert!(own.iter().all(|row| row[1] == pair[0] && row[6] == 1.0), "{}: {pair:?}", case.words);
        let held = match pair[0] {
            1.0 => complex.check_loop(pair, &own),
            2.0.. if pair[2].is_infinite() => BTreeSet::new(),
            _ => region(case, pair),
        };
        if pair[0] != 1.0 {
            assert_eq!(
                (own.iter().map(|row| case.at(&row[3..])).collect::<BTreeSet<_>>(), own.len()),
                (held.clone(), held.len())
            );
        }
        several += usize::from(own.iter().any(|row| row[2] > 1.0));
        held.iter().for_each(|&voxel| labels[voxel] = labels[voxel].min((held.len(), number)));
    }
    assert!(labels.iter().map(|label| label.1).eq(read::<u32>(sandbox, "s.npy")), "{}", case.words);
    several
}

#[test]
fn every_pair_of_small_volumes_has_its_shape() {
    let (sandbox, random, mut several) = (Sandbox::new(), &mut Rng::with_seed(1), 0);
    for number in 0..100 {
        let case = Case::new(&sandbox, random, number, 6);
        sandbox.ok(&format!("run {} -o p.csv --force", case.words));
        several += check(&sandbox, &case, number % 3 * 100);
    }
    assert!(several > 3, "{several}");
}

#[test]
fn loops_are_right_in_boxes_and_regions_across_cells() {
    let (sandbox, random) = (Sandbox::new(), &mut Rng::with_seed(2));
    for number in 0..24 {
        let case = Case::new(&sandbox, random, number, if number < 12 { 14 } else { 45 });
        sandbox.ok(&format!("run {} -o all.npy --force", case.words));
        sandbox.ok(&format!(
            "filter all.npy -o p.csv --force {}",
            if number < 12 { "--dims 1 --top 6" } else { "--dims 0,2 --top 3" }
        ));
        check(&sandbox, &case, 0);
    }
}

#[test]
fn a_loop_whose_box_does_not_fit_is_marked_and_a_budget_is_named() {
    let sandbox = Sandbox::new();
    // The edges of a cube that lie between two opposite corners make a ring, whose box is the whole volume.
    let is_ring = |at: [usize; 3]| at.contains(&1) && at.contains(&148) && at.iter().all(|at| (1..=148).contains(at));
    sandbox.write("v.npy", array(&[150; 3], &cube(150, |at| u8::from(!is_ring(at)))));
    sandbox.ok("run v.npy -o p.parquet --dims 1 --construction v");
    let exact = |name| table(&sandbox, name, "pair,").iter().map(|row| row[6]).collect::<Vec<_>>();
    let warning = exits(0, sandbox.command("shapes v.npy p.parquet -o a.csv --memory 54M --quiet").output().unwrap());
    sandbox.ok(&format!("shapes v.npy p.parquet -o b.csv --memory {}", named_budget(&warning)));
    assert_eq!((exact("a.csv"), exact("b.csv")), (vec![0.0; 6 * 147 + 1], vec![1.0; 6 * 147 + 1]));
}

#[test]
fn pairs_of_another_volume_and_too_many_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth noise --shape 70,70,70 -o v.npy");
    sandbox.ok("synth noise --shape 70,70,70 --seed 1 -o other.npy");
    sandbox.ok("run v.npy -o all.csv --construction v");
    sandbox.says(
        2,
        "shapes v.npy all.csv -o s.csv --construction v",
        &["all.csv", "100,000", "filter them", "--top 20"],
    );
    for dim in 0..2 {
        sandbox.ok(&format!("filter all.csv -o p.csv --dims {dim} --top 9 --force"));
        for words in [
            "other.npy --construction v",
            "v.npy",
            "v.npy --construction v --superlevel",
            "v.npy --construction v --crop :9,:9,:",
        ] {
            sandbox.says(2, &format!("shapes {words} p.csv -o s.csv"), &["p.csv", "does not belong"]);
        }
    }
    sandbox.ok("filter p.csv -o p.pers");
    sandbox.says(2, "shapes v.npy p.pers -o s.csv", &["no locations"]);
    sandbox.says(2, "shapes v.npy p.csv -o p.csv --force", &["overwrite an input"]);
    sandbox.says(2, "shapes v.npy p.csv -o s.parquet", &[".csv, .vtp", ".zarr"]);
    for place in ["-o nowhere/s.csv", "-o nowhere/s.zarr", "-o s.npy --work-dir nowhere"] {
        sandbox.says(2, &format!("shapes v.npy p.csv --construction v {place}"), &["nowhere", "no such folder"]);
    }
    assert!(!sandbox.path("s.csv").exists());
}

#[test]
fn pairs_of_a_run_with_a_forgotten_option_are_refused() {
    let sandbox = Sandbox::new();
    let refuses = |volume: Vec<u8>, run: &str, given: &str, cause: &str| {
        sandbox.write("v.npy", volume);
        sandbox.ok(&format!("run v.npy -o p.csv --force {run}"));
        sandbox.ok(&format!("shapes v.npy p.csv -o s.csv --force {run}"));
        sandbox.says(2, &format!("shapes v.npy p.csv -o s.csv --force {given}"), &["does not belong", cause]);
    };
    refuses(array(&[3, 3], &[1u8, 1, 1, 1, 5, 1, 1, 1, 1]), "--threshold 3", "", "dies earlier");
    refuses(array(&[3], &[0u8, 1, 0]), "--threshold 0", "", "same region");
    refuses(array(&[5], &[0u8, 9, 1, 2, 3]), "--periodic x --dims 0", "", "joins no older");
    refuses(array(&[2, 3], &[0u8, 9, 9, 9, 3, 1]), "", "--construction v", "joins no older");
    // Without the mask, the loop that is born with the 3 dies with the 5, on whichever side that is.
    for row in [[1u8, 5, 3, 7, 1], [1, 7, 3, 5, 1]] {
        let image = [[1; 5], row, [1; 5]].concat();
        sandbox.write("m.npy", array(&[3, 5], &Vec::from_iter(image.iter().map(|&value| u8::from(value != 5)))));
        sandbox.write("v.npy", array(&[3, 5], &image));
        sandbox.ok("run v.npy -o all.csv --mask m.npy --force");
        sandbox.ok("filter all.csv -o p.csv --birth 3,3 --death 7,7 --force");
        sandbox.says(2, "shapes v.npy p.csv -o s.csv --force", &["does not belong", "dies earlier"]);
    }
    // The cavity's wall has a gap along a diagonal, which only vertices leave open.
    let gap = cube(3, |at| match at {
        [1, 1, 1] => 9u8,
        [0, 0, 0] => 5,
        _ => 1,
    });
    refuses(array(&[3; 3], &gap), "--construction v --dims 2", "", "joins no older");
}

#[test]
fn regions_are_accepted_however_their_run_broke_ties() {
    let (sandbox, random) = (Sandbox::new(), &mut Rng::with_seed(3));
    for number in 0..40 {
        let case = Case::new(&sandbox, random, number, 9);
        sandbox.ok(&format!("run {} -o p.csv --force --dims 0,2 --method acyclic --tile 4", case.words));
        sandbox.ok(&format!("shapes {} p.csv -o s.csv --force", case.words));
    }
}

#[test]
fn skipped_rows_leave_the_others_their_numbers() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 12,12,12 -o v.npy");
    for pairs in ["p.csv", "p.parquet"] {
        sandbox.ok(&format!("run v.npy -o {pairs}"));
        let rows = |flags: &str| {
            sandbox.ok(&format!("shapes v.npy {pairs} -o s.csv --force {flags}"));
            table(&sandbox, "s.csv", "pair,")
        };
        let (listed, mut expected) = (table(&sandbox, "p.csv", "dim,"), rows(""));
        expected.retain(
            |row| matches!(listed[row[0] as usize - 1][..], [1.0 | 2.0, birth, death, ..] if death - birth > 500.0),
        );
        assert!(!expected.is_empty() && rows("--dims 1,2 --min-persistence 500") == expected);
        sandbox.says(0, &format!("shapes v.npy {pairs} -o s.csv --force --dims 3"), &["none of the pairs"]);
    }
}

#[test]
fn a_vti_lies_over_its_scan() {
    let sandbox = Sandbox::new();
    let header = "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 6 6 6\nspacings: 0.5 1 2\nencoding: raw\n\n";
    sandbox.write("v.nrrd", [header.as_bytes(), &[0; 216]].concat());
    sandbox.ok("run v.nrrd --crop 1:,4:,3: -o p.parquet");
    for (line, origin) in [
        ("segment v.nrrd --min-persistence 1 --crop 1:,4:,3:", "1.5 4 2"),
        ("denoise v.nrrd --min-persistence 1 --crop 1:,4:,3:", "1.5 4 2"),
        ("shapes v.nrrd p.parquet", "1.5 4 2"),
        ("vectorize map p.parquet --box 4", "0.75 1.5 3"),
        ("vectorize map p.parquet --box 32", "1.25 2.5 5"),
        ("convert v.nrrd --crop 1:,4:,3:", "1.5 4 2"),
    ] {
        sandbox.ok(&format!("{line} -o o.vti --force"));
        assert!(String::from_utf8_lossy(&sandbox.read("o.vti")).contains(&format!("Origin=\"{origin}\"")), "{line}");
        sandbox.ok("info o.vti");
    }
}

#[test]
fn view_shows_labels_and_pairs() {
    let sandbox = Sandbox::new();
    sandbox.ok("synth ct --shape 20,30,40 -o v.npy");
    sandbox.ok("run v.npy -o p.csv");
    let picture = |flags: &str| {
        sandbox.ok(&format!("view v.npy -o v.svg --force --crop 2:,:,5: {flags}"));
        String::from_utf8(sandbox.read("v.svg")).unwrap()
    };
    sandbox.ok("segment v.npy --min-persistence 500 -o whole.npy");
    sandbox.ok("convert whole.npy --crop 2:,:,5: -o part.npy");
    assert!(
        picture("--labels whole.npy") == picture("--labels part.npy") && picture("--labels part.npy") != picture("")
    );
    assert!(picture("--pairs p.csv").contains("Discs are births") && !picture("").contains("<circle"));
    assert!(picture("--pairs p.csv").matches("<circle").count() > 100);
    sandbox.says(2, "view v.npy -o v.png --labels part.npy", &["part.npy", "--crop"]);
    sandbox.ok("convert whole.npy -o l.raw");
    sandbox.says(2, "view v.npy -o v.png --labels l.raw", &["l.raw", "takes no flags", "voxtile convert"]);

    sandbox.says(2, "view part.npy -o v.png --pairs p.csv", &["p.csv", "outside [18, 30, 35]"]);
    sandbox.ok("run part.npy -o part.parquet");
    sandbox.says(2, "view v.npy -o v.png --pairs part.parquet", &["of shape [18, 30, 35]"]);
    sandbox.ok("filter p.csv -o p.pers");
    sandbox.ok("filter p.pers -o bare.csv");
    for line in ["view v.npy -o v.png --pairs", "shapes -o s.csv v.npy", "vectorize map -o m.npy --shape 20,30,40"] {
        sandbox.says(2, &format!("{line} p.pers"), &["holds no locations"]);
        sandbox.says(2, &format!("{line} bare.csv"), &["has -1 for locations"]);
    }
}

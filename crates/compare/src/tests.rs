//! Each distance beside a plain computation on all pairs.

use crate::{Measure, distances};
use fastrand::Rng;
use voxtile_base::options::Conditions;
use voxtile_base::{Control, Resources, Result};
use voxtile_diagram::{Cohort, Pair, PairFile, Selection};

/// Births and deaths, of which a birth is the lower.
type Diagram = Vec<[f64; 2]>;

fn found(both: &[Diagram; 2], sign: f64, measure: Measure, memory: u64) -> Result<f64> {
    let file = |own: &Diagram| {
        let pairs = Vec::from_iter(own.iter().map(|[birth, death]| Pair::counted(1, sign * birth, sign * death, 1)));
        PairFile::from_pairs(pairs.len(), false, move |index| pairs[index])
    };
    let cohort = &Cohort::list(both.iter().map(file).collect());
    let selection = &Selection { conditions: &Conditions::default(), pixels: None, scratch: &std::env::temp_dir() };
    let mut found = f64::NAN;
    distances(
        (cohort, selection),
        measure,
        |_, dim| dim == 1,
        Resources::new(1, memory),
        &Control::default(),
        |_, _, distance| {
            found = distance;
            Ok(())
        },
    )
    .map(|()| found)
}

/// The length of each move, where each side also has a place on the diagonal for each pair of the other.
fn lengths([a, b]: &[Diagram; 2]) -> Vec<Vec<f64>> {
    let gap = |x: f64, y: f64| if x == y { 0.0 } else { (x - y).abs() };
    let length = |row: usize, column: usize| match (a.get(row), b.get(column)) {
        (Some(p), Some(q)) => gap(p[0], q[0]).max(gap(p[1], q[1])),
        (Some(one), _) | (_, Some(one)) => (one[1] - one[0]) / 2.0,
        _ => 0.0,
    };
    let all = 0..a.len() + b.len();
    all.clone().map(|row| all.clone().map(|column| length(row, column)).collect()).collect()
}

/// The least cost of an assignment, by shortest augmenting paths. `join` makes the cost of a path from that of its start, of an
/// arc that it takes and of one that it undoes.
fn assignment(costs: &[Vec<f64>], join: impl Fn(f64, f64, f64) -> f64) -> Vec<f64> {
    let mut owners = vec![None::<usize>; costs.len()];
    for row in 0..costs.len() {
        let (mut reach, mut from) = (costs[row].clone(), vec![None; costs.len()]);
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (through, owner) in owners.iter().enumerate().filter_map(|(column, owner)| Some((column, (*owner)?))) {
                for column in (0..costs.len()).filter(|&column| column != through) {
                    let cost = join(reach[through], costs[owner][column], costs[owner][through]);
                    if cost < reach[column] {
                        (reach[column], from[column], has_changed) = (cost, Some(through), true);
                    }
                }
            }
        }
        let free = (0..costs.len()).filter(|&column| owners[column].is_none());
        let mut column = free.min_by(|&a, &b| reach[a].total_cmp(&reach[b])).unwrap();
        if reach[column].is_infinite() {
            return vec![f64::INFINITY];
        }
        while let Some(through) = from[column] {
            (owners[column], column) = (owners[through], through);
        }
        owners[column] = Some(row);
    }
    owners.iter().enumerate().map(|(column, row)| costs[row.unwrap()][column]).collect()
}

/// Whole values, so that the plain sums are exact. The second diagram is often the first with a few changes.
fn random_duo(random: &mut Rng) -> [Diagram; 2] {
    let width = [3, 8, 40][random.usize(..3)];
    let point = |random: &mut Rng| {
        let birth = random.i32(-width..width);
        let longest = random.i32(1..=2 * width);
        [birth, birth + random.i32(1..=longest)].map(f64::from)
    };
    let mut both = [(); 2].map(|()| Vec::from_iter((0..random.usize(..28)).map(|_| point(random))));
    if random.bool() {
        let moved =
            |&[birth, death]: &[f64; 2]| [birth - f64::from(random.u8(..5) / 3), death + f64::from(random.u8(..5) / 3)];
        both[1] = both[0].iter().skip(1).map(moved).chain(both[1].first().copied()).collect();
    }
    for kind in [[0.0, f64::INFINITY], [f64::NEG_INFINITY, 0.0], [f64::NEG_INFINITY, f64::INFINITY]] {
        for side in (0..random.usize(..9).saturating_sub(5)).flat_map(|_| [0, 1]) {
            let place = f64::from(random.i32(..3).rem_euclid(3));
            both[side].extend((random.u8(..30) > 0).then(|| kind.map(|end| end + place)));
        }
    }
    both
}

#[test]
fn the_bottleneck_is_that_of_the_best_assignment() {
    let random = &mut Rng::with_seed(1);
    for round in 0..600 {
        let both = random_duo(random);
        let expected = assignment(&lengths(&both), |start, taken, _| start.max(taken)).into_iter().fold(0.0, f64::max);
        assert_eq!(found(&both, [1.0, -1.0][round % 2], Measure::Bottleneck, 1 << 30).unwrap(), expected, "{both:?}");
    }
}

#[test]
fn wasserstein_is_within_its_tolerance_of_the_best_assignment() {
    let random = &mut Rng::with_seed(2);
    for round in 0..600 {
        let (both, order, tolerance) = (random_duo(random), [1, 1, 2, 3, 6][round % 5], [0.0, 0.0, 0.3][round % 3]);
        let costs: Vec<Vec<_>> = lengths(&both).iter().map(|row| row.iter().map(|x| x.powi(order)).collect()).collect();
        let order = f64::from(order);
        let expected =
            assignment(&costs, |start, taken, undone| start + taken - undone).iter().sum::<f64>().powf(1.0 / order);
        let found = found(&both, [1.0, -1.0][round % 2], Measure::Wasserstein { order, tolerance }, 1 << 30).unwrap();
        let range = expected * (1.0 - 1e-12)..=expected * (1.0 + tolerance + 1e-11);
        assert!(range.contains(&found), "{found} for {expected} at order {order}: {both:?}");
    }
}

#[test]
fn a_high_order_loses_no_small_move_beside_a_long_life() {
    let both = [vec![[0.0, 1e9], [1.0, 1e9], [5.0, 6.0]], vec![[0.25, 1e9], [1.25, 1e9], [5.0, 6.0]]];
    let found = found(&both, 1.0, Measure::Wasserstein { order: 100.0, tolerance: 0.0 }, 1 << 30).unwrap();
    assert!((found / (0.25 * 2f64.powf(0.01)) - 1.0).abs() < 1e-12, "{found}");
}

#[test]
fn sliced_is_the_mean_over_sorted_projections() {
    let random = &mut Rng::with_seed(3);
    for round in 0..200 {
        let (both, directions) = (random_duo(random), random.usize(2..13));
        let along = |step: usize| {
            let (sine, cosine) = (std::f64::consts::PI * (step as f64 / directions as f64 - 0.5)).sin_cos();
            let [a, b] = [0, 1].map(|side| {
                let points = both[side].iter().copied().chain(both[1 - side].iter().map(|[b, d]| [(b + d) / 2.0; 2]));
                let finite = points.filter(|at| at.iter().all(|end| end.is_finite()));
                let mut places = Vec::from_iter(finite.map(|[birth, death]| birth * cosine + death * sine));
                places.sort_by(f64::total_cmp);
                places
            });
            a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>()
        };
        let expected = (0..directions - 1).map(along).sum::<f64>() / (directions - 1) as f64;
        let found = found(&both, [1.0, -1.0][round % 2], Measure::Sliced { directions }, 1 << 30).unwrap();
        assert!((found - expected).abs() <= 1e-11 * (1.0 + expected), "{found} for {expected}: {both:?}");
    }
}

#[test]
fn a_bottleneck_that_does_not_fit_names_a_budget_that_does() {
    let row = |shift: f64| Vec::from_iter((0..60_000).map(|birth| [f64::from(birth) + shift, f64::from(birth) + 99.0]));
    let both = [row(0.0), row(0.25)];
    let refusal = found(&both, 1.0, Measure::Bottleneck, 40 << 20).unwrap_err();
    let Some(&voxtile_base::Cause::Budget { needed, .. }) = refusal.cause() else { panic!("{refusal}") };
    assert!(refusal.to_string().contains("must be matched"), "{refusal}");
    assert_eq!(found(&both, 1.0, Measure::Bottleneck, needed).unwrap(), 0.25);
}

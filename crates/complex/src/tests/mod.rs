//! The steps against a plain dense reduction that shares no code with them.

mod counterexamples;
mod properties;

use crate::*;
use voxtile_base::Construction;

const INF: f64 = f64::INFINITY;

/// Sorted rows of dimension, birth and death.
type Diagram = Vec<(u8, f64, f64)>;

fn tidy(mut diagram: Diagram) -> Diagram {
    diagram.retain(|pair| pair.1 != pair.2);
    diagram.sort_by(|a, b| a.partial_cmp(b).unwrap());
    diagram
}

/// The textbook algorithm on the cells that are not `deleted`.
fn reference(cells: &impl Cells, deleted: &[Cell]) -> Diagram {
    let prime = i64::from(cells.field().prime());
    let mut order: Vec<Cell> = cells.present().filter(|cell| !deleted.contains(cell)).collect();
    order.sort_by(|&a, &b| (cells.value(a), cells.dim(a)).partial_cmp(&(cells.value(b), cells.dim(b))).unwrap());
    let mut by_pivot: Vec<Option<Vec<i64>>> = vec![None; order.len()];
    let mut pairs: Diagram = Vec::new();
    for (index, &cell) in order.iter().enumerate() {
        let mut column = vec![0; index];
        for (face, coefficient) in cells.boundary(cell).filter(|(face, _)| !deleted.contains(face)) {
            column[order[..index].iter().rposition(|&other| other == face).expect("monotone")] = coefficient.into();
        }
        pairs.push((cells.dim(cell), cells.value(cell), INF));
        while let Some(pivot) = column.iter().rposition(|&entry| entry != 0) {
            column.truncate(pivot + 1);
            let Some(other) = &by_pivot[pivot] else {
                (pairs[pivot].2, pairs[index].2) = (cells.value(cell), cells.value(cell));
                by_pivot[pivot] = Some(column);
                break;
            };
            let (a, b) = (column[pivot], other[pivot]);
            column.iter_mut().zip(other).for_each(|(entry, other)| *entry = (*entry * b - other * a) % prime);
        }
    }
    tidy(pairs)
}

fn diagram(complex: impl Cells) -> Diagram {
    let row = |CellPair { birth, death }| {
        (complex.dim(birth), complex.value(birth), death.map_or(INF, |death| complex.value(death)))
    };
    tidy(persistence(&complex, &Default::default()).unwrap().into_iter().map(row).collect())
}

/// Applies the steps, none of which may add a cell or an entry.
fn simplified<C: Cells>(cells: C, steps: &[Step], limits: &mut Limits) -> Remainder<C> {
    let mut cells = Remainder::new(cells);
    for step in steps {
        let before = cells.size();
        step.apply(&mut cells, limits, &Default::default()).unwrap();
        assert!(cells.size().cells <= before.cells && cells.size().entries <= before.entries);
    }
    cells
}

/// Every sequence of at most three steps, repeats included.
fn orders() -> Vec<Vec<Step>> {
    let order = |length, code: usize| (0..length).map(|place| Step::ALL[code / 3usize.pow(place) % 3]).collect();
    (0..=3).flat_map(|length| (0..3usize.pow(length)).map(move |code| order(length, code))).collect()
}

#[track_caller]
fn assert_every_order_gives(cells: &(impl Cells + Clone), expected: &[(u8, f64, f64)]) {
    assert_eq!(reference(cells, &[]), expected);
    for steps in orders() {
        assert_eq!(diagram(simplified(cells.clone(), &steps, &mut Limits::exact())), expected, "{steps:?}");
    }
}

/// Whether the bottleneck distance is at most `epsilon`: each diagram's long pairs can be matched
/// into the other, and then one matching covers both (Mendelsohn and Dulmage).
fn is_within(a: &Diagram, b: &Diagram, epsilon: f64) -> bool {
    fn augment(from: usize, near: &[Vec<usize>], seen: &mut [bool], owners: &mut [Option<usize>]) -> bool {
        near[from].iter().any(|&to| {
            let free = !std::mem::replace(&mut seen[to], true)
                && owners[to].is_none_or(|owner| augment(owner, near, seen, owners));
            if free {
                owners[to] = Some(from);
            }
            free
        })
    }
    let close = |x: f64, y: f64| x == y || (x - y).abs() <= epsilon;
    [(a, b), (b, a)].iter().all(|(a, b)| {
        let near = |p: &(u8, f64, f64)| {
            (0..b.len()).filter(|&i| p.0 == b[i].0 && close(p.1, b[i].1) && close(p.2, b[i].2)).collect()
        };
        let near: Vec<_> = a.iter().filter(|p| p.2 - p.1 > 2.0 * epsilon).map(near).collect();
        let mut owners = vec![None; b.len()];
        (0..near.len()).all(|from| augment(from, &near, &mut vec![false; b.len()], &mut owners))
    })
}

fn field(prime: u32) -> Field {
    Field::new(prime).unwrap()
}

fn grid(shape: &[usize], construction: Construction, voxels: &[f64], field: Field) -> CubicalComplex {
    CubicalComplex::new(&Lattice::new(shape, &[], construction, u64::MAX).unwrap(), voxels, field)
}

fn simplicial(list: &[(impl AsRef<[u64]>, f64)], values: Values, field: Field) -> Complex {
    let mut simplices = Simplices::default();
    for (line, (vertices, value)) in list.iter().enumerate() {
        simplices.push(&mut vertices.as_ref().to_vec(), Some(*value), line).unwrap();
    }
    simplices.finish(field, values, u64::MAX).unwrap()
}

/// A cell's dimension, value and boundary.
type Column<'a> = (u8, f64, &'a [(Cell, i64)]);

fn general(columns: &[Column], field: Field) -> Complex {
    let mut builder = Builder::new(field);
    columns.iter().for_each(|&(dim, value, boundary)| builder.push(dim, Some(value), boundary.iter().copied()));
    builder.finish(Values::Given, |cell| cell.to_string()).unwrap()
}

//! The pairs of a complex: H0 by union-find, the rest by reduction with clearing.

use crate::cells::NONE;
use crate::components::{Forest, is_graph_edge};
use crate::reducer::Reducer;
use crate::sort::sort_by_value;
use crate::{Cell, Cells};
use voxtile_base::{Control, Result};

/// The cell that creates a class, whose dimension it has, and the cell that ends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CellPair {
    /// The creator.
    pub birth: Cell,
    /// The destroyer, unless the class never dies.
    pub death: Option<Cell>,
}

/// The pairs whose birth and death differ, in the order of their dimensions, then of their births.
pub fn persistence(cells: &impl Cells, control: &Control) -> Result<Vec<CellPair>> {
    let mut pairs = Vec::new();
    let mut record = |birth: Cell, death: Option<Cell>| {
        if death.is_none_or(|death| cells.value(birth) != cells.value(death)) {
            pairs.push(CellPair { birth, death });
        }
    };
    let sorted = |dim| {
        let mut list = cells.of_dim(dim).collect();
        sort_by_value(&mut list, |cell| cells.value(cell));
        list
    };
    // Each cell's row in the matrix of the dimension above.
    let mut numbers = vec![NONE; cells.end() as usize];
    let number = |numbers: &mut [u32], rows: &[Cell]| (0..).zip(rows).for_each(|(row, &c)| numbers[c as usize] = row);

    // An edge that ends a class of H0 is the pivot of no column, so only the other edges get rows.
    let is_graph = cells.of_dim(1).all(|edge| is_graph_edge(cells, edge));
    control.check()?;
    let (lowest, mut lowest_rows) = (u8::from(is_graph), sorted(u8::from(is_graph)));
    if is_graph {
        control.check()?;
        let vertices: Vec<Cell> = sorted(0);
        number(&mut numbers, &vertices);
        let mut forest = Forest::new(vertices.len() as Cell);
        lowest_rows.retain(|&edge| {
            let mut ends = cells.faces(edge).map(|end| numbers[end as usize]);
            let younger = ends.next().zip(ends.next()).and_then(|(a, b)| forest.join(a, b));
            younger.inspect(|&younger| record(vertices[younger as usize], Some(edge))).is_none()
        });
        lowest_rows.shrink_to_fit();
        forest.roots().for_each(|root| record(vertices[root as usize], None));
    }

    control.check()?;
    let top = cells.top_dim().max(lowest);
    let mut rows_of = |dim| if dim == lowest { std::mem::take(&mut lowest_rows) } else { sorted(dim) };
    let mut columns = rows_of(top);
    for dim in (lowest..top).rev() {
        control.check()?;
        let (mut rows, mut reducer) = (rows_of(dim), Reducer::new(cells.field()));
        number(&mut numbers, &rows);
        reducer.reset(rows.len());
        let column = |cell| {
            let entries = cells.boundary(cell).map(|(face, coefficient)| (numbers[face as usize], coefficient));
            entries.filter(|&(row, _)| row != NONE)
        };
        for &cell in &columns {
            control.check()?;
            match reducer.reduce(cell, column) {
                Some(pivot) => record(rows[pivot as usize], Some(cell)),
                None => record(cell, None),
            }
        }
        // Clearing: the column of a pivot would reduce to zero.
        let mut row = 0..;
        rows.retain(|_| row.next().is_some_and(|row| !reducer.is_pivot(row)));
        rows.shrink_to_fit();
        columns = rows;
    }
    columns.into_iter().for_each(|cell| record(cell, None));
    let key = |pair: &CellPair| (cells.dim(pair.birth), cells.value(pair.birth), pair.birth);
    pairs.sort_unstable_by(|a, b| key(a).partial_cmp(&key(b)).expect("no value is NaN"));
    Ok(pairs)
}

//! The pairs of a complex: H0 by union-find, the rest by reduction with clearing.

use crate::components::{Forest, is_graph_edge};
use crate::reducer::Reducer;
use crate::{Cell, Cells, Complex};

/// The cell that creates a class, whose dimension it has, and the cell that ends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CellPair {
    /// The creator.
    pub birth: Cell,
    /// The destroyer, unless the class never dies.
    pub death: Option<Cell>,
}

/// The pairs of a [sorted](Complex::sorted) complex whose birth and death differ, in the order of
/// their dimensions, then of their births.
pub fn persistence(complex: &Complex) -> Vec<CellPair> {
    assert!(complex.values().is_sorted(), "the cells must be in the order in which they enter");
    let of_dim = |dim| complex.present().filter(move |&cell| complex.dim(cell) == dim);
    let mut paired = vec![false; complex.end() as usize];
    let mut pairs = Vec::new();
    let mut record = |paired: &mut [bool], birth: Cell, death: Cell| {
        (paired[birth as usize], paired[death as usize]) = (true, true);
        if complex.value(birth) != complex.value(death) {
            pairs.push(CellPair { birth, death: Some(death) });
        }
    };

    let is_graph = of_dim(1).all(|edge| is_graph_edge(complex, edge));
    // An edge that ends a class of H0 is the pivot of no column, so its row can go.
    let mut in_forest = vec![false; paired.len()];
    if is_graph {
        let mut forest = Forest::new(complex.end());
        for edge in of_dim(1) {
            let mut ends = complex.faces(edge);
            if let Some(younger) = ends.next().zip(ends.next()).and_then(|(a, b)| forest.join(a, b)) {
                in_forest[edge as usize] = true;
                record(&mut paired, younger, edge);
            }
        }
    }

    let mut reducer = Reducer::new(complex.field());
    let top = complex.present().map(|cell| complex.dim(cell)).max().unwrap_or(0);
    for dim in (1 + u8::from(is_graph)..=top).rev() {
        reducer.reset(paired.len());
        for cell in of_dim(dim) {
            // Clearing: the column of a pivot from the dimension above would reduce to zero.
            if !paired[cell as usize]
                && let Some(pivot) = reducer.reduce(complex.boundary(cell).filter(|e| !in_forest[e.0 as usize]))
            {
                record(&mut paired, pivot, cell);
            }
        }
    }
    pairs.extend(complex.present().filter(|&cell| !paired[cell as usize]).map(|birth| CellPair { birth, death: None }));
    pairs.sort_unstable_by_key(|pair| (complex.dim(pair.birth), pair.birth));
    pairs
}

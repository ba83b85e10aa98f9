//! Algorithm 3: an acyclic subcomplex, grown from top cells level by level.
//!
//! A top cell is one without cofaces. Its *new* cells are those of its closure that are not in the subcomplex yet. It
//! joins at a level if all of them can take that value, and their relative homology is zero. For a cube or simplex,
//! that is the paper's test that the cell meets the subcomplex in an acyclic set.
//!
//! Under smoothing this is also the paper's greedy device: a top cell is tried from the lowest level in its window (see
//! [`Limits`]), and may wait for its neighbours until a new cell's window ends.

use crate::components::Components;
use crate::reducer::Reducer;
use crate::remainder::Removal;
use crate::sort::{levels, sort_by_value};
use crate::table::{MOST_CELLS, Table};
use crate::{Cell, Cells, Limits};
use std::collections::VecDeque;
use voxtile_base::{Control, Result};

/// A top cell with more new cells is left alone, which bounds the cost of a computed test.
const MOST_NEW_CELLS: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Outside,
    /// A new cell of a top cell that failed the test. If this cell joins through another top cell, the failed one is
    /// tried again.
    Watched,
    Inside,
}

struct Growth<'a, C> {
    cells: &'a mut C,
    limits: &'a Limits,
    states: Vec<State>,
    components: Components,
    reducer: Reducer,
    queue: VecDeque<Cell>,
    /// The new cells of the top cell at hand.
    new: Vec<Cell>,
    stack: Vec<Cell>,
}

pub(crate) fn grow(cells: &mut impl Cells, limits: &Limits, control: &Control) -> Result<Removal> {
    let mut tops: Vec<Cell> = cells.present().filter(|&cell| cells.cofaces(cell).next().is_none()).collect();
    control.check()?;
    let levels = levels(tops.clone(), |top| cells.value(top));
    sort_by_value(&mut tops, |top| limits.window(cells, top).floor);
    control.check()?;
    let mut growth = Growth {
        states: vec![State::Outside; cells.end() as usize],
        components: Components::new(cells),
        reducer: Reducer::new(cells.field()),
        queue: VecDeque::new(),
        new: Vec::new(),
        stack: Vec::new(),
        cells,
        limits,
    };
    let mut level = 0;
    for top in tops {
        while levels[level] < limits.window(growth.cells, top).floor {
            level += 1;
        }
        growth.queue.push_back(top);
        while let Some(top) = growth.queue.pop_front() {
            control.check()?;
            growth.offer(top, levels[level]);
        }
    }
    let mut gone: Vec<bool> = growth.states.into_iter().map(|state| state == State::Inside).collect();
    growth.components.bases().for_each(|base| gone[base as usize] = false);
    Ok(Removal { gone, components: Some(growth.components) })
}

impl<C: Cells> Growth<'_, C> {
    fn offer(&mut self, top: Cell, level: f64) {
        let (cells, is_inside) = (&*self.cells, |cell: Cell| self.states[cell as usize] == State::Inside);
        let limits = self.limits;
        let can_join = |cells: &C, cell: Cell| level <= limits.window(cells, cell).ceiling;
        // On a grey scan, nearly every top cell fails at once on an older face.
        if is_inside(top) || !cells.faces(top).all(|face| is_inside(face) || can_join(cells, face)) {
            return;
        }
        let table = Table::of(self.cells.geometry(), self.cells.dim(top));
        let mut acyclic = false;
        if let Some(table) = table {
            acyclic = table.is_acyclic(self.gather_by_slots(table, top));
        } else {
            self.gather(top);
        }
        // Levels only rise, so this failure is final.
        if self.new.len() > MOST_NEW_CELLS || !self.new.iter().all(|&cell| can_join(self.cells, cell)) {
            return;
        }
        if table.is_none() {
            acyclic = self.reducer.has_no_homology(self.cells, &self.new);
        }
        if acyclic || self.seed() {
            self.join(level);
        } else {
            self.new.iter().for_each(|&cell| self.states[cell as usize] = State::Watched);
        }
    }

    /// Finds the new cells of a tabulated shape, and returns the mask of the others.
    fn gather_by_slots(&mut self, table: &Table, top: Cell) -> u32 {
        self.new.clear();
        let mut inside = 0;
        for (slot, &cell) in table.closure(self.cells, top, &mut [0; MOST_CELLS]).iter().enumerate() {
            if self.states[cell as usize] == State::Inside {
                inside |= 1 << slot;
            } else {
                self.new.push(cell);
            }
        }
        inside
    }

    /// Finds the new cells of any top cell, ascending, or stops at too many.
    fn gather(&mut self, top: Cell) {
        self.new.clear();
        self.new.push(top);
        let mut layer = 0..1;
        while !layer.is_empty() && self.new.len() <= MOST_NEW_CELLS {
            let faces = self.new[layer].iter().flat_map(|&cell| self.cells.faces(cell));
            self.stack.extend(faces.filter(|&face| self.states[face as usize] != State::Inside));
            self.stack.sort_unstable();
            self.stack.dedup();
            layer = self.new.len()..self.new.len() + self.stack.len();
            self.new.append(&mut self.stack);
        }
        self.new.sort_unstable();
    }

    /// Starts the acyclic subcomplex of a component with the new cells, if the component has none yet and they contract
    /// to a vertex. Like all cells that join, they share one value: with an older face, the diagram would change.
    fn seed(&mut self) -> bool {
        let Some(&vertex) = self.new.iter().find(|&&cell| self.cells.dim(cell) == 0) else { return false };
        if !self.components.is_graph(vertex) || self.components.base(vertex).is_some() {
            return false;
        }
        self.stack.extend(self.new.iter().filter(|&&cell| cell != vertex));
        self.stack.sort_unstable();
        let contracts = self.reducer.has_no_homology(self.cells, &self.stack);
        self.stack.clear();
        if contracts {
            self.components.set_base(vertex);
        }
        contracts
    }

    /// Adds the new cells, and queues the top cells that were waiting for one of them.
    fn join(&mut self, level: f64) {
        for &cell in &self.new {
            self.cells.values_mut()[cell as usize] = level;
            if std::mem::replace(&mut self.states[cell as usize], State::Inside) == State::Watched {
                self.stack.push(cell);
            }
        }
        while let Some(cell) = self.stack.pop() {
            let mut is_top = true;
            for coface in self.cells.cofaces(cell) {
                is_top = false;
                // Every waiting top cell above it is about to be queued, so none needs it watched.
                if self.states[coface as usize] == State::Watched {
                    self.states[coface as usize] = State::Outside;
                    self.stack.push(coface);
                }
            }
            if is_top {
                self.queue.push_back(cell);
            }
        }
    }
}

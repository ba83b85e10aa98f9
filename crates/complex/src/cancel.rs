//! Algorithms 1 and 2: collapses and coreductions, which mirror each other.

use crate::components::Components;
use crate::remainder::Removal;
use crate::{Cell, Cells, Limits};
use std::cmp::Reverse;
use std::collections::VecDeque;
use voxtile_base::{Control, Result};

/// Removes pairs of a face and its only coface.
pub(crate) fn collapse(cells: &mut impl Cells, limits: &mut Limits, control: &Control) -> Result<Removal> {
    let mut gone = vec![false; cells.end() as usize];
    cancel::<true>(cells, limits, &mut gone, control)?;
    Ok(Removal { gone, components: None })
}

/// Removes pairs of a cell and its only face, starting from the oldest vertex of each component.
pub(crate) fn coreduce(cells: &mut impl Cells, limits: &mut Limits, control: &Control) -> Result<Removal> {
    let mut components = Components::new(cells);
    // Among equally old vertices, prefer the one with the most edges: an earlier step contracted its piece to that one.
    let mut edges = vec![0u32; cells.end() as usize];
    for vertex in cells.of_dim(0) {
        edges[vertex as usize] = cells.cofaces(vertex).count() as u32;
        let rank = |vertex: Cell| (cells.value(vertex), Reverse(edges[vertex as usize]));
        if components.is_graph(vertex) && components.base(vertex).is_none_or(|base| rank(vertex) < rank(base)) {
            components.set_base(vertex);
        }
    }
    drop(edges);
    let mut gone = vec![false; cells.end() as usize];
    components.bases().for_each(|base| gone[base as usize] = true);
    cancel::<false>(cells, limits, &mut gone, control)?;
    components.bases().for_each(|base| gone[base as usize] = false);
    Ok(Removal { gone, components: Some(components) })
}

/// Calls `visit` on a cell's cofaces if `up`, or else on its faces.
fn neighbours(cells: &impl Cells, cell: Cell, up: bool, visit: impl FnMut(Cell)) {
    if up { cells.cofaces(cell).for_each(visit) } else { cells.faces(cell).for_each(visit) }
}

/// Removes cells that have one partner left, with that partner: a coface if `UP`, or else a face.
/// A cell is queued only when its count reaches one, so the time is linear in the entries.
fn cancel<const UP: bool>(
    cells: &mut impl Cells,
    limits: &mut Limits,
    gone: &mut [bool],
    control: &Control,
) -> Result<()> {
    let mut partners = vec![0u32; gone.len()];
    let mut queue = VecDeque::new();
    for cell in cells.present() {
        control.check()?;
        neighbours(cells, cell, UP, |partner| partners[cell as usize] += u32::from(!gone[partner as usize]));
        if partners[cell as usize] == 1 {
            queue.push_back(cell);
        }
    }
    while let Some(cell) = queue.pop_front() {
        control.check()?;
        if gone[cell as usize] || partners[cell as usize] != 1 {
            continue;
        }
        let mut partner = cell;
        neighbours(cells, cell, UP, |other| partner = if gone[other as usize] { partner } else { other });
        let (face, coface) = if UP { (cell, partner) } else { (partner, cell) };
        if !equalise(cells, limits, face, coface) {
            continue;
        }
        for removed in [face, coface] {
            gone[removed as usize] = true;
            neighbours(cells, removed, !UP, |other| {
                partners[other as usize] -= 1;
                if partners[other as usize] == 1 {
                    queue.push_back(other);
                }
            });
        }
    }
    Ok(())
}

/// Gives a face its coface's value if smoothing allows that, and returns whether the two are now equal.
fn equalise(cells: &mut impl Cells, limits: &mut Limits, face: Cell, coface: Cell) -> bool {
    let target = cells.value(coface);
    if cells.value(face) == target {
        return true;
    }
    if target > limits.window(cells, face).ceiling {
        return false;
    }
    // Cofaces removed in this step count too; those of earlier steps are in the ceiling.
    let earliest = cells.cofaces(face).map(|other| cells.value(other)).fold(target, f64::min);
    if earliest < target {
        // Record the bound, so that the face's other cofaces need not repeat this search.
        limits.lower_ceiling(face, earliest);
        return false;
    }
    cells.values_mut()[face as usize] = target;
    true
}

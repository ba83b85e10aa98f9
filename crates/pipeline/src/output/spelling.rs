//! Finds out which columns of a CSV result hold real numbers, before its first row is written.

use super::{NodeFrame, Rows};
use crate::job::Job;
use crate::pair_log::Unpacker;
use std::cell::Cell;
use voxtile_base::{Control, Halt, map_in_order};
use voxtile_diagram::Spelling;

/// Looks through `frames` until it has seen all that the job could hold. The last frames come first, since a class
/// that never dies is usually there, so in most runs a few are enough.
pub(super) fn of(rows: Rows, frames: &[NodeFrame], threads: usize, control: &Control) -> Result<Spelling, Halt> {
    let most = widest(&rows.work.layout.job);
    let found = Cell::new(Spelling::default());
    let look = |unpacker: &mut Unpacker, &frame: &NodeFrame| {
        control.check()?;
        let mut spelling = Spelling::default();
        rows.each_run(unpacker, frame, |pairs| {
            spelling |= pairs.iter().copied().collect();
            Ok(())
        })?;
        Ok::<_, Halt>(spelling)
    };
    map_in_order(frames.iter().rev().take_while(|_| found.get() != most), threads, look, |mut spelling| {
        spelling |= found.get();
        found.set(spelling);
        Ok(())
    })?;
    Ok(found.get())
}

/// The columns that could hold a fraction or an infinity.
fn widest(Job { dtype, filtration, masked, .. }: &Job) -> Spelling {
    // In a box of which every voxel enters, only a component never dies.
    let is_box = !masked && filtration.threshold.is_none() && filtration.cylinder.is_none();
    let may_last = filtration.dims.has(0) || !is_box || filtration.periodic.is_some();
    Spelling { real_birth: dtype.is_float(), real_death: dtype.is_float() || may_last }
}

//! Finds the nodes whose frames are damaged or gone.

use super::records::Record;
use super::{Done, Work};
use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::Path;
use voxtile_base::{Control, Result, map_in_order};

impl Work {
    /// Reads the frames of those `nodes` that are done, on this many `workers`, and marks each damaged node as not
    /// done. Damage is recorded in the journal. A missing file is not, since it may come back, or be visible on
    /// another machine.
    pub fn audit(&mut self, nodes: &[usize], workers: usize, control: &Control) -> Result<()> {
        let (mut intact, mut example, before) = (HashSet::new(), None, self.missing(nodes).count());
        loop {
            let parents = self.layout.tree.parents();
            let needs_spill = |node: usize| parents[node].is_some_and(|parent| self.ledger.get(parent).is_none());
            let records = nodes.iter().filter_map(|&node| Some((self.ledger.get(node)?, needs_spill(node))));
            let records: Vec<_> = records.filter(|(done, spill)| !intact.contains(&(done.checksum, *spill))).collect();
            control.begin("checking", records.len() as u64);
            let check = |bytes: &mut Vec<u8>, (done, spill): (&Done, bool)| {
                control.check()?;
                Ok((done.checksum, spill, fault(done, spill, bytes)?.map(|(path, gone)| (path.to_owned(), gone))))
            };
            let mut faults = Vec::new();
            map_in_order(records, workers, check, |(checksum, spill, fault)| -> Result<()> {
                control.advance(1);
                match fault {
                    None => drop(intact.insert((checksum, spill))),
                    Some(fault) => faults.push((checksum, fault)),
                }
                Ok(())
            })?;
            if faults.is_empty() {
                break;
            }
            for (checksum, (path, gone)) in faults {
                if gone {
                    self.unreadable.insert(checksum);
                } else {
                    self.journal().append(&Record::Damaged { checksum })?;
                }
                example.get_or_insert((path, if gone { "is missing" } else { "is damaged" }));
            }
            // A damaged node may have a second record. If not, its sides' left-overs are needed, and are checked next.
            self.refresh()?;
        }
        if let (Some((path, fault)), lost @ 1..) = (example, self.missing(nodes).count().saturating_sub(before)) {
            tracing::warn!("{} {fault}; {lost} of the blocks and joins will be done again", path.display());
        }
        Ok(())
    }
}

/// Reads a node's pairs, and its left-overs if `spill` is set. Returns the first bad file, and whether it is missing.
fn fault<'a>(done: &'a Done, spill: bool, bytes: &mut Vec<u8>) -> Result<Option<(&'a Path, bool)>> {
    let pairs = done.product.lasting_frames().map(|frame| (frame, &*done.pairs));
    let left_overs = done.product.spilled_frames().filter(|_| spill).map(|frame| (frame, &*done.spill));
    for (frame, path) in pairs.chain(left_overs) {
        if !frame.read(path, bytes)? {
            return Ok(Some((path, path.metadata().is_err_and(|cause| cause.kind() == ErrorKind::NotFound))));
        }
    }
    Ok(None)
}

//! Putting together the notes of a pass's items.

use crate::work::List;
use voxtile_base::Result;

/// Merges two notes that hold counts.
#[allow(clippy::ptr_arg)] // It has the type that all merges have.
pub fn add(counts: &mut Vec<u64>, more: Vec<u64>) {
    counts.iter_mut().zip(more).for_each(|(count, more)| *count += more);
}

/// The notes of all entries of a list, merged.
pub fn total(list: &List, merge: fn(&mut Vec<u64>, Vec<u64>)) -> Result<Vec<u64>> {
    let entries = list.entries();
    let (first, rest) = entries.split_first().expect("a pass has items");
    let mut total = first.note()?;
    rest.iter().try_for_each(|entry| entry.note().map(|note| merge(&mut total, note)))?;
    Ok(total)
}

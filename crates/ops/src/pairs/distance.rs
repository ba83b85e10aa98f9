//! `distance`.

use super::{Choice, warn_if_left_out, warn_if_unlike};
use crate::Context;
use voxtile_base::options::Comparing;
use voxtile_base::{Error, Result, warn};
use voxtile_compare::{Measure, distances};
use voxtile_diagram::{Cell, Cohort, TableSink, TableWriter};

/// Writes the distance between each two results in each dimension, of the pairs that meet every condition.
pub fn distance(
    cohort: &Cohort,
    choice: Choice,
    options: &Comparing,
    sink: TableSink,
    context: &Context,
) -> Result<()> {
    let (measure, paths, dims) = (Measure::of(options)?, &cohort.paths(), choice.conditions.dims);
    if paths.len() < 2 {
        return Err(Error::input("a distance is between two results; give at least two"));
    }
    TableWriter::check(&sink, paths)?;
    choice.check_output(&sink)?;
    cohort.check(context.control)?;
    let scratch = &context.scratch(sink.path());
    let selection = &choice.selection(scratch, context)?;
    warn_if_unlike(cohort.files.iter().map(|file| (file.path(), selection.provenance(file))));
    for file in &cohort.files {
        warn_if_left_out(file, dims);
        if file.provenance().subset {
            warn!("{}: pairs were filtered out, so its distances are of those kept", file.path().display());
        }
    }
    let columns = [("a", Cell::Name), ("b", Cell::Name), ("dim", Cell::Integer), ("distance", Cell::Double)];
    let mut table =
        TableWriter::create(sink, columns.map(|(name, cell)| (name.into(), cell)).into(), paths)?.naming(paths);
    // A dimension that a run left out is not known to be empty.
    let wanted = |both: [usize; 2], dim| {
        dims.is_none_or(|dims| dims.has(dim))
            && both.iter().all(|&index| cohort.files[index].provenance().includes(dim))
    };
    let mut rows = 0;
    distances((cohort, selection), measure, wanted, context.resources, context.control, |[a, b], dim, distance| {
        rows += 1;
        table.push(&[a as f64, b as f64, dim as f64, distance])
    })?;
    if rows == 0 {
        warn!("no two of the results have a wanted dimension in common, so the table is empty");
    }
    table.finish()
}

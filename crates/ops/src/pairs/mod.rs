//! The commands that take pairs.

mod betti;
mod choice;
mod distance;
mod recorded;
mod summary;
mod vectorize;
mod verify;

pub use betti::betti;
pub use choice::Choice;
pub use distance::distance;
pub use summary::{QUANTILE_NAMES, Summarised, summary, summary_table};
pub use vectorize::{image, landscape, map};
pub use verify::{Verified, verify};

use crate::{Context, PictureSink, write_picture};
use std::path::{Path, PathBuf};
use voxtile_base::options::{CONSTRUCTION, Counting, DIMS, Group, MIN_PERSISTENCE, PERIODIC, Plotting, THRESHOLD};
use voxtile_base::{Dims, Filtration, Lineage, Making, PlotKind, Result, Sink, warn};
use voxtile_diagram::{Cohort, Form, PairFile, PairSink, Provenance, TableSink, draw, grouped};
use voxtile_pipeline::Input;
use voxtile_shapes::Target;

/// Copies the pairs that meet every condition.
pub fn filter(pairs: &PairFile, choice: Choice, counting: Counting, sink: PairSink, context: &Context) -> Result<()> {
    let form = if let Sink::File { path, .. } = sink { Some(Form::of_output(path, counting.counts)?) } else { None };
    match sink {
        _ if counting.counts || pairs.is_counted() && form.is_none_or(Form::has_counts) => {}
        Sink::File { path, .. } if form.is_some_and(|form| !form.has_locations()) => {
            if pairs.has_locations() {
                tracing::info!("{} will hold no locations", path.display());
            }
        }
        _ if pairs.has_locations() => {}
        _ => tracing::warn!("{} holds no locations, so they are all -1", pairs.path().display()),
    }
    warn_if_left_out(pairs, choice.conditions.dims);
    choice.check_output(&sink)?;
    let scratch = &context.scratch(sink.path());
    let selection = choice.selection(scratch, context)?;
    let (read, written) = selection.copy(pairs, sink, counting.counts, context.resources, context.control)?;
    tracing::info!("kept {} of {} pairs", grouped(written), grouped(read));
    Ok(())
}

/// Draws the persistence diagrams and Betti curves, or how many pairs outlast each persistence.
pub fn plot(cohort: &Cohort, options: &Plotting, sink: PictureSink, context: &Context) -> Result<()> {
    write_picture(sink, &cohort.paths(), |is_svg| {
        check_comparable(cohort, context)?;
        for pairs in &cohort.files {
            if options.kind == PlotKind::Diagram {
                warn_if_filtered(pairs);
            }
            warn_if_left_out(pairs, options.dims);
        }
        draw(cohort, options, is_svg, context.resources, context.control)
    })
}

/// Finds the component, loop or cavity of each pair. The dimensions and the least persistence that are `given` only
/// choose among the pairs. A file may also be poly data or a label volume.
pub fn shapes(input: Input, pairs: &PairFile, given: &Filtration, sink: TableSink, context: &Context) -> Result<()> {
    let Input { volume, mask, .. } = input;
    let Filtration { dims, min_persistence, .. } = *given;
    let of_run = Filtration { dims: Dims::ALL, min_persistence: 0.0, ..given.clone() };
    let filtration = &recorded::filtration(input, pairs, &of_run)?;
    let scratch = &context.scratch(sink.path());
    let region = filtration.domain(volume.info().shape)?.region;
    let mut making = Making::new("shapes", input.origin.map_or(Path::new(""), |origin| &origin.path)).with(filtration);
    making.options.extend([
        ("pairs".into(), Making::name_of(pairs.path())),
        (DIMS.keyword(), dims.to_string().into()),
        (MIN_PERSISTENCE.keyword(), min_persistence.into()),
    ]);
    let lineage = Lineage { place: volume.info().place, history: volume.info().history.clone() }.then(making);
    let target = Target::check(sink, lineage, region, &[input.files(), files(pairs).into()].concat())?;
    let selection = voxtile_shapes::Selection { volume, mask, filtration, pairs, dims, min_persistence, scratch };
    selection.write(target, context.resources, context.control)
}

/// The files that no output may replace.
fn files(pairs: &PairFile) -> [PathBuf; 1] {
    [pairs.path().to_owned()]
}

/// Refuses results that cannot be taken together, and warns of those that were not computed alike.
fn check_comparable(cohort: &Cohort, context: &Context) -> Result<()> {
    cohort.check(context.control)?;
    warn_if_unlike(cohort.files.iter().map(|file| (file.path(), file.provenance().clone())));
    Ok(())
}

/// Warns once of each option that sets results apart, whatever their volumes.
fn warn_if_unlike<'a>(results: impl Iterator<Item = (&'a Path, Provenance)>) {
    let runs =
        Vec::from_iter(results.filter_map(|(path, provenance)| Some((path, provenance.description?.filtration))));
    for option in [CONSTRUCTION, PERIODIC, THRESHOLD, MIN_PERSISTENCE] {
        let unlike = |(path, run): &(&'a Path, Filtration)| {
            Some((*path, runs[0].1.differences(run).find(|(own, _)| *own == option)?.1))
        };
        if let Some((path, values)) = runs.iter().find_map(unlike) {
            let [first, second] = values.map(|value| value.unwrap_or("not given".into()));
            let names = format!("{first} for {} and {second} for {}", runs[0].0.display(), path.display());
            warn!("{option} is {names}, so these results would differ even for one volume");
        }
    }
}

/// Warns if pairs were filtered out, since the counts could be mistaken for the whole volume's.
fn warn_if_filtered(file: &PairFile) {
    let provenance = file.provenance();
    if provenance.subset || provenance.description.as_ref().is_some_and(|run| run.filtration.min_persistence > 0.0) {
        warn!("{}: pairs were filtered out, so the Betti numbers count only those kept", file.path().display());
    }
}

/// Warns of a requested dimension that was not computed, since it would look like one without classes.
fn warn_if_left_out(file: &PairFile, dims: Option<Dims>) {
    for dim in (0..4).filter(|&dim| dims.is_some_and(|dims| dims.has(dim)) && !file.provenance().includes(dim)) {
        warn!("{}: dimension {dim} was left out by {DIMS}, so it has no pairs here", file.path().display());
    }
}

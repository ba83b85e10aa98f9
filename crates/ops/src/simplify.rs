//! `simplify`: the paper's reductions on any filtered complex.

use crate::Context;
use serde_json::{Value, json};
use std::time::Instant;
use voxtile_base::{Result, peak_resident_bytes};
use voxtile_complex::{Cells, Limits, Remainder, Size, Sorted, persistence};
use voxtile_complex_files::{Origin, Outputs, Results, Source};

pub use voxtile_complex_files::{
    ComplexOptions, InputOptions as ComplexInput, OutputOptions as ComplexSinks, Reductions,
};

/// The stages so far, for the log and the report.
struct Journal {
    stages: Vec<Value>,
    /// What the last one left.
    size: Size,
    since: Instant,
    initial_cells: Option<u64>,
}

impl Journal {
    /// Ends a stage that left a complex of this size.
    fn record(&mut self, name: &str, size: Size) {
        let seconds = self.since.elapsed().as_secs_f64();
        let share = 100.0 * size.cells as f64 / *self.initial_cells.get_or_insert(size.cells.max(1)) as f64;
        tracing::info!("{name}: {} cells ({share:.2}%), {} entries, {seconds:.2} s", size.cells, size.entries);
        self.stages.push(json!({ "name": name, "cells": size.cells, "entries": size.entries, "seconds": seconds }));
        (self.size, self.since) = (size, Instant::now());
    }
}

/// Shrinks a complex in memory, and keeps its diagram. Returns the report, which is a released format.
pub fn simplify(
    input: &ComplexInput,
    reductions: &Reductions,
    sinks: ComplexSinks,
    context: &Context,
) -> Result<Value> {
    let journal = Journal { stages: Vec::new(), size: Size::default(), since: Instant::now(), initial_cells: None };
    let opened = input.open()?;
    let job = Job { input, reductions, outputs: sinks.check(&opened.files)?, journal, context };
    match opened.read(context.resources, context.control)? {
        (Source::Stored(cells), origin) => job.run(cells, origin),
        (Source::Cubical(cells), origin) => job.run(cells, origin),
    }
}

/// All that does not depend on how the cells are stored.
struct Job<'a, 'sink> {
    input: &'a ComplexInput,
    reductions: &'a Reductions,
    outputs: Outputs<'sink>,
    journal: Journal,
    context: &'a Context<'a>,
}

impl Job<'_, '_> {
    fn run(self, cells: impl Cells, mut origin: Origin) -> Result<Value> {
        let Self { input, reductions: &Reductions { ref steps, epsilon }, outputs, mut journal, context } = self;
        outputs.check_field(cells.field())?;
        let values = || cells.present().map(|cell| origin.direction().turn(cells.value(cell)));
        let range = values().reduce(f64::min).zip(values().reduce(f64::max));
        origin.description.range = range.map(<[f64; 2]>::from);
        origin.description.filtration.epsilon = epsilon;
        journal.record("input", cells.size());
        context.control.check()?;

        let mut complex = Remainder::new(cells);
        let mut limits = Limits::smoothing(&mut complex, epsilon, context.resources.memory)
            .map_err(|cause| cause.about(&input.path))?;
        if epsilon > 0.0 {
            journal.record("levels", journal.size);
        }
        for step in steps {
            step.apply(&mut complex, &mut limits, context.control)?;
            journal.record(step.name(), complex.size());
        }
        drop(limits);
        let sorted = outputs.wants_complex().then(|| Sorted::new(&complex));
        journal.record("sort", journal.size);
        let pairs = outputs.wants_pairs().then(|| persistence(&complex, context.control)).transpose()?;
        if pairs.is_some() {
            journal.record("pairs", journal.size);
        }
        let report = json!({
            "input": input.path.to_string_lossy(),
            "field": complex.field().prime(),
            "epsilon": epsilon,
            "direction": origin.direction().name(),
            "warnings": origin.warnings,
            "stages": journal.stages,
            "pairs": pairs.as_ref().map(Vec::len),
            "peak_memory_bytes": peak_resident_bytes(),
        });
        let pairs = &pairs.unwrap_or_default();
        let results = Results { complex: &complex, sorted, pairs, origin: &origin, report: &format!("{report:#}") };
        outputs.write(&results, context.control).map(|()| report)
    }
}

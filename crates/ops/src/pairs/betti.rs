//! `betti`.

use super::{check_comparable, warn_if_filtered};
use crate::Context;
use voxtile_base::options::{AT_LEVELS, CurveLevels, LEVELS, RANGE};
use voxtile_base::{Error, Result};
use voxtile_diagram::{Betti, BettiLevels, Cell, Cohort, Form, TableSink, TableWriter};

/// Computes the Betti curves, and the Euler curve if the pairs have all dimensions. The results of a list share their levels.
pub fn betti(cohort: &Cohort, options: &CurveLevels, sink: TableSink, context: &Context) -> Result<()> {
    if let Some(path) = sink.path().filter(|path| Form::of(path).ok() != Some(Form::Csv)) {
        return Err(Error::in_file(path, "curves are written as CSV; end the name in .csv"));
    }
    if options.at.is_some() && (options.range.is_some() || options.levels.is_some()) {
        return Err(Error::input(format_args!("{AT_LEVELS} gives all the levels; leave out {RANGE} and {LEVELS}")));
    }
    let paths = &cohort.paths();
    TableWriter::check(&sink, paths)?;
    check_comparable(cohort, context)?;
    cohort.files.iter().for_each(warn_if_filtered);
    let shared = BettiLevels::of(cohort, options, context.resources, context.control)?;
    let dims: Vec<_> = (0..shared.dims).filter(|&dim| cohort.includes(dim)).collect();
    // Without some dimension the alternating sum is not the Euler characteristic.
    let has_euler = dims.len() == shared.dims && !cohort.files.iter().any(|file| file.provenance().lacks_top_class());

    let level = ("level".into(), if shared.are_whole() { Cell::Whole } else { Cell::Double });
    let counts = dims.iter().map(|dim| format!("betti_{dim}")).chain(has_euler.then(|| "euler".into()));
    let columns = cohort.is_list.then(|| ("file".into(), Cell::Name)).into_iter().chain([level]);
    let columns = columns.chain(counts.map(|name| (name, Cell::Integer))).collect();
    let (mut table, mut row) = (TableWriter::create(sink, columns, paths)?.naming(paths), Vec::new());
    for (number, file) in cohort.files.iter().enumerate() {
        let Betti { levels, curves } = shared.curves(file)?;
        for (index, &level) in levels.iter().enumerate() {
            context.control.check()?;
            let signed = |&dim: &usize| if dim % 2 == 0 { curves[dim][index] } else { -curves[dim][index] };
            row.clear();
            row.extend(cohort.is_list.then_some(number as f64).into_iter().chain([level]));
            row.extend(dims.iter().map(|&dim| curves[dim][index] as f64));
            row.extend(has_euler.then(|| dims.iter().map(signed).sum::<i64>() as f64));
            table.push(&row)?;
        }
    }
    table.finish()
}

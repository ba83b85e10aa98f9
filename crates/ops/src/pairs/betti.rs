//! `betti`.

use super::{files, warn_if_filtered};
use crate::Context;
use voxtile_base::options::CurveLevels;
use voxtile_base::{Error, Result};
use voxtile_diagram::{Betti, Cell, Form, PairFile, TableSink, TableWriter};

/// Computes the Betti curves, and the Euler curve if the pairs have all dimensions.
pub fn betti(pairs: &PairFile, options: &CurveLevels, sink: TableSink, context: &Context) -> Result<()> {
    if let Some(path) = sink.path().filter(|path| Form::of(path).ok() != Some(Form::Csv)) {
        return Err(Error::in_file(path, "curves are written as CSV; end the name in .csv"));
    }
    TableWriter::check(&sink, &files(pairs))?;
    warn_if_filtered(pairs);
    let Betti { levels, curves } = Betti::of(pairs, options.range, options.levels, context.resources, context.control)?;
    let dims: Vec<_> = (0..curves.len()).filter(|&dim| pairs.provenance().includes(dim)).collect();
    // Without some dimension the alternating sum is not the Euler characteristic.
    let has_euler = dims.len() == curves.len() && !pairs.provenance().lacks_top_class();

    let level = if levels.iter().all(|level| level.fract() == 0.0) { Cell::Whole } else { Cell::Double };
    let counts = dims.iter().map(|dim| format!("betti_{dim}")).chain(has_euler.then(|| "euler".into()));
    let columns = [("level".into(), level)].into_iter().chain(counts.map(|name| (name, Cell::Integer)));
    let mut table = TableWriter::create(sink, columns.collect(), &files(pairs))?;
    let mut row = Vec::new();
    for (index, &level) in levels.iter().enumerate() {
        context.control.check()?;
        let signed = |&dim: &usize| if dim % 2 == 0 { curves[dim][index] } else { -curves[dim][index] };
        row.clear();
        row.push(level);
        row.extend(dims.iter().map(|&dim| curves[dim][index] as f64));
        row.extend(has_euler.then(|| dims.iter().map(signed).sum::<i64>() as f64));
        table.push(&row)?;
    }
    table.finish()
}

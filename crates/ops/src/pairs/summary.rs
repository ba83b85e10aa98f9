//! `summary`.

use super::check_comparable;
use crate::Context;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};
use voxtile_base::Result;
use voxtile_base::options::Listing;
use voxtile_diagram::{
    Cell, Cohort, DimSummary, Pair, PairFile, Provenance, QUANTILES, Summary, TableSink, TableWriter,
};

/// The names of [`QUANTILES`].
pub const QUANTILE_NAMES: [&str; QUANTILES.len()] = ["min", "p25", "median", "p75", "p90", "p99", "max"];

/// A result in a few numbers.
pub struct Summarised {
    /// Those of each dimension.
    pub dims: Vec<DimSummary>,
    /// Where the pairs come from.
    pub provenance: Provenance,
}

/// Counts the pairs, and lists the most persistent.
pub fn summary(pairs: &PairFile, options: &Listing, context: &Context) -> Result<Summarised> {
    if !pairs.form().has_locations() && !pairs.is_counted() {
        tracing::warn!("{} holds no locations, so features are listed without them", pairs.path().display());
    }
    let Summary { dims } = Summary::of(pairs, options.top, context.resources, context.control)?;
    Ok(Summarised { dims, provenance: pairs.provenance().clone() })
}

/// Writes a row of those numbers for each result and dimension.
pub fn summary_table(cohort: &Cohort, sink: TableSink, context: &Context) -> Result<()> {
    let paths = &cohort.paths();
    TableWriter::check(&sink, paths)?;
    check_comparable(cohort, context)?;
    let counts = ["dim", "pairs", "finite", "never_die"].map(|name| (name, Cell::Integer));
    let reals = ["total_persistence"].into_iter().chain(QUANTILE_NAMES).map(|name| (name, Cell::Double));
    let columns = [("file", Cell::Name)].into_iter().chain(counts).chain(reals).map(|(name, cell)| (name.into(), cell));
    let mut table = TableWriter::create(sink, columns.collect(), paths)?.naming(paths);
    for (number, file) in cohort.files.iter().enumerate() {
        for dim in Summary::of(file, 0, context.resources, context.control)?.dims {
            let counts =
                [number as u64, dim.dim.into(), dim.pairs, dim.finite, dim.never_die].map(|count| count as f64);
            let quantiles = dim.quantiles.map(|quantile| quantile.unwrap_or(f64::NAN));
            table.push(&[&counts[..], &[dim.total_persistence], &quantiles].concat())?;
        }
    }
    table.finish()
}

impl Summarised {
    /// The number of all pairs.
    pub fn pairs(&self) -> u64 {
        self.dims.iter().map(|dim| dim.pairs).sum()
    }
}

/// A released format. Infinities, and locations that do not exist, are null.
impl Serialize for Summarised {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let place = |at: [i64; 3]| (at != Pair::NOWHERE).then_some(at);
        let feature = |pair: &Pair| {
            json!({
                "birth": pair.birth,
                "death": pair.death,
                "persistence": pair.persistence(),
                "birth_at": place(pair.birth_at),
                "death_at": place(pair.death_at),
            })
        };
        let dim = |dim: &DimSummary| {
            let quantiles =
                QUANTILE_NAMES.into_iter().zip(dim.quantiles).map(|(name, value)| (name.into(), json!(value)));
            json!({
                "dim": dim.dim,
                "pairs": dim.pairs,
                "finite": dim.finite,
                "never_die": dim.never_die,
                "total_persistence": dim.total_persistence,
                "quantiles": quantiles.collect::<Map<_, _>>(),
                "most_persistent": dim.most_persistent.iter().map(feature).collect::<Value>(),
                "never_dying": dim.never_dying.iter().map(feature).collect::<Value>(),
            })
        };
        let dims: Value = self.dims.iter().map(dim).collect();
        let Provenance { description, subset, lineage, .. } = &self.provenance;
        let (place, history) = (lineage.place, &lineage.history);
        json!({ "pairs": self.pairs(), "dims": dims, "run": description, "subset": subset, "place": place, "history": history }).serialize(to)
    }
}

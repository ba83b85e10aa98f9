//! Internal to voxtile, with no stable API: distances between persistence diagrams.
//!
//! Each result is counted once, into sorted lists on disk. All that follows works on distinct points with their counts.
//!
//! | job | module |
//! |---|---|
//! | count the results, and read two side by side | `diagrams` |
//! | match on a line: the classes of infinite persistence, and the sliced distance | `line` |
//! | the bottleneck distance, by maximum flows | `bottleneck` |
//! | the Wasserstein distance, by the network simplex method | `wasserstein` |
//! | find the points near a place, for both | `tree` |

mod bottleneck;
mod diagrams;
mod line;
mod norm;
#[cfg(test)]
mod tests;
mod tree;
mod wasserstein;

use diagrams::{Diagrams, Duo};
use norm::Norm;
use voxtile_base::options::{Comparing, DIRECTIONS, METRIC, ORDER, TOLERANCE};
use voxtile_base::{Control, Error, Metric, Resources, Result, format_size, map_in_order, message};
use voxtile_diagram::counts::Counter;
use voxtile_diagram::{Cohort, Selection};

/// A worker's memory for the lists that it reads.
const READING: u64 = 1 << 20;

/// A metric with its parameters.
#[derive(Clone, Copy, Debug)]
pub enum Measure {
    #[allow(missing_docs)]
    Bottleneck,
    #[allow(missing_docs)]
    Wasserstein { order: f64, tolerance: f64 },
    #[allow(missing_docs)]
    Sliced { directions: usize },
}

impl Measure {
    /// Refuses an option of another metric.
    pub fn of(&Comparing { metric, order, tolerance, directions }: &Comparing) -> Result<Self> {
        let owners = [
            (ORDER, order.is_some(), Metric::Wasserstein),
            (TOLERANCE, tolerance.is_some(), Metric::Wasserstein),
            (DIRECTIONS, directions.is_some(), Metric::Sliced),
        ];
        if let Some((option, _, owner)) = owners.into_iter().find(|&(_, is_given, owner)| is_given && owner != metric) {
            let owner = METRIC.set_to(format!("{owner:?}").to_lowercase());
            return Err(Error::input(format_args!("{option} belongs to {owner}; give that too, or leave it out")));
        }
        if directions == Some(1) {
            return Err(Error::input(format_args!(
                "the last of the {DIRECTIONS} is left out, as in GUDHI; give 2 or more"
            )));
        }
        Ok(match metric {
            Metric::Bottleneck => Self::Bottleneck,
            Metric::Wasserstein => {
                Self::Wasserstein { order: order.unwrap_or(1.0), tolerance: tolerance.unwrap_or(0.01) }
            }
            Metric::Sliced => Self::Sliced { directions: directions.unwrap_or(10) },
        })
    }

    /// The memory that a worker needs for so many points: at the least, and at the most.
    fn memory(self, points: u64) -> [u64; 2] {
        let bytes = match self {
            Self::Bottleneck => {
                [points.min(bottleneck::FIRST_POINTS as u64 * 4), points].map(|points| points * bottleneck::POINT_BYTES)
            }
            Self::Wasserstein { .. } => [points * wasserstein::POINT_BYTES; 2],
            Self::Sliced { .. } => [Counter::MEMORY[0]; 2],
        };
        bytes.map(|bytes| bytes + READING)
    }

    /// The distance, unless it takes more `memory`.
    fn between(self, duo: &Duo, threads: usize, memory: u64) -> Result<Option<f64>> {
        let (order, tolerance) = match self {
            Self::Sliced { directions } => return line::sliced(duo, directions, threads, memory).map(Some),
            Self::Bottleneck => (f64::INFINITY, None),
            Self::Wasserstein { order, tolerance } => (order, Some(tolerance)),
        };
        let mut moves = Norm::new(order);
        line::match_infinite(duo, &mut moves)?;
        match tolerance {
            _ if moves.value().is_infinite() => {}
            Some(tolerance) => wasserstein::add_moves(duo, order, tolerance, &mut moves)?,
            None => return bottleneck::at_least(duo, moves.value(), (memory / bottleneck::POINT_BYTES) as usize),
        }
        Ok(Some(moves.value()))
    }
}

/// Gives `take` the distance of each two results, by their indexes, in each dimension that is `wanted` of them. Of the
/// dimensions above 2, only those with pairs count.
pub fn distances(
    (cohort, selection): (&Cohort, &Selection),
    measure: Measure,
    wanted: impl Fn([usize; 2], usize) -> bool,
    resources: Resources,
    control: &Control,
    mut take: impl FnMut([usize; 2], usize, f64) -> Result<()>,
) -> Result<()> {
    let most_points = matches!(measure, Measure::Wasserstein { .. }).then_some(wasserstein::MOST_POINTS);
    let diagrams = &Diagrams::count(cohort, selection, most_points, resources, control)?;
    let (files, dims) = (cohort.files.len(), diagrams.dims().max(3));
    let couples = (0..files).flat_map(|a| (a + 1..files).map(move |b| [a, b]));
    let tasks = couples.flat_map(|both| (0..dims).map(move |dim| (both, dim))).filter(|&(both, dim)| wanted(both, dim));
    let duo = |(both, dim)| Duo { diagrams, both, dim, control };
    let [least, most] = measure.memory(tasks.clone().map(|task| duo(task).points()).max().unwrap_or(0));
    let refusal = || {
        Error::budget(resources.taken + most, |enough| {
            let (budget, sliced) = (format_size(resources.memory), METRIC.set_to("sliced"));
            match measure {
                Measure::Sliced { .. } => {
                    message!("a memory budget of {budget} is too little for a distance; give {enough}")
                }
                _ => message!(
                    "a memory budget of {budget} is too little for the points that must be matched; give {enough}, or {sliced}"
                ),
            }
        })
    };
    if least > resources.spare() {
        return Err(refusal());
    }
    // The directions of one distance can be shared too. Otherwise, a worker that might need all memory gets it.
    let (count, fitting) = (tasks.clone().count(), resources.threads.min((resources.spare() / most) as usize).max(1));
    let crew = if matches!(measure, Measure::Sliced { .. }) && count < 4 * fitting { fitting } else { 1 };
    let workers = (fitting / crew).min(count).max(1);
    let memory = resources.spare() / (workers * crew) as u64 - READING;
    control.begin("distances", count as u64);
    let work = |(): &mut (), task| Ok((task, measure.between(&duo(task), crew, memory)?.ok_or_else(refusal)?));
    map_in_order(tasks, workers, work, |((both, dim), distance)| {
        control.advance(1);
        take(both, dim, distance)
    })
}

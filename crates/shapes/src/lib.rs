//! Internal to voxtile, with no stable API: the component, loop or cavity of a pair.
//!
//! `region` fills a component or a cavity, `loops` finds a loop, and `sinks` writes either.

mod cells;
mod loops;
mod region;
mod scan;
mod sinks;

pub use sinks::Target;

use loops::Loop;
use scan::{Ends, Fault, Scan};
use sinks::Row;
use std::collections::BTreeMap;
use std::iter;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use voxtile_base::capacity::workers_that_fit;
use voxtile_base::options::{DIMS, MEMORY, METHOD, MIN_PERSISTENCE, TOP};
use voxtile_base::{Control, Dims, Error, Filtration, Resources, Result, format_size, map_in_order};
use voxtile_diagram::{Pair, PairFile, Pass, grouped, shortest};
use voxtile_volume::Volume;

/// The most pairs in a selection.
const MOST_PAIRS: usize = 100_000;
/// Pairs whose loops are found, and held, at once.
const BATCH: usize = 256;
/// The least memory for a worker besides what it takes to read, and what a second worker is worth.
const LEAST_ROOM: u64 = 16 << 20;
const USUAL_ROOM: u64 = 128 << 20;

/// The pair that each region belongs to, by the dimension, the level at which the fill ends, and a voxel.
type Owners = BTreeMap<(u8, u64, Option<[usize; 3]>), usize>;
/// With a map's nodes half empty.
const OWNER_BYTES: usize = 2 * size_of::<(u8, u64, Option<[usize; 3]>, usize)>();

/// A selection of pairs, and what they are the pairs of.
pub struct Selection<'a> {
    /// The input of the run.
    pub volume: &'a Volume<'a>,
    /// Its mask.
    pub mask: Option<&'a Volume<'a>>,
    /// Its options.
    pub filtration: &'a Filtration,
    /// The pairs.
    pub pairs: &'a PairFile<'a>,
    /// Rows of other dimensions are skipped.
    pub dims: Dims,
    /// So are those that last no longer than this.
    pub min_persistence: f64,
    /// A folder for scratch files.
    pub scratch: &'a Path,
}

impl Selection<'_> {
    /// Writes the shape of each pair.
    pub fn write(&self, target: Target, resources: Resources, control: &Control) -> Result<()> {
        let pairs = self.read(resources, control)?;
        let scan = Scan::open(self, resources, control)?;
        let held =
            pairs.len() * (size_of::<Pair>() + size_of::<Ends>() + size_of::<Row>() + size_of::<usize>() + OWNER_BYTES);
        let resources = Resources { taken: resources.taken + held as u64 + scan.table_bytes(), ..resources };
        workers_that_fit(resources, scan.working_bytes() + LEAST_ROOM, "find a shape")?;
        let ends = (0..pairs.len()).map(|i| scan.ends(&pairs[i]).map_err(|fault| self.explain(i, &pairs[i], fault)));
        let ends: Vec<Ends> = ends.collect::<Result<_>>()?;

        let chosen: Vec<_> = (0..pairs.len()).filter(|&i| self.wants(pairs[i].dim, &ends[i])).collect();
        if chosen.is_empty() && !pairs.is_empty() {
            voxtile_base::warn!("{DIMS} and {MIN_PERSISTENCE} leave none of the pairs, so there are no shapes");
        }

        let mut sink = target.open(&scan, chosen.iter().any(|&i| pairs[i].dim == 1), self.scratch)?;
        let (mut inexact, mut skipped) = (Vec::new(), 0);
        let mut owners = Owners::new();
        control.begin("shapes", chosen.len() as u64);
        for batch in chosen.chunks(BATCH) {
            let with_loops: Vec<_> = batch.iter().copied().filter(|&i| pairs[i].dim == 1).collect();
            let mut loops = self.loops(&scan, &with_loops, (&pairs, &ends), resources, control)?.into_iter();
            for &i in batch {
                let row = Row { number: i + 1, pair: pairs[i], is_exact: true };
                match pairs[i].dim {
                    1 => {
                        let found = loops.next().expect("each pair of dimension 1 has a loop");
                        inexact.extend(found.needs.map(|needs| (row.number, needs)));
                        log_loop(row.number, &found);
                        sink.walks(Row { is_exact: found.needs.is_none(), ..row }, &found.walks)?;
                    }
                    2.. if pairs[i].never_dies() => skipped += 1,
                    dim => {
                        let room = resources.spare() - scan.working_bytes() - LEAST_ROOM;
                        let filled = region::fill(&scan, dim, &ends[i], (room, self.scratch), control);
                        let filled = filled.map_err(|fault| self.explain(i, &pairs[i], fault))?;
                        // Where values tie, as in a segmented scan, each of two foreign pairs can pass for the region's.
                        let level = if dim == 0 { pairs[i].death } else { pairs[i].birth };
                        if pairs[*owners.entry((dim, level.to_bits(), filled.first()?)).or_insert(i)] != pairs[i] {
                            return Err(self.explain(
                                i,
                                &pairs[i],
                                Fault::Foreign("an earlier pair has the same region"),
                            ));
                        }
                        sink.region(row, &filled, control)?;
                    }
                }
                control.advance((pairs[i].dim != 1).into());
            }
        }
        if skipped > 0 {
            tracing::warn!("a class of dimension 2 or 3 that never dies has no shape, so {skipped} were skipped");
        }
        warn_of_inexact(&inexact, resources.taken + scan.working_bytes());
        sink.finish(resources, control)
    }

    /// Persistence is taken from the voxels, since text has only the digits of their type.
    fn wants(&self, dim: u8, Ends { birth, death }: &Ends) -> bool {
        // A dimension that no volume has is kept, to be refused.
        (dim > 3 || self.dims.has(dim.into())) && death.is_none_or(|death| death.0 - birth.0 > self.min_persistence)
    }

    fn read(&self, resources: Resources, control: &Control) -> Result<Vec<Pair>> {
        let (file, mut all) = (self.pairs, Vec::new());
        file.admit(resources, 0, (PairFile::PIECE_PAIRS * size_of::<Pair>()) as u64 / 2)?;
        let too_many = || {
            let most = grouped(MOST_PAIRS as u64);
            let top = TOP.set_to(20);
            Error::in_file(
                file.path(),
                format_args!("has more than {most} pairs; filter them first, for instance by {top}"),
            )
        };
        let add = |some: &mut Vec<Pair>, pairs: &[Pair]| {
            some.extend_from_slice(pairs);
            if some.len() > MOST_PAIRS { Err(too_many()) } else { Ok(()) }
        };
        file.check_not_counted()?;
        let pass = Pass { stage: "pairs", threads: 1, locations: true, control };
        file.scan(pass, || (), |(), piece, pairs| add(piece, pairs), |piece| add(&mut all, &piece))?;
        if all.iter().any(|pair| pair.birth_at == Pair::NOWHERE) {
            return Err(file.without_locations());
        }
        Ok(all)
    }

    /// The loops of the `chosen` pairs. Workers share the budget, and a loop that needs more is then tried alone.
    fn loops(
        &self,
        scan: &Scan,
        chosen: &[usize],
        (pairs, ends): (&[Pair], &[Ends]),
        resources: Resources,
        control: &Control,
    ) -> Result<Vec<Loop>> {
        let workers =
            workers_that_fit(resources, scan.working_bytes() + USUAL_ROOM, "").unwrap_or(1).min(chosen.len()).max(1);
        let find = |i: usize, workers: usize| {
            let room = resources.spare() / workers as u64 - scan.working_bytes();
            loops::find(scan, &ends[i], room, control)
        };
        // One loop may take as long as all others, so no worker waits for its turn to hand in a result.
        let (taken, mut found) = (AtomicUsize::new(0), BTreeMap::new());
        let work = |(): &mut (), _| {
            let own = iter::from_fn(|| chosen.get(taken.fetch_add(1, Relaxed)));
            let each = |&i: &usize| control.check().map(|()| (i, find(i, workers))).inspect(|_| control.advance(1));
            own.map(each).collect::<Result<Vec<_>>>()
        };
        map_in_order(0..workers, workers, work, |own| {
            found.extend(own);
            control.check()
        })?;
        let settle = |(i, outcome): (usize, Result<Loop, Fault>)| {
            let is_short_of_room = matches!(outcome, Ok(Loop { needs: Some(_), .. }) | Err(Fault::OutOfRoom));
            let outcome = if is_short_of_room && workers > 1 { find(i, 1) } else { outcome };
            outcome.map_err(|fault| self.explain(i, &pairs[i], fault))
        };
        found.into_iter().map(settle).collect()
    }

    fn explain(&self, index: usize, pair: &Pair, fault: Fault) -> Error {
        let (path, row) = (self.pairs.path(), pair.row().map(|number| shortest(number, false)).join(","));
        let name = format!("pair {} ({row})", index + 1);
        match fault {
            Fault::Error(error) => error,
            Fault::OutOfRoom => {
                Error::in_file(path, format_args!("even the shortest loop of {name} takes more memory; raise {MEMORY}"))
            }
            Fault::Foreign(cause) => Error::in_file(
                path,
                format_args!(
                    "{name} does not belong to this volume: {cause}; give the volume and the options of its run, \
                     which must have had the default {METHOD}"
                ),
            ),
        }
    }
}

fn log_loop(number: usize, found: &Loop) {
    let (edges, parts) = (found.walks.iter().map(|walk| walk.len() - 1).sum::<usize>(), found.walks.len());
    let parts = if parts > 1 { format!(" in {parts} parts") } else { String::new() };
    tracing::info!("pair {number}: a loop of {edges} edges{parts}; the shortest at its birth has {}", found.shortest);
}

/// `taken` is the memory besides a loop's own.
fn warn_of_inexact(inexact: &[(usize, loops::Needs)], taken: u64) {
    let Some(&(first, _)) = inexact.first() else { return };
    let budget = MEMORY.set_to(format_size(taken + inexact.iter().map(|(_, needs)| needs.bytes).fold(0, u64::max)));
    let boxes = if inexact.iter().all(|(_, needs)| needs.is_for_any_box) { "any box" } else { "larger boxes" };
    voxtile_base::warn!(
        "the boxes of {} of the loops do not fit the budget, the first for pair {first}. Each is the shortest loop at its \
         birth, and is marked as not exact; with {budget} there is room for {boxes}",
        inexact.len()
    );
}

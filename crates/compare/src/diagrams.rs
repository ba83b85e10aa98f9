//! The counted diagrams of a cohort, on disk. A superlevel result is negated, so each death is above its birth.

use crate::tree::Mass;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxtile_base::options::{METRIC, MIN_PERSISTENCE};
use voxtile_base::{Context, Control, Error, Resources, Result};
use voxtile_diagram::counts::{Counter, List, Point, Store, value};
use voxtile_diagram::{Cohort, MIXED_DIRECTIONS, Pair, Selection, grouped};

/// A point's *kind* has a bit for an infinite death, and one for an infinite birth. It is matched only with its own kind.
pub const KINDS: u64 = 4;
pub const FINITE: u64 = 0;

/// The points of one dimension and kind.
#[derive(Clone, Default)]
struct Part {
    bytes: Range<u64>,
    points: u64,
}

pub struct Diagrams<'a> {
    store: Store,
    /// For each result, its parts by `KINDS` times the dimension, plus the kind.
    parts: Vec<BTreeMap<u64, Part>>,
    pub scratch: &'a Path,
}

impl<'a> Diagrams<'a> {
    /// Refuses a result that has more than the `most` points, as soon as that shows.
    pub fn count(
        cohort: &Cohort,
        selection: &Selection<'a>,
        most: Option<usize>,
        resources: Resources,
        control: &Control,
    ) -> Result<Self> {
        let scratch = selection.scratch;
        let (mut store, mut all) = (Store::new(scratch).writing(scratch)?, Vec::new());
        for file in &cohort.files {
            let check = |points: usize| match most.filter(|&most| points > most) {
                None => Ok(()),
                Some(most) => {
                    let (most, sliced) = (grouped(most as u64), METRIC.set_to("sliced"));
                    let remedy = format_args!("leave the short pairs out with {MIN_PERSISTENCE}, or give {sliced}");
                    let cause =
                        format_args!("has over {most} distinct points, the most for a Wasserstein distance; {remedy}");
                    Err(Error::in_file(file.path(), cause))
                }
            };
            let directions = [const { AtomicBool::new(false) }; 2];
            let add = |counter: &mut Counter, &Pair { dim, birth, death, count, .. }: &Pair| {
                if birth == death {
                    return Ok(());
                }
                let (seen, sign) = if birth < death { (&directions[0], 1.0) } else { (&directions[1], -1.0) };
                if !seen.load(Relaxed) {
                    seen.store(true, Relaxed);
                }
                let kind = u64::from(death.is_infinite()) + 2 * u64::from(birth.is_infinite());
                let point = Point::of(&Pair::counted(dim, sign * birth, sign * death, count));
                counter.add(Point { dim: KINDS * point.dim + kind, ..point })?;
                check(counter.least_distinct)
            };
            selection.check(file)?;
            let (mut list, _) = selection.points(file, 0, resources, control, add)?;
            if directions.map(AtomicBool::into_inner) == [true; 2] {
                return Err(Error::in_file(file.path(), MIXED_DIRECTIONS));
            }
            let (mut parts, mut points) = (BTreeMap::<u64, Part>::new(), 0);
            while let Some(run) = list.next_run().writing(scratch)? {
                points += run.len();
                control.check().and(check(points))?;
                for run in run.chunk_by(|a, b| a.dim == b.dim) {
                    let part = parts.entry(run[0].dim).or_insert(Part { bytes: store.end()..store.end(), points: 0 });
                    store.push(run).writing(scratch)?;
                    (part.bytes.end, part.points) = (store.end(), part.points + run.len() as u64);
                }
            }
            all.push(parts);
        }
        store.flush().writing(scratch)?;
        Ok(Self { store, parts: all, scratch })
    }

    /// One more than the highest dimension that has pairs.
    pub fn dims(&self) -> usize {
        self.parts.iter().flat_map(BTreeMap::keys).map(|group| (group / KINDS + 1) as usize).max().unwrap_or(0)
    }
}

/// One dimension of two diagrams, which are its *sides* 0 and 1.
pub struct Duo<'a> {
    pub diagrams: &'a Diagrams<'a>,
    pub both: [usize; 2],
    pub dim: usize,
    pub control: &'a Control,
}

impl Duo<'_> {
    fn part(&self, side: usize, kind: u64) -> Part {
        self.diagrams.parts[self.both[side]].get(&(KINDS * self.dim as u64 + kind)).cloned().unwrap_or_default()
    }

    /// The number of finite points on both sides.
    pub fn points(&self) -> u64 {
        self.part(0, FINITE).points + self.part(1, FINITE).points
    }

    /// Reads a side's points of one kind, in the order of their births and then their deaths.
    pub fn read(&self, side: usize, kind: u64) -> Masses<'_> {
        Masses { list: self.diagrams.store.list(self.part(side, kind).bytes), duo: self, read: 0 }
    }

    /// Gives `take` each finite point with its counts on both sides.
    pub fn each_of_both(&self, mut take: impl FnMut([f64; 2], [u64; 2]) -> Result<()>) -> Result<()> {
        let mut sides = [0, 1].map(|side| self.read(side, FINITE));
        let mut next = [sides[0].next()?, sides[1].next()?];
        loop {
            let at = match next {
                [Some(a), Some(b)] if b.at < a.at => b.at,
                [Some(first), _] | [_, Some(first)] => first.at,
                [None, None] => return Ok(()),
            };
            let mut counts = [0; 2];
            for side in 0..2 {
                if let Some(mass) = next[side].filter(|mass| mass.at == at) {
                    (counts[side], next[side]) = (mass.count, sides[side].next()?);
                }
            }
            take(at, counts)?;
        }
    }
}

/// The points of one part.
pub struct Masses<'a> {
    list: List<'static>,
    duo: &'a Duo<'a>,
    read: u16,
}

impl Masses<'_> {
    #[inline]
    pub fn next(&mut self) -> Result<Option<Mass>> {
        self.read = self.read.wrapping_add(1);
        if self.read == 0 {
            self.duo.control.check()?;
        }
        let point = self.list.next_point().writing(self.duo.diagrams.scratch)?;
        Ok(point.map(|point| Mass::new([value(point.birth), value(point.death)], point.count)))
    }
}

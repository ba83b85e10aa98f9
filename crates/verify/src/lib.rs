//! Internal to voxtile, with no stable API: an independent check of a result.
//!
//! At every level, the cells that have entered and the pairs that are alive must give the same
//! Euler characteristic, and every location must hold its value. Nothing here reduces a matrix,
//! and no code is shared with the stages that compute pairs.

mod blocks;
mod cells;
mod claims;
mod levels;
mod rows;
mod sweep;
#[cfg(test)]
mod tests;

pub use levels::{Levels, Relation};

use blocks::Blocks;
use claims::{Claim, Claims};
use levels::Tally;
use rows::Rules;
use std::fmt::Display;
use std::path::Path;
use std::sync::Mutex;
use sweep::Sweep;
use voxtile_base::{Control, Dtype, Error, ErrorKind, Filtration, Resources, Result};
use voxtile_diagram::{Pair, PairFile, Pass, shortest};
use voxtile_transform::{Field, Time};
use voxtile_volume::Volume;

/// A result, and what it is said to be the result of.
pub struct Check<'a> {
    /// The input of the run.
    pub volume: &'a Volume<'a>,
    /// Its mask.
    pub mask: Option<&'a Volume<'a>>,
    /// Its options.
    pub filtration: &'a Filtration,
    /// The result.
    pub pairs: &'a PairFile<'a>,
    /// Whether pairs were left out by a rule that `filtration` cannot express.
    pub subset: bool,
    /// Where a compressed volume may be unpacked.
    pub scratch: &'a Path,
}

/// What was checked of a result that passed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Verdict {
    /// Pairs in the file.
    pub pairs: u64,
    /// Locations that were looked up, unless the rows have none.
    pub locations: Option<u64>,
    /// How and where the Euler characteristics were compared, if they could be.
    pub euler: Option<(Relation, Levels)>,
}

/// Sizes that tests make small.
#[derive(Clone, Copy)]
struct Limits {
    block_voxels: usize,
    claims: usize,
}

impl Check<'_> {
    /// Checks the result. A wrong one is an error of the kind `Mismatch`.
    pub fn run(&self, resources: Resources, control: &Control) -> Result<Verdict> {
        self.within(Limits { block_voxels: 3 << 19, claims: usize::MAX }, resources, control)
    }

    fn within(&self, limits: Limits, resources: Resources, control: &Control) -> Result<Verdict> {
        match self.volume.info().dtype {
            Dtype::U32 | Dtype::I32 | Dtype::F64 => self.with_times::<f64>(limits, resources, control),
            _ => self.with_times::<f32>(limits, resources, control),
        }
    }

    fn with_times<T: Time>(&self, limits: Limits, resources: Resources, control: &Control) -> Result<Verdict> {
        let info = self.volume.info();
        if let Some(run) = self.pairs.provenance().description.as_ref().filter(|run| run.shape != info.shape) {
            return Err(self.wrong(format_args!("it is of a volume of shape {:?}, not {:?}", run.shape, info.shape)));
        }
        let domain = self.filtration.domain(info.shape)?;
        let region = domain.region;
        let blocks = Blocks::new(region, limits.block_voxels);
        let field = Field::open(self.volume, self.mask, self.filtration, self.scratch, resources, control)?;
        // Each worker collects the claims of one piece while those of its previous piece wait to be stored.
        let in_flight = 4 * PairFile::PIECE_PAIRS * size_of::<(u32, Claim<T>)>();
        let each = in_flight as u64 + field.working_bytes::<T>(blocks.shape()) + 2 * Tally::MEMORY;
        let least = Claims::<T>::least_memory(blocks.count());
        let (threads, spare) = self.pairs.admit(resources, least + Tally::MEMORY, each)?;
        // A fifth is left for what the allocator keeps.
        let room = (least + spare / 5 * 4).min(Claims::<T>::memory(blocks.count(), 2 * self.pairs.most_rows()));

        let relation = Relation::of(self.filtration, domain).filter(|_| !self.subset);
        let claims = Claims::<T>::new(blocks.count(), room, limits.claims);
        let mut sweep = Sweep::new(self, field, &blocks, claims, relation.is_some(), threads, control);

        let rules = Rules::new(self, region);
        // The lists of claims are used again, since fresh memory costs more than filling them.
        let lists = Mutex::new(Vec::new());
        let spare = || lists.lock().expect("no worker panics while it holds the lock");
        let visit = |(tally, rows): &mut (Tally, rows::Counts), claims: &mut Vec<_>, pairs: &[Pair]| {
            if claims.capacity() == 0 {
                *claims = spare().pop().unwrap_or_default();
            }
            for pair in pairs {
                let take = |end: rows::End| {
                    tally.add(end.time, end.weight);
                    if let Some(voxel) = end.voxel {
                        let (block, place) = blocks.locate(voxel);
                        claims.push((block, Claim { place, time: T::of(end.time) }));
                    }
                };
                rules.ends(pair, rows, take).map_err(|fault| self.wrong(rules.describe(pair, fault)))?;
            }
            Ok(())
        };
        let file = |mut claims: Vec<_>| {
            sweep.file(&claims)?;
            claims.clear();
            spare().push(claims);
            Ok(())
        };
        let pass = Pass { stage: "pairs", threads, locations: true, control };
        let states = self.pairs.scan(pass, || (self.tally(), Default::default()), visit, file)?;
        let (mut pairs, mut rows) = (self.tally(), rows::Counts::default());
        for (tally, counts) in states {
            pairs.merge(&tally);
            rows.merge(counts);
        }
        if rows.unlocated != 0 && rows.unlocated != rows.all {
            return Err(self.wrong(format_args!("{} of its {} pairs have no location", rows.unlocated, rows.all)));
        }

        let cells = sweep.finish()?;
        let euler = relation.map(|relation| cells.compare(&pairs, relation).map(|levels| (relation, levels)));
        Ok(Verdict {
            pairs: rows.all,
            locations: (rows.unlocated == 0).then_some(rows.locations),
            euler: euler.transpose().map_err(|fault| self.wrong(fault))?,
        })
    }

    fn tally(&self) -> Tally {
        Tally::new(self.volume.info().dtype, self.filtration)
    }

    fn wrong(&self, fault: impl Display) -> Error {
        let advice = match self.pairs.provenance().description {
            Some(_) => "check that the volume is the run's",
            None => "check that the volume and the options are the run's",
        };
        Error::new(
            ErrorKind::Mismatch,
            format_args!("{}: the result is wrong: {fault}; {advice}", self.pairs.path().display()),
        )
    }

    /// The value that enters at a time, as text for a message.
    fn value(&self, time: f64) -> String {
        shortest(if self.filtration.superlevel { -time } else { time }, self.volume.info().dtype == Dtype::F32)
    }
}

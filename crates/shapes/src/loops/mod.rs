//! The loop of a pair of dimension 1: a cycle that appears with the birth voxel, and becomes a boundary with the death
//! voxel and no earlier.
//!
//! Only four *stages* matter, so the work is that of segmented data. `birth` finds the shortest loop through the birth
//! voxel. That is mostly the pair's, which its `filling` in a box shows. If not, a box around it grows until its own
//! `homology` has the pair.
//!
//! A cycle that is a boundary in the box is one in the volume. But outside the box it could become one earlier, if the
//! birth voxel starts several loops and the death voxel ends several. That is ruled out if all the others of the birth
//! die earlier in the box, or else if the cycle is no boundary before the death even when all outside the box counts as
//! filled. All this holds for a pair of the volume. A foreign one is refused where a box shows it to be that.

mod birth;
mod chain;
mod filling;
mod homology;
mod lattice;
mod maze;
mod search;
mod sets;
mod stages;

pub use chain::Walk;

use crate::scan::{Ends, Fault, Scan};
use birth::Birth;
use chain::{Chain, Space};
use filling::{Filling, filling};
use homology::Homology;
use lattice::Lattice;
use stages::Stages;
use std::array;
use std::path::Path;
use voxtile_base::{Control, Domain, Limit, Room, Unwrapped};

/// In a box of up to so many voxels the homology is quick, and it refuses more foreign pairs than a filling does.
static SMALL_BOX: Limit = Limit::new("VOXTILE_TEST_SMALL_BOX", 1 << 13);

/// The memory that would let the search for a loop go on.
#[derive(Clone, Copy)]
pub struct Needs {
    pub bytes: u64,
    /// Whether it is the estimate for the whole volume, and not only for the next boxes.
    pub is_for_any_box: bool,
}

pub struct Loop {
    pub walks: Vec<Walk>,
    /// The edges in the shortest loop at the birth.
    pub shortest: usize,
    /// Unless the loop has been shown to be the pair's.
    pub needs: Option<Needs>,
}

/// Finds a pair's loop in so many `bytes`.
pub fn find(scan: &Scan, ends: &Ends, bytes: u64, control: &Control) -> Result<Loop, Fault> {
    let (space, room) = (Space::of(scan), Room::new(bytes, 0, Path::new(""), control));
    let stages = &Stages::new(scan, ends, &room, bytes);
    let birth = Birth::of(stages)?;
    let result =
        |chain: &Chain, needs| Loop { walks: chain.walks(&space, &birth.edges), shortest: birth.shortest.len(), needs };
    // The only loop of a voxel is the pair's. If it never dies, the first box serves only to catch a foreign pair.
    let is_known = ends.death.is_none() && birth.most_siblings == 0;
    let mut voxels = first_box(&scan.domain, &result(&birth.shortest, None).walks, ends);
    let mut probe = is_only_loop(stages, &birth)?.then_some(voxels);
    loop {
        // A filling is so much cheaper than the homology, so its box may be as much larger.
        const LEAD: usize = 16;
        let reach = if voxels.voxels() <= SMALL_BOX.get() { 0 } else { LEAD * voxels.voxels() };
        while let Some(wide) = probe.take_if(|wide| wide.voxels() <= reach) {
            let lattice = Lattice::new(stages, &wide, filling::BYTES_PER_SLOT);
            match lattice.and_then(|lattice| filling(scan, &lattice, &birth.shortest, &room)) {
                Ok(Filling::AtDeath) => return Ok(result(&birth.shortest, None)),
                Ok(Filling::Beyond) => probe = Some(grown(&scan.domain, &wide)),
                Ok(Filling::Otherwise) | Err(Fault::OutOfRoom) => {}
                Err(fault) => return Err(fault),
            }
        }
        match in_box(stages, &birth, &voxels) {
            Ok(Some(chain)) => return Ok(result(&chain, None)),
            Ok(None) | Err(Fault::OutOfRoom) if is_known => return Ok(result(&birth.shortest, None)),
            Ok(None) if voxels.shape == scan.domain.region.shape() => {
                return Err(Fault::Foreign("no loop is born and dies at its voxels"));
            }
            Ok(None) => voxels = grown(&scan.domain, &voxels),
            Err(Fault::OutOfRoom) => return Ok(result(&birth.shortest, Some(needs(&scan.domain, &voxels, bytes)))),
            Err(fault) => return Err(fault),
        }
    }
}

/// Whether the pair dies, and its birth voxel or its death voxel can belong to no other loop.
fn is_only_loop(stages @ &Stages { scan, ends, room, .. }: &Stages, birth: &Birth) -> Result<bool, Fault> {
    let Some((_, voxel)) = ends.death else { return Ok(false) };
    if birth.most_siblings == 0 {
        return Ok(true);
    }
    // A larger box cannot add to the loops that the voxel ends.
    let around = fitted(&scan.domain, voxel.map(|at| at as isize - 2), voxel.map(|at| at as isize + 3));
    Ok(Homology::new(&Lattice::new(stages, &around, 0)?, room)?.deaths() == 1)
}

/// The pair's loop, if the box shows it to be that.
fn in_box(stages: &Stages, birth: &Birth, voxels: &Unwrapped) -> Result<Option<Chain>, Fault> {
    let &Stages { scan, ends, room, .. } = stages;
    let mut lattice = Lattice::new(stages, voxels, Homology::BYTES_PER_SLOT)?;
    let homology = Homology::new(&lattice, room)?;
    if homology.earlier_deaths > birth.most_siblings {
        return Err(Fault::Foreign("each loop that is born at its voxel dies earlier"));
    }
    let Some(chain) = homology.representative(Space::of(scan), birth, ends.death.is_some(), room)? else {
        return Ok(None);
    };
    if homology.earlier_deaths == birth.most_siblings || ends.death.is_some() && homology.deaths() == 1 {
        return Ok(Some(chain));
    }
    drop(homology);
    lattice.fill_outside(scan);
    Ok(Homology::new(&lattice, room)?.is_new(&chain).then_some(chain))
}

/// The box from `low` to `high`, within the domain. Along an axis that wraps, it is shorter than the domain or all of it.
fn fitted(Domain { region, wraps }: &Domain, low: [isize; 3], high: [isize; 3]) -> Unwrapped {
    let mut voxels = Unwrapped::from(*region);
    for axis in 0..3 {
        let (start, end) = (region.start[axis] as isize, region.end[axis] as isize);
        let (low, high) =
            if wraps[axis] { (low[axis], high[axis]) } else { (low[axis].max(start), high[axis].min(end)) };
        if high - low < end - start {
            (voxels.start[axis], voxels.shape[axis]) = (low, (high - low) as usize);
        }
    }
    voxels
}

/// Holds the shortest loop and the death voxel, and none of their cells lies on a face that has voxels beyond it.
fn first_box(domain: &Domain, walks: &[Walk], ends: &Ends) -> Unwrapped {
    const MARGIN: isize = 2;
    let start = walks[0][0];
    let nearest = |voxel: [usize; 3]| {
        array::from_fn(|axis| {
            let (at, extent) = (voxel[axis] as isize, domain.region.shape()[axis] as isize);
            if domain.wraps[axis] {
                start[axis] + (at - start[axis] + extent / 2).rem_euclid(extent) - extent / 2
            } else {
                at
            }
        })
    };
    let points = || {
        walks.iter().flatten().copied().chain([ends.birth].into_iter().chain(ends.death).map(|entry| nearest(entry.1)))
    };
    let low = array::from_fn(|axis| points().map(|point| point[axis]).fold(isize::MAX, isize::min) - MARGIN);
    fitted(
        domain,
        low,
        array::from_fn(|axis| points().map(|point| point[axis]).fold(isize::MIN, isize::max) + 1 + MARGIN),
    )
}

/// The next box, with two to three times the voxels.
fn grown(domain: &Domain, voxels: &Unwrapped) -> Unwrapped {
    let margin = 3 + voxels.shape.into_iter().fold(0, usize::max) as isize / 7;
    fitted(
        domain,
        voxels.start.map(|at| at - margin),
        array::from_fn(|axis| voxels.start[axis] + voxels.shape[axis] as isize + margin),
    )
}

/// `voxels` has not fitted in so many `bytes`.
fn needs(domain: &Domain, voxels: &Unwrapped, bytes: u64) -> Needs {
    /// What a box of noise takes, and the searches in it.
    const BYTES_PER_VOXEL: u64 = 64;
    const SEARCHES: u64 = 64 << 20;
    /// A budget that any machine has.
    const MODEST: u64 = 4 << 30;
    let of = |voxels: Unwrapped| {
        (voxels.shape.iter().map(|extent| extent + 1).product::<usize>() as u64 * BYTES_PER_VOXEL + SEARCHES)
            .max(2 * bytes)
    };
    let (whole, next) = (of(domain.region.into()), of(grown(domain, &grown(domain, voxels))));
    let is_for_any_box = whole <= next.max(MODEST);
    Needs { bytes: if is_for_any_box { whole } else { next }, is_for_any_box }
}

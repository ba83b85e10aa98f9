//! The pairing of every lower star and of its part in every stratum, derived on first use.

use super::pairing::Pairing;
use crate::star;
use std::cmp::Reverse;
use std::sync::LazyLock;

const SLOT_BITS: u32 = 14;
const BUCKET_BITS: u32 = 13;

pub static TABLE: LazyLock<Table> = LazyLock::new(Table::derive);

/// Pairings by a perfect hash of their cells (hash and displace), dense enough to stay in the cache.
pub struct Table {
    multiplier: u64,
    displacements: Box<[u16; 1 << BUCKET_BITS]>,
    pairings: Box<[Pairing; 1 << SLOT_BITS]>,
}

fn all_sets() -> Vec<u32> {
    (0..27).flat_map(star::stars_of).chain([0]).collect()
}

impl Table {
    fn derive() -> Self {
        let sets = all_sets();
        let multipliers =
            std::iter::successors(Some(0x9e37_79b9_7f4a_7c15_u64), |m| Some(m.wrapping_mul(0xd134_2543_de82_ef95)));
        let mut tables = multipliers.filter_map(|multiplier| Self::place(&sets, multiplier));
        let mut table = tables.next().expect("an endless search");
        for cells in sets {
            table.pairings[table.slot(cells)] = Pairing::derive(cells);
        }
        table
    }

    /// Finds a displacement for each bucket so that no two sets share a slot, if there is one.
    fn place(sets: &[u32], multiplier: u64) -> Option<Self> {
        let mut hashes: Vec<_> = sets.iter().map(|&cells| Self::hash(cells, multiplier)).collect();
        hashes.sort_unstable();
        if hashes.windows(2).any(|pair| pair[0] == pair[1]) {
            return None;
        }
        let mut buckets: Vec<_> = hashes.chunk_by(|a, b| a.0 == b.0).collect();
        buckets.sort_by_key(|bucket| Reverse(bucket.len()));
        let mut displacements = Box::new([0; 1 << BUCKET_BITS]);
        let mut taken = vec![false; 1 << SLOT_BITS];
        let mut first_free = 0;
        for bucket in buckets {
            first_free += taken[first_free..].iter().position(|&taken| !taken)?;
            let mut candidates = (first_free..taken.len()).map(|slot| slot ^ bucket[0].1);
            let displacement = candidates.find(|shift| bucket.iter().all(|(_, slot)| !taken[slot ^ shift]))?;
            bucket.iter().for_each(|(_, slot)| taken[slot ^ displacement] = true);
            displacements[bucket[0].0] = displacement as u16;
        }
        Some(Self { multiplier, displacements, pairings: Box::new([Pairing::default(); 1 << SLOT_BITS]) })
    }

    /// A set's bucket, and its slot before displacement.
    #[inline(always)]
    fn hash(cells: u32, multiplier: u64) -> (usize, usize) {
        let hash = u64::from(cells).wrapping_mul(multiplier) as usize;
        (hash >> (64 - BUCKET_BITS), hash >> 32 & ((1 << SLOT_BITS) - 1))
    }

    #[inline(always)]
    fn slot(&self, cells: u32) -> usize {
        let (bucket, slot) = Self::hash(cells, self.multiplier);
        (slot ^ usize::from(self.displacements[bucket])) % (1 << SLOT_BITS)
    }

    /// The pairing of a lower star, or of its part in one stratum.
    #[inline(always)]
    pub fn pairing(&self, cells: u32) -> Pairing {
        self.pairings[self.slot(cells)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::star::{CENTRE, PLACES, Strata, places, stars_of};
    use voxtile_matrix::Seams;

    #[test]
    fn every_part_of_every_lower_star_finds_its_own_pairing() {
        let stars = stars_of(CENTRE);
        assert_eq!(stars.len(), 15_935);
        let mut parts: Vec<u32> = Vec::new();
        for (faces, seams) in (0..64).flat_map(|faces| (0..64).map(move |seams| (faces, seams & faces))) {
            parts.extend(Strata::new(faces, Seams(seams)).cells());
        }
        parts.sort_unstable();
        parts.dedup();
        let known: std::collections::HashSet<_> = all_sets().into_iter().collect();
        assert!(parts.iter().all(|part| stars.iter().all(|cells| known.contains(&(cells & part)))));
        assert!(known.iter().all(|&cells| TABLE.pairing(cells) == Pairing::derive(cells)));
    }

    /// The Betti numbers of a set of cells, from the ranks of its boundary maps.
    fn betti(cells: u32) -> [usize; 4] {
        let mut betti = [0; 4];
        let mut pivots = [0u32; 27];
        for place in places(cells) {
            let mut column = PLACES[place].facets & cells;
            while column != 0 && pivots[column.ilog2() as usize] != 0 {
                column ^= pivots[column.ilog2() as usize];
            }
            betti[PLACES[place].dim as usize] += 1;
            if column != 0 {
                pivots[column.ilog2() as usize] = column;
            }
        }
        for pivot in (0..27).filter(|&row| pivots[row] != 0) {
            betti[PLACES[pivot].dim as usize] -= 1;
            betti[PLACES[pivot].dim as usize + 1] -= 1;
        }
        betti
    }

    #[test]
    fn no_more_cells_are_kept_than_homology_demands() {
        for cells in all_sets() {
            let mut kept = [0; 4];
            places(TABLE.pairing(cells).kept()).for_each(|place| kept[PLACES[place].dim as usize] += 1);
            assert_eq!(kept, betti(cells), "{cells:027b}");
        }
    }
}

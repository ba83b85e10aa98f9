//! Changes of the Euler characteristic, by level.

use std::cmp::Ordering;
use voxtile_base::{Domain, Dtype, Filtration, bytes_to_bits};
use voxtile_diagram::shortest;
use voxtile_transform::Time;

const BINS: usize = 1 << 16;

/// What must hold between the volume's Euler characteristic and that of the pairs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// No dimension is left out, so they are equal.
    Equal,
    /// Only even dimensions are left out, so the volume's is no less.
    AtLeast,
    /// Only odd dimensions are left out, so the volume's is no greater.
    AtMost,
}

/// The levels at which a [`Relation`] was checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Levels {
    /// Every value of the type.
    Every,
    /// 65,536 of them.
    Sampled,
    /// 65,536 of them, and those between through checksums.
    SampledAndHashed,
    /// The end of the sweep, since short pairs were left out.
    Last,
}

impl Relation {
    pub(crate) fn of(filtration: &Filtration, Domain { region, wraps }: Domain) -> Option<Self> {
        let axes = region.shape().iter().filter(|&&extent| extent > 1).count().max(1);
        // A class of the volume's own dimension needs every axis to wrap.
        let highest = axes - usize::from(wraps.iter().filter(|&&wraps| wraps).count() < axes);
        let missing = |dim: usize| dim <= highest && !filtration.dims.has(dim);
        match (missing(0) || missing(2), missing(1) || missing(3)) {
            (false, false) => Some(Self::Equal),
            (true, false) => Some(Self::AtLeast),
            (false, true) => Some(Self::AtMost),
            (true, true) => None,
        }
    }

    fn holds(self, volume: i64, pairs: i64) -> bool {
        matches!(
            (self, volume.cmp(&pairs)),
            (_, Ordering::Equal) | (Self::AtLeast, Ordering::Greater) | (Self::AtMost, Ordering::Less)
        )
    }
}

/// The change of the Euler characteristic at each level. A *narrow* type, of 8 or 16 bits, has a bin for each level.
/// For a wider type, a bin is a range of levels, with a sum of their hashes, weighted by the change at each.
pub struct Tally {
    changes: Box<[i64; BINS]>,
    /// Empty for a narrow type.
    hashes: Vec<u64>,
    /// The time of a narrow type's first bin.
    first: i32,
    superlevel: bool,
    /// Whether the file has pairs of every persistence, so that every level can be compared.
    complete: bool,
}

impl Tally {
    pub const MEMORY: u64 = 16 * BINS as u64;

    pub fn new(dtype: Dtype, filtration: &Filtration) -> Self {
        let least = if matches!(dtype, Dtype::I8 | Dtype::I16) { i16::MIN.into() } else { 0 };
        Self {
            changes: vec![0; BINS].try_into().expect("the right length"),
            hashes: vec![0; if dtype.size() > 2 { BINS } else { 0 }],
            first: if filtration.superlevel { -(least + BINS as i32 - 1) } else { least },
            superlevel: filtration.superlevel,
            complete: filtration.min_persistence == 0.0 || !dtype.is_float() && filtration.min_persistence < 1.0,
        }
    }

    /// Adds `weight` to the Euler characteristic from `time` on.
    #[inline]
    pub fn add(&mut self, time: f64, weight: i64) {
        if self.hashes.is_empty() {
            self.changes[usize::from((time as i32).wrapping_sub(self.first) as u16)] += weight;
        } else {
            // Adding zero turns −0 into 0, so that both hash alike.
            let (bin, hash) = (wide_bin(time), hash((time + 0.0).to_bits()));
            self.changes[bin] += weight;
            self.hashes[bin] = self.hashes[bin].wrapping_add(hash.wrapping_mul(weight as u64));
        }
    }

    #[inline(always)]
    pub fn add_all<T: Time>(&mut self, times: &[T], weights: &[i32]) {
        // Most weights are zero, but unpredictably so. Mark the others first, without a branch.
        for (times, weights) in times.chunks(64).zip(weights.chunks(64)) {
            let mut bytes = [0; 64];
            bytes.iter_mut().zip(weights).for_each(|(byte, &weight)| *byte = u8::from(weight != 0));
            let eights = bytes.as_chunks().0.iter().rev();
            let mut marks = eights.fold(0, |marks, &eight| marks << 8 | bytes_to_bits(eight));
            while marks != 0 {
                let index = marks.trailing_zeros() as usize;
                self.add(times[index].into(), weights[index].into());
                marks &= marks - 1;
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.changes.iter_mut().zip(other.changes.iter()).for_each(|(ours, theirs)| *ours += theirs);
        self.hashes.iter_mut().zip(&other.hashes).for_each(|(ours, theirs)| *ours = ours.wrapping_add(*theirs));
    }

    /// Compares this tally of cells with one of pairs, or says where they first disagree.
    pub fn compare(&self, pairs: &Self, relation: Relation) -> Result<Levels, String> {
        let hashed = self.complete && relation == Relation::Equal && !self.hashes.is_empty();
        let (mut ours, mut theirs) = (0, 0);
        for bin in 0..BINS {
            ours += self.changes[bin];
            theirs += pairs.changes[bin];
            if (self.complete || bin == BINS - 1) && !relation.holds(ours, theirs) {
                let place = if self.complete { self.name(bin) } else { "at the end".into() };
                let note =
                    if relation == Relation::Equal { "" } else { ", which the missing dimensions cannot explain" };
                return Err(format!(
                    "{place} the volume has Euler characteristic {ours}, but the pairs give {theirs}{note}"
                ));
            }
            if hashed && self.hashes[bin] != pairs.hashes[bin] {
                return Err(format!("{} the Euler characteristics of the volume and the pairs differ", self.name(bin)));
            }
        }
        Ok(match (self.complete, self.hashes.is_empty()) {
            (false, _) => Levels::Last,
            (true, true) => Levels::Every,
            (true, false) if hashed => Levels::SampledAndHashed,
            (true, false) => Levels::Sampled,
        })
    }

    fn name(&self, bin: usize) -> String {
        let (word, time) = if self.hashes.is_empty() {
            ("at", f64::from(self.first + bin as i32))
        } else {
            let bits = if bin >= BINS / 2 { bin as u16 ^ 0x8000 } else { !(bin as u16) };
            ("near", f32::from_bits(u32::from(bits) << 16).into())
        };
        format!("{word} level {}", shortest(if self.superlevel { -time } else { time }, true))
    }
}

/// The sign, the exponent and seven more bits of the nearest `f32`, in the order of the times.
#[inline]
fn wide_bin(time: f64) -> usize {
    let bits = ((time as f32 + 0.0).to_bits() >> 16) as u16;
    usize::from(if bits < 0x8000 { bits ^ 0x8000 } else { !bits })
}

/// SplitMix64's output function, which gives every level a different hash.
#[inline]
fn hash(bits: u64) -> u64 {
    let bits = bits.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

//! What must hold of each row by itself.

use crate::Check;
use std::fmt::Display;
use voxtile_base::options::{MIN_PERSISTENCE, PERIODIC, SUPERLEVEL};
use voxtile_base::{Dtype, Filtration, Message, Region, message, widen, with_dtype};
use voxtile_diagram::{Form, Pair, shortest};

/// A birth or a death.
pub struct End {
    pub time: f64,
    /// What it adds to the Euler characteristic.
    pub weight: i64,
    /// Its voxel, from the corner of the crop.
    pub voxel: Option<[usize; 3]>,
}

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub all: u64,
    pub unlocated: u64,
    pub locations: u64,
}

impl Counts {
    pub fn merge(&mut self, other: Self) {
        self.all += other.all;
        self.unlocated += other.unlocated;
        self.locations += other.locations;
    }
}

pub struct Rules<'a> {
    filtration: &'a Filtration,
    dtype: Dtype,
    form: Form,
    has_locations: bool,
    region: Region,
}

/// What is wrong with a pair. Boxed, since every row's check returns a result.
type Fault = Box<Message>;

#[cold]
fn fault(words: impl Display) -> Fault {
    Box::new(Message::new(words))
}

impl<'a> Rules<'a> {
    pub fn new(check: &Check<'a>, region: Region) -> Self {
        let (form, has_locations) = (check.pairs.form(), check.pairs.has_locations());
        Self { filtration: check.filtration, dtype: check.volume.info().dtype, form, has_locations, region }
    }

    /// Counts a pair, and hands its birth and, if it dies, its death to `take`.
    #[inline(always)]
    pub fn ends(&self, pair: &Pair, counts: &mut Counts, mut take: impl FnMut(End)) -> Result<(), Fault> {
        if !self.filtration.dims.has(pair.dim.into()) {
            return Err(fault("is of a dimension that was not asked for"));
        } else if pair.dim == 3 && !self.filtration.is_torus() {
            return Err(fault(format_args!("is of dimension 3, which needs {}", PERIODIC.set_to("z,y,x"))));
        }
        let birth = self.time(pair.birth)?;
        let death = if !pair.never_dies() {
            self.time(pair.death)?
        } else if pair.death == self.filtration.never() || self.form == Form::Dipha {
            // DIPHA's form does not say which infinity it means.
            f64::INFINITY
        } else {
            return Err(self.backwards());
        };
        if birth == death {
            return Err(fault("is born and dies at once"));
        } else if birth > death {
            return Err(self.backwards());
        } else if death - birth <= self.filtration.min_persistence {
            return Err(fault(format_args!("is too short for {MIN_PERSISTENCE}")));
        }
        let dies = death != f64::INFINITY;
        if !dies && pair.death_at != Pair::NOWHERE {
            return Err(fault("never dies, yet has a place of death"));
        }
        let located = pair.birth_at.iter().chain(&pair.death_at).any(|&at| at != -1);
        counts.all += pair.count;
        counts.unlocated += u64::from(!located) * pair.count;
        counts.locations += u64::from(located) + u64::from(located && dies);
        let weight = (1 - 2 * i64::from(pair.dim & 1)) * pair.count as i64;
        for (time, weight, at) in [(birth, weight, &pair.birth_at), (death, -weight, &pair.death_at)] {
            take(End { time, weight, voxel: if located { Some(self.voxel(*at)?) } else { None } });
            if !dies {
                break;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn time(&self, value: f64) -> Result<f64, Fault> {
        let held = with_dtype!(self.dtype, V => widen(value as V));
        if held != value && !self.is_printed_single(value, held) {
            return Err(fault("has a value that the volume's type cannot hold"));
        }
        Ok(if self.filtration.superlevel { -held } else { held })
    }

    fn backwards(&self) -> Fault {
        if self.filtration.superlevel {
            fault(format_args!("runs from low to high, which it cannot with {SUPERLEVEL}"))
        } else {
            fault(format_args!("runs from high to low, which it can only with {SUPERLEVEL}"))
        }
    }

    /// Whether `value` is the `f32` `held`, printed with that type's shortest digits. Text forms store it so, as do
    /// other forms that were converted from text.
    #[cold]
    fn is_printed_single(&self, value: f64, held: f64) -> bool {
        let text = matches!(self.form, Form::Csv | Form::Pers);
        self.dtype == Dtype::F32 && held.is_finite() && (text || shortest(held, true).parse() == Ok(value))
    }

    #[inline(always)]
    fn voxel(&self, at: [i64; 3]) -> Result<[usize; 3], Fault> {
        let Region { start, end } = self.region;
        let voxel: [usize; 3] = std::array::from_fn(|axis| (at[axis] as usize).wrapping_sub(start[axis]));
        let inside = (0..3).all(|axis| voxel[axis] < end[axis] - start[axis]);
        if inside { Ok(voxel) } else { Err(fault("has a location outside the volume or its crop")) }
    }

    #[cold]
    pub fn describe(&self, pair: &Pair, fault: Fault) -> Message {
        let columns = if self.has_locations { 9 } else { 3 };
        let row = pair.row().map(|number| shortest(number, self.dtype == Dtype::F32));
        message!("the pair {} {fault}", row[..columns].join(","))
    }
}

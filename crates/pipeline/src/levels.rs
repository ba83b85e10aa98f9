//! Values to levels and back. A level is an unsigned number whose order is the one in which voxels enter the grid.

use voxtile_base::{Dtype, Filtration, with_dtype};
use voxtile_tile::Level;

/// A voxel's value type.
pub trait Value: bytemuck::Pod + Default + Into<f64> + PartialEq {
    type Level: Level;
    /// The greatest level. No value has this level or level 0, which are for voxels that never enter, and the shell.
    const TOP: u64;
    const INFINITIES: Option<[Self; 2]> = None;

    /// A number between 0 and [`Self::TOP`] that grows with the value.
    fn ordinal(self) -> u64;
    fn from_ordinal(ordinal: u64) -> Self;
}

macro_rules! integers {
    ($($T:ty => $L:ty),*) => {$(
        impl Value for $T {
            type Level = $L;
            const TOP: u64 = (1 << <$T>::BITS) + 1;

            #[inline(always)]
            fn ordinal(self) -> u64 {
                (i64::from(self) - i64::from(<$T>::MIN) + 1) as u64
            }

            #[inline(always)]
            fn from_ordinal(ordinal: u64) -> Self {
                (ordinal as i64 - 1 + i64::from(<$T>::MIN)) as $T
            }
        }
    )*};
}
integers!(u8 => u32, i8 => u32, u16 => u32, i16 => u32, u32 => u64, i32 => u64);

macro_rules! floats {
    ($($T:ty => $L:ty),*) => {$(
        // The least and greatest bit patterns are NaNs, so no value needs those two levels.
        impl Value for $T {
            type Level = $L;
            const TOP: u64 = <$L>::MAX as u64;
            const INFINITIES: Option<[Self; 2]> = Some([<$T>::INFINITY, <$T>::NEG_INFINITY]);

            #[inline(always)]
            fn ordinal(self) -> u64 {
                // Adding zero makes −0 and +0 one value.
                let (bits, sign) = ((self + 0.0).to_bits(), 1 << (<$L>::BITS - 1));
                (if bits & sign == 0 { bits | sign } else { !bits }) as u64
            }

            #[inline(always)]
            fn from_ordinal(ordinal: u64) -> Self {
                let (bits, sign) = (ordinal as $L, 1 << (<$L>::BITS - 1));
                <$T>::from_bits(if bits & sign == 0 { !bits } else { bits & !sign })
            }
        }
    )*};
}
floats!(f32 => u32, f64 => u64);

/// The levels of one job.
#[derive(Clone, Copy, Debug)]
pub struct Levels {
    dtype: Dtype,
    /// The value of a voxel that never enters: +∞, or −∞ for superlevel sets.
    never: f64,
    /// Whether levels fall as values grow.
    falling: bool,
    /// The level of a voxel that never enters, and of the shell.
    pub absent: u64,
    pub top: u64,
    /// With a threshold, the levels of the values that enter.
    pub entering: Option<LevelRange>,
}

impl Levels {
    pub fn new(dtype: Dtype, filtration: &Filtration, dual: bool) -> Self {
        let top = with_dtype!(dtype, T => T::TOP);
        let falling = filtration.superlevel != dual;
        let entering = filtration.threshold.map(|threshold| {
            let [first, last] = with_dtype!(dtype, T => match filtration.superlevel {
                false => [1, first_ordinal::<T>(|value| value > threshold) - 1],
                true => [first_ordinal::<T>(|value| value >= threshold), top - 1],
            });
            if falling { [top - last, top - first] } else { [first, last] }
        });
        Self { dtype, never: filtration.never(), falling, absent: if dual { 0 } else { top }, top, entering }
    }

    #[inline(always)]
    #[allow(clippy::eq_op)] // Only a NaN differs from itself.
    pub fn level<T: Value>(&self, value: T) -> T::Level {
        let never = T::INFINITIES
            .is_some_and(|[high, low]| (value != value) | (value == if self.never < 0.0 { low } else { high }));
        let level = if self.falling { T::TOP - value.ordinal() } else { value.ordinal() };
        if never { T::Level::truncate(self.absent) } else { T::Level::truncate(level) }
    }

    /// Sets `levels` to those of `values`, under the threshold.
    #[inline(always)]
    pub fn load<T: Value>(self, values: &[T], levels: &mut [T::Level]) {
        let [least, most] = self.entering.unwrap_or([0, self.top]).map(T::Level::truncate);
        for (out, &value) in levels.iter_mut().zip(values) {
            let level = self.level(value);
            *out = if (least <= level) & (level <= most) { level } else { T::Level::truncate(self.absent) };
        }
    }

    /// Gives each of `values` the value at its item of `levels`. It keeps its bits if it never enters or has that level.
    #[inline(always)]
    pub fn store<T: Value>(self, levels: &[T::Level], values: &mut [T]) {
        for (value, &level) in values.iter_mut().zip(levels) {
            let (stays, level) = ((level.into() == self.absent) | (level == self.level(*value)), level.into());
            let new = T::from_ordinal(if self.falling { T::TOP - level } else { level });
            *value = if stays { *value } else { new };
        }
    }

    /// The value at a level. For an absent voxel, it is the death of a class that never dies.
    pub fn value(&self, level: u64) -> f64 {
        with_dtype!(self.dtype, T => self.value_as::<T>(level))
    }

    /// Like [`Self::value`], where `T` is known to be the job's type.
    #[inline(always)]
    pub fn value_as<T: Value>(&self, level: u64) -> f64 {
        let ordinal = if self.falling { T::TOP - level } else { level };
        if level == self.absent { self.never } else { T::from_ordinal(ordinal).into() }
    }
}

/// The least ordinal whose value `is_high`, by bisection. If none is, the one after the greatest.
fn first_ordinal<T: Value>(is_high: impl Fn(f64) -> bool) -> u64 {
    let [mut high, mut low] = T::INFINITIES.map_or([T::TOP, 1], |infinities| infinities.map(T::ordinal));
    while low < high {
        let middle = low.midpoint(high);
        if is_high(T::from_ordinal(middle).into()) { high = middle } else { low = middle + 1 }
    }
    low
}

/// The least and the greatest level of voxels that enter. If the first is above the second, there are none.
pub type LevelRange = [u64; 2];
pub const NO_LEVELS: LevelRange = [u64::MAX, 0];

pub fn widen(range: LevelRange, other: LevelRange) -> LevelRange {
    [range[0].min(other[0]), range[1].max(other[1])]
}

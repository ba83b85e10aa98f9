//! A row of a result.

/// The columns of a result, in order.
pub const COLUMNS: [&str; 9] =
    ["dim", "birth", "death", "birth_z", "birth_y", "birth_x", "death_z", "death_y", "death_x"];

/// Those of a counted result.
pub const COUNTED_COLUMNS: [&str; 4] = ["dim", "birth", "death", "count"];

/// The columns of either kind. A row is read as these, and those that its file lacks stay as in [`UNKNOWN`].
pub const FIELDS: [&str; 10] = {
    let [dim, birth, death, a, b, c, d, e, f] = COLUMNS;
    [dim, birth, death, a, b, c, d, e, f, COUNTED_COLUMNS[3]]
};
pub const COUNT: usize = COLUMNS.len();
pub type Fields = [f64; FIELDS.len()];
pub const UNKNOWN: Fields = [-1.0, -1.0, -1.0, -1.0, -1.0, -1.0, -1.0, -1.0, -1.0, 1.0];

/// The most pairs in a counted file. Up to there, `f64` holds every count.
pub const MOST_PAIRS: u64 = 1 << 53;

/// The life of one homology class, or of several that have the same values.
///
/// Values are the input's own, so in a superlevel result `birth` is above `death`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair {
    /// 0 for a component, 1 for a loop, 2 for a cavity, 3 for the whole of a volume that wraps along all axes.
    pub dim: u8,
    /// The value at which the class appears.
    pub birth: f64,
    /// The value at which it dies. If it never does, +∞, or −∞ in a superlevel result.
    pub death: f64,
    /// The z, y and x of the voxel that holds `birth`.
    pub birth_at: [i64; 3],
    /// The z, y and x of the voxel that holds `death`, or `[-1; 3]` if the class never dies.
    pub death_at: [i64; 3],
    /// How many classes it stands for. Only a pair without locations has more than one.
    pub count: u64,
}

impl Pair {
    /// Stands for a location that does not exist or is not known.
    pub const NOWHERE: [i64; 3] = [-1; 3];

    /// A pair of these fields.
    #[inline]
    pub fn new(dim: u8, birth: f64, death: f64, birth_at: [i64; 3], death_at: [i64; 3]) -> Self {
        Self { dim, birth, death, birth_at, death_at, count: 1 }
    }

    /// Likewise, without locations.
    #[inline]
    pub fn counted(dim: u8, birth: f64, death: f64, count: u64) -> Self {
        Self { count, ..Self::new(dim, birth, death, Self::NOWHERE, Self::NOWHERE) }
    }

    /// |death − birth|, which is infinite for a class that never dies.
    #[inline]
    pub fn persistence(&self) -> f64 {
        (self.death - self.birth).abs()
    }

    /// Whether the class lasts to the end of the filtration.
    #[inline]
    pub fn never_dies(&self) -> bool {
        self.death.is_infinite()
    }

    /// The pair as a row of the (n, 9) array.
    #[inline]
    pub fn row(&self) -> [f64; 9] {
        let ([a, b, c], [d, e, f]) = (self.birth_at.map(|n| n as f64), self.death_at.map(|n| n as f64));
        [f64::from(self.dim), self.birth, self.death, a, b, c, d, e, f]
    }

    /// The pair as a row of the (n, 4) array.
    #[inline]
    pub fn counted_row(&self) -> [f64; 4] {
        [f64::from(self.dim), self.birth, self.death, self.count as f64]
    }

    /// The pair that these fields stand for, or what is wrong with them.
    #[inline]
    pub(crate) fn from_fields([row @ .., count]: &Fields) -> Result<Self, &'static str> {
        if !(1..=MOST_PAIRS).contains(&(*count as u64)) || *count as u64 as f64 != *count {
            return Err("the count is not a whole number from 1 to 2⁵³");
        }
        Ok(Self { count: *count as u64, ..Self::from_row(row)? })
    }

    /// The pair that a row of numbers stands for, or what is wrong with the row.
    #[inline]
    pub(crate) fn from_row(row: &[f64; 9]) -> Result<Self, &'static str> {
        let at: [i64; 6] = std::array::from_fn(|axis| row[3 + axis] as i64);
        if !(0..6).fold(true, |whole, axis| whole & (at[axis] as f64 == row[3 + axis]) & (at[axis] >= -1)) {
            return Err("a location is not a whole number from -1 up");
        }
        let (birth_at, death_at) = ([at[0], at[1], at[2]], [at[3], at[4], at[5]]);
        Ok(Self { birth_at, death_at, ..Self::from_values(row[0], row[1], row[2])? })
    }

    /// Likewise, for a row without locations.
    #[inline]
    pub(crate) fn from_values(dim: f64, birth: f64, death: f64) -> Result<Self, &'static str> {
        if f64::from(dim as u8) != dim {
            Err("the dimension is not a whole number from 0 to 255")
        } else if (death - birth).is_nan() {
            Err("a value is NaN, or both are the same infinity")
        } else {
            Ok(Self::counted(dim as u8, birth, death, 1))
        }
    }
}

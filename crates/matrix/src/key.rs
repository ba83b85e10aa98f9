//! Names of cells and of the seams they lie on.

use voxtile_base::Result;

/// A cell's name and its place in the filtration at once: keys compare as cells enter.
///
/// From the top: the level (64 bits) and position (56) of the voxel that brings the cell, then the
/// cell's dimension (3) and its place around that voxel (5).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(u128);

impl Key {
    /// Bits in a position.
    pub const POSITION_BITS: u32 = 56;
    /// In reversed order, the row before all others: everything beyond the complex.
    pub const OUTSIDE: Self = Self(0);
    /// Later than every cell.
    pub const LAST: Self = Self(u128::MAX);

    /// The key of a cell.
    #[inline]
    pub fn new(level: u64, position: u64, dim: u8, place: u8) -> Self {
        Self::from_halves(level, position << 8 | u64::from(dim << 5 | place))
    }

    /// The key with a [`Self::level`] and a [`Self::name`].
    #[inline]
    pub fn from_halves(level: u64, name: u64) -> Self {
        Self(u128::from(level) << 64 | u128::from(name))
    }

    /// The level at which the cell enters.
    #[inline]
    pub fn level(self) -> u64 {
        (self.0 >> 64) as u64
    }

    /// The position of the voxel that brings the cell.
    #[inline]
    pub fn position(self) -> u64 {
        self.name() >> 8
    }

    /// All but the level.
    #[inline]
    pub fn name(self) -> u64 {
        self.0 as u64
    }

    /// The key in the reversed order, or back.
    #[inline]
    pub fn reversed(self) -> Self {
        Self(!self.0)
    }
}

/// The keys of a matrix's rows and columns, which are worked out only where they are needed.
pub trait Keys {
    /// The key of a row.
    fn row(&self, row: u32) -> Key;
    /// The key of a column.
    fn column(&self, column: u32) -> Key;
}

/// A set of the six faces of a box.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Seams(pub u8);

impl Seams {
    /// No face.
    pub const NONE: Self = Self(0);
    /// The three faces at the low ends of the axes.
    pub const LOW: Self = Self(0b01_0101);

    /// The face at the low end of an axis.
    pub const fn low(axis: usize) -> Self {
        Self(1 << (2 * axis))
    }

    /// The face at the high end of an axis.
    pub const fn high(axis: usize) -> Self {
        Self(2 << (2 * axis))
    }

    /// The faces at both ends of an axis.
    pub const fn across(axis: usize) -> Self {
        Self(3 << (2 * axis))
    }

    /// Whether the two sets share a face.
    #[inline]
    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// Takes certain pairs of positive length.
pub trait PairSink {
    /// A class of dimension `dim` is born with one cell and dies with a later one.
    fn pair(&mut self, dim: usize, birth: Key, death: Key) -> Result<()>;

    /// Passes on the certain pair of a row and a column of matrix `dim`, unless it has no length.
    #[inline(always)]
    fn pivot(&mut self, dim: usize, row: Key, column: Key) -> Result<()> {
        match dim {
            _ if row.level() == column.level() => Ok(()),
            2 => self.pair(dim, column.reversed(), row.reversed()),
            _ => self.pair(dim, row, column),
        }
    }

    /// The same for each row and column in `pairs`.
    #[inline]
    fn pivots(&mut self, dim: usize, pairs: &[[u32; 2]], keys: &impl Keys) -> Result<()> {
        pairs.iter().try_for_each(|&[row, column]| self.pivot(dim, keys.row(row), keys.column(column)))
    }
}

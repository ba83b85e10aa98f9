//! The faces of a box that it shares with its neighbours.

/// A set of the six faces of a box. From the lowest bit: the low and the high face of z, y and x.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Seams(pub u8);

impl Seams {
    /// Bits in a set.
    pub const BITS: u32 = 6;
    /// No face.
    pub const NONE: Self = Self(0);
    /// All six faces.
    pub const ALL: Self = Self((1 << Self::BITS) - 1);
    /// The three faces at the low ends of the axes.
    pub const LOW: Self = Self(Self::low(0).0 | Self::low(1).0 | Self::low(2).0);

    /// The face at the low end of an axis.
    #[inline]
    pub const fn low(axis: usize) -> Self {
        Self(1 << (2 * axis))
    }

    /// The face at the high end of an axis.
    #[inline]
    pub const fn high(axis: usize) -> Self {
        Self(Self::low(axis).0 << 1)
    }

    /// The faces at both ends of an axis.
    #[inline]
    pub const fn across(axis: usize) -> Self {
        Self(Self::low(axis).0 | Self::high(axis).0)
    }

    /// The set with the low and the high face of an axis exchanged.
    #[inline]
    pub fn mirrored(self, axis: usize) -> Self {
        let (low, high) = (self.0 & Self::low(axis).0, self.0 & Self::high(axis).0);
        Self(self.0 & !Self::across(axis).0 | low << 1 | high >> 1)
    }

    /// Whether the two sets share a face.
    #[inline]
    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

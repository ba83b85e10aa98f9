//! How the cells that enter with a voxel cancel in pairs.

use crate::star::{CENTRE, PLACES, STEP, extent, places};

/// A discrete gradient on a set of cells around a voxel, in one word. Pairings of disjoint sets
/// combine by `|`.
///
/// | bits | meaning |
/// |---|---|
/// | 0 to 17 | for each edge, 0 or 1 + the *turn* to the square it pairs with |
/// | 18 to 20 | 0, or 1 + the direction of the edge that the voxel pairs with |
/// | 21 to 47 | the kept cells, which pair with none |
/// | 48 to 63 | for each cube, 0 or 1 + the axis across the square it pairs with |
///
/// A *direction* is twice an axis, plus one if forwards. A turn is a direction among the two axes
/// that follow the edge's own, cyclically. Cubes are numbered by the bits z, y, x, set where they
/// extend backwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pairing(pub u64);

impl Pairing {
    /// Where the voxel's own pair starts.
    pub const VERTEX_SHIFT: u32 = 18;
    const KEPT_SHIFT: u32 = 21;
    const CUBE_SHIFT: u32 = 48;

    /// Pairs each cell that has exactly one facet left with that facet, and keeps a cell of the
    /// lowest dimension when there is none. Pairing at first fit instead would make cycles.
    ///
    /// If the voxel meets what came before it in an acyclic set, nothing is kept.
    pub fn derive(cells: u32) -> Self {
        let (mut pairing, mut left) = (Self(0), cells);
        while left != 0 {
            let one_facet = |left: u32, place: usize| (PLACES[place].facets & left).is_power_of_two();
            // Taking all that are ready before looking again keeps gradient paths short.
            let ready = places(left).fold(0, |ready, place| ready | u32::from(one_facet(left, place)) << place);
            if ready == 0 {
                let place = places(left).min_by_key(|&place| PLACES[place].dim).expect("cells are left");
                pairing.0 |= 1 << (Self::KEPT_SHIFT as usize + place);
                left &= !(1 << place);
            }
            for place in places(ready) {
                if left >> place & 1 == 1 && one_facet(left, place) {
                    let facet = (PLACES[place].facets & left).trailing_zeros() as usize;
                    pairing.0 |= Self::pair(facet, place);
                    left &= !(1 << place | 1 << facet);
                }
            }
        }
        pairing
    }

    fn pair(facet: usize, cell: usize) -> u64 {
        let direction = |from: usize, to: usize| {
            let axis = STEP.iter().position(|&step| step == from.abs_diff(to)).expect("places one step apart");
            (axis, usize::from(to > from))
        };
        let (axis, forwards) = direction(facet, cell);
        let (code, shift) = match PLACES[cell].dim {
            1 => (2 * axis + forwards, Self::VERTEX_SHIFT as usize),
            2 => {
                let (own_axis, own_forwards) = direction(CENTRE, facet);
                (2 * ((axis + 2 - own_axis) % 3) + forwards, 3 * (2 * own_axis + own_forwards))
            }
            _ => {
                let cube = (0..3).fold(0, |cube, axis| 2 * cube + usize::from(extent(cell, axis) < 0));
                (axis, Self::CUBE_SHIFT as usize + 2 * cube)
            }
        };
        (code as u64 + 1) << shift
    }

    /// The pairs of the voxel and its edges, in the low 21 bits.
    #[inline(always)]
    pub fn edges(self) -> u32 {
        self.0 as u32
    }

    /// The pairs of its cubes.
    #[inline(always)]
    pub fn cubes(self) -> u16 {
        (self.0 >> Self::CUBE_SHIFT) as u16
    }

    /// The places of the kept cells.
    #[inline(always)]
    pub fn kept(self) -> u32 {
        (self.0 >> Self::KEPT_SHIFT) as u32 & crate::star::ALL
    }
}

//! The 27 cells around a voxel, and sets of them as bit masks.
//!
//! The cell at *place* 9(dz + 1) + 3(dy + 1) + (dx + 1) is spanned by the voxel and its neighbour at
//! (dz, dy, dx). The voxel's *lower star* is the set of those whose other vertices are all earlier:
//! the cells that enter with it.

use voxtile_matrix::Seams;

/// The place of the voxel itself.
pub const CENTRE: usize = 13;
/// Every cell.
pub const ALL: u32 = (1 << 27) - 1;
/// How far apart places are along each axis.
pub const STEP: [usize; 3] = [9, 3, 1];

/// The direction, −1, 0 or 1, in which a cell extends along an axis.
pub const fn extent(place: usize, axis: usize) -> isize {
    (place / STEP[axis] % 3) as isize - 1
}

/// The cells that extend in a direction along an axis.
const fn extending(axis: usize, direction: isize) -> u32 {
    let (mut cells, mut place) = (0, 0);
    while place < 27 {
        cells |= ((extent(place, axis) == direction) as u32) << place;
        place += 1;
    }
    cells
}

/// The cells with no extent along each axis.
pub const FLAT: [u32; 3] = [extending(0, 0), extending(1, 0), extending(2, 0)];

/// What there is to know of the cell at a place.
#[derive(Clone, Copy)]
pub struct Place {
    pub dim: u8,
    /// The faces of a box that the cell can lie in: both ends of each axis it is flat along.
    pub parallel: u8,
    /// Its faces of one dimension less that hold the voxel.
    pub facets: u32,
}

/// Each place, and padding that spares five-bit indexes a bounds check.
pub const PLACES: [Place; 32] = {
    let mut places = [Place { dim: 0, parallel: 0, facets: 0 }; 32];
    let mut i = 0;
    while i < 27 * 3 {
        let (place, axis) = (i / 3, i % 3);
        if extent(place, axis) == 0 {
            places[place].parallel |= Seams::low(axis).0 | Seams::high(axis).0;
        } else {
            places[place].dim += 1;
            places[place].facets |= 1 << (place as isize - extent(place, axis) * STEP[axis] as isize);
        }
        i += 1;
    }
    places
};

/// The lower star of a voxel, from the set of places whose neighbour is earlier.
#[inline(always)]
pub fn lower_star(earlier: u32) -> u32 {
    // A cell needs its own far corner, and along each axis in turn all that its facet needs.
    let mut cells = earlier | 1 << CENTRE;
    for axis in 0..3 {
        let flat = cells & FLAT[axis];
        cells &= flat | flat << STEP[axis] | flat >> STEP[axis];
    }
    cells
}

/// The cells around a voxel that lie in a box, in *strata*: sets that lie on the same seams.
#[derive(Clone, Copy, Default)]
pub struct Strata {
    cells: [u32; 8],
    len: usize,
}

impl Strata {
    /// The strata of a voxel on these `faces` of a box.
    pub fn new(faces: u8, seams: Seams) -> Self {
        let mut strata = Self { cells: [ALL; 8], len: 1 };
        for axis in 0..3 {
            let (low, high) = (faces & Seams::low(axis).0, faces & Seams::high(axis).0);
            let side = |face: u8, cells: u32| if face != 0 { cells } else { 0 };
            let beyond = side(low, FLAT[axis] >> STEP[axis]) | side(high, FLAT[axis] << STEP[axis]);
            strata.cells.iter_mut().for_each(|cells| *cells &= !beyond);
            if seams.meets(Seams(low | high)) {
                for i in 0..strata.len {
                    strata.cells[strata.len + i] = strata.cells[i] & !FLAT[axis];
                    strata.cells[i] &= FLAT[axis];
                }
                strata.len *= 2;
            }
        }
        strata
    }

    #[inline]
    pub fn cells(&self) -> &[u32] {
        &self.cells[..self.len]
    }
}

/// The places in a set.
#[inline]
pub fn places(mut cells: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (cells != 0).then(|| cells.trailing_zeros() as usize)?;
        cells &= cells - 1;
        Some(place)
    })
}

/// Every way in which a lower star that has the cell at `root` can meet that cell's cofaces. For the
/// voxel itself these are the lower stars; the other roots give their parts in each stratum.
pub fn stars_of(root: usize) -> Vec<u32> {
    let is_coface = |place| (0..3).all(|axis| [0, extent(place, axis)].contains(&extent(root, axis)));
    let cofaces = (0..27).fold(0, |cells, place| cells | u32::from(is_coface(place)) << place);
    let mut stars = vec![1 << root];
    for dim in PLACES[root].dim + 1..=3 {
        for place in places(cofaces).filter(|&place| PLACES[place].dim == dim) {
            for i in 0..stars.len() {
                if PLACES[place].facets & cofaces & !stars[i] == 0 {
                    stars.push(stars[i] | 1 << place);
                }
            }
        }
    }
    stars
}

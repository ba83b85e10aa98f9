//! The 27 cells around a voxel.
//!
//! Each is spanned by the voxel and one neighbour. Those whose other vertices are all earlier enter
//! with the voxel: they are its *lower star*.

use voxtile_matrix::Seams;

/// The *place* of the cell that extends in these directions (−1, 0 or 1) along z, y and x. Places are
/// the bits of four bytes, laid out so that a sweep fills each byte with a few shifts.
pub const fn place([z, y, x]: [isize; 3]) -> usize {
    let bit = (4 * z.abs() + 2 * y.abs() + x.abs()) as usize;
    match (z < 0, y < 0, x < 0) {
        (false, false, false) => bit,
        (false, true, false) => 8 + bit,
        (false, true, true) => 8 + bit - 2,
        (true, false, false) => 16 + bit,
        (true, true, false) => 16 + bit - 4,
        (false, false, true) => 24 + bit - 1,
        (true, false, true) => 24 + bit,
        (true, true, true) => 24 + bit - 4,
    }
}

/// What there is to know of the cell at a place.
#[derive(Clone, Copy)]
pub struct Place {
    /// Its direction along each axis.
    pub extents: [i8; 3],
    pub dim: u8,
    /// The faces of a box that it can lie in: both ends of each axis it is flat along.
    pub parallel: u8,
}

/// Each place. Five are not used.
pub const PLACES: [Place; 32] = {
    let mut places = [Place { extents: [0; 3], dim: 0, parallel: 0 }; 32];
    let mut i = 0;
    while i < 27 * 3 {
        let (extents, axis) = ([i / 27 - 1, i / 9 % 3 - 1, i / 3 % 3 - 1], i as usize % 3);
        let place = &mut places[place(extents)];
        place.extents[axis] = extents[axis] as i8;
        if extents[axis] == 0 {
            place.parallel |= Seams::across(axis).0;
        } else {
            place.dim += 1;
        }
        i += 1;
    }
    places
};

/// The places in a set.
#[inline(always)]
pub fn places(mut cells: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (cells != 0).then(|| cells.trailing_zeros() as usize % 32)?;
        cells &= cells - 1;
        Some(place)
    })
}

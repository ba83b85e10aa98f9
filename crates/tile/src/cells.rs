//! Kept cells, and their names inside a tile and beyond it.

use crate::star::{PLACES, extent};
use crate::{Level, Tile};
use std::array;
use voxtile_matrix::{Key, Seams};

/// A cell that the growth has kept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cell<L> {
    pub level: L,
    /// Nine bits for each coordinate of its voxel, and five for its place.
    pub name: u32,
    /// Its number in the order of names.
    pub index: u32,
}

/// The name of the cell at place 0 of a voxel.
#[inline]
pub fn name([z, y, x]: [usize; 3]) -> u32 {
    (z << 23 | y << 14 | x << 5) as u32
}

#[inline]
pub fn voxel(name: u32) -> [usize; 3] {
    [name as usize >> 23, name as usize >> 14 & 511, name as usize >> 5 & 511]
}

impl<L> Cell<L> {
    #[inline]
    pub fn place(&self) -> usize {
        self.name as usize & 31
    }

    #[inline]
    pub fn dim(&self) -> u8 {
        PLACES[self.place()].dim
    }
}

/// Tells where the cells of one tile lie.
pub struct Atlas {
    pub tile: Tile,
    origin: u64,
    /// The step in position for a step along each axis.
    steps: [u64; 3],
    /// The seams at each coordinate of each axis.
    seams: [[u8; Tile::LONGEST]; 3],
    /// For each place, how many slots before its voxel the cell's first corner is, and the axis of an
    /// edge or across a square.
    corners: [(u32, u8); 32],
}

impl Atlas {
    /// For a tile whose voxels stand `spacing` apart in the grid.
    pub fn new(tile: Tile, spacing: [usize; 3]) -> Self {
        let mut seams = [[0; Tile::LONGEST]; 3];
        for (axis, seams) in seams.iter_mut().enumerate() {
            for at in [0, tile.shape[axis] - 1] {
                seams[at] = tile.faces(axis, at) & tile.seams.0;
            }
        }
        let corner = |place: usize| {
            let back: usize = (0..3).filter(|&axis| extent(place, axis) < 0).map(|axis| tile.strides()[axis]).sum();
            let odd_one = (0..3).find(|&axis| (extent(place, axis) == 0) == (PLACES[place].dim == 2));
            (back as u32, odd_one.unwrap_or(0) as u8)
        };
        let step = |axis: usize| tile.packing.pack(array::from_fn(|other| usize::from(other == axis) * spacing[axis]));
        Self {
            tile,
            origin: tile.packing.pack(tile.origin),
            steps: array::from_fn(step),
            seams,
            corners: array::from_fn(corner),
        }
    }

    #[inline]
    pub fn key<L: Level>(&self, cell: &Cell<L>) -> Key {
        let [z, y, x] = voxel(cell.name).map(|at| at as u64);
        let position = self.origin + z * self.steps[0] + y * self.steps[1] + x * self.steps[2];
        Key::new(cell.level.into(), position, cell.dim(), cell.place() as u8)
    }

    /// The seams on which the cell of this name lies.
    #[inline]
    pub fn seams(&self, name: u32) -> Seams {
        let [z, y, x] = voxel(name);
        Seams((self.seams[0][z] | self.seams[1][y] | self.seams[2][x]) & PLACES[name as usize & 31].parallel)
    }

    /// The slot of the cell's first corner, and the axis along an edge or across a square.
    #[inline]
    pub fn corner<L>(&self, cell: &Cell<L>) -> (usize, usize) {
        let (back, axis) = self.corners[cell.place()];
        (self.tile.slot(voxel(cell.name)) - back as usize, usize::from(axis).min(2))
    }
}

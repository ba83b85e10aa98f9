//! What the algorithms need of a filtered complex, whether its boundaries are stored or not.

use crate::Field;
use std::fmt;
use voxtile_base::options::{CROP, MEMORY};
use voxtile_base::{Cause, Error, Result, format_size};

/// A cell's number in its complex.
pub type Cell = u32;

/// Marks the absence of a cell.
pub(crate) const NONE: Cell = Cell::MAX;

/// What is known of the cells' shapes. Cubes and simplices list their faces in a fixed order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Geometry {
    /// The faces come axis by axis, the lower one first.
    Cubes,
    /// Face i leaves out vertex i.
    Simplices,
    /// Nothing is known.
    General,
}

/// How large a boundary matrix is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    /// Its columns.
    pub cells: u64,
    /// Its entries that are not zero.
    pub entries: u64,
}

impl Size {
    /// Refuses what 32-bit indices cannot number, or what needs more than `memory` bytes.
    pub(crate) fn check(self, bytes: u64, memory: u64) -> Result<()> {
        let refuse = |cause: fmt::Arguments| {
            let remedy = format_args!("a part of the input ({CROP}), or get a volume's pairs from `voxtile run`");
            Error::input(format_args!("a complex of {} cells {cause} {remedy}", self.cells))
        };
        if self.cells.max(self.entries) >= NONE.into() {
            Err(refuse(format_args!("is too large for 32-bit indices; use")))
        } else if bytes > memory {
            let [needed, limit] = [bytes, memory].map(format_size);
            let error = refuse(format_args!("needs about {needed}, over the limit of {limit}; raise {MEMORY}, use"));
            Err(error.because(Cause::Budget { needed: bytes }))
        } else {
            Ok(())
        }
    }
}

/// A chain complex with a basis of cells, whose values are no less than those of their faces.
///
/// A cell whose value is +∞ is absent: it only takes up a number.
pub trait Cells {
    /// One more than the greatest number of a cell.
    fn end(&self) -> Cell;
    /// The coefficients.
    fn field(&self) -> Field;
    /// The cells' shapes.
    fn geometry(&self) -> Geometry;
    /// A cell's dimension.
    fn dim(&self, cell: Cell) -> u8;
    /// The most bytes that the complex and a step's work on it take.
    fn bytes(&self) -> u64;
    /// Every cell's value.
    fn values(&self) -> &[f64];
    /// Every cell's value. The caller keeps absent cells absent.
    fn values_mut(&mut self) -> &mut [f64];
    /// A cell's faces, each once, with coefficients that are not zero.
    fn boundary(&self, cell: Cell) -> impl Iterator<Item = (Cell, u32)>;
    /// The cells that have this one as a face, of those that were present at first.
    fn cofaces(&self, cell: Cell) -> impl Iterator<Item = Cell>;

    /// A cell's value.
    fn value(&self, cell: Cell) -> f64 {
        self.values()[cell as usize]
    }

    /// A cell's faces.
    fn faces(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        self.boundary(cell).map(|(face, _)| face)
    }

    /// The cells that are not absent.
    fn present(&self) -> impl Iterator<Item = Cell> {
        (0..self.end()).filter(|&cell| self.is_present(cell))
    }

    /// Whether a cell is not absent.
    fn is_present(&self, cell: Cell) -> bool {
        self.value(cell) < f64::INFINITY
    }

    /// The present cells of one dimension.
    fn of_dim(&self, dim: u8) -> impl Iterator<Item = Cell> {
        (0..self.end()).filter(move |&cell| self.dim(cell) == dim && self.is_present(cell))
    }

    /// The greatest dimension of a present cell, or 0.
    fn top_dim(&self) -> u8 {
        self.present().map(|cell| self.dim(cell)).max().unwrap_or(0)
    }

    /// The size of the boundary matrix.
    fn size(&self) -> Size {
        self.present().fold(Size::default(), |size, cell| Size {
            cells: size.cells + 1,
            entries: size.entries + self.boundary(cell).count() as u64,
        })
    }
}

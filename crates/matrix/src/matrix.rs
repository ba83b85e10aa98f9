//! The matrices that a box leaves over.

use crate::key::Key;
use crate::seams::Seams;
use crate::store::Store;
use serde::{Deserialize, Serialize};
use voxtile_base::{Halt, Lease, Room, grow_to};

/// The matrix whose pairs have dimension 0.
pub const COMPONENTS: usize = 0;
/// The matrix whose pairs have dimension 1.
pub const LOOPS: usize = 1;
/// The matrix whose pairs have dimension 2.
pub const VOIDS: usize = 2;

/// How large a matrix is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Size {
    pub rows: usize,
    pub columns: usize,
}

impl Size {
    /// Rows and columns together.
    pub fn cells(self) -> usize {
        self.rows + self.columns
    }

    /// The memory of a [`Matrix`] of this size, apart from its entries.
    pub fn index_bytes(self) -> usize {
        self.cells() * size_of::<Key>() + self.rows * size_of::<Seams>()
    }

    /// The size of two matrices together.
    pub fn plus(self, other: Self) -> Self {
        Self { rows: self.rows + other.rows, columns: self.columns + other.columns }
    }
}

/// A sparse matrix over Z₂ whose rows and columns are in the order of their keys.
#[derive(Debug)]
pub struct Matrix {
    pub(crate) rows: Vec<Key>,
    /// The seams of the box on which each row's cell lies.
    pub(crate) seams: Vec<Seams>,
    pub(crate) columns: Vec<Key>,
    /// The columns in order, as indexes into `rows`.
    pub(crate) entries: Store,
    pub(crate) lease: Lease,
}

impl Matrix {
    /// An empty matrix with room for `size`.
    pub fn with_capacity(size: Size, room: &Room) -> Result<Self, Halt> {
        let mut lease = room.lease();
        lease.cover(size.index_bytes())?;
        let (mut rows, mut seams, mut columns) = Default::default();
        grow_to(&mut rows, size.rows);
        grow_to(&mut seams, size.rows);
        grow_to(&mut columns, size.columns);
        Ok(Self { rows, seams, columns, entries: Store::new(room), lease })
    }

    /// The matrix's size.
    pub fn size(&self) -> Size {
        Size { rows: self.rows.len(), columns: self.columns.len() }
    }

    /// Memory in use, entries on disk included.
    pub fn bytes(&self) -> usize {
        self.size().index_bytes() + self.entries.bytes()
    }
}

/// The columns of a box whose pairs depend on what lies beyond its seams.
#[derive(Debug)]
pub struct LeftOvers<M = Matrix> {
    /// The matrix for each dimension; empty where that dimension is not needed.
    pub matrices: [M; 3],
    /// The box's oldest vertex. Its component never dies within the box.
    pub earliest: Key,
}

impl LeftOvers {
    /// The size of each matrix.
    pub fn sizes(&self) -> [Size; 3] {
        self.matrices.each_ref().map(Matrix::size)
    }

    /// Rows and columns in all.
    pub fn cells(&self) -> usize {
        self.sizes().iter().map(|size| size.cells()).sum()
    }

    /// Memory in use, entries on disk included.
    pub fn bytes(&self) -> usize {
        self.matrices.iter().map(Matrix::bytes).sum()
    }
}

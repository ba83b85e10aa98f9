//! Stored values that are ready to be read in any order.

use crate::map::Bytes;
use crate::permutation::Permutation;
use crate::remarks::Findings;
use crate::store::network::Spool;
use crate::strided::{Place, Transfer};
use std::collections::HashMap;
use std::sync::Arc;
use voxtile_base::boxes::{byte_of, c_strides, cells};
use voxtile_base::{Error, Region, Result, Shape};

/// A box of the volume as one strided array.
pub struct Piece<'a> {
    pub region: Region,
    pub bytes: Bytes<'a>,
    pub place: Place,
}

/// Strided arrays that together hold the staged boxes. The volume is tiled with boxes of the shape `cell`, and each
/// holds at most one piece, so a voxel's piece is found by division.
#[derive(Clone)]
pub struct Staged<'a> {
    cell: Shape,
    size: usize,
    pieces: Arc<HashMap<[usize; 3], Piece<'a>>>,
    pub findings: Findings,
    /// The last bytes that came from a server. While they are held, the next boxes need not fetch them again.
    pub fetched: Option<Arc<Spool>>,
}

impl<'a> Staged<'a> {
    /// Pieces that hold values of `size` bytes, each inside one `cell` and inside its bytes.
    pub fn new(cell: Shape, size: usize, pieces: impl IntoIterator<Item = Piece<'a>>) -> Self {
        let indexed = |piece: Piece<'a>| ([0, 1, 2].map(|axis| piece.region.start[axis] / cell[axis]), piece);
        Self {
            cell,
            size,
            pieces: Arc::new(pieces.into_iter().map(indexed).collect()),
            findings: Findings::default(),
            fetched: None,
        }
    }

    pub fn voxels(&self) -> usize {
        self.pieces.values().map(|piece| piece.region.voxels()).sum()
    }

    pub fn transposed(self, order: Permutation) -> Self {
        if order == Permutation::IDENTITY {
            return self;
        }
        let piece = |Piece { region, bytes, place }: &Piece<'a>| Piece {
            region: order.region(*region),
            bytes: bytes.clone(),
            place: Place { strides: order.apply(place.strides), ..*place },
        };
        Self {
            findings: self.findings,
            fetched: self.fetched.clone(),
            ..Self::new(order.apply(self.cell), self.size, self.pieces.values().map(piece))
        }
    }

    /// Copies a box to the front of `out`, in C order.
    pub fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        self.transfers(region, |transfer, bytes| transfer.run(bytes, out))
    }

    /// Visits the copies that make up a box, each with the bytes that it is from.
    pub fn transfers(&self, region: &Region, mut visit: impl FnMut(Transfer, &Bytes) -> Result<()>) -> Result<()> {
        let strides = c_strides(region.shape(), self.size);
        for (index, part) in cells(*region, self.cell) {
            let Some(piece) = self.pieces.get(&index).filter(|piece| piece.region.hull(&part) == piece.region) else {
                return Err(Error::failed(format_args!("the box {region} is outside what was made ready to read")));
            };
            let offset = byte_of(part.start, piece.region.start, piece.place.offset, piece.place.strides);
            let to = Place { offset: byte_of(part.start, region.start, 0, strides), strides };
            let from = Place { offset, ..piece.place };
            visit(Transfer { shape: part.shape(), size: self.size, from, to }, &piece.bytes)?;
        }
        Ok(())
    }
}

//! Fills boxes of a volume from the pieces of an array in a `.vti` file.

use super::binary::Payload;
use super::{Site, points_of};
use crate::axes::{View, dense_strides, storage_order};
use crate::chunks::{Block, Chunks, Decoded};
use crate::disk::File;
use crate::encoding::Encoding;
use crate::strided::Place;
use crate::{Volume, codec};
use std::path::{Path, PathBuf};
use voxtile_base::boxes::{byte_of, c_strides, grown};
use voxtile_base::{Region, Result, Shape};

/// The most boxes that may be left uncovered at any time while the pieces are checked.
const MOST_GAPS: usize = 1 << 14;

/// A box of the image, and its values.
pub struct Piece {
    pub region: Region,
    pub payload: Payload,
}

/// The box of values that each extent holds. They must cover the whole. Neighbours share the points between them.
pub fn boxes(path: &Path, whole: [i32; 6], extents: impl Iterator<Item = [i32; 6]>, site: Site) -> Result<Vec<Region>> {
    let region = |extent: [i32; 6]| {
        let start = [4, 2, 0].map(|at| extent[at].abs_diff(whole[at]) as usize);
        Region { start, end: [0, 1, 2].map(|axis| start[axis] + site.count(points_of(extent)[2 - axis]) as usize) }
    };
    let (all, mut boxes) = (region(whole), Vec::new());
    let mut gaps = vec![all];
    for extent in extents {
        let piece = region(extent);
        if [0, 2, 4].iter().any(|&at| extent[at] < whole[at]) || all.hull(&piece) != all {
            refuse!(path, "a piece's Extent {extent:?} leaves the WholeExtent {whole:?}; correct one");
        }
        gaps = gaps.into_iter().flat_map(|gap| without(gap, piece)).collect();
        if gaps.len() > MOST_GAPS {
            refuse!(path, "its pieces are too scattered; save the image as one piece");
        }
        boxes.push(piece);
    }
    if !gaps.is_empty() {
        refuse!(path, "its pieces hold only a part of the WholeExtent {whole:?}; save all of the image as one .vti");
    }
    Ok(boxes)
}

/// What is left of a box when another is cut out of it.
fn without(mut region: Region, cut: Region) -> Vec<Region> {
    let Some(cut) = region.intersect(&cut) else { return vec![region] };
    let mut rest = Vec::new();
    for axis in 0..3 {
        let (mut before, mut after) = (region, region);
        (before.end[axis], after.start[axis]) = (cut.start[axis], cut.end[axis]);
        rest.extend([before, after].into_iter().filter(|part| part.start[axis] < part.end[axis]));
        (region.start[axis], region.end[axis]) = (cut.start[axis], cut.end[axis]);
    }
    rest
}

pub fn open(path: &Path, file: File, view: View, encoding: Encoding, pieces: Vec<Piece>) -> Volume<'static> {
    let (shape, size) = (view.shape(), encoding.stored.size());
    // The view's axes are z, y, x and any components, but `--axes` may have given them other roles.
    let part = |Piece { region, payload }| {
        let start = |axis: usize| region.start.get(axis).copied().unwrap_or(0);
        let end = |axis: usize| region.end.get(axis).copied().unwrap_or(view.extents[axis]);
        let extents: Vec<usize> = (0..view.extents.len()).map(|axis| end(axis) - start(axis)).collect();
        let (strides, mut offset) = (dense_strides(&extents, &storage_order(extents.len(), false), size), 0);
        for axis in (0..extents.len()).filter(|&axis| !view.space.contains(&Some(axis))) {
            offset +=
                view.origin[axis].checked_sub(start(axis)).filter(|&index| index < extents[axis])? * strides[axis];
        }
        let place = Place { offset, strides: view.along(0, |axis| strides[axis] as isize) };
        Some((Piece { region: Region { start: view.along(0, start), end: view.along(1, end) }, payload }, place))
    };
    let pieces: Vec<_> = pieces.into_iter().filter_map(part).collect();
    let block = pieces.iter().map(|(piece, _)| piece.payload.block).max().unwrap_or(1) as usize;
    let chunks = Pieces { path: path.to_owned(), file, pieces, block, chunk: grown([1; 3], shape, block / size) };
    let mut volume = Volume::new("vtk", view, encoding, Decoded { chunks, shape, size });
    volume.info.files = vec![path.to_owned()];
    volume
}

struct Pieces {
    path: PathBuf,
    file: File,
    /// Each with its box of the volume, and where that is among its decoded bytes.
    pieces: Vec<(Piece, Place)>,
    /// The most decoded bytes in a block of any piece.
    block: usize,
    chunk: Shape,
}

impl Chunks for Pieces {
    fn chunk(&self) -> Shape {
        self.chunk
    }

    fn working_bytes(&self) -> u64 {
        let codec = self.pieces.iter().find_map(|(piece, _)| piece.payload.framing.codec);
        codec::working_bytes(self.block, codec.as_slice())
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        let (size, strides) = (block.size, c_strides(block.region.shape(), block.size));
        for (Piece { region, payload }, place) in &self.pieces {
            let Some(part) = region.intersect(&block.region) else { continue };
            let mut cursor = Cursor { pieces: self, payload, start: 0, held: Vec::new() };
            let ([z, y, x], width, stride) = (part.start, part.shape()[2], place.strides[2] as usize);
            for voxel in (z..part.end[0]).flat_map(|z| (y..part.end[1]).map(move |y| [z, y, x])) {
                let from = byte_of(voxel, region.start, place.offset, place.strides);
                let row = &mut block.bytes[byte_of(voxel, block.region.start, 0, strides)..][..width * size];
                let adjacent = if stride == size { row.len() } else { size };
                for (index, values) in row.chunks_mut(adjacent).enumerate() {
                    cursor.copy(from + index * stride, values)?;
                }
            }
        }
        Ok(())
    }
}

/// Reads a piece's decoded bytes, holding one block at a time. Blocks end anywhere, even inside a value.
struct Cursor<'a> {
    pieces: &'a Pieces,
    payload: &'a Payload,
    start: usize,
    held: Vec<u8>,
}

impl Cursor<'_> {
    fn copy(&mut self, mut from: usize, mut out: &mut [u8]) -> Result<()> {
        while !out.is_empty() {
            if !(self.start..self.start + self.held.len()).contains(&from) {
                let index = from as u64 / self.payload.block;
                // The last block is freed before the next is decoded.
                (self.start, self.held) = ((index * self.payload.block) as usize, Vec::new());
                self.held = self.payload.block(&self.pieces.file, &self.pieces.path, index)?;
            }
            let held = &self.held[from - self.start..];
            let (now, later) = out.split_at_mut(held.len().min(out.len()));
            now.copy_from_slice(&held[..now.len()]);
            (from, out) = (from + now.len(), later);
        }
        Ok(())
    }
}

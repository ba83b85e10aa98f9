//! A set of voxels of any size, as a bitmap for each *cell* of 32³ that it meets.

use bytemuck::{cast_slice, cast_slice_mut};
use std::array;
use std::collections::BTreeMap;
use std::path::Path;
use voxtile_base::{Region, Result, set_bits};
use voxtile_volume::Scratch;

pub const EDGE: usize = u32::BITS as usize;

/// A cell's voxels: a word for each row, with x as the bit.
pub type Bitmap = [u32; EDGE * EDGE];
/// A cell's place among the cells, which start at the corner of the box that is used.
pub type Index = [u32; 3];

pub struct Cells<'a> {
    /// The box that is used.
    pub region: Region,
    /// The number of each cell's bitmap. The first are in memory, and the rest in the file.
    numbers: BTreeMap<Index, u32>,
    in_memory: Vec<Bitmap>,
    most_in_memory: usize,
    file: Option<Scratch>,
    scratch: &'a Path,
    /// Voxels in the set.
    pub count: u64,
}

impl<'a> Cells<'a> {
    /// An empty set, which keeps so many `bytes` of bitmaps in memory.
    pub fn new(region: Region, bytes: u64, scratch: &'a Path) -> Self {
        // The list may double as it grows.
        let most_in_memory = bytes as usize / size_of::<Bitmap>() / 2;
        Self { region, numbers: BTreeMap::new(), in_memory: Vec::new(), most_in_memory, file: None, scratch, count: 0 }
    }

    /// The cells that hold a voxel, in C order.
    pub fn indexes(&self) -> impl Iterator<Item = Index> {
        self.numbers.keys().copied()
    }

    /// A voxel that depends only on the set, and so tells disjoint sets apart.
    pub fn first(&self) -> Result<Option<[usize; 3]>> {
        let Some(index) = self.indexes().next() else { return Ok(None) };
        let start = self.voxels_of(index).start;
        Ok(voxels(&self.get(index)?).next().map(|at| array::from_fn(|axis| start[axis] + at[axis])))
    }

    pub fn voxels_of(&self, index: Index) -> Region {
        let start: [usize; 3] = array::from_fn(|axis| self.region.start[axis] + index[axis] as usize * EDGE);
        Region { start, end: array::from_fn(|axis| self.region.end[axis].min(start[axis] + EDGE)) }
    }

    /// A voxel's cell, and its coordinates there.
    pub fn locate(&self, voxel: [usize; 3]) -> (Index, [usize; 3]) {
        let within: [usize; 3] = array::from_fn(|axis| voxel[axis] - self.region.start[axis]);
        (within.map(|at| (at / EDGE) as u32), within.map(|at| at % EDGE))
    }

    pub fn get(&self, index: Index) -> Result<Bitmap> {
        let mut bitmap = [0; EDGE * EDGE];
        match (self.numbers.get(&index).map(|&number| number as usize), &self.file) {
            (Some(number), _) if number < self.most_in_memory => bitmap = self.in_memory[number],
            (Some(number), Some(file)) => file.read(cast_slice_mut(&mut bitmap), self.offset(number))?,
            _ => {}
        }
        Ok(bitmap)
    }

    fn offset(&self, number: usize) -> usize {
        (number - self.most_in_memory) * size_of::<Bitmap>()
    }

    /// Adds some `rows` to a cell, each with its number there. Tells whether any voxel is new.
    pub fn add(&mut self, index: Index, rows: impl Iterator<Item = (usize, u32)>) -> Result<bool> {
        let mut rows = rows.filter(|&(_, bits)| bits != 0).peekable();
        if rows.peek().is_none() {
            return Ok(false);
        }
        let (mut bitmap, before) = (self.get(index)?, self.count);
        for (row, bits) in rows {
            self.count += u64::from((bits & !bitmap[row]).count_ones());
            bitmap[row] |= bits;
        }
        if self.count == before {
            return Ok(false);
        }
        let next = self.numbers.len() as u32;
        let number = *self.numbers.entry(index).or_insert(next) as usize;
        if number < self.most_in_memory {
            self.in_memory.resize(self.in_memory.len().max(number + 1), bitmap);
            self.in_memory[number] = bitmap;
        } else {
            let (offset, file) =
                (self.offset(number), self.file.take().map_or_else(|| Scratch::new(self.scratch, 0), Ok)?);
            self.file.insert(file).write(cast_slice(&bitmap), offset)?;
        }
        Ok(true)
    }

    /// Adds one voxel.
    pub fn insert(&mut self, voxel: [usize; 3]) -> Result<()> {
        let (index, [z, y, x]) = self.locate(voxel);
        self.add(index, [(z * EDGE + y, 1 << x)].into_iter()).map(drop)
    }
}

/// The coordinates in its cell of each voxel of a bitmap, in C order.
pub fn voxels(bitmap: &Bitmap) -> impl Iterator<Item = [usize; 3]> {
    bitmap.iter().enumerate().flat_map(|(row, &bits)| set_bits(bits).map(move |x| [row / EDGE, row % EDGE, x]))
}

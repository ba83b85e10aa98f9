//! Volumes stored in independent chunks. Each chunk is decoded once, in parallel, into a scratch file.

use crate::axes::{View, dense_strides};
use crate::disk;
use crate::map::Bytes;
use crate::scratch::Scratch;
use crate::source::Source;
use crate::staged::{Piece, Staged};
use crate::store::network::{Objects, Scope, Want};
use crate::strided::{Place, Transfer};
use std::array;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use voxtile_base::boxes::{byte_of, c_strides, cells, grown};
use voxtile_base::capacity::workers_that_fit;
use voxtile_base::{Control, Region, Resources, Result, Shape, map_in_order};

/// Small chunks are decoded in blocks of about this many bytes.
pub const BLOCK: usize = 2 << 20;

/// Blocks are enlarged to keep their number near this, since their table stays in memory.
const MANY_BLOCKS: usize = 1 << 14;

/// From a server, whole layers of blocks with about this many bytes are fetched and decoded at a time.
const FETCHED_AT_ONCE: usize = 512 << 20;

/// The most bytes in a chunk, decoded. It is HDF5's own limit.
pub const LARGEST_CHUNK: u64 = 4 << 30;

/// A volume stored in chunks.
pub trait Chunks: Send + Sync {
    /// What the progress display calls the decoding.
    const STAGE: &'static str = "decode";

    /// The shape of a chunk: a box that costs no more to decode whole than in part.
    fn chunk(&self) -> Shape;

    /// The most memory that one call of `decode` takes besides the block.
    fn working_bytes(&self) -> u64;

    /// Fills all of `block`.
    fn decode(&self, block: &mut Block) -> Result<()>;

    /// What decoding these `blocks` will read from a server.
    fn wanted(&self, _blocks: &[Region]) -> Result<Vec<Want>> {
        Ok(Vec::new())
    }

    /// The objects there that hold a box, unless they are the volume's files.
    fn objects(&self, _region: Region) -> Result<Option<Objects<'_>>> {
        Ok(None)
    }
}

/// A box of stored values being filled, in C order.
pub struct Block<'a> {
    /// The box to fill.
    pub region: Region,
    pub(crate) size: usize,
    pub(crate) bytes: &'a mut [u8],
    /// Voxels that no stored chunk holds.
    pub(crate) absent: usize,
}

impl<'a> Block<'a> {
    /// A box whose values have `size` bytes each.
    pub fn new(region: Region, size: usize, bytes: &'a mut [u8]) -> Self {
        Self { region, size, bytes, absent: 0 }
    }

    /// Copies in the part of the box `held` that lies in the block. `source` has all of `held`, in C order.
    pub fn put_dense(&mut self, held: Region, source: &[u8]) {
        self.put(held, source, Place { offset: 0, strides: c_strides(held.shape(), self.size) });
    }

    /// Copies in the part of the box `held` that lies in the block. `place` says where `held` is in `source`.
    pub(crate) fn put(&mut self, held: Region, source: &[u8], place: Place) {
        if let Some(transfer) = transfer(held, place, self.region, self.size) {
            transfer.run(&Bytes::Borrowed(source), self.bytes).expect("only a file can fail to be read");
        }
    }

    /// As [`Self::put`], from the file at `path`.
    pub(crate) fn load(&mut self, held: Region, path: &Path, place: Place) -> Result<()> {
        let Some(transfer) = transfer(held, place, self.region, self.size) else { return Ok(()) };
        match disk::open(path)? {
            disk::File::Local(file) => transfer.run(&Bytes::map(file, path)?, self.bytes),
            file => transfer.by_requests(&mut |part, span| {
                let bytes = disk::read_at(&file, path, span.start as u64, span.len() as u64)?;
                part.copy_from_span(span, &bytes, self.bytes);
                Ok(())
            }),
        }
    }

    /// Gives every voxel of `part` the stored value `fill`.
    pub(crate) fn fill(&mut self, part: Region, fill: &[u8]) {
        self.put(part, fill, Place { offset: 0, strides: [0; 3] });
    }
}

/// The copy of the box `held`, which lies at `place`, into a block, unless they do not meet.
fn transfer(held: Region, place: Place, block: Region, size: usize) -> Option<Transfer> {
    let (part, strides) = (held.intersect(&block)?, c_strides(block.shape(), size));
    let from = Place { offset: byte_of(part.start, held.start, place.offset, place.strides), ..place };
    let to = Place { offset: byte_of(part.start, block.start, 0, strides), strides };
    Some(Transfer { shape: part.shape(), size, from, to })
}

/// Adds the ranges that [`Block::load`] reads from a server for the block of this `region`.
pub fn want_loaded(wants: &mut Vec<Want>, region: Region, size: usize, (held, path, place): (Region, &Path, Place)) {
    let mut want = |_, span: Range<usize>| {
        wants.push(Want { key: path.to_owned(), range: Some(span.start as u64..span.end as u64) });
        Ok(())
    };
    transfer(held, place, region, size).map(|transfer| transfer.by_requests(&mut want));
}

/// Maps the voxels of a volume to the chunks of the array, of any rank, that it is taken from.
pub struct ChunkLayout {
    view: View,
    /// A chunk's extents on each axis of the array.
    pub extents: Vec<usize>,
    strides: Vec<usize>,
    /// Bytes in a decoded chunk.
    pub bytes: usize,
}

impl ChunkLayout {
    /// A chunk stores its axes in `order`, slowest first.
    pub fn new(path: &Path, view: &View, extents: &[u64], order: &[usize], size: usize) -> Result<Self> {
        if extents.len() != view.extents.len() || extents.contains(&0) {
            damaged!(path, "chunks of {extents:?} do not suit the shape {:?}", view.extents);
        }
        let bytes = extents.iter().fold(size as u64, |bytes, &extent| bytes.saturating_mul(extent));
        if bytes > LARGEST_CHUNK {
            refuse!(path, "chunks of {extents:?} are beyond the limit of 4 GiB; save the array in smaller chunks");
        }
        let extents: Vec<usize> = extents.iter().map(|&extent| extent as usize).collect();
        Ok(Self { view: view.clone(), strides: dense_strides(&extents, order, size), extents, bytes: bytes as usize })
    }

    pub fn chunk(&self) -> Shape {
        self.view.along(1, |axis| self.extents[axis])
    }

    /// The index, on each axis of the array, of the chunk that holds `voxel`.
    pub fn index(&self, voxel: [usize; 3]) -> Vec<u64> {
        let mut position = self.view.origin.clone();
        for (axis, coordinate) in self.view.space.into_iter().zip(voxel) {
            axis.into_iter().for_each(|axis| position[axis] = coordinate);
        }
        position.iter().zip(&self.extents).map(|(position, extent)| (position / extent) as u64).collect()
    }

    /// Fills `region` of `block` from the decoded chunks that `load` gives by index, or with `fill` where
    /// it has none.
    pub fn decode(
        &self,
        block: &mut Block,
        region: Region,
        fill: &[u8],
        mut load: impl FnMut(&[u64]) -> Result<Option<Vec<u8>>>,
    ) -> Result<()> {
        let chunk = self.chunk();
        let within = self.view.origin.iter().zip(&self.extents).map(|(origin, extent)| origin % extent);
        let offset = within.zip(&self.strides).map(|(index, stride)| index * stride).sum();
        let strides = self.view.along(0, |axis| self.strides[axis] as isize);
        for (index, part) in cells(region, chunk) {
            let Some(bytes) = load(&self.index(part.start))? else {
                block.fill(part, fill);
                block.absent += part.voxels();
                continue;
            };
            let start = array::from_fn(|axis| index[axis] * chunk[axis]);
            block.put(Region { start, end: part.end }, &bytes, Place { offset, strides });
        }
        Ok(())
    }
}

/// A source of values that decodes its chunks into a scratch file.
pub struct Decoded<C> {
    /// What decodes or computes the chunks.
    pub chunks: C,
    /// The volume's extents.
    pub shape: Shape,
    /// Bytes in a stored value.
    pub size: usize,
}

impl<C: Chunks> Decoded<C> {
    /// Tiles the volume with cells made of whole chunks. Returns a cell's shape, and for each cell that the regions
    /// meet, the box around what they need of it.
    fn blocks(&self, regions: &[Region]) -> (Shape, Vec<Region>) {
        let wanted = regions.iter().fold(0usize, |sum, region| sum.saturating_add(region.voxels()));
        let wanted = wanted.min(Region::whole(self.shape).voxels());
        let cell = grown(self.chunks.chunk(), self.shape, (BLOCK / self.size).max(wanted / MANY_BLOCKS));
        let mut blocks = BTreeMap::new();
        for (index, part) in regions.iter().flat_map(|&region| cells(region, cell)) {
            blocks.entry(index).and_modify(|block: &mut Region| *block = block.hull(&part)).or_insert(part);
        }
        (cell, blocks.into_values().collect())
    }

    /// How many workers can decode these regions within memory.
    pub fn workers(&self, regions: &[Region], resources: Resources) -> Result<usize> {
        let largest = self.blocks(regions).1.iter().map(Region::voxels).max().unwrap_or(0) * self.size;
        workers_that_fit(
            resources,
            self.chunks.working_bytes().saturating_add(largest as u64),
            "hold one slice or chunk",
        )
    }
}

impl<C: Chunks> Source for Decoded<C> {
    fn stage(&self, regions: &[Region], folder: &Path, resources: Resources, control: &Control) -> Result<Staged<'_>> {
        let ((cell, blocks), size) = (self.blocks(regions), self.size);
        let voxels: usize = blocks.iter().map(Region::voxels).sum();
        let largest = blocks.iter().map(Region::voxels).max().unwrap_or(0) * size;
        let threads = self.workers(regions, resources)?;
        let scratch = Scratch::new(folder, (voxels * size) as u64)?;
        let placed = || {
            blocks.iter().scan(0, |next, &region| {
                *next += region.voxels() * size;
                Some((region, *next - region.voxels() * size))
            })
        };
        control.begin(C::STAGE, voxels as u64);
        let scope = Scope::current();
        let decode = |bytes: &mut Vec<u8>, (region, offset): (Region, usize)| {
            control.check()?;
            bytes.reserve_exact(largest - bytes.len());
            bytes.resize(region.voxels() * size, 0);
            let mut block = Block::new(region, size, bytes);
            Scope::within(scope.as_ref(), || self.chunks.decode(&mut block))?;
            scratch.write(block.bytes, offset)?;
            control.advance(region.voxels() as u64);
            Ok(block.absent)
        };
        let (mut absent, mut fetched, mut left) = (0, None, placed());
        for blocks in windows(&blocks, if scope.is_some() { FETCHED_AT_ONCE / size } else { usize::MAX }) {
            // The last window's bytes are held until now, since the two may share chunks.
            fetched =
                scope.as_ref().map(|scope| scope.remote.fetch(folder, || self.chunks.wanted(blocks))).transpose()?;
            map_in_order(left.by_ref().take(blocks.len()), threads.min(blocks.len()), decode, |count| -> Result<()> {
                absent += count;
                Ok(())
            })?;
        }
        let bytes = scratch.map()?;
        let piece = |(region, offset): (Region, usize)| Piece {
            region,
            bytes: bytes.clone(),
            place: Place { offset, strides: c_strides(region.shape(), size) },
        };
        let mut staged = Staged::new(cell, size, placed().map(piece));
        staged.findings.absent = absent;
        staged.fetched = fetched;
        Ok(staged)
    }

    fn scratch_bytes(&self, regions: &[Region]) -> u64 {
        self.blocks(regions).1.iter().map(|block| (block.voxels() * self.size) as u64).sum()
    }

    fn wanted(&self, regions: &[Region]) -> Result<Vec<Want>> {
        self.chunks.wanted(&self.blocks(regions).1)
    }

    fn objects(&self, region: Region) -> Result<Option<Objects<'_>>> {
        self.chunks.objects(region)
    }
}

/// Cuts `blocks` between their layers, wherever `voxels` have come together.
fn windows(blocks: &[Region], voxels: usize) -> impl Iterator<Item = &[Region]> {
    let mut sum = 0;
    blocks.chunk_by(move |block, next| {
        sum += block.voxels();
        let goes_on = sum < voxels || next.start[0] < block.end[0];
        sum *= usize::from(goes_on);
        goes_on
    })
}

//! The files of one array. Each is a chunk, or a *shard*: many chunks, and then an index of them.

use crate::overwriting::Overwriting;
use std::array::from_fn;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use voxtile_base::boxes::{Grid, MOST_IN_CELL, cells};
use voxtile_base::{Context, Control, Dtype, Error, Limit, Region, Result, Shape, sync_folder};
use voxtile_volume::Voxels;

/// The most bytes in a block: 128³ of 16 bits.
const BLOCK: usize = 4 << 20;

/// The most voxels in a chunk of a shard. A viewer fetches whole chunks for each slice that it shows.
const SMALL_CHUNK: usize = 1 << 18;

/// Shards grow until they are so few, or have that many bytes before compression. Each is the work of one thread.
static MOST_SHARDS: Limit = Limit::new("VOXTILE_TEST_SHARDS", 512);
const LARGEST_SHARD: usize = 256 << 20;

pub const ZSTD_LEVEL: i32 = 1;

/// An index has a chunk's offset and length, each of which is this if the chunk lies outside the array.
const ABSENT: u64 = u64::MAX;
const ENTRY_BYTES: usize = size_of::<[u64; 2]>();

/// How an array is cut. A file is whole *blocks*, which are made at once, and a block is whole chunks.
#[derive(Clone, Copy, Debug)]
pub struct Chunking {
    pub files: Grid,
    pub block: Shape,
    pub chunk: Shape,
    pub has_shards: bool,
}

impl Chunking {
    pub fn new(shape: Shape, dtype: Dtype, has_shards: bool) -> Self {
        let voxels = |shape: Shape| Region::whole(shape).voxels();
        let in_block = MOST_IN_CELL.get().min(BLOCK / dtype.size());
        let mut chunk = shape;
        while voxels(chunk) > if has_shards { SMALL_CHUNK.min(in_block / 2) } else { in_block } {
            let longest = (0..3).rev().max_by_key(|&axis| chunk[axis].next_power_of_two()).unwrap_or(0);
            chunk[longest] = chunk[longest].next_power_of_two() / 2;
        }
        let doubled = |cell: &Shape| {
            let shortest =
                (0..3).rev().filter(|&axis| has_shards && cell[axis] < shape[axis]).min_by_key(|&axis| cell[axis])?;
            Some(from_fn(|axis| cell[axis] << usize::from(axis == shortest)))
        };
        let larger = |first: Shape, most: usize| {
            std::iter::successors(Some(first), doubled).take_while(move |&cell| cell == first || voxels(cell) <= most)
        };
        let block = larger(chunk, in_block).last().unwrap_or(chunk);
        let mut files = Grid { shape, cell: block };
        for cell in larger(block, LARGEST_SHARD / dtype.size()) {
            files.cell = if files.all().len() > MOST_SHARDS.get() { cell } else { files.cell };
        }
        Self { files, block, chunk, has_shards }
    }

    /// The chunks along each axis of a file.
    fn in_file(&self) -> Shape {
        from_fn(|axis| self.files.cell[axis] / self.chunk[axis])
    }

    /// The number of a chunk within its file.
    fn entry(&self, [z, y, x]: [usize; 3]) -> usize {
        let [layers, rows, columns] = self.in_file();
        (z % layers * rows + y % rows) * columns + x % columns
    }
}

/// An array that is being written.
pub struct Chunks {
    /// The folders of the draft, of the array, and of its files.
    pub(super) root: PathBuf,
    pub(super) array: PathBuf,
    pub(super) files: PathBuf,
    /// Whether it has no axis z.
    pub(super) is_flat: bool,
    pub chunking: Chunking,
    pub dtype: Dtype,
    /// The store's final name, for messages.
    pub(super) name: PathBuf,
}

impl Chunks {
    fn path(&self, index: [usize; 3]) -> PathBuf {
        index[self.is_flat.into()..].iter().fold(self.files.clone(), |path, at| path.join(at.to_string()))
    }

    pub fn has(&self, cell: usize) -> bool {
        self.path(self.chunking.files.index(cell)).metadata().is_ok_and(|file| file.len() > 0)
    }

    /// Writes a file. `buffer` is for a block.
    pub fn write(&self, voxels: &dyn Voxels, cell: usize, buffer: &mut Vec<u8>, control: &Control) -> Result<()> {
        let (Chunking { files, block, chunk, has_shards }, size) = (self.chunking, self.dtype.size());
        let path = self.path(files.index(cell));
        // Not `create_dir_all`, which would bring back a draft that another process has delivered.
        for folder in Vec::from_iter(path.ancestors().skip(1).take_while(|up| *up != self.files)).into_iter().rev() {
            fs::create_dir(folder)
                .or_else(|cause| if folder.is_dir() { Ok(()) } else { Err(cause) })
                .writing(&self.name)?;
        }
        let mut compressor = zstd::bulk::Compressor::new(ZSTD_LEVEL).writing(&self.name)?;
        compressor.include_checksum(true).writing(&self.name)?;
        let mut file = Overwriting::open(&path).writing(&self.name)?;
        let (mut index, mut padded) = (vec![[ABSENT; 2]; self.chunking.in_file().iter().product()], Vec::new());
        for (_, block) in cells(files.region(cell), block) {
            control.check()?;
            crate::draft::read(voxels, &block, buffer)?;
            for (at, part) in cells(block, chunk) {
                // Chunks at the edges are stored whole too.
                if block.shape() != chunk {
                    padded.clear();
                    padded.resize(Region::whole(chunk).voxels() * size, 0);
                    let ([_, height, width], [depth, rows, columns]) = (block.shape(), part.shape());
                    let [z, y, x] = from_fn(|axis| part.start[axis] - block.start[axis]);
                    for (layer, row) in (0..depth).flat_map(|layer| (0..rows).map(move |row| (layer, row))) {
                        let from = &buffer[(((z + layer) * height + y + row) * width + x) * size..][..columns * size];
                        padded[(layer * chunk[1] + row) * chunk[2] * size..][..from.len()].copy_from_slice(from);
                    }
                }
                let packed = compressor.compress(if block.shape() == chunk { buffer } else { &padded });
                index[self.chunking.entry(at)] = packed.and_then(|packed| file.add(&packed)).writing(&self.name)?;
            }
        }
        if has_shards {
            let index: &[u8] = bytemuck::cast_slice(&index);
            file.add(&[index, &crc32c::crc32c(index).to_le_bytes()].concat()).writing(&self.name)?;
        }
        file.finish().map(drop).writing(&self.name)
    }

    /// Reads a chunk back. A damaged file is removed, so that the next process writes it again.
    pub fn read(&self, at: [usize; 3], out: &mut [u8]) -> Result<()> {
        let in_file = self.chunking.in_file();
        let path = self.path(from_fn(|axis| at[axis] / in_file[axis]));
        let mut attempt = || -> io::Result<bool> {
            let file = File::open(&path)?;
            let mut entry = [0, file.metadata()?.len()];
            if self.chunking.has_shards {
                let after =
                    (in_file.iter().product::<usize>() - self.chunking.entry(at)) * ENTRY_BYTES + size_of::<u32>();
                let offset = entry[1].saturating_sub(after as u64);
                file.read_exact_at(bytemuck::cast_slice_mut(&mut entry), offset)?;
            }
            let mut packed = vec![0; zstd::zstd_safe::compress_bound(out.len()).min(entry[1] as usize)];
            file.read_exact_at(&mut packed, entry[0])?;
            Ok(zstd::bulk::decompress_to_buffer(&packed, out)? == out.len())
        };
        if attempt().unwrap_or(false) {
            return Ok(());
        }
        let _ = fs::remove_file(&path);
        Err(Error::failed(format_args!("{}: is damaged; run the same command again", path.display())))
    }

    /// Waits until the names of some files are on the disk. Their bytes are there already.
    pub fn sync(&self, cells: Range<usize>) {
        let mut folders = BTreeSet::new();
        for path in cells.map(|cell| self.path(self.chunking.files.index(cell))) {
            folders.extend(path.ancestors().skip(1).take_while(|up| up.starts_with(&self.root)).map(Path::to_owned));
        }
        folders.iter().for_each(|folder| sync_folder(folder));
    }
}

//! Where a dataset's values are, and how a box of them is read.

mod chunked;
mod convert;
mod filters;
mod index;
mod layout;
mod load;
mod mapping;
mod mosaic;
mod selection;
mod sources;

pub use load::Loader;
pub use mapping::Mapping;
pub use mosaic::Mosaic;
pub use selection::Selection;

use crate::axes::View;
use crate::chunks::{Block, Chunks, Decoded};
use crate::encoding::Encoding;
use crate::formats::dense::{Dense, Surplus};
use crate::formats::planes;
use crate::stream::Data;
use crate::strided::Place;
use crate::{ReadOptions, Reader, Volume, codec, disk};
use chunked::Chunked;
use std::path::Path;
use std::sync::Arc;
use voxtile_base::options::DATASET;
use voxtile_base::{Region, Result, Shape};

/// A dataset's extents, and those that it may grow to.
#[derive(Clone)]
pub struct Space {
    pub shape: Vec<u64>,
    pub largest: Vec<u64>,
}

/// An array of numbers. It keeps no file open.
pub struct Dataset {
    /// The file that holds the values, or else their description.
    pub path: Arc<Path>,
    pub name: String,
    pub space: Space,
    pub encoding: Encoding,
    /// The stored value of what was never written.
    pub fill: Vec<u8>,
    pub store: Store,
}

pub enum Store {
    Unwritten,
    Compact(Vec<u8>),
    /// A plain array from this byte of the file on. The file's length has been checked.
    Contiguous(usize),
    Chunked(Chunked),
    Mosaic(Mosaic),
}

impl Dataset {
    /// Bytes in a stored value.
    fn size(&self) -> usize {
        self.encoding.stored.size()
    }

    /// On each axis, the extent that costs no more to read whole than in part.
    fn chunk(&self) -> Vec<u64> {
        match &self.store {
            Store::Chunked(chunked) => chunked.chunking.extents.iter().map(|&extent| extent.into()).collect(),
            Store::Mosaic(mosaic) => mosaic.chunk.clone(),
            _ => vec![1; self.space.shape.len()],
        }
    }

    /// The most memory that `read` takes besides the block.
    fn working_bytes(&self) -> u64 {
        match &self.store {
            // The list of codecs matters only for LZMA, which is not a supported filter.
            Store::Chunked(_) => codec::working_bytes(self.chunk().iter().product::<u64>() as usize * self.size(), &[]),
            Store::Mosaic(mosaic) => mosaic.working_bytes,
            _ => Reader::WINDOW,
        }
    }

    /// Fills a block of the volume that `view` chooses.
    fn read(&self, view: &View, block: &mut Block) -> Result<()> {
        let (whole, place) = (Region::whole(view.shape()), view.place(self.size(), false));
        match &self.store {
            Store::Unwritten => {
                block.fill(whole, &self.fill);
                block.absent += block.region.voxels();
            }
            Store::Compact(bytes) => block.put(whole, bytes, place),
            Store::Contiguous(start) => {
                if disk::size_at(&self.path)? < (start + view.values() * self.size()) as u64 {
                    refuse!(&self.path, "has become shorter while it was read; run the command again");
                }
                block.load(whole, &self.path, Place { offset: start + place.offset, ..place })?;
            }
            Store::Chunked(chunked) => chunked.read(self, view, block)?,
            Store::Mosaic(mosaic) => mosaic.read(self, view, block)?,
        }
        Ok(())
    }

    /// All the values of a small array that describes another.
    pub fn numbers(&self) -> Option<Vec<f64>> {
        let view = View::unnamed(&self.path, &self.space.shape, &ReadOptions::default()).ok()?;
        if view.values() > 1 << 16 || self.working_bytes() > 32 << 20 {
            return None;
        }
        let mut bytes = vec![0; view.values() * self.size()];
        let mut block = Block { region: Region::whole(view.shape()), size: self.size(), bytes: &mut bytes, absent: 0 };
        self.read(&view, &mut block).ok().filter(|()| block.absent == 0)?;
        self.encoding.numbers(&bytes)
    }

    /// The volume that `view` chooses. `encoding` is the dataset's own, or has the other sign.
    pub fn volume(self: Arc<Self>, view: View, encoding: Encoding) -> Result<Volume<'static>> {
        let (format, shape, size) = ("hdf5", view.shape(), self.size());
        match &self.store {
            Store::Unwritten => refuse!(&self.path, "{} was never written; choose another with {DATASET}", self.name),
            Store::Contiguous(start) => {
                let dense = Dense { format, view, encoding, fortran: false, surplus: Surplus::Expected };
                return dense.open(&self.path, Data::plain(&self.path, *start as u64));
            }
            Store::Mosaic(mosaic) => {
                if let Some(planes) = mosaic.planes(&self, &view, &encoding) {
                    return planes::stack(format, planes, view);
                }
            }
            Store::Compact(_) | Store::Chunked(_) => {}
        }
        let chunks = Chosen { dataset: self, view: view.clone() };
        Ok(Volume::new(format, view, encoding, Decoded { chunks, shape, size }))
    }
}

/// A volume in a dataset that is not read in place.
struct Chosen {
    dataset: Arc<Dataset>,
    view: View,
}

impl Chunks for Chosen {
    fn chunk(&self) -> Shape {
        let chunk = self.dataset.chunk();
        self.view.along(1, |axis| chunk[axis] as usize)
    }

    fn working_bytes(&self) -> u64 {
        self.dataset.working_bytes()
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        self.dataset.read(&self.view, block)
    }
}

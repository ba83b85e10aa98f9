//! The chunks of an HDF5 dataset, and their filters.

use super::find::Found;
use super::{failure, index};
use crate::axes::{View, storage_order};
use crate::boxes::{cells, grown};
use crate::chunks::{Block, Chunks, Lattice};
use crate::codec::{self, Codec, Packing};
use crate::damage;
use hdf5_reader::FilterRegistry;
use hdf5_reader::chunk_index::ChunkEntry;
use hdf5_reader::messages::filter_pipeline::FilterDescription;
use hdf5_reader::messages::layout::DataLayout;
use std::collections::HashMap;
use std::io;
use voxtile_base::{Region, Result, Shape};

/// Chunks that are looked up at once. The index entries of tiny chunks take far more memory than their values.
const BATCH: usize = 4096;

enum Filter {
    Ours(Codec),
    /// Fletcher-32, szip, N-bit, scale-offset and LZ4, which only HDF5 has.
    Theirs(FilterDescription),
}

pub struct Chunked {
    found: Found,
    layout: DataLayout,
    /// In the order of encoding.
    filters: Vec<Filter>,
    lattice: Lattice,
    fill: Vec<u8>,
}

impl Chunked {
    pub fn new(
        found: Found,
        layout: DataLayout,
        filters: Vec<FilterDescription>,
        view: &View,
        size: usize,
    ) -> Result<Self> {
        let (path, rank) = (&found.path, view.extents.len());
        let extents = match &layout {
            // Newer layouts list a value's size as one more extent.
            DataLayout::Chunked { dims, .. } => dims.iter().take(rank).map(|&extent| extent.into()).collect(),
            _ => found.dataset.shape().to_vec(),
        };
        let lattice = Lattice::new(path, view, &extents, &storage_order(rank, false), size)?;
        let filter = |filter: FilterDescription| {
            let parameter = |index| filter.client_data.get(index).copied().unwrap_or(0);
            Ok(Filter::Ours(match filter.id {
                1 => Codec::Packed(Packing::Deflate),
                2 => Codec::Shuffle(size),
                307 => Codec::Packed(Packing::Bzip2),
                32000 => Codec::Lzf,
                32001 => Codec::Blosc,
                32008 => Codec::Bitshuffle([size as u32, parameter(3), parameter(4)]),
                32015 => Codec::Zstd,
                3..=6 | 32004 => return Ok(Filter::Theirs(filter)),
                id => {
                    let name = filter.name.unwrap_or_default();
                    refuse!(path, "the HDF5 filter {id} {name:.40?} is not supported; repack with h5repack -f GZIP=1")
                }
            }))
        };
        let filters = filters.into_iter().take(32).map(filter).collect::<Result<_>>()?;
        let fill = found.dataset.fill_value().and_then(|fill| fill.value.clone()).filter(|fill| !fill.is_empty());
        let fill = fill.unwrap_or(vec![0; size]);
        if fill.len() != size {
            damaged!(path, "the fill value has {} bytes in place of {size}", fill.len());
        }
        Ok(Self { found, layout, filters, lattice, fill })
    }

    fn load(&self, entry: &ChunkEntry) -> io::Result<Vec<u8>> {
        let (length, size) = (self.lattice.bytes, self.fill.len());
        let (stored, limit) = (if entry.size == 0 { length } else { entry.size as usize }, codec::bound(length));
        if stored > limit {
            return Err(io::Error::other(format!("{stored} bytes are too many for {length}")));
        }
        let mut bytes = self.found.file.storage().read_range(entry.address, stored).map_err(io::Error::other)?.to_vec();
        for (_, filter) in
            self.filters.iter().enumerate().rev().filter(|(index, _)| entry.filter_mask >> index & 1 == 0)
        {
            bytes = match filter {
                Filter::Ours(codec) => codec.decode(bytes, limit)?,
                Filter::Theirs(filter) => FilterRegistry::new()
                    .apply_with_limit(filter, &bytes, size, Some(limit))
                    .map_err(io::Error::other)?,
            };
        }
        codec::exactly(bytes, length)
    }

    fn decode_batch(&self, block: &mut Block, region: Region) -> Result<()> {
        let path = &self.found.path;
        let (first, last) = (self.lattice.index(region.start), self.lattice.index(region.end.map(|end| end - 1)));
        let mut entries = HashMap::new();
        let stored = index::entries(&self.found, &self.layout, self.fill.len(), &first, &last);
        for entry in stored.map_err(|error| failure(path, error))? {
            let along = entry.offsets.iter().zip(&self.lattice.extents);
            let index =
                along.map(|(offset, &extent)| offset.is_multiple_of(extent as u64).then_some(offset / extent as u64));
            let index: Option<Vec<u64>> = index.collect();
            if index.is_none_or(|index| entries.insert(index, entry).is_some()) {
                damaged!(path, "the index of chunks does not follow their grid");
            }
        }
        self.lattice.decode(block, region, &self.fill, |index| {
            let chunk = match &self.layout {
                DataLayout::Compact { data } => Some(codec::exactly(data.clone(), self.lattice.bytes)),
                _ => entries.get(index).map(|entry| self.load(entry)),
            };
            chunk.transpose().map_err(|cause| damage(path, format_args!("cannot decode chunk {index:?}: {cause}")))
        })
    }
}

impl Chunks for Chunked {
    fn chunk(&self) -> Shape {
        self.lattice.chunk()
    }

    fn working_bytes(&self) -> u64 {
        codec::working_bytes(self.lattice.bytes)
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        let chunk = self.chunk();
        let batch = grown(chunk, block.region.end, BATCH * Region::whole(chunk).voxels());
        cells(block.region, batch).try_for_each(|(_, region)| self.decode_batch(block, region))
    }
}

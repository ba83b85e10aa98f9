//! The chunks of an HDF5 dataset.

use super::filters::Filter;
use super::layout::Chunking;
use super::{Dataset, index};
use crate::axes::{View, storage_order};
use crate::chunks::{Block, ChunkLayout};
use crate::formats::hdf5::structure::{File, failure};
use crate::{codec, damage};
use hdf5_reader::chunk_index::ChunkEntry;
use hdf5_reader::error::Error as Fault;
use std::collections::HashMap;
use std::io;
use voxtile_base::boxes::{cells, grown};
use voxtile_base::{Region, Result};

/// Chunks that are looked up at once. The index entries of tiny chunks take far more memory than their values.
const BATCH: usize = 4096;

pub struct Chunked {
    pub chunking: Chunking,
    /// In the order of encoding.
    pub filters: Vec<Filter>,
}

impl Chunked {
    pub fn chunk_layout(&self, dataset: &Dataset, view: &View) -> Result<ChunkLayout> {
        let extents: Vec<u64> = self.chunking.extents.iter().map(|&extent| extent.into()).collect();
        ChunkLayout::new(&dataset.path, view, &extents, &storage_order(extents.len(), false), dataset.size())
    }

    /// Whether chunks at the edges skip filters that could decode them without an error.
    pub fn has_unfiltered_edges(&self, shape: &[u64]) -> bool {
        let mut axes = shape.iter().zip(&self.chunking.extents);
        self.chunking.unfiltered_edges
            && axes.any(|(extent, &chunk)| !extent.is_multiple_of(chunk.into()))
            && !self.filters.is_empty()
            && self.filters.iter().all(Filter::accepts_anything)
    }

    pub fn read(&self, dataset: &Dataset, view: &View, block: &mut Block) -> Result<()> {
        let (file, chunk_layout) = (File::open(&dataset.path)?, self.chunk_layout(dataset, view)?);
        let chunk = chunk_layout.chunk();
        let batch = grown(chunk, block.region.end, BATCH * Region::whole(chunk).voxels());
        for (_, region) in cells(block.region, batch) {
            let entries = self.entries(&file, dataset, &chunk_layout, region)?;
            chunk_layout.decode(block, region, &dataset.fill, |index| {
                let chunk = entries.get(index).map(|entry| self.load(&file, dataset, entry, chunk_layout.bytes));
                chunk.transpose().map_err(|cause| match cause.downcast() {
                    Ok(fault @ (Fault::Io(_) | Fault::UnsupportedFilter(_) | Fault::UnsupportedEncoding(_))) => {
                        failure(&dataset.path, fault)
                    }
                    Ok(fault) => damage(&dataset.path, format_args!("cannot decode chunk {index:?}: {fault}")),
                    Err(cause) => damage(&dataset.path, format_args!("cannot decode chunk {index:?}: {cause}")),
                })
            })?;
        }
        Ok(())
    }

    /// The stored chunks that meet `region`, by their indices.
    fn entries(
        &self,
        file: &File,
        dataset: &Dataset,
        chunk_layout: &ChunkLayout,
        region: Region,
    ) -> Result<HashMap<Vec<u64>, ChunkEntry>> {
        let (first, last) = (chunk_layout.index(region.start), chunk_layout.index(region.end.map(|end| end - 1)));
        let mut entries = HashMap::new();
        let stored = index::entries(file, dataset, &self.chunking, &first, &last);
        for entry in stored.map_err(|fault| failure(&dataset.path, fault))? {
            let along = entry.offsets.iter().zip(&chunk_layout.extents);
            let index =
                along.map(|(offset, &extent)| offset.is_multiple_of(extent as u64).then_some(offset / extent as u64));
            let index: Option<Vec<u64>> = index.collect();
            if index.is_none_or(|index| entries.insert(index, entry).is_some()) {
                damaged!(&dataset.path, "the index of chunks does not follow their grid");
            }
        }
        Ok(entries)
    }

    /// The `length` bytes of a decoded chunk.
    fn load(&self, file: &File, dataset: &Dataset, entry: &ChunkEntry, length: usize) -> io::Result<Vec<u8>> {
        let (stored, limit) = (if entry.size == 0 { length } else { entry.size as usize }, codec::bound(length));
        if stored > limit {
            return Err(io::Error::other(format!("{stored} bytes are too many for {length}")));
        }
        let mut axes = entry.offsets.iter().zip(&self.chunking.extents).zip(&dataset.space.shape);
        let is_unfiltered = self.chunking.unfiltered_edges
            && axes.any(|((&start, &chunk), &extent)| start.saturating_add(chunk.into()) > extent);
        let skipped = if is_unfiltered { u32::MAX } else { entry.filter_mask };
        let mut bytes = file.read(entry.address, stored).map_err(io::Error::other)?.to_vec();
        for (_, filter) in self.filters.iter().enumerate().rev().filter(|(index, _)| skipped >> index & 1 == 0) {
            bytes = filter.decode(bytes, dataset.size(), limit)?;
        }
        codec::exactly(bytes, length)
    }
}

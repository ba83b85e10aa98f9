//! The chunks of a Zarr or N5 array: one to a file, or several in a shard.

use super::keys::Style;
use super::metadata::Metadata;
use super::n5;
use super::shard::{self, Layout, Shard, Span};
use crate::axes::View;
use crate::chunks::{Block, ChunkLayout, Chunks, LARGEST_CHUNK};
use crate::store::Store;
use crate::store::network::{self, CONNECTIONS, Objects, Want};
use crate::{codec, damage};
use std::collections::{BTreeMap, BTreeSet};
use std::iter::zip;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use voxtile_base::boxes::{Grid, cells};
use voxtile_base::url::is_url;
use voxtile_base::{Region, Result, Shape};

/// The memory for the indexes that are fetched at once.
const INDEXES_AT_ONCE: u64 = 4 << 20;

const MOST_IN_A_SHARD: u64 = 1 << 22;

pub struct Array {
    store: Box<dyn Store>,
    folder: PathBuf,
    metadata: Metadata,
    chunk_layout: ChunkLayout,
    /// The outermost first.
    layouts: Vec<Layout>,
    /// The box that is decoded as one: a chunk, or a shard that is encoded as a whole.
    unit: Shape,
    /// The box of one file.
    file: Shape,
    /// The style of the keys, once one has been found.
    style: OnceLock<Style>,
}

/// The last shard that was opened at one depth of nesting: its index on each axis, and `None` if it is missing.
type Opened = (Vec<u64>, Option<Shard>);

impl Array {
    pub fn new(store: Box<dyn Store>, folder: &Path, mut metadata: Metadata, view: &mut View) -> Result<Self> {
        let (pipeline, size) = (&mut metadata.pipeline, metadata.encoding.stored.size());
        let chunk_layout = ChunkLayout::new(folder, view, &pipeline.chunk, &pipeline.order, size)?;
        let outermost = pipeline.shardings.first().map_or(&pipeline.chunk, |sharding| &sharding.extents);
        if zip(outermost, &pipeline.chunk).fold(1u64, |all, (a, b)| all.saturating_mul(a / b)) > MOST_IN_A_SHARD {
            refuse!(folder, "a shard has more chunks than the limit of {MOST_IN_A_SHARD}; save it in smaller shards");
        }
        let file = view.along(1, |axis| outermost[axis] as usize);
        let (mut layouts, mut unit) = (Vec::<Layout>::new(), chunk_layout.chunk());
        while let Some(sharding) = pipeline.shardings.pop() {
            let chunk = (&pipeline.chunk, codec::bound(chunk_layout.bytes) as u64);
            let (entry, entry_limit) = layouts.first().map_or(chunk, |inner| (&inner.sharding.extents, inner.limit));
            let layout = Layout::new(sharding, entry, entry_limit, &pipeline.chunk);
            if layout.is_whole() {
                if layout.limit > LARGEST_CHUNK {
                    refuse!(
                        folder,
                        "shards that are encoded as a whole may be beyond the limit of 4 GiB; save smaller ones"
                    );
                }
                unit = view.along(1, |axis| layout.sharding.extents[axis] as usize);
            }
            layouts.insert(0, layout);
        }
        let (stated, rank, style) = (metadata.style, view.extents.len(), OnceLock::new());
        // Not every server lists keys, so there the first chunks that are needed show the style.
        if !is_url(folder) {
            match stated.listed(&*store, folder, rank)? {
                None => view.remarks.warn(
                    "the array has no chunks at all, so every voxel has the fill value; unless it is empty, copy it again",
                ),
                Some(found) if rank > 1 => {
                    style.get_or_init(|| found).warning(stated, rank).into_iter().for_each(|text| view.remarks.warn(text));
                }
                Some(_) => {}
            }
        }
        Ok(Self { store, folder: folder.to_owned(), metadata, chunk_layout, layouts, unit, file, style })
    }

    fn path_in(&self, style: Style, chunk: &[u64]) -> PathBuf {
        let per_file = |axis: usize| self.layouts.first().map_or(1, |layout| layout.chunks[axis]);
        self.folder.join(style.key(&Vec::from_iter((0..chunk.len()).map(|axis| chunk[axis] / per_file(axis)))))
    }

    fn path(&self, chunk: &[u64]) -> PathBuf {
        self.path_in(*self.style.get().unwrap_or(&self.metadata.style), chunk)
    }

    /// Finds the style of the keys on a server, if one of `count` chunks exists in any.
    fn find_style(&self, count: usize, chunk: impl Fn(usize) -> Vec<u64> + Sync) -> Result<()> {
        let stated = self.metadata.style;
        for style in stated.candidates().take_while(|_| self.style.get().is_none() && count > 0) {
            if network::any_exists(count, |number| self.path_in(style, &chunk(number)))?
                && self.style.set(style).is_ok()
            {
                style.warning(stated, chunk(0).len()).inspect(|warning| tracing::warn!("{warning}"));
            }
        }
        Ok(())
    }

    /// The ranges of some `chunks` of one shard.
    fn wanted_in_shard(&self, chunks: &BTreeSet<Vec<u64>>) -> Result<Vec<Want>> {
        let (mut opened, mut wants): (Vec<_>, _) = (self.layouts.iter().map(|_| None).collect(), Vec::new());
        let depth = self.layouts.iter().take_while(|layout| !layout.is_whole()).count();
        for chunk in chunks {
            let key = self.path(chunk);
            let range = self.find(&key, chunk, depth, &mut opened)?.map(|span| span.range());
            wants.extend(range.filter(|range| !range.is_empty()).map(|range| Want { key, range: Some(range) }));
        }
        Ok(wants)
    }

    /// What holds `chunk` inside `depth` shards: at 0 the file, and at last the chunk itself. `None` if it is missing.
    fn find(&self, path: &Path, chunk: &[u64], depth: usize, opened: &mut [Option<Opened>]) -> Result<Option<Span>> {
        let Some(layout) = depth.checked_sub(1).map(|outer| &self.layouts[outer]) else {
            return Ok(self.store.open(path)?.map(Span::whole));
        };
        let index: Vec<u64> = zip(chunk, &layout.chunks).map(|(index, count)| index / count).collect();
        if opened[depth - 1].as_ref().is_none_or(|last| last.0 != index) {
            opened[depth - 1..].fill_with(|| None);
            let shard = self.find(path, chunk, depth - 1, opened)?.map(|body| layout.open(path, body)).transpose()?;
            opened[depth - 1] = Some((index, shard));
        }
        let shard = opened[depth - 1].as_ref().and_then(|last| last.1.as_ref());
        shard.map_or(Ok(None), |shard| layout.entry(path, shard, chunk))
    }

    fn load(&self, chunk: &[u64], opened: &mut [Option<Opened>]) -> Result<Option<Vec<u8>>> {
        let (path, length) = (&self.path(chunk), self.chunk_layout.bytes);
        let Some(stored) = self.find(path, chunk, self.layouts.len(), opened)? else { return Ok(None) };
        let (codecs, limit) = (&self.metadata.pipeline.codecs, codec::bound(length));
        let stored = stored.read(path, limit, "a chunk")?;
        if self.metadata.style == Style::N5 {
            return n5::decode(path, stored, &self.metadata, chunk).map(Some);
        }
        let bytes = shard::decode(path, stored, codecs, limit, "a chunk")?;
        codec::exactly(bytes, length).map(Some).map_err(|cause| damage(path, format_args!("a chunk has {cause}")))
    }
}

impl Chunks for Array {
    fn chunk(&self) -> Shape {
        self.unit
    }

    fn working_bytes(&self) -> u64 {
        codec::working_bytes(self.chunk_layout.bytes, &self.metadata.pipeline.codecs)
            + self.layouts.iter().map(Layout::working_bytes).sum::<u64>()
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        let mut opened: Vec<Option<Opened>> = self.layouts.iter().map(|_| None).collect();
        // Finish one unit before the next, so that no shard is decoded twice.
        cells(block.region, self.unit).try_for_each(|(_, part)| {
            self.chunk_layout.decode(block, part, &self.metadata.fill, |chunk| self.load(chunk, &mut opened))
        })
    }

    fn wanted(&self, blocks: &[Region]) -> Result<Vec<Want>> {
        let mut files = BTreeMap::<_, BTreeSet<_>>::new();
        for (_, part) in blocks.iter().flat_map(|&block| cells(block, self.chunk_layout.chunk())) {
            let file = [0, 1, 2].map(|axis| part.start[axis] / self.file[axis]);
            files.entry(file).or_default().insert(self.chunk_layout.index(part.start));
        }
        let firsts: Vec<_> = files.values().filter_map(BTreeSet::first).collect();
        self.find_style(firsts.len(), |number| firsts[number].clone())?;
        if self.layouts.first().is_none_or(Layout::is_whole) {
            return Ok(firsts.into_iter().map(|chunk| Want { key: self.path(chunk), range: None }).collect());
        }
        let (each, mut wants) = (self.layouts.iter().map(Layout::working_bytes).sum::<u64>(), Vec::new());
        let threads = ((INDEXES_AT_ONCE / each) as usize).clamp(1, CONNECTIONS);
        network::in_parallel(
            files.values(),
            threads,
            |chunks| self.wanted_in_shard(chunks),
            |more| wants.extend(more),
        )?;
        Ok(wants)
    }

    fn objects(&self, region: Region) -> Result<Option<Objects<'_>>> {
        let first = [0, 1, 2].map(|axis| region.start[axis] / self.file[axis] * self.file[axis]);
        let grid = Grid { shape: Region { start: first, end: region.end }.shape(), cell: self.file };
        let chunk = move |number| {
            let start = grid.region(number).start;
            self.chunk_layout.index([0, 1, 2].map(|axis| first[axis] + start[axis]))
        };
        let count = grid.all().len();
        network::check_count(&self.folder, count)?;
        self.find_style(count, chunk)?;
        let extents = self.layouts.first().map_or(&self.metadata.pipeline.chunk, |layout| &layout.sharding.extents);
        let all = zip(&self.metadata.shape, extents).fold(1u64, |all, (a, b)| all.saturating_mul(a.div_ceil(*b)));
        let key = Box::new(move |number| self.path(&chunk(number)));
        Ok(Some(Objects { count, key, folder: (&self.folder, all as usize) }))
    }
}

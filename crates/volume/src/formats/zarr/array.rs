//! The chunks of a Zarr array: one to a file, or several in a shard.

use super::metadata::Metadata;
use super::shard::{Layout, Shard, Span};
use super::store::Store;
use crate::axes::View;
use crate::chunks::{Block, ChunkLayout, Chunks, LARGEST_CHUNK};
use crate::formats::paths::file_name;
use crate::{codec, damage};
use std::iter::zip;
use std::path::{Path, PathBuf};
use voxtile_base::boxes::cells;
use voxtile_base::{Result, Shape};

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
        // Chunks looked for under the wrong keys would all read as the fill value.
        let stated = (metadata.prefixed, metadata.separator);
        match key_style(&*store, folder, view.extents.len(), stated)? {
            None => view.remarks.warn(
                "the array has no chunks at all, so every voxel has the fill value; unless it is empty, copy it again",
            ),
            Some(style) if style != stated && view.extents.len() > 1 => {
                let key = |(prefixed, separator)| key(prefixed, separator, vec![0; view.extents.len()].into_iter());
                let (found, stated) = (key(style), key(stated));
                view.remarks.warn(format_args!(
                    "chunk keys are read as on disk, like {found}, though the metadata has {stated}"
                ));
                (metadata.prefixed, metadata.separator) = style;
            }
            Some(_) => {}
        }
        Ok(Self { store, folder: folder.to_owned(), metadata, chunk_layout, layouts, unit })
    }

    fn path(&self, chunk: &[u64]) -> PathBuf {
        let per_file = |axis: usize| self.layouts.first().map_or(1, |layout| layout.chunks[axis]);
        let numbers = (0..chunk.len()).map(|axis| chunk[axis] / per_file(axis));
        self.folder.join(key(self.metadata.prefixed, self.metadata.separator, numbers))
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
        let bytes = stored.decode(path, &self.metadata.pipeline.codecs, codec::bound(length), "a chunk")?;
        codec::exactly(bytes, length).map(Some).map_err(|cause| damage(path, format_args!("a chunk has {cause}")))
    }
}

/// The name of the file with these `numbers`.
fn key(prefixed: bool, separator: char, numbers: impl Iterator<Item = u64>) -> String {
    let parts: Vec<String> = prefixed.then(|| "c".into()).into_iter().chain(numbers.map(|n| n.to_string())).collect();
    if parts.is_empty() { "0".into() } else { parts.join(&separator.to_string()) }
}

/// Whether the keys on disk start with `c`, and their separator. It is the `stated` style if any key has that, and
/// `None` if there are no keys.
fn key_style(store: &dyn Store, folder: &Path, rank: usize, stated: (bool, char)) -> Result<Option<(bool, char)>> {
    let mut found = None;
    for key in store.list(folder)? {
        let name = file_name(&key?);
        let mut parts = name.split('.').peekable();
        let prefixed = parts.next_if_eq(&"c").is_some();
        match parts.map(|part| part.parse::<u64>().ok()).collect::<Option<Vec<_>>>().map(|numbers| numbers.len()) {
            Some(count) if count + usize::from(prefixed) == 1 && store.is_folder(&folder.join(&name)) => {
                found = Some((prefixed, '/'));
            }
            Some(count) if count == rank => found = Some((prefixed, '.')),
            _ => {}
        }
        if found == Some(stated) {
            break;
        }
    }
    Ok(found)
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
}

//! A dense array that is cut into equal parts along its slowest axes, one to a file.

use super::Dense;
use crate::axes::storage_order;
use crate::chunks::{Block, ChunkLayout, Chunks, Decoded};
use crate::formats::planes::{self, Plane, Storage};
use crate::stream::{Data, Notation};
use crate::{Volume, codec, damage};
use std::io::{self, Read};
use std::iter;
use std::path::Path;
use voxtile_base::{Result, Shape};

impl Dense {
    /// Like [`Self::open`], with the array in several files.
    pub fn open_parts(mut self, header: &Path, mut parts: Vec<Data>) -> Result<Volume<'static>> {
        if parts.len() == 1 {
            return self.open(header, parts.remove(0));
        }
        if !self.view.values().is_multiple_of(parts.len()) {
            return self.refuse_count(header, parts.len());
        }
        if parts.iter().any(|part| part.notation != Notation::Binary) {
            refuse!(header, "several data files must be binary, not text; join them into one, for instance with unu");
        }
        let each = self.bytes() / parts.len() as u64;
        for part in parts.iter().filter(|part| part.packing.is_none()) {
            self.check_size(&part.path, part.start.saturating_add(part.skip), each)?;
        }
        let mut volume = match self.planes(&parts, each as usize) {
            Some(planes) => planes::stack(self.format, planes, self.view)?,
            None => self.decoded(header, parts)?,
        };
        volume.info.files.push(header.to_owned());
        Ok(volume)
    }

    fn refuse_count<T>(&self, header: &Path, count: usize) -> Result<T> {
        let shape = &self.view.extents;
        refuse!(header, "its {count} data files do not divide the shape {shape:?} evenly; check the list and the sizes")
    }

    /// The volume's slices, if each lies uncompressed within one file of `each` bytes, and so can be read in place.
    fn planes(&self, parts: &[Data], each: usize) -> Option<Vec<Plane>> {
        let ([depth, height, width], size) = (self.view.shape(), self.encoding.stored.size());
        let first = self.view.place(size, self.fortran);
        let span = first.span([1, height, width], size)?.len();
        let plane = |z: usize| {
            let (mut place, byte) = (first, first.offset + z * first.strides[0] as usize);
            let part = Some(&parts[byte / each]).filter(|part| part.packing.is_none() && byte % each + span <= each)?;
            place.offset = (part.start + part.skip) as usize + byte % each;
            let (path, encoding) = (part.path.as_path().into(), self.encoding.clone());
            Some(Plane { path, shape: [height, width], encoding, storage: Storage::Plain(place) })
        };
        if depth > planes::MOST_PLANES { None } else { (0..depth).map(plane).collect() }
    }

    /// The volume with each file as a chunk.
    fn decoded(self, header: &Path, parts: Vec<Data>) -> Result<Volume<'static>> {
        let (extents, size) = (&self.view.extents, self.encoding.stored.size());
        let order = storage_order(extents.len(), self.fortran);
        let (mut chunk, mut steps, mut left) = (vec![0; order.len()], vec![0; order.len()], parts.len());
        for &axis in &order {
            let cuts = left.min(extents[axis]);
            if !left.is_multiple_of(cuts) || !extents[axis].is_multiple_of(cuts) {
                return self.refuse_count(header, parts.len());
            }
            left /= cuts;
            (chunk[axis], steps[axis]) = ((extents[axis] / cuts) as u64, left as u64);
        }
        let chunk_layout = ChunkLayout::new(header, &self.view, &chunk, &order, size)?;
        let files = parts.iter().map(|part| part.path.clone()).collect();
        let source = Decoded { chunks: Parts { chunk_layout, steps, parts }, shape: self.view.shape(), size };
        let mut volume = Volume::new(self.format, self.view, self.encoding, source);
        volume.info.files = files;
        Ok(volume)
    }
}

struct Parts {
    chunk_layout: ChunkLayout,
    /// How many files further on the next chunk is, on each axis.
    steps: Vec<u64>,
    parts: Vec<Data>,
}

impl Parts {
    fn load(&self, chunk: &[u64]) -> Result<Vec<u8>> {
        let part = &self.parts[iter::zip(chunk, &self.steps).map(|(index, step)| index * step).sum::<u64>() as usize];
        let (path, length) = (&part.path, self.chunk_layout.bytes);
        let broken = |cause: io::Error| damage(path, format_args!("cannot decode: {cause}"));
        let (mut input, mut bytes) = (part.open()?, Vec::with_capacity(length + 1));
        io::copy(&mut input.by_ref().take(part.skip), &mut io::sink()).map_err(broken)?;
        // Asking a decompressor for one byte more makes it check its checksum.
        input.take(length as u64 + u64::from(part.packing.is_some())).read_to_end(&mut bytes).map_err(broken)?;
        if bytes.len() != length {
            refuse!(path, "does not hold the {length} bytes that its header expects; check the sizes and type there");
        }
        Ok(bytes)
    }
}

impl Chunks for Parts {
    fn chunk(&self) -> Shape {
        self.chunk_layout.chunk()
    }

    fn working_bytes(&self) -> u64 {
        self.chunk_layout.bytes as u64 + codec::working_bytes(0, &[])
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        self.chunk_layout.decode(block, block.region, &[], |chunk| self.load(chunk).map(Some))
    }
}

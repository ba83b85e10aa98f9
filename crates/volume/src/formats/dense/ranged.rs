//! A dense array behind a server, which is read in ranges since it cannot be mapped.

use super::Dense;
use crate::Volume;
use crate::chunks::{BLOCK, Block, Chunks, Decoded, want_loaded};
use crate::map::PAGE_GROUP;
use crate::store::network::Want;
use crate::strided::Place;
use std::path::{Path, PathBuf};
use voxtile_base::boxes::grown;
use voxtile_base::{Region, Result, Shape};

struct Ranged {
    path: PathBuf,
    place: Place,
    shape: Shape,
    size: usize,
}

pub fn volume(Dense { format, view, encoding, .. }: Dense, path: &Path, place: Place) -> Volume<'static> {
    let (shape, size) = (view.shape(), encoding.stored.size());
    let chunks = Ranged { path: path.to_owned(), place, shape, size };
    let mut volume = Volume::new(format, view, encoding, Decoded { chunks, shape, size });
    volume.info.axis_order = place.axis_order(shape);
    volume
}

impl Chunks for Ranged {
    /// A stretch of the file, whatever the order of its axes.
    fn chunk(&self) -> Shape {
        let (order, mut chunk) = (self.place.axis_order(self.shape), [1; 3]);
        let stored = grown([1; 3], order.map(|axis| self.shape[axis]), BLOCK / self.size);
        order.into_iter().zip(stored).for_each(|(axis, extent)| chunk[axis] = extent);
        chunk
    }

    fn working_bytes(&self) -> u64 {
        PAGE_GROUP as u64
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        block.load(Region::whole(self.shape), &self.path, self.place)
    }

    fn wanted(&self, blocks: &[Region]) -> Result<Vec<Want>> {
        let (mut wants, held) = (Vec::new(), (Region::whole(self.shape), &*self.path, self.place));
        blocks.iter().for_each(|&block| want_loaded(&mut wants, block, self.size, held));
        Ok(wants)
    }
}

//! Volumes that are a stack of pictures, in one file or in many.

use crate::axes::View;
use crate::chunks::{Block, Chunks, Decoded, want_loaded};
use crate::encoding::{Encoding, swap_bytes};
use crate::map::Bytes;
use crate::staged::{Piece, Staged};
use crate::store::network::Want;
use crate::strided::Place;
use crate::{Reader, Volume, disk};
use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;
use voxtile_base::{Region, Result, Shape, url::is_url};

/// The most slices or pages.
pub const MOST_PLANES: usize = 1 << 20;

/// The most files that are mapped at once. Linux allows a process 65530 maps, and a mask needs its own.
const MOST_MAPS: usize = 20_000;

/// One channel of one picture.
pub struct Plane {
    pub path: Arc<Path>,
    /// Height and width.
    pub shape: [usize; 2],
    pub encoding: Encoding,
    pub storage: Storage,
}

impl Plane {
    /// The most memory that `decode` takes.
    pub fn working_bytes(&self) -> u64 {
        if let Storage::Coded { working_bytes, .. } = self.storage { working_bytes } else { Reader::WINDOW }
    }

    fn region(&self, z: usize) -> Region {
        Region { start: [z, 0, 0], end: [z + 1, self.shape[0], self.shape[1]] }
    }

    /// Fills slice `z` of the block with stored values in the given byte order.
    pub fn decode(&self, z: usize, big_endian: bool, block: &mut Block) -> Result<()> {
        match &self.storage {
            Storage::Coded { decode, .. } => decode(&self.path, z, block)?,
            Storage::Plain(place) => block.load(self.region(z), &self.path, *place)?,
        }
        if self.encoding.big_endian != big_endian {
            let length = block.bytes.len() / block.region.shape()[0];
            swap_bytes(&mut block.bytes[(z - block.region.start[0]) * length..][..length], block.size);
        }
        Ok(())
    }
}

pub enum Storage {
    /// A strided array that lies inside the file.
    Plain(Place),
    /// A plane that must be decoded.
    Coded {
        /// The height and width of the parts that are decoded as one.
        chunk: [usize; 2],
        /// The most memory that `decode` takes.
        working_bytes: u64,
        decode: Box<Decode>,
    },
}

/// Fills slice `z` of a block from the file at a path.
type Decode = dyn Fn(&Path, usize, &mut Block) -> Result<()> + Send + Sync;

pub fn check_count(path: &Path, planes: usize) -> Result<()> {
    if planes > MOST_PLANES {
        refuse!(path, "has more slices than the limit of {MOST_PLANES}; check the header, or save it as raw or Zarr");
    }
    Ok(())
}

/// Refuses planes that differ in more than their byte order.
pub fn check_alike(planes: &[Plane]) -> Result<()> {
    let first = &planes[0];
    let describe = |plane: &Plane| {
        let scale = plane.encoding.scale.map(|[slope, intercept]| format!(" × {slope} + {intercept}"));
        let ([height, width], dtype) = (plane.shape, plane.encoding.stored.dtype());
        format!("{height} rows of {width} {dtype}{}", scale.unwrap_or_default())
    };
    let kind = |plane: &Plane| (plane.shape, Encoding { big_endian: false, ..plane.encoding.clone() });
    if let Some((z, odd)) = planes.iter().enumerate().find(|(_, plane)| kind(plane) != kind(first)) {
        let (odd_one, usual, name) = (describe(odd), describe(first), first.path.display());
        refuse!(&odd.path, "slice {z} has {odd_one}, but the first, in {name}, has {usual}; remove or replace it");
    }
    Ok(())
}

/// The volume of one or more planes. Of `chosen`, only what is not about the array counts.
pub fn stack(format: &'static str, planes: Vec<Plane>, chosen: View) -> Result<Volume<'static>> {
    check_alike(&planes)?;
    let first = &planes[0];
    let (shape, encoding) = ([planes.len(), first.shape[0], first.shape[1]], first.encoding.clone());
    let View { extents, space, origin, .. } = View::whole(&first.path, shape)?;
    let view = View { extents, space, origin, ..chosen };
    let files: BTreeSet<Arc<Path>> = planes.iter().map(|plane| plane.path.clone()).collect();
    let place = |plane: &Plane| match plane.storage {
        Storage::Plain(place) if plane.encoding == encoding && files.len() <= MOST_MAPS && !is_url(&plane.path) => {
            Some(place)
        }
        _ => None,
    };
    let size = encoding.stored.size();
    let mut volume = match planes.iter().map(place).collect::<Option<Vec<Place>>>() {
        Some(places) => Volume::new(format, view, encoding, in_place(&planes, &places, shape, size)?),
        None => Volume::new(format, view, encoding, Decoded { chunks: Planes(planes), shape, size }),
    };
    volume.info.files = files.iter().map(|path| path.to_path_buf()).collect();
    Ok(volume)
}

fn in_place(planes: &[Plane], places: &[Place], shape: Shape, size: usize) -> Result<Staged<'static>> {
    let mut maps = HashMap::new();
    let is_one_file = planes.iter().all(|plane| plane.path == planes[0].path);
    for Plane { path, .. } in planes {
        if !maps.contains_key(path) {
            let bytes =
                if is_one_file { Bytes::map(disk::open_local(path)?, path) } else { Bytes::map_one_of_many(path) };
            maps.insert(path, bytes?);
        }
    }
    // Evenly spaced planes of one file are one array, which takes fewer system calls to read.
    let step =
        |pair: &[Place]| (pair[1].offset.wrapping_sub(pair[0].offset) as isize, pair[0].strides == pair[1].strides);
    let stride = places.windows(2).next().map_or(0, |pair| step(pair).0);
    let even = is_one_file && places.windows(2).all(|pair| step(pair) == (stride, true));
    let depth = if even { shape[0] } else { 1 };
    let piece = |z: usize| Piece {
        region: Region { start: [z, 0, 0], end: [z + depth, shape[1], shape[2]] },
        bytes: maps[&planes[z].path].clone(),
        place: Place { offset: places[z].offset, strides: [stride, places[z].strides[1], places[z].strides[2]] },
    };
    Ok(Staged::new([depth, shape[1], shape[2]], size, (0..shape[0]).step_by(depth).map(piece)))
}

struct Planes(Vec<Plane>);

impl Chunks for Planes {
    fn chunk(&self) -> Shape {
        let chunk = |plane: &Plane| if let Storage::Coded { chunk, .. } = plane.storage { Some(chunk) } else { None };
        let [height, width] = self.0.iter().filter_map(chunk).max().unwrap_or([1, 1]);
        [1, height, width]
    }

    fn working_bytes(&self) -> u64 {
        self.0.iter().map(Plane::working_bytes).fold(Reader::WINDOW, u64::max)
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        let slices = block.region.start[0]..block.region.end[0];
        slices.into_iter().try_for_each(|z| self.0[z].decode(z, self.0[0].encoding.big_endian, block))
    }

    fn wanted(&self, blocks: &[Region]) -> Result<Vec<Want>> {
        let (mut wants, mut coded) = (Vec::new(), BTreeSet::new());
        for (block, z) in blocks.iter().flat_map(|block| (block.start[0]..block.end[0]).map(move |z| (*block, z))) {
            let plane = &self.0[z];
            if let Storage::Plain(place) = plane.storage {
                want_loaded(&mut wants, block, plane.encoding.stored.size(), (plane.region(z), &plane.path, place));
            } else if coded.insert(&plane.path) {
                wants.push(Want { key: plane.path.to_path_buf(), range: None });
            }
        }
        Ok(wants)
    }
}

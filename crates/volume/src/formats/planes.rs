//! Volumes that are a stack of pictures, in one file or in many.

use super::{MOST_PLANES, bmp, extension, head, png, tiff};
use crate::axes::{Role, View};
use crate::chunks::{Block, Chunks, Decoded};
use crate::encoding::{Encoding, Stored, swap_bytes};
use crate::grid::{Grid, Piece};
use crate::map::{self, Bytes};
use crate::strided::Place;
use crate::{ReadOptions, Reader, Volume};
use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;
use voxtile_base::{Dtype, Region, Result, Shape};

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

pub enum Storage {
    /// A strided array that lies inside the file.
    Plain(Place),
    Coded(Box<dyn Coded>),
}

/// A plane that must be decoded.
pub trait Coded: Send + Sync {
    /// The height and width of the parts that are decoded as one.
    fn chunk(&self) -> [usize; 2];

    /// The most memory that `decode` takes.
    fn working_bytes(&self) -> u64;

    /// Fills slice `z` of the block from the file at `path`.
    fn decode(&self, path: &Path, z: usize, block: &mut Block) -> Result<()>;
}

/// The planes of one file, and what else it says.
#[derive(Default)]
pub struct Pictures {
    pub format: &'static str,
    pub planes: Vec<Plane>,
    pub notes: Vec<String>,
    pub voxel_size: [Option<f64>; 3],
    pub unit: Option<String>,
}

impl Pictures {
    /// Reads the headers of a TIFF, PNG or BMP file. As one `slice` of many, a file of one page is
    /// that page, whatever it says about the stack that it was cut from.
    pub fn open(path: &Path, options: &ReadOptions, slice: bool) -> Result<Self> {
        match head(path, 8)? {
            start if tiff::has_magic(&start) => tiff::open(path, options, slice),
            start if start == png::MAGIC => png::open(path, options),
            start if start.starts_with(b"BM") => bmp::open(path, options),
            _ => damaged!(path, "does not start like a TIFF, PNG or BMP file"),
        }
    }

    /// `header` is the file that the pictures were read through.
    pub fn into_volume(self, header: &Path) -> Result<Volume<'static>> {
        let mut volume = stack(self.format, self.planes, self.notes)?;
        if !volume.info.files.iter().any(|file| file == header) {
            volume.info.files.push(header.to_owned());
        }
        volume.set_voxel_size(self.voxel_size, self.unit.as_deref());
        Ok(volume)
    }
}

pub fn is_slice(path: &Path) -> bool {
    ["tif", "tiff", "btf", "tf8", "tf2", "png", "bmp"].contains(&extension(path).as_str())
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    Pictures::open(path, options, false)?.into_volume(path)
}

pub fn check_count(path: &Path, planes: usize) -> Result<()> {
    if planes > MOST_PLANES {
        refuse!(path, "has more slices than the limit of {MOST_PLANES}; check the header, or save it as raw or Zarr");
    }
    Ok(())
}

/// The volume of one or more planes.
pub fn stack(format: &'static str, planes: Vec<Plane>, notes: Vec<String>) -> Result<Volume<'static>> {
    let first = &planes[0];
    let describe = |plane: &Plane| {
        let scale = plane.encoding.scale.map(|[slope, intercept]| format!(" × {slope} + {intercept}"));
        let ([height, width], dtype) = (plane.shape, plane.encoding.stored.dtype());
        format!("{height} rows of {width} {dtype}{}", scale.unwrap_or_default())
    };
    let kind = |plane: &Plane| (plane.shape, plane.encoding.stored, plane.encoding.scale);
    if let Some((z, odd)) = planes.iter().enumerate().find(|(_, plane)| kind(plane) != kind(first)) {
        let (odd_one, usual, name) = (describe(odd), describe(first), first.path.display());
        refuse!(&odd.path, "slice {z} has {odd_one}, but the first, in {name}, has {usual}; remove or replace it");
    }
    let (shape, encoding) = ([planes.len(), first.shape[0], first.shape[1]], first.encoding.clone());
    let view = View::unnamed(&first.path, &shape.map(|extent| extent as u64), &ReadOptions::default())?;
    let view = View { notes, ..view };
    let files: BTreeSet<Arc<Path>> = planes.iter().map(|plane| plane.path.clone()).collect();
    let place = |plane: &Plane| match plane.storage {
        Storage::Plain(place) if plane.encoding == encoding && files.len() <= MOST_MAPS => Some(place),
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

fn in_place(planes: &[Plane], places: &[Place], shape: Shape, size: usize) -> Result<Grid<'static>> {
    let mut maps = HashMap::new();
    for plane in planes {
        if !maps.contains_key(&plane.path) {
            maps.insert(&plane.path, Bytes::map(&map::open(&plane.path)?, &plane.path)?);
        }
    }
    // Evenly spaced planes of one file are one array, which takes fewer system calls to read.
    let step =
        |pair: &[Place]| (pair[1].offset.wrapping_sub(pair[0].offset) as isize, pair[0].strides == pair[1].strides);
    let stride = places.windows(2).next().map_or(0, |pair| step(pair).0);
    let even = maps.len() == 1 && places.windows(2).all(|pair| step(pair) == (stride, true));
    let depth = if even { shape[0] } else { 1 };
    let piece = |z: usize| Piece {
        region: Region { start: [z, 0, 0], end: [z + depth, shape[1], shape[2]] },
        bytes: maps[&planes[z].path].clone(),
        place: Place { offset: places[z].offset, strides: [stride, places[z].strides[1], places[z].strides[2]] },
    };
    Ok(Grid::new([depth, shape[1], shape[2]], size, (0..shape[0]).step_by(depth).map(piece)))
}

struct Planes(Vec<Plane>);

impl Planes {
    fn coded(&self) -> impl Iterator<Item = &dyn Coded> {
        self.0.iter().filter_map(|plane| if let Storage::Coded(coded) = &plane.storage { Some(&**coded) } else { None })
    }
}

impl Chunks for Planes {
    fn chunk(&self) -> Shape {
        let [height, width] = self.coded().map(Coded::chunk).max().unwrap_or([1, 1]);
        [1, height, width]
    }

    fn working_bytes(&self) -> u64 {
        self.coded().map(Coded::working_bytes).fold(Reader::WINDOW, u64::max)
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        let ([first, ..], [depth, height, width]) = (block.region.start, block.region.shape());
        for (index, plane) in self.0[first..first + depth].iter().enumerate() {
            let (path, z) = (&plane.path, first + index);
            match &plane.storage {
                Storage::Coded(coded) => coded.decode(path, z, block)?,
                Storage::Plain(place) => {
                    let held = Region { start: [z, 0, 0], end: [z + 1, plane.shape[0], plane.shape[1]] };
                    block.put(held, &Bytes::map(&map::open(path)?, path)?, *place);
                }
            }
            if plane.encoding.big_endian != self.0[0].encoding.big_endian {
                let length = height * width * block.size;
                swap_bytes(&mut block.bytes[index * length..][..length], block.size);
            }
        }
        Ok(())
    }
}

/// How one channel is found in a picture's rows of pixels.
#[derive(Clone)]
pub struct Samples {
    /// Bits in a sample. Those that do not fill bytes are packed from the high bit down.
    pub bits: usize,
    pub per_pixel: usize,
    /// The sample to take.
    pub pick: usize,
    /// The value that each sample stands for.
    pub palette: Option<Arc<[u16]>>,
}

impl Samples {
    /// Samples that are indices into `colours`. A grey palette is one channel, and any other three.
    pub fn indexed(path: &Path, bits: usize, colours: &[[u16; 3]], options: &ReadOptions) -> Result<Self> {
        let grey = colours.iter().all(|&[red, green, blue]| red == green && red == blue);
        let channel = pick_channel(path, if grey { 1 } else { 3 }, options)?;
        let palette: Arc<[u16]> = colours.iter().map(|colour| colour[channel]).collect();
        let identity =
            palette.len() == 1 << bits && palette.iter().enumerate().all(|(i, &value)| i == usize::from(value));
        Ok(Self { bits, per_pixel: 1, pick: 0, palette: (!identity).then_some(palette) })
    }

    /// Whether the samples are values as they stand.
    pub fn are_values(&self) -> bool {
        self.bits.is_multiple_of(8) && self.palette.is_none()
    }

    /// The encoding of what `put` gives for unsigned samples in this byte order.
    pub fn unsigned(&self, big_endian: bool) -> Encoding {
        let wide = self.palette.as_ref().map_or(self.bits > 8, |palette| palette.iter().any(|&value| value > 255));
        Encoding::new(Stored::Plain(if wide { Dtype::U16 } else { Dtype::U8 }), big_endian && self.are_values())
    }

    pub fn row_bytes(&self, width: usize) -> usize {
        (width * self.per_pixel * self.bits).div_ceil(8)
    }

    /// Where the channel lies, if the samples are values and the first row is at `offset`.
    pub fn place(&self, offset: usize, row_stride: isize) -> Place {
        let size = self.bits / 8;
        Place { offset: offset + self.pick * size, strides: [0, row_stride, (self.per_pixel * size) as isize] }
    }

    /// Gives the block what it needs of the rectangle `held`, whose rows start `row_bytes` apart in `rows`.
    pub fn put(&self, path: &Path, held: Region, rows: &[u8], row_bytes: usize, block: &mut Block) -> Result<()> {
        if self.are_values() {
            block.put(held, &Bytes::Borrowed(rows), self.place(0, row_bytes as isize));
            return Ok(());
        }
        let Some(part) = held.intersect(&block.region) else { return Ok(()) };
        let mut values = vec![0u16; part.shape()[2]];
        for y in part.start[1]..part.end[1] {
            let row = &rows[(y - held.start[1]) * row_bytes..];
            for (value, x) in values.iter_mut().zip(part.start[2] - held.start[2]..) {
                let bit = (x * self.per_pixel + self.pick) * self.bits;
                let bytes = [0, 1, 2, 3].map(|step| row.get(bit / 8 + step).copied().unwrap_or(0));
                let sample = (u32::from_be_bytes(bytes) << (bit % 8) >> (32 - self.bits)) as u16;
                *value = match self.palette.as_ref().map(|palette| palette.get(usize::from(sample))) {
                    None => sample,
                    Some(Some(&grey)) => grey,
                    Some(None) => damaged!(path, "the index {sample} is beyond the palette"),
                };
            }
            let line = Region { start: [part.start[0], y, part.start[2]], end: [part.end[0], y + 1, part.end[2]] };
            // A block of bytes takes the low half of each value.
            block.put(line, &Bytes::Borrowed(bytemuck::cast_slice(&values)), Place { offset: 0, strides: [0, 0, 2] });
        }
        Ok(())
    }
}

/// The channel that `options` choose in a picture that has `count`.
pub fn pick_channel(path: &Path, count: usize, options: &ReadOptions) -> Result<usize> {
    if count > 1 && options.channel.is_none() {
        refuse!(path, "has colour or {count} channels; choose one with --channel N, from 0 to {}", count - 1);
    }
    Ok(View::new(path, &[(Role::Channel, count as u64)], options)?.origin[0])
}

//! One page of a TIFF file: its samples, and its strips or tiles.

use super::directory::{Directory, Tiff};
use super::palette::Palettes;
use super::tag;
use crate::chunks::{Block, LARGEST_CHUNK};
use crate::codec::{self, Codec, DEFLATE_RATIO, Fax, Packing};
use crate::encoding::{Encoding, Stored, swap_bytes};
use crate::formats::planes::{Plane, Storage};
use crate::formats::samples::Samples;
use crate::{Remarks, damage};
use std::path::Path;
use voxtile_base::boxes::cells;
use voxtile_base::{Region, Result};

const Y_CB_CR: usize = 6;
const HORIZONTAL: usize = 2;
const FLOATING: usize = 3;

const REMEDY: &str = "save it again with Fiji, or convert it with tiffcp -c zip";

/// The plane of one `sample` of a page, or of one colour of its palette.
pub fn plane(
    directory: &Directory,
    sample: usize,
    (palettes, colour): (Palettes, Option<usize>),
    remarks: &mut Remarks,
) -> Result<Plane> {
    let (tiff, number) = (directory.tiff, |tag, absent| directory.number(tag, absent));
    let path = &*tiff.path;
    let (shape @ [height, width], bits) = ([number(tag::HEIGHT, 0)?, number(tag::WIDTH, 0)?], number(tag::BITS, 1)?);
    let (count, separate) = (number(tag::SAMPLES, 1)?, number(tag::PLANAR, 1)? == 2);
    let tiled = directory.count(tag::TILE_WIDTH) > 0;
    let chunk = match tiled {
        true => [number(tag::TILE_HEIGHT, 0)?, number(tag::TILE_WIDTH, 0)?],
        false => [number(tag::STRIP_HEIGHT, height)?.min(height), width],
    };
    let (codec, ratio) = match number(tag::COMPRESSION, 1)? {
        1 => (None, 1),
        5 => (Some(Codec::Lzw), 4096),
        8 | 32946 => (Some(Codec::Packed(Packing::Deflate)), DEFLATE_RATIO),
        32773 => (Some(Codec::PackBits), 64),
        50000 | 34926 => (Some(Codec::Zstd), 1 << 16),
        34925 => (Some(Codec::Xz), 1 << 16),
        // A row that equals the one above takes one bit, which bounds the ratio.
        fax @ 2..=4 if bits == 1 && count == 1 => {
            let group3 = Fax::Group3 { two_dimensional: number(tag::GROUP_3_OPTIONS, 0)? & 1 == 1 };
            (Some(Codec::Fax([Fax::Huffman, group3, Fax::Group4][fax - 2], chunk[1])), chunk[1] as u64 + 7)
        }
        other => {
            let name = match other {
                6 | 7 => " (JPEG)",
                33003..=33005 | 34712 => " (JPEG 2000)",
                _ => "",
            };
            refuse!(path, "TIFF compression {other}{name} is not supported; {REMEDY}")
        }
    };
    let reversed_bits = number(tag::FILL_ORDER, 1)? != 1;
    for (unsupported, what) in [
        (number(tag::PHOTOMETRIC, 1)? == Y_CB_CR, "YCbCr colour"),
        (reversed_bits && bits != 1, "a reversed bit order"),
        (number(tag::DEPTH, 1)? != 1, "a page with depth"),
        (directory.count(tag::METAMORPH_PLANES) > 1, "a MetaMorph stack"),
        (directory.count(tag::ZEISS_LSM) > 0, "Zeiss LSM"),
    ] {
        if unsupported {
            refuse!(path, "{what} is not supported; save it again with Fiji, or convert it with bfconvert");
        }
    }
    if height == 0 || width == 0 || sample >= count || count > u16::MAX.into() {
        damaged!(path, "a page has {height} rows of {width} pixels of {count} samples");
    }
    let (per_pixel, pick) = if separate { (1, 0) } else { (count, sample) };
    let samples = palettes.samples(directory, colour, remarks)?;
    let samples = samples.unwrap_or(Samples { bits, per_pixel, pick, palette: None });
    let format = number(tag::SAMPLE_FORMAT, 1)?;
    let kind = ['?', 'u', 'i', 'f', 'u'].get(format).copied().unwrap_or('?');
    let encoding = match Stored::of(kind, bits / 8).filter(|_| samples.are_values()) {
        Some(stored) => Encoding::new(stored, tiff.big_endian),
        None if kind == 'u' && (1..=16).contains(&bits) => samples.unsigned(false),
        None => refuse!(path, "samples of {bits} bits in TIFF format {format} are not supported; save them as float32"),
    };
    if number(tag::ORIENTATION, 1).is_ok_and(|orientation| orientation > 1) {
        remarks.warn("the file asks to be shown flipped or turned; rows and columns are read as stored");
    }
    let predictor = number(tag::PREDICTOR, 1)?.max(1);
    if predictor != 1 && matches!(codec, None | Some(Codec::PackBits | Codec::Fax(..))) {
        refuse!(
            path,
            "has a predictor with a compression that takes none, which libtiff ignores and tifffile applies; \
             save it again with the program that shows it right"
        );
    }
    if !(predictor == 1 || predictor == HORIZONTAL && bits % 8 == 0 || predictor == FLOATING && kind == 'f') {
        refuse!(path, "TIFF predictor {predictor} is not supported for these samples; {REMEDY}");
    }

    let row = samples.row_bytes(chunk[1]);
    if row == 0 || chunk[0] == 0 {
        damaged!(path, "a page has strips or tiles of {chunk:?}");
    }
    let chunks = height.div_ceil(chunk[0]) * width.div_ceil(chunk[1]);
    let first = if separate { chunks.saturating_mul(sample) } else { 0 };
    let offset = directory.offset;
    let page = Page { directory: offset, shape, chunk, tiled, first, chunks, samples, codec, predictor, reversed_bits };

    let (table, mut contiguous) = (page.table(directory)?, !tiled && codec.is_none() && page.samples.are_values());
    for (index, &(offset, stored)) in table.iter().enumerate() {
        let needed = page.rows(index).saturating_mul(row) as u64;
        if offset.saturating_add(stored) > tiff.length {
            damaged!(path, "has {} bytes, but a page extends to byte {}", tiff.length, offset.saturating_add(stored));
        }
        if (stored.saturating_mul(ratio) < needed || offset == 0) && !(tiled && stored == 0) {
            damaged!(path, "a strip or tile of {stored} bytes at byte {offset} cannot hold {needed}");
        }
        contiguous = contiguous && offset == table[0].0 + (index * chunk[0] * row) as u64;
    }
    if !contiguous && chunk[0].saturating_mul(row) as u64 > LARGEST_CHUNK {
        refuse!(path, "a strip or tile is beyond the limit of 4 GiB; {REMEDY}");
    }
    let storage = match contiguous {
        true => Storage::Plain(page.samples.place(table[0].0 as usize, row as isize)),
        false => Storage::Coded {
            chunk,
            working_bytes: page.working_bytes(),
            decode: Box::new(move |path, z, block| page.decode(path, z, block)),
        },
    };
    Ok(Plane { path: tiff.path.clone(), shape, encoding, storage })
}

/// A plane that must be decoded. Its table of strips is not kept but read again, since the tables of all pages together
/// can be large.
struct Page {
    directory: u64,
    shape: [usize; 2],
    chunk: [usize; 2],
    tiled: bool,
    /// The first of this plane's strips or tiles among the page's, and their number.
    first: usize,
    chunks: usize,
    samples: Samples,
    codec: Option<Codec>,
    predictor: usize,
    /// Whether each stored byte has its lowest bit first.
    reversed_bits: bool,
}

impl Page {
    /// The offset and length of each strip or tile.
    fn table(&self, directory: &Directory) -> Result<Vec<(u64, u64)>> {
        let tags = match directory.count(tag::TILE_OFFSETS) {
            0 => [tag::STRIP_OFFSETS, tag::STRIP_BYTES],
            _ => [tag::TILE_OFFSETS, tag::TILE_BYTES],
        };
        let (offsets, mut lengths) = (directory.numbers(tags[0])?, directory.numbers(tags[1])?);
        // Simple writers leave out the length of their one plain strip.
        if lengths.is_empty() && self.codec.is_none() && self.chunks == 1 {
            lengths.push(self.chunk[0].saturating_mul(self.samples.row_bytes(self.chunk[1])) as u64);
        }
        let table: Vec<_> = offsets.into_iter().zip(lengths).skip(self.first).take(self.chunks).collect();
        if table.len() != self.chunks {
            damaged!(&directory.tiff.path, "a page lists {} of its {} strips or tiles", table.len(), self.chunks);
        }
        Ok(table)
    }

    /// Rows stored in a chunk. Tiles are padded, but the last strip need not be.
    fn rows(&self, index: usize) -> usize {
        if self.tiled { self.chunk[0] } else { self.chunk[0].min(self.shape[0] - index * self.chunk[0]) }
    }

    fn chunk_bytes(&self) -> usize {
        self.chunk[0] * self.samples.row_bytes(self.chunk[1])
    }

    /// The most bytes that a chunk has in the file. A fax code can take six bits for a pixel, and more for a row.
    fn stored_bound(&self) -> usize {
        codec::bound(self.chunk_bytes() * if matches!(self.codec, Some(Codec::Fax(..))) { 8 } else { 1 })
    }

    fn working_bytes(&self) -> u64 {
        // What a decoder holds besides its input and output: LZMA's dictionary, or the edges in two rows of a fax.
        let coder = match self.codec {
            Some(Codec::Xz) => 2 * self.chunk_bytes(),
            Some(Codec::Fax(_, width)) => 32 * width,
            _ => 0,
        };
        (2 * self.stored_bound() + coder + 48 * (self.first + self.chunks) + (1 << 20)) as u64
    }

    fn undo_prediction(&self, row: &mut [u8], big_endian: bool) {
        let (size, lag) = (self.samples.bits / 8, self.samples.per_pixel);
        match self.predictor {
            HORIZONTAL => codec::accumulate(row, size, big_endian, lag),
            FLOATING => {
                codec::accumulate(row, 1, false, lag);
                // The planes of bytes come most significant first, whatever the file's order.
                let values = codec::unshuffle(row, size);
                row.copy_from_slice(&values);
                swap_bytes(row, if big_endian { 1 } else { size });
            }
            _ => {}
        }
    }

    fn decode(&self, path: &Path, z: usize, block: &mut Block) -> Result<()> {
        let tiff = Tiff::open(path)?;
        let table = self.table(&tiff.directory(self.directory)?)?;
        let ([height, width], row) = (self.chunk, self.samples.row_bytes(self.chunk[1]));
        let mut slice = block.region;
        (slice.start[0], slice.end[0]) = (z, z + 1);
        for ([_, down, across], part) in cells(slice, [1, height, width]) {
            let index = down * self.shape[1].div_ceil(width) + across;
            let ((offset, stored), needed) = (table[index], self.rows(index) * row);
            if stored == 0 {
                block.fill(part, &[0; 8]);
                block.absent += part.voxels();
                continue;
            }
            let mut rows = tiff.read(offset, stored.min(self.stored_bound() as u64))?;
            if self.reversed_bits {
                rows.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
            }
            if let Some(codec) = self.codec {
                // Nothing marks the end of a fax, so its decoder must know the number of rows.
                let decoded =
                    codec.decode(rows, if matches!(codec, Codec::Fax(..)) { needed } else { self.chunk_bytes() });
                rows = decoded.map_err(|cause| damage(path, format_args!("cannot decode slice {z}: {cause}")))?;
            }
            if rows.len() < needed {
                damaged!(path, "a strip or tile of slice {z} has {} bytes in place of {needed}", rows.len());
            }
            rows.chunks_exact_mut(row).for_each(|row| self.undo_prediction(row, tiff.big_endian));
            if self.samples.bits == 16 && self.samples.palette.is_some() && !tiff.big_endian {
                // Indices are unpacked from the high bit down.
                swap_bytes(&mut rows, 2);
            }
            let held = Region { start: [z, down * height, across * width], end: part.end };
            self.samples.put(path, held, &rows, row, block)?;
        }
        Ok(())
    }
}

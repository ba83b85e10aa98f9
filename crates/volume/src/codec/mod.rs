//! The compressions and filters of chunks and streams. Each decoder is given a limit on the size of its output.

mod aim;
mod blosc;
mod fax;
mod packing;
mod shuffle;
mod small;

use crate::encoding::swap_bytes;
use byteorder::{LE, ReadBytesExt};
use std::io::{self, Read};

pub use aim::AimRuns;
pub use fax::Fax;
pub use packing::Packing;
pub use shuffle::bytes as unshuffle;

/// The greatest ratio of decoded to stored size in Deflate.
pub const DEFLATE_RATIO: u64 = 1032;

/// One step in decoding a chunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Packed(Packing),
    Zstd,
    /// LZMA in its usual container.
    Xz,
    Lz4,
    /// LZ4 after four bytes that give the decoded size.
    SizedLz4,
    Lzf,
    BloscLz,
    /// TIFF's variant.
    Lzw,
    PackBits,
    /// CCITT fax compression of rows of this many pixels.
    Fax(Fax, usize),
    Blosc,
    /// The bytes of values of this size, grouped by their place in the value.
    Shuffle(usize),
    /// HDF5's bitshuffle filter: a value's size, values in a block, and the compression's number.
    Bitshuffle([u32; 3]),
    /// Each integer's difference from the one before.
    Delta {
        size: usize,
        big_endian: bool,
    },
    Crc32c,
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

/// The most bytes that a chunk of `bytes` has at any step, given that compression can expand it.
pub fn bound(bytes: usize) -> usize {
    bytes + bytes / 2 + 4096
}

/// The most memory that decoding such a chunk with `codecs` takes: a step's input and output, Blosc's two copies
/// of a block, and bzip2's tables.
pub fn working_bytes(bytes: usize, codecs: &[Codec]) -> u64 {
    // LZMA's window doubles as the output grows, up to a dictionary whose size only the chunk itself tells.
    let with_window = if codecs.contains(&Codec::Xz) { 4 * bound(bytes) } else { 0 };
    (with_window.max(4 * bytes) + (5 << 20)) as u64
}

impl Codec {
    /// Decodes to at most `limit` bytes.
    pub fn decode(self, mut input: Vec<u8>, limit: usize) -> io::Result<Vec<u8>> {
        match self {
            Self::Delta { size, big_endian } => accumulate(&mut input, size, big_endian, 1),
            Self::Crc32c => {
                let (body, sum) = input.split_last_chunk().ok_or_else(|| invalid("no checksum"))?;
                if crc32c::crc32c(body) != u32::from_le_bytes(*sum) {
                    return Err(invalid("wrong checksum"));
                }
                input.truncate(body.len());
            }
            _ => return self.expand(&input, limit),
        }
        Ok(input)
    }

    fn expand(self, mut input: &[u8], limit: usize) -> io::Result<Vec<u8>> {
        let out = match self {
            Self::Packed(packing) => read_up_to(packing.unpack(input)?, limit + 1)?,
            Self::Xz => read_up_to(lzma_rust2::XzReader::new(input, false), limit + 1)?,
            Self::Fax(fax, width) => fax.decode(input, width, limit)?,
            Self::Zstd => zstd::bulk::decompress(input, limit)?,
            Self::Lz4 => lz4_flex::block::decompress(input, limit).map_err(io::Error::other)?,
            Self::SizedLz4 => {
                let size = input.read_u32::<LE>()? as usize;
                Self::Lz4.expand(input, size.min(limit))?
            }
            Self::Lzf | Self::BloscLz => small::fast_lz(input, limit, self == Self::BloscLz)?,
            Self::Lzw => small::lzw(input, limit)?,
            Self::PackBits => small::pack_bits(input, limit)?,
            Self::Blosc => blosc::decode(input, limit)?,
            Self::Shuffle(size) => shuffle::bytes(input, size),
            Self::Bitshuffle(parameters) => shuffle::hdf5_filter(input, limit, parameters)?,
            Self::Delta { .. } | Self::Crc32c => self.decode(input.to_vec(), limit)?,
        };
        if out.len() > limit { Err(invalid("a chunk decodes to too many bytes")) } else { Ok(out) }
    }

    /// Decodes to exactly `length` bytes.
    fn expand_to(self, input: &[u8], length: usize) -> io::Result<Vec<u8>> {
        exactly(self.expand(input, length)?, length)
    }
}

fn read_up_to(input: impl Read, length: usize) -> io::Result<Vec<u8>> {
    let mut out = Vec::with_capacity(length);
    input.take(length as u64).read_to_end(&mut out)?;
    Ok(out)
}

/// Passes on a decoded chunk that has the right length.
pub fn exactly(chunk: Vec<u8>, length: usize) -> io::Result<Vec<u8>> {
    match chunk.len() {
        has if has == length => Ok(chunk),
        has => Err(invalid(&format!("{has} bytes in place of {length}"))),
    }
}

/// Adds to each integer of `size` bytes the one `lag` places before it.
pub fn accumulate(bytes: &mut [u8], size: usize, big_endian: bool, lag: usize) {
    fn sums<const N: usize>(bytes: &mut [u8], lag: usize) {
        let values = bytes.as_chunks_mut::<N>().0;
        for first in 0..lag.min(values.len()) {
            let mut sum = 0u64;
            for value in values[first..].iter_mut().step_by(lag) {
                let mut wide = [0; 8];
                wide[..N].copy_from_slice(value);
                sum = sum.wrapping_add(u64::from_le_bytes(wide));
                value.copy_from_slice(&sum.to_le_bytes()[..N]);
            }
        }
    }
    let swapped = if big_endian { size } else { 1 };
    swap_bytes(bytes, swapped);
    match size {
        1 => sums::<1>(bytes, lag),
        2 => sums::<2>(bytes, lag),
        4 => sums::<4>(bytes, lag),
        _ => sums::<8>(bytes, lag),
    }
    swap_bytes(bytes, swapped);
}

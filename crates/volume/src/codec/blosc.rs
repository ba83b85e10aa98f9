//! Blosc's version 1 container. It is a thin frame around codecs that other formats need anyway, and c-blosc would
//! link second copies of those.

use super::{Codec, Packing, invalid, shuffle};
use byteorder::{LE, ReadBytesExt};
use std::io::{self, ErrorKind::UnexpectedEof};

const BYTE_SHUFFLE: u8 = 1;
const STORED: u8 = 2;
const BIT_SHUFFLE: u8 = 4;
const NOT_SPLIT: u8 = 16;

pub fn decode(input: &[u8], limit: usize) -> io::Result<Vec<u8>> {
    let (&[version, _, flags, size], mut rest) = input.split_first_chunk().ok_or(UnexpectedEof)?;
    let (total, block) = (rest.read_u32::<LE>()? as usize, rest.read_u32::<LE>()? as usize);
    let (packed, size) = (rest.read_u32::<LE>()? as usize, usize::from(size));
    if version > 2 || total > limit || packed > input.len() || block == 0 || size == 0 {
        return Err(invalid("not a whole Blosc 1 chunk"));
    }
    if flags & STORED != 0 {
        return Ok(rest.get(..total).ok_or(UnexpectedEof)?.to_vec());
    }
    let codec = match flags >> 5 {
        0 => Codec::BloscLz,
        1 => Codec::Lz4,
        3 => Codec::Packed(Packing::Deflate),
        4 => Codec::Zstd,
        _ => return Err(invalid("Blosc with Snappy is not supported")),
    };
    let (mut out, mut shuffled) = (Vec::with_capacity(total), Vec::new());
    while out.len() < total {
        let mut streams = input.get(rest.read_u32::<LE>()? as usize..).ok_or(UnexpectedEof)?;
        let length = block.min(total - out.len());
        let split = flags & NOT_SPLIT == 0 && size <= 16 && length == block && block / size >= 128;
        let parts = if split { size } else { 1 };
        if length % parts != 0 {
            return Err(invalid("a Blosc block does not split evenly"));
        }
        shuffled.clear();
        for _ in 0..parts {
            let stored = streams.read_u32::<LE>()? as usize;
            match streams.split_off(..stored).ok_or(UnexpectedEof)? {
                stream if stored == length / parts => shuffled.extend_from_slice(stream),
                stream => shuffled.extend(codec.expand_to(stream, length / parts)?),
            }
        }
        if flags & BYTE_SHUFFLE != 0 && size > 1 {
            out.extend(shuffle::bytes(&shuffled, size));
        } else if flags & BIT_SHUFFLE != 0 && (length / size) % 8 == 0 {
            shuffle::bits(&shuffled, size, &mut out);
        } else {
            out.extend_from_slice(&shuffled);
        }
    }
    Ok(out)
}

//! Two of Parquet's value encodings, a page at a time.
//!
//! The parquet crate's own take one value at a time, and its pages carry no checksum.

const BLOCK: usize = 128;
const MINIBLOCK: usize = 32;
/// fastparquet misreads differences of more bits than this, without an error.
const WIDEST_DELTA: u32 = 28;

/// RLE_DICTIONARY, for doubles that come from voxels of up to 16 bits. BYTE_STREAM_SPLIT would be smaller and would suit
/// any doubles, but fastparquet cannot decode it.
#[derive(Default)]
pub struct Dictionary {
    pub values: Vec<f64>,
    /// For each 16-bit integer, the index of the latest value that has those low bits.
    slots: Vec<u16>,
    /// Whether a page has been refused. Some readers expect all later ones to be plain too.
    is_closed: bool,
}

impl Dictionary {
    const SLOTS: usize = 1 << u16::BITS;

    /// Appends the indexes of a page's values, and tells whether they all suit a dictionary.
    #[inline(always)]
    pub fn encode(&mut self, page: &[f64], out: &mut Vec<u8>) -> bool {
        let known = self.values.len();
        self.slots.resize(Self::SLOTS, 0);
        let mut indexes = Vec::with_capacity(page.len() + 7);
        self.is_closed =
            self.is_closed || !page.iter().all(|&value| self.index(value).map(|i| indexes.push(i)).is_some());
        if self.is_closed {
            self.values.truncate(known);
            return false;
        }
        // One bit-packed run, in eights. Whole bytes compress better than the fewest bits.
        indexes.resize(page.len().next_multiple_of(8), 0);
        let width = if self.values.len() <= 1 << u8::BITS { u8::BITS } else { u16::BITS };
        out.push(width as u8);
        varint((indexes.len() as u64 / 8) << 1 | 1, out);
        match width {
            u8::BITS => out.extend(indexes.iter().map(|&index| index as u8)),
            _ => out.extend_from_slice(bytemuck::cast_slice(&indexes)),
        }
        true
    }

    /// A value whose slot another has taken is listed again, which the format allows.
    #[inline(always)]
    fn index(&mut self, value: f64) -> Option<u16> {
        let slot = &mut self.slots[usize::from(value as i32 as u16)];
        if self.values.get(usize::from(*slot)).is_none_or(|listed| listed.to_bits() != value.to_bits()) {
            let suits = value.is_infinite() || value.fract() == 0.0 && value.abs() < Self::SLOTS as f64;
            *slot = u16::try_from(self.values.len()).ok().filter(|_| suits)?;
            self.values.push(value);
        }
        Some(*slot)
    }
}

/// DELTA_BINARY_PACKED: the differences between neighbours, minus the least in their block, in as few bits as possible.
/// Tells whether those are few enough.
#[inline(always)]
pub fn pack_deltas(values: &[i64], out: &mut Vec<u8>) -> bool {
    for number in [BLOCK as u64, (BLOCK / MINIBLOCK) as u64, values.len() as u64, zigzag(values[0])] {
        varint(number, out);
    }
    // Working in 32 bits lets every processor use vectors.
    let mut deltas = [0; BLOCK];
    for (before, after) in values.chunks(BLOCK).zip(values[1..].chunks(BLOCK)) {
        let mut used = 0;
        for (delta, (&before, &after)) in deltas.iter_mut().zip(before.iter().zip(after)) {
            used |= after.wrapping_sub(before).wrapping_add(1 << (WIDEST_DELTA - 1));
            *delta = after.wrapping_sub(before) as i32;
        }
        if used >> WIDEST_DELTA != 0 {
            return false;
        }
        let least = deltas[..after.len()].iter().copied().fold(i32::MAX, i32::min);
        deltas[after.len()..].fill(least);
        deltas.iter_mut().for_each(|delta| *delta -= least);
        varint(zigzag(least.into()), out);
        let widths = out.len();
        out.extend([0; BLOCK / MINIBLOCK]);
        let miniblocks = &deltas.as_chunks::<MINIBLOCK>().0[..after.len().div_ceil(MINIBLOCK)];
        for (index, miniblock) in miniblocks.iter().enumerate() {
            out[widths + index] = pack(miniblock, out);
        }
    }
    true
}

/// Appends numbers from 0 up at the least width in bits that holds them all, and returns that width.
#[inline(always)]
fn pack(numbers: &[i32; MINIBLOCK], out: &mut Vec<u8>) -> u8 {
    let width = (i32::BITS - numbers.iter().fold(0, |bits, number| bits | number).leading_zeros()) as usize;
    let start = out.len();
    match width {
        0 => {}
        // The usual case, differences within a tile: eight of them fit in a word.
        1..=8 => {
            out.extend([0; MINIBLOCK + 8]);
            for (index, eight) in numbers.as_chunks::<8>().0.iter().enumerate() {
                let word = eight.iter().rev().fold(0, |word, &number| word << width | number as u64);
                out[start + index * width..][..8].copy_from_slice(&word.to_le_bytes());
            }
        }
        _ => {
            let (mut pending, mut bits) = (0, 0);
            for &number in numbers {
                pending |= (number as u64) << bits;
                bits += width;
                if bits >= 32 {
                    out.extend_from_slice(&(pending as u32).to_le_bytes());
                    (pending, bits) = (pending >> 32, bits - 32);
                }
            }
        }
    }
    out.truncate(start + MINIBLOCK * width / 8);
    width as u8
}

pub fn zigzag(n: i64) -> u64 {
    (n << 1 ^ n >> 63) as u64
}

pub fn varint(mut n: u64, out: &mut Vec<u8>) {
    while n >= 0x80 {
        out.push(n as u8 | 0x80);
        n >>= 7;
    }
    out.push(n as u8);
}

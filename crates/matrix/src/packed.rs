//! Runs of numbers, stored as only the bits in which they differ.
//!
//! Keys and rows are close to random within their range. A general compressor would save no more space,
//! and would make the spill twice as slow. `docs/work-directory.md` gives the format.

use byteorder::{LE, ReadBytesExt, WriteBytesExt};
use std::io::{self, Read, Write};
use voxtile_base::vectorised;

/// The most numbers in a run.
pub const RUN: usize = 1024;
/// A number is read as eight bytes, and may start at any bit of the first. If it needs more bits than this, all
/// 64 are stored, so that it starts on a byte.
const WIDEST: u32 = 56;
/// So many numbers end on a whole byte, whatever their width.
const GROUP: usize = 8;

/// Buffers for a run.
pub struct Packer {
    numbers: [u64; RUN],
    coder: Coder,
}

struct Coder {
    /// The varying bits of each number, moved together.
    gathered: [u64; RUN],
    /// Eight spare bytes let the last number be accessed as a whole word.
    bytes: [u8; 8 * RUN + 8],
}

/// Each unbroken field of set bits in `mask`, with the shift that moves it down when the gaps are closed.
fn fields(mut mask: u64) -> impl Iterator<Item = (u64, u32)> {
    let mut width = 0;
    std::iter::from_fn(move || {
        let start = (mask != 0).then(|| mask.trailing_zeros())?;
        let (field, shift) = (mask & !mask.wrapping_add(1 << start), start - width);
        (mask, width) = (mask ^ field, width + field.count_ones());
        Some((field, shift))
    })
}

impl Packer {
    /// Empty buffers, which are too large for the stack.
    pub fn new() -> Box<Self> {
        Box::new(Self { numbers: [0; RUN], coder: Coder { gathered: [0; RUN], bytes: [0; 8 * RUN + 8] } })
    }

    /// Writes a run of at least one number.
    #[inline]
    pub fn write(&mut self, numbers: impl Iterator<Item = u64>, out: &mut impl Write) -> io::Result<()> {
        let count = vectorised!(self.numbers.iter_mut().zip(numbers).map(|(slot, number)| *slot = number).count());
        self.coder.write(&self.numbers[..count], out)
    }

    /// The same for numbers that are in a list already.
    pub fn write_all(&mut self, numbers: &[u64], out: &mut impl Write) -> io::Result<()> {
        self.coder.write(numbers, out)
    }

    /// Reads a run that must have no more numbers than `most`.
    pub fn read(&mut self, most: usize, input: &mut impl Read) -> io::Result<&[u64]> {
        self.coder.read(1, &mut self.numbers[..most.min(RUN)], input).map(|count| &self.numbers[..count])
    }

    /// Reads a run that must fill `numbers`.
    pub fn read_exact(&mut self, numbers: &mut [u64], input: &mut impl Read) -> io::Result<()> {
        self.coder.read(numbers.len(), numbers, input).map(drop)
    }
}

impl Coder {
    fn write(&mut self, numbers: &[u64], out: &mut impl Write) -> io::Result<()> {
        let mask = self.pack(numbers);
        out.write_u16::<LE>(numbers.len() as u16)?;
        out.write_u64::<LE>(mask)?;
        out.write_u64::<LE>(numbers[0] & !mask)?;
        out.write_all(&self.bytes[..packed_bytes(numbers.len(), mask)])
    }

    /// Fills at least the first `least` of `numbers`, and returns how many.
    fn read(&mut self, least: usize, numbers: &mut [u64], input: &mut impl Read) -> io::Result<usize> {
        let (count, mask, common) = (input.read_u16::<LE>()?.into(), input.read_u64::<LE>()?, input.read_u64::<LE>()?);
        if !(least..=numbers.len()).contains(&count) {
            return Err(io::ErrorKind::InvalidData.into());
        }
        input.read_exact(&mut self.bytes[..packed_bytes(count, mask)])?;
        self.unpack(&mut numbers[..count], mask, common);
        Ok(count)
    }

    /// Fills the bytes from `numbers`, and returns the mask of the bits that vary.
    fn pack(&mut self, numbers: &[u64]) -> u64 {
        let (count, bytes) = (numbers.len(), &mut self.bytes);
        let gathered = &mut self.gathered[..count.next_multiple_of(GROUP)];
        vectorised!({
            let (mut mask, first) = (0, numbers[0]);
            for number in numbers {
                mask |= number ^ first;
            }
            if mask == 0 {
                return mask;
            }
            let mask = if mask.count_ones() > WIDEST { u64::MAX } else { mask };
            gathered[count..].fill(0);
            for (i, (field, shift)) in fields(mask).enumerate() {
                let kept = if i == 0 { 0 } else { u64::MAX };
                for (bits, number) in gathered.iter_mut().zip(numbers) {
                    *bits = *bits & kept | (number & field) >> shift;
                }
            }
            let (mut len, mut width) = (gathered.len(), mask.count_ones() as usize);
            // Two narrow numbers make one of twice the width, which is quicker than to place each.
            while (1..=WIDEST as usize / 2).contains(&width) && len.is_multiple_of(2 * GROUP) {
                for first in (0..len / 2).step_by(GROUP) {
                    let both: [u64; 2 * GROUP] = *gathered[2 * first..].first_chunk().expect("two groups");
                    (0..GROUP).for_each(|i| gathered[first..][..GROUP][i] = both[2 * i] | both[2 * i + 1] << width);
                }
                (len, width) = (len / 2, 2 * width);
            }
            for (number, group) in gathered[..len].as_chunks::<GROUP>().0.iter().enumerate() {
                let (bytes, mut word) = (&mut bytes[number * width..][..8 * GROUP + 8], 0);
                for (i, bits) in group.iter().enumerate() {
                    let at = i * width;
                    word |= bits << (at % 8);
                    // The remainder changes no index. It shows the compiler that none is out of bounds.
                    bytes[at / 8 % (8 * GROUP)..][..8].copy_from_slice(&word.to_le_bytes());
                    word = word.unbounded_shr((at % 8 + width) as u32 & !7);
                }
            }
            mask
        })
    }

    fn unpack(&mut self, numbers: &mut [u64], mask: u64, common: u64) {
        let (count, bytes, width) = (numbers.len(), &self.bytes, mask.count_ones() as usize);
        let gathered = &mut self.gathered[..count.next_multiple_of(GROUP)];
        if mask == 0 {
            return numbers.fill(common);
        }
        vectorised!({
            for (number, group) in gathered.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
                let bytes = &bytes[number * width..][..8 * GROUP + 8];
                for (i, bits) in group.iter_mut().enumerate() {
                    let word = bytes[i * width / 8 % (8 * GROUP)..].first_chunk().expect("spare bytes follow");
                    *bits = u64::from_le_bytes(*word) >> (i * width % 8);
                }
            }
            for (i, (field, shift)) in fields(mask).enumerate() {
                let kept = if i == 0 { 0 } else { u64::MAX };
                for (number, bits) in numbers.iter_mut().zip(&*gathered) {
                    *number = *number & kept | common | bits << shift & field;
                }
            }
        })
    }
}

fn packed_bytes(count: usize, mask: u64) -> usize {
    (count * mask.count_ones() as usize).div_ceil(8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_has_the_documented_bytes() {
        let mut bytes = Vec::new();
        Packer::new().write([0x111, 0x102, 0x113].into_iter(), &mut bytes).unwrap();
        assert_eq!(bytes, [3, 0, 0x13, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0b11_010_101, 1]);
    }

    #[test]
    fn runs_of_every_width_read_back_and_short_ones_do_not() {
        let (mut random, mut packer) = (fastrand::Rng::with_seed(1), Packer::new());
        for case in 0..65 * 6 {
            let mask =
                u64::MAX.unbounded_shr(case % 65).rotate_left(case) & if case % 2 == 0 { !0 } else { random.u64(..) };
            let (common, count) = (random.u64(..), [1, RUN, random.usize(2..RUN)][case as usize / 130]);
            let numbers: Vec<u64> = (0..count).map(|_| common ^ random.u64(..) & mask).collect();
            let mut bytes = Vec::new();
            packer.write(numbers.iter().copied(), &mut bytes).unwrap();
            assert_eq!(packer.read(count, &mut &bytes[..]).unwrap(), numbers);
            assert!(packer.read(count - 1, &mut &bytes[..]).is_err());
            assert!(packer.read(count, &mut &bytes[..bytes.len() - 1]).is_err());
        }
    }
}

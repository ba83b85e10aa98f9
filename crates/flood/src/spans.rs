//! Slices of labels as *spans* of equal ones. A basin or a region is mostly many voxels wide.

use crate::spill::RunWriter;
use bytemuck::{Pod, Zeroable};
use std::io::{self, Read, Write};
use std::ops::Range;
use voxtile_base::{Halt, bits_where, set_len, vectorised};
use voxtile_matrix::{Packer, RUN};

/// The voxels of a slice from the last span's end to this one's, in C order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Span {
    end: u32,
    value: u32,
}

impl Span {
    /// Appends the spans of a `slice`.
    pub fn append(slice: &[u32], spans: &mut Vec<Self>) {
        let Some(&last) = slice.last() else { return };
        let (chunks, rest) = slice[1..].as_chunks::<32>();
        let span = |i: usize| Self { end: i as u32 + 1, value: slice[i] };
        vectorised!(for (number, after) in chunks.iter().enumerate() {
            let own: &[u32; 32] = slice[32 * number..].first_chunk().expect("as many as come after");
            let mut bits = bits_where(|i| own[i] != after[i]);
            spans.extend((0..bits.count_ones()).map(|_| {
                let i = bits.trailing_zeros() as usize;
                bits &= bits - 1;
                span(32 * number + i)
            }));
        });
        spans.extend((32 * chunks.len()..).take(rest.len()).filter(|&i| slice[i] != slice[i + 1]).map(span));
        spans.push(Self { end: slice.len() as u32, value: last });
    }

    /// Returns the `wanted` voxels of the slice with these `spans`, each with what `of` makes of its value.
    #[inline]
    pub fn fill<'b>(
        spans: &[Self],
        wanted: Range<usize>,
        buffer: &'b mut Vec<u32>,
        of: impl Fn(u32) -> u32,
    ) -> &'b [u32] {
        /// Each store is this long, and the next span overwrites what is too much.
        const LANES: usize = 16;
        set_len(buffer, wanted.len() + LANES);
        let (first, out) = (spans.partition_point(|span| span.end as usize <= wanted.start), &mut buffer[..]);
        vectorised!({
            let mut at = 0;
            for span in &spans[first..] {
                let (end, values) = (wanted.end.min(span.end as usize) - wanted.start, [of(span.value); LANES]);
                while at < end {
                    out[at..][..LANES].copy_from_slice(&values);
                    at += LANES;
                }
                at = end;
                if end == wanted.len() {
                    break;
                }
            }
        });
        &buffer[..wanted.len()]
    }
}

/// Writes one slice after another.
pub struct SpanWriter {
    spans: Vec<Span>,
    runs: RunWriter<2>,
}

impl Default for SpanWriter {
    fn default() -> Self {
        Self { spans: Vec::new(), runs: RunWriter::new() }
    }
}

impl SpanWriter {
    /// Writes a slice.
    pub fn write(&mut self, slice: &[u32], out: &mut dyn Write) -> io::Result<()> {
        self.spans.clear();
        Span::append(slice, &mut self.spans);
        let mut start = 0;
        let numbers = |span: &Span| [span.end - std::mem::replace(&mut start, span.end), span.value].map(u64::from);
        self.runs.write(self.spans.iter().map(numbers), out)
    }
}

/// Reads such slices.
pub struct SpanReader {
    spans: Vec<Span>,
    packer: Box<Packer>,
}

impl Default for SpanReader {
    fn default() -> Self {
        Self { spans: Vec::new(), packer: Packer::new() }
    }
}

impl SpanReader {
    /// The spans of the next slice, which has this `area`.
    pub fn read(&mut self, area: usize, mut input: &mut dyn Read) -> Result<&[Span], Halt> {
        let (spans, mut end) = (&mut self.spans, 0);
        spans.clear();
        while end < area as u64 {
            let (first, lengths) = (spans.len(), self.packer.read(RUN, &mut input).map_err(|_| Halt::Damaged)?);
            spans.extend(lengths.iter().map(|&length| {
                end = end.saturating_add(length);
                Span { end: end as u32, value: 0 }
            }));
            let values = self.packer.read(RUN, &mut input).map_err(|_| Halt::Damaged)?;
            spans[first..].iter_mut().zip(values).for_each(|(span, &value)| span.value = value as u32);
        }
        if end == area as u64 { Ok(spans) } else { Err(Halt::Damaged) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_part_of_a_slice_reads_back() {
        let (mut random, mut writer, mut reader) =
            (fastrand::Rng::with_seed(1), SpanWriter::default(), SpanReader::default());
        for area in [1, 2, 32, 33, 34, 65, 1000, 5000] {
            for rarity in [1, 3, 40, 10_000] {
                let (mut value, mut bytes) = (u32::MAX, Vec::new());
                let slice = Vec::from_iter((0..area).map(|_| {
                    value = if random.usize(..rarity) == 0 { random.u32(..) } else { value };
                    value
                }));
                writer.write(&slice, &mut bytes).unwrap();
                assert!(reader.read(area, &mut &bytes[..bytes.len() - 1]).is_err());
                let (spans, start) = (reader.read(area, &mut &bytes[..]).ok().unwrap(), random.usize(..area));
                assert_eq!(spans.len(), slice.chunk_by(u32::eq).count());
                for wanted in [0..area, start..random.usize(start + 1..=area)] {
                    assert_eq!(Span::fill(spans, wanted.clone(), &mut Vec::new(), |value| value), &slice[wanted]);
                }
            }
        }
    }
}

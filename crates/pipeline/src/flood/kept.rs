//! The basins that a segmentation keeps from the way up, so that painting need not find them again.
//!
//! A voxel has one more than the number of its basin in the block, or 0. Basins that share an anchor count as one.

use crate::frames::{Frame, FrameReader, FrameSink, FrameWriter, LONGEST_FRAME};
use std::io::Write;
use std::path::Path;
use voxtile_base::{Context, Halt, Result, Shape, set_len};
use voxtile_flood::{Basins, Span, SpanReader, SpanWriter};
use voxtile_tile::Level;

/// The memory that writing or reading takes, for pieces of this shape.
pub fn bytes([_, height, width]: Shape) -> usize {
    LONGEST_FRAME + height * width * (size_of::<u32>() + 2 * size_of::<Span>())
}

pub struct BasinWriter<'a> {
    out: FrameWriter<'a>,
    path: &'a Path,
    spans: SpanWriter,
}

impl<'a> BasinWriter<'a> {
    pub fn new(sink: &'a dyn FrameSink) -> Self {
        Self { out: FrameWriter::new(sink), path: sink.path(), spans: SpanWriter::default() }
    }

    /// Writes the piece of this `shape` that was flooded last. Its basins have the numbers from `first` on, and lead to
    /// these `ends` among them.
    pub fn write<L: Level>(
        &mut self,
        basins: &Basins<L>,
        [depth, height, width]: Shape,
        first: usize,
        ends: impl Iterator<Item = u32>,
    ) -> Result<()> {
        let (numbers, mut slice) = (Vec::from_iter(ends.map(|end| 1 + first as u32 + end)), vec![0; height * width]);
        (0..depth).try_for_each(|z| {
            basins.paint((&mut slice, z), &numbers, 0, |own, number| *own = number);
            self.spans.write(&slice, &mut self.out).writing(self.path)
        })
    }

    pub fn finish(mut self) -> Result<Vec<Frame>> {
        self.out.flush().writing(self.path).map(|()| self.out.frames)
    }
}

pub struct BasinReader<'a> {
    pub input: FrameReader<'a>,
    spans: SpanReader,
    slice: Vec<u32>,
}

impl<'a> BasinReader<'a> {
    pub fn new(path: &'a Path, frames: &'a [Frame]) -> Self {
        Self { input: FrameReader::new(path, frames), spans: SpanReader::default(), slice: Vec::new() }
    }

    /// Sets `out` to the item of `of_basins` for each voxel of the next piece, or to `nothing`.
    pub fn paint(
        &mut self,
        [depth, height, width]: Shape,
        (of_basins, nothing): (&[u32], u32),
        out: &mut Vec<u32>,
    ) -> Result<(), Halt> {
        let of = |number: u32| *of_basins.get((number as usize).wrapping_sub(1)).unwrap_or(&nothing);
        set_len(out, depth * height * width);
        out.chunks_exact_mut(height * width).try_for_each(|out| {
            let spans = self.spans.read(out.len(), &mut self.input)?;
            out.copy_from_slice(Span::fill(spans, 0..out.len(), &mut self.slice, of));
            Ok(())
        })
    }
}

//! The exact Euclidean signed distance of a thresholded volume, out of core.
//!
//! The squared distance is separable. One sweep along z packs the two phases into bits, with enough
//! about the runs above and below that each slice's distances along z follow from its own slab.
//! Slices are then independent: lower envelopes of parabolas along y, then along x.

use crate::axes::View;
use crate::boxes::{c_strides, cells, grown};
use crate::chunks::{Block, Chunks, Decoded};
use crate::encoding::{Encoding, Stored, widen};
use crate::map::Bytes;
use crate::scratch::{Scratch, workers};
use crate::strided::Place;
use crate::{ReadOptions, Reader, Volume, Voxels};
use bytemuck::{cast_slice, cast_slice_mut};
use std::path::Path;
use voxtile_base::{Control, Dtype, Error, Region, Resources, Result, Shape, map_in_order, with_dtype};

/// Slices in a slab.
const SLAB: usize = u32::BITS as usize;

/// Columns that are handled at once.
const BAND: usize = 1 << 15;

/// Lines along y that are gathered at once, so that whole cache lines are used.
const LINES: usize = 16;

/// One column of one slab: a bit for each voxel above the threshold, the z where the run of its first
/// voxel starts, and the z where the run of its last voxel ends.
type Column = [u32; 3];

impl Volume<'static> {
    /// The distance from each voxel above `threshold` to the nearest that is not, and minus that from
    /// each other voxel to the nearest above. `spacing` is a voxel's extent along z, y and x.
    pub fn signed_distance(
        voxels: &dyn Voxels,
        threshold: f64,
        spacing: Option<[f64; 3]>,
        scratch: &Path,
        resources: Resources,
        control: &Control,
    ) -> Result<Self> {
        let shape @ [depth, height, width] = voxels.shape();
        if depth > u32::MAX as usize {
            return Err(Error::input("the signed distance takes fewer than 2^32 slices; use --crop"));
        }
        let columns = Scratch::new(scratch, (depth.div_ceil(SLAB) * height * width * size_of::<Column>()) as u64)?;
        let distance = Distance { shape, weights: spacing.unwrap_or([1.0; 3]).map(|length| length * length), columns };
        let decoded = Decoded { chunks: distance, shape, size: size_of::<f32>() };
        decoded.workers(&[Region::whole(shape)], resources)?;
        decoded.chunks.sweep(voxels, threshold, resources, control)?;
        let view = View::unnamed(scratch, &shape.map(|extent| extent as u64), &ReadOptions::default())?;
        let mut volume = Self::new("signed distance", view, Encoding::new(Stored::Plain(Dtype::F32), false), decoded);
        let (voxel_size, unit) = voxels.voxel_size();
        volume.info.voxel_size = spacing.or(voxel_size);
        volume.info.unit = unit.filter(|_| volume.info.voxel_size == voxel_size).map(str::to_owned);
        Ok(volume)
    }
}

struct Distance {
    shape: Shape,
    /// The squares of a voxel's extents.
    weights: [f64; 3],
    columns: Scratch,
}

impl Distance {
    /// Boxes of whole columns, each contiguous within a slice.
    fn bands(&self) -> impl Iterator<Item = Region> {
        let [_, height, width] = grown([1; 3], [1, self.shape[1], self.shape[2]], BAND);
        cells(Region::whole(self.shape), [self.shape[0], height, width]).map(|(_, band)| band)
    }

    fn offset(&self, slab: usize, band: &Region) -> usize {
        ((slab * self.shape[1] + band.start[1]) * self.shape[2] + band.start[2]) * size_of::<Column>()
    }

    fn sweep(&self, voxels: &dyn Voxels, threshold: f64, resources: Resources, control: &Control) -> Result<()> {
        let (depth, dtype) = (self.shape[0], voxels.dtype());
        let each = BAND * (SLAB * dtype.size() + 3 * size_of::<Column>());
        let threads = workers(resources, each as u64 + Reader::WINDOW, "threshold this volume")?;
        let total = Region::whole(self.shape).voxels();
        control.begin("threshold", total as u64);
        let sweep = |(): &mut (), band: Region| {
            let count = band.voxels() / depth;
            let (mut columns, mut bits, mut above) = (vec![Column::default(); count], vec![0u32; count], 0);
            // Of the widest type, to be aligned for all.
            let mut values = vec![0f64; (count * SLAB * dtype.size()).div_ceil(8)];
            for ([slab, ..], part) in cells(band, [SLAB, self.shape[1], self.shape[2]]) {
                control.check()?;
                let (first, slices) = (part.start[0] as u32, part.shape()[0]);
                let bytes = &mut cast_slice_mut(&mut values)[..part.voxels() * dtype.size()];
                voxels.read(&part, bytes)?;
                bits.fill(0);
                with_dtype!(dtype, T => for (z, slice) in cast_slice::<u8, T>(bytes).chunks(count).enumerate() {
                    for (bits, &value) in bits.iter_mut().zip(slice) {
                        *bits |= u32::from(widen(value) > threshold) << z;
                    }
                });
                for ([previous, start, _], &bits) in columns.iter_mut().zip(&bits) {
                    above += bits.count_ones() as usize;
                    let opposite = unlike(*previous, bits & 1 == 1);
                    if slab > 0 && opposite != 0 {
                        *start = first - opposite.leading_zeros();
                    }
                    // The last slice's phase goes on to the end of a short slab.
                    *previous = (((bits << (SLAB - slices)) as i32) >> (SLAB - slices)) as u32;
                }
                self.columns.write(cast_slice(&columns), self.offset(slab, &band))?;
                control.advance(part.voxels() as u64);
            }
            let mut later = columns.clone();
            for slab in (0..depth.div_ceil(SLAB)).rev() {
                control.check()?;
                self.columns.read(cast_slice_mut(&mut columns), self.offset(slab, &band))?;
                let next = (slab + 1) * SLAB;
                for ([bits, _, end], &[next_bits, _, next_end]) in columns.iter_mut().zip(&later) {
                    *end = match unlike(next_bits, *bits >> (SLAB - 1) == 1) {
                        _ if next >= depth => depth as u32,
                        0 => next_end,
                        opposite => next as u32 + opposite.trailing_zeros(),
                    };
                }
                self.columns.write(cast_slice(&columns), self.offset(slab, &band))?;
                std::mem::swap(&mut columns, &mut later);
            }
            Ok(above)
        };
        let mut above = 0;
        map_in_order(self.bands(), threads, sweep, |count| -> Result<()> {
            above += count;
            Ok(())
        })?;
        if above == 0 || above == total {
            return Err(Error::input(format_args!(
                "{} voxel is above {threshold}, so there is no surface to measure from; \
                 give --signed-distance a value between those of the two phases",
                if above == 0 { "no" } else { "every" }
            )));
        }
        Ok(())
    }

    /// The squared distance along z from slice `z` to the other phase, negative below the threshold.
    fn along_z(&self, [bits, start, end]: Column, z: usize) -> f64 {
        const NONE: u32 = u32::MAX;
        let (z, place) = (z as u32, (z % SLAB) as u32);
        let above = bits >> place & 1 == 1;
        let opposite = unlike(bits, above);
        let back = match opposite << (u32::BITS - 1 - place) {
            0 if start == 0 => NONE,
            0 => z - start + 1,
            earlier => earlier.leading_zeros(),
        };
        let ahead = match opposite >> place {
            0 if end == self.shape[0] as u32 => NONE,
            0 => end - z,
            later => later.trailing_zeros(),
        };
        let square = match back.min(ahead) {
            NONE => f64::INFINITY,
            steps => f64::from(steps) * f64::from(steps) * self.weights[0],
        };
        if above { square } else { -square }
    }
}

/// The bits that are not `phase`.
fn unlike(bits: u32, phase: bool) -> u32 {
    if phase { !bits } else { bits }
}

impl Chunks for Distance {
    const STAGE: &'static str = "distance";

    fn chunk(&self) -> Shape {
        [1, self.shape[1], self.shape[2]]
    }

    fn working_bytes(&self) -> u64 {
        let [_, height, width] = self.shape;
        let lines = LINES.min(width) * height + 4 * height.max(width);
        ((height * width + lines) * size_of::<f64>() + BAND * size_of::<Column>()) as u64
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        let [_, height, width] = self.shape;
        let (mut squares, mut lines) = (Vec::with_capacity(height * width), vec![0.0; LINES.min(width) * height]);
        let (mut columns, mut distances) = (vec![Column::default(); BAND], vec![0f32; width]);
        let mut envelope = vec![Parabola::default(); height.max(width) + 3];
        for z in block.region.start[0]..block.region.end[0] {
            squares.clear();
            for band in self.bands() {
                let columns = &mut columns[..band.voxels() / self.shape[0]];
                self.columns.read(cast_slice_mut(columns), self.offset(z / SLAB, &band))?;
                squares.extend(columns.iter().map(|&column| self.along_z(column, z)));
            }
            for first in (0..width).step_by(LINES) {
                let count = LINES.min(width - first);
                for (y, row) in squares.chunks(width).enumerate() {
                    (0..count).for_each(|x| lines[x * height + y] = row[first + x]);
                }
                lines.chunks_mut(height).take(count).for_each(|line| spread(line, self.weights[1], &mut envelope));
                for (y, row) in squares.chunks_mut(width).enumerate() {
                    (0..count).for_each(|x| row[first + x] = lines[x * height + y]);
                }
            }
            for (y, row) in squares.chunks_mut(width).enumerate() {
                spread(row, self.weights[2], &mut envelope);
                for (distance, square) in distances.iter_mut().zip(row) {
                    *distance = square.abs().sqrt().copysign(*square) as f32;
                }
                let place = Place { offset: 0, strides: c_strides([1, 1, width], size_of::<f32>()) };
                let line = Region { start: [z, y, 0], end: [z + 1, y + 1, width] };
                block.put(line, &Bytes::Borrowed(cast_slice(&distances)), place);
            }
        }
        Ok(())
    }
}

/// A parabola of a lower envelope.
#[derive(Clone, Copy, Default)]
struct Parabola {
    vertex: f64,
    least: f64,
    /// Where it becomes the lowest. Keeping this took a third less time than cross-multiplying.
    from: f64,
}

/// Lets signed squared distances take account of one more axis, on which a step costs `weight`.
///
/// Nothing beyond the ends of a run of one sign can be nearer than those ends, so each run is an
/// envelope of its own, and one pass serves both phases. `envelope` has room for three more than `line`.
fn spread(line: &mut [f64], weight: f64, envelope: &mut [Parabola]) {
    let (length, mut start) = (line.len(), 0);
    let positions = || std::iter::successors(Some(0.0), |x| Some(x + 1.0));
    for run in line.chunk_by_mut(|a, b| a.is_sign_positive() == b.is_sign_positive()) {
        let (end, mut count) = (start + run.len(), 0);
        let mut push = |vertex: f64, least: f64| {
            let mut from = f64::NEG_INFINITY;
            while let [.., last] = &envelope[..count] {
                let step = weight * (vertex - last.vertex);
                from = (least - last.least + step * (vertex + last.vertex)) / (2.0 * step);
                if from > last.from {
                    break;
                }
                count -= 1;
            }
            envelope[count] = Parabola { vertex, least, from };
            count += 1;
        };
        if start > 0 {
            push(-1.0, 0.0);
        }
        for (square, x) in run.iter().zip(positions()) {
            if square.is_finite() {
                push(x, square.abs());
            }
        }
        if end < length {
            push(run.len() as f64, 0.0);
        }
        if count > 0 {
            envelope[count].from = f64::INFINITY;
            let mut lowest = 0;
            for (square, x) in run.iter_mut().zip(positions()) {
                while envelope[lowest + 1].from <= x {
                    lowest += 1;
                }
                let Parabola { vertex, least, .. } = envelope[lowest];
                *square = (least + weight * (x - vertex) * (x - vertex)).copysign(*square);
            }
        }
        start = end;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Crop;

    #[test]
    fn distances_equal_a_search_of_all_voxels() {
        let mut random = fastrand::Rng::with_seed(3);
        let (scratch, control) = (tempfile::tempdir().unwrap(), Control::default());
        for round in 0..150 {
            let mut shape = [random.usize(1..100), random.usize(1..5), random.usize(2..20)];
            shape.swap(0, [0, 0, 1, 2][round % 4]);
            let (whole, share) = (Region::whole(shape), [0.5, 0.03, 0.97, 0.0, 1.0][round % 5]);
            let mut values: Vec<u8> = (0..whole.voxels()).map(|_| u8::from(random.f64() < share)).collect();
            let odd = random.usize(1..values.len());
            values[odd] = 1 - values[0];
            let spacing = if round % 3 == 0 { [0; 3].map(|_| f64::from(random.u8(1..20)) / 4.0) } else { [1.0; 3] };
            let resources = Resources::new(1 + round % 2, 1 << 30);

            let input = Volume::from_memory(&values, 0, shape, c_strides(shape, 1), Dtype::U8, false).unwrap();
            let input = Crop::new(&input, whole, scratch.path(), resources, &control).unwrap();
            let result =
                Volume::signed_distance(&input, 0.0, Some(spacing), scratch.path(), resources, &control).unwrap();
            let mut found = vec![0f32; values.len()];
            let reader = result.reader(&[whole], scratch.path(), resources, &control).unwrap();
            reader.read(&whole, cast_slice_mut(&mut found)).unwrap();

            let voxels: Vec<_> = cells(whole, [1; 3]).map(|cell| cell.0).zip(&values).collect();
            for (&(here, &phase), found) in voxels.iter().zip(found) {
                let square =
                    |there: [usize; 3]| (0..3).map(|a| (here[a].abs_diff(there[a]) as f64 * spacing[a]).powi(2)).sum();
                let others = voxels.iter().filter(|other| *other.1 != phase).map(|other| square(other.0));
                let distance = others.fold(f64::INFINITY, f64::min).sqrt() as f32;
                assert_eq!(found, if phase == 1 { distance } else { -distance }, "{here:?} of {shape:?}");
            }
        }
    }
}

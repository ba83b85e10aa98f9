//! The distances along z.
//!
//! The thresholded volume is kept in a scratch file, a bit for each voxel, in slabs of 32 slices. Each column of a slab
//! also records how far its first and last *run* of equal bits extend beyond the slab. So a slice's distances along z
//! follow from its own slab alone, and from the first and the last if z wraps.
//!
//! If some voxels belong to neither phase, the bits of one phase do not tell where the other is. Each [`Phase`] then
//! has columns of its own.

use crate::sample::Sample;
use bytemuck::{cast_slice, cast_slice_mut};
use std::path::Path;
use voxtile_base::boxes::{cells, grown};
use voxtile_base::capacity::workers_that_fit;
use voxtile_base::options::{BIN, CROP, CYLINDER, MASK, SIGNED_DISTANCE};
use voxtile_base::{Control, Error, Region, Resources, Result, Shape, map_in_order, vectorised, widen, with_dtype};
use voxtile_volume::Scratch;

/// Slices in a slab.
const SLAB: usize = u32::BITS as usize;

/// Columns that are handled at once.
const BAND: usize = 1 << 15;
/// Columns of a band that are read for a slice at once, and stay in the cache.
const PIECE: usize = 1 << 12;

/// One column of one slab: a bit for each voxel of a phase, the z where the run of its first
/// voxel starts, and the z where the run of its last voxel ends.
type Column = [u32; 3];

/// The voxels that count, and are on one side of the threshold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Above,
    Below,
}

pub struct Columns {
    shape: Shape,
    /// How many phases have columns.
    pub phases: usize,
    wraps: bool,
    scratch: Scratch,
}

impl Columns {
    /// The memory that [`Self::slice`] takes besides its result.
    pub const WORKING_BYTES: usize = 3 * PIECE * size_of::<Column>();

    /// For a `sample` whose axis z `wraps` or not.
    pub fn new(sample: Sample, wraps: bool, folder: &Path) -> Result<Self> {
        let (shape @ [depth, height, width], phases) =
            (sample.voxels.shape(), 1 + usize::from(sample.outside.is_some()));
        if depth > u32::MAX as usize {
            return Err(Error::input(format_args!("the signed distance takes fewer than 2^32 slices; use {CROP}")));
        }
        let bytes = depth.div_ceil(SLAB) * height * width * phases * size_of::<Column>();
        Ok(Self { shape, phases, wraps, scratch: Scratch::new(folder, bytes as u64)? })
    }

    /// Boxes of whole columns, each contiguous within a slice.
    fn bands(&self) -> impl Iterator<Item = Region> {
        let [_, height, width] = grown([1; 3], [1, self.shape[1], self.shape[2]], BAND);
        cells(Region::whole(self.shape), [self.shape[0], height, width]).map(|(_, band)| band)
    }

    /// Where a band's columns are: those above the threshold, and then any of those below.
    fn offset(&self, slab: usize, band: &Region) -> usize {
        ((slab * self.shape[1] + band.start[1]) * self.shape[2] + band.start[2]) * self.phases * size_of::<Column>()
    }

    /// Fills the columns from the `sample`.
    pub fn sweep(&self, sample: Sample, threshold: f64, resources: Resources, control: &Control) -> Result<()> {
        let (depth, total) = (self.shape[0], Region::whole(self.shape).voxels());
        let each = sample.bytes_to_read(BAND * SLAB) + (3 * BAND * self.phases * size_of::<Column>()) as u64;
        let threads = workers_that_fit(resources, each, "threshold this volume")?;
        control.begin("threshold", total as u64);
        let sweep = |(): &mut (), band: Region| {
            let count = band.voxels() / depth;
            let (mut columns, mut bits) = (vec![Column::default(); count * self.phases], vec![0; count * self.phases]);
            let mut sizes = [0; 2];
            for ([slab, ..], part) in cells(band, [SLAB, self.shape[1], self.shape[2]]) {
                control.check()?;
                let (first, slices) = (part.start[0] as u32, part.shape()[0]);
                with_dtype!(sample.voxels.dtype(), T => phase_bits::<T>(sample, &part, threshold, &mut bits))?;
                for (size, bits) in sizes.iter_mut().zip(bits.chunks(count)) {
                    *size += bits.iter().map(|bits| bits.count_ones() as usize).sum::<usize>();
                }
                for ([previous, start, _], &bits) in columns.iter_mut().zip(&bits) {
                    let opposite = unlike(*previous, bits & 1 == 1);
                    if slab > 0 && opposite != 0 {
                        *start = first - opposite.leading_zeros();
                    }
                    // Pad a short slab with its last slice's phase.
                    *previous = (((bits << (SLAB - slices)) as i32) >> (SLAB - slices)) as u32;
                }
                self.scratch.write(cast_slice(&columns), self.offset(slab, &band))?;
                control.advance(part.voxels() as u64);
            }
            let mut later = columns.clone();
            for slab in (0..depth.div_ceil(SLAB)).rev() {
                control.check()?;
                self.scratch.read(cast_slice_mut(&mut columns), self.offset(slab, &band))?;
                let next = (slab + 1) * SLAB;
                for ([bits, _, end], &[next_bits, _, next_end]) in columns.iter_mut().zip(&later) {
                    *end = match unlike(next_bits, *bits >> (SLAB - 1) == 1) {
                        _ if next >= depth => depth as u32,
                        0 => next_end,
                        opposite => next as u32 + opposite.trailing_zeros(),
                    };
                }
                self.scratch.write(cast_slice(&columns), self.offset(slab, &band))?;
                std::mem::swap(&mut columns, &mut later);
            }
            Ok(sizes)
        };
        let [mut above, mut below] = [0; 2];
        map_in_order(self.bands(), threads, sweep, |sizes| -> Result<()> {
            (above, below) = (above + sizes[0], below + sizes[1]);
            Ok(())
        })?;
        match (above, if self.phases == 1 { total - above } else { below }) {
            (1.., 1..) => Ok(()),
            (0, 0) => Err(Error::input(format_args!(
                "no voxel is inside the mask and the cylinder; check {MASK}, {CYLINDER} and {BIN}"
            ))),
            _ => Err(Error::input(format_args!(
                "{} voxel is above {threshold}, so there is no surface to measure from; \
                 give {SIGNED_DISTANCE} a value between those of the two phases",
                if above == 0 { "no" } else { "every" }
            ))),
        }
    }

    /// Sets `out` to what `convert` makes of each voxel of slice `z`. It is told whether the voxel is in `phase`, and
    /// the steps along z to the nearest voxel of the other kind, or [`NONE`].
    pub fn slice<T>(&self, phase: Phase, z: usize, out: &mut Vec<T>, convert: impl Fn(bool, u32) -> T) -> Result<()>
    where
        T: Copy + Default,
    {
        let (depth, [mut own, mut first, mut last]) = (self.shape[0], [const { Vec::new() }; 3]);
        out.resize(self.shape[1] * self.shape[2], T::default());
        let pieces = |band: Region| (0..band.voxels() / depth).step_by(PIECE).map(move |skipped| (band, skipped));
        for (band, skipped) in self.bands().flat_map(pieces) {
            let in_band = band.voxels() / depth;
            let count = PIECE.min(in_band - skipped);
            let read = |z: usize, columns: &mut Vec<Column>| {
                columns.resize(count, Column::default());
                let offset = self.offset(z / SLAB, &band) + (phase as usize * in_band + skipped) * size_of::<Column>();
                self.scratch.read(cast_slice_mut(columns), offset)
            };
            read(z, &mut own)?;
            let out = &mut out[band.start[1] * self.shape[2] + band.start[2] + skipped..][..count];
            let (z, depth) = (z as u32, depth as u32);
            if !self.wraps {
                vectorised!(for (out, &column) in out.iter_mut().zip(&own) {
                    let Steps { is_inside, back, ahead } = steps(column, z, depth);
                    *out = convert(is_inside, back.min(ahead));
                });
                continue;
            }
            read(0, &mut first).and_then(|()| read(depth as usize - 1, &mut last))?;
            vectorised!(for (((out, &column), &first), &last) in out.iter_mut().zip(&own).zip(&first).zip(&last) {
                let Steps { is_inside, back, ahead } = steps(column, z, depth);
                // A run that reaches a face goes on at the other one, if that has the same phase.
                let (first, last) = (steps(first, 0, depth), steps(last, depth - 1, depth));
                let back = back.min((z + 1).saturating_add(last.back * u32::from(last.is_inside == is_inside)));
                let ahead =
                    ahead.min((depth - z).saturating_add(first.ahead * u32::from(first.is_inside == is_inside)));
                *out = convert(is_inside, back.min(ahead));
            });
        }
        Ok(())
    }
}

#[inline(always)]
fn steps([bits, start, end]: Column, z: u32, depth: u32) -> Steps {
    let place = z % SLAB as u32;
    let is_inside = bits >> place & 1 == 1;
    let opposite = unlike(bits, is_inside);
    let (earlier, later) = (opposite << (u32::BITS - 1 - place), opposite >> place);
    let (to_start, to_end) = (z.wrapping_sub(start).wrapping_add(1), end.wrapping_sub(z));
    let (to_start, to_end) = (if start == 0 { NONE } else { to_start }, if end == depth { NONE } else { to_end });
    let back = if earlier == 0 { to_start } else { earlier.leading_zeros() };
    Steps { is_inside, back, ahead: if later == 0 { to_end } else { later.trailing_zeros() } }
}

/// No voxel of the other kind lies that way.
pub const NONE: u32 = u32::MAX;

/// Whether a voxel is in a phase, and how far along z the nearest voxel of the other kind is, without wrapping.
struct Steps {
    is_inside: bool,
    back: u32,
    ahead: u32,
}

/// Sets `bits` to those of each column of `part`, which is within one slab, for each phase in turn.
fn phase_bits<T: bytemuck::Pod + Default + Into<f64>>(
    sample: Sample,
    part: &Region,
    threshold: f64,
    bits: &mut [u32],
) -> Result<()> {
    let (mut values, mut counts, columns) = (Vec::<T>::new(), Vec::new(), part.voxels() / part.shape()[0]);
    sample.read(part, &mut values, &mut counts)?;
    bits.fill(0);
    let (above, below) = bits.split_at_mut(columns);
    vectorised!(for (z, slice) in values.chunks(columns).enumerate() {
        above.iter_mut().zip(slice).for_each(|(bits, &value)| *bits |= u32::from(widen(value) > threshold) << z);
    });
    // At first, `below` has the bits of all voxels that count.
    for (z, slice) in counts.chunks(columns).enumerate() {
        below.iter_mut().zip(slice).for_each(|(bits, &counts)| *bits |= u32::from(counts) << z);
    }
    for (above, below) in above.iter_mut().zip(below) {
        (*above, *below) = (*above & *below, !*above & *below);
    }
    Ok(())
}

/// The bits that are not `phase`.
#[inline(always)]
fn unlike(bits: u32, phase: bool) -> u32 {
    if phase { !bits } else { bits }
}

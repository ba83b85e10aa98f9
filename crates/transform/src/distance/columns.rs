//! The distances along z.
//!
//! The thresholded volume is stored with a bit for each voxel, in slabs of 32 slices. A second pass finds how far the
//! first and the last *run* of equal bits of each column of a slab extend beyond the slab. So a slice's distances along
//! z follow from its own slab alone, and from the first and the last if z wraps.
//!
//! If some voxels belong to neither phase, the bits of one phase do not tell where the other is. Each [`Phase`] then
//! has columns of its own.

use crate::sample::{Sample, SampleBuffers};
use voxtile_base::boxes::{Grid, MOST_IN_CELL, grown};
use voxtile_base::options::{BIN, CROP, CYLINDER, MASK, SIGNED_DISTANCE};
use voxtile_base::{Error, Region, Result, Shape, vectorised, widen, with_dtype};

/// Slices in a slab.
const SLAB: usize = u32::BITS as usize;

/// Columns that are handled at once. They are contiguous within a slice.
const BAND: usize = 1 << 15;
/// Columns of a band that are read for a slice at once, and stay in the cache.
const PIECE: usize = 1 << 13;

/// One column of one slab: a bit for each voxel of a phase, the z where the run of its first
/// voxel starts, and the z where the run of its last voxel ends.
type Column = [u32; 3];

/// The voxels that count, and are on one side of the threshold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Above,
    Below,
}

/// Which end of the runs an array has.
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Runs {
    Starts,
    Ends,
}

impl Runs {
    /// Which of the arrays that [`Columns::runs`] makes is that of a `slab`, out of so many `slabs`.
    pub fn place(self, slab: usize, slabs: usize) -> usize {
        if self == Self::Starts { slab } else { 2 * slabs - 1 - slab }
    }
}

/// Keeps the arrays of each cell, which have a number for each of its columns: those above the threshold, and then any
/// of those below. Both methods read from the number `first` on.
pub trait ColumnStore: Send + Sync {
    /// Reads what [`Columns::bits`] has made.
    fn bits(&self, cell: usize, first: usize, out: &mut [u32]) -> Result<()>;

    /// Reads what [`Columns::runs`] has made.
    fn runs(&self, which: Runs, cell: usize, first: usize, out: &mut [u32]) -> Result<()>;
}

/// The columns of a volume.
#[derive(Clone, Copy)]
pub struct Columns {
    /// A cell is one band of one slab.
    pub grid: Grid,
    /// How many phases have columns.
    pub(super) phases: usize,
}

impl Columns {
    /// The memory that [`Self::slice`] takes besides its result.
    pub(super) const WORKING_BYTES: usize = 3 * PIECE * size_of::<Column>();

    /// The columns of a volume in which some voxels are `outside`, or none.
    pub fn new(shape: Shape, has_outside: bool) -> Result<Self> {
        if shape[0] > u32::MAX as usize {
            return Err(Error::input(format_args!("the signed distance takes fewer than 2^32 slices; use {CROP}")));
        }
        let [_, height, width] = grown([1; 3], [1, shape[1], shape[2]], BAND.min(MOST_IN_CELL.get().div_ceil(SLAB)));
        Ok(Self { grid: Grid { shape, cell: [SLAB, height, width] }, phases: 1 + usize::from(has_outside) })
    }

    /// The bytes of all their arrays.
    pub fn stored_bytes(&self) -> u64 {
        let [depth, height, width] = self.grid.shape;
        (depth.div_ceil(SLAB) * height * width * self.phases * size_of::<Column>()) as u64
    }

    /// A worker's memory for either pass.
    pub fn worker_bytes(&self, sample: Sample) -> u64 {
        sample.bytes_to_read(BAND * SLAB) + (3 * BAND * self.phases * size_of::<Column>()) as u64
    }

    fn in_cell(&self, cell: usize) -> usize {
        let [_, height, width] = self.grid.region(cell).shape();
        height * width
    }

    /// The bits of a cell, and how many of its voxels are in each phase.
    pub fn bits(
        &self,
        sample: Sample,
        threshold: f64,
        cell: usize,
        buffers: &mut SampleBuffers,
    ) -> Result<(Vec<u32>, [u64; 2])> {
        let (part, columns) = (self.grid.region(cell), self.in_cell(cell));
        let mut bits = vec![0; columns * self.phases];
        with_dtype!(sample.voxels.dtype(), T => phase_bits(sample.read::<T>(&part, buffers)?, threshold, columns, &mut bits));
        let ones = |bits: &[u32]| bits.iter().map(|bits| u64::from(bits.count_ones())).sum::<u64>();
        let above = ones(&bits[..columns]);
        let below = if self.phases == 1 { part.voxels() as u64 - above } else { ones(&bits[columns..]) };
        // A short slab is padded with its last slice's phase.
        let padding = SLAB - part.shape()[0];
        bits.iter_mut().for_each(|bits| *bits = (((*bits << padding) as i32) >> padding) as u32);
        Ok((bits, [above, below]))
    }

    /// Fails unless both phases have voxels.
    pub fn check_phases([above, below]: [u64; 2], threshold: f64) -> Result<()> {
        match (above, below) {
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

    /// Passes to `keep` the starts of each slab of a `band`, and then their ends, from the last slab to the first.
    pub fn runs(&self, band: usize, store: &dyn ColumnStore, mut keep: impl FnMut(&[u32]) -> Result<()>) -> Result<()> {
        let (slabs, depth) = (self.grid.counts()[0], self.grid.shape[0] as u32);
        let [mut bits, mut neighbours, mut limits] = [0; 3].map(|_| vec![0; self.in_cell(band) * self.phases]);
        for slab in 0..slabs {
            store.bits(slab * self.grid.layer() + band, 0, &mut bits)?;
            for ((start, &bits), &previous) in limits.iter_mut().zip(&bits).zip(&neighbours) {
                let opposite = unlike(previous, bits & 1 == 1);
                if slab > 0 && opposite != 0 {
                    *start = (slab * SLAB) as u32 - opposite.leading_zeros();
                }
            }
            keep(&limits)?;
            std::mem::swap(&mut bits, &mut neighbours);
        }
        limits.fill(depth);
        keep(&limits)?;
        for slab in (0..slabs - 1).rev() {
            store.bits(slab * self.grid.layer() + band, 0, &mut bits)?;
            for ((end, &bits), &next) in limits.iter_mut().zip(&bits).zip(&neighbours) {
                let opposite = unlike(next, bits >> (SLAB - 1) == 1);
                if opposite != 0 {
                    *end = ((slab + 1) * SLAB) as u32 + opposite.trailing_zeros();
                }
            }
            keep(&limits)?;
            std::mem::swap(&mut bits, &mut neighbours);
        }
        Ok(())
    }

    /// Sets `out` to what `convert` makes of each voxel of slice `z`. It is told whether the voxel is in `phase`, and
    /// the steps along z, which `wraps` or not, to the nearest voxel of the other kind, or [`NONE`].
    pub(super) fn slice<T: Copy + Default>(
        &self,
        (store, wraps): (&dyn ColumnStore, bool),
        phase: Phase,
        z: usize,
        out: &mut Vec<T>,
        convert: impl Fn(bool, u32) -> T,
    ) -> Result<()> {
        let [depth, height, width] = self.grid.shape;
        let [mut own, mut first, mut last] = <[Arrays; 3]>::default();
        out.resize(height * width, T::default());
        let pieces = |band| (0..self.in_cell(band)).step_by(PIECE).map(move |skipped| (band, skipped));
        for (band, skipped) in (0..self.grid.layer()).flat_map(pieces) {
            let (count, Region { start, .. }) = (PIECE.min(self.in_cell(band) - skipped), self.grid.region(band));
            let read = |z: usize, [bits, starts, ends]: &mut Arrays| {
                let (cell, first) =
                    (z / SLAB * self.grid.layer() + band, phase as usize * self.in_cell(band) + skipped);
                [&mut *bits, &mut *starts, &mut *ends].into_iter().for_each(|array| array.resize(count, 0));
                store.bits(cell, first, bits)?;
                store.runs(Runs::Starts, cell, first, starts)?;
                store.runs(Runs::Ends, cell, first, ends)
            };
            read(z, &mut own)?;
            let out = &mut out[start[1] * width + start[2] + skipped..][..count];
            let (z, depth) = (z as u32, depth as u32);
            if !wraps {
                vectorised!(for (out, column) in out.iter_mut().zip(columns(&own)) {
                    let Steps { is_inside, back, ahead } = steps(column, z, depth);
                    *out = convert(is_inside, back.min(ahead));
                });
                continue;
            }
            read(0, &mut first).and_then(|()| read(depth as usize - 1, &mut last))?;
            let faces = || columns(&first).zip(columns(&last));
            vectorised!(for ((out, column), (first, last)) in out.iter_mut().zip(columns(&own)).zip(faces()) {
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

/// The bits, starts and ends of some columns.
type Arrays = [Vec<u32>; 3];

#[inline(always)]
fn columns([bits, starts, ends]: &Arrays) -> impl Iterator<Item = Column> {
    bits.iter().zip(starts).zip(ends).map(|((&bits, &start), &end)| [bits, start, end])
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

/// Sets `bits` to those of each of the `columns` of some values within one slab, for each phase in turn.
fn phase_bits<T: Copy + Into<f64>>(
    (values, counts): (&[T], &[bool]),
    threshold: f64,
    columns: usize,
    bits: &mut [u32],
) {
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
}

/// The bits that are not `phase`.
#[inline(always)]
fn unlike(bits: u32, phase: bool) -> u32 {
    if phase { !bits } else { bits }
}

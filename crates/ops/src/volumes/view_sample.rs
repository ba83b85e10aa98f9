//! Reads the voxels of `view`'s slices, and as little else as the storage allows.
//!
//! A *layer* is a plane across the slowest stored axis: for most files, one value of z. Two of the three slices take
//! one line from each of many layers. The line that runs across the stored rows needs a voxel from every part of its
//! layer, so it costs as much as the layer, and the time depends mostly on how many layers are sampled.

use std::ops::Range;
use std::path::Path;
use voxtile_base::capacity::free_bytes;
use voxtile_base::options::DPI;
use voxtile_base::{Control, Error, Region, Resources, Result, map_in_order, message, widen, with_dtype};
use voxtile_diagram::{Sections, Slice};
use voxtile_volume::{Reader, Volume};

/// A request to the disk takes about as long as reading this many bytes, so shorter gaps are read rather than skipped.
const SEEK: usize = 64 << 10;
/// A slice is sampled more coarsely than the picture's pixels if it would cost more bytes than this.
const BUDGET: usize = 2 << 30;
/// Even a coarsely sampled slice keeps this many samples along each axis.
const FEWEST: usize = 256;
/// The most voxels from the first of a [`Run`] to its last.
const LONGEST_RUN: usize = 1 << 16;
/// Scratch for the layers that are decoded together.
const SLAB: u64 = 256 << 20;

pub struct Sampler<'a> {
    pub volume: &'a Volume<'a>,
    pub sections: &'a Sections,
}

/// Neighbouring samples in one line of a slice, which are read as one box.
struct Run {
    region: Region,
    slice: usize,
    line: usize,
    samples: Range<usize>,
}

impl Sampler<'_> {
    /// The slices, with as many samples as can be read quickly.
    pub fn slices(&self) -> Vec<Slice> {
        let mut slices = self.sections.slices();
        slices.iter_mut().for_each(|slice| self.thin(slice));
        slices
    }

    /// Gives the slices their values. Refuses a memory budget that is too small to draw them.
    pub fn read(
        &self,
        mut slices: Vec<Slice>,
        scratch: &Path,
        resources: Resources,
        control: &Control,
    ) -> Result<Vec<Slice>> {
        let mut runs = Vec::new();
        slices.iter().enumerate().for_each(|(index, slice)| self.add_runs(index, slice, &mut runs));
        runs.sort_unstable_by_key(|run| self.volume.info().axis_order.map(|axis| run.region.start[axis]));
        let regions: Vec<Region> = runs.iter().map(|run| run.region).collect();

        let samples: usize = slices.iter().map(|slice| slice.counts[0] * slice.counts[1]).sum();
        let held = samples * size_of::<f64>() + size_of_val(&runs[..]) + 2 * size_of_val(&regions[..]);
        let resources = Resources { taken: resources.taken + held as u64, ..resources };
        let each = Reader::WINDOW + (LONGEST_RUN * size_of::<f64>()) as u64;
        let remarks = &self.volume.info().remarks;
        let least = each.max(self.sections.memory(&slices, remarks.warnings.len() + remarks.notes.len()));
        if resources.spare() < least {
            return Err(Error::budget(resources.taken + least, |least| {
                message!("too little memory to draw; give {least} or more, or lower {DPI}")
            }));
        }
        let threads = resources.threads.min((resources.spare() / each) as usize);
        slices.iter_mut().for_each(|slice| slice.values = vec![0.0; slice.counts[0] * slice.counts[1]]);

        // A stream is decoded from its start for every slab, so it is cut up only if the disk is too small.
        let wanted = if self.volume.is_sequential() { u64::MAX } else { SLAB };
        let slabs = self.slabs(&regions, 0..runs.len(), wanted.min(free_bytes(scratch).unwrap_or(u64::MAX) / 10 * 9));
        // A single slab shows the progress of its decoding.
        let staging = if slabs.len() == 1 { control.clone() } else { control.silent() };
        let plan: Vec<Slice> =
            slices.iter().map(|slice| Slice { axes: slice.axes, counts: slice.counts, ..Slice::default() }).collect();
        control.begin("sample", runs.len() as u64);
        for slab in slabs {
            let reader = self.volume.reader(&regions[slab.clone()], scratch, resources, &staging)?;
            if slab.len() == runs.len() {
                control.begin("sample", runs.len() as u64);
            }
            let work = |buffer: &mut Vec<u8>, index: usize| {
                control.check()?;
                let run = &runs[index];
                Ok((run, self.read_run(&reader, &plan[run.slice], run, buffer)?))
            };
            map_in_order(slab, threads, work, |(run, values)| -> Result<()> {
                let slice = &mut slices[run.slice];
                let (strides, [lines, along]) = ([slice.counts[1], 1], self.sides(slice));
                for (sample, value) in run.samples.clone().zip(values) {
                    slice.values[run.line * strides[lines] + sample * strides[along]] = value;
                }
                control.advance(1);
                Ok(())
            })?;
        }
        Ok(slices)
    }

    /// The two sides of a slice: first the one that numbers its lines, then the one that they run along. Lines run
    /// along the axis that is faster in storage.
    fn sides(&self, slice: &Slice) -> [usize; 2] {
        if self.stride(slice.axes[0]) < self.stride(slice.axes[1]) { [1, 0] } else { [0, 1] }
    }

    /// Bytes from a voxel to the next along an axis, if the volume is one array.
    fn stride(&self, axis: usize) -> usize {
        let info = self.volume.info();
        let faster = info.axis_order.iter().rev().take_while(|&&other| other != axis);
        faster.map(|&other| info.shape[other]).product::<usize>() * info.dtype.size()
    }

    fn is_mapped(&self) -> bool {
        let corner = self.sections.at;
        self.volume.scratch_bytes(&[Region { start: corner, end: corner.map(|start| start + 1) }]) == 0
    }

    /// Lowers the counts of a slice that would take too long to read.
    fn thin(&self, slice: &mut Slice) {
        let ([lines, along], Sections { region, at, .. }) = (self.sides(slice), self.sections);
        let line_cost = if self.is_mapped() {
            let span = region.shape()[slice.axes[along]] * self.stride(slice.axes[along]);
            if span > FEWEST * SEEK && slice.counts[0] * slice.counts[1] * SEEK > BUDGET {
                slice.counts[along] = slice.counts[along].min(FEWEST);
            }
            span.min(slice.counts[along] * SEEK)
        } else if self.volume.is_sequential() || slice.normal() == self.volume.info().axis_order[0] {
            // Fewer lines would not mean less decoding.
            return;
        } else {
            // Estimate a line's cost by the scratch for two crossing lines. That counts the chunks they touch: the
            // whole layer, if it is one chunk.
            let cross = [slice.axes[along], slice.normal()].map(|axis| {
                let mut line = Region { start: *at, end: at.map(|start| start + 1) };
                (line.start[axis], line.end[axis]) = (region.start[axis], region.end[axis]);
                line
            });
            self.volume.scratch_bytes(&cross) as usize
        };
        slice.counts[lines] = slice.counts[lines].min(FEWEST.max(BUDGET / line_cost.max(1)));
    }

    /// The coordinate of a sample along one side of a slice.
    fn position(&self, slice: &Slice, side: usize, sample: usize) -> usize {
        self.sections.position(slice.axes[side], sample, slice.counts[side])
    }

    fn add_runs(&self, index: usize, slice: &Slice, runs: &mut Vec<Run>) {
        let [lines, along] = self.sides(slice);
        let (axis, count) = (slice.axes[along], slice.counts[along]);
        let gap = self.sections.region.shape()[axis].div_ceil(count);
        let each = if self.is_mapped() && gap * self.stride(axis) > SEEK { 1 } else { (LONGEST_RUN / gap).max(1) };
        for line in 0..slice.counts[lines] {
            for samples in (0..count).step_by(each).map(|first| first..count.min(first + each)) {
                let voxel = |sample| {
                    let mut voxel = self.sections.at;
                    voxel[slice.axes[lines]] = self.position(slice, lines, line);
                    voxel[axis] = self.position(slice, along, sample);
                    voxel
                };
                let region = Region { start: voxel(samples.start), end: voxel(samples.end - 1).map(|last| last + 1) };
                runs.push(Run { region, slice: index, line, samples });
            }
        }
    }

    /// Halves `part` of the sorted regions, between layers, until each piece needs at most `limit` of scratch.
    fn slabs(&self, regions: &[Region], part: Range<usize>, limit: u64) -> Vec<Range<usize>> {
        let info = self.volume.info();
        let slowest = info.axis_order.into_iter().find(|&axis| info.shape[axis] > 1).unwrap_or(0);
        let own = &regions[part.clone()];
        let [first, last] = [own[0], own[own.len() - 1]].map(|region| region.start[slowest]);
        if first == last || self.volume.scratch_bytes(own) <= limit {
            return vec![part];
        }
        let cut = part.start + own.partition_point(|region| region.start[slowest] <= first.midpoint(last));
        [part.start..cut, cut..part.end].map(|half| self.slabs(regions, half, limit)).concat()
    }

    fn read_run(&self, reader: &Reader, slice: &Slice, run: &Run, buffer: &mut Vec<u8>) -> Result<Vec<f64>> {
        let (dtype, [_, along]) = (self.volume.info().dtype, self.sides(slice));
        buffer.resize(run.region.voxels() * dtype.size(), 0);
        reader.read(&run.region, buffer)?;
        let first = run.region.start[slice.axes[along]];
        let offsets = run.samples.clone().map(|sample| self.position(slice, along, sample) - first);
        Ok(with_dtype!(dtype, T => {
            offsets.map(|offset| widen(T::from_ne_bytes(buffer.as_chunks().0[offset]))).collect()
        }))
    }
}

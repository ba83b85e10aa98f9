//! The input, decoded as far as is needed to read some regions in any order.

use crate::decoded::{Role, kept_reader};
use crate::input::Input;
use crate::watch::Watch;
use crate::work::Work;
use std::fmt::Display;
use std::path::Path;
use voxtile_base::{Control, Dtype, Error, Region, Resources, Result};
use voxtile_transform::{Smoothed, Smoothing};
use voxtile_volume::{Findings, Reader, Volume};

/// Readers for the volume and its mask.
pub struct Source<'a> {
    input: Input<'a>,
    pub volume: Smoothed<'a>,
    pub mask: Option<(Reader<'a>, Dtype)>,
}

impl<'a> Source<'a> {
    /// Prepares to read `regions`. What must be decoded goes to unnamed files in `scratch`.
    pub fn new(
        input: Input<'a>,
        smoothing: Smoothing,
        regions: &[Region],
        scratch: &Path,
        resources: Resources,
        control: &Control,
    ) -> Result<Self> {
        let mask = input.mask.map(|mask| Ok((mask.reader(regions, scratch, resources, control)?, mask.info().dtype)));
        let volume = smoothing.reader(input.volume, regions, scratch, resources, control)?;
        Ok(Self { input, volume, mask: mask.transpose()? })
    }

    /// Prepares to read a job's `blocks`. An input that is one compressed stream is decoded into the work directory,
    /// for other processes to use too.
    pub fn for_blocks(
        work: &Work,
        watch: &Watch<'a>,
        blocks: &[usize],
        resources: Resources,
        control: &Control,
    ) -> Result<Self> {
        let (input, tree, smoothing) = (watch.input, &work.layout.tree, work.layout.smoothing);
        let reader = |volume: &'a Volume<'a>, role, smoothing: Smoothing| {
            let regions = smoothing.reach(&work.layout.regions(blocks));
            let all = smoothing.reach(&[tree.grid.region]).iter().fold(tree.grid.region, |all, part| all.hull(part));
            kept_reader(work, watch, (volume, role), all, &regions, resources, control)
        };
        let mask = input.mask.map(|mask| {
            let dtype = mask.info().dtype;
            Ok((reader(mask, Role::Mask, smoothing.none(dtype))?, dtype))
        });
        let mask = mask.transpose()?;
        Ok(Self { input, volume: smoothing.of(reader(input.volume, Role::Volume, smoothing)?), mask })
    }

    /// What decoding the volume and the mask has found.
    pub fn findings(&self) -> [Findings; 2] {
        [self.volume.findings(), self.mask.as_ref().map(|mask| mask.0.findings()).unwrap_or_default()]
    }

    /// The error for voxels that differ from those of an earlier pass.
    pub fn changed(&self) -> Error {
        crate::watch::changed(self.input)
    }

    /// The error for a voxel that the job cannot accept.
    pub fn refuse(&self, cause: impl Display) -> Error {
        Error::in_file(self.input.name(), cause)
    }
}

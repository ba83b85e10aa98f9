//! Where stored values come from, and how they are made ready to read.

use crate::scratch::Scratch;
use crate::staged::Staged;
use crate::store::network::{Objects, Want};
use crate::stream::Stream;
use std::path::Path;
use voxtile_base::{Control, Region, Resources, Result};

/// Where a volume's stored values come from.
pub trait Source: Send + Sync {
    /// Makes at least the union of `regions` ready to read. Decoded values go to an unlinked file in `scratch`.
    fn stage(&self, regions: &[Region], scratch: &Path, resources: Resources, control: &Control) -> Result<Staged<'_>>;

    /// The size of that file.
    fn scratch_bytes(&self, regions: &[Region]) -> u64;

    /// The stream, if the source can only be decoded from its start.
    fn stream(&self) -> Option<&Stream> {
        None
    }

    /// What staging `regions` will read from a server.
    fn wanted(&self, _regions: &[Region]) -> Result<Vec<Want>> {
        Ok(Vec::new())
    }

    /// The objects there that hold a box, unless they are the volume's files.
    fn objects(&self, _region: Region) -> Result<Option<Objects<'_>>> {
        Ok(None)
    }
}

/// Plain arrays are read in place.
impl Source for Staged<'_> {
    fn stage(&self, _: &[Region], _: &Path, _: Resources, _: &Control) -> Result<Staged<'_>> {
        Ok(self.clone())
    }

    fn scratch_bytes(&self, _: &[Region]) -> u64 {
        0
    }
}

impl Source for Stream {
    fn stage(&self, regions: &[Region], scratch: &Path, resources: Resources, control: &Control) -> Result<Staged<'_>> {
        let Some((region, span)) = self.needed(regions) else {
            return Ok(Staged::new(self.shape, self.stored.size(), []));
        };
        let (scratch, mut written) = (Scratch::new(scratch, span.len() as u64)?, 0);
        // The checksum is at the end. It is checked if the last slice is needed; otherwise decoding stops early.
        let slowest = self.place.axis_order(self.shape).into_iter().find(|&axis| self.shape[axis] > 1).unwrap_or(0);
        let findings =
            self.decode((span, region.end[slowest] == self.shape[slowest]), resources, control, |bytes| {
                scratch.write(bytes, written).map(|()| written += bytes.len())
            })?;
        Ok(self.staged(region, scratch.map()?, 0, findings))
    }

    fn stream(&self) -> Option<&Stream> {
        Some(self)
    }

    fn scratch_bytes(&self, regions: &[Region]) -> u64 {
        self.needed(regions).map_or(0, |needed| needed.1.len() as u64)
    }
}

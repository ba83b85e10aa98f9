//! Decodes a sequential volume into a file that the caller keeps, and reads it from there.

use crate::map::Bytes;
use crate::stream::Stream;
use crate::{Findings, Reader, Volume};
use std::fs::File;
use std::ops::Range;
use std::path::Path;
use voxtile_base::capacity::check_space;
use voxtile_base::{Control, Region, Resources, Result};

/// Describes the decoded *copy* of a sequential volume: its stored values from a box's first voxel to its last.
pub struct Unpacking<'a> {
    volume: &'a Volume<'a>,
    stream: &'a Stream,
    /// Where the copy lies among the bytes of the whole array.
    pub span: Range<usize>,
    /// The part of the copy that is to be read.
    pub wanted: Range<usize>,
    /// The box that this part holds, with its axes as they are stored.
    region: Region,
}

impl Volume<'_> {
    /// The copy that holds `all`, from which `regions` are to be read. `None` unless the volume is sequential.
    pub fn unpacking(&self, all: Region, regions: &[Region]) -> Option<Unpacking<'_>> {
        let stream = self.source.stream()?;
        let (region, wanted) = stream.needed(&self.stored(regions))?;
        let (_, span) = stream.needed(&[region, self.applied.inverse().region(all)])?;
        self.remark();
        let wanted = wanted.start - span.start..wanted.end - span.start;
        Some(Unpacking { volume: self, stream, span, wanted, region })
    }
}

impl<'a> Unpacking<'a> {
    /// The share of the array that must be decoded to reach the copy's last byte.
    pub fn share(&self) -> f64 {
        self.span.end as f64 / self.stream.bytes as f64
    }

    /// Passes the copy's bytes to `keep` in order, once `folder` is known to have space for them. The rest of the
    /// stream is always decoded too, to check its checksum; `keep` then gets empty slices.
    pub fn decode(
        &self,
        folder: &Path,
        resources: Resources,
        control: &Control,
        keep: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<Findings> {
        check_space(folder, self.span.len() as u64)?;
        self.stream.decode((self.span.clone(), true), resources, control, keep)
    }

    /// A reader of the copy in `file`. `findings` are what [`Self::decode`] returned when it made that copy.
    pub fn reader(&self, file: File, path: &Path, findings: Findings) -> Result<Reader<'a>> {
        let staged = self.stream.staged(self.region, Bytes::map(file, path)?, self.wanted.start, findings);
        Ok(self.volume.reader_of(staged))
    }
}

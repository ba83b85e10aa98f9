//! Mapped files, and the window that keeps few of their pages resident.
//!
//! A file is mapped whole if address space is unlimited. Under `ulimit -v`, each reader maps only its window.

#![allow(unsafe_code)]

use crate::disk::{self, open_local};
use crate::handle::Handle;
use memmap2::{Advice, Mmap, MmapOptions, UncheckedAdvice};
use std::fs::File;
use std::io;
use std::ops::{Deref, Range};
use std::path::Path;
use std::sync::Arc;
use voxtile_base::options::MEMORY;
use voxtile_base::{Context, Error, Result, address_space};

/// The bytes that one page table covers. A page fault maps at most the aligned group of this size around it.
pub const PAGE_GROUP: usize = 2 << 20;

/// Page groups that a [`Window`] keeps resident.
pub const RESIDENT_GROUPS: usize = 3;

/// Maps a range of a file.
fn map(file: &File, range: Range<usize>) -> io::Result<Mmap> {
    // SAFETY: the map is only read, and any bytes are valid. If another process shortens the
    // file meanwhile, this one ends with SIGBUS; no map can guard against that.
    unsafe { MmapOptions::new().offset(range.start as u64).len(range.len()).map(file) }
}

/// Names the file in a failure to map it. A lack of address space is reported as a failure, not as bad input.
fn explained(map: io::Result<Mmap>, path: &Path) -> Result<Mmap> {
    if map.as_ref().is_err_and(|cause| cause.kind() == io::ErrorKind::OutOfMemory) {
        let cause = format_args!("no address space is left to map it; raise `ulimit -v`, or lower {MEMORY}");
        return Err(Error::failed(format_args!("{}: {cause}", path.display())));
    }
    map.reading(path)
}

/// All of a file, for a decoder that takes it as one slice and counts it in its memory.
pub fn whole(path: &Path) -> Result<Box<dyn Deref<Target = [u8]>>> {
    let file = disk::open(path)?;
    let size = disk::size(&file, path)?;
    Ok(match &file {
        disk::File::Local(file) => Box::new(explained(map(file, 0..size as usize), path)?),
        disk::File::Remote(..) => Box::new(disk::read_at(&file, path, 0, size)?),
    })
}

/// A file that is read through maps.
pub struct Mapped {
    pub handle: Handle,
    /// The map of all of it, unless address space is short.
    whole: Option<Mmap>,
}

impl Mapped {
    /// `keep` says whether to keep the file open, given whether it is mapped whole.
    fn new(file: File, path: &Path, keep: impl FnOnce(bool) -> bool) -> Result<Self> {
        let metadata = file.metadata().reading(path)?;
        let whole = match address_space().is_none().then(|| map(&file, 0..metadata.len() as usize)) {
            Some(Err(cause)) if cause.kind() == io::ErrorKind::OutOfMemory => None,
            whole => whole.transpose().reading(path)?,
        };
        Ok(Self { handle: Handle::new(keep(whole.is_some()).then_some(file), path, &metadata)?, whole })
    }

    fn part(&self, range: Range<usize>) -> Result<Mmap> {
        explained(map(&*self.handle.file()?, range), &self.handle.path)
    }

    /// The bytes of `range` from the first page that is not in the system's cache to the last, if there is any.
    pub fn uncached(&self, range: Range<usize>) -> Option<Range<usize>> {
        if !self.handle.shows_cache {
            return Some(range);
        }
        let page = rustix::param::page_size();
        let (start, part) = (range.start / page * page, &mut None);
        let bytes = match &self.whole {
            Some(whole) => &whole[start..range.end],
            None => &part.insert(self.part(start..range.end).ok()?)[..],
        };
        let mut pages = vec![0u8; bytes.len().div_ceil(page)];
        // SAFETY: the bytes are mapped and start at a page, and `pages` has a byte for each page. A failure leaves
        // zeros, so that all is read.
        unsafe { libc::mincore(bytes.as_ptr() as _, bytes.len(), pages.as_mut_ptr().cast()) };
        let is_absent = |flags: &u8| flags & 1 == 0;
        let (first, last) = (pages.iter().position(is_absent)?, pages.iter().rposition(is_absent)?);
        Some(start + first * page..range.end.min(start + (last + 1) * page))
    }
}

/// Stored values.
#[derive(Clone)]
pub enum Bytes<'a> {
    Borrowed(&'a [u8]),
    Mapped(Arc<Mapped>),
}

impl Bytes<'_> {
    /// The bytes of a file, which may be moved or removed while they are read.
    pub fn map(file: File, path: &Path) -> Result<Self> {
        Ok(Self::Mapped(Mapped::new(file, path, |is_whole| !is_whole)?.into()))
    }

    /// The bytes of a file that is not kept open, for volumes of more files than a process may open.
    pub fn map_one_of_many(path: &Path) -> Result<Self> {
        Ok(Self::Mapped(Mapped::new(open_local(path)?, path, |_| false)?.into()))
    }

    /// The bytes of a file in `folder` that has no name.
    pub fn map_unnamed(file: File, folder: &Path) -> Result<Self> {
        Ok(Self::Mapped(Mapped::new(file, folder, |_| true)?.into()))
    }

    /// Starts reading exactly `range` from the disk. A fault alone would read far around it.
    pub fn prefetch(&self, range: Range<usize>) {
        let Self::Mapped(file) = self else { return };
        match &file.whole {
            Some(map) => drop(map.advise_range(Advice::WillNeed, range.start, range.len())),
            None => file.handle.will_need(range),
        }
    }
}

/// The page groups of one file that a reader has touched. They are returned to the system when there are too many, and
/// on drop.
pub struct Window<'a> {
    bytes: &'a Bytes<'a>,
    /// The page groups of a whole map, numbered by address.
    touched: Vec<usize>,
    /// Without a whole map, the part that is mapped, and the byte at which it starts.
    part: Option<(Mmap, usize)>,
}

impl<'a> Window<'a> {
    pub fn new(bytes: &'a Bytes<'a>) -> Self {
        Self { bytes, touched: Vec::new(), part: None }
    }

    /// The bytes of `range`, which is at most [`PAGE_GROUP`] long.
    pub fn touch(&mut self, range: Range<usize>) -> Result<&[u8]> {
        let file = match self.bytes {
            Bytes::Borrowed(bytes) => return Ok(&bytes[range]),
            Bytes::Mapped(file) => file,
        };
        let Some(map) = &file.whole else { return self.slide(file, range) };
        let ends = [range.start, range.end - 1].map(|byte| (map.as_ptr().addr() + byte) / PAGE_GROUP);
        let new = |touched: &[usize]| (ends[0]..=ends[1]).filter(|s| !touched.contains(s)).count();
        if self.touched.len() + new(&self.touched) > RESIDENT_GROUPS {
            self.release();
        }
        for group in ends {
            if !self.touched.contains(&group) {
                self.touched.push(group);
            }
        }
        Ok(&map[range])
    }

    /// Moves the mapped part so that it contains `range`, unless it does already.
    fn slide(&mut self, file: &Mapped, range: Range<usize>) -> Result<&[u8]> {
        let held = self.part.take().filter(|(map, start)| *start <= range.start && range.end <= start + map.len());
        let start = range.start / PAGE_GROUP * PAGE_GROUP;
        let (map, start) = self.part.insert(match held {
            Some(part) => part,
            None => (file.part(start..file.handle.length.min(start + RESIDENT_GROUPS * PAGE_GROUP))?, start),
        });
        Ok(&map[range.start - *start..range.end - *start])
    }

    fn release(&mut self) {
        let Bytes::Mapped(file) = self.bytes else { return };
        let (Some(map), Some(first), Some(last)) = (&file.whole, self.touched.iter().min(), self.touched.iter().max())
        else {
            return;
        };
        let start = (first * PAGE_GROUP).saturating_sub(map.as_ptr().addr());
        let end = ((last + 1) * PAGE_GROUP - map.as_ptr().addr()).min(map.len());
        // SAFETY: the map is a shared, read-only view of a file, so its pages come back unchanged.
        let _ = unsafe { map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, end - start) };
        self.touched.clear();
    }
}

impl Drop for Window<'_> {
    fn drop(&mut self) {
        self.release();
    }
}

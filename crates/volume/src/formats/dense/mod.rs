//! The common case of most formats: a header, then a dense array.

mod parts;
mod ranged;

use super::header::packing_at;
use crate::axes::View;
use crate::codec::Packing;
use crate::encoding::Encoding;
use crate::map::Bytes;
use crate::remarks::surplus_warning;
use crate::stream::{Data, Notation, Stream};
use crate::surplus::{LONGEST_LINE_END, is_line_end};
use crate::{ReadOptions, Volume, disk};
use std::path::Path;
use voxtile_base::{Periodic, Result, url::is_url};

pub use crate::surplus::Surplus;

pub const ONE_STREAM: &str =
    "a file that is compressed as a whole, or is text, is not read by URL; download it, and give its path";

/// A dense array, as its header describes it.
pub struct Dense {
    pub format: &'static str,
    pub view: View,
    pub encoding: Encoding,
    pub fortran: bool,
    pub surplus: Surplus,
}

/// A dense array in one file, whose axes have no names.
pub struct Unnamed {
    pub format: &'static str,
    /// Slowest first, unless `fortran` is set.
    pub extents: Vec<u64>,
    /// Whether each axis wraps. Empty if the format cannot say.
    pub wraps: Vec<bool>,
    pub encoding: Encoding,
    pub fortran: bool,
    pub surplus: Surplus,
    pub data: Data,
}

impl Unnamed {
    /// The volume that `options` choose in the array.
    pub fn open(self, options: &ReadOptions) -> Result<Volume<'static>> {
        let Self { format, extents, wraps, encoding, fortran, surplus, data } = self;
        let path = &data.path.clone();
        let mut view = View::unnamed(path, &extents, options)?;
        let periodic = Periodic(view.along(false, |axis| wraps.get(axis) == Some(&true)));
        if periodic.count() > 0 {
            view.remarks.note("its negative extents mark axes that wrap");
        }
        let mut volume = Dense { format, view, encoding, fortran, surplus }.open(path, data)?;
        volume.info.periodic = periodic;
        Ok(volume)
    }
}

impl Dense {
    pub fn bytes(&self) -> u64 {
        (self.view.values() * self.encoding.stored.size()) as u64
    }

    /// The volume whose header is in the file `header`.
    pub fn open(self, header: &Path, data: Data) -> Result<Volume<'static>> {
        let path = data.path.clone();
        let mut volume = match (data.packing, data.notation) {
            (None, Notation::Binary) => self.mapped(&path, data.start.saturating_add(data.skip)),
            _ if is_url(&path) => refuse!(&path, "{ONE_STREAM}"),
            _ => self.streamed(data),
        }?;
        volume.info.files = vec![path, header.to_owned()];
        volume.info.files.dedup();
        Ok(volume)
    }

    /// Checks that the file holds `bytes` from `offset` on, and remarks on what follows them.
    fn check_size(&mut self, path: &Path, offset: u64, bytes: u64) -> Result<()> {
        let file = disk::open(path)?;
        let (has, needs) = (disk::size(&file, path)?, offset.saturating_add(bytes));
        let (held, extra) = (has.saturating_sub(offset), has.saturating_sub(needs));
        let is_typed = self.surplus.is_typed();
        if is_typed && has != needs && offset < has && packing_at(path, offset)?.is_some() {
            refuse!(path, "is compressed, but its header does not say so; decompress it, or correct the header");
        }
        if has < needs && is_typed && [2, 4, 8].iter().any(|&times| held.saturating_mul(times) == bytes) {
            refuse!(
                path,
                "has {has} bytes, but its header needs {needs}; check the type there, \
                 or copy the file again if it is damaged or truncated"
            );
        } else if has < needs {
            damaged!(path, "has {has} bytes, but its header needs {needs}");
        } else if extra == 0 || self.surplus == Surplus::Expected {
            return Ok(());
        }
        if extra > self.surplus.most(bytes).max(LONGEST_LINE_END) {
            refuse!(path, "has {has} bytes, but its header accounts for {needs}; check the sizes, type and skip there");
        }
        let at = |byte| disk::read_at(&file, path, byte, extra);
        if extra <= LONGEST_LINE_END && is_line_end(&at(needs)?, &at(offset)?) {
            self.view.remarks.note(format!("ignored {extra} bytes after the last value"));
        } else {
            self.view.remarks.warn(surplus_warning(extra));
        }
        Ok(())
    }

    fn mapped(mut self, path: &Path, offset: u64) -> Result<Volume<'static>> {
        self.check_size(path, offset, self.bytes())?;
        let mut place = self.view.place(self.encoding.stored.size(), self.fortran);
        place.offset += offset as usize;
        if is_url(path) {
            return Ok(ranged::volume(self, path, place));
        }
        Ok(Volume::plain(self.format, self.view, self.encoding, Bytes::map(disk::open_local(path)?, path)?, place))
    }

    /// A stream's length is known only once it is decoded, but gzip's last four bytes hold it modulo 2^32.
    fn warn_if_gzip_holds_a_multiple(&mut self, data: &Data, end: u64) -> Result<()> {
        let last = disk::read_at(&disk::open(&data.path)?, &data.path, end - 4, 4)?;
        let holds = |times: u64| (data.skip.wrapping_add(times * self.bytes()) as u32).to_le_bytes() == last[..];
        if let Some(times) = (1..=8).find(|&times| holds(times)).filter(|&times| times > 1) {
            self.view
                .remarks
                .warn(format_args!("holds {times} times the bytes that are read; check the shape and type"));
        }
        Ok(())
    }

    fn streamed(mut self, data: Data) -> Result<Volume<'static>> {
        let has = disk::size_at(&data.path)?.saturating_sub(data.start);
        if let Notation::Runs(length) = data.notation {
            // Two bytes of run-length code stand for at most 127.
            if self.bytes() > length.saturating_mul(64) {
                damaged!(&data.path, "{length} bytes of runs cannot hold {} values", self.view.values());
            }
        } else if data.packing.is_none()
            && !matches!(data.notation, Notation::AimRuns(_))
            && has < self.view.values() as u64
        {
            damaged!(&data.path, "{has} bytes of text cannot hold {} values", self.view.values());
        }
        if self.surplus == Surplus::Noted && data.packing == Some(Packing::Deflate) && has >= 4 {
            self.warn_if_gzip_holds_a_multiple(&data, data.start + has)?;
        }
        self.encoding.big_endian &= !matches!(data.notation, Notation::Decimal(_));
        let (stored, shape, bytes) = (self.encoding.stored, self.view.shape(), self.bytes() as usize);
        let place = self.view.place(stored.size(), self.fortran);
        let stream = Stream { data, stored, bytes, surplus: self.surplus, shape, place };
        let mut volume = Volume::new(self.format, self.view, self.encoding, stream);
        volume.info.axis_order = place.axis_order(shape);
        Ok(volume)
    }
}

//! What most formats come down to: a header, then a dense array.

use crate::Volume;
use crate::axes::View;
use crate::encoding::Encoding;
use crate::map::{self, Bytes};
use std::path::Path;
use voxtile_base::Result;

/// A dense array, as its header describes it.
pub struct Dense {
    pub format: &'static str,
    pub view: View,
    pub encoding: Encoding,
    pub fortran: bool,
}

impl Dense {
    pub fn bytes(&self) -> u64 {
        (self.view.values() * self.encoding.stored.size()) as u64
    }

    /// The array starts `offset` bytes into the file at `path`.
    pub fn mapped(self, path: &Path, offset: u64) -> Result<Volume<'static>> {
        let bytes = Bytes::map(&map::open(path)?, path)?;
        let (has, needs) = (bytes.len() as u64, offset.saturating_add(self.bytes()));
        if has < needs {
            refuse!(path, "has {has} bytes, but its header needs {needs}; the file is truncated, so copy it again");
        }
        let mut place = self.view.place(self.encoding.stored.size(), self.fortran);
        place.offset += offset as usize;
        let mut volume = Volume::plain(self.format, self.view, self.encoding, bytes, place);
        volume.info.files.push(path.to_owned());
        if has > needs {
            volume.info.notes.push(format!("ignored {} bytes after the last value", has - needs));
        }
        Ok(volume)
    }
}

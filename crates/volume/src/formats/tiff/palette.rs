//! What a TIFF page's palette means.

use super::directory::Directory;
use super::tag;
use crate::facts::Description;
use crate::formats::samples::{Samples, is_grey, is_identity};
use crate::{Fact, ReadOptions, Remarks};
use voxtile_base::Result;

const PHOTOMETRIC_PALETTE: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Palettes {
    /// A pixel's value is its colour.
    Values,
    /// A pixel's value is its index, as in ImageJ's and OME's files.
    Display(Description),
}

impl Palettes {
    /// Whether the page's values are the red, green and blue of a palette.
    pub fn has_colours(self, page: &Directory) -> Result<bool> {
        Ok(self == Self::Values && colours(page)?.is_some_and(|colours| !is_grey(&colours)))
    }

    /// The samples of a page whose palette gives its values; `colour` chooses among red, green and blue.
    pub fn samples(self, page: &Directory, colour: Option<usize>, remarks: &mut Remarks) -> Result<Option<Samples>> {
        let (path, Some(colours)) = (&*page.tiff.path, colours(page)?) else { return Ok(None) };
        if let Self::Display(description) = self {
            remarks.report_if(!is_identity(&colours), Fact::DisplayPalette { description, is_grey: is_grey(&colours) });
            return Ok(None);
        }
        if page.number(tag::SAMPLES, 1)? != 1 {
            refuse!(path, "a palette with several samples a pixel is not supported; save it again with Fiji");
        }
        let options = ReadOptions { channel: colour.filter(|_| !is_grey(&colours)), ..ReadOptions::default() };
        let samples = Samples::indexed(path, page.number(tag::BITS, 1)?, &colours, &options)?;
        samples.remark(remarks);
        Ok(Some(samples))
    }
}

/// A page's palette, unless it has none.
fn colours(page: &Directory) -> Result<Option<Vec<[u16; 3]>>> {
    if page.number(tag::PHOTOMETRIC, 1)? != PHOTOMETRIC_PALETTE {
        return Ok(None);
    }
    let (bits, map) = (page.number(tag::BITS, 1)?, page.numbers(tag::COLOUR_MAP)?);
    let count = map.len() / 3;
    if bits > 16 || count == 0 || map.len() % 3 != 0 {
        damaged!(&page.tiff.path, "the palette is incomplete");
    }
    // Colours have 16 bits, and writers widen 8-bit ones by 256 or by 257.
    let widened = bits <= 8 && map.iter().all(|&level| level % 256 == 0 || level % 257 == 0);
    let colour = |index| [0, 1, 2].map(|part| (map[part * count + index] >> if widened { 8 } else { 0 }) as u16);
    Ok(Some((0..count).map(colour).collect()))
}

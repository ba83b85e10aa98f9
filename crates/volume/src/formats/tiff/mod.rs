//! TIFF files, and the conventions that say what their pages are: ImageJ's, OME's and tifffile's.
//!
//! The `tiff` crate is not used, since it reads too few real files: of 226 public ones its version 0.11 decoded 148,
//! and this reader 193.

mod directory;
mod imagej;
mod ome;
mod page;
mod palette;
mod select;
mod shaped;
mod stack;
pub mod tag;

pub use directory::has_magic;
pub use ome::{FileSet, open_companion};

use super::header::as_typed;
use super::pictures::Pictures;
use crate::axes::Role;
use crate::facts::Description;
use crate::placement::Placement;
use crate::{ReadOptions, Remarks};
use directory::{Directory, Tiff};
use palette::Palettes;
use select::Axes;
use shaped::Shaped;
use stack::Stack;
use std::path::Path;
use voxtile_base::Result;

/// Bits of a subfile's type that mark a preview or a mask.
const NOT_A_SLICE: usize = 0b101;

const WHITE_IS_ZERO: usize = 0;

pub fn open(path: &Path, options: &ReadOptions, slice: bool) -> Result<Pictures> {
    let tiff = Tiff::open(path)?;
    let chain = tiff.chain()?;
    let mut pages = Vec::new();
    for &offset in &chain {
        pages.extend((tiff.directory(offset)?.number(tag::SUBFILE_TYPE, 0)? & NOT_A_SLICE == 0).then_some(offset));
    }
    if pages.is_empty() {
        pages.clone_from(&chain);
    }
    let first = tiff.directory(pages[0])?;
    let description = first.text(tag::DESCRIPTION)?;
    let alone = slice && pages.len() == 1 && !may_go_on(&first)?;
    let (stack, is_ome) = (Stack { first: &first, pages: &pages, options }, ome::is_xml(&description));
    let mut pictures = if imagej::describes(&description) {
        imagej::open(&stack, &description, alone)?
    } else if is_ome && !alone {
        ome::open(path, &description, options)?
    } else {
        let mut remarks = Remarks::default();
        let shaped = Shaped::of(&first)?;
        let described = shaped.as_ref().map_or(Ok(None), |shaped| shaped::axes(&stack, shaped, alone, &mut remarks))?;
        let axes = described.map_or_else(|| Axes::of(&first, vec![(Role::Space, pages.len() as u64)]), Ok)?;
        let palettes = if is_ome { Palettes::Display(Description::IgnoredOme) } else { Palettes::Values };
        let mut pictures = stack.pictures("tiff", axes, palettes)?;
        if first.number(tag::RESOLUTION_UNIT, 2)? == 3 {
            pictures.placement = Placement::sized(resolution(&first, None), Some("cm"));
        }
        // tifffile marks every array of booleans as white-is-zero, and reads it back as stored.
        let is_boolean = shaped.is_some() && first.number(tag::BITS, 1)? == 1;
        if !is_ome && !is_boolean && first.number(tag::PHOTOMETRIC, 1)? == WHITE_IS_ZERO {
            remarks.warn("the file is shown with 0 as white, and some programs invert it; values are read as stored");
        }
        if !is_ome {
            warn_of_conventions(&first, &description, pages.len(), &mut remarks);
        }
        pictures.remarks.merge(remarks);
        pictures
    };
    if chain.len() > pages.len() {
        let ignored = chain.len() - pages.len();
        pictures.remarks.note(format!("ignored {ignored} pages that are marked as previews or masks"));
    }
    Ok(pictures)
}

/// Warns of what other programs would make of a plain TIFF file's values or pages.
fn warn_of_conventions(page: &Directory, description: &str, pages: usize, remarks: &mut Remarks) {
    let text = |tag| page.text(tag).unwrap_or_default();
    let gdal = text(tag::GDAL_METADATA);
    remarks.warn_of_scaling(|name| gdal.contains(&format!("role=\"{name}\"")));
    if page.count(tag::GDAL_NO_DATA) > 0 {
        remarks
            .warn(format_args!("the value {:.40?} marks missing data, but is read as data", text(tag::GDAL_NO_DATA)));
    }
    let scan_image =
        text(tag::SOFTWARE).starts_with("SI.") || ["state.", "scanimage."].iter().any(|s| description.starts_with(s));
    let writers = [
        ("ScanImage", scan_image),
        ("FluoView", page.count(tag::FLUOVIEW) > 0),
        ("Micro-Manager", page.count(tag::MICRO_MANAGER) > 0),
    ];
    if let Some((writer, _)) = writers.iter().find(|writer| writer.1 && pages > 1) {
        remarks.warn(format_args!(
            "every page is read as a slice, though {writer} may interleave channels or time points; \
             if it does, convert the file to OME-TIFF"
        ));
    }
}

/// Whether a page's plain image is followed by enough bytes for another, as in a stack that has one directory.
fn may_go_on(page: &Directory) -> Result<bool> {
    let Some(&start) = page.numbers(tag::STRIP_OFFSETS)?.first() else { return Ok(false) };
    let bytes = page.numbers(tag::STRIP_BYTES)?.into_iter().fold(0, u64::saturating_add);
    let room = page.tiff.length.saturating_sub(start);
    Ok(page.number(tag::COMPRESSION, 1)? == 1 && page.offset < start && (1..=room / 2).contains(&bytes))
}

fn resolution(page: &Directory, depth: Option<f64>) -> [Option<f64>; 3] {
    let size = |tag| page.reciprocal(tag).map(as_typed);
    [depth, size(tag::Y_RESOLUTION), size(tag::X_RESOLUTION)]
}

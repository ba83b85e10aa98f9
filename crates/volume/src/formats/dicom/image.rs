//! What one file holds: the series that it belongs to, and its frames.

use super::dataset::{Dataset, Groups};
use super::file::{File, Pixels};
use super::frame::{Frame, REPEATS, Repeat, Source};
use super::input::Cursors;
use super::layout::Layout;
use super::tags::*;
use super::values::{self, IDENTITY, Table};
use crate::Remarks;
use crate::formats::planes::check_count;
use std::path::Path;
use std::sync::Arc;
use voxtile_base::Result;

/// Whether the image is a view through the whole body, and not a slice of it.
pub fn is_projection(attributes: &Dataset) -> bool {
    const TYPES: [&str; 8] =
        ["LOCALIZER", "SCOUT", "TOPOGRAM", "PROJECTION", "PROJECTION IMAGE", "TOMO_PROJ", "TOMO", "GATED TOMO"];
    const MODALITIES: [&str; 9] = ["CR", "DX", "IO", "MG", "PX", "RF", "RG", "RTIMAGE", "XA"];
    // Volumes that were reconstructed from X-ray projections keep those modalities, but have positions.
    let is_placed = attributes.has(POSITION)
        || attributes.items(FRAME_GROUPS).first().is_some_and(|groups| groups.has(PLANE_POSITION));
    has_type(attributes, &TYPES) || MODALITIES.contains(&attributes.text(MODALITY).as_str()) && !is_placed
}

fn has_type(attributes: &Dataset, types: &[&str]) -> bool {
    attributes.text(IMAGE_TYPE).split('\\').any(|word| types.contains(&word.trim()))
}

/// The frames of a file. `known` has the tables of the frame before, which a series usually repeats.
pub fn frames(
    path: &Path,
    file: &File,
    pixels: &Pixels,
    known: &mut Arc<[Table]>,
    remarks: &mut Remarks,
) -> Result<Vec<Frame>> {
    let top = &file.attributes;
    if has_type(top, &["MOSAIC"]) {
        refuse!(path, "is a mosaic of slices in one picture; convert the series to NIfTI with dcm2niix");
    } else if top.has(SLIDE_COLUMNS) {
        refuse!(path, "its frames are the tiles of a slide; convert it to OME-TIFF with Bio-Formats' bfconvert");
    }
    let count = match top.number(path, FRAMES)? {
        None | Some(0.0) => 1,
        Some(count) if count > 0.0 && count.fract() == 0.0 => count as usize,
        Some(count) => damaged!(path, "claims {count} frames"),
    };
    check_count(path, count)?;
    let layout = Layout::of(path, file, pixels, remarks)?;
    let ranges = layout.frames(path, pixels, count, remarks)?;
    let (own_groups, offsets) = (top.items(FRAME_GROUPS), top.list(path, FRAME_OFFSETS)?);
    if ![0, count].contains(&own_groups.len()) || count > 1 && ![0, count].contains(&offsets.len()) {
        damaged!(path, "has {count} frames, but describes {}", own_groups.len().max(offsets.len()));
    }
    if let Some(slices) = top.word(SLICES).filter(|&slices| slices > 0 && usize::from(slices) < count) {
        refuse!(path, "its {count} frames are several volumes of {slices} slices; convert it to NIfTI with dcm2niix");
    }
    let padding = values::padding(top, &layout);
    if top.hint(TILT).is_some_and(|degrees| degrees.abs() > 0.1) {
        remarks.warn(super::geometry::TILTED);
    }
    let source = Arc::new(Source { path: path.into(), layout, frames: count, cursors: Cursors::default(), padding });
    let mut frames = Vec::new();
    for (index, bytes) in ranges.into_iter().enumerate() {
        let groups = Groups { top, own: own_groups.get(index), shared: top.items(SHARED_GROUPS).first() };
        if index == 0 || own_groups.iter().skip(index - 1).take(2).any(|own| own.has(VALUE_TRANSFORMATION)) {
            let tables = values::tables(path, groups, &source.layout, remarks)?;
            if tables[..] != known[..] {
                *known = tables.into();
            }
        }
        let (scale, tables) = (values::scale(path, groups, remarks)?, known.clone());
        if scale != IDENTITY && (!tables.is_empty() || source.layout.samples > 1) {
            refuse!(path, "has a {SLOPE} as well as colour or a table, which readers treat differently; remove one");
        }
        // Nuclear medicine images keep the first frame's position in the detector's attributes.
        let detector = top.items(DETECTOR).first().filter(|_| !top.has(POSITION) && count > 1);
        let orientation = detector.unwrap_or(groups.of(PLANE_ORIENTATION)).numbers(path, ORIENTATION)?;
        let mut position = detector.unwrap_or(groups.of(PLANE_POSITION)).numbers(path, POSITION)?;
        let measures = groups.of(PIXEL_MEASURES);
        let stated_step = measures.hint(SLICE_SPACING).or(top.hint(SLICE_SPACING));
        // A frame without a position of its own gets the first frame's, moved along the normal.
        if count > 1 && !groups.own.is_some_and(|own| own.has(PLANE_POSITION)) {
            let by_step = detector.and(stated_step).map(|step| step * index as f64);
            let distance = offsets.get(index).map(|offset| offset - offsets[0]).or(by_step);
            position = super::geometry::moved(position, orientation, distance);
        }
        frames.push(Frame {
            source: source.clone(),
            index,
            bytes,
            scale,
            tables,
            position,
            orientation,
            spacing: measures.numbers(path, PIXEL_SPACING).unwrap_or_else(|_| {
                remarks.warn(format_args!("{PIXEL_SPACING} is not two numbers, so the voxel size is unknown"));
                None
            }),
            stated_step,
            thickness: measures.hint(SLICE_THICKNESS),
            location: top.hint(LOCATION),
            instance: top.hint(INSTANCE),
            repeats: REPEATS.each_ref().map(|repeat| label(groups, repeat)),
            dimensions: groups
                .group(FRAME_CONTENT)
                .and_then(|own| own.list(path, DIMENSION_INDEXES).ok())
                .unwrap_or_default(),
        });
    }
    Ok(frames)
}

/// A frame's value of a [`Repeat`]. The parts of a complex image are numbered.
fn label(groups: Groups, &Repeat { tag, group, .. }: &Repeat) -> Option<f64> {
    const PARTS: [[&str; 2]; 4] = [["MAGNITUDE", "M"], ["PHASE", "P"], ["REAL", "R"], ["IMAGINARY", "I"]];
    if tag.number != COMPONENT.number {
        return groups.of(group).hint(tag).or(groups.top.hint(tag));
    }
    let stated = groups.of(group).text(tag);
    // A classic image has the part among its types.
    let by_type = || PARTS.iter().position(|names| has_type(groups.top, names));
    PARTS.iter().position(|names| names[0] == stated).or_else(by_type).map(|number| number as f64)
}

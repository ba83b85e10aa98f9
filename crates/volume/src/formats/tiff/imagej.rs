//! ImageJ's description of a stack: its axes, its calibration and its place.

use super::palette::Palettes;
use super::resolution;
use super::select::Axes;
use super::stack::Stack;
use crate::axes::Role;
use crate::encoding::Stored;
use crate::facts::{Description, Fact};
use crate::formats::header::Fields;
use crate::formats::pictures::Pictures;
use crate::placement::Placement;
use voxtile_base::{Dtype, Result};

/// ImageJ's numbers for calibration functions.
const STRAIGHT_LINE: u64 = 0;
const NO_FUNCTION: u64 = 20;

/// ImageJ holds signed 16-bit values as unsigned ones that are this much larger.
const SIGNED_SHIFT: f64 = 32768.0;

/// SCIFIO is ImageJ2's writer, and uses the same fields.
pub fn describes(description: &str) -> bool {
    description.starts_with("ImageJ=") || description.starts_with("SCIFIO=")
}

/// A page that is `alone` is one slice, whatever it says about the stack that it was cut from.
pub fn open(stack: &Stack, description: &str, alone: bool) -> Result<Pictures> {
    let path = &*stack.first.tiff.path;
    let mut fields = Fields::new(path);
    description.lines().filter_map(|line| line.split_once('=')).for_each(|(name, value)| fields.insert(name, value));
    let count = |name| fields.number::<u64>(name);
    let (channels, frames) = (count("channels")?.unwrap_or(1), count("frames")?.unwrap_or(1));
    let images = count("images")?.unwrap_or(stack.pages.len() as u64);
    let slices = count("slices")?.unwrap_or(images / channels.saturating_mul(frames).max(1));
    let axis = |letter| match letter {
        'c' => Some((Role::Channel, channels)),
        'z' => Some((Role::Space, slices)),
        't' => Some((Role::Time, frames)),
        _ => None,
    };
    // SCIFIO lists the axes that it has, like `X,Y,Z,Channel`, fastest first.
    let initials =
        |list: &str| list.split(',').filter_map(|name| name.trim().chars().next()).collect::<String>() + "czt";
    let is_scifio = description.starts_with("SCIFIO=");
    let listed = fields.text("axes")?.filter(|_| is_scifio).map(initials);
    let order = fields.text("order")?.or(listed.as_deref()).unwrap_or("czt").to_lowercase();
    let letters = order.char_indices().filter(|&(at, letter)| !order[..at].contains(letter));
    let mut axes: Vec<_> = letters.rev().filter_map(|(_, letter)| axis(letter)).collect();
    if alone {
        axes.clear();
    } else if axes.len() != 3 || channels.saturating_mul(frames).saturating_mul(slices) != images {
        refuse!(
            path,
            "its description's {channels} channels, {slices} slices and {frames} frames do not make {images} images; \
             correct them in ImageJ's Image > Properties, and save it again"
        );
    }
    let palettes = Palettes::Display(if is_scifio { Description::Scifio } else { Description::ImageJ });
    let mut pictures = stack.pictures("imagej-tiff", Axes::of(stack.first, axes)?, palettes)?;
    calibrate(&fields, &mut pictures)?;
    let number = |name| fields.number::<f64>(name).unwrap_or_default();
    let placement = &mut pictures.placement;
    if let Some(unit) = fields.text("unit")? {
        let units =
            [fields.text("zunit")?, fields.text("yunit")?, None].map(|own| Some(own.unwrap_or(unit).to_owned()));
        let steps = resolution(stack.first, number("spacing").or(Some(1.0).filter(|_| !alone)));
        *placement = Placement { steps, units, ..Placement::default() };
    }
    // These are the indexes at which the coordinates are 0.
    let zero = ["zorigin", "yorigin", "xorigin"].map(number);
    placement.origin = [0, 1, 2].map(|axis| Some(-zero[axis]? * placement.steps[axis].unwrap_or(1.0)));
    Ok(pictures)
}

/// Applies ImageJ's linear calibration, which is also how it saves signed 16-bit data.
fn calibrate(fields: &Fields, pictures: &mut Pictures) -> Result<()> {
    let remarks = &mut pictures.remarks;
    let (slope, intercept) = match (fields.number("cf")?, fields.number::<f64>("c1")?, fields.number::<f64>("c0")?) {
        (None | Some(NO_FUNCTION), ..) => return Ok(()),
        (Some(STRAIGHT_LINE), Some(slope), Some(intercept)) if slope.is_normal() && intercept.is_finite() => {
            (slope, intercept)
        }
        _ => {
            remarks.warn("ImageJ's calibration is not a straight line, and is not applied; values are read as stored");
            return Ok(());
        }
    };
    if fields.text("vunit")?.is_none() {
        remarks.warn("the calibration is applied, though it has no unit, without which ImageJ itself ignores it");
    }
    let clips = fields.text("zeroclip")? == Some("true");
    for plane in &mut pictures.planes {
        let (shift, largest) = match plane.encoding.stored {
            Stored::Plain(Dtype::I16) => (SIGNED_SHIFT, u16::MAX.into()),
            unsigned if unsigned.dtype().name().starts_with('u') => (0.0, 256f64.powi(unsigned.size() as i32) - 1.0),
            _ => {
                remarks.warn("ImageJ calibrates only integers of 8 and 16 bits; values are read as stored");
                continue;
            }
        };
        plane.encoding = plane.encoding.clone().scaled(slope, intercept + slope * shift);
        if clips && intercept.min(intercept + slope * largest) < 0.0 {
            plane.encoding.scale.get_or_insert([1.0, 0.0]);
            plane.encoding.clips_at_zero = true;
        }
        let scales_signed = shift > 0.0 && plane.encoding.scale.is_some();
        remarks.report_if(plane.encoding.clips_at_zero || scales_signed, Fact::ClippedOrSignedCalibration);
    }
    Ok(())
}

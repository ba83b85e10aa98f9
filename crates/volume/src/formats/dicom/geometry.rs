//! Puts frames in order by their positions, and checks that they make an even grid.

use super::frame::{Frame, remedy};
use super::passes;
use super::tags::*;
use crate::Remarks;
use crate::placement::{self, Placement, Vector, cross, dot, from_xyz};
use std::array;
use std::iter::zip;
use std::path::Path;
use voxtile_base::options::AXES;
use voxtile_base::{Result, message};

pub const TILTED: &str = "the slices are shifted against one another, as by a tilted gantry, and are stacked \
                          without undoing that; resample the series if its shape matters, for instance with dcm2niix";

const AXIAL: [f64; 6] = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0];

/// How far direction cosines may differ, and pixel spacings in proportion, and still count as the same.
const SAME: f64 = 1e-3;

/// Slices that are closer than this, in mm, are at one position.
const COINCIDENT: f64 = 1e-7;

/// The unit normal of a slice. `None` if its row and column directions are far from perpendicular unit vectors.
fn normal([a, b, c, d, e, f]: [f64; 6]) -> Option<Vector> {
    let cross = cross([a, b, c], [d, e, f]);
    let length = dot(cross, cross).sqrt();
    (0.9..1.1).contains(&length).then(|| cross.map(|part| part / length))
}

/// The position moved by `distance` along the slice's normal.
pub fn moved(position: Option<Vector>, orientation: Option<[f64; 6]>, distance: Option<f64>) -> Option<Vector> {
    Some(placement::moved(position?, normal(orientation?)?, distance?))
}

/// Of slices that rise along their normal from the `first`, if that `is_placed`.
pub fn placement(first: &Frame, step: Option<f64>, is_placed: bool) -> Placement {
    let steps = [step, first.spacing.map(|[y, _]| y), first.spacing.map(|[_, x]| x)];
    let mut placement = Placement::sized(steps.map(|step| step.map(f64::abs)), Some("mm"));
    if is_placed {
        placement.origin = from_xyz(&position(first)).map(Some);
        if let Some((both, normal)) = first.orientation.zip(first.orientation.and_then(normal)) {
            placement.directions = [&normal[..], &both[3..], &both[..3]].map(|direction| Some(from_xyz(direction)));
        }
    }
    placement
}

/// What each of two frames has, if that keeps them from being slices of one volume.
pub fn difference(frame: &Frame, first: &Frame) -> Option<[String; 2]> {
    fn close<const N: usize>(a: Option<[f64; N]>, b: Option<[f64; N]>, scale: impl Fn(f64) -> f64) -> bool {
        a.zip(b).map_or(a == b, |(a, b)| (0..N).all(|index| (a[index] - b[index]).abs() <= SAME * scale(a[index])))
    }
    let kind = |frame: &Frame| {
        let layout = &frame.source.layout;
        (layout.shape, layout.encoding.stored, layout.colours.clone(), frame.channels())
    };
    let describe = |frame| {
        let ([height, width], stored, colours, _) = kind(frame);
        format!("{height} rows of {width} {} in {colours}", stored.dtype())
    };
    let spell = |of: fn(&Frame) -> Option<&[f64]>, tag: Tag| {
        [frame, first].map(|frame| of(frame).map_or(format!("no {tag}"), |numbers| format!("{tag} {numbers:?}")))
    };
    Some(if kind(frame) != kind(first) {
        [frame, first].map(describe)
    } else if !close(frame.orientation, first.orientation, |_| 1.0) {
        spell(|frame| Some(frame.orientation.as_ref()?), ORIENTATION)
    } else if !close(frame.spacing, first.spacing, f64::abs) {
        spell(|frame| Some(frame.spacing.as_ref()?), PIXEL_SPACING)
    } else if frame.position.is_some() != first.position.is_some() {
        spell(|frame| Some(frame.position.as_ref()?), POSITION)
    } else {
        return None;
    })
}

/// Refuses frames that cannot be slices of one volume.
pub fn check_alike(frames: &[Frame]) -> Result<()> {
    let first = &frames[0];
    if let Some((frame, [odd, usual])) = frames.iter().find_map(|frame| Some((frame, difference(frame, first)?))) {
        refuse!(
            &frame.source.path,
            "{} has {odd}, but {} has {usual}; {}",
            frame.name(),
            first.name(),
            remedy(frames, "keep only the slices of one volume, or use a quoted pattern")
        );
    }
    Ok(())
}

/// Frames sorted by their *height*: the distance of their positions along the common normal.
pub struct Stack {
    normal: Vector,
    /// By rising height.
    pub frames: Vec<Frame>,
}

impl Stack {
    pub fn new(mut frames: Vec<Frame>, remarks: &mut Remarks) -> Result<Self> {
        let Some(normal) = normal(frames[0].orientation.unwrap_or(AXIAL)) else {
            refuse!(
                &frames[0].source.path,
                "its {ORIENTATION} is not two directions at a right angle; export it again"
            );
        };
        if frames[0].orientation.is_none() && frames.len() > 1 {
            remarks.warn(format_args!("the slices have no {ORIENTATION}, and are taken to lie across the z axis"));
        }
        let height = |frame: &Frame| dot(position(frame), normal);
        frames.sort_by(|a, b| height(a).total_cmp(&height(b)));
        // Rounding may put neighbours at one position, and then their numbers give their order.
        let sign = if frames[0].instance > frames[frames.len() - 1].instance { -1.0 } else { 1.0 };
        let number = |frame: &Frame| sign * frame.instance.unwrap_or(0.0);
        frames.sort_by(|a, b| height(a).total_cmp(&height(b)).then(number(a).total_cmp(&number(b))));
        Ok(Self { normal, frames })
    }

    fn heights(&self) -> Vec<f64> {
        self.frames.iter().map(|frame| self.height(frame)).collect()
    }

    /// The [`rounding`] of the positions' x, y and z, and of their heights.
    fn rounding(&self) -> (Vector, f64) {
        let each = [0, 1, 2].map(|axis| rounding(self.frames.iter().map(|frame| position(frame)[axis])));
        (each, dot(each, self.normal.map(f64::abs)))
    }

    fn height(&self, frame: &Frame) -> f64 {
        dot(position(frame), self.normal)
    }

    /// Splits a series that visits each position several times into one stack for each visit, if the headers tell the
    /// visits apart. Otherwise returns the one stack.
    pub fn into_passes(self, remarks: &mut Remarks) -> Vec<Self> {
        let places: Vec<_> = self.frames.chunk_by(|a, b| self.height(b) - self.height(a) < COINCIDENT).collect();
        let is_one = places.len() == self.frames.len()
            || rounded_step(&self.frames, &self.heights(), self.rounding().1).is_some();
        let Some(numbers) = (!is_one).then(|| passes::number(&places, remarks)).flatten() else { return vec![self] };
        let mut passes: Vec<_> = places[0].iter().map(|_| Self { normal: self.normal, frames: Vec::new() }).collect();
        zip(self.frames, numbers).for_each(|(frame, number)| passes[number].frames.push(frame));
        passes
    }

    /// The distance between slices, which must be even.
    pub fn step(&self, input: &Path, remarks: &mut Remarks) -> Result<Option<f64>> {
        let [first, .., last] = &self.frames[..] else { return Ok(None) };
        let heights = self.heights();
        let (rounding, along_normal) = self.rounding();
        let step = even_step(input, &self.frames, &heights, along_normal, remarks)?;

        // How far a slice is moved within its plane, against the first.
        let shift = |frame: &Frame| -> Vector {
            let rise = self.height(frame) - self.height(first);
            array::from_fn(|axis| position(frame)[axis] - position(first)[axis] - rise * self.normal[axis])
        };
        let half_pixel = first.spacing.map_or(step, |[y, x]| y.abs().min(x.abs())) / 2.0;
        let slack = half_pixel + dot(rounding, rounding).sqrt();
        let (whole, count) = (shift(last), (heights.len() - 1) as f64);
        for (index, frame) in self.frames.iter().enumerate() {
            let off: Vector = array::from_fn(|axis| shift(frame)[axis] - whole[axis] * index as f64 / count);
            if dot(off, off).sqrt() > slack {
                let name = frame.name();
                let remedy = remedy(&self.frames, "keep only the slices of one volume");
                refuse!(input, "{name} is out of line with the other slices; {remedy}");
            }
        }
        if dot(whole, whole).sqrt() > slack + SAME * step * count {
            remarks.warn(TILTED);
        }
        Ok(Some(step))
    }
}

fn position(frame: &Frame) -> Vector {
    frame.position.unwrap_or_default()
}

/// The unit of the last digit to which these coordinates were written, whether they were rounded to decimals or to
/// significant digits.
pub fn rounding(coordinates: impl Iterator<Item = f64> + Clone) -> f64 {
    if coordinates.clone().zip(coordinates.clone().skip(1)).all(|(a, b)| a == b) {
        return 0.0;
    }
    let (mut finest, mut most_digits, mut largest) = (i32::MAX, 0, i32::MIN);
    for coordinate in coordinates.filter(|&coordinate| coordinate != 0.0) {
        let text = format!("{:e}", coordinate.abs());
        let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
        let (decimals, exponent) = (mantissa.len().saturating_sub(2) as i32, exponent.parse().unwrap_or(0));
        (finest, most_digits, largest) =
            (finest.min(exponent - decimals), most_digits.max(decimals), largest.max(exponent));
    }
    // Whole millimetres are more likely exact than rounded.
    10f64.powi(finest.max(largest - most_digits).min(-1))
}

/// The step of slices whose `heights` are too coarsely rounded to show by themselves that none is missing. The stated
/// step or the slices' numbers must then vouch for that.
fn rounded_step(frames: &[Frame], heights: &[f64], rounding: f64) -> Option<f64> {
    let spread = |step: f64| {
        let errors = || heights.iter().enumerate().map(|(index, height)| height - index as f64 * step);
        errors().fold(f64::MIN, f64::max) - errors().fold(f64::MAX, f64::min)
    };
    let rise = |pair: &[Frame]| Some(pair[1].instance? - pair[0].instance?);
    let rises: Vec<f64> = frames.windows(2).map(|pair| rise(pair).unwrap_or(0.0)).collect();
    let rise_by = |by: f64| rises.iter().all(|&rise| rise == by);
    let is_counted = rise_by(1.0) || rise_by(-1.0);
    let mean = (heights[heights.len() - 1] - heights[0]) / rises.len() as f64;
    if mean < COINCIDENT || rounding == 0.0 {
        return None;
    }
    let stated = frames[0].stated_step.or(frames[0].thickness).map(f64::abs).filter(|&stated| stated > 0.0);
    match stated {
        // Such a step leaves nothing to round.
        Some(stated) if (stated / rounding - (stated / rounding).round()).abs() < 1e-6 && stated < 1.001 * mean => None,
        Some(stated) if spread(stated) <= 1.001 * rounding => {
            (is_counted || rise_by(0.0) && rounding < 0.75 * stated).then_some(stated)
        }
        // The ends, which give the mean, are rounded too.
        _ => (is_counted && rounding < 0.75 * mean && spread(mean) <= 1.5 * rounding).then(|| tidy(mean)),
    }
}

/// The mean step between two or more `frames` at rising `heights`. They may be off an even grid by their `rounding`.
pub fn even_step(input: &Path, frames: &[Frame], heights: &[f64], rounding: f64, remarks: &mut Remarks) -> Result<f64> {
    plain_step(input, frames, heights, rounding, remarks).or_else(|refusal| {
        let step = rounded_step(frames, heights, rounding).ok_or(refusal)?;
        let [rounding, shown] = [rounding, step].map(|length| length as f32);
        remarks.warn(format_args!(
            "the positions are uneven, which is taken for rounding to {rounding} mm of an even step of {shown} mm"
        ));
        Ok(step)
    })
}

/// As [`even_step`], by the heights alone.
fn plain_step(input: &Path, frames: &[Frame], heights: &[f64], rounding: f64, remarks: &mut Remarks) -> Result<f64> {
    let steps: Vec<f64> = heights.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let between = |index: usize| format!("{} and {}", frames[index].name(), frames[index + 1].name());
    if let Some(index) = steps.iter().position(|&step| step < COINCIDENT) {
        let remedy = match heights[steps.len()] - heights[0] < COINCIDENT {
            true => message!(
                "so are all the others; if they really are slices, give {} to order them by number",
                AXES.set_to("zyx")
            ),
            false => message!("{}", remedy(frames, "remove any duplicate, or choose one volume with a quoted pattern")),
        };
        refuse!(input, "{} are at the same position; {remedy}", between(index));
    }
    let mean = (heights[steps.len()] - heights[0]) / steps.len() as f64;
    // A missing slice puts another at least a third of a step off the even spacing, so it cannot be mistaken for
    // rounding.
    let slack = (1.001 * rounding).max(0.02 * mean).min(0.25 * mean);
    let mut sorted = steps.clone();
    sorted.sort_by(f64::total_cmp);
    let (least, usual, most) = (sorted[0], sorted[(steps.len() - 1) / 2], sorted[steps.len() - 1]);
    if heights.iter().enumerate().any(|(index, height)| (height - heights[0] - index as f64 * mean).abs() > slack) {
        let odd = if most - usual >= usual - least { most } else { least };
        let pair = between(steps.iter().position(|&step| step == odd).unwrap_or(0));
        let cause = format!("{pair} are {} mm apart, and others {} mm", tidy(odd) as f32, tidy(usual) as f32);
        if odd > 1.5 * usual && (odd / usual - (odd / usual).round()).abs() < 0.1 {
            let remedy = remedy(frames, "restore the missing slices, or keep those on one side of it");
            refuse!(input, "a gap in the series: {cause}; {remedy}");
        }
        let remedy = remedy(frames, "resample the series, or keep an evenly spaced part of it");
        refuse!(input, "uneven spacing: {cause}; {remedy}");
    }
    if most - least > 0.1 * mean {
        let [least, most] = [least, most].map(|step| tidy(step) as f32);
        remarks.warn(format_args!(
            "the slices are {least} to {most} mm apart, which is taken for rounding of an even step"
        ));
    }
    let skips = |pair: &[Frame]| pair[0].instance.zip(pair[1].instance).is_some_and(|(a, b)| (a - b).abs() > 1.0);
    if let Some(stated) = frames[0].stated_step.or(frames[0].thickness).map(f64::abs).filter(|&stated| stated > 0.0)
        && mean > 1.5 * stated
        && frames.windows(2).all(skips)
    {
        remarks.warn(format_args!(
            "the slices are {} mm apart, not {stated} mm, and their numbers skip; check that none are missing",
            tidy(mean) as f32
        ));
    }
    Ok(tidy(mean))
}

/// A length without the noise that subtraction leaves in its last digits.
fn tidy(length: f64) -> f64 {
    format!("{length:.9e}").parse().unwrap_or(length)
}

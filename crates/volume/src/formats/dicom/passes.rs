//! Series that visit each position several times: time points, echoes, weightings, or the parts of a complex image.

use super::frame::{COUNTERS, Frame, REPEATS, remedy};
use super::tags::*;
use crate::Remarks;
use std::iter::zip;

/// What tells apart the frames at one position.
type Label = Vec<f64>;

/// The pass that each frame belongs to, counted from 0, if every one of the `places` has one frame of each pass.
pub fn number(places: &[&[Frame]], remarks: &mut Remarks) -> Option<Vec<usize>> {
    // Frames at a single position may well be slices whose writer did not place them.
    let is_stack = places.len() > 1;
    for (index, repeat) in REPEATS.iter().enumerate().take(if is_stack { REPEATS.len() } else { COUNTERS }) {
        if let Some(passes) =
            rank(places, |place| place.iter().map(|frame| Some(vec![frame.repeats[index]?])).collect())
        {
            remarks.note(format!("time points are the volumes of the series in order of {}", repeat.tag));
            return Some(passes);
        }
    }
    if !is_stack {
        return None;
    } else if let Some(passes) = rank(places, |place| from_least(place, |frame| frame.dimensions.clone())) {
        remarks.note(format!("time points are the volumes of the series in order of {DIMENSION_INDEXES}"));
        return Some(passes);
    }
    let as_stored = |frame: &Frame| vec![frame.instance.unwrap_or(0.0), frame.index as f64];
    let passes = rank(places, |place| from_least(place, as_stored))?;
    remarks.warn(format_args!(
        "each position has {} images, which are taken as time points in order of {INSTANCE} and frame; \
         check with voxtile view",
        places[0].len()
    ));
    Some(passes)
}

/// Labels that count from the least at this `place`, so that whatever counts the positions drops out.
fn from_least(place: &[Frame], label: impl Fn(&Frame) -> Label) -> Option<Vec<Label>> {
    let labels: Vec<Label> = place.iter().map(label).collect();
    let least = labels.iter().cloned().reduce(|least, label| zip(least, label).map(|(a, b)| a.min(b)).collect())?;
    Some(labels.iter().map(|label| zip(label, &least).map(|(own, least)| own - least).collect()).collect())
}

/// The rank of each frame's label, if all `places` have the same two or more labels, each once.
fn rank(places: &[&[Frame]], labels: impl Fn(&[Frame]) -> Option<Vec<Label>>) -> Option<Vec<usize>> {
    let sorted = |mut labels: Vec<Label>| {
        labels.sort_by(|a, b| {
            zip(a, b).map(|(a, b)| a.total_cmp(b)).find(|order| order.is_ne()).unwrap_or(a.len().cmp(&b.len()))
        });
        labels
    };
    let all = sorted(labels(places[0])?);
    if all.len() < 2 || !all.is_sorted_by(|a, b| a < b) {
        return None;
    }
    let mut ranks = Vec::new();
    for place in places {
        let own = labels(place).filter(|own| sorted(own.clone()) == all)?;
        ranks.extend(own.iter().map(|label| all.partition_point(|other| other < label)));
    }
    Some(ranks)
}

/// Warns if the slices of a volume seem to be of several passes, as when one was copied over another.
pub fn warn_of_mixture(frames: &[Frame], remarks: &mut Remarks) {
    for (index, repeat) in REPEATS.iter().enumerate().filter(|(_, repeat)| repeat.is_constant) {
        let labelled = || frames.iter().filter_map(|frame| Some((frame.repeats[index]?, frame)));
        let mut labels: Vec<f64> = labelled().map(|(label, _)| label).collect();
        labels.sort_by(f64::total_cmp);
        // Some scanners state each slice's own value, or merely count the slices there.
        let differ = |a: f64, b: f64| a != b && (index < COUNTERS || (a - b).abs() > 0.05 * a.abs().min(b.abs()));
        let has_repeats = labels.len() == 2 || labels.windows(2).any(|pair| pair[0] == pair[1]);
        if let Some((usual, first)) = labelled().next().filter(|_| has_repeats)
            && let Some((_, odd)) = labelled().find(|&(label, _)| differ(label, usual))
        {
            let remedy = remedy(frames, "copy each into a folder of its own");
            return remarks.warn(format_args!(
                "{} and {} differ in {}, so the slices may be a mixture of echoes or passes; if so, {remedy}",
                first.name(),
                odd.name(),
                repeat.tag
            ));
        }
    }
}

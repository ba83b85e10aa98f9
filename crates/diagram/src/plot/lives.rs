//! For each dimension, the number of pairs that outlast P, against P.
//!
//! On a wide *step* of that curve, the choice of P changes nothing. The steps of several results are those that all share.

use super::curves::CountFrame;
use super::layout::{Entry, Page};
use super::panel::{BELOW_AXIS, HEADING, SIDE, heading};
use super::pen::{INK, NORMAL, SMALL, TICK};
use super::scene::{Anchor, Colour, Mark, Scene, Text, text_width};
use super::ticks::{spaced, ticks};
use super::{CURVE_LEVELS, Subject};
use crate::statistics::{ByDim, Changes, Persistences, fraction};
use crate::{Pair, grouped};
use voxtile_base::Result;

/// The memory for one dimension: what is kept of each file, and what a worker takes.
pub const MEMORY: [u64; 2] = [64 * CURVE_LEVELS as u64, Persistences::MEMORY];

const MARKED_STEPS: usize = 3;
/// A step that is less of the axis than this is not marked. That is well above the width of a bin of persistences.
const NARROWEST_STEP: f64 = 0.02;
const SAND: Colour = [253, 232, 200];
/// From a panel's left edge to the name of its vertical axis.
const MARGIN: f64 = 24.0 + TICK + 7.0;

struct Step {
    ends: [f64; 2],
    /// A round P within it, as text too.
    choice: (f64, String),
    /// The pairs of finite persistence that outlast that.
    outlasting: u64,
}

/// The widest steps within a range of P.
fn widest_steps(persistences: &Persistences, [least, greatest]: [f64; 2]) -> Vec<Step> {
    let (mut steps, mut start, mut outlasting) = (Vec::new(), least.max(0.0), persistences.count());
    for (end, count) in persistences.bins() {
        let (ends, width) = ([start, end.min(greatest)], end.min(greatest) - start);
        if width >= NARROWEST_STEP * (greatest - least) {
            let mut round = ticks([ends[0] + width / 4.0, ends[1] - width / 4.0], 3, false);
            steps.extend((!round.is_empty()).then(|| Step {
                ends,
                choice: round.swap_remove(round.len() / 2),
                outlasting,
            }));
        }
        (start, outlasting) = (end.max(least), outlasting - count);
    }
    steps.sort_by(|a, b| (b.ends[1] - b.ends[0]).total_cmp(&(a.ends[1] - a.ends[0])));
    steps.truncate(MARKED_STEPS);
    steps
}

pub(super) fn draw(subject @ &Subject { cohort, options, ref dims, pass, .. }: &Subject) -> Result<Scene> {
    let mut pooled = ByDim::new((Persistences::default(), 0));
    let merge = |ours: &mut ByDim<(Persistences, u64)>, theirs| {
        ours.merge(theirs, |ours, theirs| {
            ours.0.merge(theirs.0);
            ours.1 += theirs.1;
        })
    };
    for file in &cohort.files {
        let add = |all: &mut ByDim<(Persistences, u64)>, pair: &Pair| match pair.persistence() {
            _ if !dims.contains(&pair.dim) => {}
            f64::INFINITY => all.of(pair.dim).1 += pair.count,
            persistence => all.of(pair.dim).0.add(persistence, pair.count),
        };
        merge(&mut pooled, file.tally(pass, || ByDim::new(Default::default()), add, merge)?);
    }
    // A result has no pairs below the least persistence of its run, so there the curve says nothing.
    let runs = cohort.files.iter().filter_map(|file| file.provenance().description.as_ref());
    let cut = runs.map(|run| run.filtration.min_persistence).fold(0.0, f64::max);
    let mut range_of = |&dim: &u8| {
        let longest = pooled.of(dim).0.percentile(100).filter(|&longest| longest > cut);
        options.range.unwrap_or([
            cut,
            longest.map_or(2.0 * cut + 1.0, |longest| (longest + (longest - cut) / 25.0).min(f64::MAX)),
        ])
    };
    let ranges: Vec<_> = dims.iter().map(&mut range_of).collect();

    // A pair counts from the start of the axis up to its persistence, as in a Betti curve.
    let mut curves = vec![Vec::new(); dims.len()];
    for file in &cohort.files {
        let new = || Vec::from_iter(ranges.iter().map(|&range| Changes::new(Some(range), CURVE_LEVELS, false)));
        let add = |all: &mut Vec<Changes>, pair: &Pair| {
            let life = Pair::counted(0, f64::NEG_INFINITY, pair.persistence(), pair.count);
            dims.iter().zip(all).filter(|(dim, _)| **dim == pair.dim).for_each(|(_, changes)| changes.add(&life));
        };
        let all =
            file.tally(pass, new, add, |ours, theirs| ours.iter_mut().zip(theirs).for_each(|(a, b)| a.merge(b)))?;
        curves.iter_mut().zip(all).for_each(|(curves, changes)| curves.push(changes.finish(0)));
    }

    let (mut page, mut has_steps) = (Page::new(subject, MARGIN, 16.0), false);
    for row in Vec::from_iter(0..dims.len()).chunks(page.columns) {
        let (top, bottom) = (page.top + HEADING, page.top + HEADING + SIDE);
        for (column, &panel) in row.iter().enumerate() {
            let (dim, range, left) = (dims[panel], ranges[panel], page.left(column));
            let ((finite, lasting), pen) = (pooled.of(dim), &mut page.pen);
            heading(pen, dim, (!cohort.is_list).then(|| finite.count() + *lasting), left, page.top);
            let along = |persistence: f64| left + fraction(persistence, range) * SIDE;
            let most = curves[panel].iter().flat_map(|betti| &betti.curves[0]).copied().max();
            let frame = CountFrame::new([left, top, left + SIDE, bottom], most.unwrap_or(0));
            let line = |betti: &crate::Betti| {
                frame.line(betti.levels.iter().map(|&level| along(level)).zip(betti.curves[0].iter().copied()), false)
            };
            let (steps, mut labelled) = (widest_steps(finite, range), Vec::<f64>::new());
            has_steps |= !steps.is_empty();
            let boxes = steps.iter().map(|step| [along(step.ends[0]) + 0.4, top, along(step.ends[1]) - 0.4, bottom]);
            pen.marks.push(Mark::Boxes { boxes: boxes.collect(), colour: SAND });
            frame.draw(pen, curves[panel].iter().map(line).collect());
            for Step { choice: (choice, name), outlasting, .. } in steps {
                let kept = (!cohort.is_list).then(|| format!(" keeps {}", grouped(outlasting + *lasting)));
                let (text, x) = (format!("P = {name}{}", kept.unwrap_or_default()), along(choice).max(left + 5.0));
                tracing::info!("dimension {dim} has a wide step: {text}");
                if labelled.iter().all(|other| (other - x).abs() > SMALL) {
                    let at = [x + 2.7, top + 4.0 + text_width(&text, SMALL) / 2.0];
                    pen.marks.push(Mark::Text(Text {
                        text,
                        at,
                        anchor: Anchor::Middle,
                        size: SMALL,
                        colour: INK,
                        upward: true,
                    }));
                    labelled.push(x);
                }
            }
            for (value, label) in spaced(range, false, along) {
                pen.bottom_tick(&label, along(value), bottom);
            }
            pen.text("persistence P", [left + SIDE / 2.0, bottom + 22.0], Anchor::Middle, NORMAL, INK);
            pen.upward("pairs that outlast P", [left - MARGIN, top + SIDE / 2.0]);
        }
        page.top = bottom + BELOW_AXIS;
    }
    Ok(page.finish(subject, Vec::from_iter(has_steps.then(|| (Entry::Band(SAND), "widest steps".into())))))
}

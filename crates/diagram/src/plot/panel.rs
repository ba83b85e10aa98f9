//! One dimension's part of the figure: a diagram, and the Betti curves.

use super::contents::{Contents, Sample};
use super::curves::CountFrame;
use super::pen::{FAINT, GREY, INK, NORMAL, Pen, SHADES, SMALL, TICK, shade};
use super::scene::{Anchor, Mark, Point, text_width};
use super::ticks::{spaced, widest};
use crate::grouped;
use crate::statistics::{Density, fraction};

/// The edge of a diagram, and the part of it at each end that lies beyond the values.
pub const SIDE: f64 = 150.0;
const INSET: f64 = 7.0;
/// The strip for classes that never die, and its distance from the diagram.
const STRIP: f64 = 11.0;
const STRIP_GAP: f64 = 3.0;
pub const CURVE_HEIGHT: f64 = 72.0;
pub const HEADING: f64 = 17.0;
/// Space for an axis's numbers and name below it.
pub const BELOW_AXIS: f64 = 32.0;
pub const DIAGRAM_HEIGHT: f64 = STRIP + STRIP_GAP + SIDE;
/// The largest side of a drawn cell. The white rim of a point just covers it.
const LARGEST_CELL: f64 = 3.3;
/// With no more occupied cells than this, as in a segmented scan, each is labelled with its count.
const LABELLED_CELLS: usize = 3;

/// The scales that all panels share.
pub struct Panels<'a> {
    contents: &'a Contents,
    ticks: Vec<(f64, String)>,
    /// From a panel's left edge to the name of its vertical axis.
    pub margin: f64,
    /// The count at the top of the colour scale.
    pub most: f64,
}

impl<'a> Panels<'a> {
    /// `fullest` is the greatest count in any cell.
    pub fn new(contents: &'a Contents, fullest: u64) -> Self {
        let ticks = spaced(contents.bins.range, contents.extent.whole, |value| along(contents, value));
        Self { contents, margin: widest(&ticks).max(20.0) + TICK + 7.0, ticks, most: fullest.max(10) as f64 }
    }

    pub fn draw(&self, pen: &mut Pen, dim: u8, density: &Density, left: f64, top: f64) {
        heading(pen, dim, Some(density.pairs), left, top);

        // The strip is at the end of the death axis that the sweep runs towards.
        let (top, beyond) = (top + HEADING, STRIP + STRIP_GAP);
        let superlevel = self.contents.extent.superlevel;
        let (square, strip) = if superlevel { (top, top + SIDE + STRIP_GAP) } else { (top + beyond, top) };
        self.diagram(pen, density, left, square);
        self.strip(pen, density, left, strip);
        pen.upward("death", [left - self.margin, square + SIDE / 2.0]);
        let bottom = top + beyond + SIDE;
        self.value_axis(pen, "birth", left, bottom);
    }

    /// Draws the Betti curves of all results over one another.
    pub fn curves(&self, pen: &mut Pen, dim: u8, left: f64, top: f64) {
        let (Contents { samples, stepped, extent, bins }, bottom) = (self.contents, top + CURVE_HEIGHT);
        let most = samples.iter().flat_map(|sample| &sample.betti.curves[usize::from(dim)]).copied().max();
        let frame = CountFrame::new([left, top, left + SIDE, bottom], most.unwrap_or(0));
        // If no value lies beyond the last level, its count holds from there on.
        let ([least, greatest], superlevel) = (extent.range().unwrap_or(bins.range), extent.superlevel);
        let end = if superlevel {
            (least >= bins.range[0]).then_some(left)
        } else {
            (greatest <= bins.range[1]).then_some(left + SIDE)
        };
        let line = |Sample { betti, .. }: &Sample| {
            let (places, curve) =
                (betti.levels.iter().map(|&level| left + along(self.contents, level)), &betti.curves[usize::from(dim)]);
            frame.line(places.zip(curve.iter().copied()).chain(end.zip(curve.last().copied())), *stepped)
        };
        let lines: Vec<_> = samples.iter().map(line).collect();
        frame.shade(pen, &lines);
        frame.draw(pen, lines);
        pen.upward(&format!("β{}", subscript(dim)), [left - self.margin, bottom - CURVE_HEIGHT / 2.0]);
        self.value_axis(
            pen,
            if superlevel { "level (voxels ≥ level)" } else { "level (voxels ≤ level)" },
            left,
            bottom,
        );
    }

    fn diagram(&self, pen: &mut Pen, density: &Density, left: f64, top: f64) {
        let (contents, right, bottom) = (self.contents, left + SIDE, top + SIDE);
        let place = |birth: f64, death: f64| [left + along(contents, birth), bottom - along(contents, death)];
        let empty_corner = if contents.extent.superlevel { [left, top] } else { [right, bottom] };
        pen.marks.push(Mark::Polygon { points: vec![[left, bottom], [right, top], empty_corner], colour: FAINT });
        pen.line(vec![[left, bottom], [right, top]], GREY, 0.5);

        let bins = &density.bins;
        // When values are few, a cell is a dot on its value, not a block that reaches the next.
        let span = |bin: usize| {
            let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| along(contents, bins.value(bin as f64 + part)));
            [from.max(middle - LARGEST_CELL / 2.0), to.min(middle + LARGEST_CELL / 2.0)]
        };
        let mut shades = vec![Vec::new(); SHADES];
        let mut cells = Vec::new();
        for (cell, &count) in density.counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            let ([x0, x1], [y0, y1]) = (span(cell / bins.count), span(cell % bins.count));
            let shade = ((count as f64).ln() / self.most.ln() * SHADES as f64) as usize;
            shades[shade.min(SHADES - 1)].push([left + x0, bottom - y1, left + x1, bottom - y0]);
            cells.push(([left + (x0 + x1) / 2.0, bottom - (y0 + y1) / 2.0], count));
        }
        let used = shades.into_iter().enumerate().filter(|(_, boxes)| !boxes.is_empty());
        pen.marks.extend(used.map(|(index, boxes)| Mark::Boxes { boxes, colour: shade(index) }));

        let mut points: Vec<_> =
            density.top.clone().into_sorted().iter().map(|pair| place(pair.birth, pair.death)).collect();
        points.dedup();
        // The most persistent goes on top.
        points.into_iter().rev().for_each(|centre| pen.point(centre));
        if cells.is_empty() {
            let [x, y] = if contents.extent.superlevel { [0.68, 0.8] } else { [0.32, 0.22] };
            let note = if density.outside > 0 { "none in this range" } else { "no finite pairs" };
            pen.text(note, [left + SIDE * x, top + SIDE * y], Anchor::Middle, SMALL, GREY);
        }
        label_counts(pen, &cells, left);
        pen.frame([left, top, right, bottom]);
        for &(value, ref label) in &self.ticks {
            pen.side_tick(label, left, place(value, value)[1]);
        }
    }

    fn strip(&self, pen: &mut Pen, density: &Density, left: f64, top: f64) {
        let middle = top + STRIP / 2.0;
        pen.frame([left, top, left + SIDE, top + STRIP]);
        pen.side_tick(if self.contents.extent.superlevel { "−∞" } else { "∞" }, left, middle);
        let occupied = density.lasting.iter().filter(|bin| bin.0 > 0);
        let cells: Vec<_> =
            occupied.map(|&(count, birth)| ([left + along(self.contents, birth), middle], count)).collect();
        cells.iter().for_each(|cell| pen.triangle(cell.0, self.contents.extent.superlevel));
        label_counts(pen, &cells, left);
    }

    fn value_axis(&self, pen: &mut Pen, name: &str, left: f64, bottom: f64) {
        for &(value, ref label) in &self.ticks {
            pen.bottom_tick(label, left + along(self.contents, value), bottom);
        }
        pen.text(name, [left + SIDE / 2.0, bottom + 22.0], Anchor::Middle, NORMAL, INK);
    }
}

fn subscript(number: u8) -> String {
    number.to_string().bytes().filter_map(|digit| char::from_u32(0x2080 + u32::from(digit - b'0'))).collect()
}

/// Writes the line above a panel.
pub fn heading(pen: &mut Pen, dim: u8, pairs: Option<u64>, left: f64, top: f64) {
    pen.text(&format!("H{}", subscript(dim)), [left, top + HEADING - 5.0], Anchor::Start, 10.5, INK);
    if let Some(pairs) = pairs {
        let count = format!("{} pair{}", grouped(pairs), if pairs == 1 { "" } else { "s" });
        pen.text(&count, [left + SIDE, top + HEADING - 5.0], Anchor::End, SMALL, GREY);
    }
}

/// Writes "× count" beside each of a few cells, where no other is in the way.
fn label_counts(pen: &mut Pen, cells: &[(Point, u64)], left: f64) {
    if cells.len() > LABELLED_CELLS {
        return;
    }
    for &([x, y], count) in cells.iter().filter(|cell| cell.1 > 1) {
        let label = format!("× {}", grouped(count));
        let reach = text_width(&label, SMALL) + 12.0;
        let (side, anchor) = if x < left + SIDE / 2.0 { (1.0, Anchor::Start) } else { (-1.0, Anchor::End) };
        let hinders =
            |&([u, v], _): &(Point, u64)| [u, v] != [x, y] && (v - y).abs() < 9.0 && (u - x).abs() < 2.0 * reach;
        if !cells.iter().any(hinders) {
            pen.text(&label, [x + 7.0 * side, y + 2.7], anchor, SMALL, INK);
        }
    }
}

/// How far a value lies from the low end of an axis.
fn along(contents: &Contents, value: f64) -> f64 {
    (INSET + fraction(value, contents.bins.range) * (SIDE - 2.0 * INSET)).clamp(0.0, SIDE)
}

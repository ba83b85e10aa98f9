//! Where everything goes. Lengths are in points.

use super::Contents;
use super::scene::{Anchor, Colour, Mark, Point, Scene, Text, text_width};
use super::ticks::{grouped, short, ticks};
use crate::statistics::{Density, fraction};

const COLUMNS: usize = 3;
/// The edge of a diagram, and the part of it at each end that lies beyond the values.
const SIDE: f64 = 150.0;
const INSET: f64 = 7.0;
/// The strip for classes that never die, and its distance from the diagram.
const STRIP: f64 = 11.0;
const STRIP_GAP: f64 = 3.0;
const CURVE_HEIGHT: f64 = 62.0;
const HEADING: f64 = 17.0;
/// Room for an axis's numbers and name below it.
const BELOW_AXIS: f64 = 32.0;
const ROW_HEIGHT: f64 = HEADING + STRIP + STRIP_GAP + SIDE + BELOW_AXIS + CURVE_HEIGHT + BELOW_AXIS;
const LEGEND_HEIGHT: f64 = 14.0;
const COLOUR_BAR_WIDTH: f64 = 58.0;
/// A point's rim just covers this.
const LARGEST_CELL: f64 = 3.3;
const TICK: f64 = 2.5;
const SMALL: f64 = 7.5;
const NORMAL: f64 = 8.5;

const INK: Colour = [34, 34, 34];
const GREY: Colour = [110, 110, 110];
const FAINT: Colour = [243, 243, 243];
const WHITE: Colour = [255, 255, 255];
const RED: Colour = [214, 39, 40];
const BLUE: Colour = [49, 104, 142];
const PALE_BLUE: Colour = [220, 231, 239];
const SHADES: usize = 64;
/// With no more occupied cells than this, as in a segmented scan, each is labelled with its count.
const LABELLED_CELLS: usize = 3;

struct Painter<'a> {
    contents: &'a Contents,
    marks: Vec<Mark>,
    ticks: Vec<(f64, String)>,
    /// From a panel's left edge to the name of its vertical axis.
    margin: f64,
    /// The count at the top of the colour scale.
    most: f64,
}

pub fn draw(contents: &Contents, title: Option<&str>) -> Scene {
    let ticks = value_ticks(contents);
    let margin = widest(&ticks).max(20.0) + TICK + 7.0;
    let most = contents.panels.iter().flat_map(|panel| &panel.1.counts).max().copied().unwrap_or(0);
    let mut painter = Painter { contents, marks: Vec::new(), ticks, margin, most: most.max(10) as f64 };

    let (columns, rows) = (contents.panels.len().min(COLUMNS), contents.panels.len().div_ceil(COLUMNS));
    let pitch = margin + SIDE + 24.0;
    let right = columns as f64 * pitch - 8.0;
    let width = right + if most > 0 { COLOUR_BAR_WIDTH } else { 16.0 };
    let top = if title.is_some() { 25.0 } else { 4.0 };
    if let Some(title) = title {
        // XML has no way to write most control characters.
        let printable = |c: char| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c };
        let title: String = title.chars().map(printable).collect();
        let size = ((width - 12.0) / text_width(&title, 1.0)).min(11.0);
        painter.text(&title, [width / 2.0, 17.0], Anchor::Middle, size, INK);
    }
    for (index, (dim, density)) in contents.panels.iter().enumerate() {
        let left = (index % COLUMNS) as f64 * pitch + margin + 16.0;
        painter.panel(*dim, density, left, top + (index / COLUMNS) as f64 * ROW_HEIGHT);
    }
    if most > 0 {
        painter.colour_bar(right + 10.0, top + HEADING);
    }
    let bottom = painter.legend(margin + 16.0, width - 4.0, top + rows as f64 * ROW_HEIGHT + 5.0);
    Scene { size: [width.ceil(), bottom.ceil()], marks: painter.marks }
}

/// As many ticks as their labels leave room for, but two at least, or the axis would have no scale.
fn value_ticks(contents: &Contents) -> Vec<(f64, String)> {
    let mut ticks = ticks(contents.grid.range, 6, contents.extent.whole);
    while ticks.len() > 2 && widest(&ticks) + 5.0 > along(contents, ticks[1].0) - along(contents, ticks[0].0) {
        ticks = ticks.into_iter().step_by(2).collect();
    }
    ticks
}

fn widest(ticks: &[(f64, String)]) -> f64 {
    ticks.iter().map(|tick| text_width(&tick.1, SMALL)).fold(0.0, f64::max)
}

/// How far a value lies from the low end of an axis.
fn along(contents: &Contents, value: f64) -> f64 {
    (INSET + fraction(value, contents.grid.range) * (SIDE - 2.0 * INSET)).clamp(0.0, SIDE)
}

fn shade(index: usize) -> Colour {
    colorous::VIRIDIS.eval_rational(index, SHADES).into_array()
}

impl Painter<'_> {
    fn panel(&mut self, dim: u8, density: &Density, left: f64, top: f64) {
        let subscript = |digit: u8| char::from_u32(0x2080 + u32::from(digit - b'0'));
        let index: String = dim.to_string().bytes().filter_map(subscript).collect();
        self.text(&format!("H{index}"), [left, top + HEADING - 5.0], Anchor::Start, 10.5, INK);
        let count = format!("{} pair{}", grouped(density.pairs), if density.pairs == 1 { "" } else { "s" });
        self.text(&count, [left + SIDE, top + HEADING - 5.0], Anchor::End, SMALL, GREY);

        // The strip is at the end of the death axis that the sweep runs towards.
        let (top, beyond) = (top + HEADING, STRIP + STRIP_GAP);
        let superlevel = self.contents.extent.superlevel;
        let (square, strip) = if superlevel { (top, top + SIDE + STRIP_GAP) } else { (top + beyond, top) };
        self.diagram(density, left, square);
        self.strip(density, left, strip);
        self.upward("death", [left - self.margin, square + SIDE / 2.0]);
        let bottom = top + beyond + SIDE;
        self.value_axis("birth", left, bottom);

        let bottom = bottom + BELOW_AXIS + CURVE_HEIGHT;
        self.curve(dim, left, bottom);
        self.upward(&format!("β{index}"), [left - self.margin, bottom - CURVE_HEIGHT / 2.0]);
        self.value_axis(if superlevel { "level (voxels ≥ level)" } else { "level (voxels ≤ level)" }, left, bottom);
    }

    fn diagram(&mut self, density: &Density, left: f64, top: f64) {
        let (contents, right, bottom) = (self.contents, left + SIDE, top + SIDE);
        let place = |birth: f64, death: f64| [left + along(contents, birth), bottom - along(contents, death)];
        let empty_corner = if contents.extent.superlevel { [left, top] } else { [right, bottom] };
        self.marks.push(Mark::Polygon { points: vec![[left, bottom], [right, top], empty_corner], colour: FAINT });
        self.line(vec![[left, bottom], [right, top]], GREY, 0.5);

        let grid = &density.grid;
        // When values are few, a cell is a dot on its value, not a block that reaches the next.
        let span = |bin: usize| {
            let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| along(contents, grid.value(bin as f64 + part)));
            [from.max(middle - LARGEST_CELL / 2.0), to.min(middle + LARGEST_CELL / 2.0)]
        };
        let mut shades = vec![Vec::new(); SHADES];
        let mut cells = Vec::new();
        for (cell, &count) in density.counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            let ([x0, x1], [y0, y1]) = (span(cell / grid.bins), span(cell % grid.bins));
            let shade = ((count as f64).ln() / self.most.ln() * SHADES as f64) as usize;
            shades[shade.min(SHADES - 1)].push([left + x0, bottom - y1, left + x1, bottom - y0]);
            cells.push(([left + (x0 + x1) / 2.0, bottom - (y0 + y1) / 2.0], count));
        }
        let used = shades.into_iter().enumerate().filter(|(_, boxes)| !boxes.is_empty());
        self.marks.extend(used.map(|(index, boxes)| Mark::Boxes { boxes, colour: shade(index) }));

        let mut points: Vec<_> =
            density.top.clone().into_sorted().iter().map(|pair| place(pair.birth, pair.death)).collect();
        points.dedup();
        // The most persistent goes on top.
        points.into_iter().rev().for_each(|centre| self.point(centre));
        if cells.is_empty() {
            let [x, y] = if contents.extent.superlevel { [0.68, 0.8] } else { [0.32, 0.22] };
            let note = if density.outside > 0 { "none in this range" } else { "no finite pairs" };
            self.text(note, [left + SIDE * x, top + SIDE * y], Anchor::Middle, SMALL, GREY);
        }
        self.label_counts(&cells, left);
        self.frame([left, top, right, bottom]);
        for (value, label) in self.ticks.clone() {
            self.side_tick(&label, left, place(value, value)[1]);
        }
    }

    fn strip(&mut self, density: &Density, left: f64, top: f64) {
        let middle = top + STRIP / 2.0;
        self.frame([left, top, left + SIDE, top + STRIP]);
        self.side_tick(if self.contents.extent.superlevel { "−∞" } else { "∞" }, left, middle);
        let occupied = density.lasting.iter().filter(|bin| bin.0 > 0);
        let cells: Vec<_> =
            occupied.map(|&(count, birth)| ([left + along(self.contents, birth), middle], count)).collect();
        cells.iter().for_each(|cell| self.triangle(cell.0));
        self.label_counts(&cells, left);
    }

    /// Writes "× count" beside each of a few cells, where no other is in the way.
    fn label_counts(&mut self, cells: &[(Point, u64)], left: f64) {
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
                self.text(&label, [x + 7.0 * side, y + 2.7], anchor, SMALL, INK);
            }
        }
    }

    fn curve(&mut self, dim: u8, left: f64, bottom: f64) {
        let Contents { betti, stepped, extent, grid, .. } = self.contents;
        let curve = &betti.curves[usize::from(dim)];
        let ceiling = curve.iter().copied().max().unwrap_or(0).max(1) as f64 * 1.08;
        let height = |count: f64| bottom - count / ceiling * CURVE_HEIGHT;
        let mut points: Vec<Point> = Vec::new();
        for (&level, &count) in betti.levels.iter().zip(curve) {
            let [x, y] = [left + along(self.contents, level), height(count as f64)];
            // Between sampled levels a long curve slopes, but a short count can only jump.
            let before = points.last().map_or(y, |last| last[1]);
            if before != y && (*stepped || ceiling < 100.0) {
                points.push([x, before]);
            }
            points.push([x, y]);
        }
        if let (Some(&first), Some(&last)) = (points.first(), points.last()) {
            // If no value lies beyond the last level, its count holds from there on.
            let [least, greatest] = extent.range().unwrap_or(grid.range);
            let end = match extent.superlevel {
                false if greatest <= grid.range[1] => left + SIDE,
                true if least >= grid.range[0] => left,
                _ => last[0],
            };
            points.push([end, last[1]]);
            let area = [&points[..], &[[end, bottom], [first[0], bottom]]].concat();
            self.marks.push(Mark::Polygon { points: area, colour: PALE_BLUE });
        }
        self.frame([left, bottom - CURVE_HEIGHT, left + SIDE, bottom]);
        self.line(points, BLUE, 1.0);
        for (count, _) in ticks([0.0, ceiling], 4, true) {
            self.side_tick(&short(count), left, height(count));
        }
    }

    fn colour_bar(&mut self, left: f64, top: f64) {
        let (right, length) = (left + 7.0, STRIP + STRIP_GAP + SIDE);
        let height = |share: f64| top + length * (1.0 - share);
        for index in 0..SHADES {
            let [low, high] = [index, index + 1].map(|edge| height(edge as f64 / SHADES as f64));
            self.marks.push(Mark::Boxes { boxes: vec![[left, high, right, low]], colour: shade(index) });
        }
        self.frame([left, top, right, top + length]);
        for power in 0..=self.most.log10() as i32 {
            let y = height(f64::from(power) / self.most.log10());
            self.line(vec![[right, y], [right + TICK, y]], INK, 0.6);
            self.text(&short(10f64.powi(power)), [right + TICK + 2.0, y + 2.7], Anchor::Start, SMALL, INK);
        }
        self.upward("pairs per cell", [right + 35.0, top + length / 2.0]);
    }

    /// Explains the marks that are used, and returns the figure's lower edge.
    fn legend(&mut self, left: f64, right: f64, top: f64) -> f64 {
        let densities = || self.contents.panels.iter().map(|panel| &panel.1);
        let pointed = densities().any(|density| !density.top.clone().into_sorted().is_empty());
        let lasting = densities().flat_map(|density| &density.lasting).any(|bin| bin.0 > 0);
        let outside: u64 = densities().map(|density| density.outside).sum();
        let note = format!("{} beyond the axes, not drawn", grouped(outside));
        let [mut x, mut y] = [left, top];
        for (index, (shown, label)) in
            [(pointed, "most persistent"), (lasting, "never dies"), (outside > 0, &note)].into_iter().enumerate()
        {
            if !shown {
                continue;
            }
            let width = text_width(label, SMALL) + 10.0;
            if x + width > right {
                [x, y] = [left, y + LEGEND_HEIGHT];
            }
            match index {
                0 => self.point([x + 3.0, y]),
                1 => self.triangle([x + 3.0, y]),
                _ => x -= 10.0,
            }
            self.text(label, [x + 10.0, y + 2.7], Anchor::Start, SMALL, INK);
            x += width + 14.0;
        }
        y + LEGEND_HEIGHT - 4.0
    }

    fn value_axis(&mut self, name: &str, left: f64, bottom: f64) {
        for (value, label) in self.ticks.clone() {
            let x = left + along(self.contents, value);
            self.line(vec![[x, bottom], [x, bottom + TICK]], INK, 0.6);
            self.text(&label, [x, bottom + TICK + 8.0], Anchor::Middle, SMALL, INK);
        }
        self.text(name, [left + SIDE / 2.0, bottom + 22.0], Anchor::Middle, NORMAL, INK);
    }

    fn side_tick(&mut self, label: &str, left: f64, y: f64) {
        self.line(vec![[left - TICK, y], [left, y]], INK, 0.6);
        self.text(label, [left - TICK - 2.0, y + 2.7], Anchor::End, SMALL, INK);
    }

    fn point(&mut self, centre: Point) {
        self.marks.extend([(2.4, WHITE), (2.0, RED)].map(|(radius, colour)| Mark::Disc { centre, radius, colour }));
    }

    /// Points the way of the sweep, with a pale rim to part it from its neighbours.
    fn triangle(&mut self, [x, y]: Point) {
        let rise = if self.contents.extent.superlevel { -2.7 } else { 2.7 };
        let points = vec![[x - 3.0, y + rise], [x + 3.0, y + rise], [x, y - rise], [x - 3.0, y + rise]];
        self.line(points.clone(), WHITE, 0.6);
        self.marks.push(Mark::Polygon { points, colour: INK });
    }

    fn frame(&mut self, [left, top, right, bottom]: [f64; 4]) {
        self.line(vec![[left, top], [right, top], [right, bottom], [left, bottom], [left, top]], INK, 0.6);
    }

    fn line(&mut self, points: Vec<Point>, colour: Colour, width: f64) {
        self.marks.push(Mark::Line { points, colour, width });
    }

    fn text(&mut self, text: &str, at: Point, anchor: Anchor, size: f64, colour: Colour) {
        self.marks.push(Mark::Text(Text { text: text.into(), at, anchor, size, colour, upward: false }));
    }

    fn upward(&mut self, text: &str, at: Point) {
        let name = Text { text: text.into(), at, anchor: Anchor::Middle, size: NORMAL, colour: INK, upward: true };
        self.marks.push(Mark::Text(name));
    }
}

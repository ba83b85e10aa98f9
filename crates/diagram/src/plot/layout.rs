//! The page: a title, the panels in rows, a colour bar and a legend.

use super::Subject;
use super::contents::Contents;
use super::curves::colour;
use super::panel::{BELOW_AXIS, CURVE_HEIGHT, DIAGRAM_HEIGHT, HEADING, Panels, SIDE};
use super::pen::{INK, NORMAL, Pen, SHADES, SMALL, TICK, shade};
use super::scene::{Anchor, Colour, Mark, Scene, printable, text_width};
use super::ticks::short;
use crate::{PairFile, grouped};

const COLUMNS: usize = 3;
const LEGEND_HEIGHT: f64 = 14.0;
const COLOUR_BAR_WIDTH: f64 = 58.0;

/// A mark that the legend explains.
#[derive(Clone, Copy)]
pub enum Entry {
    Point,
    Triangle,
    Line(Colour),
    Band(Colour),
    None,
}

/// A figure that is filled from the top.
pub struct Page {
    pub pen: Pen,
    pub columns: usize,
    /// Where the next row begins.
    pub top: f64,
    /// From a panel's left edge to the name of its vertical axis.
    margin: f64,
    width: f64,
}

impl Page {
    /// One with so much space `beside` the panels.
    pub(super) fn new(Subject { dims, options, .. }: &Subject, margin: f64, beside: f64) -> Self {
        // A torus has four dimensions, and one panel would be alone in its row.
        let columns = if dims.len() == COLUMNS + 1 { COLUMNS + 1 } else { dims.len().min(COLUMNS) };
        let mut page = Self { pen: Pen::default(), columns, top: 4.0, margin, width: 0.0 };
        page.width = page.right() + beside;
        if let Some(title) = options.title.as_deref().map(printable) {
            let size = ((page.width - 12.0) / text_width(&title, 1.0)).min(11.0);
            page.pen.text(&title, [page.width / 2.0, 17.0], Anchor::Middle, size, INK);
            page.top = 25.0;
        }
        page
    }

    /// The left edge of the panels in a column.
    pub fn left(&self, column: usize) -> f64 {
        column as f64 * (self.margin + SIDE + 24.0) + self.margin + 16.0
    }

    /// The right edge of the last.
    fn right(&self) -> f64 {
        self.left(self.columns - 1) + SIDE
    }

    /// A file's name, or as much of its end as fits the page.
    fn name(&self, file: &PairFile) -> String {
        let name = printable(&file.path().to_string_lossy());
        let fits = |end: &&str| text_width(end, NORMAL) + 24.0 <= self.width - self.left(0);
        let end = name.char_indices().map(|(start, _)| &name[start..]).find(fits).unwrap_or_default();
        if end.len() < name.len() { format!("…{end}") } else { name }
    }

    /// Adds the legend, which has some `entries` and then the results of a list.
    pub(super) fn finish(
        mut self,
        Subject { cohort, extent, .. }: &Subject,
        mut entries: Vec<(Entry, String)>,
    ) -> Scene {
        let files = cohort.files.iter().enumerate().filter(|_| cohort.is_list);
        entries.extend(files.map(|(index, file)| (Entry::Line(colour(index, cohort.files.len())), self.name(file))));
        let (left, pen) = (self.left(0), &mut self.pen);
        let [mut x, mut y] = [left, self.top + 5.0];
        for (entry, label) in entries {
            let width = text_width(&label, SMALL) + 10.0;
            if x + width > self.width - 4.0 && x > left {
                [x, y] = [left, y + LEGEND_HEIGHT];
            }
            match entry {
                Entry::Point => pen.point([x + 3.0, y]),
                Entry::Triangle => pen.triangle([x + 3.0, y], extent.superlevel),
                Entry::Line(colour) => pen.line(vec![[x, y], [x + 7.0, y]], colour, 1.5),
                Entry::Band(colour) => {
                    pen.marks.push(Mark::Boxes { boxes: vec![[x, y - 3.5, x + 7.0, y + 3.5]], colour })
                }
                Entry::None => x -= 10.0,
            }
            pen.text(&label, [x + 10.0, y + 2.7], Anchor::Start, SMALL, INK);
            x += width + 14.0;
        }
        Scene { size: [self.width.ceil(), (y + LEGEND_HEIGHT - 4.0).ceil()], marks: self.pen.marks }
    }
}

/// For each few dimensions, a row of diagrams for each result, and then a row of curves.
pub(super) fn draw(subject @ Subject { cohort, dims, .. }: &Subject, contents: &Contents) -> Scene {
    let most = contents.densities().flat_map(|density| &density.counts).max().copied().unwrap_or(0);
    let panels = Panels::new(contents, most);
    let mut page = Page::new(subject, panels.margin, if most > 0 { COLOUR_BAR_WIDTH } else { 16.0 });
    let (first_top, name_height) = (page.top, if cohort.is_list { LEGEND_HEIGHT } else { 0.0 });
    for (row, dims) in dims.chunks(page.columns).enumerate() {
        let lefts = Vec::from_iter((0..dims.len()).map(|column| page.left(column)));
        for (file, sample) in cohort.files.iter().zip(&contents.samples) {
            if cohort.is_list {
                let name = page.name(file);
                page.pen.text(&name, [lefts[0], page.top + 10.0], Anchor::Start, NORMAL, INK);
            }
            for ((&dim, density), &left) in dims.iter().zip(&sample.densities[row * page.columns..]).zip(&lefts) {
                panels.draw(&mut page.pen, dim, density, left, page.top + name_height);
            }
            page.top += name_height + HEADING + DIAGRAM_HEIGHT + BELOW_AXIS;
        }
        dims.iter().zip(lefts).for_each(|(&dim, left)| panels.curves(&mut page.pen, dim, left, page.top));
        page.top += CURVE_HEIGHT + BELOW_AXIS;
    }
    if most > 0 {
        let left = page.right() + 10.0;
        colour_bar(&mut page.pen, panels.most, left, first_top + name_height + HEADING);
    }
    let pointed = contents.densities().any(|density| !density.top.clone().into_sorted().is_empty());
    let lasting = contents.densities().flat_map(|density| &density.lasting).any(|bin| bin.0 > 0);
    let outside: u64 = contents.densities().map(|density| density.outside).sum();
    let entries = [
        pointed.then(|| (Entry::Point, "most persistent".into())),
        lasting.then(|| (Entry::Triangle, "never dies".into())),
        (outside > 0).then(|| (Entry::None, format!("{} beyond the axes, not drawn", grouped(outside)))),
    ];
    page.finish(subject, entries.into_iter().flatten().collect())
}

fn colour_bar(pen: &mut Pen, most: f64, left: f64, top: f64) {
    let (right, length) = (left + 7.0, DIAGRAM_HEIGHT);
    let height = |share: f64| top + length * (1.0 - share);
    for index in 0..SHADES {
        let [low, high] = [index, index + 1].map(|edge| height(edge as f64 / SHADES as f64));
        pen.marks.push(Mark::Boxes { boxes: vec![[left, high, right, low]], colour: shade(index) });
    }
    pen.frame([left, top, right, top + length]);
    for power in 0..=most.log10() as i32 {
        let y = height(f64::from(power) / most.log10());
        pen.line(vec![[right, y], [right + TICK, y]], INK, 0.6);
        pen.text(&short(10f64.powi(power)), [right + TICK + 2.0, y + 2.7], Anchor::Start, SMALL, INK);
    }
    pen.upward("pairs per cell", [right + 35.0, top + length / 2.0]);
}

//! Curves of counts, one for each result, in a common frame.

use super::pen::{BLUE, PALE_BLUE, Pen};
use super::scene::{Colour, Mark, Point};
use super::ticks::{short, ticks};

/// From this count on, the axis is logarithmic. Noise has so many classes that the others would lie flat on the frame.
const MANY: f64 = 100.0;
/// The least distance between two labels of such an axis.
const LABEL_HEIGHT: f64 = 9.0;

/// The colour of one of so many results.
pub fn colour(index: usize, results: usize) -> Colour {
    match results {
        1 => BLUE,
        ..=10 => colorous::CATEGORY10[index].into_array(),
        _ => colorous::TURBO.eval_rational(index + 1, results + 2).into_array(),
    }
}

/// A frame whose vertical axis has counts.
pub struct CountFrame {
    /// Left, top, right and bottom.
    edges: [f64; 4],
    most: f64,
}

impl CountFrame {
    pub fn new(edges: [f64; 4], most: i64) -> Self {
        Self { edges, most: most.max(1) as f64 }
    }

    fn height(&self, count: f64) -> f64 {
        let ([_, top, _, bottom], scale) =
            (self.edges, |count: f64| if self.most < MANY { count } else { count.ln_1p() });
        bottom - scale(count) / scale(self.most) / 1.08 * (bottom - top)
    }

    /// The line through some counts, each with its place across the page. Unless it `is_stepped` they are samples.
    pub fn line(&self, counts: impl Iterator<Item = (f64, i64)>, is_stepped: bool) -> Vec<Point> {
        let (mut points, mut before) = (Vec::new(), None);
        for (x, count) in counts {
            // Between samples a large count slopes, but a small one can only jump.
            let jumps = |&before: &i64| before != count && (is_stepped || (before.max(count) as f64) < MANY);
            points.extend(before.replace(count).filter(jumps).map(|before| [x, self.height(before as f64)]));
            points.push([x, self.height(count as f64)]);
        }
        points
    }

    /// Fills the area below a single line.
    pub fn shade(&self, pen: &mut Pen, lines: &[Vec<Point>]) {
        if let [points] = lines
            && let [first, .., last] = points[..]
        {
            let area = [&points[..], &[[last[0], self.edges[3]], [first[0], self.edges[3]]]].concat();
            pen.marks.push(Mark::Polygon { points: area, colour: PALE_BLUE });
        }
    }

    /// Draws the frame, the line of each result and the axis.
    pub fn draw(&self, pen: &mut Pen, lines: Vec<Vec<Point>>) {
        pen.frame(self.edges);
        let results = lines.len();
        for (index, points) in lines.into_iter().enumerate() {
            pen.line(points, colour(index, results), if results == 1 { 1.0 } else { 0.7 });
        }
        let counts: Vec<f64> = match self.most < MANY {
            true => ticks([0.0, self.most * 1.08], 4, true).into_iter().map(|tick| tick.0).collect(),
            false => [0.0].into_iter().chain((0..=self.most.log10() as i32).map(|power| 10f64.powi(power))).collect(),
        };
        let mut last = f64::INFINITY;
        for (count, y) in counts.into_iter().map(|count| (count, self.height(count))) {
            if last - y >= LABEL_HEIGHT {
                pen.side_tick(&short(count), self.edges[0], y);
                last = y;
            }
        }
    }
}

//! Round numbers along an axis, and their labels.

use super::pen::SMALL;
use super::scene::text_width;

/// Multiples of the least round step that puts at most `most` of them in the range, with labels.
/// For `whole` values the step is at least 1.
pub fn ticks([from, to]: [f64; 2], most: usize, whole: bool) -> Vec<(f64, String)> {
    let rough = (to / 2.0 - from / 2.0) / most as f64 * 2.0;
    let start = (rough.log10().floor() as i32).clamp(if whole { 0 } else { -320 }, 308);
    let largest = from.abs().max(to.abs());
    for (power, digit) in (start..=308).flat_map(|power| [1, 2, 5].map(|digit| (power, digit))) {
        // Parsing gives the float nearest to a decimal, which then prints as that decimal.
        let multiple = |count: i64| format!("{}e{power}", i128::from(count) * digit).parse().unwrap_or(f64::NAN);
        let [first, last] = [(from / multiple(1)).ceil(), (to / multiple(1)).floor()];
        if last - first < most as f64 {
            let label = |value: f64| match value {
                _ if (1e-3..1e6).contains(&largest) => format!("{value:.*}", (-power).max(0) as usize),
                0.0 => "0".into(),
                _ if whole && largest < 1e12 && power < 4 => format!("{value}"),
                _ => format!("{value:e}"),
            };
            let values = (first as i64..=last as i64).map(multiple).filter(|value| (from..=to).contains(value));
            return values.map(|value| (value, label(value).replace('-', "−"))).collect();
        }
    }
    Vec::new()
}

/// As many ticks as their labels leave space for, but two at least, or the axis would have no scale. A value lies so far
/// `along` the axis.
pub fn spaced(range: [f64; 2], whole: bool, along: impl Fn(f64) -> f64) -> Vec<(f64, String)> {
    let mut ticks = ticks(range, 6, whole);
    while ticks.len() > 2 && widest(&ticks) + 5.0 > along(ticks[1].0) - along(ticks[0].0) {
        ticks = ticks.into_iter().step_by(2).collect();
    }
    ticks
}

/// The width of the longest label.
pub fn widest(ticks: &[(f64, String)]) -> f64 {
    ticks.iter().map(|tick| text_width(&tick.1, SMALL)).fold(0.0, f64::max)
}

/// A round count in few characters, like 2.5M.
pub fn short(count: f64) -> String {
    let unit = [(1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|unit| count >= unit.0);
    unit.map_or_else(|| count.to_string(), |(size, name)| format!("{}{name}", count / size))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_round_and_distinct() {
        let labels = |range, whole| ticks(range, 5, whole).into_iter().map(|tick| tick.1).collect::<Vec<_>>().join(" ");
        assert_eq!(labels([-0.1, 1.1], true), "0 1");
        assert_eq!(labels([-0.31, 0.35], false), "−0.2 0.0 0.2");
        assert_eq!(labels([0.0, 65535.0], true), "0 20000 40000 60000");
        assert_eq!(labels([1000.001, 1000.0032], false), "1000.0010 1000.0015 1000.0020 1000.0025 1000.0030");
        assert_eq!(labels([0.0, 3.1e-9], false), "0 1e−9 2e−9 3e−9");
        assert_eq!(labels([f64::MIN, f64::MAX], false), "−1e308 0 1e308");
        assert_eq!([short(2.5e6), short(100.0)], ["2.5M", "100"]);
    }
}

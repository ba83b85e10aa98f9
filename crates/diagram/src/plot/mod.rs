//! A figure of a result: for each dimension, a density diagram above a Betti curve.

mod layout;
mod png;
mod scene;
mod svg;
mod ticks;

pub use ticks::grouped;

use crate::statistics::{Betti, ByDim, Changes, Density, Extent, Grid, Top, whole_levels};
use crate::{Pair, PairFile, Pass};
use scene::Scene;
use voxtile_base::{Control, Error, Resources, Result, format_size};

const MOST_PANELS: usize = 12;
const MOST_BINS: usize = 160;
const CURVE_LEVELS: usize = 512;

/// What a figure shows.
pub struct FigureOptions {
    /// Which of the dimensions 0, 1 and 2. By default, all up to the highest that has pairs.
    pub dims: Option<[bool; 3]>,
    /// The values on the axes. By default, all.
    pub range: Option<[f64; 2]>,
    /// How many of the most persistent pairs of each dimension are drawn as points.
    pub top: usize,
    /// A line above the panels.
    pub title: Option<String>,
}

/// A figure, ready to be saved.
pub struct Figure(Scene);

/// The numbers behind a figure.
struct Contents {
    panels: Vec<(u8, Density)>,
    betti: Betti,
    /// Whether the curves have a level for every value, and so are steps.
    stepped: bool,
    extent: Extent,
    grid: Grid,
}

impl Figure {
    /// Reads the file twice: for the range of its values, then to count.
    pub fn of(file: &PairFile, options: &FigureOptions, resources: Resources, control: &Control) -> Result<Self> {
        let panel = Top::memory(options.top).saturating_add(8 * (MOST_BINS * MOST_BINS + 2 * CURVE_LEVELS) as u64);
        let tallies = panel.saturating_mul(MOST_PANELS as u64);
        let pass =
            Pass { stage: "plot", threads: file.admit(resources, tallies, tallies)?.0, locations: false, control };
        let wanted = |dim: u8| options.dims.is_none_or(|dims| dims.get(usize::from(dim)) == Some(&true));
        let extent = Extent::of(file, pass, |pair| wanted(pair.dim))?;
        if extent.dims > MOST_PANELS {
            return Err(Error::in_file(file.path(), "has too many dimensions for one figure; choose some with --dims"));
        }

        let range = options.range.or(extent.range()).unwrap_or([0.0, 1.0]);
        let range = if range[0] / 2.0 < range[1] / 2.0 { range } else { around(range[0]) };
        // Few pairs need larger cells to be seen.
        let bins = match extent.pairs {
            ..3_000 => 64,
            3_000..100_000 => 100,
            _ => MOST_BINS,
        };
        let grid = Grid::new(range, extent.whole, bins);
        let levels = whole_levels(&extent, range, CURVE_LEVELS);
        let changes = Changes::new(Some(range), levels.unwrap_or(CURVE_LEVELS), extent.superlevel);
        let (mut densities, changes) = file.tally(
            pass,
            || (ByDim::new(Density::new(grid, options.top)), changes.clone()),
            |(densities, changes), pair: &Pair| {
                if wanted(pair.dim) {
                    densities.of(pair.dim).add(pair);
                    changes.add(pair);
                }
            },
            |ours, theirs| {
                ours.0.merge(theirs.0, Density::merge);
                ours.1.merge(theirs.1);
            },
        )?;

        let mut dims: Vec<u8> = match options.dims {
            Some(_) => (0..3).filter(|&dim| wanted(dim)).collect(),
            None => (0..extent.dims as u8).filter(|&dim| file.provenance().includes(dim.into())).collect(),
        };
        // A file without its run's options does not say that the lower dimensions were left out.
        if options.dims.is_none() {
            let first = dims.iter().position(|&dim| densities.of(dim).pairs > 0);
            dims.drain(..first.unwrap_or(0));
        }
        if dims.is_empty() {
            dims.push((0..3).find(|&dim| file.provenance().includes(dim.into())).unwrap_or(0));
        }
        let panels = dims.into_iter().map(|dim| (dim, densities.of(dim).clone())).collect();
        let contents = Contents { panels, betti: changes.finish(), stepped: levels.is_some(), extent, grid };
        Ok(Self(layout::draw(&contents, options.title.as_deref())))
    }

    /// The figure as an SVG file.
    pub fn svg(&self) -> Vec<u8> {
        svg::render(&self.0).into_bytes()
    }

    /// The figure as a PNG file, if its pixels fit in `memory`.
    pub fn png(&self, dpi: u32, memory: u64) -> Result<Vec<u8>> {
        let [width, height] = png::pixels(&self.0, dpi).map(u64::from);
        let needed = 2 * Resources::OVERHEAD + 5 * width * height;
        if needed > memory {
            let needed = format_size(needed);
            return Err(Error::input(format_args!("the picture needs --memory {needed}; give that, or lower --dpi")));
        }
        png::render(&self.0, dpi)
    }
}

/// A range for a single value.
fn around(value: f64) -> [f64; 2] {
    let reach =
        if value.fract() == 0.0 && value.abs() < 1e9 || value.abs() < 1e-300 { 1.0 } else { value.abs() / 10.0 };
    [(value - reach).max(f64::MIN), (value + reach).min(f64::MAX)]
}

//! A figure of a result: for each dimension, a density diagram above a Betti curve.
//!
//! `sections` draws a volume with the same marks.

mod layout;
mod panel;
mod pen;
mod png;
mod scene;
mod sections;
mod svg;
mod ticks;

pub use sections::{Caption, Sections, Slice};

use crate::statistics::{Betti, Bins, ByDim, Changes, Density, Extent, Top, whole_levels};
use crate::{Pair, PairFile, Pass};
use voxtile_base::options::{DIMS, Plotting};
use voxtile_base::{Control, Error, Resources, Result};

const MOST_PANELS: usize = 12;
/// Space for one row of panels, in points.
const USUAL_SIZE: [f64; 2] = [800.0, 370.0];
const MOST_BINS: usize = 160;
const CURVE_LEVELS: usize = 512;

/// The numbers behind a figure.
struct Contents {
    panels: Vec<(u8, Density)>,
    betti: Betti,
    /// Whether the curves have a level for every value, and so are steps.
    stepped: bool,
    extent: Extent,
    bins: Bins,
}

/// Reads the file twice: for the range of its values, then to count. Returns the bytes of an SVG or a PNG.
pub fn draw(
    file: &PairFile,
    options: &Plotting,
    is_svg: bool,
    resources: Resources,
    control: &Control,
) -> Result<Vec<u8>> {
    let dpi = (!is_svg).then_some(options.dpi as u32);
    let panel = Top::memory(options.top).saturating_add(8 * (MOST_BINS * MOST_BINS + 2 * CURVE_LEVELS) as u64);
    let tallies = panel.saturating_mul(MOST_PANELS as u64);
    let admit = |size| {
        let pixels = dpi.map_or(0, |dpi| png::memory(size, dpi));
        file.admit(resources, tallies.saturating_add(pixels), tallies)
    };
    let pass = Pass { stage: "plot", threads: admit(USUAL_SIZE)?.0, locations: false, control };
    let wanted = |dim: u8| options.dims.is_none_or(|dims| dims.has(dim.into()));
    let extent = Extent::of(file, pass, |pair| wanted(pair.dim))?;
    if extent.dims > MOST_PANELS {
        return Err(Error::in_file(
            file.path(),
            format_args!("has too many dimensions for one figure; choose some with {DIMS}"),
        ));
    }

    let range = options.range.or(extent.range()).unwrap_or([0.0, 1.0]);
    let range = if range[0] / 2.0 < range[1] / 2.0 { range } else { around(range[0]) };
    // With few pairs, use larger cells so that they can be seen.
    let bins = match extent.pairs {
        ..3_000 => 64,
        3_000..100_000 => 100,
        _ => MOST_BINS,
    };
    let bins = Bins::new(range, extent.whole, bins);
    let levels = whole_levels(&extent, range, CURVE_LEVELS);
    let changes = Changes::new(Some(range), levels.unwrap_or(CURVE_LEVELS), extent.superlevel);
    let (mut densities, changes) = file.tally(
        pass,
        || (ByDim::new(Density::new(bins, options.top)), changes.clone()),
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
        Some(_) => (0..4).filter(|&dim| wanted(dim)).collect(),
        None => (0..extent.dims as u8).filter(|&dim| file.provenance().includes(dim.into())).collect(),
    };
    // Skip empty lower dimensions: a file without its run's options cannot say that they were not computed.
    if options.dims.is_none() {
        let first = dims.iter().position(|&dim| densities.of(dim).pairs > 0);
        dims.drain(..first.unwrap_or(0));
    }
    if dims.is_empty() {
        dims.push((0..4).find(|&dim| file.provenance().includes(dim.into())).unwrap_or(0));
    }
    let betti = changes.finish(dims.iter().copied().fold(0, u8::max));
    let panels = dims.into_iter().map(|dim| (dim, densities.of(dim).clone())).collect();
    let contents = Contents { panels, betti, stepped: levels.is_some(), extent, bins };
    let scene = layout::draw(&contents, options.title.as_deref());
    admit(scene.size)?;
    render(&scene, dpi)
}

/// A PNG with these pixels per inch, or else an SVG.
fn render(scene: &scene::Scene, dpi: Option<u32>) -> Result<Vec<u8>> {
    dpi.map_or_else(|| svg::render(scene).map(String::into_bytes), |dpi| png::render(scene, dpi))
}

/// A small range around a single value.
fn around(value: f64) -> [f64; 2] {
    let reach =
        if value.fract() == 0.0 && value.abs() < 1e9 || value.abs() < 1e-300 { 1.0 } else { value.abs() / 10.0 };
    [(value - reach).max(f64::MIN), (value + reach).min(f64::MAX)]
}

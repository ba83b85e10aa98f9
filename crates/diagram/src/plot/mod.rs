//! Figures of results: density diagrams above Betti curves, or the `lives` of their pairs.
//!
//! `sections` draws a volume with the same marks.

mod contents;
mod curves;
mod layout;
mod lives;
mod panel;
mod pen;
mod png;
mod scene;
mod sections;
mod svg;
mod ticks;

pub use sections::{Caption, Sections, Slice};

use crate::statistics::Extent;
use crate::{Cohort, Pass};
use contents::Contents;
use voxtile_base::options::{DIMS, Plotting};
use voxtile_base::{Control, Error, PlotKind, Resources, Result};

const MOST_PANELS: usize = 12;
const MOST_FILES: usize = 200;
/// Space for one row of panels, in points.
const USUAL_SIZE: [f64; 2] = [800.0, 370.0];
/// The levels at which a curve is drawn.
const CURVE_LEVELS: usize = 512;

/// The results that a figure is of, and what has been found in a first pass over them.
struct Subject<'a> {
    cohort: &'a Cohort<'a>,
    options: &'a Plotting,
    extent: Extent,
    /// The dimensions that get a panel.
    dims: Vec<u8>,
    pass: Pass<'a>,
}

/// Reads each file for the range of its values, and then to count. Returns the bytes of an SVG or a PNG.
pub fn draw(
    cohort: &Cohort,
    options: &Plotting,
    is_svg: bool,
    resources: Resources,
    control: &Control,
) -> Result<Vec<u8>> {
    let (dpi, files) = ((!is_svg).then_some(options.dpi as u32), cohort.files.len());
    if files > MOST_FILES {
        return Err(Error::input(format_args!("a figure has room for {MOST_FILES} results, not {files}; give fewer")));
    }
    let [kept, working] = match options.kind {
        PlotKind::Diagram => Contents::memory(options.top),
        PlotKind::Persistence => lives::MEMORY,
    };
    let admit = |size, panels: usize| {
        let pixels = dpi.map_or(0, |dpi| png::memory(size, dpi));
        cohort.admit(resources, (kept * files as u64 + working) * panels as u64 + pixels, working * panels as u64)
    };
    let pass = Pass { stage: "plot", threads: admit(USUAL_SIZE, 4)?, locations: false, control };
    let wanted = |dim: u8| options.dims.is_none_or(|dims| dims.has(dim.into()));
    let extent = Extent::of_all(cohort, pass, |pair| wanted(pair.dim))?;
    if extent.dims > MOST_PANELS {
        let cause = format_args!("has too many dimensions for one figure; choose some with {DIMS}");
        return Err(Error::in_file(cohort.files[0].path(), cause));
    }

    let is_computed = |&dim: &u8| cohort.files.iter().any(|file| file.provenance().includes(dim.into()));
    let mut dims: Vec<u8> = match options.dims {
        Some(_) => (0..4).filter(|&dim| wanted(dim)).collect(),
        // Skip empty lower dimensions: a file without its run's options cannot say that they were not computed.
        None => (extent.least_dim..extent.dims as u8).filter(is_computed).collect(),
    };
    if dims.is_empty() {
        dims.push((0..4).find(is_computed).unwrap_or(0));
    }
    let panels = extent.dims.max(4);
    let subject =
        &Subject { cohort, options, extent, dims, pass: Pass { threads: admit(USUAL_SIZE, panels)?, ..pass } };
    let scene = match options.kind {
        PlotKind::Diagram => layout::draw(subject, &Contents::of(subject)?),
        PlotKind::Persistence => lives::draw(subject)?,
    };
    admit(scene.size, panels)?;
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

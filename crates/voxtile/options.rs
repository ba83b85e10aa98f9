//! The public options.

use crate::values::{Argument, Construction, Cylinder, Dtype, Method, Metric, Nan, Phase, PlotKind, Threshold, Weight};
use crate::{Control, Volume};
use std::path::PathBuf;
use voxtile_base::options::{Given, MOST_THREADS, THREADS};

/// The options of every function. A method that stands for a flag of the command has the same default.
///
/// A function refuses an option that it does not take, and a value that is out of range. All take
/// [`threads`](Self::threads), [`memory`](Self::memory), [`scratch`](Self::scratch), [`control`](Self::control) and,
/// for the files that they write, [`force`](Self::force), [`imagej`](Self::imagej) and [`pyramid`](Self::pyramid).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options<'a> {
    pub(crate) given: Given,
    pub(crate) mask: Option<&'a Volume<'a>>,
    pub(crate) pixels: Option<&'a Volume<'a>>,
    pub(crate) scratch: Option<PathBuf>,
    pub(crate) control: Control,
}

impl<'a> Options<'a> {
    /// Sublevel sets, voxels as cubes, and every pair.
    pub fn new() -> Self {
        Self::default()
    }

    // One method for each row of the table of options that has a `rust` key.
    voxtile_base::run_methods!();
    voxtile_base::volume_methods!();
    voxtile_base::pair_methods!();
    voxtile_base::output_methods!();
    voxtile_complex_files::complex_methods!();

    /// Lets no voxel enter where `mask`, which has the volume's shape, is 0.
    pub fn mask(mut self, mask: &'a Volume<'a>) -> Self {
        self.mask = Some(mask);
        self
    }

    /// Keeps only pairs whose nearest pixel in a persistence image of the [`range`](Self::range) is not 0 in `mask`, which has
    /// that image's shape.
    pub fn pixels(mut self, mask: &'a Volume<'a>) -> Self {
        self.pixels = Some(mask);
        self
    }

    /// Exactly the levels at which Betti numbers are wanted.
    pub fn at_levels(self, levels: &[f64]) -> Self {
        self.set("at", levels)
    }

    /// The lowest and highest value of curves, axes or a landscape. For a persistence image, those of the births and
    /// then those of the persistences.
    pub fn range(self, range: &[f64]) -> Self {
        self.set("range", range)
    }

    /// The edge of a box of a map, in voxels.
    pub fn box_edge(self, edge: usize) -> Self {
        self.set("box", edge)
    }

    /// Uses this many threads instead of all that the machine or the batch allocation gives. Any number is taken:
    /// 0 counts as 1, and more than 4096 as 4096.
    pub fn threads(self, threads: usize) -> Self {
        self.set(&THREADS.keyword(), threads.clamp(1, MOST_THREADS))
    }

    /// Puts scratch files in this folder instead of the output's, or the system's temporary one.
    pub fn scratch(mut self, folder: impl Into<PathBuf>) -> Self {
        self.scratch = Some(folder.into());
        self
    }

    /// Lets other threads watch and stop the work through `control`.
    pub fn control(mut self, control: &Control) -> Self {
        self.control = control.clone();
        self
    }

    /// The value is checked later, by a function that can return an error.
    pub(crate) fn set(mut self, keyword: &str, value: impl Argument) -> Self {
        self.given.insert(keyword.into(), value.text());
        self
    }
}

/// How to read a file, where it does not say so itself or leaves a choice. See [`Volume::open_with`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions(pub(crate) Given);

impl ReadOptions {
    /// As the file says.
    pub fn new() -> Self {
        Self::default()
    }

    voxtile_base::reading_methods!();

    /// Whether a headerless file's values have their most significant byte first.
    pub fn big_endian(self, is_big: bool) -> Self {
        self.set("endian", if is_big { "big" } else { "little" })
    }

    fn set(mut self, keyword: &str, value: impl Argument) -> Self {
        self.0.insert(keyword.into(), value.text());
        self
    }
}

//! Internal to voxtile, with no stable API: a typed function for each command.
//!
//! Each takes its input, its options from the table in `voxtile_base::options`, a [`Sink`] and a [`Context`]. It checks
//! its outputs before any long work. The command line, the Rust API and Python only translate to these functions, so
//! nothing here prints, handles a signal or names a flag.

mod pairs;
mod simplify;
mod stages;
mod volumes;

pub use {pairs::*, simplify::*, stages::*, volumes::*};

use std::io::Write;
use std::path::{Path, PathBuf};
use voxtile_base::{Context as _, Control, Destination, Error, Resources, Result, Sink, folder_of, stand_in};

/// What a command may use, and how it is watched.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// Threads and memory.
    pub resources: Resources,
    /// The folder for scratch files and checkpoints, if the user has chosen one.
    pub work_dir: Option<&'a Path>,
    /// Gets the progress, and can stop the work.
    pub control: &'a Control,
}

impl Context<'_> {
    /// The folder for scratch files: the user's, or else that of the file `beside`, or else the system's.
    fn scratch(&self, beside: Option<&Path>) -> PathBuf {
        let beside = beside.map(stand_in);
        self.work_dir.or(beside.as_deref().map(folder_of)).map_or_else(std::env::temp_dir, Path::to_owned)
    }
}

/// Where a picture goes. A buffer gets the bytes of a PNG file.
pub type PictureSink<'a> = Sink<'a, Vec<u8>>;

/// Checks that a picture can go to `sink`, and then writes the bytes from `draw`, which is told whether to make an SVG.
fn write_picture(sink: PictureSink, inputs: &[PathBuf], draw: impl FnOnce(bool) -> Result<Vec<u8>>) -> Result<()> {
    let (path, force) = match sink {
        Sink::Buffer(buffer) => return draw(false).map(|png| *buffer = png),
        Sink::File { path, force, .. } => (path, force),
    };
    let is_svg = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("svg") => true,
        Some("png") => false,
        _ => return Err(Error::in_file(path, "not the name of a picture; end it in .png or .svg")),
    };
    let destination = Destination::check(path, force, inputs)?;
    let bytes = draw(is_svg)?;
    let mut file = destination.create()?;
    file.write_all(&bytes).writing(path)?;
    file.commit()
}

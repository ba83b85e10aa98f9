//! One image of a series, and what its header says about it.

use super::input::Cursors;
use super::layout::Layout;
use super::tags::*;
use super::values::Table;
use crate::formats::paths::file_name;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

/// An attribute that may tell apart the frames at one position.
pub struct Repeat {
    pub tag: Tag,
    /// Where an enhanced image has it.
    pub group: Tag,
    /// Whether the slices of one volume must agree in it. The others may change in the course of a scan.
    pub is_constant: bool,
}

/// So many of [`REPEATS`] come first, and count passes. The others measure something.
pub const COUNTERS: usize = 4;

/// In order of preference.
pub const REPEATS: [Repeat; 10] = [
    Repeat { tag: FRAME_TIME_POINT, group: FRAME_CONTENT, is_constant: true },
    Repeat { tag: TIME_POINT, group: FRAME_CONTENT, is_constant: true },
    Repeat { tag: ECHO, group: FRAME_CONTENT, is_constant: true },
    Repeat { tag: ACQUISITION, group: FRAME_CONTENT, is_constant: false },
    Repeat { tag: ECHO_TIME, group: ECHO_GROUP, is_constant: true },
    Repeat { tag: FRAME_ECHO_TIME, group: ECHO_GROUP, is_constant: true },
    Repeat { tag: COMPONENT, group: FRAME_TYPE, is_constant: true },
    Repeat { tag: B_VALUE, group: DIFFUSION, is_constant: true },
    Repeat { tag: INVERSION_TIME, group: FRAME_CONTENT, is_constant: false },
    Repeat { tag: TRIGGER_TIME, group: FRAME_CONTENT, is_constant: false },
];

/// What the frames of a file share.
pub struct Source {
    pub path: Arc<Path>,
    pub layout: Layout,
    pub frames: usize,
    pub cursors: Cursors,
    /// The stored value that marks pixels outside the scanned field. NaN if it is a float, which is not read.
    pub padding: Option<f64>,
}

pub struct Frame {
    pub source: Arc<Source>,
    /// The frame's number within its file.
    pub index: usize,
    pub bytes: Range<u64>,
    /// Slope and intercept.
    pub scale: [f64; 2],
    /// One for each channel, or none.
    pub tables: Arc<[Table]>,
    /// The position of the first pixel, in mm.
    pub position: Option<[f64; 3]>,
    /// The direction along a row, then that down a column.
    pub orientation: Option<[f64; 6]>,
    /// The distance between rows, then between columns.
    pub spacing: Option<[f64; 2]>,
    /// What the header says of the distance between slices, and of their thickness.
    pub stated_step: Option<f64>,
    pub thickness: Option<f64>,
    pub location: Option<f64>,
    pub instance: Option<f64>,
    /// The values of [`REPEATS`].
    pub repeats: [Option<f64>; REPEATS.len()],
    /// Its index along each dimension of an enhanced image.
    pub dimensions: Vec<f64>,
}

/// The remedy for frames that do not make a volume: that `for_files`, unless they are all in one.
pub fn remedy<'a>(frames: &[Frame], for_files: &'a str) -> &'a str {
    match frames.iter().all(|frame| Arc::ptr_eq(&frame.source, &frames[0].source)) {
        true => "export one whole volume, or split the file into its volumes with dcm2niix",
        false => for_files,
    }
}

impl Frame {
    pub fn name(&self) -> String {
        let file = file_name(&self.source.path);
        if self.source.frames > 1 { format!("frame {} of {file}", self.index + 1) } else { file }
    }

    pub fn channels(&self) -> usize {
        self.source.layout.samples.max(self.tables.len())
    }
}

//! What the readers of TIFF, PNG, BMP and JPEG 2000 return: the planes of one file.

use super::paths::extension;
use super::planes::{Plane, stack};
use crate::axes::View;
use crate::permutation::Permutation;
use crate::placement::Placement;
use crate::{Remarks, Volume};
use serde_json::Value;
use std::path::{Path, PathBuf};
use voxtile_base::Result;

/// The planes of one file, and what else it says.
#[derive(Default)]
pub struct Pictures {
    pub format: &'static str,
    pub planes: Vec<Plane>,
    pub remarks: Remarks,
    /// How the volume's axes follow from the planes', if the format has interpreted `--axes`.
    pub order: Option<Permutation>,
    /// Whether the planes are labelled as channels or frames.
    pub guessed_slices: bool,
    pub placement: Placement,
    pub history: Vec<Value>,
    /// Another file that says what the planes are.
    pub companion: Option<PathBuf>,
}

impl Pictures {
    /// `header` is the file that the pictures were read through.
    pub fn into_volume(self, header: &Path) -> Result<Volume<'static>> {
        let Self { order, placement, history, remarks, .. } = self;
        let mut volume =
            stack(self.format, self.planes, View { order, placement, history, remarks, ..View::default() })?;
        for file in [header.to_owned()].into_iter().chain(self.companion) {
            if !volume.info.files.contains(&file) {
                volume.info.files.push(file);
            }
        }
        Ok(volume)
    }
}

pub fn is_slice(path: &Path) -> bool {
    ["tif", "tiff", "btf", "tf8", "tf2", "png", "bmp", "jp2", "j2k", "j2c", "jpc", "jpx", "jpf"]
        .contains(&extension(path).as_str())
}

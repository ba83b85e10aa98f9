//! Opens a volume or its mask by path.

use crate::permutation::Permutation;
use crate::remarks::{OF_MASK, Remarks};
use crate::{ReadOptions, Volume, formats, stop};
use std::path::Path;
use voxtile_base::options::{AXES, CHANNEL, MEASURE_CHANNEL};
use voxtile_base::{Control, Dtype, Message, Place, Result, message};

impl Volume<'static> {
    /// Reads the headers of a file, a folder or a pattern of slices.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        formats::open(path, options, &ReadOptions::default())?.with_voxel_size(path, options.voxel_size)
    }

    /// As [`Self::open`], until `control` asks for a stop.
    pub fn open_until(path: &Path, options: &ReadOptions, control: &Control) -> Result<Self> {
        stop::during(control, || Self::open(path, options))
    }
}

/// Options are for the main volume, so for a `second` one every front shows them as flags of `voxtile convert`.
fn without_flags(text: &Message, second: &str) -> String {
    match text.mentions().next() {
        Some(_) => {
            format!("{text} ({second} takes no flags, so first give them to `voxtile convert` and save it as .npy)")
        }
        None => text.to_string(),
    }
}

impl Volume<'_> {
    /// Reads the headers of a volume to which no options apply. Messages say `what` it is, like "a label volume".
    pub fn open_as(path: &Path, what: &str) -> Result<Volume<'static>> {
        Volume::open(path, &ReadOptions::default())
            .map_err(|error| error.reworded(without_flags(error.message(), what)))
    }

    /// Reads the headers of a mask for this volume, which must have its shape. A raw mask is read as `u8` in that
    /// shape, unless its name or sidecar says otherwise.
    pub fn open_mask(&self, path: &Path) -> Result<Volume<'static>> {
        let shape = self.info.shape;
        let bare = ReadOptions { shape: Some(shape), dtype: Some(Dtype::U8), ..ReadOptions::default() };
        let advised = |text: &Message| without_flags(text, "a mask");
        let opened = formats::open(path, &ReadOptions::default(), &bare);
        let mut mask = opened.map_err(|error| error.reworded(advised(error.message())))?;
        if mask.info.shape != shape {
            let own = mask.info.shape;
            refuse!(path, "the mask has shape {own:?} and the volume {shape:?}; give a mask of the volume's shape");
        }
        if self.applied != Permutation::IDENTITY {
            mask.info.remarks.warn(format_args!(
                "its axes are not reordered like the volume's; if they should be, that takes {AXES}"
            ));
        } else if let Some(warning) = self.misplacement(&mask, [0; 3]) {
            mask.info.remarks.warn(warning);
        }
        let Remarks { notes, warnings, .. } = &mut mask.info.remarks;
        notes.iter_mut().for_each(|note| note.insert_str(0, OF_MASK));
        warnings.iter_mut().for_each(|warning| *warning = message!("{OF_MASK}{}", advised(warning)));
        mask.is_mask = true;
        Ok(mask)
    }

    /// Reads the headers of a volume whose values are to be measured in this one's regions.
    pub fn open_measured(path: &Path, options: &ReadOptions, control: &Control) -> Result<Volume<'static>> {
        Volume::open_until(path, options, control).map_err(|error| {
            error.reworded(match error.message() {
                text if text.mentions().any(|mention| mention.option == CHANNEL) => {
                    message!("{text} (for a volume to measure, that option is {MEASURE_CHANNEL})")
                }
                text => message!("{}", without_flags(text, "a volume to measure")),
            })
        })
    }

    /// The warning for a `second` volume that is laid over this one from the voxel `start`, if its header puts it elsewhere.
    pub fn misplacement(&self, second: &Volume, start: [usize; 3]) -> Option<String> {
        let mismatch = |place: &Place| place.resampled(start, [1; 3]).mismatch(&second.info.place, second.info.shape);
        // The second may share the voxel size that the user has overruled.
        let how = mismatch(&self.info.place).filter(|_| self.overruled.is_none_or(|own| mismatch(&own).is_some()))?;
        Some(format!(
            "{how}; its voxels are matched by index all the same, so unless a header is wrong, \
             resample it onto the volume's grid, for instance with 3D Slicer or SimpleITK"
        ))
    }

    /// As [`Self::open_mask`], until `control` asks for a stop.
    pub fn open_mask_until(&self, path: &Path, control: &Control) -> Result<Volume<'static>> {
        stop::during(control, || self.open_mask(path))
    }
}

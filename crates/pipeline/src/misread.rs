//! Version 0.1 read wrong voxels from some inputs. This refuses the work that it began on those.

use crate::input::Input;
use crate::stamp::Stamp;
use crate::work::Folder;
use std::path::Path;
use voxtile_base::{Error, Result, folder_of};

/// Refuses the folder's work if version 0.1 began it, and read other voxels from `input` than this version does.
pub fn check(folder: &Folder, input: Input) -> Result<()> {
    let Some(stamp) = folder.old_stamp else { return Ok(()) };
    let (job, info) = (&folder.job, input.volume.info());
    let same_input = input.origin.is_some_and(|now| now.read == job.origin.read) && Stamp::in_format_1(input)? == stamp;
    let other_array = same_input && (job.shape, job.dtype) != (info.shape, info.dtype);
    let was_misread = info.was_misread() || input.mask.is_some_and(|mask| mask.info().was_misread());
    if (was_misread || other_array) && !folder.is_unused()? {
        return Err(folder.holds("voxels that voxtile 0.1 misread from this input"));
    }
    Ok(())
}

/// Like [`check`], for the input that the folder's job names. If that has gone, the work passes with a warning.
pub fn check_stored(folder: &Folder) -> Result<()> {
    let origin = &folder.job.origin;
    if folder.old_stamp.is_none() {
        return Ok(());
    }
    let is_pattern = |path: &Path| path.to_string_lossy().contains(['*', '?', '[']);
    let is_there = |path: &Path| path.exists() || is_pattern(path) && folder_of(path).exists();
    if !is_there(&origin.path) || !origin.mask.as_deref().is_none_or(is_there) {
        let doubt = "voxtile 0.1 began this work, and its input has gone, so nothing shows that it was read right";
        tracing::warn!("{}: {doubt}", folder.path.display());
        return Ok(());
    }
    let (volume, mask) = origin.open().map_err(|cause| {
        let remedy = "remove it and compute again, or if the input has changed since, move that away";
        Error::in_file(
            &folder.path,
            format_args!("voxtile 0.1 began this work on an input that is now refused ({cause}); {remedy}"),
        )
    })?;
    check(folder, Input { volume: &volume, mask: mask.as_ref(), origin: Some(origin) })
}

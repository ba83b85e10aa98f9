//! Versions 0.1 and 0.2 read wrong voxels from some inputs. This refuses the work that they began on those.

use crate::input::Input;
use crate::stamp::Stamp;
use crate::work::Folder;
use std::path::Path;
use voxtile_base::{Error, Result, folder_of};
use voxtile_volume::Info;

/// Refuses the folder's work if an earlier version began it, and read other voxels from `input` than this one does.
pub fn check(folder: &Folder, input: Input) -> Result<()> {
    let (job, info) = (&folder.job, input.volume.info());
    let any = |test: fn(&Info) -> bool| test(info) || input.mask.is_some_and(|mask| test(mask.info()));
    let (version, was_misread) = match folder.old_stamp {
        Some(stamp) => {
            let same_input =
                input.origin.is_some_and(|now| now.read == job.origin.read) && Stamp::in_format_1(input)? == stamp;
            ("0.1", any(Info::was_misread) || same_input && (job.shape, job.dtype) != (info.shape, info.dtype))
        }
        None => ("0.2", folder.has_old_readers && any(Info::was_misread_by_0_2)),
    };
    if was_misread && !folder.is_unused()? {
        return Err(folder.holds(format_args!("voxels that voxtile {version} misread from this input")));
    }
    Ok(())
}

/// Like [`check`], for the input that the folder's job names. If that has gone, the work passes with a warning.
pub fn check_stored(folder: &Folder) -> Result<()> {
    let origin = &folder.job.origin;
    if folder.old_stamp.is_none() {
        // Version 0.2 misread so few inputs that one which no longer opens is no cause for doubt.
        let opened = folder.has_old_readers.then(|| origin.open().ok()).flatten();
        return opened.map_or(Ok(()), |(volume, mask)| {
            check(folder, Input { volume: &volume, mask: mask.as_ref(), origin: Some(origin) })
        });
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

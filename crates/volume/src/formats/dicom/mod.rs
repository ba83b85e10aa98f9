//! DICOM images and series.
//!
//! `file` reads a header, `image` makes frames of it, `series` chooses among the files, `geometry` puts the frames
//! in order, and `pixels` turns them into planes.

mod dataset;
mod file;
mod frame;
mod geometry;
mod image;
mod input;
mod jpeg;
mod layout;
mod passes;
mod pixels;
mod series;
mod syntax;
mod tags;
mod unplaced;
mod values;

pub use file::{has_magic, is_index};

use super::planes;
use crate::axes::{Role, View};
use crate::{ReadOptions, Volume};
use frame::Frame;
use geometry::Stack;
use std::path::{Path, PathBuf};
use voxtile_base::Result;
use voxtile_base::options::AXES;

/// One file, with any number of frames.
pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    open_series(path, vec![path.to_owned()], options)
}

/// The series among the DICOM `files` of the folder or pattern `input`.
pub fn open_series(input: &Path, files: Vec<PathBuf>, options: &ReadOptions) -> Result<Volume<'static>> {
    let (mut frames, mut remarks) = series::choose(input, &files, options.dataset.as_deref())?;
    geometry::check_alike(&frames)?;
    let first = &frames[0];
    let ([height, width], channels) = (first.source.layout.shape, first.channels());
    // Some programs give every slice the same position. Naming a z axis says that they are slices even so.
    let names_slices =
        options.axes.as_ref().is_some_and(|axes| axes.contains(['z', 'Z']) && !axes.contains(['t', 'T']));
    let is_placed =
        first.position.is_some() && !(names_slices && frames.iter().all(|frame| frame.position == first.position));

    let (volumes, step): (Vec<Vec<Frame>>, _) = if is_placed {
        let passes = Stack::new(frames, &mut remarks)?.into_passes(&mut remarks);
        let step = passes[options.time.unwrap_or(0).min(passes.len() - 1)].step(input, &mut remarks)?;
        (passes.into_iter().map(|pass| pass.frames).collect(), step)
    } else {
        let step = unplaced::sort(input, &mut frames, &mut remarks)?;
        (vec![frames], step)
    };
    let depth = volumes[0].len();
    let passes = volumes.len();
    let (frames, channel, view) = choose(input, volumes, [height, width, channels], options)?;
    let step = step.filter(|_| view.shape()[0] == depth).or(frames[0].stated_step).or(frames[0].thickness);
    if let [first, .., last] = &frames[..] {
        remarks.note(format!("{} slices, from {} to {}", frames.len(), first.name(), last.name()));
    } else if files.len() == 1 && frames[0].position.is_some() && frames[0].source.frames == 1 {
        remarks.note("this is one slice; give its folder to read the series");
    }
    remarks.merge(view.remarks);
    // The options may have stacked the passes at one position.
    let is_across_passes = passes > 1 && frames.len() > 1 && frames[0].position == frames[frames.len() - 1].position;
    if !is_across_passes {
        passes::warn_of_mixture(&frames, &mut remarks);
    }
    values::warn_of_padding(&frames, channel, &mut remarks);
    let placement = geometry::placement(&frames[0], step, is_placed && !is_across_passes);
    let planes = pixels::planes(frames, channel, &mut remarks);
    planes::stack("dicom", planes, View { placement, remarks, ..view })
}

/// The frames and the channel that `options` choose among `volumes` of equal depth.
fn choose(
    input: &Path,
    volumes: Vec<Vec<Frame>>,
    [height, width, channels]: [usize; 3],
    options: &ReadOptions,
) -> Result<(Vec<Frame>, usize, View)> {
    // The array has an axis of time or colour only if that has more than one entry.
    let time = (volumes.len() > 1).then_some((Role::Time, volumes.len()));
    let colour = (channels > 1).then_some((Role::Channel, channels));
    let space = [volumes[0].len(), height, width].map(|extent| (Role::Space, extent));
    let axes: Vec<_> = time.into_iter().chain(space).chain(colour).map(|(role, n)| (role, n as u64)).collect();
    let (view, z) = (View::new(input, &axes, options)?, usize::from(time.is_some()));
    if view.space[1..] != [Some(z + 1), Some(z + 2)] {
        refuse!(input, "the rows and columns of DICOM frames must be the last two spatial axes; change {AXES}");
    }
    let is_taken = |axis: usize, index: usize| view.space[0] == Some(axis) || view.origin[axis] == index;
    let volumes = volumes.into_iter().enumerate().filter(|(index, _)| time.is_none() || is_taken(0, *index));
    let frames = volumes.flat_map(|(_, frames)| frames.into_iter().enumerate());
    let frames = frames.filter(|(index, _)| is_taken(z, *index)).map(|(_, frame)| frame).collect();
    Ok((frames, view.origin.get(z + 3).copied().unwrap_or(0), view))
}

//! Which of the files are the volume.

use super::file::File;
use super::frame::Frame;
use super::tags::*;
use super::{geometry, image};
use crate::Remarks;
use crate::formats::paths::{entries, file_name, lower_name};
use crate::formats::planes::check_count;
use crate::remarks::some_of;
use crate::store::{self, network::each_header};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use voxtile_base::options::DATASET;
use voxtile_base::{Error, Result, folder_of};

/// The slices of a series, or its projections: a localiser may share a series with slices.
#[derive(Default)]
struct Series<'a> {
    uid: String,
    number: String,
    description: String,
    is_projection: bool,
    files: Vec<&'a Path>,
    frames: Vec<Frame>,
    remarks: Remarks,
    /// Why it cannot be read. The error is raised only if this series is chosen.
    fault: Option<Error>,
}

impl Series<'_> {
    fn is_named(&self, wanted: &str) -> bool {
        wanted == self.uid || wanted.parse::<i64>().is_ok_and(|wanted| self.number.parse() == Ok(wanted))
    }

    /// Describes the series for a message, starting with the number or UID that selects it among `all`.
    fn describe(&self, all: &[Self]) -> String {
        let is_shared = all.iter().any(|other| other.uid != self.uid && other.number == self.number);
        let word = if self.number.is_empty() || is_shared { &self.uid } else { &self.number };
        let (count, comma) = (self.files.len(), if self.description.is_empty() { "" } else { ", " });
        format!("{word} ({:.64}{comma}{count} file{})", self.description, if count == 1 { "" } else { "s" })
    }
}

/// The frames of the one series among `files`, or of the one that is `wanted`.
pub fn choose(input: &Path, files: &[PathBuf], wanted: Option<&str>) -> Result<(Vec<Frame>, Remarks)> {
    check_namesakes(input, files)?;
    let (mut all, others) = gather(input, files)?;
    if wanted.is_none_or(|wanted| all.iter().all(|series| series.uid != wanted)) {
        all = join_single_slices(all, wanted.is_none());
    }
    let list =
        |keep: &dyn Fn(&Series) -> bool| some_of(all.iter().filter(|one| keep(one)).map(|one| one.describe(&all)));
    let is_candidate = |series: &Series| wanted.is_none_or(|wanted| series.is_named(wanted));
    let has_slices = all.iter().any(|series| is_candidate(series) && !series.is_projection);
    let is_chosen = |series: &Series| is_candidate(series) && series.is_projection != has_slices;
    let chosen = match (&(0..all.len()).filter(|&index| is_chosen(&all[index])).collect::<Vec<_>>()[..], wanted) {
        (&[index], _) => index,
        ([], Some(wanted)) if !all.is_empty() => {
            refuse!(input, "has no series {wanted}; give {DATASET} one of {}", list(&|_| true))
        }
        ([], _) => refuse!(input, "holds no DICOM image, only an index, a report or the like; give the images' folder"),
        _ => refuse!(
            input,
            "holds several DICOM series: {}; choose one with {DATASET} and its number or UID",
            list(&is_chosen)
        ),
    };
    if !has_slices && wanted.is_none() && files.len() > 1 {
        refuse!(
            input,
            "holds localisers or projections but no slices; give the reconstruction's folder, \
             or to read them anyway, give {DATASET} with the series {}",
            list(&is_chosen)
        );
    }
    let description = all[chosen].describe(&all);
    let Series { files, frames, mut remarks, fault, .. } = all.swap_remove(chosen);
    fault.map_or(Ok(()), Err)?;
    if !has_slices {
        remarks.warn("these images are localisers or projections, not the slices of a volume");
    }
    let projections: Vec<_> = all.iter().filter(|other| is_candidate(other)).flat_map(|other| &other.files).collect();
    if !projections.is_empty() {
        let remark =
            format!("ignored, as localisers or projections: {}", some_of(projections.iter().map(|p| file_name(p))));
        // What is left beside many projections may be a mere screenshot.
        if projections.len() >= frames.len() { remarks.warn(remark) } else { remarks.note(remark) }
    }
    if !others.is_empty() {
        remarks.note(format!(
            "ignored, as DICOM files without an image: {}",
            some_of(others.iter().map(|p| file_name(p)))
        ));
    }
    if files.len() > 1 || !all.is_empty() {
        remarks.note(format!("DICOM series {}", description.escape_debug()));
    }
    Ok((frames, remarks))
}

/// Some exporters and anonymisers give every slice a series of its own. Joins those that have one number. If they
/// `may_be_numbered` apart as well, joins three or more that are all that there is.
fn join_single_slices(all: Vec<Series>, may_be_numbered: bool) -> Vec<Series> {
    let numbers: BTreeSet<&str> = all.iter().filter(|one| !one.is_projection).map(|one| &*one.number).collect();
    let is_single =
        |one: &Series| matches!(&one.frames[..], [frame] if frame.position.is_some()) && one.files.len() == 1;
    let slices = || all.iter().filter(|one| !one.is_projection);
    let are_numbered =
        may_be_numbered && numbers.len() > 2 && numbers.len() == slices().count() && slices().all(is_single);
    let mut groups = BTreeMap::<_, Vec<Series>>::new();
    for one in all {
        let number = one.number.parse::<i64>().ok().filter(|_| !are_numbered);
        groups.entry((number, one.is_projection, one.description.clone())).or_default().push(one);
    }
    let mut all = Vec::new();
    for mut group in groups.into_values() {
        let is_stack = || {
            let frames = || group.iter().map(|one| &one.frames[0]);
            let places: BTreeSet<_> =
                frames().map(|frame| frame.position.map(|point| point.map(f64::to_bits))).collect();
            places.len() > 1 && frames().all(|frame| geometry::difference(frame, &group[0].frames[0]).is_none())
        };
        if !group[0].is_projection && group.iter().all(is_single) && is_stack() {
            // A UID that chooses them all, where the first's would choose that alone.
            group[0].uid.push('+');
            for other in group.split_off(1) {
                group[0].files.extend(other.files);
                group[0].frames.extend(other.frames);
                group[0].remarks.merge(other.remarks);
            }
            group[0]
                .remarks
                .warn(format_args!("each slice has a {SERIES_UID} of its own, but they are read as one series"));
        }
        all.extend(group);
    }
    all
}

/// Refuses a file that is named like the DICOM `files` but is not among them. A slice without an extension that has
/// lost its start does not look like DICOM, and at the end of a series it would leave no gap.
fn check_namesakes(input: &Path, files: &[PathBuf]) -> Result<()> {
    let pattern =
        glob::Pattern::new(&lower_name(input)).ok().filter(|_| !store::is_file(input) && !store::is_folder(input));
    if pattern.is_none() && !store::is_folder(input) {
        return Ok(());
    }
    let without_digits = |path: &PathBuf| file_name(path).replace(|letter: char| letter.is_ascii_digit(), "");
    let (templates, known): (BTreeSet<_>, BTreeSet<_>) =
        files.iter().map(|p| (without_digits(p), file_name(p))).unzip();
    for path in entries(folder_of(&files[0]))? {
        let is_input = pattern.as_ref().is_none_or(|pattern| pattern.matches(&lower_name(&path)));
        if is_input
            && !known.contains(&file_name(&path))
            && templates.contains(&without_digits(&path))
            && store::is_file(&path)
        {
            refuse!(&path, "is named like the DICOM files beside it, but is not DICOM; copy it again, or move it away");
        }
    }
    Ok(())
}

/// Reads every header. Gives the series, and the files that hold no image.
fn gather<'a>(input: &Path, files: &'a [PathBuf]) -> Result<(Vec<Series<'a>>, Vec<&'a Path>)> {
    let (mut all, mut others, mut tables) = (BTreeMap::new(), Vec::new(), Arc::default());
    let mut image_classes = BTreeSet::new();
    for (path, file) in files.iter().zip(each_header(files, File::read)) {
        let file = file?;
        let attributes = &file.attributes;
        let class = attributes.text(if attributes.has(CLASS) { CLASS } else { MEDIA_CLASS });
        let Some(pixels) = &file.pixels else {
            others.push((path.as_path(), class, files.len() == 1 && attributes.has(BITS_ALLOCATED)));
            continue;
        };
        image_classes.insert(class);
        let (uid, number) = (attributes.text(SERIES_UID), attributes.text(SERIES_NUMBER));
        let is_projection = image::is_projection(attributes);
        let key = (number.parse::<i64>().ok(), uid.clone(), is_projection);
        let description = attributes.text(SERIES_DESCRIPTION);
        let series = all.entry(key).or_insert(Series { uid, number, description, is_projection, ..Series::default() });
        series.files.push(path);
        if series.fault.is_none() {
            match image::frames(path, &file, pixels, &mut tables, &mut series.remarks) {
                Ok(frames) => series.frames.extend(frames),
                Err(fault) => series.fault = Some(fault),
            }
        }
        check_count(input, series.frames.len())?;
    }
    // An image that was truncated between two attributes is well formed, and at the end of a series it would leave no
    // gap.
    for (path, class, describes_pixels) in &others {
        if class.is_empty() || image_classes.contains(class) || *describes_pixels {
            damaged!(path, "ends before its pixels");
        }
    }
    Ok((all.into_values().collect(), others.into_iter().map(|other| other.0).collect()))
}

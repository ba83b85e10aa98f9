//! A folder or pattern of files that together are a volume.

mod choice;
mod headerless;
mod logs;
mod scanner;
mod series;
mod slices;
mod words;

use super::paths::{entries, file_name, lower_name};
use super::tiff::FileSet;
use super::{dicom, picture_file, unsupported, vol};
use crate::remarks::some_of;
use crate::store;
use crate::{Fact, ReadOptions, Remarks, Volume};
use scanner::{Projections, Reconstruction};
use series::{Kind, Series};
use std::path::{Path, PathBuf};
use voxtile_base::{Result, folder_of};

/// Opens a folder. `bare` is the fallback layout for headerless slices, where no flag or name gives one.
pub fn open(folder: &Path, options: &ReadOptions, bare: &ReadOptions) -> Result<Volume<'static>> {
    unsupported::refuse_precomputed(folder)?;
    let paths = entries(folder)?;
    if let Some(member) = ome_set(folder, &paths)? {
        let mut volume = picture_file::open(member, options)?;
        volume.info.remarks.report_if(!lower_name(member).contains(".ome."), Fact::UnnamedOmeSet);
        return Ok(volume);
    }
    let projections = Projections::in_folder(&paths);
    let (shots, rest): (Vec<_>, Vec<_>) = paths.into_iter().partition(|path| projections.include(path));
    if shots.len() < 2 {
        return from_files(folder, [rest, shots].concat(), options, bare);
    }
    let is_evident = |found: &Reconstruction| match found {
        // A few projections may have been copied along with the slices.
        Reconstruction::Files(place, files) if place == folder => {
            found.is_evident() || Series::gather(files.clone()).iter().any(|series| series.len() > shots.len())
        }
        _ => found.is_evident(),
    };
    let (found, doubtful): (Vec<_>, Vec<_>) = scanner::reconstructions(folder, rest).into_iter().partition(is_evident);
    let example = file_name(&shots[0]);
    let pattern = Series::gather(shots.clone()).first().map(Series::pattern).unwrap_or_default();
    let mut volume = match &found[..] {
        [Reconstruction::Header(header)] => vol::open(header, options),
        [Reconstruction::Files(place, files)] => from_files(place, files.clone(), options, bare),
        [] if !doubtful.is_empty() => refuse!(
            folder,
            "holds a scan's projections, like {example}, and nothing that is marked as a reconstruction; \
             give the reconstructed volume, which may be {}",
            some_of(doubtful.iter().map(Reconstruction::name))
        ),
        [] => refuse!(
            folder,
            "holds a scan's projections, like {example}, and no reconstruction; give the reconstructed volume, \
             or if these files are its slices, the quoted pattern '{pattern}'"
        ),
        several => refuse!(
            folder,
            "holds a scan's projections, like {example}, and several reconstructions; give one of {}",
            some_of(several.iter().map(Reconstruction::name))
        ),
    }?;
    let remarks = &mut volume.info.remarks;
    remarks.warn(format_args!("files like {example} are projections, so the volume is read from {}", found[0].name()));
    let is_at_top = matches!(&found[0], Reconstruction::Files(place, _) if place == folder);
    remarks.report_if(!is_at_top || volume.info.files.len() <= shots.len(), Fact::BesideProjections);
    Ok(volume)
}

/// Opens the files that match `pattern`, whose last component has wildcards.
pub fn open_pattern(pattern: &Path, options: &ReadOptions, bare: &ReadOptions) -> Result<Volume<'static>> {
    let Ok(wildcards) = glob::Pattern::new(&lower_name(pattern)) else {
        refuse!(pattern, "is neither a file nor a valid pattern; use *, ? and [0-9] in the file's name");
    };
    let mut paths = entries(folder_of(pattern))?;
    let projections = Projections::in_folder(&paths);
    paths.retain(|path| wildcards.matches(&lower_name(path)));
    if paths.is_empty() {
        refuse!(pattern, "no file matches; check the pattern");
    }
    let mut volume = from_files(pattern, paths, options, bare)?;
    if let Some(shot) = volume.info.files.iter().find(|file| projections.include(file)).map(|file| file_name(file)) {
        volume.info.remarks.warn(format_args!("{shot} seems to be a projection, not a slice; check with voxtile view"));
    }
    Ok(volume)
}

fn from_files(input: &Path, paths: Vec<PathBuf>, options: &ReadOptions, bare: &ReadOptions) -> Result<Volume<'static>> {
    let mut remarks = Remarks::default();
    let series = choice::choose(input, paths, options, &mut remarks)?;
    let mut volume = match series.kind {
        _ if options.ignores_headers() => headerless::open(input, series, options, bare),
        Kind::Picture => slices::open(input, series, options),
        Kind::Dicom => dicom::open_series(input, series.paths().cloned().collect(), options),
        Kind::Other => headerless::open(input, series, options, bare),
    }?;
    volume.info.remarks.merge(remarks);
    logs::apply(&mut volume.info, store::is_folder(input));
    Ok(volume)
}

/// A member of the OME set among `paths`, if there is one. A set's XML says how its files fit together, and the numbers
/// in their names may count channels or time points.
fn ome_set<'a>(folder: &Path, paths: &'a [PathBuf]) -> Result<Option<&'a Path>> {
    let mut members = paths.iter().filter(|path| lower_name(path).contains(".ome.") && series::is_picture(path));
    let Some(first) = members.next() else {
        // Under other names, files are slices unless their XML says that they are not.
        let is_member =
            |first: &&PathBuf| FileSet::of(first).is_ok_and(|set| set.names.len() > 1 && set.has_more_than_slices);
        return Ok(paths.iter().find(|path| series::is_picture(path)).filter(is_member).map(PathBuf::as_path));
    };
    let set = FileSet::of(first)?;
    if set.names.len() == 1 {
        return Ok(None);
    }
    if let Some(other) = members.find(|path| !set.names.contains(&lower_name(path))) {
        let (first, other) = (file_name(first), file_name(other));
        refuse!(folder, "{other} is not in the same OME set as {first}; give one file of the set that you want");
    }
    Ok(Some(first))
}

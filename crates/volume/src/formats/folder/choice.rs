//! Which of a folder's files are the volume, and which are previews, projections or other things.

use super::scanner::{Projections, Reconstruction, at_any_depth, below};
use super::series::{Kind, Series, is_disc_index};
use super::words::{has_word, names_slices};
use crate::formats::paths::{entries, extension, file_name};
use crate::formats::zarr;
use crate::remarks::some_of;
use crate::store;
use crate::{Fact, ReadOptions, Remarks};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use voxtile_base::Result;

/// Up to this many pictures beside other data are taken for its previews.
const MOST_PREVIEWS: usize = 8;

/// A file that is this many times as large as those few pictures together is more likely to be the volume.
const LARGER_THAN_PREVIEWS: u64 = 16;

/// Words in the names of pictures that are not slices.
const PROJECTIONS: [&str; 10] =
    ["prj", "proj", "projs", "projection", "projections", "radio", "radiograph", "sino", "sinogram", "sinograms"];
const PREVIEWS: [&str; 3] = ["preview", "thumb", "thumbnail"];

/// Words in the names of the reference images that are taken along with projections.
const REFERENCES: [&str; 4] = ["dark", "darks", "flat", "flats"];

/// Whether `other` has enough files that the user may have meant it instead. A few previews do not count.
fn rivals(other: &Series, chosen: &Series) -> bool {
    other.len() == chosen.len() || other.len() > (chosen.len() / 10).max(1)
}

fn names_no_slices(word: &str) -> bool {
    PROJECTIONS.contains(&word) || PREVIEWS.contains(&word)
}

fn is_named_as_no_slices(series: &Series) -> bool {
    series.words().any(names_no_slices) && !series.words().any(names_slices)
}

fn are_references(series: &Series) -> bool {
    series.words().last().is_some_and(|word| REFERENCES.contains(&word))
}

/// Whether a word that suggests previews or projections may just be part of a sample's name, as in `thumb_*.tif` or
/// `proj7_sand_*.tif`.
fn may_name_a_sample(series: &Series) -> bool {
    series.len() > MOST_PREVIEWS && !series.words().last().is_some_and(|word| PROJECTIONS.contains(&word))
}

/// The series among `paths` that is the volume. `input` is their folder, or the pattern that they match.
pub fn choose(input: &Path, paths: Vec<PathBuf>, options: &ReadOptions, remarks: &mut Remarks) -> Result<Series> {
    let mut all = Series::gather(paths.iter().cloned());
    let is_folder = store::is_folder(input);
    // The files at the top of a disc are its viewer's, unless they are DICOM.
    if is_folder && paths.iter().any(|path| is_disc_index(path)) && all.iter().all(|series| series.kind != Kind::Dicom)
    {
        let mut images = at_any_depth(&paths);
        images.retain(Reconstruction::is_evident);
        if !images.is_empty() && all.iter().all(|series| series.kind == Kind::Other || series.len() == 1) {
            let images = some_of(images.iter().map(Reconstruction::name));
            refuse!(input, "is a DICOM disc; give one of its series, which may be {images}");
        }
    }
    let inner = || if is_folder { below(&paths) } else { Vec::new() };
    let is_readable = |series: &Series| series.kind != Kind::Other || options.ignores_headers();
    // A pattern is the user's own choice, whatever the names say.
    let is_suspect = |series: &Series| is_folder && is_named_as_no_slices(series);
    // Without anything else that could be the volume, a doubtful name gets only a warning.
    let is_all_there_is = all.first().is_some_and(|most| {
        is_suspect(most)
            && may_name_a_sample(most)
            && all[1..].iter().all(|other| other.len() == 1 && other.bytes() < most.bytes())
            && inner().is_empty()
    });
    let is_eligible = |series: &Series| is_readable(series) && (is_all_there_is || !is_suspect(series));
    let outvotes = |other: &Series, pictures: &Series| {
        other.len() > pictures.len() && pictures.len() <= MOST_PREVIEWS.max(other.len() / 10)
    };
    let best = all.iter().position(is_eligible).filter(|&best| {
        let (best, longer) = (&all[best], &all[..best]);
        let is_stack = || options.shape.is_none() && best.first_picture(options).is_some_and(|first| first.0 > 1);
        match best.kind {
            Kind::Dicom if best.len() > 1 => true,
            _ if longer.iter().all(|other| other.len() == 1) => true,
            _ if is_stack() && longer.iter().all(|other| other.bytes() < best.bytes()) => true,
            // What is left beside projections may be their dark or flat images.
            _ if longer.iter().any(|other| is_readable(other) && other.len() > best.len())
                && !best.words().any(names_slices) =>
            {
                false
            }
            _ => best.len() > 1 && !longer.iter().any(|other| !is_readable(other) && outvotes(other, best)),
        }
    });
    let Some(best) = best.or_else(|| all.iter().position(|series| !is_readable(series) && series.len() > 1)) else {
        return refuse_folder(input, &paths, &all, &if is_folder { at_any_depth(&paths) } else { Vec::new() });
    };
    let of_pictures = |series: &Series| (series.kind == Kind::Picture).then(|| extension(series.first()));
    remarks.report(Fact::Series { extensions: all.iter().map(of_pictures).collect(), chosen: best });
    let chosen = all.remove(best);

    let is_peer = |other: &&Series| is_eligible(other) || !is_readable(&chosen) && !is_readable(other);
    if let Some(other) = all.iter().filter(is_peer).find(|other| rivals(other, &chosen)) {
        let ([a, b], [m, n]) = ([&chosen, other].map(|series| &series.template), [chosen.len(), other.len()]);
        let (this, that) = (chosen.pattern_without(other), other.pattern_without(&chosen));
        refuse!(
            input,
            "holds several series, {a} ({m}) and {b} ({n}); choose one with a quoted pattern like '{this}' or '{that}'"
        );
    }
    if is_folder && is_readable(&chosen) {
        let inner = inner();
        refuse_previews(input, &chosen, &all, &inner, options, remarks)?;
        doubt_projections(input, &chosen, &all, &inner, remarks)?;
    }
    if let Some(other) = all.iter().find(|other| other.len() > 1 && (is_readable(other) || rivals(other, &chosen))) {
        let (count, example, template) = (other.len(), file_name(other.first()), &chosen.template);
        remarks.warn(format_args!(
            "{count} files like {example} are left out, and {template} is read; choose with a quoted pattern"
        ));
    }
    if let Some(lost) = all.iter().find_map(|other| chosen.lost_among(other, options)) {
        let (lost, template) = (file_name(lost), &chosen.template);
        remarks.warn(format_args!(
            "{lost} is left out, though it is named like {template}; if it is one of them, match their names and format"
        ));
    }
    let taken: HashSet<&PathBuf> = chosen.paths().collect();
    if taken.len() < paths.len() {
        let strays = paths.iter().filter(|path| !taken.contains(path)).map(|path| file_name(path));
        remarks.note(format!("ignored, as not part of the series: {}", some_of(strays)));
    }
    Ok(chosen)
}

/// Refuses a series of a few pictures if something beside it is more likely to be the scan.
fn refuse_previews(
    folder: &Path,
    chosen: &Series,
    others: &[Series],
    inner: &[Reconstruction],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<()> {
    let depth = |series: &Series| series.first_picture(options).map_or(1, |first| first.0);
    if chosen.kind != Kind::Other && chosen.len() <= MOST_PREVIEWS && depth(chosen) == 1 {
        let bytes = chosen.bytes();
        let least = if chosen.len() == 1 { bytes } else { bytes.saturating_mul(LARGER_THAN_PREVIEWS) };
        // A single flat picture is never the volume, however large.
        let is_one_picture = |other: &Series| other.kind == Kind::Picture && other.len() == 1 && depth(other) == 1;
        let is_larger =
            |other: &&Series| other.bytes() > least && !is_one_picture(other) || depth(other) > chosen.len();
        let larger = others.iter().filter(is_larger).map(Series::pattern);
        let deeper = inner.iter().filter(|inner| inner.bytes() > least).map(Reconstruction::name);
        let stores = if is_one_picture(chosen) { entries(folder)? } else { Vec::new() };
        let stores = stores.iter().filter(|path| store::is_folder(path) && zarr::is_store(path));
        let likelier: Vec<String> = larger.chain(deeper).chain(stores.map(|path| path.display().to_string())).collect();
        if !likelier.is_empty() {
            let (pattern, likelier) = (chosen.pattern(), some_of(likelier));
            refuse!(folder, "'{pattern}' seems to be a preview; give the volume itself, which may be {likelier}");
        }
        if is_one_picture(chosen) {
            let picture = file_name(chosen.first());
            remarks.warn(format_args!(
                "only {picture} is read, a flat picture that may be a preview; if you mean that picture, give its path"
            ));
        }
    }
    Ok(())
}

/// Refuses a series that lies beside a whole reconstruction, and warns of one that may be projections.
fn doubt_projections(
    folder: &Path,
    chosen: &Series,
    others: &[Series],
    inner: &[Reconstruction],
    remarks: &mut Remarks,
) -> Result<()> {
    let is_likelier = |inner: &&Reconstruction| match inner {
        Reconstruction::Header(_) => true,
        Reconstruction::Files(place, _) => has_word(place, names_slices),
    };
    if chosen.words().any(names_slices) || has_word(folder, names_slices) {
        return Ok(());
    }
    let doubt = format!("{} may be projections rather than slices", chosen.template);
    let is_whole =
        |inner: &&Reconstruction| matches!(inner, Reconstruction::Files(_, files) if files.len() > MOST_PREVIEWS);
    if let Some(whole) = inner.iter().filter(is_likelier).find(is_whole).filter(|_| chosen.kind == Kind::Picture) {
        let (whole, pattern) = (whole.name(), chosen.pattern());
        refuse!(
            folder,
            "{doubt}; give the reconstruction '{whole}', or if they are slices, the quoted pattern '{pattern}'"
        );
    }
    let references = others.iter().find(|other| are_references(other)).map(Series::pattern);
    let log = || Projections::in_folder(&entries(folder).ok()?).unmatched_log;
    if let Some(also) = inner.iter().find(is_likelier).map(Reconstruction::name).or(references).or_else(log) {
        remarks.warn(format_args!("{doubt}, since the folder also holds {also}; check with voxtile view"));
    } else if is_named_as_no_slices(chosen) {
        remarks.warn(format_args!(
            "{} may be projections or previews, by their names; check with voxtile view",
            chosen.template
        ));
    } else if has_word(folder, names_no_slices) {
        remarks.warn(format_args!("{doubt}, by the folder's name; check with voxtile view"));
    }
    Ok(())
}

/// Refuses a folder that has no series of slices, and names what it holds instead.
fn refuse_folder<T>(input: &Path, paths: &[PathBuf], all: &[Series], inner: &[Reconstruction]) -> Result<T> {
    let files = all
        .iter()
        .filter(|series| series.kind == Kind::Other || !is_named_as_no_slices(series) && !are_references(series))
        .map(Series::pattern);
    let mut candidates: Vec<String> = inner.iter().map(Reconstruction::name).chain(files).collect();
    candidates.dedup();
    let folders: Vec<_> =
        paths.iter().filter(|path| store::is_folder(path) && !file_name(path).starts_with('.')).collect();
    let instead = match &candidates[..] {
        [] if !folders.is_empty() => {
            format!(
                "give the volume itself, which may be in {}",
                some_of(folders.iter().map(|path| path.to_string_lossy()))
            )
        }
        [] => "give the volume's own file".into(),
        _ => format!("give the volume itself, which may be {}", some_of(candidates)),
    };
    match all.iter().find(|series| series.kind != Kind::Other && is_named_as_no_slices(series)) {
        Some(series) => refuse!(
            input,
            "by their names, files like {} are projections or previews; {instead}, \
             or if they are slices, the quoted pattern '{}'",
            file_name(series.first()),
            series.pattern()
        ),
        None => {
            refuse!(
                input,
                "holds no TIFF, PNG or BMP slices, no JPEG 2000 or DICOM, and is not a Zarr store; {instead}"
            )
        }
    }
}

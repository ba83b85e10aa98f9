//! OME-TIFF, whose XML says which page of which file is which plane.

mod xml;

pub use xml::is_xml;

use super::directory::Tiff;
use super::palette::Palettes;
use super::select::{self, Axes};
use super::{page, tag};
use crate::axes::Role;
use crate::encoding::c_name;
use crate::facts::Description;
use crate::formats::header::{LONGEST_HEADER, data_file, head};
use crate::formats::paths::{entries, extension, file_name, lower_name};
use crate::formats::pictures::{Pictures, is_slice};
use crate::placement::{Placement, converted};
use crate::remarks::some_of;
use crate::{Fact, ReadOptions, Remarks, Volume, damage, history};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use voxtile_base::options::{DATASET, DTYPE};
use voxtile_base::{Dtype, Result, decode_text, folder_of};
use xml::{Attributes, Document, Image, Run, parse};

/// The XML of a `.companion.ome` or of a TIFF file.
fn xml_of(path: &Path) -> Result<String> {
    if ["ome", "xml"].contains(&extension(path).as_str()) {
        return Ok(decode_text(&head(path, LONGEST_HEADER)?));
    }
    let tiff = Tiff::open(path)?;
    tiff.directory(tiff.chain()?[0])?.text(tag::DESCRIPTION)
}

pub fn open_companion(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    open(path, &xml_of(path)?, options)?.into_volume(path)
}

/// The document that `xml` is or points to, and in the latter case its file.
fn document(path: &Path, xml: &str) -> Result<(Document, Option<PathBuf>)> {
    let read = |path: &Path, xml: &str| {
        let mut document = parse(xml).map_err(|cause| damage(path, format_args!("bad OME-XML: {cause}")))?;
        find_files(path, &mut document).map(|()| document)
    };
    let own = read(path, xml)?;
    let Some(name) = &own.companion else { return Ok((own, None)) };
    let holder = data_file(path, name)?;
    Ok((read(&holder, &xml_of(&holder)?)?, Some(holder)))
}

/// Looks beside `path` for the files that its `document` names by their UUIDs alone.
fn find_files(path: &Path, document: &mut Document) -> Result<()> {
    let runs = || document.images.iter().flat_map(|image| &image.runs);
    let wanted: HashSet<String> = runs().filter(|run| document.lacks_file(run)).map(|run| run.uuid.clone()).collect();
    if wanted.is_empty() {
        return Ok(());
    }
    let mut names = HashMap::new();
    for file in entries(folder_of(path))?.into_iter().filter(|file| is_slice(file)) {
        if let Some(uuid) = xml_of(&file).ok().as_deref().and_then(xml::uuid).filter(|uuid| wanted.contains(uuid))
            && let Some(twin) = names.insert(uuid, file_name(&file))
        {
            refuse!(&file, "has the same UUID as {twin}, by which their OME set names a file; move one away");
        }
    }
    // Some programs give a file a new UUID, or none, and leave the old one on all its planes.
    if names.is_empty() && wanted.len() == 1 && is_slice(path) && runs().all(|run| document.lacks_file(run)) {
        document.uuid = wanted.into_iter().next();
    }
    for run in document.images.iter_mut().flat_map(|image| &mut image.runs).filter(|run| run.file.is_none()) {
        run.file = names.get(&run.uuid).cloned();
        run.was_searched = run.file.is_some();
    }
    Ok(())
}

/// The files of the OME set that a TIFF file belongs to.
pub struct FileSet {
    /// In lower case, the file's own included.
    pub names: HashSet<String>,
    /// Whether the set has several channels or time points.
    pub has_more_than_slices: bool,
}

impl FileSet {
    pub fn of(path: &Path) -> Result<Self> {
        let xml = xml_of(path)?;
        let mut set = Self { names: HashSet::from([lower_name(path)]), has_more_than_slices: false };
        if is_xml(&xml) {
            let (document, holder) = document(path, &xml)?;
            let runs = || document.images.iter().flat_map(|image| &image.runs);
            let others = runs().filter_map(|run| document.other_file(run));
            set.names.extend(others.map(|name| lower_name(Path::new(&name.replace('\\', "/")))));
            set.names.extend(holder.filter(|holder| is_slice(holder)).as_deref().map(lower_name));
            let is_later = |run: &Run, name| run.attributes.get(name).is_some_and(|first| first != "0");
            set.has_more_than_slices = runs().any(|run| is_later(run, "FirstC") || is_later(run, "FirstT"));
        }
        Ok(set)
    }
}

pub fn open(path: &Path, xml: &str, options: &ReadOptions) -> Result<Pictures> {
    let (document, holder) = document(path, xml)?;
    let (path, images) = (holder.as_deref().unwrap_or(path), &document.images);
    let chosen = match &options.dataset {
        Some(name) => {
            images.iter().find(|image| image.name == *name).or_else(|| images.get(name.parse::<usize>().ok()?))
        }
        None if images.is_empty() => damaged!(path, "its OME-XML describes no image"),
        None => images.first().filter(|_| images.len() == 1),
    };
    let Some(image) = chosen else {
        let names = some_of(images.iter().enumerate().map(|(index, image)| format!("{index} ({})", image.name)));
        refuse!(path, "holds the images {names}; choose one with {DATASET} and its number or name");
    };

    let (axes, sizes) = axes(path, &document, image)?;
    let runs = placed_runs(path, image, &sizes)?;
    let description = if xml.contains("<OME") { Description::Ome } else { Description::PrefixedOme };
    let mut remarks = Remarks::default();
    let mut open: Option<(PathBuf, Tiff, Vec<u64>)> = None;
    let mut position = 0;
    // Files of other channels and times are never opened, and need not be there.
    let plane = |select::Image { number, sample }| {
        let Some(&(start, count, run)) = runs[..runs.partition_point(|run| run.0 <= number)].last() else {
            damaged!(path, "plane {number} of its OME-XML is in no page");
        };
        if document.lacks_file(run) {
            refuse!(path, "slice {position} is in the file with the UUID {:.60}; put that beside it", run.uuid);
        }
        remarks.report_if(run.was_searched, Fact::FileFoundByUuid);
        let file = document.other_file(run).map_or_else(|| Ok(path.to_owned()), |name| data_file(path, name))?;
        let (_, tiff, chain) = match &mut open {
            Some(open) if open.0 == file => open,
            stale => {
                let tiff = Tiff::open(&file)?;
                let chain = tiff.chain()?;
                stale.insert((file, tiff, chain))
            }
        };
        let page = run.attributes.count(path, "IFD")?.unwrap_or(0) + number - start;
        let Some(&offset) = chain.get(page).filter(|_| count.is_none_or(|count| number - start < count)) else {
            damaged!(path, "slice {position} is in no page");
        };
        remarks.report_if(page != position || *tiff.path != *path, Fact::PlaneElsewhere(description));
        position += 1;
        let directory = tiff.directory(offset)?;
        let plane = page::plane(&directory, sample, (Palettes::Display(description), None), &mut remarks)?;
        let found = [plane.shape[0], plane.shape[1], directory.number(tag::SAMPLES, 1)?];
        if found.map(|extent| extent as u64) != [axes.rows.1, axes.columns.1, axes.samples.1] {
            damaged!(&tiff.path, "page {page} does not have the size or samples that the OME-XML gives");
        }
        Ok(plane)
    };
    let mut pictures = axes.select(path, options, plane)?;
    let (stored, stated) = (pictures.planes[0].encoding.stored.dtype(), image.pixels.get("Type"));
    let sign_differs = |dtype: &Dtype| *dtype != stored && dtype.size() == stored.size();
    if let Some(stated) = Dtype::ALL.into_iter().filter(sign_differs).find(|&dtype| stated == Some(c_name(dtype))) {
        remarks.warn(format_args!("the OME-XML says {stated}, but the pages say {stored}, which is used; see {DTYPE}"));
    }
    if let Some((kind, extent @ 2..)) = document.folded(image, 'Z') {
        remarks.note(format!("the {extent} values of {kind:.40?} that are folded into z count as channels"));
    }
    let history = document.history.as_ref().map(|json| history::parse(json, &mut remarks)).unwrap_or_default();
    pictures.remarks.merge(remarks);
    Ok(Pictures { format: "ome-tiff", placement: placement(image), history, companion: holder, ..pictures })
}

/// Sizes are in µm unless they have a unit, but positions then have none.
fn placement(image: &Image) -> Placement {
    const LETTERS: [char; 3] = ['Z', 'Y', 'X'];
    fn length<'a>(element: &'a Attributes, name: &str, axis: usize) -> Option<(f64, Option<&'a str>)> {
        let name = format!("{name}{}", LETTERS[axis]);
        Some((element.get(&name)?.trim().parse().ok()?, element.get(&format!("{name}Unit"))))
    }
    let sizes = [0, 1, 2].map(|axis| length(&image.pixels, "PhysicalSize", axis));
    let units = sizes.map(|size| size.or(sizes[2]).map(|(_, unit)| unit.unwrap_or("µm")));
    // The inner `None` is for a position that cannot be given in the size's unit.
    let position = |slice: usize, axis: usize| {
        let (position, unit) = length(image.planes[slice].as_ref()?, "Position", axis)?;
        Some(converted(position, unit, units[axis]))
    };
    let origin = [0, 1, 2].map(|axis| position(0, axis));
    let mut steps = sizes.map(|size| size.map(|(step, _)| step));
    if origin[0].flatten().zip(position(1, 0).flatten()).is_some_and(|(first, second)| second < first) {
        steps[0] = steps[0].map(|step| -step.abs());
    }
    Placement {
        steps,
        units: units.map(|unit| unit.map(str::to_owned)),
        origin: if origin.contains(&Some(None)) { [None; 3] } else { origin.map(Option::flatten) },
        ..Placement::default()
    }
}

/// The image's axes, and the letters and extents of Z, C and T, slowest first.
fn axes(path: &Path, document: &Document, image: &Image) -> Result<(Axes, Vec<(char, u64)>)> {
    let size = |letter: char| Ok(image.pixels.count(path, &format!("Size{letter}"))?.unwrap_or(0) as u64);
    let samples = image.channel.as_ref().map(|channel| channel.count(path, "SamplesPerPixel")).transpose()?.flatten();
    let samples = samples.unwrap_or(1).max(1) as u64;
    let order = image.pixels.get("DimensionOrder").and_then(|order| order.strip_prefix("XY")).unwrap_or_default();
    if order.len() != 3 || !"ZCT".chars().all(|letter| order.contains(letter)) || size('C')? % samples != 0 {
        damaged!(path, "its OME-XML has a bad DimensionOrder or SizeC");
    }
    let (mut pages, mut sizes) = (Vec::new(), Vec::new());
    for letter in order.chars().rev() {
        let (role, extent) =
            (Role::named(&letter.to_string()), size(letter)? / if letter == 'C' { samples } else { 1 });
        sizes.push((letter, extent));
        match document.folded(image, letter) {
            Some((_, inner @ 2..)) if extent % inner == 0 => {
                pages.extend([(role, extent / inner), (if letter == 'Z' { Role::Channel } else { role }, inner)]);
            }
            Some((kind, 0 | 2..)) if letter == 'Z' => {
                damaged!(path, "its OME-XML folds {kind:.40?} into z, but not in a way that suits {extent} planes");
            }
            _ => pages.push((role, extent)),
        }
    }
    let (rows, columns) = ((Role::Space, size('Y')?), (Role::Space, size('X')?));
    let planar = samples > 1 && image.pixels.get("Interleaved") == Some("false");
    Ok((Axes { pages, rows, columns, samples: (Role::Channel, samples), planar }, sizes))
}

/// The image's runs in order, each with its first plane and, if it says so, its number of planes.
fn placed_runs<'a>(
    path: &Path,
    image: &'a Image,
    sizes: &[(char, u64)],
) -> Result<Vec<(usize, Option<usize>, &'a Run)>> {
    static EVERYTHING: LazyLock<[Run; 1]> = LazyLock::new(Default::default);
    let mut runs = Vec::new();
    for run in if image.runs.is_empty() { &*EVERYTHING } else { &image.runs[..] } {
        let number = |name: &str| run.attributes.count(path, name);
        let mut start = 0usize;
        for &(letter, extent) in sizes {
            let first = number(&format!("First{letter}"))?.unwrap_or(0);
            start = start.saturating_mul(extent as usize).saturating_add(first);
        }
        runs.push((start, number("PlaneCount")?.or(number("IFD")?.map(|_| 1)), run));
    }
    runs.retain(|run| run.1 != Some(0));
    runs.sort_by_key(|run| run.0);
    if let Some(pair) = runs.windows(2).find(|pair| pair[1].0 - pair[0].0 < pair[0].1.unwrap_or(1)) {
        damaged!(path, "its OME-XML gives two pages for plane {}", pair[1].0);
    }
    Ok(runs)
}

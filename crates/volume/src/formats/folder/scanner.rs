//! The folders that CT scanners write: projections, and reconstructions beside or below them.

use super::series::{Kind, Series};
use super::words::{has_word, names_slices};
use crate::formats::header::Lines;
use crate::formats::paths::{entries, extension, file_name, lower_name};
use crate::formats::vol;
use crate::store;
use crate::{ReadOptions, Volume};
use std::collections::{HashMap, HashSet, VecDeque};
use std::path::{Path, PathBuf};

/// The most lines that are read of a scanner's log. No real one is longer.
const MOST_LINES: usize = 2000;

/// The most subfolders that are searched for a reconstruction.
const MOST_FOLDERS: usize = 64;

/// Recognises a folder's projections by what the scanner's logs say of them.
#[derive(Default)]
pub struct Projections {
    prefixes: Vec<String>,
    /// The prefixes of reconstructed slices, which may match a prefix of projections too.
    slice_prefixes: Vec<String>,
    /// Files that have been renamed since the scan, and are known by their number.
    counted: HashSet<PathBuf>,
    /// The name of an acquisition's log that matches no files.
    pub unmatched_log: Option<String>,
}

impl Projections {
    pub fn in_folder(paths: &[PathBuf]) -> Self {
        let mut found = Self::default();
        for path in paths.iter().filter(|path| !lower_name(path).starts_with('.')) {
            let stem = lower_name(&path.with_extension(""));
            match extension(path).as_str() {
                // Bruker. A reconstruction's log repeats the acquisition's, and adds to it.
                "log" => {
                    let mut log = settings(path);
                    let is_scan = log.keys().any(|key| key.starts_with("[acquisition]"));
                    found.prefixes.extend(log.remove("[acquisition]filename prefix"));
                    found.slice_prefixes.extend(log.remove("[file name convention]filename prefix"));
                    if is_scan && !log.contains_key("[reconstruction]sections count") {
                        found.add_acquisition(path, log.remove("[acquisition]number of files"), paths);
                    }
                }
                // GE.
                "pca" => found.add_acquisition(path, settings(path).remove("[ct]numberimages"), paths),
                // Nikon. A reconstruction's folder has a copy, beside slices that may be named like the projections.
                "xtekct" | "xtekhelixct" => {
                    let mut log = settings(path);
                    let [name, input, slices, shots] = ["name", "inputname", "voxelsz", "projections"].map(|key| {
                        log.remove(&format!("[xtekct]{key}")).or_else(|| log.remove(&format!("[xtekhelixct]{key}")))
                    });
                    let name = name.unwrap_or(stem);
                    let count = paths.iter().filter(|path| is_numbered_tiff(path, &name)).count().to_string();
                    if slices != shots && slices == Some(count) {
                        found.slice_prefixes.push(name);
                    } else {
                        found.prefixes.extend(input.into_iter().chain([name]));
                        found.add_acquisition(path, shots, paths);
                    }
                }
                _ => {}
            }
        }
        found
    }

    /// Adds the projections among `paths` that are named like their `log`, or else are as many as its `count`.
    fn add_acquisition(&mut self, log: &Path, count: Option<String>, paths: &[PathBuf]) {
        self.prefixes.push(lower_name(&log.with_extension("")));
        if paths.iter().any(|path| self.include(path)) {
            return;
        }
        let count = count.and_then(|count| count.parse::<usize>().ok());
        // Some scanners take the first angle again at the end.
        let is_counted = |series: &&Series| {
            count.is_some_and(|count| matches!(series.len().checked_sub(count), Some(0 | 1)))
                && !series.words().any(names_slices)
        };
        let all = Series::gather(paths.iter().filter(|path| extension(path).starts_with("tif")).cloned());
        match all.iter().find(is_counted) {
            Some(series) => self.counted.extend(series.paths().cloned()),
            None => self.unmatched_log = Some(file_name(log)),
        }
    }

    pub fn include(&self, path: &Path) -> bool {
        let matches = |prefix: &String| is_numbered_tiff(path, prefix);
        (self.counted.contains(path) || self.prefixes.iter().any(matches)) && !self.slice_prefixes.iter().any(matches)
    }
}

/// Whether a TIFF file's name is `prefix` and a number. Scanners put a `_` or `~` before the number, and before the
/// part number of a long sample.
fn is_numbered_tiff(path: &Path, prefix: &str) -> bool {
    let is_number = |rest: &str| {
        rest.ends_with(|last: char| last.is_ascii_digit())
            && rest.chars().all(|c| c.is_ascii_digit() || "_~".contains(c))
    };
    extension(path).starts_with("tif")
        && lower_name(&path.with_extension("")).strip_prefix(prefix).is_some_and(is_number)
}

/// The values of an INI file by `[section]key`, all in lower case; none if it is something else.
pub fn settings(path: &Path) -> HashMap<String, String> {
    let (mut values, mut section) = (HashMap::new(), String::new());
    let Ok(mut lines) = Lines::open(path) else { return values };
    for line in std::iter::from_fn(|| lines.line().ok().flatten()).take(MOST_LINES).map(|line| line.to_lowercase()) {
        match line.split_once('=') {
            Some((key, value)) => drop(values.insert(format!("{section}{}", key.trim()), value.trim().to_owned())),
            None if line.starts_with('[') => section = line,
            None => {}
        }
    }
    values
}

/// Something that may be a reconstructed volume.
pub enum Reconstruction {
    /// The header of a `.vol` file.
    Header(PathBuf),
    /// A folder, and its files other than projections.
    Files(PathBuf, Vec<PathBuf>),
}

impl Reconstruction {
    /// What to give as the input.
    pub fn name(&self) -> String {
        match self {
            Self::Header(header) => header.display().to_string(),
            Self::Files(_, files) => Series::gather(files.clone()).first().map(Series::pattern).unwrap_or_default(),
        }
    }

    /// Whether anything says that this is a reconstruction, and not previews, plots or images for calibration.
    pub fn is_evident(&self) -> bool {
        let Self::Files(place, files) = self else { return true };
        let (own, all) = (Projections::in_folder(files), Series::gather(files.clone()));
        let is_named = |series: &Series| {
            series.kind == Kind::Dicom
                || series.words().any(names_slices)
                || own.slice_prefixes.iter().any(|prefix| lower_name(series.first()).starts_with(prefix))
        };
        has_word(place, names_slices) || all.first().is_some_and(is_named)
    }

    pub fn bytes(&self) -> u64 {
        match self {
            Self::Header(_) => u64::MAX,
            Self::Files(_, files) => Series::gather(files.clone()).first().map_or(0, Series::bytes),
        }
    }
}

/// The reconstructions in a scan's folder, whose entries other than projections are `paths`, and in its subfolders.
pub fn reconstructions(folder: &Path, paths: Vec<PathBuf>) -> Vec<Reconstruction> {
    let mut found = below(&paths);
    found.extend(series_in(folder, paths));
    found
}

/// The `.vol` files among `paths`, and the reconstructions in the folders among them.
pub fn below(paths: &[PathBuf]) -> Vec<Reconstruction> {
    let mut found = headers(paths);
    for folder in subfolders(paths).take(MOST_FOLDERS) {
        let mut inner = entries(folder).unwrap_or_default();
        let projections = Projections::in_folder(&inner);
        inner.retain(|path| !projections.include(path));
        found.extend(headers(&inner));
        found.extend(series_in(folder, inner));
    }
    found
}

/// As [`below`], and if that finds nothing, from the folders further down. Discs have one for each patient and study.
pub fn at_any_depth(paths: &[PathBuf]) -> Vec<Reconstruction> {
    let mut found = below(paths);
    let mut left: VecDeque<PathBuf> = subfolders(paths).filter(|_| found.is_empty()).cloned().collect();
    for _ in 0..MOST_FOLDERS {
        let Some(folder) = left.pop_front() else { break };
        let inner = entries(&folder).unwrap_or_default();
        match below(&inner) {
            none if none.is_empty() => left.extend(subfolders(&inner).cloned()),
            some => found.extend(some),
        }
    }
    found
}

fn subfolders(paths: &[PathBuf]) -> impl Iterator<Item = &PathBuf> {
    // Nikon keeps the projections for a trial slice in a folder of their own.
    paths.iter().filter(|path| {
        !lower_name(path).starts_with(".") && lower_name(path) != "centreslice" && store::is_folder(path)
    })
}

fn series_in(folder: &Path, paths: Vec<PathBuf>) -> Option<Reconstruction> {
    let is_volume = |series: &Series| series.len() > 1 || series.kind == Kind::Dicom;
    Series::gather(paths.clone()).iter().any(is_volume).then(|| Reconstruction::Files(folder.to_owned(), paths))
}

/// One header for each volume. One that cannot be read still counts, so that its fault is reported.
fn headers(paths: &[PathBuf]) -> Vec<Reconstruction> {
    let data = |header: &Path| {
        vol::open(header, &ReadOptions::default()).ok().map(|volume: Volume| volume.info.files[0].clone())
    };
    let mut headers: Vec<_> = paths.iter().filter(|path| vol::is_header(path)).map(|path| (data(path), path)).collect();
    headers.sort();
    headers.dedup_by(|a, b| a.0.is_some() && a.0 == b.0);
    headers.into_iter().map(|(_, header)| Reconstruction::Header(header.clone())).collect()
}

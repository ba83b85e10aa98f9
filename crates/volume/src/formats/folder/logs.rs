//! What a scanner's log says of the reconstructed slices beside it: their voxel size, and how many there are.

use super::scanner::{Projections, settings};
use super::words::{has_word, names_slices};
use crate::Info;
use crate::formats::paths::{entries, extension, file_name, lower_name};
use crate::placement::Placement;
use std::path::{Path, PathBuf};
use voxtile_base::options::VOXEL_SIZE;
use voxtile_base::{Unit, folder_of};

/// The extensions of logs.
const OF_SCANS: [&str; 3] = ["pca", "xtekct", "xtekhelixct"];
const OF_RECONSTRUCTIONS: [&str; 2] = ["log", "pcr"];

struct Log {
    name: String,
    /// Whether it has the slices' name. Otherwise only their width and height can show that it is theirs.
    names_them: bool,
    /// Along z, y and x, as far as it says.
    extents: [Option<f64>; 3],
    voxel_size: [Option<f64>; 3],
    unit: Unit,
    /// Every how many voxels along z a slice was written.
    step: f64,
}

impl Log {
    /// `stem` is the name of a slice, up to its number.
    fn read(path: &Path, stem: &str) -> Option<Self> {
        let kind = extension(path);
        let is_log = OF_SCANS.iter().chain(&OF_RECONSTRUCTIONS).any(|known| *known == kind);
        let values = (is_log && !lower_name(path).starts_with('.')).then(|| settings(path))?;
        let number = |section: &str, key: &str| {
            let text = values.get(&format!("[{section}]{key}"))?;
            text.replace(',', ".").parse().ok().filter(|number: &f64| number.is_normal() && *number > 0.0)
        };
        let along = |section: &str, key: &str| ["z", "y", "x"].map(|axis| number(section, &format!("{key}{axis}")));
        let name = file_name(path);
        let mut log = Self {
            name,
            names_them: false,
            extents: [None; 3],
            voxel_size: [None; 3],
            unit: Unit::MILLIMETRE,
            step: 1.0,
        };
        match kind.as_str() {
            // Bruker.
            "log" => {
                let own = lower_name(&path.with_extension(""));
                let prefix = values.get("[file name convention]filename prefix").unwrap_or(&own);
                log.names_them = without_number(prefix) == stem;
                let extents = ["sections count", "result image height (pixels)", "result image width (pixels)"];
                log.extents = extents.map(|key| number("reconstruction", key));
                log.voxel_size = [number("reconstruction", "pixel size (um)"); 3];
                log.unit = Unit::MICROMETRE;
                log.step = number("reconstruction", "section to section step").unwrap_or(1.0);
            }
            // GE's acquisition. Slices that are as wide as the detector have the size that it gives.
            "pca" => {
                log.extents = [None, number("image", "dimx"), number("image", "dimx")];
                log.voxel_size = [number("geometry", "voxelsizex"); 3];
            }
            // GE's reconstruction.
            "pcr" => {
                log.extents = along("volumedata", "volume_size");
                log.voxel_size = [number("volumedata", "voxelsizerec"); 3];
            }
            // Nikon.
            _ => {
                let section = if along("xtekct", "voxels")[2].is_some() { "xtekct" } else { "xtekhelixct" };
                log.extents = along(section, "voxels");
                log.voxel_size = along(section, "voxelsize");
            }
        }
        (log.extents != [None; 3] || log.voxel_size != [None; 3]).then_some(log)
    }
}

fn without_number(name: &str) -> &str {
    name.trim_end_matches(|letter: char| letter.is_ascii_digit() || "_~".contains(letter))
}

/// The step in the numbers that end the names of `files`.
fn numbering_step(files: &[PathBuf]) -> Option<f64> {
    let number = |file: &Path| {
        lower_name(&file.with_extension("")).rsplit(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok()
    };
    let mut numbers: Vec<u64> = files.iter().map(|file| number(file)).collect::<Option<_>>()?;
    numbers.sort_unstable();
    let step = numbers.get(1)? - numbers[0];
    (step > 0 && numbers.windows(2).all(|pair| pair[1] - pair[0] == step)).then_some(step as f64)
}

/// Gives a series of slices the voxel size in its log, unless it has its own. If it `is_all` that its folder has, it
/// must also be as long as the log says.
pub fn apply(info: &mut Info, is_all: bool) {
    let [first, _, ..] = &info.files[..] else { return };
    let beside = entries(folder_of(first)).unwrap_or_default();
    if Projections::in_folder(&beside).include(first) {
        return;
    }
    let stem = lower_name(&first.with_extension(""));
    let folder = std::path::absolute(folder_of(first)).unwrap_or_default();
    let above = || {
        let mut paths = entries(folder.parent().filter(|_| has_word(&folder, names_slices))?).ok()?;
        // The log of another reconstruction may be up there too.
        paths.retain(|path| OF_SCANS.contains(&extension(path).as_str()));
        Some(paths)
    };
    let extents = info.shape.map(|extent| Some(extent as f64));
    let logs_among = |paths: &[PathBuf]| {
        let mut logs: Vec<Log> = paths.iter().filter_map(|path| Log::read(path, without_number(&stem))).collect();
        logs.retain(|log| log.names_them || log.extents[1..] == extents[1..]);
        // A log that names the slices counts most, and then one that counts them.
        let rank = |log: &Log| (log.names_them, log.extents[0] == extents[0], log.extents[0].is_some());
        let best = logs.iter().map(rank).max();
        logs.retain(|log| Some(rank(log)) == best);
        Some(logs).filter(|logs| !logs.is_empty())
    };
    let Some(logs) = logs_among(&beside).or_else(|| logs_among(&above()?)) else { return };
    let (log, remarks) = (&logs[0], &mut info.remarks);
    let name = &log.name;
    if let Some(other) = logs.iter().find(|other| other.voxel_size != log.voxel_size) {
        return remarks
            .warn(format_args!("the logs {name} and {} differ in the voxel size; give {VOXEL_SIZE}", other.name));
    } else if (1..3).any(|axis| log.extents[axis].is_some() && log.extents[axis] != extents[axis]) {
        return remarks.warn(format_args!(
            "the slices do not have the width and height in the log {name}, so its voxel size is not taken; \
             give {VOXEL_SIZE}"
        ));
    }
    let depth = info.shape[0];
    if let Some(count) = log.extents[0].filter(|&count| is_all && count != depth as f64) {
        remarks.warn(format_args!(
            "the log {name} counts {count} slices, but {depth} are read; unless that is meant, copy the folder again"
        ));
    }
    // The user may have kept every n-th slice.
    let kept = numbering_step(&info.files).filter(|_| info.files.len() == depth && log.extents[0] != extents[0]);
    let mut steps = log.voxel_size;
    steps[0] = steps[0].map(|size| size * kept.unwrap_or(1.0).max(log.step));
    let logged = Placement::sized(steps, Some(log.unit.symbol())).place(info.shape, remarks);
    let Some(size) = logged.voxel_size else { return };
    match info.place.in_unit(log.unit).voxel_size.filter(|_| info.place.unit.is_some()) {
        Some(own) if (0..3).all(|axis| (own[axis] / size[axis] - 1.0).abs() < 0.01) => {}
        Some(own) => remarks.warn(format_args!(
            "the log {name} has voxels of {size:?} {}, but the slices of {own:?}, which is used; \
             if that is wrong, give {VOXEL_SIZE}",
            log.unit
        )),
        None => {
            remarks.note(format!("the voxel size is from {name}"));
            info.place = logged;
        }
    }
}

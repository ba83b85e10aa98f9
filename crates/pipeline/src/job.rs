//! What is to be computed: the input, the options, and all that follows from them.

use crate::grid::Grid;
use crate::levels::Levels;
use crate::tree::Tree;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Dtype, Error, Filtration, Method, Region, Result, Shape};
use voxtile_volume::{ReadOptions, Volume};

/// The edge of a tile when none is asked for. The paper's algorithms store every cell of a tile.
fn default_tile(method: Method) -> usize {
    if method == Method::Acyclic { 32 } else { 64 }
}

/// Where an input is read from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    /// The volume.
    #[serde(serialize_with = "lossy")]
    pub path: PathBuf,
    /// How to read it.
    pub read: ReadOptions,
    /// The mask.
    #[serde(serialize_with = "lossy_if_any")]
    pub mask: Option<PathBuf>,
}

/// A stored path is only a hint, so it need not survive bytes that are no text.
fn lossy<S: serde::Serializer>(path: &Path, to: S) -> Result<S::Ok, S::Error> {
    std::path::absolute(path).as_deref().unwrap_or(path).to_string_lossy().serialize(to)
}

fn lossy_if_any<S: serde::Serializer>(path: &Option<PathBuf>, to: S) -> Result<S::Ok, S::Error> {
    match path {
        Some(path) => lossy(path, to),
        None => to.serialize_none(),
    }
}

impl Origin {
    /// The files that no output may replace, as far as they can be known now.
    pub fn files(&self) -> Vec<PathBuf> {
        let behind =
            self.open().map(|(volume, mask)| Input { volume: &volume, mask: mask.as_ref(), origin: None }.files());
        [&self.path].into_iter().chain(&self.mask).cloned().chain(behind.unwrap_or_default()).collect()
    }

    /// Opens the volume and its mask.
    pub fn open(&self) -> Result<(Volume<'static>, Option<Volume<'static>>)> {
        let volume = Volume::open(&self.path, &self.read)?;
        let mask = self.mask.as_deref().map(|path| volume.open_mask(path)).transpose()?;
        Ok((volume, mask))
    }
}

/// A volume and its mask.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// The volume.
    pub volume: &'a Volume<'a>,
    /// Voxels where this is 0 never enter.
    pub mask: Option<&'a Volume<'a>>,
    /// Where both are read from. Without it, nothing tells that they are unchanged, so work on
    /// them is never resumed.
    pub origin: Option<&'a Origin>,
}

impl Input<'_> {
    /// The files that no output may replace.
    pub fn files(&self) -> Vec<PathBuf> {
        [Some(self.volume), self.mask].into_iter().flatten().flat_map(|volume| volume.info().files.clone()).collect()
    }

    /// The scratch that it takes to make `regions` ready to read.
    pub(crate) fn decoded_bytes(&self, regions: &[Region]) -> u64 {
        self.volume.scratch_bytes(regions) + self.mask.map_or(0, |mask| mask.scratch_bytes(regions))
    }

    /// The volume's name in a message.
    pub(crate) fn name(&self) -> &Path {
        let file = self.volume.info().files.first();
        self.origin.map(|origin| &origin.path).or(file).map_or(Path::new("the array"), PathBuf::as_path)
    }
}

/// The options of a job.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Which pairs the volume has.
    pub filtration: Filtration,
    /// A tile's edge. By default the work directory's, else the method's.
    pub tile: Option<usize>,
    /// The tile stage.
    pub method: Method,
}

/// All that decides a result's bytes. A work directory stores it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    /// The whole volume's extents.
    pub shape: Shape,
    /// The type of its values.
    pub dtype: Dtype,
    /// Which pairs it has.
    pub filtration: Filtration,
    /// A tile's edge.
    pub tile: usize,
    /// The tile stage.
    pub method: Method,
    /// Where the input was when the job began. It may move.
    pub origin: Origin,
    /// Changes when the volume's files do.
    pub volume_digest: u32,
    /// Likewise for the mask, if there is one.
    pub mask_digest: Option<u32>,
}

impl Job {
    pub(crate) fn new(input: Input, request: &Request) -> Result<Self> {
        let info = input.volume.info();
        if let Some(mask) = input.mask.map(Volume::info).filter(|mask| mask.shape != info.shape) {
            let name = mask.files.first().map_or(Path::new("the mask"), PathBuf::as_path);
            let cause = format!(
                "the mask has shape {:?} and the volume {:?}; give a mask of the volume's shape",
                mask.shape, info.shape
            );
            return Err(Error::in_file(name, cause));
        }
        let mut filtration = request.filtration.clone();
        if ![filtration.min_persistence, filtration.epsilon]
            .iter()
            .all(|&distance| distance >= 0.0 && distance.is_finite())
        {
            return Err(Error::input("the least persistence and epsilon must be finite numbers, 0 or more"));
        }
        if request.tile == Some(0) || filtration.dims == [false; 3] {
            return Err(Error::input("a tile needs at least one voxel, and a result at least one dimension"));
        }
        let region =
            Region::cropped(info.shape, filtration.crop).map_err(|cause| Error::in_file(input.name(), cause))?;
        filtration.crop = filtration.crop.and(Some(region));
        Ok(Self {
            shape: info.shape,
            dtype: info.dtype,
            filtration,
            tile: request.tile.unwrap_or(default_tile(request.method)),
            method: request.method,
            origin: input.origin.cloned().unwrap_or_default(),
            volume_digest: digest(&info.files)?,
            mask_digest: input.mask.map(|mask| digest(&mask.info().files)).transpose()?,
        })
    }

    /// Says how this job differs from the one that a work directory holds, if it does.
    pub(crate) fn difference(&self, stored: &Self) -> Option<String> {
        if (self.shape, self.dtype, self.volume_digest) != (stored.shape, stored.dtype, stored.volume_digest) {
            return Some(format!("another input, or {} before it changed", stored.origin.path.display()));
        }
        if self.mask_digest != stored.mask_digest {
            return Some("another --mask".into());
        }
        let options = |job: &Self| {
            [
                serde_json::json!({ "method": job.method, "tile": job.tile }),
                serde_json::json!(job.filtration),
                serde_json::json!(job.origin.read),
            ]
        };
        let (now, then) = (options(self), options(stored));
        let pairs = then
            .iter()
            .filter_map(Value::as_object)
            .zip(&now)
            .flat_map(|(then, now)| then.iter().map(move |(name, value)| (name, value, &now[name])));
        let mut changed = pairs.filter(|(_, then, now)| then != now);
        changed
            .next()
            .map(|(name, then, now)| format!("other options ({} was {then}, and is now {now})", name.replace('_', "-")))
    }

    /// Whether the input's files are known to differ from when the job began. Those that have been
    /// moved away, or cannot be reached just now, are not.
    pub(crate) fn has_changed(&self, input: Input) -> bool {
        let differs = |volume: &Volume, before| digest(&volume.info().files).is_ok_and(|now| Some(now) != before);
        differs(input.volume, Some(self.volume_digest))
            || input.mask.is_some_and(|mask| differs(mask, self.mask_digest))
    }

    pub(crate) fn layout(&self) -> Result<Layout> {
        let grid = Grid::new(Region::cropped(self.shape, self.filtration.crop)?, self.filtration.construction)?;
        Ok(Layout {
            tree: Tree::new(grid, self.tile.max(1)),
            levels: Levels::new(self.dtype, &self.filtration, grid.dual),
            wanted: [0, 1, 2].map(|dim| grid.dim(dim).is_some_and(|dim| self.filtration.dims[dim])),
            job: self.clone(),
        })
    }
}

/// A job, with what follows from it.
#[derive(Debug)]
pub struct Layout {
    pub job: Job,
    pub tree: Tree,
    pub levels: Levels,
    /// Which dimensions of the grid are wanted.
    pub wanted: [bool; 3],
}

/// Sums up the sizes and times of change of `files`, and a little of their content. Paths do not
/// count, so a volume may be moved, or copied with its times.
fn digest(files: &[PathBuf]) -> Result<u32> {
    const SAMPLES: usize = 16;
    let mut digest = crc32fast::Hasher::new();
    for (i, path) in files.iter().enumerate() {
        let metadata = fs::metadata(path).reading(path)?;
        if metadata.is_dir() {
            // A store's root may hold other arrays, and comes before this one's folder.
            if !files.get(i + 1).is_some_and(|next| next.is_dir()) {
                digest.update(&folder_digest(path).reading(path)?.to_le_bytes());
            }
            continue;
        }
        for number in [metadata.len() as i64, metadata.mtime(), metadata.mtime_nsec()] {
            digest.update(&number.to_le_bytes());
        }
        if i % files.len().div_ceil(SAMPLES) == 0 {
            let (file, mut sample) = (File::open(path).reading(path)?, vec![0; metadata.len().min(512) as usize]);
            for step in 0..SAMPLES as u64 {
                let at = (metadata.len() - sample.len() as u64) / (SAMPLES as u64 - 1) * step;
                file.read_exact_at(&mut sample, at).reading(path)?;
                digest.update(&sample);
            }
        }
    }
    Ok(digest.finalize())
}

/// The same for the chunks of a store, in any order. They are told by their names, so that an output
/// or a work directory that is put among them does not count.
fn folder_digest(folder: &Path) -> std::io::Result<u32> {
    let mut sum = 0u32;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().into_encoded_bytes();
        if entry.file_type()?.is_dir() {
            sum = sum.wrapping_add(folder_digest(&entry.path())?);
        } else if name.iter().all(|byte| b"0123456789.c".contains(byte)) {
            let metadata = fs::metadata(entry.path())?;
            let numbers = [metadata.len() as i64, metadata.mtime(), metadata.mtime_nsec()];
            sum = sum.wrapping_add(crc32fast::hash(&[&name, bytemuck::bytes_of(&numbers)].concat()));
        }
    }
    Ok(sum)
}

//! A cheap test of whether the input's files have changed.

use crate::input::{Input, Origin};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};
use voxtile_base::{Context, Result};
use voxtile_volume::Volume;

/// How many of the files have their bytes sampled, and at how many places each. Stamps are stored, so this and
/// [`SAMPLE_BYTES`] are part of the format.
const SAMPLES: usize = 16;
const SAMPLE_BYTES: u64 = 512;

/// An input of more files than this is not held open, to spare file descriptors.
const MOST_HELD_FILES: usize = 8;

/// Longer than it takes to open an input, with some to spare for a file server's clock.
const RECENT: Duration = Duration::from_secs(60);

/// Checksums of the sizes, the times and a few bytes of the volume's files, and of the mask's; for a URL, of its
/// objects' versions. Inputs with equal stamps
/// are taken to be equal. Inputs with different stamps may still have the same voxels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Stamp(pub u32, pub u32);

impl Stamp {
    pub fn of(input: Input) -> Result<Self> {
        Self::following(input, &HeldFiles::default())
    }

    /// That of a further volume, which also covers the names of its files.
    pub fn of_further(volume: &Volume) -> Result<Self> {
        let paths = volume.info().files.iter().map(|path| voxtile_base::url::absolute(path).unwrap_or_default());
        let names = crc32fast::hash(format!("{:?}", Vec::from_iter(paths)).as_bytes());
        Ok(Self(Self::of(Input { volume, mask: None, origin: None })?.0, names))
    }

    /// Like [`Self::of`], but a file that has been moved away is looked at through its `held` descriptor.
    pub fn following(input: Input, held: &HeldFiles) -> Result<Self> {
        Self::taken(input, held, Chunks::ByPath)
    }

    /// The stamp that a work directory of format 1 has of the same files.
    pub fn in_format_1(input: Input) -> Result<Self> {
        Self::taken(input, &HeldFiles::default(), Chunks::ByName)
    }

    fn taken(input: Input, held: &HeldFiles, chunks: Chunks) -> Result<Self> {
        let of = |volume: &Volume| volume.version()?.map_or_else(|| digest(&volume.info().files, held, chunks), Ok);
        let mask = input.mask.map(of).transpose()?;
        Ok(Self(of(input.volume)?, mask.unwrap_or(0)))
    }

    /// Mixes in the paths of the volume and the mask where they are not the `first` ones. Two files can agree in all
    /// that a stamp covers, and a name can say how to read its file, as `uint16be` does.
    pub fn renamed(self, first: &Origin, now: &Origin) -> Self {
        let name = |path: Option<&Path>| {
            let path = path.and_then(|path| voxtile_base::url::absolute(path).ok()).unwrap_or_default();
            crc32fast::hash(path.to_string_lossy().as_bytes())
        };
        let volume = name(Some(&first.path)) ^ name(Some(&now.path));
        Self(self.0 ^ volume, self.1 ^ name(first.mask.as_deref()) ^ name(now.mask.as_deref()))
    }
}

/// How the chunks in a store's subfolders are told apart.
#[derive(Clone, Copy, PartialEq)]
enum Chunks {
    /// By their paths within the store, through links too.
    ByPath,
    /// By the last part of that alone, and not through links to folders.
    ByName,
}

/// An input's files, held open so that they can still be stamped after they have been moved.
#[derive(Default)]
pub struct HeldFiles(HashMap<PathBuf, File>);

impl HeldFiles {
    /// Holds no folder, and nothing of an input that has many files.
    pub fn of(input: Input) -> Self {
        let paths = Some(input.files()).filter(|paths| paths.len() <= MOST_HELD_FILES).unwrap_or_default();
        let open = |path: PathBuf| File::open(&path).ok().map(|file| (path, file));
        Self(paths.into_iter().filter(|path| path.is_file()).filter_map(open).collect())
    }
}

/// Whether a file of `input`, or a link to it, was written or renamed so recently that this may have happened
/// while it was being opened.
pub fn is_recent(input: Input) -> bool {
    let since = UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(RECENT).as_secs() as i64;
    let is_new = |metadata: std::io::Result<fs::Metadata>| metadata.is_ok_and(|metadata| metadata.ctime() >= since);
    input.files().iter().any(|path| is_new(fs::metadata(path)) || is_new(fs::symlink_metadata(path)))
}

/// A checksum of the sizes and modification times of `files`, and of samples of their bytes. Their paths do not
/// count, so a volume may be moved during a run.
fn digest(files: &[PathBuf], held: &HeldFiles, chunks: Chunks) -> Result<u32> {
    let mut digest = crc32fast::Hasher::new();
    for (i, path) in files.iter().enumerate() {
        let moved = held.0.get(path).filter(|_| !path.exists());
        let metadata = moved.map_or_else(|| fs::metadata(path), File::metadata).reading(path)?;
        if metadata.is_dir() {
            // A store lists its root and then the array's folder. Only that counts: the root may hold other arrays.
            if !files.get(i + 1).is_some_and(|next| next.is_dir()) {
                digest.update(&folder_digest(path, &[], chunks).reading(path)?.to_le_bytes());
            }
            continue;
        }
        for number in [metadata.len() as i64, metadata.mtime(), metadata.mtime_nsec()] {
            digest.update(&number.to_le_bytes());
        }
        if i % files.len().div_ceil(SAMPLES) == 0 {
            let file = moved.map_or_else(|| File::open(path), File::try_clone).reading(path)?;
            let mut sample = vec![0; metadata.len().min(SAMPLE_BYTES) as usize];
            for step in 0..SAMPLES as u64 {
                let at = (metadata.len() - sample.len() as u64) / (SAMPLES as u64 - 1) * step;
                file.read_exact_at(&mut sample, at).reading(path)?;
                digest.update(&sample);
            }
        }
    }
    Ok(digest.finalize())
}

/// A checksum of the names, sizes and times of a store's chunks, in any order. Only files with a chunk's name count,
/// so an output or a work directory may be put among them. `within` is the folder's path in the store.
fn folder_digest(folder: &Path, within: &[u8], chunks: Chunks) -> std::io::Result<u32> {
    let mut sum = 0u32;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().into_encoded_bytes();
        if chunks == Chunks::ByName && entry.file_type()?.is_dir() {
            sum = sum.wrapping_add(folder_digest(&entry.path(), &[], chunks)?);
        } else if name.iter().all(|byte| b"0123456789.c".contains(byte)) {
            let metadata = fs::metadata(entry.path())?;
            let numbers = [metadata.len() as i64, metadata.mtime(), metadata.mtime_nsec()];
            sum = sum.wrapping_add(if chunks == Chunks::ByPath && metadata.is_dir() {
                folder_digest(&entry.path(), &[within, &name, b"/"].concat(), chunks)?
            } else {
                crc32fast::hash(&[within, &name, bytemuck::bytes_of(&numbers)].concat())
            });
        }
    }
    Ok(sum)
}

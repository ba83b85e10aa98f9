//! The `.output` journals: which unfinished outputs belong to a work directory, and which finished ones.

use super::journal::{self, Journal};
use super::names::{self, Name, Writer};
use crate::stamp::Stamp;
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Result, folder_of};

/// How much of the output's name an unfinished one keeps, so that its own name is within file systems' 255 bytes.
const LONGEST_STEM: usize = 200;

const ENDING: &str = ".partial";

/// How far a file of pairs has come.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Written {
    /// Frames of pairs that are in it.
    pub frames: usize,
    /// What the encoder needs to know of each piece to write the footer.
    pub notes: Vec<Vec<u64>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    /// The file being written, or the folder that holds it. Outputs with the same `recipe` get the same bytes.
    Begun {
        path: Vec<u8>,
        #[serde(default)]
        recipe: String,
    },
    /// The file is good up to `end`, if the bytes since the last checkpoint have this CRC-32. The notes are those
    /// since the last checkpoint too.
    #[serde(rename = "stretch")]
    Checkpoint { end: u64, checksum: u32, written: Written },
    /// The output is complete. Its inode, size and modification time identify it after it has been renamed.
    Whole {
        identity: [i64; 4],
        /// For a volume or a table, its recipe and the input's stamp.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        of: Option<(String, Stamp)>,
    },
}

/// What identifies a file, or a store by its own description.
fn identity(path: &Path) -> std::io::Result<[i64; 4]> {
    let description = ["zarr.json", ".zattrs"].iter().find_map(|name| path.join(name).metadata().ok());
    description.map_or_else(|| path.metadata(), Ok).map(|file| identity_of(&file))
}

pub fn identity_of(file: &fs::Metadata) -> [i64; 4] {
    [file.ino() as i64, file.len() as i64, file.mtime(), file.mtime_nsec()]
}

/// Chooses a name beside `output` for an unfinished one, and records it in a new journal in the folder `home`.
pub fn begin(home: &Path, seed: u32, output: &Path, recipe: String) -> Result<(PathBuf, Journal)> {
    let (name, writer) = (output.file_name().unwrap_or_default(), Writer::new());
    let name = &name.as_bytes()[name.len().saturating_sub(LONGEST_STEM)..];
    let name = OsString::from_vec([name, format!(".{writer}{ENDING}").as_bytes()].concat());
    let path = fs::canonicalize(folder_of(output)).writing(output)?.join(name);
    let mut journal = Journal::new(Name::Output(writer).path(home), seed);
    journal.append(&Record::Begun { path: path.as_os_str().as_bytes().to_vec(), recipe })?;
    Ok((path, journal))
}

/// What one journal has recorded of an output.
pub struct Attempt {
    journal: PathBuf,
    pub records: Vec<Record>,
}

impl Attempt {
    pub fn all(work_dir: &Path, seed: u32) -> Result<Vec<Self>> {
        let names = names::list(work_dir)?.into_iter().filter(|name| matches!(name, Name::Output(_)));
        let journals = names.map(|name| name.path(work_dir)).chain([work_dir.join(names::OLD_OUTPUT)]);
        let read = |journal: PathBuf| {
            let mut records = Vec::new();
            journal::read(&journal, seed, |record, _| records.push(record))?;
            Ok(Self { journal, records })
        };
        journals.map(read).collect()
    }

    /// The path that its file had then, and its recipe.
    fn begun(&self) -> Option<(PathBuf, &str)> {
        let Some(Record::Begun { path, recipe }) = self.records.first() else { return None };
        path.ends_with(ENDING.as_bytes()).then(|| (OsString::from_vec(path.clone()).into(), recipe.as_str()))
    }

    pub fn has_recipe(&self, recipe: &str) -> bool {
        self.begun().is_some_and(|begun| begun.1 == recipe)
    }

    /// The path that its file would have in the output's present `folder`.
    pub fn moved_to(&self, folder: &Path) -> Option<PathBuf> {
        Some(folder.join(self.begun()?.0.file_name()?))
    }

    /// Its file, which is either there or where it was begun.
    pub fn file(&self, folder: &Path) -> Option<PathBuf> {
        [self.moved_to(folder)?, self.begun()?.0].into_iter().find(|path| path.exists())
    }

    /// The bytes that its checkpoints hold.
    pub fn end(&self) -> u64 {
        let end = |record: &Record| if let Record::Checkpoint { end, .. } = record { Some(*end) } else { None };
        self.records.iter().rev().find_map(end).unwrap_or(0)
    }

    /// Removes its file and its journal. The journal of a complete file stays, since [`is_finished`] needs it.
    pub fn discard(&self, folder: &Path) {
        let _ = self.file(folder).map(|path| names::remove(&path));
        if !matches!(self.records.last(), Some(Record::Whole { .. })) {
            let _ = fs::remove_file(&self.journal);
        }
    }
}

/// Whether the output at `path` is this work's own finished one, and is `of` that recipe and stamp.
pub fn is_finished(work_dir: &Path, seed: u32, path: &Path, of: Option<(String, Stamp)>) -> Result<bool> {
    let Ok(own) = identity(path) else { return Ok(false) };
    let is_it =
        |record: &Record| matches!(record, Record::Whole { identity, of: its } if *identity == own && *its == of);
    Ok(Attempt::all(work_dir, seed)?.iter().flat_map(|attempt| &attempt.records).any(is_it))
}

/// Removes all unfinished outputs of this work. They are looked for where they were begun, and in `output_folder`.
pub fn discard_partials(work_dir: &Path, seed: u32, output_folder: &Path) -> Result<()> {
    Attempt::all(work_dir, seed).map(|attempts| attempts.iter().for_each(|attempt| attempt.discard(output_folder)))
}

//! An output file in the making, which a killed process takes up where it stopped.

use crate::system;
use crate::work::Folder;
use crate::work::journal::{self, Journal};
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Control, Destination, Result};

/// Bytes between records.
const STRETCH: u64 = 16 << 20;

/// How far an output has come.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Written {
    /// Frames of pairs that are in it.
    pub frames: usize,
    /// The encoder's notes on them.
    pub notes: Vec<Vec<u64>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Record {
    /// The file being written, and the program that writes it: another may encode differently.
    Begun { path: Vec<u8>, program: String },
    /// The next bytes of the file. Its notes are those on these bytes alone.
    Stretch { end: u64, checksum: u32, written: Written },
    /// The file is whole, and has this identity under any name.
    Whole { identity: [i64; 4] },
}

fn identity(metadata: &fs::Metadata) -> [i64; 4] {
    [metadata.ino() as i64, metadata.len() as i64, metadata.mtime(), metadata.mtime_nsec()]
}

fn records(folder: &Folder) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    journal::read(&folder.output_journal(), folder.seed, |record, _| records.push(record))?;
    Ok(records)
}

/// Whether the file at `path` is this work's own finished output.
pub fn is_finished(folder: &Folder, path: &Path) -> Result<bool> {
    let Ok(metadata) = fs::metadata(path) else { return Ok(false) };
    Ok(matches!(records(folder)?.last(), Some(Record::Whole { identity: whole }) if *whole == identity(&metadata)))
}

pub struct Partial {
    file: File,
    path: PathBuf,
    journal: Journal,
    len: u64,
    /// The start and checksum of the bytes since the last record, and how many notes came before.
    stretch: (u64, crc32fast::Hasher, usize),
}

impl Partial {
    /// Opens the file beside `destination`, and returns what of it is intact.
    pub fn open(folder: &Folder, destination: &Destination, control: &Control) -> Result<(Self, Written)> {
        // The work directory is in the name, so that two jobs with one output never share a file.
        let tag = crc32fast::hash(fs::canonicalize(&folder.path).reading(&folder.path)?.as_os_str().as_bytes());
        let name = destination.path().file_name().unwrap_or_default().as_bytes();
        let name = [&name[name.len().saturating_sub(200)..], format!(".{tag:08x}.partial").as_bytes()].concat();
        let path = fs::canonicalize(destination.folder()).writing(destination.path())?.join(OsString::from_vec(name));
        let (own_path, own_program) = (path.as_os_str().as_bytes().to_vec(), env!("CARGO_PKG_VERSION").to_owned());

        let mut records = records(folder)?.into_iter();
        let mut resumes = false;
        if let Some(Record::Begun { path, program }) = records.next() {
            resumes = path == own_path && program == own_program;
            if path != own_path && path.ends_with(format!(".{tag:08x}.partial").as_bytes()) {
                let _ = fs::remove_file(OsString::from_vec(path));
            }
        }
        let file = OpenOptions::new().create(true).truncate(false).read(true).write(true).open(&path).writing(&path)?;
        let mut intact = vec![Record::Begun { path: own_path, program: own_program }];
        let (mut len, mut all) = (0, Written::default());
        for record in records.filter(|_| resumes) {
            control.check()?;
            let Record::Stretch { end, checksum, written } = &record else { break };
            if stored_checksum(&file, len, *end) != Some(*checksum) {
                break;
            }
            (len, all.frames) = (*end, written.frames);
            all.notes.extend_from_slice(&written.notes);
            intact.push(record);
        }
        let mut journal = Journal::open(folder.output_journal(), folder.seed)?;
        journal.clear()?;
        intact.iter().try_for_each(|record| journal.append(record).map(drop))?;
        if file.metadata().writing(&path)?.len() != len {
            file.set_len(len).writing(&path)?;
        }
        Ok((Self { file, path, journal, len, stretch: (len, Default::default(), all.notes.len()) }, all))
    }

    /// Appends `bytes`, whose CRC-32 is `checksum`.
    pub fn append(&mut self, bytes: &[u8], checksum: &crc32fast::Hasher) -> Result<()> {
        self.file.write_all_at(bytes, self.len).writing(&self.path)?;
        self.len += bytes.len() as u64;
        self.stretch.1.combine(checksum);
        Ok(())
    }

    /// Records now and then that the file holds what is `written`.
    pub fn checkpoint(&mut self, written: &Written) -> Result<()> {
        if self.len - self.stretch.0 >= STRETCH {
            let (start, checksum, notes) =
                std::mem::replace(&mut self.stretch, (self.len, Default::default(), written.notes.len()));
            system::start_writeback(&self.file, start..self.len);
            let written = Written { frames: written.frames, notes: written.notes[notes..].to_vec() };
            self.journal.append(&Record::Stretch { end: self.len, checksum: checksum.finalize(), written })?;
        }
        Ok(())
    }

    /// Gives the whole file its name.
    pub fn commit(mut self, destination: &Destination) -> Result<()> {
        // The checkpoint may be removed next, so the result must be on the disk first.
        self.file.sync_data().writing(&self.path)?;
        self.journal.append(&Record::Whole { identity: identity(&self.file.metadata().writing(&self.path)?) })?;
        destination.adopt(&self.path)
    }

    /// Removes a file that no process will take up.
    pub fn discard(self) {
        let _ = fs::remove_file(&self.path);
    }
}

fn stored_checksum(file: &File, start: u64, end: u64) -> Option<u32> {
    let (mut hasher, mut buffer) = (crc32fast::Hasher::new(), vec![0; 1 << 20]);
    for at in (start..end).step_by(buffer.len()) {
        let bytes = &mut buffer[..(end - at).min(1 << 20) as usize];
        file.read_exact_at(bytes, at).ok()?;
        hasher.update(bytes);
    }
    Some(hasher.finalize())
}

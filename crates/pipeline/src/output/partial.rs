//! An unfinished output file, which the next process resumes after a kill.
//!
//! The earlier writer may still be alive, since locks cannot be relied on. So a process that resumes a file makes a
//! hard link of its own to it, and never shortens it. Both then write the same bytes to the same places, and each
//! gives the final name only to a file whose every byte it has checked or written itself.

use crate::work::journal::Journal;
use crate::work::outputs::{self, Attempt, Record, Written, identity_of};
use crate::work::{Work, names};
use std::fs::{self, File, OpenOptions};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Control, Destination, Error, Result, reserve_disk, start_writeback, sync_folder};

/// Bytes of output between two checkpoints.
const CHECKPOINT_BYTES: u64 = 16 << 20;

/// Bytes of output that are sent to the disk together, while the next ones are encoded.
const WRITEBACK_BYTES: u64 = 4 << 20;

/// The bytes that have been written since the last checkpoint.
struct Unrecorded {
    start: u64,
    checksum: crc32fast::Hasher,
    /// How many notes the checkpoints before them hold.
    recorded_notes: usize,
}

impl Unrecorded {
    fn starting_at(start: u64, written: &Written) -> Self {
        Self { start, checksum: Default::default(), recorded_notes: written.notes.len() }
    }
}

pub struct Partial {
    file: File,
    path: PathBuf,
    journal: Journal,
    len: u64,
    /// The bytes before this are on their way to the disk.
    sent: u64,
    unrecorded: Unrecorded,
    /// Earlier attempts at the same output, whose files are removed once it is complete.
    earlier: Vec<Attempt>,
}

impl Partial {
    /// Opens a file beside `destination`, resuming an earlier one if there is any, and says how much of it is intact.
    /// `layout` tells apart the ways in which this program may encode the same pairs.
    pub fn open(work: &Work, destination: &Destination, layout: &str, control: &Control) -> Result<(Self, Written)> {
        let (name, folder) = (destination.path().file_name().unwrap_or_default(), destination.folder());
        let content = work.ledger.content(work.layout.tree.root());
        let (program, nan) = (env!("CARGO_PKG_VERSION"), work.layout.job.filtration.nan);
        let recipe = serde_json::json!([program, name.to_string_lossy(), layout, content, nan]).to_string();

        let attempts = if work.is_lasting() { Attempt::all(&work.home, work.folder.seed)? } else { Vec::new() };
        let (mut earlier, others): (Vec<_>, Vec<_>) =
            attempts.into_iter().partition(|attempt| attempt.has_recipe(&recipe));
        // The user now wants another output, perhaps because the disk was full.
        others.iter().for_each(|attempt| attempt.discard(folder));
        let (path, mut journal) = outputs::begin(&work.home, work.folder.seed, destination.path(), recipe)?;

        earlier.sort_by_key(Attempt::end);
        let link_to = |old: PathBuf| fs::hard_link(&old, &path).or_else(|_| fs::rename(&old, &path)).is_ok();
        let base = earlier.iter().rev().find(|attempt| attempt.file(folder).is_some_and(link_to));
        let file = OpenOptions::new().create(true).truncate(false).read(true).write(true).open(&path).writing(&path)?;
        let (mut len, mut all) = (0, Written::default());
        for record in base.iter().flat_map(|attempt| &attempt.records[1..]) {
            control.check()?;
            let Record::Checkpoint { end, checksum, written } = record else { break };
            if stored_checksum(&file, len, *end) != Some(*checksum) {
                break;
            }
            (len, all.frames) = (*end, written.frames);
            all.notes.extend_from_slice(&written.notes);
            journal.append(record)?;
        }
        earlier
            .iter_mut()
            .for_each(|attempt| attempt.records.retain(|record| !matches!(record, Record::Checkpoint { .. })));
        Ok((Self { file, path, journal, len, sent: len, unrecorded: Unrecorded::starting_at(len, &all), earlier }, all))
    }

    /// Appends `bytes`, whose CRC-32 is `checksum`.
    pub fn append(&mut self, bytes: &[u8], checksum: &crc32fast::Hasher) -> Result<()> {
        reserve_disk(&self.file, self.len..self.len + bytes.len() as u64);
        self.file.write_all_at(bytes, self.len).writing(&self.path)?;
        self.len += bytes.len() as u64;
        if self.len - self.sent >= WRITEBACK_BYTES {
            start_writeback(&self.file, std::mem::replace(&mut self.sent, self.len)..self.len);
        }
        self.unrecorded.checksum.combine(checksum);
        Ok(())
    }

    /// Records that the file holds what is `written`, if a checkpoint is due.
    pub fn checkpoint(&mut self, written: &Written) -> Result<()> {
        if self.len - self.unrecorded.start >= CHECKPOINT_BYTES {
            let Unrecorded { checksum, recorded_notes, .. } =
                std::mem::replace(&mut self.unrecorded, Unrecorded::starting_at(self.len, written));
            let written = Written { frames: written.frames, notes: written.notes[recorded_notes..].to_vec() };
            self.journal.append(&Record::Checkpoint { end: self.len, checksum: checksum.finalize(), written })?;
        }
        Ok(())
    }

    /// Gives the complete file its final name.
    pub fn commit(mut self, destination: &Destination) -> Result<()> {
        // All writers produce the same bytes, so anything beyond the end is damage.
        if self.file.metadata().writing(&self.path)?.len() > self.len {
            self.file.set_len(self.len).writing(&self.path)?;
        }
        // The work directory may be removed next, so the result must be on the disk first.
        self.file.sync_data().writing(&self.path)?;
        let own = self.file.metadata().writing(&self.path)?;
        self.journal.append(&Record::Whole { identity: identity_of(&own), of: None })?;
        let is_own =
            |path: &Path| fs::metadata(path).is_ok_and(|other| (other.dev(), other.ino()) == (own.dev(), own.ino()));
        // Another process may have renamed its own link to this file already.
        let delivered = match is_own(destination.path()) {
            true => Ok(()),
            false if is_own(&self.path) => destination.adopt(&self.path),
            false => Err(Error::in_file(
                destination.path(),
                "another voxtile process has taken over this work's output; if it has ended, run the same command again",
            )),
        };
        // One that began at the same moment has a file of its own, with the same bytes.
        let is_equal = |other: File| {
            other.metadata().is_ok_and(|other| other.len() == self.len)
                && stored_checksum(&other, 0, self.len)
                    .is_some_and(|sum| Some(sum) == stored_checksum(&self.file, 0, self.len))
        };
        if delivered.is_ok() || File::open(destination.path()).is_ok_and(is_equal) {
            sync_folder(destination.folder());
            self.earlier.iter().for_each(|attempt| attempt.discard(destination.folder()));
            return names::remove(&self.path);
        }
        delivered
    }

    /// Removes a file that no process will resume.
    pub fn discard(self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Drop for Partial {
    /// Another process may have delivered the output and removed the work. Nobody else then knows of this file.
    fn drop(&mut self) {
        if self.journal.path().try_exists().is_ok_and(|exists| !exists) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn stored_checksum(file: &File, start: u64, end: u64) -> Option<u32> {
    const BUFFER_BYTES: usize = 1 << 20;
    let (mut hasher, mut buffer) = (crc32fast::Hasher::new(), vec![0; BUFFER_BYTES]);
    for at in (start..end).step_by(buffer.len()) {
        let bytes = &mut buffer[..(end - at).min(BUFFER_BYTES as u64) as usize];
        file.read_exact_at(bytes, at).ok()?;
        hasher.update(bytes);
    }
    Some(hasher.finalize())
}

//! An input that is one stream, decoded once into the work directory for all shards and later processes.
//!
//! The decoded values are the *copy*. Attempts at making it are numbered, and each has a journal, its *notes*. The
//! process that creates the notes writes the values to a file with its own name, and publishes them by a last note with
//! their checksums. The others wait while the notes grow. If the attempt fails, or its copy proves damaged, all move to
//! the next attempt. Two processes that decode at once only waste time.

mod notes;

use crate::frames::lasting_damage;
use crate::watch::Watch;
use crate::work::{Ledger, Work, names};
use notes::{Claim, HEARTBEAT, Note, Notes, Published};
use serde_json::{Value, json};
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Instant;
use voxtile_base::{Context, Control, Error, Region, Resources, Result};
use voxtile_volume::{Reader, Unpacking, Volume};

/// The version is hashed into the files' names, so copies of another version are never opened.
const VERSION: u32 = 1;

/// The bytes that one checksum covers.
const PIECE: usize = 4 << 20;

/// A disk that damages this many of a process's own copies will not get better.
const MOST_DAMAGED: usize = 3;

/// Making a copy decodes the whole stream. That is not worth it if the shards together would decode less than
/// this share of it without one, as for a trial on the first slices.
const LEAST_SHARE: f64 = 1.0 / 8.0;

/// A reader of `regions` of the volume or the mask. If that is one stream, they are read from a copy of the box `all`
/// that is kept with the work, unless that is not worth it.
pub fn kept_reader<'a>(
    work: &Work,
    watch: &Watch,
    (volume, role): (&'a Volume<'a>, Role),
    all: Region,
    regions: &[Region],
    resources: Resources,
    control: &Control,
) -> Result<Reader<'a>> {
    let is_worth_keeping =
        |unpacking: &Unpacking| !work.is_temporary && unpacking.share() * work.share.shard.count as f64 >= LEAST_SHARE;
    match volume.unpacking(all, regions).filter(is_worth_keeping) {
        Some(unpacking) => Decoded::new(work, watch, role, unpacking).reader(resources, control),
        None => volume.reader(regions, &work.home, resources, control),
    }
}

/// Which of a job's inputs a copy is of.
#[derive(Clone, Copy)]
pub enum Role {
    Volume,
    Mask,
}

/// The copy of the volume or of the mask, for the watched stamp.
struct Decoded<'a, 'w> {
    work: &'w Work,
    watch: &'w Watch<'w>,
    unpacking: Unpacking<'a>,
    /// The input's file.
    name: &'w Path,
    /// All that the values depend on.
    identity: Value,
    /// How the files' names start for this input under any stamp.
    any_prefix: String,
    /// How they start for this copy.
    prefix: String,
}

impl<'a, 'w> Decoded<'a, 'w> {
    fn new(work: &'w Work, watch: &'w Watch<'w>, role: Role, unpacking: Unpacking<'a>) -> Self {
        let input = watch.input;
        let (role, volume, stamp, read) = match role {
            Role::Volume => ("volume", Some(input.volume), watch.stamp.0, input.origin.map(|origin| &origin.read)),
            Role::Mask => ("mask", input.mask, watch.stamp.1, None),
        };
        let (job, span) = (work.folder.seed, [unpacking.span.start, unpacking.span.end]);
        let identity = json!({"version": VERSION, "job": job, "of": role, "stamp": stamp, "read": read, "span": span});
        let (any, key) = (format!("{}-{role}-", names::DECODED), crc32fast::hash(identity.to_string().as_bytes()));
        let name = volume.and_then(|volume| volume.info().files.first()).unwrap_or(&work.home);
        Self { work, watch, unpacking, name, identity, prefix: format!("{any}{key:08x}-"), any_prefix: any }
    }

    /// A reader of an intact copy. This process makes the copy, unless another has made it or is making it.
    fn reader(&self, resources: Resources, control: &Control) -> Result<Reader<'a>> {
        let (mut attempt, mut damaged) = (0, 0);
        while damaged < MOST_DAMAGED {
            attempt += 1;
            if self.is_superseded(attempt) {
                continue;
            }
            let notes = self.notes(attempt);
            let (published, own) = match notes.claim(self.inode())? {
                Some(claim) => self.decode(attempt, claim, resources, control)?.unzip(),
                None => (notes.wait(self.name, control)?, None),
            };
            let Some(published) = published.filter(|published| published.identity == self.identity) else { continue };
            let (path, is_own) = (self.values(attempt, &published.writer), own.is_some());
            let file = match own.map_or_else(|| File::open(&path), Ok) {
                Err(cause) if cause.kind() == ErrorKind::NotFound => continue,
                file => file.reading(&path)?,
            };
            if self.is_intact(&file, &published.checksums, control)? {
                return self.unpacking.reader(file, &path, published.findings);
            }
            tracing::warn!("{}: is damaged, so the input is decoded again", path.display());
            damaged += usize::from(is_own);
        }
        Err(lasting_damage(&self.work.home))
    }

    fn notes(&self, attempt: usize) -> Notes {
        Notes { path: self.work.home.join(format!("{}{attempt}.notes", self.prefix)), seed: self.work.folder.seed }
    }

    fn values(&self, attempt: usize, writer: &str) -> PathBuf {
        self.work.home.join(format!("{}{attempt}-{writer}.values", self.prefix))
    }

    fn is_superseded(&self, attempt: usize) -> bool {
        self.notes(attempt + 1).path.exists()
    }

    fn inode(&self) -> u64 {
        fs::metadata(self.name).map_or(0, |metadata| metadata.ino())
    }

    /// Makes an attempt. It has no result if another process has given up waiting for it.
    fn decode(
        &self,
        attempt: usize,
        mut claim: Claim,
        resources: Resources,
        control: &Control,
    ) -> Result<Option<(Published, File)>> {
        tracing::info!("{}: decoding it into the work directory", self.name.display());
        let outcome = self.make_room(attempt).and_then(|()| self.write(attempt, &mut claim, resources, control));
        if outcome.is_err() {
            // Errors here do no harm: the next attempt removes the file, and the others stop waiting in time.
            let _ = names::remove(&self.values(attempt, &self.work.writer.to_string()));
            let _ = claim.tell(&Note::Abandoned);
        }
        match outcome {
            Err(_) if self.is_superseded(attempt) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    fn write(
        &self,
        attempt: usize,
        claim: &mut Claim,
        resources: Resources,
        control: &Control,
    ) -> Result<(Published, File)> {
        let writer = self.work.writer.to_string();
        let path = self.values(attempt, &writer);
        let mut file = File::create_new(&path).writing(&path)?;
        let (mut checksums, mut written, mut last_note) = (Vec::new(), 0, Instant::now());
        let findings = self.unpacking.decode(&self.work.home, resources, control, |bytes| {
            file.write_all(bytes).writing(&path)?;
            add_to_checksums(&mut checksums, written, bytes);
            written += bytes.len();
            if last_note.elapsed() < HEARTBEAT {
                return Ok(());
            } else if self.is_superseded(attempt) {
                return Err(Error::failed("another process has taken over the decoding"));
            }
            // Syncing only at the end could take so long that the others take this process for dead.
            file.sync_data().writing(&path)?;
            last_note = Instant::now();
            let (done, total) = control.progress().map_or((0, 0), |progress| (progress.done, progress.total));
            claim.tell(&Note::Going(done, total))
        })?;
        file.sync_data().writing(&path)?;
        self.watch.check()?;
        let published = Published { identity: self.identity.clone(), writer, checksums, findings };
        claim.tell(&Note::Done(published.clone())).map(|()| (published, file))
    }

    /// Removes the values of earlier attempts, and the copies of this input as it was before a change.
    fn make_room(&self, attempt: usize) -> Result<()> {
        let (home, any, own) = (&self.work.home, &self.any_prefix, &self.prefix);
        let mut spent: Vec<_> = (1..attempt).map(|earlier| format!("{own}{earlier}-")).collect();
        let files = names::starting_with(home, any)?;
        for name in files.iter().filter(|name| !name.starts_with(own) && name.ends_with(".notes")) {
            // Shards may each read a file of their own, with other times, and so still need their copies.
            let notes = Notes { path: home.join(name), seed: self.work.folder.seed };
            if self.work.share.shard.count == 1 || notes.inode() == Some(self.inode()) {
                spent.extend(name.rfind('-').map(|last| name[..=last].to_owned()));
            }
        }
        let is_spent = |name: &&String| spent.iter().any(|prefix| name.starts_with(prefix));
        files.iter().filter(is_spent).try_for_each(|name| names::remove(&home.join(name)))
    }

    /// Whether the part of a copy that this process will read is as it was written.
    fn is_intact(&self, file: &File, checksums: &[u32], control: &Control) -> Result<bool> {
        let (length, wanted) = (self.unpacking.span.len(), &self.unpacking.wanted);
        let (pieces, mut buffer) = (wanted.start / PIECE..wanted.end.div_ceil(PIECE), vec![0; PIECE.min(length)]);
        control.begin("checking", pieces.len() as u64);
        for piece in pieces {
            control.check()?;
            let bytes = &mut buffer[..PIECE.min(length - piece * PIECE)];
            let is_read = file.read_exact_at(bytes, (piece * PIECE) as u64).is_ok();
            if !is_read || checksums.get(piece) != Some(&crc32fast::hash(bytes)) {
                return Ok(false);
            }
            control.advance(1);
        }
        Ok(true)
    }
}

/// Extends the `checksums` of a file's first `offset` bytes by the next `bytes`.
fn add_to_checksums(checksums: &mut Vec<u32>, mut offset: usize, mut bytes: &[u8]) {
    while !bytes.is_empty() {
        let (part, rest) = bytes.split_at(bytes.len().min(PIECE - offset % PIECE));
        checksums.resize(offset / PIECE + 1, 0);
        let mut hasher = crc32fast::Hasher::new_with_initial(checksums[offset / PIECE]);
        hasher.update(part);
        checksums[offset / PIECE] = hasher.finalize();
        (offset, bytes) = (offset + part.len(), rest);
    }
}

/// Whether the work directory holds decoded values.
pub fn has_copy(work: &Work) -> bool {
    let files = names::starting_with(&work.home, names::DECODED);
    files.is_ok_and(|files| files.iter().any(|name| name.ends_with(".values")))
}

/// Removes the copies if no block of any shard is missing.
pub fn free(work: &Work) -> Result<()> {
    let files = names::starting_with(&work.home, names::DECODED)?;
    if files.is_empty() {
        return Ok(());
    }
    let is_complete = |ledger: &Ledger| work.layout.tree.block_nodes().all(|block| ledger.get(block).is_some());
    // Only the journals know what other shards have done since this one began.
    if is_complete(&work.ledger) || is_complete(&Ledger::read(&work.folder, &work.layout)?) {
        files.iter().try_for_each(|name| names::remove(&work.home.join(name)))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checksums_do_not_depend_on_how_the_bytes_arrive() {
        let bytes: Vec<u8> = (0..2 * PIECE + 5).map(|index| (index % 251) as u8).collect();
        for step in [PIECE / 4, 1_000_003, bytes.len()] {
            let mut checksums = Vec::new();
            bytes.chunks(step).enumerate().for_each(|(i, part)| add_to_checksums(&mut checksums, i * step, part));
            assert_eq!(checksums, bytes.chunks(PIECE).map(crc32fast::hash).collect::<Vec<_>>());
        }
    }
}

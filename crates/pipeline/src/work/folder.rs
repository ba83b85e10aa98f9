//! The work directory itself: its job, its lock, and the names of its files.

use super::journal;
use crate::job::Job;
use crate::system;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{ErrorKind, Write};
use std::ops::Range;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Error, Result, map_in_order};

const VERSION: u64 = 1;
const JOB: &str = "voxtile.job";
const NEW_JOB_PREFIX: &str = "voxtile.job.new-";
const LOCK: &str = "voxtile.lock";
const OUTPUT_JOURNAL: &str = "voxtile.output";

#[derive(Serialize, Deserialize)]
struct Header {
    version: u64,
    /// Whether voxtile made the folder, and so may remove it.
    made_folder: bool,
    job: Job,
}

/// A work directory that holds a job.
#[derive(Debug)]
pub struct Folder {
    pub path: PathBuf,
    pub job: Job,
    /// The job record's checksum, which seeds those of all other records.
    pub seed: u32,
    made: bool,
}

impl Folder {
    /// The work directory at `path`, if there is one.
    pub fn find(path: &Path) -> Result<Option<Self>> {
        let (file, mut first) = (path.join(JOB), None);
        // Asked first, since another shard may make the file at any moment.
        if !file.exists() {
            return Ok(None);
        }
        journal::read(&file, 0, |header: Value, seed| first = first.take().or(Some((header, seed))))?;
        let damaged = || Error::in_file(&file, "is damaged beyond repair; remove the work directory and start again");
        let (header, seed) = first.ok_or_else(damaged)?;
        if header["version"] != VERSION {
            let cause = format!(
                "has format version {}, and this voxtile reads {VERSION}; use a newer voxtile",
                header["version"]
            );
            return Err(Error::in_file(&file, cause));
        }
        let header: Header = serde_json::from_value(header).map_err(|_| damaged())?;
        Ok(Some(Self { path: path.to_owned(), job: header.job, seed, made: header.made_folder }))
    }

    /// The work directory at `path`, which must be one.
    pub fn open(path: &Path) -> Result<Self> {
        Self::find(path)?
            .ok_or_else(|| Error::in_file(path, "is not a work directory; give the --work-dir of `voxtile reduce`"))
    }

    /// The work directory for `job` at `path`, made if need be. Shards may race to make it.
    pub fn for_job(path: &Path, job: &Job) -> Result<Self> {
        if Self::find(path)?.is_none() {
            let made_folder = !path.exists();
            fs::create_dir_all(path).writing(path)?;
            let written = Self::write_header(path, &Header { version: VERSION, made_folder, job: job.clone() });
            if written.is_err() && made_folder {
                let _ = fs::remove_dir(path);
            }
            written.writing(path)?;
        }
        let folder = Self::open(path)?;
        match job.difference(&folder.job) {
            None => Ok(folder),
            Some(other) => Err(Error::in_file(
                path,
                format_args!("holds work for {other}; remove it, or choose another --work-dir"),
            )),
        }
    }

    fn write_header(path: &Path, header: &Header) -> std::io::Result<()> {
        let mut builder = tempfile::Builder::new();
        let builder = builder.prefix(NEW_JOB_PREFIX).permissions(Permissions::from_mode(0o666));
        // The temporary name in a message would only confuse.
        let file = builder.tempfile_in(path).map_err(|cause| cause.kind())?;
        file.as_file().write_all(journal::encode(0, header).0.as_bytes())?;
        match file.persist_noclobber(path.join(JOB)) {
            Err(lost) if lost.error.kind() != ErrorKind::AlreadyExists => Err(lost.error),
            _ => Ok(()),
        }
    }

    /// Claims a run of blocks, and the joins among them, for as long as the returned file is open.
    pub fn lock(&self, blocks: Range<usize>) -> Result<File> {
        let path = self.path.join(LOCK);
        let file = OpenOptions::new().create(true).truncate(false).write(true).open(&path).writing(&path)?;
        let locked = system::try_lock(&file, blocks).unwrap_or_else(|cause| {
            tracing::warn!(
                "{}: this file system has no locks ({cause}); do not start the same work twice",
                path.display()
            );
            true
        });
        // A process that finished meanwhile has removed the files.
        let current = fs::metadata(&path).is_ok_and(|now| file.metadata().is_ok_and(|held| held.ino() == now.ino()));
        if locked && current && self.path.join(JOB).exists() {
            return Ok(file);
        }
        Err(self.busy())
    }

    pub fn busy(&self) -> Error {
        Error::in_file(&self.path, "another voxtile process is doing this work; wait for it to end, or stop it")
    }

    /// Whether any process is working here.
    pub fn is_busy(&self) -> bool {
        File::open(self.path.join(LOCK)).is_ok_and(|file| system::is_locked(&file))
    }

    pub fn data(&self, part: usize) -> PathBuf {
        self.path.join(format!("voxtile-{part}.data"))
    }

    pub fn journal(&self, part: usize) -> PathBuf {
        self.path.join(format!("voxtile-{part}.journal"))
    }

    pub fn output_journal(&self) -> PathBuf {
        self.path.join(OUTPUT_JOURNAL)
    }

    fn names(&self) -> Result<Vec<String>> {
        // A journal that went unseen would have its data file cut off.
        let entries: Vec<_> = fs::read_dir(&self.path).and_then(Iterator::collect).reading(&self.path)?;
        Ok(entries.iter().filter_map(|entry| entry.file_name().into_string().ok()).collect())
    }

    /// The numbers of the parts that have a file with this ending.
    pub fn parts(&self, ending: &str) -> Result<Vec<usize>> {
        let number = |name: &String| name.strip_prefix("voxtile-")?.strip_suffix(ending)?.parse().ok();
        let mut parts: Vec<_> = self.names()?.iter().filter_map(number).collect();
        parts.sort_unstable();
        Ok(parts)
    }

    /// Removes the files of this work and no others. The job goes last, so that a removal that is
    /// cut short can be taken up again.
    pub fn remove(&self, threads: usize) -> Result<()> {
        let remove = |path: PathBuf| match fs::remove_file(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
            other => other.writing(&path),
        };
        // Freeing a large file's pages takes a while.
        let data = self.parts(".data")?;
        map_in_order(&data, threads.min(data.len()), |(), &part| remove(self.data(part)), Ok)?;
        let journals = self.parts(".journal")?.into_iter().map(|part| self.journal(part));
        let mut rest = self.names()?;
        rest.retain(|name| name.starts_with(NEW_JOB_PREFIX));
        rest.extend([OUTPUT_JOURNAL, LOCK, JOB].map(String::from));
        journals.chain(rest.iter().map(|name| self.path.join(name))).try_for_each(remove)?;
        if self.made {
            // It stays if the user has put something in it.
            let _ = fs::remove_dir(&self.path);
        }
        Ok(())
    }
}

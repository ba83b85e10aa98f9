//! The work directory itself: its job and its lock.

use super::header::{Header, nan_masked};
use super::journal::{self, Journal};
use super::names::{self, JOB, LOCK, NESTED, NEW_JOB_PREFIX, Name, STEPS};
use super::outputs::discard_partials;
use super::steps::Steps;
use crate::input::Input;
use crate::job::Job;
use crate::locks;
use crate::stamp::Stamp;
use serde::Serialize;
use serde::de::IgnoredAny;
use std::collections::HashMap;
use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{ErrorKind, Write};
use std::ops::Range;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use voxtile_base::options::WORK_DIR;
use voxtile_base::{Context, Error, Making, Nan, Result, map_in_order, rename_new};

/// A work directory that holds a job.
#[derive(Debug)]
pub struct Folder {
    pub path: PathBuf,
    pub job: Job,
    /// The header's checksum. All other records' checksums start from it, which ties them to this job.
    pub seed: u32,
    /// The input's stamp, if version 0.1 began the work.
    pub old_stamp: Option<Stamp>,
    /// Whether version 0.1 or 0.2 began it.
    pub has_old_readers: bool,
    /// Whether voxtile made the folder, and so may remove it.
    made: bool,
}

impl Folder {
    /// The work directory at `path`, if there is one.
    pub fn find(path: &Path) -> Result<Option<Self>> {
        // Asked first, since another shard may make the file at any moment.
        if !path.join(JOB).exists() {
            return Ok(None);
        }
        let header = Header::read(&path.join(JOB))?;
        let (has_old_readers, Header { job, seed, old_stamp, made_folder, .. }) = (header.has_old_readers(), header);
        Ok(Some(Self { path: path.to_owned(), job, seed, old_stamp, has_old_readers, made: made_folder }))
    }

    /// The work directory at `path`, which must be one.
    pub fn open(path: &Path) -> Result<Self> {
        Self::find(path)?.ok_or_else(|| {
            Error::in_file(path, format_args!("is not a work directory; give the {WORK_DIR} of an unfinished job"))
        })
    }

    /// The work directory for `job` at `path`, made if need be. Shards may race to make it. One that holds
    /// another job, but no work, is taken over.
    pub fn for_job(path: &Path, job: &Job) -> Result<Self> {
        Self::for_job_unless(path, job, |_| false)
    }

    /// Likewise, for the process that begins a job. Shards may read copies of one input, but here another name is another
    /// job, whose history must not be this one's.
    pub fn for_new_job(path: &Path, job: &Job) -> Result<Self> {
        let names = |job: &Job| {
            [Some(&job.origin.path), job.origin.mask.as_ref()].map(|path| path.map(|path| Making::name_of(path)))
        };
        let is_free = Self::is_delivered(path)?;
        let folder =
            Self::for_job_unless(path, job, |old| is_free || names(old) != names(job) || old.lineage != job.lineage)?;
        is_free.then(|| names::remove(&path.join(STEPS))).transpose()?;
        Ok(folder)
    }

    /// Whether `path` holds the record of steps that have all been done. The next job there is a new one.
    pub fn is_delivered(path: &Path) -> Result<bool> {
        let steps = Self::find(path)?.map_or(Ok(None), |folder| Steps::find(&folder))?;
        Ok(steps.is_some_and(|steps| steps.is_delivered))
    }

    fn for_job_unless(path: &Path, job: &Job, is_other: impl Fn(&Job) -> bool) -> Result<Self> {
        match Self::find(path)? {
            None => {
                let made_folder = !path.exists();
                voxtile_base::url::check_local(path)?;
                fs::create_dir_all(path).writing(path)?;
                let written = write_first_record(path, JOB, 0, &Header::new(job, made_folder), false);
                if written.is_err() && made_folder {
                    let _ = fs::remove_dir(path);
                }
                written.writing(path)?;
            }
            Some(old)
                if (old.old_stamp.is_some() || job.difference(&old.job).is_some() || is_other(&old.job))
                    && old.is_unused()? =>
            {
                discard_partials(path, old.seed, Path::new("."))?;
                write_first_record(path, JOB, 0, &Header::new(job, old.made), true).writing(path)?;
            }
            Some(_) => {}
        }
        let mut folder = Self::open(path)?;
        folder.check(job)?;
        if job.filtration.nan != folder.job.filtration.nan {
            Journal::new(path.join(JOB), 0).append(&nan_masked())?;
            folder.job.filtration.nan = Nan::Mask;
        }
        Ok(folder)
    }

    /// Refuses a job that cannot resume this one's work.
    pub fn check(&self, job: &Job) -> Result<()> {
        job.difference(&self.job).map_or(Ok(()), |other| Err(self.holds(other)))
    }

    /// The error "holds work for `other`".
    pub fn holds(&self, other: impl std::fmt::Display) -> Error {
        Error::in_file(&self.path, format_args!("holds work for {other}; remove it, or choose another {WORK_DIR}"))
    }

    /// The stamp under which this work records an `input` whose files have `stamp`. Format 1 could not compare the
    /// voxels of a renamed input, so there names do not count.
    pub fn stamp_for(&self, input: Input, stamp: Stamp) -> Result<Stamp> {
        if self.old_stamp.is_some() {
            return Stamp::in_format_1(input);
        }
        Ok(input.origin.map_or(stamp, |now| stamp.renamed(&self.job.origin, now)))
    }

    /// Whether no work has ever been done here, and no process is about to do any.
    pub fn is_unused(&self) -> Result<bool> {
        Ok(!self.is_busy() && !self.has_records()?)
    }

    /// Whether any node, or any item of a pass, has ever been done for this job.
    pub fn has_records(&self) -> Result<bool> {
        let mut found = false;
        for name in names::list(&self.path)? {
            if !found && matches!(name, Name::Journal(_) | Name::OldJournal(_) | Name::Shelf(_)) {
                let visit = |record: HashMap<String, IgnoredAny>, _| {
                    found |= record.contains_key("done") || record.contains_key("items")
                };
                journal::read(&name.path(&self.path), self.seed, visit)?;
            }
        }
        Ok(found)
    }

    /// Fails if the directory has been removed, or taken over for another job, since it was opened.
    pub fn check_still_there(&self) -> Result<()> {
        match Self::find(&self.path)? {
            Some(now) if now.seed == self.seed => Ok(()),
            _ => Err(Error::in_file(
                &self.path,
                "has been removed or taken over meanwhile; unless another process has finished the work, start again",
            )),
        }
    }

    /// Claims a run of blocks, and the joins among them, for as long as the returned file is open. That only
    /// saves doing them twice. No result may depend on it, since some file systems do not share locks between machines.
    pub fn lock(&self, blocks: Range<usize>) -> Result<File> {
        let path = self.path.join(LOCK);
        let file = OpenOptions::new().create(true).truncate(false).write(true).open(&path).writing(&path)?;
        let locked = locks::try_lock(&file, blocks).unwrap_or_else(|cause| {
            tracing::info!("{}: this file system has no locks ({cause})", path.display());
            true
        });
        // A process that finished meanwhile has removed the files.
        let current = fs::metadata(&path).is_ok_and(|now| file.metadata().is_ok_and(|held| held.ino() == now.ino()));
        if !locked || !current {
            return Err(self.busy());
        }
        self.check_still_there().map(|()| file)
    }

    pub fn busy(&self) -> Error {
        Error::in_file(&self.path, "another voxtile process is doing this work; wait for it to end, or stop it")
    }

    /// Whether any process is known to be working here.
    pub fn is_busy(&self) -> bool {
        File::open(self.path.join(LOCK)).is_ok_and(|file| locks::is_locked(&file))
    }

    /// Whether this process may not add files, as in an archive or a colleague's folder.
    pub fn is_read_only(&self) -> bool {
        let lock = OpenOptions::new().write(true).open(self.path.join(LOCK));
        let is_refused =
            |cause: std::io::Error| matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem);
        lock.is_err_and(is_refused) || tempfile::tempfile_in(&self.path).is_err_and(is_refused)
    }

    /// The work directories within this one.
    pub fn nested(&self) -> Result<Vec<PathBuf>> {
        Ok(names::starting_with(&self.path, NESTED)?.iter().map(|name| self.path.join(name)).collect())
    }

    /// Removes the files of this work and no others, but leaves its job and its steps.
    pub fn empty(&self, threads: usize) -> Result<()> {
        // Large files take a while to remove, so they go first. After a kill meanwhile, the journals still tell the
        // next process that the output is finished, and from which input.
        let is_large =
            |name: &Name| matches!(name, Name::Pairs(..) | Name::Spill(..) | Name::Goods(..) | Name::OldData(_));
        let (large, journals): (Vec<_>, Vec<_>) = names::list(&self.path)?.into_iter().partition(is_large);
        map_in_order(&large, threads.min(large.len()), |(), name| names::remove(&name.path(&self.path)), Ok)?;
        let journals = journals.iter().map(|name| name.path(&self.path));
        let mut rest = self.nested()?.into_iter().chain(journals).chain(names::others(&self.path)?);
        rest.try_for_each(|path| names::remove(&path))
    }

    /// Removes all of the work. The job goes last, so that a removal that is interrupted can be resumed.
    pub fn remove(&self, threads: usize) -> Result<()> {
        if self.check_still_there().is_err() {
            return Ok(());
        }
        self.empty(threads)?;
        [STEPS, JOB].into_iter().try_for_each(|name| names::remove(&self.path.join(name)))?;
        if self.made {
            // It stays if the user has put something in it.
            let _ = fs::remove_dir(&self.path);
        }
        Ok(())
    }
}

/// Makes the journal `name` in `folder` with one record, whole or not at all. One that exists stays, unless `replace`
/// is set.
pub(super) fn write_first_record(
    folder: &Path,
    name: &str,
    seed: u32,
    record: &impl Serialize,
    replace: bool,
) -> std::io::Result<()> {
    let mut builder = tempfile::Builder::new();
    let builder = builder.prefix(NEW_JOB_PREFIX).permissions(Permissions::from_mode(0o666));
    // The temporary name in a message would only confuse.
    let file = builder.tempfile_in(folder).map_err(|cause| cause.kind())?;
    file.as_file().write_all(journal::encode(seed, record).0.as_bytes())?;
    let (new, path) = (file.into_temp_path(), folder.join(name));
    match if replace { fs::rename(&new, &path) } else { rename_new(&new, &path) } {
        Err(cause) if cause.kind() != ErrorKind::AlreadyExists => Err(cause),
        _ => Ok(()),
    }
}

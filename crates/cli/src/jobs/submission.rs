//! `voxtile.submission-N`: the jobs of the last `submit`, and the claim that stops two from submitting at once.
//!
//! Locks may not work across nodes, but creating a new file is atomic everywhere. A `submit` that finds that submission
//! N has ended creates the file N + 1, and only one process can succeed.

use super::queue::{self, JobId};
use super::slots::{Content, Slots, Stamp};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};
use voxtile_base::{Context, Error, Result};

const PREFIX: &str = "voxtile.submission-";

/// A `submit` that has not written its file for this long is taken to have died. If it is alive after all and another
/// has taken over, it fails at its next write.
const ABANDONED_AFTER: Duration = Duration::from_secs(600);

/// Figures that change whenever any process saves some work.
pub type Progress = Vec<u64>;

#[derive(Default, Serialize, Deserialize)]
pub struct Submission {
    stamp: Stamp,
    /// Whether the `submit` has ended, so that no more jobs will come.
    closed: bool,
    /// The jobs in their order, once Slurm has accepted them.
    pub jobs: Vec<JobId>,
    /// The step that the first job does, unless they are `reduce` and `finish`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_step: Option<usize>,
    /// Their logs, as Slurm's patterns. All steps have the same.
    pub logs: Vec<String>,
    /// How far the work had come before them.
    pub progress: Progress,
}

impl Submission {
    /// What the job at this place does.
    pub fn stage(&self, index: usize) -> String {
        let half = || if index == 0 { "reduce" } else { "finish" }.into();
        self.first_step.map_or_else(half, |first| format!("step {}", first + index))
    }

    /// The last submission that has jobs.
    pub fn latest(work_dir: &Path) -> Option<Self> {
        let read = |&number| Slots::reading(&path_of(work_dir, number)).ok()?.read::<Self>(0).record();
        numbers(work_dir).ok()?.iter().rev().filter_map(read).find(|submission| !submission.jobs.is_empty())
    }
}

fn path_of(work_dir: &Path, number: u64) -> PathBuf {
    work_dir.join(format!("{PREFIX}{number}"))
}

/// The numbers of the submissions' files, in ascending order.
fn numbers(work_dir: &Path) -> Result<Vec<u64>> {
    let entries: Vec<_> = fs::read_dir(work_dir).and_then(Iterator::collect).reading(work_dir)?;
    let number = |entry: &fs::DirEntry| entry.file_name().to_str()?.strip_prefix(PREFIX)?.parse().ok();
    let mut numbers: Vec<_> = entries.iter().filter_map(number).collect();
    numbers.sort_unstable();
    Ok(numbers)
}

fn rival(work_dir: &Path) -> Error {
    let remedy = "see `voxtile status` once it has ended, or try again in ten minutes if it was killed";
    Error::in_file(work_dir, format_args!("another voxtile submit is submitting this work; {remedy}"))
}

/// Fails unless the submission in the file at `path` is over.
fn check_over(work_dir: &Path, path: &Path) -> Result<()> {
    let slots = match Slots::reading(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Err(rival(work_dir)),
        opened => opened.reading(path)?,
    };
    let age = fs::metadata(path).and_then(|file| file.modified()).ok().and_then(|time| time.elapsed().ok());
    let is_recent = age.is_none_or(|age| age < ABANDONED_AFTER);
    let submission: Submission = match slots.read(0) {
        Content::Record(submission) => submission,
        Content::Newer => return Err(Error::in_file(path, "was written by a newer voxtile; submit with that one")),
        // Another `submit` has created the file, and is about to write it.
        Content::Blank if is_recent => return Err(rival(work_dir)),
        Content::Blank => {
            tracing::warn!("{}: is damaged, so its jobs are taken to have ended", path.display());
            return Ok(());
        }
    };
    let unknown = |cause| {
        let remedy = "try again where Slurm answers, or remove this file if they have ended";
        Error::in_file(path, format_args!("cannot tell whether its jobs are still queued ({cause}); {remedy}"))
    };
    for job in &submission.jobs {
        if let states @ [_, ..] = job.states().map_err(unknown)?.as_slice() {
            let (states, cancel) = (states.join(", ").to_lowercase(), queue::cancel_command(&submission.jobs));
            let cause = format!("is already submitted, and job {job} is {states}; wait for it, or end it: {cancel}");
            return Err(Error::in_file(work_dir, cause));
        }
    }
    if !submission.closed && is_recent && !submission.stamp.has_ended() { Err(rival(work_dir)) } else { Ok(()) }
}

/// The sole right to submit the work in a directory.
pub struct Claim<'a> {
    work_dir: &'a Path,
    number: u64,
    pub record: Submission,
}

impl<'a> Claim<'a> {
    /// Fails while an earlier submission's jobs are queued, or another `submit` is running.
    pub fn take(work_dir: &'a Path) -> Result<Self> {
        let earlier = numbers(work_dir)?;
        earlier.iter().try_for_each(|&number| check_over(work_dir, &path_of(work_dir, number)))?;
        let number = earlier.last().map_or(1, |last| last.saturating_add(1));
        let claim = Self { work_dir, number, record: Submission { stamp: Stamp::now(), ..Submission::default() } };
        match Slots::create_new(&claim.path()) {
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => return Err(rival(work_dir)),
            created => created.writing(&claim.path())?,
        };
        claim.save().inspect_err(|_| claim.withdraw())?;
        Ok(claim)
    }

    fn path(&self) -> PathBuf {
        path_of(self.work_dir, self.number)
    }

    /// Writes the record, and fails if a later `submit` has overtaken this one.
    pub fn save(&self) -> Result<()> {
        let path = self.path();
        let slots = Slots::writing(&path).writing(&path)?;
        slots.write(0, &self.record).and_then(|()| slots.sync()).writing(&path)?;
        if numbers(self.work_dir)?.last() == Some(&self.number) { Ok(()) } else { Err(rival(self.work_dir)) }
    }

    fn withdraw(&self) {
        let _ = fs::remove_file(self.path());
    }

    /// Ends the claim. If it has led to jobs, their record replaces the earlier ones.
    pub fn close(mut self) {
        if self.record.jobs.is_empty() {
            return self.withdraw();
        }
        self.record.closed = true;
        let _ = self.save();
        for number in numbers(self.work_dir).unwrap_or_default().into_iter().filter(|&number| number < self.number) {
            let _ = fs::remove_file(path_of(self.work_dir, number));
        }
    }
}

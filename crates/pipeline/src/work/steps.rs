//! `voxtile.steps`: a job that is to be done in steps, and which of their parts are done.
//!
//! No result depends on the marks of the parts. Each part checks for itself what it needs, and does again what it does
//! not find.

use super::folder::{Folder, write_first_record};
use super::journal::{self, Journal};
use super::names::{self, DONE, STEPS, Writer};
use super::outputs::discard_partials;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::fs::File;
use std::path::{Path, PathBuf};
use voxtile_base::options::{SHARDS, WORK_DIR};
use voxtile_base::{Context, Error, Result};

const VERSION: u64 = 1;

/// The record that follows the first once the last step has delivered the outputs.
const DELIVERED: &str = "delivered";
/// The field of a record before that one.
const ANSWER: &str = "answer";

/// The steps of a job.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Steps {
    version: u64,
    /// Tells these steps from earlier ones in the same directory.
    pub id: String,
    /// The most parts that a step was to have.
    pub shards: usize,
    /// The number of parts of each step.
    pub parts: Vec<usize>,
    /// The command, its input, its options and its outputs, as the caller describes them.
    pub order: Value,
    /// Whether the outputs are in place, and the work is gone.
    #[serde(skip)]
    pub is_delivered: bool,
    /// What the job has found that is in none of its outputs, once it is delivered.
    #[serde(skip)]
    pub answer: Option<Value>,
    #[serde(skip)]
    work_dir: PathBuf,
}

impl Steps {
    /// Records new steps, of which no part is done.
    pub(crate) fn create(folder: &Folder, shards: usize, parts: Vec<usize>, order: Value) -> Result<Self> {
        let (id, work_dir) = (Writer::new().to_string(), folder.path.clone());
        let steps = Self { version: VERSION, id, shards, parts, order, is_delivered: false, answer: None, work_dir };
        write_first_record(&folder.path, STEPS, folder.seed, &steps, true).writing(&folder.path)?;
        names::starting_with(&folder.path, DONE)?.iter().try_for_each(|name| names::remove(&folder.path.join(name)))?;
        Ok(steps)
    }

    pub(crate) fn find(folder: &Folder) -> Result<Option<Self>> {
        let (path, mut records) = (folder.path.join(STEPS), Vec::<Value>::new());
        journal::read(&path, folder.seed, |record, _| records.push(record))?;
        let Some(first) = records.first().filter(|first| first.is_object()) else { return Ok(None) };
        let steps = Self::deserialize(first).ok().filter(|steps| steps.version == VERSION);
        let steps = steps
            .ok_or_else(|| Error::in_file(&path, "has a format that this voxtile does not know; use a newer one"))?;
        let is_delivered = records.iter().any(|record| record == DELIVERED);
        let answer = records.iter().rev().find_map(|record| record.get(ANSWER)).cloned();
        Ok(Some(Self { is_delivered, answer, work_dir: folder.path.clone(), ..steps }))
    }

    /// The steps in a work directory, which must have some.
    pub fn open(work_dir: &Path) -> Result<Self> {
        Folder::find(work_dir)?.map_or(Ok(None), |folder| Self::find(&folder))?.ok_or_else(|| {
            let remedy = format_args!("first run the job's command with {SHARDS}, and with this {WORK_DIR}");
            Error::in_file(work_dir, format_args!("holds no steps; {remedy}"))
        })
    }

    /// Removes what the last step has left of a work directory.
    pub fn remove(work_dir: &Path) -> Result<()> {
        if Self::open(work_dir)?.is_delivered { Folder::open(work_dir)?.remove(1) } else { Ok(()) }
    }

    fn mark_of(&self, step: usize, index: usize) -> PathBuf {
        self.work_dir.join(format!("{DONE}{}-{step}-{index}", self.id))
    }

    fn is_done(&self, step: usize, index: usize) -> bool {
        self.is_delivered || self.mark_of(step, index).exists()
    }

    /// The parts of a step that are not done.
    pub fn missing(&self, step: usize) -> Vec<usize> {
        (0..self.parts[step]).filter(|&index| !self.is_done(step, index)).collect()
    }

    /// Whether a part is still to be done. Refuses one that does not exist, or comes too early.
    pub fn is_due(&self, step: usize, index: usize) -> Result<bool> {
        let refuse = |cause: std::fmt::Arguments| Err(Error::in_file(&self.work_dir, cause));
        let Some(&parts) = self.parts.get(step) else {
            return refuse(format_args!("has no step {step}; give one from 0 to {}", self.parts.len() - 1));
        };
        if index >= parts {
            return refuse(format_args!("step {step} has no part {index}; give one from 0 to {}", parts - 1));
        }
        if self.is_delivered && step + 1 == self.parts.len() {
            // The process that delivered may have been killed before it had removed the work.
            let folder = Folder::open(&self.work_dir)?;
            discard_partials(&folder.path, folder.seed, &folder.path).and_then(|()| folder.empty(1))?;
        }
        if self.is_done(step, index) {
            return Ok(false);
        }
        match step.checked_sub(1).and_then(|earlier| Some((earlier, *self.missing(earlier).first()?))) {
            Some((earlier, part)) => refuse(format_args!(
                "step {step} is too early, since part {part} of step {earlier} is not done; \
                 `voxtile status` says what to run first"
            )),
            None => Ok(true),
        }
    }

    pub(crate) fn mark_done(&self, step: usize, index: usize) -> Result<()> {
        File::create(self.mark_of(step, index)).map(drop).writing(&self.work_dir)
    }

    pub(crate) fn mark_delivered(folder: &Folder, answer: Option<Value>) -> Result<()> {
        let mut journal = Journal::new(folder.path.join(STEPS), folder.seed);
        answer.map(|answer| journal.append(&json!({ ANSWER: answer }))).transpose()?;
        journal.append(&DELIVERED).map(drop)
    }
}

//! `voxtile.attempt`: what the user asked for, and how each process ended, for `status` to report.
//!
//! No result depends on this file, so a process that cannot write it carries on.

use super::line::{Line, Verb};
use super::slots::{Slots, Stamp};
use super::submission::Progress;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::{env, fs, io};
use voxtile_base::{Context, Control, ErrorKind, Result};
use voxtile_pipeline::Shard;

const FILE: &str = "voxtile.attempt";

/// The scripts of `submit` set this variable, so that their commands are not recorded as the user's.
pub const SUBMITTED: &str = "VOXTILE_SUBMITTED";

/// The slot of the last process that did a whole stage, or `finish`.
const WHOLE_SLOT: usize = 0;
/// The slot of the user's last stage, `submit` or `finish` command.
const GOAL_SLOT: usize = 1;
/// The slot of the user's last `reduce` command.
const REDUCE_SLOT: usize = 2;
/// The slot of a refused process, if its usual slot holds a failure or a process that has not reported its end.
const REFUSAL_SLOT: usize = 3;
const FIRST_SHARD_SLOT: usize = 4;
/// Shards beyond this many share slots. The parts of all steps use the same ones, since steps go in order.
const SHARD_SLOTS: usize = 1024;

/// The part of a job that a process does.
#[derive(Clone, Copy)]
pub enum Part {
    Whole,
    Shard(Shard),
    Step { step: usize, index: usize },
}

impl Part {
    /// The process's name. That of a whole job is its `verb`.
    pub fn name(self, verb: Verb) -> String {
        match self {
            Self::Whole => verb.name().into(),
            Self::Shard(shard) => format!("reduce {shard}"),
            Self::Step { step, index } => format!("step {step} {index}"),
        }
    }

    fn slot(self) -> usize {
        match self {
            Self::Whole => WHOLE_SLOT,
            Self::Shard(Shard { index, .. }) | Self::Step { index, .. } => FIRST_SHARD_SLOT + index % SHARD_SLOTS,
        }
    }
}

/// The slots that a job of this many shards uses.
fn slots_for(shards: usize) -> usize {
    FIRST_SHARD_SLOT + shards.min(SHARD_SLOTS)
}

/// How a process ended.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// It is still running, or it was killed.
    #[default]
    Unknown,
    Done,
    /// A signal stopped it, with its work saved.
    Stopped,
    /// It found bad usage or bad input before it began any work.
    Refused,
    Failed,
}

/// The state of the work when a job last reached its time limit.
#[derive(Clone, Serialize, Deserialize)]
pub struct Stalls {
    pub progress: Progress,
    /// The runs in a row that had ended without progress.
    pub count: u32,
}

/// The last process that did a part of the job.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Attempt {
    /// Like `finish`, `reduce 3/8` or `step 2 5`.
    pub name: String,
    /// Its host and process id, and when it ended, or when it started if it has not ended.
    pub stamp: Stamp,
    /// Its id under Slurm or PBS.
    pub job: Option<String>,
    /// The file that its messages went to.
    pub log: Option<String>,
    pub outcome: Outcome,
    pub error: Option<String>,
    /// The count of runs that saved no work. Each process copies it from the one before.
    pub stalls: Option<Stalls>,
}

impl Attempt {
    pub fn read(work_dir: &Path, part: Part) -> Option<Self> {
        Slots::reading(&work_dir.join(FILE)).ok()?.read(part.slot()).record()
    }

    pub fn write(self, work_dir: &Path, part: Part) -> io::Result<()> {
        self.write_to(&Slots::writing(&work_dir.join(FILE))?, part.slot())
    }

    fn write_to(mut self, slots: &Slots, slot: usize) -> io::Result<()> {
        loop {
            let written = slots.write(slot, &self);
            if !written.as_ref().is_err_and(|cause| cause.kind() == io::ErrorKind::InvalidInput) {
                return written;
            }
            // The record is too long, so cut the start of its longest text. A message ends with its cause and remedy.
            let texts = [&mut self.error, &mut self.log, &mut self.job].into_iter().flatten();
            let Some(text) = texts.filter(|text| text.len() > 100).max_by_key(|text| text.len()) else {
                return written;
            };
            text.replace_range(..text.ceil_char_boundary(text.len() / 4), "…");
        }
    }
}

/// All that the file holds.
#[derive(Default)]
pub struct History {
    /// The user's last stage, `submit` or `finish`.
    pub goal: Option<Line>,
    /// The user's last `reduce`.
    pub reduce: Option<Line>,
    /// The processes whose end still matters, oldest first.
    pub attempts: Vec<Attempt>,
    /// A process that was refused after all of those.
    pub refusal: Option<Attempt>,
}

impl History {
    pub fn read(work_dir: &Path) -> Self {
        let Ok(slots) = Slots::reading(&work_dir.join(FILE)) else { return Self::default() };
        let attempt = |slot| slots.read::<Attempt>(slot).record();
        let whole = attempt(WHOLE_SLOT);
        // Once a whole stage or a `finish` has begun its work, the shards before it no longer matter.
        let since = whole.as_ref().filter(|whole| whole.outcome != Outcome::Refused).map_or(0, |whole| whole.stamp.at);
        let shards = (FIRST_SHARD_SLOT..slots_for(SHARD_SLOTS)).filter_map(attempt);
        let mut attempts: Vec<_> = shards.filter(|shard| shard.stamp.at >= since).chain(whole).collect();
        attempts.sort_by_key(|attempt| attempt.stamp.at);
        let is_last = |refusal: &Attempt| attempts.last().is_none_or(|last| last.stamp.at <= refusal.stamp.at);
        let refusal = attempt(REFUSAL_SLOT).filter(is_last);
        Self { goal: slots.read(GOAL_SLOT).record(), reduce: slots.read(REDUCE_SLOT).record(), attempts, refusal }
    }

    /// The attempt that best says why the work is not done: the last that failed, or else the last that was
    /// killed, refused or stopped, in that order. `at_work` is whether any process may still be running.
    pub fn last_failure(&self, at_work: bool) -> Option<&Attempt> {
        let last = |outcome| self.attempts.iter().rfind(|attempt| attempt.outcome == outcome);
        let killed =
            |attempt: &&Attempt| attempt.outcome == Outcome::Unknown && (!at_work || attempt.stamp.has_ended());
        (last(Outcome::Failed).or_else(|| self.attempts.iter().rfind(killed)))
            .or_else(|| last(Outcome::Refused))
            .or_else(|| last(Outcome::Stopped))
    }
}

/// Writes the user's command. One that is too long leaves the slot blank, since an older one would mislead.
fn write_line(slots: &Slots, slot: usize, line: &Line) -> io::Result<()> {
    match slots.write(slot, line) {
        Err(cause) if cause.kind() == io::ErrorKind::InvalidInput => slots.put(slot, &[]),
        written => written,
    }
}

/// Whether the folder is a work directory at this moment. No record is written to any other.
fn has_job(work_dir: &Path) -> bool {
    work_dir.join("voxtile.job").exists()
}

/// Keeps the record of this process.
pub struct Recorder<'a> {
    work_dir: &'a Path,
    part: Part,
    attempt: Attempt,
    /// The process that did this part before.
    earlier: Option<Attempt>,
    /// The command and its slot, if it is the user's own.
    line: Option<(Line, usize)>,
    /// What that slot held before.
    earlier_line: Vec<u8>,
    /// Whether the work directory existed before this process, but had no `voxtile.attempt`.
    is_first: bool,
    has_begun: bool,
}

impl<'a> Recorder<'a> {
    /// Does `work`, and records its start and its end in the work directory, unless that is a temporary one. If `work`
    /// makes the directory, it calls its argument then, so that the record is on disk before the work can fill that.
    pub fn around(
        work_dir: Option<&'a Path>,
        part: Part,
        line: Option<Line>,
        control: &Control,
        work: impl FnOnce(&mut dyn FnMut()) -> Result<()>,
    ) -> Result<()> {
        let mut recorder = work_dir.map(|work_dir| Self::new(work_dir, part, line));
        let mut begin = || recorder.iter_mut().for_each(Self::begin);
        begin();
        let result = work(&mut begin);
        if let Some(recorder) = recorder {
            recorder.end(&result, control.progress().is_some());
        }
        result
    }

    fn new(work_dir: &'a Path, part: Part, line: Option<Line>) -> Self {
        let verb = line.as_ref().map_or(Verb::Step, |line| line.verb);
        let variable = |name| env::var(name).ok();
        let task = || Some(format!("{}_{}", variable("SLURM_ARRAY_JOB_ID")?, variable("SLURM_ARRAY_TASK_ID")?));
        let log = fs::read_link("/proc/self/fd/2").ok().filter(|path| path.is_file());
        let earlier = Attempt::read(work_dir, part);
        let attempt = Attempt {
            name: part.name(verb),
            stamp: Stamp::now(),
            job: task().or_else(|| variable("SLURM_JOB_ID")).or_else(|| variable("PBS_JOBID")),
            log: log.map(|log| log.to_string_lossy().into()),
            stalls: earlier.as_ref().and_then(|earlier| earlier.stalls.clone()),
            ..Attempt::default()
        };
        let slot = if verb == Verb::Reduce { REDUCE_SLOT } else { GOAL_SLOT };
        let line = line.filter(|_| variable(SUBMITTED).is_none()).zip(Some(slot));
        let is_first = has_job(work_dir) && !work_dir.join(FILE).exists();
        Self { work_dir, part, attempt, earlier, line, earlier_line: Vec::new(), is_first, has_begun: false }
    }

    fn slots(&self) -> Option<Slots> {
        has_job(self.work_dir).then(|| Slots::writing(&self.work_dir.join(FILE)).ok())?
    }

    fn begin(&mut self) {
        let Some(slots) = self.slots().filter(|_| !self.has_begun) else { return };
        self.has_begun = true;
        // Reserve every shard's slot now, since the disk may be full by the time that the others start.
        slots.reserve(slots_for(if let Part::Shard(shard) = self.part { shard.count } else { 0 }));
        let _ = self.attempt.clone().write_to(&slots, self.part.slot());
        if let Some((line, slot)) = &self.line {
            self.earlier_line = slots.bytes(*slot);
            let _ = write_line(&slots, *slot, line);
        }
    }

    /// `began` is whether any stage of the work began.
    fn end(self, result: &Result<()>, began: bool) {
        // The last step has removed the file with the rest of the work.
        if result.is_ok() && !self.work_dir.join(FILE).exists() {
            return;
        }
        let Some(slots) = self.slots() else { return };
        let outcome = match result.as_ref().map_err(|error| error.kind()) {
            Ok(()) => Outcome::Done,
            Err(ErrorKind::Interrupted | ErrorKind::ClosedPipe) => Outcome::Stopped,
            Err(ErrorKind::Input) if !began => Outcome::Refused,
            Err(_) => Outcome::Failed,
        };
        if outcome == Outcome::Refused && self.is_first {
            // The work may be that of another release, so it is left as it was found.
            let _ = fs::remove_file(self.work_dir.join(FILE));
            return;
        }
        let _ = match &self.line {
            // `status` must not suggest a command that was refused, so the earlier one is put back.
            Some((_, slot)) if outcome == Outcome::Refused => slots.put(*slot, &self.earlier_line),
            Some((line, slot)) => write_line(&slots, *slot, line),
            None => Ok(()),
        };
        let error = result.as_ref().err().map(ToString::to_string);
        let mut slot = self.part.slot();
        // A refusal must not overwrite an earlier failure, or the record of a process that may still be running.
        let is_kept = |earlier: &Attempt| matches!(earlier.outcome, Outcome::Failed | Outcome::Unknown);
        if let Some(earlier) = self.earlier.filter(|earlier| outcome == Outcome::Refused && is_kept(earlier)) {
            let _ = earlier.write_to(&slots, slot);
            slot = REFUSAL_SLOT;
        }
        let _ = Attempt { stamp: Stamp::now(), outcome, error, ..self.attempt }.write_to(&slots, slot);
    }
}

/// Resets the file for new steps or a new submission: it then has the user's command, and a blank slot for every job.
pub struct FreshStart {
    path: PathBuf,
    earlier: Vec<Vec<u8>>,
}

impl FreshStart {
    pub fn new(work_dir: &Path, shards: usize, line: &Line) -> Result<Self> {
        let path = work_dir.join(FILE);
        let slots = Slots::writing(&path).writing(&path)?;
        let earlier: Vec<_> = (0..slots_for(SHARD_SLOTS)).map(|slot| slots.bytes(slot)).collect();
        let used = earlier.iter().filter(|bytes| !bytes.is_empty()).count().max(slots_for(shards));
        (0..used).try_for_each(|slot| slots.put(slot, &[])).writing(&path)?;
        write_line(&slots, GOAL_SLOT, line).and_then(|()| slots.sync()).writing(&path)?;
        Ok(Self { path, earlier })
    }

    /// Puts back what the file said, since nothing was submitted after all.
    pub fn undo(self) {
        let Ok(slots) = Slots::writing(&self.path) else { return };
        for (slot, bytes) in self.earlier.iter().enumerate().filter(|(_, bytes)| !bytes.is_empty()) {
            let _ = slots.put(slot, bytes);
        }
    }
}

//! The names of the files in a work directory.
//!
//! A process writes only files that carry its own random name. So two processes never spoil each other's work,
//! even where the file system grants both the same lock.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use voxtile_base::{Context, Result};

pub const JOB: &str = "voxtile.job";
pub const NEW_JOB_PREFIX: &str = "voxtile.job.new-";
pub const LOCK: &str = "voxtile.lock";

/// The steps of a job, and how the names start of the files that mark their parts as done.
pub const STEPS: &str = "voxtile.steps";
pub const DONE: &str = "voxtile.done-";

/// How the names start of the work directories within one: those of the second half of a `denoise`.
pub const NESTED: &str = "voxtile.shave-";

/// How the names of a decoded input's files start.
pub const DECODED: &str = "voxtile.decoded";

/// Format 1's journal of the output.
pub const OLD_OUTPUT: &str = "voxtile.output";

/// How the names start of the other files that are removed with the work: unfinished headers, the notes for `status`,
/// decoded input, and the marks of parts.
const REMOVED_WITH_THE_WORK: [&str; 5] = [NEW_JOB_PREFIX, "voxtile.submission", "voxtile.attempt", DECODED, DONE];

/// The random name of a process that has worked in the directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Writer(u64);

impl Writer {
    pub fn new() -> Self {
        Self(RandomState::new().hash_one((std::process::id(), SystemTime::now())))
    }
}

impl std::fmt::Display for Writer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "p{:016x}", self.0)
    }
}

/// A file that holds work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Name {
    /// Which nodes a process has done.
    Journal(Writer),
    /// Which blocks it has read again and found unchanged.
    Checks(Writer),
    /// Which items of passes it has done, and its numbered files of their results.
    Shelf(Writer),
    Goods(Writer, usize),
    /// How far an output has come.
    Output(Writer),
    /// Its numbered files of pairs, and of left-overs.
    Pairs(Writer, usize),
    Spill(Writer, usize),
    /// Format 1's journal and data of a worker.
    OldJournal(usize),
    OldData(usize),
}

impl Name {
    pub fn parse(name: &str) -> Option<Self> {
        let (stem, ending) = name.strip_prefix("voxtile-")?.split_once('.')?;
        let (first, number) = stem.split_once('-').unwrap_or((stem, ""));
        let writer = || u64::from_str_radix(first.strip_prefix('p')?, 16).ok().map(Writer);
        let parsed = match ending {
            "journal" => writer().map(Self::Journal).or(stem.parse().ok().map(Self::OldJournal))?,
            "checks" => Self::Checks(writer()?),
            "shelf" => Self::Shelf(writer()?),
            "goods" => Self::Goods(writer()?, number.parse().ok()?),
            "output" => Self::Output(writer()?),
            "pairs" => Self::Pairs(writer()?, number.parse().ok()?),
            "spill" => Self::Spill(writer()?, number.parse().ok()?),
            "data" => Self::OldData(stem.parse().ok()?),
            _ => return None,
        };
        (parsed.text() == name).then_some(parsed)
    }

    pub fn text(self) -> String {
        match self {
            Self::Journal(writer) => format!("voxtile-{writer}.journal"),
            Self::Checks(writer) => format!("voxtile-{writer}.checks"),
            Self::Shelf(writer) => format!("voxtile-{writer}.shelf"),
            Self::Goods(writer, number) => format!("voxtile-{writer}-{number}.goods"),
            Self::Output(writer) => format!("voxtile-{writer}.output"),
            Self::Pairs(writer, number) => format!("voxtile-{writer}-{number}.pairs"),
            Self::Spill(writer, number) => format!("voxtile-{writer}-{number}.spill"),
            Self::OldJournal(number) => format!("voxtile-{number}.journal"),
            Self::OldData(number) => format!("voxtile-{number}.data"),
        }
    }

    pub fn path(self, folder: &Path) -> PathBuf {
        folder.join(self.text())
    }
}

fn entries(folder: &Path) -> Result<Vec<String>> {
    // A journal that went unseen would have its work done again, so no error is ignored.
    let entries: Vec<_> = fs::read_dir(folder).and_then(Iterator::collect).reading(folder)?;
    Ok(entries.iter().filter_map(|entry| entry.file_name().into_string().ok()).collect())
}

/// The files in `folder` that hold work, in order.
pub fn list(folder: &Path) -> Result<Vec<Name>> {
    let mut names: Vec<_> = entries(folder)?.iter().filter_map(|name| Name::parse(name)).collect();
    names.sort_unstable();
    Ok(names)
}

/// The names in `folder` that start with `prefix`.
pub fn starting_with(folder: &Path, prefix: &str) -> Result<Vec<String>> {
    Ok(entries(folder)?.into_iter().filter(|name| name.starts_with(prefix)).collect())
}

/// The other files in `folder` that belong to the work, apart from its job and its steps.
pub fn others(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut names = entries(folder)?;
    names.retain(|name| REMOVED_WITH_THE_WORK.iter().any(|prefix| name.starts_with(prefix)));
    names.extend([OLD_OUTPUT, LOCK].map(String::from));
    Ok(names.iter().map(|name| folder.join(name)).collect())
}

/// Removes a file or a folder that another process may have removed already.
pub fn remove(path: &Path) -> Result<()> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(()),
        other => other.writing(path),
    }
}

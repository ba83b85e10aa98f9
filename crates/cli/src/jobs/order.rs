//! A command that the user gave, as it is recorded.

use super::args::{JobArgs, OutputArgs};
use super::shell::flag_words;
use super::slots::Stamp;
use crate::flags::ResourceArgs;
use serde::{Deserialize, Serialize};
use std::path::Path;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verb {
    Run,
    Reduce,
    Finish,
    Submit,
}

impl Verb {
    pub fn name(self) -> &'static str {
        match self {
            Self::Run => "run",
            Self::Reduce => "reduce",
            Self::Finish => "finish",
            Self::Submit => "submit",
        }
    }
}

/// A command that the user gave, as quoted words. Its paths are absolute and its work directory is left out, so
/// that it works from any folder, and after the work directory has moved.
#[derive(Clone, Serialize, Deserialize)]
pub struct Order {
    pub verb: Verb,
    /// Milliseconds since 1970.
    pub at: u64,
    /// The input and the job's flags.
    pub job: Vec<String>,
    /// `-o`, and the flags that go with it.
    pub output: Vec<String>,
    /// The output's path, not quoted, unless it is standard output.
    pub output_path: Option<String>,
    pub resources: Vec<String>,
    /// What only `submit` takes.
    pub rest: Vec<String>,
}

impl Order {
    pub fn new(verb: Verb, job: Option<&JobArgs>, output: Option<&OutputArgs>, resources: &ResourceArgs) -> Self {
        let file = output.map(|output| &output.file.output).filter(|path| *path != Path::new("-"));
        Self {
            verb,
            at: Stamp::now().at,
            job: job.map(JobArgs::words).unwrap_or_default(),
            output: output.map(OutputArgs::words).unwrap_or_default(),
            output_path: file.and_then(|path| Some(std::path::absolute(path).ok()?.to_string_lossy().into())),
            resources: flag_words(&resources.options()),
            rest: Vec::new(),
        }
    }
}

//! A command that the user gave, as it is recorded.

use super::shell::{flag_words, output_words};
use super::slots::Stamp;
use crate::flags::{ResourceArgs, Target};
use serde::{Deserialize, Serialize};
use std::path::Path;
use voxtile_base::ExactPath;
use voxtile_ops::Command;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verb {
    Run,
    Convert,
    Segment,
    Denoise,
    Invade,
    Reduce,
    Finish,
    Submit,
    /// A stage that was only recorded as steps.
    Step,
}

impl Verb {
    pub fn of(command: Command) -> Self {
        match command {
            Command::Run => Self::Run,
            Command::Convert => Self::Convert,
            Command::Segment => Self::Segment,
            Command::Denoise => Self::Denoise,
            Command::Invade => Self::Invade,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Run => "run",
            Self::Convert => "convert",
            Self::Segment => "segment",
            Self::Denoise => "denoise",
            Self::Invade => "invade",
            Self::Reduce => "reduce",
            Self::Finish => "finish",
            Self::Submit => "submit",
            Self::Step => "step",
        }
    }
}

/// A command that the user gave, as quoted words. Its paths are absolute and its work directory is left out, so
/// that it works from any folder, and after the work directory has moved.
#[derive(Clone, Serialize, Deserialize)]
pub struct Line {
    pub verb: Verb,
    /// Milliseconds since 1970.
    pub at: u64,
    /// The input and the job's flags. A `submit` of steps has none.
    pub job: Vec<String>,
    /// `-o`, and the flags that go with it.
    pub output: Vec<String>,
    /// The output's path, not quoted, unless it is standard output.
    pub output_path: Option<ExactPath>,
    pub resources: Vec<String>,
    /// What only `submit` takes.
    pub rest: Vec<String>,
}

impl Line {
    /// The `output` comes with the report.
    pub fn new(
        verb: Verb,
        job: Vec<String>,
        output: Option<(Target, Option<&Path>)>,
        resources: &ResourceArgs,
    ) -> Self {
        let file = output.and_then(|(target, _)| target.output).filter(|path| *path != Path::new("-"));
        Self {
            verb,
            at: Stamp::now().at,
            job,
            output: output.map(|(target, report)| output_words(target, report)).unwrap_or_default(),
            output_path: file.map(ExactPath::absolute),
            resources: flag_words(&resources.options()),
            rest: Vec::new(),
        }
    }
}

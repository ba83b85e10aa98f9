//! Whether a job that has reached its time limit is worth another run.

use super::attempt::{Attempt, Outcome, Part, Stalls};
use super::line::Verb;
use super::slots::Stamp;
use super::submission::{Progress, Submission};
use std::path::Path;
use voxtile_base::{Error, Result};
use voxtile_pipeline::Status;

/// One run without progress may be a slow node's fault. This many in a row are not.
const MOST_STALLS: u32 = 2;

pub fn progress(status: &Status) -> Progress {
    let missing_parts =
        status.steps.iter().flat_map(|steps| (0..steps.parts.len()).map(|step| steps.missing(step).len()));
    let [blocks, joins, items, parts] =
        [status.missing_blocks, status.missing_joins, status.items, missing_parts.sum()];
    vec![blocks as u64, joins as u64, status.output_bytes, items as u64, parts as u64]
}

/// Reads `finish`, a shard like `3/8`, or a step and its part like `2:5`.
pub fn parse_part(text: &str) -> Result<Part, &'static str> {
    match text.split_once(':').and_then(|(step, index)| step.parse().ok().zip(index.parse().ok())) {
        Some((step, index)) => Ok(Part::Step { step, index }),
        None if text == "finish" => Ok(Part::Whole),
        None => text.parse().map(Part::Shard),
    }
}

/// Records that a run has reached its time limit, and fails if too many in a row have saved no work. Runs that end in
/// other ways do not count, since a job may be preempted many times before it saves any.
pub fn timed_out(work_dir: &Path, part: Part, status: &Status) -> Result<()> {
    let new = || Attempt { name: part.name(Verb::Finish), ..Attempt::default() };
    let mut attempt = Attempt::read(work_dir, part).unwrap_or_else(new);
    let submitted = || Some(Stalls { progress: Submission::latest(work_dir)?.progress, count: 0 });
    let (before, progress) = (attempt.stalls.take().or_else(submitted), progress(status));
    let stalled = before.filter(|before| before.progress == progress);
    let count = stalled.map_or(0, |before| before.count.saturating_add(1));
    let verdict = if count < MOST_STALLS {
        Ok(())
    } else {
        Err(Error::failed(format_args!(
            "{}: no work was saved in {count} runs up to the time limit, so the job is not requeued; \
             submit again with a longer --time",
            work_dir.display()
        )))
    };
    (attempt.outcome, attempt.error) = match &verdict {
        Ok(()) => (Outcome::Stopped, Some("stopped at its time limit, with the work so far saved".into())),
        Err(error) => (Outcome::Failed, Some(error.to_string())),
    };
    // The slot may still hold the same part of the step before.
    attempt.name = if let Part::Step { .. } = part { part.name(Verb::Step) } else { attempt.name };
    let _ = Attempt { stamp: Stamp::now(), stalls: Some(Stalls { progress, count }), ..attempt }.write(work_dir, part);
    verdict
}

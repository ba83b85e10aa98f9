//! The commands that `status` suggests to complete a job. They repeat the user's own flags.

use super::attempt::{History, Outcome};
use super::line::{Line, Verb};
use super::shell::{job_words, quote_path};
use std::path::{Path, PathBuf};
use voxtile_ops::Order;
use voxtile_pipeline::{Shard, Status, Steps};

/// The output that the job is to have.
pub fn output(status: &Status, history: &History) -> Option<PathBuf> {
    let of_steps = || Order::of(status.steps.as_ref()?, Path::new("")).ok()?.main_output().cloned();
    history.goal.as_ref().and_then(|goal| goal.output_path.clone()).or_else(of_steps).map(|path| path.0)
}

/// That output, if the last step or the last `finish` wrote it, and it is still there.
pub fn finished_output(status: &Status, history: &History) -> Option<PathBuf> {
    let finish = history.attempts.iter().rfind(|attempt| attempt.name == Verb::Finish.name());
    let is_written = finish.is_some_and(|last| last.outcome == Outcome::Done) || is_delivered(status);
    output(status, history).filter(|path| is_written && path.exists())
}

pub fn is_delivered(status: &Status) -> bool {
    status.steps.as_ref().is_some_and(|steps| steps.is_delivered)
}

fn line(verb: Verb, parts: &[&[String]]) -> String {
    format!("voxtile {} {}", verb.name(), parts.concat().join(" "))
}

/// The commands to run next, as lines for a shell.
pub fn commands(work_dir: &Path, status: &Status, history: &History) -> Vec<String> {
    let (folder, flag) = ([quote_path(work_dir)], [format!("--work-dir {}", quote_path(work_dir))]);
    let (goal, reduce) = (history.goal.as_ref(), history.reduce.as_ref());
    let resources = |line: Option<&Line>| line.map(|line| line.resources.clone()).unwrap_or_default();
    // A `reduce` after the last `run` or `submit` means that the user now runs the two halves by hand.
    let is_current = |goal: &&Line| reduce.is_none_or(|reduce| reduce.at <= goal.at);
    match (goal.filter(is_current), &status.steps) {
        (_, Some(Steps { is_delivered: true, .. })) => return Vec::new(),
        (Some(Line { verb: Verb::Submit, job, resources, rest, .. }), _) if job.is_empty() => {
            return vec![line(Verb::Submit, &[&folder, resources, rest])];
        }
        (Some(Line { verb: Verb::Step, .. }) | None, Some(steps)) => {
            let missing =
                (0..steps.parts.len()).flat_map(|step| steps.missing(step).into_iter().map(move |index| (step, index)));
            return missing
                .map(|(step, index)| line(Verb::Step, &[&folder, &[format!("{step} {index}")], &resources(goal)]))
                .collect();
        }
        (Some(Line { verb: Verb::Finish | Verb::Step, .. }) | None, _) => {}
        (Some(Line { verb, job, output, resources, rest, .. }), _) => {
            if finished_output(status, history).is_none() {
                return vec![line(*verb, &[job, output, &flag, resources, rest])];
            }
        }
    }
    if let Some(command) = Some(status.summary.job.command()).filter(|&command| command != "run") {
        return vec![format!("# run the same `voxtile {command}` command again")];
    }
    if status.missing_shards.is_empty() {
        let output = goal.map_or_else(|| vec!["-o pairs.parquet".into()], |goal| goal.output.clone());
        return vec![line(Verb::Finish, &[&folder, &output, &resources(goal.or(reduce))])];
    }
    // The user's last command knows where the input is now, and the work directory only where it was.
    let job = reduce.map_or_else(|| job_words(&status.summary.job), |reduce| reduce.job.clone());
    let command = |&shard: &Shard| {
        let shard = (shard != Shard::WHOLE).then(|| format!("--shard {shard}"));
        line(Verb::Reduce, &[&job, &flag, shard.as_slice(), &resources(reduce.or(goal))])
    };
    status.missing_shards.iter().map(command).collect()
}

//! The commands that `status` suggests to complete a job. They repeat the user's own flags.

use super::attempt::{History, Outcome};
use super::order::{Order, Verb};
use super::shell::{job_words, quote_path};
use std::path::Path;
use voxtile_pipeline::{Shard, Status};

/// The user's output, if the last `finish` wrote it and it is still there.
pub fn finished_output(history: &History) -> Option<&str> {
    let last = history.attempts.iter().rfind(|attempt| attempt.name == Verb::Finish.name())?;
    let path = history.goal.as_ref()?.output_path.as_deref()?;
    (last.outcome == Outcome::Done && Path::new(path).exists()).then_some(path)
}

/// The commands to run next, as lines for a shell.
pub fn commands(work_dir: &Path, status: &Status, history: &History) -> Vec<String> {
    if let Some(flooding) = status.summary.job.flooding {
        return vec![format!("# run the same `voxtile {}` command again", flooding.command())];
    }
    let line = |verb: Verb, parts: &[&[String]]| format!("voxtile {} {}", verb.name(), parts.concat().join(" "));
    let (folder, flag) = ([quote_path(work_dir)], [format!("--work-dir {}", quote_path(work_dir))]);
    let (goal, reduce) = (history.goal.as_ref(), history.reduce.as_ref());
    // A `reduce` after the last `run` or `submit` means that the user now runs the stages by hand.
    let is_current = |goal: &&Order| reduce.is_none_or(|reduce| reduce.at <= goal.at);
    let whole = goal.filter(|goal| goal.verb != Verb::Finish && finished_output(history).is_none());
    if let Some(Order { verb, job, output, resources, rest, .. }) = whole.filter(is_current) {
        return vec![line(*verb, &[job, output, &flag, resources, rest])];
    }
    let resources = |order: Option<&Order>| order.map(|order| order.resources.clone()).unwrap_or_default();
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

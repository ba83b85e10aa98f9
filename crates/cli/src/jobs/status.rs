//! `voxtile status`.

use super::attempt::{Attempt, History, Part};
use super::queue::JobId;
use super::slots::Stamp;
use super::submission::Submission;
use super::{next, requeue};
use indicatif::HumanDuration;
use serde_json::{Value, json};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;
use voxtile_base::capacity::free_bytes;
use voxtile_base::{Result, folder_of, format_size};
use voxtile_diagram::grouped;
use voxtile_pipeline::{Status, find_work};

/// Say what is done in a work directory, what went wrong, and what to run next.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile status work
  voxtile status pairs.parquet.voxtile-work --json")]
pub struct Args {
    /// The work directory.
    #[arg(value_name = "DIR")]
    work_dir: PathBuf,
    /// Print JSON.
    #[arg(long)]
    json: bool,
    /// For batch scripts: count a run of this shard, of finish or of this part of a step, that its time limit has ended. Exits
    /// with 1 after two in a row that saved no work.
    #[arg(long, value_name = "I/N|finish|K:I", value_parser = requeue::parse_part, conflicts_with = "json")]
    timed_out: Option<Part>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let work_dir = &find_work(&self.work_dir);
        let status = voxtile_pipeline::status(work_dir)?;
        if let Some(part) = self.timed_out {
            return requeue::timed_out(work_dir, part, &status);
        }
        let submission = Submission::latest(work_dir).unwrap_or_default();
        let jobs = ask_slurm(submission.jobs.clone());
        let facts = Facts { work_dir, status, history: History::read(work_dir), jobs, submission };
        crate::print(&if self.json { format!("{:#}\n", facts.json()) } else { facts.text() })
    }
}

/// A job with its states in the queue, or with the reason why they are not known.
type QueuedJob = (JobId, Result<Vec<String>, String>);

fn ask_slurm(jobs: Vec<JobId>) -> Vec<QueuedJob> {
    // After one failure the other jobs are not asked about, since each could take as long to time out.
    let mut failure = None;
    let ask = |job: JobId| {
        let states = failure.take().map_or_else(|| job.states(), Err);
        failure = states.as_ref().err().cloned();
        (job, states)
    };
    jobs.into_iter().map(ask).collect()
}

/// All that is known of a work directory.
struct Facts<'a> {
    work_dir: &'a Path,
    status: Status,
    history: History,
    jobs: Vec<QueuedJob>,
    submission: Submission,
}

impl Facts<'_> {
    fn states(&self) -> impl Iterator<Item = &String> {
        self.jobs.iter().flat_map(|(_, states)| states.iter().flatten())
    }

    /// The lock of a process on another node may not show here, so a job that Slurm lists as running counts too.
    fn is_running(&self) -> bool {
        self.status.running || self.states().any(|state| state == "RUNNING")
    }

    fn is_queued(&self) -> bool {
        self.states().next().is_some()
    }

    fn failure(&self) -> Option<&Attempt> {
        self.history.last_failure(self.is_running() || self.is_queued())
    }

    /// The log to read first.
    fn log(&self) -> Option<&String> {
        let attempt = self.failure().or(self.history.attempts.last());
        attempt.and_then(|attempt| attempt.log.as_ref()).or(self.submission.logs.first())
    }

    /// The folder of the user's output.
    fn output_folder(&self) -> Option<PathBuf> {
        next::output(&self.status, &self.history).map(|output| folder_of(&output).to_owned())
    }

    fn result(&self) -> Option<PathBuf> {
        next::finished_output(&self.status, &self.history)
    }

    fn answer(&self) -> Option<&Value> {
        self.status.steps.as_ref()?.answer.as_ref()
    }

    /// For each step, the number of its parts and those that are not done.
    fn steps(&self) -> impl Iterator<Item = (usize, Vec<usize>)> {
        self.status
            .steps
            .iter()
            .flat_map(|steps| (0..steps.parts.len()).map(|step| (steps.parts[step], steps.missing(step))))
    }

    fn next(&self) -> Vec<String> {
        next::commands(self.work_dir, &self.status, &self.history)
    }

    fn json(&self) -> Value {
        let (status, summary) = (&self.status, &self.status.summary);
        let job = |(index, (job, states)): (usize, &QueuedJob)| {
            let (stage, logs) = (self.submission.stage(index), &self.submission.logs);
            let log = logs.get(index).or(logs.last());
            json!({ "stage": stage, "id": job.id, "cluster": job.cluster, "states": states.as_ref().ok(), "log": log })
        };
        let error = |attempt: &Attempt| {
            json!({
                "message": message(attempt),
                "outcome": attempt.outcome,
                "process": attempt.name,
                "host": attempt.stamp.host,
                "job": attempt.job,
                "time": attempt.stamp.at / 1000,
            })
        };
        json!({
            "command": summary.job.command(),
            "input": summary.job.origin.path.to_string_lossy(),
            "blocks": status.blocks,
            "missing_blocks": status.missing_blocks,
            "joins": status.joins,
            "missing_joins": status.missing_joins,
            "missing_shards": status.missing_shards.iter().map(ToString::to_string).collect::<Vec<_>>(),
            "items": status.items,
            "steps": self.steps().map(|(parts, _)| parts).collect::<Vec<_>>(),
            "missing_parts": self.steps().map(|(_, missing)| missing).collect::<Vec<_>>(),
            "pairs": summary.pairs.iter().sum::<u64>(),
            "scratch_bytes": summary.scratch_bytes,
            "output_bytes": status.output_bytes,
            "free_bytes": free_bytes(self.work_dir),
            "output_free_bytes": self.output_folder().as_deref().and_then(free_bytes),
            "running": self.is_running(),
            "queued": self.is_queued(),
            "jobs": self.jobs.iter().enumerate().map(job).collect::<Vec<_>>(),
            "last_error": self.failure().map(error),
            "later_refusal": self.history.refusal.as_ref().map(error),
            "log": self.log(),
            "answer": self.answer(),
            "result": self.result().as_deref().map(Path::to_string_lossy),
            "next": self.next(),
        })
    }

    fn text(&self) -> String {
        let (status, summary) = (&self.status, &self.status.summary);
        let (job, of) = (&summary.job, |missing, all| format!("{} of {all} done, {missing} missing", all - missing));
        let [z, y, x] = job.shape;
        let mut rows = vec![("input", format!("{} ({z} × {y} × {x}, {})", job.origin.path.display(), job.dtype))];
        if status.blocks > 0 && !next::is_delivered(status) {
            rows.push(("blocks", of(status.missing_blocks, status.blocks)));
            rows.push(("joins", of(status.missing_joins, status.joins)));
            rows.push(("pairs", format!("{} so far", grouped(summary.pairs.iter().sum()))));
        }
        rows.extend((status.items > 0).then(|| ("passes", format!("{} items saved", grouped(status.items as u64)))));
        let steps = self.steps().enumerate();
        rows.extend(steps.map(|(step, (parts, missing))| ("step", format!("{step}: {}", of(missing.len(), parts)))));
        rows.push(("scratch", format_size(summary.scratch_bytes)));
        rows.extend(free_bytes(self.work_dir).map(|free| ("free", format_size(free))));
        let device = |folder: &Path| folder.metadata().ok().map(|folder| folder.dev());
        if let Some(folder) = self.output_folder().filter(|folder| device(folder) != device(self.work_dir)) {
            rows.extend(free_bytes(&folder).map(|free| ("free", format!("{} for the output", format_size(free)))));
        }
        for (index, (job, states)) in self.jobs.iter().enumerate() {
            let states = match states {
                Ok(states) if states.is_empty() => "no longer queued".into(),
                Ok(states) => states.join(", ").to_lowercase(),
                Err(cause) => format!("state unknown ({cause})"),
            };
            rows.push(("job", format!("{job} ({}): {states}", self.submission.stage(index))));
        }
        let failures = [("error", self.failure()), ("refused", self.history.refusal.as_ref())];
        for (name, attempt) in failures.into_iter().filter_map(|(name, attempt)| Some((name, attempt?))) {
            let ago = HumanDuration(Duration::from_millis(Stamp::now().at.saturating_sub(attempt.stamp.at)));
            let job = attempt.job.as_ref().map_or(String::new(), |job| format!(" in job {job}"));
            rows.push((name, message(attempt).into()));
            rows.push(("", format!("from {}{job} on {}, {ago} ago", attempt.name, attempt.stamp.host)));
        }
        rows.extend(self.answer().map(|answer| ("answer", answer.to_string())));
        rows.extend(self.log().map(|log| ("log", log.clone())));
        let rows: String = rows.iter().map(|(name, value)| format!("{name:9}{value}\n")).collect();
        let heading = match self.result() {
            _ if self.is_running() => "A process is at work. What is left to run:",
            _ if self.is_queued() => "Jobs are queued. If they end without a result, run:",
            Some(output) => return format!("{rows}Nothing is left to run. The result is {}\n", output.display()),
            None if self.answer().is_some() && next::output(status, &self.history).is_none() => {
                return format!("{rows}Nothing is left to run.\n");
            }
            None if next::is_delivered(status) => {
                return format!("{rows}Nothing is left to run, and the result has been moved or removed.\n");
            }
            None => "Run next:",
        };
        format!("{rows}{heading}\n  {}\n", self.next().join("\n  "))
    }
}

fn message(attempt: &Attempt) -> &str {
    attempt.error.as_deref().unwrap_or(match attempt.stamp.has_ended() {
        true => "a process was killed, perhaps for its memory or its time; see its log",
        false => "a process has not reported its end; unless it still runs, it was killed, perhaps for memory or time",
    })
}

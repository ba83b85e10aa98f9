//! Slurm's commands: `sbatch`, `squeue` and `scancel`.

use super::shell::quote;
use rustix::process::{Pid, Signal, kill_process};
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::process::{Command, Output, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{env, fmt, thread};
use voxtile_base::url;
use voxtile_base::{Error, Result};

/// How long to wait for Slurm's controller to answer.
const PATIENCE: Duration = Duration::from_secs(30);

/// Variables that the jobs must not be submitted with. Those of `sbatch` would override the scripts' directives.
/// The others describe the job that `submit` itself runs in, if any, and the new jobs would inherit them.
const HIDDEN_FROM_SBATCH: [&str; 16] = [
    "SBATCH_ARRAY_INX",
    "SBATCH_ERROR",
    "SBATCH_JOB_NAME",
    "SBATCH_NO_REQUEUE",
    "SBATCH_OPEN_MODE",
    "SBATCH_OUTPUT",
    "SBATCH_SIGNAL",
    "SLURM_ARRAY_JOB_ID",
    "SLURM_ARRAY_TASK_ID",
    "SLURM_CPUS_PER_TASK",
    "SLURM_GPUS_ON_NODE",
    "SLURM_MEM_PER_CPU",
    "SLURM_MEM_PER_GPU",
    "SLURM_MEM_PER_NODE",
    "SLURM_RESTART_COUNT",
    "SLURM_STEP_TASKS_PER_NODE",
];

/// A job or a job array. An id means something only on its own cluster.
#[derive(Clone, Serialize, Deserialize)]
pub struct JobId {
    pub id: String,
    /// None for the cluster of the login node.
    pub cluster: Option<String>,
}

impl JobId {
    /// What a dry run prints in place of the array's id.
    pub fn placeholder() -> Self {
        Self { id: "ARRAY_JOB_ID".into(), cluster: None }
    }

    /// Reads `42` or `42;cluster`, or the sentence that comes instead if a site's wrapper drops `--parsable`.
    fn parse(line: &str) -> Option<Self> {
        let line = line.trim().trim_start_matches("Submitted batch job ").replace(" on cluster ", ";");
        let (id, cluster) = line.split_once(';').unwrap_or((&line, ""));
        id.parse::<u64>().ok()?;
        Some(Self { id: id.into(), cluster: (!cluster.is_empty()).then(|| cluster.into()) })
    }

    pub fn cluster_option(&self) -> Option<String> {
        self.cluster.as_ref().map(|cluster| format!("--clusters={cluster}"))
    }

    /// A Slurm command about this job, without the user's variables that could filter its output or send it to another
    /// cluster.
    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in env::vars_os() {
            let text = name.to_string_lossy();
            if text == "SLURM_CLUSTERS" || text.starts_with("SQUEUE_") || text.starts_with("SCANCEL_") {
                command.env_remove(&name);
            }
        }
        command.args(self.cluster_option()).stdin(Stdio::null());
        command
    }

    /// The states, like `PENDING`, of the job or of the array's tasks. There are none once it has left the queue.
    pub fn states(&self) -> Result<Vec<String>, String> {
        let mut squeue = self.command("squeue");
        let output = output_within(PATIENCE, squeue.args(["-h", "-o", "%i %T", "-j", &self.id]))
            .map_err(|cause| format!("squeue: {cause}"))?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        // Slurm forgets a job some minutes after its end.
        if !output.status.success() && !complaint.contains("Invalid job id") {
            return Err(complaint.lines().next().map_or_else(|| format!("squeue: {}", output.status), Into::into));
        }
        let state = |line: &str| {
            let mut words = line.split_whitespace();
            // An array's tasks are listed like `42_3` and `42_[4-7]`.
            (words.next()?.split('_').next()? == self.id).then(|| words.next().unwrap_or("QUEUED").to_owned())
        };
        let mut states: Vec<_> = String::from_utf8_lossy(&output.stdout).lines().filter_map(state).collect();
        states.retain(|state| !ENDED.contains(&state.as_str()));
        states.sort();
        states.dedup();
        Ok(states)
    }
}

/// The states of a job that will not run again, which some versions of `squeue` list when asked for it by id.
const ENDED: [&str; 9] =
    ["BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"];

impl fmt::Display for JobId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.id)?;
        self.cluster.iter().try_for_each(|cluster| write!(f, " on cluster {cluster}"))
    }
}

fn output_within(patience: Duration, command: &mut Command) -> std::io::Result<Output> {
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let (pid, (sender, receiver)) = (Pid::from_child(&child), mpsc::channel());
    thread::Builder::new().spawn(move || sender.send(child.wait_with_output()))?;
    receiver.recv_timeout(patience).unwrap_or_else(|_| {
        let _ = kill_process(pid, Signal::KILL);
        Err(std::io::ErrorKind::TimedOut.into())
    })
}

/// Submits the script of this name, and calls `note` as soon as its id is printed.
pub fn sbatch(arguments: &[OsString], script: &str, mut note: impl FnMut(&JobId) -> Result<()>) -> Result<()> {
    let mut command = Command::new("sbatch");
    for name in HIDDEN_FROM_SBATCH {
        command.env_remove(name);
    }
    // The jobs inherit it, as they do the AWS variables.
    command.envs(url::passed_on().map(|urls| (url::VARIABLE, urls)));
    let mut child = command.args(arguments).stdin(Stdio::null()).stdout(Stdio::piped()).spawn().map_err(|cause| {
        Error::input(format_args!("cannot start sbatch: {cause}; submit from a Slurm login node, or use --dry-run"))
    })?;
    // A site's wrapper may print lines of its own, so the last id counts.
    let lines = child.stdout.take().into_iter().flat_map(|out| BufReader::new(out).split(b'\n').map_while(Result::ok));
    let mut last = None;
    for job in lines.filter_map(|line| JobId::parse(&String::from_utf8_lossy(&line))) {
        last = Some(note(&job));
    }
    match (child.wait().is_ok_and(|status| status.success()), last) {
        (true, Some(noted)) => noted,
        (true, None) => Err(Error::input(format_args!(
            "sbatch gave no job id for {script}; check the options after --, and see with squeue if a job was made"
        ))),
        (false, _) => Err(Error::input(format_args!(
            "sbatch did not take {script}; see its message, and check the options after --"
        ))),
    }
}

/// Cancels the jobs, and returns whether Slurm agreed.
pub fn cancel(jobs: &[JobId]) -> bool {
    let cancel = |job: &JobId| job.command("scancel").arg(&job.id).status().is_ok_and(|status| status.success());
    jobs.iter().filter(|job| !cancel(job)).count() == 0
}

/// The line with which the user can cancel the jobs of a submission, which are all on one cluster.
pub fn cancel_command(jobs: &[JobId]) -> String {
    let words = jobs.first().and_then(JobId::cluster_option).into_iter().chain(jobs.iter().map(|job| job.id.clone()));
    words.fold("scancel".into(), |line, word| format!("{line} {}", quote(word)))
}

//! Steps, and the two halves of `run`, as Slurm batch scripts.

use super::attempt::SUBMITTED;
use super::queue::JobId;
use super::sbatch_options::SbatchOptions;
use super::shell::{quote, quote_path};
use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use voxtile_base::options::kinds::{Kind, SIZE};

/// Without this, a job would wait for ever after the one before it has failed.
const DEPENDENT: &str = "--kill-on-invalid-dep=yes";

/// A task is requeued by this name, since the last task's plain job id would requeue the whole array.
const ARRAY_TASK: &str = "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID";

/// What all scripts of a job share.
pub struct Scripts<'a> {
    pub program: &'a Path,
    pub work_dir: &'a Path,
    pub threads: Option<usize>,
    pub memory: Option<u64>,
    /// The most tasks of an array that run at once.
    pub throttle: Option<usize>,
    pub options: &'a SbatchOptions,
}

pub struct Script {
    pub name: String,
    pub text: String,
    /// The name of its log in the work directory, as a pattern.
    log: &'static str,
}

impl Scripts<'_> {
    fn array(&self, tasks: usize) -> String {
        format!("--array=0-{}{}", tasks - 1, self.throttle.map_or(String::new(), |most| format!("%{most}")))
    }

    /// The array of one step. It has no option of the job, since the work directory has them all.
    pub fn step(&self, step: usize, parts: usize) -> Script {
        let words = vec![format!("{} {step} \"$SLURM_ARRAY_TASK_ID\"", quote_path(self.work_dir))];
        let (name, part) = (format!("step-{step}"), format!("\"{step}:$SLURM_ARRAY_TASK_ID\""));
        let text = self.text(("step", &name), &[self.array(parts), DEPENDENT.into()], words, &part, ARRAY_TASK);
        Script { name: format!("voxtile-{name}.sbatch"), log: "%x-%a.log", text }
    }

    /// The array of `reduce`. `job` is the input and its flags.
    pub fn reduce(&self, job: &[String], shards: usize) -> Script {
        let shard = format!("\"$SLURM_ARRAY_TASK_ID/{shards}\"");
        let words = [job, &[format!("--work-dir {}", quote_path(self.work_dir)), format!("--shard {shard}")]].concat();
        let text = self.text(("reduce", "reduce"), &[self.array(shards)], words, &shard, ARRAY_TASK);
        Script { name: "voxtile-reduce.sbatch".into(), log: "reduce-%a.log", text }
    }

    /// The job that follows that array. `output` is its flags.
    pub fn finish(&self, output: &[String]) -> Script {
        let words = [&[quote_path(self.work_dir)], output].concat();
        let text = self.text(("finish", "finish"), &[DEPENDENT.into()], words, "finish", "$SLURM_JOB_ID");
        Script { name: "voxtile-finish.sbatch".into(), log: "finish.log", text }
    }

    /// The arguments of `sbatch` for a script. Paths are given here and not in directives, where
    /// no quoting is safe.
    pub fn arguments(&self, script: &Script, after: Option<&JobId>) -> Vec<OsString> {
        let mut folder = OsString::from("--chdir=");
        folder.push(self.work_dir);
        let mut arguments = vec![folder, self.log_option(script)];
        // SBATCH_MEM_PER_NODE overrides a directive, but not an argument.
        arguments.extend(self.memory_option().map(OsString::from));
        arguments.extend(self.options.passed_on());
        if let Some(array) = after {
            // Of several clusters, Slurm might choose another, where the array's id means another job.
            arguments.extend(array.cluster_option().map(OsString::from));
            arguments.push(format!("--dependency=afterok:{}", array.id).into());
        }
        arguments.extend(["--parsable".into(), self.work_dir.join(&script.name).into()]);
        arguments
    }

    /// Where a script's messages go, with `%a` for the shard.
    pub fn log(&self, script: &Script) -> PathBuf {
        self.work_dir.join(self.options.log().unwrap_or_else(|| self.log_name(script).into()))
    }

    /// Whether Slurm will expand `%a` in a log's path. A backslash turns that off, and the shards then share a log.
    fn has_patterns(&self) -> bool {
        !self.work_dir.as_os_str().as_bytes().contains(&b'\\')
    }

    fn log_name(&self, script: &Script) -> String {
        if self.has_patterns() { script.log.into() } else { script.log.replace("-%a", "").replace("%x", "steps") }
    }

    /// The `--output` option, with the folder escaped. Slurm expands `%` anywhere in a log's path, even in the working
    /// directory of a relative one.
    fn log_option(&self, script: &Script) -> OsString {
        let (folder, special) = (self.work_dir.as_os_str().as_bytes(), if self.has_patterns() { b'%' } else { b'\\' });
        let escaped: Vec<_> =
            folder.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == special))).collect();
        OsString::from_vec([b"--output=", &escaped[..], b"/", self.log_name(script).as_bytes()].concat())
    }

    /// Asks for the memory that the budget needs, unless the user has asked for some.
    fn memory_option(&self) -> Option<String> {
        let budget = self.memory.filter(|_| !self.options.asks_for_memory())?;
        Some(format!("--mem={}M", allocation_for(budget)))
    }

    /// All `scripts` for a dry run, each below its call of `sbatch`.
    pub fn show(&self, scripts: &[Script]) -> String {
        let show = |(index, script): (usize, &Script)| {
            let arguments = self.arguments(script, (index > 0).then(JobId::placeholder).as_ref());
            format!("# sbatch {}\n{}", arguments.iter().map(quote).collect::<Vec<_>>().join(" "), script.text)
        };
        scripts.iter().enumerate().map(show).collect::<Vec<_>>().join("\n")
    }

    /// `part` names the job to `status --timed-out`, and `job_id` to Slurm.
    fn text(
        &self,
        (command, name): (&str, &str),
        own: &[String],
        mut words: Vec<String>,
        part: &str,
        job_id: &str,
    ) -> String {
        let mut directives = vec![format!("--job-name=voxtile-{name}"), "--ntasks=1".into()];
        if let Some(threads) = self.threads {
            directives.push(format!("--cpus-per-task={threads}"));
            words.push(format!("--threads {threads}"));
        }
        directives.extend(self.memory_option());
        directives.extend_from_slice(own);
        directives.extend(["--open-mode=append", "--requeue", "--signal=B:USR1@60"].map(String::from));
        let directives: String = directives.iter().map(|directive| format!("#SBATCH {directive}\n")).collect();
        words.extend(self.memory.map(|_| "\"${budget[@]}\"".into()));
        let budget = self.memory.map_or(String::new(), budget_lines);
        let (program, work_dir, words) = (quote(self.program), quote_path(self.work_dir), words.join(" \\\n    "));
        format!(
            r#"#!/bin/bash
{directives}
# Slurm's warning of the time limit reaches only this shell, which passes it on.
trap 'trapped=1 warned=1; kill -USR1 "$pid" 2>/dev/null' USR1
trap 'trapped=1 cancelled=1; kill -TERM "$pid" 2>/dev/null' TERM
{budget}
{SUBMITTED}=1 {program} {command} \
    {words} &
pid=$!
[[ $warned ]] && kill -USR1 "$pid"

# A trap ends `wait` early, but voxtile must save before a requeue, which sends SIGTERM at once.
trapped=1
while [[ $trapped ]]; do
    trapped=
    wait "$pid"
    status=$?
done

# 75 is a saved stop; above 128, the signal came before there was anything to save.
if [[ $warned && ! $cancelled ]] && ((status == 75 || status > 128)) && ((${{SLURM_RESTART_COUNT:-0}} < 100)); then
    # This exits with 1 if the job makes no progress.
    {program} status {work_dir} --timed-out {part}
    (($? == 1)) && exit 1
    # The id is one of this cluster, whichever others the user's environment names.
    unset SLURM_CLUSTERS
    [[ $cancelled ]] || scontrol requeue "{job_id}"
fi
exit "$status"
"#
        )
    }
}

/// The MiB to ask Slurm for. A tenth of them is for the job's shell and for dirty pages.
fn allocation_for(budget: u64) -> u64 {
    (budget / 9).saturating_mul(10).div_ceil(1 << 20)
}

/// The budget that fits an allocation of this many bytes.
pub fn budget_within(allocation: u64) -> u64 {
    allocation / 10 * 9
}

/// Shell lines that set `budget` to the flag for `memory`, or for less if the job was given less. Only the running
/// job can know that: a site's rules may change any request, and memory per CPU adds up differently on each node.
fn budget_lines(memory: u64) -> String {
    let (size, needed) = (SIZE.show(&memory), allocation_for(memory));
    format!(
        r#"
# The budget is at most 90 % of the MiB that Slurm has granted, where 0 is no limit.
budget=(--memory {size})
granted=$((${{SLURM_MEM_PER_CPU:-0}} * ${{SLURM_CPUS_ON_NODE:-${{SLURM_CPUS_PER_TASK:-1}}}}))
((granted)) || granted=$((${{SLURM_MEM_PER_GPU:-0}} * ${{SLURM_GPUS_ON_NODE:-1}}))
granted=${{SLURM_MEM_PER_NODE:-$granted}}
if ((granted > 0 && granted < {needed})); then
    budget=(--memory "$((granted * 1024 * 9 / 10))K")
    echo "voxtile: the job has only ${{granted}}M of memory, so it runs with ${{budget[*]}}" >&2
fi
"#
    )
}

//! The two stages as Slurm batch scripts.

use super::shell::{quote, quote_path};
use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use voxtile_base::format_size;

/// What both scripts share.
pub struct Scripts<'a> {
    pub program: &'a Path,
    pub work_dir: &'a Path,
    pub threads: Option<usize>,
    pub memory: Option<u64>,
    /// The user's own options for `sbatch`.
    pub options: &'a [OsString],
}

pub struct Script {
    pub name: &'static str,
    pub text: String,
    /// The name of its log in the work directory, as a pattern.
    log: &'static str,
}

impl Scripts<'_> {
    /// The job array. `job` is the input and its flags.
    pub fn reduce(&self, job: &[String], shards: usize) -> Script {
        let mut words = job.to_vec();
        words.push(format!("--work-dir {}", quote_path(self.work_dir)));
        words.push(format!("--shard \"$SLURM_ARRAY_TASK_ID/{shards}\""));
        let directives = [format!("--array=0-{}", shards - 1)];
        // The plain job id of an array's last task stands for the whole array.
        let text = self.text("reduce", &directives, words, "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID");
        Script { name: "voxtile-reduce.sbatch", log: "reduce-%a.log", text }
    }

    /// The job that follows the array. `output` is its flags.
    pub fn finish(&self, output: &[String]) -> Script {
        // Without this, the job would wait for ever after a shard has failed.
        let directives = ["--kill-on-invalid-dep=yes".into()];
        let words = [&[quote_path(self.work_dir)], output].concat();
        Script {
            name: "voxtile-finish.sbatch",
            log: "finish.log",
            text: self.text("finish", &directives, words, "$SLURM_JOB_ID"),
        }
    }

    /// The arguments of `sbatch` for a script. Paths are given here and not in directives, where
    /// no quoting is safe.
    pub fn arguments(&self, script: &Script, after: Option<&str>) -> Vec<OsString> {
        let mut folder = OsString::from("--chdir=");
        folder.push(self.work_dir);
        let own = after.map(|job| format!("--dependency=afterok:{job}").into());
        let last = ["--parsable".into(), self.work_dir.join(script.name).into()];
        [folder, self.log_option(script)]
            .into_iter()
            .chain(self.options.iter().cloned())
            .chain(own)
            .chain(last)
            .collect()
    }

    /// Slurm takes all of a log's path for a pattern, even the working directory of a relative one.
    fn log_option(&self, script: &Script) -> OsString {
        let folder = self.work_dir.as_os_str().as_bytes();
        // A backslash turns patterns off, so the shards must then share a log.
        let (special, name) =
            if folder.contains(&b'\\') { (b'\\', script.log.replace("-%a", "")) } else { (b'%', script.log.into()) };
        let escaped: Vec<_> =
            folder.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == special))).collect();
        OsString::from_vec([b"--output=", &escaped[..], b"/", name.as_bytes()].concat())
    }

    /// The call of `sbatch` as a line for the shell.
    pub fn command_line(&self, script: &Script, after: Option<&str>) -> String {
        self.arguments(script, after).iter().fold("sbatch".into(), |line, word| format!("{line} {}", quote(word)))
    }

    fn text(&self, stage: &str, own: &[String], mut words: Vec<String>, job_id: &str) -> String {
        let mut directives = vec![format!("--job-name=voxtile-{stage}"), "--ntasks=1".into()];
        if let Some(threads) = self.threads {
            directives.push(format!("--cpus-per-task={threads}"));
            words.push(format!("--threads {threads}"));
        }
        if let Some(memory) = self.memory {
            // The allocation also pays for this shell and for dirty pages.
            let asked = self.options.iter().any(|option| option.as_encoded_bytes().starts_with(b"--mem"));
            directives
                .extend((!asked).then(|| format!("--mem={}M", (memory / 9).saturating_mul(10).div_ceil(1 << 20))));
            let exact = voxtile_base::parse_size(&format_size(memory)) == Ok(memory);
            words.push(format!("--memory {}", if exact { format_size(memory) } else { memory.to_string() }));
        }
        directives.extend_from_slice(own);
        directives.extend(["--open-mode=append", "--requeue", "--signal=B:USR1@60"].map(String::from));
        let directives: String = directives.iter().map(|directive| format!("#SBATCH {directive}\n")).collect();
        let (program, words) = (quote(self.program), words.join(" \\\n    "));
        format!(
            r#"#!/bin/bash
{directives}
# Slurm's warning of the time limit reaches only this shell, which passes it on.
trap 'trapped=1 warned=1; kill -USR1 "$pid" 2>/dev/null' USR1
trap 'trapped=1; kill -TERM "$pid" 2>/dev/null' TERM

{program} {stage} \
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
if [[ $warned ]] && ((status == 75 || status > 128)) && ((${{SLURM_RESTART_COUNT:-0}} < 100)); then
    scontrol requeue "{job_id}"
fi
exit "$status"
"#
        )
    }
}

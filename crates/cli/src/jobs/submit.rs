//! `voxtile submit`.

use super::args::{JobArgs, OutputArgs};
use super::shell::{job_words, quote_path};
use super::slurm::{Script, Scripts};
use clap::builder::RangedU64ValueParser;
use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use voxtile_base::{Context, Destination, Error, Resources, Result};

/// Submit both stages to Slurm: a job array of shards, then a job that finishes.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile submit scan.npy -o pairs.parquet --work-dir work --shards 8 --threads 16 --memory 4G
  voxtile submit scan.npy -o pairs.parquet --work-dir work --shards 8 -- --time=1:00:00 -p short

The jobs save and requeue themselves before their time limit. Their scripts and logs are in the
work directory. The two job ids are printed.")]
pub struct Args {
    #[command(flatten)]
    output: OutputArgs,
    /// A folder that every node can reach.
    #[arg(long, value_name = "DIR")]
    work_dir: PathBuf,
    /// Tasks in the job array. Slurm's arrays stop at 1001 by default.
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=1001))]
    shards: usize,
    /// Print the scripts, and change nothing.
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    job: JobArgs,
    /// Passed to sbatch for both jobs.
    #[arg(last = true, help_heading = "Arguments", value_name = "SBATCH_OPTIONS")]
    sbatch_options: Vec<OsString>,
}

impl Args {
    /// `invoked_as` is the name that this program was started by.
    pub fn run(mut self, invoked_as: &OsStr) -> Result<()> {
        if [&self.output.output].into_iter().chain(&self.output.report).any(|path| path == Path::new("-")) {
            return Err(Error::input("a batch job has no standard output to write to; give a file instead of -"));
        }
        if self
            .sbatch_options
            .iter()
            .any(|option| ["-a", "--array"].iter().any(|flag| option.to_string_lossy().starts_with(flag)))
        {
            return Err(Error::input("voxtile makes the job array itself; use --shards instead of --array"));
        }
        // The jobs start in the work directory.
        let paths = [&mut self.job.input, &mut self.work_dir, &mut self.output.output];
        for path in paths.into_iter().chain(&mut self.job.filtration.mask).chain(&mut self.output.report) {
            *path = std::path::absolute(&path).reading(path)?;
        }
        let (threads, memory) = (self.job.resources.threads, self.job.resources.memory);
        let resources = Resources::new(1, memory.unwrap_or(u64::MAX));
        let (job, blocks) = self.job.with_input(|input, request| {
            self.output.begin_report(&input.files(), resources)?;
            voxtile_pipeline::prepare(input, request, &self.work_dir, self.output.target(), resources, !self.dry_run)
        })?;
        if blocks < self.shards {
            tracing::info!("the volume has only {blocks} blocks, so there will be as many shards");
        }

        let program = locate(invoked_as)?;
        let scripts =
            Scripts { program: &program, work_dir: &self.work_dir, threads, memory, options: &self.sbatch_options };
        let mut output = vec![format!("-o {}", quote_path(&self.output.output))];
        output.extend(self.output.report.as_deref().map(|report| format!("--report {}", quote_path(report))));
        output.extend(self.output.force.then(|| "--force".into()));
        let (reduce, finish) = (scripts.reduce(&job_words(&job), self.shards.min(blocks)), scripts.finish(&output));
        if self.dry_run {
            let show = |script, after| format!("# {}\n{}", scripts.command_line(script, after), script.text);
            return crate::print(&format!("{}\n{}", show(&reduce, None), show(&finish, Some("ARRAY_JOB_ID"))));
        }

        for script in [&reduce, &finish] {
            let path = self.work_dir.join(script.name);
            let mut file = Destination::check(&path, true, &job.origin.files())?.create()?;
            file.write_all(script.text.as_bytes()).writing(&path)?;
            file.commit()?;
        }
        let array = sbatch(&scripts, &reduce, None)?;
        let last = sbatch(&scripts, &finish, Some(&array)).map_err(|error| {
            let cancelled = Command::new("scancel").arg(&array).status().is_ok_and(|status| status.success());
            Error::new(
                error.kind(),
                format_args!("{error}; job array {array} {}", if cancelled { "is cancelled" } else { "still runs" }),
            )
        })?;
        tracing::info!(
            "submitted job array {array} and job {last}; follow them with: voxtile status {}",
            quote_path(&self.work_dir)
        );
        crate::print(&format!("{array}\n{last}\n"))
    }
}

/// The path by which the jobs can start this program. Under Python, the running executable is the
/// interpreter, so the name that was typed comes first.
fn locate(invoked_as: &OsStr) -> Result<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = if invoked_as.as_encoded_bytes().contains(&b'/') {
        vec![PathBuf::new()]
    } else {
        std::env::split_paths(&path).collect()
    };
    let found = folders.iter().map(|folder| folder.join(invoked_as)).find(|program| program.is_file());
    found.map_or_else(std::env::current_exe, std::path::absolute).reading(Path::new(invoked_as))
}

/// Submits a script, and returns its job id.
fn sbatch(scripts: &Scripts, script: &Script, after: Option<&str>) -> Result<String> {
    let mut command = Command::new("sbatch");
    let output = command.args(scripts.arguments(script, after)).stdin(Stdio::null()).stderr(Stdio::inherit()).output();
    let output = output.map_err(|cause| {
        Error::input(format_args!("cannot start sbatch: {cause}; submit from a Slurm login node, or use --dry-run"))
    })?;
    // A cluster's name may follow the id, and a site's wrapper may print lines before it.
    let text = String::from_utf8_lossy(&output.stdout);
    let id = text.lines().rev().filter_map(|line| line.trim().split(';').next()).find(|id| id.parse::<u64>().is_ok());
    match id {
        Some(id) if output.status.success() => Ok(id.to_owned()),
        _ => Err(Error::input(format_args!(
            "sbatch did not take {}; see its message, and check the options after --",
            script.name
        ))),
    }
}

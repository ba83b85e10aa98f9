//! `voxtile submit`.

use super::args::PairJobArgs;
use super::chain::{self, Chain};
use super::line::{Line, Verb};
use super::sbatch_options::SbatchOptions;
use super::shell::{output_words, quote, quote_path};
use super::slurm::{Scripts, budget_within};
use super::stage::tasks;
use crate::flags::{FileArgs, Flags};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use voxtile_base::options::Replacing;
use voxtile_base::{Context, Control, Error, Resources, Result, format_size};
use voxtile_ops::Report;
use voxtile_pipeline::{Steps, find_work};

/// Submit a job to Slurm, as job arrays of which each waits for the one before.
///
/// INPUT is the work directory of a stage that was recorded with --shards, and each step becomes an array. With -o, it is
/// a volume, and its pairs are computed by an array of `reduce` and one `finish`.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile submit work --threads 16 --memory 4G -- --time=1:00:00 -p short
  voxtile submit scan.npy -o pairs.parquet --work-dir work --shards 8 --threads 16 --memory 4G

The jobs save and requeue themselves before their time limit. Their scripts and logs are in the
work directory. The job ids are printed. While they are queued, a second submit is refused.")]
#[command(mut_arg("input", |input| input.index(1).help("A work directory with steps, or with -o a volume")))]
pub struct Args {
    /// The pairs of a volume: .csv, .npy, .parquet, .pers or .dipha.
    #[arg(short, long, value_name = "PAIRS", requires_all = ["work_dir", "shards"])]
    output: Option<PathBuf>,
    #[command(flatten)]
    replacing: Flags<Replacing>,
    /// Write the input, options, counts, and each stage's cells, time and bytes as JSON.
    #[arg(long, value_name = "FILE.json", requires = "output")]
    report: Option<PathBuf>,
    /// A folder that every node can reach.
    #[arg(long, value_name = "DIR", requires = "output")]
    work_dir: Option<PathBuf>,
    /// Tasks in the job array. Slurm's arrays stop at 1001 by default.
    #[arg(long, value_name = "N", requires = "output", value_parser = tasks())]
    shards: Option<usize>,
    /// Run at most this many tasks of an array at once.
    #[arg(long, value_name = "N", value_parser = tasks())]
    throttle: Option<usize>,
    /// Print the scripts, and change nothing.
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    job: PairJobArgs,
    /// Passed to sbatch for all jobs.
    #[arg(index = 2, last = true, help_heading = "Arguments", value_name = "SBATCH_OPTIONS")]
    sbatch_options: Vec<OsString>,
}

impl Args {
    /// `invoked_as` is the name that this program was started by.
    pub fn run(mut self, invoked_as: &OsStr) -> Result<()> {
        if self.output.iter().chain(&self.report).any(|path| path == Path::new("-")) {
            return Err(Error::input("a batch job has no standard output to write to; give a file instead of -"));
        }
        let options = &SbatchOptions::new(&self.sbatch_options)?;
        // The jobs start in the work directory, so every path must be absolute.
        let filtered = &mut self.job.filtered;
        let paths = [&mut self.work_dir, &mut self.output, &mut filtered.mask, &mut self.report];
        for path in paths.into_iter().flatten().chain([&mut filtered.volume.input]) {
            *path = voxtile_base::url::absolute(path).reading(path)?;
        }
        let (program, threads, memory) = (&locate(invoked_as)?, self.job.resources.threads, self.job.resources.memory);
        let work_dir = &self.work_dir.clone().unwrap_or_else(|| find_work(&self.job.filtered.volume.input));
        let scripts = &Scripts { program, work_dir, threads, memory, throttle: self.throttle, options };
        let budget = self.budget(options);
        let file = self.output.clone().map(|output| FileArgs { output, replacing: self.replacing.clone() });
        let chain = |create| match &file {
            Some(file) => self.halves(scripts, file, budget, create),
            None => self.steps(scripts),
        };
        if self.dry_run {
            super::stage::warn_of_secrets();
            return crate::print(&scripts.show(&chain(false)?.scripts));
        }
        // A command that is refused must leave nothing behind.
        if file.is_none() || !work_dir.is_dir() {
            chain(false)?;
            voxtile_base::url::check_local(work_dir)?;
            std::fs::create_dir_all(work_dir).writing(work_dir)?;
        }
        let jobs = chain::submit(scripts, &self.line(file.as_ref()), || chain(true))?;
        let names: Vec<_> = jobs.iter().map(ToString::to_string).collect();
        tracing::info!("submitted {}; follow them with: voxtile status {}", names.join(", "), quote_path(work_dir));
        crate::print(&jobs.iter().map(|job| job.id.clone() + "\n").collect::<String>())
    }

    /// The jobs' budget, as far as it can be known before they start.
    fn budget(&self, options: &SbatchOptions) -> u64 {
        let asked = self.job.resources.memory;
        let Some(allocation) = options.memory_per_node() else { return asked.unwrap_or(u64::MAX) };
        let most = budget_within(allocation);
        if asked.is_some_and(|asked| asked > most) {
            let (allocation, most) = (format_size(allocation), format_size(most));
            tracing::warn!("--mem={allocation} has no room for this --memory, so the jobs' budget will be {most}");
        }
        asked.map_or(most, |asked| asked.min(most))
    }

    /// The scripts of the steps that are not done.
    fn steps(&self, scripts: &Scripts) -> Result<Chain> {
        let refuse = |cause: &str| Err(Error::in_file(scripts.work_dir, cause));
        if voxtile_pipeline::stored_job(scripts.work_dir).is_err() {
            return refuse("is no work directory; for a volume, give -o, --work-dir and --shards too");
        }
        if self.job.words().len() > 1 || self.replacing.force {
            return refuse("has its job's options already; leave them out here, or give them with --shards again");
        }
        let steps = Steps::open(scripts.work_dir)?;
        let Some(first) = (0..steps.parts.len()).find(|&step| !steps.missing(step).is_empty()) else {
            return refuse("all its steps are done, so there is nothing to submit");
        };
        let left = (first..steps.parts.len()).map(|step| scripts.step(step, steps.parts[step]));
        Ok(Chain { scripts: left.collect(), tasks: steps.shards, first_step: Some(first) })
    }

    /// The scripts of `reduce` and `finish`, after a check of the input, the output and the budget. The work directory
    /// is made if `create` is set.
    fn halves(&self, scripts: &Scripts, file: &FileArgs, budget: u64, create: bool) -> Result<Chain> {
        let (resources, report) = (Resources::new(1, budget), self.report.as_deref());
        let blocks = self.job.with_input(&Control::default(), |input, request| {
            Report::begin(report, &[Some(&file.output)], file.replacing.force, &input.files(), resources)?;
            voxtile_pipeline::prepare(input, request, scripts.work_dir, file.sink(), resources, create)
        })?;
        let shards = self.shards.expect("an output needs shards");
        if blocks < shards && (create || self.dry_run) {
            tracing::info!("the volume has only {blocks} blocks, so there will be as many shards");
        }
        let tasks = shards.min(blocks);
        let scripts =
            vec![scripts.reduce(&self.job.words(), tasks), scripts.finish(&output_words(file.target(), report))];
        Ok(Chain { scripts, tasks, first_step: None })
    }

    /// This command, recorded so that `status` can suggest it again.
    fn line(&self, file: Option<&FileArgs>) -> Line {
        let job = file.map(|_| self.job.words()).unwrap_or_default();
        let mut line =
            Line::new(Verb::Submit, job, file.map(|file| (file.target(), self.report.as_deref())), &self.job.resources);
        line.rest.extend(self.shards.map(|shards| format!("--shards {shards}")));
        line.rest.extend(self.throttle.map(|most| format!("--throttle {most}")));
        if !self.sbatch_options.is_empty() {
            line.rest.push("--".into());
            line.rest.extend(self.sbatch_options.iter().map(quote));
        }
        line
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

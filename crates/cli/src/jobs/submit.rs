//! `voxtile submit`.

use super::args::{JobArgs, OutputArgs};
use super::order::{Order, Verb};
use super::queue::{self, JobId};
use super::sbatch_options::SbatchOptions;
use super::shell::{job_words, quote, quote_path};
use super::slurm::{Scripts, budget_within};
use super::submission::Claim;
use super::{attempt, requeue};
use clap::builder::RangedU64ValueParser;
use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Control, Destination, Error, Resources, Result, format_size};
use voxtile_pipeline::Job;

/// Submit both stages to Slurm: a job array of shards, then a job that finishes.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  voxtile submit scan.npy -o pairs.parquet --work-dir work --shards 8 --threads 16 --memory 4G
  voxtile submit scan.npy -o pairs.parquet --work-dir work --shards 8 -- --time=1:00:00 -p short

The jobs save and requeue themselves before their time limit. Their scripts and logs are in the
work directory. The two job ids are printed. While they are queued, a second submit is refused.")]
pub struct Args {
    #[command(flatten)]
    output: OutputArgs,
    /// A folder that every node can reach.
    #[arg(long, value_name = "DIR")]
    work_dir: PathBuf,
    /// Tasks in the job array. Slurm's arrays stop at 1001 by default.
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=1001))]
    shards: usize,
    /// Run at most this many shards at once.
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=1001))]
    throttle: Option<usize>,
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
        if [&self.output.file.output].into_iter().chain(&self.output.report).any(|path| path == Path::new("-")) {
            return Err(Error::input("a batch job has no standard output to write to; give a file instead of -"));
        }
        let options = SbatchOptions::new(&self.sbatch_options)?;
        // The jobs start in the work directory, so every path must be absolute.
        let paths = [&mut self.job.filtered.volume.input, &mut self.work_dir, &mut self.output.file.output];
        for path in paths.into_iter().chain(&mut self.job.filtered.mask).chain(&mut self.output.report) {
            *path = std::path::absolute(&path).reading(path)?;
        }
        let (program, threads, memory) = (locate(invoked_as)?, self.job.resources.threads, self.job.resources.memory);
        let scripts = Scripts { program: &program, work_dir: &self.work_dir, threads, memory, options: &options };
        let budget = self.budget(&options);
        if self.dry_run {
            let (job, shards) = self.prepare(budget, false)?;
            let reduce = scripts.reduce(&job_words(&job), shards, self.throttle);
            let (finish, array) = (scripts.finish(&self.output.words()), JobId::placeholder());
            let show = |script, after| format!("# {}\n{}", scripts.command_line(script, after), script.text);
            return crate::print(&format!("{}\n{}", show(&reduce, None), show(&finish, Some(&array))));
        }

        if !self.work_dir.is_dir() {
            // A command that is refused must leave no folder behind.
            self.prepare(budget, false)?;
            std::fs::create_dir_all(&self.work_dir).writing(&self.work_dir)?;
        }
        // Claim the folder before changing it, since jobs that are already queued may depend on anything in it.
        let mut claim = Claim::take(&self.work_dir)?;
        let submitted = self.submit(&scripts, budget, &mut claim);
        claim.close();
        let [array, last] = submitted?;
        tracing::info!(
            "submitted job array {array} and job {last}; follow them with: voxtile status {}",
            quote_path(&self.work_dir)
        );
        crate::print(&format!("{}\n{}\n", array.id, last.id))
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

    /// Checks the input, the output and the budget. Returns the job and its number of shards.
    fn prepare(&self, budget: u64, create: bool) -> Result<(Job, usize)> {
        let resources = Resources::new(1, budget);
        let (job, blocks) = self.job.with_input(&Control::default(), |input, request| {
            self.output.begin_report(&input.files(), resources)?;
            voxtile_pipeline::prepare(input, request, &self.work_dir, self.output.file.sink(), resources, create)
        })?;
        if blocks < self.shards && (create || self.dry_run) {
            tracing::info!("the volume has only {blocks} blocks, so there will be as many shards");
        }
        Ok((job, self.shards.min(blocks)))
    }

    /// Writes the scripts and submits them. Returns the ids of the array and of the finishing job.
    fn submit(&self, scripts: &Scripts, budget: u64, claim: &mut Claim) -> Result<[JobId; 2]> {
        let (job, shards) = self.prepare(budget, true)?;
        let reduce = scripts.reduce(&job_words(&job), shards, self.throttle);
        let finish = scripts.finish(&self.output.words());
        claim.record.logs = [&reduce, &finish].map(|script| scripts.log(script).to_string_lossy().into()).into();
        claim.record.progress = requeue::progress(&voxtile_pipeline::status(&self.work_dir)?);
        claim.save()?;
        for script in [&reduce, &finish] {
            let path = self.work_dir.join(script.name);
            let mut file = Destination::check(&path, true, &job.origin.files_among(&[&path]))?.create()?;
            file.write_all(script.text.as_bytes()).writing(&path)?;
            file.commit()?;
        }
        let fresh_start = attempt::FreshStart::new(&self.work_dir, shards, &self.order())?;

        let mut sbatch = |script, after: Option<&JobId>| {
            let earlier = usize::from(after.is_some());
            // The id is recorded as soon as it is printed, since `sbatch --wait` may not return for hours.
            queue::sbatch(&scripts.arguments(script, after), script.name, |job| {
                claim.record.jobs.truncate(earlier);
                claim.record.jobs.push(job.clone());
                claim.save()
            })
        };
        let submitted = sbatch(&reduce, None).and_then(|array| Ok([array.clone(), sbatch(&finish, Some(&array))?]));
        submitted.map_err(|error| match claim.record.jobs.first().cloned() {
            None => {
                fresh_start.undo();
                error
            }
            // The ids stay on record, since even a cancelled job takes a while to end.
            Some(array) => {
                let fate = match queue::cancel(&claim.record.jobs) {
                    true => "is cancelled".into(),
                    false => format!("still runs; end it with: {}", queue::cancel_command(&claim.record.jobs)),
                };
                Error::new(error.kind(), format_args!("{error}; job array {array} {fate}"))
            }
        })
    }

    /// This command, recorded so that `status` can suggest it again.
    fn order(&self) -> Order {
        let mut order = Order::new(Verb::Submit, Some(&self.job), Some(&self.output), &self.job.resources);
        order.rest.push(format!("--shards {}", self.shards));
        order.rest.extend(self.throttle.map(|most| format!("--throttle {most}")));
        if !self.sbatch_options.is_empty() {
            order.rest.push("--".into());
            order.rest.extend(self.sbatch_options.iter().map(quote));
        }
        order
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

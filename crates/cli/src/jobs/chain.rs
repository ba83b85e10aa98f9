//! Submits scripts as jobs of which each waits for the one before.

use super::attempt::FreshStart;
use super::line::Line;
use super::queue::{self, JobId};
use super::requeue;
use super::slurm::{Script, Scripts};
use super::submission::Claim;
use std::io::Write;
use voxtile_base::{Context, Destination, Error, Result};

/// The scripts of one submission.
pub struct Chain {
    pub scripts: Vec<Script>,
    /// The most tasks in any of their arrays.
    pub tasks: usize,
    /// The step of the first, if they are steps.
    pub first_step: Option<usize>,
}

/// Writes the scripts that `make` gives and submits them, with the user's command on record. Returns the jobs' ids.
pub fn submit(all: &Scripts, line: &Line, make: impl FnOnce() -> Result<Chain>) -> Result<Vec<JobId>> {
    // Claim the folder before changing it, since jobs that are already queued may depend on anything in it.
    let mut claim = Claim::take(all.work_dir)?;
    let submitted = make().and_then(|chain| submit_claimed(all, line, &chain, &mut claim));
    claim.close();
    submitted
}

fn submit_claimed(all: &Scripts, line: &Line, chain: &Chain, claim: &mut Claim) -> Result<Vec<JobId>> {
    let status = voxtile_pipeline::status(all.work_dir)?;
    claim.record.logs = chain.scripts.iter().map(|script| all.log(script).to_string_lossy().into()).collect();
    claim.record.logs.dedup();
    (claim.record.first_step, claim.record.progress) = (chain.first_step, requeue::progress(&status));
    claim.save()?;
    for script in &chain.scripts {
        let path = all.work_dir.join(&script.name);
        let mut file = Destination::check(&path, true, &status.summary.job.origin.files_among(&[&path]))?.create()?;
        file.write_all(script.text.as_bytes()).writing(&path)?;
        file.commit()?;
    }
    let fresh_start = FreshStart::new(all.work_dir, chain.tasks, line)?;

    let submitted = chain.scripts.iter().enumerate().try_for_each(|(earlier, script)| {
        // The id is recorded as soon as it is printed, since `sbatch --wait` may not return for hours.
        queue::sbatch(&all.arguments(script, claim.record.jobs.last()), &script.name, |job| {
            claim.record.jobs.truncate(earlier);
            claim.record.jobs.push(job.clone());
            claim.save()
        })
    });
    let jobs = &claim.record.jobs;
    submitted.map(|()| jobs.clone()).map_err(|error| match jobs.first() {
        None => {
            fresh_start.undo();
            error
        }
        // The ids stay on record, since even a cancelled job takes a while to end.
        Some(array) => {
            let fate = match queue::cancel(jobs) {
                true => "is cancelled".into(),
                false => format!("still runs; end it with: {}", queue::cancel_command(jobs)),
            };
            Error::new(error.kind(), format_args!("{error}; job array {array} {fate}"))
        }
    })
}

//! `voxtile status`.

use serde_json::json;
use std::path::PathBuf;
use voxtile_base::{Result, format_size};
use voxtile_diagram::grouped;

/// Say what is done in a work directory, what is missing, and what to run next.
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
}

impl Args {
    pub fn run(self) -> Result<()> {
        let status = voxtile_pipeline::status(&self.work_dir)?;
        let summary = &status.summary;
        let (job, pairs) = (&summary.job, summary.pairs.iter().sum());
        let next: Vec<_> = match status.missing_shards.as_slice() {
            [] => vec![super::shell::finish_command(&self.work_dir)],
            shards => shards.iter().map(|shard| super::shell::reduce_command(job, &self.work_dir, *shard)).collect(),
        };
        if self.json {
            let status = json!({
                "input": job.origin.path.to_string_lossy(),
                "blocks": status.blocks,
                "missing_blocks": status.missing_blocks,
                "joins": status.joins,
                "missing_joins": status.missing_joins,
                "missing_shards": status.missing_shards.iter().map(ToString::to_string).collect::<Vec<_>>(),
                "pairs": pairs,
                "scratch_bytes": summary.scratch_bytes,
                "running": status.running,
                "next": next,
            });
            return crate::print(&format!("{status:#}\n"));
        }
        let ([z, y, x], of) = (job.shape, |missing, all| format!("{} of {all} done, {missing} missing", all - missing));
        crate::print(&format!(
            "input    {} ({z} × {y} × {x}, {})\n\
             blocks   {}\n\
             joins    {}\n\
             pairs    {} so far\n\
             scratch  {}\n\
             {}\n  {}\n",
            job.origin.path.display(),
            job.dtype,
            of(status.missing_blocks, status.blocks),
            of(status.missing_joins, status.joins),
            grouped(pairs),
            format_size(summary.scratch_bytes),
            if status.running { "A process is at work. What is left to run:" } else { "Run next:" },
            next.join("\n  "),
        ))
    }
}

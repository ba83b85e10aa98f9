//! The summary at the end of a command, and its report.

use serde_json::{Map, json};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;
use voxtile_base::options::REPORT;
use voxtile_base::{Context, Destination, Error, Resources, Result, format_size, peak_resident_bytes};
use voxtile_diagram::grouped;
use voxtile_pipeline::Summary;

const VERSION: u32 = 1;

/// A command's report, from before its work to the end.
pub struct Report<'a> {
    /// In the order of their [names](Self::OUTPUTS).
    outputs: Vec<Option<&'a Path>>,
    destination: Option<Destination>,
    resources: Resources,
    start: Instant,
}

impl<'a> Report<'a> {
    /// The results that a command can have.
    pub const OUTPUTS: [&'static str; 5] = ["output", "table", "links", "network", "histogram"];

    /// Checks, before the work, that the report can be written.
    pub fn begin(
        path: Option<&Path>,
        outputs: &[Option<&'a Path>],
        force: bool,
        inputs: &[PathBuf],
        resources: Resources,
    ) -> Result<Self> {
        if path == Some(Path::new("-")) {
            return Err(Error::input(format_args!("the report cannot go to standard output; give {REPORT} a file")));
        }
        // Without `force`, an existing output is refused unless it is this work's finished result.
        // In that case neither it nor the report of the process that wrote it is replaced.
        let is_there =
            |output: &&Path| *output != Path::new("-") && (output.is_file() || output.join("zarr.json").is_file());
        let repeated = !force && outputs.iter().flatten().next().is_some_and(is_there);
        let fresh = path.filter(|path| !(repeated && path.is_file()));
        let destination = fresh.map(|path| Destination::check(path, force, inputs)).transpose()?;
        let place = |path: &Path| {
            Some((std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?, path.file_name()?.to_owned()))
        };
        if let Some(report) = path.filter(|report| outputs.iter().flatten().any(|other| place(report) == place(other)))
        {
            return Err(Error::in_file(report, "the report would overwrite the output; choose another name"));
        }
        Ok(Self { outputs: outputs.to_vec(), destination, resources, start: Instant::now() })
    }

    /// Logs what has been done, and writes the report if one is wanted.
    pub fn end(&self, summary: &Summary) -> Result<()> {
        let (seconds, peak) = (self.start.elapsed().as_secs_f64(), peak_resident_bytes());
        let (job, pairs) = (&summary.job, summary.pairs.iter().sum());
        let by_dim: Vec<_> =
            (0..).zip(&summary.pairs).map(|(dim, &pairs)| format!("H{dim} {}", grouped(pairs))).collect();
        let found = match job.command() {
            "run" => format!("{} pairs ({}) of ", grouped(pairs), by_dim.join(", ")),
            "segment" => format!("{} regions of ", grouped(pairs)),
            _ => String::new(),
        };
        tracing::info!(
            "{}: {found}{} voxels in {seconds:.2} s{}",
            self.outputs.iter().flatten().next().copied().unwrap_or(&job.origin.path).display(),
            grouped(summary.voxels as u64),
            peak.map_or(String::new(), |peak| format!(", peak memory {}", format_size(peak)))
        );
        let Some(destination) = &self.destination else { return Ok(()) };
        let passes: Map<_, _> =
            summary.passes.iter().map(|&(name, seconds)| (name.into(), json!({ "seconds": seconds }))).collect();
        let mut report = json!({
            "report_version": VERSION,
            "voxtile_version": env!("CARGO_PKG_VERSION"),
            "command": job.command(),
            "input": {
                "path": job.origin.path.to_string_lossy(),
                "dataset": job.origin.read.dataset,
                "channel": job.origin.read.channel,
                "time": job.origin.read.time,
                "axes": job.origin.read.axes,
                "shape": job.shape,
                "dtype": job.dtype,
            },
            "options": {
                "conversion": job.conversion,
                "filtration": job.filtration,
                "mask": job.origin.mask.as_deref().map(Path::to_string_lossy),
                "method": job.method,
                "tile": job.tile,
                "threads": self.resources.threads,
                "memory_bytes": self.resources.memory,
            },
            "warnings": summary.warnings,
            "voxels": summary.voxels,
            "tiles": summary.tiles,
            "pairs": pairs,
            "pairs_by_dim": summary.pairs,
            "last_join_columns": summary.last_join_columns,
            "resumed": summary.resumed,
            "seconds": seconds,
            "peak_memory_bytes": peak,
            "scratch_bytes": summary.scratch_bytes,
            "disk_read_bytes": disk_read_bytes(),
            "vector_instructions": summary.vector_instructions,
            "stages": summary.stages,
            "passes": passes,
            "threshold": summary.threshold,
        });
        for (number, name) in Self::OUTPUTS.into_iter().enumerate() {
            report[name] = json!(self.outputs.get(number).copied().flatten().map(Path::to_string_lossy));
        }
        summary.options.iter().for_each(|(keyword, value)| report["options"][keyword] = value.clone());
        if let Some(answer) = summary.breakthrough.map(|answer| json!(answer)) {
            (report["breakthrough"], report["at"]) = (answer["breakthrough"].clone(), answer["at"].clone());
        }
        let mut file = destination.create()?;
        file.write_all(format!("{report:#}\n").as_bytes()).writing(destination.path())?;
        file.commit()
    }
}

/// The bytes that this process has read from storage, not from the cache, if the system reports them.
fn disk_read_bytes() -> Option<u64> {
    let counts = std::fs::read_to_string("/proc/self/io").ok()?;
    counts.lines().find_map(|line| line.strip_prefix("read_bytes:"))?.trim().parse().ok()
}

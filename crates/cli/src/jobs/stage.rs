//! What all stages share: their flags, and the three things that those can ask for.

use super::attempt::{FreshStart, Part, Recorder};
use super::line::{Line, Verb};
use super::shell::{flag_words, path_words, quote_absolute};
use crate::flags::{ResourceArgs, Target};
use clap::builder::RangedU64ValueParser;
use std::path::{Path, PathBuf};
use voxtile_base::options::{Group, MASK};
use voxtile_base::{Control, ExactPath, Result, url};
use voxtile_ops::{Command, Order};
use voxtile_pipeline::{MOST_PARTS, Origin, Summary};

/// Reads a number of tasks in a job array.
pub fn tasks() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=MOST_PARTS as u64)
}

/// For a command whose work other processes will do.
pub fn warn_of_secrets() {
    if url::passed_on().is_some() && std::env::var_os(url::VARIABLE).is_none() {
        tracing::warn!(
            "a URL's password and query are not stored; set {} to the whole URL for the jobs",
            url::VARIABLE
        );
    }
}

#[derive(clap::Args)]
pub struct StageArgs {
    /// Write the input, options, counts, and each stage's cells, time and bytes as JSON.
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    /// Where spills and checkpoints go [default: beside the output].
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    /// Only estimate the memory, disk and time, and print that as JSON.
    #[arg(long, conflicts_with = "shards")]
    plan: bool,
    /// Only record the job in the work directory, as steps of up to N parts, for `voxtile step` or `voxtile submit`.
    #[arg(long, value_name = "N", requires = "work_dir", value_parser = tasks())]
    shards: Option<usize>,
}

/// A stage as the library takes it, and as the words with which the user could give it again.
pub struct Invocation<'a> {
    pub order: Order,
    target: Target<'a>,
    pub words: Vec<String>,
}

impl<'a> Invocation<'a> {
    pub fn new(command: Command, origin: Origin, target: Target<'a>) -> Self {
        let mut words = vec![quote_absolute(&origin.path)];
        words.extend(path_words([(MASK.flag(), origin.mask.as_deref())]));
        let order = Order::new(command, ExactPath(origin.path), origin.mask.map(ExactPath), target.replacing.given());
        let output = target.output.map(|path| ExactPath(path.to_owned()));
        Self { order: Order { output, ..order }, target, words }.with(&origin.read)
    }

    /// Adds a `flag` that has a `path`, and a `field` of its own in the order.
    pub fn with_path(
        mut self,
        flag: &str,
        path: Option<&Path>,
        field: fn(&mut Order) -> &mut Option<ExactPath>,
    ) -> Self {
        self.words.extend(path_words([(flag, path)]));
        *field(&mut self.order) = path.map(|path| ExactPath(path.to_owned()));
        self
    }

    pub fn with(mut self, group: &impl Group) -> Self {
        self.order.options.extend(group.given());
        self.words.extend(flag_words(group));
        self
    }
}

impl StageArgs {
    /// Whether the stage itself is asked for.
    pub fn computes(&self) -> bool {
        !self.plan && self.shards.is_none()
    }

    /// Gives the summary if the stage itself is asked for.
    pub fn run(&self, invocation: Invocation, resources: &ResourceArgs, control: &Control) -> Result<Option<Summary>> {
        let order = Order { report: self.report.clone().map(ExactPath), ..invocation.order };
        if self.plan {
            let plan = order.plan(&resources.context(self.work_dir.as_deref(), control))?;
            return crate::print(&format!("{:#}\n", serde_json::json!(plan))).map(|()| None);
        }
        let work_dir = order.work_dir(self.work_dir.as_deref(), self.shards.is_some());
        let context = &resources.context(work_dir.as_deref(), control);
        let line =
            |verb| Line::new(verb, invocation.words, Some((invocation.target, self.report.as_deref())), resources);
        let Some(shards) = self.shards else {
            let (line, mut summary) = (line(Verb::of(order.command)), None);
            Recorder::around(context.work_dir, Part::Whole, Some(line), control, |opened| {
                order.run(context, opened).map(|done| summary = Some(done))
            })?;
            return Ok(summary);
        };
        let steps = order.prepare(shards, context)?;
        warn_of_secrets();
        FreshStart::new(work_dir.as_deref().unwrap_or(Path::new("")), shards, &line(Verb::Step))?;
        let parts: Vec<_> = steps.parts.iter().map(ToString::to_string).collect();
        crate::print(&format!("{{\"steps\": [{}]}}\n", parts.join(", "))).map(|()| None)
    }
}

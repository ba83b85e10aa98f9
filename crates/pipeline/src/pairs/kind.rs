//! Pairs as a job of the engine. After the tree, one step encodes them.

use super::{PairTasks, layout};
use crate::budget::Budget;
use crate::drive::Delivery;
use crate::engine::{Earlier, JobKind, Kind, Part};
use crate::in_memory;
use crate::input::Input;
use crate::job::{Job, Layout, Request};
use crate::output::{self, Assembler, Outlet};
use crate::plan::{Plan, plan_tree};
use crate::summary::Summary;
use crate::task::Tasks;
use crate::watch::Watch;
use crate::work::{Folder, Ledger, Work, outputs};
use std::path::Path;
use voxtile_base::{Control, Halt, Resources, Result};
use voxtile_diagram::{Form, PairFile, PairSink};

/// The job that computes a volume's pairs.
pub fn pairs<'a, 's: 'a>(input: Input<'a>, request: &Request, sink: PairSink<'s>) -> Result<Kind<'a>> {
    let (job, path) = (Job::new(input, request)?, sink.path());
    Ok(Kind::new(Pairs { input, job, path, sink: Some(sink), assembler: None, part: None }))
}

/// Whether the file at `path` is the whole result of the work in a `folder`, with or without `counts`.
pub fn is_finished(folder: &Folder, path: &Path, counts: bool) -> Result<bool> {
    Ok(outputs::is_finished(&folder.path, folder.seed, path, None)?
        && PairFile::open(path).is_ok_and(|file| file.is_counted() == counts))
}

struct Pairs<'a, 's> {
    input: Input<'a>,
    job: Job,
    path: Option<&'a Path>,
    /// The output before it has been checked, and after.
    sink: Option<PairSink<'s>>,
    assembler: Option<Assembler<'s>>,
    part: Option<Part>,
}

impl JobKind for Pairs<'_, '_> {
    fn job(&self, _: Option<&Job>) -> Job {
        self.job.clone()
    }

    fn layout(&self, job: &Job) -> Result<Layout> {
        layout(job)
    }

    fn tasks(&self) -> Option<&'static dyn Tasks> {
        Some(&PairTasks)
    }

    fn path(&self) -> Option<&Path> {
        self.path
    }

    fn check(&mut self, layout: &Layout, earlier: Option<Earlier>, resources: Resources) -> Result<Option<Budget>> {
        if let Some((Earlier { folder, stamp }, path)) = earlier.zip(self.path)
            && is_finished(folder, path, self.job.counts)?
            && Ledger::read(folder, layout)?.is_all_from(&layout.tree, stamp)
        {
            return Ok(None);
        }
        let outlet =
            Outlet::check(self.sink.take().expect("a job is checked once"), self.job.counts, &self.input.files())?;
        let budget = Budget::checked(layout, output::worker_bytes(layout, outlet.form()), resources)?;
        self.assembler = Some(Assembler::new(outlet, self.job.counts));
        Ok(Some(budget))
    }

    fn without_work(
        &mut self,
        layout: &Layout,
        _: &Path,
        resources: Resources,
        control: &Control,
    ) -> Result<Option<Summary>> {
        match self.assembler.as_mut().map(|assembler| &mut assembler.outlet) {
            Some(Outlet::Callback(take)) if self.input.origin.is_none() && self.input.files().is_empty() => {
                in_memory::run(layout, self.input, resources, control, take)
            }
            _ => Ok(None),
        }
    }

    fn steps(&self, layout: &Layout, shards: usize) -> Vec<usize> {
        vec![shards.min(layout.tree.blocks())]
    }

    fn begin(&mut self, _: &Work, part: Option<Part>) -> Result<()> {
        self.part = part;
        Ok(())
    }

    fn plan(&self, layout: &Layout, scratch: &Path, budget: &Budget, control: &Control) -> Result<Plan> {
        let form = self.assembler.as_ref().map(|assembler| assembler.outlet.form());
        plan_tree(&PairTasks, self.input, layout, form, scratch, budget, control)
    }
}

impl Delivery for Pairs<'_, '_> {
    fn run(&mut self, work: &Work, watch: Option<&Watch>, budget: &Budget, control: &Control) -> Result<(), Halt> {
        let assembler = self.assembler.as_mut().expect("the job has been checked");
        match self.part {
            Some(part) => assembler.shelve(work, part.shard, budget, control),
            None => assembler.run(work, watch, budget, control),
        }
    }

    fn pairs_file(&self) -> Option<(Form, &Path)> {
        self.assembler.as_ref()?.file()
    }

    fn add_to(&self, summary: &mut Summary) {
        self.assembler.iter().for_each(|assembler| assembler.add_to(summary));
    }
}

impl Delivery for Assembler<'_> {
    fn run(&mut self, work: &Work, _: Option<&Watch>, budget: &Budget, control: &Control) -> Result<(), Halt> {
        self.write_all(work, budget, control)
    }

    fn add_to(&self, summary: &mut Summary) {
        summary.stages.absorb(&self.tallies);
    }
}

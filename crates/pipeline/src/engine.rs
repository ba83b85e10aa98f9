//! Runs a job of any kind: whole in one process, or as *steps* whose *parts* are processes anywhere.
//!
//! The steps are those of the tree, then the kind's own, and then one that delivers. That last step is just the whole
//! job, which finds all else done. So the steps cannot give other bytes than one process does.

use crate::budget::Budget;
use crate::decoded;
use crate::drive::{Delivery, drive};
use crate::input::Input;
use crate::job::{Job, Layout};
use crate::misread;
use crate::plan::Plan;
use crate::share::{MOST_PARTS, Share, TreeSteps};
use crate::stamp::Stamp;
use crate::summary::Summary;
use crate::task::{BlockTask, JoinTask, Tasks};
use crate::tree::Shard;
use crate::work::outputs::discard_partials;
use crate::work::{Cost, Folder, Product, Steps, Work, temporary_folder};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};
use voxtile_base::options::SHARDS;
use voxtile_base::{Control, Error, ErrorKind, Halt, Resources, Result, Room, folder_of, stand_in, url};

/// A work directory that holds work for the job, and the stamp under which it would record the input as that is now.
#[derive(Clone, Copy)]
pub struct Earlier<'a> {
    pub folder: &'a Folder,
    pub stamp: Stamp,
}

/// A part of one of a kind's own steps.
#[derive(Clone, Copy)]
pub struct Part {
    /// Which of those steps, from 0.
    pub step: usize,
    pub shard: Shard,
    /// The shards that the steps were made for.
    pub shards: usize,
}

/// What the engine must know of a job. Its [`Delivery`] is all that comes after the tree, or one part of that.
pub trait JobKind: Delivery {
    /// The job, with the tree that it would have in a new work directory. It may take a default from a `stored` job.
    fn job(&self, stored: Option<&Job>) -> Job;

    fn layout(&self, job: &Job) -> Result<Layout>;

    /// What it does at the nodes, unless it has none.
    fn tasks(&self) -> Option<&'static dyn Tasks>;

    /// Its main output, if that is a file.
    fn path(&self) -> Option<&Path>;

    /// Checks the outputs and the budget. Returns `None` if `earlier` work has delivered all outputs from this input.
    fn check(&mut self, layout: &Layout, earlier: Option<Earlier>, resources: Resources) -> Result<Option<Budget>>;

    /// Does a job that nobody can resume without a work directory, if it can.
    fn without_work(&mut self, _: &Layout, _scratch: &Path, _: Resources, _: &Control) -> Result<Option<Summary>> {
        Ok(None)
    }

    /// The number of parts of each of its own steps, which is at most `shards`.
    fn steps(&self, layout: &Layout, shards: usize) -> Vec<usize>;

    /// Makes ready for a part, or else for all that is left.
    fn begin(&mut self, work: &Work, part: Option<Part>) -> Result<()>;

    /// Estimates the memory and the scratch, and as much else as a sample of its blocks shows.
    fn plan(&self, layout: &Layout, scratch: &Path, budget: &Budget, control: &Control) -> Result<Plan>;
}

/// A job with its outputs, for the [`Engine`].
pub struct Kind<'a>(Box<dyn JobKind + 'a>);

impl<'a> Kind<'a> {
    pub(crate) fn new(kind: impl JobKind + 'a) -> Self {
        Self(Box::new(kind))
    }
}

/// What a caller wants done at two moments of a job.
#[derive(Default)]
pub struct Hooks<'a> {
    /// Is called once the work directory exists.
    pub opened: Option<&'a mut dyn FnMut()>,
    /// Writes one more output. It comes before the work is removed, so that the same command can try again.
    pub report: Option<&'a mut Reporter<'a>>,
}

type Reporter<'a> = dyn FnMut(&Summary) -> Result<()> + 'a;

/// The work directory of an output for which none is given.
pub fn default_work_dir(output: &Path) -> PathBuf {
    stand_in(output).with_added_extension("voxtile-work")
}

/// A job, and what it may use.
pub struct Engine<'a> {
    /// The job.
    pub kind: Kind<'a>,
    /// Its input.
    pub input: Input<'a>,
    /// A tile's edge, if the user has chosen one.
    pub tile: Option<usize>,
    /// The work directory, if the user has chosen one. Work that cannot be resumed gets a temporary folder within it.
    pub work_dir: Option<&'a Path>,
    /// Threads and memory.
    pub resources: Resources,
    /// Gets the progress, and can stop the work.
    pub control: &'a Control,
}

/// A job whose outputs and budget have been checked.
struct Checked {
    layout: Layout,
    stamp: Stamp,
    /// None if nothing is left to do but to remove the work.
    budget: Option<Budget>,
    /// Its work directory, unless it cannot be resumed. Nothing shows that an array is the one of earlier work.
    lasting: Option<PathBuf>,
}

impl Engine<'_> {
    /// Unless the job `resumes`, what earlier work has delivered does not count.
    fn check(&mut self, resumes: bool) -> Result<Checked> {
        let (kind, input) = (&mut self.kind.0, self.input);
        input.volumes().for_each(|volume| volume.heed(self.control));
        self.work_dir.map(url::check_local).transpose()?;
        let lasting = self.work_dir.map(Path::to_owned).or(kind.path().map(default_work_dir));
        let lasting = lasting.filter(|_| input.origin.is_some());
        let (stamp, folder) = (Stamp::of(input)?, lasting.as_deref().map(Folder::find).transpose()?.flatten());
        self.resources = input.beside_network(self.resources);
        let job = kind.job(folder.as_ref().map(|folder| &folder.job));
        let layout = kind.layout(&adopt_tree(job, self.tile, input, folder.as_ref())?)?;
        let own = folder.as_ref().filter(|folder| resumes && folder.check(&layout.job).is_ok());
        let earlier = own.map(|folder| Ok::<_, Error>(Earlier { folder, stamp: folder.stamp_for(input, stamp)? }));
        let budget = kind.check(&layout, earlier.transpose()?, self.resources)?;
        Ok(Checked { layout, stamp, budget, lasting })
    }

    /// The folder for temporary files.
    fn scratch(&self) -> PathBuf {
        self.work_dir.map(Path::to_owned).or(self.beside()).unwrap_or_else(std::env::temp_dir)
    }

    /// The folder of the main output's drafts.
    fn beside(&self) -> Option<PathBuf> {
        self.kind.0.path().map(|path| folder_of(&stand_in(path)).to_owned())
    }

    /// The steps of the tree, unless the job has no nodes.
    fn tree_steps<'t>(&self, layout: &'t Layout, shards: usize) -> Option<TreeSteps<'t>> {
        self.kind.0.tasks().map(|_| TreeSteps::new(&layout.tree, shards))
    }

    fn parts(&self, layout: &Layout, shards: usize) -> Vec<usize> {
        let of_tree = self.tree_steps(layout, shards).map(|steps| steps.parts());
        [of_tree.unwrap_or_default(), self.kind.0.steps(layout, shards), vec![1]].concat()
    }

    fn open(&self, folder: Folder, layout: Layout, mut share: Share, hooks: &mut Hooks) -> Result<Work> {
        hooks.opened.iter_mut().for_each(|opened| opened());
        share.nodes.retain(|_| self.kind.0.tasks().is_some());
        Work::open(folder, layout, share, self.resources.threads, None)
    }

    /// Does the work's nodes, and then a `part` of the rest or all of it.
    fn drive(&mut self, work: &mut Work, stamp: Stamp, part: Option<Part>, budget: &Budget) -> Result<Summary> {
        let kind = &mut *self.kind.0;
        kind.begin(work, part)?;
        drive(work, kind.tasks().unwrap_or(&NoNodes), Some((self.input, stamp)), Some(kind), budget, self.control)
    }

    /// Estimates what the job takes, in a folder `scratch` that exists.
    pub fn plan(mut self, scratch: &Path) -> Result<Plan> {
        let Checked { layout, budget, .. } = self.check(false)?;
        self.kind.0.plan(&layout, scratch, &budget.expect("all is left to do"), self.control)
    }

    /// Does all that is left of the job, and removes its work.
    pub fn run(self, hooks: Hooks) -> Result<Summary> {
        self.deliver(false, hooks)
    }

    /// The last step leaves the record of the steps, so that a scheduler can repeat any part without harm.
    fn deliver(mut self, is_step: bool, mut hooks: Hooks) -> Result<Summary> {
        let Checked { layout, stamp, budget, lasting } = self.check(true)?;
        let mut report = hooks.report.take();
        let mut report = |summary: Summary| report.as_mut().map_or(Ok(()), |report| report(&summary)).map(|()| summary);
        let scratch = &self.scratch();
        if lasting.is_none()
            && let Some(summary) = self.kind.0.without_work(&layout, scratch, self.resources, self.control)?
        {
            return report(summary);
        }
        let temporary = lasting.is_none().then(|| temporary_folder(scratch)).transpose()?;
        let path = lasting.as_deref().or(temporary.as_ref().map(|folder| folder.path())).expect("one of the two");
        let share = Share::whole(&layout.tree);
        let folder = if is_step { Folder::for_job(path, &layout.job) } else { Folder::for_new_job(path, &layout.job) };
        let mut work = self.open(folder?, layout, share, &mut hooks)?;
        work.is_temporary = lasting.is_none();
        let outcome = match budget {
            Some(budget) => self.drive(&mut work, stamp, None, &budget),
            None => Ok(Summary::new(&work.layout, &work.ledger, work.ledger.products().count())),
        };
        let outcome = outcome.and_then(report).map_err(|error| saved(error, &work));
        // Bad input leaves no work directory behind, unless there is something in it to resume from.
        let is_useless = |error: &Error| {
            error.kind() == ErrorKind::Input
                && !is_step
                && !work.folder.has_records().unwrap_or(true)
                && !decoded::has_copy(&work)
        };
        let beside = &self.beside().unwrap_or(".".into());
        if is_step && outcome.is_err() && Folder::is_delivered(path).unwrap_or(false) {
            // A second process on this step has been quicker, and nobody else will clean up after this one.
            discard_partials(path, work.folder.seed, beside)?;
        }
        if outcome.as_ref().err().is_none_or(is_useless) {
            let answer = outcome.as_ref().ok().and_then(|summary| summary.breakthrough).map(|answer| json!(answer));
            work.close(|folder, threads| {
                discard_partials(&folder.path, folder.seed, beside)?;
                if is_step {
                    Steps::mark_delivered(folder, answer).and_then(|()| folder.empty(threads))
                } else {
                    folder.remove(threads)
                }
            })?;
        }
        outcome
    }

    /// Checks all that the steps will check, and records them with the caller's `order` in the work directory.
    pub fn prepare(mut self, shards: usize, order: Value) -> Result<Steps> {
        if !(1..=MOST_PARTS).contains(&shards) {
            return Err(Error::input(format_args!("give {SHARDS} a number from 1 to {MOST_PARTS}")));
        }
        let Checked { layout, budget, lasting, .. } = self.check(true)?;
        let (parts, share) = (self.parts(&layout, shards), Share::whole(&layout.tree));
        let folder = Folder::for_new_job(&lasting.expect("steps have files"), &layout.job)?;
        let work = self.open(folder, layout, share, &mut Hooks::default())?;
        if budget.is_some() {
            self.kind.0.begin(&work, None)?;
        }
        Steps::create(&work.folder, shards, parts, order)
    }

    /// Does a part that [is due](Steps::is_due).
    pub fn step(mut self, steps: &Steps, step: usize, index: usize, mut hooks: Hooks) -> Result<()> {
        if step + 1 == steps.parts.len() {
            return self.deliver(true, hooks).map(drop);
        }
        let Checked { layout, stamp, budget, lasting } = self.check(true)?;
        let (Some(budget), Some(path)) = (budget, lasting) else { return steps.mark_done(step, index) };
        if self.parts(&layout, steps.shards) != steps.parts {
            let remedy = format_args!("run the job's command with {SHARDS} again, which keeps the work so far");
            return Err(Error::in_file(
                &path,
                format_args!("its steps are not those of this job and this voxtile; {remedy}"),
            ));
        }
        let (tree_steps, shard) = (self.tree_steps(&layout, steps.shards), Shard { index, count: steps.parts[step] });
        let own_step = step.checked_sub(tree_steps.as_ref().map_or(0, |steps| steps.parts().len()));
        let share = tree_steps.and_then(|steps| steps.share(step, index));
        let share = share.unwrap_or_else(|| Share::after_tree(&layout.tree, shard));
        let mut work = self.open(Folder::for_job(&path, &layout.job)?, layout, share, &mut hooks)?;
        let outcome = match (own_step, self.kind.0.tasks()) {
            (None, Some(tasks)) => do_nodes(&mut work, tasks, (self.input, stamp), step == 0, &budget, self.control),
            (own, _) => {
                self.drive(&mut work, stamp, own.map(|step| Part { step, shard, shards: steps.shards }), &budget)
            }
        };
        outcome.map_err(|error| saved(error, &work))?;
        steps.mark_done(step, index)
    }
}

/// The tasks of a job without nodes.
struct NoNodes;

impl Tasks for NoNodes {
    fn blocks<'a>(&'a self, _: &'a Layout, _: &'a crate::source::Source<'a>, _: &Room) -> BlockTask<'a> {
        unreachable!("the share has no nodes")
    }

    fn join(&self, _: &JoinTask) -> Result<(Product, Cost), Halt> {
        unreachable!("the share has no nodes")
    }
}

/// Does the nodes of the work's share, and nothing after them.
pub fn do_nodes(
    work: &mut Work,
    tasks: &dyn Tasks,
    input: (Input, Stamp),
    is_shard: bool,
    budget: &Budget,
    control: &Control,
) -> Result<Summary> {
    let nodes = work.share.nodes.clone();
    if is_shard {
        // A shard never reads its pairs back, so it looks for damage now, while it has the volume for a repair.
        work.audit(&nodes, budget.readers(), control)?;
    }
    let summary = drive(work, tasks, Some(input), None, budget, control)?;
    work.sync(&nodes).map(|()| summary)
}

/// The job with the tree of the one in `folder`, if there is one, unless the user has chosen another `tile`.
pub fn adopt_tree(mut job: Job, tile: Option<usize>, input: Input, folder: Option<&Folder>) -> Result<Job> {
    if let Some(folder) = folder {
        misread::check(folder, input)?;
        if job.method == folder.job.method && job.command() == folder.job.command() {
            (job.tile, job.most_blocks) = (tile.unwrap_or(folder.job.tile), folder.job.most_blocks);
        }
    }
    Ok(job)
}

/// The `error`, which for a stop says where the work is.
pub fn saved(error: Error, work: &Work) -> Error {
    if error.kind() != ErrorKind::Interrupted || work.is_temporary {
        return error;
    }
    let folder = work.folder.path.display();
    error.reworded(format_args!("stopped, with the work so far saved in {folder}; run the same command to resume"))
}

//! `reduce` and `finish`, which do a job of pairs in two halves, and `plan`.

use super::kind::is_finished;
use super::{PairTasks, layout};
use crate::budget::Budget;
use crate::drive::drive;
use crate::engine::{adopt_tree, do_nodes, saved};
use crate::input::Input;
use crate::job::{Job, Layout, Request};
use crate::misread;
use crate::output::{self, Assembler, Outlet};
use crate::plan::{Plan, plan_tree};
use crate::share::Share;
use crate::stamp::Stamp;
use crate::summary::Summary;
use crate::tree::Shard;
use crate::work::{Folder, Ledger, Work};
use std::path::Path;
use voxtile_base::{Control, Error, Resources, Result};
use voxtile_diagram::{Form, PairSink};

fn layout_for(input: Input, request: &Request, work_dir: &Path) -> Result<Layout> {
    layout(&adopt_tree(Job::new(input, request)?, request.tiling.tile, input, Folder::find(work_dir)?.as_ref())?)
}

/// Estimates what it takes to write a result of this form. Decoded input goes to `scratch`.
pub fn plan(
    input: Input,
    request: &Request,
    form: Form,
    scratch: &Path,
    resources: Resources,
    control: &Control,
) -> Result<Plan> {
    let layout = layout(&Job::new(input, request)?)?;
    let budget = Budget::checked(&layout, output::worker_bytes(&layout, form), resources)?;
    plan_tree(&PairTasks, input, &layout, Some(form), scratch, &budget, control)
}

/// Checks all that the two halves will check, and makes their work directory if `create` is set.
/// Returns the job's number of blocks.
pub fn prepare(
    input: Input,
    request: &Request,
    work_dir: &Path,
    target: PairSink,
    resources: Resources,
    create: bool,
) -> Result<usize> {
    let layout = layout_for(input, request, work_dir)?;
    Budget::checked(
        &layout,
        output::worker_bytes(&layout, Outlet::check(target, layout.job.counts, &input.files())?.form()),
        resources,
    )?;
    let folder = if create { Some(Folder::for_new_job(work_dir, &layout.job)?) } else { Folder::find(work_dir)? };
    if let Some(folder) = folder {
        if folder.is_busy() {
            return Err(folder.busy());
        }
        if !folder.is_unused()? {
            folder.check(&layout.job)?;
        }
    }
    Ok(layout.tree.blocks())
}

/// The first half: a shard's blocks, and the joins that need no block of another shard.
pub fn reduce(
    input: Input,
    request: &Request,
    work_dir: &Path,
    shard: Shard,
    resources: Resources,
    control: &Control,
) -> Result<Summary> {
    let layout = layout_for(input, request, work_dir)?;
    let stamp = Stamp::of(input)?;
    let budget = Budget::checked(&layout, 0, input.beside_network(resources))?;
    let open = if Folder::is_delivered(work_dir)? { Folder::for_new_job } else { Folder::for_job };
    let (folder, share) = (open(work_dir, &layout.job)?, Share::of_shard(&layout.tree, shard));
    if share.claim.is_empty() {
        tracing::info!("shard {shard} has nothing to do, since the volume has only {} blocks", layout.tree.blocks());
        return Ok(Summary::new(&layout, &Ledger::read(&folder, &layout)?, 0));
    }
    let mut work = Work::open(folder, layout, share, resources.threads, None)?;
    work.announce()?;
    do_nodes(&mut work, &PairTasks, (input, stamp), true, &budget, control).map_err(|error| saved(error, &work))
}

/// The second half: the remaining joins and the output. Voxels are read only to repair damage, or to compare
/// blocks that have different stamps. The result is counted if the work is, or if `counts` are wanted.
pub fn finish(
    work_dir: &Path,
    target: PairSink,
    counts: bool,
    resources: Resources,
    control: &Control,
) -> Result<Summary> {
    let folder = Folder::open(work_dir)?;
    if let Some(command) = Some(folder.job.command()).filter(|&command| command != "run") {
        let cause = format_args!("holds work for `voxtile {command}`; run that command again");
        return Err(Error::in_file(work_dir, cause));
    }
    misread::check_stored(&folder)?;
    let layout = layout(&folder.job)?;
    let counts = counts || layout.job.counts;
    let finished = target.path().map(|path| is_finished(&folder, path, counts)).transpose()? == Some(true);
    if finished && !matches!(target, PairSink::File { force: true, .. }) {
        tracing::info!("the output is already this work's finished result");
        let ledger = Ledger::read(&folder, &layout)?;
        return Ok(Summary::new(&layout, &ledger, ledger.products().count()));
    }
    let inputs = folder.job.origin.files_among(target.path().as_slice());
    let outlet = Outlet::check(target, counts, &inputs)?;
    let share = Share::whole(&layout.tree);
    let mut work = Work::open(folder, layout, share, resources.threads, Some(&outlet.scratch()))?;
    let tree = &work.layout.tree;
    if let missing @ 1.. = tree.block_nodes().filter(|&block| !work.ledger.was_done(block)).count() {
        let cause = format!(
            "{missing} of {} blocks are missing; `voxtile status` says which `voxtile reduce` to run",
            tree.blocks()
        );
        return Err(Error::in_file(work_dir, cause));
    }
    let budget = Budget::new(&work.layout, resources);
    let writer = output::worker_bytes(&work.layout, outlet.form());
    if writer > budget.spare() {
        return Err(crate::schedule::forecast::refuse(&work, &budget, "writing the output"));
    }
    match drive(&mut work, &PairTasks, None, Some(&mut Assembler::new(outlet, counts)), &budget, control) {
        Ok(summary) => work.free(true).map(|()| summary),
        Err(error) => Err(saved(error, &work)),
    }
}

#[cfg(test)]
mod tests;

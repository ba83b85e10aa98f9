//! The commands: `run` does a whole job, and `reduce` and `finish` are its two stages.

use crate::budget::Budget;
use crate::decoded;
use crate::drive::drive;
use crate::flood::Flooding;
use crate::in_memory;
use crate::input::Input;
use crate::job::{Job, Layout, Request};
use crate::misread;
use crate::output::{self, Assembler, Outlet};
use crate::stamp::Stamp;
use crate::status::Summary;
use crate::tree::Shard;
use crate::work::{Folder, Ledger, Work, temporary_folder};
use std::path::Path;
use voxtile_base::{Control, Error, ErrorKind, Resources, Result, Tallies, folder_of};
use voxtile_diagram::PairSink;

/// Computes a volume's pairs. The work directory is beside a file target unless it is given, and
/// is removed at the end. For other targets, and for volumes in memory, it is a temporary one.
/// A small array whose pairs go to a callback needs none.
pub fn run(
    input: Input,
    request: &Request,
    work_dir: Option<&Path>,
    target: PairSink,
    resources: Resources,
    control: &Control,
) -> Result<Summary> {
    let output = target.path();
    let lasting = work_dir.map(Path::to_owned).or(output.map(|path| path.with_added_extension("voxtile-work")));
    let lasting = lasting.filter(|_| input.origin.is_some());
    let (layout, stamp) = layout_for(input, request, None, lasting.as_deref())?;
    if let Some((path, output)) = lasting.as_deref().zip(output)
        && let Some(folder) = Folder::find(path)?
        && folder.check(&layout.job).is_ok()
        && output::is_finished(&folder, output)?
        && Ledger::read(&folder, &layout)?.is_all_from(&layout.tree, folder.stamp_for(input, stamp)?)
    {
        // An earlier process has written this output from this input, so only the removal is left.
        let work = Work::open(folder, layout, Shard::WHOLE, resources.threads, None)?;
        let mut summary = Summary::new(&work.layout, &work.ledger, work.ledger.products().count());
        return remove(work, Some(output), &mut summary.stages).map(|()| summary);
    }
    let mut outlet = Outlet::check(target, &input.files())?;
    let budget = Budget::checked(&layout, output::worker_bytes(&layout, outlet.form()), resources)?;
    if let (None, Outlet::Callback(take)) = (input.origin, &mut outlet)
        && input.files().is_empty()
        && let Some(summary) = in_memory::run(&layout, input, resources, control, take)?
    {
        return Ok(summary);
    }

    let temporary;
    let path = match &lasting {
        Some(path) => path,
        None => {
            temporary = temporary_folder(&work_dir.map_or_else(|| outlet.scratch(), Path::to_owned))?;
            temporary.path()
        }
    };
    let mut work = Work::open(Folder::for_job(path, &layout.job)?, layout, Shard::WHOLE, resources.threads, None)?;
    work.is_temporary = lasting.is_none();
    let nodes: Vec<_> = (0..work.layout.tree.nodes.len()).collect();
    let assembler = &mut Assembler::new(outlet, lasting.is_some());
    let outcome = drive(&mut work, &nodes, Some((input, stamp)), Some(assembler), &budget, control);
    conclude(work, outcome, output, lasting.is_some())
}

/// Removes the work of a whole job, unless it `is_lasting` and can be resumed.
pub(crate) fn conclude(
    work: Work,
    mut outcome: Result<Summary>,
    output: Option<&Path>,
    is_lasting: bool,
) -> Result<Summary> {
    match &mut outcome {
        Ok(summary) => remove(work, output, &mut summary.stages)?,
        Err(error) if error.kind() == ErrorKind::Interrupted && is_lasting => return Err(saved(&work)),
        // Bad input leaves no work directory behind, unless there is something in it to resume from.
        Err(error) if error.kind() == ErrorKind::Input && !is_worth_resuming(&work) => {
            work.remove(&mut Default::default())?
        }
        Err(_) => {}
    }
    outcome
}

/// Checks all that the two stages will check, and makes their work directory if `create` is set.
/// Returns the job and its number of blocks.
pub fn prepare(
    input: Input,
    request: &Request,
    work_dir: &Path,
    target: PairSink,
    resources: Resources,
    create: bool,
) -> Result<(Job, usize)> {
    let (layout, _) = layout_for(input, request, None, Some(work_dir))?;
    Budget::checked(&layout, output::worker_bytes(&layout, Outlet::check(target, &input.files())?.form()), resources)?;
    let folder = if create { Some(Folder::for_job(work_dir, &layout.job)?) } else { Folder::find(work_dir)? };
    if let Some(folder) = folder {
        if folder.is_busy() {
            return Err(folder.busy());
        }
        if !folder.is_unused()? {
            folder.check(&layout.job)?;
        }
    }
    Ok((layout.job, layout.tree.blocks()))
}

/// Stage one: a shard's blocks, and the joins that need no block of another shard.
pub fn reduce(
    input: Input,
    request: &Request,
    work_dir: &Path,
    shard: Shard,
    resources: Resources,
    control: &Control,
) -> Result<Summary> {
    let (layout, stamp) = layout_for(input, request, None, Some(work_dir))?;
    let budget = Budget::checked(&layout, 0, resources)?;
    let folder = Folder::for_job(work_dir, &layout.job)?;
    let (blocks, nodes) = (shard.blocks(&layout.tree), shard.nodes(&layout.tree));
    if blocks.is_empty() {
        tracing::info!("shard {shard} has nothing to do, since the volume has only {} blocks", layout.tree.blocks());
        return Ok(Summary::new(&layout, &Ledger::read(&folder, &layout)?, 0));
    }
    let mut work = Work::open(folder, layout, shard, resources.threads, None)?;
    work.announce()?;
    match drive(&mut work, &nodes, Some((input, stamp)), None, &budget, control) {
        Ok(summary) => work.sync(&nodes).map(|()| summary),
        Err(error) if error.kind() == ErrorKind::Interrupted => Err(saved(&work)),
        Err(error) => Err(error),
    }
}

/// Stage two: the remaining joins and the output. Voxels are read only to repair damage, or to compare
/// blocks that have different stamps.
pub fn finish(work_dir: &Path, target: PairSink, resources: Resources, control: &Control) -> Result<Summary> {
    let folder = Folder::open(work_dir)?;
    if let Some(command) = folder.job.flooding.map(Flooding::command) {
        return Err(Error::in_file(
            work_dir,
            format_args!("holds work for `voxtile {command}`; run that command again"),
        ));
    }
    misread::check_stored(&folder)?;
    let layout = folder.job.layout()?;
    let finished = target.path().map(|output| output::is_finished(&folder, output)).transpose()? == Some(true);
    if finished && !matches!(target, PairSink::File { force: true, .. }) {
        tracing::info!("the output is already this work's finished result");
        let ledger = Ledger::read(&folder, &layout)?;
        return Ok(Summary::new(&layout, &ledger, ledger.products().count()));
    }
    let inputs = folder.job.origin.files_among(target.path().as_slice());
    let outlet = Outlet::check(target, &inputs)?;
    let mut work = Work::open(folder, layout, Shard::WHOLE, resources.threads, Some(&outlet.scratch()))?;
    let tree = &work.layout.tree;
    let nodes: Vec<_> = (0..tree.nodes.len()).collect();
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
    let assembler = &mut Assembler::new(outlet, work.is_lasting());
    match drive(&mut work, &nodes, None, Some(assembler), &budget, control) {
        Ok(summary) => work.free(true).map(|()| summary),
        Err(error) if error.kind() == ErrorKind::Interrupted && work.is_lasting() => Err(saved(&work)),
        Err(error) => Err(error),
    }
}

/// The job's layout and its input's stamp. Where `work_dir` holds a job, the tree's parameters default to that one's.
pub(crate) fn layout_for(
    input: Input,
    request: &Request,
    flooding: Option<Flooding>,
    work_dir: Option<&Path>,
) -> Result<(Layout, Stamp)> {
    let (stamp, folder) = (Stamp::of(input)?, work_dir.map(Folder::find).transpose()?.flatten());
    let mut job = Job::new(input, request, flooding)?;
    if let Some(folder) = folder {
        misread::check(&folder, input)?;
        if job.method == folder.job.method {
            (job.tile, job.most_blocks) = (request.tiling.tile.unwrap_or(folder.job.tile), folder.job.most_blocks);
        }
    }
    Ok((job.layout()?, stamp))
}

fn is_worth_resuming(work: &Work) -> bool {
    work.folder.has_records().unwrap_or(true) || decoded::has_copy(work)
}

/// Removes the work of a job whose result has been delivered, and the partial outputs that only it knows of.
fn remove(work: Work, output: Option<&Path>, tallies: &mut Tallies) -> Result<()> {
    output::discard_partials(&work.folder, output.map_or(Path::new("."), folder_of))?;
    work.remove(tallies)
}

fn saved(work: &Work) -> Error {
    let message = format!(
        "stopped, with the work so far saved in {}; run the same command to resume",
        work.folder.path.display()
    );
    Error::new(ErrorKind::Interrupted, message)
}

#[cfg(test)]
mod tests;

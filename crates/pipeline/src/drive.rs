//! The main loop: does some nodes of a job and writes its result. It retries after damage, or after the input has
//! changed.

use crate::budget::Budget;
use crate::doubts::STARTS_AT_INFINITY;
use crate::frames::lasting_damage;
use crate::input::Input;
use crate::job::Flooding;
use crate::recheck::recheck;
use crate::source::Source;
use crate::stamp::{self, Stamp};
use crate::summary::Summary;
use crate::task::Tasks;
use crate::warn::Outlook;
use crate::watch::{self, Watch};
use crate::work::Work;
use crate::{ahead, decoded, sample::spread, schedule};
use std::path::Path;
use voxtile_base::{Control, Error, Halt, Result};
use voxtile_diagram::Form;
use voxtile_volume::{MASK_WITHOUT_ZERO, Volume};

/// How many retries in a row may make no progress. A disk that damages new data this often, or an input that changes
/// this often, will not get better.
const MOST_SETBACKS: usize = 5;

/// The volume and the mask as this module has opened them, and their stamp.
type Reopened = ((Volume<'static>, Option<Volume<'static>>), Stamp);

/// What becomes of a job once all its nodes are done.
pub trait Delivery {
    /// Writes the result. If it halts at a damaged frame, it is run again after the repair.
    fn run(&mut self, work: &Work, watch: Option<&Watch>, budget: &Budget, control: &Control) -> Result<(), Halt>;

    /// The form and the folder of the result, if it is a file of pairs.
    fn pairs_file(&self) -> Option<(Form, &Path)> {
        None
    }

    /// Whether it reads voxels again.
    fn reads_input(&self) -> bool {
        false
    }

    /// Adds what it has done and found.
    fn add_to(&self, _summary: &mut Summary) {}
}

/// Does the nodes of the work's share, then has the result delivered. The `input` comes with its stamp. Without an
/// input, the one that the job names is opened if a block needs it.
pub fn drive(
    work: &mut Work,
    tasks: &dyn Tasks,
    input: Option<(Input, Stamp)>,
    mut delivery: Option<&mut dyn Delivery>,
    budget: &Budget,
    control: &Control,
) -> Result<Summary> {
    let nodes = &work.share.nodes.clone();
    let reads_again = delivery.as_ref().is_some_and(|delivery| delivery.reads_input());
    // The caller stamped the input after opening it, so that stamp may already be of a newer file.
    let uncertain = input.filter(|&(input, _)| input.origin.is_some() && stamp::is_recent(input));
    let mut reopened = uncertain.map(|(_, stamp)| reopen(work, Some(stamp), control)).transpose()?;
    let done = |work: &Work| nodes.len() - work.missing(nodes).count();
    let resumed = done(work);
    // The parts after the tree expect all nodes to be done.
    if resumed > 0 && (resumed < nodes.len() || work.share.shard.count == 1) {
        let (folder, all) = (work.folder.path.display(), nodes.len());
        tracing::info!("{folder}: {resumed} of {all} blocks and joins are done already");
    }
    let reads = !missing_blocks(work, nodes).is_empty();
    let origin = work.layout.job.origin.clone();
    let (mut most_done, mut setbacks) = (resumed, 0);
    loop {
        if input.is_none() && reopened.is_none() {
            reopened = need_of_volume(work, nodes).map(|need| open_for_repair(work, need, control)).transpose()?;
        }
        let own = reopened
            .as_ref()
            .map(|((volume, mask), stamp)| (Input { volume, mask: mask.as_ref(), origin: Some(&origin) }, *stamp));
        let watch = own.or(input).map(|(input, stamp)| Watch::new(input, stamp, &work.folder)).transpose()?;
        let output = delivery.as_ref().and_then(|delivery| delivery.pairs_file());
        let read = watch.as_ref().map_or(Ok(()), |watch| blocks(work, tasks, watch, output, budget, control));
        let is_read = read.is_ok();
        let outcome = read
            .and_then(|()| if reads_again { Ok(()) } else { Ok(decoded::free(work)?) })
            .and_then(|()| schedule::joins(work, tasks, budget, control))
            // The joins above such a node no longer count, which shows when the journals are read again.
            .and_then(|()| if work.ledger.has_new_left_overs() { Err(Halt::Damaged) } else { Ok(()) })
            .and_then(|()| {
                delivery.as_mut().map_or(Ok(()), |delivery| delivery.run(work, watch.as_ref(), budget, control))
            });
        // A file that is changing can cause any error, so after an error it is the first suspect.
        let suspect =
            watch.as_ref().filter(|_| outcome.is_err() && (!is_read || reads_again) && control.check().is_ok());
        let change = suspect.and_then(|watch| Some((watch.check().err()?, watch.input.origin.is_some())));
        drop(watch);
        (setbacks, most_done) = if done(work) > most_done { (1, done(work)) } else { (setbacks + 1, most_done) };
        match (outcome, change) {
            (Ok(()), _) => break,
            (_, Some((error, can_reopen))) if setbacks > MOST_SETBACKS || !can_reopen => return Err(error),
            // The path may now lead to another file, or the header may have changed.
            (_, Some(_)) => reopened = Some(reopen(work, None, control)?),
            (Err(Halt::Error(error)), _) => return Err(work.folder.check_still_there().err().unwrap_or(error)),
            (Err(Halt::Damaged), _) if setbacks > MOST_SETBACKS => {
                return Err(lasting_damage(&work.folder.path));
            }
            (Err(Halt::Damaged), _) => {
                // Another process may have joined and freed the left-overs that were missed.
                work.refresh()?;
                work.audit(nodes, budget.readers(), control)?;
            }
            (Err(Halt::OutOfRoom(_)), _) => unreachable!("the scheduler finds room, or refuses the budget"),
        }
    }
    let mut summary = Summary::new(&work.layout, &work.ledger, resumed);
    // A process that has read voxels has printed the warnings already, except those that need all blocks.
    let is_second = work.layout.job.flooding == Some(Flooding::ShaveFilled);
    let is_news = |warning: &&String| {
        !is_second && (!reads && !reads_again || [MASK_WITHOUT_ZERO, STARTS_AT_INFINITY].contains(&warning.as_str()))
    };
    summary.warnings.iter().filter(is_news).for_each(|warning| tracing::warn!("{warning}"));
    delivery.inspect(|delivery| delivery.add_to(&mut summary));
    Ok(summary)
}

fn missing_blocks(work: &Work, nodes: &[usize]) -> Vec<usize> {
    work.missing(nodes).filter(|&node| work.layout.tree.nodes[node].join.is_none()).collect()
}

/// Why `finish` needs the volume, if it does.
fn need_of_volume(work: &Work, nodes: &[usize]) -> Option<&'static str> {
    if !missing_blocks(work, nodes).is_empty() {
        return Some("damaged blocks need the volume");
    }
    let is_mixed = !work.ledger.is_of_one_state(&work.layout.tree);
    is_mixed
        .then_some("blocks were read from files with different times or names, and must be compared with the volume")
}

fn open_for_repair(work: &Work, need: &str, control: &Control) -> Result<Reopened> {
    reopen(work, None, control).map_err(|cause| {
        let folder = work.folder.path.display();
        Error::failed(format_args!("{folder}: {need} ({cause}); run `voxtile reduce` again, then this command"))
    })
}

/// Opens the job's input. A file can be replaced between its opening and its stamp, so an opening counts only if
/// the stamp after it equals one from `before` it.
fn reopen(work: &Work, mut before: Option<Stamp>, control: &Control) -> Result<Reopened> {
    let (job, mut setbacks) = (&work.layout.job, 0);
    loop {
        let (volume, mask) = job.origin.open_unless(Default::default(), control)?;
        let input = Input { volume: &volume, mask: mask.as_ref(), origin: Some(&job.origin) };
        if (volume.info().shape, volume.info().dtype) != (job.shape, job.dtype) {
            return Err(work.folder.holds(job.before_change()));
        }
        input.volumes().for_each(|volume| volume.confine(work.layout.tree.grid.region));
        let stamp = Stamp::of(input)?;
        // Headers from a server come with their versions.
        if before.replace(stamp) == Some(stamp) || input.volumes().any(Volume::is_remote) {
            return Ok(((volume, mask), stamp));
        } else if setbacks == MOST_SETBACKS {
            return Err(watch::changed(input));
        }
        setbacks += 1;
    }
}

/// Does the blocks of the work's share, and the joins that become ready on the way.
fn blocks(
    work: &Work,
    tasks: &dyn Tasks,
    watch: &Watch,
    output: Option<(Form, &Path)>,
    budget: &Budget,
    control: &Control,
) -> Result<(), Halt> {
    recheck(work, watch, budget, control)?;
    let (layout, tree, blocks) = (&work.layout, &work.layout.tree, missing_blocks(work, &work.share.nodes));
    if blocks.is_empty() {
        return Ok(());
    }
    if work.share.nodes.contains(&tree.root()) {
        tasks.check_budget(layout, budget)?;
    }
    tasks.prepare(&blocks, budget, control)?;
    let rounds = schedule::rounds(&work.layout, watch.input, blocks.clone());
    let decoding = if rounds.len() == 1 { control.clone() } else { control.silent() };
    let slab = schedule::slab_blocks(tree, budget.resources.threads);
    let regions = |round: &Vec<usize>| layout.smoothing.reach(&layout.regions(round));
    let open = |round: &Vec<usize>| Ok(Source::for_blocks(work, watch, round, budget.resources, &decoding)?);
    Volume::each_round(watch.input.volumes(), (&rounds, regions), (&work.home, control), open, |round, source| {
        if *round == rounds[0] {
            control.begin("tiles", blocks.iter().map(|&node| tree.voxels(node).voxels() as u64).sum());
            let outlook = Outlook { layout, left: blocks.len(), work: &work.home, output, budget };
            if let size @ 1.. = outlook.sample_size() {
                outlook.warn(&schedule::blocks(work, tasks, watch, &source, spread(round, size), budget, control)?);
            }
        }
        let left: Vec<_> = work.missing(round).collect();
        let slabs = || -> Result<(), Halt> {
            for slab in round.chunks(slab) {
                schedule::blocks(work, tasks, watch, &source, work.missing(slab).collect(), budget, control)?;
                if work.missing(&blocks).next().is_some() {
                    schedule::joins(work, tasks, budget, &control.silent())?;
                }
            }
            Ok(())
        };
        ahead::while_reading(&source, layout, &left, budget.resources, control, slabs)
    })
}

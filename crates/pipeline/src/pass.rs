//! *Passes*: the work of a job that is not its tree. A pass does numbered items on all threads, and now and then
//! records on the shelf how far it has come.

use crate::frames::lasting_damage;
use crate::input::Input;
use crate::summary::Summary;
use crate::watch::Watch;
use crate::work::{Goods, InputState, List, Shelf, Work};
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};
use voxtile_base::allocator;
use voxtile_base::{Control, Error, Halt, Limit, Resources, Result, map_in_order};

/// The milliseconds before the first checkpoint, and the fewest between two. A job that is over sooner pays for none.
static PAUSE: Limit = Limit::new("VOXTILE_TEST_CHECKPOINT_MS", 2000);

/// A checkpoint waits for the disk and stamps the input, so the pause after it is at least this many times as long.
const PAUSE_FACTOR: u32 = 20;

/// A kill loses the items since the last checkpoint, so no pause is longer than this.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// A disk that damages the shelf this often will not get better.
const MOST_REPAIRS: usize = 3;

/// From so many voxels on, a job is sure to make checkpoints.
const MANY_VOXELS: usize = 1 << 28;

fn pause() -> Duration {
    Duration::from_millis(PAUSE.get() as u64)
}

/// What the passes of one process have done.
#[derive(Default)]
pub struct PassLog {
    seconds: Vec<(&'static str, f64)>,
    /// Items that were done before.
    resumed: usize,
}

impl PassLog {
    pub fn add_to(&self, summary: &mut Summary) {
        summary.passes.extend(&self.seconds);
        summary.resumed += self.resumed;
    }
}

/// Where passes are made, and what they may use.
pub struct Site<'a> {
    pub input: Input<'a>,
    /// The work directory and the watch on the input, unless the job has none.
    pub work: Option<(&'a Work, &'a Watch<'a>)>,
    pub shelf: Shelf,
    /// The folder for unnamed files.
    pub scratch: &'a Path,
    pub resources: Resources,
    pub control: &'a Control,
    /// Whether other processes go on from this one's results.
    pub is_part: bool,
    began: Instant,
    log: Mutex<PassLog>,
}

impl<'a> Site<'a> {
    /// A site that keeps nothing.
    pub fn temporary(input: Input<'a>, scratch: &'a Path, resources: Resources, control: &'a Control) -> Self {
        let (shelf, began, log) = (Shelf::temporary(scratch), Instant::now(), Mutex::default());
        Self { input, work: None, shelf, scratch, resources, control, is_part: false, began, log }
    }

    pub fn of(
        work: &'a Work,
        watch: &'a Watch<'a>,
        is_part: bool,
        resources: Resources,
        control: &'a Control,
    ) -> Result<Self> {
        let shelf = Shelf::open(work, Some(watch.stamp))?;
        Ok(Self {
            work: Some((work, watch)),
            shelf,
            is_part,
            ..Self::temporary(watch.input, &work.home, resources, control)
        })
    }

    /// Does `passes`, and again if they have met damage on the shelf.
    pub fn run(self, mut passes: impl FnMut(&Self) -> Result<(), Halt>) -> Result<PassLog, Halt> {
        for _ in 0..MOST_REPAIRS {
            match passes(&self) {
                Err(_) if self.shelf.audit(self.control)? => continue,
                outcome => outcome?,
            }
            if self.is_part {
                self.shelf.sync()?;
            }
            return Ok(self.log.into_inner().expect("no worker has panicked"));
        }
        Err(lasting_damage(self.scratch).into())
    }

    /// Whether the job is so long that whatever makes it resumable is worth doing at once.
    pub fn is_long(&self) -> bool {
        self.shelf.is_lasting()
            && self.work.is_some_and(|(work, _)| work.layout.tree.grid.region.voxels() >= MANY_VOXELS)
    }

    /// Fails if the input has changed since it was opened.
    pub fn check_input(&self) -> Result<()> {
        self.work.map_or(Ok(()), |(_, watch)| watch.check())
    }

    /// Those of this process's `items` that the pass of this `name` has still to do.
    pub fn missing(&self, name: &str, list: &List, items: Range<usize>) -> Vec<usize> {
        let missing = list.missing(items.clone());
        // A part expects the passes before its own to be done.
        if missing.len() < items.len() && !(self.is_part && missing.is_empty()) {
            let done = items.len() - missing.len();
            tracing::info!(
                "{}: {done} of {} cells of \"{name}\" are done already",
                self.scratch.display(),
                items.len()
            );
            self.log.lock().expect("no worker has panicked").resumed += done;
        }
        missing
    }

    /// Calls `work` to fill a list, and then saves what it has done, even if it has failed. Consecutive items share
    /// an entry if their notes can be merged. `sync` puts on the disk what the items have written elsewhere.
    pub fn pass<E: From<Error>>(
        &self,
        name: &'static str,
        list: &List,
        merge: Option<Merge>,
        sync: Option<&dyn Fn(Range<usize>) -> Result<()>>,
        work: impl FnOnce(&mut Pass) -> Result<(), E>,
    ) -> Result<(), E> {
        let started = Instant::now();
        let due = started.max(self.began + pause());
        let mut pass = Pass { site: self, list, merge, sync, pending: Vec::new(), due };
        let outcome = work(&mut pass);
        let settled = pass.settle(None, outcome.is_err());
        let seconds = &mut self.log.lock().expect("no worker has panicked").seconds;
        match seconds.iter_mut().find(|(pass, _)| *pass == name) {
            Some((_, sum)) => *sum += started.elapsed().as_secs_f64(),
            None => seconds.push((name, started.elapsed().as_secs_f64())),
        }
        outcome.and(settled.map_err(E::from))
    }
}

/// Adds the note of an item to that of the items before it.
pub type Merge = fn(&mut Vec<u64>, Vec<u64>);

/// Gives the checksum of the voxels that an item reads.
pub type Content<'a> = dyn Fn(usize) -> Result<u32> + Sync + 'a;

/// Items that are done, and not yet on the shelf.
struct Pending {
    items: Range<usize>,
    goods: Goods,
    /// The sum of their contents, if those have been found.
    content: Option<u32>,
}

pub struct Pass<'a> {
    site: &'a Site<'a>,
    list: &'a List<'a>,
    merge: Option<Merge>,
    sync: Option<&'a dyn Fn(Range<usize>) -> Result<()>>,
    pending: Vec<Pending>,
    /// When the next checkpoint is.
    due: Instant,
}

impl Pass<'_> {
    /// Does some `items`, in their order. Those that read the input, with nothing else to show that it has not changed
    /// since, come with their `content`.
    pub fn fill<S: Default>(
        &mut self,
        items: &[usize],
        threads: usize,
        content: Option<&Content>,
        work: impl Fn(&mut S, usize) -> Result<Goods> + Sync,
    ) -> Result<()> {
        let (control, is_lasting) = (self.site.control, self.list.shelf.is_lasting());
        // A short job finds the contents only if it comes to a checkpoint.
        let at_once = content.filter(|_| is_lasting && self.site.is_long());
        let work = |state: &mut S, item: usize| {
            control.check()?;
            let goods = work(state, item)?;
            Ok(Pending { items: item..item + 1, goods, content: at_once.map(|content| content(item)).transpose()? })
        };
        let outcome = map_in_order(items.iter().copied(), threads.min(items.len()), work, |done| {
            self.add(done);
            if is_lasting && Instant::now() >= self.due { self.settle(content, true) } else { Ok(()) }
        });
        // Each thread has an arena of its own, and the next pass may have other threads.
        allocator::trim_memory();
        // The voxels may be readable only for as long as this call lasts.
        let settled = if content.is_some() { self.settle(content, outcome.is_err()) } else { Ok(()) };
        outcome.and(settled)
    }

    fn add(&mut self, next: Pending) {
        match self.pending.last_mut().zip(self.merge) {
            Some((last, merge)) if last.items.end == next.items.start => {
                last.items.end = next.items.end;
                last.goods.frames.extend(next.goods.frames);
                merge(&mut last.goods.note, next.goods.note);
                last.content = last.content.zip(next.content).map(|(sum, more)| sum.wrapping_add(more));
            }
            _ => self.pending.push(next),
        }
    }

    /// Puts the pending items on the shelf. They are recorded if that `is_due`, or if the job is not a short one.
    fn settle(&mut self, content: Option<&Content>, is_due: bool) -> Result<()> {
        let (site, started, pending) = (self.site, Instant::now(), std::mem::take(&mut self.pending));
        let is_wanted = is_due || site.is_part || site.began.elapsed() >= pause();
        let Some((_, watch)) = site.work.filter(|_| is_wanted && self.list.shelf.is_lasting() && !pending.is_empty())
        else {
            return pending.into_iter().try_for_each(|done| self.list.add(done.items, done.goods, None, false));
        };
        let mut states = Vec::new();
        for Pending { items, content: known, .. } in &pending {
            self.sync.map(|sync| sync(items.clone())).transpose()?;
            let find =
                |content: &Content| items.clone().try_fold(0u32, |sum, item| Ok(sum.wrapping_add(content(item)?)));
            let sum: Option<Result<u32>> = known.map(Ok).or_else(|| content.map(find));
            states.push(sum.transpose()?.map(|content| InputState { stamp: watch.stamp, content }));
        }
        watch.check()?;
        pending
            .into_iter()
            .zip(states)
            .try_for_each(|(done, state)| self.list.add(done.items, done.goods, state, true))?;
        self.due = Instant::now() + (PAUSE_FACTOR * started.elapsed()).clamp(pause(), LONGEST_PAUSE);
        Ok(())
    }
}

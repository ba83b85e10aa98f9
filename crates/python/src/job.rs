//! A call at work. It runs on threads of its own, while Python's thread waits here for a moment at a time, and in between
//! handles signals, the log and the wishes for boxes.

use crate::arrays::Numbers;
use crate::boxes::Wish;
use crate::call::{Argument, Call, Results};
use crate::errors::exception;
use crossbeam::atomic::AtomicCell;
use crossbeam::channel::{Receiver, Sender, TryRecvError, unbounded};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use voxtile_base::options::{Given, ResourceOptions};
use voxtile_base::{Cause, Control, ErrorKind, Resources, Result, Shape};
use voxtile_ops::Context;

/// The longest wait. It is short, since a memory map's pages stay resident until Python releases them.
const TICK: Duration = Duration::from_millis(10);

/// Starting a thread, or asking the system what may be used, costs more than the work on an array of a few thousand
/// numbers. So these commands first try one of up to so many voxels or pairs on Python's thread, within a time and a
/// budget. None of their results depends on the budget.
const QUICK_COMMANDS: [&str; 8] = ["run", "info", "filter", "summary", "betti", "image", "landscape", "map"];
const QUICK_SIZE: usize = 1 << 16;
const QUICK_TIME: Duration = Duration::from_millis(200);
const QUICK_RESOURCES: Resources = Resources::new(1, 256 << 20);

type Columns = Vec<(String, Numbers)>;

/// The hook that ends all work at exit uses this from another thread, so no method borrows it exclusively.
#[pyclass(frozen)]
pub struct Job {
    call: Arc<Call>,
    control: Control,
    /// It is disconnected once the work has ended.
    wishes: Receiver<Wish>,
    reply: AtomicCell<Option<Sender<Vec<u8>>>>,
    /// The thread that does the work, unless that was quick.
    worker: AtomicCell<Option<JoinHandle<Result<Results>>>>,
    outcome: AtomicCell<Option<Result<Results>>>,
}

#[pymethods]
impl Job {
    /// Starts a command. A quick one has ended when this returns.
    #[new]
    fn new(py: Python, command: String, options: Given, arguments: &Bound<PyDict>) -> PyResult<Self> {
        crate::log::collect();
        let call = Arc::new(Call::new(command, options, arguments)?);
        let (sender, wishes) = unbounded();
        let outcome = py.detach(|| attempt(&call, &sender));
        let control = Control::default();
        let (shared, watched) = (call.clone(), control.clone());
        let start = || {
            voxtile_base::allocator::fit_address_space();
            thread::Builder::new().spawn(move || work(&shared, &sender, &watched))
        };
        let worker = outcome.is_none().then(start).transpose()?;
        Ok(Self { call, control, wishes, reply: None.into(), worker: worker.into(), outcome: outcome.into() })
    }

    /// Waits for a moment, or until a box is wanted. Returns `None` once the work has ended. Otherwise the list has the
    /// box, if there is one: the keyword of its array, its start and its end.
    fn wait(&self, py: Python) -> Option<Vec<(&'static str, Shape, Shape)>> {
        let received = match self.wishes.try_recv() {
            Err(TryRecvError::Disconnected) => return None,
            received => received.or_else(|_| py.detach(|| self.wishes.recv_timeout(TICK))),
        };
        let Ok(Wish { name, region, reply }) = received else { return Some(Vec::new()) };
        self.reply.store(Some(reply));
        Some(vec![(name, region.start, region.end)])
    }

    /// Hands over the values of that box.
    fn supply(&self, values: &[u8]) {
        self.reply.take().map(|reply| reply.send(values.into()));
    }

    /// The current stage, and the share of it that is done.
    fn progress(&self) -> Option<(&'static str, f64)> {
        self.control.progress().map(|progress| (progress.stage, progress.fraction()))
    }

    /// Asks the work to end.
    fn stop(&self) {
        self.control.stop_flag().store(true, Relaxed);
    }

    /// The array, the table, the links and the bytes of work that has ended.
    fn results(&self) -> PyResult<(Numbers, [Columns; 2], Vec<u8>)> {
        let join = |worker: JoinHandle<_>| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let outcome = self.worker.take().map(join).or(self.outcome.take()).expect("results are taken once");
        let Results { array, table, links, bytes } = outcome.map_err(|error| exception(&error, &self.call))?;
        let tables =
            [table, links].map(|table| table.into_iter().map(|(name, column)| (name, column.into())).collect());
        Ok((array.into(), tables, bytes))
    }
}

/// The outcome of a call that is quick.
fn attempt(call: &Call, wishes: &Sender<Wish>) -> Option<Result<Results>> {
    let is_small = |(keyword, argument): (&String, &Argument)| match argument {
        Argument::Held(rows) if keyword.starts_with("pairs") => rows.shape[1] <= QUICK_SIZE,
        Argument::Held(volume) => volume.shape.iter().product::<usize>() <= QUICK_SIZE,
        _ => false,
    };
    let is_quick = QUICK_COMMANDS.contains(&&*call.command)
        && call.arguments.iter().all(is_small)
        && call.parse::<ResourceOptions>().is_ok_and(|asked| asked.memory.is_none());
    let control = &Control::until(Instant::now() + QUICK_TIME);
    match is_quick.then(|| call.run(wishes, &Context { resources: QUICK_RESOURCES, work_dir: None, control }))? {
        Err(error) if error.kind() == ErrorKind::Interrupted || matches!(error.cause(), Some(Cause::Budget { .. })) => {
            None
        }
        outcome => Some(outcome),
    }
}

fn work(call: &Call, wishes: &Sender<Wish>, control: &Control) -> Result<Results> {
    let ResourceOptions { threads, memory } = call.parse()?;
    // This changes the allocator of the whole interpreter, so it is done only if the caller asks for a bound.
    if memory.is_some() {
        voxtile_base::allocator::return_memory_promptly();
    }
    call.run(
        wishes,
        &Context { resources: Resources::detect(threads, memory), work_dir: call.path("work_dir"), control },
    )
}

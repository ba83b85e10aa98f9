//! How long work reports its progress, and learns that it should stop.

use crate::{Error, ErrorKind, Result};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// How far the current stage has come.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// The stage's name.
    pub stage: &'static str,
    /// Units of work done.
    pub done: u64,
    /// Units of work in the stage.
    pub total: u64,
    /// When the stage began.
    pub since: Instant,
}

impl Progress {
    /// The share of the stage that is done.
    pub fn fraction(&self) -> f64 {
        (self.done as f64 / self.total.max(1) as f64).min(1.0)
    }
}

/// Shared by the workers and by the code that shows their progress or stops them. Clones refer to the same work.
#[derive(Clone, Debug, Default)]
pub struct Control {
    stop: Arc<AtomicBool>,
    progress: Arc<Mutex<Option<Progress>>>,
    deadline: Option<Instant>,
}

impl Control {
    /// A control that stops the work by itself, at this time.
    pub fn until(deadline: Instant) -> Self {
        Self { deadline: Some(deadline), ..Self::default() }
    }

    /// The flag that stops the work once set.
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        self.stop.clone()
    }

    /// A control for a part of the work. It shares the stop flag, but its progress is not shown.
    pub fn silent(&self) -> Self {
        Self { progress: Arc::default(), ..self.clone() }
    }

    /// Fails once a stop has been asked for. Long work calls this at least every second.
    pub fn check(&self) -> Result<()> {
        let is_over = self.stop.load(Relaxed) || self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        if is_over { Err(Error::new(ErrorKind::Interrupted, "stopped on request")) } else { Ok(()) }
    }

    /// Starts a stage of `total` units of work.
    pub fn begin(&self, stage: &'static str, total: u64) {
        *self.lock() = Some(Progress { stage, done: 0, total, since: Instant::now() });
    }

    /// Counts units of work as done.
    pub fn advance(&self, units: u64) {
        if let Some(progress) = &mut *self.lock() {
            progress.done += units;
        }
    }

    /// The current stage, if one has begun.
    pub fn progress(&self) -> Option<Progress> {
        *self.lock()
    }

    fn lock(&self) -> MutexGuard<'_, Option<Progress>> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

//! The public control.

use std::sync::atomic::Ordering::Relaxed;

/// Watches and stops work from another thread. Clones refer to the same work.
///
/// ```
/// use voxtile::{Control, ErrorKind, Options, Volume, persistence};
///
/// let control = Control::new();
/// control.stop();
/// let volume = Volume::from_slice(&[1u8, 5, 0], [1, 1, 3])?;
/// let error = persistence(&volume, &Options::new().control(&control), drop).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Stopped);
/// # Ok::<(), voxtile::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Control(pub(crate) voxtile_base::Control);

impl Control {
    /// A control that has not stopped anything.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the work end within about a second, with [`ErrorKind::Stopped`](crate::ErrorKind::Stopped). Later work
    /// under this control ends at once.
    pub fn stop(&self) {
        self.0.stop_flag().store(true, Relaxed);
    }

    /// The name of the current stage, which may change between releases, and the share of it that is done.
    pub fn progress(&self) -> Option<(&'static str, f64)> {
        self.0.progress().map(|progress| (progress.stage, progress.fraction()))
    }
}

//! Signals that ask for a clean stop.

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use std::sync::Arc;
use std::thread;
use std::time::Duration;
use voxtile_base::{Control, Error, Result};

/// How long a clean stop may take.
const GRACE: Duration = Duration::from_secs(10);

/// The exit code that tells a scheduler that the same command goes on from a checkpoint.
pub const SAVED: u8 = 75;

/// From now on SIGTERM, SIGUSR1 and SIGINT make `control.check()` fail instead of ending the
/// process. Only for commands that call it often.
pub fn stop_cleanly(control: &Control) -> Result<()> {
    handle(control, 1)
}

/// Likewise, for a command that keeps a checkpoint.
pub fn stop_saved(control: &Control) -> Result<()> {
    handle(control, SAVED)
}

/// `code` is the exit code if the stop takes too long.
fn handle(control: &Control, code: u8) -> Result<()> {
    // With a handler, a file size limit is an ordinary write error.
    let stops = [SIGTERM, SIGUSR1, SIGINT].map(|signal| (signal, control.stop_flag()));
    for (signal, flag) in stops.into_iter().chain([(SIGXFSZ, Arc::default())]) {
        signal_hook::flag::register(signal, flag)
            .map_err(|cause| Error::failed(format_args!("cannot handle signal {signal}: {cause}")))?;
    }
    // A write to a pipe that nobody reads never returns. Any moment is safe to end at.
    let control = control.clone();
    thread::spawn(move || {
        while control.check().is_ok() {
            thread::sleep(Duration::from_millis(500));
        }
        thread::sleep(GRACE);
        signal_hook::low_level::exit(code.into());
    });
    Ok(())
}

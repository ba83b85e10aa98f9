//! Signals that ask for a clean stop.

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGXCPU, SIGXFSZ};
use std::sync::Arc;
use std::thread;
use std::time::Duration;
use voxtile_base::{Control, Error, Result};

/// How long a clean stop may take.
const GRACE: Duration = Duration::from_secs(10);

/// The exit code that tells a scheduler that the work is saved, and that the same command resumes it.
pub const SAVED: u8 = 75;

/// From now on SIGTERM, SIGUSR1, SIGINT, SIGXCPU and SIGHUP make `control.check()` fail instead of
/// ending the process. `code` is the exit code if the stop takes too long.
pub fn stop_cleanly(control: &Control, code: u8) -> Result<()> {
    // `nohup` ignores SIGHUP so that the work outlives the terminal, and a handler would undo that.
    let hangup = (!is_ignored(SIGHUP)).then_some(SIGHUP);
    let stops = [SIGTERM, SIGUSR1, SIGINT, SIGXCPU].into_iter().chain(hangup);
    // With a handler, a file size limit is an ordinary write error.
    for (signal, flag) in stops.map(|signal| (signal, control.stop_flag())).chain([(SIGXFSZ, Arc::default())]) {
        signal_hook::flag::register(signal, flag)
            .map_err(|cause| Error::failed(format_args!("cannot handle signal {signal}: {cause}")))?;
    }
    // A clean stop can hang, in a write to a pipe that nobody reads, so the process exits after `GRACE` anyway. That is
    // safe at any moment, since outputs and checkpoints are written whole or not at all.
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

#[allow(unsafe_code)] // Neither the standard library nor signal-hook can ask this.
fn is_ignored(signal: i32) -> bool {
    // SAFETY: the structure is plain numbers, and without a new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

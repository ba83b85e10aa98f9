//! Signals that ask for a clean stop.

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use std::sync::Arc;
use voxtile_base::{Control, Error, Result};

/// From now on SIGTERM, SIGUSR1 and SIGINT make `control.check()` fail instead of ending the
/// process. Only for commands that call it often.
pub fn stop_cleanly(control: &Control) -> Result<()> {
    // With a handler, a file size limit is an ordinary write error.
    let stops = [SIGTERM, SIGUSR1, SIGINT].map(|signal| (signal, control.stop_flag()));
    for (signal, flag) in stops.into_iter().chain([(SIGXFSZ, Arc::default())]) {
        signal_hook::flag::register(signal, flag)
            .map_err(|cause| Error::failed(format_args!("cannot handle signal {signal}: {cause}")))?;
    }
    Ok(())
}

//! Standard error: a bar on a terminal, plain periodic lines in a batch log.

use crossbeam::channel::{RecvTimeoutError, bounded};
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};
use tracing::Level;
use voxtile_base::{Control, Progress};

const REDRAW: Duration = Duration::from_millis(200);
const FIRST_LINE: Duration = Duration::from_secs(2);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);
const BAR_STEPS: u64 = 1000;

/// Runs `work` while showing its log and the progress it reports to `control`.
pub fn show<T>(control: &Control, quiet: bool, work: impl FnOnce() -> T) -> T {
    let terminal = io::stderr().is_terminal();
    let bar = if terminal && !quiet { ProgressBar::new(BAR_STEPS) } else { ProgressBar::hidden() };
    bar.set_style(ProgressStyle::with_template("{prefix:>10} {wide_bar} {msg:32}").expect("a valid template"));
    let above = AboveBar(bar.clone());
    let log = tracing_subscriber::fmt()
        .with_max_level(if quiet { Level::WARN } else { Level::INFO })
        .with_target(false)
        .with_writer(move || above.clone());
    // This fails, harmlessly, if a program that embeds the command has set up logging already.
    let _ = if terminal { log.without_time().try_init() } else { log.try_init() };

    let (running, finished) = bounded::<()>(0);
    let result = std::thread::scope(|scope| {
        scope.spawn(|| {
            let (mut silence, mut last_line) = (FIRST_LINE, Instant::now());
            while finished.recv_timeout(REDRAW) == Err(RecvTimeoutError::Timeout) {
                let Some(progress) = control.progress() else { continue };
                if !bar.is_hidden() {
                    bar.set_prefix(progress.stage);
                    bar.set_message(describe(&progress));
                    bar.set_position((progress.fraction() * BAR_STEPS as f64) as u64);
                } else if last_line.elapsed() >= silence {
                    tracing::info!("{}: {}", progress.stage, describe(&progress));
                    (silence, last_line) = ((silence * 2).min(LONGEST_SILENCE), Instant::now());
                }
            }
        });
        let _running = running;
        work()
    });
    bar.finish_and_clear();
    result
}

fn describe(progress: &Progress) -> String {
    let done = progress.fraction();
    match Duration::try_from_secs_f64(progress.since.elapsed().as_secs_f64() * (1.0 - done) / done) {
        Ok(left) => format!("{:.0}%, about {} left", done * 100.0, HumanDuration(left)),
        Err(_) => "starting".into(),
    }
}

/// Hides the bar while it writes a log line, so that the two do not mix.
#[derive(Clone)]
struct AboveBar(ProgressBar);

impl Write for AboveBar {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        // A full or closed log is no reason to end the work.
        let _ = self.0.suspend(|| io::stderr().write_all(line));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

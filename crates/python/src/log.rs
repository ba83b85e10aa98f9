//! Log lines wait here for the calling thread, so that no worker ever needs the GIL.

use crossbeam::queue::SegQueue;
use pyo3::prelude::*;
use std::io::{self, Write};
use std::sync::Once;
use tracing::{Level, Metadata};
use tracing_subscriber::fmt::MakeWriter;

static LINES: SegQueue<(Level, String)> = SegQueue::new();

struct Line(Level);

impl Write for Line {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        LINES.push((self.0, String::from_utf8_lossy(line).trim().to_owned()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Lines;

impl MakeWriter<'_> for Lines {
    type Writer = Line;

    fn make_writer(&self) -> Line {
        Line(Level::INFO)
    }

    fn make_writer_for(&self, event: &Metadata) -> Line {
        Line(*event.level())
    }
}

/// Starts keeping log lines, unless an earlier call has.
pub fn collect() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        voxtile_base::word_warnings_with(crate::errors::worded);
        let _ =
            tracing_subscriber::fmt().without_time().with_level(false).with_target(false).with_writer(Lines).try_init();
    });
}

/// Takes the lines that wait, each with whether it is a warning.
#[pyfunction]
pub fn log_lines() -> Vec<(bool, String)> {
    std::iter::from_fn(|| LINES.pop()).map(|(level, line)| (level <= Level::WARN, line)).collect()
}

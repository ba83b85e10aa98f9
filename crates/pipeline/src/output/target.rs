//! Where a result goes.

use std::path::PathBuf;
use voxtile_base::{Destination, Result, Sink};
use voxtile_diagram::{Form, Pair, PairSink};

/// A sink that has been checked, and can be written. A buffer takes some pairs at a time, on the calling thread.
pub enum Outlet<'a> {
    File(Form, Destination),
    StandardOutput,
    Callback(&'a mut dyn FnMut(&[Pair]) -> Result<()>),
}

impl<'a> Outlet<'a> {
    pub fn check(sink: PairSink<'a>, is_counted: bool, inputs: &[PathBuf]) -> Result<Self> {
        Ok(match sink {
            Sink::File { .. } if sink.path().is_none() => Self::StandardOutput,
            Sink::File { path, force, .. } => {
                Self::File(Form::of_output(path, is_counted)?, Destination::check(path, force, inputs)?)
            }
            Sink::Buffer(callback) => Self::Callback(callback),
        })
    }

    /// A folder that is likely to have room for temporary work.
    pub fn scratch(&self) -> PathBuf {
        if let Self::File(_, destination) = self { destination.folder().to_owned() } else { std::env::temp_dir() }
    }

    pub fn form(&self) -> Form {
        if let Self::File(form, _) = self { *form } else { Form::Csv }
    }
}

//! `voxtile._native`, the private module behind the Python package.
#![cfg(feature = "extension")]

mod arrays;
mod boxes;
mod call;
mod errors;
mod job;
mod log;
mod options;

use pyo3::prelude::*;
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

/// Runs the command line `args`, and returns its exit code.
#[pyfunction]
fn main(py: Python, args: Vec<OsString>) -> u8 {
    let code = py.detach(|| voxtile_cli::main(args));
    // A Rust program flushes this buffer when it exits, but Python knows nothing of it.
    let _ = std::io::stdout().flush();
    code
}

/// The name under which a URL is stored, without its secrets. If a `name` is given, the URL is that one's from now on.
#[pyfunction]
#[pyo3(signature = (url, name=None))]
fn conceal(url: PathBuf, name: Option<PathBuf>) -> OsString {
    let name = name.inspect(|name| voxtile_base::url::adopt(name, &url.to_string_lossy()));
    name.unwrap_or_else(|| voxtile_base::url::conceal(&url)).into()
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("VALUE_TYPES", voxtile_base::Dtype::ALL.map(voxtile_base::Dtype::name))?;
    module.add("COLUMNS", voxtile_diagram::COLUMNS)?;
    module.add("COUNTED_COLUMNS", voxtile_diagram::COUNTED_COLUMNS)?;
    module.add("OPTIONS", options::describe(module.py())?)?;
    module.add_function(wrap_pyfunction!(conceal, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(log::log_lines, module)?)?;
    module.add_class::<job::Job>()
}

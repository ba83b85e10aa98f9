//! Messages in Python's words, and errors as its exceptions.

use crate::call::Call;
use pyo3::PyErr;
use pyo3::exceptions::{PyOSError, PySystemExit, PyValueError};
use std::path::Path;
use voxtile_base::options::Form;
use voxtile_base::{Cause, Error, ErrorKind, Mention, Message};

/// The message with a keyword where the command would name a flag. The functions have one for every option.
pub fn worded(message: &Message) -> String {
    message.worded(|Mention { option, value }| match (value, (option.form)()) {
        (None, _) => format!("`{}`", option.keyword()),
        (Some(value), Form::Number | Form::Integer) => format!("`{}`={value}", option.keyword()),
        (Some(value), _) => format!("`{}`={value:?}", option.keyword()),
    })
}

/// The exception for an error of this `call`.
pub fn exception(error: &Error, call: &Call) -> PyErr {
    let message = worded(error.message());
    let is_input = |path: &Path| call.arguments.keys().any(|keyword| call.path(keyword) == Some(path));
    // With an error number, `OSError` turns itself into the subclass for it.
    match (error.cause(), error.kind()) {
        (Some(Cause::Value { keyword, text, expected }), _) => {
            PyValueError::new_err(format!("`{keyword}`={text}: {expected}"))
        }
        (Some(Cause::OutputExists(path)), _) => PyOSError::new_err((
            libc::EEXIST,
            "The output exists; pass force=True to replace it",
            path.as_os_str().to_owned(),
        )),
        (Some(&Cause::Unreadable(ref path, number)), _) if is_input(path) => {
            let cause = std::io::Error::from_raw_os_error(number).to_string();
            PyOSError::new_err((
                number,
                cause.replace(&format!(" (os error {number})"), ""),
                path.as_os_str().to_owned(),
            ))
        }
        (_, ErrorKind::Input | ErrorKind::Mismatch) => PyValueError::new_err(message),
        // Results are asked for after a stop only if the interpreter is ending.
        (_, ErrorKind::Interrupted) => PySystemExit::new_err(()),
        (Some(&Cause::Unwritable(number)), _) => PyOSError::new_err((number, message)),
        _ => PyOSError::new_err(message),
    }
}

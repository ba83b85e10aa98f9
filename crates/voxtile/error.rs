//! The public error.

use crate::wording::worded;
use std::{fmt, io};
use voxtile_base::Cause;

/// A failure, with a message that names the file, the cause and the remedy. Its words may change.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    cause: Option<Cause>,
}

/// What a caller can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Bad options or bad input: the same call will fail again.
    Input,
    /// The work failed, on a full disk for instance.
    Failed,
    /// [`verify`](crate::verify) has found the result wrong.
    Mismatch,
    /// A [`Control`](crate::Control) has stopped the work.
    Stopped,
}

impl Error {
    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// If the memory budget was too small, the least that is known to be needed, in bytes.
    pub fn needed_memory(&self) -> Option<u64> {
        if let Some(Cause::Budget { needed }) = self.cause { Some(needed) } else { None }
    }

    /// If a file could not be read or written, why: `NotFound` or `StorageFull`, for instance, or `AlreadyExists` for
    /// an output that may not be replaced.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        match self.cause {
            Some(Cause::OutputExists(_)) => Some(io::ErrorKind::AlreadyExists),
            Some(Cause::Unreadable(_, number) | Cause::Unwritable(number)) => {
                Some(io::Error::from_raw_os_error(number).kind())
            }
            _ => None,
        }
    }

    pub(crate) fn of(error: voxtile_base::Error) -> Self {
        let kind = match error.kind() {
            voxtile_base::ErrorKind::Input => ErrorKind::Input,
            voxtile_base::ErrorKind::Mismatch => ErrorKind::Mismatch,
            voxtile_base::ErrorKind::Interrupted => ErrorKind::Stopped,
            voxtile_base::ErrorKind::Failed | voxtile_base::ErrorKind::ClosedPipe => ErrorKind::Failed,
        };
        Self { kind, message: worded(error.message()), cause: error.cause().cloned() }
    }

    pub(crate) fn input(message: impl fmt::Display) -> Self {
        Self::of(voxtile_base::Error::input(message))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

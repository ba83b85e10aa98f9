//! The one error type, whose kind decides the exit code.

use crate::options::MEMORY;
use crate::{Mention, Message, format_size, url};
use std::path::{Path, PathBuf};
use std::{fmt, io};

/// What a caller can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// Bad usage or bad input: the same call will fail again.
    Input,
    /// The work failed, on a full disk for instance.
    Failed,
    /// A result that was checked is wrong.
    Mismatch,
    /// The work was asked to stop.
    Interrupted,
    /// The output is a pipe, and the program that read it has closed it.
    ClosedPipe,
}

/// A cause that a program can act on, without reading the message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The memory budget is too small.
    Budget {
        /// The least that is known to be needed, in bytes.
        needed: u64,
    },
    /// An option's value is refused.
    Value {
        /// The option.
        keyword: String,
        /// The value.
        text: String,
        /// What it should have been.
        expected: String,
    },
    /// The output at this path exists, and may not be replaced.
    OutputExists(PathBuf),
    /// The system cannot read the file at this path, and gives this error number.
    Unreadable(PathBuf, i32),
    /// The system cannot write a file, and gives this error number.
    Unwritable(i32),
}

/// A failure, with a message that names the file, the cause and the remedy.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: Message,
    /// Boxed, since hot loops return results.
    cause: Option<Box<Cause>>,
}

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// An error of any kind.
    pub fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: Message::new(message), cause: None }
    }

    /// The same error, with its cause.
    pub fn because(self, cause: impl Into<Option<Cause>>) -> Self {
        Self { cause: cause.into().map(Box::new), ..self }
    }

    /// The same error, with a message that says more.
    pub fn reworded(&self, message: impl fmt::Display) -> Self {
        Self { message: Message::new(message), ..self.clone() }
    }

    /// Bad usage or bad input.
    pub fn input(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    /// Bad input in the file at `path`.
    pub fn in_file(path: &Path, message: impl fmt::Display) -> Self {
        Self::input(format_args!("{}: {message}", url::conceal(path).display()))
    }

    /// The refusal of a memory budget. `message` gets the option with the value that is `needed`.
    pub fn budget<M: fmt::Display>(needed: u64, message: impl FnOnce(Mention) -> M) -> Self {
        Self::input(message(MEMORY.set_to(format_size(needed)))).because(Cause::Budget { needed })
    }

    /// A failure that is not the input's fault.
    pub fn failed(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Failed, message)
    }

    /// The same error, as one in the file at `path`.
    pub fn about(&self, path: &Path) -> Self {
        self.reworded(format_args!("{}: {self}", path.display()))
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Its cause, if that is one that a program can act on.
    pub fn cause(&self) -> Option<&Cause> {
        self.cause.as_deref()
    }

    /// Its message, for a front that has its own words for options.
    pub fn message(&self) -> &Message {
        &self.message
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message.fmt(f)
    }
}

impl std::error::Error for Error {}

/// Turns an I/O error into an [`Error`] that names the file and a remedy.
pub trait Context<T> {
    /// For a file that the user gave, so any failure but a limit of the system is bad input.
    fn reading(self, path: &Path) -> Result<T>;
    /// For a file being written. A path that cannot be written to is bad usage, and any other error a failure.
    fn writing(self, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn reading(self, path: &Path) -> Result<T> {
        self.map_err(|cause| match cause.raw_os_error() {
            Some(libc::EMFILE | libc::ENFILE) => Error::failed(format_args!(
                "{}: cannot read: {cause}; raise `ulimit -n`, then run the same command again",
                path.display()
            )),
            Some(libc::ENOENT) if url::is_url(path) => Error::in_file(path, url::NOT_READ),
            number => Error::in_file(path, format_args!("cannot read: {cause}; check the path and the file"))
                .because(number.map(|number| Cause::Unreadable(path.to_owned(), number))),
        })
    }

    fn writing(self, path: &Path) -> Result<T> {
        use io::ErrorKind as Io;
        self.map_err(|cause| {
            if let Err(refusal) = url::check_local(path) {
                return refusal;
            }
            let (kind, remedy) = match cause.kind() {
                Io::BrokenPipe => (ErrorKind::ClosedPipe, "the program that read it has closed it"),
                Io::StorageFull | Io::QuotaExceeded | Io::FileTooLarge => {
                    (ErrorKind::Failed, "free some disk space, then run the same command again")
                }
                Io::NotFound
                | Io::PermissionDenied
                | Io::ReadOnlyFilesystem
                | Io::NotADirectory
                | Io::IsADirectory
                | Io::AlreadyExists
                | Io::InvalidFilename => (ErrorKind::Input, "choose a place in a folder that exists and is writable"),
                _ => (ErrorKind::Failed, "check the file system, then run the same command again"),
            };
            let typed = cause.raw_os_error().map(Cause::Unwritable);
            // Where a temporary file could not be made, only the kind is left, which would read "entity not found".
            let is_folder_missing = cause.kind() == Io::NotFound && cause.raw_os_error().is_none();
            let cause: &dyn fmt::Display = if is_folder_missing { &"no such folder" } else { &cause };
            Error::new(kind, format_args!("{}: cannot write: {cause}; {remedy}", path.display())).because(typed)
        })
    }
}

//! A path in a JSON record.

use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

/// A path that is stored as text, or as its bytes if those are not UTF-8.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct ExactPath(pub PathBuf);

impl ExactPath {
    /// The path in a form that means the same in any folder.
    pub fn absolute(path: &Path) -> Self {
        Self(crate::url::absolute(path).unwrap_or_else(|_| path.to_owned()))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Stored {
    Text(String),
    Bytes(Vec<u8>),
}

impl From<Stored> for ExactPath {
    fn from(stored: Stored) -> Self {
        Self(match stored {
            Stored::Text(text) => text.into(),
            Stored::Bytes(bytes) => OsString::from_vec(bytes).into(),
        })
    }
}

impl From<ExactPath> for Stored {
    fn from(ExactPath(path): ExactPath) -> Self {
        path.into_os_string().into_string().map_or_else(|bytes| Self::Bytes(bytes.into_vec()), Self::Text)
    }
}

//! Text inputs, read alike with any line ends, a byte-order mark, blank lines and comments.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use voxtile_base::{Context, Error, Result, check_text, decode_text};

/// Enough of a file to tell its format, even after a long comment.
const HEAD: u64 = 1 << 20;

pub struct Text {
    path: PathBuf,
    /// With `\n` as the only line end.
    content: String,
}

/// A line that holds more than a comment.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    file: &'a Text,
    pub number: usize,
    pub text: &'a str,
}

/// The start of a file, or nothing if it cannot be read. The format's reader reports that error later.
pub fn head(path: &Path) -> Vec<u8> {
    let mut bytes = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(HEAD).read_to_end(&mut bytes));
    }
    bytes
}

impl Text {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self::decode(path, &fs::read(path).reading(path)?))
    }

    pub fn decode(path: &Path, bytes: &[u8]) -> Self {
        let mut content = decode_text(bytes);
        if content.contains(['\r', '\u{feff}']) {
            content = content.replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', "");
        }
        Self { path: path.to_owned(), content }
    }

    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> + Clone {
        let line = |(number, text)| {
            let text: &str = text;
            Line { file: self, number, text: text.split('#').next().unwrap_or_default().trim() }
        };
        (1..).zip(self.content.split('\n')).map(line).filter(|line| !line.text.is_empty())
    }

    /// The file's fault: `message`, unless the file is not text at all.
    pub fn error(&self, message: impl Display) -> Error {
        check_text(&self.path, self.content.as_bytes()).err().unwrap_or_else(|| Error::in_file(&self.path, message))
    }
}

impl<'a> Line<'a> {
    pub fn words(self) -> impl Iterator<Item = &'a str> {
        self.text.split_whitespace()
    }

    pub fn error(self, message: impl Display) -> Error {
        self.file.error(format_args!("line {}: {message}", self.number))
    }

    /// Says that a word is not `what` was expected.
    pub fn unexpected(self, word: &str, what: &str) -> Error {
        self.error(format_args!("expected {what}, but found {:?}", word.chars().take(40).collect::<String>()))
    }

    pub fn parse<T: FromStr>(self, word: &str, what: &str) -> Result<T> {
        word.parse().map_err(|_| self.unexpected(word, what))
    }

    pub fn dim(self, word: &str) -> Result<u8> {
        self.parse(word, "a dimension from 0 to 255")
    }

    /// A number or an infinity. A number too large for `f64` is refused, not read as infinity.
    pub fn value(self, word: &str) -> Result<f64> {
        let is_value = |value: &f64| value.is_finite() || value.is_infinite() && word.contains(['i', 'I']);
        word.parse().ok().filter(is_value).ok_or_else(|| self.unexpected(word, "a value like 2, -0.5, 1e-3 or inf"))
    }
}

//! Values that are written as text, and files in which text and arrays alternate.

use crate::codec::AimRuns;
use crate::disk::File;
use crate::encoding::Stored;
use crate::{disk, stop};
use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use voxtile_base::{Context, Result, TextEncoding};

/// A word of this length or more is not read as a number.
pub const LONGEST_WORD: usize = 1024;

/// How the values are written, once unpacked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notation {
    Binary,
    /// Decimal numbers as text, after this many words of header.
    Decimal(usize),
    /// Two hexadecimal digits for each byte.
    Hexadecimal,
    /// Decimal numbers as text, in a section of this many bytes.
    Section(u64),
    /// Likewise, but each number is from 0 to 1 and stands for a byte from 0 to 255.
    Fractions(u64),
    /// Avizo's run-length code, in a section of this many bytes.
    Runs(u64),
    AimRuns(AimRuns),
}

/// Splits text into words at white space and commas, and skips `#` comments.
pub struct Words {
    text: BufReader<Box<dyn Read>>,
    in_comment: bool,
    word: Vec<u8>,
}

impl Words {
    /// The words in `part` of the file at `path`.
    pub fn new(path: &Path, encoding: TextEncoding, part: impl Read + 'static) -> Result<Self> {
        Ok(Self { text: encoding.reader(path, part)?, in_comment: false, word: Vec::new() })
    }

    /// The next word, or its first `longest` letters. It is empty at the end of the text.
    pub fn next(&mut self, longest: usize) -> io::Result<Cow<'_, str>> {
        self.word.clear();
        while self.word.len() < longest
            && let Some(letter) = self.text.by_ref().bytes().next().transpose()?
        {
            self.in_comment = letter == b'#' || self.in_comment && !matches!(letter, b'\n' | b'\r');
            if !(self.in_comment || letter.is_ascii_whitespace() || letter == b',') {
                self.word.push(letter);
            } else if !self.word.is_empty() {
                break;
            }
        }
        Ok(String::from_utf8_lossy(&self.word))
    }
}

/// Reads words as the little-endian bytes of their numbers. The buffer of a read must hold at least one value.
pub struct Numbers {
    pub words: Words,
    pub stored: Stored,
    pub notation: Notation,
}

impl Read for Numbers {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let (size, mut count) = (self.stored.size(), 0);
        for value in out.chunks_exact_mut(size) {
            let word = self.words.next(if self.notation == Notation::Hexadecimal { 2 } else { LONGEST_WORD })?;
            let parsed = match (word.len(), self.notation) {
                (0, _) => break,
                (2, Notation::Hexadecimal) => u64::from_str_radix(&word, 16).ok().map(u64::to_le_bytes),
                (..LONGEST_WORD, Notation::Decimal(_) | Notation::Section(_)) => self.stored.parse(&word),
                (..LONGEST_WORD, Notation::Fractions(_)) => {
                    let fraction = word.parse::<f32>().ok().filter(|fraction| (0.0..=1.0).contains(fraction));
                    fraction.map(|fraction| ((255.0 * f64::from(fraction)).round() as u64).to_le_bytes())
                }
                _ => None,
            };
            let unfit = || io::Error::other(format!("{word:.40?} is not a value of {}", self.stored.dtype()));
            value.copy_from_slice(&parsed.ok_or_else(unfit)?[..size]);
            count += size;
        }
        Ok(count)
    }
}

/// Walks through a file in which text and arrays alternate. It holds no more than a buffer of it.
pub struct Scanner<'a> {
    pub path: &'a Path,
    input: BufReader<File>,
    pub position: u64,
    /// Bytes in the file.
    pub size: u64,
}

impl<'a> Scanner<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let file = disk::open(path)?;
        Ok(Self { path, size: disk::size(&file, path)?, input: BufReader::with_capacity(64 << 10, file), position: 0 })
    }

    pub fn go_to(&mut self, position: u64) -> Result<()> {
        if position > self.size {
            damaged!(self.path, "has {} bytes, but its header needs {position}", self.size);
        }
        stop::check()?;
        self.input.seek_relative(position as i64 - self.position as i64).reading(self.path)?;
        self.position = position;
        Ok(())
    }

    pub fn skip(&mut self, bytes: u64) -> Result<()> {
        self.go_to(self.position.saturating_add(bytes))
    }

    /// Moves up to the first byte that is `wanted`, and gives it unless the file ends first.
    pub fn find(&mut self, mut wanted: impl FnMut(u8) -> bool) -> Result<Option<u8>> {
        loop {
            let buffer = self.input.fill_buf().reading(self.path)?;
            let passed = buffer.iter().position(|&byte| wanted(byte)).unwrap_or(buffer.len());
            let found = buffer.get(passed).copied();
            self.input.consume(passed);
            self.position += passed as u64;
            if found.is_some() || passed == 0 {
                return Ok(found);
            }
            stop::check()?;
        }
    }

    /// Moves past white space, and gives the next byte.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        self.find(|byte| !byte.is_ascii_whitespace())
    }

    /// The bytes before the first one that `ends` them, but no more than `longest`.
    pub fn until(&mut self, longest: usize, mut ends: impl FnMut(u8) -> bool) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.find(|byte| {
            let done = bytes.len() == longest || ends(byte);
            bytes.extend((!done).then_some(byte));
            done
        })?;
        Ok(bytes)
    }

    /// The next word, on whichever line. It is empty at the end of the file.
    pub fn word(&mut self) -> Result<String> {
        self.peek()?;
        Ok(String::from_utf8_lossy(&self.until(LONGEST_WORD, |byte| byte.is_ascii_whitespace())?).into_owned())
    }

    /// Moves to the next line, and gives what was left of this one, trimmed and cut to the length of a word.
    pub fn line(&mut self) -> Result<String> {
        let line = self.until(LONGEST_WORD, |byte| byte == b'\n')?;
        let has_end = self.find(|byte| byte == b'\n')?.is_some();
        self.skip(has_end.into())?;
        Ok(String::from_utf8_lossy(line.trim_ascii()).into_owned())
    }
}

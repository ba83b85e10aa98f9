//! Values that are written as text.

use crate::encoding::Stored;
use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use voxtile_base::Dtype;

/// A word as long as this is no number.
pub const LONGEST_WORD: usize = 1024;

/// What stands between white space, commas and `#` comments, in UTF-8 or UTF-16.
pub struct Words<R> {
    text: BufReader<R>,
    utf16: Option<fn([u8; 2]) -> u16>,
    in_comment: bool,
    word: Vec<u8>,
}

impl<R: Read> Words<R> {
    pub fn new(text: R) -> io::Result<Self> {
        let mut text = BufReader::new(text);
        let start = text.fill_buf()?;
        let utf16: Option<fn([u8; 2]) -> u16> = match start {
            [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(u16::from_be_bytes),
            _ => None,
        };
        let marks: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];
        let mark = marks.into_iter().find(|mark| start.starts_with(mark)).unwrap_or_default();
        text.consume(mark.len());
        Ok(Self { text, utf16, in_comment: false, word: Vec::new() })
    }

    fn byte(&mut self) -> io::Result<Option<u8>> {
        self.text.by_ref().bytes().next().transpose()
    }

    /// Only ASCII can be part of a number, so other letters are not told apart.
    fn letter(&mut self) -> io::Result<Option<u8>> {
        let first = self.byte()?;
        let Some(unit) = self.utf16 else { return Ok(first) };
        Ok(first.zip(self.byte()?).map(|(first, second)| u8::try_from(unit([first, second])).unwrap_or(b'?')))
    }

    /// The next word, or its first `longest` letters. It is empty at the end of the text.
    pub fn next(&mut self, longest: usize) -> io::Result<Cow<'_, str>> {
        self.word.clear();
        while self.word.len() < longest
            && let Some(letter) = self.letter()?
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

/// Reads words as the little-endian bytes of their numbers. A read needs room for one value.
pub struct Numbers<R> {
    words: Words<R>,
    stored: Stored,
    hexadecimal: bool,
}

impl<R: Read> Numbers<R> {
    /// A value a word, after `skip` words.
    pub fn decimal(mut words: Words<R>, skip: usize, stored: Stored) -> io::Result<Self> {
        (0..skip).try_for_each(|_| words.next(LONGEST_WORD).map(drop))?;
        Ok(Self { words, stored, hexadecimal: false })
    }

    /// Two digits a byte.
    pub fn hexadecimal(words: Words<R>) -> Self {
        Self { words, stored: Stored::Plain(Dtype::U8), hexadecimal: true }
    }
}

impl<R: Read> Read for Numbers<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let (size, mut count) = (self.stored.size(), 0);
        for value in out.chunks_exact_mut(size) {
            let word = self.words.next(if self.hexadecimal { 2 } else { LONGEST_WORD })?;
            let parsed = match (word.len(), self.hexadecimal) {
                (0, _) => break,
                (2, true) => u64::from_str_radix(&word, 16).ok().map(u64::to_le_bytes),
                (..LONGEST_WORD, false) => self.stored.parse(&word),
                _ => None,
            };
            let unfit = || io::Error::other(format!("{word:.40?} is not a value of {}", self.stored.dtype()));
            value.copy_from_slice(&parsed.ok_or_else(unfit)?[..size]);
            count += size;
        }
        Ok(count)
    }
}

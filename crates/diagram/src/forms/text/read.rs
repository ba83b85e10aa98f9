//! A text file cut into pieces at line ends.

use super::dialect::{Dialect, SEPARATORS, Splitter, Table};
use super::plain::{is_line_end, plain_row};
use crate::source::{Batch, Input, Source};
use crate::{COLUMNS, Pair};
use std::sync::Once;
use voxtile_base::{Error, Result, TextEncoding, check_text};

/// The length of a piece, in code units like all lengths here. No line has fewer than six, which bounds the pairs in a
/// piece.
const PIECE: u64 = 1 << 20;
const LONGEST_LINE: usize = 1 << 14;
/// How far into a file its header may be.
const HEAD: usize = 1 << 16;

pub struct Reader {
    input: Input,
    encoding: TextEncoding,
    dialect: Dialect,
    /// Where the rows start and the file ends.
    start: u64,
    end: u64,
    /// Ensures that a last line without a line end is warned of only once.
    unfinished: Once,
}

impl Reader {
    pub fn pers(input: Input) -> Result<Self> {
        let encoding = TextEncoding::of(&input.bytes(0, 3)?);
        let [start, end] = [encoding.mark_bytes, input.length].map(|bytes| bytes / encoding.unit_bytes());
        let reader = Self { input, encoding, dialect: Dialect::Pers, start, end, unfinished: Once::new() };
        check_text(&reader.input.path, &reader.text(start, 2)?).map(|()| reader)
    }

    pub fn csv(input: Input) -> Result<Self> {
        let mut reader = Self::pers(input)?;
        let head = reader.first_lines()?;
        let mut splitters = SEPARATORS.map(Splitter::new);
        for line in head.split_inclusive(|&byte| is_line_end(byte)) {
            let header = Table::with_header(&String::from_utf8_lossy(line), &mut splitters);
            let at = reader.start;
            reader.start += reader.encoding.units(line);
            let Some(table) = header else { continue };
            let mut table = table.map_err(|fault| reader.bad_line(at, &fault))?;
            let rows = reader.first_lines()?;
            table.learn_decimal(String::from_utf8_lossy(&rows).split(['\n', '\r']));
            reader.dialect = Dialect::Csv(table);
            return Ok(reader);
        }
        Err(reader.input.error(format_args!(
            "has no header line that names dim, birth and death; a CSV file of pairs begins with {}",
            COLUMNS.join(",")
        )))
    }

    /// The lines that lie wholly within [`HEAD`] of the start. A number cut short would mislead.
    fn first_lines(&self) -> Result<Vec<u8>> {
        let mut text = self.text(self.start, HEAD)?;
        if self.start + (HEAD as u64) < self.end {
            text.truncate(text.iter().rposition(|&byte| is_line_end(byte)).map_or(0, |end| end + 1));
        }
        Ok(text)
    }

    /// Up to `count` code units, as UTF-8.
    fn text(&self, from: u64, count: usize) -> Result<Vec<u8>> {
        let unit = self.encoding.unit_bytes();
        Ok(self.encoding.decode(self.input.bytes(from * unit, count * unit as usize)?))
    }

    /// A fault in the line that starts at `at`. Lines are counted only now.
    fn bad_line(&self, at: u64, fault: &str) -> Error {
        let (mut feeds, mut returns) = (0, 0);
        for from in (0..at).step_by(PIECE as usize) {
            let text = self.text(from, PIECE.min(at - from) as usize).unwrap_or_default();
            feeds += text.iter().filter(|&&byte| byte == b'\n').count();
            returns += text.iter().filter(|&&byte| byte == b'\r').count();
        }
        let line = 1 + if feeds > 0 { feeds } else { returns };
        self.input
            .error(format_args!("line {line}: {fault}; correct the line, or use the file as it was first written"))
    }
}

impl Source for Reader {
    fn pieces(&self) -> usize {
        (self.end - self.start).div_ceil(PIECE) as usize
    }

    /// Each number takes a digit, and a separator or the line's end.
    fn most_rows(&self) -> u64 {
        (self.end - self.start).div_ceil(2 * self.dialect.numbers() as u64)
    }

    fn is_counted(&self) -> bool {
        self.dialect.is_counted()
    }

    /// A piece has the lines that start in it.
    fn read(&self, piece: usize, _locations: bool, batch: &mut Batch) -> Result<()> {
        let look_back = usize::from(piece > 0);
        let from = self.start + piece as u64 * PIECE - look_back as u64;
        let text = self.text(from, PIECE as usize + LONGEST_LINE)?;
        // Decoding changes lengths, so the piece's end in `text` is found from what follows it.
        let stop = text.len() - self.text(from + PIECE + look_back as u64, LONGEST_LINE - look_back)?.len();
        let line_end = |at: usize| text[at..].iter().position(|&byte| is_line_end(byte)).map(|length| at + length);
        let mut at = if piece > 0 { line_end(0).map_or(stop, |end| end + 1) } else { 0 };
        let plain = self.dialect.plain();
        let mut splitter = self.dialect.splitter();
        while at < stop {
            let bad = |fault: &str| self.bad_line(from + self.encoding.units(&text[..at]), fault);
            let (row, next) = match plain.and_then(|(separator, fields)| plain_row(&text[at..], separator, fields)) {
                Some((row, length)) => (Some(row), at + length),
                None => {
                    let end = line_end(at).unwrap_or(text.len());
                    if end == text.len() && from + PIECE + (LONGEST_LINE as u64) < self.end {
                        return Err(bad("the line is too long to be a pair"));
                    }
                    let line = String::from_utf8_lossy(&text[at..end]);
                    let row = self.dialect.row(&line, &mut splitter).map_err(|fault| bad(&fault))?;
                    if end == text.len() && row.is_some() {
                        let name = self.input.path.display();
                        self.unfinished
                            .call_once(|| tracing::warn!("{name}: the last line has no end; is the file cut short?"));
                    }
                    (row, end + 1)
                }
            };
            if let Some(row) = row {
                batch.push(Pair::from_fields(&row).map_err(bad)?)?;
            }
            at = next;
        }
        Ok(())
    }
}

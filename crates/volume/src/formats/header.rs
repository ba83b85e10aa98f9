//! What the headers of several formats share: lines of text, binary fields, and names of data files.

use super::{LONGEST_HEADER, in_any_case};
use crate::map;
use byteorder::{BE, ByteOrder, LE};
use std::collections::HashMap;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use voxtile_base::{Context, Result, folder_of};

/// UTF-8 if it is valid, and else Latin-1.
pub fn text(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(|&byte| char::from(byte)).collect(), str::to_owned)
}

/// The lines of a text header, whatever its line ends and byte-order mark.
pub struct Lines<'a> {
    path: &'a Path,
    input: Box<dyn BufRead>,
    /// Bytes read so far.
    pub position: u64,
}

impl<'a> Lines<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let mut input = BufReader::new(map::open(path)?.take(LONGEST_HEADER as u64));
        let input: Box<dyn BufRead> = match *input.fill_buf().reading(path)? {
            [first @ 0xff, 0xfe, ..] | [first @ 0xfe, 0xff, ..] => {
                let mut bytes = Vec::new();
                input.read_to_end(&mut bytes).reading(path)?;
                let unit = if first == 0xff { u16::from_le_bytes } else { u16::from_be_bytes };
                let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
                Box::new(Cursor::new(String::from_utf16_lossy(&units)))
            }
            _ => Box::new(input),
        };
        Ok(Self { path, input, position: 0 })
    }

    /// The next line, without white space around it.
    pub fn line(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        self.position += self.input.read_until(b'\n', &mut line).reading(self.path)? as u64;
        if self.position >= LONGEST_HEADER as u64 {
            damaged!(self.path, "the header is beyond the limit of 16 MiB");
        }
        if line.trim_ascii().contains(&b'\r') && self.position == line.len() as u64 {
            refuse!(self.path, "its lines end in a bare carriage return; save it with Unix or Windows line ends");
        }
        Ok((!line.is_empty()).then(|| text(line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&line)).trim().to_owned()))
    }

    /// The lines that are left, without empty ones.
    pub fn rest(&mut self) -> Result<Vec<String>> {
        let mut lines = Vec::new();
        while let Some(line) = self.line()? {
            lines.extend(Some(line).filter(|line| !line.is_empty()));
            super::planes::check_count(self.path, lines.len())?;
        }
        Ok(lines)
    }
}

/// A text header's fields, by names in which case and spaces do not count.
pub struct Fields<'a> {
    path: &'a Path,
    /// `None` for a field that is given twice, differently.
    values: HashMap<String, Option<String>>,
}

impl<'a> Fields<'a> {
    pub fn new(path: &'a Path) -> Self {
        Self { path, values: HashMap::new() }
    }

    fn key(name: &str) -> String {
        name.to_lowercase().replace([' ', '\t'], "")
    }

    pub fn insert(&mut self, name: &str, value: &str) {
        let known = self.values.entry(Self::key(name)).or_insert_with(|| Some(value.trim().to_owned()));
        known.take_if(|known| known != value.trim());
    }

    pub fn text(&self, name: &str) -> Result<Option<&str>> {
        match self.values.get(&Self::key(name)) {
            Some(None) => refuse!(self.path, "the header gives '{name}' twice, differently; remove one"),
            value => Ok(value.and_then(Option::as_deref)),
        }
    }

    pub fn required(&self, name: &str) -> Result<&str> {
        let Some(value) = self.text(name)? else {
            refuse!(self.path, "the header has no '{name}'; add it, or copy the file again if it is truncated");
        };
        Ok(value)
    }

    /// The numbers in a field; none if it is absent.
    pub fn numbers<T: FromStr>(&self, name: &str) -> Result<Vec<T>> {
        let value = self.text(name)?.unwrap_or_default();
        let Ok(numbers) = value.split_whitespace().map(str::parse).collect() else { return self.bad(name) };
        Ok(numbers)
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let mut numbers = self.numbers(name)?;
        if numbers.len() > 1 { self.bad(name) } else { Ok(numbers.pop()) }
    }

    /// The extents in the field `sizes`, fastest first, as many as the field `rank` says; slowest first.
    pub fn extents(&self, rank: &str, sizes: &str) -> Result<Vec<u64>> {
        let (stated, _) = (self.required(rank)?, self.required(sizes)?);
        let extents: Vec<u64> = self.numbers(sizes)?.into_iter().rev().collect();
        if extents.is_empty() || self.number(rank)? != Some(extents.len()) {
            refuse!(self.path, "'{rank}' is {stated:.20}, but '{sizes}' has {} numbers; correct one", extents.len());
        }
        Ok(extents)
    }

    /// Refuses the value of a field.
    pub fn bad<T>(&self, name: &str) -> Result<T> {
        let value: String = self.text(name)?.unwrap_or_default().chars().take(80).collect();
        refuse!(self.path, "'{name}' is {value:?}, which is invalid or not supported; correct it, or export as raw")
    }
}

/// The data file that `header` calls `name`. A path from another machine falls back to the file
/// of that name beside the header.
pub fn data_file(header: &Path, name: &str) -> Result<PathBuf> {
    let (folder, portable) = (folder_of(header), name.trim_matches('"').replace('\\', "/"));
    let beside = portable.rsplit(['/', ':']).next().unwrap_or_default();
    let Some(path) = [name, &portable, beside].into_iter().find_map(|name| in_any_case(&folder.join(name))) else {
        refuse!(header, "its data file {name:?} is missing; put it beside the header");
    };
    Ok(path)
}

/// The names that a field like `slice%03d.raw 1 40 1` stands for; `None` if it is no such field.
pub fn numbered_names(header: &Path, field: &str) -> Result<Option<Vec<String>>> {
    let parse = || {
        let (before, rest) = field.split_once('%')?;
        let (width, rest) = rest.split_once(['d', 'i', 'u'])?;
        let mut words = rest.split(' ');
        let after = words.next()?;
        let numbers: Vec<i32> =
            words.filter(|word| !word.is_empty()).map(|word| word.parse().ok()).collect::<Option<_>>()?;
        let zeros = width.starts_with(['0', '.']);
        let width = if width.is_empty() { 0 } else { usize::from(width.trim_start_matches('.').parse::<u8>().ok()?) };
        let (first, last, step) = (*numbers.first()?, *numbers.get(1)?, numbers.get(2).copied().unwrap_or(1));
        let name = move |number: i64| match zeros {
            true => format!("{before}{number:0width$}{after}"),
            false => format!("{before}{number:width$}{after}"),
        };
        let count = usize::try_from((i64::from(last) - i64::from(first)).checked_div(step.into())? + 1).ok()?;
        Some((0..count).map(move |index| name(i64::from(first) + index as i64 * i64::from(step))))
    };
    let Some(names) = parse().filter(|_| field.len() < 4096) else { return Ok(None) };
    super::planes::check_count(header, names.len())?;
    // Stopping at the first missing file keeps a wrong range from filling memory.
    names.map(|name| data_file(header, &name).map(|_| name)).collect::<Result<_>>().map(Some)
}

/// Where `bytes` start if they end the file at `path`.
pub fn from_the_end(path: &Path, bytes: u64) -> Result<u64> {
    Ok(map::size(&map::open(path)?, path)?.saturating_sub(bytes))
}

/// A binary header that is known to be long enough.
#[derive(Clone, Copy)]
pub struct Binary<'a> {
    pub bytes: &'a [u8],
    pub big_endian: bool,
}

impl Binary<'_> {
    pub fn unsigned(&self, offset: usize, size: usize) -> u64 {
        let bytes = &self.bytes[offset..];
        if self.big_endian { BE::read_uint(bytes, size) } else { LE::read_uint(bytes, size) }
    }

    pub fn signed(&self, offset: usize, size: usize) -> i64 {
        let spare = 64 - 8 * size;
        ((self.unsigned(offset, size) << spare) as i64) >> spare
    }

    pub fn float(&self, offset: usize, size: usize) -> f64 {
        let bits = self.unsigned(offset, size);
        if size == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
    }
}

/// The short decimal that a number in single precision was meant to be.
pub fn as_typed(number: f64) -> f64 {
    (number as f32).to_string().parse().unwrap_or(number)
}

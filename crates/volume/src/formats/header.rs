//! What the headers of several formats share: lines of text, binary fields, and names of data files.

use super::paths::{in_any_case, lower_name};
use crate::codec::Packing;
use crate::stream::Data;
use crate::{Remarks, damage, disk, stop};
use byteorder::{BE, ByteOrder, LE};
use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use voxtile_base::{Context, Result, TextEncoding, decode_text, folder_of};

/// The longest header, in bytes.
pub const LONGEST_HEADER: usize = 16 << 20;

pub const MIXED_LINE_ENDS: &str =
    "some of its lines end in a bare carriage return; save it with Unix or Windows line ends";

/// The lines of a text header, whatever its line ends and byte-order mark.
pub struct Lines<'a> {
    path: &'a Path,
    input: BufReader<Box<dyn Read>>,
    /// The byte that ends a line.
    end: u8,
    encoding: TextEncoding,
    /// Bytes of the file that have been read.
    pub position: u64,
}

impl<'a> Lines<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let start = first_bytes(&Data::plain(path, 0), 8 << 10)?;
        // If the first line ends in a bare carriage return, all do.
        let has_bare_return = decode_text(&start).lines().next().is_some_and(|first| first.trim().contains('\r'));
        let end = if has_bare_return { b'\r' } else { b'\n' };
        let encoding = TextEncoding::of(&start);
        let input = encoding.reader(path, disk::open(path)?.take(LONGEST_HEADER as u64))?;
        Ok(Self { path, input, end, encoding, position: encoding.mark_bytes })
    }

    /// The next line, without white space around it.
    pub fn line(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        self.input.read_until(self.end, &mut line).reading(self.path)?;
        self.position += self.encoding.units(&line) * self.encoding.unit_bytes();
        if self.position >= LONGEST_HEADER as u64 {
            refuse!(self.path, "the header does not end within the limit of 16 MiB; check that it is of this format");
        }
        if self.end == b'\r' && line.contains(&b'\n') {
            refuse!(self.path, "{MIXED_LINE_ENDS}");
        }
        Ok((!line.is_empty()).then(|| decode_text(&line).trim().to_owned()))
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
#[derive(Clone)]
pub struct Fields<'a> {
    path: &'a Path,
    /// `None` for a field that is given twice, differently.
    values: HashMap<String, Option<String>>,
}

impl<'a> Fields<'a> {
    pub fn new(path: &'a Path) -> Self {
        Self { path, values: HashMap::new() }
    }

    /// The spelling by which a name is looked up.
    pub fn key(name: &str) -> String {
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

    /// The extents, slowest first. The field `sizes` lists them fastest first, and the field `rank` gives their number.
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
    stop::check()?;
    match find_data_file(header, name) {
        Some(path) => Ok(path),
        None if find_data_file(header, &format!("{name}.gz")).is_some() => {
            refuse!(header, "its data file {name:?} is there only as .gz; decompress it")
        }
        None => refuse!(header, "its data file {name:?} is missing; put it beside the header"),
    }
}

/// As [`data_file`], but `None` if there is no such file.
pub fn find_data_file(header: &Path, name: &str) -> Option<PathBuf> {
    let portable = portable(name);
    let beside = portable.rsplit(['/', ':']).next().unwrap_or_default();
    [name, &portable, beside].into_iter().find_map(|name| in_any_case(&folder_of(header).join(name)))
}

fn portable(name: &str) -> String {
    name.trim_matches('"').replace('\\', "/")
}

/// Warns if the data file that was `found` is not in the folder where the header's `name` puts it.
pub fn warn_if_moved(header: &Path, name: &str, found: &Path, remarks: &mut Remarks) {
    let stated = folder_of(header).join(portable(name));
    if stated.parent() != found.parent() && lower_name(found) != name.to_lowercase() {
        let folder = Path::new(&portable(name)).parent().unwrap_or(&stated).display().to_string();
        remarks
            .warn(format_args!("the data is not in {folder:.200}, as the header says, so it is taken from beside it"));
    }
}

/// Whether a field says that the names of the data files follow, as `LIST`, `LIST 2` and `LIST 2D` do.
pub fn is_list(field: &str) -> bool {
    field.strip_prefix("LIST").is_some_and(|rest| {
        rest.starts_with([' ', '\t']) || rest.trim_end_matches(['D', 'd']).bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// The names that a field like `slice%03d.raw 1 40 1` stands for; `None` if it is no such field.
pub fn numbered_names(header: &Path, field: &str) -> Result<Option<Vec<String>>> {
    let parse = || {
        let (before, rest) = field.split_once('%')?;
        let (width, rest) = rest.split_once(['d', 'i', 'u'])?;
        let mut words = rest.split([' ', '\t']);
        let after = words.next()?;
        let numbers: Vec<i32> =
            words.filter(|word| !word.is_empty()).map(|word| word.parse().ok()).collect::<Option<_>>()?;
        let (zeros, width) = (width.starts_with(['0', '.']), width.trim_end_matches('l'));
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
    Ok(disk::size_at(path)?.saturating_sub(bytes))
}

/// Warns if suspiciously much comes before data that is counted back from its file's end. Such data fits any file size,
/// so a type that is too narrow would otherwise go unnoticed.
pub fn warn_if_much_is_skipped(skipped: u64, bytes: u64, remarks: &mut Remarks) {
    const LONGEST_USUAL_HEADER: u64 = 64 << 10;
    if skipped >= bytes && (skipped.is_multiple_of(bytes) || skipped > LONGEST_USUAL_HEADER) {
        remarks.warn(format_args!(
            "only the last {bytes} of {} bytes are read; check the sizes and type",
            skipped + bytes
        ));
    }
}

/// Up to `length` bytes from the start of `data`, unpacked.
pub fn first_bytes(data: &Data, length: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let outcome = data.open()?.take(length as u64).read_to_end(&mut bytes);
    outcome.map(|_| bytes).map_err(|cause| damage(&data.path, format_args!("cannot read: {cause}")))
}

/// The first `length` bytes of a file, or all of a shorter one, unpacked if its name says so.
pub fn head(path: &Path, length: usize) -> Result<Vec<u8>> {
    first_bytes(&Data::by_name(path, 0), length)
}

/// The compression that the bytes at `start` show.
pub fn packing_at(path: &Path, start: u64) -> Result<Option<Packing>> {
    Ok(match first_bytes(&Data::plain(path, start), 10)?[..] {
        [0x1f, 0x8b, 8, ..] => Some(Packing::Deflate),
        [b'B', b'Z', b'h', _, ref block @ ..] if block == b"1AY&SY" => Some(Packing::Bzip2),
        _ => None,
    })
}

/// A whole file, with its compression judged by its content. Browsers and people decompress files without renaming
/// them, and the reverse.
pub fn by_content(path: &Path) -> Result<Data> {
    let (plain, named) = (Data::plain(path, 0), Data::by_name(path, 0));
    Ok(match packing_at(path, 0)? {
        None if first_bytes(&named, 16).is_ok_and(|bytes| !bytes.is_empty()) => named,
        packing => Data { packing, ..plain },
    })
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

/// The shortest decimal with the same `f32` value, so that a stored 0.1 stays 0.1.
pub fn as_typed(number: f64) -> f64 {
    (number as f32).to_string().parse().unwrap_or(number)
}

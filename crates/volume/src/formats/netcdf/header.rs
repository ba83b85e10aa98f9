//! The header of a netCDF 3 file: its dimensions, attributes and variables. All numbers are big-endian.

use crate::encoding::Stored;
use crate::formats::header::{Binary, LONGEST_HEADER, as_typed};
use crate::text::Scanner;
use std::path::Path;
use voxtile_base::{Dtype, Result, decode_text};

// The tags of the header's lists.
const DIMENSIONS: u64 = 10;
const VARIABLES: u64 = 11;
const ATTRIBUTES: u64 = 12;

/// Bytes that are kept of an attribute. Longer ones are histories and the like.
const KEPT: u64 = 64;

/// The most dimensions, attributes and variables together.
const MOST_ENTRIES: usize = 1 << 17;

pub struct Dimension {
    pub name: String,
    pub length: u64,
    /// Whether it is the unlimited one. The variables along it are interleaved in the file, one record for each index.
    pub records: bool,
}

struct Attribute {
    name: String,
    /// `None` for text.
    stored: Option<Stored>,
    bytes: Vec<u8>,
}

pub struct Attributes(Vec<Attribute>);

impl Attributes {
    fn get(&self, name: &str) -> Option<&Attribute> {
        self.0.iter().find(|attribute| attribute.name == name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn text(&self, name: &str) -> Option<String> {
        let attribute = self.get(name).filter(|attribute| attribute.stored.is_none())?;
        Some(decode_text(&attribute.bytes).trim_matches(['\0', ' ']).to_owned())
    }

    /// The first few numbers of an attribute; none if it is absent or text.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        let Some(Attribute { stored: Some(stored), bytes, .. }) = self.get(name) else { return Vec::new() };
        bytes.chunks_exact(stored.size()).map(|bytes| number(*stored, bytes)).collect()
    }
}

/// The value in `bytes`.
pub fn number(stored: Stored, bytes: &[u8]) -> f64 {
    let (binary, size) = (Binary { bytes, big_endian: true }, stored.size());
    match stored {
        Stored::Plain(Dtype::F32) => as_typed(binary.float(0, size)),
        Stored::Plain(Dtype::F64) => binary.float(0, size),
        Stored::Plain(Dtype::I8 | Dtype::I16 | Dtype::I32) | Stored::I64 => binary.signed(0, size) as f64,
        _ => binary.unsigned(0, size) as f64,
    }
}

pub struct Variable {
    pub name: String,
    /// Indices into the header's dimensions, slowest first.
    pub axes: Vec<usize>,
    pub attributes: Attributes,
    /// `None` for text.
    pub stored: Option<Stored>,
    pub start: u64,
}

pub struct Header {
    pub dimensions: Vec<Dimension>,
    pub attributes: Attributes,
    pub variables: Vec<Variable>,
    /// Bytes from one record to the next.
    record: u64,
}

impl Header {
    pub fn read(path: &Path) -> Result<Self> {
        let mut input = Input { scanner: Scanner::open(path)?, wide: false, entries: 0 };
        let version = input.bytes(4)?[3];
        input.wide = version == 5;
        let records = input.count()?;
        let dimensions = input.list(DIMENSIONS, |input, name| {
            let length = input.count()?;
            Ok(Dimension { name, length: if length == 0 { records } else { length }, records: length == 0 })
        })?;
        let attributes = input.attributes()?;
        let variables = input.list(VARIABLES, |input, name| {
            let mut axes = Vec::new();
            for position in 0..input.count()? {
                let axis = input.count()? as usize;
                if position > 1024 || dimensions.get(axis).is_none_or(|dimension| dimension.records && position > 0) {
                    damaged!(path, "the variable {name:?} has impossible dimensions");
                }
                axes.push(axis);
            }
            // The stated size is cut to 32 bits in large variables, so it is worked out instead.
            let (attributes, stored, _size) = (input.attributes()?, input.stored()?, input.count()?);
            let start = input.number(if version == 1 { 4 } else { 8 })?;
            Ok(Variable { name, axes, attributes, stored, start })
        })?;
        if let Some(variable) = variables.iter().find(|variable| variable.start < input.scanner.position) {
            damaged!(path, "the variable {:?} starts inside the header", variable.name);
        }
        let mut header = Self { dimensions, attributes, variables, record: 0 };
        let in_records = header.variables.iter().filter(|variable| header.has_records(variable));
        // Each share of a record is padded to four bytes, unless it is the only one.
        header.record = match in_records.map(|variable| header.strides(variable, false)[0]).collect::<Vec<_>>()[..] {
            [only] => only,
            ref shares => shares.iter().fold(0, |sum, share| share.div_ceil(4).saturating_mul(4).saturating_add(sum)),
        };
        if header.record > 0 && records == if input.wide { u64::MAX } else { u32::MAX.into() } {
            refuse!(path, "was written as a stream, with no number of records; rewrite it with netCDF-Java or nccopy");
        }
        Ok(header)
    }

    fn has_records(&self, variable: &Variable) -> bool {
        variable.axes.first().is_some_and(|&axis| self.dimensions[axis].records)
    }

    pub fn extents(&self, variable: &Variable) -> Vec<u64> {
        variable.axes.iter().map(|&axis| self.dimensions[axis].length).collect()
    }

    /// Bytes from one value to the next along each axis: in the file, or if the variable were alone.
    pub fn strides(&self, variable: &Variable, in_file: bool) -> Vec<u64> {
        let (mut strides, mut stride) = (self.extents(variable), variable.stored.map_or(1, Stored::size) as u64);
        for entry in strides.iter_mut().rev() {
            (*entry, stride) = (stride, stride.saturating_mul(*entry));
        }
        if in_file && self.has_records(variable) {
            strides[0] = self.record;
        }
        strides
    }

    /// The byte after a variable's last value.
    pub fn end(&self, variable: &Variable) -> u64 {
        let axes = self.extents(variable).into_iter().zip(self.strides(variable, true));
        let first = variable.start.saturating_add(variable.stored.map_or(1, Stored::size) as u64);
        axes.fold(first, |end, (extent, stride)| end.saturating_add(extent.saturating_sub(1).saturating_mul(stride)))
    }
}

struct Input<'a> {
    scanner: Scanner<'a>,
    /// Whether counts have eight bytes.
    wide: bool,
    entries: usize,
}

impl Input<'_> {
    /// The first `kept` of `length` bytes, which are padded to a multiple of four.
    fn padded(&mut self, length: u64, kept: u64) -> Result<Vec<u8>> {
        let (path, end) =
            (self.scanner.path, self.scanner.position.saturating_add(length.div_ceil(4).saturating_mul(4)));
        let bytes = self.scanner.until(length.min(kept) as usize, |_| false)?;
        self.scanner.go_to(end)?;
        if end > LONGEST_HEADER as u64 || self.entries > MOST_ENTRIES {
            refuse!(
                path,
                "the header is beyond the limit of 16 MiB or 2^17 entries; copy out one variable with nccopy"
            );
        }
        Ok(bytes)
    }

    fn bytes(&mut self, length: u64) -> Result<Vec<u8>> {
        self.padded(length, length)
    }

    fn number(&mut self, size: usize) -> Result<u64> {
        Ok(Binary { bytes: &self.bytes(size as u64)?, big_endian: true }.unsigned(0, size))
    }

    fn count(&mut self) -> Result<u64> {
        self.number(if self.wide { 8 } else { 4 })
    }

    fn stored(&mut self) -> Result<Option<Stored>> {
        let (kind, size) = match self.number(4)? {
            1 => ('i', 1),
            2 => return Ok(None),
            3 => ('i', 2),
            4 => ('i', 4),
            5 => ('f', 4),
            6 => ('f', 8),
            7 => ('u', 1),
            8 => ('u', 2),
            9 => ('u', 4),
            10 => ('i', 8),
            11 => ('u', 8),
            code => damaged!(self.scanner.path, "the netCDF header has the unknown type {code}"),
        };
        Ok(Stored::of(kind, size))
    }

    /// A list whose entries each start with a name.
    fn list<T>(&mut self, tag: u64, mut entry: impl FnMut(&mut Self, String) -> Result<T>) -> Result<Vec<T>> {
        let (found, count, mut entries) = (self.number(4)?, self.count()?, Vec::new());
        if found != tag && (found, count) != (0, 0) {
            damaged!(self.scanner.path, "the netCDF header is invalid before byte {}", self.scanner.position);
        }
        for _ in 0..count {
            self.entries += 1;
            let length = self.count()?;
            let name = decode_text(&self.padded(length, 256)?).trim_end_matches('\0').to_owned();
            entries.push(entry(self, name)?);
        }
        Ok(entries)
    }

    fn attributes(&mut self) -> Result<Attributes> {
        let attribute = |input: &mut Self, name| {
            let (stored, count) = (input.stored()?, input.count()?);
            let bytes = input.padded(count.saturating_mul(stored.map_or(1, Stored::size) as u64), KEPT)?;
            Ok(Attribute { name, stored, bytes })
        };
        self.list(ATTRIBUTES, attribute).map(Attributes)
    }
}

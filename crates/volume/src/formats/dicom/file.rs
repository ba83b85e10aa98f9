//! Walks a file's elements as far as its pixels (DICOM PS3.5, section 7, and PS3.10). Only the attributes in `tags`
//! are kept and the pixels are only located, so a file costs about one read.
//!
//! The `dicom-parser` crate is not used. By its documentation it skips a value by reading it into a sink, so opening a
//! series would read all its compressed pixels, where this seeks past them. It was not measured against this walker.

use super::dataset::{Dataset, Value};
use super::input::{Input, broken};
use super::syntax::{Compression, STANDARD, Syntax};
use super::tags::{self, Kind, SYNTAX};
use crate::encoding::swap_bytes;
use crate::formats::header::LONGEST_HEADER;
use crate::formats::planes::MOST_PLANES;
use byteorder::{LE, ReadBytesExt};
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use voxtile_base::Result;

const PREAMBLE: usize = 128;
const MAGIC: &[u8] = b"DICM";

const FLOAT_PIXELS: u32 = 0x7fe0_0008;
const DOUBLE_PIXELS: u32 = 0x7fe0_0009;
const PIXELS: u32 = 0x7fe0_0010;
const ITEM: u32 = 0xfffe_e000;
const ITEM_END: u32 = 0xfffe_e00d;
const SEQUENCE_END: u32 = 0xfffe_e0dd;

/// In place of a length: what follows ends with a delimiter.
const UNDEFINED: u32 = u32::MAX;

/// The most sequences inside one another.
const DEEPEST: usize = 32;

pub fn has_magic(start: &[u8]) -> bool {
    // A file without a preamble starts with an element of group 2 or 8, and soon names its class or syntax.
    let names_the_standard = || start.windows(STANDARD.len()).any(|text| text == STANDARD.as_bytes());
    has_preamble(start) || matches!(start, [2 | 8, 0, ..0x20, 0, ..] | [0, 8, 0, ..0x20, ..]) && names_the_standard()
}

/// Whether a file is a disc's index of other files, whatever its name.
pub fn is_index(start: &[u8]) -> bool {
    const INDEX_CLASS: &[u8] = b"1.2.840.10008.1.3.10";
    has_preamble(start) && start.windows(INDEX_CLASS.len()).any(|text| text == INDEX_CLASS)
}

fn has_preamble(start: &[u8]) -> bool {
    start.get(PREAMBLE..).is_some_and(|rest| rest.starts_with(MAGIC))
}

pub struct File {
    pub attributes: Dataset,
    pub syntax: Syntax,
    /// The byte after the first group, which is never deflated.
    pub body: u64,
    pub pixels: Option<Pixels>,
}

pub struct Pixels {
    pub is_float: bool,
    /// Whether they are written as 16-bit words, whatever a sample's size.
    pub in_words: bool,
    pub bytes: Range<u64>,
    /// If they are encapsulated: where each item starts, and where the last one ends. The first item is a table of
    /// the frames' offsets, and the others are fragments of frames.
    pub items: Option<Vec<u64>>,
}

impl File {
    pub fn read(path: &Path) -> Result<Self> {
        let broken = |cause| broken(path, cause);
        let mut walker = Walker { input: Input::open(path, 0, false)?, memory_left: 4 * LONGEST_HEADER };
        match walker.input.peek().map_err(broken)? {
            start if has_preamble(start) => walker.input.skip((PREAMBLE + MAGIC.len()) as u64).map_err(broken)?,
            [2 | 8, 0, ..] | [0, 8, ..] => {}
            start if start.len() < PREAMBLE + MAGIC.len() => damaged!(path, "is too short for a DICOM file"),
            _ => refuse!(path, "does not start like a DICOM file; if it is in another format, give it that extension"),
        }
        let mut attributes = Dataset::default();
        let body = walker.first_group(&mut attributes).map_err(broken)?;
        let uid = attributes.text(SYNTAX);
        let mut syntax = if uid.is_empty() { Syntax::PLAIN } else { Syntax::of(path, &uid)? };
        walker.input = Input::open(path, body, syntax.compression == Compression::Deflate)?;
        let start = walker.input.peek().map_err(broken)?;
        syntax.big_endian |= uid.is_empty() && start.starts_with(&[0, 8]);
        // The first element shows better than the syntax whether types are explicit, since some writers state the wrong
        // syntax.
        let form = Form { explicit: start.get(4..6).is_some_and(is_type), big_endian: syntax.big_endian };
        let pixels = walker.body(form, &mut attributes).map_err(broken)?;
        Ok(Self { attributes, syntax, body, pixels })
    }
}

/// How elements are written.
#[derive(Clone, Copy)]
struct Form {
    /// Whether each names its type, the "value representation".
    explicit: bool,
    big_endian: bool,
}

const IMPLICIT: Form = Form { explicit: false, big_endian: false };

/// The header of a data element.
struct Element {
    tag: u32,
    /// The value representation, or spaces if it is implicit.
    kind: [u8; 2],
    length: u32,
}

fn is_type(letters: &[u8]) -> bool {
    letters.iter().all(u8::is_ascii_uppercase)
}

fn invalid<T>(cause: impl Into<String>) -> io::Result<T> {
    Err(io::Error::other(cause.into()))
}

struct Walker {
    input: Input,
    /// Bytes of memory that attributes may still take.
    memory_left: usize,
}

impl Walker {
    /// Reads the group that describes the file itself, and gives the position after it.
    fn first_group(&mut self, attributes: &mut Dataset) -> io::Result<u64> {
        let form = Form { explicit: true, big_endian: false };
        while self.input.peek()?.starts_with(&[2, 0]) {
            let element = self.element(form)?;
            self.value(&element, form, Some(attributes), 0)?;
        }
        Ok(self.input.position)
    }

    fn body(&mut self, form: Form, attributes: &mut Dataset) -> io::Result<Option<Pixels>> {
        while !self.input.peek()?.is_empty() {
            let element = self.element(form)?;
            if ![PIXELS, FLOAT_PIXELS, DOUBLE_PIXELS].contains(&element.tag) {
                self.value(&element, form, Some(attributes), 0)?;
                continue;
            }
            let start = self.input.position;
            let items = if element.length == UNDEFINED { Some(self.fragments()?) } else { None };
            let end = if items.is_some() { self.input.position } else { start + u64::from(element.length) };
            if end > self.input.end {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            let (is_float, in_words) = (element.tag != PIXELS, &element.kind == b"OW");
            return Ok(Some(Pixels { is_float, in_words, bytes: start..end, items }));
        }
        Ok(None)
    }

    fn fragments(&mut self) -> io::Result<Vec<u64>> {
        let mut starts = Vec::new();
        while starts.len() < 4 * MOST_PLANES {
            starts.push(self.input.position);
            match self.element(IMPLICIT)? {
                Element { tag: SEQUENCE_END, .. } => return Ok(starts),
                Element { tag: ITEM, length, .. } => self.input.skip(length.into())?,
                _ => break,
            }
        }
        invalid("the fragments of its pixels do not follow one another")
    }

    fn element(&mut self, form: Form) -> io::Result<Element> {
        let mut bytes = [0; 8];
        self.input.read_exact(&mut bytes)?;
        let word = |at: usize| u16::from_le_bytes([bytes[at], bytes[at + 1]]);
        let word = |at| u32::from(if form.big_endian { word(at).swap_bytes() } else { word(at) });
        let long = |long: u32| if form.big_endian { long.swap_bytes() } else { long };
        let (tag, kind) = (word(0) << 16 | word(2), [bytes[4], bytes[5]]);
        // Items and delimiters never have a type, and some writers leave it out inside sequences.
        if !form.explicit || tag >> 16 == ITEM >> 16 || !is_type(&kind) {
            return Ok(Element { tag, kind: *b"  ", length: long((&bytes[4..]).read_u32::<LE>()?) });
        }
        let is_long = kind[0] == b'O' || [b"SQ", b"SV", b"UC", b"UN", b"UR", b"UT", b"UV"].contains(&&kind);
        Ok(Element { tag, kind, length: if is_long { long(self.input.read_u32::<LE>()?) } else { word(6) } })
    }

    /// Reads an element's value, and adds it to `attributes` if it is wanted there.
    fn value(
        &mut self,
        element: &Element,
        form: Form,
        attributes: Option<&mut Dataset>,
        depth: usize,
    ) -> io::Result<()> {
        // A value of unknown type was copied as it was from a file with implicit types.
        let form = if &element.kind == b"UN" { IMPLICIT } else { form };
        let Some((attributes, tag)) = attributes.zip(tags::find(element.tag)) else {
            return match element.length {
                UNDEFINED => self.items(UNDEFINED, form, false, depth).map(drop),
                length => self.input.skip(length.into()),
            };
        };
        let value = match (tag.kind, element.length as usize) {
            (_, 0) => return Ok(()),
            (Kind::Items, _) => Value::Items(self.items(element.length, form, true, depth)?),
            (_, length) if length > LONGEST_HEADER / 4 => return invalid(format!("{tag} claims {length} bytes")),
            (kind, length) => {
                self.spend(length)?;
                let mut bytes = self.input.read_vec(length)?;
                match kind {
                    Kind::Words if form.big_endian => swap_bytes(&mut bytes, 2),
                    Kind::Longs if form.big_endian => swap_bytes(&mut bytes, 4),
                    Kind::Doubles if form.big_endian => swap_bytes(&mut bytes, 8),
                    _ => {}
                }
                Value::Bytes(bytes)
            }
        };
        match (attributes.get(tag), &value) {
            (None, _) => attributes.0.push((tag.number, value)),
            (Some(Value::Bytes(old)), Value::Bytes(new)) if old == new => {}
            _ => return invalid(format!("has {tag} twice")),
        }
        self.spend(2 * size_of::<(u32, Value)>())
    }

    /// Reads the data sets of a sequence, or passes over them.
    fn items(&mut self, length: u32, form: Form, keep: bool, depth: usize) -> io::Result<Vec<Dataset>> {
        if depth == DEEPEST {
            return invalid("its sequences are nested too deeply");
        }
        let mut items = Vec::new();
        self.each_element(length, SEQUENCE_END, form, |walker, item| {
            if item.tag != ITEM {
                return invalid("a sequence holds something other than items");
            } else if !keep && item.length != UNDEFINED {
                return walker.input.skip(item.length.into());
            }
            let mut attributes = keep.then(Dataset::default);
            walker.each_element(item.length, ITEM_END, form, |walker, element| {
                walker.value(&element, form, attributes.as_mut(), depth + 1)
            })?;
            items.extend(attributes);
            walker.spend(if keep { 4 * size_of::<Dataset>() } else { 0 })
        })?;
        Ok(items)
    }

    /// Visits the elements in the next `length` bytes, or those before the `delimiter`.
    fn each_element(
        &mut self,
        length: u32,
        delimiter: u32,
        form: Form,
        mut visit: impl FnMut(&mut Self, Element) -> io::Result<()>,
    ) -> io::Result<()> {
        let end = (length != UNDEFINED).then(|| self.input.position + u64::from(length));
        while end.is_none_or(|end| self.input.position < end) {
            match self.element(form)? {
                element if element.tag != delimiter => visit(self, element)?,
                _ if end.is_none() => return Ok(()),
                _ => {}
            }
        }
        if end == Some(self.input.position) { Ok(()) } else { invalid("an attribute is longer than its sequence") }
    }

    fn spend(&mut self, bytes: usize) -> io::Result<()> {
        self.memory_left =
            self.memory_left.checked_sub(bytes).map_or_else(|| invalid("its attributes take over 64 MiB"), Ok)?;
        Ok(())
    }
}

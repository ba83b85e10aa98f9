//! The legacy format: keywords, each followed by its numbers or by an array in text or big-endian binary.

use super::{Array, Image, MOST_ARRAYS, RESAMPLE, Site};
use crate::encoding::{Encoding, Stored};
use crate::formats::dense::{Dense, Surplus};
use crate::stream::{Data, Notation};
use crate::text::Scanner;
use crate::{ReadOptions, Volume};
use percent_encoding::percent_decode_str;
use std::path::Path;
use std::str::FromStr;
use voxtile_base::Result;

pub fn open(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let image = Parser::open(path)?.image()?;
    let (array, stored, view) = image.choose(path, options)?;
    let binary = array.data.notation == Notation::Binary;
    let surplus = if binary { Surplus::Expected } else { Surplus::Refused };
    let dense = Dense { format: "vtk", view, encoding: Encoding::new(stored, binary), fortran: false, surplus };
    dense.open(path, array.data.clone())
}

struct Parser<'a> {
    input: Scanner<'a>,
    binary: bool,
    /// Where the arrays that follow have their values, and how many tuples each has. None before the first.
    section: Option<(Site, u64)>,
    image: Image<Data>,
}

impl<'a> Parser<'a> {
    /// Reads up to the type of the dataset.
    fn open(path: &'a Path) -> Result<Self> {
        let mut input = Scanner::open(path)?;
        input.peek()?;
        let (_version, _title) = (input.line()?, input.line()?);
        let [form, keyword, kind] = [input.word()?, input.word()?, input.word()?].map(|word| word.to_uppercase());
        match (form.as_str(), keyword.as_str(), kind.as_str()) {
            ("ASCII" | "BINARY", "DATASET", "STRUCTURED_POINTS") => {}
            ("ASCII" | "BINARY", "DATASET", kind) | ("ASCII" | "BINARY", kind @ "FIELD", _) if !kind.is_empty() => {
                refuse!(path, "holds a VTK {:.40}, not STRUCTURED_POINTS; {RESAMPLE}", kind.escape_debug().to_string())
            }
            _ => refuse!(path, "its third line is not ASCII or BINARY before DATASET; check the header and line ends"),
        }
        Ok(Self { input, binary: form == "BINARY", section: None, image: Image::new() })
    }

    fn image(mut self) -> Result<Image<Data>> {
        let path = self.input.path;
        loop {
            match (self.input.word()?.to_uppercase().as_str(), self.section) {
                ("", _) => break,
                ("DIMENSIONS", None) => self.image.points = self.numbers()?,
                ("EXTENT", None) => {
                    let extent = self.numbers()?;
                    self.image.set_extent(extent);
                }
                ("SPACING" | "ASPECT_RATIO", None) => self.image.spacing = Some(self.numbers()?),
                ("DIRECTION", None) => self.image.direction = Some(self.numbers()?),
                ("ORIGIN", None) => self.image.origin = Some(self.numbers()?),
                ("POINT_DATA", _) => self.begin(Site::Points)?,
                ("CELL_DATA", _) => self.begin(Site::Cells)?,
                ("FIELD", _) => self.field()?,
                ("LOOKUP_TABLE", Some(_)) => {
                    let (_name, [colours]) = (self.input.word()?, self.numbers::<u64, 1>()?);
                    self.values("unsigned_char", colours.saturating_mul(4))?;
                }
                (keyword, Some((site, tuples))) if ATTRIBUTES.contains(&keyword) => {
                    self.attribute(keyword, site, tuples)?
                }
                (word, _) => refuse!(
                    path,
                    "has {:?} before byte {}, where a keyword should be; check its DIMENSIONS and types",
                    word.chars().take(20).collect::<String>(),
                    self.input.position
                ),
            }
        }
        Ok(self.image)
    }

    fn numbers<T: FromStr + Copy + Default, const N: usize>(&mut self) -> Result<[T; N]> {
        let mut numbers = [T::default(); N];
        for number in &mut numbers {
            let word = self.input.word()?;
            *number = self.parse(&word)?;
        }
        Ok(numbers)
    }

    /// An array's name, in which `%20` and the like stand for bytes.
    fn name(&mut self) -> Result<String> {
        Ok(percent_decode_str(&self.input.word()?).decode_utf8_lossy().into_owned())
    }

    fn parse<T: FromStr>(&self, word: &str) -> Result<T> {
        let (path, word) = (self.input.path, word.chars().take(40).collect::<String>());
        match word.parse() {
            Ok(number) => Ok(number),
            Err(_) if word.is_empty() => damaged!(path, "ends within its header"),
            Err(_) => {
                refuse!(
                    path,
                    "has {word:?} before byte {}, where a number should be; check the header up to there",
                    self.input.position
                )
            }
        }
    }

    fn begin(&mut self, site: Site) -> Result<()> {
        let ([stated], points) = (self.numbers::<u64, 1>()?, self.image.points);
        let tuples = points.into_iter().fold(1, |tuples: u64, points| tuples.saturating_mul(site.count(points)));
        if stated != tuples {
            let (path, keyword) = (self.input.path, if site == Site::Points { "POINT_DATA" } else { "CELL_DATA" });
            refuse!(path, "{keyword} is {stated}, but DIMENSIONS {points:?} make it {tuples}; correct one");
        }
        self.section = Some((site, tuples));
        Ok(())
    }

    /// An array with a role, such as scalars or vectors.
    fn attribute(&mut self, keyword: &str, site: Site, tuples: u64) -> Result<()> {
        let name = self.name()?;
        let mut components = match keyword {
            "COLOR_SCALARS" | "TEXTURE_COORDINATES" => self.numbers::<u64, 1>()?[0],
            "VECTORS" | "NORMALS" => 3,
            "TENSORS6" => 6,
            "TENSORS" => 9,
            _ => 1,
        };
        let kind = if keyword == "COLOR_SCALARS" { "unsigned_char".into() } else { self.input.word()?.to_lowercase() };
        if keyword == "SCALARS" {
            let count = self.input.word()?;
            if !count.eq_ignore_ascii_case("LOOKUP_TABLE") {
                if count.parse::<u64>().is_err() || !self.input.word()?.eq_ignore_ascii_case("LOOKUP_TABLE") {
                    refuse!(self.input.path, "SCALARS {name:.40?} lacks its line 'LOOKUP_TABLE default'; add it");
                }
                components = self.parse(&count)?;
            }
            self.input.word()?;
        }
        let (stored, mut data) = self.values(&kind, tuples.saturating_mul(components))?;
        if let ("COLOR_SCALARS", Notation::Section(length)) = (keyword, data.notation) {
            data.notation = Notation::Fractions(length);
        }
        self.add(Array { name, site, active: keyword.ends_with("SCALARS"), kind: (kind, stored), components, data })
    }

    /// A list of arrays with no role.
    fn field(&mut self) -> Result<()> {
        let (_name, [count]) = (self.input.word()?, self.numbers::<u64, 1>()?);
        for _ in 0..count {
            let name = self.name()?;
            if name == "NULL_ARRAY" {
                continue;
            }
            let ([components, tuples], kind) = (self.numbers::<u64, 2>()?, self.input.word()?.to_lowercase());
            let (stored, data) = self.values(&kind, tuples.saturating_mul(components))?;
            self.metadata(components)?;
            if let Some((site, _)) = self.section.filter(|section| section.1 == tuples) {
                self.add(Array { name, site, active: false, kind: (kind, stored), components, data })?;
            }
        }
        Ok(())
    }

    fn add(&mut self, array: Array<Data>) -> Result<()> {
        if self.image.arrays.len() == MOST_ARRAYS {
            refuse!(self.input.path, "has more than {MOST_ARRAYS} arrays; export only the one that is needed");
        }
        self.metadata(array.components)?;
        self.image.arrays.push(array);
        Ok(())
    }

    /// Skips an array of `count` values, and tells their type and where they are.
    fn values(&mut self, kind: &str, count: u64) -> Result<(Option<Stored>, Data)> {
        let (path, is_text) = (self.input.path, matches!(kind, "string" | "utf8_string"));
        if self.binary || is_text {
            self.input.line()?;
        }
        let (mut stored, mut data) = (stored(kind), Data::plain(path, self.input.position));
        match (self.binary, stored) {
            _ if is_text => (0..count).try_for_each(|_| self.string())?,
            (true, None) if kind == "bit" => self.input.skip(count.div_ceil(8))?,
            (_, None) if kind != "bit" => {
                refuse!(path, "has an array of type {kind:.40?}, which is not supported; save the image as .vti")
            }
            (true, Some(mut known)) => {
                if matches!(kind, "long" | "unsigned_long") && self.has_short_longs(count)? {
                    known = Stored::of(if kind == "long" { 'i' } else { 'u' }, 4).expect("a plain type");
                }
                self.input.skip(count.saturating_mul(known.size() as u64))?;
                stored = Some(known);
            }
            _ => {
                let (mut words, mut in_word) = (0, false);
                self.input.find(|byte| {
                    words += u64::from(!in_word && !byte.is_ascii_whitespace());
                    in_word = !byte.is_ascii_whitespace();
                    words == count && !in_word
                })?;
                if words < count {
                    damaged!(path, "ends after {words} of an array's {count} values");
                }
                data.notation = Notation::Section(self.input.position - data.start);
            }
        }
        Ok((stored, data))
    }

    /// Whether `long` has four bytes here, as on Windows, or eight. Only what follows the array tells.
    fn has_short_longs(&mut self, count: u64) -> Result<bool> {
        let start = self.input.position;
        let mut ends_after = |size: u64| -> Result<bool> {
            let end = start.saturating_add(count.saturating_mul(size));
            if end > self.input.size {
                return Ok(false);
            }
            self.input.go_to(end)?;
            Ok(self.input.line()?.is_empty() && self.input.word()?.bytes().all(|byte| byte.is_ascii_graphic()))
        };
        let (short, long) = (ends_after(4)?, ends_after(8)?);
        // A file that ends exactly after four bytes a value, with no line end, is a truncated file of eight-byte
        // values.
        let closed = start.saturating_add(count.saturating_mul(4)) < self.input.size;
        self.input.go_to(start)?;
        if short && long && count > 0 {
            refuse!(self.input.path, "does not show whether its type long has 4 or 8 bytes; save the image as .vti");
        }
        Ok(short && closed)
    }

    /// Skips one string. In binary, the top two bits of its length tell how many bytes that has.
    fn string(&mut self) -> Result<()> {
        let Some(first) = self.input.find(|_| true)? else { damaged!(self.input.path, "ends within its strings") };
        if !self.binary {
            return self.input.line().map(drop);
        }
        self.input.skip(1)?;
        let rest = self.input.until((8 >> (first >> 6)) - 1, |_| false)?;
        self.input.skip(rest.into_iter().fold(u64::from(first & 0x3f), |length, byte| length << 8 | u64::from(byte)))
    }

    /// Skips the names of components and the keys that may follow an array, up to an empty line.
    fn metadata(&mut self, components: u64) -> Result<()> {
        let start = self.input.position;
        if !self.input.word()?.eq_ignore_ascii_case("METADATA") {
            return self.input.go_to(start);
        }
        self.input.line()?;
        loop {
            match self.input.line()?.to_uppercase().as_str() {
                "" => return Ok(()),
                // A component with no name has an empty line.
                "COMPONENT_NAMES" => {
                    let left = self.input.size.saturating_sub(self.input.position);
                    (0..components.min(left)).try_for_each(|_| self.input.line().map(drop))?
                }
                _ => {}
            }
        }
    }
}

/// The keywords of arrays that have a role.
const ATTRIBUTES: [&str; 10] = [
    "SCALARS",
    "COLOR_SCALARS",
    "VECTORS",
    "NORMALS",
    "TENSORS",
    "TENSORS6",
    "TEXTURE_COORDINATES",
    "GLOBAL_IDS",
    "PEDIGREE_IDS",
    "EDGE_FLAGS",
];

fn stored(name: &str) -> Option<Stored> {
    let (kind, size) = match name {
        "char" | "signed_char" => ('i', 1),
        "unsigned_char" => ('u', 1),
        "short" => ('i', 2),
        "unsigned_short" => ('u', 2),
        "int" | "vtkidtype" => ('i', 4),
        "unsigned_int" => ('u', 4),
        "long" | "vtktypeint64" => ('i', 8),
        "unsigned_long" | "vtktypeuint64" => ('u', 8),
        "float" => ('f', 4),
        "double" => ('f', 8),
        _ => return None,
    };
    Stored::of(kind, size)
}

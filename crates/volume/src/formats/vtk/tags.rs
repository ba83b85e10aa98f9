//! The tags of an XML file, one at a time. What stands between them may be gigabytes, or no text at all.

use crate::damage;
use crate::text::Scanner;
use quick_xml::XmlVersion;
use quick_xml::events::Event;
use std::path::Path;
use std::str::FromStr;
use voxtile_base::{Result, decode_text};

const LONGEST_TAG: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Start,
    /// An element without content, which needs no end.
    Empty,
    End,
    /// A comment or a declaration.
    Other,
}

pub struct Tag<'a> {
    path: &'a Path,
    pub kind: Kind,
    pub name: String,
    attributes: Vec<(String, String)>,
}

impl<'a> Tag<'a> {
    /// The next tag, after any text.
    pub fn next(input: &mut Scanner<'a>) -> Result<Self> {
        let (path, mut quote) = (input.path, None);
        if input.find(|byte| byte == b'<')?.is_none() {
            damaged!(path, "ends within its XML");
        }
        let (start, mut tag) =
            (input.position, Self { path, kind: Kind::Other, name: String::new(), attributes: vec![] });
        if input.until(4, |_| false)? == b"<!--" {
            let mut last = [0; 3];
            input.find(|byte| {
                last = [last[1], last[2], byte];
                last == *b"-->"
            })?;
            return input.skip(1).map(|()| tag);
        }
        input.go_to(start)?;
        let bytes = input.until(LONGEST_TAG, |byte| {
            if quote.is_none() && b"\"'".contains(&byte) {
                quote = Some(byte);
            } else if quote == Some(byte) {
                quote = None;
            }
            quote.is_none() && byte == b'>'
        })?;
        if input.until(1, |_| false)? != b">" {
            damaged!(path, "the XML tag at byte {start} has no end");
        }
        let parsed = tag.parse(&(decode_text(&bytes) + ">"));
        parsed.map(|()| tag).map_err(|cause| damage(path, format_args!("the XML at byte {start} is invalid: {cause}")))
    }

    fn parse(&mut self, xml: &str) -> quick_xml::Result<()> {
        let mut reader = quick_xml::Reader::from_str(xml);
        reader.config_mut().allow_unmatched_ends = true;
        let (kind, element) = match reader.read_event()? {
            Event::Start(element) => (Kind::Start, element),
            Event::Empty(element) => (Kind::Empty, element),
            Event::End(element) => {
                (self.kind, self.name) = (Kind::End, element.local_name().into_inner().to_owned());
                return Ok(());
            }
            _ => return Ok(()),
        };
        (self.kind, self.name) = (kind, element.local_name().into_inner().to_owned());
        for attribute in element.attributes() {
            let attribute = attribute?;
            self.attributes.push((attribute.key.0.into(), attribute.normalized_value(XmlVersion::Implicit1_0)?.into()));
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|attribute| attribute.0 == name).map(|attribute| attribute.1.as_str())
    }

    /// The numbers in an attribute, if it has just `N`.
    pub fn numbers<T: FromStr, const N: usize>(&self, name: &str) -> Option<[T; N]> {
        let numbers: Vec<T> =
            self.get(name)?.split_whitespace().map(|word| word.parse().ok()).collect::<Option<_>>()?;
        numbers.try_into().ok()
    }

    pub fn required<T: FromStr, const N: usize>(&self, name: &str) -> Result<[T; N]> {
        self.numbers(name).map_or_else(|| self.bad(name), Ok)
    }

    /// Refuses the value of an attribute.
    pub fn bad<T>(&self, name: &str) -> Result<T> {
        let Some(value) = self.get(name).map(|value| value.chars().take(80).collect::<String>()) else {
            refuse!(self.path, "<{}> has no {name}; add it, or export the image again", self.name);
        };
        refuse!(self.path, "{name} is {value:?}, which is invalid or not supported; correct it, or export again")
    }
}

//! From the bytes of a text to UTF-8. Only a byte-order mark makes a text UTF-16.

use crate::{Context, Error, Result};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

/// Decodes a whole text. Scanners write units like µm and the names of files in Latin-1, which is never valid UTF-8.
pub fn decode_text(bytes: &[u8]) -> String {
    let unless_marked = if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    unless_marked.decode(bytes).0.into_owned()
}

/// Refuses a text whose first letter has a zero byte, since no later error would show the cause.
pub fn check_text(path: &Path, utf8: &[u8]) -> Result<()> {
    let fault = "is not text, or is UTF-16 without a byte-order mark; save it as UTF-8";
    if utf8.iter().take(2).any(|&byte| byte == 0) { Err(Error::in_file(path, fault)) } else { Ok(()) }
}

/// The bytes after UTF-8's byte-order mark, for formats that mix text with binary values.
pub fn without_utf8_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes)
}

/// The encoding of a file that is read in parts. Unless it is UTF-16 the bytes stay as they are, and so do offsets.
#[derive(Clone, Copy)]
pub struct TextEncoding {
    utf16: Option<&'static Encoding>,
    /// The length of the byte-order mark, or 0 if there is none.
    pub mark_bytes: u64,
}

impl TextEncoding {
    /// The encoding of a file with these first bytes.
    pub fn of(start: &[u8]) -> Self {
        let (encoding, mark_bytes) = Encoding::for_bom(start).unwrap_or((UTF_8, 0));
        Self { utf16: (encoding != UTF_8).then_some(encoding), mark_bytes: mark_bytes as u64 }
    }

    /// Bytes in a code unit.
    pub fn unit_bytes(self) -> u64 {
        if self.utf16.is_some() { 2 } else { 1 }
    }

    /// How many code units of the file a decoded part took.
    pub fn units(self, utf8: &[u8]) -> u64 {
        self.utf16.map_or(utf8.len(), |_| String::from_utf8_lossy(utf8).encode_utf16().count()) as u64
    }

    /// Decodes a part of the file.
    pub fn decode(self, part: Vec<u8>) -> Vec<u8> {
        let Some(utf16) = self.utf16 else { return part };
        utf16.decode_without_bom_handling(&part).0.into_owned().into_bytes()
    }

    /// Decodes a part of the file at `path` as a stream, without any byte-order mark.
    pub fn reader(self, path: &Path, part: impl Read + 'static) -> Result<BufReader<Box<dyn Read>>> {
        let utf8 = DecodeReaderBytesBuilder::new().encoding(self.utf16).utf8_passthru(true).strip_bom(true).build(part);
        let mut reader = BufReader::new(Box::new(utf8) as Box<dyn Read>);
        check_text(path, reader.fill_buf().reading(path)?).map(|()| reader)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn streamed(bytes: &[u8]) -> Result<String> {
        let mut utf8 = Vec::new();
        TextEncoding::of(bytes)
            .reader(Path::new("a.txt"), std::io::Cursor::new(bytes.to_vec()))?
            .read_to_end(&mut utf8)
            .unwrap();
        Ok(decode_text(&utf8))
    }

    #[test]
    fn text_reads_alike_whole_and_as_a_stream() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        let marked = "\u{feff}1 µm";
        let narrow = ["1 µm".into(), marked.into(), b"1 \xb5m".to_vec()];
        for bytes in narrow.into_iter().chain([utf16(marked, u16::to_le_bytes), utf16(marked, u16::to_be_bytes)]) {
            assert_eq!([decode_text(&bytes), streamed(&bytes).unwrap()], ["1 µm"; 2]);
        }
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert!(streamed(&utf16("1 µm", order)).unwrap_err().to_string().contains("UTF-16 without"));
        }
    }
}

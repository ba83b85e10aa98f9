//! The lines of a MetaImage header, read as MetaIO reads them, with a warning wherever it would drop one.

use crate::Remarks;
use crate::formats::header::{Fields, Lines, MIXED_LINE_ENDS, is_list};
use std::path::Path;
use voxtile_base::Result;

/// The fields that change the values but may be left out, and what leaving them out means.
const OPTIONAL: [(&str, &str); 8] = [
    ("BinaryData", "true"),
    ("BinaryDataByteOrderMSB", "false"),
    ("ElementByteOrderMSB", "false"),
    ("CompressedData", "false"),
    ("HeaderSize", "0"),
    ("ElementNumberOfChannels", "1"),
    ("ElementToIntensityFunctionSlope", "1"),
    ("ElementToIntensityFunctionOffset", "0"),
];

/// The other fields that hold numbers.
const NUMERIC: [&str; 4] = ["NDims", "DimSize", "ElementSpacing", "ElementSize"];

/// The names of the origin, and of the directions. Of several, MetaIO takes the first here.
pub const ORIGIN: [&str; 3] = ["Origin", "Offset", "Position"];
pub const DIRECTIONS: [&str; 3] = ["TransformMatrix", "Rotation", "Orientation"];

/// Parts of names that suggest a field which changes the values, and the value with which it would not.
const SUGGESTIVE: [(&str, &str); 5] = [
    ("byteorder", "false"),
    ("endian", "little"),
    ("rescaleslope", "1"),
    ("rescaleintercept", "0"),
    ("rescaleoffset", "0"),
];

pub struct Header<'a> {
    path: &'a Path,
    pub fields: Fields<'a>,
    /// Only the fields written with an equals sign. `None` if no field has a colon instead.
    pub without_colons: Option<Fields<'a>>,
    /// The lines after `ElementDataFile = LIST`.
    pub listed: Vec<String>,
    /// Bytes up to the end of the line of `ElementDataFile`.
    pub length: u64,
    pub remarks: Remarks,
}

impl<'a> Header<'a> {
    pub fn read(path: &'a Path) -> Result<Self> {
        let (fields, remarks) = (Fields::new(path), Remarks::default());
        let mut header = Self { path, fields, without_colons: None, listed: Vec::new(), length: 0, remarks };
        let (mut lines, mut overlooked) = (Lines::open(path)?, None);
        while header.fields.text("ElementDataFile")?.is_none()
            && let Some(line) = lines.line()?
        {
            if !line.is_empty() {
                // After a line without a separator, MetaIO uses the next line's separator, and so misses that line's
                // field.
                overlooked = (!header.add(&line, overlooked)?).then_some("follows a line without '='");
            }
        }
        if let (None, Some(kind)) =
            (header.fields.text("ElementDataFile")?, header.fields.text("ObjectType").unwrap_or(None))
            && !"Image".starts_with(kind)
        {
            refuse!(path, "holds a MetaIO {kind:.40?}, not an image; give the image that it belongs to");
        }
        header.length = lines.position;
        let name = header.fields.required("ElementDataFile")?;
        if is_list(name) {
            header.listed = lines.rest()?;
        } else if !name.eq_ignore_ascii_case("LOCAL") {
            // The data file should come last, but people add fields after it.
            for line in lines.rest()? {
                header.add(&line, Some("comes after ElementDataFile"))?;
            }
        }
        Ok(header)
    }

    /// Adds a line's field, and tells whether it has one. `overlooked` is why MetaIO would not see it.
    fn add(&mut self, line: &str, overlooked: Option<&str>) -> Result<bool> {
        let optional = |name: &str| OPTIONAL.into_iter().find(|field| Fields::key(field.0) == Fields::key(name));
        let starts_with_one = |text: &str| text.split([' ', '\t', '=', ':']).next().and_then(optional);
        if line.split('\r').skip(1).any(|hidden| starts_with_one(hidden.trim()).is_some()) {
            refuse!(self.path, "{MIXED_LINE_ENDS}");
        }
        let split = line.split_once(['=', ':']);
        if let Some((field, _)) =
            starts_with_one(line).filter(|_| split.is_none_or(|(name, _)| optional(name).is_none()))
        {
            refuse!(self.path, "the header's line {line:.60?} is not '{field} = value'; correct it");
        }
        let Some((name, value)) = split else { return Ok(false) };
        let (key, value) = (Fields::key(name), value.trim_start_matches(['=', ':', ' ', '\t']));
        let is_plain = optional(name).is_some()
            || NUMERIC.iter().chain(&ORIGIN).chain(&DIRECTIONS).any(|field| Fields::key(field) == key);
        let value = if is_plain { without_remark(value) } else { value.to_owned() };
        let (name, changes) = (name.trim(), |neutral: &str| !means(&without_remark(&value), neutral));
        if let Some((field, neutral)) = optional(name) {
            if let Some(cause) =
                overlooked.or((name != field).then_some("is spelled otherwise")).filter(|_| changes(neutral))
            {
                self.remarks.warn(format_args!("'{field}' is applied, but ITK would ignore it, since it {cause}"));
            }
        } else if key.starts_with("headersize") && changes("0") {
            refuse!(
                self.path,
                "'{name:.40}' is not supported, nor does ITK apply it; save the data without those headers"
            );
        } else if !key.starts_with(['#', '/'])
            && SUGGESTIVE.iter().any(|(part, neutral)| key.contains(part) && changes(neutral))
        {
            self.remarks.warn(format_args!("'{name:.40}' is not a field of MetaImage, and is not applied"));
        }
        match (line.find(':').is_some_and(|colon| !line[..colon].contains('=')), &mut self.without_colons) {
            (true, kept @ None) => *kept = Some(self.fields.clone()),
            (false, Some(kept)) => kept.insert(name, &value),
            _ => {}
        }
        self.fields.insert(name, &value);
        Ok(true)
    }
}

/// MetaIO reads as many numbers as it needs, as doubles, and drops the rest of the line. Of a flag it reads one letter.
fn without_remark(value: &str) -> String {
    let number = |word: &str| word.parse::<f64>().ok().map(|number| number.to_string());
    let mut words = value.split_whitespace();
    let numbers: Vec<String> = words.clone().map_while(number).collect();
    match words.next() {
        Some(word) if truth(word).is_some() && numbers.is_empty() => word.to_owned(),
        _ if numbers.is_empty() => value.to_owned(),
        _ => numbers.join(" "),
    }
}

fn truth(word: &str) -> Option<bool> {
    match word.to_lowercase().as_str() {
        "true" | "t" | "1" => Some(true),
        "false" | "f" | "0" => Some(false),
        _ => None,
    }
}

fn means(value: &str, other: &str) -> bool {
    truth(other).map_or_else(|| value.to_lowercase().starts_with(other), |other| truth(value) == Some(other))
}

pub fn flag(fields: &Fields, name: &str) -> Result<Option<bool>> {
    fields.text(name)?.map(|word| truth(word).map_or_else(|| fields.bad(name), Ok)).transpose()
}

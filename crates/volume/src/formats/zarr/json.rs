//! Reads the JSON of a store, and the fields in it.

use crate::damage;
use crate::formats::header::LONGEST_HEADER;
use crate::store::Store;
use serde_json::Value;
use std::path::Path;
use voxtile_base::{Error, Result, decode_text};

pub const REMEDY: &str = "copy the array with zarr-python's default codecs";

/// The JSON in a file, or null if there is no such file.
pub fn json(store: &dyn Store, path: &Path) -> Result<Value> {
    let Some(object) = store.has(path).then(|| store.open(path)).transpose()?.flatten() else { return Ok(Value::Null) };
    if object.size() > LONGEST_HEADER as u64 {
        refuse!(path, "is beyond the limit of 16 MiB; remove large attributes, or give the folder of one array");
    }
    let text = with_quoted_specials(&decode_text(&object.read(0, object.size())?));
    serde_json::from_str(&text).map_err(|cause| damage(path, format_args!("bad JSON: {cause}")))
}

/// Python writes NaN and infinities bare, which is not JSON.
fn with_quoted_specials(mut text: &str) -> String {
    let (mut quoted, mut in_string, mut escaped) = (String::with_capacity(text.len()), false, false);
    while let Some(letter) = text.chars().next() {
        if let Some(word) =
            ["NaN", "Infinity", "-Infinity"].into_iter().find(|word| !in_string && text.starts_with(word))
        {
            quoted.extend(["\"", word, "\""]);
            text = &text[word.len()..];
        } else {
            (in_string, escaped) = (in_string != (letter == '"' && !escaped), letter == '\\' && !escaped);
            quoted.push(letter);
            text = &text[letter.len_utf8()..];
        }
    }
    quoted
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn bad(path: &Path, name: &str, value: &Value) -> Error {
    Error::in_file(
        path,
        format_args!("{name} is {:.80}, which is invalid or not supported; {REMEDY}", value.to_string()),
    )
}

pub fn extents(path: &Path, fields: &Value, name: &str) -> Result<Vec<u64>> {
    let extents = fields[name].as_array().and_then(|extents| extents.iter().map(Value::as_u64).collect());
    extents.ok_or_else(|| bad(path, name, &fields[name]))
}

/// An extension's name, from an object or from a bare string.
pub fn name(extension: &Value) -> &str {
    extension["name"].as_str().or(extension.as_str()).unwrap_or_default()
}

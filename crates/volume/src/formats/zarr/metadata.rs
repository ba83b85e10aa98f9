//! What `.zarray` or `zarr.json` says about an array.

use super::codecs::{Pipeline, codec, only_rounds};
use super::json::{REMEDY, bad, extents, list, name};
use super::keys::Style;
use crate::Remarks;
use crate::axes::{checked_extents, storage_order};
use crate::encoding::{Encoding, Stored};
use serde_json::Value;
use std::path::Path;
use voxtile_base::Result;

/// The fields of an array in version 3.
const FIELDS: &str = "zarr_format node_type shape data_type chunk_grid chunk_key_encoding fill_value codecs attributes \
    storage_transformers dimension_names";

pub struct Metadata {
    pub shape: Vec<u64>,
    pub encoding: Encoding,
    /// A stored value.
    pub fill: Vec<u8>,
    pub pipeline: Pipeline,
    pub style: Style,
    pub remarks: Remarks,
}

impl Metadata {
    pub fn read(path: &Path, fields: &Value) -> Result<Self> {
        let mut metadata = match fields["zarr_format"].as_u64() {
            Some(2) => version_2(path, fields),
            Some(3) => version_3(path, fields),
            _ => refuse!(path, "zarr_format is {:.40}, not 2 or 3; {REMEDY}", fields["zarr_format"].to_string()),
        }?;
        let (fill, stored) = (&fields["fill_value"], metadata.encoding.stored);
        let bytes = match fill {
            Value::Null => Some([0; 8]),
            Value::Bool(truth) => stored.parse(if *truth { "1" } else { "0" }),
            Value::String(text) => match text.strip_prefix("0x") {
                Some(bits) => u64::from_str_radix(bits, 16).ok().map(u64::to_le_bytes),
                None => stored.parse(text),
            },
            _ => stored.parse(&fill.to_string()),
        };
        metadata.fill = bytes.ok_or_else(|| bad(path, "fill_value", fill))?[..stored.size()].to_vec();
        if metadata.encoding.big_endian {
            metadata.fill.reverse();
        }
        Ok(metadata)
    }
}

fn separator(path: &Path, value: &Value, absent: char) -> Result<char> {
    match value.as_str() {
        Some("/") => Ok('/'),
        Some(".") => Ok('.'),
        None if value.is_null() => Ok(absent),
        _ => Err(bad(path, "the separator", value)),
    }
}

fn unsupported_type<T>(path: &Path, name: &Value) -> Result<T> {
    refuse!(path, "the value type {:.80} is not a supported real number; convert it with astype", name.to_string())
}

fn version_2(path: &Path, fields: &Value) -> Result<Metadata> {
    let Some(encoding) = fields["dtype"].as_str().and_then(Encoding::from_numpy) else {
        return unsupported_type(path, &fields["dtype"]);
    };
    let shape = extents(path, fields, "shape")?;
    let order = match fields["order"].as_str() {
        Some(order @ ("C" | "F")) => storage_order(shape.len(), order == "F"),
        _ => return Err(bad(path, "order", &fields["order"])),
    };
    if !fields["filters"].is_array() && !fields["filters"].is_null() {
        return Err(bad(path, "filters", &fields["filters"]));
    }
    let id = |step: &Value| step["id"].as_str().unwrap_or_default().to_owned();
    let steps = list(&fields["filters"]).iter().chain([&fields["compressor"]]);
    let steps = steps.filter(|step| !step.is_null() && !only_rounds(&id(step), step));
    let pipeline = Pipeline {
        shardings: Vec::new(),
        chunk: extents(path, fields, "chunks")?,
        order,
        big_endian: Some(encoding.big_endian),
        codecs: steps.map(|step| codec(path, &id(step), step)).collect::<Result<_>>()?,
    };
    let separator = separator(path, &fields["dimension_separator"], '.')?;
    Ok(Metadata {
        shape,
        encoding,
        fill: Vec::new(),
        pipeline,
        style: Style::Zarr { prefixed: false, separator },
        remarks: Remarks::default(),
    })
}

fn version_3(path: &Path, fields: &Value) -> Result<Metadata> {
    let stored = match name(&fields["data_type"]) {
        "bool" => Stored::of('b', 1),
        name => Stored::named(name, ["uint", "int", "float"]),
    };
    let Some(stored) = stored else { return unsupported_type(path, &fields["data_type"]) };
    let (grid, keys) = (&fields["chunk_grid"], &fields["chunk_key_encoding"]);
    let transformed = fields["storage_transformers"].as_array().is_some_and(|list| !list.is_empty());
    if name(grid) != "regular" || !["default", "v2"].contains(&name(keys)) || transformed {
        refuse!(path, "only regular chunk grids with the standard keys are supported; {REMEDY}");
    }
    let (shape, prefixed) = (extents(path, fields, "shape")?, name(keys) == "default");
    // The standard lets a reader skip only the extensions that say so.
    let is_needed = |(name, value): &(&String, &Value)| {
        !FIELDS.split(' ').any(|field| field == *name) && value["must_understand"] != false && !value.is_null()
    };
    if let Some((name, _)) = fields.as_object().into_iter().flatten().find(is_needed) {
        refuse!(path, "the extension {name:.40?} is not supported, and may change the values; {REMEDY}");
    }
    let outer = extents(path, &grid["configuration"], "chunk_shape")?;
    if outer.len() != checked_extents(path, shape.iter().copied())?.len() {
        damaged!(path, "chunks of {outer:?} do not suit the shape {shape:?}");
    }
    let (pipeline, mut remarks) = (Pipeline::read(path, &fields["codecs"], outer)?, Remarks::default());
    if pipeline.big_endian.is_none() && stored.size() > 1 {
        remarks.warn("the codec \"bytes\" gives no byte order, so it is taken as little-endian");
    }
    let encoding = Encoding::new(stored, pipeline.big_endian == Some(true));
    let separator = separator(path, &keys["configuration"]["separator"], if prefixed { '/' } else { '.' })?;
    Ok(Metadata { shape, encoding, fill: Vec::new(), pipeline, style: Style::Zarr { prefixed, separator }, remarks })
}

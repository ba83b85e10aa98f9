//! What `.zarray` or `zarr.json` says about an array.

use crate::axes::storage_order;
use crate::codec::{Codec, Packing};
use crate::damage;
use crate::encoding::{Encoding, Stored};
use serde_json::Value;
use std::path::Path;
use voxtile_base::Result;

const REMEDY: &str = "copy the array with zarr-python's default codecs";

/// A file of several chunks and an index to them.
pub struct Sharding {
    pub extents: Vec<u64>,
    pub index_first: bool,
    pub index_big_endian: bool,
    pub index_checksum: bool,
}

pub struct Metadata {
    pub shape: Vec<u64>,
    /// The extents of what is decoded as one.
    pub chunk: Vec<u64>,
    /// A chunk's axes, slowest first.
    pub order: Vec<usize>,
    pub encoding: Encoding,
    /// A stored value.
    pub fill: Vec<u8>,
    /// In the order of encoding.
    pub codecs: Vec<Codec>,
    pub sharding: Option<Sharding>,
    /// Whether keys start with `c`.
    pub prefixed: bool,
    pub separator: char,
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

fn bad(path: &Path, name: &str, value: &Value) -> voxtile_base::Error {
    damage(path, format_args!("{name} is {:.80}", value.to_string()))
}

fn extents(path: &Path, fields: &Value, name: &str) -> Result<Vec<u64>> {
    let extents = fields[name].as_array().and_then(|extents| extents.iter().map(Value::as_u64).collect());
    extents.ok_or_else(|| bad(path, name, &fields[name]))
}

fn separator(path: &Path, value: &Value, absent: char) -> Result<char> {
    match value.as_str() {
        Some("/") => Ok('/'),
        Some(".") => Ok('.'),
        None => Ok(absent),
        Some(_) => Err(bad(path, "the separator", value)),
    }
}

fn unsupported_type<T>(path: &Path, name: &Value) -> Result<T> {
    refuse!(path, "the value type {:.80} is not a supported real number; convert it with astype", name.to_string())
}

/// A codec from bytes to bytes, by its name in numcodecs or in version 3.
fn codec(path: &Path, name: &str, configuration: &Value) -> Result<Codec> {
    let integers = |name: &Value| Encoding::from_numpy(name.as_str()?).filter(|_| !name.to_string().contains('f'));
    let unchanged = configuration["astype"].is_null() || configuration["astype"] == configuration["dtype"];
    Ok(match name.strip_prefix("numcodecs.").unwrap_or(name) {
        "gzip" | "zlib" => Codec::Packed(Packing::Deflate),
        "bz2" => Codec::Packed(Packing::Bzip2),
        "zstd" => Codec::Zstd,
        "lz4" => Codec::SizedLz4,
        "blosc" if configuration["cname"] != "snappy" => Codec::Blosc,
        "crc32c" if configuration["location"] != "start" => Codec::Crc32c,
        "shuffle" => Codec::Shuffle(configuration["elementsize"].as_u64().unwrap_or(4) as usize),
        _ => match integers(&configuration["dtype"]).filter(|_| name == "delta" && unchanged) {
            Some(encoding) => Codec::Delta { size: encoding.stored.size(), big_endian: encoding.big_endian },
            None => {
                refuse!(path, "the codec {name:.40?} ({:.120}) is not supported; {REMEDY}", configuration.to_string())
            }
        },
    })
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
    let steps = fields["filters"].as_array().into_iter().flatten().chain([&fields["compressor"]]);
    let step = |step: &Value| codec(path, step["id"].as_str().unwrap_or_default(), step);
    Ok(Metadata {
        shape,
        chunk: extents(path, fields, "chunks")?,
        order,
        encoding,
        fill: Vec::new(),
        codecs: steps.filter(|step| !step.is_null()).map(step).collect::<Result<_>>()?,
        sharding: None,
        prefixed: false,
        separator: separator(path, &fields["dimension_separator"], '.')?,
    })
}

/// An extension's name, which may stand alone.
fn name(extension: &Value) -> &str {
    extension["name"].as_str().or(extension.as_str()).unwrap_or_default()
}

fn version_3(path: &Path, fields: &Value) -> Result<Metadata> {
    let stored = match name(&fields["data_type"]) {
        "bool" => Stored::of('b', 1),
        name => [("uint", 'u'), ("int", 'i'), ("float", 'f')].into_iter().find_map(|(prefix, kind)| {
            Stored::of(kind, name.strip_prefix(prefix)?.parse::<usize>().ok().filter(|bits| bits % 8 == 0)? / 8)
        }),
    };
    let Some(stored) = stored else { return unsupported_type(path, &fields["data_type"]) };
    let (grid, keys) = (&fields["chunk_grid"], &fields["chunk_key_encoding"]);
    let transformed = fields["storage_transformers"].as_array().is_some_and(|list| !list.is_empty());
    if name(grid) != "regular" || !["default", "v2"].contains(&name(keys)) || transformed {
        refuse!(path, "only regular chunk grids with the standard keys are supported; {REMEDY}");
    }
    let (shape, prefixed) = (extents(path, fields, "shape")?, name(keys) == "default");
    let mut chunk = extents(path, &grid["configuration"], "chunk_shape")?;
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let is_big = |bytes: &Value| bytes["configuration"]["endian"] == "big";
    let (mut steps, mut sharding) = (list(&fields["codecs"]), None);
    if let [only] = &steps[..]
        && name(only) == "sharding_indexed"
    {
        let (inner, index) = (&only["configuration"], list(&only["configuration"]["index_codecs"]));
        if !matches!(index.iter().map(name).collect::<Vec<_>>()[..], ["bytes"] | ["bytes", "crc32c"]) {
            refuse!(path, "the codecs of the shards' index are not supported; {REMEDY}");
        }
        sharding = Some(Sharding {
            extents: std::mem::replace(&mut chunk, extents(path, inner, "chunk_shape")?),
            index_first: inner["index_location"] == "start",
            index_big_endian: is_big(&index[0]),
            index_checksum: index.len() == 2,
        });
        steps = list(&inner["codecs"]);
    }
    let (mut order, mut encoding, mut codecs) = (storage_order(shape.len(), false), None, Vec::new());
    for step in &steps {
        match (name(step), &encoding) {
            ("transpose", None) => {
                let permutation = extents(path, &step["configuration"], "order")?;
                let mut sorted = permutation.clone();
                sorted.sort_unstable();
                if !sorted.into_iter().eq(0..order.len() as u64) {
                    return Err(bad(path, "the transposition", step));
                }
                order = permutation.iter().map(|&axis| order[axis as usize]).collect();
            }
            ("bytes", None) => encoding = Some(Encoding::new(stored, is_big(step))),
            (name, Some(_)) => codecs.push(codec(path, name, &step["configuration"])?),
            (name, None) => refuse!(path, "the codec {name:.40?} is not supported in this place; {REMEDY}"),
        }
    }
    let encoding = encoding.ok_or_else(|| bad(path, "codecs", &fields["codecs"]))?;
    let separator = separator(path, &keys["configuration"]["separator"], if prefixed { '/' } else { '.' })?;
    Ok(Metadata { shape, chunk, order, encoding, fill: Vec::new(), codecs, sharding, prefixed, separator })
}
